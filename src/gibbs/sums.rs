//! The sums over a plan, from which all its values follow.

use std::sync::Arc;

use rug::{Assign, Float, Rational};

use super::accuracy::Accuracy;
use super::domain::{Access, Domain};
use super::kernel::LogSeparable;
use super::plan::GibbsPlan;
use crate::bound::guard::SUM_GUARD_BITS;
use crate::exact::{ln_f64, mp_bytes};
use crate::linalg::Side;
use crate::system::simd::{self, vectorized};
use crate::system::{EIGHT_BANDS, add_bands, band_count, checkpoint, in_bands, memory};

/// Guard bits for one entry, which takes a handful of roundings.
const ENTRY_GUARD_BITS: u32 = 8;

/// In f64, entries below e^this are taken as zero, so that their products stay clear of subnormals.
pub(super) const LEAST_EXPONENT: f64 = -650.0;

/// Totals and costs of at least this size lose nothing that matters to underflow in f64.
const LEAST_SIZE: f64 = 1e-200;

/// With fewer cells than this, a screen saves less than it takes to see that it would.
const MANY_CELLS: f64 = 2.5e5;

/// The exponents, in size, whose exponential f64 holds.
pub(crate) const F64_EXPONENTS: f64 = 700.0;

/// The mass in each cell of a domain.
pub(crate) type Cells = Arc<dyn Fn(usize, usize) -> Float + Send + Sync>;

/// Sums over a plan whose entries x are shares of the total mass.
pub(crate) struct PlanSums {
    /// The row sums and the column sums.
    pub marginals: [Vec<Float>; 2],
    /// The sum of c x.
    pub cost: Float,
    /// The sum of x ln x.
    pub negentropy: Float,
}

impl PlanSums {
    /// Over the plan of some potentials.
    pub fn of_gibbs(gibbs: &GibbsPlan, accuracy: Accuracy) -> Self {
        let (domain, bits) = (&*gibbs.domain, accuracy.bits);
        if f64_serves(domain, accuracy) && gibbs.has_few_outliers(accuracy.noise) {
            let (depth, noise) = (domain.depth_for_bits(bits), accuracy.noise);
            let separably = || (gibbs.scaled.noise() <= noise).then(|| Self::separably(gibbs))?;
            let sums = match domain.cells() > MANY_CELLS && gibbs.is_sparse_within(depth) {
                true => Self::screened(gibbs, depth, noise),
                false => separably().unwrap_or_else(|| Self::in_f64(gibbs, noise)),
            };
            if sums.stayed_in_f64(domain) {
                return sums;
            }
        }
        gibbs.prepare();
        Self::in_mp_by(domain, bits, |band, sums| {
            let (mut reader, mut share) =
                (gibbs.reader(domain.depth_for_bits(bits)), Float::new(bits + ENTRY_GUARD_BITS));
            for i in band.clone() {
                reader.in_mp(i, |j, exponent, cost| {
                    checkpoint(bits as usize);
                    let near = exponent.to_f64();
                    if accuracy.is_f64() && near.abs() < F64_EXPONENTS {
                        share.assign(near.exp());
                    } else {
                        share.assign(exponent.exp_ref());
                    }
                    sums.add((i - band.start, j), &share, exponent, cost);
                });
            }
        })
    }

    /// Over listed cells in these `columns` of each row, out of this `total`.
    pub fn of_cells(
        domain: &Domain,
        (cell, columns): (&Cells, &(dyn Fn(usize) -> Vec<usize> + Sync)),
        total: &Rational,
        accuracy: Accuracy,
    ) -> Self {
        let bits = accuracy.bits + ENTRY_GUARD_BITS;
        let (in_mp, total) = (domain.cost().in_mp(bits), Float::with_val(bits, total));
        Self::in_mp_by(domain, accuracy.bits, |band, sums| {
            let (mut costs, mut share, mut ln) =
                (in_mp.reader(), Float::new(bits), Float::new(bits));
            for i in band.clone() {
                for (j, column) in columns(i).into_iter().map(|j| (j, domain.columns[j])) {
                    checkpoint(bits as usize);
                    share.assign(&cell(i, j) / &total);
                    if share.is_zero() {
                        continue;
                    }
                    match accuracy.is_f64() {
                        true => ln.assign(ln_f64(&share)),
                        false => ln.assign(share.ln_ref()),
                    }
                    sums.add((i - band.start, j), &share, &ln, costs.get(domain.rows[i], column));
                }
            }
        })
    }

    /// The sums that `fill` adds up for each band of rows, which it counts from the band's first.
    pub fn in_mp_by(
        domain: &Domain,
        bits: u32,
        fill: impl Fn(std::ops::Range<usize>, &mut Self) + Sync,
    ) -> Self {
        let zero = Float::new(bits + SUM_GUARD_BITS);
        let effort = domain.cells().min(1e5) * 2.0;
        let numbers =
            domain.rows.len() + band_count(domain.rows.len(), effort) * domain.columns.len();
        memory::require(numbers as f64 * mp_bytes(zero.prec()), "summing the plan");
        let empty = |rows: usize| Self {
            marginals: [rows, domain.columns.len()].map(|count| vec![zero.clone(); count]),
            cost: zero.clone(),
            negentropy: zero.clone(),
        };
        let bands = in_bands(domain.rows.len(), effort, |band| {
            let mut sums = empty(band.len());
            fill(band, &mut sums);
            sums
        });
        bands.into_iter().fold(
            empty(0),
            |mut all, Self { marginals: [rows, columns], cost, negentropy }| {
                all.marginals[0].extend(rows);
                all.marginals[1].iter_mut().zip(columns).for_each(|(sum, part)| *sum += part);
                Self { cost: all.cost + cost, negentropy: all.negentropy + negentropy, ..all }
            },
        )
    }

    pub fn add(&mut self, (i, j): (usize, usize), share: &Float, ln_share: &Float, cost: &Float) {
        self.marginals[0][i] += share;
        self.marginals[1][j] += share;
        self.cost += share * cost;
        self.negentropy += share * ln_share;
    }

    fn in_f64(gibbs: &GibbsPlan, noise: f64) -> Self {
        if gibbs.scaled.noise() > noise {
            gibbs.prepare();
        }
        Self::in_f64_by(&gibbs.domain, 2.0, || {
            let mut reader = gibbs.full_rows(noise);
            move |i, [shares, exponents, prices]| {
                let costs = reader.exponents(i, exponents);
                let cells = shares.iter_mut().zip(exponents).zip(prices.iter_mut().zip(costs));
                vectorized!(for ((share, exponent), (price, cost)) in cells {
                    let live = *exponent > LEAST_EXPONENT;
                    *share = if live { simd::exp(*exponent) } else { 0.0 };
                    *exponent = if live { *exponent } else { 0.0 };
                    *price = if live { *cost } else { 0.0 };
                });
            }
        })
    }

    /// In f64, over the cells within `depth`.
    fn screened(gibbs: &GibbsPlan, depth: f64, noise: f64) -> Self {
        let domain = &gibbs.domain;
        gibbs.prepare_rows(noise);
        // Up to eight bands, since each keeps a sum for every column.
        let bands = in_bands(domain.rows.len(), EIGHT_BANDS, |band| {
            let (mut reader, mut column_sums) =
                (gibbs.reader(depth), vec![0.0; domain.columns.len()]);
            let row = |i| {
                let mut sums = [0.0; 3];
                reader.in_f64_with_costs(i, noise, |j, exponent, cost| {
                    let share = if exponent > LEAST_EXPONENT { exponent.exp() } else { 0.0 };
                    column_sums[j] += share;
                    sums = [sums[0] + share, sums[1] + share * cost, sums[2] + share * exponent];
                });
                sums
            };
            (band.map(row).collect::<Vec<_>>(), column_sums)
        });
        Self::from_bands(domain, bands)
    }

    /// Over entries that `row` writes in f64, out of this `total`. `None` where f64 is not accurate enough.
    pub fn of_f64_rows(
        domain: &Domain,
        row: &(dyn Fn(usize, &mut [f64]) + Sync),
        total: f64,
        accuracy: Accuracy,
    ) -> Option<Self> {
        /// The nanoseconds of a cell with its logarithm.
        const CELL_EFFORT: f64 = 10.0;
        if domain.access() == Access::Listed
            || !(f64_serves(domain, accuracy) && (LEAST_SIZE..f64::MAX).contains(&total))
        {
            return None;
        }
        let sums = Self::in_f64_by(domain, CELL_EFFORT, || {
            let mut buffer = vec![0.0; domain.columns.len()];
            move |i, [shares, lns, prices]| {
                checkpoint(shares.len());
                row(i, shares);
                for (j, cost) in domain.cost_row(i, &mut buffer).iter().enumerate() {
                    shares[j] /= total;
                    (prices[j], lns[j]) =
                        if shares[j] == 0.0 { (0.0, 0.0) } else { (*cost, shares[j].ln()) };
                }
            }
        });
        sums.stayed_in_f64(domain).then_some(sums)
    }

    /// A wild plan can overflow f64, and a cost far below the largest can underflow it.
    fn stayed_in_f64(&self, domain: &Domain) -> bool {
        let unit = &domain.cost().bounds().unit;
        let is_lost = *self.cost.as_abs() < unit.clone() * LEAST_SIZE && *unit != 1;
        self.cost.is_finite() && self.negentropy.is_finite() && !is_lost
    }

    /// Each thread's `reader` writes a row's shares, and their logarithms and costs, or zeros for no share.
    fn in_f64_by<R: FnMut(usize, [&mut [f64]; 3])>(
        domain: &Domain,
        cell_effort: f64,
        reader: impl Fn() -> R + Sync,
    ) -> Self {
        let bands = in_bands(domain.rows.len(), cell_effort * domain.cells(), |band| {
            let [mut shares, mut lns, mut prices, mut column_sums] =
                [(); 4].map(|()| vec![0.0; domain.columns.len()]);
            let mut read = reader();
            let row = |i| {
                read(i, [&mut shares, &mut lns, &mut prices]);
                vectorized!({
                    simd::axpy(1.0, &shares, &mut column_sums);
                    [simd::sum(&shares), simd::dot(&shares, &prices), simd::dot(&shares, &lns)]
                })
            };
            (band.map(row).collect::<Vec<_>>(), column_sums)
        });
        Self::from_bands(domain, bands)
    }

    /// From each row's sum, cost and negentropy, and each band's column sums.
    fn from_bands(domain: &Domain, bands: Vec<(Vec<[f64; 3]>, Vec<f64>)>) -> Self {
        let (rows, column_sums): (Vec<_>, Vec<_>) = bands.into_iter().unzip();
        let rows = rows.concat();
        let [row_sums, costs, entropies] =
            [0, 1, 2].map(|k| rows.iter().map(|row| row[k]).collect::<Vec<_>>());
        let marginals = [row_sums, add_bands(column_sums)];
        Self::from_f64(domain, marginals, simd::sum(&costs), simd::sum(&entropies))
    }

    fn separably(gibbs: &GibbsPlan) -> Option<Self> {
        let kernel = LogSeparable::new(&gibbs.domain, gibbs.scaled.sharpness())?;
        let potentials = gibbs.scaled.over_gamma();
        let marginals = Side::BOTH.map(|side| {
            let sums = kernel.apply(side.other(), &potentials[side.other()]);
            sums.iter()
                .zip(&potentials[side])
                .map(|(sum, own)| (sum + own).exp())
                .collect::<Vec<_>>()
        });
        let cost = kernel.transport_cost(&potentials[0], &potentials[1]);
        let lines = marginals.iter().flatten().zip(potentials.iter().flatten());
        let terms: Vec<f64> =
            lines.filter(|line| *line.0 > 0.0).map(|(sum, own)| sum * own).collect();
        let negentropy = simd::sum(&terms) - gibbs.scaled.sharpness() * cost;
        Some(Self::from_f64(&gibbs.domain, marginals, cost, negentropy))
    }

    fn from_f64(domain: &Domain, marginals: [Vec<f64>; 2], cost: f64, negentropy: f64) -> Self {
        let float = |x: f64| Float::with_val(64, x);
        Self {
            marginals: marginals.map(|sums| sums.into_iter().map(float).collect()),
            cost: float(cost) * &domain.cost().bounds().unit,
            negentropy: float(negentropy),
        }
    }

    /// The sum of all the entries.
    pub fn mass(&self, bits: u32) -> Float {
        Float::with_val(bits, Float::sum(self.marginals[0].iter()))
    }
}

/// Whether sums to this accuracy may be taken on the costs in f64.
fn f64_serves(domain: &Domain, accuracy: Accuracy) -> bool {
    let bounds = domain.cost().bounds();
    accuracy.is_f64() && bounds.absolute <= accuracy.noise * bounds.magnitude()
}
