//! The same linear solve for an unbalanced problem, whose soft lines are tied to ground.
//!
//! A soft line with the sum s and the softness k = gamma / rho has one more edge, to a node whose value is 0. That
//! has the weight s k and no cost. The derivative in gamma is the sum of x r ln(x / reference) over the cells.

use std::f64::consts::LN_2;

use rug::Float;

use super::adjoint::{Adjoint, potentials_of};
use super::correction::GAIN;
use super::grounding::Grounding;
use super::network::{Depths, GUARD_BITS, Source};
use super::tree::Tree;
use crate::gibbs::GibbsPlan;
use crate::gibbs::tree::{CutSystem, GraphCuts, Link};
use crate::linalg::Side;
use crate::system::{Result, in_bands};
use crate::transport::auto::{GroundedGraph, Misfit};
use crate::transport::problem::Subproblem;
use crate::transport::result::Potentials;

impl Adjoint {
    /// That of the unbalanced plan of `potentials`, whose mass is that of `own`. None of its entries is off by more
    /// than `entry_error`, in logarithm.
    pub fn grounded(
        own: &Subproblem,
        potentials: &Potentials,
        entry_error: &Float,
        bits: u32,
    ) -> Result<Self> {
        let (problem, gamma) = (&own.problem, own.problem.gamma());
        // A small softness holds a cluster loosely, and a large one multiplies the gradient in the weights.
        let [loose, stiff] = problem.softness_bits(&gamma.to_float(53));
        let (block, wide) = (Subproblem::block(problem, 0), bits + GUARD_BITS + loose + stiff);
        let mut of_shares = potentials_of(&block, potentials)?;
        block.absorb_reference(&mut of_shares, 1, wide);
        block.scale_by(&own.total, &mut of_shares[Side::Rows], -1, wide);
        let misfit = Misfit::new(&block, &block.gibbs(of_shares, wide).centred(), wide);

        let (graph, plan) = (
            GroundedGraph::new(problem, &misfit).graph,
            misfit.plan.resolving_every_line(gamma, wide),
        );
        let cuts = GraphCuts::new(&graph);
        let system = CutSystem::new(&graph, &cuts);
        let preconditioner = system.preconditioner();

        let (rows, ground) = (block.rows.len(), block.line_count());
        let side_of = |node: usize| if node < rows { Side::Rows } else { Side::Columns };
        let ln_sums: Vec<&Float> = misfit.ln_sums.iter().flatten().collect();
        let ln_softness = Side::BOTH.map(|side| problem.softness(side, &gamma.to_float(wide)).ln());
        let tie = |node: usize| {
            let (side, bits) = (side_of(node), plan.bits + GUARD_BITS);
            let ends = [[node, ground], [ground, node]][side];
            (ends, Float::with_val(bits, ln_sums[node] + &ln_softness[side]))
        };
        // The graph's ground is a row and a column, and its first link ties them fast. Here they are one node.
        let node_of =
            |node: usize| if node == rows { ground } else { node - usize::from(node > rows) };
        let links: Vec<Link> =
            cuts.ends_of_links(&graph)[1..].iter().map(|ends| ends.map(node_of)).collect();
        let mut reader = plan.cell_reader();
        let exponent = |&[i, j]: &Link| match i.max(j) == ground {
            true => tie(i.min(j)).1,
            false => reader.get(i, j - rows).0.clone(),
        };
        let exponents: Vec<Float> = links.iter().map(exponent).collect();
        let faintest = exponents[exponents.len() - 1].clone();
        let source = Source {
            plan: &plan,
            gamma,
            tree: Tree::new(links, exponents, Some(ground)),
            ties: (0..ground)
                .filter(|&node| problem.rho(side_of(node)).is_some())
                .map(tie)
                .collect(),
            screen: &|depths| near_lines(&plan, depths, &faintest, loose),
            solve: &|outflows| {
                let mut steps = system.solve(&preconditioner, &[&[0.0], outflows].concat(), GAIN).0;
                steps.remove(rows);
                steps.iter().map(|step| step - steps[ground]).collect()
            },
        };
        let total = Float::with_val(wide, &own.total);
        let grounding = Grounding::new(&block, &ln_sums, &total, stiff);
        let mut found = Self::empty(problem, bits);
        // The shares were scaled to add up to 1, which adds the error of their sum to that of each.
        let share_error = entry_error.clone() * 2u32;
        found.add(&block, &source, Some(&grounding), [&total, &share_error], bits)?;
        Ok(found)
    }
}

/// The columns of each row that may be within these depths of their bottlenecks. No cluster is held by less than
/// 2^-`loose` of its heaviest line, shared among all the lines, nor by less than the `faintest` link.
fn near_lines(plan: &GibbsPlan, depths: &Depths, faintest: &Float, loose: u32) -> Vec<Vec<u32>> {
    let (domain, reach) = (&plan.domain, depths.reach);
    let held = f64::from(loose) * LN_2 + (domain.line_count() as f64).ln();
    let lowered =
        |side: &Vec<f64>| side.iter().map(|ln| ln.min(reach.left_out - reach.slack)).collect();
    let plan = plan.with_masses(domain.ln_masses.each_ref().map(lowered));
    let depth = depths.margin(faintest) - reach.slack + held;
    plan.prepare_rows(f64::INFINITY);
    let bands = in_bands(domain.rows.len(), domain.cells(), |band| {
        let mut reader = plan.reader(depth);
        band.map(|i| reader.screen(i).iter().map(|cell| cell.0).collect()).collect::<Vec<_>>()
    });
    bands.into_iter().flatten().collect()
}
