//! The cells of a plan that matter, to many bits.

use rug::Float;

use crate::exact::mp_bytes;
use crate::gibbs::domain::Domain;
use crate::gibbs::plan::GibbsPlan;
use crate::gibbs::precise::{ByColumn, EntriesVisitor, PreciseEntries};
use crate::linalg::Side;
use crate::real::{Entrywise, Real};
use crate::system::{checkpoint, in_bands, memory, simd};

/// The kernel K of a plan on the cells within some depth, between scalings u and v that start at 1.
pub(crate) struct MpKernel {
    cells: Box<dyn AnyCells>,
    bits: u32,
    pub scalings: [Vec<Float>; 2],
    /// K v and K' u.
    products: [Vec<Float>; 2],
}

/// The cells in any arithmetic.
trait AnyCells: Send + Sync {
    /// K v and K' u, to at least `bits` bits of their terms.
    fn products(&self, scalings: &[Vec<Float>; 2], bits: u32) -> [Vec<Float>; 2];

    /// Whether fewer bits take just as long.
    fn has_fixed_width(&self) -> bool;
}

struct CellRows<T: Real> {
    /// The columns and the entries of each.
    rows: Vec<(Vec<u32>, Vec<T>)>,
    format: fn(u32) -> T::Format,
    number: fn(&Float) -> T,
    has_fixed_width: bool,
}

impl MpKernel {
    /// Refuses a kernel of this depth and precision if it would not fit in memory.
    pub fn require_room(plan: &GibbsPlan, depth: f64, bits: u32) {
        let bytes = plan.cells_within(depth) * (mp_bytes(bits) + 8.0);
        memory::require(bytes, format!("the part of the plan that matters, at {bits} bits,"));
    }

    /// With entries of `entry_bits` bits, and scalings of the plan's.
    pub fn new(plan: &GibbsPlan, depth: f64, entry_bits: u32) -> Self {
        Self::require_room(plan, depth, entry_bits);
        let cells = plan.visit_entries(depth, entry_bits, Storing(&plan.domain));
        let scalings =
            plan.potentials.each_ref().map(|side| vec![Float::with_val(plan.bits, 1); side.len()]);
        let products = cells.products(&scalings, plan.bits);
        Self { cells, bits: plan.bits, scalings, products }
    }

    /// The row sums and then the column sums of diag(u) K diag(v).
    pub fn sums(&self) -> impl Iterator<Item = Float> {
        let lines = self.products.iter().flatten().zip(self.scalings.iter().flatten());
        lines.map(|(product, scaling)| Float::with_val(self.bits, product * scaling))
    }

    /// Multiplies each scaling by 1 + `steps` x 2^(its side's power), to the accuracy of f64 in that change.
    pub fn rescale(&mut self, steps: &[Vec<f64>; 2], powers: [i32; 2]) {
        let changes = Side::BOTH.map(|side| {
            let lines = self.scalings[side].iter().zip(&steps[side]);
            lines
                .map(|(scaling, step)| Float::with_val(53, scaling * step) << powers[side])
                .collect()
        });
        add(&mut self.scalings, &changes);
        if self.cells.has_fixed_width() {
            self.products = self.cells.products(&self.scalings, self.bits);
            return;
        }
        // A change is one limb long, and a small one reaches only the last bits of a product.
        let size = Float::with_val(53, simd::max_of(&steps.concat(), f64::abs))
            << powers[0].max(powers[1]);
        let bits = self.bits.saturating_add_signed(size.get_exp().unwrap_or(0).min(0));
        add(&mut self.products, &self.cells.products(&changes, bits.max(53)));
    }
}

fn add(numbers: &mut [Vec<Float>; 2], more: &[Vec<Float>; 2]) {
    numbers.iter_mut().flatten().zip(more.iter().flatten()).for_each(|(x, more)| *x += more);
}

struct Storing<'a>(&'a Domain);

impl EntriesVisitor for Storing<'_> {
    type Output = Box<dyn AnyCells>;

    fn visit<E: PreciseEntries>(self, entries: &E) -> Box<dyn AnyCells> {
        let bands = in_bands(self.0.rows.len(), 300.0 * self.0.cells(), |band| {
            let mut reader = entries.reader();
            let row = |i| {
                let mut row = reader(i);
                row.columns.shrink_to_fit();
                row.entries.shrink_to_fit();
                (row.columns, row.entries)
            };
            band.map(row).collect::<Vec<_>>()
        });
        Box::new(CellRows {
            rows: bands.into_iter().flatten().collect(),
            format: E::format,
            number: E::number,
            has_fixed_width: E::HAS_FIXED_WIDTH,
        })
    }
}

impl<T: Real> AnyCells for CellRows<T> {
    fn has_fixed_width(&self) -> bool {
        self.has_fixed_width
    }

    fn products(&self, [u, v]: &[Vec<Float>; 2], bits: u32) -> [Vec<Float>; 2] {
        let format = (self.format)(bits);
        let cells: usize = self.rows.iter().map(|row| row.0.len()).sum();
        let v: Vec<T> = v.iter().map(self.number).collect();
        // Up to eight bands, each with several cells for every one of its column sums.
        let effort = (100.0 * cells as f64).min(30e3 * (cells / v.len() / 4).min(8) as f64);
        let bands = in_bands(self.rows.len(), effort, |band| {
            let mut columns = ByColumn::new(vec![T::from_f64(0.0, format); v.len()]);
            let mut v = ByColumn::new(v.clone());
            let row = |i: usize| {
                let (places, entries) = &self.rows[i];
                checkpoint(entries.len() * bits as usize);
                columns.with(places, |sums| T::axpy(&(self.number)(&u[i]), entries, sums));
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
