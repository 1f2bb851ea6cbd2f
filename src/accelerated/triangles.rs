//! One iteration of the similar triangles method, which ASTM, STM and PDASTM share.
//!
//! With M the current estimate of the gradient's Lipschitz constant:
//!
//! ```text
//! alpha   = the largest root of  C + alpha = M alpha^2
//! lambda  = (alpha zeta + C eta) / (C + alpha)
//! zeta'   = argmin V[zeta](x) + alpha <grad phi(lambda), x>
//! eta'    = (alpha zeta' + C eta) / (C + alpha)
//! ```
//!
//! M doubles until `phi(eta') <= phi(lambda) + <grad phi(lambda), d> + M/2 |d|^2` for
//! `d = eta' - lambda`, and is then halved for the next iteration.
//! Source: Dvurechensky, Gasnikov, Omelchenko and Tiurin, arXiv 1706.07622, Algorithm 1.

use super::prox::Prox;
use crate::linalg::vector::{all_finite, blend, difference, max_norm};
use crate::real::{Entrywise, Real};
use crate::run::{Cause, Method, Options};
use crate::system::{Error, Result};

/// A convex function with a Lipschitz-continuous gradient. A closure that writes the gradient and
/// returns the value is one. A value that is not finite makes the line search take a shorter step.
pub trait Smooth<T: Real> {
    /// Returns the value at `point`, and writes the gradient.
    fn evaluate(&mut self, point: &[T], gradient: &mut [T]) -> T;

    /// The value at a trial point of the line search, which seldom asks for the gradient.
    fn probe(&mut self, point: &[T], gradient: Option<&mut [T]>) -> T {
        match gradient {
            Some(gradient) => self.evaluate(point, gradient),
            None => self.evaluate(point, &mut point.to_vec()),
        }
    }

    /// The size of the terms that made up the last evaluation, if known.
    /// It tells the line search when differences of values are only rounding errors.
    fn term_size(&self) -> Option<T> {
        None
    }
}

impl<T: Real, F: FnMut(&[T], &mut [T]) -> T> Smooth<T> for F {
    fn evaluate(&mut self, point: &[T], gradient: &mut [T]) -> T {
        self(point, gradient)
    }
}

/// How a method chooses its steps.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum StepSize<T> {
    /// By line search, from this first guess of the Lipschitz constant: ASTM.
    Adaptive(T),
    /// From this bound on the Lipschitz constant: STM.
    Fixed(T),
}

/// The state of the method, apart from its function and its setup.
pub(crate) struct Triangles<T> {
    /// eta, the answer so far.
    pub point: Vec<T>,
    /// zeta, the point that takes the long steps.
    pub leader: Vec<T>,
    /// C, the sum of the steps' weights.
    pub total_weight: T,
    /// L, where the next line search starts.
    pub lipschitz: T,
    pub oracle_calls: u64,
    /// Whether the caller restarts, and so needs to know of uphill steps.
    pub restarts: bool,
    adaptive: bool,
    /// A difference of values below this fraction of their terms is noise.
    noise: T,
    /// A total weight past which a halved L risks overflow.
    heavy: T,
}

/// What one accepted iteration found.
pub(crate) struct Stride<T> {
    /// lambda, where the function was linearized.
    pub anchor: Vec<T>,
    pub anchor_value: T,
    pub gradient: Vec<T>,
    /// alpha / C, this iteration's share in every average.
    pub share: T,
    /// phi(eta), unless the step is fixed.
    pub value: Option<T>,
    /// M |d|, which is zero at a minimum.
    pub slope: T,
    /// Whether momentum carried eta uphill, if the caller restarts.
    pub uphill: bool,
}

enum Trial<T> {
    Passed(T),
    TooLong,
    NotFinite,
}

impl<T: Real> Triangles<T> {
    /// With the growing factor below, enough to cross the range of any input.
    const MAX_TRIALS: u32 = 4096;

    pub fn new(start: Vec<T>, step_size: StepSize<T>) -> Result<Self> {
        let adaptive = matches!(step_size, StepSize::Adaptive(_));
        let (StepSize::Adaptive(lipschitz) | StepSize::Fixed(lipschitz)) = step_size;
        let (zero, format) = (lipschitz.int(0), lipschitz.format());
        if !(lipschitz > zero && lipschitz.is_finite()) {
            return Err(Error::invalid("the Lipschitz constant must be finite and above 0"));
        }
        if start.is_empty() || !all_finite(&start) {
            return Err(Error::invalid("the starting point must be one or more finite numbers"));
        }
        let info = T::info(format);
        let margin = if info.logarithmic { 256 } else { 32 };
        Ok(Self {
            leader: start.clone(),
            point: start,
            total_weight: zero,
            lipschitz,
            oracle_calls: 0,
            restarts: false,
            adaptive,
            noise: T::from_float(&(info.unit_roundoff() * margin), format),
            heavy: T::from_f64((info.ln_largest / 2.0).min(1e4), format).exp(),
        })
    }

    /// Forgets the momentum.
    pub fn restart(&mut self) {
        self.leader.clone_from_slice(&self.point);
        self.total_weight = self.total_weight.int(0);
    }

    /// Runs one iteration. The last call of [`Smooth::evaluate`] is at the accepted anchor.
    pub fn advance(
        &mut self,
        function: &mut dyn Smooth<T>,
        prox: &dyn Prox<T>,
    ) -> Result<Stride<T>, Cause> {
        let (mut m, format) = (self.lipschitz.clone(), self.lipschitz.format());
        let mut left_range = false;
        for trial in 0..Self::MAX_TRIALS {
            let root = (m.int(1) + m.clone() * &self.total_weight * m.int(4)).sqrt();
            let weight = (m.int(1) + root) / m.int(2) / &m;
            let total_weight = self.total_weight.clone() + &weight;
            let share = weight.clone() / &total_weight;
            let first = self.total_weight.is_zero();
            if !m.is_finite() || !(total_weight.is_finite() || first && self.adaptive) {
                break;
            }
            let mut anchor = self.point.clone();
            if !first {
                blend(&mut anchor, &self.leader, &share);
            }
            let mut gradient = anchor.clone();
            let anchor_value = function.evaluate(&anchor, &mut gradient);
            self.oracle_calls += 1;
            let usable = anchor_value.is_finite() && all_finite(&gradient);

            let (mut leader, mut point) = (self.leader.clone(), self.point.clone());
            prox.step(&mut leader, &weight, &gradient);
            blend(&mut point, &leader, &share);
            let step = difference(&point, &anchor);
            let length = prox.norm(&step);
            let outcome = if !usable || !all_finite(&step) {
                Trial::NotFinite
            } else if self.adaptive {
                let at_anchor = (&anchor[..], &anchor_value, &gradient[..]);
                self.test(function, prox, &m, at_anchor, &point, (&step, &length))
            } else {
                Trial::Passed(anchor_value.clone())
            };
            match outcome {
                Trial::Passed(value) => {
                    if left_range && length.is_zero() {
                        // The method is pressed against the end of the format's range.
                        break;
                    }
                    let uphill = self.restarts
                        && is_acute(
                            difference(&self.leader, &leader),
                            &difference(&point, &self.point),
                        );
                    // At a minimum every M passes, and halving it for ever would overflow C.
                    let halve = self.adaptive && !(length.is_zero() && total_weight > self.heavy);
                    self.lipschitz = if halve { m.clone() / m.int(2) } else { m.clone() };
                    (self.point, self.leader, self.total_weight) = (point, leader, total_weight);
                    let (value, slope) = (self.adaptive.then_some(value), length * m);
                    return Ok(Stride {
                        anchor,
                        anchor_value,
                        gradient,
                        share,
                        value,
                        slope,
                        uphill,
                    });
                }
                // No step size moves the first anchor.
                Trial::NotFinite if !self.adaptive || first && !usable => break,
                Trial::NotFinite => left_range = true,
                Trial::TooLong => {}
            }
            m *= &T::from_f64(2f64.powi(1 + (trial / 64) as i32), format);
        }
        Err(Cause::Overflow)
    }

    /// The paper's inequality, divided by |d| so that no square underflows. Where its sides differ
    /// by less than the noise in the values, `<grad phi(eta) - grad phi(lambda), d> <= M/2 |d|^2`
    /// stands in for it, which implies it by convexity.
    fn test(
        &mut self,
        function: &mut dyn Smooth<T>,
        prox: &dyn Prox<T>,
        m: &T,
        (anchor, anchor_value, gradient): (&[T], &T, &[T]),
        point: &[T],
        (step, length): (&[T], &T),
    ) -> Trial<T> {
        let format = m.format();
        if length.is_zero() {
            return Trial::Passed(anchor_value.clone());
        }
        let direction = step.to_vec().over(length);
        let allowed = m.clone() * length / m.int(2);
        let terms = function.term_size().unwrap_or_else(|| {
            let size = prox.norm(anchor);
            anchor_value.clone().abs() + m.clone() * &size * &size
        });
        self.oracle_calls += 1;
        let (value, rise) = if allowed.clone() * length > terms * &self.noise {
            let value = function.probe(point, None);
            let secant = (value.clone() - anchor_value) / length;
            (value, secant - T::dot(gradient, &direction, format))
        } else {
            let mut ahead = direction.clone();
            let value = function.probe(point, Some(&mut ahead));
            (value, T::dot(&difference(&ahead, gradient), &direction, format))
        };
        if !(value.is_finite() && rise.is_finite() && allowed.is_finite()) {
            Trial::NotFinite
        } else if rise <= allowed {
            Trial::Passed(value)
        } else {
            Trial::TooLong
        }
    }
}

/// Whether `<a, b> > 0`, with `a` scaled so that the products do not underflow.
fn is_acute<T: Real>(a: Vec<T>, b: &[T]) -> bool {
    let top = max_norm(&a, b[0].format());
    T::dot(&a.over(&top), b, top.format()) > top.int(0)
}

impl<T: Real> StepSize<T> {
    /// STM's `bound` on the Lipschitz constant, or PDASTM's first guess, as the options ask.
    pub(crate) fn chosen(options: &Options, bound: T) -> Self {
        match &options.l0 {
            _ if options.method == Method::Stm => Self::Fixed(bound),
            Some(l0) => Self::Adaptive(T::from_exact(l0, bound.format())),
            None => Self::Adaptive(bound.int(1)),
        }
    }
}
