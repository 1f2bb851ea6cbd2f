//! The second measurement of a plan: from the exact input, in arithmetic wide enough to decide.

use rug::{Assign, Float};

use super::plan::{Accuracy, Cells, Plan};
use super::subproblem::Subproblem;
use crate::exact::{bits_to_hold, ln_f64};
use crate::gibbs::GibbsPlan;
use crate::gibbs::kernel::separable::Separable;
use crate::system::simd::{self, vectorized};
use crate::system::{add_bands, in_bands};

/// The values of a plan, as in [`crate::Solution`]. They may be infinite or NaN.
#[derive(Clone, Debug)]
pub(crate) struct Measures {
    pub objective: Float,
    pub objective_kl: Float,
    pub transport_cost: Float,
    pub marginal_error: Float,
}

/// Sums over a plan whose entries x are shares of the total mass.
pub(crate) struct Tally {
    /// The row sums and the column sums.
    pub marginals: [Vec<Float>; 2],
    /// The sum of c x.
    pub cost: Float,
    /// The sum of x ln x.
    pub entropy: Float,
}

impl Tally {
    /// Sums over the plan.
    pub fn of(plan: &Plan) -> Self {
        match (&plan.listed, &plan.implied) {
            (None, Some(implied)) => Self::of_implied(plan, implied),
            (cells, _) => Self::of_cells(&plan.subproblem, cells.as_ref(), plan.accuracy),
        }
    }

    fn of_implied(plan: &Plan, implied: &GibbsPlan) -> Self {
        let (subproblem, bits) = (&*plan.subproblem, plan.accuracy.bits);
        let bounds = subproblem.cost().bounds();
        let costs_are_clear = bounds.absolute <= plan.accuracy.noise * bounds.magnitude();
        if costs_are_clear && implied.noise() <= plan.accuracy.noise {
            let tally = Self::separably(implied).unwrap_or_else(|| Self::in_f64(implied));
            // A wild plan can overflow f64, and a cost far below the largest can underflow it.
            let lost = tally.cost.clone().abs() < bounds.unit.clone() * 1e-200 && bounds.unit != 1;
            if tally.entropy.is_finite() && !lost {
                return tally;
            }
        }
        implied.prepare();
        Self::in_mpfr(subproblem, bits, |band, tally| {
            let (mut reader, mut share) = (implied.reader(plan.depth()), Float::new(bits + 8));
            for i in band.clone() {
                reader.fine(i, |j, exponent, cost| {
                    let near = exponent.to_f64();
                    if plan.accuracy.is_f64() && near.abs() < 700.0 {
                        share.assign(near.exp());
                    } else {
                        share.assign(exponent.exp_ref());
                    }
                    tally.add((i - band.start, j), &share, exponent, cost);
                });
            }
        })
    }

    fn of_cells(subproblem: &Subproblem, cells: Option<&Cells>, accuracy: Accuracy) -> Self {
        let bits = accuracy.bits + 8;
        let (fine, total) =
            (subproblem.cost().fine(bits), Float::with_val(bits, &subproblem.total));
        Self::in_mpfr(subproblem, accuracy.bits, |band, tally| {
            let Some(cell) = cells else { return };
            let (mut costs, mut share, mut ln) =
                (fine.reader(), Float::new(bits), Float::new(bits));
            for i in band.clone() {
                for (j, &column) in subproblem.columns.iter().enumerate() {
                    share.assign(&cell(i, j) / &total);
                    if share.is_zero() {
                        continue;
                    }
                    match accuracy.is_f64() {
                        true => ln.assign(ln_f64(&share)),
                        false => ln.assign(share.ln_ref()),
                    }
                    tally.add(
                        (i - band.start, j),
                        &share,
                        &ln,
                        costs.get(subproblem.rows[i], column),
                    );
                }
            }
        })
    }

    pub(crate) fn in_mpfr(
        subproblem: &Subproblem,
        bits: u32,
        fill: impl Fn(std::ops::Range<usize>, &mut Self) + Sync,
    ) -> Self {
        let zero = Float::new(bits + 32);
        let empty = |rows: usize| Self {
            marginals: [rows, subproblem.columns.len()].map(|count| vec![zero.clone(); count]),
            cost: zero.clone(),
            entropy: zero.clone(),
        };
        let bands = in_bands(subproblem.rows.len(), subproblem.cells().min(1e5) * 2.0, |band| {
            let mut tally = empty(band.len());
            fill(band, &mut tally);
            tally
        });
        bands.into_iter().fold(
            empty(0),
            |mut all, Self { marginals: [rows, columns], cost, entropy }| {
                all.marginals[0].extend(rows);
                all.marginals[1].iter_mut().zip(columns).for_each(|(sum, part)| *sum += part);
                Self { cost: all.cost + cost, entropy: all.entropy + entropy, ..all }
            },
        )
    }

    fn add(&mut self, (i, j): (usize, usize), share: &Float, ln_share: &Float, cost: &Float) {
        self.marginals[0][i] += share;
        self.marginals[1][j] += share;
        self.cost += share * cost;
        self.entropy += share * ln_share;
    }

    fn in_f64(implied: &GibbsPlan) -> Self {
        let (subproblem, columns) = (&*implied.subproblem, implied.subproblem.columns.len());
        let bands = in_bands(subproblem.rows.len(), 2.0 * subproblem.cells(), |band| {
            let [mut buffer, mut shares, mut exponents, mut priced, mut column_sums] =
                [(); 5].map(|()| vec![0.0; columns]);
            let row = |i| {
                let costs = subproblem.coarse_row(i, &mut buffer);
                vectorized!({
                    implied.coarse_row(i, costs, &mut exponents);
                    let cells =
                        shares.iter_mut().zip(&mut exponents).zip(priced.iter_mut().zip(costs));
                    for ((share, exponent), (priced, cost)) in cells {
                        let live = *exponent > -650.0;
                        *share = if live { simd::exp(*exponent) } else { 0.0 };
                        *exponent = if live { *exponent } else { 0.0 };
                        *priced = if live { *cost } else { 0.0 };
                    }
                    simd::axpy(1.0, &shares, &mut column_sums);
                    [
                        simd::sum(&shares),
                        simd::dot(&shares, &priced),
                        simd::dot(&shares, &exponents),
                    ]
                })
            };
            (band.map(row).collect::<Vec<_>>(), column_sums)
        });
        let (rows, column_sums): (Vec<_>, Vec<_>) = bands.into_iter().unzip();
        let rows = rows.concat();
        let [row_sums, costs, entropies] =
            [0, 1, 2].map(|k| rows.iter().map(|row| row[k]).collect::<Vec<_>>());
        let marginals = [row_sums, add_bands(column_sums)];
        Self::from_f64(subproblem, marginals, simd::sum(&costs), simd::sum(&entropies))
    }

    fn separably(implied: &GibbsPlan) -> Option<Self> {
        let kernel = Separable::new(&implied.subproblem, implied.sharpness())?;
        let potentials = implied.coarse_potentials();
        let marginals = [0, 1].map(|side| {
            let sums = kernel.apply(1 - side, &potentials[1 - side]);
            sums.iter()
                .zip(&potentials[side])
                .map(|(sum, own)| (sum + own).exp())
                .collect::<Vec<_>>()
        });
        let cost = kernel.transport_cost(&potentials[0], &potentials[1]);
        let lines = marginals.iter().flatten().zip(potentials.iter().flatten());
        let terms: Vec<f64> =
            lines.filter(|line| *line.0 > 0.0).map(|(sum, own)| sum * own).collect();
        let entropy = simd::sum(&terms) - implied.sharpness() * cost;
        Some(Self::from_f64(&implied.subproblem, marginals, cost, entropy))
    }

    fn from_f64(
        subproblem: &Subproblem,
        marginals: [Vec<f64>; 2],
        cost: f64,
        entropy: f64,
    ) -> Self {
        let float = |x: f64| Float::with_val(64, x);
        Self {
            marginals: marginals.map(|sums| sums.into_iter().map(float).collect()),
            cost: float(cost) * &subproblem.cost().bounds().unit,
            entropy: float(entropy),
        }
    }

    fn mass(&self, bits: u32) -> Float {
        Float::with_val(bits, Float::sum(self.marginals[0].iter()))
    }

    /// The values of the plan that was summed.
    pub fn measures(&self, subproblem: &Subproblem, accuracy: Accuracy) -> Measures {
        let bits = accuracy.bits + 11;
        let (mut error, mut cross_entropy) = (Float::new(64), Float::new(bits + 32));
        for (side, sums) in self.marginals.iter().enumerate() {
            let shares = subproblem.shares(side, bits).into_iter().zip(&subproblem.ln_shares[side]);
            for ((share, &ln_f64), sum) in shares.zip(sums) {
                if !sum.is_zero() && accuracy.is_f64() {
                    cross_entropy += sum.to_f64() * ln_f64;
                } else if !sum.is_zero() {
                    cross_entropy += share.clone().ln() * sum;
                }
                error += (share - sum).abs();
            }
        }
        let total = Float::with_val(bits + 32, &subproblem.total);
        let of_total = total.clone().ln() * self.mass(bits + 32);
        let gamma = subproblem.problem.gamma().to_float(bits);
        let value = |entropy: Float| {
            Float::with_val(accuracy.bits, (entropy * &gamma + &self.cost) * &total)
        };
        Measures {
            objective: value(of_total.clone() + &self.entropy),
            objective_kl: value(-cross_entropy - of_total + &self.entropy),
            transport_cost: value(Float::new(bits + 32)),
            marginal_error: Float::with_val(53, error),
        }
    }

    /// The duality gap of the summed plan against the potentials of `plan`, over
    /// T x (spread of the finite costs + gamma), in magnitude.
    pub fn gap(&self, plan: &Plan) -> Option<Float> {
        let implied = plan.implied.as_ref()?;
        let (subproblem, gamma) = (&plan.subproblem, &implied.gamma);
        let bits =
            bits_to_hold(implied.potentials.iter().flatten(), gamma, plan.accuracy.bits + 16);
        let mut gap = (Self::of_implied(plan, implied).mass(bits).ln() + &self.entropy) * gamma;
        for (side, potentials) in implied.potentials.iter().enumerate() {
            for (share, potential) in subproblem.shares(side, bits).iter().zip(potentials) {
                if !share.is_zero() && potential.is_finite() {
                    gap -= share * potential;
                }
            }
        }
        let [low, high] = subproblem.cost().extremes(bits);
        Some(Float::with_val(53, (gap + &self.cost).abs() / (high - low + gamma)))
    }
}

/// Whether the potentials put more than the share `limit` of the mass on the `chosen` cells,
/// each of which counts by the share that `chosen` gives.
pub(crate) fn mass_exceeds(
    implied: &GibbsPlan,
    limit: &Float,
    chosen: &(dyn Fn(usize, usize) -> f64 + Sync),
) -> bool {
    let (subproblem, ln_limit) = (&implied.subproblem, ln_f64(limit));
    let parts = in_bands(subproblem.rows.len(), 4.0 * subproblem.cells(), |band| {
        let (mut reader, mut sum) = (implied.reader(subproblem.cells().ln() - ln_limit), 0.0);
        for i in band {
            reader.coarse(i, 0.01, |j, exponent| {
                let share = chosen(i, j);
                if share > 0.0 {
                    sum += share * (exponent - ln_limit).exp();
                }
            });
        }
        sum
    });
    parts.iter().sum::<f64>() > 1.0
}
