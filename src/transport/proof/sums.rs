//! One visit to each cell of a plan, with a bound on all that rounding and screening can have cost.
//!
//! The cells are summed without intervals, and the error is bounded once, for the whole sum. With
//! u = 2^-bits and N cells, each computed share is within u (x + 1 / N) of the true share x, and
//! the cells that the screen leaves out hold less than u in all.

use std::sync::OnceLock;

use rug::{Assign, Float};

use super::input::InputBounds;
use crate::bound::Enclosure;
use crate::bound::guard::SUM_GUARD_BITS;
use crate::gibbs::precise::{ByColumn, EntriesVisitor, PreciseEntries, PreciseRow};
use crate::gibbs::{Domain, GibbsPlan, PlanSums};
use crate::linalg::Side;
use crate::real::{Entrywise, Real};
use crate::system::checkpoint;
use crate::transport::plan::Plan;
use crate::transport::problem::Transport;

/// An exponent e from [`GibbsPlan`] is off by 2^-bits (1/2 + |e| / 2^15), and MPFR's exponential is
/// finite only below e = 2^30.
const EXPONENT_GUARD_BITS: u32 = 18;

/// With the [`SUM_GUARD_BITS`] that a [`PlanSums`] adds, enough for the roundings of 2^40 terms.
const MORE_SUM_BITS: u32 = 16;

/// Sums over a plan, whose entries are shares of the total mass.
pub(crate) struct ProvedSums {
    /// Over the computed shares.
    pub computed: PlanSums,
    /// Bounds the l1 distance of the computed shares from the true ones, and the error of the
    /// computed's marginals. While the mass is at most 2, it also bounds the error of the computed's
    /// entropy, and that of its cost over the largest |cost|.
    pub error: Enclosure,
    pub mass: Enclosure,
    /// The l1 error of the true row sums and column sums together.
    pub marginal_error: Enclosure,
}

/// The same potentials, with exponents as accurate as a proof of `bits` bits needs them.
pub(crate) fn sharpened(gibbs: &GibbsPlan, problem: &Transport, bits: u32) -> GibbsPlan {
    GibbsPlan::at(
        &gibbs.domain,
        gibbs.potentials.clone(),
        problem.gamma(),
        bits + EXPONENT_GUARD_BITS,
    )
}

impl ProvedSums {
    /// Over the plan of [`sharpened`] potentials. Gives its l1 distance from `written` too.
    pub fn of_gibbs(
        input: &InputBounds,
        gibbs: &GibbsPlan,
        written: Option<&Plan>,
    ) -> (Self, Enclosure) {
        let (domain, bits) = (&*gibbs.domain, input.bits);
        let depth = domain.depth_for_bits(bits);
        let apart: Vec<OnceLock<Float>> = vec![OnceLock::new(); input.whole.rows.len()];
        let distance = |row: Vec<(usize, Float)>| {
            row.into_iter()
                .fold(Float::new(bits + MORE_SUM_BITS + SUM_GUARD_BITS), |sum, (_, difference)| {
                    sum + difference.abs()
                })
        };
        let compare = |i: usize, shares: &mut dyn Iterator<Item = (usize, Float)>| {
            if let Some(plan) = written {
                let mut row = shares_of_row(input, plan, domain.rows[i]);
                let count = row.len();
                for (j, share) in shares {
                    match row[..count].binary_search_by_key(&domain.columns[j], |cell| cell.0) {
                        Ok(place) => row[place].1 -= share,
                        Err(_) => row.push((j, share)),
                    }
                }
                apart[domain.rows[i]].get_or_init(|| distance(row));
            }
        };
        let computed =
            gibbs.visit_entries(depth, bits + 2, Summing { domain, bits, inspect: &compare });
        let sums = Self::new(input, domain, computed);
        let of_row = |(i, known): (usize, OnceLock<Float>)| {
            let unvisited = || written.map(|plan| distance(shares_of_row(input, plan, i)));
            Some(Enclosure::near(&known.into_inner().or_else(unvisited)?, bits))
        };
        let apart: Enclosure = apart.into_iter().enumerate().filter_map(of_row).sum();
        let apart = apart + &sums.error;
        (sums, apart)
    }

    /// Over the entries of `plan`, whatever problem it came from.
    pub fn of_written(input: &InputBounds, plan: &Plan) -> Self {
        let bits = input.bits;
        let in_mp = input.whole.cost().in_mp(bits + 8);
        let computed = PlanSums::in_mp_by(&input.whole, bits + MORE_SUM_BITS, |band, computed| {
            let mut costs = in_mp.reader();
            let mut ln = Float::new(bits + 8);
            for i in band.clone() {
                for (j, share) in
                    shares_of_row(input, plan, i).into_iter().filter(|cell| !cell.1.is_zero())
                {
                    checkpoint(bits as usize);
                    ln.assign(share.ln_ref());
                    computed.add((i - band.start, j), &share, &ln, costs.get(i, j));
                }
            }
        });
        Self::new(input, &input.whole, computed)
    }

    fn new(input: &InputBounds, domain: &Domain, computed: PlanSums) -> Self {
        let mass: Enclosure = computed.marginals[0].iter().map(Enclosure::point).sum();
        // The shares are off by u (mass + 1) in all, the screen by u, and the sums and products by
        // under u mass each.
        let error = (mass.abs() + 1.0) * input.roundoff() * 4.0;
        let misfit = |side: Side| {
            let sums = computed.marginals[side].iter().zip(domain.lines(side));
            sums.map(|(sum, &k)| (Enclosure::point(sum) - &input.shares[side][k]).abs()).sum()
        };
        // That error counts once in the rows and once in the columns.
        let marginal_error = Side::BOTH.map(misfit).into_iter().sum::<Enclosure>() + &error * 2.0;
        Self { mass: mass.widened(&error.high), marginal_error, error, computed }
    }
}

fn shares_of_row(input: &InputBounds, plan: &Plan, i: usize) -> Vec<(usize, Float)> {
    let share = |entry: Float| Float::with_val(input.bits + 8, &entry / &input.total.low);
    plan.written_row(i).into_iter().map(|(j, entry)| (j, share(entry))).collect()
}

/// Is shown a row, and the columns and shares of its cells that matter.
type Inspect<'a> = dyn Fn(usize, &mut dyn Iterator<Item = (usize, Float)>) + Sync + 'a;

struct Summing<'a> {
    domain: &'a Domain,
    bits: u32,
    inspect: &'a Inspect<'a>,
}

impl EntriesVisitor for Summing<'_> {
    type Output = PlanSums;

    fn visit<E: PreciseEntries>(self, entries: &E) -> PlanSums {
        let Self { domain, bits, inspect } = self;
        PlanSums::in_mp_by(domain, bits + MORE_SUM_BITS, |band, sums| {
            let (mut reader, format) = (entries.reader(), E::format(sums.cost.prec()));
            let [of_rows, of_columns] = &mut sums.marginals;
            let mut column_sums =
                ByColumn::new(vec![E::Number::from_f64(0.0, format); of_columns.len()]);
            for (i, row_sum) in band.zip(of_rows) {
                let PreciseRow { columns, entries, exponents, costs } = reader(i);
                *row_sum += E::Number::sum(&entries, format).to_float();
                sums.cost += E::Number::dot(&entries, &costs, format).to_float();
                sums.negentropy += E::Number::dot(&entries, &exponents, format).to_float();
                column_sums.with(&columns, |sums| _ = sums.plus(&entries[..]));
                inspect(
                    i,
                    &mut columns
                        .iter()
                        .map(|&j| j as usize)
                        .zip(entries.iter().map(Real::to_float)),
                );
            }
            of_columns
                .iter_mut()
                .zip(column_sums.all)
                .for_each(|(sum, part)| *sum += part.to_float());
        })
    }
}
