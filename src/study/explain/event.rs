//! The underflow or overflow that doomed a run.

use std::fmt;

use crate::linalg::Side;
use crate::run::{Cause, Method, Options, Status};
use crate::study::optimum::Loss;
use crate::transport::{Faults, Solution, Subproblem};

/// The way in which a number left the format's range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EventKind {
    /// A cell of the kernel that the optimum needs became zero, or lost its digits.
    Underflow,
    /// A cell of the kernel or its exponent, a scaling or a step's weight passed the largest number.
    Overflow,
}

crate::system::names::named!(EventKind, "kind of event", {
    Underflow => "underflow",
    Overflow => "overflow",
});

/// When and where a run was doomed. Of several cells that underflowed at once, it is the one where the
/// optimum has the most mass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event {
    /// What happened.
    pub kind: EventKind,
    /// For a cell, the iterations before its kernel was built. Otherwise, the iteration that failed.
    pub iteration: u64,
    /// The row, counted from 1. `None` for a column's scaling, or a number of no line.
    pub row: Option<usize>,
    /// Likewise, the column.
    pub column: Option<usize>,
}

impl fmt::Display for Event {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} at iteration {}", self.kind, self.iteration)?;
        match (self.row, self.column) {
            (Some(row), Some(column)) => {
                write!(out, ", in the kernel's row {row}, column {column}")
            }
            (Some(row), None) => write!(out, ", in the scaling of row {row}"),
            (None, Some(column)) => write!(out, ", in the scaling of column {column}"),
            (None, None) => Ok(()),
        }
    }
}

pub(super) fn first(
    solution: &Solution,
    options: &Options,
    (subproblem, faults): (&Subproblem, &Faults),
    loss: &Loss,
) -> Option<Event> {
    let info = options.format();
    let number = |side: Side, k: usize| Some(subproblem.lines(side)[k] + 1);
    let in_kernel = |kind, (i, j)| Event {
        kind,
        iteration: solution.iterations.saturating_sub(faults.kernel_age),
        row: number(Side::Rows, i),
        column: number(Side::Columns, j),
    };
    let in_iteration = |kind| {
        let of = |wanted| {
            faults.line.filter(|line| line.0 == wanted).and_then(|(side, k)| number(side, k))
        };
        Event {
            kind,
            iteration: solution.iterations + 1,
            row: of(Side::Rows),
            column: of(Side::Columns),
        }
    };
    // A method that rebuilds its kernel may yet bring back the cells that it lacks.
    let is_fixed = options.method == Method::Sinkhorn || options.fixed_kernel;
    let allowed = info.unit_roundoff().max(&options.tolerance_in(&info).to_float(53));
    let is_doomed = is_fixed && loss.share > allowed && solution.status != Status::Converged;
    match solution.status.cause() {
        Some(Cause::InputRounding) => None,
        cause
            if is_doomed && faults.overflowed_cell().is_none()
                || cause == Some(Cause::KernelUnderflow) =>
        {
            let kind = EventKind::Underflow;
            Some(loss.worst.map_or_else(|| in_iteration(kind), |cell| in_kernel(kind, cell)))
        }
        Some(Cause::Overflow) => {
            let kind = EventKind::Overflow;
            Some(
                faults
                    .overflowed_cell()
                    .map_or_else(|| in_iteration(kind), |cell| in_kernel(kind, cell)),
            )
        }
        _ => None,
    }
}
