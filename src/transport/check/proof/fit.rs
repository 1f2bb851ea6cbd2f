//! Potentials for a plan that came without any. The proof holds for any potentials, so these need
//! only be good, not right.

use rug::Float;

use crate::exact::{bits_to_hold, ln_f64};
use crate::linalg::Side;
use crate::system::checkpoint;
use crate::transport::problem::{Subproblem, Transport};
use crate::transport::result::Plan;

/// Potentials that reproduce the plan on a spanning forest of its largest entries, by Prim's method.
pub(crate) fn potentials(problem: &Transport, plan: &Plan, bits: u32) -> Option<[Vec<Float>; 2]> {
    let (cell, subproblem) = (plan.entries.as_ref()?, &*plan.subproblem);
    let gamma = problem.gamma().to_float(bits + 32);
    let bounds = problem.cost().bounds();
    let largest_cost = bounds.largest();
    let bits = bits_to_hold([&largest_cost], &gamma, bits + 32);
    let in_mp = problem.cost().in_mp(bits);
    let mut costs = in_mp.reader();

    let lines = |side: Side| (0..subproblem.lines(side).len()).map(move |k| (side, k));
    let index = |(side, k): (Side, usize)| subproblem.lines(side)[k];
    let block = |line: (Side, usize)| problem.block_of(line.0, index(line));
    let mut found = [plan.rows(), plan.columns()]
        .map(|count| vec![Float::with_val(bits, f64::NEG_INFINITY); count]);
    // Each waiting line, with the logarithm of its largest entry in a settled line, and that line.
    let occupied =
        lines(Side::Rows).chain(lines(Side::Columns)).filter(|&line| block(line).is_some());
    let mut waiting: Vec<_> = occupied.map(|line| (line, f64::NEG_INFINITY, None)).collect();
    let crossing =
        |a: (Side, usize), b: (Side, usize)| if a.0 == Side::Rows { (a, b) } else { (b, a) };
    while let Some(next) = (0..waiting.len()).max_by(|&a, &b| waiting[a].1.total_cmp(&waiting[b].1))
    {
        checkpoint(waiting.len() * bits as usize);
        let (line, _, parent) = waiting.swap_remove(next);
        found[line.0][index(line)] = parent.map_or(Float::new(bits), |parent| {
            let (row, column) = crossing(line, parent);
            let sum = Float::with_val(bits, cell(row.1, column.1)).ln() * &gamma;
            sum + costs.get(index(row), index(column)) - &found[parent.0][index(parent)]
        });
        for (other, largest, parent) in &mut waiting {
            let (row, column) = crossing(line, *other);
            if other.0 == line.0
                || block(row) != block(column)
                || problem.cost().is_forbidden(index(row), index(column))
            {
                continue;
            }
            let size = ln_f64(&cell(row.1, column.1));
            if size > *largest {
                (*largest, *parent) = (size, Some(line));
            }
        }
    }
    Subproblem::whole(problem, true).absorb_reference(&mut found, -1, bits);
    if problem.is_unbalanced() {
        set_constant(problem, plan, &mut found);
    }
    Some(found)
}

/// The entries leave a constant in f and -g open. This one gives the heaviest line of a soft side its sum as its target.
fn set_constant(problem: &Transport, plan: &Plan, found: &mut [Vec<Float>; 2]) {
    let side = if problem.rho(Side::Rows).is_some() { Side::Rows } else { Side::Columns };
    let sums = plan.sums().marginals;
    let lines = sums[side].iter().zip(plan.subproblem.lines(side));
    let heaviest = lines
        .filter(|line| problem.block_of(side, *line.1).is_some())
        .max_by(|a, b| a.0.total_cmp(b.0));
    let (Some((share, &k)), Some(rho)) = (heaviest, problem.rho(side)) else { return };
    let bits = found[side][k].prec();
    let ratio = Float::with_val(bits, share * &plan.subproblem.total)
        / problem.weight(side, k).to_float(bits);
    let shift = -ratio.ln() * rho.to_float(bits) - &found[side][k];
    if shift.is_finite() {
        found[side].iter_mut().for_each(|potential| *potential += &shift);
        found[side.other()].iter_mut().for_each(|potential| *potential -= &shift);
    }
}
