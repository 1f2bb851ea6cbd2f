//! The Hessian of the dual, as a dense matrix or by its products.

mod gram;
mod iterating;
mod scaled;

use std::cell::OnceCell;

use self::gram::{SHIFT, gram};
pub(super) use self::iterating::Iterated;
use self::scaled::Scaled;
use super::rounded::RoundedElp;
use crate::linalg::Cholesky;
use crate::linalg::vector::l2_norm;
use crate::real::Real;
use crate::system::{Matrix, checkpoint};

/// Conjugate gradients are tried if a factor costs as much as this many products. Tables to balance take about ten.
const FEWEST_PRODUCTS: f64 = 16.0;

/// A factor in f64 is vectorized, and a sparse product is not.
const F64_SPEEDUP: f64 = 4.0;

/// A factor of this many rows takes seconds and 250 MB.
const MOST_ROWS_TO_FACTOR: usize = 4000;

/// `A diag(curvatures) A'` over some rows, plus the curvature of each ball's norm.
pub(super) struct Hessian<'a, T: Real> {
    pub problem: &'a RoundedElp<T>,
    pub rows: Vec<usize>,
    curvatures: Vec<T>,
    /// Each is `curvature (I - axis axis')`, with the axis by place among the rows.
    balls: Vec<(T, Vec<(usize, T)>)>,
    places: Vec<Option<usize>>,
    dense: OnceCell<Matrix<T>>,
    factor: OnceCell<Cholesky<T>>,
    scaled: OnceCell<Scaled<T>>,
}

impl<'a, T: Real> Hessian<'a, T> {
    /// At the multipliers `z`, which are not all zero on a ball among the rows.
    pub fn new(problem: &'a RoundedElp<T>, rows: Vec<usize>, curvatures: Vec<T>, z: &[T]) -> Self {
        let mut places = vec![None; z.len()];
        rows.iter().enumerate().for_each(|(k, &i)| places[i] = Some(k));
        let balls = problem.balls().map(|(ball, radius)| {
            let length = l2_norm(&z[ball.clone()], problem.format);
            let axis = ball.filter_map(|i| Some((places[i]?, z[i].clone() / &length))).collect();
            (radius.clone() / length, axis)
        });
        let (balls, (dense, factor, scaled)) = (balls.collect(), Default::default());
        Self { problem, rows, curvatures, balls, places, dense, factor, scaled }
    }

    /// The products that cost as much as a factor, if its multiplications are `speedup` times as quick.
    fn products_of_a_factor(&self, speedup: f64) -> f64 {
        let entries: usize = self.rows.iter().map(|&i| self.problem.a.row(i).len()).sum();
        let (rows, entries) = (self.rows.len() as f64, entries.max(1) as f64);
        let forming = entries * entries / self.curvatures.len() as f64 / 2.0;
        (forming + rows.powi(3) / 6.0 / speedup) / (2.0 * entries)
    }

    /// The bits of the format, over those of f64.
    fn width(&self) -> f64 {
        f64::from(T::info(self.problem.format).bits) / f64::from(f64::MANTISSA_DIGITS)
    }

    pub fn is_worth_iterating(&self) -> bool {
        match self.width() {
            1.0 => self.products_of_a_factor(F64_SPEEDUP) >= FEWEST_PRODUCTS,
            // Only the passes around each solve are in the wide format, but the steps grow with its digits.
            width => self.products_of_a_factor(1.0) >= FEWEST_PRODUCTS * width / 4.0,
        }
    }

    pub fn can_factor(&self) -> bool {
        self.rows.len() <= MOST_ROWS_TO_FACTOR
    }

    /// A number for each row of the problem, from one for each of the Hessian's.
    pub fn spread(&self, values: &[T]) -> Vec<T> {
        let mut all = vec![self.problem.number(0.0); self.places.len()];
        self.rows.iter().zip(values).for_each(|(&i, value)| all[i] = value.clone());
        all
    }

    /// `A' v`, by which each exponent falls along `v`.
    pub fn price(&self, v: &[T]) -> Vec<T> {
        let mut price = vec![self.problem.number(0.0); self.curvatures.len()];
        for (&i, v) in self.rows.iter().zip(v) {
            checkpoint(self.problem.a.row(i).len());
            self.problem.a.row(i).iter().for_each(|(j, a)| price[*j] += &(a.clone() * v));
        }
        price
    }

    pub fn times(&self, v: &[T]) -> Vec<T> {
        let (mut changes, zero) = (self.price(v), self.problem.number(0.0));
        changes.iter_mut().zip(&self.curvatures).for_each(|(change, x)| *change *= x);
        let row = |&i: &usize| {
            let entries = self.problem.a.row(i).iter();
            entries.fold(zero.clone(), |sum, (j, a)| sum + a.clone() * &changes[*j])
        };
        let mut product: Vec<T> = self.rows.iter().map(row).collect();
        for (curvature, axis) in &self.balls {
            let along = axis.iter().fold(zero.clone(), |sum, (k, u)| sum + u.clone() * &v[*k]);
            for (k, u) in axis {
                product[*k] += &((v[*k].clone() - u.clone() * &along) * curvature);
            }
        }
        product
    }

    pub fn dense(&self) -> &Matrix<T> {
        self.dense.get_or_init(|| self.form())
    }

    fn form(&self) -> Matrix<T> {
        let (columns, zero) = (self.problem.columns(), self.problem.number(0.0));
        let mut hessian = gram(columns, &self.curvatures, &self.places, zero);
        for (curvature, axis) in &self.balls {
            for (i, along) in axis {
                let (weight, out) = (curvature.clone() * along, hessian.row_mut(*i));
                let diagonal = out[*i].clone() + (curvature.clone() - weight.clone() * along);
                axis.iter().for_each(|(k, other)| out[*k] -= &(weight.clone() * other));
                out[*i] = diagonal;
            }
        }
        hessian
    }

    /// The diagonal, or about it in a ball. A row without any curvature gets 1.
    fn diagonal(&self) -> Vec<T> {
        let row = |&i: &usize| {
            let entries = self.problem.a.row(i).iter();
            entries.fold(self.problem.number(0.0), |sum, (j, a)| {
                sum + a.clone() * a * &self.curvatures[*j]
            })
        };
        let mut diagonal: Vec<T> = self.rows.iter().map(row).collect();
        for (curvature, axis) in self.balls.iter().filter(|(_, axis)| axis.len() > 1) {
            axis.iter().for_each(|(k, _)| diagonal[*k] += curvature);
        }
        diagonal.into_iter().map(|cell| if cell.is_zero() { cell.int(1) } else { cell }).collect()
    }

    /// Solves the shifted system by a factor, which is kept.
    pub fn solve_by_factor(&self, rhs: &[T]) -> Vec<T> {
        let factor = self.factor.get_or_init(|| {
            let share = self.problem.roundoff() * self.problem.number(SHIFT);
            let shifts: Vec<T> = self.diagonal().into_iter().map(|cell| cell * &share).collect();
            let mut matrix = self.form();
            shifts.iter().enumerate().for_each(|(k, shift)| matrix[(k, k)] += shift);
            Cholesky::new(matrix, &shifts)
        });
        factor.solve(rhs)
    }
}
