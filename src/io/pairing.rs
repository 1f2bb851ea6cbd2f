//! How two lists of labels pair up. The command and Python go by the same rules.

use super::labels::{
    borrowed, counts, counts_from_zero, is_distinct, key, listed, places, repeated,
};
use super::limits::collect;
use super::vocabulary::are_alike;
use crate::exact::quoted;
use crate::system::{Error, Result};

/// What two lists of labels say of the order of their items.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub enum Pairing {
    /// The first goes with the first.
    ByPosition,
    /// Where each wanted label is found.
    ByLabel(Vec<usize>),
    /// One list only counts, so position may be meant, though the other is not in order. With the order by label, if they
    /// have the same labels.
    Doubtful(Option<Vec<usize>>),
}

impl Pairing {
    /// Of the labels of rows, or of columns. `names` say whose each list is.
    pub fn of(own: &[String], wanted: &[String], names: [&str; 2]) -> Result<Self> {
        if own == wanted {
            return Ok(Self::ByPosition);
        }
        // Case and the spelling of numbers are ignored, unless they tell two labels apart.
        let loose = [own, wanted].map(|labels| collect(labels.iter().map(|label| key(label))));
        let keys = match loose.iter().all(|keys| is_distinct(keys)) {
            true => loose.each_ref().map(|keys| borrowed(keys)),
            false => [own, wanted].map(borrowed),
        };
        for (keys, whose) in keys.iter().zip(names) {
            if let Some(label) = repeated(keys).map(quoted) {
                return Err(Error::invalid(format!("the label {label} is used twice in {whose}")));
            }
        }
        let own_places = places(&keys[0]);
        let order = collect(keys[1].iter().filter_map(|key| own_places.get(key).copied()));
        // pandas gives 0, 1, 2 to what has no labels, where 1, 2, 3 may be real zones.
        let has_default = keys.iter().any(|keys| counts_from_zero(keys));
        if order.len() == own.len() && order.len() == wanted.len() {
            let is_shuffled = has_default && !order.is_sorted();
            return Ok(if is_shuffled {
                Self::Doubtful(Some(order))
            } else {
                Self::ByLabel(order)
            });
        }
        let other = match [own, wanted].map(counts) {
            [true, true] => return Ok(Self::ByPosition),
            [true, false] => Some(wanted),
            [false, true] => Some(own),
            [false, false] => None,
        };
        if let Some(other) = other.filter(|_| order.is_empty() || has_default) {
            // `B, A` and `Z2, Z1` have an order of their own, which `Oslo, Bern` have not.
            let mut sorted = other.to_vec();
            sorted.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
            let has_order =
                is_series(&sorted) || other.concat().contains(|c: char| c.is_ascii_digit());
            let is_plain = sorted == other || (!has_order && (has_default || other.is_sorted()));
            return Ok(if is_plain { Self::ByPosition } else { Self::Doubtful(None) });
        }
        let only = |k: usize| {
            let others = places(&keys[1 - k]);
            let pairs = [own, wanted][k].iter().zip(&keys[k]);
            let alone = collect(pairs.filter(|(_, key)| !others.contains_key(*key)).map(|it| it.0));
            (!alone.is_empty()).then(|| format!("{} only in {}", listed(&alone), names[k]))
        };
        let parts = Vec::from_iter([0, 1].into_iter().filter_map(only)).join("; ");
        Err(Error::invalid(format!("the labels do not match: {parts}")))
    }

    /// Of the names of two clouds' coordinates. Different names pair by position only where both are series, as `x, y`
    /// and `u, v` are; `lon, lat` and `lat, lng` do not.
    pub fn of_coordinates(own: &[String], wanted: &[String]) -> Self {
        match Self::of(own, wanted, [""; 2]) {
            Ok(Self::Doubtful(Some(order))) => Self::ByLabel(order),
            Ok(same @ Self::ByLabel(_)) => same,
            _ if own == wanted || own.len() != wanted.len() => Self::ByPosition,
            _ if counts(own) || counts(wanted) => Self::ByPosition,
            _ if is_series(own) && is_series(wanted) => Self::ByPosition,
            _ => Self::Doubtful(None),
        }
    }
}

fn is_series(names: &[String]) -> bool {
    names.windows(2).all(|pair| are_alike(&pair[0], &pair[1]))
}
