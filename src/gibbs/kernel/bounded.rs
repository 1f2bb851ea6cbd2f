//! A plan in f64 for a proof: its sums and its products, with bounds on all their rounding.
//!
//! `docs/certificate.md` lists those bounds.

use super::band::{self, Band};
use super::bounded_rows::{BoundedRow, BoundedRows, MOST_ERROR, SECOND_ORDER};
use super::dense::Storage;
use super::log_separable::LogSeparable;
use crate::bound::guard::F64_ROUNDOFF;
use crate::bound::{AnyEnclosure, Enclose, Enclosure, F64Enclosure};
use crate::gibbs::plan::GibbsPlan;
use crate::gibbs::sums::LEAST_EXPONENT;
use crate::linalg::Side;
use crate::real::{Pass, Real, RowScaling};
use crate::system::simd::{self, LANES, vectorized};
use crate::system::{EIGHT_BANDS, add_bands, band_height, in_bands, memory, parallel};

/// No more bands than this have their column sums added up, with as many roundings.
const MOST_BANDS: f64 = 32.0;

/// No entry that f64 holds has a larger logarithm, in size.
const LARGEST_EXPONENT: f64 = 710.0;

pub(crate) struct BoundedKernel<'a> {
    pub plan: &'a GibbsPlan,
    form: BoundedForm<'a>,
    /// The sum of each line. The true cells of the line are within its error of those in hand, in l1, and
    /// the true sum is within it of this one.
    pub sums: [Vec<f64>; 2],
    errors: [Vec<f64>; 2],
    /// What a product adds to that error, as a share of the sum.
    of_products: f64,
    /// The sums of c x and of |c| x, and that of x ln x.
    pub cost: Enclosure,
    pub cost_size: Enclosure,
    pub negentropy: Enclosure,
}

enum BoundedForm<'a> {
    Stored(Vec<f64>),
    /// The cells that matter.
    Listed(Vec<Band>),
    /// Each row is made again, within this budget.
    Streamed(f64),
    /// With the potentials over gamma.
    Separable(LogSeparable<'a>, [Vec<f64>; 2]),
}

/// What a band of rows adds up.
struct BandSums {
    /// Each row's sum and its error.
    rows: Vec<[f64; 2]>,
    /// Each column's, likewise.
    columns: [Vec<f64>; 2],
    /// The sums of c x, of |c| x, of |c| times the error of x, and of x ln x.
    values: [F64Enclosure; 4],
    longest_row: usize,
}

impl<'a> BoundedKernel<'a> {
    /// With [`Storage::Listed`] it keeps the cells that matter, of any cost. The errors of a line's exponents
    /// should add up to the share `budget` of it.
    pub fn new(plan: &'a GibbsPlan, storage: Storage, budget: f64) -> Self {
        let (domain, width) = (&*plan.domain, plan.domain.columns.len());
        if storage == Storage::Separable
            && let Some(kernel) = LogSeparable::new(domain, plan.scaled.sharpness())
        {
            return Self::separable(plan, kernel);
        }
        plan.prepare_rows(budget / 2.0);
        let (height, effort) = (domain.rows.len(), 2.0 * domain.cells());
        let depth = (storage == Storage::Listed).then(|| Self::depth(plan, budget));
        let sum = |rows: std::ops::Range<usize>, keep: &mut dyn FnMut(usize, &BoundedRow)| {
            let (mut reader, mut sums) =
                (BoundedRows::new(plan, depth, budget), BandSums::new(width));
            for i in rows {
                let row = reader.read(i);
                sums.add(row, depth.is_none(), domain.cost().bounds().low < 0.0);
                keep(i, row);
            }
            sums
        };
        let (form, bands) = match (storage, depth) {
            (_, Some(depth)) => {
                let (bands, sums) =
                    band::filled(plan, depth, effort.min(EIGHT_BANDS), |band, rows| {
                        sum(rows, &mut |_, row| {
                            band.push_entries(&row.columns, &row.entries, width)
                        })
                    });
                (BoundedForm::Listed(bands), sums)
            }
            (Storage::Stored, None) => {
                let (mut cells, step) =
                    (memory::zeros(height * width), band_height(height, effort));
                let mut bands: Vec<_> = cells.chunks_mut(step * width).collect();
                let sums = parallel::map_mut(&mut bands, &|k, out| {
                    sum(k * step..k * step + out.len() / width, &mut |i, row| {
                        out[(i - k * step) * width..][..width].copy_from_slice(&row.entries);
                    })
                });
                (BoundedForm::Stored(cells), sums)
            }
            _ => (
                BoundedForm::Streamed(budget),
                in_bands(height, effort, |rows| sum(rows, &mut |_, _| {})),
            ),
        };
        Self::of_bands(plan, form, bands, depth)
    }

    /// The depth at which the cells left out take a hundredth of the budget of each line.
    pub fn depth(plan: &GibbsPlan, budget: f64) -> f64 {
        (100.0 * plan.domain.line_count() as f64 / budget.min(MOST_ERROR)).ln()
    }

    fn of_bands(
        plan: &'a GibbsPlan,
        form: BoundedForm<'a>,
        bands: Vec<BandSums>,
        depth: Option<f64>,
    ) -> Self {
        let (domain, bounds) = (&*plan.domain, plan.domain.cost().bounds());
        let [cost, size, cost_error, negentropy]: [Enclosure; 4] =
            [0, 1, 2, 3].map(|k| bands.iter().map(|band| band.values[k].to_enclosure()).sum());
        let longest_row = bands.iter().map(|band| band.longest_row).max().unwrap_or(0);
        let rows = |k: usize| bands.iter().flat_map(|band| &band.rows).map(|row| row[k]).collect();
        let [row_sums, row_errors]: [Vec<f64>; 2] = [0, 1].map(rows);
        let (column_sums, column_errors): (Vec<_>, Vec<_>) =
            bands.into_iter().map(|band| band.columns.into()).unzip();
        let (sums, mut errors) =
            ([row_sums, add_bands(column_sums)], [row_errors, add_bands(column_errors)]);
        simd::axpy(MOST_BANDS * F64_ROUNDOFF, &sums[Side::Columns], &mut errors[Side::Columns]);

        // A cell that was left out is below the depth of both its lines, or was too small to keep.
        let (lines, dropped) = (domain.line_count() as f64, (LEAST_EXPONENT + 1.0).exp());
        let mut left_out = 0.0;
        for side in Side::BOTH {
            for (k, error) in errors[side].iter_mut().enumerate() {
                let cell = depth.map_or(0.0, |depth| domain.floor(side, k, depth).exp()) + dropped;
                *error = (*error + lines * cell) * SECOND_ORDER;
                left_out += lines * cell * SECOND_ORDER;
            }
        }
        let mass = simd::sum(&sums[Side::Rows]) * SECOND_ORDER;
        let error = simd::sum(&errors[Side::Rows]) * SECOND_ORDER;
        let of_dots = roundings_of_a_sum(longest_row + 1);
        // The unit has 64 bits.
        let of_costs =
            &size * (bounds.relative + of_dots + F64_ROUNDOFF) + bounds.absolute * (mass + error);
        let unit = Enclosure::point(&bounds.unit);
        let cost_error = (of_costs + cost_error) * SECOND_ORDER * &unit
            + plan.dearest_within(-LEAST_EXPONENT) * left_out;
        // x ln x has a slope of 1 + ln x.
        let entropy_error = (error + of_dots * mass) * (LARGEST_EXPONENT + 1.0);
        let longest_line = match &form {
            BoundedForm::Listed(bands) => {
                longest_row.max(band::longest_column(bands, domain.columns.len()))
            }
            _ => domain.rows.len().max(longest_row),
        };
        Self {
            plan,
            form,
            sums,
            errors,
            of_products: (longest_line as f64 + MOST_BANDS + 1.0) * F64_ROUNDOFF * SECOND_ORDER,
            cost: (cost * &unit).widened(&cost_error.high),
            cost_size: (size * &unit).widened(&cost_error.high).positive_part(),
            negentropy: negentropy + F64Enclosure::within(0.0, entropy_error).to_enclosure(),
        }
    }

    fn separable(plan: &'a GibbsPlan, kernel: LogSeparable<'a>) -> Self {
        let (scaled, bounds) = (&plan.scaled, plan.domain.cost().bounds());
        let potentials = scaled.over_gamma();
        let sums = Side::BOTH.map(|side| {
            let lns = kernel.apply(side.other(), &potentials[side.other()]);
            simd::exps(&simd::plus(&lns, &potentials[side]))
        });
        // No logarithm on the way to a cell that f64 holds is larger.
        let reach = (scaled.largest[0] + scaled.largest[1]) / scaled.gamma + LARGEST_EXPONENT;
        let [of_sums, of_products] = kernel.errors(reach, bounds.relative);
        let of_sums = if of_sums <= MOST_ERROR { of_sums * SECOND_ORDER } else { f64::INFINITY };
        let dropped = plan.domain.cells() * LEAST_EXPONENT.exp();
        let errors =
            sums.each_ref().map(|side| side.iter().map(|sum| sum * of_sums + dropped).collect());

        let of_all = of_sums + roundings_of_a_sum(plan.domain.line_count());
        let cost = kernel.transport_cost(&potentials[Side::Rows], &potentials[Side::Columns]);
        let cost = F64Enclosure::within(cost, cost * of_all + dropped * bounds.high);
        let terms = Side::BOTH
            .map(|side| simd::zipped(&sums[side], &potentials[side], |x, z| x * z))
            .concat();
        let of_lines = F64Enclosure::within(
            simd::sum(&terms),
            simd::l1_norm(&terms) * of_all + dropped * reach,
        );
        let sharpness =
            F64Enclosure::within(scaled.sharpness(), scaled.sharpness() * scaled.relative);
        let negentropy = of_lines.minus(&cost.times(&sharpness)).to_enclosure();
        let cost = cost.to_enclosure().positive_part() * Enclosure::point(&bounds.unit);
        let (form, cost_size) = (BoundedForm::Separable(kernel, potentials), cost.clone());
        Self { plan, form, sums, errors, of_products, cost, cost_size, negentropy }
    }

    /// Holds the true sum of a line.
    pub fn sum(&self, side: Side, k: usize) -> F64Enclosure {
        F64Enclosure::within(self.sums[side][k], self.errors[side][k])
    }

    /// Holds the true mass.
    pub fn mass(&self) -> Enclosure {
        /// Each addition in f64 widens a sum by a rounding.
        const ROWS_OF_A_SUM: usize = 16 * LANES;
        let rows = self.sums[Side::Rows]
            .chunks(ROWS_OF_A_SUM)
            .zip(self.errors[Side::Rows].chunks(ROWS_OF_A_SUM));
        let part = |(sums, errors): (&[f64], &[f64])| {
            let sum = simd::sum(sums);
            F64Enclosure::within(
                sum,
                (simd::sum(errors) + roundings_of_a_sum(sums.len()) * sum) * SECOND_ORDER,
            )
        };
        rows.map(|rows| part(rows).to_enclosure()).sum()
    }

    pub fn is_listed(&self) -> bool {
        self.bands().is_some()
    }

    /// The cells that matter, if it has listed them.
    pub(in crate::gibbs) fn bands(&self) -> Option<&[Band]> {
        if let BoundedForm::Listed(bands) = &self.form { Some(bands) } else { None }
    }

    /// X `v`, and X' u for the u that `scaling` makes of each row's index and product.
    pub fn pass(&self, v: &[f64], scaling: &(dyn Fn(usize, &f64) -> f64 + Sync)) -> [Vec<f64>; 2] {
        let height = self.sums[Side::Rows].len();
        match &self.form {
            BoundedForm::Listed(bands) => band::pass(bands, v, scaling),
            BoundedForm::Stored(cells) => {
                let (mut rows, mut columns) = (vec![0.0; height], vec![0.0; v.len()]);
                f64::kernel_pass(
                    cells,
                    Pass::new(v, &mut rows, RowScaling::By(scaling), &mut columns),
                );
                [rows, columns]
            }
            BoundedForm::Streamed(budget) => {
                let bands = in_bands(height, self.plan.domain.cells(), |band| {
                    let mut reader = BoundedRows::new(self.plan, None, *budget);
                    let mut columns = vec![0.0; v.len()];
                    let product = |i: usize| {
                        let entries = &reader.read(i).entries;
                        let product = vectorized!(simd::dot(entries, v));
                        vectorized!(simd::axpy(scaling(i, &product), entries, &mut columns));
                        product
                    };
                    (band.map(product).collect::<Vec<f64>>(), columns)
                });
                let (rows, columns): (Vec<_>, Vec<_>) = bands.into_iter().unzip();
                [rows.concat(), add_bands(columns)]
            }
            BoundedForm::Separable(kernel, potentials) => {
                // Logarithms need a positive factor, so a constant is added to it and taken from the product.
                let product = |side: Side, x: &[f64]| {
                    let (other, unit) =
                        (side.other(), simd::max_of(x, f64::abs).max(f64::MIN_POSITIVE));
                    let lns = simd::lns(&simd::zipped(x, x, |x, _| x / unit + 2.0));
                    let lns = kernel.apply_quickly(side, &simd::plus(&lns, &potentials[side]));
                    let raised = simd::exps(&simd::plus(&lns, &potentials[other]));
                    simd::zipped(&raised, &self.sums[other], |raised, sum| {
                        (raised - 2.0 * sum) * unit
                    })
                };
                let rows = product(Side::Columns, v);
                let u: Vec<f64> = rows.iter().enumerate().map(|(i, sum)| scaling(i, sum)).collect();
                [rows, product(Side::Rows, &u)]
            }
        }
    }

    /// The logarithms of the rows' sums of a symmetric plan, once the columns have risen by `steps`.
    pub fn ln_symmetric_sums(&self, steps: &[f64]) -> Vec<f64> {
        let factors = simd::exps(steps);
        match &self.form {
            BoundedForm::Separable(kernel, [f, g]) => {
                simd::plus(&kernel.apply(Side::Columns, &simd::plus(g, steps)), f)
            }
            // A cell below the diagonal serves its mirror image too.
            BoundedForm::Streamed(budget) => {
                simd::lns(&add_bands(in_bands(steps.len(), self.plan.domain.cells(), |band| {
                    let mut reader = BoundedRows::new(self.plan, None, *budget);
                    let mut sums = vec![0.0; steps.len()];
                    for i in band {
                        let entries = &reader.read_first(i, i + 1).entries;
                        vectorized!({
                            simd::axpy(factors[i], &entries[..i], &mut sums[..i]);
                            sums[i] += simd::dot(entries, &factors[..=i]);
                        });
                    }
                    sums
                })))
            }
            _ => simd::lns(&self.pass(&factors, &|_, _| 0.0)[Side::Rows]),
        }
    }

    /// Holds the true product of each row with the columns' factors, and of each column with the rows'. The
    /// true factors may be a few roundings from these.
    pub fn products(&self, factors: &[Vec<f64>; 2]) -> [Vec<F64Enclosure>; 2] {
        let products = self.pass(&factors[Side::Columns], &|i, _| factors[Side::Rows][i]);
        Side::BOTH.map(|side| {
            let largest = simd::max_of(&factors[side.other()], f64::abs);
            let of_sum = self.of_products + 8.0 * F64_ROUNDOFF;
            let lines = products[side].iter().zip(&self.sums[side]).zip(&self.errors[side]);
            // The least normal number covers the products that underflow.
            let radius =
                |sum, error| (error + of_sum * sum) * largest * SECOND_ORDER + f64::MIN_POSITIVE;
            lines.map(|((&x, sum), error)| F64Enclosure::within(x, radius(sum, error))).collect()
        })
    }
}

/// The error of [`simd::sum`] over the sizes of so many terms: each passes through its lane, and then the
/// last terms and the lanes are added up.
fn roundings_of_a_sum(terms: usize) -> f64 {
    (terms / LANES + 2 * LANES).min(terms) as f64 * F64_ROUNDOFF
}

impl BandSums {
    fn new(width: usize) -> Self {
        let (columns, values) = ([(); 2].map(|()| vec![0.0; width]), [F64Enclosure::point(0.0); 4]);
        Self { rows: Vec::new(), columns, values, longest_row: 0 }
    }

    fn add(&mut self, row: &BoundedRow, is_whole: bool, has_negative_costs: bool) {
        let BoundedRow { columns, entries, errors, exponents, costs } = row;
        let [sums, sum_errors] = &mut self.columns;
        // An addition is off by a rounding of its result.
        let add = |sum: &mut f64, sum_error: &mut f64, entry: f64, error: f64| {
            *sum += entry;
            *sum_error += error + F64_ROUNDOFF * *sum;
        };
        for ((&j, &entry), &error) in columns.iter().zip(entries).zip(errors) {
            add(&mut sums[j as usize], &mut sum_errors[j as usize], entry, error);
        }
        let ([sum, error], values) = vectorized!({
            if is_whole {
                let cells = entries.iter().zip(errors);
                for ((sum, sum_error), (&entry, &error)) in
                    sums.iter_mut().zip(sum_errors).zip(cells)
                {
                    add(sum, sum_error, entry, error);
                }
            }
            let cost = simd::dot(entries, costs);
            let size = if has_negative_costs { simd::dot_of_sizes(entries, costs) } else { cost };
            let values =
                [cost, size, simd::dot_of_sizes(errors, costs), simd::dot(entries, exponents)];
            ([simd::sum(entries), simd::sum(errors)], values)
        });
        self.rows.push([sum, error + roundings_of_a_sum(entries.len()) * sum]);
        for (all, own) in self.values.iter_mut().zip(values) {
            *all = all.plus(&F64Enclosure::point(own));
        }
        self.longest_row = self.longest_row.max(entries.len());
    }
}
