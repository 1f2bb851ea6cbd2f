//! One run of a sweep, and its forms as text.

use std::fmt;

use rug::Float;
use rug::float::Round;

use crate::exact::{Exact, decimal_rounded, ln_f64};
use crate::run::{Cause, Options, Progress, Status};
use crate::study::reference::correct_digits;
use crate::system::{Error, Result};
use crate::transport::Solution;

/// Names a cell of a sweep, or with several problems, one cell for each.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CellKey {
    /// The method with its options, or the name of a user's solver.
    pub method: String,
    /// The format.
    pub precision: String,
    /// The regularization.
    pub gamma: Exact,
}

impl fmt::Display for CellKey {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "{} in {} at gamma {}",
            self.method,
            self.precision,
            crate::study::short(&self.gamma)
        )
    }
}

/// Why a run's iterations ended, which says what its digits are a measure of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ended {
    /// It met its tolerance.
    Tolerance,
    /// Rounding errors stopped its progress, so its digits are the format's.
    Floor,
    /// The iterations or the time ran out, so it might have gained more digits.
    Limit,
    /// Its arithmetic failed, or a solver of your own returned a wrong plan.
    Failure,
}

crate::system::names::named!(Ended, "end of a run", {
    Tolerance => "tolerance",
    Floor => "floor",
    Limit => "limit",
    Failure => "failure",
});

impl Ended {
    /// For a run that was stopped by what its status says.
    pub(super) fn at(status: Status) -> Self {
        match status {
            Status::Converged => Self::Tolerance,
            Status::Stalled => Self::Floor,
            Status::IterationLimit | Status::TimeLimit | Status::Interrupted => Self::Limit,
            Status::BrokeDown(_) | Status::Inaccurate => Self::Failure,
        }
    }

    /// A run that goes on past its tolerance has converged, whatever stops it later.
    fn of(solution: &Solution, options: &Options) -> Self {
        match (solution.status, solution.stopped_by) {
            (Status::Converged, Status::Converged) if options.run_to_floor => Self::Floor,
            (Status::Converged, stop) | (stop, _) => Self::at(stop),
        }
    }
}

/// How one method did in one format at one gamma.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cell {
    /// Which run this is.
    pub key: CellKey,
    /// How it ended.
    pub status: Status,
    /// It failed, although its own residual claimed success.
    pub silent: bool,
    /// Its iterations.
    pub iterations: u64,
    /// Its matrix-vector products.
    pub matvecs: u64,
    /// Its time, without the reference's.
    pub seconds: f64,
    /// The l1 error of the row and column sums, over the total mass, if there is a finite plan.
    pub marginal_error: Option<Float>,
    /// The l1 distance from the proved optimum, over the total mass, if there is a finite plan.
    pub plan_error: Option<Float>,
    /// Products so far, and log10 of the method's own residual, at steps of about a tenth.
    pub trace: Vec<(u64, f32)>,
    /// Why its iterations ended.
    pub ended: Ended,
    /// Its problem's place in the sweep, counted from 1.
    pub problem: usize,
    /// With [`Sweep::iterations`](super::Sweep::iterations): the l1 distance, over the total mass,
    /// from the same iterations in ample precision.
    pub rounding_error: Option<Float>,
}

impl Cell {
    /// The header of `cells.csv`.
    pub const COLUMNS: [&str; 15] = [
        "method",
        "precision",
        "gamma",
        "status",
        "cause",
        "iterations",
        "matvecs",
        "seconds",
        "marginal_error",
        "plan_error",
        "correct_digits",
        "silent",
        "ended",
        "problem",
        "rounding_error",
    ];

    pub(super) fn new(key: CellKey, problem: usize) -> Self {
        Self {
            key,
            status: Status::Interrupted,
            silent: false,
            iterations: 0,
            matvecs: 0,
            seconds: 0.0,
            marginal_error: None,
            plan_error: None,
            trace: Vec::new(),
            ended: Ended::Limit,
            problem,
            rounding_error: None,
        }
    }

    /// Adds an iteration to the trace, whose last point is always the latest.
    pub(super) fn note(&mut self, progress: &Progress) {
        if let [.., before, last] = self.trace[..]
            && last.0 <= before.0 + before.0 / 10
        {
            self.trace.pop();
        }
        let residual = ln_f64(&progress.residual) / std::f64::consts::LN_10;
        self.trace.push((progress.matvecs, residual as f32));
    }

    pub(super) fn concluded(
        self,
        solution: Solution,
        options: &Options,
        plan_error: Option<Float>,
    ) -> Self {
        Self {
            ended: Ended::of(&solution, options),
            status: solution.status,
            silent: solution.claimed_convergence && solution.status.is_failure(),
            iterations: solution.iterations,
            matvecs: solution.matvecs,
            seconds: solution.seconds,
            marginal_error: solution.marginal_error.map(|error| Float::with_val(53, error)),
            plan_error: plan_error.filter(Float::is_finite),
            ..self
        }
    }

    /// -log10 of `plan_error`, and at least 0.
    pub fn correct_digits(&self) -> f64 {
        self.plan_error.as_ref().map_or(0.0, correct_digits)
    }

    /// -log10 of `rounding_error`, and at least 0.
    pub(crate) fn rounding_digits(&self) -> f64 {
        self.rounding_error.as_ref().map_or(0.0, correct_digits)
    }

    /// The cell's row of `cells.csv`, in the order of [`Cell::COLUMNS`]. No value is an empty string.
    pub fn record(&self) -> Vec<String> {
        vec![
            self.key.method.clone(),
            self.key.precision.clone(),
            self.key.gamma.to_string(),
            self.status.name().into(),
            self.status.cause().map_or("", Cause::name).into(),
            self.iterations.to_string(),
            self.matvecs.to_string(),
            format!("{:.6}", self.seconds),
            written(&self.marginal_error, 6),
            written(&self.plan_error, 6),
            format!("{:.3}", self.correct_digits()),
            self.silent.to_string(),
            self.ended.to_string(),
            self.problem.to_string(),
            written(&self.rounding_error, 6),
        ]
    }

    /// The whole cell as text, for [`Cell::decode`] to read in another process or a later version.
    pub fn encode(&self) -> String {
        let trace: Vec<String> =
            self.trace.iter().map(|(work, error)| format!("{work}:{error}")).collect();
        // The method comes last, since a user's name for a solver may hold anything.
        let lines = [
            ("precision", self.key.precision.clone()),
            ("gamma", self.key.gamma.to_string()),
            ("status", self.status.to_string()),
            ("silent", self.silent.to_string()),
            ("iterations", self.iterations.to_string()),
            ("matvecs", self.matvecs.to_string()),
            ("seconds", self.seconds.to_string()),
            ("marginal_error", written(&self.marginal_error, 17)),
            ("plan_error", written(&self.plan_error, 17)),
            ("ended", self.ended.to_string()),
            ("problem", self.problem.to_string()),
            ("rounding_error", written(&self.rounding_error, 17)),
            ("trace", trace.join(" ")),
            ("method", self.key.method.clone()),
        ];
        lines.map(|(name, value)| format!("{name}={value}\n")).concat()
    }

    /// The inverse of [`Cell::encode`].
    pub fn decode(text: &str) -> Result<Self> {
        Self::read(text).ok_or_else(|| Error::invalid("this text is not a whole cell of a sweep"))
    }

    fn read(text: &str) -> Option<Self> {
        let (head, method) = text.strip_suffix('\n')?.split_once("\nmethod=")?;
        let field =
            |name: &str| head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix('='));
        let error = |name: &str| match field(name)? {
            "" => Some(None),
            number => Some(Some(Float::with_val(53, Float::parse(number).ok()?))),
        };
        let point = |point: &str| {
            let (work, error) = point.split_once(':')?;
            Some((work.parse().ok()?, error.parse().ok()?))
        };
        let status = field("status")?;
        let status = Status::ALL.into_iter().find(|known| known.to_string() == status)?;
        Some(Self {
            key: CellKey {
                method: method.into(),
                precision: field("precision")?.into(),
                gamma: field("gamma")?.parse().ok()?,
            },
            status,
            silent: field("silent")?.parse().ok()?,
            iterations: field("iterations")?.parse().ok()?,
            matvecs: field("matvecs")?.parse().ok()?,
            seconds: field("seconds")?.parse().ok()?,
            marginal_error: error("marginal_error")?,
            plan_error: error("plan_error")?,
            trace: field("trace")?.split_whitespace().map(point).collect::<Option<_>>()?,
            // The first release wrote none of these.
            ended: field("ended").map_or(Ok(Ended::at(status)), str::parse).ok()?,
            problem: field("problem").map_or(Ok(1), str::parse).ok()?,
            rounding_error: error("rounding_error").flatten(),
        })
    }
}

fn written(error: &Option<Float>, digits: usize) -> String {
    error.as_ref().map_or_else(String::new, |error| decimal_rounded(error, digits, Round::Nearest))
}
