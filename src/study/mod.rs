//! The stability laboratory: where each method fails in each format, against a proved answer.
//!
//! A [`Sweep`] scores every method in every format at every gamma:
//!
//! ```
//! use unsink::problem::{Metric, weights::uniform};
//! use unsink::{Cost, Transport, study::Sweep};
//!
//! let cost = Cost::grids((1, 3), (1, 2), Metric::Euclidean)?;
//! let problem = Transport::new(cost, uniform(3), uniform(2), 1.into())?;
//! let result = Sweep::new(&problem, "0.1,0.005", "sinkhorn", "f32,f64")?.run()?;
//! let digits = |format| result.cell("sinkhorn", format, "0.005").unwrap().correct_digits();
//! assert!(digits("f32") < 1.0 && digits("f64") > 12.0, "{result}");
//! # Ok::<(), unsink::Error>(())
//! ```
//!
//! [`Breakdown`] finds the gamma at which a format fails, [`explain()`] watches one run, [`check()`]
//! scores a plan from another program, and [`Reproduction`] runs the experiments of the PDASTM paper.

mod breakdown;
mod check;
mod contender;
mod explain;
mod jobs;
mod lists;
mod optimum;
mod paper;
mod reference;
mod sweep;

pub use breakdown::{Breakdown, Threshold};
pub use check::{Check, Misplaced, check, check_observed};
pub use explain::{Event, EventKind, Explanation, Sample, explain, explain_observed};
pub use jobs::Watcher;
pub use paper::{Experiment, Findings, Records, Reproduction};
pub use sweep::{
    Answer, Cell, CellKey, Ended, RoundedProblem, Solver, Summary, Sweep, SweepResult,
};

pub(crate) use lists::short;
#[cfg(feature = "report")]
pub(crate) use {
    lists::ln,
    paper::{
        Crossover, Curve, Mean, Measure, PRODUCTS, Reading, Role, SECONDS, grouped, rivalries,
    },
    sweep::{Mark, folder, is_lower_bound, quartiles},
};
