//! Interval arithmetic over MPFR, rounded outward.

use std::ops::{Add, Div, Mul, Neg, Sub};

use rug::Float;
use rug::float::Round;
use rug::ops::AssignRound;

use super::enclose::Enclose;
use crate::exact::Exact;

/// Holds an unknown real number. Each operation holds every result that its operands allow, at the
/// larger of their precisions. An end that cannot be bounded is infinite, never NaN.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Enclosure {
    pub low: Float,
    pub high: Float,
}

fn rounded<V>(bits: u32, value: V, round: Round) -> Float
where
    Float: AssignRound<V, Round = Round>,
{
    let mut out = Float::new(bits);
    out.assign_round(value, round);
    out
}

impl Enclosure {
    /// From `low` to `high`. An end that is NaN, or infinite on the wrong side, says nothing.
    pub fn new(low: Float, high: Float) -> Self {
        let end = |end: Float, unbounded: f64| match end.is_finite() {
            true => end,
            false => Float::with_val(end.prec(), unbounded),
        };
        Self { low: end(low, f64::NEG_INFINITY), high: end(high, f64::INFINITY) }
    }

    /// Anything that MPFR rounds correctly: an integer, an `f64`, a `&Float`, a `&Rational`.
    pub fn of<V: Copy>(value: V, bits: u32) -> Self
    where
        Float: AssignRound<V, Round = Round>,
    {
        Self::new(rounded(bits, value, Round::Down), rounded(bits, value, Round::Up))
    }

    /// Just `value`, at its own precision.
    pub fn point(value: &Float) -> Self {
        Self::of(value, value.prec())
    }

    /// An input number.
    pub fn exact(value: &Exact, bits: u32) -> Self {
        let [low, high] = [Round::Down, Round::Up].map(|round| {
            let mut end = Float::new(bits);
            value.round_into(&mut end, round);
            end
        });
        Self::new(low, high)
    }

    /// The number that `value` stands for, with a relative error below 2^-`bits`.
    pub fn near(value: &Float, bits: u32) -> Self {
        let relative = Float::with_val(2, 2) >> bits;
        Self::point(value).widened(&rounded(value.prec(), &*value.as_abs() * &relative, Round::Up))
    }

    /// The precision of the ends.
    pub fn bits(&self) -> u32 {
        self.low.prec().max(self.high.prec())
    }

    /// Everything within `radius` of this.
    pub fn widened(&self, radius: &Float) -> Self {
        let bits = self.bits().max(radius.prec());
        let low = rounded(bits, &self.low - radius, Round::Down);
        Self::new(low, rounded(bits, &self.high + radius, Round::Up))
    }

    /// What two enclosures of the same number say together.
    pub fn meet(&self, other: &Self) -> Self {
        let low = if other.low > self.low { &other.low } else { &self.low };
        let high = if other.high < self.high { &other.high } else { &self.high };
        Self { low: low.clone(), high: high.clone() }
    }

    /// The smaller of two numbers.
    pub fn min(&self, other: &Self) -> Self {
        -(-self).max(&-other)
    }

    /// The number, or 0 if it is negative.
    pub fn positive_part(&self) -> Self {
        self.max(&Self::of(0, self.bits()))
    }

    /// A number between the ends, if both are finite.
    pub fn middle(&self) -> Float {
        Float::with_val(self.bits() + 1, &self.low + &self.high) >> 1
    }

    /// No less than `high - low`.
    pub fn width(&self) -> Float {
        rounded(64, &self.high - &self.low, Round::Up)
    }

    /// The root of a number that is known not to be negative.
    pub fn sqrt(&self) -> Self {
        self.positive_part().rising(Float::sqrt_round)
    }

    fn rising(&self, function: fn(&mut Float, Round) -> std::cmp::Ordering) -> Self {
        let Self { mut low, mut high } = self.clone();
        function(&mut low, Round::Down);
        function(&mut high, Round::Up);
        Self::new(low, high)
    }

    fn over_corners(&self, other: &Self, at: fn(u32, &Float, &Float, Round) -> Float) -> Self {
        let bits = self.bits().max(other.bits());
        let (ours, theirs) = ([&self.low, &self.high], [&other.low, &other.high]);
        let corners = |round| [0, 1, 2, 3].map(|k| at(bits, ours[k / 2], theirs[k % 2], round));
        let ([a, b, c, d], [p, q, r, s]) = (corners(Round::Down), corners(Round::Up));
        Self::new(a.min(&b).min(&c).min(&d), p.max(&q).max(&r).max(&s))
    }
}

impl Enclose for Enclosure {
    fn is_above(&self, x: f64) -> bool {
        self.low > x
    }

    fn plus(&self, other: &Self) -> Self {
        let bits = self.bits().max(other.bits());
        let low = rounded(bits, &self.low + &other.low, Round::Down);
        Self::new(low, rounded(bits, &self.high + &other.high, Round::Up))
    }

    fn minus(&self, other: &Self) -> Self {
        let bits = self.bits().max(other.bits());
        let low = rounded(bits, &self.low - &other.high, Round::Down);
        Self::new(low, rounded(bits, &self.high - &other.low, Round::Up))
    }

    fn times(&self, other: &Self) -> Self {
        // An infinite end stands for a finite number, so zero times it is zero.
        let product = |bits, a: &Float, b: &Float, round| match a.is_zero() || b.is_zero() {
            true => Float::new(bits),
            false => rounded(bits, a * b, round),
        };
        if other.low < 0 {
            return self.over_corners(other, product);
        }
        // The usual case, in which the signs tell the two corners.
        let bits = self.bits().max(other.bits());
        let for_low = if self.low < 0 { &other.high } else { &other.low };
        let for_high = if self.high < 0 { &other.low } else { &other.high };
        let low = product(bits, &self.low, for_low, Round::Down);
        Self::new(low, product(bits, &self.high, for_high, Round::Up))
    }

    fn over(&self, other: &Self) -> Self {
        if other.low <= 0 && other.high >= 0 {
            return Self::of(f64::NAN, self.bits());
        }
        self.over_corners(other, |bits, a, b, round| match b.is_infinite() {
            true => Float::new(bits),
            false => rounded(bits, a / b, round),
        })
    }

    fn negated(&self) -> Self {
        -self
    }

    fn exp_m1(&self) -> Self {
        self.rising(Float::exp_m1_round)
    }

    fn max(&self, other: &Self) -> Self {
        let larger = |a: &Float, b: &Float| if a > b { a.clone() } else { b.clone() };
        Self { low: larger(&self.low, &other.low), high: larger(&self.high, &other.high) }
    }

    fn abs(&self) -> Self {
        self.max(&-self).positive_part()
    }

    fn exp(&self) -> Self {
        self.rising(Float::exp_round)
    }

    fn ln(&self) -> Self {
        self.rising(Float::ln_round)
    }
}

impl Neg for &Enclosure {
    type Output = Enclosure;

    fn neg(self) -> Enclosure {
        -self.clone()
    }
}

impl Neg for Enclosure {
    type Output = Self;

    fn neg(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }
}

/// The right operand is an enclosure, or an `f64` that is taken as exact.
macro_rules! operators {
    ($($operator:ident $method:ident $inner:ident),*) => {$(
        operators!($operator $method $inner for Enclosure);
        operators!($operator $method $inner for &Enclosure);
    )*};
    ($operator:ident $method:ident $inner:ident for $left:ty) => {
        impl $operator<&Enclosure> for $left {
            type Output = Enclosure;

            fn $method(self, other: &Enclosure) -> Enclosure {
                self.$inner(other)
            }
        }

        impl $operator<Enclosure> for $left {
            type Output = Enclosure;

            fn $method(self, other: Enclosure) -> Enclosure {
                self.$inner(&other)
            }
        }

        impl $operator<f64> for $left {
            type Output = Enclosure;

            fn $method(self, other: f64) -> Enclosure {
                self.$inner(&Enclosure::of(other, f64::MANTISSA_DIGITS))
            }
        }
    };
}
operators!(Add add plus, Sub sub minus, Mul mul times, Div div over);

impl std::iter::Sum for Enclosure {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::of(0, f64::MANTISSA_DIGITS), |sum, term| sum + term)
    }
}

#[cfg(test)]
mod tests {
    use rug::Rational;

    use super::*;

    fn holds(enclosure: &Enclosure, value: &Rational) -> bool {
        enclosure.low <= *value && enclosure.high >= *value
    }

    #[test]
    fn arithmetic_holds_the_exact_result_tightly() {
        let numbers = [(-7, 3), (-1, 10), (0, 1), (1, 3), (22, 7)].map(Rational::from);
        for (a, b) in numbers.iter().flat_map(|a| numbers.iter().map(move |b| (a, b))) {
            let (x, y) = (Enclosure::of(a, 20), Enclosure::of(b, 24));
            let mut results = vec![
                (&x + &y, a.clone() + b),
                (&x - &y, a.clone() - b),
                (&x * &y, a.clone() * b),
                (x.abs(), a.clone().abs()),
                (x.min(&y), a.min(b).clone()),
                ((&x * &x).sqrt(), a.clone().abs()),
                (x.exp().ln(), a.clone()),
            ];
            results.extend((*b != 0).then(|| (&x / &y, a.clone() / b)));
            for (enclosure, exact) in results {
                assert!(holds(&enclosure, &exact) && enclosure.width() < 1e-4, "{a}, {b}");
            }
        }
    }

    #[test]
    fn wide_operands_give_their_extreme_corners() {
        let ends = [-5, -2, 0, 3, 7];
        let pairs = ends.iter().flat_map(|&low| ends.map(|high| [low, high]));
        let pairs: Vec<[i32; 2]> = pairs.filter(|[low, high]| low <= high).collect();
        let between = |[low, high]: [i32; 2]| {
            Enclosure::new(Float::with_val(20, low), Float::with_val(20, high))
        };
        for (&a, &b) in pairs.iter().flat_map(|a| pairs.iter().map(move |b| (a, b))) {
            let hull = |operation: fn(i32, i32) -> i32| {
                let mut corners = [0, 1, 2, 3].map(|k| operation(a[k / 2], b[k % 2]));
                corners.sort_unstable();
                between([corners[0], corners[3]])
            };
            assert_eq!(between(a) * between(b), hull(Mul::mul), "{a:?}, {b:?}");
            assert_eq!(between(a) - between(b), hull(Sub::sub), "{a:?}, {b:?}");
        }
    }

    #[test]
    fn what_cannot_be_bounded_is_infinite() {
        let (one, all) = (Enclosure::of(1, 53), Enclosure::of(f64::NAN, 53));
        assert!(all.low == f64::NEG_INFINITY && all.high == f64::INFINITY);
        let around_zero = Enclosure::of(0, 53).widened(&one.high);
        for unbounded in [&one / &around_zero, &all - &all, &all * &one, &all / &one] {
            assert_eq!(unbounded, all);
        }
        assert_eq!(&all * 0.0, Enclosure::of(0, 53));
        assert_eq!(around_zero.ln(), Enclosure { high: Float::new(53), ..all });
        let (huge, tiny) = (Enclosure::of(1e10, 53).exp(), Enclosure::of(-1e10, 53).exp());
        assert!(huge.low.is_finite() && huge.high.is_infinite() && tiny.low == 0 && tiny.high > 0);
    }
}
