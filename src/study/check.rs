//! How wrong another program's plan is, and where.

use std::fmt;

use rug::{Float, Rational};

use super::jobs::{self, Watcher};
use super::reference::{Reference, correct_digits, difference, side_by_side};
use crate::exact::{Table, brief, weights};
use crate::linalg::Side;
use crate::system::environment::default_floats;
use crate::system::{Error, Result, parallel};
use crate::transport::Transport;

/// How many of the worst rows, columns and cells are named.
const NAMED: usize = 5;

const FIRST_DIGITS: u32 = 10;
const MOST_DIGITS: u32 = 1000;

/// A plan beside the proved optimum. Errors and shares are fractions of the total mass.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Check {
    /// The l1 distance from the optimum. An exact plan shows the limit of the comparison, 1e-1000.
    /// It is infinite if an entry is.
    pub plan_error: Float,
    /// The l1 error of the row and column sums. Those of an unbalanced plan should be the optimum's.
    pub marginal_error: Float,
    /// What the optimum puts on cells where the plan is exactly zero: the sign of underflow.
    pub missing_share: Float,
    /// What the plan puts on forbidden cells.
    pub forbidden_share: Float,
    /// The sum of the plan's negative entries, in magnitude.
    pub negative_share: Float,
    /// The number of entries that are infinite, or were NaN.
    pub not_finite: usize,
    /// The rows with the largest parts of `plan_error`, worst first.
    pub worst_rows: Vec<Misplaced>,
    /// Likewise, the columns.
    pub worst_columns: Vec<Misplaced>,
    /// Likewise, the cells.
    pub worst_cells: Vec<Misplaced>,
}

/// A row, a column or a cell in which a plan is wrong.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Misplaced {
    /// The row's label, or its number counted from 1. `None` for a whole column.
    pub row: Option<String>,
    /// Likewise, the column's. `None` for a whole row.
    pub column: Option<String>,
    /// Its part of `plan_error`.
    pub error: Float,
    /// The plan's mass there.
    pub given: Float,
    /// The optimum's mass there.
    pub optimal: Float,
}

/// Compares `plan` with the optimum of `problem`, proved to as many digits as that takes.
///
/// A table cannot hold NaN, so write it as infinity. Such a plan has no correct digits.
///
/// ```
/// use unsink::{Cost, Transport, linalg::Table, problem::weights::uniform};
///
/// let cost = Cost::table(Table::parse("0 1 \n 1 0")?)?;
/// let problem = Transport::new(cost, uniform(2), uniform(2), "0.5".parse()?)?;
/// let check = unsink::study::check(&problem, &Table::parse("0.5 0 \n 0 0.5")?)?;
/// assert!(check.marginal_error == 0 && check.plan_error > 0.2);
/// # Ok::<(), unsink::Error>(())
/// ```
pub fn check(problem: &Transport, plan: &Table) -> Result<Check> {
    let found = check_observed(problem, plan, &mut jobs::unwatched)?;
    found.ok_or_else(|| Error::invalid("the check was stopped"))
}

/// [`check`], or `None` if the watcher stopped it.
pub fn check_observed(
    problem: &Transport,
    plan: &Table,
    watcher: &mut Watcher,
) -> Result<Option<Check>> {
    let _floats = default_floats();
    refuse_misfit(problem, plan)?;
    let not_finite = plan.cells().filter(|cell| !cell.is_finite()).count();
    let work = |(): &()| {
        let sums = (not_finite == 0).then(|| line_sums(plan));
        let mut digits = FIRST_DIGITS;
        while let Some(reference) = Reference::new(problem, digits)? {
            let marginal_error = match &sums {
                Some(sums) => marginal_error(problem, sums, &reference, digits),
                None => Float::with_val(53, f64::INFINITY),
            };
            let mut check = compare(problem, plan, &reference, digits, marginal_error);
            let resolution = reference.resolution(digits);
            // An error too small to see calls for more digits.
            if check.plan_error > resolution.clone() * 500 || digits == MOST_DIGITS {
                check.plan_error.max_mut(&resolution);
                return Ok(Some(Check { not_finite, ..check }));
            }
            digits = (2 * digits).min(MOST_DIGITS);
        }
        Ok(None)
    };
    Ok(jobs::run(&[()], work, watcher)?.pop())
}

fn refuse_misfit(problem: &Transport, plan: &Table) -> Result<()> {
    let cost = problem.cost();
    let (rows, columns) = (plan.rows(), plan.columns());
    if (rows, columns) != (cost.rows(), cost.columns()) {
        let hint = if (columns, rows) == (cost.rows(), cost.columns()) {
            "; is it transposed?"
        } else {
            ""
        };
        return Err(Error::invalid(format!(
            "the plan is {rows} x {columns}, but the problem is {} x {}{hint}",
            cost.rows(),
            cost.columns()
        )));
    }
    Ok(())
}

/// Exact, so that the marginal error is right at any size.
fn line_sums(plan: &Table) -> [Vec<Rational>; 2] {
    let counts = [plan.rows(), plan.columns()];
    Side::BOTH.map(|side| {
        parallel::map(counts[side], 1, &|k| {
            let cell = |l| if side == Side::Rows { plan.get(k, l) } else { plan.get(l, k) };
            weights::sum((0..counts[side.other()]).map(cell))
        })
    })
}

fn marginal_error(
    problem: &Transport,
    sums: &[Vec<Rational>; 2],
    reference: &Reference,
    digits: u32,
) -> Float {
    if problem.is_unbalanced() {
        let rounded = |side: &Vec<Rational>| {
            side.iter().map(|sum| Float::with_val(4 * digits + 32, sum)).collect()
        };
        return reference.distance_of_sums(sums.each_ref().map(rounded));
    }
    let errors = |side: Side| {
        let lines = sums[side].iter().enumerate();
        lines.map(move |(k, sum)| {
            Float::with_val(53, problem.weight(side, k).rational() - sum).abs()
        })
    };
    let errors: Vec<Float> = Side::BOTH.into_iter().flat_map(errors).collect();
    Float::with_val(53, Float::sum(errors.iter())) / problem.total().to_float(53)
}

/// The error, the given mass and the optimal mass of some cells.
#[derive(Clone)]
struct Sums([Float; 3]);

impl Sums {
    fn zero() -> Self {
        Self([(); 3].map(|()| Float::new(64)))
    }

    fn add(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(sum, part)| *sum += part);
    }
}

fn compare(
    problem: &Transport,
    plan: &Table,
    reference: &Reference,
    digits: u32,
    marginal_error: Float,
) -> Check {
    let (cost, optimum) = (problem.cost(), reference.plan(digits));
    let read_row = |i: usize| {
        let cells = (0..plan.columns()).map(|j| (j, plan.get(i, j).to_float(4 * digits + 32)));
        // With one sign, infinities add up to infinity and not to NaN.
        let cells = cells.map(|(j, x)| (j, if x.is_finite() { x } else { x.abs() }));
        let cells =
            side_by_side(cells.filter(|cell| !cell.1.is_zero()).collect(), optimum.sparse_row(i));
        let sums = |(j, given, optimal)| (j, Sums([difference(&given, &optimal), given, optimal]));
        cells.map(sums).collect::<Vec<_>>()
    };
    let (mut rows, mut columns) =
        (vec![Sums::zero(); plan.rows()], vec![Sums::zero(); plan.columns()]);
    let Sums([mut missing, mut forbidden, mut negative]) = Sums::zero();
    let mut cells: Vec<((usize, usize), Sums)> = Vec::new();
    // A few rows at a time, so that no second matrix is held.
    for batch in (0..plan.rows()).collect::<Vec<_>>().chunks(64) {
        let read: Vec<_> = parallel::map(batch.len(), 1, &|k| read_row(batch[k]));
        for (&i, row) in batch.iter().zip(read) {
            for (j, cell) in row {
                let [error, given, optimal] = &cell.0;
                if given.is_zero() {
                    missing += optimal;
                } else if cost.is_forbidden(i, j) {
                    forbidden += error;
                }
                if *given < 0 {
                    negative -= given;
                }
                rows[i].add(&cell);
                columns[j].add(&cell);
                keep_if_among_worst(&mut cells, (i, j), cell);
            }
        }
    }

    let total = reference.total();
    let share = |mass: Float| Float::with_val(53, mass / &total);
    let name = |(row, column): (Option<usize>, Option<usize>),
                Sums([error, given, optimal]): Sums| Misplaced {
        row: row.map(|i| cost.label(Side::Rows, i)),
        column: column.map(|j| cost.label(Side::Columns, j)),
        error: share(error),
        given,
        optimal,
    };
    let worst = |lines: Vec<Sums>| {
        let mut worst = Vec::new();
        lines
            .into_iter()
            .enumerate()
            .for_each(|(k, line)| keep_if_among_worst(&mut worst, k, line));
        worst.into_iter()
    };
    Check {
        plan_error: share(Float::with_val(53, Float::sum(rows.iter().map(|row| &row.0[0])))),
        marginal_error,
        missing_share: share(missing),
        forbidden_share: share(forbidden),
        negative_share: share(negative),
        not_finite: 0,
        worst_rows: worst(rows).map(|(i, sums)| name((Some(i), None), sums)).collect(),
        worst_columns: worst(columns).map(|(j, sums)| name((None, Some(j)), sums)).collect(),
        worst_cells: cells
            .into_iter()
            .map(|((i, j), sums)| name((Some(i), Some(j)), sums))
            .collect(),
    }
}

fn keep_if_among_worst<P>(worst: &mut Vec<(P, Sums)>, place: P, sums: Sums) {
    let rank = worst.partition_point(|(_, kept)| kept.0[0] >= sums.0[0]);
    if rank < NAMED && !sums.0[0].is_zero() {
        worst.insert(rank, (place, sums));
        worst.truncate(NAMED);
    }
}

impl Check {
    /// -log10 of `plan_error`, and at least 0.
    pub fn correct_digits(&self) -> f64 {
        correct_digits(&self.plan_error)
    }
}

/// The errors, their likely cause and the worst places, for a terminal.
impl fmt::Display for Check {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "plan error      {}", brief(&self.plan_error))?;
        writeln!(out, "marginal error  {}", brief(&self.marginal_error))?;
        write!(out, "correct digits  {:.1}", self.correct_digits())?;
        if self.not_finite > 0 {
            write!(
                out,
                "\nentries that are NaN or infinite: {}, shown below as inf",
                self.not_finite
            )?;
        }
        let faults = [
            (
                &self.missing_share,
                "belongs in cells where the plan is exactly zero, as after underflow",
            ),
            (&self.forbidden_share, "lies on forbidden cells"),
            (&self.negative_share, "is in negative entries"),
        ];
        for (share, fault) in faults.iter().filter(|fault| *fault.0 > self.plan_error.clone() / 100)
        {
            write!(out, "\n{} of the mass {fault}", brief(share))?;
        }
        if self.marginal_error.clone() * 100 < self.plan_error && self.plan_error > 1e-6 {
            write!(
                out,
                "\nthe marginals fit far better than the plan does, so they hide its error"
            )?;
        }
        let places = self.worst_cells.iter().chain(&self.worst_rows).chain(&self.worst_columns);
        let names: Vec<String> = places.clone().map(Misplaced::place).collect();
        let Some(width) = names.iter().map(|name| name.chars().count()).max() else {
            return Ok(());
        };
        write!(out, "\n\n{:width$}  {:>10}  {:>10}  {:>10}", "worst", "error", "plan", "optimum")?;
        for (name, place) in names.iter().zip(places) {
            let [error, given, optimal] = [&place.error, &place.given, &place.optimal].map(brief);
            write!(out, "\n{name:width$}  {error:>10}  {given:>10}  {optimal:>10}")?;
        }
        Ok(())
    }
}

impl Misplaced {
    fn place(&self) -> String {
        let parts = [("row", &self.row), ("column", &self.column)].into_iter();
        let parts = parts.filter_map(|(line, label)| Some(format!("{line} {}", label.as_ref()?)));
        parts.collect::<Vec<_>>().join(", ")
    }
}
