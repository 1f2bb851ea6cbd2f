//! The Hessian of the dual at a plan in MPFR, factored to 53 bits.

use rug::Float;

use super::mp_kernel::{MpKernel, Scaled};
use crate::exact::ln_f64;
use crate::linalg::{DisjointSets, Elimination, Links};
use crate::real::{Mp, Real};
use crate::system::memory;

/// A cell is left out if its row and column are joined by cells that are this much larger, in logarithm.
const LAG: f64 = 36.0;

/// Pivots above this leave f64 enough digits for the triangular solves.
const SOUND_PIVOT: f64 = 1e-8;

pub(crate) enum Hessian {
    /// Well conditioned.
    Narrow(Elimination<f64>),
    /// With weights of 53 bits, and pivots summed at full precision.
    Wide(Elimination<Mp>),
}

impl Hessian {
    pub fn new(kernel: &MpKernel, plan: &Scaled, tolerance: &Float) -> Self {
        let (rows, bits) = (links(kernel, plan), plan.residual[0].prec());
        let nodes = plan.residual.len() as f64;
        let filled =
            rows.iter().map(|row| (row.len() as f64).powi(2)).sum::<f64>().min(nodes * nodes);
        memory::require(60.0 * filled, "the Hessian");
        // Far below the tolerance: it only stops parts that nothing joins from drifting.
        let ground =
            || kernel.shares[1].iter().map(|share| Float::with_val(53, share * tolerance) >> 16u32);
        let (narrow, wide) = (|x: Float| Mp(x), |x: Float| Mp(Float::with_val(bits, x)));
        let faintest = rows.iter().flatten().fold(0.0, |least: f64, link| least.min(link.1));
        if faintest < -600.0 {
            let rows = exponentials(&rows, |ln| Mp(Float::with_val(53, ln).exp()));
            let factor = Elimination::of_columns(&rows, ground().map(narrow).collect());
            return Self::Wide(factor.convert(|x| x, |x| wide(x.0)));
        }
        let ground =
            ground().map(|x| x.to_f64()).map(|x| if x > 1e-280 { x } else { 0.0 }).collect();
        let factor = Elimination::of_columns(&exponentials(&rows, f64::exp), ground);
        if factor.pivots().all(|&pivot| pivot > SOUND_PIVOT) {
            return Self::Narrow(factor);
        }
        Self::Wide(factor.convert(|x| narrow(x.to_float()), |x| wide(x.to_float())))
    }

    /// The Newton step for this residual, with long moves shortened to about their logarithm.
    pub fn solve(&self, residual: &[Float]) -> Vec<Float> {
        let bits = residual[0].prec();
        match self {
            Self::Narrow(factor) => {
                let power = residual.iter().filter_map(Float::get_exp).max().unwrap_or(0);
                let mut step: Vec<f64> =
                    residual.iter().map(|x| (x.clone() >> power).to_f64()).collect();
                let unit = f64::from(power).exp2();
                factor.solve(&mut step, |own| {
                    shortened(own * unit).map_or(own, |short| short / unit)
                });
                step.into_iter().map(|x| Float::with_val(bits, x) << power).collect()
            }
            Self::Wide(factor) => {
                let mut step: Vec<Mp> = residual.iter().cloned().map(Mp).collect();
                let limit = |own: Mp| {
                    shortened(own.to_f64()).map_or(own, |short| Mp::from_f64(short, bits))
                };
                factor.solve(&mut step, limit);
                step.into_iter().map(|x| x.0).collect()
            }
        }
    }
}

/// To carry x times its mass, a link must rise by ln x, not by x.
fn shortened(step: f64) -> Option<f64> {
    (step.abs() > 2.0).then(|| (2.0 + (step.abs() / 2.0).ln()).min(700.0).copysign(step))
}

fn exponentials<T>(rows: &[Links<f64>], exp: impl Fn(f64) -> T) -> Vec<Links<T>> {
    rows.iter().map(|row| row.iter().map(|&(j, ln)| (j, exp(ln))).collect()).collect()
}

/// The logarithms of the plan's cells that the Hessian needs.
fn links(kernel: &MpKernel, plan: &Scaled) -> Vec<Links<f64>> {
    let [u, v] = plan.scalings.each_ref().map(|side| side.iter().map(ln_f64).collect::<Vec<_>>());
    let mut cells: Vec<(f64, u32, u32)> = Vec::with_capacity(kernel.cells());
    for ((row, u), i) in kernel.rows.iter().zip(&u).zip(0..) {
        cells.extend(
            row.iter().map(|cell| (cell.exponent + u + v[cell.column as usize], i, cell.column)),
        );
    }
    cells.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    let (mut sets, mut larger) = (DisjointSets::new(u.len() + v.len()), cells.iter().peekable());
    let mut rows = vec![Links::new(); u.len()];
    for &(ln, i, j) in &cells {
        while let Some(&(_, i, j)) = larger.next_if(|cell| cell.0 > ln + LAG) {
            sets.join(i as usize, u.len() + j as usize);
        }
        if sets.find(i as usize) != sets.find(u.len() + j as usize) {
            rows[i as usize].push((j, ln));
        }
    }
    rows.iter_mut().for_each(|row| row.sort_unstable_by_key(|link| link.0));
    rows
}
