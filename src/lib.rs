//! Entropy-regularized optimal transport at any precision, with audited results and proved digits.
//!
//! ```
//! use unsink::{Options, Status, Transport};
//!
//! let problem = Transport::from_table([[0, 1], [1, 0]], [0.5, 0.5], [0.5, 0.5], 1)?;
//! let solution = unsink::solve(&problem, &Options::default().digits(40))?;
//!
//! // The transport cost is 1 / (1 + e).
//! assert_eq!(solution.status, Status::Converged);
//! let [low, high] = solution.certificate.unwrap().transport_cost.to_decimals();
//! assert!([low, high].iter().all(|end| end.starts_with("0.26894142136999512074884075817816372563")));
//! # Ok::<(), unsink::Error>(())
//! ```
//!
//! Input is [`Exact`]. Bad input is an [`Error`]; failing to converge is a [`Status`].
//!
//! | To | Use |
//! | --- | --- |
//! | State a problem | [`Transport`], [`problem::Elp`], [`problem::Balancing`], [`problem::Regression`], [`problem::Program`] |
//! | Solve it | [`solve`] and the rest of [`solver`] |
//! | Compare two measures | [`divergence`] |
//! | Average several | [`solver::barycenter`] |
//! | Differentiate a value | [`Solution::gradient`] |
//! | Write code for any precision | [`Real`], and [`Precision::visit`] to choose one by name |
//! | Prove bounds for any plan | [`certificate::certify`] |
//! | See where methods break down | [`study`] |
//! | Model traffic | [`traffic`] |
//!
//! The default features add `io` (files), `report` (figures and HTML) and `cli` (the command).
//! The feature `ndarray` takes that crate's arrays as input.

// In order: each of these uses only those before it.
mod system;

mod exact;

pub mod real;

mod bound;

pub mod linalg;

mod cost;

mod gibbs;

mod run;

mod accelerated;

mod transport;

mod elp;

mod regression;

pub mod traffic;

#[cfg(feature = "io")]
pub mod io;

pub mod study;

#[cfg(feature = "report")]
pub mod report;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

/// What is to be solved, and the type of its result.
pub mod problem {
    pub use crate::accelerated::{Cone, ElasticNet, Objective, Program, RelativeEntropy, cone};
    pub use crate::bound::Interval;
    pub use crate::cost::{Cost, CostScale, Metric};
    pub use crate::elp::{Balancing, Elp};
    pub use crate::exact::{ToExact, ToTable, weights};
    pub use crate::regression::Regression;
    pub use crate::run::{Cause, Estimate, Method, Proof, Status, Warning, WarningKind};
    pub use crate::transport::{
        Assurance, Certificate, Divergence, DivergenceCertificate, Gradient, Pairwise, Penalty,
        Plan, Potentials, Reference, Solution, Transport, Value, Variable, Working,
    };
    pub use crate::transport::{Barycenter, BarycenterCertificate, BarycenterSolution};
}

/// The methods, and the one driver that runs them.
pub mod solver {
    pub use crate::accelerated::{
        Astm, Euclidean, Pdastm, Prox, Simplex, Smooth, StepSize, Stop, Tolerances,
    };
    pub use crate::elp::{solve_elp, solve_elp_observed};
    pub use crate::regression::{solve_regression, solve_regression_observed};
    pub use crate::run::{
        Driver, Iterative, Limits, Observer, Options, Phase, Progress, Prove, Step,
    };
    pub use crate::system::Interrupt;
    #[doc(hidden)]
    pub use crate::system::environment::{Restore, default_floats};
    #[doc(hidden)]
    pub use crate::system::parallel::pool;
    pub use crate::transport::{barycenter, barycenter_observed};
    pub use crate::transport::{
        divergence, divergence_observed, pairwise, solve_many, solve_many_with,
    };
    pub use crate::transport::{solve, solve_in, solve_observed};
}

/// Proofs of a result.
pub mod certificate {
    pub use crate::transport::certify;
}

/// The example in the README.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

/// The examples in the tutorial.
#[cfg(doctest)]
#[doc = include_str!("../docs/tutorial-rust.md")]
struct Tutorial;

pub use cost::Cost;
pub use exact::Exact;
pub use real::{Precision, Real};
pub use rug;
pub use run::{Method, Options, Status};
pub use system::{Caller, Error, ErrorKind, Result};
pub use transport::{Solution, Transport, divergence, solve};
