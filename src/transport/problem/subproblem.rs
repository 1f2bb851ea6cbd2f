//! The rows and columns of a problem that a method works on.

use std::ops::Deref;
use std::sync::Arc;

use rug::{Float, Rational};

use super::transport::Transport;
use crate::bound::guard::GAMMA_GUARD_BITS;
use crate::exact::{Exact, bits_to_hold, exp_at, ln_f64, weights};
use crate::gibbs::{Domain, GibbsPlan};
use crate::linalg::Side;
use crate::system::simd;

/// A [`Domain`] with the problem that it is a part of. Its weights have one total, and the masses
/// of the domain are their shares of it. In an unbalanced problem each plan has its own, whose weights
/// are the targets of that plan's potentials.
#[derive(Clone, Debug)]
pub(crate) struct Subproblem {
    pub problem: Transport,
    pub domain: Arc<Domain>,
    pub total: Rational,
    /// If the problem is unbalanced: the logarithms of the weights that were given.
    pub ln_weights: Arc<[Vec<f64>; 2]>,
    /// If this belongs to an unbalanced plan: the logarithms of its targets over the total.
    pub ln_targets: Option<[Vec<Float>; 2]>,
    /// What such a plan's f lacks of the true one, and its g has too much.
    pub constant: Float,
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

    /// [`Subproblem::whole`] without zeros, in the order that is quickest for a sparse plan.
    pub fn in_spatial_order(problem: &Transport) -> Self {
        let whole = Self::whole(problem, false);
        match whole.domain.in_spatial_order() {
            Some(domain) => whole.reordered(domain),
            None => whole,
        }
    }

    /// This subproblem on a domain that has its lines in another order.
    pub fn reordered(self, domain: Domain) -> Self {
        let whole = self;
        let reordered = |side: Side| {
            let places = domain.lines(side).iter().filter_map(|&line| whole.place(side, line));
            places.filter_map(|place| whole.ln_weights[side].get(place).copied()).collect()
        };
        Self { ln_weights: Arc::new(Side::BOTH.map(reordered)), domain: Arc::new(domain), ..whole }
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
        let (mut ln_shares, mut ln_weights): ([Vec<f64>; 2], [Vec<f64>; 2]) =
            (Side::in_parallel(lines[0].len() + lines[1].len(), ln_shares), Default::default());
        if problem.is_unbalanced() {
            for side in Side::BOTH {
                let ln_total = ln_f64(&Float::with_val(53, &total));
                ln_weights[side] = ln_shares[side].iter().map(|ln| ln + ln_total).collect();
                let ln_sum = simd::log_sum_exp(&mut ln_shares[side].clone());
                ln_shares[side].iter_mut().for_each(|ln| *ln -= ln_sum);
            }
        }
        let domain = Arc::new(Domain::new(problem.cost(), lines, ln_shares, groups));
        let (ln_weights, constant) = (Arc::new(ln_weights), Float::new(2));
        Self { problem: problem.clone(), domain, total, ln_weights, ln_targets: None, constant }
    }

    /// Whether it has just the cells that are positive in the optimal plan.
    pub fn is_without_zeros(&self) -> bool {
        let blocks = self.problem.blocks();
        let lines: usize = blocks.iter().map(|block| block.rows.len() + block.columns.len()).sum();
        self.line_count() == lines && self.is_masked() == (blocks.len() > 1)
    }

    /// Each row's or each column's share of the total, within four roundings to `bits` bits.
    pub fn shares(&self, side: Side, bits: u32) -> Vec<Float> {
        match &self.ln_targets {
            // Sums in f64 ask for a whole limb.
            Some(lns) => {
                lns[side].iter().map(|ln| exp_at(ln, if bits <= 64 { 53 } else { bits })).collect()
            }
            None => self.problem.shares(side, self.lines(side), &self.total, bits),
        }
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
