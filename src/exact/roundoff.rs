//! How far the totals of two lists of weights may differ, and still be meant as equal.

use super::number::Exact;

/// Decimals with fewer significant digits, such as 0.25, are what was meant.
const FEWEST_ROUNDED_DIGITS: usize = 5;

/// No rounding of decimals explains more than this, which 0.333333 three times needs.
const MOST_IN_DECIMALS: f64 = 1e-6;

/// The share of their total by which these weights may miss it, if they were normalized and then rounded.
///
/// Whole numbers are exact. Others show their type by their digits, whichever way they came: each is rounded once, and the
/// error of a sum grows as the root of its terms.
pub(crate) fn roundoff(weights: &[Exact]) -> f64 {
    let floats = || weights.iter().map(Exact::to_f64);
    let roundings = 4.0 + (weights.len() as f64).sqrt();
    let digits = || floats().map(significant_digits).max().unwrap_or(0);
    if weights.iter().all(Exact::is_whole) {
        return 0.0;
    }
    let of_f64 = 16.0 * roundings * f64::EPSILON;
    match digits() {
        digits if digits < FEWEST_ROUNDED_DIGITS => of_f64,
        _ if floats().all(|x| f64::from(x as f32) == x) => {
            2.0 * roundings * f64::from(f32::EPSILON)
        }
        // An f32 is written with up to nine digits, and has seven.
        ..=9 => MOST_IN_DECIMALS + of_f64,
        digits => (roundings * 10f64.powi(1 - digits as i32)).max(of_f64),
    }
}

/// Of the shortest decimal that gives this number back.
fn significant_digits(x: f64) -> usize {
    format!("{x:e}").bytes().take_while(|&byte| byte != b'e').filter(u8::is_ascii_digit).count()
}
