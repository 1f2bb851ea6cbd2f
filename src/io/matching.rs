//! Putting two files in the same order, by their labels.

use super::ambiguity::Expected;
use super::labelled::{Labelled, Vector};
use super::labels::Labels;
use super::limits::{collect, picked};
use super::options::PairBy;
use super::pairing::Pairing;
use super::source::Source;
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
        let found = order(self.labels.of(side), labels, other, &self.source, self.pair_by)?;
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
        if let Some(order) = order(own, labels, other, &self.source, self.pair_by)? {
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
    pair_by: Option<PairBy>,
) -> Result<Option<Vec<usize>>> {
    let Some((own, wanted)) = own.zip(wanted).filter(|_| pair_by != Some(PairBy::Position)) else {
        return Ok(None);
    };
    let by = |pairing| source.option("pair_by", format_args!("PairBy::{pairing}"));
    let advice = match Pairing::of(own, wanted, ["this file", other]).map_err(|it| it.at(source))? {
        Pairing::ByPosition => return Ok(None),
        Pairing::ByLabel(order) => return Ok(Some(order)),
        Pairing::Doubtful(Some(order)) if pair_by.is_some() => return Ok(Some(order)),
        Pairing::Doubtful(Some(_)) => format!("pass {} or {}", by("Label"), by("Position")),
        Pairing::Doubtful(None) => format!("give both the same labels, or pass {}", by("Position")),
    };
    let cause = format!("of its labels and those of {other}, one list only counts");
    Err(Error::invalid(format!("{cause}, and the other is not in order; {advice}")).at(source))
}
