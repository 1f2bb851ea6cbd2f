//! The cells of a plan that matter, in MPFR.

use rug::{Assign, Float};

use crate::bound::Exponential;
use crate::exact::mp_bytes;
use crate::gibbs::cutoff::bits_for_height;
use crate::gibbs::plan::GibbsPlan;
use crate::system::{checkpoint, in_bands, memory};

/// The kernel of a plan on the cells within some depth, each with as many bits as its size calls for.
pub(crate) struct MpKernel {
    /// The columns and the entries of each row.
    rows: Vec<Vec<(u32, Float)>>,
    bits: u32,
}

impl MpKernel {
    /// Refuses a kernel of this depth and precision if it would not fit in memory.
    pub fn require_room(plan: &GibbsPlan, depth: f64, bits: u32) {
        let bytes = plan.cells_within(depth) * (mp_bytes(bits) + 8.0);
        memory::require(bytes, format!("the part of the plan that matters, at {bits} bits,"));
    }

    pub fn new(plan: &GibbsPlan, depth: f64) -> Self {
        let (domain, bits) = (&plan.domain, plan.bits);
        Self::require_room(plan, depth, bits);
        plan.prepare();
        let bands = in_bands(domain.rows.len(), 300.0 * domain.cells(), |band| {
            let (mut reader, mut exponential) = (plan.reader(depth), Exponential::new());
            let row = |i: usize| {
                let mut row = Vec::new();
                reader.in_mp(i, |j, exponent, _| {
                    let height = exponent.to_f64() - domain.cell_floor(i, j, depth);
                    let mut entry = Float::new(bits_for_height(height, bits));
                    exponential.assign(&mut entry, exponent);
                    row.push((j as u32, entry));
                });
                row.shrink_to_fit();
                row
            };
            band.map(row).collect::<Vec<_>>()
        });
        Self { rows: bands.into_iter().flatten().collect(), bits }
    }

    /// The row sums and the column sums of diag(u) K diag(v).
    pub fn sums(&self, [u, v]: &[Vec<Float>; 2]) -> [Vec<Float>; 2] {
        let (zero, cells) = (Float::new(self.bits), self.rows.iter().map(Vec::len).sum::<usize>());
        // Up to eight bands, each with several cells for every one of its column sums.
        let effort = (100.0 * cells as f64).min(30e3 * (cells / v.len() / 4).min(8) as f64);
        let bands = in_bands(self.rows.len(), effort, |band| {
            let (mut columns, mut term) = (vec![zero.clone(); v.len()], zero.clone());
            let row = |i: usize| {
                let mut sum = zero.clone();
                checkpoint(self.rows[i].len() * self.bits as usize);
                for (j, entry) in &self.rows[i] {
                    term.assign(entry * &v[*j as usize]);
                    sum += &term;
                    term.assign(entry * &u[i]);
                    columns[*j as usize] += &term;
                }
                sum * &u[i]
            };
            (band.map(row).collect::<Vec<Float>>(), columns)
        });
        let (mut rows, mut columns) = (Vec::new(), vec![zero; v.len()]);
        for (row_sums, column_sums) in bands {
            rows.extend(row_sums);
            columns.iter_mut().zip(column_sums).for_each(|(sum, part)| *sum += part);
        }
        columns.iter_mut().zip(v).for_each(|(sum, v)| *sum *= v);
        [rows, columns]
    }
}
