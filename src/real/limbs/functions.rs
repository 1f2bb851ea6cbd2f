//! Quotients, exponentials and logarithms, by Ziv's method.
//!
//! Each is approximated on all the limbs, and rounded. Each also tells where that rounding is not
//! certain, or the operands are not those that it serves; there MPFR must be asked.
//!
//! Errors are in units. A product loses under 2N of them, and a constant under 2.

use std::sync::LazyLock;

use rug::float::Constant;
use rug::{Float, Integer};

use super::floats::{Floats, NOT_FINITE};
use super::fraction::{Fraction, HALF};
use super::rounding::Rounding;
use super::words::{LIMB, LIMB_BITS, Words};

/// The most limbs of a number.
pub(super) const MOST_LIMBS: usize = 6;

/// Exceeds the error of each approximation below, for up to [`MOST_LIMBS`].
const ERROR: i64 = 1 << 9;

/// The bits that a format must leave unused, so that at most one rounding in 256 is uncertain.
pub(super) const SPARE_BITS: i64 = 18;

/// 1, in units of the first limb.
const ONE: f64 = (1i64 << LIMB_BITS) as f64;

/// The leading digits of an exponent, in base 16, that each pick a factor from a table.
const DIGITS: usize = 5;

/// A constant, rounded down. Its last limb serves products with whole numbers.
type Limbs = [i64; MOST_LIMBS + 1];

struct Constants {
    /// For each place, the limbs of 2^(digit / 16^(place + 1)) - 1, digit by digit.
    powers: [[[i64; 16]; MOST_LIMBS]; DIGITS],
    /// (ln 2)^k / k!, from k = 1.
    exp_series: [Limbs; 16],
    /// 1 / k, from k = 2.
    ln_series: [Limbs; 5],
    /// 1 / ln 2 - 1.
    log2_e: Limbs,
}

static CONSTANTS: LazyLock<Constants> = LazyLock::new(|| {
    const BITS: u32 = LIMB_BITS as u32 * (MOST_LIMBS as u32 + 3);
    let limbs = |value: Float| -> Limbs {
        std::array::from_fn(|k| {
            let scaled = (value.clone() << (LIMB_BITS as u32 * (k as u32 + 1))).floor();
            scaled.to_integer().as_ref().map_or(0, Integer::to_i64_wrapping) & LIMB
        })
    };
    let (ln_2, whole) = (Float::with_val(BITS, Constant::Log2), |k| Float::with_val(BITS, k));
    let mut term = whole(1);
    Constants {
        powers: std::array::from_fn(|place| {
            let power = |digit| limbs((whole(digit) >> (4 * (place + 1))).exp2() - 1u32);
            let powers: [Limbs; 16] = std::array::from_fn(power);
            std::array::from_fn(|k| powers.map(|limbs| limbs[k]))
        }),
        exp_series: std::array::from_fn(|k| {
            term *= ln_2.clone() / (k + 1);
            limbs(term.clone())
        }),
        ln_series: std::array::from_fn(|k| limbs(whole(k + 2).recip())),
        log2_e: limbs(ln_2.recip() - 1u32),
    }
});

impl<W: Words, const N: usize> Floats<W, N> {
    /// Goldschmidt's division. With r just below 1 / 2y and e = 1 - 2yr, x / 2y is
    /// xr (1 + e)(1 + e^2)(1 + e^4)..., and e < 2^-49.
    ///
    /// xr loses 2N, e is off by 4N + 2, and each of up to three factors loses 4N: 110 at most. The
    /// factors left out are worth 64 at most, and normalizing may double it all.
    #[inline(always)]
    pub fn over(self, divisor: Self, rounding: &Rounding<N>) -> (Self, W::Mask) {
        // The first limb is off by a unit of its own, which moves this by two; f64 adds under a half.
        let reciprocal = Fraction::of_limb(
            divisor.significand.0[0]
                .at_least(HALF)
                .map(|limb| (HALF as f64 * ONE / (limb + 1) as f64) as i64 - 1),
        );
        let mut significand = self.significand.times(reciprocal);
        let mut lack = divisor.significand.times(reciprocal).shifted_left(W::splat(1)).complement();
        // k factors leave out e^(2^k), which must be within 2^6 of a unit.
        for _ in 0..(Fraction::<W, N>::BITS as u32 - 6).div_ceil(49).next_power_of_two().ilog2() {
            significand = significand.plus_product(significand, lack);
            lack = lack.times(lack);
        }
        let (exponent, negative) =
            (self.exponent - divisor.exponent + 1, self.negative ^ divisor.negative);
        // The least quotient, just over a quarter, stays over it by the spare bits.
        let quotient = Self { significand, exponent, negative }.doubled_if_small();
        let (quotient, is_uncertain) = quotient.rounded_within(W::splat(ERROR), rounding);
        (quotient, is_uncertain | divisor.is_zero_or_nan() | !divisor.is_finite())
    }

    /// e^x = 2^k 2^f, with k whole and f a fraction.
    ///
    /// f is off by 2N + 8, which moves 2^f by 1.4 times as much. With the error of
    /// [`power_of_two`] that is under 240, and the significand is half of 2^f.
    #[inline(always)]
    pub fn exp(self, rounding: &Rounding<N>) -> (Self, W::Mask) {
        let constants = &*CONSTANTS;
        // From 2^31 on, the result is out of every range.
        let exponent = self.exponent.at_most(32);
        let whole = self.significand.0[0] >> (W::splat(LIMB_BITS) - exponent);
        let fraction = (self.significand.shifted_left(exponent.at_least(0)))
            .shifted_far_right(W::zero() - exponent.at_most(0));
        let (more, part) = times_constant(whole, fraction, &constants.log2_e);
        let (carry, fraction) = fraction.plus(part).carried().split();
        let whole = whole + more + carry;
        let fraction = Fraction::select(self.negative, fraction.complement(), fraction);
        let mut significand = power_of_two(fraction, constants).halved(W::splat(1));
        significand.0[0] = significand.0[0] | HALF;
        let exponent = W::select(self.negative, W::zero() - whole, whole + 1);
        let power = Self { significand, exponent, ..Self::zero() };
        let (power, is_uncertain) = power.rounded_within(W::splat(ERROR), rounding);
        (power, is_uncertain | self.is_nan())
    }

    /// For x = 2^k m, f64 gives a y just below -log2 m. With z = 1 - m 2^y, which is below 2^-46,
    /// ln x = (k - y) ln 2 - (z + z^2 / 2 + ...).
    ///
    /// z is off by 2N + 1 and the error of [`power_of_two`], and the rest by 4N + 8: under 260. Near
    /// x = 1 that is magnified by the zeros that lead the result.
    #[inline(always)]
    pub fn ln(self, rounding: &Rounding<N>) -> (Self, W::Mask) {
        /// In the first limb: well above the errors of that limb and of f64's logarithm.
        const MARGIN: i64 = 16;
        const SMALL_BITS: i64 = 46;
        let (constants, m) = (&*CONSTANTS, self.significand);
        let y = m.0[0].at_least(HALF).map(|limb| (-(limb as f64 / ONE).log2() * ONE) as i64);
        let y = Fraction::of_limb((y - MARGIN).at_least(0));
        let z = m.plus_product(m, power_of_two(y, constants)).complement();
        let mut series = Fraction::of_limb(W::zero());
        for k in (0..(Fraction::<W, N>::BITS / SMALL_BITS) as usize - 1).rev() {
            series = Fraction::splat(&constants.ln_series[k]).plus_product(z, series);
        }
        let series = z.plus_product(z, z.times(series));

        // Above 1 the magnitude is (k - 1 + (1 - y)) ln 2 - series, and below it (-k + y) ln 2 + series.
        let negative = self.exponent.is_below(1);
        let whole = W::select(negative, W::zero() - self.exponent, self.exponent - 1) & LIMB;
        let y = Fraction::select(negative, y, y.complement());
        let (whole, part) = times_constant(whole, y, &constants.exp_series[0]);
        let term = Fraction::select(negative, series, series.complement());
        let (carry, fraction) = part.plus(term).carried().split();
        let whole = whole + carry - W::one_if(!negative);

        let exponent = W::splat(LIMB_BITS) - (whole & LIMB).leading_zeros();
        let mut significand = fraction.shifted_right(exponent, W::zero());
        significand.0[0] = significand.0[0] | whole << (W::splat(LIMB_BITS) - exponent) & LIMB;
        let (ln, zeros) = Self { significand, exponent, negative }.normalized();
        let (ln, is_uncertain) = ln.rounded_within(W::splat(ERROR) << zeros, rounding);
        let is_lost = zeros.is_above(LIMB_BITS - ERROR.ilog2() as i64 - 2) | whole.is_below(0);
        let is_far = !(z.0[0] >> (LIMB_BITS - SMALL_BITS)).is_zero();
        let is_special =
            self.negative | self.is_zero_or_nan() | self.exponent.equals(W::splat(NOT_FINITE));
        (ln, is_uncertain | is_lost | is_far | is_special)
    }
}

/// The whole part and the fraction of (`whole` + `fraction`) x `constant`, less under 2N + 4.
#[inline(always)]
fn times_constant<W: Words, const N: usize>(
    whole: W,
    fraction: Fraction<W, N>,
    constant: &Limbs,
) -> (W, Fraction<W, N>) {
    let mut part = Fraction([W::zero(); N]);
    for k in 0..N {
        let [limb, next] = [W::splat(constant[k]), W::splat(constant[k + 1])];
        part.0[k] = W::zero().add_low(whole, limb).add_high(whole, next);
    }
    let (carry, part) = part.plus_product(fraction, Fraction::splat(constant)).split();
    (carry.add_high(whole, W::splat(constant[0])), part)
}

/// 2^f - 1, rounded down. The digits of f pick factors, and Taylor's series takes the rest, r < 2^-20.
///
/// The series loses 2N + 2 with its tail, and each of the five factors 2N + 4. Later factors at most
/// double a loss, so all of it is under 2 (12N + 22), or 190.
#[inline(always)]
fn power_of_two<W: Words, const N: usize>(
    f: Fraction<W, N>,
    constants: &Constants,
) -> Fraction<W, N> {
    const { assert!(N <= MOST_LIMBS) };
    let mut rest = f;
    rest.0[0] = f.0[0] & LIMB >> (4 * DIGITS);
    let terms = Fraction::<W, N>::BITS as usize / (4 * DIGITS);
    let mut series = Fraction::splat(&constants.exp_series[terms - 1]);
    // The sum from term k on ends up times r^(k + 1), so it takes a limb fewer for every three of k.
    for third in (0..N).rev() {
        for k in (3 * third..(3 * third + 3).min(terms - 1)).rev() {
            let term = Fraction::splat(&constants.exp_series[k]);
            series = term.plus_product_on(N - third, rest, series);
        }
    }
    let mut power = rest.times(series);
    for place in 0..DIGITS {
        let (digit, mut factor) = (f.0[0] >> (LIMB_BITS - 4 * (place as i64 + 1)) & 15, f);
        for k in 0..N {
            factor.0[k] = digit.look_up(&constants.powers[place][k]);
        }
        // (1 + a)(1 + b) = 1 + a + b + ab
        power = power.plus(factor).plus_product(power, factor);
    }
    power
}
