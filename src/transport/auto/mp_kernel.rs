//! The cells of a plan that matter, in MPFR.
//!
//! The longer side of the problem is called the rows here, so that the Hessian is on the shorter.

use std::f64::consts::LN_2;

use rug::{Assign, Float};

use crate::bound::Exponential;
use crate::exact::{bits_to_hold, ln_f64, mp_bytes};
use crate::gibbs::GibbsPlan;
use crate::linalg::Side;
use crate::system::{checkpoint, in_bands, memory};
use crate::transport::balance::F64Balance;
use crate::transport::subproblem::Subproblem;

/// How far lines may drift, in logarithm, before the cells that were left out could matter.
const MARGIN: f64 = 12.0;

pub(crate) struct Cell {
    pub column: u32,
    pub exponent: f64,
    value: Float,
}

pub(crate) struct MpKernel {
    anchor: GibbsPlan,
    depth: f64,
    /// The problem's sides that are the rows and the columns here.
    sides: [Side; 2],
    pub rows: Vec<Vec<Cell>>,
    /// The shares of the rows and of the columns.
    pub shares: [Vec<Float>; 2],
}

/// The plan diag(u) K diag(v), whose rows fit.
pub(crate) struct Scaled {
    /// u and v.
    pub scalings: [Vec<Float>; 2],
    /// Each column's share less its sum.
    pub residual: Vec<Float>,
    pub error: Float,
}

impl MpKernel {
    /// The kernel at `anchor`, deep enough for `tolerance`, and its plan.
    pub fn new(
        mut anchor: GibbsPlan,
        subproblem: &Subproblem,
        tolerance: &Float,
    ) -> (Self, Scaled) {
        let counts = [subproblem.rows.len(), subproblem.columns.len()];
        let sides = if counts[0] >= counts[1] { Side::BOTH } else { [Side::Columns, Side::Rows] };
        let depth = depth(subproblem, tolerance);
        anchor.shorten(depth);
        let mut rows = cells(&anchor, depth);
        let mut held = vec![false; counts[1]];
        rows.iter().flatten().for_each(|cell| held[cell.column as usize] = true);
        if held.contains(&false) || rows.iter().any(Vec::is_empty) {
            for side in Side::BOTH {
                anchor = anchor.levelled(
                    side,
                    &F64Balance {
                        ln_shares: subproblem.ln_masses.clone(),
                        ..F64Balance::new(subproblem)
                    },
                );
            }
            rows = cells(&anchor, depth);
        }
        if sides[0] == Side::Columns {
            let mut columns: Vec<Vec<Cell>> = (0..counts[1]).map(|_| Vec::new()).collect();
            for (row, column) in rows.into_iter().zip(0..) {
                row.into_iter()
                    .for_each(|cell| columns[cell.column as usize].push(Cell { column, ..cell }));
            }
            rows = columns;
        }
        let shares = sides.map(|side| subproblem.shares(side, anchor.bits));
        let ones = vec![Float::with_val(anchor.bits, 1); counts[sides[1]]];
        let kernel = Self { anchor, depth, sides, rows, shares };
        let plan = kernel.fit_rows(ones);
        (kernel, plan)
    }

    pub fn cells(&self) -> usize {
        self.rows.iter().map(Vec::len).sum()
    }

    fn fit_rows(&self, v: Vec<Float>) -> Scaled {
        let zero = Float::new(self.anchor.bits);
        let effort =
            (100.0 * self.cells() as f64).min(30e3 * (self.cells() / v.len() / 4).min(8) as f64);
        let bands = in_bands(self.rows.len(), effort, |band| {
            let (mut sums, mut terms) = (vec![zero.clone(); v.len()], Vec::new());
            let fit = |i: usize| {
                let (row, mut sum) = (&self.rows[i], zero.clone());
                checkpoint(row.len() * zero.prec() as usize);
                terms.resize(terms.len().max(row.len()), zero.clone());
                for (cell, term) in row.iter().zip(&mut terms) {
                    term.assign(&cell.value * &v[cell.column as usize]);
                    sum += &*term;
                }
                let u = sum.recip() * &self.shares[0][i];
                for (cell, term) in row.iter().zip(&mut terms) {
                    *term *= &u;
                    sums[cell.column as usize] += &*term;
                }
                u
            };
            (band.map(fit).collect::<Vec<Float>>(), sums)
        });
        let (mut u, mut residual) = (Vec::new(), self.shares[1].clone());
        for (fitted, sums) in bands {
            u.extend(fitted);
            residual.iter_mut().zip(sums).for_each(|(residual, sum)| *residual -= sum);
        }
        let mut error =
            residual.iter().fold(Float::new(53), |sum, residual| sum + &*residual.as_abs());
        if !u.iter().all(Float::is_normal) {
            error.assign(f64::NAN);
        }
        Scaled { scalings: [u, v], residual, error }
    }

    /// The plan with its columns multiplied by `factors`.
    pub fn scaled(&self, plan: &Scaled, factors: &[Float]) -> Scaled {
        self.fit_rows(
            plan.scalings[1].iter().zip(factors).map(|(v, factor)| v.clone() * factor).collect(),
        )
    }

    /// Whether some column is far from its weight, which a step of Sinkhorn's method puts right.
    pub fn is_lopsided(&self, plan: &Scaled) -> bool {
        plan.residual
            .iter()
            .zip(&self.shares[1])
            .any(|(residual, share)| residual.clone().abs() * 2u32 > *share)
    }

    /// One step of Sinkhorn's method.
    pub fn fit_columns(&self, plan: &Scaled) -> Scaled {
        let factor = |(residual, share): (&Float, &Float)| {
            let ratio = (share.clone() - residual) / share;
            // A sum that vanishes beside its share is known only to be at least this small.
            ratio.max(&(Float::with_val(53, 256) >> self.anchor.bits)).recip()
        };
        self.scaled(
            plan,
            &plan.residual.iter().zip(&self.shares[1]).map(factor).collect::<Vec<_>>(),
        )
    }

    /// A bound on the mass of the cells that were left out, which grows as the lines drift.
    pub fn hidden_mass(&self, plan: &Scaled) -> Float {
        let rise = |side: &Vec<Float>| side.iter().map(ln_f64).fold(f64::NEG_INFINITY, f64::max);
        let rise: f64 = plan.scalings.iter().map(rise).sum();
        Float::with_val(53, rise - self.depth).exp() * self.shares[1].len()
    }

    /// The potentials of the plan.
    pub fn point(&self, plan: &Scaled) -> GibbsPlan {
        let GibbsPlan { potentials, gamma, bits, .. } = &self.anchor;
        let wide = bits_to_hold(potentials.iter().flatten(), gamma, bits + 16);
        let sides = Side::BOTH.map(|side| {
            let lines = plan.scalings[self.sides[side]].iter().zip(&potentials[side]);
            lines
                .map(|(scaling, old)| Float::with_val(wide, scaling.clone().ln() * gamma) + old)
                .collect()
        });
        self.anchor.followed_by(sides, gamma.clone(), *bits)
    }
}

/// How far below its weights a cell can matter at this tolerance.
pub(crate) fn depth(subproblem: &Subproblem, tolerance: &Float) -> f64 {
    subproblem.depth_for_mass(ln_f64(tolerance)) + MARGIN
}

/// The problem's rows, each cell with as many bits as its size calls for.
fn cells(point: &GibbsPlan, depth: f64) -> Vec<Vec<Cell>> {
    let (subproblem, bits) = (&point.domain, f64::from(point.bits));
    require_room(point, depth, point.bits);
    point.prepare();
    let [ln_mu, ln_nu] = &subproblem.ln_masses;
    let bands = in_bands(subproblem.rows.len(), 300.0 * subproblem.cells(), |band| {
        let (mut reader, mut exponential) = (point.reader(depth), Exponential::new());
        let row = |i: usize| {
            let mut row = Vec::new();
            reader.in_mp(i, |j, exponent, _| {
                let near = exponent.to_f64();
                let below = (ln_mu[i].min(ln_nu[j]) - near - MARGIN).max(0.0) / LN_2;
                let mut value = Float::new((bits - below).max(53.0) as u32);
                exponential.assign(&mut value, exponent);
                row.push(Cell { column: j as u32, exponent: near, value });
            });
            row.shrink_to_fit();
            row
        };
        band.map(row).collect::<Vec<_>>()
    });
    bands.into_iter().flatten().collect()
}

/// Refuses a kernel of this depth and precision if it would not fit in memory.
pub(super) fn require_room(plan: &GibbsPlan, depth: f64, bits: u32) {
    let bytes = plan.cells_within(depth) * (mp_bytes(bits) + 50.0);
    memory::require(bytes, format!("the part of the plan that matters, at {bits} bits,"));
}
