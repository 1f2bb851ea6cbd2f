//! Iterative refinement in MPFR, of a plan whose every link is settled in f64.
//!
//! The kernel is formed once, and only scalings change. The residuals of the cuts are taken in MPFR, and
//! each correction comes from Newton's equations in f64, for about a dozen digits.

use rug::{Assign, Float};

use super::cut_newton::{CutContext, Equations};
use super::target::{LEAST_FORCING, Target};
use crate::gibbs::GibbsPlan;
use crate::gibbs::kernel::MpKernel;
use crate::gibbs::tree::{
    Boundaries, CutSystem, Cuts, LinkGraph, Preconditioner, SpanningTree, change_of_links,
};
use crate::linalg::Side;
use crate::real::Mp;
use crate::run::{Cause, Driver, Iterative, Patience, Status, Step, bits_of};
use crate::system::{Result, checkpoint, parallel};
use crate::transport::marginals::Balance;

/// The kernel has these bits fewer than the scalings, which leaves it as many as the proof works in.
const FEWER_IN_KERNEL: u32 = 16;

/// Steps without halving the error, after which the run has met its floor.
const PATIENCE: u64 = 3;

/// Refines `plan`, which is that of `graph`.
pub(super) fn refine_in_mp(
    plan: &mut GibbsPlan,
    (graph, (cuts, preconditioner)): &(LinkGraph, Equations),
    context: &CutContext,
    target: &Target,
    driver: &mut Driver,
) -> Status {
    let (subproblem, bits) = (context.subproblem, target.bits());
    let (gamma, depth) = (subproblem.problem.gamma(), target.depth(subproblem));
    let mut anchor = plan.with_bits(gamma, bits);
    anchor.shorten(depth);
    let system = CutSystem::new(graph, cuts);
    // The same links in the same order give the same cuts in both arithmetics.
    let links = cuts.ends_of_links(graph);
    let boundaries = Boundaries::new(
        SpanningTree::in_order(&anchor, gamma, links),
        bits_of(&target.least()) + 8,
    );
    let over_link =
        |exponent: &Float, bits: u32| Float::with_val(bits, (-exponent.clone()).exp_ref());
    let demands = context.exact.across(&boundaries.cuts).into_iter().zip(&boundaries.cuts.faint);
    let demand = |(net, &k): (rug::Integer, &usize)| match net.is_zero() {
        true => Float::new(bits),
        false => over_link(&boundaries.tree.exponents[k], bits) * net / &context.exact.denominator,
    };
    let mut method = Refinement {
        kernel: MpKernel::new(&anchor, depth, bits - FEWER_IN_KERNEL),
        shares: Side::BOTH.map(|side| subproblem.shares(side, bits)),
        demands: demands.map(demand).collect(),
        inverse_links: boundaries
            .tree
            .exponents
            .iter()
            .map(|exponent| over_link(&Float::with_val(53, exponent), 53))
            .collect(),
        preconditioner,
        boundaries: &boundaries,
        system: &system,
        target,
        patience: Patience::default(),
    };
    let status = driver.run(&mut method);
    *plan = anchor.scaled_by(&method.kernel.scalings);
    status
}

struct Refinement<'a> {
    kernel: MpKernel,
    boundaries: &'a Boundaries,
    system: &'a CutSystem<'a>,
    preconditioner: &'a Preconditioner,
    shares: [Vec<Float>; 2],
    /// What must flow out across each faint cut, over its link.
    demands: Vec<Float>,
    inverse_links: Vec<Float>,
    target: &'a Target,
    patience: Patience<Float>,
}

impl Refinement<'_> {
    /// The marginal error, and what each cut lacks over its link.
    fn residuals(&self) -> (Float, Vec<Float>) {
        let (Cuts { dendrogram, faint, .. }, [u, v]) =
            (&self.boundaries.cuts, &self.kernel.scalings);
        let sums = self.kernel.sums();
        let mut lines: Vec<Float> = self
            .shares
            .iter()
            .flatten()
            .zip(sums)
            .map(|(share, sum)| Balance::residual(&Mp(share.clone()), Mp(sum)).0)
            .collect();
        let error = lines.iter().fold(Float::new(53), |sum, lack| sum + &*lack.as_abs());
        lines[u.len()..].iter_mut().for_each(|lack| *lack *= -1);
        dendrogram.accumulate(&mut lines, |_, sum, part| *sum += part);
        let merges = dendrogram.merges.iter().zip(&self.inverse_links);
        let mut cuts: Vec<Float> = merges
            .map(|(merge, inverse)| Float::with_val(53, &lines[merge.head] * inverse))
            .collect();
        let across = parallel::map(faint.len(), 64, &|place| {
            let (mut lack, mut term) = (self.demands[place].clone(), u[0].clone());
            for ([i, j], flow) in &self.boundaries.crossings[place] {
                checkpoint(term.prec() as usize);
                term.assign(flow * &u[*i]);
                term *= &v[j - u.len()];
                lack -= &term;
            }
            lack
        });
        faint.iter().zip(across).for_each(|(&k, lack)| cuts[k] = lack);
        (error, cuts)
    }

    /// What the proof of every entry will make of these residuals.
    fn of_all_links(&self, cuts: &[Float]) -> Float {
        let lns = &self.system.ln_links;
        let ratio = |k: usize| Float::with_val(53, (lns[k + 1] - lns[k]).exp());
        change_of_links(cuts.iter().map(|lack| lack.clone().abs()), ratio).unwrap_or(Float::new(53))
    }
}

impl Iterative for Refinement<'_> {
    fn step(&mut self) -> Result<Step, Cause> {
        let (error, cuts) = self.residuals();
        let worst = cuts.iter().fold(Float::new(53), |worst, lack| worst.max(&lack.as_abs()));
        let of_links = match &self.target.apart_and_together {
            Some([apart, together]) => {
                Some((self.of_all_links(&cuts) / together).max(&(worst.clone() / apart)))
            }
            None => self.target.links.as_ref().map(|target| worst.clone() / target),
        };
        let excess = of_links.iter().fold(error.clone() / &self.target.marginal, Float::max);
        let mut step = Step::new(error, 2);
        if excess <= 1 {
            return Ok(Step { done: true, ..step });
        }
        if !excess.is_finite()
            || self.patience.idle_after(excess.clone(), |excess| excess / 2u32) > PATIENCE
        {
            return Err(Cause::RoundingFloor);
        }
        // The residuals soon fall below the range of f64.
        let power = worst.get_exp().unwrap_or(0);
        let residuals: Vec<f64> = cuts.into_iter().map(|lack| (lack >> power).to_f64()).collect();
        // GMRES measures the step, which the largest residual over its link may exceed a thousand times.
        let forcing = (1e-3 / excess.to_f64()).max(LEAST_FORCING);
        let (moves, products) = self.system.solve(self.preconditioner, &residuals, forcing);
        let (of_rows, of_columns) = moves.split_at(self.shares[Side::Rows].len());
        // 1 + d for e^d is as good as Newton's own model.
        self.kernel
            .rescale(&[of_rows.to_vec(), of_columns.iter().map(|step| -step).collect()], power);
        step.matvecs += 2 * products;
        Ok(step)
    }
}
