//! Whether a row or a column of whole numbers looks like names. A look is never a reason to drop it, but one to
//! refuse the table unless something else decides. Each sign is rare among random whole numbers.

use super::labels::{Labels, counts};
use super::limits::{collect, sort};
use super::options::Role;
use super::vocabulary::{are_alike, may_name_ids, names_labels};
use crate::exact::Table;
use crate::linalg::Side;

/// So many cells show what the numbers of a table are like.
const SAMPLE_CELLS: usize = 1000;
/// Ids are looked for in so many columns at either end.
const OUTER_COLUMNS: usize = 8;
/// So many numbers rise by chance once in 120 times.
const MANY: usize = 5;

/// For a table that comes without a file: a column that may hold ids. `kind` is `points`, `predictors` or `costs`.
#[doc(hidden)]
pub fn column_of_ids(table: &Table, labels: &Labels, kind: &str) -> Option<usize> {
    let role = match kind {
        "points" => Role::Points,
        "predictors" => Role::Observations(""),
        _ => Role::Table,
    };
    Lines { table, labels, side: Side::Columns, role }.find_names()
}

/// The rows or the columns of a table.
pub(super) struct Lines<'a> {
    pub(super) table: &'a Table,
    pub(super) labels: &'a Labels,
    pub(super) side: Side,
    pub(super) role: Role<'a>,
}

impl Lines<'_> {
    /// The first line that looks like names. Only a column under a header may be another than the first.
    pub(super) fn find_names(&self) -> Option<usize> {
        let (count, is_headed) = (self.count(), self.labels.columns.is_some());
        let is_outer = |&k: &usize| k < OUTER_COLUMNS || k + OUTER_COLUMNS >= count;
        (0..if is_headed { count } else { 1 }).filter(is_outer).find(|&k| self.may_be_names(k))
    }

    /// Whether the line has distinct whole numbers.
    pub(super) fn could_be_names(&self, k: usize) -> bool {
        let mut wholes = collect(self.line(k).map_while(|x| is_whole(x).then_some(x as u128)));
        sort(&mut wholes);
        wholes.dedup();
        self.count() > 1 && wholes.len() == self.length()
    }

    fn may_be_names(&self, k: usize) -> bool {
        let name = self.labels.of(self.side).map(|names| &names[k]);
        let is_place = name.is_some_and(|name| self.others().is_some_and(|it| it.contains(name)));
        let is_target = name.is_some_and(|name| self.role.is_target(name, self.count()));
        if self.count() < 2 || is_place || is_target || !self.line(k).all(is_whole) {
            return false;
        } else if name.is_some_and(|name| may_name_ids(name)) {
            return !self.has_zero_diagonal([0, 0]);
        } else if self.has_own_names() && self.is_in_series(k) {
            return false;
        }
        let (values, is_distinct) = (collect(self.line(k)), self.could_be_names(k));
        let is_announced = self.others().is_none() && name.is_some_and(|name| names_labels(name));
        match self.role {
            // Years and counts are ordinary predictors.
            Role::Observations(_) if self.side == Side::Columns => {
                let is_numbering = values[0] <= 1.0 && are_consecutive(&values);
                self.count() > 2 && is_distinct && (is_announced || is_numbering)
            }
            Role::Points if self.has_odd_name(k) => true,
            // Under a word such as `Plant`, only a square table speaks for data.
            Role::Table
                if k == 0
                    && self.side == Side::Columns
                    && self.has_own_names()
                    && self.others().is_none()
                    && self.count() != values.len() =>
            {
                is_distinct && values.len() > 1
            }
            _ => {
                is_announced
                    || (is_distinct && (self.has_odd_name(k) || self.stands_out(k, &values)))
            }
        }
    }

    /// Whether the distinct whole numbers of line `k` are unlike data.
    fn stands_out(&self, k: usize, values: &[f64]) -> bool {
        let (count, length) = (self.count(), values.len());
        // Without their first cells, which in a bordered table belong to the other edge.
        let skipped = usize::from(length > 2);
        let others = (0..count).filter(|&other| other != k);
        let rest =
            Vec::from_iter(others.flat_map(|it| self.line(it).skip(skipped)).take(SAMPLE_CELLS));
        let among_fractions =
            2 * rest.iter().filter(|x| x.fract().abs() > 0.0).count() > rest.len();
        if length == 1 {
            return self.side == Side::Rows && values[0] == 0.0 && among_fractions;
        }
        // Costs with a single row or column would be no problem to solve.
        let is_too_small = count + length <= 4 || (self.holds_costs() && count == 2);
        if is_too_small || (self.is_bare() && self.has_constant_diagonals()) {
            return false;
        }
        let largest = rest.iter().fold(0f64, |most, x| most.max(x.abs()));
        let digits = |x: f64| x.log10().floor().max(1.0);
        let is_longer = values[skipped..].iter().all(|&x| digits(x) > digits(largest));
        // Weaker signs count where names are usual, or where there are many numbers.
        let is_exposed = match self.role.has_records() {
            true => self.side == Side::Columns || values.is_sorted(),
            false => self.leads(k) || length >= MANY,
        };
        is_longer
            || (is_exposed && (among_fractions || self.is_numbering(k, values)))
            || (self.leads(k) && self.heads_a_square(values, largest))
    }

    /// Whether the line counts, in order or shuffled, or rises, where the table is not made by a rule.
    fn is_numbering(&self, k: usize, values: &[f64]) -> bool {
        let (count, length) = (self.count(), values.len());
        let next = |step: usize| collect(self.line((k + step) % count));
        let do_all_rise = || (1..count.min(3)).all(|step| next(step).is_sorted());
        let are_all_small = |line: &[f64], most: usize| line.iter().all(|&x| x <= most as f64);
        if length < MANY && self.has_zero_diagonal([0, 0]) {
            false
        } else if values[0] == 0.0 && are_consecutive(values) && self.leads(k) {
            !are_consecutive(&[values, &next(1)].concat())
        } else if values[0] <= 1.0 && are_consecutive(values) {
            let is_square = self.is_bare() && self.holds_costs() && count == length;
            length > 2 + usize::from(is_square) && !(self.is_bare() && do_all_rise())
        } else if values.is_sorted() {
            length >= MANY && values[0] > 0.0 && !do_all_rise()
        } else {
            let most = if length < MANY { length - 1 } else { length };
            length > 2
                && self.leads(k)
                && are_all_small(values, most)
                && !are_all_small(&next(1), length)
        }
    }

    /// Whether the costs would be square without this first line, and something else speaks for that.
    fn heads_a_square(&self, values: &[f64], largest_other: f64) -> bool {
        let is_far_above = |&x: &f64| x >= 20.0 && x > 1.5 * largest_other;
        self.holds_costs()
            && values.len() > 2
            && self.count() == values.len() + 1
            && ((values.is_sorted() && !self.is_bare())
                || self.has_zero_diagonal([[1, 0], [0, 1]][self.side])
                || values.iter().any(is_far_above))
    }

    fn holds_costs(&self) -> bool {
        matches!(self.role, Role::Table)
    }

    fn is_bare(&self) -> bool {
        *self.labels == Labels::default()
    }

    /// Whether this is the first line, and no names stand before it.
    fn leads(&self, k: usize) -> bool {
        k == 0 && self.others().is_none()
    }

    fn count(&self) -> usize {
        [self.table.rows(), self.table.columns()][self.side]
    }

    fn length(&self) -> usize {
        [self.table.columns(), self.table.rows()][self.side]
    }

    fn line(&self, k: usize) -> impl Iterator<Item = f64> {
        let cell = move |l| if self.side == Side::Rows { (k, l) } else { (l, k) };
        (0..self.length()).map(cell).map(|(i, j)| self.table.get(i, j).to_f64())
    }

    /// The labels of the other side, unless they only count.
    fn others(&self) -> Option<&[String]> {
        self.labels.of(self.side.other()).filter(|labels| !counts(labels))
    }

    fn has_own_names(&self) -> bool {
        let is_number = |name: &String| name.parse::<u64>().is_ok();
        self.labels
            .of(self.side)
            .is_some_and(|names| !counts(names) && !names.iter().all(is_number))
    }

    fn is_in_series(&self, k: usize) -> bool {
        let names = self.labels.of(self.side).unwrap_or_default();
        let follows = |k: usize| names.get(k + 1).is_some_and(|next| are_alike(&names[k], next));
        follows(k) || (k > 0 && follows(k - 1))
    }

    /// Whether its label is unlike the others, as `plant` is before `A, B`, before `Oslo, Bern` and before dates.
    fn has_odd_name(&self, k: usize) -> bool {
        let Some(names) = self.labels.of(self.side).filter(|names| names.len() > 2) else {
            return false;
        };
        let case =
            |k: usize| [char::is_lowercase, char::is_uppercase].map(|is| names[k].starts_with(is));
        let others = || (0..names.len()).filter(|&other| other != k);
        (!self.is_in_series(k) && others().all(|other| self.is_in_series(other)))
            || (case(k) != [false; 2]
                && others().all(|other| !case(other)[0] && case(other) != case(k)))
    }

    /// Whether the table from this cell on is square, with zeros on its diagonal.
    fn has_zero_diagonal(&self, [top, left]: [usize; 2]) -> bool {
        let size = self.table.rows() - top;
        size == self.table.columns() - left
            && (0..size).all(|k| self.table.get(top + k, left + k).sign().is_eq())
    }

    /// Whether the table is like |i - j|, whose edges count.
    fn has_constant_diagonals(&self) -> bool {
        (1..self.count()).all(|k| self.line(k).skip(1).zip(self.line(k - 1)).all(|(a, b)| a == b))
    }
}

fn is_whole(x: f64) -> bool {
    x >= 0.0 && x.fract() == 0.0
}

fn are_consecutive(values: &[f64]) -> bool {
    values.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
}
