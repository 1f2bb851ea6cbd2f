//! A stage in f64: accelerated Sinkhorn while that is the cheaper, and then sparse Newton.

use super::anderson::Anderson;
use super::path::{StageSolver, is_hopeless, patience, stage_end};
use super::sparse_newton::{self, SparseNewton};
use super::target::{F64Target, StageTolerance, WORTH_AIMING};
use crate::cost::Metric;
use crate::gibbs::kernel::{BYTES_OF_A_CELL, DenseKernel, Storage};
use crate::gibbs::{Access, Accuracy, Domain, GibbsPlan, Rule};
use crate::linalg::Side;
use crate::run::{Cause, Driver, Iterative, Stage, StageEnd, Status, Step};
use crate::system::{Result, memory, simd};
use crate::transport::marginals::F64Balance;
use crate::transport::problem::Subproblem;

/// The tolerance of a stage that only leads to the next.
const LOOSE: f64 = 1e-3;

/// What such a stage may leave of any one line's weight. An outlying cluster that lacks more would be
/// four times as far from its place at each later stage.
const LOOSE_LINE: f64 = 2e-2;

/// The tolerance of such a stage once the plan has its final shape.
const TIGHT: f64 = 1e-9;

/// The error at which no line is far too full. Going further saved no time.
const ROUGH: f64 = 1e-4;

/// A Newton stage that starts within this error shows that the plan has nearly its final shape.
const PREDICTABLE: f64 = 0.02;

/// Newton's steps without halving the error, after which a stage gives up.
const PATIENCE: u64 = 30;

/// Past this, a sparse plan for costs that are not a matrix is a last resort.
const MODEST_BYTES: f64 = 1.5e9;

/// The nanoseconds of a Newton stage for each cell that matters, for each line, and for each cell that
/// is screened; and those of Anderson's own work on each line and in each step. They were fitted to
/// Gaussian clouds on two cores. Only their ratios matter.
const NEWTON_EFFORT: [f64; 3] = [70.0, 2500.0, 3.0];
const ANDERSON_EFFORT: [f64; 2] = [15.0, 2000.0];

/// Where the screen is a search, finding a cell costs as much as passing over this many.
const SEARCHED: f64 = 30.0;

/// No stage is solved in fewer of Sinkhorn's iterations.
const FEWEST_PASSES: f64 = 4.0;

/// The error that a stage usually starts from.
const USUAL_START: f64 = 0.3;

pub(super) struct F64Stages<'a> {
    subproblem: &'a Subproblem,
    /// That of a balanced problem. An unbalanced one has a rule for each stage.
    rule: &'a F64Balance,
    target: F64Target,
    storage: Storage,
    /// Room for a stored kernel.
    cells: Vec<f64>,
    /// Sinkhorn's iterations for each factor of e in the error, at the last stage.
    pub slowness: f64,
    /// About the error that a stage starts from.
    pub first_error: f64,
    /// About how many cells mattered at the last stage.
    support: f64,
    is_predictable: bool,
}

impl<'a> F64Stages<'a> {
    /// For plans on `domain`, which is that of the subproblem or a coarser one.
    pub fn new(
        (subproblem, domain): (&'a Subproblem, &Domain),
        rule: &'a F64Balance,
        target: F64Target,
    ) -> Self {
        let (storage, cells) = (Storage::of(domain), Vec::new());
        Self {
            subproblem,
            rule,
            target,
            storage,
            cells,
            slowness: 0.0,
            first_error: USUAL_START,
            support: f64::INFINITY,
            is_predictable: false,
        }
    }

    /// Notes about how many cells of `plan` matter, for the next stage to compare with.
    pub fn count_support(&mut self, plan: &GibbsPlan) -> f64 {
        self.support = plan.cells_within(sparse_newton::depth(&plan.domain, LOOSE));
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
        let is_near_a_tree = support < 3.0 * domain.line_count() as f64;
        let is_steady =
            (support > 0.75 * before || self.is_predictable) && support < 0.3 * domain.cells();
        let usual = if stage.is_tentative || is_near_a_tree || is_steady {
            self.target.marginal.min(TIGHT)
        } else {
            LOOSE
        };
        // A cluster that misses its targets is off by that over its softness, which soon is too far to mend.
        let softness = rule.softness(Side::Rows) + rule.softness(Side::Columns);
        match softness / domain.line_count() as f64 {
            _ if usual == LOOSE || !self.subproblem.problem.is_unbalanced() => usual,
            of_a_line if of_a_line >= WORTH_AIMING => usual.min(of_a_line),
            _ => usual,
        }
    }

    /// The Sinkhorn iterations that would cost as much as sparse Newton on this many cells.
    fn budget(&self, domain: &Domain, support: f64) -> f64 {
        let (bytes, lines) = (BYTES_OF_A_CELL * support, domain.line_count() as f64);
        if !memory::fits(bytes) {
            return f64::INFINITY;
        }
        let screened = match domain.access() {
            Access::WholeRows | Access::Listed => domain.listed_cells().unwrap_or(domain.cells()),
            Access::Boxes => domain.cells().min(SEARCHED * support),
        };
        let newton = simd::dot(&NEWTON_EFFORT, &[support, lines, screened]);
        let iteration = self.storage.effort(domain) + simd::dot(&ANDERSON_EFFORT, &[lines, 1.0]);
        let is_last_resort =
            bytes > MODEST_BYTES && !matches!(self.storage, Storage::Stored | Storage::Listed);
        // A grid under `manhattan` ties so many cells that Newton's stages take ten times as long as on clouds.
        let has_ties =
            self.storage == Storage::Separable && domain.cost().metric() == Some(Metric::Manhattan);
        newton / iteration * if is_last_resort || has_ties { 10.0 } else { 1.0 }
    }

    /// `None` if the budget ran out first.
    fn by_sinkhorn(
        &mut self,
        (plan, rule): (&mut GibbsPlan, &F64Balance),
        stage: Stage,
        (tolerance, budget): (StageTolerance, f64),
        driver: &mut Driver,
    ) -> Option<StageEnd> {
        let kernel =
            DenseKernel::new(plan, self.storage, tolerance.marginal / 4.0, &mut self.cells);
        let mut method =
            Anderson::new(kernel, rule, vec![0.0; plan.domain.columns.len()], tolerance, budget);
        let first_error = method.current.error;
        if is_hopeless(stage, first_error) {
            return Some(Status::Stalled.into());
        }
        let status = if method.is_done() { Status::Converged } else { driver.run(&mut method) };
        self.slowness = method.steps / (first_error / method.current.error).ln().max(1.0);
        // The proof mends a plan that was only on its way further.
        let has_arrived =
            stage.is_last() && method.meets(StageTolerance { line: self.target.line, ..tolerance });
        let status =
            if status == Status::Stalled && has_arrived { Status::Converged } else { status };
        let steps = method.current.steps;
        if steps.iter().flatten().all(|step| step.is_finite()) {
            *plan = plan.moved(&steps);
        }
        (status != Status::Stalled).then(|| stage_end(status, first_error))
    }

    fn by_newton(
        &mut self,
        (plan, rule): (&mut GibbsPlan, &F64Balance),
        stage: Stage,
        tolerance: StageTolerance,
        driver: &mut Driver,
    ) -> StageEnd {
        let mut method = SparseNewton::new(plan.unmoved(), rule, tolerance);
        let first_error = method.error;
        if is_hopeless(stage, first_error) {
            return Status::Stalled.into();
        }
        self.is_predictable |= first_error < PREDICTABLE && !stage.is_tentative;
        method.most_idle = patience(stage, PATIENCE);
        method.prepare();
        let status = if method.is_done() { Status::Converged } else { driver.run(&mut method) };
        *plan = method.plan();
        stage_end(status, first_error)
    }

    fn by_either(
        &mut self,
        (plan, rule): (&mut GibbsPlan, &F64Balance),
        stage: Stage,
        driver: &mut Driver,
    ) -> StageEnd {
        let (tolerance, domain) =
            (self.tolerance_at(plan, rule, stage), std::sync::Arc::clone(&plan.domain));
        let support = plan.cells_within(sparse_newton::depth(&domain, tolerance));
        let budget = self.budget(&domain, support);
        let (line, least_share) = match stage.is_last() {
            true => (self.target.line, 0.0),
            false => (LOOSE_LINE, 1.0 / domain.columns.len() as f64),
        };
        let of_lines = StageTolerance { marginal: tolerance, line, least_share };
        let line = if stage.is_last() { self.target.without_step(plan, rule) } else { line };
        let further = StageTolerance { line, ..of_lines };
        // Sinkhorn's method is about twice as slow at each stage as at the last.
        let expected = 2.0 * self.slowness * (self.first_error / tolerance).ln();
        if expected.max(FEWEST_PASSES) > budget {
            // A tentative stage is held to a tighter tolerance than those that may follow it.
            self.slowness = if stage.is_tentative { self.slowness } else { f64::INFINITY };
        } else if self.storage.resolves(plan, tolerance / 4.0)
            // Having begun, it is worth going somewhat past the budget.
            && let Some(end) = self.by_sinkhorn((plan, rule), stage, (further, 1.5 * budget), driver)
        {
            return end;
        }
        self.cells = Vec::new();
        memory::require(
            BYTES_OF_A_CELL * support,
            "the part of the plan that matters at this gamma",
        );
        let tolerance =
            if stage.is_last() { self.target.for_newton(plan, tolerance) } else { tolerance };
        // No stage may leave as much as a whole line's mass astray.
        self.by_newton(
            (plan, rule),
            stage,
            StageTolerance {
                marginal: tolerance.min(2.0 / domain.line_count() as f64),
                ..of_lines
            },
            driver,
        )
    }
}

impl StageSolver for F64Stages<'_> {
    fn solve(&mut self, plan: &mut GibbsPlan, stage: Stage, driver: &mut Driver) -> StageEnd {
        by_own_rule(self.subproblem, self.rule, plan, |plan, rule| {
            self.by_either((plan, rule), stage, driver)
        })
    }
}

/// Lets `work` move a plan under its rule. An unbalanced plan has one of its own, and ends with a mass of 1.
pub(super) fn by_own_rule<R>(
    subproblem: &Subproblem,
    balanced: &F64Balance,
    plan: &mut GibbsPlan,
    work: impl FnOnce(&mut GibbsPlan, &F64Balance) -> R,
) -> R {
    if !subproblem.problem.is_unbalanced() {
        return work(plan, balanced);
    }
    let rule = F64Balance::soft(subproblem, plan);
    *plan = plan.with_masses(rule.ln_shares.clone());
    let result = work(plan, &rule);
    let fall = Some(-rule.at(plan).total().ln()).filter(|fall| fall.is_finite()).unwrap_or(0.0);
    *plan = plan.moved(&Side::BOTH.map(|side| vec![[fall, 0.0][side]; rule.shares[side].len()]));
    result
}

/// The plan after Newton's method has fitted its lines to about [`ROUGH`].
pub(super) fn fit_roughly(plan: &GibbsPlan, rule: &F64Balance, driver: &mut Driver) -> GibbsPlan {
    let mut method = SparseNewton::new(plan.unmoved(), rule, StageTolerance::marginal(ROUGH));
    method.most_idle = PATIENCE;
    driver.run(&mut method);
    rule.restored(method.plan())
}

/// Takes Sinkhorn's steps until the driver meets a limit, as a tolerance of 0 asks.
pub(super) fn run_out(plan: &mut GibbsPlan, rule: &F64Balance, driver: &mut Driver) {
    struct Endless<'a>(SparseNewton<'a>);

    impl Iterative for Endless<'_> {
        fn step(&mut self) -> Result<Step, Cause> {
            self.0.smooth(1);
            Ok(self.0.report())
        }
    }

    let mut method = Endless(SparseNewton::new(
        plan.unmoved(),
        rule,
        StageTolerance::marginal(Accuracy::F64_FLOOR),
    ));
    driver.run(&mut method);
    *plan = method.0.plan();
}
