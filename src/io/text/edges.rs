//! Whether a row or a column of whole numbers looks like a heading. A look is never a reason to drop
//! it, but one to refuse the file unless another decides.

use super::cell::{fault, in_brackets, is_digits, is_number, whole};
use super::frame::Frame;
use super::headings::{is_quoted, is_text};
use crate::exact::quoted;
use crate::io::labelled::{Edge, Odds};
use crate::io::labels::{counts, counts_from_zero, is_distinct, same_set};
use crate::io::limits::collect;
use crate::io::options::{Request, Role};
use crate::io::vocabulary::{are_alike, is_unnamed, names_ids, names_labels};
use crate::linalg::Side;

/// So many cells show what the numbers of a table are like.
const SAMPLE_CELLS: usize = 1000;

/// So many numbers rise by chance once in 120 times.
const TELLING_RISE: usize = 5;

/// The first row of a frame without a header, if it could be one.
pub(super) fn header_edge(frame: &Frame, left: usize) -> Option<Edge> {
    let line = Line::of(frame, Side::Rows, [0, left], 0).filter(Line::is_distinct)?;
    let is_table = !frame.request.role.has_records();
    let odds = if line.cells.len() > 2 && line.is_pandas_default() {
        Odds::Heading
    } else if (line.stands_out() && (is_table || line.rises())) || line.has_odd_name() {
        Odds::Doubtful
    } else {
        Odds::Data
    };
    Some(line.edge(odds, "the first row".into(), either(frame, "header")))
}

/// The first column of numbers that looks like ids. Failing that the first column, if it could be.
pub(super) fn id_edge(frame: &Frame, start @ [top, left]: [usize; 2]) -> Option<Edge> {
    let line = |k: usize| Line::of(frame, Side::Columns, start, k);
    let candidates = if top == 1 { frame.width() - left } else { 1 };
    let Some(ids) = (0..candidates).filter_map(line).find(Line::may_be_ids) else {
        let first = line(0).filter(|line| left == 0 && line.is_distinct())?;
        return Some(first.edge(Odds::Data, "the first column".into(), either(frame, "labels")));
    };
    let Some(name) = ids.name(ids.at) else {
        return Some(ids.edge(Odds::Doubtful, "the first column".into(), either(frame, "labels")));
    };
    let (Request { source, role, .. }, corner) = (frame.request, frame.cell(0, 0));
    let advice = if role.has_records() && !is_digits(name) {
        let all = frame.row(0, left);
        let others = collect(all.iter().copied().filter(|other| *other != name));
        let [without, with] = [others, all].map(|names| source.with(&names.join(",")));
        format!("pick the columns, as in {without} or {with}")
    } else {
        let as_data = match left == 1 && !is_unnamed(corner) {
            true => source.option("label_column", corner),
            false => source.option("labels", left == 1),
        };
        format!("pass {} or {as_data}", source.option("label_column", name))
    };
    Some(ids.edge(Odds::Doubtful, format!("the column {}", quoted(name)), advice))
}

fn either(frame: &Frame, option: &str) -> String {
    frame.request.source.either(option, [true, false])
}

/// What is wrong with the corner, if it may be a lost or mistyped number among numbers.
pub(super) fn doubtful_corner(frame: &Frame) -> Option<String> {
    let (corner, above, beside) = (frame.cell(0, 0), frame.row(0, 1), frame.column(0, 1));
    let are_many = above.len() > 1 && beside.len() > 1;
    let rise = [&above, &beside].iter().all(|edge| edge.is_sorted_by_key(|cell| whole(cell)));
    let is_plain = match corner {
        _ if frame.short_header || is_quoted(frame, Side::Rows, 1) => true,
        "" if counts_from_zero(&above) => true,
        "" => {
            let has_fractions = !frame.cells_from((1, 1)).all(is_digits);
            are_many && (rise || has_fractions || same_set(&above, &beside))
        }
        _ => names_labels(corner) || (are_many && same_set(&above, &beside) && !counts(&above)),
    };
    let is_doubtful = !is_plain && above.iter().chain(&beside).all(|cell| is_number(cell));
    is_doubtful.then(|| format!("{}: {}", frame.place(0, 0), fault(corner)))
}

/// Whether the numbers from `[top, left]` on are square, with zeros on their diagonal.
pub(super) fn has_zero_diagonal(frame: &Frame, [top, left]: [usize; 2]) -> bool {
    let size = frame.rows - top;
    size == frame.width() - left
        && (0..size).all(|k| whole(frame.cell(top + k, left + k)) == Some(0))
}

/// A row or a column of whole numbers, in a table whose numbers begin at `start`.
struct Line<'a> {
    frame: &'a Frame<'a>,
    side: Side,
    start: [usize; 2],
    /// Its place among the lines of numbers, and their count.
    at: usize,
    lines: usize,
    cells: Vec<&'a str>,
    values: Vec<u128>,
}

impl<'a> Line<'a> {
    fn of(frame: &'a Frame, side: Side, start: [usize; 2], at: usize) -> Option<Self> {
        let lines = [frame.rows, frame.width()][side] - start[side];
        let mut line = Self { frame, side, start, at, lines, cells: vec![], values: vec![] };
        // Some tables number their columns (1), (2), which would otherwise be negative amounts.
        let is_bracketed = line.cells_of(at).all(|cell| in_brackets(cell).is_some_and(is_digits));
        let value = |cell| whole(if is_bracketed { in_brackets(cell)? } else { cell });
        line.values = collect(line.cells_of(at).map_while(value));
        line.cells = collect(line.cells_of(at).take(line.values.len() + 1));
        (lines > 1 && line.values.len() == line.cells.len()).then_some(line)
    }

    fn edge(&self, odds: Odds, description: String, advice: String) -> Edge {
        let name = |(cell, value): (&&str, &u128)| match whole(cell).is_some() && !is_digits(cell) {
            true => value.to_string(),
            false => cell.to_string(),
        };
        let names = collect(self.cells.iter().zip(&self.values).map(name));
        Edge { at: self.at, names, odds, description, advice }
    }

    fn cells_of(&self, line: usize) -> impl Iterator<Item = &'a str> + use<'a> {
        let (frame, side, k) = (self.frame, self.side, self.start[self.side] + line);
        let along = self.start[side.other()]..[frame.width(), frame.rows][side];
        along.map(move |l| if side == Side::Rows { frame.cell(k, l) } else { frame.cell(l, k) })
    }

    /// A sample of the other lines, each without so many first cells.
    fn rest(&self, skipped: usize) -> Vec<&'a str> {
        let others = (0..self.lines).filter(|&k| k != self.at);
        others.flat_map(|k| self.cells_of(k).skip(skipped)).take(SAMPLE_CELLS).collect()
    }

    /// The label of a line, if they have any.
    fn name(&self, line: usize) -> Option<&'a str> {
        let k = self.start[self.side] + line;
        let (i, j) = [(k, 0), (0, k)][self.side];
        (self.start[self.side.other()] == 1 && line < self.lines).then(|| self.frame.cell(i, j))
    }

    fn is_in_series(&self, line: usize) -> bool {
        let follows = |k| self.name(k).zip(self.name(k + 1)).is_some_and(|(a, b)| are_alike(a, b));
        follows(line) || (line > 0 && follows(line - 1))
    }

    /// Whether its label is unlike the others, as `plant` is before `A, B` or `Oslo, Bern`.
    fn has_odd_name(&self) -> bool {
        let Some(name) = self.name(self.at).filter(|_| self.lines > 2) else { return false };
        let others = || (0..self.lines).filter(|&k| k != self.at);
        let is_capital = |k| self.name(k).is_some_and(|name| name.starts_with(char::is_uppercase));
        (!self.is_in_series(self.at) && others().all(|k| self.is_in_series(k)))
            || (name.starts_with(char::is_lowercase) && others().all(is_capital))
    }

    fn is_distinct(&self) -> bool {
        is_distinct(&self.cells)
    }

    fn rises(&self) -> bool {
        self.values.is_sorted()
    }

    fn counts(&self) -> bool {
        self.values[0] <= 1 && self.values.windows(2).all(|pair| pair[1] == pair[0] + 1)
    }

    /// pandas writes every float with a point, and its own 0, 1, 2 without.
    fn is_pandas_default(&self) -> bool {
        (self.cells.len() > 1 || self.side == Side::Rows)
            && counts_from_zero(&self.cells)
            && !self.rest(0).into_iter().any(is_digits)
    }

    fn may_be_ids(&self) -> bool {
        let (frame, [top, left], name) = (self.frame, self.start, self.name(self.at));
        let role = frame.request.role;
        let has_index = left == 1 && is_unnamed(frame.cell(0, 0)) && counts(&frame.column(0, top));
        let leads = self.at == 0 && (left == 0 || has_index);
        // Where the rows have their names, a column called `from` or `code` is more likely a place.
        let is_announced =
            name.is_some_and(if left == 1 && !has_index { names_ids } else { names_labels });
        if let Role::Observations(_) = role {
            // Years and counts are ordinary predictors.
            let is_numbering = leads && self.counts() && !self.is_in_series(0);
            return self.lines > 2
                && !name.is_some_and(|name| role.is_target(name, frame.width()))
                && (name.is_some_and(names_ids)
                    || (self.is_distinct() && (is_announced || is_numbering)));
        }
        let header = frame.row(0, left);
        let has_own_names = top == 1 && !counts(&header) && !header.iter().all(|it| is_digits(it));
        if has_own_names && self.is_in_series(self.at) {
            return false;
        } else if is_announced || (role.has_records() && self.has_odd_name()) {
            return !has_zero_diagonal(frame, self.start);
        }
        let looks_like_ids = if role.has_records() {
            self.has_no_fractions_among_some() || (leads && self.stands_out())
        } else {
            // Under a word such as `plant`, only a square table speaks for data.
            let has_word = has_own_names && self.cells.len() > 1 && matches!(role, Role::Table);
            let is_unsquare =
                self.lines != self.cells.len() && (left == 0 || self.leaves_a_square());
            leads && (self.stands_out() || self.has_odd_name() || (has_word && is_unsquare))
        };
        looks_like_ids && self.is_distinct()
    }

    fn leaves_a_square(&self) -> bool {
        self.lines == self.cells.len() + 1
    }

    /// Whether the numbers of a first line are unlike data. Each test is rare to pass among random whole numbers.
    fn stands_out(&self) -> bool {
        let (count, is_bare) = (self.cells.len(), self.start == [0, 0]);
        let is_table = matches!(self.frame.request.role, Role::Table);
        if self.is_pandas_default() || in_brackets(self.cells[0]).is_some() {
            return true;
        }
        // A table of costs with a single row or column is no problem to solve.
        let is_too_small = count < 2 || self.lines + count <= 4 || (is_table && self.lines == 2);
        if is_too_small || (is_bare && has_constant_diagonals(self.frame)) {
            return false;
        }
        let places =
            self.frame.places(self.side, self.start[self.side], self.start[self.side.other()]);
        if self.has_no_fractions_among_some() || self.is_longer() || is_text(self.frame, &places) {
            return true;
        } else if count < TELLING_RISE && has_zero_diagonal(self.frame, self.start) {
            return false;
        }
        // In a table that is made by a rule, the next lines rise too, or count on.
        let numbers =
            |line| collect(self.cells_of(line).map(|cell| cell.parse().unwrap_or(f64::NAN)));
        let is_alone = !(1..self.lines.min(3)).all(|line| numbers(line).is_sorted());
        let is_numbering = match self.values[0] {
            0 => !self.cells_of(1).zip(count as u128..).all(|(cell, k)| whole(cell) == Some(k)),
            _ => count > 2 && (!is_bare || (is_alone && (count > 3 || self.lines != count))),
        };
        (self.counts() && is_numbering)
            || (self.rises() && self.values[0] > 0 && is_alone && count >= TELLING_RISE)
            || (count > 2 && is_table && self.heads_a_square())
    }

    fn heads_a_square(&self) -> bool {
        let mut inner = self.start;
        inner[self.side] += 1;
        let largest = self.rest(0).into_iter().filter_map(whole).max().unwrap_or(u128::MAX);
        let is_far_above = |value: &u128| *value >= 20 && value / 3 > largest / 2;
        self.leaves_a_square()
            && ((self.rises() && self.start != [0, 0])
                || has_zero_diagonal(self.frame, inner)
                || self.values.iter().any(is_far_above))
    }

    /// Whether most other numbers have a fraction, or are written with a point where these are not.
    fn has_no_fractions_among_some(&self) -> bool {
        let (rest, is_bare) = (self.rest(0), self.cells.iter().all(|cell| is_digits(cell)));
        let differs = |cell: &&&str| match cell.trim_start_matches('-') {
            cell if is_bare => !is_digits(cell) && cell.contains(['.', ',']),
            cell => whole(cell).is_none() && cell.contains(['.', ',']),
        };
        self.cells.len() + usize::from(is_bare) > 2
            && 2 * rest.iter().filter(differs).count() > rest.len()
    }

    /// Whether these have three digits or more, and more than any other number. The corner of a bordered table is left aside.
    fn is_longer(&self) -> bool {
        let skipped = usize::from(self.cells.len() > 2);
        let size = |cell: &str| cell.parse().map_or(0.0, |x: f64| x.abs().log10().floor());
        let longest = self.rest(skipped).into_iter().map(size).fold(1.0, f64::max);
        self.cells[skipped..].iter().all(|cell| size(cell) > longest)
    }
}

/// Whether the table is like |i - j|, whose edges count.
fn has_constant_diagonals(frame: &Frame) -> bool {
    let repeats = |i| (1..frame.width()).all(|j| frame.cell(i, j) == frame.cell(i - 1, j - 1));
    (1..frame.rows).all(repeats)
}
