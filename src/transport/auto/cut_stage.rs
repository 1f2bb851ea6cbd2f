//! A stage that settles every link.

use super::cut_newton::{CutContext, CutNewton, Equations};
use super::f64_stage;
use super::path::{StageSolver, patience};
use crate::gibbs::GibbsPlan;
use crate::gibbs::tree::LinkGraph;
use crate::run::{Driver, Stage, StageEnd, Status};
use crate::transport::marginals::{ExactBalance, F64Balance};
use crate::transport::problem::Subproblem;

/// The length of step at which a stage that only leads to the next may stop.
pub(super) const LOOSE: f64 = 1e-2;

/// The same where the next stage may be far off, which magnifies the error by up to 2^16.
pub(super) const TIGHT: f64 = 1e-5;

/// A first step below this shows that the plan has nearly its final shape.
pub(super) const PREDICTABLE: f64 = 0.3;

/// A prediction that overfills a row by more than this, in logarithm, has the wrong tree. It is first
/// mended by Newton's method on the lines, which has a line search.
const MOST_OVERSHOOT: f64 = 10.0;

/// Steps without halving their length, after which a stage gives up.
const PATIENCE: u64 = 150;

/// The same for a first stage, while a start from further back may be the quicker.
const FIRST_PATIENCE: u64 = 25;

/// The screen deepens eightfold at each step, so clusters that are still far after this many are very far.
const FIRST_CHANCES: u32 = 2;

pub(super) struct CutStages<'a> {
    pub context: CutContext<'a>,
    rule: &'a F64Balance,
    tolerance: f64,
    is_predictable: bool,
    /// Whether there is a start at a larger gamma to try next.
    may_go_back: bool,
    /// The cells and the equations of the last stage, if it was settled.
    pub settled: Option<(LinkGraph, Equations)>,
}

impl<'a> CutStages<'a> {
    pub fn new(
        subproblem: &'a Subproblem,
        exact: &'a ExactBalance,
        rule: &'a F64Balance,
        tolerance: f64,
    ) -> Self {
        let context = CutContext { subproblem, exact, links: None, deeper: 0.0, is_chain: None };
        Self { context, rule, tolerance, is_predictable: false, may_go_back: false, settled: None }
    }
}

impl StageSolver for CutStages<'_> {
    fn restart(&mut self, may_go_back: bool) {
        (self.context.links, self.may_go_back) = (None, may_go_back);
    }

    fn solve(&mut self, plan: &mut GibbsPlan, stage: Stage, driver: &mut Driver) -> StageEnd {
        let tolerance = match stage.is_last() {
            true => self.tolerance,
            false if self.is_predictable => TIGHT,
            false => LOOSE,
        };
        let links_before = self.context.links.clone();
        let (most_idle, chances) = match links_before.is_none() && self.may_go_back {
            true => (FIRST_PATIENCE, FIRST_CHANCES),
            false => (PATIENCE, u32::MAX),
        };
        let mut method = CutNewton::new(&mut self.context, plan.unmoved(), tolerance);
        if method.overshoot() > MOST_OVERSHOOT {
            if stage.is_tentative {
                self.context.links = links_before;
                return Status::Stalled.into();
            }
            // A chain's steps mend that more quickly.
            if !method.is_chain() {
                let fitted = f64_stage::fit_roughly(plan, self.rule, driver);
                method = CutNewton::new(&mut self.context, fitted, tolerance);
            }
        }
        method.most_idle = patience(stage, most_idle);
        method.chances = if stage.is_tentative { 0 } else { chances };
        let status = driver.run(&mut method);
        if status == Status::Stalled && method.is_chain() && !stage.is_tentative {
            // Its long steps have no guarantee, so the short ones get their turn.
            (self.context.links, self.context.is_chain) = (links_before, Some(false));
            return self.solve(plan, stage, driver);
        }
        let (first, ended) = (method.first_length.unwrap_or(f64::INFINITY), method.finish(plan));
        let has_converged = status == Status::Converged;
        let settled = ended.filter(|_| has_converged);
        let links = settled.as_ref().map(|(graph, (cuts, _))| cuts.ends_of_links(graph));
        self.context.links = links.or(links_before);
        self.settled = settled.filter(|_| stage.is_last());
        self.is_predictable = if has_converged { first < PREDICTABLE } else { self.is_predictable };
        StageEnd { was_easy: has_converged && first < PREDICTABLE, status }
    }
}
