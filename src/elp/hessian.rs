//! The Hessian of the dual, as a dense matrix or by its products.

use std::cell::OnceCell;

use super::rounded::{RoundedElp, worse};
use crate::linalg::vector::{l2_norm, larger, max_norm};
use crate::linalg::{Cholesky, ConjugateGradients, Sparse};
use crate::real::Real;
use crate::system::{Matrix, checkpoint};

/// This many roundoffs of its diagonal are added to a Hessian, which so is definite even as it is rounded.
const SHIFT: f64 = 512.0;

/// Conjugate gradients are tried if a factor costs as much as this many products. Tables to balance take about ten.
const FEWEST_PRODUCTS: f64 = 16.0;

/// No solve takes more products than this, however dear a factor is.
const MOST_PRODUCTS: f64 = 5000.0;

/// A factor of this many rows takes seconds and 250 MB.
const MOST_ROWS_TO_FACTOR: usize = 4000;

/// The share of its residual that a Newton step may leave: far from the optimum, and near it.
const FORCING: [f64; 2] = [0.03, 1e-6];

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

/// How conjugate gradients ended.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Iterated {
    Solved,
    /// Most of the right-hand side lies along directions without curvature.
    Singular,
    Slow,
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

    /// The products that cost as much as a factor, whose multiplications are four times as quick.
    fn products_of_a_factor(&self) -> f64 {
        let entries: usize = self.rows.iter().map(|&i| self.problem.a.row(i).len()).sum();
        let (rows, entries) = (self.rows.len() as f64, entries.max(1) as f64);
        let forming = entries * entries / self.curvatures.len() as f64 / 2.0;
        (forming + rows.powi(3) / 24.0) / (2.0 * entries)
    }

    pub fn is_worth_iterating(&self) -> bool {
        self.products_of_a_factor() >= FEWEST_PRODUCTS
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
        let (size, columns) = (self.rows.len(), self.problem.columns());
        let mut hessian = Matrix::filled(size, size, self.problem.number(0.0));
        let mut column: Vec<(usize, &T)> = Vec::new();
        for (j, x) in self.curvatures.iter().enumerate().filter(|(_, x)| !x.is_zero()) {
            column.clear();
            column.extend(columns.row(j).iter().filter_map(|(i, a)| Some((self.places[*i]?, a))));
            // Each pair lands on one side of the diagonal or the other.
            for (count, &(k, a)) in column.iter().enumerate() {
                checkpoint(count);
                let (weight, out) = (x.clone() * a, hessian.row_mut(k));
                column[..=count].iter().for_each(|&(other, a)| out[other] += &(weight.clone() * a));
            }
        }
        for i in 0..size {
            checkpoint(size);
            let (earlier, row) = hessian.cells_mut().split_at_mut(i * size);
            for (cell, above) in row.iter_mut().zip(earlier.chunks_exact_mut(size)) {
                *cell += &above[i];
                above[i].clone_from(cell);
            }
        }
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

    /// Solves the shifted system until the share `aim` of its residual is left, unless that is slow.
    pub fn solve_by_iterating(&self, rhs: &[T], aim: f64) -> Option<Vec<T>> {
        let all: Vec<usize> = (0..rhs.len()).collect();
        let mut solve = Solve::new(self, &all, rhs);
        // A row's residual counts by how far it would move that row's exponents, so light rows count too.
        let rows = || self.rows.iter().zip(&solve.scaled.roots);
        let weights: Vec<T> =
            rows().map(|(&i, root)| self.problem.peaks[i].clone() / root).collect();
        let top = max_norm(&weights, self.problem.format);
        let weights: Vec<f64> =
            weights.into_iter().map(|weight| (weight / &top).to_f64()).collect();
        let size = |solve: &Solve<T>| {
            let rows = solve.state.residual.iter().zip(&weights);
            rows.map(|(r, weight)| r.abs() * weight).fold(0.0, worse)
        };
        let aim = aim * size(&solve);
        while !(size(&solve) <= aim) {
            solve.step().then_some(())?;
        }
        Some(solve.unscaled(&solve.state.solution))
    }

    /// An inexact Newton step in the `free` rows. Each row's residual counts over its scale, and rows that
    /// repeat others may stay off by the share `negligible`.
    pub fn newton_step(
        &self,
        free: &[usize],
        rhs: &[T],
        scales: &[T],
        negligible: &T,
    ) -> (Vec<T>, Iterated) {
        let shares: Vec<T> = rhs.iter().zip(scales).map(|(r, scale)| r.clone() / scale).collect();
        let first = max_norm(&shares, self.problem.format);
        let floor = self.problem.roundoff() * first.int(4) / &first;
        let aim = first.to_f64().clamp(FORCING[1], FORCING[0]).max(floor.to_f64());
        let mut solve = Solve::new(self, free, rhs);
        let weights: Vec<f64> = (solve.units.iter().zip(scales))
            .map(|(unit, scale)| (unit.clone() / scale / &first).to_f64())
            .collect();
        // Residuals are shares of the first.
        let (mut least, mut best) = (1.0, solve.state.solution.clone());
        while least > aim {
            if !solve.step() {
                return (solve.unscaled(&solve.state.solution), Iterated::Slow);
            }
            let ConjugateGradients { residual, solution, .. } = &solve.state;
            let left = |shift: f64| {
                let rows = residual.iter().zip(solution).zip(&weights);
                rows.map(|((r, v), weight)| (r + shift * v).abs() * weight).fold(0.0, f64::max)
            };
            if left(SHIFT_IN_F64) < least {
                (least, best) = (left(SHIFT_IN_F64), solution.clone());
            }
            // What is left then is carried by the shift alone.
            if left(0.0) <= aim / 2.0 {
                break;
            }
        }
        if least > 0.5 && first > larger(negligible.clone(), floor * &first * first.int(4)) {
            return (solve.unscaled(&solve.state.solution), Iterated::Singular);
        }
        (solve.unscaled(&best), Iterated::Solved)
    }
}

/// Conjugate gradients run in f64, whatever the format. Their errors only slow Newton's method to a linear rate.
const SHIFT_IN_F64: f64 = SHIFT * f64::EPSILON / 2.0;

/// The Hessian with a diagonal of ones, which f64 holds whatever the range of x.
struct Scaled<T> {
    /// The roots of the diagonal.
    roots: Vec<T>,
    /// Without the balls, it is this times its transpose.
    factor: Sparse<f64>,
    /// For each row of a ball: its place, the root of the curvature there, and the axis.
    balls: Vec<Vec<(usize, f64, f64)>>,
}

impl<T: Real> Scaled<T> {
    fn new(hessian: &Hessian<T>) -> Self {
        let roots: Vec<T> = hessian.diagonal().into_iter().map(T::sqrt).collect();
        let weights: Vec<T> = hessian.curvatures.iter().cloned().map(T::sqrt).collect();
        let rows = hessian.rows.iter().zip(&roots).map(|(&i, root)| {
            let (entries, weights, inverse) =
                (hessian.problem.a.row(i), &weights, root.int(1) / root);
            entries.iter().map(move |(j, a)| (*j, (a.clone() * &weights[*j] * &inverse).to_f64()))
        });
        let balls = hessian.balls.iter().map(|(curvature, axis)| {
            let root = |k: usize| (curvature.clone().sqrt() / &roots[k]).to_f64();
            axis.iter().map(|(k, along)| (*k, root(*k), along.to_f64())).collect()
        });
        Self { factor: Sparse::from_rows(weights.len(), rows), balls: balls.collect(), roots }
    }

    /// The product of its `free` rows and columns, shifted.
    fn times(&self, free: &[usize], v: &[f64]) -> Vec<f64> {
        let (mut price, mut bent) = (vec![0.0; self.factor.columns()], vec![0.0; self.roots.len()]);
        for (&k, &v) in free.iter().zip(v) {
            checkpoint(2 * self.factor.row(k).len());
            self.factor.row(k).iter().for_each(|&(j, a)| price[j] += a * v);
        }
        let mut whole = bent.clone();
        free.iter().zip(v).for_each(|(&k, &v)| whole[k] = v);
        for ball in &self.balls {
            let along: f64 = ball.iter().map(|&(k, root, axis)| root * axis * whole[k]).sum();
            ball.iter()
                .for_each(|&(k, root, axis)| bent[k] = root * (root * whole[k] - axis * along));
        }
        // Four sums, so that no addition waits for the one before.
        let row = |k: usize| {
            let ((fours, rest), term) =
                (self.factor.row(k).as_chunks::<4>(), |&(j, a): &(usize, f64)| a * price[j]);
            let sums = fours
                .iter()
                .fold([0.0; 4], |sums, four| std::array::from_fn(|l| sums[l] + term(&four[l])));
            sums.into_iter().chain(rest.iter().map(term)).sum::<f64>()
        };
        free.iter().zip(v).map(|(&k, v)| row(k) + bent[k] + SHIFT_IN_F64 * v).collect()
    }
}

/// Conjugate gradients on some rows of the scaled Hessian.
struct Solve<'a, T> {
    scaled: &'a Scaled<T>,
    free: &'a [usize],
    /// What 1 stands for in each row's residual. It is the row's root times `size`.
    units: Vec<T>,
    size: T,
    state: ConjugateGradients,
    most_products: u64,
}

impl<'a, T: Real> Solve<'a, T> {
    fn new(hessian: &'a Hessian<T>, free: &'a [usize], rhs: &[T]) -> Self {
        let scaled = hessian.scaled.get_or_init(|| Scaled::new(hessian));
        let rhs: Vec<T> =
            free.iter().zip(rhs).map(|(&k, r)| r.clone() / &scaled.roots[k]).collect();
        let size = max_norm(&rhs, hessian.problem.format);
        let size = if size.is_zero() { size.int(1) } else { size };
        // Giving up costs as much as the factor that follows, so a solve may run to twice that.
        let most_products = (2.0 * hessian.products_of_a_factor()).min(MOST_PRODUCTS) as u64;
        Self {
            units: free.iter().map(|&k| scaled.roots[k].clone() * &size).collect(),
            state: ConjugateGradients::new(rhs.into_iter().map(|r| (r / &size).to_f64()).collect()),
            scaled,
            free,
            size,
            most_products,
        }
    }

    /// Tells whether it could take a step.
    fn step(&mut self) -> bool {
        let residual = self.state.residual.clone();
        self.state.products < self.most_products
            && self.state.step(&residual, |v| self.scaled.times(self.free, v))
    }

    fn unscaled(&self, solution: &[f64]) -> Vec<T> {
        let number = |v: f64| T::from_f64(v, self.size.format());
        let rows = self.free.iter().zip(solution);
        rows.map(|(&k, &v)| number(v) * &self.size / &self.scaled.roots[k]).collect()
    }
}
