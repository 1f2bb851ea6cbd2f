//! Lowering gamma in stages, for Newton's method on an entropy-linear program.
//!
//! As `1 / gamma` grows, `z = lambda / gamma` becomes linear in it, so two stages predict the next.

use rug::Float;

use super::newton::StageEnd;
use super::reduced::Reduced;
use crate::run::{Goal, Status};

/// The error at which every stage but the last ends.
const LOOSE: f64 = 1e-4;

/// Bits by which gamma falls at each stage.
const FALL: u32 = 2;

/// Solves at this `1 / gamma`, from the best of these starts.
pub(crate) type RunStage<'a> = dyn FnMut(&Float, &[Vec<Float>], &Goal) -> StageEnd + 'a;

/// The largest size of a cost, and the range over which the costs tilt x.
pub(crate) fn cost_sizes(reduced: &Reduced) -> [Float; 2] {
    let costs = || reduced.live.iter().map(|&j| &reduced.elp.cost[j]);
    if costs().all(|cost| cost.sign().is_eq()) {
        return [(); 2].map(|()| Float::new(53));
    }
    let ends = [costs().min(), costs().max()].map(|end| end.and_then(|end| end.to_rational()));
    let [low, high] = ends.map(Option::unwrap_or_default);
    let largest = Float::with_val(53, low.clone().abs().max(high.clone().abs()));
    // A constant cost does not move a fixed mass.
    let tilt =
        if reduced.elp.mass.is_some() { Float::with_val(53, high - low) } else { largest.clone() };
    [largest, tilt]
}

/// Runs the stages down to the problem's `sharpness`, from one where the costs hardly tilt x.
pub(crate) fn descend(
    sharpness: &Float,
    tilt: &Float,
    goal: &Goal,
    run: &mut RunStage,
) -> StageEnd {
    let steepness = (tilt.clone() * sharpness).get_exp().unwrap_or(0);
    let stages = (steepness - 2).max(0) as u32 / FALL;
    let loose = Goal::at(Float::with_val(53, LOOSE));
    let (mut starts, mut before) = (Vec::new(), None::<Vec<Float>>);
    for left in (1..=stages).rev() {
        let end = run(&(sharpness.clone() >> (FALL * left)), &starts, &loose);
        if !matches!(end.status, Status::Converged | Status::Stalled) {
            return end;
        }
        let ahead = |(z, before): (&Float, &Float)| ((z.clone() - before) << FALL) + z;
        let predicted = before.map(|before| end.z.iter().zip(&before).map(ahead).collect());
        let scaled = end.z.iter().map(|z| z.clone() << FALL).collect();
        starts = predicted.into_iter().chain([scaled, end.z.clone()]).collect();
        before = Some(end.z);
    }
    run(sharpness, &starts, goal)
}
