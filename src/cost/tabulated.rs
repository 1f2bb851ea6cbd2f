//! Costs that are given cell by cell.

use std::sync::Arc;

use rug::float::Round;
use rug::{Assign, Float};

use super::bounds::{F64Bounds, ORDINARY_SIZES, within_range};
use crate::bound::guard::F64_ROUNDOFF;
use crate::exact::table::{Entries, place};
use crate::exact::{Exact, Listed, Table};
use crate::system::simd::{LANES, vectorized};
use crate::system::{Error, Matrix, Result, memory, parallel};

#[derive(Debug)]
pub(crate) struct Tabulated {
    /// With `listed`, these are one row of just those cells.
    pub table: Table,
    /// The cells that are allowed, if only they are stored.
    pub listed: Option<Arc<Listed>>,
    /// The whole of such a table, if it is a user's.
    pub given: Option<Table>,
    /// The cost is minus the logarithm of the cell.
    pub logarithm: bool,
    pub in_f64: Arc<Matrix<f64>>,
    pub bounds: F64Bounds,
    pub has_forbidden: bool,
}

/// Gives the row and the column of the cell that is stored with a number, for messages.
type Places<'a> = &'a dyn Fn(usize) -> (usize, usize);

/// A table is kept as its list if that has under one cell in this many. Whole rows are quicker for a fuller one.
const SPARSE: usize = 8;

/// Logarithms that make a task worth its overhead.
const LOGARITHMS_OF_A_TASK: usize = 8192;

impl Tabulated {
    /// The costs that `of` makes of `table`. They are listed if its absent cells are `forbidding`, and the rest few.
    pub fn of_any(
        table: Table,
        forbidding: &Exact,
        of: fn(Table, Places) -> Result<Self>,
    ) -> Result<Self> {
        let (rows, columns) = (table.rows(), table.columns());
        let is_sparse = |entries: &&Entries| {
            entries.absent == *forbidding
                && (1..rows.saturating_mul(columns) / SPARSE).contains(&entries.listed.count())
        };
        let Some(Entries { listed, values, .. }) = table.entries().filter(is_sparse) else {
            return of(table.dense(), &|k| (k / columns, k % columns));
        };
        let cells = of(values.clone(), &|k| listed.places().nth(k).unwrap_or_default())?;
        Ok(Self { given: Some(table.clone()), ..cells.at(Arc::clone(listed)) })
    }

    pub fn plain(table: Table, places: Places) -> Result<Self> {
        // Most tables are floats of ordinary size, and need only the one pass that `new` makes.
        if table.is_binary() {
            let cells = Self::new(table.clone(), false, table.to_f64(), 0, places)?;
            if ORDINARY_SIZES.contains(&cells.bounds.magnitude()) {
                return Ok(cells);
            }
        }
        let ([in_f64], power) = within_range([&table]);
        Self::new(table, false, in_f64, power, places)
    }

    pub fn negative_log(seed: Table, places: Places) -> Result<Self> {
        let invalid = |cell: Exact| cell.sign().is_lt() || !cell.is_finite();
        if let Some(k) = seed.cells().position(invalid) {
            let (i, j) = places(k);
            return Err(Error::invalid(format!(
                "the seed in {} is {}; it must be finite and not negative",
                place(i, j),
                seed.get(k / seed.columns(), k % seed.columns())
            )));
        }
        let (width, mut costs) = (seed.columns(), memory::zeros(seed.rows() * seed.columns()));
        parallel::chunks(&mut costs, LOGARITHMS_OF_A_TASK, 1, &|task, costs| {
            for (cost, k) in costs.iter_mut().zip(task * LOGARITHMS_OF_A_TASK..) {
                let cell = seed.get(k / width, k % width);
                *cost = -match cell.to_f64() {
                    near if near.is_normal() || cell.sign().is_eq() => near.ln(),
                    _ => cell.to_float(64).ln().to_f64(),
                };
            }
        });
        let in_f64 = Matrix::new(seed.rows(), width, costs)?;
        Self::new(seed, true, Arc::new(in_f64), 0, places)
    }

    fn new(
        table: Table,
        logarithm: bool,
        in_f64: Arc<Matrix<f64>>,
        power: i32,
        places: Places,
    ) -> Result<Self> {
        if in_f64.cells().is_empty() {
            return Err(Error::invalid("the cost matrix is empty"));
        }
        let [low, high, top] = vectorized!(range(in_f64.cells()));
        if low == f64::NEG_INFINITY {
            let k = in_f64.cells().iter().position(|&cell| cell == low).unwrap_or(0);
            let (i, j) = places(k);
            return Err(Error::invalid(format!(
                "the cost in {} is -inf; a cost is finite, or inf to forbid its cell",
                place(i, j)
            )));
        }
        let (low, high) = if low <= high { (low, high) } else { (0.0, 0.0) };
        // A seed's rounding moves its logarithm by one roundoff, and `ln` is good to two of its own;
        // both are doubled for safety. A plain cost is rounded once, or underflows.
        let (absolute, relative) = match logarithm {
            true => (2.0 * F64_ROUNDOFF, 4.0 * F64_ROUNDOFF),
            false => (1e-300, F64_ROUNDOFF),
        };
        let unit = Float::with_val(64, 1) << power;
        let bounds = F64Bounds { unit, absolute, relative, low, high };
        Ok(Self {
            table,
            listed: None,
            given: None,
            logarithm,
            in_f64,
            bounds,
            has_forbidden: top == f64::INFINITY,
        })
    }

    /// These cells, which are one row, at the places that are `listed`.
    pub fn at(self, listed: Arc<Listed>) -> Self {
        let [rows, columns] = listed.shape();
        let has_forbidden = self.has_forbidden || listed.count() < rows * columns;
        Self { listed: Some(listed), has_forbidden, ..self }
    }

    pub fn shape(&self) -> [usize; 2] {
        self.listed.as_deref().map_or([self.table.rows(), self.table.columns()], Listed::shape)
    }

    /// Where a cell is stored, if it is allowed.
    pub fn place(&self, i: usize, j: usize) -> Option<(usize, usize)> {
        let place = match &self.listed {
            Some(listed) => (0, listed.number(i, j)?),
            None => (i, j),
        };
        (self.in_f64[place] < f64::INFINITY).then_some(place)
    }

    /// The numbers of the table that stand for allowed cells of row `i`.
    pub fn allowed(&self, i: usize) -> impl Iterator<Item = Exact> {
        let (row, span) =
            self.listed.as_ref().map_or((i, 0..self.table.columns()), |listed| (0, listed.span(i)));
        span.filter(move |&k| self.in_f64[(row, k)] < f64::INFINITY)
            .map(move |k| self.table.get(row, k))
    }

    /// The cost, within two roundings to the precision of `out`.
    pub fn evaluate(&self, i: usize, j: usize, out: &mut Float) {
        let Some((i, j)) = self.place(i, j) else { return out.assign(f64::INFINITY) };
        let cell = self.table.get(i, j);
        if !self.logarithm {
            cell.round_into(out, Round::Nearest);
            return;
        }
        match cell.to_rational() {
            // Near 1, rounding the cell would lose the leading digits of its logarithm.
            Some(cell) if self.in_f64[(i, j)].abs() < 1.0 => {
                out.assign(cell - 1u32);
                out.ln_1p_mut();
            }
            _ => {
                cell.round_into(out, Round::Nearest);
                out.ln_mut();
            }
        }
        *out *= -1;
    }
}

/// The least cell, the greatest finite cell, and the greatest cell.
#[inline(always)]
fn range(cells: &[f64]) -> [f64; 3] {
    let (mut low, mut high) = ([f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES]);
    let mut top = high;
    let mut take = |k: usize, cell: f64| {
        low[k] = if cell < low[k] { cell } else { low[k] };
        top[k] = if cell > top[k] { cell } else { top[k] };
        high[k] = if (cell > high[k]) & (cell < f64::INFINITY) { cell } else { high[k] };
    };
    let (chunks, tail) = cells.as_chunks::<LANES>();
    for chunk in chunks {
        (0..LANES).for_each(|k| take(k, chunk[k]));
    }
    tail.iter().for_each(|&cell| take(0, cell));
    let greatest = |lanes: [f64; LANES]| lanes.into_iter().fold(f64::NEG_INFINITY, f64::max);
    [low.into_iter().fold(f64::INFINITY, f64::min), greatest(high), greatest(top)]
}
