//! Routing, loads and flows from their files.

use crate::exact::Table;
use crate::io::ambiguity::Expected;
use crate::io::labelled::Labelled;
use crate::io::labels::Labels;
use crate::io::options::{ReadOptions, Role};
use crate::io::read::read_as;
use crate::io::source::Source;
use crate::linalg::Side;
use crate::system::scope::guarded;
use crate::system::{Error, Matrix, Result};
use crate::traffic::Tomography;

/// The files of a problem in network tomography. A single row may also be given as a column.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TomographyFiles {
    /// A row for each link, and a column for each flow.
    pub routing: Source,
    /// A row for each time, and a column for each link.
    pub loads: Source,
    /// Flows to stay near: one row, or one for each time.
    pub prior: Option<Source>,
    /// The true flows, a row for each time.
    pub truth: Option<Source>,
    /// How to read the files.
    pub reading: ReadOptions,
}

/// What [`TomographyFiles`] hold.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TomographyInput {
    /// The problem, without noise.
    pub problem: Tomography,
    /// The true flows, in the order of the estimate.
    pub truth: Option<Table>,
    /// The names of the times and of the flows.
    pub labels: Labels,
    /// How each file was read, in a line for people.
    pub files: Vec<String>,
}

impl TomographyFiles {
    /// These files, without a prior.
    pub fn new(routing: Source, loads: Source) -> Self {
        Self { routing, loads, prior: None, truth: None, reading: ReadOptions::default() }
    }

    /// Reads the files and matches them by label.
    pub fn read(&self) -> Result<TomographyInput> {
        guarded(|| self.read_problem())
    }

    fn read_problem(&self) -> Result<TomographyInput> {
        let read = |source| read_as(source, &self.reading, Role::Rows);
        let routing = read_as(&self.routing, &self.reading.for_counts(&self.routing), Role::Table)?;
        let loads = read(&self.loads)?;
        let [prior, truth] =
            [&self.prior, &self.truth].map(|file| file.as_ref().map(read).transpose());
        let (prior, truth, mut files) = (prior?, truth?, Vec::new());

        let links = expected_of(&routing, Side::Rows, Some(&loads));
        let pairs = expected_of(&routing, Side::Columns, truth.as_ref().or(prior.as_ref()));
        let routing = routing.settle([links, pairs])?;
        files.push(routing.described());
        let times = match truth.as_ref().filter(|truth| truth.table.columns() > 1) {
            Some(truth) => loads.expected_from(Side::Rows, truth, Side::Rows),
            None => Expected::default(),
        };
        let loads = rows_along(&routing, Side::Rows, loads, times, &mut files)?;
        let times =
            Expected { length: Some(loads.table.rows()), labels: loads.labels.of(Side::Rows) };
        let mut flows = |file: Labelled, may_be_shared: bool| {
            // Under a header of numbers, one shared row looks like two.
            let has_header = file.ambiguity.edges[Side::Rows].is_some() && times.length != Some(2);
            let is_shared = may_be_shared && file.table.rows() <= 1 + usize::from(has_header);
            let rows = if is_shared { Expected { length: Some(1), labels: None } } else { times };
            let mut flows = rows_along(&routing, Side::Columns, file, rows, &mut files)?;
            if !(may_be_shared && flows.table.rows() == 1) {
                let labels = Labels { rows: loads.labels.rows.clone(), columns: None };
                flows = flows.aligned(&labels, (loads.table.rows(), routing.table.columns()))?;
            }
            Ok::<_, Error>(flows.table)
        };
        let mut problem = Tomography::new(&routing.table, loads.table.clone())?;
        if let Some(prior) = prior {
            problem = problem.prior(flows(prior, true)?)?;
        }
        let truth = truth.map(|truth| flows(truth, false)).transpose()?;
        let labels = Labels { rows: loads.labels.rows, columns: routing.labels.columns };
        Ok(TomographyInput { problem, truth, labels, files })
    }
}

/// What a file with a number for each line of this side of the routing says of that side.
fn expected_of<'a>(routing: &Labelled, side: Side, file: Option<&'a Labelled>) -> Expected<'a> {
    let along =
        |file: &Labelled| if file.table.columns() == 1 { Side::Rows } else { Side::Columns };
    file.map(|file| routing.expected_from(side, file, along(file))).unwrap_or_default()
}

/// The file as rows that have a number for each line of this side of the routing, in its order.
fn rows_along(
    routing: &Labelled,
    side: Side,
    file: Labelled,
    rows: Expected,
    files: &mut Vec<String>,
) -> Result<Labelled> {
    let (width, labels) = (routing.shape()[side], routing.labels.of(side));
    if file.table.columns() == 1 && width > 1 {
        let column = file.into_vector()?.aligned(labels, width)?;
        files.push(column.described());
        return Ok(Labelled::new(Matrix::new(1, width, column.values)?.into(), &column.source));
    }
    let mut file = file.settle([rows, Expected { length: Some(width), labels }])?;
    let [rows, columns] = file.shape();
    if columns != width {
        let (source, line, hints) = (&file.source, side.line_name(), file.hints([rows, width]));
        let mut wanted = routing.shape();
        wanted[side] = columns;
        return Err(Error::invalid(format!(
            "{source} has {columns} numbers in a row, but needs one for each {line} of {}, which \
             has {width}{hints}{}",
            routing.source,
            routing.hints(wanted)
        )));
    }
    file.order_by(Side::Columns, labels, &format!("the {}s of the routing", side.line_name()))?;
    files.push(file.described());
    Ok(file)
}
