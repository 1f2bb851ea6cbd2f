//! Columns of ids that are not the first: after an index, or at the end.

use super::cell::{are_ids, is_name, whole};
use super::edges::edge;
use super::frame::Frame;
use crate::exact::quoted;
use crate::io::labelled::{Edge, Labelled, Odds};
use crate::io::limits::collect;
use crate::io::options::Request;
use crate::io::vocabulary::{
    are_alike, are_state_codes, is_unnamed, label_suffix, names_ids, names_labels,
};
use crate::linalg::Side;

/// pandas adds an index each time that a table is read and saved again.
const MOST_INDEXES: usize = 10;

/// Drops the index of pandas or R where ids follow it, and brings last ids to the front where they
/// are known to be labels.
pub(super) fn arrange_ids(frame: &mut Frame) {
    let Request { options, role, .. } = frame.request;
    let names_any_ids =
        |heading| names_labels(heading) || label_suffix(heading).is_some_and(|word| word == "id");
    if options.labels != Some(true) {
        let is_spare =
            |&j: &usize| has_ids_after_index(frame, j) && names_any_ids(frame.cell(0, j + 1));
        let indexes = (0..MOST_INDEXES).take_while(is_spare).count();
        frame.keep(indexes..frame.width());
    }
    let are_labels = || match options.labels {
        Some(labels) => labels && !may_start_with_ids(frame),
        None => role.is_vector(),
    };
    if ends_in_ids(frame) && are_labels() {
        let last = frame.width() - 1;
        frame.keep([last].into_iter().chain(0..last));
    }
}

/// Raises the doubt about such ids as were read as data. The frame has a header.
pub(super) fn question_ids(frame: &Frame, table: &mut Labelled) {
    let last = frame.width() - 1;
    let mut warn = |j, advice| {
        let heading = quoted(frame.cell(0, j));
        table.warn(format!("the column {heading} was read as data; if it is labels, {advice}"));
    };
    if has_ids_after_index(frame, 0) {
        let (pair, ids) = ([1, 2].map(|j| frame.cell(0, j)), frame.column(1, 1));
        let rises = ids.len() > 2 && ids.is_sorted_by_key(|id| whole(id));
        if rises && is_name(pair[0]) && !are_alike(pair) {
            warn(1, "save the table without the index before it");
        }
    } else if ends_in_ids(frame) && may_start_with_ids(frame) {
        warn(last, "move it to the front");
    } else if ends_in_ids(frame) && table.labels.rows.is_none() {
        let names = collect(frame.column(last, 1).into_iter().map(String::from));
        table.ambiguity.edges[Side::Columns] =
            Some(Edge { names, odds: Odds::Possible, is_last: true });
    }
}

fn has_ids_after_index(frame: &Frame, index: usize) -> bool {
    frame.width() > index + 2
        && is_unnamed(frame.cell(0, index))
        && may_hold_ids(frame, index + 1)
        && are_ids(&frame.column(index, 1))
}

fn ends_in_ids(frame: &Frame) -> bool {
    let (corner, last) = (frame.cell(0, 0), frame.width() - 1);
    names_ids(frame.cell(0, last))
        && is_name(corner)
        && !names_labels(corner)
        && may_hold_ids(frame, last)
        && !(0..last).any(|j| frame.is_text(j))
}

/// Whether column `j` has distinct whole numbers, under a heading that does not make them data.
fn may_hold_ids(frame: &Frame, j: usize) -> bool {
    let (Request { source, options, role }, heading) = (frame.request, frame.cell(0, j));
    let is_picked = role.is_target(heading, frame.width())
        || source.item().is_some_and(|item| item.eq_ignore_ascii_case(heading));
    frame.rows > 2
        && options.header != Some(false)
        && !(heading.is_empty() || is_picked)
        && !are_state_codes(&frame.row(0, is_unnamed(frame.cell(0, 0)).into()))
        && are_ids(&frame.column(j, 1))
}

fn may_start_with_ids(frame: &Frame) -> bool {
    edge(frame, Side::Columns, (1, 0)).is_some_and(|edge| edge.odds > Odds::Unlikely)
}
