//! The cells of a plan that matter, to many bits.

use rug::Float;

use crate::exact::mp_bytes;
use crate::gibbs::plan::GibbsPlan;
use crate::gibbs::precise::{ByColumn, Precise, PreciseEntries};
use crate::real::{Entrywise, Mp, Mp256, Real};
use crate::system::{checkpoint, in_bands, memory};

/// The kernel of a plan on the cells within some depth.
pub(crate) enum MpKernel {
    OnLimbs(Rows<Mp256>),
    /// Each cell has as many bits as its size calls for.
    InMpfr(Rows<Mp>),
}

/// The columns and the entries of each row.
pub(crate) struct Rows<T>(Vec<(Vec<u32>, Vec<T>)>);

impl MpKernel {
    /// Refuses a kernel of this depth and precision if it would not fit in memory.
    pub fn require_room(plan: &GibbsPlan, depth: f64, bits: u32) {
        let bytes = plan.cells_within(depth) * (mp_bytes(bits) + 8.0);
        memory::require(bytes, format!("the part of the plan that matters, at {bits} bits,"));
    }

    /// With entries of `bits` bits.
    pub fn new(plan: &GibbsPlan, depth: f64, bits: u32) -> Self {
        Self::require_room(plan, depth, bits);
        let entries = PreciseEntries::new(plan, depth, bits);
        match entries.fit_on_limbs() {
            true => Self::OnLimbs(Rows::new(plan, &entries)),
            false => Self::InMpfr(Rows::new(plan, &entries)),
        }
    }

    /// K v and K' u, to at least `bits` bits of their terms. In MPFR, short u and v are far quicker.
    pub fn products(&self, scalings: &[Vec<Float>; 2], bits: u32) -> [Vec<Float>; 2] {
        match self {
            Self::OnLimbs(rows) => rows.products(scalings, bits),
            Self::InMpfr(rows) => rows.products(scalings, bits),
        }
    }
}

impl<T: Precise> Rows<T> {
    fn new(plan: &GibbsPlan, entries: &PreciseEntries) -> Self {
        let bands = in_bands(plan.domain.rows.len(), 300.0 * plan.domain.cells(), |band| {
            let mut reader = entries.reader();
            let row = |i| {
                let mut row = reader.row::<T>(i);
                row.columns.shrink_to_fit();
                row.entries.shrink_to_fit();
                (row.columns, row.entries)
            };
            band.map(row).collect::<Vec<_>>()
        });
        Self(bands.into_iter().flatten().collect())
    }

    fn products(&self, [u, v]: &[Vec<Float>; 2], bits: u32) -> [Vec<Float>; 2] {
        let (format, cells) =
            (T::format_of(bits), self.0.iter().map(|row| row.0.len()).sum::<usize>());
        // Up to eight bands, each with several cells for every one of its column sums.
        let effort = (100.0 * cells as f64).min(30e3 * (cells / v.len() / 4).min(8) as f64);
        let bands = in_bands(self.0.len(), effort, |band| {
            let mut columns = ByColumn::new(vec![T::from_f64(0.0, format); v.len()]);
            let mut v = ByColumn::new(v.iter().map(T::holding).collect());
            let row = |i: usize| {
                let (places, entries) = &self.0[i];
                checkpoint(entries.len() * bits as usize);
                columns.with(places, |sums| T::axpy(&T::holding(&u[i]), entries, sums));
                v.with(places, |v| T::dot(entries, v, format)).to_float()
            };
            (band.map(row).collect::<Vec<Float>>(), columns.all)
        });
        let (rows, columns): (Vec<_>, Vec<_>) = bands.into_iter().unzip();
        let add = |sums: Vec<T>, more: Vec<T>| sums.plus(&more[..]);
        let columns = columns.into_iter().reduce(add).unwrap_or_default();
        [rows.into_iter().flatten().collect(), columns.iter().map(Real::to_float).collect()]
    }
}
