//! The sizes of MPFR numbers, and rounding to odd.

use std::cmp::Ordering;

use rug::Float;

/// The logarithm in f64, of a number that may lie outside its range.
pub(crate) fn ln_f64(x: &Float) -> f64 {
    let plain = x.to_f64();
    if plain.is_normal() || !x.is_normal() {
        return plain.ln();
    }
    let (fraction, exponent) = x.to_f64_exp();
    fraction.ln() + f64::from(exponent) * std::f64::consts::LN_2
}

/// e^`x` to `bits` bits. If those are no more than f64's, it is off by a rounding of `x` too, and far quicker.
pub(crate) fn exp_at(x: &Float, bits: u32) -> Float {
    let plain = if bits <= f64::MANTISSA_DIGITS { x.to_f64().exp() } else { 0.0 };
    if plain.is_normal() { Float::with_val(64, plain) } else { Float::with_val(bits, x.exp_ref()) }
}

/// ln `x` to `bits` bits, likewise.
pub(crate) fn ln_at(x: &Float, bits: u32) -> Float {
    match bits <= f64::MANTISSA_DIGITS {
        true => Float::with_val(64, ln_f64(x)),
        false => Float::with_val(bits, x.ln_ref()),
    }
}

/// The precision at which these potentials are exact to 2^-`bits` of gamma.
pub(crate) fn bits_to_hold<'a>(
    potentials: impl IntoIterator<Item = &'a Float>,
    gamma: &Float,
    bits: u32,
) -> u32 {
    let largest = potentials.into_iter().filter_map(Float::get_exp).max();
    let excess = largest.zip(gamma.get_exp()).map_or(0, |(largest, gamma)| largest - gamma + 1);
    bits + excess.max(0) as u32
}

/// The memory that one MPFR number takes: its header, its limbs, and the allocator's own words.
pub(crate) fn mp_bytes(bits: u32) -> f64 {
    (size_of::<Float>() as u32 + bits / 8 + 32).into()
}

/// Gives `x` one more bit, which is set if `x` was rounded toward zero in this `direction`.
pub(crate) fn make_odd(x: &mut Float, direction: Ordering) {
    x.set_prec(x.prec() + 1);
    match direction {
        Ordering::Less => x.next_up(),
        Ordering::Greater => x.next_down(),
        Ordering::Equal => {}
    }
}
