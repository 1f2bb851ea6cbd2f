//! A transport problem, rounded to a working format.

use std::sync::{Arc, OnceLock};

use rug::Float;

use crate::cost::FineCost;
use crate::exact::bits_to_hold;
use crate::real::{FormatInfo, Real};
use crate::system::{Matrix, Result, memory, parallel};
use crate::transport::potentials;
use crate::transport::problem::Transport;
use crate::transport::subproblem::Subproblem;

/// A problem as a method in the format `T` sees it: each input rounded once.
///
/// Unless zeros are kept, it has no empty rows or columns, and cells that are zero in every
/// feasible plan count as forbidden.
#[derive(Debug)]
pub struct Working<T: Real> {
    pub(crate) subproblem: Arc<Subproblem>,
    pub(crate) format: T::Format,
    pub(crate) info: FormatInfo,
    weights: [Vec<T>; 2],
    gamma: T::Bare,
    fine: FineCost,
    cost: OnceLock<Matrix<T::Bare>>,
}

impl<T: Real> Working<T> {
    /// Rounds `problem` to `format`. Refused if a matrix of its size would not fit in memory.
    pub fn new(problem: &Transport, format: T::Format, keep_zeros: bool) -> Result<Self> {
        let working = Self::unchecked(problem, format, keep_zeros);
        working.reserve(1.0)?;
        Ok(working)
    }

    /// For a method that reserves its own memory.
    pub(crate) fn unchecked(problem: &Transport, format: T::Format, keep_zeros: bool) -> Self {
        let (subproblem, info) =
            (Arc::new(Subproblem::whole(problem, keep_zeros)), T::info(format));
        let weights = [0, 1].map(|side| {
            let lines = subproblem.lines(side).iter();
            lines.map(|&k| T::from_exact(&problem.weight(side, k), format)).collect()
        });
        let gamma = T::Bare::from_exact(problem.gamma(), format);
        // So wide that the second rounding, to the format, gives what a single one would.
        let fine = problem.cost().fine(info.bits + 58);
        Self { subproblem, format, info, weights, gamma, fine, cost: OnceLock::new() }
    }

    /// The row sums.
    pub fn mu(&self) -> &[T] {
        &self.weights[0]
    }

    /// The column sums.
    pub fn nu(&self) -> &[T] {
        &self.weights[1]
    }

    /// The regularization.
    pub fn gamma(&self) -> &T::Bare {
        &self.gamma
    }

    /// The costs, infinite where forbidden.
    pub fn cost(&self) -> &Matrix<T::Bare> {
        self.cost.get().unwrap_or_else(|| {
            let mut cost = self.matrix();
            parallel::chunks(cost.cells_mut(), self.nu().len(), 16, &|i, row| {
                self.round_cost_row(i, row)
            });
            self.cost.get_or_init(|| cost)
        })
    }

    /// Refuses a method that would keep this many matrices.
    pub(crate) fn reserve(&self, matrices: f64) -> Result<()> {
        let (rows, columns, name) = (self.mu().len(), self.nu().len(), &self.info.name);
        let what = format!("this method, on {rows} x {columns} cells in {name},");
        memory::reserve(matrices * self.matrix_bytes(), what)
    }

    pub(crate) fn matrix_bytes(&self) -> f64 {
        let heap = if std::mem::needs_drop::<T::Bare>() { self.info.bits / 8 + 32 } else { 0 };
        self.subproblem.cells() * (size_of::<T::Bare>() as f64 + f64::from(heap))
    }

    /// A matrix of the problem's shape, to be overwritten.
    pub(crate) fn matrix(&self) -> Matrix<T::Bare> {
        Matrix::filled(self.mu().len(), self.nu().len(), self.gamma.clone())
    }

    /// Row `i` of the costs, without storing the others.
    pub(crate) fn cost_row(&self, i: usize, out: &mut [T::Bare]) {
        match self.cost.get() {
            Some(cost) => out.clone_from_slice(cost.row(i)),
            None => self.round_cost_row(i, out),
        }
    }

    fn round_cost_row(&self, i: usize, out: &mut [T::Bare]) {
        let (subproblem, format) = (&self.subproblem, self.format);
        let (row, table) = (subproblem.rows[i], subproblem.cost().given_table());
        let binary = table.filter(|table| table.is_binary()).map(|table| table.to_f64());
        let mut reader = self.fine.reader();
        for (j, (out, &column)) in out.iter_mut().zip(&subproblem.columns).enumerate() {
            *out = match (&binary, table) {
                _ if subproblem.is_masked() && !subproblem.is_open(i, j) => {
                    T::Bare::from_f64(f64::INFINITY, format)
                }
                (Some(cells), _) => T::Bare::from_f64(cells[(row, column)], format),
                (None, Some(table)) => T::Bare::from_exact(&table.get(row, column), format),
                (None, None) => T::Bare::from_float(reader.get(row, column), format),
            };
        }
    }

    /// `amount` over the total mass.
    pub(crate) fn share(&self, amount: &T) -> Float {
        Float::with_val(53, amount.to_float()) / &self.subproblem.total
    }

    /// The potentials of the plan u_i exp((f_i + g_j - c_ij) / gamma) v_j, as [`super::GibbsPlan`]
    /// takes them. `offsets` are f and g, if any. `None` if one is NaN or infinitely large.
    pub(crate) fn potentials(
        &self,
        offsets: Option<[&[T::Bare]; 2]>,
        scalings: [&[T]; 2],
    ) -> Option<[Vec<Float>; 2]> {
        let floats = |side: &[T::Bare]| side.iter().map(Real::to_float).collect();
        let cells = |side: &[T]| side.iter().map(|x| x.clone().into_cell().to_float()).collect();
        let offsets = offsets.map(|sides| sides.map(floats));
        combine(&self.subproblem, &self.info, offsets, scalings.map(cells))
    }
}

fn combine(
    subproblem: &Subproblem,
    info: &FormatInfo,
    offsets: Option<[Vec<Float>; 2]>,
    mut sides: [Vec<Float>; 2],
) -> Option<[Vec<Float>; 2]> {
    let bits = info.bits.max(53) + 40;
    let gamma = subproblem.problem.gamma().to_float(bits);
    let wide = bits_to_hold(offsets.iter().flatten().flatten(), &gamma, bits);
    for (side, values) in sides.iter_mut().enumerate() {
        for (k, value) in values.iter_mut().enumerate() {
            value.set_prec(bits.max(value.prec()));
            if !info.logarithmic {
                value.ln_mut();
            }
            *value *= &gamma;
            if let Some(offsets) = offsets.as_ref().filter(|_| value.is_finite()) {
                *value = Float::with_val(wide, &*value + &offsets[side][k]);
            }
        }
    }
    potentials::scale_mass(subproblem, &mut sides[0], -1, bits);
    sides.iter().flatten().all(|x| *x < f64::INFINITY).then_some(sides)
}
