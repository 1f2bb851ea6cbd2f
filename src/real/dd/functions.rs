//! The double-double exponential and logarithm.

use std::array;
use std::f64::consts::{LOG2_E, SQRT_2};
use std::sync::LazyLock;

use rug::Float;
use rug::float::Constant;

use super::arithmetic::Dd;
use crate::system::simd::vectorized;

/// The exponential takes whole steps of ln(2) / `STEPS` from tables.
const STEPS: u32 = 64 * 64;

pub(super) struct Tables {
    /// 2^(k / 64)
    sixty_fourths: [Dd; 64],
    /// 2^(k / `STEPS`)
    steps: [Dd; 64],
    /// The step, as a sum of three parts.
    step: [f64; 3],
    ln_2: Dd,
    sixth: Dd,
    /// 1 / (2k + 1), as far as the series of atanh needs on an octave around 1.
    odd_reciprocals: [Dd; 22],
}

pub(super) fn tables() -> &'static Tables {
    static TABLES: LazyLock<Tables> = LazyLock::new(|| {
        let ratio = |above: usize, below: u32| Float::with_val(256, above) / below;
        let rounded = |x: Float| Dd::nearest(&x);
        let ln_2 = Float::with_val(256, Constant::Log2);
        let mut rest = ln_2.clone() / STEPS;
        Tables {
            sixty_fourths: array::from_fn(|k| rounded(ratio(k, 64).exp2())),
            steps: array::from_fn(|k| rounded(ratio(k, STEPS).exp2())),
            step: array::from_fn(|_| {
                let part = rest.to_f64();
                rest -= part;
                part
            }),
            ln_2: rounded(ln_2),
            sixth: rounded(ratio(1, 6)),
            odd_reciprocals: array::from_fn(|k| rounded(ratio(1, 2 * k as u32 + 1))),
        }
    });
    &TABLES
}

impl Dd {
    /// The exponential as a fraction and a power of two, for arguments below 2^24 in size.
    #[inline(always)]
    fn exp_parts(self, tables: &Tables) -> (Self, i64) {
        // Adding this leaves the nearest integer in the low bits.
        const SHIFTER: f64 = 6_755_399_441_055_744.0;
        let shifted = self.high.mul_add(LOG2_E * f64::from(STEPS), SHIFTER);
        let steps = shifted.to_bits().wrapping_sub(SHIFTER.to_bits()) as i64;
        let (back, step) = (SHIFTER - shifted, tables.step);
        let small = Self::exact_product(back, step[1]);
        let small = Self { low: back.mul_add(step[2], small.low), ..small };
        let r = Self::exact_sum(back.mul_add(step[0], self.high), self.low).plus(small);

        // |r| < 2^-13, so from the fourth power on the terms need only an f64.
        let x = r.high;
        let tail =
            x * x.mul_add(x.mul_add(x.mul_add(1.0 / 5040.0, 1.0 / 720.0), 1.0 / 120.0), 1.0 / 24.0);
        let series = tables.sixth.plus_smaller(tail.into()).times(r);
        let series = Self::from(0.5).plus_smaller(series).times(r);
        let series = r.plus_smaller(series.times(r));
        let power = tables.sixty_fourths[(steps >> 6 & 63) as usize]
            .times(tables.steps[(steps & 63) as usize]);
        (power.plus_smaller(power.times(series)), steps >> 12)
    }

    /// The exponential, without branches.
    #[inline(always)]
    pub(super) fn exp_with(self, tables: &Tables) -> Self {
        // Past this the result is zero or infinite all the same.
        const LIMIT: f64 = 800.0;
        let inside = self.high.abs() < LIMIT;
        let x = if inside { self } else { LIMIT.copysign(self.high).into() };
        let (fraction, exponent) = x.exp_parts(tables);
        let power = fraction.scaled(exponent);
        if self.high.is_nan() { self } else { power }
    }

    pub(super) fn logarithm(self) -> Self {
        if !(self.high > 0.0 && self.high.is_finite()) {
            return self.high.ln().into();
        }
        let exponent = self.high.log2().round() as i64;
        self.scaled(-exponent).ln_scaled(exponent)
    }

    /// ln(`self` x 2^`exponent`) for `self` from 0.7 to 2, by ln x = 2 atanh((x - 1) / (x + 1)).
    fn ln_scaled(self, exponent: i64) -> Self {
        let halvings = i64::from(self.high > SQRT_2);
        let (x, one, tables) = (self.scaled(-halvings), Self::from(1.0), tables());
        vectorized!({
            let ratio = x.plus(-one).over(x.plus(one));
            let square = ratio.times(ratio);
            // From the twelfth term on, the series is below 2^-53 and needs only an f64.
            let (head, tail) = tables.odd_reciprocals.split_at(11);
            let mut series = Self::from(0.0);
            for term in tail.iter().rev() {
                series.high = series.high.mul_add(square.high, term.high);
            }
            for term in head[1..].iter().rev() {
                series = term.plus_smaller(series.times(square));
            }
            let half = ratio.plus_smaller(series.times(square).times(ratio));
            tables.ln_2.times(((exponent + halvings) as f64).into()).plus(half.scaled(1))
        })
    }
}
