//! The paper's problem (P1), in a working format.

use std::ops::Range;

use super::cone::Cone;
use super::objective::Objective;
use crate::linalg::Operator;
use crate::linalg::vector::all_finite;
use crate::real::Real;
use crate::system::environment::default_floats;
use crate::system::{Error, Result};

/// Minimize a strongly convex objective, with each `b - A x` in its cone: the paper's (P1).
///
/// Several constraints make the product of their cones. [`Pdastm`](crate::solver::Pdastm) solves it.
pub struct Program<'a, T> {
    pub(crate) objective: Box<dyn Objective<T> + 'a>,
    pub(crate) constraints: Vec<Constraint<'a, T>>,
    /// Every constraint's b, one after another.
    pub(crate) targets: Vec<T>,
}

pub(crate) struct Constraint<'a, T> {
    pub operator: Box<dyn Operator<T> + 'a>,
    pub cone: Box<dyn Cone<T> + 'a>,
    /// Its place among the targets and the multipliers.
    pub rows: Range<usize>,
}

impl<'a, T: Real> Program<'a, T> {
    /// The problem with no constraint yet.
    pub fn new(objective: impl Objective<T> + 'a) -> Self {
        Self { objective: Box::new(objective), constraints: Vec::new(), targets: Vec::new() }
    }

    /// Adds the constraint that `b - A x` lies in `cone`.
    pub fn subject_to(
        mut self,
        a: impl Operator<T> + 'a,
        b: Vec<T>,
        cone: impl Cone<T> + 'a,
    ) -> Result<Self> {
        let _floats = default_floats();
        let ((rows, columns), variables) = (a.shape(), self.objective.variables());
        let place = format!("constraint {}", self.constraints.len() + 1);
        if rows == 0 || columns == 0 || (rows, columns) != (b.len(), variables) {
            return Err(Error::invalid(format!(
                "{place} has a {rows} x {columns} operator, for {} targets and {variables} variables",
                b.len()
            )));
        }
        if !all_finite(&b) {
            return Err(Error::invalid(format!("{place} has a target that is not finite")));
        }
        let rows = self.targets.len()..self.targets.len() + rows;
        self.targets.extend(b);
        self.constraints.push(Constraint { operator: Box::new(a), cone: Box::new(cone), rows });
        Ok(self)
    }
}
