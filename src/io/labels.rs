//! The names of rows and columns, and comparing lists of them.

use std::collections::{HashMap, HashSet};

use unicode_normalization::UnicodeNormalization;

use super::limits::{ITEM_EFFORT, collect, sort};
use crate::exact::quoted;
use crate::linalg::Side;
use crate::system::{checkpoint, memory};

/// How pandas, R and Julia number what has no name: a prefix, and the first number.
const DEFAULTS: [(&str, usize); 6] =
    [("", 0), ("", 1), ("V", 1), ("X", 1), ("x", 1), ("Column", 1)];
/// A hash table has up to this many slots for each item, once it has doubled.
const SLOTS_PER_ITEM: usize = 3;
/// A table of so few is left to the memory that is kept free.
const FEW_ITEMS: usize = 4096;
/// A message lists no more names than this.
const MOST_LISTED: usize = 8;

/// The names of a table's rows and columns, where it has them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Labels {
    /// A name for each row.
    pub rows: Option<Vec<String>>,
    /// A name for each column.
    pub columns: Option<Vec<String>>,
}

impl Labels {
    /// Numbered zones, alike on both sides.
    pub(super) fn of_zones(zones: impl Iterator<Item = usize> + Clone) -> Self {
        let names = || Some(collect(zones.clone().map(|zone| zone.to_string())));
        Self { rows: names(), columns: names() }
    }

    pub(super) fn of(&self, side: Side) -> Option<&[String]> {
        [&self.rows, &self.columns][side].as_deref()
    }

    pub(super) fn of_mut(&mut self, side: Side) -> &mut Option<Vec<String>> {
        match side {
            Side::Rows => &mut self.rows,
            Side::Columns => &mut self.columns,
        }
    }
}

/// The different names of a list: in numerical order if all are numbers, else as first met.
pub(super) struct Numbering<'a> {
    pub(super) names: Vec<&'a str>,
    places: HashMap<&'a str, usize>,
}

impl<'a> Numbering<'a> {
    pub(super) fn of(list: &[&'a str]) -> Self {
        let mut names = collect(first_sightings(list).filter(|seen| seen.1).map(|seen| seen.0));
        if names.iter().all(|name| name.parse::<i64>().is_ok()) {
            let mut numbered = collect(names.iter().map(|name| name.parse::<i64>().ok()).zip(0..));
            sort(&mut numbered);
            names = collect(numbered.into_iter().map(|(_, k): (_, usize)| names[k]));
        }
        Self { places: places(&names), names }
    }

    pub(super) fn place(&self, name: &str) -> usize {
        self.places[name]
    }

    pub(super) fn same_names(&self, other: &Self) -> bool {
        self.names.len() == other.names.len()
            && self.names.iter().all(|name| other.places.contains_key(name))
    }

    pub(super) fn owned(&self) -> Vec<String> {
        collect(self.names.iter().map(|&name| name.into()))
    }
}

/// Where each name is found.
pub(super) fn places<'a>(names: &[&'a str]) -> HashMap<&'a str, usize> {
    require_slots::<(&str, usize)>(names.len());
    names.iter().copied().zip(0..).inspect(|_| checkpoint(ITEM_EFFORT)).collect()
}

fn require_slots<T>(items: usize) {
    if items > FEW_ITEMS {
        memory::require((items * SLOTS_PER_ITEM * size_of::<T>()) as f64, "matching the labels");
    }
}

/// Each label, and whether it is met for the first time.
fn first_sightings<'a>(labels: &[&'a str]) -> impl Iterator<Item = (&'a str, bool)> {
    let mut seen = HashSet::new();
    labels.iter().map(move |&label| {
        checkpoint(ITEM_EFFORT);
        if seen.len() == seen.capacity() {
            require_slots::<&str>(seen.len());
        }
        (label, seen.insert(label))
    })
}

pub(super) fn borrowed(labels: &[impl AsRef<str>]) -> Vec<&str> {
    collect(labels.iter().map(AsRef::as_ref))
}

pub(super) fn repeated(labels: &[impl AsRef<str>]) -> Option<&str> {
    first_sightings(&borrowed(labels)).find(|seen| !seen.1).map(|seen| seen.0)
}

pub(super) fn is_distinct(labels: &[impl AsRef<str>]) -> bool {
    repeated(labels).is_none()
}

/// A label without its case, its spacing, and the spelling of a number or a time.
pub(super) fn key(label: &str) -> String {
    // R puts an X before a heading that is a number.
    let number = label.strip_prefix('X').unwrap_or(label);
    if let Ok(number) = number.strip_suffix(".0").unwrap_or(number).parse::<i64>() {
        return number.to_string();
    }
    let is_time = label.starts_with(|c: char| c.is_ascii_digit()) && label.contains(':');
    let label = if is_time { label.trim_end_matches(":00").trim_end_matches(" 00") } else { label };
    label.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase().nfc().collect()
}

fn sorted_keys(labels: &[impl AsRef<str>]) -> Vec<String> {
    let mut keys = collect(labels.iter().map(|label| key(label.as_ref())));
    sort(&mut keys);
    keys.dedup();
    keys
}

pub(super) fn same_set(left: &[impl AsRef<str>], right: &[impl AsRef<str>]) -> bool {
    left.len() == right.len() && sorted_keys(left) == sorted_keys(right)
}

/// How many labels are in both lists.
pub(super) fn shared(left: &[impl AsRef<str>], right: &[impl AsRef<str>]) -> usize {
    let left = sorted_keys(left);
    sorted_keys(right).iter().filter(|key| left.binary_search(key).is_ok()).count()
}

/// Whether these are some program's default labels, such as 0, 1, 2 or V1, V2, V3.
pub(super) fn counts<T: AsRef<str>>(labels: &[T]) -> bool {
    DEFAULTS.into_iter().any(|(prefix, start)| {
        let number = |label: &T| label.as_ref().strip_prefix(prefix)?.parse().ok();
        labels.iter().zip(start..).all(|(label, k)| number(label) == Some(k))
    })
}

/// Whether these are the default labels of pandas.
pub(super) fn counts_from_zero(labels: &[&str]) -> bool {
    labels.first() == Some(&"0") && counts(labels)
}

/// The first few names, for a message.
pub(super) fn listed(names: &[impl AsRef<str>]) -> String {
    let shown = Vec::from_iter(names.iter().take(MOST_LISTED).map(|name| quoted(name.as_ref())));
    match names.len().saturating_sub(MOST_LISTED) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
