//! Putting two files in the same order, by their labels.

use super::ambiguity::Expected;
use super::labelled::{Labelled, Vector};
use super::labels::{Labels, borrowed, counts, is_distinct, key, listed, places, repeated};
use super::limits::{collect, picked};
use super::source::Source;
use crate::exact::quoted;
use crate::linalg::Side;
use crate::system::scope::guarded;
use crate::system::{Error, Result};

impl Labelled {
    /// This table with the given shape, and in the order of `labels` where both have labels.
    pub fn aligned(self, labels: &Labels, (rows, columns): (usize, usize)) -> Result<Self> {
        let wanted = [rows, columns];
        let expected = |side| Expected { length: Some(wanted[side]), labels: labels.of(side) };
        guarded(|| {
            let mut this = self.settle(Side::BOTH.map(expected))?;
            for side in Side::BOTH {
                let other = format!("the problem's {}s", side.line_name());
                this.order_by(side, labels.of(side), &other)?;
            }
            let shape @ [n, m] = this.shape();
            if shape != wanted {
                let (source, hints) = (&this.source, this.hints(wanted));
                return Err(Error::invalid(format!(
                    "{source} is {n} x {m}, but should be {rows} x {columns}{hints}"
                )));
            }
            Ok(this)
        })
    }

    /// Puts one side in the order of the labels of `other`, if both have labels.
    pub(super) fn order_by(
        &mut self,
        side: Side,
        labels: Option<&[String]>,
        other: &str,
    ) -> Result<()> {
        let found = order(self.labels.of(side), labels, other, &self.source, &mut self.warnings)?;
        found.map_or(Ok(()), |order| self.select(side, &order))
    }
}

impl Vector {
    /// This vector with the given length, and in the order of `labels` if both have labels.
    pub fn aligned(self, labels: Option<&[String]>, length: usize) -> Result<Self> {
        let this = guarded(|| self.ordered(labels, length, "the other input"))?;
        if this.values.len() != length {
            let (source, count, hints) = (&this.source, this.values.len(), this.hints(length));
            return Err(Error::invalid(format!(
                "{source} has {count} numbers, but should have {length}{hints}"
            )));
        }
        Ok(this)
    }

    /// As [`Vector::aligned`], but leaves a wrong length for the caller to explain.
    pub(super) fn ordered(
        mut self,
        labels: Option<&[String]>,
        length: usize,
        other: &str,
    ) -> Result<Self> {
        if self.fits_without_zero(length) {
            self.drop_zero();
        }
        let own = self.labels.as_deref();
        if let Some(order) = order(own, labels, other, &self.source, &mut self.warnings)? {
            self.values = picked(&self.values, &order);
            self.labels = labels.map(|labels| collect(labels.iter().cloned()));
        }
        Ok(self)
    }
}

/// Where each wanted label is found among those of `source`; `None` if the order stays as it is.
fn order(
    own: Option<&[String]>,
    wanted: Option<&[String]>,
    other: &str,
    source: &Source,
    warnings: &mut Vec<String>,
) -> Result<Option<Vec<usize>>> {
    let Some((own, wanted)) = own.zip(wanted).filter(|(own, wanted)| own != wanted) else {
        return Ok(None);
    };
    // Case and the spelling of numbers are ignored, unless they tell two labels apart.
    let loose = [own, wanted].map(|labels| collect(labels.iter().map(|label| key(label))));
    let [own_keys, wanted_keys] = match loose.iter().all(|keys| is_distinct(keys)) {
        true => loose.each_ref().map(|keys| borrowed(keys)),
        false => [own, wanted].map(borrowed),
    };
    for (keys, whose) in [(&own_keys, "this file"), (&wanted_keys, other)] {
        if let Some(label) = repeated(keys).map(quoted) {
            let cause = format!("the label {label} is used twice in {whose}");
            return Err(Error::invalid(cause).at(source));
        }
    }
    let own_places = places(&own_keys);
    let order = collect(wanted_keys.iter().filter_map(|key| own_places.get(key).copied()));
    if order.len() == own.len() && order.len() == wanted.len() {
        return Ok(Some(order));
    }
    let by_position = match (counts(own), counts(wanted)) {
        (true, true) => true,
        (false, false) => false,
        _ => order.is_empty(),
    };
    if by_position {
        warnings.push(format!(
            "{source}: its labels are not those of {other}, and one side only counts, so they \
             were paired by position"
        ));
        return Ok(None);
    }
    let only = |labels: &[String], keys: &[&str], others: &[&str], place: &str| {
        let others = places(others);
        let pairs = labels.iter().zip(keys).filter(|(_, key)| !others.contains_key(*key));
        let alone = collect(pairs.map(|(label, _)| label));
        (!alone.is_empty()).then(|| format!("{} only in {place}", listed(&alone)))
    };
    let parts = [
        only(own, &own_keys, &wanted_keys, "this file"),
        only(wanted, &wanted_keys, &own_keys, other),
    ];
    let parts = Vec::from_iter(parts.into_iter().flatten()).join("; ");
    Err(Error::invalid(format!("the labels do not match: {parts}")).at(source))
}
