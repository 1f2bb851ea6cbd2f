//! The same linear solve for an unbalanced problem, whose soft lines are tied to ground.
//!
//! Write `ln x_ij = a_i + b_j - c_ij / gamma`. A soft row with the sum s and the softness k = gamma / rho also
//! fits `p_i` to `a_i`, with the weight s k. What that leaves is `u = a - p`. Then the derivative in gamma
//! gains `s k u (u - f / gamma)` from the row, and likewise from a soft column.

use rug::Float;

use super::adjoint::{Adjoint, Cell, GUARD_BITS, cells_of, flow, potentials_of};
use super::correction::{GAIN, correct};
use crate::exact::exp_at;
use crate::gibbs::tree::{CutSystem, GraphCuts};
use crate::linalg::Side;
use crate::system::{Result, checkpoint, in_bands};
use crate::transport::auto::{GroundedGraph, Misfit};
use crate::transport::potentials::Potentials;
use crate::transport::subproblem::Subproblem;

impl Adjoint {
    /// That of the unbalanced plan of `potentials`, whose mass is that of `own`.
    pub fn grounded(own: &Subproblem, potentials: &Potentials, bits: u32) -> Result<Self> {
        let (problem, gamma) = (&own.problem, own.problem.gamma());
        // A small softness holds a cluster loosely, and a large one multiplies the gradient in the weights.
        let [loose, stiff] = problem.softness_bits(&gamma.to_float(53));
        let (block, wide) = (Subproblem::block(problem, 0), bits + GUARD_BITS + loose + stiff);
        let given = potentials_of(&block, potentials)?;
        let mut of_shares = given.clone();
        block.absorb_reference(&mut of_shares, 1, wide);
        block.scale_by(&own.total, &mut of_shares[Side::Rows], -1, wide);
        let misfit = Misfit::new(&block, &block.gibbs(of_shares, wide).centred(), wide);

        let (grounded, plan) =
            (GroundedGraph::new(problem, &misfit), misfit.plan.resolving_every_line(gamma, wide));
        let cuts = GraphCuts::new(&grounded.graph);
        let system = CutSystem::new(&grounded.graph, &cuts);
        let (preconditioner, precision) =
            (system.preconditioner(), plan.bits_to_hold(plan.bits + 16));
        let gamma = gamma.to_float(precision);
        let softness = Side::BOTH.map(|side| problem.softness(side, &gamma));
        let tie = |side: Side, k: usize| {
            checkpoint(wide as usize);
            let ln_sum =
                Float::with_val(precision, &misfit.ln_sums[side][k] + &grounded.lifts[side][k]);
            let exponent = Float::with_val(precision, &plan.potentials[side][k] / &gamma);
            Tie { share: exp_at(&ln_sum, wide) * &softness[side], exponent }
        };
        let fit = GroundedFit {
            rows: cells_of(&plan, wide),
            ties: Side::BOTH
                .map(|side| (0..block.lines(side).len()).map(|k| tie(side, k)).collect()),
            lifts: &grounded.lifts,
        };
        let outflows =
            |values: &[Float]| GroundedGraph::over_links(fit.outflows(values), &cuts, &system);
        let solve = |outflows: &[f64]| {
            let mut of_nodes = system.solve(&preconditioner, outflows, GAIN).0;
            of_nodes.remove(block.rows.len());
            let of_ground = of_nodes.pop().unwrap_or_default();
            of_nodes.into_iter().map(|step| step - of_ground).collect()
        };
        let (mut found, mut values) =
            (Self::empty(problem, bits), vec![Float::new(precision); block.line_count()]);
        found.is_solved = correct(&mut values, &outflows, &solve, bits + stiff)?;

        let total = Float::with_val(wide, &own.total);
        let (mut in_gamma, mut of_scale) = (Float::new(precision), Float::new(precision));
        for side in Side::BOTH {
            // The constant in f and -g is left out, since the flows to ground of the two sides are equal.
            let of_total = if side == Side::Rows { total.clone().ln() } else { Float::new(2) };
            for (k, (&line, weight)) in
                block.lines(side).iter().zip(block.weights(side)).enumerate()
            {
                checkpoint(wide as usize);
                let left = fit.left_at(&values, side, k);
                let to_ground = exp_at(&misfit.ln_sums[side][k], wide) * &softness[side] * &left;
                let mut less_potential = left.clone() - &fit.ties[side][k].exponent - &of_total;
                if problem.has_product_reference() {
                    less_potential += weight.ln_magnitude(wide);
                }
                in_gamma += less_potential * &to_ground;
                of_scale += to_ground * &left;
                let potential = &given[side][k];
                let bits = potential.prec() + precision;
                found.lines[side][line] = potential / problem.gamma().to_float(bits) - left;
            }
        }
        found.add_cells(&block, fit.rows, &values, &total);
        found.in_gamma += in_gamma * &total;
        found.of_scale += of_scale * &total;
        Ok(found)
    }
}

/// A line's cell to ground: s k, lifted as the line is, and a.
struct Tie {
    share: Float,
    exponent: Float,
}

struct GroundedFit<'a> {
    rows: Vec<Vec<Cell>>,
    ties: [Vec<Tie>; 2],
    lifts: &'a [Vec<Float>; 2],
}

impl GroundedFit<'_> {
    /// The u of a line. `values` are p and then -q.
    fn left_at(&self, values: &[Float], side: Side, k: usize) -> Float {
        let exponent = self.ties[side][k].exponent.clone();
        match side {
            Side::Rows => exponent - &values[k],
            Side::Columns => exponent + &values[self.rows.len() + k],
        }
    }

    /// The flow of x r out of each lifted line, with that to ground.
    fn outflows(&self, values: &[Float]) -> [Vec<Float>; 2] {
        let (rows, bits) = (self.rows.len(), values[0].prec());
        let cells: usize = self.rows.iter().map(Vec::len).sum();
        let bands = in_bands(rows, 100.0 * cells as f64, |band| {
            let (mut lines, mut term) = (vec![Float::new(bits); values.len()], Float::new(bits));
            for (i, cell) in band.flat_map(|i| self.rows[i].iter().map(move |cell| (i, cell))) {
                let (Cell { column, share, exponent }, link) = (cell, [i, rows + cell.column]);
                for side in Side::BOTH {
                    let lift = &self.lifts[side][[i, *column][side]];
                    let lifted =
                        (!lift.is_zero()).then(|| exp_at(&(exponent.clone() + lift), share.prec()));
                    flow(&mut term, values, link, exponent, lifted.as_ref().unwrap_or(share));
                    lines[link[side]] += &term;
                }
            }
            lines
        });
        let mut lines = Side::Columns.joined(bands).into_iter();
        Side::BOTH.map(|side| {
            let own = self.ties[side].iter().enumerate().zip(&mut lines);
            let sums = own.map(|((k, tie), sum)| self.left_at(values, side, k) * &tie.share + sum);
            sums.map(|sum| if side == Side::Rows { sum } else { -sum }).collect()
        })
    }
}
