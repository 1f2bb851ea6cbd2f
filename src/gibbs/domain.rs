//! The cells that a plan may use.

use std::sync::{Arc, OnceLock};

use crate::cost::{Boxes, Cost, F64Rows, Point};
use crate::linalg::Side;
use crate::system::checkpoint;

/// With fewer columns than this, a vector loop over a whole row is as quick as a search of boxes.
const LEAST_FOR_BOXES: usize = 2000;

/// Some rows and columns of a cost, numbered from 0.
#[derive(Debug)]
pub(crate) struct Domain {
    cost: Cost,
    /// The cost's index of each row: ascending, unless the domain is in spatial order.
    pub rows: Vec<usize>,
    /// The cost's index of each column, likewise.
    pub columns: Vec<usize>,
    /// The logarithm of about the mass that each row and each column holds, out of a total of 1.
    /// Whether a cell matters is judged against these.
    pub ln_masses: [Vec<f64>; 2],
    /// If given, a cell is open only if its row and its column have the same number here.
    groups: Option<[Vec<Option<usize>>; 2]>,
    /// In spatial order: the places of each side, by ascending index.
    ascending: Option<Arc<[Vec<usize>; 2]>>,
    in_f64: Arc<F64Rows>,
    /// The tree of each side's points, once it is wanted.
    boxes: Arc<[OnceLock<Boxes>; 2]>,
    /// For each box of the columns, the least of their floors at depth 0.
    lightest: OnceLock<Vec<f64>>,
}

/// How the cells of a row are found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    /// Every cell is looked at.
    WholeRows,
    /// The cost lists few.
    Listed,
    /// Boxes of columns are ruled out together.
    Boxes,
}

impl Domain {
    /// Whether over a quarter of the cells are forbidden, by a sample of the rows.
    pub fn is_sparse(&self) -> bool {
        let (mut buffer, mut open) = (Vec::new(), 0);
        let rows = (0..self.rows.len()).step_by(self.rows.len() / 16 + 1);
        let cells = rows.len() * self.columns.len();
        rows.filter(|_| self.cost.has_forbidden_cells())
            .for_each(|i| self.open_cells(i, &mut buffer, |_, _| open += 1));
        self.cost.has_forbidden_cells() && 4 * (cells - open) > cells
    }

    pub fn new(
        cost: &Cost,
        [rows, columns]: [Vec<usize>; 2],
        ln_masses: [Vec<f64>; 2],
        groups: Option<[Vec<Option<usize>>; 2]>,
    ) -> Self {
        Self {
            in_f64: Arc::new(cost.in_f64(&columns)),
            cost: cost.clone(),
            rows,
            columns,
            ln_masses,
            groups,
            ascending: None,
            boxes: Arc::default(),
            lightest: OnceLock::new(),
        }
    }

    /// These cells, judged against other masses.
    pub fn with_masses(&self, ln_masses: [Vec<f64>; 2]) -> Self {
        let (rows, columns) = (self.rows.clone(), self.columns.clone());
        let (groups, in_f64) = (self.groups.clone(), Arc::clone(&self.in_f64));
        Self {
            cost: self.cost.clone(),
            rows,
            columns,
            ln_masses,
            groups,
            in_f64,
            ascending: self.ascending.clone(),
            boxes: Arc::clone(&self.boxes),
            lightest: OnceLock::new(),
        }
    }

    /// This domain for work that reads every row many times, if keeping their costs would save time.
    pub fn keeping_costs(&self) -> Option<Self> {
        let in_f64 = Arc::new(self.in_f64.keeping()?);
        Some(Self { in_f64, ..self.with_masses(self.ln_masses.clone()) })
    }

    /// These cells with near points in near places, if it has boxes. A sparse plan then stays in the caches.
    pub fn in_spatial_order(&self) -> Option<Self> {
        let order = |side: Side| self.boxes(side).order().map(|k| self.lines(side)[k]).collect();
        self.in_order((self.access() == Access::Boxes).then(|| Side::BOTH.map(order))?)
    }

    /// These cells with their lines in this order. `None` unless that has each once, and the cost is of points.
    pub fn in_order(&self, lines: [Vec<usize>; 2]) -> Option<Self> {
        self.cost.metric()?;
        let ln_masses = Side::BOTH.map(|side| {
            lines[side]
                .iter()
                .map(|&line| Some(self.ln_masses[side][self.place(side, line)?]))
                .collect::<Option<Vec<_>>>()
        });
        let [Some(of_rows), Some(of_columns)] = ln_masses else { return None };
        let ln_masses = [of_rows, of_columns];
        let ascending = lines.each_ref().map(|lines| {
            let mut places: Vec<usize> = (0..lines.len()).collect();
            places.sort_unstable_by_key(|&place| lines[place]);
            places
        });
        let is_whole = |side: Side| {
            lines[side].len() == self.lines(side).len()
                && ascending[side].is_sorted_by(|&a, &b| lines[side][a] < lines[side][b])
        };
        Side::BOTH.into_iter().all(is_whole).then_some(())?;
        Some(Self {
            ascending: Some(Arc::new(ascending)),
            ..Self::new(&self.cost, lines, ln_masses, None)
        })
    }

    /// The place of a row or a column of the whole cost, if the domain has it.
    pub fn place(&self, side: Side, line: usize) -> Option<usize> {
        let lines = self.lines(side);
        let Some(places) = self.ascending.as_ref().map(|ascending| &ascending[side]) else {
            return lines.binary_search(&line).ok();
        };
        Some(places[places.binary_search_by_key(&line, |&place| lines[place]).ok()?])
    }

    pub fn access(&self) -> Access {
        match () {
            () if self.cost.listed().is_some() => Access::Listed,
            () if self.columns.len() >= LEAST_FOR_BOXES
                && self.cost.in_few_dimensions().is_some() =>
            {
                Access::Boxes
            }
            () => Access::WholeRows,
        }
    }

    /// The tree of a side's points. The cost must be in few dimensions.
    pub(super) fn boxes(&self, side: Side) -> &Boxes {
        let geometry = self.cost.in_few_dimensions().expect("only such costs have boxes");
        self.boxes[side].get_or_init(|| geometry.boxes(side, self.lines(side)))
    }

    /// The point of a row or a column of the whole cost, likewise.
    pub fn point(&self, side: Side, line: usize) -> Point {
        self.cost.in_few_dimensions().expect("only such costs have boxes").point(side, line)
    }

    pub(super) fn lightest_in_boxes(&self) -> &[f64] {
        let floor = |j: usize| {
            Some(self.ln_masses[Side::Columns][j]).filter(|ln| ln.is_finite()).unwrap_or(0.0)
        };
        self.lightest.get_or_init(|| self.boxes(Side::Columns).summaries(floor, f64::min))
    }

    /// The columns of row `i`, but for those that a sparse cost does not list.
    pub fn listed_columns(&self, i: usize) -> Vec<usize> {
        let mut columns = Vec::new();
        match self.access() {
            Access::Listed => self.open_cells(i, &mut Vec::new(), |j, _| columns.push(j)),
            Access::WholeRows | Access::Boxes => columns.extend(0..self.columns.len()),
        }
        columns
    }

    /// Visits the column and the f64 cost of each open cell in row `i`. `buffer` is scratch space.
    pub fn open_cells(&self, i: usize, buffer: &mut Vec<f64>, mut visit: impl FnMut(usize, f64)) {
        let Some((columns, costs)) = self.cost.listed_row(self.rows[i]) else {
            buffer.resize(self.columns.len(), 0.0);
            let cells = self.cost_row(i, buffer).iter().enumerate();
            return cells.filter(|cell| cell.1.is_finite()).for_each(|(j, &cost)| visit(j, cost));
        };
        checkpoint(columns.len());
        let has_all = self.columns.len() == self.cost.columns();
        for (&column, &cost) in columns.iter().zip(costs).filter(|cell| cell.1.is_finite()) {
            let place = if has_all {
                Some(column as usize)
            } else {
                self.place(Side::Columns, column as usize)
            };
            let is_joined = |&j: &usize| {
                self.groups.as_ref().is_none_or(|[rows, columns]| rows[i] == columns[j])
            };
            place.into_iter().filter(is_joined).for_each(|j| visit(j, cost));
        }
    }

    pub fn cost(&self) -> &Cost {
        &self.cost
    }

    /// The cost's indices of the rows or the columns.
    pub fn lines(&self, side: Side) -> &[usize] {
        [&self.rows, &self.columns][side]
    }

    /// The number of cells, for estimates of work and memory.
    pub fn cells(&self) -> f64 {
        self.rows.len() as f64 * self.columns.len() as f64
    }

    /// The cells in its rows that a sparse cost lists.
    pub fn listed_cells(&self) -> Option<f64> {
        let listed = self.cost.listed()?;
        Some(self.rows.iter().map(|&i| listed.span(i).len()).sum::<usize>() as f64)
    }

    /// The rows and the columns together.
    pub fn line_count(&self) -> usize {
        self.rows.len() + self.columns.len()
    }

    /// The rows or the columns, whichever are fewer.
    pub fn shorter_side(&self) -> usize {
        self.rows.len().min(self.columns.len())
    }

    /// Whether some cells are closed that the cost allows.
    pub fn is_masked(&self) -> bool {
        self.groups.is_some()
    }

    /// Whether the cell may carry mass.
    pub fn is_open(&self, i: usize, j: usize) -> bool {
        let is_apart = self.groups.as_ref().is_some_and(|[rows, columns]| rows[i] != columns[j]);
        !(is_apart || self.cost.is_forbidden(self.rows[i], self.columns[j]))
    }

    /// Row `i` of the costs in f64, infinite where it is not open. May be written to `buffer`.
    pub fn cost_row<'a>(&'a self, i: usize, buffer: &'a mut [f64]) -> &'a [f64] {
        let Some([rows, columns]) = &self.groups else {
            return self.in_f64.row(self.rows[i], buffer);
        };
        let costs = self.in_f64.row(self.rows[i], buffer).to_vec();
        for ((out, cost), group) in buffer.iter_mut().zip(costs).zip(columns) {
            *out = if *group == rows[i] { cost } else { f64::INFINITY };
        }
        buffer
    }
}
