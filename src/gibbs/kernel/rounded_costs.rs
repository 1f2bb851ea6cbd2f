//! The costs of a domain in a working format.

use std::sync::{Arc, OnceLock};

use super::layout::Layout;
use crate::cost::MpCosts;
use crate::gibbs::domain::Domain;
use crate::linalg::vector::bytes_of;
use crate::real::{KernelFormat, Real};
use crate::system::{Matrix, Result, memory, parallel};

/// With these bits more, rounding a cost again to the format gives what one rounding would, but for
/// one cell in 2^58.
const DOUBLE_ROUNDING_BITS: u32 = 58;

/// Cells that make a task worth its overhead.
pub(super) const CELLS_OF_A_TASK: usize = 4096;

/// Each cost rounded once, and infinite where its cell is not open.
#[derive(Debug)]
pub(crate) struct RoundedCosts<T: Real> {
    pub domain: Arc<Domain>,
    pub layout: Arc<Layout>,
    pub format: T::Format,
    /// The format that `:kernel=F` names.
    pub kernel_format: Option<KernelFormat>,
    in_mp: MpCosts,
    stored: OnceLock<Matrix<T::Bare>>,
}

impl<T: Real> RoundedCosts<T> {
    pub fn new(domain: &Arc<Domain>, layout: Layout, format: T::Format) -> Self {
        let in_mp = domain.cost().in_mp(T::info(format).bits + DOUBLE_ROUNDING_BITS);
        Self {
            domain: Arc::clone(domain),
            layout: Arc::new(layout),
            format,
            kernel_format: None,
            in_mp,
            stored: OnceLock::new(),
        }
    }

    /// The precision at which a cost is worked out before it is rounded.
    pub fn bits(&self) -> u32 {
        T::info(self.format).bits + DOUBLE_ROUNDING_BITS
    }

    /// All that the layout stores, which are kept from here on.
    pub fn stored(&self) -> &Matrix<T::Bare> {
        self.stored.get().unwrap_or_else(|| {
            let mut cost = self.matrix();
            self.layout.each_row(&mut cost, CELLS_OF_A_TASK, &|i, row| self.round_row(i, row));
            self.stored.get_or_init(|| cost)
        })
    }

    /// Refuses a method that would keep this many more matrices.
    pub fn reserve(&self, matrices: f64) -> Result<()> {
        let (rows, columns) = (self.domain.rows.len(), self.domain.columns.len());
        let what =
            format!("this method, on {rows} x {columns} cells in {},", T::info(self.format).name);
        memory::reserve(matrices * self.stored_bytes(), what)
    }

    pub fn stored_bytes(&self) -> f64 {
        self.layout.count() as f64 * bytes_of::<T::Bare>(self.format)
    }

    /// Room for the stored cells, to be overwritten.
    pub fn matrix(&self) -> Matrix<T::Bare> {
        self.layout.filled(T::Bare::from_f64(0.0, self.format))
    }

    /// Turns exponents into the cells of a kernel, as it stores them. The first is cell number `first`.
    pub fn make_cells(&self, exponents: &mut [T::Bare], first: usize) {
        T::cells_of(exponents);
        if let Some(kernel) = self.kernel_format {
            kernel.round(exponents, first);
        }
    }

    /// `work` of the index and the stored costs of each row.
    pub fn map_rows<R: Send>(&self, work: &(dyn Fn(usize, &[T::Bare]) -> R + Sync)) -> Vec<R> {
        let (costs, layout) = (self.stored().cells(), &self.layout);
        let grain = layout.rows_for(CELLS_OF_A_TASK);
        parallel::map(self.domain.rows.len(), grain, &|i| work(i, &costs[layout.span(i)]))
    }

    /// Row `i`, without storing the others.
    pub fn row(&self, i: usize, out: &mut [T::Bare]) {
        match self.stored.get() {
            Some(cost) => out.clone_from_slice(&cost.cells()[self.layout.span(i)]),
            None => self.round_row(i, out),
        }
    }

    fn round_row(&self, i: usize, out: &mut [T::Bare]) {
        let domain = &self.domain;
        let (row, table) = (domain.rows[i], domain.cost().given_table());
        let binary = table.filter(|table| table.is_binary()).map(|table| table.to_f64());
        let mut reader = self.in_mp.reader();
        let has_closed_cells = domain.is_masked() || domain.cost().has_forbidden_cells();
        for (out, (j, column)) in
            out.iter_mut().zip(self.layout.row(i).map(|(j, _)| (j, domain.columns[j])))
        {
            let format = T::for_item(self.format, (i * domain.columns.len() + j) as u64);
            *out = match (&binary, table) {
                _ if has_closed_cells && !domain.is_open(i, j) => T::Bare::infinity(format),
                (Some(cells), _) => T::Bare::from_f64(cells[(row, column)], format),
                (None, Some(table)) => T::Bare::from_exact(&table.get(row, column), format),
                (None, None) => T::Bare::from_float(reader.get(row, column), format),
            };
        }
    }
}
