//! Sums and passes give, bit for bit, what the documented order of summation gives.

use rand::RngExt;
use unsink::rug::Float;

use crate::machine::*;

/// The manual's description of sums, written out on scalar operations.
struct Manual {
    format: Box<dyn Machine>,
    accumulator: Option<Box<dyn Machine>>,
    running: bool,
}

impl Manual {
    fn new(name: &str) -> Self {
        let accumulator = name.split(':').find_map(|suffix| suffix.strip_prefix("acc="));
        let flush = if name.contains(":ftz") { ":ftz" } else { "" };
        let accumulator = accumulator.map(|name| named(&format!("{name}{flush}")));
        Self { format: named(name), accumulator, running: name.contains(":seq") }
    }

    fn add(&self, x: Float, y: Float) -> Float {
        self.accumulator.as_ref().unwrap_or(&self.format).apply(Op::Add, &x, &y)
    }

    fn blocked(&self, terms: &[Float]) -> Float {
        let run = if self.running { usize::MAX } else { 16 };
        let runs = terms.chunks(run).map(|run| run.iter().cloned().reduce(|x, y| self.add(x, y)));
        let mut sums: Vec<Float> = runs.flatten().collect();
        while sums.len() > 1 {
            let pairs =
                sums.chunks(2).map(|pair| pair.iter().cloned().reduce(|x, y| self.add(x, y)));
            sums = pairs.flatten().collect();
        }
        sums.pop().unwrap_or(mp(0.0))
    }

    fn interleaved(&self, terms: &[Float]) -> Float {
        let lane =
            |lane| self.blocked(&terms.iter().skip(lane).step_by(16).cloned().collect::<Vec<_>>());
        let mut lanes: Vec<Float> = (0..16).map(lane).collect();
        while lanes.len() > 1 {
            let upper = lanes.split_off(lanes.len() / 2);
            lanes = lanes.into_iter().zip(upper).map(|(x, y)| self.add(x, y)).collect();
        }
        lanes.remove(0)
    }

    fn dot<'a>(&self, x: impl Iterator<Item = &'a Float>, y: &[Float], is_column: bool) -> Float {
        let product = |(x, y)| match &self.accumulator {
            Some(accumulator) => accumulator.round(&Op::Mul.exactly(x, y)),
            None => self.format.apply(Op::Mul, x, y),
        };
        let terms: Vec<Float> = x.zip(y).map(product).collect();
        let blocked = is_column || self.running;
        self.format.round(&if blocked { self.blocked(&terms) } else { self.interleaved(&terms) })
    }

    fn pass(&self, Kernel { cells, v, rows }: &Kernel, mode: Mode) -> Vec<Float> {
        let mut sums: Vec<_> =
            cells.chunks(v.len()).map(|row| self.dot(row.iter(), v, false)).collect();
        let fit = |(target, sum): (&Float, &Float)| match target.is_zero() {
            true => target.clone(),
            false => self.format.apply(Op::Div, target, sum),
        };
        let u = match mode {
            Mode::RowsOnly => return sums,
            Mode::Given => rows.clone(),
            Mode::Fit => rows.iter().zip(&sums).map(fit).collect(),
        };
        sums.extend((0..v.len()).map(|j| self.dot(cells[j..].iter().step_by(v.len()), &u, true)));
        sums
    }

    fn check(&self, kernel: &Kernel, modes: &[Mode]) {
        for &mode in modes {
            self.same(&self.format.pass(kernel, mode, false), &self.pass(kernel, mode));
        }
        let (x, y) = (&kernel.cells[..kernel.v.len()], &kernel.v);
        let sum = self.dot(x.iter(), &vec![mp(1.0); x.len()], false);
        let want = [sum, self.dot(x.iter(), y, false), self.dot(x.iter(), y, true)];
        self.same(&self.format.reductions(x, y), &want);
    }

    fn same(&self, got: &[Float], want: &[Float]) {
        assert_eq!(got.len(), want.len());
        for (k, (got, want)) in got.iter().zip(want).enumerate() {
            let name = self.format.info().name;
            assert!(within(got, want, &mp(0.0)), "{name}, sum {k}: {got}, not {want}");
        }
    }
}

/// Cells and scalings whose binary exponents lie in the given ranges.
fn kernel(
    machine: &dyn Machine,
    (rows, columns): (usize, usize),
    cells: [i32; 2],
    scalings: [i32; 2],
) -> Kernel {
    let mut random = random();
    let mut draw = |len: usize, [low, high]: [i32; 2]| -> Vec<Float> {
        let number = |_| {
            let exponent = random.random_range(low..=high);
            machine.round(&sample(&mut random, exponent))
        };
        (0..len).map(number).collect()
    };
    Kernel {
        cells: draw(rows * columns, cells),
        v: draw(columns, scalings),
        rows: draw(rows, scalings),
    }
}

#[test]
fn odd_sizes() {
    for name in FORMATS.split_whitespace() {
        let manual = Manual::new(name);
        for size in [(1, 1), (2, 3), (17, 16), (7, 33), (1, 257), (2, 1300), (115, 2)] {
            manual.check(&kernel(&*manual.format, size, [-6, 0], [-2, 1]), &MODES[1..]);
        }
    }
}

#[test]
fn subnormals_overflow_and_large_gaps() {
    for name in FORMATS.split_whitespace().chain(["e4m3", "e3m40", "e15m62"]) {
        let manual = Manual::new(name);
        let info = manual.format.info();
        let exponent = |ln: f64| (ln / std::f64::consts::LN_2).clamp(-1e9, 1e9).round() as i32;
        let (low, normal, high) = (
            exponent(info.ln_smallest),
            exponent(info.ln_smallest_normal),
            exponent(info.ln_largest),
        );
        for cells in [
            [low - 3, low + 3],
            [low, normal],
            [normal - 3, normal + 1],
            [high - 8, high - 3],
            [-140, 0],
        ] {
            manual.check(&kernel(&*manual.format, (9, 21), cells, [-2, 1]), &MODES);
        }
    }
}

#[test]
fn zeros_signs_infinities_and_nan() {
    for name in FORMATS.split_whitespace() {
        let manual = Manual::new(name);
        for special in [0.0, -0.5, f64::INFINITY, f64::NAN] {
            let mut usual = kernel(&*manual.format, (6, 17), [-3, 0], [-1, 1]);
            usual.cells[17..34].fill(mp(0.0));
            usual.rows[1] = mp(0.0);
            let mut changed = [usual.clone(), usual.clone(), usual];
            changed[0].cells[34] = mp(special);
            changed[1].v[16] = mp(special);
            changed[2].rows[1] = mp(special);
            changed.iter().for_each(|kernel| manual.check(kernel, &MODES[1..]));
        }
    }
}

#[test]
fn kernels_too_large_for_the_caches() {
    use unsink::Real;
    use unsink::real::{Pass, RowScaling};

    let (rows, columns, mut random) = (407, 4099, random());
    let mut draw = |len| (0..len).map(|_| random.random()).collect::<Vec<f64>>();
    let (cells, v, targets) = (draw(rows * columns), draw(columns), draw(rows));
    let [tuned, plain] = [f64::kernel_pass, |cells: &[f64], pass: Pass<'_, f64>| pass.plain(cells)]
        .map(|run| {
            let mut sums = vec![0.0; rows + columns];
            let (row_sums, column_sums) = sums.split_at_mut(rows);
            run(&cells, Pass::new(&v, row_sums, RowScaling::Fit(&targets), column_sums));
            sums
        });
    assert!(tuned == plain);
}

#[test]
fn a_rule_for_the_rows_gives_what_fitting_them_gives() {
    use unsink::real::{Pass, RowScaling, Visitor};
    use unsink::{Precision, Real};

    struct Compare;

    impl Visitor for Compare {
        type Output = ();

        fn visit<T: Real>(self, format: T::Format) {
            let (rows, columns, mut random) = (37, 21, random());
            let mut draw = |len| -> Vec<T> {
                (0..len).map(|_| T::from_f64(random.random_range(0.1..1.0), format)).collect()
            };
            let cells: Vec<_> = draw(rows * columns).into_iter().map(T::into_cell).collect();
            let (v, targets) = (draw(columns), draw(rows));
            let rule = |i: usize, sum: &T| targets[i].clone() / sum;
            let [fitted, ruled] = [RowScaling::Fit(&targets), RowScaling::By(&rule)].map(|u| {
                let mut sums = vec![v[0].int(0); rows + columns];
                let (row_sums, column_sums) = sums.split_at_mut(rows);
                T::kernel_pass(&cells, Pass::new(&v, row_sums, u, column_sums));
                sums
            });
            assert!(fitted == ruled, "{}", T::info(format).name);
        }
    }

    for name in FORMATS.split_whitespace().chain(["dd", "log-f64", "log-f16", "log-mp80"]) {
        name.parse::<Precision>().unwrap().visit(Compare);
    }
}

#[test]
fn suffixes_change_what_they_should() {
    let sum = |name: &str, x: f64, len: usize| {
        let terms = vec![mp(x); len];
        named(name).reductions(&terms, &terms)[0].to_f64()
    };
    assert_eq!(sum("bf16", 1.0, 4096), 4096.0);
    assert_eq!(sum("bf16:seq", 1.0, 4096), 256.0);
    assert_eq!(sum("bf16:acc=f32:seq", 1.0, 4096), 4096.0);
    assert_eq!(sum("mp8:seq", 1.0, 4096), 256.0);
    assert!((sum("log-bf16:seq", 1.0, 4096) / 256.0 - 1.0).abs() < 0.05);
    assert!((sum("log-bf16:seq:acc=f32", 1.0, 4096) / 4096.0 - 1.0).abs() < 0.05);
    assert_eq!(sum("f64", 1e-310, 2), 2e-310);
    assert_eq!(sum("f64:ftz", 1e-310, 2), 0.0);
}

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    let pools = [1, 2, 5]
        .map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
    // Each size is large enough for its format to be shared among threads.
    let cases = [
        ("f32", 530),
        ("f64", 530),
        ("log-f32", 230),
        ("log-f64", 230),
        ("bf16", 230),
        ("dd", 200),
        ("f80", 130),
        ("log-f16", 90),
        ("f64:seq", 90),
        ("mp80", 50),
    ];
    for (name, size) in cases {
        let (machine, mut random) = (named(name), random());
        let mut draw =
            |len| (0..len).map(|_| Float::with_val(53, random.random::<f64>())).collect();
        let kernel = Kernel { cells: draw(size * (size + 1)), v: draw(size + 1), rows: draw(size) };
        let [one, two, five] =
            pools.each_ref().map(|pool| pool.install(|| machine.pass(&kernel, Mode::Fit, false)));
        assert!(one == two && one == five, "{name}");
    }
}
