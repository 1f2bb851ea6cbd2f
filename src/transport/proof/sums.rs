//! One visit to each cell of a plan, with a bound on all that rounding and screening can have cost.
//!
//! The cells are summed in plain MPFR, and the error is bounded once, for the whole sum. With
//! u = 2^-bits and N cells, each computed share is within u (x + 1 / N) of the true share x, and
//! the cells that the screen leaves out hold less than u in all.

use std::f64::consts::{LN_2, LOG2_E};
use std::sync::{Arc, OnceLock};

use rug::{Assign, Float};

use super::given::Given;
use crate::bound::{Enclosure, Exponential};
use crate::gibbs::GibbsPlan;
use crate::transport::audit::Tally;
use crate::transport::plan::Plan;
use crate::transport::subproblem::Subproblem;

/// An exponent e from [`GibbsPlan`] is off by 2^-bits (1/2 + |e| / 2^15), and MPFR's exponential is
/// finite only below e = 2^30.
const EXPONENT_GUARD_BITS: u32 = 18;

/// With the 32 that a [`Tally`] adds, enough for the roundings of 2^40 terms.
const SUM_GUARD_BITS: u32 = 16;

/// Sums over a plan, whose entries are shares of the total mass.
pub(crate) struct Sums {
    /// Over the computed shares.
    pub tally: Tally,
    /// Bounds the l1 distance of the computed shares from the true ones, and the error of the
    /// tally's marginals. While the mass is at most 2, it also bounds the error of the tally's
    /// entropy, and that of its cost over the largest |cost|.
    pub error: Enclosure,
    pub mass: Enclosure,
    /// The l1 error of the true row sums and column sums together.
    pub marginal_error: Enclosure,
}

/// The same potentials, with exponents as accurate as a proof of `bits` bits needs them.
pub(crate) fn sharpened(implied: &GibbsPlan, bits: u32) -> GibbsPlan {
    let bits = bits + EXPONENT_GUARD_BITS;
    let gamma = implied.subproblem.problem.gamma().to_float(bits + 32);
    GibbsPlan::new(Arc::clone(&implied.subproblem), implied.potentials.clone(), gamma, bits)
}

/// Cells this far below their weights, in logarithm, hold less than 2^-`bits` of the mass.
pub(crate) fn depth(subproblem: &Subproblem, bits: u32) -> f64 {
    f64::from(bits) * LN_2 + subproblem.cells().ln() + 1.0
}

impl Sums {
    /// Over the plan of [`sharpened`] potentials. Gives its l1 distance from `written` too.
    pub fn of_implied(
        given: &Given,
        implied: &GibbsPlan,
        written: Option<&Plan>,
    ) -> (Self, Enclosure) {
        let (subproblem, bits) = (&*implied.subproblem, given.bits);
        let depth = depth(subproblem, bits);
        let apart: Vec<OnceLock<Float>> = vec![OnceLock::new(); given.whole.rows.len()];
        let distance = |row: Vec<Float>| {
            row.into_iter().fold(Float::new(bits + 48), |sum, difference| sum + difference.abs())
        };
        let tally = Tally::in_mpfr(subproblem, bits + SUM_GUARD_BITS, |band, tally| {
            let (mut reader, mut exponential) = (implied.reader(depth), Exponential::new());
            let (mut share, mut product) = (Float::new(bits + 2), Float::new(bits + 8));
            for i in band.clone() {
                let mut row = written.map(|plan| shares_of_row(given, plan, subproblem.rows[i]));
                reader.fine(i, |j, exponent, cost| {
                    // A cell far below its weights needs only the bits that reach above the screen.
                    let weight = subproblem.ln_shares[0][i].min(subproblem.ln_shares[1][j]);
                    let needed = (exponent.to_f64() - weight + depth) * LOG2_E + 4.0;
                    share.set_prec((needed as u32).clamp(16, bits + 2));
                    exponential.assign(&mut share, exponent);
                    add(tally, (i - band.start, j), [&share, exponent, cost], &mut product);
                    if let Some(row) = &mut row {
                        row[subproblem.columns[j]] -= &share;
                    }
                });
                if let Some(row) = row {
                    apart[subproblem.rows[i]].get_or_init(|| distance(row));
                }
            }
        });
        let sums = Self::new(given, subproblem, tally);
        let of_row = |(i, known): (usize, OnceLock<Float>)| {
            let unvisited = || written.map(|plan| distance(shares_of_row(given, plan, i)));
            Some(Enclosure::near(&known.into_inner().or_else(unvisited)?, bits))
        };
        let apart: Enclosure = apart.into_iter().enumerate().filter_map(of_row).sum();
        let apart = apart + &sums.error;
        (sums, apart)
    }

    /// Over the entries of `plan`, whatever problem it came from.
    pub fn of_written(given: &Given, plan: &Plan) -> Self {
        let bits = given.bits;
        let fine = given.whole.cost().fine(bits + 8);
        let tally = Tally::in_mpfr(&given.whole, bits + SUM_GUARD_BITS, |band, tally| {
            let mut costs = fine.reader();
            let (mut ln, mut product) = (Float::new(bits + 8), Float::new(bits + 8));
            for i in band.clone() {
                let row = shares_of_row(given, plan, i);
                for (j, share) in row.iter().enumerate().filter(|(_, share)| !share.is_zero()) {
                    ln.assign(share.ln_ref());
                    add(tally, (i - band.start, j), [share, &ln, costs.get(i, j)], &mut product);
                }
            }
        });
        Self::new(given, &given.whole, tally)
    }

    fn new(given: &Given, subproblem: &Subproblem, tally: Tally) -> Self {
        let mass: Enclosure = tally.marginals[0].iter().map(Enclosure::point).sum();
        let error = (mass.abs() + 1.0) * given.roundoff() * 4.0;
        let misfit = |side: usize| {
            let sums = tally.marginals[side].iter().zip(subproblem.lines(side));
            sums.map(|(sum, &k)| (Enclosure::point(sum) - &given.shares[side][k]).abs()).sum()
        };
        let marginal_error = [0, 1].map(misfit).into_iter().sum::<Enclosure>() + &error * 2.0;
        Self { mass: mass.widened(&error.high), marginal_error, error, tally }
    }
}

fn shares_of_row(given: &Given, plan: &Plan, i: usize) -> Vec<Float> {
    let share = |entry: &Float| Float::with_val(given.bits + 8, entry / &given.total.low);
    plan.row(i).iter().map(share).collect()
}

/// Multiplies and then adds, which MPFR does faster than both at once.
fn add(tally: &mut Tally, cell: (usize, usize), terms: [&Float; 3], product: &mut Float) {
    let [share, ln_share, cost] = terms;
    tally.marginals[0][cell.0] += share;
    tally.marginals[1][cell.1] += share;
    product.assign(share * cost);
    tally.cost += &*product;
    product.assign(share * ln_share);
    tally.entropy += &*product;
}
