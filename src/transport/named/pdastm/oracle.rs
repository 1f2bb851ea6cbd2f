//! The dual of transport on the simplex, evaluated through the Gibbs kernel.
//!
//! With `x_ij = exp(-(lambda_i + lambda_j + c_ij) / gamma) / Z`, the dual is
//! `phi = <lambda, shares> + gamma ln Z`, and its gradient is the shares minus the marginals of x.
//! Since x is `diag(u) K diag(v) / Z`, the value takes one product with K and the gradient two.

use crate::gibbs::kernel::RoundedKernel;
use crate::linalg::Side;
use crate::linalg::vector::{absolute_dot, difference, larger};
use crate::real::{Entrywise, Real, RowScaling};
use crate::transport::named::working::Working;

/// The factors of `x(lambda) = diag(u) K diag(v) / total`.
#[derive(Clone)]
pub(crate) struct PlanFactors<T> {
    pub u: Vec<T>,
    pub v: Vec<T>,
    pub total: T,
}

/// The kernel, and the point that it was built around.
pub(crate) struct Oracle<'a, T: Real> {
    pub working: &'a Working<T>,
    pub kernel: RoundedKernel<T>,
    /// Each row's and then each column's share of the total mass.
    pub shares: Vec<T::Bare>,
    /// The size of the terms of the last value.
    pub terms: T::Bare,
    /// Three terms whose sum is gamma ln Z at the last point.
    pub level: [T::Bare; 3],
    pub matvecs: u64,
    /// The potentials inside K, rows first.
    offsets: Vec<T::Bare>,
    guard: Guard<T>,
    sums: Vec<T>,
}

/// What keeps the factors in range.
enum Guard<T: Real> {
    /// u and v are scaled to a largest entry of 1, and no cell of K exceeds 1. Underflow then costs
    /// each cell at most the smallest number, which is harmless while their total is above `least`.
    Rebuild { least: T },
    /// K stays exp(-c / gamma). As in Sinkhorn's method, u and v are scaled to a total near 1.
    Fixed { shift: T::Bare },
}

impl<'a, T: Real> Oracle<'a, T> {
    pub fn new(working: &'a Working<T>, start: &[T::Bare], fixed_kernel: bool) -> Self {
        let (format, zero) = (working.format, working.gamma().int(0));
        let shares = Side::BOTH.map(|side| working.subproblem.shares(side, working.info.bits + 64));
        let fixed = fixed_kernel && !working.info.logarithmic;
        let mut oracle = Self {
            working,
            kernel: if fixed {
                RoundedKernel::new(&working.costs, working.gamma())
            } else {
                RoundedKernel::blank(&working.costs)
            },
            shares: shares.iter().flatten().map(|x| T::Bare::from_float(x, format)).collect(),
            terms: zero.clone(),
            level: [(); 3].map(|()| zero.clone()),
            matvecs: 0,
            offsets: vec![zero.clone(); start.len()],
            guard: Guard::Fixed { shift: zero.clone() },
            sums: vec![T::from_f64(0.0, format); start.len()],
        };
        if fixed {
            let (rows, columns) = start.split_at(oracle.rows());
            let g: Vec<_> = columns.iter().map(|x| -x.clone()).collect();
            let peaks = row_minima(working, &g).into_iter().zip(rows).map(|(f, x)| -f - x);
            let shift = peaks.reduce(larger).map_or(zero.clone(), |top| top / zero.int(2));
            oracle.guard = Guard::Fixed { shift };
        } else {
            oracle.rebuild(start);
        }
        oracle
    }

    pub fn rows(&self) -> usize {
        self.working.mu().len()
    }

    /// phi at `point` and the factors of its plan, with the gradient if asked for.
    pub fn evaluate(
        &mut self,
        point: &[T::Bare],
        gradient: Option<&mut [T::Bare]>,
    ) -> (T::Bare, PlanFactors<T>) {
        let (rows, gamma, format) = (self.rows(), self.working.gamma(), self.working.format);
        let (u, row_shift) = self.scaling(&point[..rows], &self.offsets[..rows]);
        let (v, column_shift) = self.scaling(&point[rows..], &self.offsets[rows..]);
        let (row_sums, column_sums) = self.sums.split_at_mut(rows);
        let scaling = if gradient.is_some() { RowScaling::Given(&u[..]) } else { RowScaling::None };
        self.kernel.pass(&v, row_sums, scaling, column_sums);
        self.matvecs += 1 + u64::from(gradient.is_some());
        let total = T::dot(&u, row_sums, format);

        if let Some(gradient) = gradient {
            let marginals = [&u[..], &v].concat().times(&self.sums[..]).over(&total);
            gradient.clone_from_slice(&self.shares);
            gradient.minus(&self.working.bare(marginals)[..]);
        }
        self.level = [total.clone().ln_bare() * gamma, row_shift, column_shift];
        let size = absolute_dot(point, &self.shares, format) + gamma;
        self.terms = self.level.iter().fold(size, |size, part| size + part.clone().abs());
        let value = T::Bare::dot(point, &self.shares, format) + T::Bare::sum(&self.level, format);
        (value, PlanFactors { u, v, total })
    }

    /// `exp((-multipliers - offsets - shift) / gamma)`, and the shift.
    fn scaling(&self, multipliers: &[T::Bare], offsets: &[T::Bare]) -> (Vec<T>, T::Bare) {
        let moves: Vec<_> = multipliers.to_vec().plus(offsets).into_iter().map(|x| -x).collect();
        let shift = match &self.guard {
            Guard::Fixed { shift } => shift.clone(),
            Guard::Rebuild { .. } => moves.iter().cloned().fold(moves[0].clone(), larger),
        };
        let mut cells = moves.minus(&shift).over(self.working.gamma());
        T::cells_of(&mut cells);
        (cells.into_iter().map(T::from_cell).collect(), shift)
    }

    /// Whether the kernel should be rebuilt, because underflow may have spoiled these factors.
    pub fn distrusts(&self, factors: &PlanFactors<T>) -> bool {
        matches!(&self.guard, Guard::Rebuild { least } if factors.total < *least)
    }

    /// Builds the kernel around `point`, so that the largest cell of each row is 1.
    pub fn rebuild(&mut self, point: &[T::Bare]) {
        let (working, gamma) = (self.working, self.working.gamma());
        let g: Vec<_> = point[self.rows()..].iter().map(|x| -x.clone()).collect();
        let f = row_minima(working, &g);
        // A row without an open cell keeps its infinite offset, which makes its u zero.
        let finite: Vec<_> =
            f.iter().map(|f| if f.is_finite() { f.clone() } else { f.int(0) }).collect();
        self.kernel.rebuild(&working.costs, &finite, &g, gamma);
        self.offsets = [f, g].concat();

        // The total is now at least 1, so a cap below that stops a narrow format from rebuilding
        // at every call.
        let info = working.info.of_kernel();
        let ln_least = (info.ln_smallest_normal + working.subproblem.cells().ln()).min(-1.0);
        // Logarithms do not underflow.
        let ln_least = if info.logarithmic { f64::NEG_INFINITY } else { ln_least };
        let least = T::exp_of(T::Bare::from_f64(ln_least, working.format));
        self.guard = Guard::Rebuild { least };
    }

    /// Whether a fixed kernel has underflowed in every cell of a row or column that has weight.
    pub fn has_lost_a_line(&self) -> bool {
        let (rows, lines) = (self.rows(), self.shares.len());
        let is_zero = |(_, number): (usize, usize)| self.kernel.numbered(number).is_zero();
        let lost = |k: usize| match k.checked_sub(rows) {
            None => self.kernel.layout().row(k).all(is_zero),
            Some(j) => self.kernel.layout().column(j).all(is_zero),
        };
        matches!(self.guard, Guard::Fixed { .. })
            && (0..lines).any(|k| !self.shares[k].is_zero() && lost(k))
    }

    /// Keeps a fixed kernel's total near 1, given the total at an accepted point.
    pub fn follow(&mut self, total: &T) {
        let drift = total.clone().ln_bare();
        if let Guard::Fixed { shift } = &mut self.guard
            && drift.clone().abs() > drift.int(1)
        {
            *shift += &(drift.clone() * self.working.gamma() / drift.int(2));
        }
    }
}

/// `min_j (c_ij - g_j)` for each row, rounded as the kernel rounds it.
fn row_minima<T: Real>(working: &Working<T>, g: &[T::Bare]) -> Vec<T::Bare> {
    working.costs.map_rows(&|i, costs| {
        let reduced = difference(costs, &working.costs.layout.in_row(i, g)).into_iter();
        let least = reduced.reduce(|low, x| if x < low { x } else { low });
        least.unwrap_or_else(|| T::Bare::infinity(working.format))
    })
}
