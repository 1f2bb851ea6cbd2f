//! One block of a problem, solved to any tolerance.

use std::sync::Arc;

use rug::Float;

use super::path::{Demand, Ending, Guess, Path, SHORT_FALL, Stage};
use super::point::{self, Point};
use super::quick::{self, FLOOR, Quick, Shares};
use super::sparse::{self, SparseNewton};
use super::wide::{self, Wide};
use super::wide_kernel;
use crate::exact::bits_to_hold;
use crate::run::Driver;
use crate::system::{Result, memory};
use crate::transport::subproblem::Subproblem;

/// The first gamma is about the spread of the costs over this, which f64's range can take.
const FIRST_SHARPNESS: f64 = 256.0;

/// The bits of a point that only f64 works on.
const QUICK_BITS: u32 = 56;

/// The error at which f64 hands over to MPFR, whose steps then cost less than f64's last digits.
const HAND_OVER: f64 = 1e-11;

const LAST: Demand = Demand { is_last: true, is_bold: false };

pub(crate) struct Block {
    subproblem: Arc<Subproblem>,
    shares: Shares,
    /// The solutions that f64 found at larger gammas.
    above: Vec<(Point, u32)>,
    /// The best point so far at the problem's gamma.
    pub point: Option<Point>,
    /// The caller's guess at that, until it is tried.
    offered: Option<Point>,
}

impl Block {
    pub fn new(subproblem: Arc<Subproblem>) -> Self {
        Self {
            shares: Shares::new(&subproblem),
            subproblem,
            above: Vec::new(),
            point: None,
            offered: None,
        }
    }

    /// Starts from these potentials, if they are of use.
    pub fn offer(&mut self, potentials: &[Vec<f64>; 2]) {
        self.offered = super::guess::point(&self.subproblem, potentials, QUICK_BITS);
    }

    /// Improves the point until its marginal error meets `tolerance`, in MPFR if `is_wide`.
    pub fn solve(
        &mut self,
        tolerance: &Float,
        is_wide: bool,
        driver: &mut Driver,
    ) -> Result<Ending> {
        if self.subproblem.rows.len().min(self.subproblem.columns.len()) == 1 {
            self.point = Some(self.only_plan(wide::bits_for(tolerance)));
            return Ok(Ending::Settled(Guess::Close));
        }
        let mut point = match self.point.take() {
            Some(point) => point,
            None => {
                let floor = if is_wide { HAND_OVER } else { FLOOR };
                if is_wide {
                    self.reserve_wide(tolerance)?;
                }
                let (point, ending) = self.descend(tolerance.to_f64().max(floor), driver)?;
                if ending == Ending::Stopped || !is_wide && ending != Ending::Stuck {
                    self.point = Some(point);
                    return Ok(ending);
                }
                point
            }
        };
        let mut stage =
            Wide { driver, tolerance: tolerance.clone(), has_settled: self.above.is_empty() };
        let mut ending = stage.settle(&mut point, LAST)?;
        // A link too faint for f64 may be far out of sight by now. Go back to where it was not.
        let mut back = 1;
        while ending == Ending::Stuck && !self.above.is_empty() {
            self.above.truncate(self.above.len().saturating_sub(back) + 1);
            let Some((start, height)) = self.above.pop() else { break };
            let (start, ln_shares) = (self.shares.restored(start), &self.subproblem.ln_shares);
            stage.has_settled = self.above.is_empty();
            let (mut path, last) = Path::descend(start, height, ln_shares, &mut stage)?;
            if path.heights.last() == Some(&0) {
                point = path.points.pop().unwrap_or(point);
            }
            (ending, back) = (last, 2 * back);
        }
        self.point = Some(point);
        Ok(ending)
    }

    /// Takes Sinkhorn's steps until the driver meets a limit.
    pub fn run_out(&mut self, driver: &mut Driver) -> Result<()> {
        let Some(point) = self.point.take_if(|_| driver.ended().is_none()) else { return Ok(()) };
        let cells = point.cells_within(sparse::depth(&self.shares, FLOOR));
        memory::reserve(quick::SPARSE_BYTES * cells, "running on at a tolerance of 0")?;
        let mut method = SparseNewton::new(point, &self.shares, FLOOR);
        while driver.ended().is_none() {
            let matvecs = method.smooth(1);
            quick::record(driver, method.error, matvecs);
        }
        self.point = Some(self.shares.restored(method.support.point()));
        Ok(())
    }

    /// The precision of the work in MPFR, if there was any beyond holding the potentials.
    pub fn wide_bits(&self) -> Option<u32> {
        self.point.as_ref().map(|point| point.bits).filter(|&bits| bits > QUICK_BITS)
    }

    /// Refuses, before any work, what the cheapest cells alone show to be too large for MPFR.
    fn reserve_wide(&self, tolerance: &Float) -> Result<()> {
        let gamma = self.subproblem.problem.gamma().to_float(QUICK_BITS + 32);
        let start = point::first(&self.subproblem, &self.shares.ln, gamma, QUICK_BITS);
        if !(start.noise() < 1.0) {
            return Ok(());
        }
        wide_kernel::reserve(
            &start,
            wide_kernel::depth(&self.subproblem, tolerance),
            wide::bits_for(tolerance),
        )
    }

    /// Follows the path in f64.
    fn descend(&mut self, tolerance: f64, driver: &mut Driver) -> Result<(Point, Ending)> {
        let (subproblem, shares) = (&self.subproblem, &self.shares);
        if let Some(mut point) = self.offered.take() {
            let demand = Demand { is_last: true, is_bold: true };
            let ending =
                Quick::new(subproblem, shares, tolerance, driver).settle(&mut point, demand)?;
            if matches!(ending, Ending::Settled(_) | Ending::Stopped) {
                return Ok((shares.restored(point), ending));
            }
        }
        let (gamma, bounds) =
            (subproblem.problem.gamma().to_float(QUICK_BITS + 32), subproblem.cost().bounds());
        let spread = bounds.high - bounds.low + 2.0 * bounds.error();
        let excess = bounds.unit.clone() * spread / FIRST_SHARPNESS / &gamma;
        let height = excess.get_exp().unwrap_or(0).max(0) as u32 / SHORT_FALL * SHORT_FALL;
        let start = point::first(subproblem, &shares.ln, gamma.clone() << height, QUICK_BITS);
        let mut stage = Quick::new(subproblem, shares, tolerance, driver);
        let (path, ending) = Path::descend(start, height, &shares.ln, &mut stage)?;
        self.above = path.points.into_iter().zip(path.heights).collect();
        let point = match self.above.pop_if(|(_, height)| *height == 0) {
            Some((point, _)) => point,
            // Cut short: the potentials of a larger gamma need their rows fitted to make a plan.
            None => {
                let last = &self.above[self.above.len() - 1].0;
                point::levelled(&point::predicted(None, last, &shares.ln, gamma), 0, &shares.ln)
            }
        };
        Ok((shares.restored(point), ending))
    }

    /// With one row or one column, the weights of the other side are the plan.
    fn only_plan(&self, bits: u32) -> Point {
        let subproblem = &self.subproblem;
        let (gamma, bounds) =
            (subproblem.problem.gamma().to_float(bits + 32), subproblem.cost().bounds());
        let largest = bounds.unit.clone() * (bounds.magnitude() + bounds.error());
        let wide = bits_to_hold([&largest], &gamma, bits + 24);
        let (long, fine) = (usize::from(subproblem.rows.len() == 1), subproblem.cost().fine(wide));
        let mut costs = fine.reader();
        let potential = |(k, share): (usize, Float)| {
            let cost = costs.get(subproblem.rows[k * (1 - long)], subproblem.columns[k * long]);
            Float::with_val(wide, share.ln() * &gamma) + cost
        };
        let mut sides = [vec![Float::new(wide)], vec![Float::new(wide)]];
        sides[long] =
            subproblem.shares(long, bits + 24).into_iter().enumerate().map(potential).collect();
        Point::new(Arc::clone(subproblem), sides, gamma, bits)
    }
}
