//! The entries of a plan that matter, to many bits: on limbs where those are enough, and else in MPFR.

mod in_mpfr;
mod on_limbs;
mod rows;

pub(crate) use rows::{ByColumn, PreciseEntries, PreciseRow};

use self::in_mpfr::MpfrEntries;
use self::on_limbs::LimbEntries;
use super::plan::GibbsPlan;

/// Work on entries in any arithmetic.
pub(crate) trait EntriesVisitor {
    type Output;

    fn visit<E: PreciseEntries>(self, entries: &E) -> Self::Output;
}

impl GibbsPlan {
    /// Shows `visitor` the entries within `depth`, in the narrowest arithmetic that gives them to `bits` bits.
    pub fn visit_entries<V: EntriesVisitor>(&self, depth: f64, bits: u32, visitor: V) -> V::Output {
        if let Some(entries) = LimbEntries::<4>::new(self, depth, bits) {
            visitor.visit(&entries)
        } else if let Some(entries) = LimbEntries::<6>::new(self, depth, bits) {
            visitor.visit(&entries)
        } else {
            visitor.visit(&MpfrEntries::new(self, depth, bits))
        }
    }
}
