//! The rows and columns of a problem that a method works on.

use std::ops::Deref;
use std::sync::Arc;

use rug::{Float, Rational};

use super::problem::Transport;
use crate::bound::guard::GAMMA_GUARD_BITS;
use crate::exact::{Exact, bits_to_hold, ln_f64, weights};
use crate::gibbs::{Domain, GibbsPlan};
use crate::linalg::Side;

/// A [`Domain`] with the problem that it is a part of. Its weights have one total, and the masses
/// of the domain are their shares of it.
#[derive(Debug)]
pub(crate) struct Subproblem {
    pub problem: Transport,
    pub domain: Arc<Domain>,
    pub total: Rational,
}

impl Deref for Subproblem {
    type Target = Domain;

    fn deref(&self) -> &Domain {
        &self.domain
    }
}

impl Subproblem {
    /// The problem without the rows, columns and cells that are zero in every feasible plan,
    /// or with `keep_zeros`, as it was given.
    pub fn whole(problem: &Transport, keep_zeros: bool) -> Self {
        let (counts, presolved) =
            ([problem.cost().rows(), problem.cost().columns()], &problem.presolved);
        let lines: [Vec<usize>; 2] = Side::BOTH.map(|side| {
            (0..counts[side])
                .filter(|&k| keep_zeros || problem.block_of(side, k).is_some())
                .collect()
        });
        let blocks = |side: Side| lines[side].iter().map(|&k| problem.block_of(side, k)).collect();
        let groups = (!keep_zeros && problem.blocks().len() > 1).then(|| Side::BOTH.map(blocks));
        Self::new(problem, lines, presolved.total.clone(), groups)
    }

    /// One block of the problem.
    pub fn block(problem: &Transport, index: usize) -> Self {
        let block = &problem.blocks()[index];
        let total = weights::sum(block.rows.iter().map(|&i| problem.weight(Side::Rows, i)));
        Self::new(problem, [block.rows.clone(), block.columns.clone()], total, None)
    }

    fn new(
        problem: &Transport,
        lines: [Vec<usize>; 2],
        total: Rational,
        groups: Option<[Vec<Option<usize>>; 2]>,
    ) -> Self {
        let ln_shares = |side: Side| {
            problem.shares(side, &lines[side], &total, 64).iter().map(ln_f64).collect()
        };
        let ln_shares = Side::BOTH.map(ln_shares);
        let domain = Arc::new(Domain::new(problem.cost(), lines, ln_shares, groups));
        Self { problem: problem.clone(), domain, total }
    }

    /// Each row's or each column's share of the total, within four roundings to `bits` bits.
    pub fn shares(&self, side: Side, bits: u32) -> Vec<Float> {
        self.problem.shares(side, self.lines(side), &self.total, bits)
    }

    /// The exact weights of the rows or the columns.
    pub fn weights(&self, side: Side) -> impl Iterator<Item = Exact> {
        self.lines(side).iter().map(move |&k| self.problem.weight(side, k))
    }

    /// The plan of these potentials for the shares, at the problem's gamma.
    pub fn gibbs(&self, potentials: [Vec<Float>; 2], bits: u32) -> GibbsPlan {
        GibbsPlan::at(&self.domain, potentials, self.problem.gamma(), bits)
    }

    /// Multiplies the plan of these row potentials by the total to this `power`.
    pub fn scale_by_total(&self, f: &mut [Float], power: i32, bits: u32) {
        self.scale_by(&self.total, f, power, bits);
    }

    /// Multiplies the plan of these row potentials by `factor` to this `power`.
    pub fn scale_by(&self, factor: &Rational, f: &mut [Float], power: i32, bits: u32) {
        if *factor == 1 {
            return;
        }
        let gamma = self.problem.gamma().to_float(bits + GAMMA_GUARD_BITS);
        let shift = Float::with_val(gamma.prec(), factor).ln() * &gamma * power;
        let bits = bits_to_hold(f.iter().chain([&shift]), &gamma, bits + 8);
        f.iter_mut().for_each(|f| *f = Float::with_val(bits.max(f.prec()), &*f + &shift));
    }
}
