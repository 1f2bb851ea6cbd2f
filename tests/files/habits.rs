//! Tables as pandas, R, Julia and Octave write them. Each is read right, or is refused with an
//! option; and following the messages always leads to the right reading.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use unsink::io::{
    CostFiles, DecimalMark, Delimiter, GravityFiles, Layout, PairBy, ReadOptions, Source,
    TomographyFiles, TransportFiles, TripFiles,
};
use unsink::problem::Metric;
use unsink::traffic::Intrazonal;
use unsink::{Exact, Result};

use crate::Folder;

#[derive(Clone, Copy, Debug)]
struct Writer {
    delimiter: &'static str,
    quotes_names: bool,
    /// What stands above the index, if anything does.
    corner: Option<&'static str>,
    /// The default names: a prefix for columns, and the first number.
    defaults: (&'static str, usize),
    /// A whole float is written with a point.
    has_point: bool,
}

const PANDAS: Writer = Writer {
    delimiter: ",",
    quotes_names: false,
    corner: Some(""),
    defaults: ("", 0),
    has_point: true,
};
const R: Writer = Writer { quotes_names: true, defaults: ("V", 1), has_point: false, ..PANDAS };
const WRITERS: [Writer; 8] = [
    PANDAS,
    Writer { delimiter: "\t", corner: Some("zone"), ..PANDAS },
    R,
    // R's `write.table`: as it is, with tabs, and without quotes.
    Writer { delimiter: " ", corner: None, ..R },
    Writer { delimiter: "\t", corner: None, ..R },
    Writer { delimiter: "\t", corner: None, quotes_names: false, ..R },
    // Julia's `CSV.write`, and a matrix that Octave has bordered with numbers.
    Writer { corner: Some("id"), defaults: ("x", 1), ..PANDAS },
    Writer { corner: Some("0"), defaults: ("", 1), has_point: false, ..PANDAS },
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Names {
    Default,
    Numbers,
    Letters,
    Words,
}

#[derive(Clone, Copy, Debug)]
struct Habit {
    writer: Writer,
    header: bool,
    index: bool,
    names: Names,
    floats: bool,
}

impl Habit {
    fn all() -> impl Iterator<Item = Self> {
        let names = [Names::Default, Names::Numbers, Names::Letters, Names::Words];
        let habit = |writer, names, bits: u8| {
            let [header, index, floats] = [1, 2, 4].map(|bit| bits & bit != 0);
            Self { writer, header, index, names, floats }
        };
        let pairs = WRITERS.into_iter().flat_map(move |writer| names.map(|names| (writer, names)));
        let habits = pairs
            .flat_map(move |(writer, names)| (0..8).map(move |bits| habit(writer, names, bits)));
        // A numeric matrix has no room for words.
        habits.filter(|habit| {
            habit.writer.corner != Some("0")
                || matches!(habit.names, Names::Default | Names::Numbers)
        })
    }

    fn names(&self, count: usize, are_columns: bool) -> Vec<String> {
        let (prefix, first) = self.writer.defaults;
        let name = |k: usize| match self.names {
            Names::Default => format!("{}{}", if are_columns { prefix } else { "" }, first + k),
            Names::Numbers => (101 + k * k).to_string(),
            Names::Letters => char::from(b'A' + k as u8).to_string(),
            Names::Words => format!("{}_{k}", ["index", "to", "from", "zone"][k % 4].repeat(2)),
        };
        (0..count).map(name).collect()
    }

    fn table(&self, cells: &[Vec<f64>]) -> String {
        self.write(cells, self.names(cells.len(), false), self.names(cells[0].len(), true))
    }

    /// Weights, under the name that the writer gives an unnamed list.
    fn list(&self, values: &[f64], are_columns: bool) -> String {
        let heading = if self.writer.defaults.1 == 0 { "0" } else { "x" };
        let cells = Vec::from_iter(values.iter().map(|&value| vec![value]));
        let habit = Self { header: self.header && self.writer.corner != Some("0"), ..*self };
        habit.write(&cells, self.names(values.len(), are_columns), vec![heading.into()])
    }

    fn write(&self, cells: &[Vec<f64>], rows: Vec<String>, columns: Vec<String>) -> String {
        let Writer { delimiter, quotes_names, corner, has_point, .. } = self.writer;
        let name = |name: &str| if quotes_names { format!("\"{name}\"") } else { name.into() };
        let number =
            |x: &f64| if self.floats && has_point { format!("{x:?}") } else { x.to_string() };
        let header =
            corner.filter(|_| self.index).into_iter().chain(columns.iter().map(|name| &**name));
        let mut lines = Vec::from_iter(self.header.then(|| Vec::from_iter(header.map(name))));
        for (row, label) in cells.iter().zip(&rows) {
            lines.push(
                self.index.then(|| name(label)).into_iter().chain(row.iter().map(number)).collect(),
            );
        }
        lines.iter().map(|line| line.join(delimiter) + "\n").collect()
    }

    fn draw(&self, random: &mut ChaCha8Rng, rows: usize, columns: usize) -> Vec<Vec<f64>> {
        let scale = if self.floats { 4 } else { 1 };
        let mut cell = || f64::from(random.random_range(scale..40 * scale)) / f64::from(scale);
        (0..rows).map(|_| (0..columns).map(|_| cell()).collect()).collect()
    }
}

const SHAPES: [(usize, usize); 6] = [(3, 3), (3, 4), (4, 3), (2, 5), (6, 2), (10, 10)];

/// The numbers that were read.
type Reading = Result<Vec<f64>>;

/// How many cases had each outcome.
#[derive(Default)]
struct Outcomes {
    counts: BTreeMap<&'static str, usize>,
    /// The names are too few, and too like small whole numbers, for any reader to tell.
    may_misread: bool,
}

impl Outcomes {
    fn judge(
        &mut self,
        read: &dyn Fn(&ReadOptions) -> Reading,
        expected: &[f64],
        texts: &[String],
    ) {
        let options = ReadOptions::default();
        let outcome = match read(&options) {
            Ok(found) if found == expected => "right",
            Err(_) if advice_works(read, &options, expected, 5) => {
                "refused, with advice that works"
            }
            _ if self.may_misread => "a bare 1, 2 or 1, 2, 3 taken as data",
            found => panic!("{}\n{found:?}", texts.join("\n")),
        };
        *self.counts.entry(outcome).or_default() += 1;
    }

    /// Guards against passing by refusing everything.
    fn assert_mostly_right(&self, least: f64) {
        let share = self.counts["right"] as f64 / self.counts.values().sum::<usize>() as f64;
        println!("{:?}", self.counts);
        assert!(share >= least, "{:?}", self.counts);
    }
}

/// Whether some chain of the options that the messages name gives the right reading.
fn advice_works(
    read: &dyn Fn(&ReadOptions) -> Reading,
    options: &ReadOptions,
    expected: &[f64],
    steps: usize,
) -> bool {
    let messages = match read(options) {
        Ok(found) => return found == expected,
        Err(error) => error.to_string(),
    };
    let parts = Vec::from_iter(messages.split('`'));
    let advice = parts.windows(3).filter(|parts| parts[1] == " for ");
    let mut followed = advice.map(|parts| with(options, parts[0], parts[2]));
    let is_new = |next: &ReadOptions| format!("{next:?}") != format!("{options:?}");
    steps > 0
        && followed.any(|next| is_new(&next) && advice_works(read, &next, expected, steps - 1))
}

fn with(options: &ReadOptions, setting: &str, file: &str) -> ReadOptions {
    let mut options = options.clone();
    let known = options.exceptions.iter().position(|(path, _)| path.as_os_str() == file);
    let k = known.unwrap_or_else(|| {
        options.exceptions.push((file.into(), ReadOptions::default()));
        options.exceptions.len() - 1
    });
    let own = &mut options.exceptions[k].1;
    match setting.split_once(" = ").unwrap() {
        ("header", value) => own.header = value.parse().ok(),
        ("labels", value) => own.labels = value.parse().ok(),
        ("label_column", name) => own.label_column = Some(name.into()),
        (_, "PairBy::Position") => own.pair_by = Some(PairBy::Position),
        (_, "PairBy::Label") => own.pair_by = Some(PairBy::Label),
        ("skip_rows", value) => own.skip_rows = value.parse().unwrap(),
        ("absent", value) => own.absent = value.parse().ok(),
        (_, "Layout::Long") => own.layout = Some(Layout::Long),
        (_, "Layout::Matrix") => own.layout = Some(Layout::Matrix),
        (_, "DecimalMark::Point") => own.decimal = Some(DecimalMark::Point),
        (_, "DecimalMark::Comma") => own.decimal = Some(DecimalMark::Comma),
        (_, "Delimiter::Tab") => own.delimiter = Some(Delimiter::Tab),
        unknown => panic!("{unknown:?} is no option"),
    }
    options
}

/// Runs `case` for every habit and shape.
fn for_all(
    mut case: impl FnMut(&Habit, &mut ChaCha8Rng, (usize, usize), &mut Outcomes),
) -> Outcomes {
    let (mut random, mut outcomes) = (ChaCha8Rng::seed_from_u64(12), Outcomes::default());
    for habit in Habit::all() {
        for shape in SHAPES {
            let Writer { defaults: (_, first), quotes_names, .. } = habit.writer;
            let is_numbered = habit.names == Names::Default && first == 1 && !quotes_names;
            outcomes.may_misread = is_numbered && (shape == (3, 3) || shape.0.min(shape.1) == 2);
            case(&habit, &mut random, shape, &mut outcomes);
        }
    }
    outcomes
}

fn save<const N: usize>(folder: &Folder, texts: &[String; N]) -> [Source; N] {
    std::array::from_fn(|k| folder.file(&format!("file{k}"), &texts[k]))
}

fn floats(numbers: impl IntoIterator<Item = Exact>) -> impl Iterator<Item = f64> {
    numbers.into_iter().map(|number| number.to_f64())
}

/// The costs row by row, and then the weights that have files.
fn read_transport(files: &TransportFiles, options: &ReadOptions) -> Reading {
    let mut files = files.clone();
    files.reading = options.clone();
    let input = files.read()?;
    let (rows, columns) = (input.cost.rows(), input.cost.columns());
    let costs =
        (0..rows * columns).map(|k| input.cost.value(k / columns, k % columns, 53).to_f64());
    let weights = [files.mu.map(|_| input.mu), files.nu.map(|_| input.nu)];
    Ok(costs.chain(floats(weights.into_iter().flatten().flatten())).collect())
}

#[test]
fn costs_with_and_without_weights() {
    let folder = Folder::new();
    let outcomes = for_all(|habit, random, (rows, columns), outcomes| {
        let cost = habit.draw(random, rows, columns);
        let [mu, nu] = [rows, columns].map(|count| habit.draw(random, 1, count).remove(0));
        let bare = Habit { header: false, index: false, ..*habit };
        for (given, style) in [(0, habit), (1, habit), (2, habit), (2, &bare)] {
            let texts = [habit.table(&cost), style.list(&mu, false), style.list(&nu, true)];
            let [cost_file, mu_file, nu_file] = save(&folder, &texts).map(Some);
            let mut files = TransportFiles::default();
            (files.cost, files.mu, files.nu) =
                (cost_file, mu_file.filter(|_| given > 0), nu_file.filter(|_| given > 1));
            let expected = [&[cost.concat(), mu.clone(), nu.clone()][..=given]].concat().concat();
            outcomes.judge(&|options| read_transport(&files, options), &expected, &texts[..=given]);
        }
    });
    outcomes.assert_mostly_right(0.9);
}

#[test]
fn points() {
    let folder = Folder::new();
    let outcomes = for_all(|habit, random, (count, axes), outcomes| {
        let [from, to] = [count, count + 1].map(|count| habit.draw(random, count, axes));
        let texts = [habit.table(&from), habit.table(&to)];
        let mut files = TransportFiles::default();
        [files.mu_points, files.nu_points] = save(&folder, &texts).map(Some);
        files.metric = Some(Metric::Manhattan);
        let distance = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| (x - y).abs()).sum();
        let expected = Vec::from_iter(from.iter().flat_map(|x| to.iter().map(|y| distance(x, y))));
        outcomes.judge(&|options| read_transport(&files, options), &expected, &texts);
    });
    outcomes.assert_mostly_right(0.8);
}

#[test]
fn costs_with_trips() {
    let folder = Folder::new();
    let outcomes = for_all(|habit, random, (rows, columns), outcomes| {
        let tables = [(); 2].map(|()| habit.draw(random, rows, columns));
        let texts = tables.each_ref().map(|table| habit.table(table));
        let [costs, trips] = save(&folder, &texts);
        let read = |options: &ReadOptions| {
            let mut files =
                GravityFiles::new(CostFiles::Table(costs.clone()), TripFiles::Table(trips.clone()));
            (files.intrazonal, files.reading) = (Intrazonal::AsGiven, options.clone());
            let input = files.read()?;
            let cells = input.model.skim().table().cells().chain([input.model.total()]);
            Ok(floats(cells).collect())
        };
        let expected = [tables[0].concat(), vec![tables[1].concat().iter().sum()]].concat();
        outcomes.judge(&read, &expected, &texts);
    });
    outcomes.assert_mostly_right(0.8);
}

#[test]
fn loads_with_a_routing() {
    let folder = Folder::new();
    let outcomes = for_all(|habit, random, (times, links), outcomes| {
        let loads = habit.draw(random, times, links);
        let truth = habit.draw(random, times, links);
        let routing = Vec::from_iter(
            (0..links).map(|i| Vec::from_iter((0..links).map(|j| f64::from(j >= i)))),
        );
        let bare = Habit { header: false, index: false, ..*habit };
        let texts = [bare.table(&routing), habit.table(&loads), habit.table(&truth)];
        let [routing, loads, true_flows] = save(&folder, &texts);
        let read = |options: &ReadOptions| {
            let mut files = TomographyFiles::new(routing.clone(), loads.clone());
            (files.truth, files.reading) = (Some(true_flows.clone()), options.clone());
            let input = files.read()?;
            Ok(floats(input.truth.unwrap().cells()).collect())
        };
        outcomes.judge(&read, &truth.concat(), &texts);
    });
    outcomes.assert_mostly_right(0.8);
}
