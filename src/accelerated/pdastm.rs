//! PDASTM on a [`Program`].

use rug::Float;

use super::primal_dual::{Aim, Dual, PrimalDual, Tolerances};
use super::program::Program;
use super::prox::{Euclidean, Prox};
use super::triangles::{Smooth, StepSize};
use crate::linalg::vector::{absolute_dot, blend, difference, l2_norm, max_norm};
use crate::real::Real;
use crate::run::{Cause, Iterative, Step};
use crate::system::environment::default_floats;
use crate::system::{Error, Result};

/// The paper's Algorithm 2 on a [`Program`]. Call [`Iterative::step`], or give it to a [`Driver`].
///
/// A step's residual is the larger of the two violations. Convergence here is the method's own
/// claim, in its own arithmetic: a program has no exact input to audit it against.
///
/// ```
/// use unsink::linalg::Matrix;
/// use unsink::problem::{Program, RelativeEntropy, cone};
/// use unsink::solver::{Driver, Limits, Pdastm, StepSize, Tolerances};
///
/// // The least biased die whose mean is 4.5.
/// let entropy = RelativeEntropy::new(vec![0.0; 6], &[1.0; 6], 1.0, Some(1.0))?;
/// let faces = Matrix::from_fn(1, 6, |_, face| face as f64 + 1.0);
/// let die = Program::new(entropy).subject_to(faces, vec![4.5], cone::Zero)?;
/// let tolerances = Tolerances::new(1e-9, 1e-9, 1e-9);
/// let mut method = Pdastm::new(&die, StepSize::Adaptive(1.0), tolerances)?.restarting();
/// assert_eq!(Driver::new(Limits::default()).run(&mut method).name(), "converged");
/// assert!((method.x()[5] - 0.3474940658).abs() < 1e-8);
/// # Ok::<(), unsink::Error>(())
/// ```
///
/// [`Driver`]: crate::solver::Driver
pub struct Pdastm<'a, T> {
    state: PrimalDual<T>,
    dual: ProgramDual<'a, T>,
}

/// Relative measures of a point, to stand in for the paper's absolute norms.
pub(crate) trait Yardstick<T> {
    /// The violation at `x`, whose `b - A x` is `slack`.
    fn violation(&self, x: &[T], slack: &[T]) -> Float;

    /// The violation that rounding could cause near these multipliers.
    fn rounding_floor(&self, multipliers: &[T]) -> Float;

    /// The unit of the gap at `x`.
    fn gap_unit(&self, x: &[T]) -> Float;
}

impl<'a, T: Real> Pdastm<'a, T> {
    /// The method at multipliers of zero, before its first iteration.
    pub fn new(
        program: &'a Program<'a, T>,
        step_size: StepSize<T>,
        tolerances: Tolerances,
    ) -> Result<Self> {
        let _floats = default_floats();
        Self::aiming(
            program,
            step_size,
            Aim { tolerances: Some(tolerances), may_stall: true },
            None,
        )
    }

    pub(crate) fn aiming(
        program: &'a Program<'a, T>,
        step_size: StepSize<T>,
        aim: Aim,
        yardstick: Option<&'a dyn Yardstick<T>>,
    ) -> Result<Self> {
        let Some(zero) = program.targets.first().map(|target| target.int(0)) else {
            return Err(Error::invalid("PDASTM needs at least one constraint"));
        };
        let state = PrimalDual::new(vec![zero.clone(); program.targets.len()], step_size, aim)?;
        let anchor_x = vec![zero.clone(); program.objective.variables()];
        let mut average = anchor_x.clone();
        program.objective.minimize(&anchor_x, &mut average);
        let dual = ProgramDual { program, yardstick, anchor_x, average, terms: zero, matvecs: 0 };
        Ok(Self { state, dual })
    }

    /// Drops momentum and average whenever a step goes uphill, which often makes convergence linear.
    #[must_use]
    pub fn restarting(mut self) -> Self {
        self.state.triangles.restarts = true;
        self
    }

    /// The primal answer so far: the weighted average of the inner minimizers.
    pub fn x(&self) -> &[T] {
        &self.dual.average
    }

    /// The dual answer so far, constraint by constraint.
    pub fn multipliers(&self) -> &[T] {
        &self.state.triangles.point
    }

    /// The objective at [`Pdastm::x`].
    pub fn objective(&self) -> T {
        let _floats = default_floats();
        self.dual.program.objective.value(self.x())
    }
}

impl<T: Real> Iterative for Pdastm<'_, T> {
    fn step(&mut self) -> Result<Step, Cause> {
        let _floats = default_floats();
        let cones = DualCones(self.dual.program);
        self.state.step(&mut self.dual, &cones)
    }
}

/// The product of the dual cones, with the Euclidean norm.
struct DualCones<'a, T>(&'a Program<'a, T>);

impl<T: Real> Prox<T> for DualCones<'_, T> {
    fn step(&self, point: &mut [T], weight: &T, gradient: &[T]) {
        let _floats = default_floats();
        Euclidean.step(point, weight, gradient);
        for constraint in &self.0.constraints {
            constraint.cone.project_on_dual(&mut point[constraint.rows.clone()]);
        }
    }
}

struct ProgramDual<'a, T> {
    program: &'a Program<'a, T>,
    yardstick: Option<&'a dyn Yardstick<T>>,
    anchor_x: Vec<T>,
    average: Vec<T>,
    terms: T,
    matvecs: u64,
}

impl<T: Real> ProgramDual<'_, T> {
    /// phi and `x(multipliers)`.
    fn solve_inner(&mut self, multipliers: &[T], gradient: Option<&mut [T]>) -> (T, Vec<T>) {
        let Program { objective, constraints, targets } = self.program;
        let (zero, format) = (self.terms.int(0), self.terms.format());
        let mut price = vec![zero.clone(); self.average.len()];
        let mut x = price.clone();
        for constraint in constraints {
            constraint.operator.apply_adjoint(&multipliers[constraint.rows.clone()], &mut price);
        }
        let least = objective.minimize(&price, &mut x);
        self.matvecs += 1;
        if let Some(gradient) = gradient {
            gradient.fill(zero);
            for constraint in constraints {
                constraint.operator.apply(&x, &mut gradient[constraint.rows.clone()]);
            }
            gradient.clone_from_slice(&difference(targets, gradient));
            self.matvecs += 1;
        }
        self.terms = absolute_dot(multipliers, targets, format)
            + absolute_dot(&price, &x, format)
            + least.clone().abs();
        (T::dot(multipliers, targets, format) - least, x)
    }
}

impl<T: Real> Smooth<T> for ProgramDual<'_, T> {
    fn evaluate(&mut self, point: &[T], gradient: &mut [T]) -> T {
        let value;
        (value, self.anchor_x) = self.solve_inner(point, Some(gradient));
        value
    }

    fn probe(&mut self, point: &[T], gradient: Option<&mut [T]>) -> T {
        self.solve_inner(point, gradient).0
    }

    fn term_size(&self) -> Option<T> {
        Some(self.terms.clone())
    }
}

impl<T: Real> Dual<T> for ProgramDual<'_, T> {
    fn average_in(&mut self, _: &[T], share: &T) {
        blend(&mut self.average, &self.anchor_x, share);
    }

    fn average_objective(&mut self) -> T {
        self.program.objective.value(&self.average)
    }

    fn violations(&self, slack: &[T]) -> [Float; 2] {
        if let Some(yardstick) = self.yardstick {
            return [yardstick.violation(&self.average, slack), Float::new(53)];
        }
        let mut excess = [Vec::new(), Vec::new()];
        for constraint in &self.program.constraints {
            let mut part: Vec<T> =
                slack[constraint.rows.clone()].iter().map(|s| -s.clone()).collect();
            constraint.cone.project_on_dual(&mut part);
            excess[usize::from(!constraint.cone.is_zero())].extend(part);
        }
        let format = self.terms.format();
        let [equality, cone] = excess.map(|excess| l2_norm(&excess, format).to_float());
        // A residual that rounds to zero is only known to be below the rounding of b.
        let equalities = self.program.constraints.iter().filter(|rows| rows.cone.is_zero());
        let sizes =
            equalities.map(|rows| max_norm(&self.program.targets[rows.rows.clone()], format));
        let roundoff = T::info(format).unit_roundoff();
        [sizes.fold(equality, |worst, size| worst.max(&(size.to_float() * &roundoff))), cone]
    }

    fn rounding_floors(&self, multipliers: &[T], lipschitz: &T) -> [Float; 2] {
        if let Some(yardstick) = self.yardstick {
            let floor = yardstick.rounding_floor(multipliers);
            return [floor.clone(), floor];
        }
        let format = lipschitz.format();
        let size = l2_norm(multipliers, format).to_float();
        let targets = l2_norm(&self.program.targets, format).to_float();
        let floor = T::info(format).unit_roundoff() * (lipschitz.to_float() * &size + targets);
        [floor.clone(), floor * size]
    }

    fn gap_unit(&self) -> Float {
        self.yardstick.map_or_else(|| Float::with_val(53, 1), |yard| yard.gap_unit(&self.average))
    }

    fn take_matvecs(&mut self) -> u64 {
        std::mem::take(&mut self.matvecs)
    }
}
