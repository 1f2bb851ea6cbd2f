//! Putting two files in the same order, by their labels.

use std::collections::{HashMap, HashSet};

use unicode_normalization::UnicodeNormalization;

use super::doubts::Side;
use super::labelled::{listed, picked, quoted};
use super::{Labelled, Labels, Vector};
use crate::system::{Error, Result};

impl Labelled {
    /// This table with the given shape, and in the order of `labels` where both have labels.
    pub fn aligned(self, labels: &Labels, (rows, columns): (usize, usize)) -> Result<Self> {
        let (row_names, column_names) = (labels.rows.as_deref(), labels.columns.as_deref());
        let mut this = self.settle(
            Side { length: Some(rows), labels: row_names },
            Side { length: Some(columns), labels: column_names },
        )?;
        let mut order = |own: &Option<Vec<String>>, wanted, what| {
            let found = order(own.as_deref(), wanted, what).map_err(|e| e.at(&this.source))?;
            Ok::<_, Error>(found.into_positions(&this.source, &mut this.warnings))
        };
        let row_order = order(&this.labels.rows, row_names, "the problem's rows")?;
        let column_order = order(&this.labels.columns, column_names, "the problem's columns")?;
        let (n, m) = this.shape();
        if (n, m) != (rows, columns) {
            let hints = this.hints(rows, columns);
            return Err(Error::invalid(format!(
                "{} is {n} x {m}, but should be {rows} x {columns}{hints}",
                this.source
            )));
        }
        let or_all =
            |order: Option<Vec<usize>>, count| order.unwrap_or_else(|| (0..count).collect());
        this.select(&or_all(row_order, n), &or_all(column_order, m))?;
        Ok(this)
    }
}

impl Vector {
    /// This vector with the given length, and in the order of `labels` if both have labels.
    pub fn aligned(self, labels: Option<&[String]>, length: usize) -> Result<Self> {
        let this = self.ordered(labels, length, "the other input")?;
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
        self.settle(length);
        let found = order(self.labels.as_deref(), labels, other).map_err(|e| e.at(&self.source))?;
        if let Some(order) = found.into_positions(&self.source, &mut self.warnings) {
            self.values = picked(&self.values, &order);
            self.labels = labels.map(<[String]>::to_vec);
        }
        Ok(self)
    }
}

enum Order {
    /// There is nothing to match.
    AsIs,
    /// Both have labels, but one side merely counts.
    ByPosition(String),
    /// Where each wanted label is found.
    ByLabel(Vec<usize>),
}

impl Order {
    fn into_positions(
        self,
        source: &super::Source,
        warnings: &mut Vec<String>,
    ) -> Option<Vec<usize>> {
        match self {
            Self::AsIs => None,
            Self::ByPosition(warning) => {
                warnings.push(format!("{source}: {warning}"));
                None
            }
            Self::ByLabel(order) => Some(order),
        }
    }
}

fn order(own: Option<&[String]>, wanted: Option<&[String]>, other: &str) -> Result<Order> {
    let (Some(own), Some(wanted)) = (own, wanted) else { return Ok(Order::AsIs) };
    if own == wanted {
        return Ok(Order::AsIs);
    }
    // Case and the spelling of numbers are ignored, unless they tell two labels apart.
    let loose = [own, wanted].iter().all(|labels| repeated(&keys(labels, true)).is_none());
    let (own_keys, wanted_keys) = (keys(own, loose), keys(wanted, loose));
    for (keys, whose) in [(&own_keys, "this file"), (&wanted_keys, other)] {
        if let Some(label) = repeated(keys) {
            let label = quoted(label);
            return Err(Error::invalid(format!("the label {label} is used twice in {whose}")));
        }
    }
    let places: HashMap<&String, usize> = own_keys.iter().zip(0..).collect();
    let order: Vec<usize> = wanted_keys.iter().filter_map(|key| places.get(key).copied()).collect();
    if order.len() == own.len() && order.len() == wanted.len() {
        return Ok(Order::ByLabel(order));
    }
    let by_position = match (counts(own), counts(wanted)) {
        (true, true) => true,
        (false, false) => false,
        _ => order.is_empty(),
    };
    if by_position {
        return Ok(Order::ByPosition(format!(
            "its labels are not those of {other}, and one side only counts, so they were paired \
             by position"
        )));
    }
    let shared: HashSet<&String> = order.iter().map(|&k| &own_keys[k]).collect();
    let only = |labels: &[String], keys: &[String], place: &str| {
        let pairs = labels.iter().zip(keys).filter(|(_, key)| !shared.contains(key));
        let alone: Vec<&String> = pairs.map(|(label, _)| label).collect();
        (!alone.is_empty()).then(|| format!("{} only in {place}", listed(&alone)))
    };
    let parts = [only(own, &own_keys, "this file"), only(wanted, &wanted_keys, other)];
    let parts: Vec<String> = parts.into_iter().flatten().collect();
    Err(Error::invalid(format!("the labels do not match: {}", parts.join("; "))))
}

fn keys(labels: &[impl AsRef<str>], loose: bool) -> Vec<String> {
    let key = |label: &str| match label.strip_suffix(".0").unwrap_or(label).parse::<i64>() {
        _ if !loose => label.into(),
        Ok(number) => number.to_string(),
        Err(_) => {
            label.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase().nfc().collect()
        }
    };
    labels.iter().map(|label| key(label.as_ref())).collect()
}

pub(super) fn repeated<T: AsRef<str>>(labels: &[T]) -> Option<&str> {
    let mut seen = HashSet::new();
    labels.iter().map(AsRef::as_ref).find(|&label| !seen.insert(label))
}

pub(super) fn same_set(left: &[impl AsRef<str>], right: &[impl AsRef<str>]) -> bool {
    let set = HashSet::<String>::from_iter;
    left.len() == right.len() && set(keys(left, true)) == set(keys(right, true))
}

/// Whether these are the default labels of pandas or R: 0, 1, 2 or 1, 2, 3 or V1, V2, V3.
pub(super) fn counts<T: AsRef<str>>(labels: &[T]) -> bool {
    [("", 0), ("", 1), ("V", 1)].into_iter().any(|(prefix, start): (&str, usize)| {
        let number = |label: &T| label.as_ref().strip_prefix(prefix)?.parse().ok();
        labels.iter().zip(start..).all(|(label, k)| number(label) == Some(k))
    })
}
