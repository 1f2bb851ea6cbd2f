//! The proof of every entry and every potential. `docs/certificate.md` has it in full.
//!
//! Multiplying each link of a spanning tree by some 1 + rho makes the plan feasible, and so optimal for
//! costs that are changed by gamma ln(1 + rho) on the links. Undoing one such change moves no two
//! potentials apart by more than itself. So R = sum |ln(1 + rho)| bounds |ln(x* / x)| in every cell.

use rug::Float;

use super::input::InputBounds;
use super::sums::ProvedSums;
use crate::bound::Enclosure;
use crate::exact::Exact;
use crate::gibbs::GibbsPlan;
use crate::gibbs::tree::{Boundaries, LinkGraph, SpanningTree, change_of_links};
use crate::linalg::Side;
use crate::system::{checkpoint, parallel};
use crate::transport::balance::ExactBalance;
use crate::transport::subproblem::Subproblem;

/// The precision of the bound itself, which needs only its leading digits.
const BOUND_BITS: u32 = 53;

/// Cells within this of their bottlenecks, in logarithm, compete for the tree where f64 cannot tell.
const RIVAL_DEPTH: f64 = 1.0;

/// Each takes a few microseconds.
const LINKS_OF_A_TASK: usize = 128;

/// R for a [`sharpened`](super::sums::sharpened) plan whose `sums` are known. It may be infinite.
pub(super) fn ln_ratio_bound(
    input: &InputBounds,
    plan: &GibbsPlan,
    sums: &ProvedSums,
) -> Enclosure {
    let (problem, unknown) = (&input.whole.problem, Enclosure::of(f64::NAN, BOUND_BITS));
    let is_lost = |side: Side| {
        let mut lines = plan.potentials[side].iter().zip(plan.domain.lines(side));
        lines.any(|(potential, &k)| !potential.is_finite() && problem.block_of(side, k).is_some())
    };
    if Side::BOTH.into_iter().any(is_lost) || !(sums.marginal_error.high < 1) {
        return unknown;
    }
    let without_zeros = Subproblem::whole(problem, false).domain;
    if (without_zeros.line_count(), without_zeros.is_masked())
        != (plan.domain.line_count(), plan.domain.is_masked())
    {
        let kept = |side: Side| {
            let places =
                without_zeros.lines(side).iter().filter_map(|k| plan.domain.place(side, *k));
            places.map(|k| plan.potentials[side][k].clone()).collect()
        };
        let plan = GibbsPlan::at(&without_zeros, Side::BOTH.map(kept), problem.gamma(), plan.bits);
        return ln_ratio_bound(input, &plan, &ProvedSums::of_gibbs(input, &plan, None).0);
    }
    let tree = maximum_tree(plan, problem.gamma());
    if tree.links.len() + problem.blocks().len() != plan.domain.line_count() {
        return unknown;
    }
    let boundaries = Boundaries::new(tree, input.bits);
    let (exponents, residuals) =
        (&boundaries.tree.exponents, cut_residuals(input, plan, sums, &boundaries));
    let ratios = parallel::map(exponents.len().saturating_sub(1), LINKS_OF_A_TASK, &|k| {
        checkpoint(1000);
        ratio(&exponents[k + 1], &exponents[k])
    });
    let total = change_of_links(residuals.into_iter(), |k| ratios[k].clone())
        .unwrap_or(Enclosure::of(0, BOUND_BITS));
    // |ln(1 + rho)| <= |rho| / (1 - |rho|), and no rho exceeds their total.
    if total.high < 1 { &total / (-&total + 1.0) } else { unknown }
}

/// Any tree would do for the proof, but only one near the maximum gives a finite bound.
fn maximum_tree(plan: &GibbsPlan, gamma: &Exact) -> SpanningTree {
    let tree = SpanningTree::new(plan, gamma, None);
    let faintest = tree.exponents.last().map_or(0.0, |exponent| exponent.to_f64().abs());
    if plan.scaled.noise() + plan.scaled.relative * faintest < RIVAL_DEPTH / 4.0 {
        return tree;
    }
    let rivals =
        LinkGraph::new(&tree, &tree.cuts(f64::INFINITY), [RIVAL_DEPTH; 2], RIVAL_DEPTH / 4.0);
    SpanningTree::new(plan, gamma, Some(rivals.links()))
}

/// An upper bound on e^(`a` - `b`), for two exponents that are each off by under 2^-60.
fn ratio(a: &Float, b: &Float) -> Enclosure {
    let difference = Float::with_val_round(BOUND_BITS, a - b, rug::float::Round::Up).0;
    (Enclosure::point(&difference) + 1e-15).exp()
}

/// Bounds the size of what each cut lacks, over its link.
fn cut_residuals(
    input: &InputBounds,
    plan: &GibbsPlan,
    sums: &ProvedSums,
    boundaries: &Boundaries,
) -> Vec<Enclosure> {
    let (Boundaries { tree, cuts, crossings }, roundoff) = (boundaries, input.roundoff());
    let line = |side: Side| {
        let lines = sums.computed.marginals[side].iter().zip(plan.domain.lines(side));
        lines.map(move |(sum, &k)| {
            let (sum, share) = (Enclosure::point(sum), &input.shares[side][k]);
            let lack = share - &sum;
            // Its cells are off by u of its sum, and its additions by less. The cells that were cut off or
            // taken in fewer bits are off by under u of its weight.
            let error = (sum + share) * input.roundoff() * 2.0;
            if side == Side::Rows { lack } else { -lack }.widened(&error.high)
        })
    };
    let mut lacks: Vec<Enclosure> =
        Side::in_parallel(plan.domain.line_count(), |side| Vec::from_iter(line(side)))
            .into_iter()
            .flatten()
            .collect();
    cuts.dendrogram.accumulate(&mut lacks, |_, sum, part| *sum = &*sum + part);
    let size = |lack: &Enclosure| Enclosure::of(&lack.abs().high, BOUND_BITS);
    let mut residuals = parallel::map(tree.links.len(), LINKS_OF_A_TASK, &|k| {
        checkpoint(1000);
        size(&lacks[cuts.dendrogram.merges[k].head]) * ratio(&Float::new(2), &tree.exponents[k])
    });
    if cuts.faint.is_empty() {
        return residuals;
    }
    let exact = ExactBalance::new(&input.whole.problem, &plan.domain);
    for ((&k, crossings), net) in cuts.faint.iter().zip(crossings).zip(exact.across(cuts)) {
        checkpoint(crossings.len() * input.bits as usize);
        let flows = || crossings.iter().map(|(_, flow)| flow);
        let outflow = Float::with_val(input.bits + 64, Float::sum(flows()));
        let traffic = flows().fold(Float::new(BOUND_BITS), |sum, flow| sum + &*flow.as_abs());
        let mut demand = Enclosure::of(&net, input.bits + 8);
        if !net.is_zero() {
            let link = Enclosure::point(&tree.exponents[k]).widened(&(roundoff.high.clone() >> 4));
            demand = demand / Enclosure::of(&exact.denominator, input.bits + 8) * (-link).exp();
        }
        // The crossing cells are off by u of their sizes, and by u / 4 for those that are small or left
        // out. Twice that covers the rounding of both sums.
        let error = (Enclosure::point(&traffic) + 1.0) * &roundoff * 2.0;
        residuals[k] = size(&(demand - Enclosure::point(&outflow)).widened(&error.high));
    }
    residuals
}
