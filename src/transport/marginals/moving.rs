//! The targets of a plan to many bits, as its lines are scaled.

use rug::Float;

use super::rule::{Marginals, Softness};
use super::supplies::{SoftSupplies, Supplies};
use super::targets::lowered;
use crate::gibbs::GibbsPlan;
use crate::gibbs::tree::Cuts;
use crate::linalg::Side;
use crate::system::checkpoint;

pub(crate) struct MovingTargets<'a> {
    supplies: Supplies<'a>,
    /// If the problem is balanced: the share of each row, and then of each column.
    weights: Vec<Float>,
    /// If it is not: the supplies before any scaling, and each side's softness.
    origin: Option<(SoftSupplies, [Float; 2])>,
    pub softness: Softness,
    rows: usize,
}

impl<'a> MovingTargets<'a> {
    pub fn new(marginals: &'a Marginals, plan: &GibbsPlan, bits: u32) -> Self {
        let supplies = marginals.supplies(plan, bits);
        let (weights, origin) = match &supplies {
            Supplies::Exact(..) => {
                (Side::BOTH.map(|side| marginals.subproblem.shares(side, bits)).concat(), None)
            }
            Supplies::Soft(soft) => {
                let softness =
                    Side::BOTH.map(|side| marginals.problem().softness(side, &plan.gamma));
                (Vec::new(), Some((soft.clone(), softness)))
            }
        };
        Self {
            supplies,
            weights,
            origin,
            softness: marginals.softness(&plan.gamma),
            rows: plan.domain.rows.len(),
        }
    }

    /// The target of each row, and then of each column.
    pub fn shares(&self) -> &[Float] {
        match &self.supplies {
            Supplies::Exact(..) => &self.weights,
            Supplies::Soft(soft) => &soft.targets,
        }
    }

    /// `plan`, with its cells judged against these targets.
    pub fn as_masses(&self, plan: GibbsPlan) -> GibbsPlan {
        let Supplies::Soft(soft) = &self.supplies else { return plan };
        let (rows, columns) = soft.ln_targets.split_at(self.rows);
        plan.with_masses(
            [rows, columns].map(|side| side.iter().map(|ln| lowered(ln.to_f64())).collect()),
        )
    }

    /// The exponent of each soft line's tie to ground, once its sum is its target.
    pub fn ln_ties(&self) -> Vec<Float> {
        let tie = |(node, ln): (usize, &Float)| {
            ln.clone() + self.softness.ln[usize::from(node >= self.rows)]
        };
        self.supplies.ln_targets().iter().enumerate().map(tie).collect()
    }

    /// What must flow out across each faint cut, over its link.
    pub fn over_links(&self, cuts: &Cuts, ln_links: &[Float]) -> Vec<Float> {
        let supplies = self.supplies.of_sets(&cuts.clusters()).into_iter().zip(&cuts.faint);
        let over_link = supplies.map(|(supply, &k)| {
            let bits = supply.amount.prec();
            checkpoint(bits as usize);
            match supply.amount.is_zero() {
                true => supply.amount,
                false => {
                    Float::with_val(bits + 32, &self.supplies.ln_unit(&supply) - &ln_links[k]).exp()
                        * supply.amount
                }
            }
        });
        over_link.collect()
    }

    /// Takes note of the scalings of the first plan. Tells whether that moves any target.
    pub fn follow(&mut self, scalings: &[Vec<Float>; 2]) -> bool {
        if let Some((origin, softness)) = &self.origin {
            self.supplies = Supplies::Soft(origin.scaled_by(scalings, softness));
        }
        self.origin.is_some()
    }

    /// `scalings`, but for a factor that gives a plan with these sums a mass of 1.
    pub fn for_unit_mass(&self, mut scalings: [Vec<Float>; 2]) -> [Vec<Float>; 2] {
        if let Supplies::Soft(soft) = &self.supplies {
            let mass = soft.mass();
            scalings[Side::Rows].iter_mut().for_each(|scaling| *scaling /= &mass);
        }
        scalings
    }
}
