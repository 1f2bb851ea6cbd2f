//! Potentials in f64, for screening and for exponents that need no more.

use rug::Float;

use crate::bound::guard::F64_ROUNDOFF;
use crate::cost::F64Bounds;
use crate::linalg::Side;

/// Potentials this many bits above gamma and the costs set the unit, so that none overflows.
const MOST_BITS_ABOVE: i32 = 600;

/// The potentials, gamma and the factor on the f64 costs, in one unit that f64 can hold.
#[derive(Clone, Debug)]
pub(crate) struct ScaledPotentials {
    pub values: [Vec<f64>; 2],
    pub gamma: f64,
    pub cost_factor: f64,
    /// A term of f + g - c is off by at most `relative` times its size, and the sum by `absolute`.
    pub relative: f64,
    pub absolute: f64,
    /// The largest finite potential of each side, in magnitude.
    pub largest: [f64; 2],
    /// The unit is 2 to this power.
    power: i32,
}

impl ScaledPotentials {
    pub fn new(potentials: &[Vec<Float>; 2], gamma: &Float, costs: &F64Bounds) -> Self {
        let exponent = |x: &Float| x.get_exp().unwrap_or(i32::MIN / 2);
        let largest = potentials.iter().flatten().map(exponent).max().unwrap_or(0);
        let power = exponent(&costs.unit).max(exponent(gamma)).max(largest - MOST_BITS_ABOVE);
        let shrunk = |x: &Float| {
            let (fraction, exponent) = x.to_f64_exp();
            if x.is_normal() { fraction * f64::from(exponent - power).exp2() } else { fraction }
        };
        let values = Side::in_parallel(potentials[0].len() + potentials[1].len(), |side| {
            potentials[side].iter().map(shrunk).collect::<Vec<_>>()
        });
        let largest = values.each_ref().map(|side| {
            side.iter().filter(|x| x.is_finite()).fold(0.0, |top: f64, x| top.max(x.abs()))
        });
        // Above zero, so that a forbidden cell stays infinite.
        let cost_factor = shrunk(&costs.unit).max(1e-300);
        // Potentials and gamma may underflow in this unit, and the factor may have been raised.
        let underflow = 1e-230 + 1e-300 * costs.magnitude();
        Self {
            values,
            gamma: shrunk(gamma),
            cost_factor,
            // Rounding a potential or the factor, the product, and the two additions.
            relative: costs.relative + 4.0 * F64_ROUNDOFF,
            absolute: cost_factor * costs.absolute + underflow,
            largest,
            power,
        }
    }

    /// The error of an exponent in a row with this potential, apart from a few roundings of the
    /// exponent itself. Where the exponent is small, the cost is no larger than the potentials.
    pub fn noise_at(&self, potential: f64) -> f64 {
        (self.relative * (potential.abs() + self.largest[Side::Columns]) + self.absolute)
            / self.gamma
    }

    /// The largest error of a small exponent in any row.
    pub fn noise(&self) -> f64 {
        self.noise_at(self.largest[Side::Rows])
    }

    /// A potential raised by twice its error, which covers the roundings of a screen's test too.
    #[inline(always)]
    pub fn raised(&self, potential: f64) -> f64 {
        if potential.is_finite() {
            potential + 2.0 * self.relative * potential.abs()
        } else {
            potential
        }
    }

    /// A scaled number in the unit of the costs.
    pub fn unscaled(&self, x: f64) -> Float {
        Float::with_val(53, x) << self.power
    }

    /// The median potential of each side.
    pub fn typical(&self) -> [f64; 2] {
        self.values.clone().map(|mut side| {
            let middle = side.len() / 2;
            *side.select_nth_unstable_by(middle, f64::total_cmp).1
        })
    }

    /// How large the sizes of a cell's terms may be together, for its exponent to have this accuracy.
    pub fn room_for_terms(&self, accuracy: f64) -> f64 {
        (accuracy * self.gamma - self.absolute) / self.relative
    }

    /// An exponent in the unit of the scaled potentials, to a few roundings.
    pub fn times_gamma(&self, exponent: &Float, gamma: &Float) -> f64 {
        (Float::with_val(53, exponent * gamma) >> self.power).to_f64()
    }

    /// The potentials over gamma. Meaningful while the noise is small.
    pub fn over_gamma(&self) -> [Vec<f64>; 2] {
        self.values.each_ref().map(|side| side.iter().map(|x| x / self.gamma).collect())
    }

    /// What turns an f64 cost into c / gamma.
    pub fn sharpness(&self) -> f64 {
        self.cost_factor / self.gamma
    }

    /// Row `i`'s exponents, from its f64 costs.
    #[inline(always)]
    pub fn exponents(&self, i: usize, costs: &[f64], out: &mut [f64]) {
        let (f, factor, inverse) = (self.values[0][i], self.cost_factor, self.gamma.recip());
        for ((out, g), cost) in out.iter_mut().zip(&self.values[1]).zip(costs) {
            *out = (f + g - factor * cost) * inverse;
        }
    }
}
