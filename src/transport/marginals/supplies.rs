//! What the lines supply to a cluster of them: their targets, those of the columns negated.
//!
//! Across a faint cut that is a difference of nearly equal sums. It is exact in a balanced problem. In an unbalanced one
//! no cluster is held by less than its softness, so it needs that many more bits than the result.

use rug::{Float, Integer, Rational};

use super::targets::Targets;
use crate::bound::Exponential;
use crate::exact::{exp_at, mp_bytes};
use crate::gibbs::Domain;
use crate::gibbs::tree::DEEPEST;
use crate::linalg::{NestedSets, Side};
use crate::system::{checkpoint, memory};
use crate::transport::problem::Transport;

/// Each row's share of the total and then each column's, negated, over one denominator.
pub(crate) struct ExactBalance {
    pub supplies: Vec<Integer>,
    pub denominator: Integer,
}

impl ExactBalance {
    pub fn new(problem: &Transport, domain: &Domain) -> Self {
        let side = |side: Side| {
            domain.lines(side).iter().map(move |&k| problem.weight(side, k).rational())
        };
        let weights: Vec<Rational> =
            side(Side::Rows).chain(side(Side::Columns).map(|weight| -weight)).collect();
        let common = weights.iter().fold(Integer::from(1), |common, weight| {
            checkpoint(common.significant_bits() as usize);
            if common.is_divisible(weight.denom()) { common } else { common.lcm(weight.denom()) }
        });
        memory::require(
            2.0 * weights.len() as f64 * mp_bytes(common.significant_bits()),
            "summing the weights exactly",
        );
        let whole = |weight: &Rational| {
            Integer::from(common.div_exact_ref(weight.denom())) * weight.numer()
        };
        let supplies: Vec<Integer> = weights.iter().map(whole).collect();
        Self { denominator: supplies[..domain.rows.len()].iter().sum(), supplies }
    }

    /// The numerator of what must flow out of each set. In the hard cases it is exactly zero.
    pub fn of_sets(&self, sets: &NestedSets) -> Vec<Integer> {
        sets.sums(|node| self.supplies[node].clone(), |sum, part| *sum += part)
    }
}

pub(crate) enum Supplies<'a> {
    Exact(&'a ExactBalance, u32),
    Soft(SoftSupplies),
}

/// The supplies of one unbalanced plan: for the rows, and then the columns.
#[derive(Clone)]
pub(crate) struct SoftSupplies {
    pub ln_targets: Vec<Float>,
    /// Zero below the range of MPFR.
    pub targets: Vec<Float>,
    rows: usize,
    bits: u32,
}

/// What must flow out of a set of lines. If they are all very light, it is in units of the target of one `line`.
#[derive(Clone)]
pub(crate) struct NetSupply {
    pub amount: Float,
    pub line: Option<usize>,
}

impl Supplies<'_> {
    /// The logarithms of the targets, if they follow the plan.
    pub fn ln_targets(&self) -> &[Float] {
        match self {
            Self::Exact(..) => &[],
            Self::Soft(soft) => &soft.ln_targets,
        }
    }

    pub fn of_sets(&self, sets: &NestedSets) -> Vec<NetSupply> {
        match self {
            Self::Exact(exact, bits) => {
                let total = Float::with_val(*bits, &exact.denominator);
                let share = |net: Integer| Float::with_val(*bits, net) / &total;
                let nets = exact.of_sets(sets).into_iter();
                nets.map(|net| NetSupply { amount: share(net), line: None }).collect()
            }
            Self::Soft(soft) => {
                sets.sums(|node| soft.of_line(node), |sum, part| soft.add(sum, part))
            }
        }
    }

    /// The logarithm of the unit of a supply.
    pub fn ln_unit(&self, supply: &NetSupply) -> Float {
        supply.line.map_or(Float::new(2), |line| self.ln_targets()[line].clone())
    }
}

impl SoftSupplies {
    pub(super) fn new(Targets { ln_shares, .. }: Targets, bits: u32) -> Self {
        let rows = ln_shares[Side::Rows].len();
        Self::of_logarithms(ln_shares.into_iter().flatten().collect(), rows, bits)
    }

    fn of_logarithms(ln_targets: Vec<Float>, rows: usize, bits: u32) -> Self {
        let mut exponential = Exponential::new();
        let target = |ln: &Float| {
            if bits <= f64::MANTISSA_DIGITS {
                return exp_at(ln, bits);
            }
            let mut target = Float::new(bits);
            exponential.assign(&mut target, ln);
            target
        };
        Self { targets: ln_targets.iter().map(target).collect(), ln_targets, rows, bits }
    }

    /// The supplies once each line is multiplied by its scaling, which is near 1.
    pub fn scaled_by(&self, scalings: &[Vec<Float>; 2], softness: &[Float; 2]) -> Self {
        let falls = Side::BOTH.into_iter().flat_map(|side| {
            scalings[side].iter().map(move |scaling| {
                checkpoint(self.bits as usize);
                (scaling.clone() - 1u32).ln_1p() * &softness[side]
            })
        });
        let lns = self.ln_targets.iter().zip(falls).map(|(ln, fall)| ln.clone() - fall);
        Self::of_logarithms(lns.collect(), self.rows, self.bits)
    }

    /// The total of the rows' targets.
    pub fn mass(&self) -> Float {
        Float::with_val(self.bits, Float::sum(self.targets[..self.rows].iter()))
    }

    fn of_line(&self, node: usize) -> NetSupply {
        checkpoint(self.bits as usize);
        let line = (self.ln_targets[node] < DEEPEST).then_some(node);
        let mut amount = Float::with_val(self.bits + 16, 1);
        if line.is_none() {
            amount *= &self.targets[node];
        }
        NetSupply { amount: if node < self.rows { amount } else { -amount }, line }
    }

    /// The sum takes the larger of the two units.
    fn add(&self, sum: &mut NetSupply, part: &NetSupply) {
        if sum.line == part.line {
            return sum.amount += &part.amount;
        }
        let zero = Float::new(2);
        let [own, other] =
            [sum.line, part.line].map(|line| line.map_or(&zero, |line| &self.ln_targets[line]));
        let rise = Float::with_val(self.bits + 32, other - own);
        let factor = exp_at(&-rise.clone().abs(), self.bits);
        if rise > 0 {
            (sum.amount, sum.line) = (factor * &sum.amount + &part.amount, part.line);
        } else {
            sum.amount += factor * &part.amount;
        }
    }
}
