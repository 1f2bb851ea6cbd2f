//! The gradient in the weights.
//!
//! Where both sides are exact, the weights can change only within their totals, so their gradient is given a
//! mean of 0 in each block. A penalty changes the formulas of a row. With `t = exp(-f / rho)`, its sum over its
//! weight, and N the total of nu over its allowed cells:
//!
//! | Reference | `objective`                   | `transport_cost`                  |
//! | --------- | ----------------------------- | --------------------------------- |
//! | Uniform   | rho (1 - t)                   | t (f - gamma p)                   |
//! | Product   | rho (1 - t) + gamma (N - t)   | t (f - gamma p) (1 + gamma / rho) |
//!
//! On an exact side t is 1, and rho (1 - t) is f.

use std::collections::BTreeSet;

use rug::Float;

use super::formulas::Derivatives;
use super::result::{Value, largest_of};
use crate::bound::guard::LONG_SUM_GUARD_BITS;
use crate::cost::MpCosts;
use crate::exact::bits_to_hold;
use crate::linalg::Side;
use crate::system::{Error, Result, checkpoint, parallel};
use crate::transport::problem::{Block, Transport};
use crate::transport::result::Potentials;

impl Derivatives<'_> {
    /// The gradient in the weights of a side. That of a zero weight is for its growing, and has an error of its own
    /// in a fit, the largest of which comes second.
    pub fn in_weights(&self, side: Side) -> Result<(Vec<Float>, Float)> {
        let Potentials { f, g, .. } = self.potentials.ok_or_else(|| {
            Error::invalid("the run has no potentials, which the gradient in the weights needs")
        })?;
        let (problem, gamma) = (self.problem, self.problem.gamma().to_float(53));
        let least = self.bits() + LONG_SUM_GUARD_BITS + problem.softness_bits(&gamma)[1];
        let largest = problem.cost().bounds().largest();
        let bits = bits_to_hold(f.iter().chain(g).chain([&largest]), &gamma, least);
        let of_fit = self.adjoint.iter().flat_map(|fit| &fit.values.lines[side]);
        let bits = of_fit.map(Float::prec).fold(bits, u32::max);
        let slopes = WeightSlopes {
            of: self,
            side,
            potentials: [f, g],
            gamma: problem.gamma().to_float(bits),
            least,
            in_reach: weights_in_reach(problem, side, least),
        };
        let mean = |lines: &[usize]| {
            if problem.is_unbalanced() {
                return Float::new(2);
            }
            let weights: Vec<Float> =
                lines.iter().map(|&k| problem.weight(side, k).to_float(bits)).collect();
            let sum = lines
                .iter()
                .zip(&weights)
                .fold(Float::new(bits), |sum, (&k, w)| sum + slopes.of_line(k) * w);
            sum / Float::with_val(bits, Float::sum(weights.iter()))
        };
        let means: Vec<Float> = problem
            .blocks()
            .iter()
            .map(|block| mean([&block.rows, &block.columns][side]))
            .collect();
        let costs = problem.cost().in_mp(bits);
        let listed = problem.cost().listed();
        let by_columns =
            listed.filter(|_| side == Side::Columns).map(|listed| listed.transposed().0);
        let others = |k: usize| match by_columns.as_ref().or(listed) {
            Some(listed) => listed.row(k).iter().map(|&l| l as usize).collect(),
            None => (0..[f, g][side.other()].len()).collect(),
        };
        let is_alone = |block: usize| {
            let Block { rows, columns, .. } = &problem.blocks()[block];
            !problem.is_unbalanced() && [rows, columns][side].len() == 1
        };
        let found = parallel::map([f, g][side].len(), 64, &|k| match problem.block_of(side, k) {
            Some(block) if is_alone(block) => without_error(Float::new(2)),
            Some(block) => without_error(slopes.of_line(k) - &means[block]),
            None => slopes.of_empty_line((k, others(k)), &costs, &means),
        });
        let (values, errors): (Vec<_>, Vec<_>) = found.into_iter().unzip();
        Ok((values, largest_of(&errors)))
    }
}

fn without_error(slope: Float) -> (Float, Float) {
    (slope, Float::new(2))
}

/// The N of each line, if the reference is the product.
fn weights_in_reach(problem: &Transport, side: Side, bits: u32) -> Option<Vec<Float>> {
    let (cost, others) = (problem.cost(), [problem.nu(), problem.mu()]);
    let others: Vec<Float> = problem
        .has_product_reference()
        .then(|| others[side].iter().map(|w| w.to_float(bits)))?
        .collect();
    let count = [cost.rows(), cost.columns()][side];
    if !cost.has_forbidden_cells() {
        return Some(vec![Float::with_val(bits, Float::sum(others.iter())); count]);
    }
    let mut sums = vec![Float::new(bits); count];
    for cell in (0..cost.rows()).flat_map(|i| cost.allowed(i).map(move |j| [i, j])) {
        checkpoint(bits as usize);
        sums[cell[side]] += &others[cell[side.other()]];
    }
    Some(sums)
}

/// The slopes of one side's weights, before any mean is removed.
struct WeightSlopes<'a> {
    of: &'a Derivatives<'a>,
    side: Side,
    potentials: [&'a Vec<Float>; 2],
    /// With the bits that hold a potential.
    gamma: Float,
    /// The bits of a slope.
    least: u32,
    in_reach: Option<Vec<Float>>,
}

impl WeightSlopes<'_> {
    fn of_line(&self, k: usize) -> Float {
        let (Derivatives { problem, adjoint, of, .. }, side) = (self.of, self.side);
        checkpoint(self.gamma.prec() as usize);
        let term = match (adjoint, of) {
            (Some(fit), _) => {
                let slope = Float::with_val(self.gamma.prec(), &fit.values.lines[side][k]);
                return self.with_penalty(k, &self.potentials[side][k], slope);
            }
            (None, Value::ObjectiveKl) => problem.weight(side, k).ln_magnitude(self.least),
            (None, Value::Objective | Value::TransportCost) => Float::new(2),
        };
        let potential = &self.potentials[side][k];
        self.with_penalty(k, potential, potential - self.gamma.clone() * term)
    }

    /// The slope of line `k`, from its potential and from what the formula without a penalty gives.
    fn with_penalty(&self, k: usize, potential: &Float, plain: Float) -> Float {
        let rho = self.of.problem.rho(self.side).map(|rho| rho.to_float(self.gamma.prec()));
        let ln_ratio = Float::with_val(
            self.least + 32,
            rho.as_ref().map_or(Float::new(2), |rho| -(potential / rho.clone())),
        );
        let ratio = ln_ratio.clone().exp();
        match (self.of.of, rho) {
            (Value::TransportCost, Some(rho)) => match self.in_reach {
                Some(_) => plain * ratio * (self.gamma.clone() / rho + 1u32),
                None => plain * ratio,
            },
            (Value::TransportCost | Value::ObjectiveKl, _) => plain,
            (Value::Objective, rho) => {
                let of_penalty = rho.map_or(plain, |rho| -(rho * ln_ratio.exp_m1()));
                self.in_reach
                    .iter()
                    .fold(of_penalty, |slope, all| slope + (&all[k] - ratio.clone()) * &self.gamma)
            }
        }
    }

    /// The slope of a line that holds no mass, less the mean of the block that it would join. It has no
    /// allowed cell but with the `others`.
    fn of_empty_line(
        &self,
        (k, others): (usize, Vec<usize>),
        costs: &MpCosts,
        means: &[Float],
    ) -> (Float, Float) {
        let (problem, other, bits) = (self.of.problem, self.side.other(), self.gamma.prec());
        let (mut reader, mut blocks, mut gains) = (costs.reader(), BTreeSet::new(), Vec::new());
        for (l, potential) in others.into_iter().map(|l| (l, &self.potentials[other][l])) {
            let [i, j] = [[k, l], [l, k]][self.side];
            if problem.weight(other, l).sign().is_gt() && !problem.cost().is_forbidden(i, j) {
                blocks.insert(problem.block_of(other, l));
                gains.push((l, Float::with_val(bits, potential - reader.get(i, j))));
            }
        }
        let [infinity, unknown] = [f64::INFINITY, f64::NAN].map(|x| Float::with_val(bits, x));
        without_error(match blocks.first() {
            None if self.of.of == Value::TransportCost && problem.rho(self.side).is_some() => {
                Float::new(bits)
            }
            None => self.with_penalty(k, &infinity, infinity.clone()),
            // A soft line that has no mass yet takes some at any price.
            Some(None) if self.of.of == Value::Objective => -infinity,
            Some(&Some(block)) if blocks.len() == 1 => {
                let (slope, error) = self.of_new_mass(k, &gains);
                return (slope - &means[block], error);
            }
            // Which block would give up the mass is anyone's choice.
            Some(_) => unknown,
        })
    }

    /// The formulas in the limit of a weight of 0. The line's mass would go to the other side in proportion
    /// to the reference times `exp(gain / gamma)`, where a row's gains are g - c.
    fn of_new_mass(&self, k: usize, gains: &[(usize, Float)]) -> (Float, Float) {
        let (Derivatives { problem, adjoint, of, errors, .. }, gamma) = (self.of, &self.gamma);
        let top = gains
            .iter()
            .map(|(_, gain)| gain)
            .max_by(|a, b| a.total_cmp(b))
            .expect("a cell is open");
        if problem.is_limit() {
            return without_error(-top.clone());
        }
        let (other, bits) = (self.side.other(), top.prec());
        let share_of = |(l, gain): &(usize, Float)| {
            checkpoint(10 * self.least as usize);
            let share = (Float::with_val(self.least, gain - top) / gamma).exp();
            match problem.has_product_reference() {
                true => share * problem.weight(other, *l).to_float(self.least),
                false => share,
            }
        };
        let shares: Vec<Float> = gains.iter().map(share_of).collect();
        let mass = Float::with_val(bits, Float::sum(shares.iter()));
        let stiffening = problem.softness(self.side, gamma) + 1u32;
        // Unless the weight is a factor of the reference, its logarithm is a part of the potential.
        let potential = match *of == Value::ObjectiveKl || problem.has_product_reference() {
            true => -(mass.clone().ln() * gamma + top) / &stiffening,
            false => Float::with_val(bits, f64::NEG_INFINITY),
        };
        let Some(fit) = adjoint else {
            return without_error(self.with_penalty(k, &potential, potential.clone()));
        };
        let mean = |term: &dyn Fn(usize, &Float) -> Float| {
            let terms = gains.iter().zip(&shares).map(|((l, gain), share)| term(*l, gain) * share);
            terms.fold(Float::new(bits), |sum, term| sum + term) / &mass
        };
        let unfitted = |l: usize, gain: &Float| {
            Float::with_val(bits, &self.potentials[other][l] - gain) - &fit.values.lines[other][l]
        };
        let slope = mean(&unfitted);
        // The potentials' error moves a share of the mass by this much of itself.
        let shift = (errors.of_potentials.high.clone() * 2u32 / gamma).exp_m1();
        let error = mean(&|l, gain| {
            (unfitted(l, gain) - &slope).abs() * &shift
                + (shift.clone() + 1u32) * &fit.errors.lines[other][l]
        });
        [slope, error].map(|x| self.with_penalty(k, &potential, x / &stiffening)).into()
    }
}
