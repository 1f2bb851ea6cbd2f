//! Flows between origins and destinations, estimated from the loads on links.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use rug::{Float, Rational};

use crate::elp::{Elp, solve_elp_observed};
use crate::exact::{Exact, Table};
use crate::linalg::Sparse;
use crate::run::{Estimate, Options, Status};
use crate::system::environment::{Environment, default_floats};
use crate::system::{Error, ErrorKind, Matrix, Result, parallel};

/// For each row of loads, the flows x of greatest entropy with `routing x = loads`.
///
/// The objective is `sum x ln x`. With a prior p it is `sum x ln(x / p) - x`, which is least at p,
/// so that a prior which fits the loads comes back unchanged.
///
/// ```
/// use unsink::linalg::Table;
/// use unsink::traffic::Tomography;
///
/// // Two origins and two destinations, with a counter on each.
/// let routing = Table::parse("1 1 0 0 \n 0 0 1 1 \n 1 0 1 0 \n 0 1 0 1")?;
/// let flows = Tomography::new(&routing, Table::parse("6 4 5 5")?)?.solve(&Default::default())?;
/// assert!((flows.slices[0].x[0].to_f64() - 3.0).abs() < 1e-6);
/// # Ok::<(), unsink::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Tomography {
    routing: Sparse<Exact>,
    loads: Table,
    prior: Option<Table>,
    noise: Rational,
}

/// The estimates for all rows of loads.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "only the status says whether the result is right"]
pub struct Flows {
    /// One for each row of loads, with the flows as its `x`.
    pub slices: Vec<Estimate>,
    /// The time of all the solves together.
    pub seconds: f64,
    pairs: usize,
}

/// How far estimated flows are from the true ones, over all rows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FlowError {
    /// The sum of the absolute errors, over the sum of the true flows.
    pub relative_l1: f64,
    /// The Euclidean norm of the errors, over that of the true flows.
    pub relative_l2: f64,
}

impl Tomography {
    /// `routing` has a row for each link and a column for each flow. `loads` has a column for each
    /// link, and a row for each time.
    pub fn new(routing: &Table, loads: Table) -> Result<Self> {
        check_cells(routing, "the routing")?;
        check_cells(&loads, "the loads")?;
        if loads.columns() != routing.rows() {
            let (given, links) = (loads.columns(), routing.rows());
            return Err(Error::invalid(format!(
                "a row of loads has {given} numbers, but the routing has {links} links, one in each row"
            )));
        }
        Ok(Self { routing: routing.into(), loads, prior: None, noise: Rational::new() })
    }

    /// Stays near these flows: one row for all the loads, or a row for each. A zero stays zero.
    pub fn prior(self, prior: Table) -> Result<Self> {
        check_cells(&prior, "the prior")?;
        let (times, pairs) = (self.loads.rows(), self.routing.columns());
        if prior.columns() != pairs || ![1, times].contains(&prior.rows()) {
            let (rows, columns) = (prior.rows(), prior.columns());
            return Err(Error::invalid(format!(
                "the prior is {rows} x {columns}, but needs a column for each of {pairs} flows, \
                 and one row or one for each row of loads ({times})"
            )));
        }
        Ok(Self { prior: Some(prior), ..self })
    }

    /// Asks only that `|routing x - loads|` be at most `noise |loads|`, in the Euclidean norm.
    pub fn noise(self, noise: &Exact) -> Result<Self> {
        match noise.to_rational().filter(|noise| *noise >= 0) {
            Some(noise) => Ok(Self { noise, ..self }),
            None => Err(Error::invalid(format!(
                "`noise` is {noise}; it must be finite and not negative"
            ))),
        }
    }

    /// The number of rows of loads.
    pub fn slices(&self) -> usize {
        self.loads.rows()
    }

    /// Solves the rows in parallel. The limit on iterations is for each, that on time for all.
    /// It is an error if no flows give some row's loads.
    pub fn solve(&self, options: &Options) -> Result<Flows> {
        self.solve_observed(options, &|_| ControlFlow::Continue(()))
    }

    /// [`Tomography::solve`], with an observer that is told at each iteration how many rows are
    /// done, and may stop the run.
    pub fn solve_observed(
        &self,
        options: &Options,
        observer: &(dyn Fn(usize) -> ControlFlow<()> + Sync),
    ) -> Result<Flows> {
        let _floats = default_floats();
        options.check()?;
        let (started, done, first_refused) =
            (Instant::now(), AtomicUsize::new(0), AtomicUsize::new(usize::MAX));
        let caller = Environment::of_caller();
        let observer = |done| caller.lend(|| observer(done));
        let solve = |row: usize| {
            let estimate = self.program(row, options).and_then(|program| {
                solve_elp_observed(&program, options, &mut |_| observer(done.load(Relaxed)))
            });
            done.fetch_add(1, Relaxed);
            estimate.map_err(|error| {
                first_refused.fetch_min(row, Relaxed);
                explained(error).at(format_args!("row {} of the loads", row + 1))
            })
        };
        // Rows before a refused one still run, so the first is reported whatever the threads do.
        let if_wanted = |row| (row < first_refused.load(Relaxed)).then(|| solve(row));
        let slices = options.limits.share(|| {
            parallel::map(self.slices(), 1, &if_wanted).into_iter().flatten().collect()
        })?;
        Ok(Flows {
            slices,
            seconds: started.elapsed().as_secs_f64(),
            pairs: self.routing.columns(),
        })
    }

    fn program(&self, row: usize, options: &Options) -> Result<Elp> {
        let pairs = self.routing.columns();
        let mut program = Elp::new(pairs)?.mass(None)?;
        if let Some(prior) = &self.prior {
            let prior = cells_of(prior, row.min(prior.rows() - 1));
            program = program.prior(prior)?.cost(vec![Exact::from(-1); pairs])?;
        }
        let (routing, loads) = (self.routing.clone(), cells_of(&self.loads, row));
        let program = match self.radius(&loads, options)? {
            radius if radius.sign().is_eq() => program.equal(routing, loads)?,
            radius => program.near(routing, loads, radius)?,
        };
        Ok(program.named("link"))
    }

    /// The radius is irrational as a rule, and so is rounded: far below the accuracy asked for.
    fn radius(&self, loads: &[Exact], options: &Options) -> Result<Exact> {
        if self.noise == 0 {
            return Ok(Exact::ZERO);
        }
        let tolerance = options.tolerance.as_ref().and_then(|x| x.to_float(64).get_exp());
        let digits = 4 * options.digits.unwrap_or(0);
        let bits = 256 + 2 * digits.max(tolerance.map_or(0, i32::unsigned_abs));
        let squares: Rational =
            loads.iter().filter_map(Exact::to_rational).map(Rational::square).sum();
        Exact::try_from(&(Float::with_val(bits, squares).sqrt() * &self.noise))
    }
}

fn cells_of(table: &Table, row: usize) -> Vec<Exact> {
    (0..table.columns()).map(|j| table.get(row, j)).collect()
}

fn check_cells(table: &Table, name: &str) -> Result<()> {
    if table.rows() * table.columns() == 0 {
        return Err(Error::invalid(format!("there are no numbers in {name}")));
    }
    // Noisy counters can read below zero; whether such loads can be met is for the solver to say.
    let is_wrong = |cell: &Exact| !cell.is_finite() || cell.sign().is_lt() && name != "the loads";
    let in_row =
        |i| Some((i + 1, table.sparse_row(i).into_iter().find(|(_, cell)| is_wrong(cell))?));
    let Some((i, (j, cell))) = (0..table.rows()).find_map(in_row) else { return Ok(()) };
    let j = j + 1;
    let rule = if cell.is_finite() { "not be negative" } else { "be finite" };
    Err(Error::invalid(format!("row {i}, column {j} of {name} is {cell}; it must {rule}")))
}

fn explained(error: Error) -> Error {
    match error.kind() {
        ErrorKind::Infeasible => Error::infeasible(format!(
            "{error}; if the loads are measured or rounded, pass `noise` or raise it"
        )),
        _ => error,
    }
}

impl Flows {
    /// `Converged` if every row did, else the status of the first that did not.
    pub fn status(&self) -> Status {
        let mut statuses = self.slices.iter().map(|slice| slice.status);
        statuses.find(|&status| status != Status::Converged).unwrap_or(Status::Converged)
    }

    /// The sum of the rows' objectives.
    pub fn objective(&self) -> Option<Float> {
        let each: Vec<&Float> =
            self.slices.iter().map(|slice| slice.objective.as_ref()).collect::<Option<_>>()?;
        let bits = each.iter().map(|objective| objective.prec()).max()?;
        Some(Float::with_val(bits, Float::sum(each.into_iter())))
    }

    /// A row of flows for each row of loads, unless the method could not start on one. A row that
    /// a limit left without flows is NaN.
    pub fn table(&self) -> Option<Matrix<Float>> {
        let unknown = vec![Float::with_val(53, f64::NAN); self.pairs];
        let rows =
            self.slices.iter().map(|slice| match slice.x.is_empty() && slice.status.is_limit() {
                true => &unknown,
                false => &slice.x,
            });
        let cells = rows.flatten().cloned().collect();
        Matrix::new(self.slices.len(), self.pairs, cells).ok()
    }

    /// The error against the true flows, which have the shape of [`Flows::table`].
    pub fn error(&self, truth: &Table) -> Result<FlowError> {
        let _floats = default_floats();
        check_cells(truth, "the true flows")?;
        let fits = truth.rows() == self.slices.len()
            && self.slices.iter().all(|slice| slice.x.len() == truth.columns());
        if !fits {
            return Err(Error::invalid("the true flows and the estimate differ in shape"));
        }
        let truth = truth.to_f64();
        let estimated = self.slices.iter().flat_map(|slice| &slice.x);
        let errors: Vec<f64> =
            estimated.zip(truth.cells()).map(|(x, real)| x.to_f64() - real).collect();
        let l1 = |cells: &[f64]| cells.iter().map(|x| x.abs()).sum::<f64>();
        let l2 = |cells: &[f64]| cells.iter().fold(0.0, |norm: f64, &x| norm.hypot(x));
        Ok(FlowError {
            relative_l1: l1(&errors) / l1(truth.cells()),
            relative_l2: l2(&errors) / l2(truth.cells()),
        })
    }
}
