//! A stage on the lines: accelerated Sinkhorn while that is the cheaper, and then sparse Newton.

use super::anderson::Anderson;
use super::newton::{self, SparseNewton};
use super::target::{LineTarget, StageTolerance};
use crate::cost::Metric;
use crate::gibbs::kernel::{BYTES_OF_A_CELL, DenseKernel, Storage};
use crate::gibbs::{Access, Domain, GibbsPlan};
use crate::linalg::Side;
use crate::run::{Driver, Ending, Phase, Stage};
use crate::system::{memory, simd};
use crate::transport::auto::path::{StageEnd, StageSolver};
use crate::transport::auto::tuning::{
    ANDERSON_EFFORT, EASY_START, LOOSE, LOOSE_LINE, MODEST_BYTES, NEWTON_EFFORT, PATIENCE,
    SEARCHED, SHORT_PATIENCE, SMOOTHING, TIGHT, USUAL_START,
};
use crate::transport::marginals::{F64Balance, Marginals};

/// No stage is solved in fewer of Sinkhorn's iterations.
const FEWEST_PASSES: f64 = 4.0;

/// How Sinkhorn's method fared at the last stage.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    /// Its iterations for each factor of e in the error.
    pub steps_per_nat: f64,
    /// About the error that the next stage starts from.
    first_error: f64,
}

impl Default for Pace {
    fn default() -> Self {
        Self { steps_per_nat: 0.0, first_error: USUAL_START }
    }
}

pub(super) struct LineStages<'a> {
    pub marginals: &'a Marginals,
    target: LineTarget,
    storage: Storage,
    /// Room for a stored kernel.
    cells: Vec<f64>,
    pub pace: Pace,
    /// About how many cells mattered at the last stage.
    support: f64,
    /// The error beyond which the next stage gives up after its first steps.
    most_error: f64,
}

impl<'a> LineStages<'a> {
    pub fn new(marginals: &'a Marginals, target: LineTarget, pace: Pace) -> Self {
        let (storage, cells) = (Storage::of(&marginals.domain), Vec::new());
        let (support, most_error) = (f64::INFINITY, f64::INFINITY);
        Self { marginals, target, storage, cells, pace, support, most_error }
    }

    /// For the caller's `start`, which may be anything. No earlier stage shows the pace, so it is guessed as the steps that
    /// mass needs to cross the plan, in the plane.
    pub fn from_offered(marginals: &'a Marginals, target: LineTarget, start: &GibbsPlan) -> Self {
        let support = start.cells_within(newton::depth(&start.domain, LOOSE));
        let cells = start.domain.listed_cells().unwrap_or(start.domain.cells());
        let pace = Pace { steps_per_nat: (cells / support).sqrt(), ..Pace::default() };
        Self { most_error: USUAL_START, ..Self::new(marginals, target, pace) }
    }

    fn phase(&self, own: Phase) -> Phase {
        if self.marginals.is_coarse { Phase::Coarse } else { own }
    }

    /// Notes about how many cells of `plan` matter, for the next stage to compare with.
    pub fn count_support(&mut self, plan: &GibbsPlan) -> f64 {
        self.support = plan.cells_within(newton::depth(&plan.domain, LOOSE));
        self.support
    }

    /// A faint link that a loose stage ignores is far out of sight a few stages later, unless others
    /// can stand in for it. So stages are loose only while the plan is still thinning out.
    fn tolerance_at(&mut self, plan: &GibbsPlan, rule: &F64Balance, stage: Stage) -> f64 {
        if stage.is_last() {
            return self.target.foreseen(plan, rule);
        }
        let (domain, before) = (&plan.domain, self.support);
        let support = self.count_support(plan);
        // A tree has one cell for each line, and a plan that is still thinning out loses half its cells at a stage.
        let is_near_a_tree = support < 3.0 * domain.line_count() as f64;
        let is_steady = support > 0.75 * before && support < 0.3 * domain.cells();
        if stage.is_tentative || is_near_a_tree || is_steady {
            self.target.marginal.min(TIGHT)
        } else {
            LOOSE
        }
    }

    /// The Sinkhorn iterations that would cost as much as sparse Newton on this many cells.
    fn budget(&self, domain: &Domain, support: f64) -> f64 {
        let (bytes, lines) = (BYTES_OF_A_CELL * support, domain.line_count() as f64);
        let screened = match domain.access() {
            Access::WholeRows | Access::Listed => domain.listed_cells().unwrap_or(domain.cells()),
            Access::Boxes => domain.cells().min(SEARCHED * support),
        };
        let newton = simd::dot(&NEWTON_EFFORT, &[support, lines, screened]);
        let iteration = self.storage.effort(domain) + simd::dot(&ANDERSON_EFFORT, &[lines, 1.0]);
        let is_last_resort = !memory::fits(bytes)
            || bytes > MODEST_BYTES && !matches!(self.storage, Storage::Stored | Storage::Listed);
        // A grid under `manhattan` ties so many cells that Newton's stages take ten times as long as on clouds.
        let has_ties =
            self.storage == Storage::Separable && domain.cost().metric() == Some(Metric::Manhattan);
        newton / iteration * if is_last_resort || has_ties { 10.0 } else { 1.0 }
    }

    fn by_sinkhorn(
        &mut self,
        plan: &mut GibbsPlan,
        rule: &F64Balance,
        tolerance: StageTolerance,
        budget: f64,
        driver: &mut Driver,
    ) -> StageEnd {
        let (phase, most_error) = (self.phase(Phase::Anderson), self.most_error);
        let kernel =
            DenseKernel::new(plan, self.storage, tolerance.marginal / 4.0, &mut self.cells);
        let mut method = Anderson::new(kernel, rule, tolerance, budget);
        let first_error = method.current.error;
        let is_done = method.is_done();
        let mut step = || match method.steps == 2.0 && !(method.current.error <= most_error) {
            true => Err(Ending::TooFar(0.0)),
            false => method.step(),
        };
        let ending = if is_done { Ending::Done } else { driver.repeat(phase, &mut step) };
        self.pace.steps_per_nat = method.steps / (first_error / method.current.error).ln().max(1.0);
        let steps = method.current.steps;
        if steps.iter().flatten().all(|step| step.is_finite()) {
            *plan = plan.moved(&steps);
        }
        stage_end(ending, first_error)
    }

    fn by_newton(
        &mut self,
        plan: &mut GibbsPlan,
        rule: &F64Balance,
        stage: Stage,
        tolerance: StageTolerance,
        driver: &mut Driver,
    ) -> StageEnd {
        let mut method = SparseNewton::new(plan.unmoved(), rule, tolerance);
        let first_error = method.error;
        method.most_idle = if stage.is_tentative { SHORT_PATIENCE } else { PATIENCE };
        method.smooth(SMOOTHING);
        let ending = match method.error {
            error if error > self.most_error => Ending::TooFar(0.0),
            _ if method.is_done() => Ending::Done,
            _ => driver.repeat(self.phase(Phase::Newton), &mut || method.step()),
        };
        *plan = method.plan();
        stage_end(ending, first_error)
    }

    fn by_either(
        &mut self,
        plan: &mut GibbsPlan,
        rule: &F64Balance,
        stage: Stage,
        driver: &mut Driver,
    ) -> StageEnd {
        let (tolerance, domain) =
            (self.tolerance_at(plan, rule, stage), std::sync::Arc::clone(&plan.domain));
        let support = plan.cells_within(newton::depth(&domain, tolerance));
        let budget = self.budget(&domain, support);
        let of_lines = if stage.is_last() {
            StageTolerance { marginal: tolerance, line: self.target.line, least_share: 0.0 }
        } else {
            // An outlying cluster that is left behind would be four times as far from its place at the next stage.
            StageTolerance { marginal: tolerance, line: LOOSE_LINE, least_share: usual_share(rule) }
        };
        // Sinkhorn's method is about twice as slow at each stage as at the last.
        let expected = 2.0 * self.pace.steps_per_nat * (self.pace.first_error / tolerance).ln();
        if stage.is_last() {
            self.pace.first_error = self.target.marginal;
        }
        if expected.max(FEWEST_PASSES) > budget {
            // A tentative stage is held to a tighter tolerance than those that may follow it.
            if !stage.is_tentative {
                self.pace.steps_per_nat = f64::INFINITY;
            }
        } else if self.storage.resolves(plan, tolerance / 4.0) {
            // Having begun, it is worth going somewhat past the budget.
            let end = self.by_sinkhorn(plan, rule, of_lines, 1.5 * budget, driver);
            if !matches!(end.ending, Ending::Slow | Ending::AtFloor) {
                return end;
            }
        }
        self.cells = Vec::new();
        memory::require(
            BYTES_OF_A_CELL * support,
            "the part of the plan that matters at this gamma",
        );
        self.by_newton(plan, rule, stage, of_lines, driver)
    }
}

impl StageSolver for LineStages<'_> {
    fn solve(&mut self, plan: &mut GibbsPlan, stage: Stage, driver: &mut Driver) -> StageEnd {
        let end =
            self.marginals.in_f64(plan, |plan, rule| self.by_either(plan, rule, stage, driver));
        self.most_error = f64::INFINITY;
        end
    }
}

/// The median share of a column, within what a tight stage can see. One heavy line would hide the others from a mean.
fn usual_share(rule: &F64Balance) -> f64 {
    let mut shares = rule.shares[Side::Columns].clone();
    let (middle, mean) = (shares.len() / 2, 1.0 / shares.len() as f64);
    shares.select_nth_unstable_by(middle, f64::total_cmp).1.max(TIGHT * mean).min(mean)
}

fn stage_end(ending: Ending, first_error: f64) -> StageEnd {
    StageEnd { ending, was_easy: first_error < EASY_START }
}
