//! The words that the readers know in a heading or a cell.

use crate::linalg::Side;

/// What programs write where a value is missing.
const GAP_MARKERS: &str = "nan na n/a n.a. null none nil <na> - -- ? . \u{2013} \u{2014} true false \
                           #n/a #div/0! #value! #ref! #num! #name? #null!";
/// The ends of a pair, for rows and for columns.
const ENDS: [&str; 2] = [
    "origin origins orig from source src o i row otaz ozone herkunft von",
    "destination destinations dest to target dst sink d j col column dtaz dzone ziel nach",
];
const LABELS: &str = "zone zones taz id index idx label labels name names node key code \
                      origin origins destination destinations from od # zoneid nodeid";
/// These name labels in a last column too. `index` or `label` might be a quantity there.
const IDS: &str = "id zone taz node";
/// These name no labels alone, but may stand beside a word that does: `zone no`, `from/to`.
const QUALIFIERS: &str = "no nr number to row orig dest source";
const CURRENCIES: &str = "usd eur gbp chf jpy cny rmb inr cad aud nzd sek nok dkk pln czk huf brl mxn \
                          zar krw rub sgd hkd kr rs zł r$ us$ ₹ ₩ ₽";
const REMARKS: &str = "note notes comment comments remark remarks description";
const TOTALS: &str = "total totals sum summe gesamt";

fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|known| known.eq_ignore_ascii_case(word))
}

fn words(heading: &str) -> impl DoubleEndedIterator<Item = &str> {
    heading.split([' ', '_', '-', '/', '\\', '.', ':']).filter(|word| !word.is_empty())
}

pub(super) fn is_gap_marker(cell: &str) -> bool {
    is_among(cell, GAP_MARKERS) || is_among(cell.trim_start_matches(['-', '+']), "nan")
}

/// Whether this is an empty corner, or what pandas makes of one that it has read.
pub(super) fn is_unnamed(heading: &str) -> bool {
    heading.is_empty() || heading.starts_with("Unnamed: ")
}

/// Whether the whole heading is a known name for labels, such as `zone` or `node_id`.
pub(super) fn names_labels(heading: &str) -> bool {
    // Alone, either letter may name a zone: `Zone D`.
    let is_pair = words(heading).filter(|word| is_among(word, "o d")).count() == 2;
    let is_known = |word| {
        is_among(word, LABELS) || is_among(word, QUALIFIERS) || (is_pair && is_among(word, "o d"))
    };
    is_unnamed(heading)
        || is_among(heading, "o/d o\\d")
        || (words(heading).all(is_known) && words(heading).any(|word| is_among(word, LABELS)))
}

/// The last word of a heading such as `store_id`, if that word alone would name labels.
pub(super) fn label_suffix(heading: &str) -> Option<String> {
    words(heading).next_back().filter(|word| is_among(word, LABELS)).map(str::to_lowercase)
}

pub(super) fn names_ids(heading: &str) -> bool {
    names_labels(heading) && label_suffix(heading).is_some_and(|word| is_among(&word, IDS))
}

/// Whether two headings are of one series: `V1` and `V2`, `x` and `y`, `North zone` and `South zone`.
pub(super) fn are_alike(pair: [&str; 2]) -> bool {
    let same = |part: fn(&str) -> Option<&str>| {
        part(pair[0]).is_some_and(|own| Some(own) == part(pair[1]))
    };
    let [one, next] = pair.map(|heading| heading.as_bytes().split_last());
    let follows = |((a, stem), (b, other)): ((&u8, _), (&u8, _))| {
        stem == other && a.checked_add(1) == Some(*b)
    };
    one.zip(next).is_some_and(follows)
        || same(|heading| {
            Some(heading.trim_end_matches(|c: char| c.is_ascii_digit())).filter(|&s| s != heading)
        })
        || same(|heading| words(heading).skip(1).last())
}

/// Whether all headings are two capitals, as those of states are. `ID` is then one of them.
pub(super) fn are_state_codes(headings: &[&str]) -> bool {
    headings.iter().all(|code| code.len() == 2 && code.bytes().all(|b| b.is_ascii_uppercase()))
}

pub(super) fn names_a_currency(word: &str) -> bool {
    is_among(word, CURRENCIES)
}

pub(super) fn names_remarks(heading: &str) -> bool {
    is_among(heading, REMARKS)
}

pub(super) fn names_a_total(label: &str) -> bool {
    words(label).any(|word| is_among(word, TOTALS)) || label == "All"
}

/// A heading such as `from` or `origin_station`, which names one end of a pair.
pub(super) struct End {
    /// The word for the end, in lower case.
    pub(super) word: String,
    /// What else the heading says, apart from words for labels.
    pub(super) rest: String,
}

impl End {
    pub(super) fn of(heading: &str, side: Side) -> Option<Self> {
        let word = words(heading).find(|word| is_among(word, ENDS[side]))?;
        let is_other = |other: &&str| {
            *other != word && !is_among(other, LABELS) && !is_among(other, "no nr number")
        };
        let rest = words(heading).filter(is_other).collect::<String>().to_lowercase();
        let names_both = words(heading).any(|word| is_among(word, ENDS[side.other()]));
        (!names_both).then(|| Self { word: word.to_lowercase(), rest })
    }
}
