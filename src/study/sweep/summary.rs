//! The cells of one method, format and gamma, over all the problems of a sweep.

use super::cell::{Cell, CellKey, Ended};
use crate::run::{Cause, Status};

/// How one method did in one format at one gamma, over the problems. Each triple is the lower
/// quartile, the median and the upper quartile.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// Which runs these are.
    pub key: CellKey,
    /// How many there are.
    pub problems: usize,
    /// Their correct digits.
    pub digits: [f64; 3],
    /// Their matrix-vector products.
    pub matvecs: [f64; 3],
    /// The share of them that stalled, broke down or were inaccurate.
    pub failed: f64,
    /// The share of them that failed silently.
    pub silent: f64,
    /// The share of them that a limit ended.
    pub limited: f64,
    /// With a fixed number of iterations: -log10 of their `rounding_error`.
    pub rounding_digits: Option<[f64; 3]>,
    /// What a map says of the median, beside its digits.
    pub(crate) mark: Option<Mark>,
}

/// Why a map's digits are not those of a run that went well, in the order of its legend.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mark {
    Underflow,
    Overflow,
    InputRounding,
    RoundingFloor,
    Inaccurate,
    LateFailure,
    Limit,
}

impl Mark {
    fn of_failure(cell: &Cell) -> Option<Self> {
        match cell.status.cause() {
            Some(Cause::KernelUnderflow) => Some(Self::Underflow),
            Some(Cause::Overflow) => Some(Self::Overflow),
            Some(Cause::InputRounding) => Some(Self::InputRounding),
            Some(Cause::RoundingFloor) => Some(Self::RoundingFloor),
            None if cell.status == Status::Inaccurate => Some(Self::Inaccurate),
            None => (cell.ended == Ended::Failure).then_some(Self::LateFailure),
        }
    }

    /// Its letter and its meaning.
    pub fn legend(self) -> (char, &'static str) {
        match self {
            Self::Underflow => ('U', "kernel underflow"),
            Self::Overflow => ('O', "overflow"),
            Self::InputRounding => ('I', "input rounding"),
            Self::RoundingFloor => ('R', "rounding floor"),
            Self::Inaccurate => ('W', "wrong, for no known cause"),
            Self::LateFailure => ('F', "failed after it had converged"),
            Self::Limit => ('L', "cut short by a limit"),
        }
    }
}

impl Summary {
    /// The header of `summary.csv`.
    pub const COLUMNS: &[&str] = &[
        "method",
        "precision",
        "gamma",
        "problems",
        "digits_q1",
        "digits_median",
        "digits_q3",
        "matvecs_q1",
        "matvecs_median",
        "matvecs_q3",
        "failed",
        "silent",
        "limited",
        "rounding_digits_q1",
        "rounding_digits_median",
        "rounding_digits_q3",
    ];

    /// Of one or more cells with one key, which were each to run this many `iterations`.
    pub(super) fn of(cells: &[Cell], iterations: Option<u64>) -> Self {
        let spread = |value: fn(&Cell) -> f64| quartiles(cells.iter().map(value).collect());
        let share = |test: fn(&Cell) -> bool| {
            cells.iter().filter(|cell| test(cell)).count() as f64 / cells.len() as f64
        };
        let shown = if iterations.is_some() { Cell::rounding_digits } else { Cell::correct_digits };
        let was_cut_short =
            |cell: &Cell| cell.ended == Ended::Limit && Some(cell.iterations) != iterations;
        let bounds: Vec<_> = cells.iter().map(|cell| (shown(cell), was_cut_short(cell))).collect();
        let mut failures: Vec<Mark> = cells.iter().filter_map(Mark::of_failure).collect();
        failures.sort();
        let commonest = failures.chunk_by(|a, b| a == b).rev().max_by_key(|alike| alike.len());
        let of_failure =
            commonest.filter(|_| 2 * failures.len() >= cells.len()).map(|alike| alike[0]);
        Self {
            key: cells[0].key.clone(),
            problems: cells.len(),
            digits: spread(Cell::correct_digits),
            matvecs: spread(|cell| cell.matvecs as f64),
            failed: share(|cell| cell.status.is_failure()),
            silent: share(|cell| cell.silent),
            limited: share(|cell| cell.ended == Ended::Limit),
            rounding_digits: iterations.map(|_| spread(Cell::rounding_digits)),
            mark: is_lower_bound(&bounds).then_some(Mark::Limit).or(of_failure),
        }
    }

    /// The digits that a map shows.
    pub(crate) fn shown(&self) -> [f64; 3] {
        self.rounding_digits.unwrap_or(self.digits)
    }

    /// The median of those, to a tenth unless it is wide.
    pub(crate) fn label(&self) -> String {
        let digits = self.shown()[1];
        format!("{digits:.*}", usize::from(digits < 99.0))
    }

    /// Its row of `summary.csv`, in the order of [`Summary::COLUMNS`]. No value is an empty string.
    pub fn record(&self) -> Vec<String> {
        let CellKey { method, precision, gamma } = &self.key;
        let digits = |digits: [f64; 3]| digits.map(|digits| format!("{digits:.3}"));
        [
            &[method.clone(), precision.clone(), gamma.to_string(), self.problems.to_string()][..],
            &digits(self.digits),
            &self.matvecs.map(|count| count.to_string()),
            &[self.failed, self.silent, self.limited].map(|share| format!("{share:.4}")),
            &self.rounding_digits.map(digits).unwrap_or_default(),
        ]
        .concat()
    }
}

/// The quartiles of one or more values, interpolated as NumPy and R do by default.
pub(crate) fn quartiles(mut values: Vec<f64>) -> [f64; 3] {
    values.sort_by(f64::total_cmp);
    [0.25, 0.5, 0.75].map(|part| {
        let place = part * (values.len() - 1) as f64;
        let (below, above) = (values[place.floor() as usize], values[place.ceil() as usize]);
        below + (above - below) * place.fract()
    })
}

/// Whether the median of one or more values could be higher, if those with `true` are only lower bounds.
pub(crate) fn is_lower_bound(values: &[(f64, bool)]) -> bool {
    let mut sorted = values.to_vec();
    sorted.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    sorted[..=values.len() / 2].iter().any(|value| value.1)
}
