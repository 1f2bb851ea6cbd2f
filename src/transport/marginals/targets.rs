//! The sums that the lines of an unbalanced plan should have: mu exp(-f / rho_1) and nu exp(-g / rho_2).
//!
//! A plan is held in shares of its mass T, and without the constant that f and -g have in common, which
//! can dwarf the costs. Each of those two only multiplies a side's targets. So the targets of the shares
//! are normalized to a total of 1 on each side, and T and the constant follow from the normalizers.
//!
//! Source: Séjourné, Vialard and Peyré, "Faster unbalanced optimal transport: translation invariant
//! Sinkhorn and 1-D Frank-Wolfe" (2022).

use rug::Float;

use crate::bound::Exponential;
use crate::gibbs::Domain;
use crate::linalg::Side;
use crate::system::{checkpoint, simd};
use crate::transport::problem::Transport;

/// Up to this softness, the logarithm of a weight in f64 leaves a target 13 digits.
const SOFTNESS_FOR_F64: f64 = 16.0;

/// The targets of some potentials.
#[derive(Clone, Debug)]
pub(crate) struct Targets {
    /// The logarithm of each line's target, less its side's normalizer.
    pub ln_shares: [Vec<Float>; 2],
    /// The logarithm of each side's total, at these very potentials.
    pub normalizers: [Float; 2],
}

impl Transport {
    /// gamma / rho, by which the logarithm of a target falls as a line's exponents rise. It is 0 on an exact side.
    pub(crate) fn softness(&self, side: Side, gamma: &Float) -> Float {
        match self.rho(side) {
            Some(rho) => gamma.clone() / rho.to_float(gamma.prec()),
            None => Float::new(gamma.prec()),
        }
    }

    /// The bits by which the error of an exponent can exceed that of the lines' sums, and the reverse.
    pub(crate) fn softness_bits(&self, gamma: &Float) -> [u32; 2] {
        let [rows, columns] = Side::BOTH.map(|side| self.softness(side, gamma));
        let power = (rows + columns).get_exp().unwrap_or(0);
        [(-power).max(0) as u32, power.max(0) as u32]
    }
}

impl Targets {
    /// For potentials on the lines of `domain`, to an absolute error near 2^-`bits`. `ln_weights` are those
    /// of the lines in f64, which serve where that is enough.
    pub fn new(
        problem: &Transport,
        (domain, ln_weights): (&Domain, &[Vec<f64>; 2]),
        potentials: &[Vec<Float>; 2],
        gamma: &Float,
        bits: u32,
    ) -> Self {
        let side = |side: Side| {
            let rho = problem.rho(side);
            let size = potentials[side].iter().chain([gamma]).filter_map(Float::get_exp).max();
            let excess = rho.and_then(|rho| Some(size? - rho.to_float(8).get_exp()?)).unwrap_or(0);
            // The logarithm of a weight is below 2^16.
            let wide = bits + 20 + excess.max(0) as u32;
            let inverse = rho.map(|rho| rho.to_float(wide).recip());
            let softness = inverse.as_ref().filter(|_| problem.has_product_reference());
            let power = softness.map_or(Float::new(wide), |inverse| inverse.clone() * gamma) + 1u32;
            let in_f64 = bits <= f64::MANTISSA_DIGITS && power <= SOFTNESS_FOR_F64;
            let mut exponential = Exponential::new();
            let line = |(place, &k): (usize, &usize)| {
                checkpoint(wide as usize);
                let ln_weight = match problem.block_of(side, k) {
                    None => return Float::with_val(wide, f64::NEG_INFINITY),
                    Some(_) if in_f64 => Float::with_val(wide, ln_weights[side][place]),
                    Some(_) => {
                        exponential.ln(&problem.weight(side, k).to_float(wide + 4), wide - 16)
                    }
                };
                match &inverse {
                    Some(inverse) => ln_weight * &power - &potentials[side][place] * inverse,
                    None => ln_weight,
                }
            };
            let mut lns: Vec<Float> = domain.lines(side).iter().enumerate().map(line).collect();
            let normalizer = ln_sum_exp(&lns, bits);
            lns.iter_mut().for_each(|ln| *ln -= &normalizer);
            (lns, normalizer)
        };
        let [(rows, of_rows), (columns, of_columns)] = Side::in_parallel(domain.line_count(), side);
        Self { ln_shares: [rows, columns], normalizers: [of_rows, of_columns] }
    }

    /// The logarithm of the mass T, and the constant c, at which a plan whose shares meet these targets is
    /// optimal. Its true potentials are f + gamma ln T + c and g - c.
    pub fn scale(&self, problem: &Transport) -> [Float; 2] {
        let [of_rows, of_columns] = &self.normalizers;
        let bits = of_rows.prec().max(of_columns.prec());
        let gamma = problem.gamma().to_float(bits);
        // The rows' total is exp(of_rows - (gamma ln T + c) / rho_1), and the columns' exp(of_columns + c / rho_2).
        match Side::BOTH.map(|side| problem.rho(side).map(|rho| rho.to_float(bits))) {
            [Some(rows), Some(columns)] => {
                let share = columns.clone() / (gamma.clone() + &rows + &columns);
                let pull = Float::with_val(bits, of_rows - of_columns) * rows - gamma * of_columns;
                let constant = pull * share;
                [constant.clone() / columns + of_columns, constant]
            }
            [None, Some(columns)] => {
                [of_rows.clone(), Float::with_val(bits, of_rows - of_columns) * columns]
            }
            [rows, None] => {
                let surplus = Float::with_val(bits, of_rows - of_columns);
                let constant = rows.map_or(Float::new(bits), |rho| surplus * rho);
                [of_columns.clone(), constant - gamma * of_columns]
            }
        }
    }

    /// The shares as the masses of a [`Domain`]: in f64, and not above them or above 1.
    pub fn ln_masses(&self) -> [Vec<f64>; 2] {
        self.ln_shares.each_ref().map(|side| side.iter().map(|ln| lowered(ln.to_f64())).collect())
    }
}

/// A mass for screening, from its rounded logarithm. Where that is huge, its rounding exceeds any depth.
pub(crate) fn lowered(ln_mass: f64) -> f64 {
    if ln_mass.is_nan() { 0.0 } else { ln_mass.min(0.0) * (1.0 + 4.0 * f64::EPSILON) }
}

/// ln sum exp, to an absolute error near 2^-`bits`.
fn ln_sum_exp(lns: &[Float], bits: u32) -> Float {
    let peak = lns.iter().max_by(|a, b| a.total_cmp(b)).expect("a side has lines");
    let below = |ln: &Float| Float::with_val(bits + 16, ln - peak);
    let ln_sum = match bits <= f64::MANTISSA_DIGITS {
        true => {
            let terms = simd::exps(&lns.iter().map(|ln| below(ln).to_f64()).collect::<Vec<_>>());
            Float::with_val(53, simd::sum(&terms).ln())
        }
        false => {
            let (mut exponential, mut term, mut sum) =
                (Exponential::new(), Float::new(bits + 8), Float::new(bits + 40));
            for ln in lns {
                exponential.assign(&mut term, &below(ln));
                sum += &term;
            }
            sum.ln()
        }
    };
    peak.clone() + ln_sum
}
