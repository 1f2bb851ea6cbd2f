//! Entries in MPFR, each with as many bits as its size calls for.

use std::sync::OnceLock;

use rug::{Assign, Float};

use super::rows::{PreciseEntries, PreciseRow};
use crate::bound::Exponential;
use crate::gibbs::cutoff::bits_above_cutoff;
use crate::gibbs::plan::GibbsPlan;
use crate::linalg::Side;
use crate::real::Mp;
use crate::system::{checkpoint, parallel};

/// A factor's exponent is below 2^this in size, so that a product of three stays in MPFR's range.
const FACTOR_EXPONENT_BITS: u32 = 27;

/// Makes the errors of three factors small beside that of an exponent.
const FACTOR_GUARD_BITS: u32 = 8;

pub(super) struct MpfrEntries<'a> {
    plan: &'a GibbsPlan,
    depth: f64,
    bits: u32,
    factors: Option<GridFactors>,
}

/// On a grid, an entry is the product of an exponential for its row, one for its column, and one for
/// its offset.
struct GridFactors {
    lines: [Vec<Float>; 2],
    offsets: Vec<OnceLock<Float>>,
}

impl<'a> MpfrEntries<'a> {
    pub fn new(plan: &'a GibbsPlan, depth: f64, bits: u32) -> Self {
        let offsets = plan.prepare().0.offset_count();
        let factors = offsets.filter(|_| plan.term_bits() <= FACTOR_EXPONENT_BITS).map(|count| {
            let factors =
                |side: &Vec<Float>| parallel::map(side.len(), 8, &|k| factor(plan, &side[k]));
            GridFactors {
                lines: plan.potentials.each_ref().map(factors),
                offsets: vec![OnceLock::new(); count],
            }
        });
        Self { plan, depth, bits, factors }
    }
}

/// exp(`term` / gamma).
fn factor(plan: &GibbsPlan, term: &Float) -> Float {
    let mut factor = Float::new(plan.bits + FACTOR_GUARD_BITS);
    let exponent = Float::with_val(factor.prec() + FACTOR_EXPONENT_BITS, term / &plan.gamma);
    Exponential::new().assign(&mut factor, &exponent);
    factor
}

impl PreciseEntries for MpfrEntries<'_> {
    type Number = Mp;
    const HAS_FIXED_WIDTH: bool = false;

    fn format(bits: u32) -> u32 {
        bits
    }

    fn reader(&self) -> impl FnMut(usize) -> PreciseRow<Mp> {
        let Self { plan, depth, bits, ref factors } = *self;
        let (domain, mut reader) = (&plan.domain, plan.reader(depth));
        let (mut exponential, mut product) = (Exponential::new(), Float::new(bits));
        move |i| {
            let ([mut entries, mut exponents, mut costs], mut columns) =
                (<[Vec<Mp>; 3]>::default(), Vec::new());
            reader.in_mp(i, |j, exponent, cost| {
                let height = exponent.to_f64() - domain.cell_floor(i, j, depth);
                let mut entry = Float::new(bits_above_cutoff(height, bits));
                match factors {
                    Some(GridFactors { lines, offsets }) => {
                        let offset = plan.prepare().0.offset(domain.rows[i], domain.columns[j]);
                        checkpoint(entry.prec() as usize);
                        product.set_prec(entry.prec() + 2);
                        product.assign(&lines[Side::Rows][i] * &lines[Side::Columns][j]);
                        entry.assign(
                            &product * offsets[offset].get_or_init(|| factor(plan, &cost.as_neg())),
                        );
                    }
                    None => exponential.assign(&mut entry, exponent),
                }
                columns.push(j as u32);
                entries.push(Mp(entry));
                exponents.push(Mp(exponent.clone()));
                costs.push(Mp(cost.clone()));
            });
            PreciseRow { columns, entries, exponents, costs }
        }
    }
}
