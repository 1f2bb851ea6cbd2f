//! The words that the readers know in a heading or a cell.

use crate::linalg::Side;

/// What programs write where a value is missing.
const GAP_MARKERS: &str = "nan na n/a n.a. null none nil <na> - -- ? . \u{2013} \u{2014} \
                           #n/a #div/0! #value! #ref! #num! #name? #null!";
/// The ends of a pair, for rows and for columns.
const ENDS: [&str; 2] =
    ["origin orig from source src row o i", "destination dest to target dst sink column col d j"];
const LABELS: &str = "zone zones zoneno zoneid taz index idx label name node nodeno nodeid key code \
                      origin destination from fromto od origindestination #";
const REMARKS: &str = "note notes comment comments remark remarks description";
const TOTALS: &str =
    "total totals grandtotal rowtotal columntotal subtotal sum summe gesamt all mean";

fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|known| known.eq_ignore_ascii_case(word))
}

/// `Zone No.` as `zoneno`.
fn joined(heading: &str) -> String {
    heading.replace([' ', '_', '-', '/', '\\', '.', ':'], "").to_lowercase()
}

pub(super) fn is_gap_marker(cell: &str) -> bool {
    is_among(cell, GAP_MARKERS) || is_among(cell.trim_start_matches(['-', '+']), "nan")
}

/// Whether this is an empty corner, or what pandas makes of one that it has read.
pub(super) fn is_unnamed(heading: &str) -> bool {
    heading.is_empty() || heading.starts_with("Unnamed: ")
}

/// Whether this is `id`, `store_id` or `StoreID`.
pub(super) fn names_ids(heading: &str) -> bool {
    let is_apart = |end: &str| {
        let is_joined = if end == "id" { char::is_alphabetic } else { char::is_uppercase };
        heading.strip_suffix(end).is_some_and(|stem| !stem.ends_with(is_joined))
    };
    ["id", "ID", "Id"].into_iter().any(is_apart)
}

/// Whether it may be such a heading: also `FID`, `geoid` and `id_store`, but not `Madrid`.
pub(super) fn may_name_ids(heading: &str) -> bool {
    let is_word = heading.starts_with(char::is_uppercase) && heading.ends_with("id");
    let lower = heading.to_lowercase();
    names_ids(heading) || (lower.ends_with("id") && !is_word) || lower.starts_with("id_")
}

pub(super) fn names_labels(heading: &str) -> bool {
    is_unnamed(heading) || names_ids(heading) || is_among(&joined(heading), LABELS)
}

pub(super) fn names_remarks(heading: &str) -> bool {
    is_among(heading, REMARKS)
}

/// Whether this is the name of a margin.
#[doc(hidden)]
pub fn names_a_total(label: &str) -> bool {
    is_among(&joined(label), TOTALS) || label.to_lowercase().starts_with("total ")
}

/// Whether two headings are of one series, as `x` and `y` are, or `V1` and `V7`.
pub(super) fn are_alike(one: &str, next: &str) -> bool {
    let stem = |heading: &str| {
        let stem = heading.trim_end_matches(|c: char| c.is_ascii_digit());
        (stem != heading).then(|| stem.to_owned())
    };
    let follows = match (one.as_bytes().split_last(), next.as_bytes().split_last()) {
        (Some((a, start)), Some((b, same))) => start == same && a.checked_add(1) == Some(*b),
        _ => false,
    };
    follows || (stem(one).is_some() && stem(one) == stem(next))
}

/// The name in a heading for this end of a pair, and the rest of it: `from` and `stop` in `from_stop`.
pub(super) fn end_of_pair(heading: &str, side: Side) -> Option<(&'static str, String)> {
    let heading = joined(heading);
    ENDS[side].split(' ').find_map(|name| {
        let rest = heading.strip_prefix(name).or_else(|| heading.strip_suffix(name))?;
        Some((name, rest.into()))
    })
}
