//! One visit to each cell of a plan on limbs or in MPFR, with a bound on all that rounding and screening can have cost.
//!
//! The cells are summed without intervals, and the error is bounded once, for the whole sum. With
//! u = 2^-bits and N cells, each computed share is within u (x + 1 / N) of the true share x, and
//! the cells that the screen leaves out hold less than u in all.

use std::sync::OnceLock;

use rug::{Assign, Float};

use super::input::InputBounds;
use crate::bound::guard::SUM_GUARD_BITS;
use crate::bound::{Enclose, Enclosure};
use crate::gibbs::precise::{ByColumn, EntriesVisitor, PreciseEntries, PreciseRow};
use crate::gibbs::{Domain, GibbsPlan, PlanSums};
use crate::real::{Entrywise, Real};
use crate::system::checkpoint;
use crate::transport::result::Plan;

/// With the [`SUM_GUARD_BITS`] that a [`PlanSums`] adds, enough for the roundings of 2^40 terms.
const MORE_SUM_BITS: u32 = 16;

/// Sums over a plan, whose entries are shares of the total mass.
pub(super) struct ProvedSums {
    /// Over the computed shares. The rest hold the sums over the true ones.
    pub computed: PlanSums,
    pub mass: Enclosure,
    /// The sums of c x and of |c| x.
    pub cost: Enclosure,
    pub cost_size: Enclosure,
    /// The sum of x ln x, if the mass is at most 2.
    pub negentropy: Enclosure,
}

/// Bounds what the cells below `depth`, and the bits that those near it lack, take from the sum of |c| x.
pub(super) fn cost_left_out(input: &InputBounds, gibbs: &GibbsPlan, depth: f64) -> Enclosure {
    let domain = &gibbs.domain;
    let mass = Enclosure::of(domain.depth_for_bits(0) - depth, 53).exp();
    mass * gibbs.dearest_within(depth - domain.ln_lightest()).min(&input.costs.abs())
}

impl ProvedSums {
    /// Over the cells within `depth` in the plan of [`sharpened`](super::precise::sharpened) potentials.
    /// Gives its l1 distance from `written` too.
    pub fn of_gibbs(
        input: &InputBounds,
        (gibbs, depth): (&GibbsPlan, f64),
        written: Option<&Plan>,
    ) -> (Self, Enclosure) {
        let (domain, bits) = (&*gibbs.domain, input.bits);
        let apart: Vec<OnceLock<Float>> = vec![OnceLock::new(); written.map_or(0, Plan::rows)];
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
        let sizes = (input.costs.low < 0).then(|| vec![OnceLock::new(); domain.rows.len()]);
        let summing = Summing { domain, bits, inspect: &compare, sizes: sizes.as_deref() };
        let computed = gibbs.visit_entries(depth, bits + 2, summing);
        let size = match sizes {
            Some(rows) => rows.iter().filter_map(OnceLock::get).map(Enclosure::point).sum(),
            None => Enclosure::point(&computed.cost),
        };
        let sums = Self::new(input, computed, size, cost_left_out(input, gibbs, depth));
        let of_row = |(i, known): (usize, OnceLock<Float>)| {
            let unvisited = || written.map(|plan| distance(shares_of_row(input, plan, i)));
            Some(Enclosure::near(&known.into_inner().or_else(unvisited)?, bits))
        };
        let apart: Enclosure = apart.into_iter().enumerate().filter_map(of_row).sum();
        let apart = apart + error_in_l1(input, &sums.mass);
        (sums, apart)
    }

    /// Over the entries of `plan`, whatever problem it came from.
    pub fn of_written(input: &InputBounds, whole: &Domain, plan: &Plan) -> Self {
        let bits = input.bits;
        let in_mp = whole.cost().in_mp(bits + 8);
        let computed = PlanSums::in_mp_by(whole, bits + MORE_SUM_BITS, |band, computed| {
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
        let size = Enclosure::new(
            Float::new(53),
            (input.costs.abs() * Enclosure::point(&computed.mass(53)) * 2.0).high,
        );
        Self::new(input, computed, size, Enclosure::of(0, 53))
    }

    /// The computed sum of |c| x is in `size`, and lacks no more than `left_out`.
    fn new(input: &InputBounds, computed: PlanSums, size: Enclosure, left_out: Enclosure) -> Self {
        /// The mean size of an exponent is the entropy, which is below this for 2^92 cells.
        const ENTROPY: f64 = 64.0;
        let mass: Enclosure = computed.marginals[0].iter().map(Enclosure::point).sum();
        let error = error_in_l1(input, &mass);
        // The entries, the costs, their products and the sums are each off by under u of the terms.
        let of_cost =
            &size * input.roundoff() * 4.0 + left_out + Enclosure::point(&input.lost_cost());
        Self {
            mass: mass.widened(&error.high),
            cost: Enclosure::point(&computed.cost).widened(&of_cost.high),
            cost_size: size.widened(&of_cost.high).positive_part(),
            negentropy: Enclosure::point(&computed.negentropy)
                .widened(&(error * (ENTROPY + f64::from(input.bits))).high),
            computed,
        }
    }
}

/// Bounds the distance of the computed shares from the true ones. They are off by u (mass + 1) in all, the screen
/// by u, and the sums and products by under u mass each.
fn error_in_l1(input: &InputBounds, mass: &Enclosure) -> Enclosure {
    (mass.abs() + 1.0) * input.roundoff() * 4.0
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
    /// Takes each row's sum of |c| x, if some costs are negative.
    sizes: Option<&'a [OnceLock<Float>]>,
}

impl EntriesVisitor for Summing<'_> {
    type Output = PlanSums;

    fn visit<E: PreciseEntries>(self, entries: &E) -> PlanSums {
        let Self { domain, bits, inspect, sizes } = self;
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
                if let Some(sizes) = sizes {
                    let costs: Vec<E::Number> =
                        costs.iter().map(|cost| cost.clone().abs()).collect();
                    sizes[i].get_or_init(|| E::Number::dot(&entries, &costs, format).to_float());
                }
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
