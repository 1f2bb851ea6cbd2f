//! The plans that need no solving: a caller's start, and that of a single line.

use rug::Float;

use crate::bound::guard::GAMMA_GUARD_BITS;
use crate::exact::bits_to_hold;
use crate::gibbs::GibbsPlan;
use crate::linalg::Side;
use crate::transport::marginals::Marginals;
use crate::transport::problem::Subproblem;

/// The plan of the caller's potentials, if they are finite on the block's lines.
pub(super) fn offered(marginals: &Marginals, start: &[Vec<f64>; 2]) -> Option<GibbsPlan> {
    let (subproblem, bits) = (&marginals.subproblem, marginals.plan_bits());
    let cost = subproblem.cost();
    let side = |side: Side| -> Option<Vec<Float>> {
        let given = Some(&start[side])
            .filter(|given| given.len() == [cost.rows(), cost.columns()][side])?;
        let lines = subproblem.lines(side).iter();
        lines.map(|&k| Some(Float::with_val(bits, given[k])).filter(Float::is_finite)).collect()
    };
    let mut potentials =
        subproblem.potentials_for_shares([side(Side::Rows)?, side(Side::Columns)?], bits);
    subproblem.implied_by(&mut potentials, bits);
    Some(subproblem.gibbs(potentials, bits).centred())
}

/// With one row or one column, the weights of the other side are the plan.
pub(super) fn only_plan(subproblem: &Subproblem, bits: u32) -> GibbsPlan {
    let (gamma, bounds) =
        (subproblem.problem.gamma().to_float(bits + GAMMA_GUARD_BITS), subproblem.cost().bounds());
    let largest = bounds.unit.clone() * (bounds.magnitude() + bounds.error());
    let sum_bits = bits_to_hold([&largest], &gamma, gamma.prec());
    let side = if subproblem.rows.len() == 1 { Side::Columns } else { Side::Rows };
    let in_mp = subproblem.cost().in_mp(sum_bits);
    let (mut costs, mut cell) = (in_mp.reader(), [subproblem.rows[0], subproblem.columns[0]]);
    let potential = |(&line, share): (&usize, Float)| {
        cell[side] = line;
        Float::with_val(sum_bits, share.ln() * &gamma) + costs.get(cell[0], cell[1])
    };
    let mut potentials = [vec![Float::new(sum_bits)], vec![Float::new(sum_bits)]];
    potentials[side] = subproblem
        .lines(side)
        .iter()
        .zip(subproblem.shares(side, gamma.prec()))
        .map(potential)
        .collect();
    subproblem.gibbs(potentials, bits)
}
