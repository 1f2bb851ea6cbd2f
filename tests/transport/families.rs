//! Families of problems that are hard for a solver which sees only the mass: heavy tails, faint
//! weights and faint links. `gaussian` is the yardstick. `benches/hard.rs` times them.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Cauchy, Distribution, LogNormal, StandardNormal};
use unsink::linalg::Matrix;
use unsink::problem::{CostScale, weights};
use unsink::{Cost, Exact, Transport};

pub const FAMILIES: [&str; 16] = [
    "gaussian",
    "lognormal",
    "cauchy",
    "one-outlier",
    "clusters",
    "faint-tails",
    "scattered-weights",
    "nearly-triangular",
    "nested-clusters",
    "ties",
    "equal-measures",
    "permutation",
    "pareto-weights",
    "filler",
    "band",
    "line",
];

type Points = Vec<[f64; 2]>;

fn cloud(count: usize, law: impl Distribution<f64>, random: &mut ChaCha8Rng) -> Points {
    (0..count).map(|_| [(); 2].map(|()| random.sample(&law))).collect()
}

fn squared(from: &Points, to: &Points) -> Matrix<f64> {
    Matrix::from_fn(from.len(), to.len(), |i, j| {
        (from[i][0] - to[j][0]).powi(2) + (from[i][1] - to[j][1]).powi(2)
    })
}

/// Floats that add up to about 1.
fn shares(given: Vec<f64>) -> Vec<Exact> {
    let total: f64 = given.iter().sum();
    given.into_iter().map(|weight| (weight / total).try_into().unwrap()).collect()
}

/// A problem of about `n` x `n` cells.
pub fn problem(family: &str, n: usize, seed: u64) -> Transport {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    let fewer = n * 24 / 25;
    let [mut x, mut y] = [(); 2].map(|()| cloud(n, StandardNormal, random));
    let mut draws = |law: &dyn Fn(f64) -> f64| {
        (0..n).map(|_| law(1.0 - random.random::<f64>())).collect::<Vec<_>>()
    };
    let (mut sides, mut scale) = (None, CostScale::None);
    let line = |k: usize| [k as f64 / (n - 1) as f64, 0.0];
    let (cost, gamma) = match family {
        "gaussian" => (squared(&x, &y[..fewer].to_vec()), "1e-2"),
        "lognormal" => {
            let [x, y] =
                [n, fewer].map(|count| cloud(count, LogNormal::new(0.0, 2.0).unwrap(), random));
            (squared(&x, &y), "1e-2")
        }
        "cauchy" => {
            let [x, y] =
                [n, fewer].map(|count| cloud(count, Cauchy::new(0.0, 1.0).unwrap(), random));
            (squared(&x, &y), "1e-2")
        }
        "one-outlier" => {
            x[0] = [1e5; 2];
            (squared(&x, &y), "1e-3")
        }
        "clusters" => {
            // Five, whose masses agree to 1e-11.
            let [mut mu, mut nu] = [(); 2].map(|()| draws(&|u| u));
            for (k, centre) in cloud(5, StandardNormal, random).into_iter().enumerate() {
                for (points, side, mass) in
                    [(&mut x, &mut mu, 1.0), (&mut y, &mut nu, 1.0 + 1e-11 * centre[0])]
                {
                    let total: f64 = side.iter().skip(k).step_by(5).sum();
                    for i in (k..n).step_by(5) {
                        side[i] *= mass / total;
                        points[i] = [0, 1].map(|axis| points[i][axis] + 100.0 * centre[axis]);
                    }
                }
            }
            (sides, scale) = (Some([mu, nu].map(shares)), CostScale::Max);
            (squared(&x, &y), "1e-6")
        }
        "faint-tails" => {
            // Two bells on a line, with tails near 1e-300.
            let points: Points = (0..n).map(line).collect();
            let bell = |middle: f64, width: f64| {
                points.iter().map(|x| (-((x[0] - middle) / width).powi(2) / 2.0).exp()).collect()
            };
            sides = Some(
                [bell(0.2 + (seed % 10) as f64 / 1000.0, 0.0216), bell(0.75, 0.0203)].map(shares),
            );
            (squared(&points, &points), "1e-12")
        }
        "scattered-weights" => {
            (sides, scale) = (
                Some([(); 2].map(|()| shares(draws(&|u| 10f64.powf(-300.0 * u))))),
                CostScale::Max,
            );
            (squared(&x, &y), "1e-6")
        }
        "nearly-triangular" => {
            // The weights are 2^-20 away from forcing the diagonal.
            let weight = |k: usize, heavy: usize| {
                (1.0 + f64::from(k == heavy) / 1_048_576.0).try_into().unwrap()
            };
            sides = Some([0, n - 1].map(|heavy| (0..n).map(|k| weight(k, heavy)).collect()));
            (
                Matrix::from_fn(n, n, |i, j| if j < i { f64::INFINITY } else { random.random() }),
                "1e-3",
            )
        }
        "nested-clusters" => {
            // Each of five halvings is ten times as far apart as the next.
            for (k, point) in x.iter_mut().enumerate().chain(y.iter_mut().enumerate()) {
                (0..5).for_each(|level| {
                    point[level % 2] += (k >> level & 1) as f64 * 10f64.powi(level as i32 + 1)
                });
            }
            (squared(&x, &y), "1e-2")
        }
        "ties" => (Matrix::from_fn(n, fewer, |_, _| f64::from(random.random_range(0..40))), "1e-9"),
        "equal-measures" => {
            let mu = shares(draws(&|u| u));
            sides = Some([mu.clone(), mu]);
            (squared(&x, &x), "1e-4")
        }
        "permutation" => (squared(&x, &y), "1e-6"),
        "pareto-weights" => {
            sides = Some([(); 2].map(|()| shares(draws(&|u| u.powi(-4)))));
            (squared(&x, &y), "1e-2")
        }
        "filler" => {
            // A huge cost stands for a forbidden cell.
            let cost = squared(&x, &y[..fewer].to_vec());
            (cost.map(|&cost| if random.random_bool(0.3) { 1e30 } else { cost }), "1e-2")
        }
        "band" => {
            (
                Matrix::from_fn(n, n, |i, j| {
                    if i.abs_diff(j) > 3 { f64::INFINITY } else { random.random() }
                }),
                "1e-2",
            )
        }
        "line" => {
            sides = Some([(); 2].map(|()| shares(draws(&|u| u))));
            let points: Points = (0..n).map(line).collect();
            (squared(&points, &points), "1e-9")
        }
        _ => panic!("there is no family {family}"),
    };
    let [mu, nu] = sides.unwrap_or_else(|| [cost.rows(), cost.columns()].map(weights::uniform));
    let cost = Cost::table(cost.try_into().unwrap()).unwrap().scaled(scale).unwrap();
    Transport::new(cost, mu, nu, gamma.parse().unwrap()).unwrap()
}
