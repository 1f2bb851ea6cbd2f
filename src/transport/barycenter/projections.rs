//! Iterative Bregman projection in f64, with Anderson acceleration.
//!
//! A plain step fits the rows, and then gives each column the geometric mean of its sums in all the plans. An accelerated
//! step that lowers the dual value is replaced by a plain one.

use rug::Float;

use super::plans::{self, OverGamma, mean};
use super::problem::{Barycenter, Measure};
use crate::bound::guard::F64_ROUNDOFF;
use crate::gibbs::kernel::{DenseKernel, LogSeparable, RowFit, Storage};
use crate::gibbs::{GibbsPlan, Rule};
use crate::linalg::Side;
use crate::run::{Ending, Patience, Step};
use crate::system::simd::{self, vectorized};
use crate::system::{checkpoint, memory};
use crate::transport::auto::Mixing;

/// A stored kernel drops its far cells, so it cannot tell the sums of columns below this, in logarithm.
const LEAST_STORED: f64 = -300.0;

/// The longest accelerated move of a column in one step. On a plateau the fit is singular.
const LONGEST_LEAP: f64 = 100.0;

/// The roundings of an exponent that make up the least error that can be reached.
const ROUNDINGS_AT_FLOOR: f64 = 16.0;

/// The error must halve in this many steps, and in so many more for each column over the sharpness. That is about the
/// cells of a row in the plane, and Newton's step costs more with those. Set on images of 28 and 128 pixels a side.
const FEWEST_IDLE: f64 = 20.0;
const IDLE_FOR_A_CELL: f64 = 200.0;

/// What the kernels of one stage borrow.
pub(super) struct Stores {
    gamma: Float,
    sharpness: f64,
    /// For each measure whose kernel is not separable: its plan at zero potentials, and room for its cells.
    dense: Vec<Option<(GibbsPlan, Vec<f64>)>>,
}

impl Stores {
    pub fn new(problem: &Barycenter, level: u32) -> Self {
        let gamma = problem.gamma_at(level, f64::MANTISSA_DIGITS);
        let store = |measure: &Measure| {
            let plan = || plans::at_zero(problem, measure, level, f64::MANTISSA_DIGITS);
            problem.separable(measure, &gamma).is_none().then(|| (plan(), Vec::new()))
        };
        Self {
            dense: problem.measures.iter().map(store).collect(),
            gamma,
            sharpness: problem.sharpness(level).to_f64(),
        }
    }
}

enum Kernel<'a> {
    Separable(LogSeparable<'a>),
    Dense(DenseKernel<'a>),
}

impl Kernel<'_> {
    fn fit_rows(&mut self, measure: &Measure, g: &[f64]) -> RowFit {
        match self {
            Self::Separable(kernel) => {
                let row_steps = measure.steps(Side::Rows, &kernel.apply_quickly(Side::Columns, g));
                let ln_column_sums = simd::plus(&kernel.apply_quickly(Side::Rows, &row_steps), g);
                RowFit { row_steps, ln_column_sums }
            }
            Self::Dense(kernel) => {
                let mut fit = kernel.fit_rows(g, &measure);
                fit.ln_column_sums.iter_mut().for_each(|ln| *ln = ln.max(LEAST_STORED));
                fit
            }
        }
    }
}

/// Potentials over gamma whose rows fit. The measures' columns lie end to end.
#[derive(Default)]
struct Iterate {
    f: Vec<Vec<f64>>,
    g: Vec<f64>,
    /// The plain step from here.
    correction: Vec<f64>,
    /// The mean of the plans' column sums, and their mean distance from it.
    weights: Vec<f64>,
    error: f64,
    dual: f64,
    /// The size of the largest exponent's terms.
    reach: f64,
}

pub(super) struct Projections<'a> {
    problem: &'a Barycenter,
    shares: Vec<f64>,
    kernels: Vec<Kernel<'a>>,
    current: Iterate,
    mixing: Mixing,
    patience: Patience<f64>,
    most_idle: u64,
}

impl<'a> Projections<'a> {
    /// From these g over gamma, end to end.
    pub fn new(problem: &'a Barycenter, stores: &'a mut Stores, g: Vec<f64>) -> Self {
        let Stores { gamma, sharpness, dense } = stores;
        let cells: f64 = problem.measures.iter().map(|measure| measure.domain.cells()).sum();
        let has_room = memory::fits(2.0 * size_of::<f64>() as f64 * cells);
        let kernel = |(measure, store): (&'a Measure, &'a mut Option<(GibbsPlan, Vec<f64>)>)| {
            let Some((plan, cells)) = store else {
                return problem.separable(measure, gamma).map(Kernel::Separable);
            };
            let storage = match Storage::of(&measure.domain) {
                Storage::Stored if !has_room => Storage::Streamed,
                storage => storage,
            };
            Some(Kernel::Dense(DenseKernel::new(plan, storage, f64::INFINITY, cells)))
        };
        let mut method = Self {
            problem,
            shares: problem.shares_in_f64(),
            kernels: problem.measures.iter().zip(dense).filter_map(kernel).collect(),
            current: Iterate::default(),
            mixing: Mixing::new(Vec::new()),
            patience: Patience::default(),
            most_idle: (FEWEST_IDLE + IDLE_FOR_A_CELL * problem.columns().len() as f64 / *sharpness)
                as u64,
        };
        method.current = method.iterate_at(g);
        let weights = &method.current.weights;
        let of_share = |&share: &f64| simd::zipped(weights, weights, |p, _| (share * p).sqrt());
        method.mixing = Mixing::new(method.shares.iter().flat_map(of_share).collect());
        method
    }

    pub fn step(&mut self, tolerance: f64) -> Result<Step, Ending> {
        let Iterate { error, reach, .. } = self.current;
        if !(error <= tolerance) {
            if !(error > ROUNDINGS_AT_FLOOR * F64_ROUNDOFF * reach) {
                return Err(Ending::AtFloor);
            }
            if self.patience.idle_after(error, |error| error / 2.0) > self.most_idle {
                return Err(Ending::Slow);
            }
            self.advance();
        }
        let (error, matvecs) = (self.current.error, 2 * self.shares.len() as u64);
        Ok(Step { done: error <= tolerance, ..Step::new(Float::with_val(53, error), matvecs) })
    }

    pub fn weights(&self) -> &[f64] {
        &self.current.weights
    }

    pub fn error(&self) -> f64 {
        self.current.error
    }

    /// Each measure's g over gamma, end to end.
    pub fn g(&self) -> &[f64] {
        &self.current.g
    }

    /// `None` if f64 has lost their units.
    pub fn potentials(&self) -> Option<Vec<OverGamma>> {
        let Iterate { f, g, reach, error, .. } = &self.current;
        let both = f.iter().zip(g.chunks(self.weights().len()));
        let is_sound = error.is_finite() && ROUNDINGS_AT_FLOOR * F64_ROUNDOFF * reach < 1.0;
        is_sound.then(|| both.map(|(f, g)| [f.clone(), g.into()]).collect())
    }

    /// One pass over each kernel.
    fn advance(&mut self) {
        let image = simd::plus(&self.current.g, &self.current.correction);
        let leap = self.mixing.leap(&self.current.correction);
        let shrink = (LONGEST_LEAP / vectorized!(simd::max_of(&leap, f64::abs))).min(1.0);
        let next =
            self.iterate_at(simd::zipped(&image, &leap, |image, leap| image + shrink * leap));
        let noise = ROUNDINGS_AT_FLOOR * F64_ROUNDOFF * self.current.reach;
        let is_sound = next.dual >= self.current.dual - noise && next.error.is_finite();
        if !is_sound && !self.mixing.is_empty() {
            return self.mixing.forget();
        }
        let of_image = simd::minus(&simd::plus(&next.g, &next.correction), &image);
        self.mixing.remember(&simd::minus(&next.correction, &self.current.correction), of_image);
        self.current = next;
    }

    fn iterate_at(&mut self, mut g: Vec<f64>) -> Iterate {
        let (shares, measures) = (&self.shares, &self.problem.measures);
        let width = self.problem.columns().len();
        checkpoint(100 * g.len());
        plans::centre(shares, &mut g);
        let (mut f, mut lns, mut dual) = (Vec::new(), Vec::new(), 0.0);
        for (k, (kernel, g)) in self.kernels.iter_mut().zip(g.chunks(width)).enumerate() {
            let fit = kernel.fit_rows(&measures[k], g);
            dual += shares[k] * vectorized!(simd::dot(&measures[k].masses, &fit.row_steps));
            f.push(fit.row_steps);
            lns.push(fit.ln_column_sums);
        }
        let sums: Vec<Vec<f64>> = lns.iter().map(|lns| simd::exps(lns)).collect();
        let [ln_mean, weights] =
            [&lns, &sums].map(|all| mean(shares, all.iter().map(Vec::as_slice)));
        let distance = |sums: &Vec<f64>| vectorized!(simd::l1_norm(&simd::minus(sums, &weights)));
        let error = sums.iter().zip(shares).map(|(sums, share)| share * distance(sums)).sum();
        let correction = Vec::from_iter(lns.iter().map(|lns| simd::minus(&ln_mean, lns))).concat();
        let largest = |x: &Vec<f64>| vectorized!(simd::max_of(x, f64::abs));
        let reach = 1.0 + largest(&g) + f.iter().map(largest).fold(0.0, f64::max);
        Iterate { f, g, correction, weights, error, dual, reach }
    }
}
