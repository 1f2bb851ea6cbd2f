//! Newton's method on the balances of a plan's cuts, which sees links of any faintness in f64.
//!
//! An iteration fits each line and then each faint cluster by its closed form, which takes it any
//! distance, and then takes a damped Newton step on all of them together. It stops when that step is
//! shorter than the tolerance. `docs/auto.md` gives the reasons.

use rug::Float;

use super::shifts::{Demand, shift_far_clusters};

use super::target::MOST_DRIFT;
use crate::bound::guard::F64_ROUNDOFF;
use crate::gibbs::GibbsPlan;
use crate::gibbs::tree::{CutSystem, GraphCuts, Link, LinkGraph, Preconditioner, SpanningTree};
use crate::linalg::Side;
use crate::run::{Cause, Iterative, Patience, Step};
use crate::system::simd::{self, vectorized};
use crate::system::{Result, checkpoint};
use crate::transport::marginals::{Balance, ExactBalance};
use crate::transport::problem::Subproblem;

/// While fewer cells than this for each line cross faint cuts, those are screened ever more deeply.
const FEW_CELLS: usize = 4;

/// Within a step of this length e^s is linear to 5%, so Newton needs no damping and no shifts before it.
const LINEAR: f64 = 0.1;

/// Exponents and linear solves are this much finer than the tolerance, so that they do not count in it.
const FINER: f64 = 100.0;

/// The least and the most of a residual that a linear solve leaves. One step from the first reaches any
/// tolerance of f64, and beyond the second a step's length no longer says how far there is to go.
const FORCING: [f64; 2] = [1e-6, 0.03];

/// A cluster that had to be shifted further than this may have changed the tree.
const LONG_SHIFT: f64 = 1.0;

/// After shifts longer than this, the next step starts with shifts again, unless they gain nothing.
const NEWTON_RANGE: f64 = 8.0;

/// A plan is taken for a chain of links once a step moves two nodes this many times as far apart as it
/// moves any link. In clouds, whose cells form many short cycles, that ratio is a few at most.
const CHAIN: f64 = 50.0;

/// The least share of its mass that a step leaves to a link of a chain, where the linear model leaves none.
const LEAST_LEFT: f64 = 0.02;

/// Drift adds up along a chain, so while its steps are long, the cells in hand serve for this many.
const STEPS_OF_A_SCREEN: u32 = 8;

/// A shift beyond this, and beyond the depth of the screen, could raise unseen cells past recovery.
const FAR: f64 = 200.0;

/// Passes that shift far clusters before the cells are chosen again. With many more clusters than
/// these can mend, a start from a larger gamma is the quicker.
const FAR_PASSES: usize = 6;
const MOST_FAR_CLUSTERS: usize = 48;

/// The most depth, which f64 then still resolves to 1e-11.
const MOST_DEPTH: f64 = 5e4;

/// What the stages of a block share.
pub(super) struct CutContext<'a> {
    pub subproblem: &'a Subproblem,
    pub exact: &'a ExactBalance,
    /// The last tree, and the depth for faint cuts.
    pub links: Option<Vec<Link>>,
    pub deeper: f64,
    /// Whether to step as along a [`CHAIN`], once that is decided.
    pub is_chain: Option<bool>,
}

impl CutContext<'_> {
    fn graph(&mut self, plan: &GibbsPlan, tolerance: f64) -> (LinkGraph, [f64; 2]) {
        let depth = plan.domain.depth_for_mass(tolerance.ln()) + MOST_DRIFT;
        let depths = [depth, self.deeper.max(depth)];
        let tree = SpanningTree::new(plan, self.subproblem.problem.gamma(), self.links.take());
        let graph = LinkGraph::new(&tree, &tree.cuts_for_graph(), depths, tolerance / FINER);
        (graph, depths)
    }
}

/// The cuts of a graph, and the preconditioner for them. Both serve for as long as the steps are within [`LINEAR`].
pub(super) type Equations = (GraphCuts, Preconditioner);

pub(super) struct CutNewton<'a, 'b> {
    context: &'a mut CutContext<'b>,
    /// Where the cells were chosen.
    anchor: GibbsPlan,
    graph: LinkGraph,
    equations: Option<Equations>,
    depths: [f64; 2],
    steps_since_screen: u32,
    tolerance: f64,
    /// The length below which a step is the rounding error of the faintest links.
    floor: f64,
    /// The length of the last step, and of the first.
    length: f64,
    pub first_length: Option<f64>,
    patience: Patience<f64>,
    pub most_idle: u64,
    /// Some cluster is too far from its balance for the cells in sight.
    is_lost: bool,
    /// The times that a start may yet be found to have many far clusters, before it is given up.
    pub chances: u32,
}

impl<'a, 'b> CutNewton<'a, 'b> {
    pub fn new(context: &'a mut CutContext<'b>, anchor: GibbsPlan, tolerance: f64) -> Self {
        let (graph, depths) = context.graph(&anchor, tolerance);
        let (length, patience) = (f64::INFINITY, Patience::default());
        Self {
            context,
            anchor,
            graph,
            equations: None,
            depths,
            steps_since_screen: 0,
            tolerance,
            floor: 0.0,
            length,
            first_length: None,
            patience,
            most_idle: u64::MAX,
            chances: u32::MAX,
            is_lost: false,
        }
    }

    fn plan(&self) -> GibbsPlan {
        self.anchor.moved(&self.graph.steps())
    }

    pub fn is_chain(&self) -> bool {
        self.context.is_chain == Some(true) && !self.graph.has_closed_gaps
    }

    /// How far the fullest row is above its weight, in logarithm.
    pub fn overshoot(&self) -> f64 {
        simd::max(&simd::minus(
            &self.graph.line_sums(Side::Rows).ln(),
            &self.anchor.domain.ln_masses[Side::Rows],
        ))
    }

    /// Hands over the plan unless it is lost, and the cells with their equations if the last step was short.
    pub fn finish(self, plan: &mut GibbsPlan) -> Option<(LinkGraph, Equations)> {
        if self.graph.drift.iter().all(|drift| drift.is_finite()) {
            *plan = self.plan();
        }
        Some((self.graph, self.equations?))
    }

    fn drift(&self) -> f64 {
        simd::spread(&self.graph.drift)
    }

    fn screen_again(&mut self) -> Result<(), Cause> {
        let (mut plan, gamma) = (self.plan(), self.context.subproblem.problem.gamma());
        let mut links = Some(self.graph.links());
        let mut depth = self.context.deeper.max(self.depths[0]);
        for pass in (0..FAR_PASSES).filter(|_| self.is_lost) {
            let tree = SpanningTree::new(&plan, gamma, links.take());
            let (shifted, far) = shift_far_clusters(&tree, self.context.exact, depth / 4.0);
            if far > MOST_FAR_CLUSTERS && pass == 0 {
                self.chances = self.chances.checked_sub(1).ok_or(Cause::RoundingFloor)?;
            }
            if far > 0 {
                plan = shifted.with_bits(gamma, plan.bits);
                continue;
            }
            links = Some(tree.links);
            if pass > 0 || self.context.deeper > self.depths[1] {
                break;
            }
            // The screen gets no deeper, so it would miss the same cell again: one that crosses a faint
            // cut, but whose bottleneck is an ordinary link. Its cluster is at least half the usual
            // depth from balance, so a quarter of that depth finds it.
            depth = self.depths[0];
        }
        self.context.links = links;
        (self.graph, self.depths) = self.context.graph(&plan, self.tolerance);
        (self.anchor, self.equations, self.steps_since_screen) = (plan, None, 0);
        Ok(())
    }

    /// Sinkhorn's step. Gives the longest move.
    fn fit_lines(&mut self) -> f64 {
        let (graph, ln_weights) = (&mut self.graph, &self.anchor.domain.ln_masses);
        let moves = Side::BOTH.map(|side| {
            let steps = simd::minus(&ln_weights[side], &graph.line_sums(side).ln());
            simd::axpy([1.0, -1.0][side], &steps, &mut graph.drift[[0, graph.rows][side]..]);
            simd::max_of(&steps, f64::abs)
        });
        simd::max(&moves)
    }

    /// Balances each faint cluster in turn. Gives the longest shift, which is infinite if a cluster
    /// was left alone since the cells that it needs are out of sight.
    fn shift_clusters(&mut self, cuts: &GraphCuts, demands: &[Demand]) -> f64 {
        // A cut may have become faint since the screen, and then has its cells to the usual depth alone.
        let most = if self.steps_since_screen > 1 { self.depths[0] } else { f64::INFINITY };
        let (graph, mut longest, mut lns) = (&mut self.graph, 0f64, [Vec::new(), Vec::new()]);
        for ((crossings, &k), &demand) in cuts.crossings.iter().zip(&cuts.cuts.faint).zip(demands) {
            checkpoint(crossings.len());
            lns.iter_mut().for_each(Vec::clear);
            for &(cell, sign) in crossings {
                lns[usize::from(sign != demand.direction)]
                    .push(graph.ln(&graph.cells[cell as usize]));
            }
            let [along, against] = lns.each_mut().map(|lns| vectorized!(simd::log_sum_exp(lns)));
            let shift = demand.shift(along, against);
            let is_in_sight = shift.abs() <= self.depths[1].max(FAR);
            longest = longest.max(if is_in_sight { shift.abs() } else { f64::INFINITY });
            let shift = if is_in_sight { shift.clamp(-most, most) } else { 0.0 };
            cuts.cuts
                .dendrogram
                .members(k)
                .for_each(|node| graph.drift[node] += demand.direction * shift);
        }
        longest
    }

    /// Takes Newton's step. Gives its largest change of a link and of any cell, both undamped, and the
    /// products that it took.
    fn newton_step(
        &mut self,
        cuts: &GraphCuts,
        preconditioner: &mut Option<Preconditioner>,
        demands: &[Demand],
    ) -> ([f64; 2], u64) {
        let system = CutSystem::new(&self.graph, cuts);
        // Each link adds a few roundings of its exponent, of either sign.
        self.floor = 16.0 * F64_ROUNDOFF * simd::dot(&system.ln_links, &system.ln_links).sqrt();
        let lacks = |side: Side| {
            let (lines, sign) = (&system.lines[side], [1.0, -1.0][side]);
            let weights =
                simd::exps(&simd::minus(&self.anchor.domain.ln_masses[side], &lines.peaks));
            simd::zipped(&weights, &lines.sums, |weight, sum| {
                sign * Balance::residual(&weight, sum)
            })
        };
        let faint = demands.iter().zip(&cuts.cuts.faint).zip(system.faint_outflows());
        let faint = faint.map(|((demand, &k), outflow)| {
            demand.direction * (demand.ln - system.ln_links[k]).exp() - outflow
        });
        let residuals = system.by_cut(&Side::BOTH.map(lacks).concat(), faint);
        // The error of a solve should be about that of the linear model, or else the tolerance.
        let forcing =
            self.length.max(self.tolerance / self.length / FINER).clamp(FORCING[0], FORCING[1]);
        let preconditioner = preconditioner.get_or_insert_with(|| system.preconditioner());
        let (step, products) = system.solve(preconditioner, &residuals, forcing);
        if !step.iter().all(|step| step.is_finite()) {
            return ([f64::INFINITY; 2], products);
        }
        let links = cuts.links.iter().map(|&k| self.graph.cells[k as usize].link());
        let rise = |[row, column]: Link| step[row] - step[column];
        // To carry 1 + s times its mass, a link must rise by ln(1 + s), not by s.
        let largest = links.clone().map(|link| rise(link).abs()).fold(f64::MIN_POSITIVE, f64::max);
        let spread = simd::spread(&step);
        if largest > LINEAR && spread > CHAIN * largest {
            self.context.is_chain.get_or_insert(true);
        }
        if largest > LINEAR && self.is_chain() {
            let damped = links.map(|link| (link, (1.0 + rise(link)).max(LEAST_LEFT).ln()));
            simd::axpy(1.0, &cuts.cuts.dendrogram.with_differences(damped), &mut self.graph.drift);
        } else {
            let damping = if largest > LINEAR { largest.ln_1p() / largest } else { 1.0 };
            simd::axpy(damping, &step, &mut self.graph.drift);
        }
        ([largest, spread], products)
    }
}

impl Iterative for CutNewton<'_, '_> {
    fn step(&mut self) -> Result<Step, Cause> {
        let is_near = self.length <= self.tolerance.max(self.floor);
        self.steps_since_screen += 1;
        let may_wait =
            self.is_chain() && self.length > LINEAR && self.steps_since_screen < STEPS_OF_A_SCREEN;
        let most_drift = if is_near { MOST_DRIFT } else { self.depths[0] };
        if self.is_lost || !may_wait && self.drift() > most_drift {
            self.screen_again()?;
        }
        let line_move = if self.length > LINEAR { self.fit_lines() } else { 0.0 };
        let (cuts, mut preconditioner) = self.equations.take().unzip();
        let mut cuts = cuts.unwrap_or_else(|| GraphCuts::new(&self.graph));
        let mut demands = Demand::across(&cuts.cuts, self.context.exact);
        let shift = if self.length > LINEAR { self.shift_clusters(&cuts, &demands) } else { 0.0 };
        self.is_lost = shift.is_infinite();
        let factor = (FEW_CELLS * self.graph.nodes()) as f64 / cuts.crossing_cells as f64;
        self.context.deeper = (factor.clamp(0.5, 8.0) * self.depths[1]).min(MOST_DEPTH);
        let (mut products, mut reach) = (2, f64::INFINITY);
        let before = std::mem::replace(&mut self.length, shift.max(line_move));
        let is_worth_a_step =
            self.is_chain() || self.length < NEWTON_RANGE || self.length > before / 2.0;
        if is_worth_a_step && self.length.is_finite() {
            if shift > LONG_SHIFT {
                // The light lines that hang on a cluster were left behind, and are as far off as it moved.
                self.fit_lines();
                cuts = GraphCuts::new(&self.graph);
                demands = Demand::across(&cuts.cuts, self.context.exact);
            }
            let ([length, spread], more) = self.newton_step(&cuts, &mut preconditioner, &demands);
            (self.length, reach, products) = (self.length.max(length), spread, products + more);
        }
        if self.length.max(reach) <= LINEAR {
            self.equations = preconditioner.map(|preconditioner| (cuts, preconditioner));
        }
        self.first_length.get_or_insert(self.length);
        let enough = self.tolerance.max(self.floor).min(LINEAR);
        let done = self.length.max(reach) <= enough && self.drift() <= MOST_DRIFT;
        if !done
            && (self.patience.idle_after(self.length, |length| length / 2.0) > self.most_idle
                || !self.drift().is_finite())
        {
            return Err(Cause::RoundingFloor);
        }
        Ok(Step { done, ..Step::new(Float::with_val(53, self.length.min(2.0)), 2 * products) })
    }
}
