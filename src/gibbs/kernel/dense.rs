//! A Sinkhorn pass over every open cell in f64: on a stored kernel, on rows made as they are needed, or
//! on a separable kernel.

use super::band::{self, Band};
use super::log_separable::LogSeparable;
use super::rounded::MOST_STORED_BYTES;
use crate::gibbs::domain::{Access, Domain};
use crate::gibbs::full_rows::FullRows;
use crate::gibbs::plan::GibbsPlan;
use crate::gibbs::rule::Rule;
use crate::linalg::Side;
use crate::real::{Pass, Real, RowScaling};
use crate::system::simd::{self, vectorized};
use crate::system::{add_bands, in_bands, memory, parallel};

/// Cells this far below their row's largest are dropped, so that products stay clear of subnormals.
const FLUSH: f64 = 400.0;

/// A stored kernel is rebuilt when a column has moved this far, long before a dropped cell could matter.
const MOST_DRIFT: f64 = 60.0;

/// How the kernel is applied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Storage {
    Stored,
    /// Only the cells that a sparse cost lists are stored.
    Listed,
    /// Each row is made when it is needed.
    Streamed,
    Separable,
}

impl Storage {
    pub fn of(domain: &Domain) -> Self {
        let bytes = 8.0 * domain.cells();
        let is_modest = bytes <= MOST_STORED_BYTES || domain.cost().is_tabulated();
        if domain.access() == Access::Listed {
            Self::Listed
        } else if LogSeparable::terms(domain).is_some() {
            Self::Separable
        } else if is_modest && memory::fits(2.0 * bytes) {
            Self::Stored
        } else {
            Self::Streamed
        }
    }

    /// Whether a list of so many cells takes no more room than a stored kernel may.
    pub fn can_hold(cells: f64) -> bool {
        /// A cell has its entry, and a share of the columns and the padding of its run.
        const BYTES: f64 = 12.0;
        BYTES * cells <= MOST_STORED_BYTES && memory::fits(2.0 * BYTES * cells)
    }

    /// Whether a pass can take the exponents of `plan` to this accuracy.
    pub fn resolves(self, plan: &GibbsPlan, accuracy: f64) -> bool {
        plan.scaled.noise() <= accuracy
            || self != Self::Separable && plan.has_few_outliers(accuracy)
    }

    /// About the nanoseconds of a pass, as measured on two cores with AVX-512.
    pub fn effort(self, domain: &Domain) -> f64 {
        match self {
            Self::Stored => 0.35 * domain.cells(),
            Self::Listed => 2.0 * domain.listed_cells().unwrap_or(domain.cells()),
            Self::Streamed => 1.2 * domain.cells(),
            Self::Separable => LogSeparable::effort(domain),
        }
    }
}

/// The kernel of a plan, on every cell.
pub(crate) struct DenseKernel<'a> {
    pub plan: &'a GibbsPlan,
    accuracy: f64,
    form: DenseForm<'a>,
}

enum DenseForm<'a> {
    Stored {
        /// Each row over its largest cell.
        cells: StoredCells<'a>,
        /// The column steps at which `cells` were made, and the logarithm of each row's largest.
        built: Option<[Vec<f64>; 2]>,
    },
    Streamed,
    /// With the potentials over gamma.
    Separable(LogSeparable<'a>, [Vec<f64>; 2]),
}

enum StoredCells<'a> {
    All(&'a mut Vec<f64>),
    Listed(Vec<Band>),
}

/// The steps that make the rows fit, and the logarithms of the column sums after them.
pub(crate) struct RowFit {
    pub row_steps: Vec<f64>,
    pub ln_column_sums: Vec<f64>,
}

impl<'a> DenseKernel<'a> {
    /// `cells` is storage to reuse.
    pub fn new(
        plan: &'a GibbsPlan,
        storage: Storage,
        accuracy: f64,
        cells: &'a mut Vec<f64>,
    ) -> Self {
        let form = match LogSeparable::new(&plan.domain, plan.scaled.sharpness()) {
            Some(kernel) => DenseForm::Separable(kernel, plan.scaled.over_gamma()),
            None if storage == Storage::Stored => {
                DenseForm::Stored { cells: StoredCells::All(cells), built: None }
            }
            None if storage == Storage::Listed => {
                DenseForm::Stored { cells: StoredCells::Listed(Vec::new()), built: None }
            }
            None => DenseForm::Streamed,
        };
        if plan.scaled.noise() > accuracy {
            plan.prepare();
        }
        Self { plan, accuracy, form }
    }

    /// One pass, with the columns moved by `steps`.
    pub fn fit_rows(&mut self, steps: &[f64], rule: &impl Rule) -> RowFit {
        match &mut self.form {
            DenseForm::Separable(kernel, [f, g]) => {
                let g = simd::plus(g, steps);
                let row_steps = rule
                    .steps(Side::Rows, &simd::plus(&kernel.apply_quickly(Side::Columns, &g), f));
                let ln_sums = kernel.apply_quickly(Side::Rows, &simd::plus(f, &row_steps));
                RowFit { row_steps, ln_column_sums: simd::plus(&ln_sums, &g) }
            }
            DenseForm::Streamed => streamed(self.plan, self.accuracy, steps, rule),
            DenseForm::Stored { cells, built } => {
                built.take_if(|[base, _]| {
                    simd::max_of(&simd::minus(steps, base), f64::abs) > MOST_DRIFT
                });
                let [base, peaks] = built.get_or_insert_with(|| {
                    let peaks = match cells {
                        StoredCells::All(cells) => store(self.plan, self.accuracy, steps, cells),
                        StoredCells::Listed(bands) => {
                            let peaks;
                            (*bands, peaks) =
                                band::screen(self.plan, f64::INFINITY, self.accuracy, steps);
                            peaks
                        }
                    };
                    [steps.to_vec(), peaks]
                });
                let moves = simd::minus(steps, base);
                let factor = |i: usize, sum: &f64| rule.row_factor(i, *sum, peaks[i]);
                let v = simd::exps(&moves);
                let [rows, columns] = match cells {
                    StoredCells::All(cells) => {
                        let (mut rows, mut columns) = (vec![0.0; peaks.len()], vec![0.0; v.len()]);
                        let scaling = RowScaling::By(&factor);
                        f64::kernel_pass(cells, Pass::new(&v, &mut rows, scaling, &mut columns));
                        [rows, columns]
                    }
                    StoredCells::Listed(bands) => band::pass(bands, &v, factor),
                };
                RowFit {
                    row_steps: rule.steps(Side::Rows, &simd::plus(&simd::lns(&rows), peaks)),
                    ln_column_sums: simd::plus(&simd::lns(&columns), &moves),
                }
            }
        }
    }
}

/// Fills `cells`, and gives the logarithm of each row's largest.
fn store(plan: &GibbsPlan, accuracy: f64, steps: &[f64], cells: &mut Vec<f64>) -> Vec<f64> {
    /// Exponentials that make a task worth its overhead.
    const CELLS_OF_A_TASK: usize = 16_384;
    let (columns, height) = (steps.len(), CELLS_OF_A_TASK.div_ceil(steps.len()));
    if cells.is_empty() {
        *cells = memory::zeros(plan.domain.rows.len() * columns);
    }
    let mut bands: Vec<_> = cells.chunks_mut(height * columns).collect();
    let peaks = parallel::map_mut(&mut bands, &|band, rows| {
        let mut reader = plan.full_rows(accuracy);
        let rows = rows.chunks_mut(columns).zip(band * height..);
        rows.map(|(out, i)| kernel_row(&mut reader, i, steps, out)).collect::<Vec<_>>()
    });
    peaks.concat()
}

fn streamed(plan: &GibbsPlan, accuracy: f64, steps: &[f64], rule: &impl Rule) -> RowFit {
    let bands = in_bands(plan.domain.rows.len(), plan.domain.cells(), |band| {
        let (mut reader, [mut row, mut sums]) =
            (plan.full_rows(accuracy), [(); 2].map(|()| vec![0.0; steps.len()]));
        let ln_sum = |i: usize| {
            let peak = kernel_row(&mut reader, i, steps, &mut row);
            vectorized!({
                let sum = simd::sum(&row);
                simd::axpy(rule.row_factor(i, sum, peak), &row, &mut sums);
                sum.ln() + peak
            })
        };
        (band.map(ln_sum).collect::<Vec<f64>>(), sums)
    });
    let (ln_row_sums, sums): (Vec<_>, Vec<_>) = bands.into_iter().unzip();
    let row_steps = rule.steps(Side::Rows, &ln_row_sums.concat());
    RowFit { row_steps, ln_column_sums: simd::lns(&add_bands(sums)) }
}

/// Writes row `i` over its largest cell, and gives that cell's logarithm.
fn kernel_row(reader: &mut FullRows, i: usize, steps: &[f64], out: &mut [f64]) -> f64 {
    reader.exponents(i, out);
    vectorized!({
        simd::axpy(1.0, steps, out);
        let peak = simd::max(out);
        for cell in out.iter_mut() {
            *cell = if *cell - peak < -FLUSH { 0.0 } else { simd::exp(*cell - peak) };
        }
        peak
    })
}
