//! One number as it is stored, and its conversions.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{AddAssign, DivAssign, MulAssign, Neg, SubAssign};

use gmp_mpfr_sys::gmp::limb_t;
use rug::float::Round;
use rug::integer::Order as Digits;
use rug::{Float, Integer};

use super::floats::{Floats, NOT_FINITE, ZERO};
use super::fraction::{Fraction, HALF};
use super::functions::{MOST_LIMBS, SPARE_BITS};
use super::rounding::Rounding;
use super::words::{LIMB, LIMB_BITS, Word, Words};
use crate::exact::{Exact, decimal};
use crate::real::binary::Binary;
use crate::real::emulated::Packed;
use crate::real::hardware::scaled;
use crate::real::layout::Layout;
use crate::real::macros::operators_from_assign;
use crate::system::simd::LANES;

/// A number on `N` limbs.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct InLimbs<const N: usize> {
    limbs: [i64; N],
    /// From the high end: the exponent less [`ZERO`], the sign, and the format.
    head: i64,
}

impl<const N: usize> InLimbs<N> {
    /// The most bits at which hardly any result goes to MPFR: ten more to spare make that one in 2^18.
    pub const QUICK_BITS: u32 = {
        let bits = (Fraction::<Word, N>::BITS - SPARE_BITS - 10) as u32;
        if bits < Packed::MOST_BITS { bits } else { Packed::MOST_BITS }
    };

    /// The format `mp` of that many bits.
    pub fn quick_format() -> Packed {
        Packed::new(Layout::mp(Self::QUICK_BITS).into())
    }
}

const SIGN: i64 = 1 << Packed::BITS;
const EXPONENT_SHIFT: i64 = Packed::BITS as i64 + 1;

impl<W: Words, const N: usize> Floats<W, N> {
    #[inline(always)]
    fn from_parts(limbs: [W; N], head: W) -> Self {
        let exponent = (head >> EXPONENT_SHIFT) + ZERO;
        Self { significand: Fraction(limbs), exponent, negative: !(head & SIGN).is_zero() }
    }

    /// `x` in every lane.
    #[inline(always)]
    pub(super) fn splat(x: &InLimbs<N>) -> Self {
        Self::from_parts(Fraction::splat(&x.limbs).0, W::splat(x.head))
    }

    /// Up to [`Words::COUNT`] numbers, with zeros for the rest.
    #[inline(always)]
    pub(super) fn load(numbers: &[InLimbs<N>]) -> Self {
        let padded;
        let numbers = match numbers.len() < W::COUNT {
            true => {
                padded = InLimbs::padded(numbers);
                &padded[..W::COUNT]
            }
            false => &numbers[..W::COUNT],
        };
        // SAFETY: a number is N + 1 words in C's layout, so there is no padding.
        #[allow(unsafe_code)]
        let words =
            unsafe { std::slice::from_raw_parts(numbers.as_ptr().cast(), W::COUNT * (N + 1)) };
        let mut limbs = [W::zero(); N];
        for k in 0..N {
            limbs[k] = W::read(words, N + 1, k);
        }
        Self::from_parts(limbs, W::read(words, N + 1, N))
    }

    #[inline(always)]
    fn head(self, format: Packed) -> W {
        let rest = W::splat(format.0.into());
        (self.exponent - ZERO) << EXPONENT_SHIFT | W::select(self.negative, rest | SIGN, rest)
    }

    /// The inverse of [`Floats::load`], for numbers that were rounded to this format.
    #[inline(always)]
    pub(super) fn store(self, format: Packed, numbers: &mut [InLimbs<N>]) {
        let (mut spare, head) = (None, self.head(format));
        let whole = match numbers.len() < W::COUNT {
            true => &mut spare.insert([InLimbs::ZERO; LANES])[..W::COUNT],
            false => &mut numbers[..W::COUNT],
        };
        // SAFETY: as in `load`, and any words make a number.
        #[allow(unsafe_code)]
        let words = unsafe {
            std::slice::from_raw_parts_mut(whole.as_mut_ptr().cast(), W::COUNT * (N + 1))
        };
        W::write(
            words,
            N + 1,
            #[inline(always)]
            |k| if k < N { self.significand.0[k] } else { head },
        );
        if let Some(spare) = &spare {
            numbers.copy_from_slice(&spare[..numbers.len()]);
        }
    }
}

impl<const N: usize> Floats<Word, N> {
    /// For a number that was rounded to this format.
    #[inline(always)]
    fn packed(self, format: Packed) -> InLimbs<N> {
        InLimbs { limbs: self.significand.0.map(|limb| limb.0), head: self.head(format).0 }
    }
}

impl<const N: usize> InLimbs<N> {
    /// Of no format.
    pub(super) const ZERO: Self = Self { limbs: [0; N], head: 0 };

    pub(in crate::real) fn carries(format: Binary) -> bool {
        format.is_usual()
            && format.all(|layout| {
                let room = Fraction::<Word, N>::BITS - SPARE_BITS;
                layout.bits <= Packed::MOST_BITS.min(room as u32)
            })
    }

    #[inline(never)]
    fn padded(numbers: &[Self]) -> [Self; LANES] {
        let mut all = [Self::ZERO; LANES];
        all[..numbers.len()].copy_from_slice(numbers);
        all
    }

    #[inline(always)]
    pub(super) fn unpacked(&self) -> Floats<Word, N> {
        Floats::splat(self)
    }

    #[inline(always)]
    pub(super) fn packed_format(&self) -> Packed {
        Packed((self.head & (SIGN - 1)) as u32)
    }

    #[inline(always)]
    fn rounding(&self) -> Rounding<N> {
        Rounding::new(self.packed_format().unpack())
    }

    #[inline(never)]
    pub(super) fn rounded(x: Floats<Word, N>, format: Packed) -> Self {
        x.rounded(&Rounding::new(format.unpack())).packed(format)
    }

    /// The result of an approximation if it is certain, and else MPFR's.
    #[inline(always)]
    fn certain(
        &self,
        (result, is_uncertain): (Floats<Word, N>, bool),
        operation: &dyn Fn(&mut Float, Round) -> Ordering,
    ) -> Self {
        if is_uncertain { self.by_mpfr(operation) } else { result.packed(self.packed_format()) }
    }

    #[cold]
    pub(super) fn by_mpfr(&self, operation: &dyn Fn(&mut Float, Round) -> Ordering) -> Self {
        let (mut x, format) = (self.float(), self.packed_format());
        format.unpack().update(&mut x, operation);
        Self::of_float(&x, format)
    }

    #[inline(never)]
    pub(super) fn exponential(&self) -> Self {
        self.certain(self.unpacked().exp(&self.rounding()), &Float::exp_round)
    }

    #[inline(never)]
    pub(super) fn logarithm(&self) -> Self {
        self.certain(self.unpacked().ln(&self.rounding()), &Float::ln_round)
    }

    /// An `f64` of the same sign and kind.
    fn kind(&self) -> f64 {
        let x = self.unpacked();
        let magnitude = match (x.is_finite(), x.is_zero_or_nan()) {
            (true, true) => 0.0,
            (true, false) => 1.0,
            (false, true) => return f64::NAN,
            (false, false) => f64::INFINITY,
        };
        if x.negative { -magnitude } else { magnitude }
    }

    pub(super) fn of_f64(x: f64, format: Packed) -> Self {
        let (bits, exponent, sign) = num_traits::Float::integer_decode(x);
        let mut significand = Fraction::of_limb(Word(bits as i64 >> 1));
        significand.0[1] = Word(bits as i64 & 1) << (LIMB_BITS - 1);
        let (significand, exponent) = match x {
            0.0 => (significand, ZERO),
            _ if x.is_finite() => (significand, i64::from(exponent) + LIMB_BITS + 1),
            _ => (Fraction::of_limb(Word(HALF)).zero_if(x.is_nan()), NOT_FINITE),
        };
        let x = Floats { significand, exponent: Word(exponent), negative: sign < 0 };
        Self::rounded(x.normalized().0, format)
    }

    pub(super) fn nearest_f64(&self) -> f64 {
        let x = Self::rounded(self.unpacked(), Packed::new(Layout::F64.into()));
        let (kind, bits) = (x.kind(), x.limbs[0] << 1 | x.limbs[1] >> (LIMB_BITS - 1));
        match kind.abs() == 1.0 {
            true => scaled(kind * bits as f64, x.unpacked().exponent.0 - LIMB_BITS - 1),
            false => kind,
        }
    }

    pub(super) fn of_float(x: &Float, format: Packed) -> Self {
        let (Some(exponent), Some(significand)) = (x.get_exp(), x.get_significand()) else {
            return Self::of_f64(x.to_f64(), format);
        };
        let mut digits = significand.as_limbs().iter().rev();
        let (mut limbs, mut pending, mut count) = ([Word(0); N], 0u128, 0);
        for limb in &mut limbs {
            while count < LIMB_BITS {
                pending = pending << limb_t::BITS | digits.next().map_or(0, |&digit| digit.into());
                count += i64::from(limb_t::BITS);
            }
            count -= LIMB_BITS;
            (*limb, pending) = (Word((pending >> count) as i64), pending & ((1 << count) - 1));
        }
        limbs[N - 1].0 |= i64::from(pending != 0 || digits.any(|&digit| digit != 0));
        let (exponent, negative) = (Word(exponent.into()), x.is_sign_negative());
        Self::rounded(Floats { significand: Fraction(limbs), exponent, negative }, format)
    }

    pub(super) fn of_exact(x: &Exact, format: Packed) -> Self {
        Self::of_float(&x.rounded_to_odd(Fraction::<Word, N>::BITS as u32), format)
    }

    pub(super) fn float(&self) -> Float {
        let (bits, kind) = (self.packed_format().unpack().layout.bits, self.kind());
        if kind.abs() != 1.0 {
            return Float::with_val(bits, kind);
        }
        let mut digits = [0u64; MOST_LIMBS];
        for (k, &limb) in self.limbs.iter().rev().enumerate() {
            let place = k * LIMB_BITS as usize;
            let shifted = ((limb & LIMB) as u128) << (place % 64);
            digits[place / 64] |= shifted as u64;
            digits[place / 64 + 1] |= (shifted >> 64) as u64;
        }
        let exponent = self.unpacked().exponent.0 - Fraction::<Word, N>::BITS;
        let x =
            Float::with_val(bits, Integer::from_digits(&digits, Digits::Lsf)) << exponent as i32;
        if kind < 0.0 { -x } else { x }
    }

    /// This value, whose operations then round to another format.
    pub(super) fn relabelled(self, format: Packed) -> Self {
        self.unpacked().packed(format)
    }

    #[inline]
    pub(super) fn magnitude(self) -> Self {
        Self { head: self.head & !SIGN, ..self }
    }
}

impl<const N: usize> AddAssign<&Self> for InLimbs<N> {
    #[inline(never)]
    fn add_assign(&mut self, other: &Self) {
        *self =
            self.unpacked().plus(other.unpacked(), &self.rounding()).packed(self.packed_format());
    }
}

impl<const N: usize> SubAssign<&Self> for InLimbs<N> {
    #[inline]
    fn sub_assign(&mut self, other: &Self) {
        *self += &-*other;
    }
}

impl<const N: usize> MulAssign<&Self> for InLimbs<N> {
    #[inline(never)]
    fn mul_assign(&mut self, other: &Self) {
        *self =
            self.unpacked().times(other.unpacked(), &self.rounding()).packed(self.packed_format());
    }
}

impl<const N: usize> DivAssign<&Self> for InLimbs<N> {
    #[inline(never)]
    fn div_assign(&mut self, other: &Self) {
        use rug::ops::DivAssignRound;
        let quotient = self.unpacked().over(other.unpacked(), &self.rounding());
        *self = self.certain(quotient, &|x, round| x.div_assign_round(other.float(), round));
    }
}

operators_from_assign!(#[inline(always)] [const N: usize] InLimbs<N>);

impl<const N: usize> Neg for InLimbs<N> {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self { head: self.head ^ SIGN, ..self }
    }
}

impl<const N: usize> PartialEq for InLimbs<N> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl<const N: usize> PartialOrd for InLimbs<N> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        let (x, y) = (self.unpacked(), other.unpacked());
        let magnitudes = x.exponent.0.cmp(&y.exponent.0).then_with(|| self.limbs.cmp(&other.limbs));
        let is_negative = |x: Floats<Word, N>| x.negative && !x.is_zero_or_nan();
        (!x.is_nan() && !y.is_nan()).then(|| match (is_negative(x), is_negative(y)) {
            (false, false) => magnitudes,
            (true, true) => magnitudes.reverse(),
            (left, right) => right.cmp(&left),
        })
    }
}

impl<const N: usize> fmt::Debug for InLimbs<N> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&decimal(&self.float()))
    }
}
