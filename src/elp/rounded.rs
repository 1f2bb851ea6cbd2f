//! A reduced entropy-linear program in a working format, and the measures of a point.

use std::cell::OnceCell;
use std::ops::Range;

use super::bounds::Bounds;
use super::problem::Relation;
use super::reduced::Reduced;
use crate::exact::Exact;
use crate::linalg::vector::{absolute_dot, l2_norm, larger};
use crate::linalg::{Operator, Sparse};
use crate::real::Real;
use crate::system::checkpoint;

/// The data of a [`Reduced`] problem, each number rounded once.
pub(crate) struct RoundedElp<T: Real> {
    pub format: T::Format,
    pub a: Sparse<T>,
    /// The size of each row's largest entry.
    pub peaks: Vec<T>,
    pub b: Vec<T>,
    pub groups: Vec<(Range<usize>, Relation<T>)>,
    pub bounds: Bounds,
    pub cost: Vec<T>,
    pub prior: Vec<T>,
    pub gamma: T,
    /// If there is one, the last row states it too.
    pub mass: Option<T>,
    /// The least and the largest size of a number that was not zero before rounding.
    pub range: [T; 2],
    columns: OnceCell<Sparse<T>>,
}

impl<T: Real> RoundedElp<T> {
    pub fn new(reduced: &Reduced, format: T::Format) -> Self {
        let mut range = [(); 2].map(|()| T::from_f64(1.0, format));
        let mut round = |exact: &Exact| {
            let rounded = T::from_exact(exact, format);
            let size = rounded.clone().abs();
            if size < range[0] && exact.sign().is_ne() {
                range[0] = size;
            } else if size > range[1] {
                range[1] = size;
            }
            rounded
        };
        let (elp, rows) = (reduced.elp, 0..reduced.rows());
        let row = |i| reduced.row(i).map(|(j, a)| (j, round(a))).collect::<Vec<_>>();
        let a = Sparse::from_rows(reduced.live.len(), rows.clone().map(row));
        let zero = T::from_f64(0.0, format);
        let peak =
            |i| a.row(i).iter().map(|(_, a): &(_, T)| a.clone().abs()).fold(zero.clone(), larger);
        let peaks = rows.clone().map(peak).collect();
        let b = rows.map(|i| round(reduced.target(i))).collect();
        let group = |(rows, relation): &(Range<usize>, Relation<Exact>)| match relation {
            Relation::Equal => (rows.clone(), Relation::Equal),
            Relation::AtMost => (rows.clone(), Relation::AtMost),
            Relation::Near(radius) => (rows.clone(), Relation::Near(round(radius))),
        };
        let groups = reduced.groups.iter().map(group).collect();
        let [cost, prior] = [&elp.cost, &elp.prior]
            .map(|all| reduced.live.iter().map(|&j| round(&all[j])).collect());
        let (gamma, mass) = (round(&elp.gamma), elp.mass.as_ref().map(&mut round));
        Self {
            format,
            a,
            peaks,
            b,
            groups,
            bounds: reduced.bounds.clone(),
            cost,
            prior,
            gamma,
            mass,
            range,
            columns: OnceCell::new(),
        }
    }

    /// A, column by column.
    pub fn columns(&self) -> &Sparse<T> {
        self.columns.get_or_init(|| self.a.transposed())
    }

    /// The unit roundoff of the format.
    pub fn roundoff(&self) -> T {
        T::from_float(&T::info(self.format).unit_roundoff(), self.format)
    }

    /// `A' y`.
    pub fn price(&self, y: &[T]) -> Vec<T> {
        let mut price = vec![self.number(0.0); self.a.columns()];
        self.a.apply_adjoint(y, &mut price);
        price
    }

    /// A constant in the format.
    pub fn number(&self, x: f64) -> T {
        T::from_f64(x, self.format)
    }

    /// The rows and the radius of each ball.
    pub fn balls(&self) -> impl Iterator<Item = (Range<usize>, &T)> {
        self.groups.iter().filter_map(|(rows, relation)| match relation {
            Relation::Near(radius) => Some((rows.clone(), radius)),
            _ => None,
        })
    }

    /// The rows whose multipliers may not be negative.
    pub fn inequalities(&self) -> impl Iterator<Item = usize> {
        let groups = self.groups.iter().filter(|group| matches!(group.1, Relation::AtMost));
        groups.flat_map(|group| group.0.clone())
    }

    /// `<y, b>` plus each ball's radius times the norm of its part of y: the most that `<y, A x>`
    /// can be at a feasible x.
    pub fn support(&self, y: &[T]) -> T {
        let balls = self.balls().map(|(rows, radius)| l2_norm(&y[rows], self.format) * radius);
        balls.fold(T::dot(y, &self.b, self.format), |sum, ball| sum + ball)
    }

    /// `|A|' |y|`: the size of the terms of `A' y`.
    pub fn price_terms(&self, y: &[T]) -> Vec<T> {
        let mut terms = vec![self.number(0.0); self.a.columns()];
        for (i, y) in y.iter().enumerate() {
            checkpoint(self.a.row(i).len());
            self.a.row(i).iter().for_each(|(j, a)| terms[*j] += &(a.clone() * y).abs());
        }
        terms
    }

    /// What each row's violation is measured against: the size of its terms, `|b| + |A| x`.
    /// These may all vanish where b is zero, so there the mean of x times the least entry stands in.
    pub fn scales(&self, x: &[T]) -> Vec<T> {
        let mean = T::sum(x, self.format) / self.number(x.len() as f64);
        let scale = |(i, b): (usize, &T)| {
            checkpoint(self.a.row(i).len());
            let sizes = || self.a.row(i).iter().map(|(j, a)| (&x[*j], a.clone().abs()));
            let least = || sizes().map(|(_, a)| a).reduce(|a, b| if b < a { b } else { a });
            let start = match b.is_zero().then(least).flatten() {
                Some(least) => least * &mean,
                None => b.clone().abs(),
            };
            sizes().fold(start, |sum, (x, a)| sum + a * x)
        };
        self.b.iter().enumerate().map(scale).collect()
    }

    /// The largest violation of a constraint over its scale, given `slack = b - A x`.
    pub fn violation(&self, slack: &[T], scales: &[T]) -> T {
        let mut worst = self.number(0.0);
        for (rows, relation) in &self.groups {
            let (slack, scales) = (&slack[rows.clone()], &scales[rows.clone()]);
            let shares = slack.iter().zip(scales).map(|(slack, scale)| slack.clone() / scale);
            worst = match relation {
                Relation::Equal => shares.map(T::abs).fold(worst, worse),
                Relation::AtMost => shares.map(|share| -share).fold(worst, worse),
                Relation::Near(radius) => {
                    let excess = l2_norm(slack, self.format) - radius;
                    worse(worst, excess / l2_norm(scales, self.format))
                }
            };
        }
        worst
    }

    /// What the duality gap is measured against: `gamma sum x + sum |c| x`.
    pub fn gap_unit(&self, x: &[T]) -> T {
        T::sum(x, self.format) * &self.gamma + absolute_dot(&self.cost, x, self.format)
    }
}

/// The larger of two errors, where NaN is the worst.
pub(crate) fn worse<T: Real>(a: T, b: T) -> T {
    if b.partial_cmp(&b).is_none() { b } else { larger(a, b) }
}
