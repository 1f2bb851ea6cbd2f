//! Problems that a test can move in any variable, to take central differences of proved values.

use rand::RngExt;
use unsink::linalg::Matrix;
use unsink::problem::{CostScale, Metric, Penalty, ToTable, Variable};
use unsink::rug::{Float, Rational};
use unsink::{Cost, Exact, Transport};

use crate::cases::{read, texts};
use crate::random::Dice;
use crate::support::*;

#[derive(Clone)]
pub struct Data {
    /// If given, it takes the place of the points.
    pub cost: Option<Matrix<Exact>>,
    pub x: Matrix<Exact>,
    pub y: Matrix<Exact>,
    pub metric: Metric,
    pub scale: CostScale,
    pub mu: Matrix<Exact>,
    pub nu: Matrix<Exact>,
    pub gamma: Matrix<Exact>,
    pub penalty: Option<Penalty>,
}

pub fn matrix(text: &str) -> Matrix<Exact> {
    let table = text.to_table().unwrap();
    Matrix::from_fn(table.rows(), table.columns(), |i, j| table.get(i, j))
}

pub fn column(text: &str) -> Matrix<Exact> {
    matrix(&text.replace(' ', "\n"))
}

impl Data {
    /// Floats in the unit cube, with uneven weights that total 3.
    pub fn random(seed: u64, [n, m, axes]: [usize; 3], metric: Metric, gamma: &str) -> Self {
        let mut dice = Dice::new(seed);
        let [x, y] = [n, m].map(|count| {
            Matrix::from_fn(count, axes, |_, _| Exact::try_from(dice.0.random::<f64>()).unwrap())
        });
        let [mu, nu] = [n, m].map(|count| {
            let parts: Vec<usize> = (0..count).map(|_| 1 + dice.below(1000)).collect();
            let total: usize = parts.iter().sum();
            Matrix::from_fn(count, 1, |k, _| Rational::from((3 * parts[k], total)).into())
        });
        Self {
            cost: None,
            x,
            y,
            metric,
            scale: CostScale::None,
            mu,
            nu,
            gamma: matrix(gamma),
            penalty: None,
        }
    }

    pub fn points(x: &str, y: &str, metric: Metric, [mu, nu, gamma]: [&str; 3]) -> Self {
        let [mu, nu, gamma] = [mu, nu, gamma].map(column);
        Self {
            cost: None,
            x: matrix(x),
            y: matrix(y),
            metric,
            scale: CostScale::None,
            mu,
            nu,
            gamma,
            penalty: None,
        }
    }

    pub fn table(cost: &str, rest: [&str; 3]) -> Self {
        Self { cost: Some(matrix(cost)), ..Self::points("0", "0", Metric::Euclidean, rest) }
    }

    /// The cases of `divergence.json`, with their answers.
    pub fn keys() -> impl Iterator<Item = (Self, serde_json::Value)> {
        read("divergence.json").into_iter().map(|case| {
            let rows = |key: &str| {
                let rows = case[key].as_array().unwrap().iter().map(|row| texts(row).join(" "));
                rows.collect::<Vec<_>>().join("\n")
            };
            let rest = ["mu", "nu", "gamma"].map(|key| texts(&case[key]).join(" "));
            let rest = rest.each_ref().map(String::as_str);
            (
                Self::points(&rows("x"), &rows("y"), Metric::SqEuclidean, rest),
                case["expect"].clone(),
            )
        })
    }

    pub fn problem(&self) -> Transport {
        let cost = match &self.cost {
            Some(cost) => Cost::table(cost.to_table().unwrap()),
            None => {
                Cost::points(&self.x.to_table().unwrap(), &self.y.to_table().unwrap(), self.metric)
            }
        };
        let cost = cost.unwrap().scaled(self.scale).unwrap();
        let (mu, nu, gamma) = (self.mu.cells(), self.nu.cells(), &self.gamma[(0, 0)]);
        match self.penalty.clone() {
            Some(penalty) => {
                Transport::unbalanced(cost, mu.to_vec(), nu.to_vec(), gamma.clone(), penalty)
            }
            None => Transport::from_cost(cost, mu, nu, gamma),
        }
        .unwrap()
    }

    pub fn variable(&mut self, wrt: Variable) -> &mut Matrix<Exact> {
        match wrt {
            Variable::Cost => self.cost.as_mut().unwrap(),
            Variable::Mu => &mut self.mu,
            Variable::Nu => &mut self.nu,
            Variable::Gamma => &mut self.gamma,
            Variable::X => &mut self.x,
            Variable::Y => &mut self.y,
            _ => unreachable!(),
        }
    }

    /// A random direction, which leaves forbidden cells, zero weights and exact totals as they are.
    pub fn direction(&self, wrt: Variable, dice: &mut Dice) -> Vec<Rational> {
        let cells = self.clone().variable(wrt).cells().to_vec();
        let mut steps: Vec<Rational> = cells
            .iter()
            .map(|_| Rational::from((2 * dice.below(1000) as i32 - 999, 1000)))
            .collect();
        if matches!(wrt, Variable::Mu | Variable::Nu) {
            let weights: Vec<Rational> = cells.iter().map(rational).collect();
            let sum: Rational = steps.iter().zip(&weights).map(|(s, w)| s.clone() * w).sum();
            let is_soft = self.penalty.iter().flat_map(Penalty::rho).any(Exact::is_finite);
            let mean =
                if is_soft { Rational::new() } else { sum / weights.iter().sum::<Rational>() };
            steps = steps.into_iter().zip(weights).map(|(step, w)| (step - &mean) * w).collect();
        }
        steps
    }

    pub fn moved(&self, wrt: Variable, direction: &[Rational], step: &Rational) -> Self {
        let mut moved = self.clone();
        for (cell, along) in moved.variable(wrt).cells_mut().iter_mut().zip(direction) {
            if let Some(old) = cell.to_rational() {
                *cell = (old + along.clone() * step).into();
            }
        }
        moved
    }

    /// The central differences of some values, whose error is about `step` squared.
    pub fn slopes<const N: usize>(
        &self,
        wrt: Variable,
        direction: &[Rational],
        step: &str,
        values: impl Fn(&Transport) -> [Float; N],
    ) -> [Float; N] {
        let step = rational(&exact(step));
        let [ahead, behind] = [step.clone(), -step.clone()]
            .map(|step| values(&self.moved(wrt, direction, &step).problem()));
        std::array::from_fn(|k| Float::with_val(BITS, &ahead[k] - &behind[k]) / &step / 2u32)
    }
}

/// Asserts that the gradient has this slope along the direction, to `error` of the sizes of its terms
/// and `floor`.
#[track_caller]
pub fn assert_slope(
    gradient: &Matrix<Float>,
    direction: &[Rational],
    slope: &Float,
    [error, floor]: [f64; 2],
    what: &str,
) {
    let pairs = gradient.cells().iter().zip(direction).filter(|(_, along)| **along != 0);
    let terms: Vec<Float> = pairs.map(|(x, along)| Float::with_val(BITS, x * along)).collect();
    let sum = Float::with_val(BITS, Float::sum(terms.iter()));
    let size = terms.into_iter().fold(Float::with_val(53, floor), |size, term| size + term.abs());
    assert!((sum.clone() - slope).abs() <= size * error, "{what}: {sum:.30} for {slope:.30}");
}
