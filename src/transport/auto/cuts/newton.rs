//! Newton's method on the balances of a plan's cuts, which sees links of any faintness in f64.
//!
//! An iteration fits each line and then each faint cluster by its closed form, which takes it any
//! distance, and then takes a damped Newton step on all of them together. It stops when that step is
//! shorter than the tolerance. `docs/auto.md` gives the reasons.

use rug::Float;

use super::screened::{FINER, LINEAR, Screened, Sight, tree_and_supplies};
use super::shifts::{Signed, far_clusters, shifted};
use super::target::SETTLED;
use crate::bound::guard::F64_ROUNDOFF;
use crate::gibbs::GibbsPlan;
use crate::gibbs::tree::{Branches, CutSystem, GraphCuts, Link, LinkGraph, Preconditioner};
use crate::linalg::Side;
use crate::run::{Ending, Patience, Step};
use crate::system::simd;
use crate::transport::auto::tuning::{NEWTON_RANGE, SHORT_PATIENCE};
use crate::transport::marginals::{Balance, Marginals};

/// The least and the most of a residual that a linear solve leaves. One step from the first reaches any
/// tolerance of f64, and beyond the second a step's length no longer says how far there is to go.
const FORCING: [f64; 2] = [1e-6, 0.03];

/// The cells and the equations of a plan whose last step was within [`LINEAR`].
pub(crate) struct Settled {
    pub graph: LinkGraph,
    pub cuts: GraphCuts,
    pub preconditioner: Preconditioner,
}

pub(super) struct CutNewton<'a> {
    marginals: &'a Marginals,
    screened: Screened<'a>,
    /// They serve for as long as the steps are within [`LINEAR`].
    equations: Option<(GraphCuts, Preconditioner)>,
    /// The length below which a step is the rounding error of the faintest links.
    floor: f64,
    /// The length of the last step. It is infinite if some cluster is too far from its balance for the cells in sight.
    pub length: f64,
    /// The longest shift of a line or a cluster that was last called for.
    pub distance: f64,
    /// The steps since the length last halved.
    pub idle: u64,
    patience: Patience<f64>,
}

impl<'a> CutNewton<'a> {
    /// `links` are those of a plan nearby, if there is one.
    pub fn new(marginals: &'a Marginals, plan: GibbsPlan, links: Option<Vec<Link>>) -> Self {
        let screened = Screened::new(marginals, plan, links, Sight::Near);
        Self {
            marginals,
            screened,
            equations: None,
            floor: 0.0,
            length: f64::MAX,
            distance: 0.0,
            idle: 0,
            patience: Patience::default(),
        }
    }

    /// What a method that is done has found.
    pub fn finish(self) -> (GibbsPlan, Settled) {
        let (cuts, preconditioner) = self.equations.expect("the last step was short");
        (self.screened.plan(), Settled { graph: self.screened.graph, cuts, preconditioner })
    }

    pub fn step(&mut self) -> Result<Step, Ending> {
        let is_short = |length: f64, floor: f64| length <= SETTLED.max(floor).min(LINEAR);
        let is_last = is_short(self.length, self.floor) && !self.screened.is_exact();
        if is_last || self.length.is_infinite() || !self.screened.serves(self.length) {
            self.screen_again();
        }
        let (cuts, mut preconditioner) = self.equations.take().unzip();
        let before = std::mem::replace(&mut self.length, 0.0);
        let mut cuts = if before > LINEAR { Some(self.shift()) } else { cuts };
        let (mut products, mut reach) = (2, f64::INFINITY);
        let do_shifts_gain = self.length <= before / 2.0 || self.length.is_infinite();
        if self.length < NEWTON_RANGE || !do_shifts_gain {
            let cuts = cuts.get_or_insert_with(|| GraphCuts::new(&self.screened.graph));
            let ([length, spread], more) = self.newton_step(
                cuts,
                &mut preconditioner,
                if before > LINEAR { self.length } else { before },
            );
            (self.length, reach, products) = (self.length.max(length), spread, products + more);
        }
        if !self.screened.graph.drift.iter().all(|drift| drift.is_finite()) {
            return Err(Ending::AtFloor);
        }
        self.idle = self.patience.idle_after(self.length, |length| length / 2.0);
        let longest = self.length.max(reach);
        if longest <= LINEAR {
            self.equations = cuts.zip(preconditioner);
        }
        let done = longest <= SETTLED.max(self.floor).min(LINEAR) && self.screened.is_exact();
        Ok(Step { done, ..Step::new(Float::with_val(53, self.length.min(2.0)), 2 * products) })
    }

    /// Balances each subtree, and then each line. Gives the cuts that this leaves.
    ///
    /// The subtrees come first, and go by the tree as it was. A cell that has risen unseen is then brought down by the
    /// shift that raised it, where fitting its lines would tear their clusters apart.
    fn shift(&mut self) -> GraphCuts {
        // Around a long cycle of links each shift upsets the others, and together they undo Newton's step.
        let are_shifts_idle = self.idle > SHORT_PATIENCE && self.distance < self.screened.depth();
        let (of_subtrees, is_out_of_sight) =
            if are_shifts_idle { (0.0, false) } else { self.screened.shift_subtrees() };
        self.distance = of_subtrees.max(self.screened.fit_lines());
        self.length = if is_out_of_sight { f64::INFINITY } else { self.distance };
        let cuts = GraphCuts::new(&self.screened.graph);
        self.screened.branches = Branches::of_graph(&self.screened.graph, &cuts);
        cuts
    }

    fn screen_again(&mut self) {
        let (mut plan, mut links) = (self.screened.plan(), self.screened.graph.links());
        if self.length.is_infinite() {
            self.shift_far_clusters(&mut plan, &mut links);
        }
        let sight = if self.length <= LINEAR { Sight::Near } else { Sight::Far(self.distance) };
        self.screened = Screened::new(self.marginals, plan, Some(links), sight);
        self.equations = None;
    }

    /// Brings a few clusters into sight, by the largest cells that leave and enter them. Those are added to `links`.
    fn shift_far_clusters(&mut self, plan: &mut GibbsPlan, links: &mut Vec<Link>) {
        // Each pass moves clusters only one way, and none inside another.
        for pass in 0..4 {
            let (tree, supplies) = tree_and_supplies(self.marginals, plan, Some(links.clone()));
            let cuts = tree.cuts_for_graph();
            let extremes = tree.extremes(&cuts);
            // A cell across a faint cut may have an ordinary link as its bottleneck, and then no deeper screen finds it.
            // Its cluster is at least half the usual depth from balance.
            let off =
                far_clusters(&tree, (&cuts, &extremes), &supplies, self.screened.depth() / 4.0);
            let sight = self.screened.longest_shift();
            let is_any_far = off.first().is_some_and(|(shift, _)| shift.abs() > sight / 4.0);
            if let Some((furthest, _)) = off.first() {
                self.distance = self.distance.max(furthest.abs());
            }
            if pass > 0 && !is_any_far {
                return;
            }
            *plan = shifted(plan, &cuts, &off);
            links.extend(extremes.iter().flatten().flatten());
        }
    }

    /// Takes Newton's step. Gives its largest change of a link and of any cell, both undamped, and the
    /// products that it took.
    fn newton_step(
        &mut self,
        cuts: &GraphCuts,
        preconditioner: &mut Option<Preconditioner>,
        before: f64,
    ) -> ([f64; 2], u64) {
        let (screened, graph) = (&self.screened, &self.screened.graph);
        let system = CutSystem::new(graph, cuts);
        // Each link adds a few roundings of its exponent, of either sign.
        self.floor = 16.0 * F64_ROUNDOFF * simd::dot(&system.ln_links, &system.ln_links).sqrt();
        let lacks = |side: Side| {
            let (lines, sign) = (&system.lines[side], [1.0, -1.0][side]);
            let targets = simd::exps(&simd::minus(&screened.ln_targets(side), &lines.peaks));
            simd::zipped(&targets, &lines.sums, |target, sum| {
                sign * Balance::residual(&target, sum)
            })
        };
        let faint = screened
            .supplies(&cuts.cuts.clusters())
            .into_iter()
            .zip(&cuts.cuts.faint)
            .zip(system.faint_outflows());
        let faint = faint.map(|((supply, &k), outflow)| {
            let Signed { sign, ln } = supply.net;
            sign * (ln - system.ln_links[k]).exp() - outflow
        });
        let residuals = system.by_cut(&Side::BOTH.map(lacks).concat(), faint);
        // The error of a solve should be about that of the linear model, or else the tolerance.
        let forcing = before.max(SETTLED / before / FINER).clamp(FORCING[0], FORCING[1]);
        let preconditioner = preconditioner.get_or_insert_with(|| system.preconditioner());
        let (mut step, mut products) = system.solve(preconditioner, &residuals, forcing);
        if !step.iter().all(|step| step.is_finite()) {
            return ([f64::INFINITY; 2], products);
        }
        let rise = |&k: &u32| {
            let [from, to] = graph.ends(k);
            (step[from] - step[to]).abs()
        };
        let of_targets =
            screened.softness.longest_change(Side::BOTH.map(|side| &step[graph.lines(side)]));
        let (largest, reach) =
            (cuts.links.iter().map(rise).fold(of_targets, f64::max), screened.reach(&step));
        let mut share = 1.0;
        if largest > LINEAR {
            // To carry 1 + s times its mass, a cell must rise by ln(1 + s), not by s. This step fits those rises best.
            // A fall is damped alike, or two cells that cross a cut both ways would overshoot together.
            let rise = |s: f64| s.abs().ln_1p().copysign(s);
            let flows = system.flows(&step, rise);
            let (damped, more) = system.solve(preconditioner, &flows, FORCING[1]);
            step = damped;
            products += more + 1;
            share = system.share_within(&step, largest.ln_1p() + 1.0);
        }
        simd::axpy(share, &step, &mut self.screened.graph.drift);
        ([largest, reach], products)
    }
}
