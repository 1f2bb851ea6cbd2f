//! A table with a line for each cell: origin, destination, value.

use super::cell::{is_digits, is_number, whole};
use super::frame::Frame;
use super::numbers::Parser;
use crate::exact::quoted;
use crate::io::labelled::Labelled;
use crate::io::labels::{Labels, Numbering, is_distinct};
use crate::io::limits::{collect, sort, try_collect};
use crate::io::options::Layout;
use crate::io::sparse::Entries;
use crate::io::vocabulary::{are_alike, end_of_pair};
use crate::linalg::Side;
use crate::system::{Error, Result};

/// So many headings are tried as that of the origins, which keeps the search short in a wide table.
const MOST_ENDS: usize = 8;

/// Where a long table keeps its parts.
pub(super) struct Parts {
    /// The first row of data.
    top: usize,
    /// The columns of origins and of destinations.
    ends: [usize; 2],
    /// The structure or the header leaves no doubt that the table is long.
    pub(super) is_evident: bool,
}

impl Parts {
    pub(super) fn find(frame: &Frame) -> Option<Self> {
        let (header, width) = (frame.row(0, 0), frame.width());
        if width < 3 {
            return None;
        }
        // pandas puts its index first, under an empty cell.
        let first = usize::from(width > 3 && header[0].is_empty());
        let (named, pair) = (named_ends(frame, &header), [first, first + 1]);
        let are_words = width == first + 3 && pair.iter().all(|&j| !is_number(header[j]));
        // pandas' `stack` numbers the levels that have no name, or leaves their headings empty.
        let is_level = |heading| match heading {
            "" => header[width - 1] == "0",
            _ => heading == "level_0" || heading == "level_1",
        };
        let is_stacked = are_words && pair.iter().any(|&j| is_level(header[j]));
        // The values may be headed by a number, such as a year.
        let has_header = || {
            !header.iter().any(|cell| is_number(cell))
                || is_stacked
                || (header.iter().all(|cell| is_digits(cell) || !is_number(cell))
                    && named.is_some_and(|ends| starts_apart(frame, ends)))
                || (are_words
                    && frame.rows > 1
                    && pair.iter().all(|&j| is_digits(frame.cell(1, j))))
        };
        let top = frame.request.options.header.unwrap_or_else(has_header).into();
        if frame.rows == top || (top == 0 && width > 3) {
            return None;
        }
        let named = named.filter(|_| top == 1);
        let ends @ [from, to] = named.unwrap_or(pair);
        let repeats = || !is_distinct(&frame.column(from, top));
        let is_id = |cell: &str| whole(cell).is_some() || !is_number(cell);
        let are_ids = || ends.iter().all(|&j| frame.column(j, top).into_iter().all(is_id));
        let has_labels = || from * to > 0 && frame.is_text(0) && is_distinct(&frame.column(0, 1));
        let is_evident = match named {
            _ if frame.rows > 2 && frame.is_text(to) => {
                named.is_some() || repeats() || (width == 3 && frame.is_text(from))
            }
            Some(_) => {
                let are_words = to == from + 1 && header[from].len() > 1;
                (repeats() || are_words) && are_ids() && !has_labels()
            }
            None => is_stacked && repeats() && are_ids(),
        };
        Some(Self { top, ends, is_evident })
    }

    /// Whether columns of numbers, perhaps after an index, look like a list of pairs with their values.
    pub(super) fn is_possible(&self, frame: &Frame) -> bool {
        let (lines, [from, to]) = (frame.rows - self.top, self.ends);
        let ends = self.ends.map(|j| frame.column(j, self.top));
        let [n, m] = ends.each_ref().map(|names| Numbering::of(names).names.len());
        let mut pairs = collect(ends[0].iter().zip(&ends[1]));
        sort(&mut pairs);
        pairs.dedup();
        let is_grouped =
            ends.iter().any(|names| names.is_sorted_by_key(|name| name.parse::<f64>().ok()));
        let last = frame.width() - 1;
        let is_named = self.top == 1 && !are_alike(frame.cell(0, last - 1), frame.cell(0, last));
        let has_fractions = || frame.column(last, self.top).iter().any(|it| whole(it).is_none());
        // Random small numbers repeat too, but do not come in order or cover half the pairs.
        let are_ids = ends.iter().flatten().all(|name| whole(name).is_some());
        let is_dense = n * m <= 2 * lines;
        let is_list = is_dense || (are_ids && (is_grouped || is_named || has_fractions()));
        let is_narrow = frame.width() == to + 2 || (is_grouped && is_dense && from < to);
        lines > 3 && pairs.len() == lines && n.max(m) < lines && is_list && is_narrow
    }

    pub(super) fn read(&self, frame: &Frame) -> Result<Labelled> {
        let (source, absent) = (frame.request.source, &frame.request.options.absent);
        let or_matrix = |error: Error| {
            if frame.is_text(self.ends[1]) {
                return error;
            }
            let option = source.option("layout", "Layout::Matrix");
            Error::new(
                error.kind(),
                format!("{error}; if this is no table of pairs, pass {option}"),
            )
        };
        let value = self.values(frame).map_err(or_matrix)?;
        let lines = self.top..frame.rows;
        let [from, to] = self.ends.map(|j| try_collect(lines.clone().map(|i| frame.label(i, j))));
        let (from, to) = (from?, to?);
        let (origins, destinations) = (Numbering::of(&from), Numbering::of(&to));
        // One set of zones has one order.
        let destinations = if origins.same_names(&destinations) { &origins } else { &destinations };
        let (rows, columns) = (origins.names.len(), destinations.names.len());
        let pair = |cell: usize| {
            let [from, to] = [origins.names[cell / columns], destinations.names[cell % columns]];
            format!("the pair {} to {}", quoted(from), quoted(to))
        };

        let cell = |(from, to)| origins.place(from) * columns + destinations.place(to);
        let mut cells =
            collect(from.iter().copied().zip(to.iter().copied()).map(cell).zip(lines.clone()));
        sort(&mut cells);
        if let Some([(cell, first), (_, again)]) = cells.windows(2).find(|two| two[0].0 == two[1].0)
        {
            let (again, first, pair) = (frame.line(*again), frame.line(*first), pair(*cell));
            let error =
                Error::invalid(format!("row {again}: {pair} was already given in row {first}"));
            return Err(or_matrix(error));
        }
        let may_be_header = self.top == 0
            && frame.request.options.header.is_none()
            && is_digits(frame.cell(0, value))
            && self.ends.iter().all(|&j| !is_number(frame.cell(0, j)))
            && frame.rows > 2
            && starts_apart(frame, self.ends);
        if may_be_header {
            let advice = source.either("header", [true, false]);
            return Err(Error::invalid(format!("the first row may be a header or data; {advice}")));
        }
        if absent.is_none() && cells.len() < rows * columns {
            let gap = (0..).zip(&cells).position(|(k, given)| k != given.0).unwrap_or(cells.len());
            let [zero, forbid] = ["0", "inf"].map(|value| source.option("absent", value));
            let advice = format!("pass {forbid} to forbid such pairs, or {zero}");
            return Err(or_matrix(Error::invalid(format!("no row gives {}; {advice}", pair(gap)))));
        }

        let mut entries = Entries::new([rows, columns], cells.len(), frame.request.options)?;
        let parser = Parser::new(frame, lines.map(|i| (i, value)))?;
        for (cell, i) in cells {
            entries.add((cell / columns, cell % columns), parser.parse(i, value)?);
        }
        let mut table = entries.finish(source)?;
        table.labels = Labels { rows: Some(origins.owned()), columns: Some(destinations.owned()) };
        table.layout = Some(Layout::Long);
        Ok(table)
    }

    /// The one column of values, or the one that `FILE:NAME` picks.
    fn values(&self, frame: &Frame) -> Result<usize> {
        let mut others = collect((0..frame.width()).filter(|j| !self.ends.contains(j)));
        let may_be_values = |&j: &usize| !frame.cell(0, j).is_empty() && !frame.is_text(j);
        if others.iter().any(may_be_values) {
            others.retain(may_be_values);
        }
        let names = collect(others.iter().map(|&j| frame.cell(0, j)));
        Ok(others[frame.request.source.choose(&names, "column of values")?])
    }
}

/// Whether no other row has either of the names that the first has in these columns.
fn starts_apart(frame: &Frame, ends: [usize; 2]) -> bool {
    let names = ends.map(|j| frame.cell(0, j));
    (1..frame.rows).all(|i| ends.iter().all(|&j| !names.contains(&frame.cell(i, j))))
}

/// The columns that the header names as a pair: `from` and `to`, or `origin_stop` and `dest_stop`.
fn named_ends(frame: &Frame, header: &[&str]) -> Option<[usize; 2]> {
    let named = |side| {
        let ends = (0..header.len()).filter_map(move |j| Some((j, end_of_pair(header[j], side)?)));
        // Zones that are named by letters include I and J too, but not at the start.
        ends.filter(|(j, (name, rest))| name.len() > 1 || (*j <= 2 && rest.len() != 1))
    };
    named(Side::Rows).take(MOST_ENDS).find_map(|(from, (origin, rest))| {
        let is_partner = |(to, (destination, other)): &(usize, (&str, String))| {
            let lengths = [origin.len(), destination.len()];
            let are_words = lengths[0] > 1 && lengths[1] > 1;
            let is_pair = are_words || matches!((origin, *destination), ("o", "d") | ("i", "j"));
            let is_clear = lengths[0].min(lengths[1]) > 3 && frame.is_text(*to);
            *to != from && is_pair && (rest == *other || is_clear)
        };
        named(Side::Columns).find(is_partner).map(|(to, _)| [from, to])
    })
}
