//! Families of problems that are hard for a solver which sees only the mass: heavy tails, faint
//! weights, faint links, and penalties that are stiff or weak. `gaussian` is the yardstick. `benches/hard.rs` times them.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Cauchy, Distribution, LogNormal, StandardNormal, Uniform};
use unsink::linalg::{Matrix, Table};
use unsink::problem::{CostScale, Metric, Penalty, Reference, weights};
use unsink::{Cost, Exact, Transport};

pub const FAMILIES: [&str; 24] = [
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
    "nearly-equal",
    "shifted-line",
    "light-triangle",
    "blocks",
    "stiff-penalty",
    "stiff-sparse",
    "one-heavy-point",
    "weak-penalty",
];

type Points = Vec<[f64; 2]>;

fn cloud(count: usize, law: impl Distribution<f64>, random: &mut ChaCha8Rng) -> Points {
    (0..count).map(|_| [(); 2].map(|()| random.sample(&law))).collect()
}

fn squares(from: &Points, to: &Points) -> Matrix<f64> {
    Matrix::from_fn(from.len(), to.len(), |i, j| {
        (from[i][0] - to[j][0]).powi(2) + (from[i][1] - to[j][1]).powi(2)
    })
}

fn squared(from: &Points, to: &Points) -> Cost {
    table(squares(from, to))
}

fn table(cost: Matrix<f64>) -> Cost {
    Cost::table(cost.try_into().unwrap()).unwrap()
}

fn between(from: Matrix<f64>, to: Matrix<f64>, metric: Metric) -> Cost {
    Cost::points(&from.try_into().unwrap(), &to.try_into().unwrap(), metric).unwrap()
}

fn in_plane(from: &Points, to: &Points) -> Cost {
    let [from, to] = [from, to].map(|side| Matrix::from_fn(side.len(), 2, |k, axis| side[k][axis]));
    between(from, to, Metric::SqEuclidean)
}

fn on_line(from: Vec<f64>, to: Vec<f64>) -> Cost {
    let [from, to] = [from, to].map(|side| Matrix::new(side.len(), 1, side).unwrap());
    between(from, to, Metric::Euclidean)
}

/// Random costs on these cells of a square.
fn listed(n: usize, mut cells: Vec<(usize, usize)>, random: &mut ChaCha8Rng) -> Cost {
    cells.sort_unstable();
    cells.dedup();
    let entries =
        cells.into_iter().map(|(i, j)| (i, j, random.random::<f64>().try_into().unwrap()));
    Cost::table(Table::from_entries((n, n), entries, Exact::INFINITY).unwrap()).unwrap()
}

/// Floats that add up to about 1.
fn shares(given: Vec<f64>) -> Vec<Exact> {
    let total: f64 = given.iter().sum();
    given.into_iter().map(|weight| (weight / total).try_into().unwrap()).collect()
}

/// A problem of about `n` x `n` cells. It may also be a `graded-ring`, which is too slow to time at every size.
pub fn problem(family: &str, n: usize, seed: u64) -> Transport {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    let fewer = n * 24 / 25;
    let [mut x, mut y] = [(); 2].map(|()| cloud(n, StandardNormal, random));
    let mut draws = |law: &dyn Fn(f64) -> f64| {
        (0..n).map(|_| law(1.0 - random.random::<f64>())).collect::<Vec<_>>()
    };
    let (mut sides, mut scale, mut penalty) = (None, CostScale::None, None);
    let rho = |text: &str| text.parse::<Penalty>().unwrap();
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
                table(Matrix::from_fn(
                    n,
                    n,
                    |i, j| if j < i { f64::INFINITY } else { random.random() },
                )),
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
        "ties" => {
            (table(Matrix::from_fn(n, fewer, |_, _| f64::from(random.random_range(0..40)))), "1e-9")
        }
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
            let cost = squares(&x, &y[..fewer].to_vec());
            (table(cost.map(|&cost| if random.random_bool(0.3) { 1e30 } else { cost })), "1e-2")
        }
        "band" => (
            table(Matrix::from_fn(n, n, |i, j| {
                if i.abs_diff(j) > 3 { f64::INFINITY } else { random.random() }
            })),
            "1e-2",
        ),
        "line" => {
            sides = Some([(); 2].map(|()| shares(draws(&|u| u))));
            let points: Points = (0..n).map(line).collect();
            (squared(&points, &points), "1e-9")
        }
        "nearly-equal" => {
            let mu = draws(&|u| 1.0 + u);
            let nu = mu.iter().zip(&x).map(|(weight, x)| weight * (1.0 + 1e-6 * x[0])).collect();
            sides = Some([mu, nu].map(shares));
            let bins: Vec<f64> = (0..n).map(|k| k as f64).collect();
            (on_line(bins.clone(), bins), "1e-2")
        }
        // Most cells tie.
        "shifted-line" => (on_line(draws(&|u| u), draws(&|u| u + 0.5)), "1e-6"),
        "light-triangle" => {
            let mu = shares(draws(&|u| 10f64.powf(-100.0 * u)));
            sides = Some([mu.clone(), mu]);
            let cost = |i, j| if j + 1 < i { f64::INFINITY } else { random.random() };
            (table(Matrix::from_fn(n, n, cost)), "1e-3")
        }
        "blocks" => {
            let cells = (0..n).flat_map(|i| (i / 5 * 5..n).take(5).map(move |j| (i, j)));
            (listed(n, cells.collect(), random), "1e-3")
        }
        "stiff-penalty" => {
            penalty = Some(rho("1e6"));
            (in_plane(&x, &y), "1e-5")
        }
        "stiff-sparse" => {
            penalty = Some(rho("1e6"));
            let mut cells: Vec<_> = (0..n).map(|k| (k, k)).collect();
            cells
                .extend((0..3 * n).map(|_| (random.random_range(0..n), random.random_range(0..n))));
            (listed(n, cells, random), "1e-5")
        }
        "one-heavy-point" => {
            let mu = shares((0..n).map(|k| if k == 0 { 1e6 * n as f64 } else { 1.0 }).collect());
            sides = Some([mu.clone(), mu]);
            penalty = Some(rho("inf,2e9").with_reference(Reference::Uniform));
            (between(embeddings(n, random), embeddings(n, random), Metric::SqEuclidean), "2e-6")
        }
        "weak-penalty" => {
            // Coordinates that were never scaled.
            penalty = Some(rho("1"));
            let [x, y] = [(); 2].map(|()| cloud(n, Uniform::new(0.0, 1e4).unwrap(), random));
            (in_plane(&x, &y), "1e-2")
        }
        "graded-ring" => {
            // The weights fall by 2^210 on the way round, so the lightest lies beside the heaviest.
            let turn = |k: usize| k as f64 / n as f64;
            let mu = shares((0..n).map(|k| (-(210.0 + seed as f64) * turn(k)).exp2()).collect());
            let ring = (0..n).map(|k| (std::f64::consts::TAU * turn(k)).sin_cos().into()).collect();
            sides = Some([mu.clone(), mu]);
            penalty = Some(rho("1e6"));
            (in_plane(&ring, &ring), "1e-5")
        }
        _ => panic!("there is no family {family}"),
    };
    let [mu, nu] = sides.unwrap_or_else(|| [cost.rows(), cost.columns()].map(weights::uniform));
    stated(cost.scaled(scale).unwrap(), [mu, nu], gamma.parse().unwrap(), penalty).unwrap()
}

fn stated(
    cost: Cost,
    [mu, nu]: [Vec<Exact>; 2],
    gamma: Exact,
    penalty: Option<Penalty>,
) -> unsink::Result<Transport> {
    match penalty {
        Some(penalty) => Transport::unbalanced(cost, mu, nu, gamma, penalty),
        None => Transport::new(cost, mu, nu, gamma),
    }
}

/// Points on a sphere in 128 dimensions, most of them on one side of it.
fn embeddings(count: usize, random: &mut ChaCha8Rng) -> Matrix<f64> {
    let points = Matrix::from_fn(count, 128, |_, _| random.sample::<f64, _>(StandardNormal) + 0.5);
    let length = |k: usize| points.row(k).iter().map(|x| x * x).sum::<f64>().sqrt();
    let lengths: Vec<f64> = (0..count).map(length).collect();
    Matrix::from_fn(count, 128, |k, axis| points[(k, axis)] / lengths[k])
}

/// A small problem with any mix of ties, outliers, forbidden cells, weights over 100 orders, an exact side, a gamma from
/// 1e3 to 1e-30 and a rho from 1e-6 to 1e12. `None` if it is not feasible.
pub fn assorted(seed: u64) -> Option<Transport> {
    let random = &mut ChaCha8Rng::seed_from_u64(seed);
    let n = random.random_range(1..=30);
    let m = if random.random_bool(0.4) { n } else { random.random_range(1..=30) };
    let power = |random: &mut ChaCha8Rng, low, high| 10f64.powf(random.random_range(low..=high));

    let [mut x, mut y] = [n, m].map(|count| cloud(count, StandardNormal, random));
    for side in [&mut x, &mut y] {
        let far = if random.random_bool(0.15) { power(random, 1.0, 6.0) } else { 1.0 };
        side[0] = side[0].map(|x| x * far);
    }
    let (kind, levels, squares) =
        (random.random_range(0..5), random.random_range(2..9), squares(&x, &y));
    let (pattern, share) = (random.random_range(0..10), random.random_range(0.1..0.8));
    let cost = Matrix::from_fn(n, m, |i, j| match (pattern, kind) {
        (0 | 1, _) if random.random_bool(share) => f64::INFINITY,
        (2, _) if j + levels % 3 < i => f64::INFINITY,
        (_, 0) => squares[(i, j)],
        (_, 1) => squares[(i, j)].sqrt(),
        (_, 2) => random.random(),
        (_, 3) => random.random_range(0..levels) as f64,
        _ => ((3.0 * x[i][0]).round() - (3.0 * y[j][0]).round()).abs(),
    });

    let orders = [0.0, 0.0, 1.0, 10.0, 100.0][random.random_range(0..5)];
    let [mu, mut nu] =
        [n, m].map(|count| shares((0..count).map(|_| power(random, -orders, 0.0)).collect()));
    if n == m && random.random_bool(0.3) {
        nu.clone_from(&mu);
    }
    let gamma = if random.random() { power(random, -30.0, 3.0) } else { power(random, -8.0, 1.0) };
    let [first, second] = [(); 2].map(|()| power(random, -6.0, 12.0));
    let rho = match random.random_range(0..6) {
        0 => None,
        1 => Some(format!("inf,{first:e}")),
        2 => Some(format!("{first:e},inf")),
        3 => Some(format!("{first:e},{second:e}")),
        _ => Some(format!("{first:e}")),
    };
    if rho.is_some() && random.random_bool(0.4) {
        nu = weights::scaled_to(&nu, &power(random, -2.0, 2.0).try_into().unwrap()).unwrap();
    }
    let reference = if random.random_bool(0.3) { Reference::Uniform } else { Reference::Product };
    let penalty = rho.map(|rho| rho.parse::<Penalty>().unwrap().with_reference(reference));
    stated(
        Cost::table(cost.try_into().unwrap()).ok()?,
        [mu, nu],
        gamma.try_into().unwrap(),
        penalty,
    )
    .ok()
}
