//! Input numbers, held without rounding.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use rug::float::Round;
use rug::ops::AssignRound;
use rug::{Float, Integer, Rational};

use super::decimal::{brief, place_point};
use super::float::make_odd;
use crate::system::environment::{default_floats, in_default_floats};
use crate::system::{Error, ErrorKind, Result};

/// A rational number or an infinity, exactly as the user gave it. Never NaN.
///
/// ```
/// use unsink::Exact;
/// let tenth: Exact = "0.1".parse()?;
/// assert_eq!(tenth, "1/10".parse()?);
/// assert_ne!(tenth, Exact::try_from(0.1)?); // that binary float is slightly more
/// # Ok::<(), unsink::Error>(())
/// ```
#[derive(Clone)]
pub struct Exact(Repr);

/// The first two variants keep the cells of large tables off the heap.
#[derive(Clone)]
enum Repr {
    // Never minus zero.
    Binary(f64),
    Decimal { negative: bool, digits: u64, exponent: i32 },
    Ratio(Box<Rational>),
}

impl Exact {
    /// Zero.
    pub const ZERO: Self = Self(Repr::Binary(0.0));
    /// Positive infinity, the cost of a forbidden cell.
    pub const INFINITY: Self = Self(Repr::Binary(f64::INFINITY));
    /// Non-zero numbers must lie between 10 to the minus this power and 10 to this power.
    pub const MAX_EXPONENT: i32 = 20_000;
    /// The longest text of one number.
    pub const MAX_LENGTH: usize = 50_000;

    /// Whether this is a rational number.
    pub fn is_finite(&self) -> bool {
        !matches!(self.0, Repr::Binary(x) if x.is_infinite())
    }

    /// How this number compares with zero.
    pub fn sign(&self) -> Ordering {
        match &self.0 {
            // By its bits, since the caller's thread may take a subnormal for zero.
            Repr::Binary(x) => x.to_bits().cast_signed().cmp(&0),
            Repr::Decimal { negative: true, .. } => Ordering::Less,
            Repr::Decimal { .. } => Ordering::Greater,
            Repr::Ratio(x) => x.cmp0(),
        }
    }

    /// The value, or `None` for an infinity.
    pub fn to_rational(&self) -> Option<Rational> {
        match &self.0 {
            Repr::Binary(x) => in_default_floats(*x, Rational::from_f64),
            &Repr::Decimal { negative, digits, exponent } => {
                Some(times_power_of_ten(negative, digits.into(), exponent))
            }
            Repr::Ratio(x) => Some((**x).clone()),
        }
    }

    /// The value of a number that is known to be finite.
    #[track_caller]
    pub(crate) fn rational(&self) -> Rational {
        self.to_rational().expect("the number was checked to be finite")
    }

    /// The nearest MPFR number of this many bits.
    pub fn to_float(&self, bits: u32) -> Float {
        let _floats = default_floats();
        let mut out = Float::new(bits);
        self.round_into(&mut out, Round::Nearest);
        out
    }

    /// The nearest `f64`.
    #[inline]
    pub fn to_f64(&self) -> f64 {
        match &self.0 {
            Repr::Binary(x) => *x,
            &Repr::Decimal { negative, digits, exponent } => {
                let magnitude =
                    in_default_floats(digits, |digits| decimal_to_f64(digits, exponent));
                if negative { -magnitude } else { magnitude }
            }
            Repr::Ratio(_) => in_default_floats(self, |x| x.rounded_to_odd(64).to_f64()),
        }
    }

    /// Rounds to the precision of `out`, and tells how the result compares with this number.
    pub(crate) fn round_into(&self, out: &mut Float, round: Round) -> Ordering {
        match &self.0 {
            Repr::Binary(x) => out.assign_round(*x, round),
            Repr::Ratio(x) => out.assign_round(&**x, round),
            &Repr::Decimal { negative, digits, exponent } => {
                out.assign_round(times_power_of_ten(negative, digits.into(), exponent), round)
            }
        }
    }

    /// A stand-in that rounds, to any format two or more bits narrower, as this number does.
    pub(crate) fn rounded_to_odd(&self, bits: u32) -> Float {
        let mut out = Float::new(bits - 1);
        let direction = self.round_into(&mut out, Round::Zero);
        make_odd(&mut out, direction);
        out
    }

    /// An `f64` that rounds, to any format of at most 25 bits, as this number does.
    pub(crate) fn to_f64_for_narrowing(&self) -> f64 {
        let nearest = self.to_f64();
        // Rounding twice goes wrong only by way of a tie, which has at most 26 bits.
        let may_be_tie = nearest.to_bits().trailing_zeros() >= 53 - 26;
        if may_be_tie && self.as_binary().is_none() {
            self.rounded_to_odd(53).to_f64()
        } else {
            nearest
        }
    }

    /// The logarithm of the absolute value, to nearly this many bits even when close to zero.
    pub(crate) fn ln_magnitude(&self, bits: u32) -> Float {
        let magnitude = self.to_float(bits).abs();
        match (magnitude > 0.5 && magnitude < 2).then(|| self.to_rational()).flatten() {
            Some(value) => Float::with_val(bits, value.abs() - 1u32).ln_1p(),
            None => magnitude.ln(),
        }
    }

    /// The number with the other sign.
    pub(crate) fn negated(&self) -> Self {
        Self(match &self.0 {
            Repr::Binary(_) if self.sign().is_eq() => Repr::Binary(0.0),
            Repr::Binary(x) => Repr::Binary(-x),
            &Repr::Decimal { negative, digits, exponent } => {
                Repr::Decimal { negative: !negative, digits, exponent }
            }
            Repr::Ratio(x) => Repr::Ratio(Box::new(-(**x).clone())),
        })
    }

    /// Its size.
    pub(crate) fn abs(&self) -> Self {
        if self.sign().is_lt() { self.negated() } else { self.clone() }
    }

    /// Whether this is a whole number that was meant as one. Past 2^53 every `f64` is whole.
    pub(crate) fn is_whole(&self) -> bool {
        match &self.0 {
            Repr::Binary(x) => x.abs() < 2f64.powi(53) && x.fract() == 0.0,
            Repr::Decimal { exponent: 0.., .. } => true,
            _ => self.rational().is_integer(),
        }
    }

    /// The bits that its digits take, without the power of two or of ten that scales them.
    pub(crate) fn significant_bits(&self) -> u32 {
        let span = |digits: u64| 64 - digits.leading_zeros() - digits.trailing_zeros();
        match &self.0 {
            Repr::Binary(x) => span(x.to_bits() << 12 >> 12 | 1 << 52),
            Repr::Decimal { digits, .. } => span(*digits),
            Repr::Ratio(x) => x.numer().significant_bits(),
        }
    }

    /// The `f64` that this number was made from, if any.
    pub(crate) fn as_binary(&self) -> Option<f64> {
        match self.0 {
            Repr::Binary(x) => Some(x),
            _ => None,
        }
    }
}

fn times_power_of_ten(negative: bool, digits: Integer, exponent: i32) -> Rational {
    let power = Integer::from(Integer::u_pow_u(10, exponent.unsigned_abs()));
    let digits = if negative { -digits } else { digits };
    if exponent < 0 { Rational::from((digits, power)) } else { Rational::from(digits * power) }
}

fn decimal_to_f64(digits: u64, exponent: i32) -> f64 {
    // Both factors are exact doubles here, so one operation rounds correctly.
    if digits < 1 << 53 && exponent.abs() <= 22 {
        let power = 10u128.pow(exponent.unsigned_abs()) as f64;
        return if exponent < 0 { digits as f64 / power } else { digits as f64 * power };
    }
    format!("{digits}e{exponent}").parse().unwrap_or(f64::NAN)
}

pub(crate) fn quoted(text: &str) -> String {
    let start: String = text.chars().take(40).flat_map(char::escape_debug).collect();
    let more = if text.chars().nth(40).is_some() { "..." } else { "" };
    format!("\"{start}{more}\"")
}

fn split_sign(text: &str) -> (bool, &str) {
    match text.strip_prefix(['-', '\u{2212}']) {
        Some(rest) => (true, rest),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    }
}

fn parse_decimal(text: &str) -> Result<Exact> {
    let not_a_number = || Error::invalid(format!("{} is not a number", quoted(text)));
    let all_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let (negative, body) = split_sign(text);
    if body.eq_ignore_ascii_case("inf") || body.eq_ignore_ascii_case("infinity") {
        return Exact::try_from(if negative { f64::NEG_INFINITY } else { f64::INFINITY });
    }
    if body.eq_ignore_ascii_case("nan") {
        return Exact::try_from(f64::NAN);
    }
    let (mantissa, power) = body.split_once(['e', 'E', 'd', 'D']).unwrap_or((body, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let (power_negative, power) = split_sign(power);
    if whole.len() + fraction.len() == 0
        || power.is_empty()
        || ![whole, fraction, power].into_iter().all(all_digits)
    {
        return Err(not_a_number());
    }
    let fraction = fraction.trim_end_matches('0');
    let significant = || whole.bytes().chain(fraction.bytes()).skip_while(|&byte| byte == b'0');
    let count = significant().count() as i64;
    if count == 0 {
        return Ok(Exact::ZERO);
    }
    let power = i64::from(power.parse::<u32>().unwrap_or(u32::MAX));
    let exponent = if power_negative { -power } else { power } - fraction.len() as i64;
    if (exponent + count - 1).abs() > i64::from(Exact::MAX_EXPONENT) {
        return Err(out_of_range(&quoted(text)));
    }
    let exponent = exponent as i32;
    if count <= 19 {
        let digits = significant().fold(0, |sum, byte| sum * 10 + u64::from(byte - b'0'));
        return Ok(Exact(Repr::Decimal { negative, digits, exponent }));
    }
    let digits = Integer::parse(significant().collect::<Vec<_>>()).map_err(|_| not_a_number())?;
    Ok(times_power_of_ten(negative, digits.into(), exponent).into())
}

fn out_of_range(what: &str) -> Error {
    let limit = Exact::MAX_EXPONENT;
    Error::too_large(format!("{what} is outside the limits on exponents, 1e-{limit} to 1e{limit}"))
}

impl FromStr for Exact {
    type Err = Error;

    /// Reads `0.1`, `-2e-7`, Fortran's `1D-3`, `1/3`, `inf` or `infinity`.
    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        if text.len() > Self::MAX_LENGTH {
            let (text, limit) = (quoted(text), Self::MAX_LENGTH);
            return Err(Error::too_large(format!(
                "{text} is longer than the limit of {limit} characters for a number"
            )));
        }
        let Some((above, below)) = text.split_once('/') else {
            return parse_decimal(text);
        };
        let part = |part: &str| match parse_decimal(part.trim()) {
            Err(error) if error.kind() == ErrorKind::TooLarge => Err(error),
            parsed => Ok(parsed.ok().and_then(|number| number.to_rational())),
        };
        match (part(above)?, part(below)?) {
            (Some(above), Some(below)) if below != 0 => Ok((above / below).into()),
            (Some(_), Some(_)) => Err(Error::invalid(format!("{} divides by zero", quoted(text)))),
            _ => Err(Error::invalid(format!("{} is not a number", quoted(text)))),
        }
    }
}

impl TryFrom<f64> for Exact {
    type Error = Error;

    #[inline]
    fn try_from(x: f64) -> Result<Self> {
        if x.is_nan() {
            return Err(Error::invalid("NaN is not a number"));
        }
        // No arithmetic, since the caller's thread may flush subnormals.
        Ok(if x.to_bits() == (-0f64).to_bits() { Self::ZERO } else { Self(Repr::Binary(x)) })
    }
}

impl TryFrom<&Float> for Exact {
    type Error = Error;

    fn try_from(x: &Float) -> Result<Self> {
        let limit = f64::from(Self::MAX_EXPONENT + 1) * std::f64::consts::LOG2_10;
        if x.get_exp().is_some_and(|exponent| f64::from(exponent.abs()) > limit) {
            return Err(out_of_range(&brief(x)));
        }
        x.to_rational().map_or_else(|| x.to_f64().try_into(), |x| Ok(x.into()))
    }
}

impl From<Rational> for Exact {
    fn from(x: Rational) -> Self {
        if x == 0 { Self::ZERO } else { Self(Repr::Ratio(Box::new(x))) }
    }
}

macro_rules! from_integers {
    ($($integer:ty),*) => {$(
        impl From<$integer> for Exact {
            fn from(n: $integer) -> Self {
                let n = n as i128;
                match n.unsigned_abs() as u64 {
                    0 => Self::ZERO,
                    digits => Self(Repr::Decimal { negative: n < 0, digits, exponent: 0 }),
                }
            }
        }
    )*};
}
from_integers!(i32, i64, u32, u64, usize);

impl Ord for Exact {
    fn cmp(&self, other: &Self) -> Ordering {
        if let (Some(left), Some(right)) = (self.as_binary(), other.as_binary()) {
            return left.total_cmp(&right);
        }
        // Rounding is monotone, so only numbers that round alike need the slow comparison.
        match self.to_f64().partial_cmp(&other.to_f64()) {
            Some(Ordering::Equal) | None => match (self.to_rational(), other.to_rational()) {
                (Some(left), Some(right)) => left.cmp(&right),
                (None, Some(_)) => self.sign(),
                (Some(_), None) => other.sign().reverse(),
                (None, None) => Ordering::Equal,
            },
            Some(order) => order,
        }
    }
}

impl PartialOrd for Exact {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Exact {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Exact {}

/// Text that parses back to the same number: a decimal if there is one, else a fraction.
impl fmt::Display for Exact {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.sign().is_lt() { "-" } else { "" };
        let Some(value) = self.to_rational() else {
            return out.pad(&format!("{sign}inf"));
        };
        if value == 0 {
            return out.pad("0");
        }
        let (rest, twos) = value.denom().clone().remove_factor(&2.into());
        let (rest, fives) = rest.remove_factor(&5.into());
        if rest != 1 {
            return out.pad(&value.to_string());
        }
        let places = twos.max(fives);
        let digits = (value.abs() * Integer::from(Integer::u_pow_u(10, places))).to_string();
        let point = digits.len() as i64 - i64::from(places);
        out.pad(&format!("{sign}{}", place_point(&digits, point)))
    }
}

impl fmt::Debug for Exact {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}
