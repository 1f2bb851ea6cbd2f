//! Numbers as decimal text.

use rug::Float;
use rug::float::Round;

/// The shortest fixed count of digits that tells `x` from its neighbours at its own precision.
///
/// ```
/// use unsink::{real::decimal, rug::Float};
/// assert_eq!(decimal(&Float::with_val(53, 0.25)), "0.25");
/// ```
pub fn decimal(x: &Float) -> String {
    let digits = (f64::from(x.prec()) * std::f64::consts::LOG10_2).ceil() as usize + 1;
    decimal_rounded(x, digits, Round::Nearest)
}

/// The digits of `x` that an `error` leaves right, to within one in the last.
pub(crate) fn right_digits(x: &Float, error: &Float) -> String {
    let most = f64::from(x.prec()) * std::f64::consts::LOG10_2;
    match (Float::with_val(53, x).abs() / error / 2u32).log10().to_f64() {
        // Zeros that only fill up to the point would pass for digits.
        digits if digits >= 1.0 && *error >= 0.05 => {
            x.to_string_radix(10, Some(digits.min(most) as usize))
        }
        digits if digits >= 1.0 => decimal_rounded(x, digits.min(most) as usize, Round::Nearest),
        _ if error.is_zero() => decimal(x),
        _ => format!("0 +- {}", rounded_up(&(error.clone() + &*x.as_abs()))),
    }
}

/// Three digits, for messages and errors.
pub(crate) fn brief(x: &Float) -> String {
    decimal_rounded(x, 3, Round::Nearest)
}

/// Three digits of a bound on an error, rounded up.
pub(crate) fn rounded_up(bound: &Float) -> String {
    decimal_rounded(bound, 3, Round::Up)
}

/// At most `digits` significant digits, rounded in the given direction.
pub(crate) fn decimal_rounded(x: &Float, digits: usize, round: Round) -> String {
    let (negative, text, point) = x.to_sign_string_exp_round(10, Some(digits.max(1)), round);
    let sign = if negative { "-" } else { "" };
    match point {
        Some(point) => format!("{sign}{}", place_point(&text, i64::from(point))),
        None if x.is_zero() => "0".into(),
        None if x.is_nan() => "nan".into(),
        None => format!("{sign}inf"),
    }
}

/// Writes 0.`digits` x 10^`point`, plainly while that stays short.
pub(crate) fn place_point(digits: &str, point: i64) -> String {
    let digits = digits.trim_end_matches('0');
    let count = digits.len() as i64;
    if (-3..=0).contains(&point) {
        format!("0.{}{digits}", "0".repeat(-point as usize))
    } else if point > 0 && point < count {
        let (whole, fraction) = digits.split_at(point as usize);
        format!("{whole}.{fraction}")
    } else if point >= count && point <= count.max(16) {
        format!("{digits}{}", "0".repeat((point - count) as usize))
    } else {
        let (first, rest) = digits.split_at(1);
        let dot = if rest.is_empty() { "" } else { "." };
        format!("{first}{dot}{rest}e{}", point - 1)
    }
}
