//! A table-driven exponential for MPFR numbers, with a proved error.
//!
//! e^x = 2^k 2^f, with k whole and 0 <= f < 1. Each of the first four bytes of f picks a factor from
//! a table, and a Taylor series takes the rest, r < 2^-32. All of it is done in fixed point, on n
//! limbs of 64 bits, and rounded down, so that no value reaches 2.
//!
//! In units of 2^-64n, a product loses at most n and a constant at most 2. The term in r^k is taken
//! on n - k / 2 limbs, so each of the 2n terms loses at most n + 2, and the tail of the series less
//! than 1. The four factors and the rounding of f add at most 4 (n + 2) + 1. For n <= 20 the
//! relative error is below 2^11 units.

use std::sync::LazyLock;

use rug::float::{Constant, Round};
use rug::integer::Order;
use rug::{Assign, Float, Integer};

use crate::exact::ln_f64;
use crate::system::checkpoint;

/// Past this the gain over MPFR fades, and the tables grow.
const MOST_LIMBS: usize = 20;
const LEVELS: usize = 4;
/// Puts the error of the fixed-point result below a quarter of the final rounding.
const GUARD_BITS: u32 = 13;
/// Added to x / ln 2, it leaves k in the top limb of the significand, and f in the others.
const OFFSET: u64 = 3 << 62;

/// A number in [0, 1), most significant limb first, so that a prefix is a truncation.
type Fraction = [u64; MOST_LIMBS];

struct Tables {
    /// 2^(j / 256^(level + 1)) - 1.
    powers: [Vec<Fraction>; LEVELS],
    /// (ln 2)^k / k!, from k = 1.
    series: Vec<Fraction>,
    /// 1 / ln 2, on one limb more than its index.
    log2_e: Vec<Float>,
}

static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    let bits = 64 * (MOST_LIMBS as u32 + 2);
    let fraction = |value: Float| {
        // Lowered by more than the roundings that led to it, so that it is surely not too large.
        let scaled = (value << (64 * MOST_LIMBS as u32)) - 1e-9f64;
        let whole = scaled.to_integer_round(Round::Down).map(|whole| whole.0).unwrap_or_default();
        let mut limbs = [0; MOST_LIMBS];
        whole.max(Integer::ZERO).write_digits(&mut limbs, Order::Msf);
        limbs
    };
    let powers = std::array::from_fn(|level| {
        let step = (Float::with_val(bits, 1) >> (8 * (level as u32 + 1))).exp2();
        let powers =
            std::iter::successors(Some(Float::with_val(bits, 1)), |x| Some(x.clone() * &step));
        powers.take(256).map(|power| fraction(power - 1u32)).collect()
    });
    let ln_2 = Float::with_val(bits, Constant::Log2);
    let terms = (1..2 * MOST_LIMBS as u32).scan(Float::with_val(bits, 1), |term, k| {
        *term *= &ln_2;
        *term /= k;
        Some(fraction(term.clone()))
    });
    let log2_e =
        (1..=MOST_LIMBS as u32 + 1).map(|limbs| Float::with_val(64 * limbs, ln_2.recip_ref()));
    Tables { powers, series: terms.collect(), log2_e: log2_e.collect() }
});

/// One thread's scratch space for exponentials.
pub(crate) struct Exponential {
    scaled: Float,
    offset: Float,
    significand: Integer,
}

impl Exponential {
    pub fn new() -> Self {
        let offset = Float::with_val(64, OFFSET);
        Self { scaled: Float::new(64), offset, significand: Integer::new() }
    }

    /// Sets `out` to e^`x`, with a relative error below 2^(1 - p) at its precision p.
    /// The time falls with p, so give a small term few bits.
    pub fn assign(&mut self, out: &mut Float, x: &Float) {
        checkpoint(out.prec() as usize);
        let n = (out.prec() + GUARD_BITS).div_ceil(64) as usize;
        if n > MOST_LIMBS || x.get_exp().is_none_or(|exponent| exponent > 28) {
            return out.assign(x.exp_ref());
        }
        let tables = &*TABLES;
        if self.scaled.prec() != tables.log2_e[n].prec() {
            self.scaled.set_prec(tables.log2_e[n].prec());
        }
        self.scaled.assign(x * &tables.log2_e[n]);
        self.scaled += &self.offset;
        let mut limbs = [0u64; MOST_LIMBS + 1];
        let limbs = &mut limbs[..=n];
        if let Some(significand) = self.scaled.get_significand() {
            significand.write_digits(limbs, Order::Msf);
        }
        let whole = limbs[0].wrapping_sub(OFFSET) as i32;
        limbs[0] = 1;
        // Constant lengths let the compiler unroll the commonest sizes.
        match n {
            2 => power_of_two(tables, &mut limbs[1..=2]),
            3 => power_of_two(tables, &mut limbs[1..=3]),
            4 => power_of_two(tables, &mut limbs[1..=4]),
            5 => power_of_two(tables, &mut limbs[1..=5]),
            _ => power_of_two(tables, &mut limbs[1..]),
        }
        self.significand.assign_digits(limbs, Order::Msf);
        out.assign(&self.significand);
        *out <<= whole - 64 * n as i32;
    }

    /// ln `x` to an absolute error near 2^-`bits`, for an `x` above 0 whose logarithm is below 2^20 in size.
    ///
    /// If y is off by ln(1 + z), then z comes from one exponential, and three terms of that series give four times the bits.
    pub fn ln(&mut self, x: &Float, bits: u32) -> Float {
        let bits = bits + 24;
        if bits + GUARD_BITS > 64 * MOST_LIMBS as u32 {
            return Float::with_val(bits, x.ln_ref());
        }
        let (mut y, mut z) = (Float::with_val(bits, -ln_f64(x)), Float::new(bits));
        loop {
            self.assign(&mut z, &y);
            z *= x;
            z -= 1u32;
            y -= ((z.clone() / 3u32 - 0.5f64) * &z + 1u32) * &z;
            if z.get_exp().is_none_or(|exponent| 4 * i64::from(exponent) < -i64::from(bits)) {
                return -y;
            }
        }
    }
}

/// Replaces the fraction f by 2^f - 1.
#[inline(always)]
fn power_of_two(tables: &Tables, value: &mut [u64]) {
    let n = value.len();
    let bytes = value[0].to_be_bytes();
    value[0] &= u64::MAX >> (8 * LEVELS);
    let (mut sum, mut product) = ([0; MOST_LIMBS], [0; MOST_LIMBS]);
    let (sum, product) = (&mut sum[..n], &mut product[..n]);
    for k in (1..2 * n).rev() {
        let length = n - k / 2;
        multiply(&mut product[..length], value, sum);
        add(&mut product[..length], &tables.series[k - 1]);
        sum.copy_from_slice(product);
    }
    multiply(product, value, sum);
    value.copy_from_slice(product);
    for (powers, byte) in tables.powers.iter().zip(bytes) {
        // (1 + a)(1 + b) = 1 + a + b + ab
        let factor = &powers[usize::from(byte)];
        multiply(product, value, factor);
        add(value, factor);
        add(value, product);
    }
}

/// The leading limbs of a product, without the partial products that lie wholly below them.
#[inline(always)]
fn multiply(out: &mut [u64], a: &[u64], b: &[u64]) {
    let mut carry = 0u128;
    for column in (0..out.len()).rev() {
        let (mut sum, mut overflows) = (carry, 0u64);
        for (x, y) in a[..=column].iter().zip(b[..=column].iter().rev()) {
            let (next, overflow) = sum.overflowing_add(u128::from(*x) * u128::from(*y));
            (sum, overflows) = (next, overflows.wrapping_add(u64::from(overflow)));
        }
        if let Some(limb) = out.get_mut(column + 1) {
            *limb = sum as u64;
        }
        carry = sum >> 64 | u128::from(overflows) << 64;
    }
    out[0] = carry as u64;
}

#[inline(always)]
fn add(sum: &mut [u64], term: &[u64]) {
    let mut carry = 0u128;
    for (limb, term) in sum.iter_mut().zip(term).rev() {
        carry = (carry >> 64) + u128::from(*limb) + u128::from(*term);
        *limb = carry as u64;
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn logarithms_agree_with_mpfr() {
        let mut exponential = Exponential::new();
        for (bits, power) in [60, 130, 700, 2000]
            .into_iter()
            .flat_map(|bits| [-60_000, -3, 0, 900].map(|power| (bits, power)))
        {
            for x in [1.0, 1.0 + f64::EPSILON, 1.7]
                .map(|x| Float::with_val(bits + 24, x).sqrt() << power)
            {
                let error = exponential.ln(&x, bits) - Float::with_val(bits + 64, x.ln_ref());
                assert!(error.abs() << bits < 1, "ln {x} at {bits} bits");
            }
        }
    }

    #[test]
    fn the_error_is_as_stated_at_every_length() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut exponential = Exponential::new();
        let ln_2 = Float::with_val(1500, Constant::Log2);
        // The most bits that each length serves, which leaves its error the least room.
        for bits in (1..=MOST_LIMBS as u32 + 1).map(|limbs| 64 * limbs - GUARD_BITS).chain([2, 53])
        {
            let whole = [-1000, -1, 0, 1, 77].map(|k: i32| ln_2.clone() * k);
            let tiny = (0..40).map(|k: u32| Float::with_val(53, 1) >> (35 * k));
            let edges = tiny
                .flat_map(|tiny| [-tiny.clone(), tiny])
                .flat_map(|step| whole.iter().map(move |whole| whole.clone() + &step));
            let scattered = (0..200)
                .map(|k| Float::with_val(1500, random.random_range(-1.0..1.0)).sin() << (k % 30));
            for x in edges.chain(scattered).chain([Float::new(53)]) {
                let mut found = Float::new(bits);
                exponential.assign(&mut found, &x);
                let ratio = &found / Float::with_val(bits + 64, x.exp_ref());
                assert!((ratio - 1u32).abs() << bits < 1.25, "e^{x} at {bits} bits");
            }
        }
    }
}
