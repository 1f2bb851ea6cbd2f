//! The cells that the plans of least cost may use, and the flows that those alone determine.

use std::collections::BTreeMap;

use rug::{Float, Rational};

use crate::cost::Cost;
use crate::exact::{Exact, Listed};
use crate::linalg::{Branch, Pattern, Side, depth_first_forest};
use crate::system::{ErrorKind, Result, checkpoint};
use crate::transport::problem::Transport;

type Bridges = BTreeMap<(usize, usize), Rational>;

#[derive(Debug)]
pub(crate) struct Face {
    /// No cost on these cells, at gamma 1. Its optimum is their plan of greatest entropy.
    pub problem: Transport,
    /// The flow in each cell that lies on no cycle of its block, and so is the same in every plan.
    pub bridges: Bridges,
    /// The problem on the other cells, with the weights that the bridges leave. A forest has none.
    pub core: Option<Transport>,
}

impl Face {
    /// `None` unless these cells can carry the weights of `given` exactly.
    pub fn new(given: &Transport, cells: Listed) -> Result<Option<Self>> {
        let problem = match Transport::new(Cost::free_on(cells)?, given.mu(), given.nu(), 1.into())
        {
            Err(error) if error.kind() == ErrorKind::Infeasible => return Ok(None),
            problem => problem?,
        };
        // A problem forgives a part whose totals nearly agree, by rescaling it.
        if !problem.rescaling().is_zero() {
            return Ok(None);
        }
        let allowed = in_blocks(&problem);
        let bridges = bridges(&problem, &allowed);
        let core = core(&problem, &allowed, &bridges)?;
        Ok(Some(Self { problem, bridges, core }))
    }

    /// The marginal error of a plan whose bridges are rounded to `bits` bits, from that of its core.
    pub fn marginal_error(&self, bits: u32, of_core: Option<Float>) -> Option<Float> {
        let mut error = match &self.core {
            Some(core) => of_core? * core.total().to_float(53),
            None => Float::new(53),
        };
        for flow in self.bridges.values() {
            // Its rounding shows in a row and in a column.
            error += Float::with_val(53, &Float::with_val(bits, flow) - flow).abs() * 2u32;
        }
        Some(error / self.problem.total().to_float(53))
    }
}

/// The cells that are not zero in every feasible plan.
fn in_blocks(problem: &Transport) -> Pattern {
    let cost = problem.cost();
    let row = |i| {
        let block = problem.block_of(Side::Rows, i);
        cost.allowed(i)
            .filter(move |&j| block.is_some() && problem.block_of(Side::Columns, j) == block)
    };
    Pattern::new(cost.columns(), (0..cost.rows()).map(row))
}

/// A bridge carries what the lines on one side of it have to spare.
fn bridges(problem: &Transport, allowed: &Pattern) -> Bridges {
    let (mu, nu) = (problem.mu(), problem.nu());
    let mut surplus: Vec<Rational> =
        mu.iter().map(Exact::rational).chain(nu.iter().map(|weight| -weight.rational())).collect();
    let mut bridges = Bridges::new();
    for Branch { node, parent, is_bridge } in depth_first_forest(allowed) {
        let of_subtree = std::mem::take(&mut surplus[node]);
        checkpoint(of_subtree.denom().significant_bits() as usize);
        surplus[parent] += &of_subtree;
        if is_bridge {
            bridges.insert((node.min(parent), node.max(parent) - allowed.rows), of_subtree.abs());
        }
    }
    bridges
}

fn core(problem: &Transport, allowed: &Pattern, bridges: &Bridges) -> Result<Option<Transport>> {
    if bridges.is_empty() {
        return Ok(Some(problem.clone()));
    }
    let row = |i| {
        let own: Vec<usize> = bridges.range((i, 0)..(i + 1, 0)).map(|(cell, _)| cell.1).collect();
        allowed.allowed(i).filter(move |j| own.binary_search(j).is_err()).map(|j| j as u32)
    };
    let cells = Listed::new(allowed.columns, (0..allowed.rows).map(row));
    if cells.count() == 0 {
        return Ok(None);
    }
    let mut weights = [problem.mu(), problem.nu()];
    for (&(i, j), flow) in bridges {
        for (side, k) in weights.iter_mut().zip([i, j]) {
            checkpoint(flow.denom().significant_bits() as usize);
            side[k] = (side[k].rational() - flow).into();
        }
    }
    Transport::of_full_support(Cost::free_on(cells)?, weights, 1.into()).map(Some)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_face_that_only_nearly_carries_the_weights_is_none() {
        let face = |mu: [u32; 2], rows: [&[u32]; 2]| {
            let given = Transport::from_table("0 1 \n 1 0", mu, [600_000_000, 400_000_000], 0);
            Face::new(&given.unwrap(), Listed::new(2, rows.map(<[u32]>::to_vec))).unwrap()
        };
        let near = [600_000_005, 399_999_995];
        assert!(face([600_000_000, 400_000_000], [&[0], &[1]]).is_some());
        assert!(face(near, [&[0], &[1]]).is_none());
        assert!(face(near, [&[0], &[0, 1]]).is_none());
        assert_eq!(face(near, [&[0, 1], &[1]]).unwrap().bridges[&(0, 1)], 5);
    }
}
