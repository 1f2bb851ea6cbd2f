//! The gamma at which a method fails in a format: predicted, and then measured.

mod measure;
mod predict;
mod profile;
mod threshold;

use std::time::Duration;

pub(super) use predict::Predictor;
use rug::Rational;
pub use threshold::Threshold;

use self::measure::Search;
use super::contender::Contender;
use super::jobs::{self, Watcher};
use super::lists::{self};
use crate::exact::Exact;
use crate::real::Precision;
use crate::run::{Limits, Method, Options};
use crate::system::Result;
use crate::system::environment::default_floats;
use crate::transport::Transport;

/// The search for each method's breakdown in each format.
///
/// ```
/// use unsink::problem::{Metric, weights::uniform};
/// use unsink::{Cost, Transport, study::Breakdown};
///
/// let cost = Cost::grids((1, 3), (1, 2), Metric::Euclidean)?;
/// let problem = Transport::new(cost, uniform(3), uniform(2), 1.into())?;
/// let found = Breakdown::new(&problem, "sinkhorn", "f32,f64")?.run()?;
/// assert!(found[0].measured_gamma > found[1].measured_gamma);
/// assert!(!found[0].is_safe_at(&"0.005".parse()?) && found[1].is_safe_at(&"0.005".parse()?));
/// # Ok::<(), unsink::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Breakdown {
    /// A run fails if it breaks down or stalls above this, or if its plan ends more than twice this
    /// from the optimum. The default is the format's, but no tighter than 1e-4, so that formats from
    /// `f32` up are held to one standard.
    pub tolerance: Option<Exact>,
    /// The most iterations of one run. The default is 100,000, or more in a format whose range
    /// takes longer to use up. By default, Sinkhorn is not run where it could not get far enough
    /// to fail, as in `log-f64` and `mp256`.
    pub max_iterations: Option<u64>,
    /// The longest time of one run.
    pub time_limit: Option<Duration>,
    /// Keep empty rows and columns in the iteration.
    pub keep_zeros: bool,
    /// Run nothing in the formats themselves.
    pub predict_only: bool,
    /// A gamma that is of interest, and so is tried unless a larger one fails.
    pub gamma: Option<Exact>,
    problem: Transport,
    methods: Vec<Contender>,
    precisions: Vec<Precision>,
}

impl Breakdown {
    /// The lists are comma-separated, as for a [`Sweep`](super::Sweep). The problem's own gamma is
    /// not used.
    pub fn new(problem: &Transport, methods: &str, precisions: &str) -> Result<Self> {
        Ok(Self {
            tolerance: None,
            max_iterations: None,
            time_limit: None,
            keep_zeros: false,
            predict_only: false,
            gamma: None,
            problem: problem.clone(),
            methods: lists::parse(methods, "methods")?,
            precisions: lists::parse(precisions, "precisions")?,
        })
    }

    /// A threshold for each method in each format, found in parallel.
    pub fn run(&self) -> Result<Vec<Threshold>> {
        self.run_observed(&mut jobs::unwatched)
    }

    /// [`Breakdown::run`]. If the watcher stops it, gives the thresholds that were finished.
    pub fn run_observed(&self, watcher: &mut Watcher) -> Result<Vec<Threshold>> {
        let _floats = default_floats();
        Options { tolerance: self.tolerance.clone(), ..Options::default() }.check()?;
        if self.tolerance.as_ref().is_some_and(|tolerance| tolerance.sign().is_eq()) {
            return Err(crate::Error::invalid(
                "`tolerance` must be above 0, or no run could converge",
            ));
        }
        let predictor = Predictor::new(&self.problem);
        let in_formats = |method| self.precisions.iter().map(move |precision| (method, precision));
        let pairs: Vec<_> = self.methods.iter().flat_map(in_formats).collect();
        jobs::run(&pairs, |&(method, precision)| self.find(&predictor, method, precision), watcher)
    }

    fn find(
        &self,
        predictor: &Predictor,
        contender: &Contender,
        precision: &Precision,
    ) -> Result<Option<Threshold>> {
        let standard =
            || precision.info().default_tolerance().max(Rational::from((1, 10_000)).into());
        let tolerance = self.tolerance.clone().unwrap_or_else(standard);
        let Some(mut threshold) = predictor.threshold(contender, precision, tolerance.clone())?
        else {
            return Ok(None);
        };
        let patience = self.max_iterations.or_else(|| patience(contender, precision));
        if let Some(max_iterations) = patience.filter(|_| !self.predict_only) {
            let mut options = contender.options(precision);
            (options.tolerance, options.keep_zeros) = (Some(tolerance), self.keep_zeros);
            options.limits = Limits { max_iterations, time: self.time_limit, interrupt: None };
            let (ln_top, asked) = (predictor.ln_top, self.gamma.as_ref());
            let search = Search { problem: &self.problem, options, ln_top, asked };
            search.run(&mut threshold)?;
        }
        Ok((!jobs::is_stopped()).then_some(threshold))
    }
}

/// Sinkhorn's scalings creep across the range, so `f80` takes 16 times as long to fail as `f64`.
/// `None` where both the range and the rounding floor are far out of any run's reach.
fn patience(contender: &Contender, precision: &Precision) -> Option<u64> {
    let (usual, info) = (Limits::default().max_iterations, precision.info());
    match info.ln_largest {
        _ if contender.method != Method::Sinkhorn => Some(usual),
        range if range < 20_000.0 && !info.logarithmic => Some(usual.max(400 * range as u64)),
        _ => (info.bits < 40).then_some(usual),
    }
}
