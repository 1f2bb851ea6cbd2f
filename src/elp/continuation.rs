//! Lowering gamma in stages, for Newton's method on an entropy-linear program.
//!
//! As `1 / gamma` grows, `z = lambda / gamma` becomes linear in it, so two stages predict the next.

use rug::Float;

use super::newton::NewtonEnd;
use super::reduced::Reduced;
use crate::exact::Exact;
use crate::run::{Goal, descend};

/// The error at which every stage but the last ends.
const LOOSE: f64 = 1e-4;

/// Bits by which gamma falls at each stage.
const STEP: u32 = 2;

/// Solves at this `1 / gamma`, from the best of these starts.
pub(crate) type RunStage<'a> = dyn FnMut(&Float, &[Vec<Float>], &Goal) -> NewtonEnd + 'a;

/// The largest size of a cost, and the range of the costs that can move x.
pub(crate) fn cost_sizes(reduced: &Reduced) -> [Float; 2] {
    let costs = || reduced.live.iter().map(|&j| &reduced.elp.cost[j]);
    if costs().all(|cost| cost.sign().is_eq()) {
        return [(); 2].map(|()| Float::new(53));
    }
    let [low, high] =
        [costs().min(), costs().max()].map(|end| end.map(Exact::rational).unwrap_or_default());
    let largest = Float::with_val(53, low.clone().abs().max(high.clone().abs()));
    // A constant cost does not move a fixed mass.
    let cost_spread =
        if reduced.elp.mass.is_some() { Float::with_val(53, high - low) } else { largest.clone() };
    [largest, cost_spread]
}

/// Runs the stages down to the problem's `sharpness`, from one where the costs hardly move x.
pub(crate) fn lower_gamma(
    sharpness: &Float,
    cost_spread: &Float,
    goal: &Goal,
    run: &mut RunStage,
) -> NewtonEnd {
    let steepness = (cost_spread.clone() * sharpness).get_exp().unwrap_or(0);
    let top = (steepness - 2).max(0) as u32 / STEP * STEP;
    let loose = Goal::at(Float::with_val(53, LOOSE));
    // The latest end, and the multipliers of the one before.
    let (mut last, mut before) = (None::<NewtonEnd>, None::<Vec<Float>>);
    descend(top, STEP..=STEP, &mut |stage| {
        let starts = last.take().map_or_else(Vec::new, |NewtonEnd { z, .. }| {
            let ahead = |(z, before): (&Float, &Float)| ((z.clone() - before) << STEP) + z;
            let predicted =
                before.replace(z.clone()).map(|before| z.iter().zip(&before).map(ahead).collect());
            let scaled = z.iter().map(|z| z.clone() << STEP).collect();
            predicted.into_iter().chain([scaled, z]).collect()
        });
        let goal = if stage.is_last() { goal } else { &loose };
        last.insert(run(&(sharpness.clone() >> stage.level), &starts, goal)).status.into()
    });
    last.expect("the first stage always runs")
}
