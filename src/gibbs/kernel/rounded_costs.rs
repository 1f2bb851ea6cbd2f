//! The costs of a domain in a working format.

use std::sync::{Arc, OnceLock};

use crate::cost::MpCosts;
use crate::gibbs::domain::Domain;
use crate::linalg::vector::bytes_of;
use crate::real::{KernelFormat, Real};
use crate::system::{Matrix, Result, memory, parallel};

/// With these bits more, rounding a cost again to the format gives what one rounding would, but for
/// one cell in 2^58.
const DOUBLE_ROUNDING_BITS: u32 = 58;

/// Each cost rounded once, and infinite where its cell is not open.
#[derive(Debug)]
pub(crate) struct RoundedCosts<T: Real> {
    pub domain: Arc<Domain>,
    pub format: T::Format,
    /// That of `:kernel=F`.
    pub kernel_format: Option<KernelFormat>,
    in_mp: MpCosts,
    stored: OnceLock<Matrix<T::Bare>>,
}

impl<T: Real> RoundedCosts<T> {
    pub fn new(domain: &Arc<Domain>, format: T::Format) -> Self {
        let in_mp = domain.cost().in_mp(T::info(format).bits + DOUBLE_ROUNDING_BITS);
        Self {
            domain: Arc::clone(domain),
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

    /// All of them, which are kept from here on.
    pub fn stored(&self) -> &Matrix<T::Bare> {
        self.stored.get().unwrap_or_else(|| {
            let mut cost = self.matrix();
            parallel::chunks(cost.cells_mut(), self.domain.columns.len(), 16, &|i, row| {
                self.round_row(i, row)
            });
            self.stored.get_or_init(|| cost)
        })
    }

    /// Refuses a method that would keep this many more matrices.
    pub fn reserve(&self, matrices: f64) -> Result<()> {
        let (rows, columns) = (self.domain.rows.len(), self.domain.columns.len());
        let what =
            format!("this method, on {rows} x {columns} cells in {},", T::info(self.format).name);
        memory::reserve(matrices * self.matrix_bytes(), what)
    }

    pub fn matrix_bytes(&self) -> f64 {
        self.domain.cells() * bytes_of::<T::Bare>(self.format)
    }

    /// A matrix of the domain's shape, to be overwritten.
    pub fn matrix(&self) -> Matrix<T::Bare> {
        let zero = T::Bare::from_f64(0.0, self.format);
        Matrix::filled(self.domain.rows.len(), self.domain.columns.len(), zero)
    }

    /// Turns exponents into the cells of a kernel, as it stores them. The first is cell number `first`.
    pub fn make_cells(&self, exponents: &mut [T::Bare], first: usize) {
        T::cells_of(exponents);
        if let Some(kernel) = self.kernel_format {
            kernel.round(exponents, first);
        }
    }

    /// Row `i`, without storing the others.
    pub fn row(&self, i: usize, out: &mut [T::Bare]) {
        match self.stored.get() {
            Some(cost) => out.clone_from_slice(cost.row(i)),
            None => self.round_row(i, out),
        }
    }

    fn round_row(&self, i: usize, out: &mut [T::Bare]) {
        self.round_cells(i, 0..self.domain.columns.len(), out);
    }

    /// Those of row `i` in these `columns`.
    pub fn round_cells(&self, i: usize, columns: impl Iterator<Item = usize>, out: &mut [T::Bare]) {
        let domain = &self.domain;
        let (row, table) = (domain.rows[i], domain.cost().given_table());
        let binary = table.filter(|table| table.is_binary()).map(|table| table.to_f64());
        let mut reader = self.in_mp.reader();
        let has_closed_cells = domain.is_masked() || domain.cost().has_forbidden_cells();
        for (out, (j, column)) in out.iter_mut().zip(columns.map(|j| (j, domain.columns[j]))) {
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
