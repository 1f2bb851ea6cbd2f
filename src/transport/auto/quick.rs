//! A stage in f64: accelerated Sinkhorn while that is the cheaper, and then sparse Newton.

use rug::Float;

use super::anderson::Anderson;
use super::dense::{Dense, Storage};
use super::path::{Demand, Ending, Guess, Stage};
use super::point::{self, LnShares, Point};
use super::sparse::{self, SparseNewton};
use crate::run::{Driver, Step};
use crate::system::{Result, memory};
use crate::transport::subproblem::Subproblem;

/// The least tolerance that f64 is asked for.
pub(crate) const FLOOR: f64 = 1e-13;

/// Shares below e^-this are raised to it, so that their products stay in range.
const FAINTEST: f64 = 115.0;

/// The tolerance of a stage that only leads to the next.
const LOOSE: f64 = 1e-3;

/// The tolerance of such a stage once the plan has its final shape.
const TIGHT: f64 = 1e-9;

/// Sinkhorn's steps before Newton's first.
const SMOOTHING: u64 = 6;

/// For each cell of a sparse plan, counting the copies that choosing the cells again makes.
pub(crate) const SPARSE_BYTES: f64 = 30.0;

/// Past this, a sparse plan for costs that are not a matrix is a last resort.
const MODEST_BYTES: f64 = 1.2e9;

/// Each row's and each column's share of the mass, as f64 sees it.
pub(crate) struct Shares {
    pub ln: LnShares,
    pub plain: [Vec<f64>; 2],
}

impl Shares {
    pub fn new(subproblem: &Subproblem) -> Self {
        let ln = subproblem
            .ln_shares
            .each_ref()
            .map(|side| side.iter().map(|ln| ln.max(-FAINTEST)).collect());
        let floor = (-FAINTEST).exp();
        let plain = [0, 1].map(|side| {
            subproblem.shares(side, 64).iter().map(|x| x.to_f64().max(floor)).collect()
        });
        Self { ln, plain }
    }

    /// The point with the raised shares put back.
    pub fn restored(&self, point: Point) -> Point {
        let true_ln = &point.subproblem.ln_shares;
        if *true_ln == self.ln {
            return point;
        }
        let steps =
            [0, 1].map(|side| super::dense::zipped(&true_ln[side], &self.ln[side], |a, b| a - b));
        point::moved(&point, [&steps[0], &steps[1]])
    }
}

pub(crate) struct Quick<'a, 'd> {
    driver: &'a mut Driver<'d>,
    shares: &'a Shares,
    tolerance: f64,
    storage: Storage,
    kernel: Vec<f64>,
    /// Sinkhorn's iterations for each factor of e in the error, at the last stage.
    slowness: f64,
    /// About how many cells mattered at the last stage.
    cells: f64,
    /// A Newton stage has had a good guess, which shows that the plan has nearly its final shape.
    is_predictable: bool,
}

impl<'a, 'd> Quick<'a, 'd> {
    pub fn new(
        subproblem: &Subproblem,
        shares: &'a Shares,
        tolerance: f64,
        driver: &'a mut Driver<'d>,
    ) -> Self {
        Self {
            driver,
            shares,
            tolerance,
            storage: Storage::of(subproblem),
            kernel: Vec::new(),
            slowness: 0.0,
            cells: f64::INFINITY,
            is_predictable: false,
        }
    }

    /// A faint link that a loose stage ignores is far out of sight a few stages later, unless others
    /// can stand in for it. So stages are loose only while the plan is still thinning out.
    fn tolerance_at(&mut self, point: &Point, demand: Demand) -> f64 {
        if demand.is_last {
            return self.tolerance;
        }
        let subproblem = &point.subproblem;
        let lines = (subproblem.rows.len() + subproblem.columns.len()) as f64;
        let cells = point.cells_within(sparse::depth(self.shares, LOOSE));
        let before = std::mem::replace(&mut self.cells, cells);
        let has_settled =
            cells < 3.0 * lines || cells > 0.75 * before && cells < 0.3 * subproblem.cells();
        if demand.is_bold || has_settled || self.is_predictable {
            self.tolerance.min(TIGHT)
        } else {
            LOOSE
        }
    }

    /// The Sinkhorn iterations that would cost as much as sparse Newton.
    fn budget(&self, subproblem: &Subproblem, cells: f64) -> f64 {
        let bytes = SPARSE_BYTES * cells;
        if !memory::fits(bytes) {
            return f64::INFINITY;
        }
        let lines = (subproblem.rows.len() + subproblem.columns.len()) as f64;
        let newton = 70.0 * cells + 2500.0 * lines + 3.0 * subproblem.cells();
        let reluctance =
            if bytes > MODEST_BYTES && self.storage != Storage::Stored { 10.0 } else { 1.0 };
        reluctance * newton / (self.storage.effort(subproblem) + 15.0 * lines + 2000.0)
    }

    /// `None` if the budget ran out first.
    fn by_sinkhorn(
        &mut self,
        point: &mut Point,
        demand: Demand,
        tolerance: f64,
        budget: f64,
    ) -> Option<Ending> {
        let kernel = Dense::new(point, self.shares, self.storage, &mut self.kernel);
        let mut method = Anderson::new(kernel, self.shares);
        let (first_error, mut steps) = (method.current.error, 0.0);
        if demand.is_bold && Guess::of(first_error) == Guess::Poor {
            return Some(Ending::Refused);
        }
        let ending = loop {
            if method.current.error <= tolerance {
                break Some(Ending::Settled(Guess::of(first_error)));
            } else if self.driver.ended().is_some() {
                break Some(Ending::Stopped);
            } else if steps > budget || !method.current.error.is_finite() {
                break None;
            }
            method.step();
            steps += 1.0;
            record(self.driver, method.current.error, 2);
        };
        self.slowness = steps / (first_error / method.current.error).ln().max(1.0);
        let [rows, columns] = method.current.steps;
        if rows.iter().chain(&columns).all(|step| step.is_finite()) {
            *point = point::moved(point, [&rows, &columns]);
        }
        ending
    }

    fn by_newton(&mut self, point: &mut Point, demand: Demand, tolerance: f64) -> Ending {
        const PATIENCE: u32 = 200;
        let mut method =
            SparseNewton::new(point::widened(point, point.bits), self.shares, tolerance);
        let guess = Guess::of(method.error);
        if demand.is_bold && guess == Guess::Poor {
            return Ending::Refused;
        }
        self.is_predictable |= method.error < 0.02 && !demand.is_bold;
        let mut matvecs = method.smooth(SMOOTHING);
        let (mut best, mut idle) = (f64::INFINITY, 0);
        let ending = loop {
            if method.is_settled() {
                break Ending::Settled(guess);
            } else if self.driver.ended().is_some() {
                break Ending::Stopped;
            } else if idle > demand.patience(PATIENCE) || !method.error.is_finite() {
                break Ending::Stuck;
            }
            matvecs += method.step();
            record(self.driver, method.error, std::mem::take(&mut matvecs));
            (best, idle) =
                if method.error < best { (method.error / 2.0, 0) } else { (best, idle + 1) };
        };
        *point = method.support.point();
        ending
    }
}

pub(crate) fn record(driver: &mut Driver, error: f64, matvecs: u64) {
    driver.record(Step::new(Float::with_val(53, error), matvecs));
}

impl Stage for Quick<'_, '_> {
    fn settle(&mut self, point: &mut Point, demand: Demand) -> Result<Ending> {
        let subproblem = std::sync::Arc::clone(&point.subproblem);
        let tolerance = self.tolerance_at(point, demand);
        let cells = point.cells_within(sparse::depth(self.shares, tolerance));
        let budget = self.budget(&subproblem, cells);
        let expected = 2.0 * self.slowness * (0.3 / tolerance).ln();
        if expected <= budget && point.noise() <= tolerance / 4.0 {
            if let Some(ending) = self.by_sinkhorn(point, demand, tolerance, 1.5 * budget) {
                return Ok(ending);
            }
        } else {
            memory::reserve(
                SPARSE_BYTES * cells,
                "the part of the plan that matters at this gamma",
            )?;
        }
        (self.slowness, self.kernel) =
            (if expected > budget { f64::INFINITY } else { self.slowness }, Vec::new());
        // No stage may leave as much as a whole line's mass astray.
        let lines = (subproblem.rows.len() + subproblem.columns.len()) as f64;
        Ok(self.by_newton(point, demand, tolerance.min(2.0 / lines)))
    }
}
