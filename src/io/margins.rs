//! A table with the weights of its rows and columns, from up to three files.

use super::ambiguity::Expected;
use super::labelled::{Labelled, Start, Vector};
use super::labels::{counts, same_set};
use super::options::{Layout, ReadOptions};
use super::read::read_list;
use super::source::Source;
use crate::exact::Exact;
use crate::linalg::Side;
use crate::system::{Error, Result};

/// A table and its weights, in the table's order.
pub(super) struct Margins {
    /// Has the labels of all the files.
    pub(super) table: Labelled,
    pub(super) weights: [Option<Vec<Exact>>; 2],
}

impl Margins {
    /// Reads the weights of a table's rows and columns, settles how the table is read, and matches
    /// them by label. `known` is what else is expected of the table. Each file adds a line to `read`.
    pub(super) fn read(
        table: Labelled,
        files: [Option<&Source>; 2],
        known: [Expected; 2],
        options: &ReadOptions,
        read: &mut Vec<String>,
    ) -> Result<Self> {
        let list = |side: Side| {
            files[side]
                .map(|file| read_list(file, options, &table.possible_labels(side)))
                .transpose()
        };
        let mut weights = [list(Side::Rows)?, list(Side::Columns)?];
        let lengths = settle_zeros(&table, &mut weights);
        let mut table = table.settle(Side::BOTH.map(|side| match &weights[side] {
            Some(weights) => Expected { length: lengths[side], labels: weights.labels.as_deref() },
            None => known[side],
        }))?;
        let shape = table.shape();
        let hints = table.hints(Side::BOTH.map(|side| lengths[side].unwrap_or(shape[side])));
        if let Some(mu) = &weights[Side::Rows] {
            borrow_header_for_rows(&mut table, mu);
        }
        read.push(table.described());
        let mut attach = |side: Side| {
            let weights = weights[side].take();
            weights.map(|weights| attach(&mut table, side, weights, &hints, read)).transpose()
        };
        let weights = [attach(Side::Rows)?, attach(Side::Columns)?];
        Ok(Self { table, weights })
    }
}

/// Decides whether a 0 atop each list of weights is the header of pandas, and returns their lengths.
/// A length is `None` if it fits the table both with and without a heading in each.
fn settle_zeros(table: &Labelled, weights: &mut [Option<Vector>; 2]) -> [Option<usize>; 2] {
    let shape = table.shape();
    let state = |side: Side| {
        weights[side].as_ref().map(|list| (list.fits_without_zero(shape[side]), list.start))
    };
    let states = Side::BOTH.map(state);
    Side::BOTH.map(|side| {
        let list = weights[side].as_mut()?;
        let has_edge = table.ambiguity.edges[side].as_ref().is_some_and(|edge| edge.is_doubtful);
        if list.fits_without_zero(shape[side]) {
            list.drop_zero();
        } else if has_edge && list.fits_without_zero(shape[side] - 1) {
            // The other list was likely written in the same way.
            match states[side.other()] {
                Some((true, _)) => list.drop_zero(),
                None | Some((_, Start::Heading)) => return None,
                Some(_) => {}
            }
        }
        Some(list.values.len())
    })
}

/// A square table with a header and no label column lists its rows in the header's order.
fn borrow_header_for_rows(table: &mut Labelled, mu: &Vector) {
    let [n, m] = table.shape();
    let (None, Some(header), Some(names)) = (&table.labels.rows, &table.labels.columns, &mu.labels)
    else {
        return;
    };
    if table.layout == Some(Layout::Matrix) && n == m && header != names && same_set(header, names)
    {
        table.labels.rows = Some(header.clone());
        table.notes.push("its rows are in the order of its header".into());
    }
}

/// The weights in the order of one side, which takes their labels if those say more.
fn attach(
    table: &mut Labelled,
    side: Side,
    weights: Vector,
    hints: &str,
    read: &mut Vec<String>,
) -> Result<Vec<Exact>> {
    let (count, line, source) = (table.shape()[side], side.line_name(), &table.source);
    let labels = table.labels.of_mut(side);
    let weights = weights.ordered(labels.as_deref(), count, &format!("the {line}s of {source}"))?;
    if weights.values.len() != count {
        return Err(Error::invalid(format!(
            "{} has {} weights, but {source} has {count} {line}s{}{hints}",
            weights.source,
            weights.values.len(),
            weights.hints(count)
        )));
    }
    read.push(weights.described());
    if weights.labels.is_some() && labels.as_deref().is_none_or(counts) {
        *labels = weights.labels;
    }
    Ok(weights.values)
}
