//! The second measurement of an entropy-linear result, from the exact input.

use rug::Float;

use super::reduced::Reduced;
use super::rounded::RoundedElp;
use crate::linalg::Operator;
use crate::linalg::vector::{absolute_dot, difference, larger};
use crate::real::{Mp, Real};

/// No input within the limits on exponents needs more.
const MAX_BITS: u32 = 1 << 18;

/// The values of a point, as in [`Estimate`](crate::problem::Estimate). They may be NaN.
pub(crate) struct Audit {
    pub objective: Float,
    pub residual: Float,
    pub gap: Float,
    /// Bounds the rounding errors in the residual and the gap.
    noise: Float,
    /// What the gap is measured against.
    unit: Float,
}

impl Audit {
    /// About the error of the objective, if each variable is off by this share. To first order it is the gap.
    pub fn objective_error(&self, share: &Float) -> Float {
        (self.gap.clone() * 2u32 + &self.noise + share.clone().square()) * &self.unit
    }

    /// Whether the residual and the gap are within `tolerance`, whatever the audit's own error.
    pub fn meet(&self, tolerance: &Float) -> bool {
        [&self.residual, &self.gap].iter().all(|&error| self.noise.clone() + error <= *tolerance)
    }
}

/// Measures `x` against `multipliers`, in arithmetic wide enough to decide on `tolerance`.
/// `in_f64` is tried first, and may be given only if `x` holds `f64`s.
pub(crate) fn audit(
    reduced: &Reduced,
    in_f64: Option<&RoundedElp<f64>>,
    (x, multipliers): (&[Float], &[Float]),
    tolerance: &Float,
) -> Audit {
    let decides = |audit: &Audit| audit.noise.clone() * 16u32 <= *tolerance;
    if let Some(audit) = in_f64.map(|in_f64| measure(in_f64, x, multipliers)).filter(decides) {
        return audit;
    }
    let held = x.first().map_or(53, Float::prec).max(53);
    let mut bits = held + 64;
    loop {
        let mut audit = measure(&RoundedElp::<Mp>::new(reduced, bits), x, multipliers);
        let is_hopeless = tolerance.is_zero() || !(audit.gap.is_finite() && audit.residual < 0.5);
        if decides(&audit) || is_hopeless || bits > MAX_BITS {
            audit.objective.set_prec(held);
            return audit;
        }
        bits *= 2;
    }
}

fn measure<T: Real>(problem: &RoundedElp<T>, x: &[Float], multipliers: &[Float]) -> Audit {
    let (format, gamma, zero) = (problem.format, &problem.gamma, problem.number(0.0));
    let [x, mut y] = [x, multipliers]
        .map(|all| all.iter().map(|x| T::from_float(x, format)).collect::<Vec<T>>());
    problem.inequalities().for_each(|i| y[i] = larger(zero.clone(), y[i].clone()));
    if let (Some(_), Some(last)) = (&problem.mass, y.last_mut()) {
        // The best multiplier for the mass has a closed form.
        *last = zero.clone();
    }
    let (mut image, mut price) = (vec![zero.clone(); y.len()], vec![zero.clone(); x.len()]);
    problem.a.apply(&x, &mut image);
    problem.a.apply_adjoint(&y, &mut price);
    let residual = problem.violation(&difference(&problem.b, &image), &problem.scales(&x));

    let (mut terms, mut exponents, mut sizes) = (Vec::new(), Vec::new(), problem.price_terms(&y));
    for (j, x) in x.iter().enumerate() {
        let (cost, ln_prior) = (&problem.cost[j], problem.prior[j].clone().ln());
        let ln = if x.is_zero() { zero.clone() } else { x.clone().ln() };
        terms.push(((ln.clone() - &ln_prior) * gamma + cost) * x);
        exponents.push(ln_prior.clone() - (cost.clone() + &price[j]) / gamma);
        sizes[j] +=
            &((ln.abs() + ln_prior.abs() + problem.number(1.0)) * gamma + cost.clone().abs());
    }
    let total = |level: &T| {
        let weights: Vec<T> = exponents.iter().map(|e| (e.clone() - level).exp()).collect();
        T::sum(&weights, format)
    };
    let conjugate = match &problem.mass {
        None => total(&problem.number(1.0)),
        Some(mass) => {
            let top = exponents.iter().cloned().fold(exponents[0].clone(), larger);
            ((total(&top) / mass).ln() + top) * mass
        }
    };
    let objective = T::sum(&terms, format);
    let gap = (conjugate * gamma + problem.support(&y) + &objective).abs();
    let size = T::dot(&sizes, &x, format) + absolute_dot(&y, &problem.b, format);
    let unit = if x.is_empty() { problem.number(1.0) } else { problem.gap_unit(&x) };
    // Sums over the variables are pairwise, and those over the rows are not.
    let roundings = ((size / &unit).to_float() + 1u32) * (y.len() + 64);
    Audit {
        objective: objective.to_float(),
        residual: Float::with_val(53, residual.to_float()),
        gap: Float::with_val(53, (gap / &unit).to_float()),
        noise: T::info(format).unit_roundoff() * roundings,
        unit: Float::with_val(53, unit.to_float()),
    }
}
