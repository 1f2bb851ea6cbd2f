//! The proof of every entry by its cuts, for links of any faintness. `docs/certificate.md` has it in full.
//!
//! Multiplying each link of a spanning tree by some 1 + rho makes the plan feasible, and so optimal for
//! costs that are changed by gamma ln(1 + rho) on the links. Undoing one such change moves no two
//! potentials apart by more than itself. So R = sum |ln(1 + rho)| bounds |ln(x* / x)| in every cell.

use rug::Float;

use super::measured::Measured;
use super::precise::sum_of_line;
use crate::bound::{AnyEnclosure, Enclose, Enclosure, F64Enclosure};
use crate::exact::Exact;
use crate::gibbs::GibbsPlan;
use crate::gibbs::tree::{Boundaries, LinkGraph, SpanningTree, change_of_links};
use crate::linalg::Side;
use crate::system::{checkpoint, parallel};
use crate::transport::marginals::ExactBalance;

/// The precision of the bound itself, which needs only its leading digits.
const BOUND_BITS: u32 = 53;

/// Cells within this of their bottlenecks, in logarithm, compete for the tree where f64 cannot tell.
const RIVAL_DEPTH: f64 = 1.0;

/// Each takes a few microseconds.
const LINKS_OF_A_TASK: usize = 128;

/// R for the [`sharpened`](super::precise::sharpened) plan that was `measured`. It may be infinite.
pub(super) fn ln_ratio_bound(measured: &Measured, plan: &GibbsPlan) -> Enclosure {
    let (input, unknown) = (&measured.input, Enclosure::of(f64::NAN, BOUND_BITS));
    let problem = input.problem;
    if !(plan.potentials.iter().flatten().all(Float::is_finite) && measured.lines.lack().high < 1) {
        return unknown;
    }
    let tree = maximum_tree(plan, problem.gamma());
    if tree.links.len() + problem.blocks().len() != plan.domain.line_count() {
        return unknown;
    }
    let boundaries = Boundaries::new(tree, input.bits);
    let (exponents, residuals) =
        (&boundaries.tree.exponents, cut_residuals(measured, plan, &boundaries));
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
pub(super) fn maximum_tree(plan: &GibbsPlan, gamma: &Exact) -> SpanningTree {
    let tree = SpanningTree::new(plan, gamma, None);
    let faintest = tree.exponents.last().map_or(0.0, |exponent| exponent.to_f64().abs());
    if plan.scaled.noise() + plan.scaled.relative * faintest < RIVAL_DEPTH / 4.0 {
        return tree;
    }
    let rivals =
        LinkGraph::new(&tree, &tree.cuts(f64::INFINITY), [RIVAL_DEPTH; 2], RIVAL_DEPTH / 4.0, &[]);
    SpanningTree::new(plan, gamma, Some(rivals.links()))
}

/// An upper bound on e^(`a` - `b`), for two exponents that are each off by under 2^-60.
fn ratio(a: &Float, b: &Float) -> Enclosure {
    let difference = Float::with_val_round(BOUND_BITS, a - b, rug::float::Round::Up).0;
    let difference = Enclosure::point(&difference) + 1e-15;
    // Within its range, f64 is many times quicker.
    match *difference.high.as_abs() < 700 {
        true => F64Enclosure::around(&difference).exp().to_enclosure(),
        false => difference.exp(),
    }
}

/// Bounds the size of what each cut lacks, over its link.
fn cut_residuals(measured: &Measured, plan: &GibbsPlan, boundaries: &Boundaries) -> Vec<Enclosure> {
    let (Boundaries { tree, cuts, crossings }, input) = (boundaries, &measured.input);
    let (subproblem, roundoff, bits) =
        (&measured.guide.subproblem, input.roundoff(), input.bits + 32);
    let line = |side: Side| {
        let shares = subproblem.shares(side, bits + 3);
        let lack = |(k, share): (usize, &Float)| {
            let share = Enclosure::near(share, bits);
            let lack =
                &share - sum_of_line(input, &measured.sums.computed.marginals[side][k], &share);
            if side == Side::Rows { lack } else { -lack }
        };
        shares.iter().enumerate().map(lack).collect::<Vec<_>>()
    };
    let mut lacks: Vec<Enclosure> =
        Side::in_parallel(plan.domain.line_count(), line).into_iter().flatten().collect();
    cuts.dendrogram.accumulate(&mut lacks, |_, sum, part| *sum = &*sum + part);
    let size = |lack: &Enclosure| Enclosure::of(&lack.abs().high, BOUND_BITS);
    let mut residuals = parallel::map(tree.links.len(), LINKS_OF_A_TASK, &|k| {
        checkpoint(1000);
        size(&lacks[cuts.dendrogram.merges[k].head]) * ratio(&Float::new(2), &tree.exponents[k])
    });
    if cuts.faint.is_empty() {
        return residuals;
    }
    let exact = ExactBalance::new(input.problem, &plan.domain);
    for ((&k, crossings), net) in
        cuts.faint.iter().zip(crossings).zip(exact.of_sets(&cuts.clusters()))
    {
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
