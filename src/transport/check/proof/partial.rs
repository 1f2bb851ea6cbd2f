//! The certificate of a partial plan. `docs/partial.md` has the proof in full.
//!
//! The plan comes from a balanced problem, in which some lines are full and the slack ones of each side are merged. The
//! optimum of that is the partial optimum if no slack line is over its cap, and no full line's potential is above that of the
//! slack ones. A potential that is above by a, over gamma, moves no entry by more than a in logarithm.

use rug::Float;

use super::balanced::plan_error;
use super::demand::Demand;
use super::findings::Proof;
use super::measured::Measured;
use super::slack::{Clusters, Standing};
use super::{in_f64, pointwise, precise, unbalanced};
use crate::bound::{AnyEnclosure, Enclose, Enclosure, Interval};
use crate::exact::weights;
use crate::gibbs::GibbsPlan;
use crate::linalg::Side;
use crate::run::bits_of;
use crate::transport::check::audit::Audit;
use crate::transport::result::{Certificate, Plan};

/// Sums and flows are taken this many bits beyond what they are compared with.
const SPARE_BITS: u32 = 8;

/// What is proved of the optimum of a merged problem, spread over the cells that it stands for.
pub(crate) struct MergedOptimum<'a> {
    /// For each line of the plan.
    pub is_full: &'a [Vec<bool>; 2],
    /// Bounds the span of the errors of the plan's f and -g from that optimum's, over gamma.
    pub drift: Float,
    /// Holds its objective, but for gamma times the drift on each unit of mass.
    pub objective: Interval,
}

/// What the check of a partial plan finds.
pub(crate) struct PartialFindings {
    pub proof: Proof,
    pub audit: Audit,
    /// The slack lines that are not proved to be within their caps.
    pub doubts: Vec<(Side, usize, Standing)>,
}

impl MergedOptimum<'_> {
    /// How far the potential of each full line that need not be full is above that of the slack ones, over gamma.
    pub fn excesses(&self, plan: &Plan) -> Vec<(Side, usize, Enclosure)> {
        let (whole, gibbs) = (&plan.subproblem, potentials_of(plan));
        let caps = whole.problem.caps().expect("the problem is partial");
        let (gamma, mut found) = (Enclosure::exact(whole.problem.gamma(), 53), Vec::new());
        for side in Side::BOTH {
            let (is_full, potentials) = (&self.is_full[side], &gibbs.potentials[side]);
            let Some(slack) = is_full.iter().position(|is_full| !is_full) else { continue };
            for (k, &line) in whole.lines(side).iter().enumerate() {
                if is_full[k] && !caps.is_forced[side][line] {
                    let excess =
                        Enclosure::point(&potentials[k]) - Enclosure::point(&potentials[slack]);
                    found.push((side, k, excess / &gamma));
                }
            }
        }
        found
    }

    /// Measures `plan`, and proves it if every slack line is within its cap.
    pub fn check(&self, plan: &Plan, demand: &Demand) -> PartialFindings {
        let (mut measured, audit) = measure(plan, demand);
        let doubts = self.doubts(&measured);
        let proof = match doubts.is_empty() {
            true => self.proof(&mut measured),
            false => Proof::bare(unbalanced::nothing_proved()),
        };
        PartialFindings { proof, audit, doubts }
    }

    /// Most lines are settled by their sums, and the rest by their cuts.
    fn doubts(&self, measured: &Measured) -> Vec<(Side, usize, Standing)> {
        let (whole, gibbs) = (&measured.guide.subproblem, potentials_of(measured.guide));
        // No sum is off by more than this share of itself.
        let growth = Enclosure::point(&self.drift).exp_m1();
        let (mut doubts, mut close) = (Vec::new(), Vec::new());
        for side in Side::BOTH {
            let lines = || whole.weights(side).zip(&self.is_full[side]);
            let full = weights::sum(lines().filter(|line| *line.1).map(|line| line.0));
            let left = (&whole.total - full).into();
            let shares = whole.shares(side, 64);
            for (k, (cap, _)) in lines().enumerate().filter(|(_, line)| !line.1) {
                let (share, excess) = (Enclosure::near(&shares[k], 60), excess(measured, side, k));
                let excess = excess.widened(&((&excess + share) * &growth).high);
                if excess.high <= 0 || cap >= left {
                    continue;
                }
                match excess.low > 0 {
                    true => doubts.push((side, k, Standing::Over)),
                    false => close.push((side, k)),
                }
            }
        }
        if !close.is_empty() {
            let nodes =
                Vec::from_iter(close.iter().map(|&(side, k)| [0, whole.rows.len()][side] + k));
            let clusters = Clusters::new(whole, (gibbs, &self.drift), self.is_full);
            let standings = clusters.standings(&nodes, bits_of(&self.drift) + SPARE_BITS);
            let found = close.into_iter().zip(standings).map(|((side, k), it)| (side, k, it));
            doubts.extend(found.filter(|doubt| doubt.2 != Standing::Within));
        }
        doubts
    }

    fn proof(&self, measured: &mut Measured) -> Proof {
        let (plan, drift) = (measured.guide, Enclosure::point(&self.drift));
        let mut above = [(); 2].map(|()| Enclosure::of(0, 53));
        for (side, _, excess) in self.excesses(plan) {
            above[side] = above[side].max(&(excess + &drift));
        }
        let ln_ratio = drift + &above[0] + &above[1];
        let growth = ln_ratio.exp_m1();
        // A line can err only by being over its cap, and the total in either way.
        let [rows, columns] = Side::BOTH.map(|side| {
            let lines = 0..plan.subproblem.lines(side).len();
            lines.map(|k| excess(measured, side, k).positive_part()).sum::<Enclosure>()
        });
        measured.lines.lacks = [rows + (&measured.sums.mass - 1.0).abs(), columns];
        measured.lines.worst = [growth.clone(), growth.clone()];

        let Measured { input, sums, .. } = &*measured;
        let (of_cost, Interval { low, high }) = (&growth * &sums.cost_size, self.objective.clone());
        let of_objective = &ln_ratio * &input.gamma * &input.total;
        let certificate = Certificate {
            objective: Enclosure::new(low, high).widened(&of_objective.high).into(),
            transport_cost: (sums.cost.widened(&of_cost.high) * &input.total).into(),
            mass: Some(input.total.clone().into()),
            plan_error: plan_error(input, plan, &sums.mass, &(&growth * &sums.mass)),
            entry_error: pointwise::entry_error(measured, potentials_of(plan), &ln_ratio),
            potential_error: pointwise::potential_error(measured, &ln_ratio),
            ..Certificate::unproved()
        };
        measured.proof(certificate, &Enclosure::of(1, 53), &(&sums.cost_size - of_cost))
    }
}

fn potentials_of(plan: &Plan) -> &GibbsPlan {
    plan.gibbs.as_deref().expect("a partial plan is its potentials")
}

/// A line's sum less its cap, as a share of the total.
fn excess(measured: &Measured, side: Side, k: usize) -> Enclosure {
    let unit = Enclosure::point(&(Float::with_val(2, 1) << measured.lines.power));
    measured.lines.residuals[side][k].to_enclosure() * unit
}

/// In f64, unless that blurs what is asked for.
fn measure<'a>(plan: &'a Plan, demand: &Demand) -> (Measured<'a>, Audit) {
    let (whole, gibbs) = (&plan.subproblem, potentials_of(plan));
    let in_f64 = plan.accuracy.is_f64().then(|| in_f64::kernel(gibbs, demand, false));
    let in_f64 = in_f64.map(|kernel| in_f64::measured(plan, &kernel));
    let measured = in_f64.filter(|it| !it.blurs_cost(demand)).unwrap_or_else(|| {
        let bits = plan.accuracy.bits.max(64) + SPARE_BITS;
        let sharp = precise::sharpened(gibbs, &whole.problem, bits);
        precise::measured((plan, &sharp), None, bits, demand)
    });
    let audit = Audit::new(&measured.sums.computed, whole, plan.accuracy);
    (measured, audit)
}
