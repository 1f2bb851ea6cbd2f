//! What a reproduction runs.

use super::design::Experiment;
use crate::exact::{Exact, Table};
use crate::real::Precision;
use crate::run::Limits;

/// Which of the paper's experiments to run, and how. The default is all of them, as it ran them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reproduction {
    /// The experiments.
    pub experiments: Vec<Experiment>,
    /// Small grids and few runs, to see the shape of the results in seconds.
    pub quick: bool,
    /// Images for the MNIST experiment, of which it takes up to five pairs in order.
    /// With `None` it takes the ten digits that come with this crate.
    pub images: Option<Vec<Table>>,
    /// The arithmetic. The paper's is `f80`.
    pub precision: Precision,
    /// Picks the random weights.
    pub seed: u64,
    /// The gamma of the warm start, which the paper's text does not give. The default is 0.1, where
    /// Sinkhorn's method is quick.
    pub warm_start: Exact,
    /// Bounds on each run.
    pub limits: Limits,
}

impl Default for Reproduction {
    fn default() -> Self {
        Self {
            experiments: Experiment::ALL.into(),
            quick: false,
            images: None,
            precision: "f80".parse().unwrap_or_default(),
            seed: 0,
            warm_start: rug::Rational::from((1, 10)).into(),
            limits: Limits::default(),
        }
    }
}
