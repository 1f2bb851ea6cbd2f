//! The logarithm of each line's sum, which exists where the sum itself is out of range.

use rug::Float;

use super::plan::GibbsPlan;
use super::sums::F64_EXPONENTS;
use crate::bound::guard::SUM_GUARD_BITS;
use crate::exact::{Exact, exp_at, ln_at};
use crate::linalg::Side;
use crate::system::{EIGHT_BANDS, checkpoint, in_bands};

/// Sums in f64 leave out cells below e^-650, so they serve for lines down to this, in logarithm.
pub(crate) const LIGHT: f64 = -550.0;

/// A sum of exponentials, in a unit that keeps it in range.
#[derive(Clone)]
pub(super) struct ScaledSum {
    ln_unit: Float,
    sum: Float,
}

impl ScaledSum {
    /// Adds `factor` e^`ln`.
    pub fn add(this: &mut Option<Self>, ln: &Float, factor: Float, bits: u32) {
        let Some(Self { ln_unit, sum }) = this else {
            let sum = Float::with_val(bits + SUM_GUARD_BITS, factor);
            return *this = Some(Self { ln_unit: ln.clone(), sum });
        };
        checkpoint(bits as usize);
        let rise = Float::with_val(bits + SUM_GUARD_BITS, ln - &*ln_unit);
        if rise > F64_EXPONENTS {
            *sum *= exp_at(&-rise, bits);
            *sum += factor;
            ln_unit.clone_from(ln);
        } else {
            *sum += exp_at(&rise, bits) * factor;
        }
    }

    pub fn add_to(&self, total: &mut Option<Self>, bits: u32) {
        Self::add(total, &self.ln_unit, self.sum.clone(), bits);
    }

    pub fn ln(self) -> Float {
        let Self { mut ln_unit, sum } = self;
        ln_unit.set_prec(ln_unit.prec() + SUM_GUARD_BITS);
        ln_unit + sum.ln()
    }
}

impl GibbsPlan {
    /// The logarithms of the lines' sums, from `sums` where those are in range. They were taken to `bits`
    /// bits of the lines' masses, and so are the others. `gamma` is as for [`GibbsPlan::with_bits`].
    pub fn ln_sums(&self, sums: &[Vec<Float>; 2], gamma: &Exact, bits: u32) -> [Vec<Float>; 2] {
        let wide = bits_of_logarithm(bits);
        let domain = &self.domain;
        let mut lns = Side::BOTH.map(|side| {
            let lines = sums[side].iter().zip(&domain.ln_masses[side]);
            let known = |(sum, &ln_mass): (&Float, &f64)| {
                checkpoint(bits as usize);
                Some(ln_at(sum, wide))
                    .filter(|ln| ln_mass >= LIGHT && *ln >= LIGHT && ln.is_finite())
            };
            lines.map(known).collect::<Vec<_>>()
        });
        if lns.iter().flatten().any(Option::is_none) {
            let is_wanted = lns.each_ref().map(|side| side.iter().map(Option::is_none).collect());
            let found = self.ln_sums_of(&is_wanted, gamma, bits);
            for (ln, found) in lns.iter_mut().flatten().zip(found.into_iter().flatten()) {
                *ln = found.or(ln.take());
            }
        }
        let empty = || Float::with_val(53, f64::NEG_INFINITY);
        lns.map(|side| side.into_iter().map(|ln| ln.unwrap_or_else(empty)).collect())
    }

    /// The logarithms of the sums of the lines that are wanted and have a cell in sight, from their cells.
    pub fn ln_sums_of(
        &self,
        is_wanted: &[Vec<bool>; 2],
        gamma: &Exact,
        bits: u32,
    ) -> [Vec<Option<Float>>; 2] {
        let sums = self.scaled_sums(is_wanted, gamma, bits_of_logarithm(bits));
        sums.map(|side| side.into_iter().map(|sum| sum.map(ScaledSum::ln)).collect())
    }

    /// This plan, with exponents that are good to 2^-`bits` on its lightest line too.
    pub fn resolving_every_line(&self, gamma: &Exact, bits: u32) -> Self {
        let size = Float::with_val(53, F64_EXPONENTS - self.domain.ln_lightest());
        self.with_bits(gamma, bits.max(self.bits)).resolving(gamma, &size)
    }

    fn scaled_sums(
        &self,
        is_wanted: &[Vec<bool>; 2],
        gamma: &Exact,
        bits: u32,
    ) -> [Vec<Option<ScaledSum>>; 2] {
        let (plan, domain) = (self.resolving_every_line(gamma, bits), &self.domain);
        let empty = || is_wanted.each_ref().map(|side| vec![None; side.len()]);
        plan.prepare();
        let bands = in_bands(domain.rows.len(), domain.cells().min(EIGHT_BANDS), |band| {
            let (mut reader, mut cells) =
                (plan.reader(domain.depth_for_bits(bits)), plan.cell_reader());
            let mut sums = empty();
            for i in band {
                for j in reader.screen(i).iter().map(|cell| cell.0 as usize) {
                    let mut sides = Side::BOTH
                        .into_iter()
                        .filter(|&side| is_wanted[side][[i, j][side]])
                        .peekable();
                    let Some(exponent) = sides.peek().map(|_| cells.get(i, j).0) else { continue };
                    for side in sides.filter(|_| exponent.is_finite()) {
                        ScaledSum::add(
                            &mut sums[side][[i, j][side]],
                            exponent,
                            Float::with_val(2, 1),
                            bits,
                        );
                    }
                }
            }
            sums
        });
        bands.into_iter().fold(empty(), |mut all, band| {
            for (all, part) in all.iter_mut().flatten().zip(band.into_iter().flatten()) {
                part.iter().for_each(|part| part.add_to(all, bits));
            }
            all
        })
    }
}

/// A logarithm is below 2^30, and needs as many more bits.
fn bits_of_logarithm(bits: u32) -> u32 {
    if bits <= f64::MANTISSA_DIGITS { bits } else { bits + SUM_GUARD_BITS }
}
