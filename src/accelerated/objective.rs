//! Strongly convex objectives, with their inner minimizers.

use crate::linalg::vector::{all_finite, larger};
use crate::real::Real;
use crate::system::environment::default_floats;
use crate::system::{Error, Result};

/// A strongly convex function f on a simple set Q.
pub trait Objective<T: Real> {
    /// The number of variables.
    fn variables(&self) -> usize;

    /// f at a point of Q.
    fn value(&self, x: &[T]) -> T;

    /// Writes the `x` in Q that minimizes `f(x) + <price, x>`, and returns that minimum.
    fn minimize(&self, price: &[T], x: &mut [T]) -> T;
}

/// `<c, x> + gamma sum x ln(x / prior)` over `x >= 0`, with a fixed or a free total.
#[derive(Clone, Debug)]
pub struct RelativeEntropy<T> {
    cost: Vec<T>,
    ln_prior: Vec<T>,
    gamma: T,
    mass: Option<T>,
}

impl<T: Real> RelativeEntropy<T> {
    /// With a `mass`, Q is the simplex of that total; without, it is every `x >= 0`.
    /// All numbers are finite, and all but the costs are above 0.
    pub fn new(cost: Vec<T>, prior: &[T], gamma: T, mass: Option<T>) -> Result<Self> {
        let _floats = default_floats();
        require_lengths("costs", &cost, "prior weights", prior)?;
        let zero = gamma.int(0);
        let positive = |x: &T| *x > zero && x.is_finite();
        if !(all_finite(&cost) && prior.iter().chain([&gamma]).chain(&mass).all(positive)) {
            return Err(Error::invalid(
                "the costs must be finite, and the prior, gamma and the mass finite and above 0",
            ));
        }
        Ok(Self { cost, ln_prior: prior.iter().cloned().map(T::ln).collect(), gamma, mass })
    }
}

impl<T: Real> Objective<T> for RelativeEntropy<T> {
    fn variables(&self) -> usize {
        self.cost.len()
    }

    fn value(&self, x: &[T]) -> T {
        let terms: Vec<T> = (x.iter().zip(&self.cost).zip(&self.ln_prior))
            .filter(|((x, _), _)| !x.is_zero())
            .map(|((x, cost), ln_prior)| ((x.clone().ln() - ln_prior) * &self.gamma + cost) * x)
            .collect();
        T::sum(&terms, self.gamma.format())
    }

    fn minimize(&self, price: &[T], x: &mut [T]) -> T {
        for (j, x) in x.iter_mut().enumerate() {
            *x = -(self.cost[j].clone() + &price[j]) / &self.gamma + &self.ln_prior[j];
        }
        let top = match self.mass {
            Some(_) => x.iter().cloned().fold(x[0].clone(), larger),
            None => self.gamma.int(1),
        };
        x.iter_mut().for_each(|x| *x = (x.clone() - &top).exp());
        let total = T::sum(x, self.gamma.format());
        let Some(mass) = &self.mass else {
            return -total * &self.gamma;
        };
        let scale = mass.clone() / &total;
        x.iter_mut().for_each(|x| *x *= &scale);
        (scale.ln() - top) * &self.gamma * mass
    }
}

/// `sum l1_j |x_j| + l2_j x_j^2 / 2` over the whole space. With every `l1_j` zero it is ridge.
#[derive(Clone, Debug)]
pub struct ElasticNet<T> {
    l1: Vec<T>,
    l2: Vec<T>,
}

impl<T: Real> ElasticNet<T> {
    /// The penalty with these weights for each variable: `l1` at least 0, and `l2` above 0.
    pub fn new(l1: Vec<T>, l2: Vec<T>) -> Result<Self> {
        let _floats = default_floats();
        require_lengths("l1 weights", &l1, "l2 weights", &l2)?;
        let zero = l1[0].int(0);
        let signs = l1.iter().all(|l1| *l1 >= zero) && l2.iter().all(|l2| *l2 > zero);
        if !(signs && all_finite(&l1) && all_finite(&l2)) {
            return Err(Error::invalid("l1 must be at least 0 and l2 above 0, and both finite"));
        }
        Ok(Self { l1, l2 })
    }
}

impl<T: Real> Objective<T> for ElasticNet<T> {
    fn variables(&self) -> usize {
        self.l1.len()
    }

    fn value(&self, x: &[T]) -> T {
        let two = x[0].int(2);
        let terms: Vec<T> = (x.iter().map(|x| x.clone().abs()).zip(&self.l1).zip(&self.l2))
            .map(|((size, l1), l2)| (size.clone() * l2 / &two + l1) * size)
            .collect();
        T::sum(&terms, two.format())
    }

    fn minimize(&self, price: &[T], x: &mut [T]) -> T {
        let zero = price[0].int(0);
        let mut pulls = price.to_vec();
        for (j, pull) in pulls.iter_mut().enumerate() {
            let excess = larger(pull.clone().abs() - &self.l1[j], zero.clone());
            *pull = if *pull > zero { zero.clone() - excess } else { excess };
            x[j] = pull.clone() / &self.l2[j];
        }
        T::dot(&pulls, x, zero.format()) / zero.int(-2)
    }
}

fn require_lengths<T>(first: &str, a: &[T], second: &str, b: &[T]) -> Result<()> {
    if a.is_empty() || a.len() != b.len() {
        return Err(Error::invalid(format!(
            "there are {} {first} and {} {second}; give one of each for every variable",
            a.len(),
            b.len()
        )));
    }
    Ok(())
}
