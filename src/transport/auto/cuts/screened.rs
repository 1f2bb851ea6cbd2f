//! The cells near their bottlenecks at some plan, and the targets of its lines as they drift from there.

use super::shifts::{Signed, Supply};
use super::target::SETTLED;
use crate::gibbs::tree::{Branches, Link, LinkGraph, SpanningTree, Subtrees};
use crate::gibbs::{GibbsPlan, MOST_DRIFT};
use crate::linalg::{Bottlenecks, Ln, NestedSets, Side, Weight};
use crate::system::checkpoint;
use crate::system::simd::{self, vectorized};
use crate::transport::auto::tuning::FEW_CELLS;
use crate::transport::marginals::{Marginals, NetSupply, Softness, Supplies};

/// Within a step of this length e^s is linear to 5%, so Newton needs no damping and no shifts before it.
pub(super) const LINEAR: f64 = 0.1;

/// Exponents and linear solves are this much finer than the tolerance, so that they do not count in it.
pub(super) const FINER: f64 = 100.0;

/// The bits of a cluster's net supply, which leave room for the tolerance.
const SUPPLY_BITS: u32 = 44;

pub(super) struct Screened<'a> {
    /// Where the cells were chosen.
    anchor: GibbsPlan,
    pub softness: Softness,
    supplies: Supplies<'a>,
    pub graph: LinkGraph,
    /// For ordinary links, and for faint ones.
    depths: [f64; 2],
    /// The bottlenecks that the cells were chosen by, and those among them that are faint.
    bottlenecks: Bottlenecks,
    faint: Vec<usize>,
    sight: Sight,
    /// The tree by which the next shifts go.
    pub branches: Branches,
    /// How far lines have moved on their own.
    line_moves: f64,
}

/// What a screen is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sight {
    /// The last steps, with exponents that are finer than the tolerance.
    Near,
    /// Shifts of up to this length. Faint cuts are screened as much more deeply as few cells allow.
    Far(f64),
}

impl<'a> Screened<'a> {
    /// `links` are the cells that the tree is chosen from, if not all.
    pub fn new(
        marginals: &'a Marginals,
        anchor: GibbsPlan,
        links: Option<Vec<Link>>,
        sight: Sight,
    ) -> Self {
        let (tree, supplies) = tree_and_supplies(marginals, &anchor, links);
        let (cuts, depth) =
            (tree.cuts_for_graph(), anchor.domain.depth_for_mass(SETTLED.ln()) + MOST_DRIFT);
        let (deeper, accuracy) = match sight {
            Sight::Near => (depth, SETTLED / FINER),
            Sight::Far(length) => {
                let few = (FEW_CELLS * anchor.domain.line_count() as f64) as usize;
                // A few shifts of this length may follow, and a deeper screen would blur them.
                let needed = 8.0 * length.max(depth);
                (tree.depth_of_cells(&cuts, few).min(needed).max(depth), LINEAR / FINER)
            }
        };
        let (depths, softness) = ([depth, deeper], marginals.softness(&anchor.gamma));
        let graph = LinkGraph::new(&tree, &cuts, depths, accuracy, supplies.ln_targets());
        Self {
            anchor,
            softness,
            supplies,
            graph,
            depths,
            sight,
            branches: Branches::of_tree(&tree, &cuts),
            bottlenecks: cuts.dendrogram.bottlenecks(),
            faint: cuts.faint,
            line_moves: 0.0,
        }
    }

    /// Whether these cells still serve after a step of this `length`.
    pub fn serves(&self, length: f64) -> bool {
        let ([depth, deeper], drift) = (self.depths, self.drift());
        let is_in_sight = self.line_moves <= depth && drift <= depth.max(deeper / 2.0);
        // The closed gaps are as wide as the screen is deep, and f64 must resolve the step beside them.
        is_in_sight && (self.sight == Sight::Near || length > LINEAR.max(deeper * 1e-6))
    }

    /// Whether a step on these cells says how far the plan is from the solution.
    pub fn is_exact(&self) -> bool {
        self.sight == Sight::Near && self.drift() <= MOST_DRIFT
    }

    pub fn depth(&self) -> f64 {
        self.depths[0]
    }

    /// The longest shift that these cells can judge.
    pub fn longest_shift(&self) -> f64 {
        self.depths[1]
    }

    /// The plan as it stands, with a mass of 1.
    pub fn plan(&self) -> GibbsPlan {
        let plan = self.softness.moved(&self.anchor, &self.graph.steps());
        match self.graph.ground {
            Some(_) => plan
                .rescaled(-simd::log_sum_exp(&mut self.graph.line_sums(Side::Rows).ln()))
                .centred(),
            None => plan,
        }
    }

    /// The most that a step of the nodes changes a cell or a target by, in logarithm.
    pub fn reach(&self, step: &[f64]) -> f64 {
        let lines = Side::BOTH.map(|side| &step[self.graph.lines(side)]);
        simd::spread(step).max(self.softness.longest_change(lines))
    }

    fn drift(&self) -> f64 {
        self.reach(&self.graph.drift)
    }

    /// The logarithm of each line's target, as it stands.
    pub fn ln_targets(&self, side: Side) -> Vec<f64> {
        let lines = self.graph.lines(side);
        let Some(at_anchor) = self.graph.marks.get(lines.clone()) else {
            return self.anchor.domain.ln_masses[side].clone();
        };
        let slope = [-1.0, 1.0][side] * self.softness.of(side);
        simd::zipped(at_anchor, &self.graph.drift[lines], |ln, drift| ln + slope * drift)
    }

    /// Sinkhorn's step. Gives the most that a line was off, in logarithm.
    pub fn fit_lines(&mut self) -> f64 {
        let misfits = Side::BOTH.map(|side| {
            let misfits = simd::minus(&self.ln_targets(side), &self.graph.line_sums(side).ln());
            let (lines, share) = (self.graph.lines(side), 1.0 / (1.0 + self.softness.of(side)));
            simd::axpy([share, -share][side], &misfits, &mut self.graph.drift[lines]);
            simd::max_of(&misfits, f64::abs)
        });
        self.line_moves += simd::max(&misfits);
        simd::max(&misfits)
    }

    /// The supply of each set as it stands.
    pub fn supplies(&self, sets: &NestedSets) -> Vec<Supply> {
        self.drifted(sets, &self.at_anchor(sets))
    }

    fn drifted(&self, sets: &NestedSets, at_anchor: &[Signed]) -> Vec<Supply> {
        if self.graph.ground.is_none() {
            return at_anchor
                .iter()
                .map(|&net| Supply { net, totals: [f64::NEG_INFINITY; 2] })
                .collect();
        }
        let drifts = sets.sums(|node| self.drift_of(node), Drift::add);
        drifts.into_iter().zip(at_anchor).map(|(drift, &net)| drift.supply(net)).collect()
    }

    fn at_anchor(&self, sets: &NestedSets) -> Vec<Signed> {
        let signed = |NetSupply { amount, line }| {
            Signed::of(&amount, line.map_or(0.0, |line| self.graph.marks[line]))
        };
        self.supplies.of_sets(sets).into_iter().map(signed).collect()
    }

    fn drift_of(&self, node: usize) -> Drift {
        let side = if node < self.graph.rows { Side::Rows } else { Side::Columns };
        let (drift, ln) = (self.graph.drift[node], self.graph.marks[node]);
        let rise = [-1.0, 1.0][side] * self.softness.of(side) * drift;
        let (mut totals, mut changes) = ([Ln::ZERO; 2], [Ln::ZERO; 2]);
        totals[side] = Ln(ln + rise);
        // A line that rises takes softness x drift of its target from the supply, to first order.
        let secant = if rise == 0.0 { drift } else { drift * rise.exp_m1() / rise };
        changes[usize::from(drift > 0.0)] = Ln(ln + self.softness.ln[side] + secant.abs().ln());
        // After a greater change, the totals show their own difference well enough.
        Drift { totals, changes, is_small: rise.abs() < LINEAR * LINEAR }
    }

    /// Balances each subtree in turn. Gives the longest shift that was called for, and whether a subtree was left alone
    /// since the cells that it needs are out of sight.
    pub fn shift_subtrees(&mut self) -> (f64, bool) {
        let subtrees = Subtrees::new(&self.graph, &self.branches);
        let sets = subtrees.sets();
        let (at_anchor, softness) =
            (self.at_anchor(&sets), self.softness.of(Side::Rows) + self.softness.of(Side::Columns));
        let (mut longest, mut is_out_of_sight, mut lns) = (0f64, false, Vec::new());
        let mut shallow = 0f64;
        for (k, mut supply) in self.drifted(&sets, &at_anchor).into_iter().enumerate() {
            let link = subtrees.links[k];
            if self.graph.ground.is_some_and(|ground| ground.node == link[1])
                || softness * longest > LINEAR * LINEAR
            {
                let drift =
                    sets.members(k).map(|node| self.drift_of(node)).reduce(|mut all, own| {
                        all.add(&own);
                        all
                    });
                supply = drift.map_or(supply, |drift| drift.supply(at_anchor[k]));
            }
            let flows = subtrees.crossings(k).map(|cells| {
                checkpoint(cells.len());
                lns.clear();
                lns.extend(
                    cells.iter().map(|&cell| self.graph.ln(&self.graph.cells[cell as usize])),
                );
                vectorized!(simd::log_sum_exp(&mut lns))
            });
            let mut shift = supply.shift(flows, self.softness.ln);
            // A link may have become faint since the screen.
            let is_light = self.faint.binary_search(&self.bottlenecks.of(link)).is_err();
            let sight = self.depths[usize::from(!is_light)];
            if shift.is_finite() {
                longest = longest.max(shift.abs());
            }
            if shift.abs() > sight {
                // A cell that is out of sight rises as the link falls, and meets it no sooner.
                shift = sight.copysign(shift);
                longest = longest.max(sight);
                self.line_moves = f64::INFINITY;
                is_out_of_sight |= !is_light;
            }
            if is_light {
                shallow = shallow.max(shift.abs());
            }
            sets.members(k).for_each(|node| self.graph.drift[node] += shift);
        }
        self.line_moves += shallow;
        (longest, is_out_of_sight)
    }
}

/// The largest tree of `plan` among `links` and its ties, and what its lines supply.
pub(super) fn tree_and_supplies<'a>(
    marginals: &'a Marginals,
    plan: &GibbsPlan,
    links: Option<Vec<Link>>,
) -> (SpanningTree, Supplies<'a>) {
    let ground = marginals.ground(marginals.softness(&plan.gamma));
    let tree = SpanningTree::new(plan, marginals.problem().gamma(), links).tied(ground);
    (tree, marginals.supplies(plan, SUPPLY_BITS))
}

/// What the drift has made of the targets of some soft lines, in logarithms.
#[derive(Clone, Copy)]
struct Drift {
    /// The targets of the rows together, and of the columns.
    totals: [Ln; 2],
    /// What their net supply has gained, and what it has lost.
    changes: [Ln; 2],
    is_small: bool,
}

impl Drift {
    fn add(&mut self, other: &Self) {
        for (own, other) in self
            .totals
            .iter_mut()
            .chain(&mut self.changes)
            .zip(other.totals.iter().chain(&other.changes))
        {
            *own = own.plus(*other);
        }
        self.is_small &= other.is_small;
    }

    fn supply(self, at_anchor: Signed) -> Supply {
        let ([gain, loss], totals) = (self.changes.map(|ln| ln.0), self.totals.map(|ln| ln.0));
        let net = if self.is_small {
            at_anchor.changed(gain, loss)
        } else {
            Signed::difference(totals[0], totals[1])
        };
        Supply { net, totals }
    }
}
