//! Comma-separated lists of gammas, methods and formats.

use std::str::FromStr;

use rug::Float;
use rug::float::Round;

use crate::exact::{Exact, brief, decimal_rounded, ln_f64};
use crate::system::{Error, Result};

const MOST_GAMMAS: u32 = 1000;

/// Gammas inside a range are irrational, and are rounded to this many digits.
const RANGE_DIGITS: usize = 12;

/// The distinct items of a list, in order.
pub(super) fn parse<T: FromStr<Err = Error> + PartialEq>(list: &str, what: &str) -> Result<Vec<T>> {
    let mut distinct = Vec::new();
    for item in items(list, what)? {
        let item = item.parse()?;
        if !distinct.contains(&item) {
            distinct.push(item);
        }
    }
    Ok(distinct)
}

/// Numbers and ranges `FIRST:LAST:COUNT`, from the largest down.
pub(super) fn gammas(list: &str) -> Result<Vec<Exact>> {
    let mut all = Vec::new();
    for item in items(list, "gammas")? {
        let values = match item.split(':').collect::<Vec<_>>()[..] {
            [single] => positive(single).map(|gamma| vec![gamma]),
            [first, last, count] => range(first, last, count),
            _ => Err(Error::invalid("a range is FIRST:LAST:COUNT, such as 1e-1:1e-5:9")),
        };
        all.extend(values.map_err(|error| error.at(format!("gamma {item:?}")))?);
    }
    all.sort_by(|a, b| b.cmp(a));
    all.dedup();
    Ok(all)
}

fn items<'a>(list: &'a str, what: &str) -> Result<Vec<&'a str>> {
    let items: Vec<_> = list.split(',').map(str::trim).filter(|item| !item.is_empty()).collect();
    if items.is_empty() {
        return Err(Error::invalid(format!("the list of {what} is empty")));
    }
    Ok(items)
}

fn positive(text: &str) -> Result<Exact> {
    let gamma: Exact = text.trim().parse()?;
    if !gamma.is_finite() || gamma.sign().is_le() {
        return Err(Error::invalid("it must be finite and above 0"));
    }
    Ok(gamma)
}

fn range(first: &str, last: &str, count: &str) -> Result<Vec<Exact>> {
    let (first, last) = (positive(first)?, positive(last)?);
    let count = count.trim().parse::<u32>().ok().filter(|count| (2..=MOST_GAMMAS).contains(count));
    let count = count.ok_or_else(|| {
        Error::invalid(format!("a range's count is a whole number from 2 to {MOST_GAMMAS}"))
    })?;
    let start = first.to_float(128);
    let step = (last.to_float(128) / &start).ln() / (count - 1);
    let inner = |k: u32| rounded(&((step.clone() * k).exp() * &start), RANGE_DIGITS);
    (1..count - 1).map(inner).chain([Ok(first), Ok(last)]).collect()
}

fn rounded(x: &Float, digits: usize) -> Result<Exact> {
    decimal_rounded(x, digits, Round::Nearest).parse()
}

/// The place of the gamma that is nearest to `wanted`, if they agree to three digits.
pub(super) fn nearest(gammas: &[Exact], wanted: &Exact) -> Option<usize> {
    let distances = gammas.iter().map(|gamma| (ln(gamma) - ln(wanted)).abs()).enumerate();
    let near = distances.filter(|(_, distance)| *distance < 0.005);
    near.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(place, _)| place)
}

/// e^`ln` to three digits, unless no input can be that large or small.
pub(super) fn from_ln(ln: f64) -> Option<Exact> {
    rounded(&Float::with_val(53, ln).exp(), 3).ok()
}

/// The logarithm of a number that may lie outside the range of `f64`.
pub(crate) fn ln(x: &Exact) -> f64 {
    ln_f64(&x.to_float(53))
}

/// Three digits, for labels.
pub(crate) fn short(x: &Exact) -> String {
    brief(&x.to_float(53))
}
