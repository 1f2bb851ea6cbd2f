//! How far each variable of a point is from the optimum's.
//!
//! A residual r moves the multipliers by `H^-1 r`, and `ln x_j` by `a_j' H^-1 r`. Rounding hides a part of r: that of each sum,
//! and that of each x in it. One solve, with random signs for those, finds the variable that moves most, and a second gives the
//! most that any signs could move it. This is an estimate to first order, like LAPACK's of a forward error, and no proof.

use rug::Float;

use super::Newton;
use crate::elp::hessian::Hessian;
use crate::elp::idle::{Solver, idle_direction, random_signs};
use crate::elp::rounded::{RoundedElp, worse};
use crate::linalg::vector::{absolute_dot, l2_norm, larger};
use crate::real::Real;
use crate::run::Goal;

/// What conjugate gradients may leave of a residual. A smooth error is the root of the rows less than a random one.
const AIM: f64 = 1e-6;

/// The most that any `ln x` is off by, or any unique multiplier beside its size plus that of a unit of exponent.
pub(crate) struct Sensitivity {
    pub error: Float,
    /// Some rows were taken to repeat others, since they do so to this many bits.
    pub repeated_to: Option<u32>,
}

/// A point, in whichever arithmetic.
pub(crate) trait Inspected {
    fn z(&self) -> Vec<Float>;
    fn x(&self) -> Vec<Float>;
    /// `ln x_j`, if the variable had no bounds.
    fn exponent(&self, j: usize) -> Float;
    /// The size of a row's terms.
    fn scale(&self, i: usize) -> Float;
    /// The size of a row's largest entry.
    fn peak(&self, i: usize) -> Float;
    fn residual(&self) -> Float;

    /// The rows that have a multiplier, or less slack than the share `margin` of their scale.
    fn tight(&self, margin: &Float) -> Vec<bool>;
    /// Whether the other rows still hold if each variable moves by the share `error`.
    fn has_room(&self, tight: &[bool], error: &Float) -> bool;
    /// The variables that have this share of a mean term in some row that is tight.
    fn heavy(&self, tight: &[bool], share: &Float) -> Vec<bool>;
    /// The error if the rows that are `held` were all the constraints, and the prior were off by the share `inherited`.
    /// `None` if those rows leave some variable undetermined.
    fn sensitivity(&self, held: &[bool], inherited: &Float) -> Option<Sensitivity>;
}

/// The point of these multipliers, unless it overflows.
pub(crate) fn inspect<'a, T: Real>(
    problem: &'a RoundedElp<T>,
    sharpness: &Float,
    z: &[Float],
    goal: &'a Goal,
) -> Option<Box<dyn Inspected + 'a>> {
    let mut newton = Newton::new(problem, T::from_float(sharpness, problem.format), goal);
    newton.move_to(z.iter().map(|z| T::from_float(z, problem.format)).collect()).ok()?;
    Some(Box::new(newton))
}

impl<T: Real> Inspected for Newton<'_, T> {
    fn z(&self) -> Vec<Float> {
        self.z.iter().map(T::to_float).collect()
    }

    fn x(&self) -> Vec<Float> {
        let least = self.least_normal();
        let whole = |(x, exponent): (&T, &T)| match *x < least {
            true => exponent.to_float().exp(),
            false => x.to_float(),
        };
        self.x.iter().zip(&self.exponents).map(whole).collect()
    }

    fn exponent(&self, j: usize) -> Float {
        self.exponents[j].to_float()
    }

    fn scale(&self, i: usize) -> Float {
        self.scales[i].to_float()
    }

    fn peak(&self, i: usize) -> Float {
        self.problem.peaks[i].to_float()
    }

    fn residual(&self) -> Float {
        self.errors()[0].to_float()
    }

    fn tight(&self, margin: &Float) -> Vec<bool> {
        let (problem, margin) = (self.problem, T::from_float(margin, self.problem.format));
        let mut tight = vec![true; self.z.len()];
        for i in problem.inequalities() {
            tight[i] = !self.z[i].is_zero() || self.slack[i] <= self.scales[i].clone() * &margin;
        }
        for (rows, _) in problem.balls() {
            tight[rows.clone()].fill(!self.z[rows].iter().all(T::is_zero));
        }
        tight
    }

    fn has_room(&self, tight: &[bool], error: &Float) -> bool {
        let (problem, error) = (self.problem, T::from_float(error, self.problem.format));
        let mut loose = problem.inequalities().filter(|&i| !tight[i]);
        // Two balls may just touch, and then the one that holds x keeps it on the other.
        let mut idle_balls = problem.balls().filter(|(rows, _)| !tight[rows.start]);
        loose.all(|i| self.slack[i] > self.scales[i].clone() * &error)
            && idle_balls.all(|(rows, radius)| {
                let [distance, scale] = [&self.slack, &self.scales]
                    .map(|all| l2_norm(&all[rows.clone()], problem.format));
                distance <= scale * &error + radius
            })
    }

    fn heavy(&self, tight: &[bool], share: &Float) -> Vec<bool> {
        let (problem, share) = (self.problem, T::from_float(share, self.problem.format));
        let mut heavy = vec![false; self.x.len()];
        for i in (0..tight.len()).filter(|&i| tight[i]) {
            let row = problem.a.row(i);
            let least = self.scales[i].clone() * &share / problem.number(row.len() as f64);
            row.iter().for_each(|(j, a)| heavy[*j] |= (a.clone() * &self.x[*j]).abs() > least);
        }
        heavy
    }

    fn sensitivity(&self, held: &[bool], inherited: &Float) -> Option<Sensitivity> {
        let problem = self.problem;
        // An equality with one entry stays a row, since it may repeat others.
        let mut is_bound = vec![false; held.len()];
        problem.inequalities().for_each(|i| is_bound[i] = problem.bounds.covers[i]);
        let (bounds, rows): (Vec<usize>, Vec<usize>) =
            (0..held.len()).filter(|&i| held[i]).partition(|&i| is_bound[i]);
        let (mut noise, mut curvatures) = (self.noise(inherited), self.x.clone());
        for i in bounds {
            let j = problem.a.row(i)[0].0;
            noise[j] += &(self.slack[i].clone() / &problem.b[i]).abs();
            curvatures[j] = problem.number(0.0);
        }
        let hessian = Hessian::new(problem, rows, curvatures, &self.z);
        let by = |solve: &Solver<T>| self.sensitivity_by(&hessian, solve, &noise);
        let mut found = None;
        if hessian.is_worth_iterating() {
            found = by(&|rhs| hessian.solve_by_iterating(rhs, AIM));
        }
        if found.is_none() && hessian.can_factor() {
            found = by(&|rhs| Some(hessian.solve_by_factor(rhs)));
        }
        found
    }
}

impl<T: Real> Newton<'_, T> {
    /// Below this, f64 loses digits. MPFR does not.
    fn least_normal(&self) -> T {
        let is_f64 = T::info(self.problem.format).bits == f64::MANTISSA_DIGITS;
        self.problem.number(if is_f64 { f64::MIN_POSITIVE } else { 0.0 })
    }

    /// The relative error of each x at these multipliers: two roundings of each term of its exponent, and the exponential's.
    fn noise(&self, inherited: &Float) -> Vec<T> {
        let (problem, inherited) = (self.problem, T::from_float(inherited, self.problem.format));
        let (two, terms) = (problem.number(2.0), problem.price_terms(&self.z));
        let variables = terms.into_iter().zip(&self.base).zip(&problem.cost);
        let sizes = variables.map(|((terms, base), cost)| {
            terms + base.clone().abs() + (cost.clone() * &self.sharpness).abs() + &two
        });
        sizes.map(|size| size * &two * &self.roundoff + &inherited).collect()
    }

    fn sensitivity_by(
        &self,
        hessian: &Hessian<T>,
        solve: &Solver<T>,
        noise: &[T],
    ) -> Option<Sensitivity> {
        let (problem, zero) = (self.problem, self.problem.number(0.0));
        let idle = idle_direction(hessian, solve, 0)?;
        let has_repeats = !idle.direction.iter().all(T::is_zero);
        let (gradient, least) = (self.gradient(), self.least_normal());
        // Of rows that repeat each other any may be the wrong one, so there the sign of a residual is not known.
        let (known, unknown) =
            if has_repeats { (zero.clone(), zero.int(1)) } else { (zero.int(1), zero.clone()) };
        let changes: Vec<T> =
            self.x.iter().zip(noise).map(|(x, noise)| x.clone() * noise + &least).collect();
        let signs = changes.iter().zip(random_signs(changes.len(), 1));
        let signed: Vec<T> = signs.map(|(change, sign)| problem.number(sign) * change).collect();
        let (mut eta, mut rhs) = (Vec::new(), Vec::new());
        for (&i, sign) in hessian.rows.iter().zip(random_signs(hessian.rows.len(), 2)) {
            let (mut size, mut sum) = (problem.b[i].clone().abs(), gradient[i].clone() * &known);
            for (j, a) in problem.a.row(i) {
                size += &(a.clone() * &self.x[*j]).abs();
                sum += &(a.clone() * &signed[*j]);
            }
            let own = size * &self.roundoff * zero.int(2) + gradient[i].clone().abs() * &unknown;
            rhs.push(sum + problem.number(sign) * &own);
            eta.push(own);
        }
        let probe = solve(&rhs)?;

        let moves: Vec<T> = hessian.price(&probe).into_iter().map(T::abs).collect();
        let worst = (0..moves.len()).reduce(|a, b| if moves[b] > moves[a] { b } else { a });
        let mut error = moves.iter().cloned().fold(zero.clone(), worse);
        if let Some(j) = worst.filter(|_| error > zero) {
            let entry = |&i: &usize| {
                let row = problem.a.row(i);
                row.binary_search_by_key(&j, |entry| entry.0)
                    .map_or(zero.clone(), |k| row[k].1.clone())
            };
            let pulls = solve(&hessian.rows.iter().map(entry).collect::<Vec<_>>())?;
            let residuals: Vec<T> = hessian.rows.iter().map(|&i| gradient[i].clone()).collect();
            let most = T::dot(&pulls, &residuals, problem.format).abs() * known
                + absolute_dot(&pulls, &eta, problem.format)
                + absolute_dot(&hessian.price(&pulls), &changes, problem.format);
            // The multipliers are taken to gain as much from the worst signs.
            let gain = larger(most / &error, zero.int(1));
            let of_multipliers =
                hessian.rows.iter().zip(probe).filter(|_| !has_repeats).map(|(&i, v)| {
                    (v * &problem.peaks[i]).abs()
                        / ((self.z[i].clone() * &problem.peaks[i]).abs() + zero.int(1))
                });
            error = of_multipliers.fold(error, worse) * gain;
        }
        let error = error + noise.iter().cloned().fold(zero, worse);
        error.is_finite().then(|| Sensitivity {
            error: Float::with_val(53, error.to_float()),
            repeated_to: has_repeats.then_some(idle.bits),
        })
    }
}
