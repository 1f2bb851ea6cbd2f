//! The cells of all the plans that matter at some tolerance, in any arithmetic.

use std::sync::Arc;

use rug::Float;

use super::plans;
use super::problem::{Barycenter, Measure};
use crate::exact::ln_f64;
use crate::gibbs::GibbsPlan;
use crate::linalg::vector::{bytes_of, difference};
use crate::linalg::{Links, Side};
use crate::real::{Entrywise, Real};
use crate::system::{checkpoint, in_bands, memory, parallel};

/// How far the cells that were left out may rise, in logarithm, before they could matter at the tolerance.
const MARGIN: f64 = 10.0;

/// The share of the tolerance, in logarithm, that is left to each of: the cells left out, the columns left out, and
/// the errors of the exponents.
pub(super) const LN_NEGLIGIBLE: f64 = -7.0;

/// Longer moves from the anchor would leave the range of f64.
pub(super) const LONGEST_MOVE: f64 = 200.0;

/// The logarithm in f64 of a number that may lie outside its range.
pub(super) fn ln_of<T: Real>(x: &T) -> f64 {
    let plain = x.to_f64();
    if plain.is_normal() || x.is_zero() { plain.ln() } else { ln_f64(&x.to_float()) }
}

pub(super) fn exp_in<T: Real>(ln: f64, format: T::Format) -> T {
    T::from_float(&Float::with_val(53, ln).exp(), format)
}

/// The problem in the arithmetic of one stage.
pub(super) struct Rounded<'a, T: Real> {
    pub problem: &'a Barycenter,
    pub format: T::Format,
    pub shares: Vec<T>,
    pub masses: Vec<Vec<T>>,
    pub ln_tolerance: f64,
}

/// The cells that were chosen at some potentials, each over the mass of its row.
struct Anchor<T> {
    plans: Vec<GibbsPlan>,
    rows: Vec<Vec<Links<T>>>,
}

/// One plan, with its columns moved from the anchor and its rows fitted.
pub(super) struct Fitted<T> {
    steps: Vec<T>,
    scalings: Vec<T>,
    /// Before they were fitted, over their masses.
    row_sums: Vec<T>,
    pub column_sums: Vec<T>,
    /// What it has added to the dual value over gamma.
    gain: T,
    /// No cell that was left out has risen further against its row, in logarithm.
    rise: f64,
}

pub(super) struct Screened<T> {
    anchor: Arc<Anchor<T>>,
    pub plans: Vec<Fitted<T>>,
    /// The mean of the column sums, and their mean distance from it.
    pub weights: Vec<T>,
    pub error: T,
}

impl<'a, T: Real> Rounded<'a, T> {
    pub fn new(problem: &'a Barycenter, format: T::Format, tolerance: &Float) -> Self {
        let bits = T::info(format).bits + 8;
        let share =
            |measure: &Measure| T::from_float(&Float::with_val(bits, &measure.share), format);
        let masses = |measure: &Measure| {
            measure.masses_to(bits).iter().map(|mass| T::from_float(mass, format)).collect()
        };
        Self {
            problem,
            format,
            shares: problem.measures.iter().map(share).collect(),
            masses: problem.measures.iter().map(masses).collect(),
            ln_tolerance: ln_f64(tolerance),
        }
    }

    pub fn zero(&self) -> T {
        T::from_f64(0.0, self.format)
    }

    /// The sum over the measures of a share times `term`.
    pub fn mean(&self, term: &dyn Fn(usize) -> T) -> T {
        self.shares.iter().enumerate().fold(self.zero(), |sum, (k, share)| sum + term(k) * share)
    }

    /// A column that is lighter than this, in logarithm, is left as it is.
    pub fn ln_lightest(&self) -> f64 {
        self.ln_tolerance + LN_NEGLIGIBLE - (self.problem.columns().len() as f64).ln()
    }

    fn depth(&self) -> f64 {
        MARGIN - self.ln_lightest()
    }

    /// Chooses the cells near these potentials, which may be far from fitting.
    pub fn screen(&self, plans: &[GibbsPlan]) -> Screened<T> {
        let levelled = plans::levelled(self.problem, plans, self.ln_lightest());
        let mut plans = plans::with_level_rows(self.problem, &levelled);
        plans.iter_mut().for_each(|plan| plan.shorten(self.depth()));
        let cells: f64 = plans.iter().map(|plan| plan.cells_within(self.depth())).sum();
        // Those of the last screen, and a copy for the Hessian, are held too.
        let bytes = 3.0 * cells * (bytes_of::<T>(self.format) + size_of::<usize>() as f64);
        memory::require(bytes, "the cells of the plans that matter at this accuracy");
        let rows = plans.iter().map(|plan| self.cells_of(plan)).collect();
        self.fit(Arc::new(Anchor { plans, rows }), &self.unmoved())
    }

    fn cells_of(&self, plan: &GibbsPlan) -> Vec<Links<T>> {
        let (domain, format) = (&plan.domain, self.format);
        let is_f64 = T::info(format).bits == f64::MANTISSA_DIGITS;
        let accuracy = if is_f64 { (self.ln_tolerance + LN_NEGLIGIBLE).exp() } else { 0.0 };
        plan.prepare_rows(accuracy);
        let bands = in_bands(domain.rows.len(), domain.cells(), |band| {
            let mut reader = plan.reader(self.depth());
            let row = |i: usize| {
                let (ln_mass, mut row) = (domain.ln_masses[Side::Rows][i], Links::new());
                let mut add = |j: usize, exponent: T| row.push((j as u32, exponent.exp()));
                match is_f64 {
                    true => {
                        reader.in_f64(i, accuracy, |j, x| add(j, T::from_f64(x - ln_mass, format)))
                    }
                    false => reader
                        .in_mp(i, |j, x, _| add(j, T::from_float(&(x.clone() - ln_mass), format))),
                }
                row
            };
            band.map(row).collect::<Vec<_>>()
        });
        bands.into_iter().flatten().collect()
    }

    fn fit(&self, anchor: Arc<Anchor<T>>, steps: &[Vec<T>]) -> Screened<T> {
        let plans =
            parallel::map(steps.len(), 1, &|k| self.fit_rows(&anchor.rows[k], k, &steps[k]));
        let columns = 0..self.problem.columns().len();
        let weights: Vec<T> =
            columns.map(|j| self.mean(&|k| plans[k].column_sums[j].clone())).collect();
        let error = self.mean(&|k| {
            let columns = plans[k].column_sums.iter().zip(&weights);
            columns.fold(self.zero(), |sum, (own, mean)| sum + (own.clone() - mean).abs())
        });
        Screened { anchor, plans, weights, error }
    }

    fn fit_rows(&self, rows: &[Links<T>], k: usize, steps: &[T]) -> Fitted<T> {
        let scalings: Vec<T> = steps.iter().map(|step| step.clone().exp()).collect();
        let (mut row_sums, mut column_sums) = (Vec::new(), vec![self.zero(); steps.len()]);
        let (mut gain, mut least) = (self.zero(), f64::INFINITY);
        for (row, mass) in rows.iter().zip(&self.masses[k]) {
            checkpoint(row.len());
            let add = |sum: T, (j, cell): &(u32, T)| sum + cell.clone() * &scalings[*j as usize];
            let sum = row.iter().fold(self.zero(), add);
            let (factor, ln) = (mass.clone() / &sum, sum.clone().ln());
            row.iter().for_each(|(j, cell)| column_sums[*j as usize] += &(cell.clone() * &factor));
            least = least.min(ln.to_f64());
            gain -= &(ln * mass);
            row_sums.push(sum);
        }
        column_sums.iter_mut().zip(&scalings).for_each(|(sum, scaling)| *sum *= scaling);
        let rise = steps.iter().map(T::to_f64).fold(f64::NEG_INFINITY, f64::max) - least;
        Fitted { steps: steps.to_vec(), scalings, row_sums, column_sums, gain, rise }
    }

    /// The plans after the columns have moved by `steps`. Their cells are chosen again if those left out could matter.
    pub fn moved(&self, from: &Screened<T>, steps: &[Vec<T>]) -> Screened<T> {
        let totals =
            from.plans.iter().zip(steps).map(|(plan, own)| plan.steps.clone().plus(&own[..]));
        let totals: Vec<Vec<T>> = totals.collect();
        if totals.iter().flatten().all(|step| step.to_f64().abs() <= LONGEST_MOVE) {
            let moved = self.fit(Arc::clone(&from.anchor), &totals);
            let room = MARGIN + (ln_of(&moved.error) - self.ln_tolerance).max(0.0);
            if moved.plans.iter().all(|plan| plan.rise <= room) {
                return moved;
            }
        }
        self.screen(&self.plans_at(from, steps))
    }

    /// The potentials of these plans.
    pub fn potentials(&self, of: &Screened<T>) -> Vec<GibbsPlan> {
        plans::centred(self.problem, &self.plans_at(of, &self.unmoved()))
    }

    fn unmoved(&self) -> Vec<Vec<T>> {
        vec![vec![self.zero(); self.problem.columns().len()]; self.shares.len()]
    }

    /// The plans after steps of any length. The rows follow to first order: fitted exactly, they would follow a light
    /// column that has run away, before the next screen could bring it back.
    fn plans_at(&self, from: &Screened<T>, steps: &[Vec<T>]) -> Vec<GibbsPlan> {
        parallel::map(steps.len(), 1, &|k| {
            let (Fitted { scalings, row_sums, .. }, steps) = (&from.plans[k], &steps[k]);
            let row_step = |(row, sum): (&Links<T>, &T)| {
                checkpoint(row.len());
                let term = |(j, cell): &(u32, T)| {
                    cell.clone() * &scalings[*j as usize] * &steps[*j as usize]
                };
                let rise = row.iter().fold(self.zero(), |rise, cell| rise + term(cell)) / sum;
                (-rise - sum.clone().ln()).to_float()
            };
            let rows = from.anchor.rows[k].iter().zip(row_sums).map(row_step).collect();
            let columns = from.plans[k].steps.clone().plus(&steps[..]);
            plans::moved(&from.anchor.plans[k], [rows, columns.iter().map(T::to_float).collect()])
        })
    }

    /// The derivative of the dual value over gamma along these `steps`.
    pub fn slope(&self, at: &Screened<T>, steps: &[Vec<T>]) -> T {
        self.mean(&|k| {
            T::dot(&difference(&at.weights, &at.plans[k].column_sums), &steps[k], self.format)
        })
    }

    /// How much higher the dual value over gamma is at `new` than at `old`.
    pub fn gain(&self, old: &Screened<T>, new: &Screened<T>) -> T {
        let of_anchors = |k: usize| {
            let (old, new) = (&old.anchor.plans[k], &new.anchor.plans[k]);
            let rows = old.potentials[Side::Rows].iter().zip(&new.potentials[Side::Rows]);
            rows.zip(&self.masses[k]).fold(self.zero(), |sum, ((before, after), mass)| {
                let rise = Float::with_val(new.gamma.prec(), after - before) / &new.gamma;
                sum + T::from_float(&rise, self.format) * mass
            })
        };
        let of_steps = self.mean(&|k| new.plans[k].gain.clone() - &old.plans[k].gain);
        if old.shares_cells_with(new) { of_steps } else { of_steps + self.mean(&of_anchors) }
    }

    /// The entries of plan `k` in the columns that have a place, by those places.
    pub fn entries<S: Real>(
        &self,
        of: &Screened<T>,
        k: usize,
        places: &[Option<u32>],
        round: &dyn Fn(T) -> S,
    ) -> Vec<Links<S>> {
        let Fitted { scalings, row_sums, .. } = &of.plans[k];
        let rows = of.anchor.rows[k].iter().zip(row_sums).zip(&self.masses[k]);
        let entries = rows.map(|((row, sum), mass)| {
            checkpoint(row.len());
            let factor = mass.clone() / sum;
            let entry = |(j, cell): &(u32, T)| {
                Some((places[*j as usize]?, round(cell.clone() * &scalings[*j as usize] * &factor)))
            };
            row.iter().filter_map(entry).filter(|entry| !entry.1.is_zero()).collect()
        });
        entries.collect()
    }
}

impl<T> Screened<T> {
    pub fn shares_cells_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.anchor, &other.anchor)
    }
}
