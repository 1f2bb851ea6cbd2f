//! Exact arithmetic on lists of weights.

use rug::{Integer, Rational};

use super::decimal::decimal_rounded;
use super::number::Exact;
use crate::system::{Error, Result, checkpoint};

/// `n` weights of 1/`n`.
pub fn uniform(n: usize) -> Vec<Exact> {
    vec![Rational::from((1, n.max(1))).into(); n]
}

/// The sum of the weights, which must be finite and not negative.
pub fn total(weights: &[Exact]) -> Result<Exact> {
    check(weights, |k| format!("weight {}", k + 1))?;
    Ok(sum(weights.iter().cloned()).into())
}

/// The weights, in proportion, with a sum of `target`.
pub fn scaled_to(weights: &[Exact], target: &Exact) -> Result<Vec<Exact>> {
    let factor = match (target.to_rational(), total(weights)?.to_rational()) {
        (Some(target), Some(total)) if target > 0 && total > 0 => target / total,
        (Some(target), _) if target > 0 => return Err(Error::invalid("the weights are all zero")),
        _ => return Err(Error::invalid(format!("cannot scale weights to a total of {target}"))),
    };
    let scaled = |weight: &Exact| (weight.rational() * &factor).into();
    Ok(weights.iter().map(scaled).collect())
}

/// Refuses the first weight that is negative or infinite, calling it by `name`.
pub(crate) fn check(weights: &[Exact], name: impl Fn(usize) -> String) -> Result<()> {
    match weights.iter().position(|weight| weight.sign().is_lt() || !weight.is_finite()) {
        Some(k) => Err(Error::invalid(format!(
            "{} is {}; a weight must be finite and not negative",
            name(k),
            amount(&weights[k])
        ))),
        None => Ok(()),
    }
}

/// The exact sum of finite numbers.
pub(crate) fn sum(numbers: impl Iterator<Item = Exact>) -> Rational {
    /// An f64 is an integer of 53 bits times a power of two that is no lower than minus this.
    const LOWEST: i16 = 1075;
    /// The powers that share a bin. Its terms have 85 bits, so it holds 2^42 of them.
    const POWERS: usize = 32;
    // Floats are summed as integers, which is far quicker than fractions that reduce at each step.
    // The rest are summed over their least common denominator, and reduced once.
    let (mut bins, mut above, mut below) =
        ([0i128; 2048 / POWERS], Integer::new(), Integer::from(1));
    for number in numbers {
        checkpoint(100);
        match number.as_binary().filter(|float| float.is_finite()) {
            Some(float) => {
                let (significand, power, sign) = num_traits::Float::integer_decode(float);
                let place = (power + LOWEST) as usize;
                bins[place / POWERS] +=
                    (i128::from(significand) * i128::from(sign)) << (place % POWERS);
            }
            None => {
                let (numerator, denominator) = number.rational().into_numer_denom();
                let shared = Integer::from(below.gcd_ref(&denominator));
                let lacking = denominator.div_exact(&shared);
                above = above * &lacking + numerator * Integer::from(below.div_exact_ref(&shared));
                below *= lacking;
            }
        }
    }
    let bins = bins.into_iter().enumerate().filter(|bin| bin.1 != 0);
    let floats: Integer = bins.map(|(k, bin)| Integer::from(bin) << (k * POWERS)).sum();
    Rational::from((above, below)) + (Rational::from(floats) >> i32::from(LOWEST))
}

/// A number for a message: whole if it is short, else its leading digits.
pub(crate) fn amount(number: &Exact) -> String {
    amounts(number, &Exact::ZERO).0
}

/// Two numbers for a message, with enough digits to tell them apart.
pub(crate) fn amounts(first: &Exact, second: &Exact) -> (String, String) {
    let written = |number: &Exact, digits: usize| {
        let float = number.to_float(4 * digits as u32 + 16);
        decimal_rounded(&float, digits, rug::float::Round::Nearest)
    };
    let both = |digits| (written(first, digits), written(second, digits));
    [15, 25, 50, 100].into_iter().map(both).find(|(a, b)| a != b).unwrap_or_else(|| both(15))
}

/// Refuses a number that is not finite and above zero.
pub(crate) fn require_positive(what: &str, number: &Exact) -> Result<()> {
    if number.is_finite() && number.sign().is_gt() {
        return Ok(());
    }
    Err(Error::invalid(format!("{what} is {}; it must be finite and above 0", amount(number))))
}
