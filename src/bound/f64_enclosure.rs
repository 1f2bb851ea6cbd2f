//! Interval arithmetic in f64, for what a proof does on every line.
//!
//! Each end is rounded to nearest and then moved out to its neighbour, so no rounding mode is set.

use rug::Float;
use rug::float::Round;

use super::enclose::Enclose;
use super::enclosure::Enclosure;

/// The relative error that the system's `exp`, `exp_m1` and `ln` are trusted to: two units in the last
/// place, where glibc's are within one.
const FUNCTION_ERROR: f64 = 2.0 * f64::EPSILON;

/// An [`Enclosure`] in the range and to the digits of f64.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct F64Enclosure {
    pub low: f64,
    pub high: f64,
}

impl F64Enclosure {
    /// From `low` to `high`. An end that is NaN, or infinite on the wrong side, says nothing.
    pub fn new(low: f64, high: f64) -> Self {
        Self {
            low: if low < f64::INFINITY { low } else { f64::NEG_INFINITY },
            high: if high > f64::NEG_INFINITY { high } else { f64::INFINITY },
        }
    }

    pub fn point(x: f64) -> Self {
        Self::new(x, x)
    }

    /// Everything within `radius` of `x`. The radius may have been rounded once.
    pub fn within(x: f64, radius: f64) -> Self {
        Self::outward(x - radius.next_up(), x + radius.next_up())
    }

    pub fn middle(&self) -> f64 {
        self.low.midpoint(self.high)
    }

    /// About half of its width.
    pub fn radius(&self) -> f64 {
        (self.high - self.low) / 2.0
    }

    /// No number in it is larger in size.
    pub fn size(&self) -> f64 {
        self.high.max(-self.low)
    }

    fn outward(low: f64, high: f64) -> Self {
        Self::new(low.next_down(), high.next_up())
    }

    /// `min` and `max` pass over the NaN of zero times an infinite end, which stands for a finite number.
    fn hull([a, b, c, d]: [f64; 4]) -> Self {
        Self::outward(a.min(b).min(c.min(d)), a.max(b).max(c.max(d)))
    }

    fn rising(&self, function: fn(f64) -> f64) -> Self {
        let [low, high] = [self.low, self.high].map(function);
        Self::outward(low - FUNCTION_ERROR * low.abs(), high + FUNCTION_ERROR * high.abs())
    }
}

/// An enclosure of either width.
pub(crate) trait AnyEnclosure: Enclose {
    /// Holds all that `wide` does.
    fn around(wide: &Enclosure) -> Self;
    fn to_enclosure(&self) -> Enclosure;
    /// The number over 2^`power`, in f64.
    fn in_units(&self, power: i32) -> F64Enclosure;
}

impl AnyEnclosure for Enclosure {
    fn around(wide: &Self) -> Self {
        wide.clone()
    }

    fn to_enclosure(&self) -> Self {
        self.clone()
    }

    fn in_units(&self, power: i32) -> F64Enclosure {
        let end = |end: &Float| match power {
            0 => end.to_f64(),
            _ => (end.clone() >> power).to_f64(),
        };
        F64Enclosure::outward(end(&self.low), end(&self.high))
    }
}

impl AnyEnclosure for F64Enclosure {
    fn around(wide: &Enclosure) -> Self {
        Self::new(wide.low.to_f64_round(Round::Down), wide.high.to_f64_round(Round::Up))
    }

    fn to_enclosure(&self) -> Enclosure {
        let [low, high] = [self.low, self.high].map(|x| Float::with_val(f64::MANTISSA_DIGITS, x));
        Enclosure::new(low, high)
    }

    fn in_units(&self, power: i32) -> Self {
        if power == 0 { *self } else { self.to_enclosure().in_units(power) }
    }
}

impl Enclose for F64Enclosure {
    fn is_above(&self, x: f64) -> bool {
        self.low > x
    }

    fn plus(&self, other: &Self) -> Self {
        Self::outward(self.low + other.low, self.high + other.high)
    }

    fn minus(&self, other: &Self) -> Self {
        Self::outward(self.low - other.high, self.high - other.low)
    }

    fn times(&self, other: &Self) -> Self {
        let (Self { low: a, high: b }, Self { low: c, high: d }) = (self, other);
        Self::hull([a * c, a * d, b * c, b * d])
    }

    fn over(&self, other: &Self) -> Self {
        let (Self { low: a, high: b }, Self { low: c, high: d }) = (self, other);
        if *c <= 0.0 && *d >= 0.0 {
            return Self::point(f64::NAN);
        }
        Self::hull([a / c, a / d, b / c, b / d])
    }

    fn negated(&self) -> Self {
        Self { low: -self.high, high: -self.low }
    }

    fn max(&self, other: &Self) -> Self {
        Self { low: self.low.max(other.low), high: self.high.max(other.high) }
    }

    fn abs(&self) -> Self {
        Self { low: self.low.max(-self.high).max(0.0), high: self.size() }
    }

    fn exp(&self) -> Self {
        self.rising(f64::exp).max(&Self::point(0.0))
    }

    fn exp_m1(&self) -> Self {
        self.rising(f64::exp_m1)
    }

    fn ln(&self) -> Self {
        self.rising(f64::ln)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each operation at 200 bits, on every pair of ends, lies within its result in f64.
    #[test]
    fn it_holds_what_mpfr_finds() {
        let ends = [-1e300, -720.5, -3.0, -0.1, -1e-310, 0.0, 3e-200, 1e-9, 0.7, 1.0, 41.3, 1e200];
        let pairs = ends.iter().flat_map(|&low| ends.map(|high| F64Enclosure::new(low, high)));
        let all: Vec<_> = pairs.filter(|x| x.low <= x.high).collect();
        fn results<B: Enclose>(a: &B, b: &B) -> [B; 9] {
            let unary = [a.abs(), a.exp(), a.exp_m1(), a.abs().ln()];
            let binary = [a.plus(b), a.minus(b), a.times(b), a.over(b), a.max(b)];
            std::array::from_fn(|k| unary.iter().chain(&binary).nth(k).unwrap().clone())
        }
        let wide = |x: &F64Enclosure| {
            Enclosure::new(Float::with_val(200, x.low), Float::with_val(200, x.high))
        };
        for (a, b) in all.iter().flat_map(|a| all.iter().map(move |b| (a, b))) {
            for (ours, right) in results(a, b).iter().zip(results(&wide(a), &wide(b))) {
                assert!(ours.low <= right.low && ours.high >= right.high, "{a:?}, {b:?}: {ours:?}");
            }
        }
        let third = F64Enclosure::point(1.0).over(&F64Enclosure::point(3.0)).exp().ln();
        assert!(third.radius() < 2e-15);
    }
}
