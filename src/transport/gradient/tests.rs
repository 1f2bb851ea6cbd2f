//! The errors that a fit estimates, against those that it has when its plan is disturbed.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rug::{Float, Rational};

use super::adjoint::{Adjoint, AdjointParts};
use crate::problem::{Metric, Penalty};
use crate::system::Matrix;
use crate::transport::result::Potentials;
use crate::{Cost, Exact, Options, Transport};

/// The bits of a solve to 40 digits.
const BITS: u32 = 140;

fn largest<'a>(numbers: impl IntoIterator<Item = &'a Float>) -> Float {
    numbers.into_iter().fold(Float::new(53), |most, x| most.max(&x.as_abs()))
}

/// The gradient in gamma, that in the scale, the lines and the cells.
fn listed(parts: &AdjointParts, columns: usize) -> [Vec<Float>; 4] {
    let mut cells = vec![Float::new(2); parts.in_cells.len() * columns];
    for (i, row) in parts.in_cells.iter().enumerate() {
        row.iter().for_each(|(j, value)| cells[i * columns + j] = value.clone());
    }
    [vec![parts.in_gamma.clone()], vec![parts.of_scale.clone()], parts.lines.concat(), cells]
}

/// Asserts that every estimate holds. Gives the largest of each kind, over the plan's error times the largest value.
fn overestimates(problem: &Transport, name: &str) -> [f64; 4] {
    let plan = crate::solve(problem, &Options::default().digits(40)).unwrap().plan.unwrap();
    let (right, columns) = (plan.potentials().unwrap(), problem.cost().columns());
    let fit = |potentials: &Potentials, error: f64| {
        let error = Float::with_val(53, error);
        Adjoint::new(&plan.subproblem, potentials, &error, BITS).unwrap()
    };
    let (truth, mut random) = (fit(right, 1e-40), ChaCha8Rng::seed_from_u64(0));
    let (doubts, truth_left_out) = (listed(&truth.errors, columns), &truth.left_out);
    let (mut factors, least) =
        ([0.0f64; 4], Float::with_val(53, Float::parse("1e-20000").unwrap()));
    for (trial, error) in [1e-7, 1e-7, 1e-7, 1e-20].into_iter().enumerate() {
        // Random signs, then signs that agree along a chain, and then all the same.
        let mut moved = right.clone();
        for (side, potentials) in [&mut moved.f, &mut moved.g].into_iter().enumerate() {
            for (k, potential) in potentials.iter_mut().enumerate() {
                let is_up = [random.random(), (k + side) % 2 == 0, true, random.random()][trial];
                *potential += problem.gamma().to_float(53) * if is_up { error } else { -error } / 2;
            }
        }
        let found = fit(&moved, error);
        let [mut values, errors, mut truth] =
            [&found.values, &found.errors, &truth.values].map(|parts| listed(parts, columns));
        // Equal links may give the two fits different roots. A root's error is the least.
        let root =
            (0..errors[2].len()).min_by(|&a, &b| errors[2][a].total_cmp(&errors[2][b])).unwrap();
        for lines in
            [&mut values[2], &mut truth[2]].into_iter().filter(|_| !problem.is_unbalanced())
        {
            let (at_root, rows) = (lines[root].clone(), problem.cost().rows());
            for (k, line) in lines.iter_mut().enumerate() {
                *line -= at_root.clone() * if (k < rows) == (root < rows) { 1 } else { -1 };
            }
        }
        for kind in 0..4 {
            let common = match kind {
                2 => errors[2][root].clone() + &doubts[2][root],
                3 => found.left_out.clone() + truth_left_out,
                _ => Float::new(53),
            };
            for (k, (value, right)) in values[kind].iter().zip(&truth[kind]).enumerate() {
                let allowed = common.clone() + &errors[kind][k] + &doubts[kind][k];
                let actual = Float::with_val(53, value - right).abs();
                assert!(actual <= allowed, "{name}, part {kind}: {actual} over {allowed}");
            }
            let factor = largest(&errors[kind]) / largest(&truth[kind]).max(&least) / error;
            factors[kind] = factors[kind].max(factor.to_f64());
        }
    }
    factors
}

fn problem(cost: Cost, weights: [Vec<Exact>; 2], gamma: &str, rho: Option<&str>) -> Transport {
    let [mu, nu] = weights;
    match rho.map(|rho| rho.parse::<Penalty>().unwrap()) {
        Some(rho) => Transport::unbalanced(cost, mu, nu, gamma.parse::<Exact>().unwrap(), rho),
        None => Transport::from_cost(cost, &mu[..], &nu[..], gamma),
    }
    .unwrap()
}

#[test]
fn estimates_hold_and_raise_no_false_alarm_on_clouds() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for (axes, gamma) in
        [(1, "1e-3"), (2, "100"), (2, "0.05"), (2, "1e-3"), (3, "1e-5"), (2, "1e-30")]
    {
        for rho in [None, Some("1"), Some("inf,0.01")] {
            let mut points = |count| Matrix::from_fn(count, axes, |_, _| random.random::<f64>());
            let [x, y] =
                [points(60), points(41)].map(|x| crate::problem::ToTable::to_table(&x).unwrap());
            let cost = Cost::points(&x, &y, Metric::SqEuclidean).unwrap();
            let weights = [60, 41].map(|count| vec![format!("1/{count}").parse().unwrap(); count]);
            let name = format!("{axes} axes, gamma {gamma}, rho {rho:?}");
            let factors = overestimates(&problem(cost, weights, gamma, rho), &name);
            // Far above the costs, the slope in gamma of a soft plan is a small difference of its terms.
            let most = if gamma == "100" && rho.is_some() { 3000.0 } else { 40.0 };
            assert!(factors.iter().all(|&factor| factor < most), "{name}: {factors:?}");
        }
    }
}

#[test]
fn estimates_hold_on_faint_and_dear_cells() {
    let clusters = "0 0.01 1 2 \n 0.02 0 3 1 \n 2 1.5 0 0 \n 1.7 4 0.01 0";
    let cases = [
        ("0 1 \n 1 0", "1 1", "1 1", "0.005"),
        ("0 1 \n 3 0", "1 1", "1 1", "1e-4"),
        ("0 0 \n 1 0", "7 3", "3 7", "1e-4"),
        ("0.59 1e32 \n 1e32 0.994", "1 1", "1 1", "1"),
        ("0 0 1 \n 0 0 1 \n 1 1 0", "1 2 3", "2 1 3", "1e-3"),
        ("0 1 2 \n 1 0.5 1 \n 1e9 3 0", "1e-30 1 2", "1 2 1e-30", "0.2"),
        ("0 1 inf \n 2 -1 3 \n 1/3 inf 0", "1 2 4", "3 2 2", "0.01"),
        (clusters, "1 2 3 4", "2 1 4 3", "0.02"),
        (clusters, "1 2 3 4", "2 1 4 3", "1e-30"),
    ];
    for (cost, mu, nu, gamma) in cases {
        for rho in [None, Some("1"), Some("inf,1e-9"), Some("1e15")] {
            let table = Cost::table(crate::linalg::Table::parse(cost).unwrap()).unwrap();
            let weights =
                [mu, nu].map(|side| side.split(' ').map(|w| w.parse().unwrap()).collect());
            overestimates(
                &problem(table, weights, gamma, rho),
                &format!("{cost:?}, gamma {gamma}, rho {rho:?}"),
            );
        }
    }
}

#[test]
fn estimates_hold_on_lopsided_tables() {
    for seed in 0..100 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (rows, columns) = (random.random_range(2..8), random.random_range(2..8));
        let mut pick = |choices: &[&'static str]| choices[random.random_range(0..choices.len())];
        let cost = Matrix::from_fn(rows, columns, |_, _| {
            pick(&["0", "0", "0.1", "1/3", "0.71", "1", "2.3", "40"]).parse::<Exact>().unwrap()
        });
        let hidden = Matrix::from_fn(rows, columns, |i, j| {
            let is_needed = i % columns == j || j % rows == i;
            let masses = if is_needed { &["1", "0.37", "1e-6", "1e-30"][..] } else { &["0"] };
            pick(masses).parse::<Exact>().unwrap().to_rational().unwrap()
        });
        let mu = (0..rows).map(|i| hidden.row(i).iter().sum::<Rational>().into()).collect();
        let column = |j| (0..rows).map(|i| &hidden[(i, j)]).sum::<Rational>().into();
        let (cost, weights) =
            (Cost::table(cost.into()).unwrap(), [mu, (0..columns).map(column).collect()]);
        let (gamma, rho) =
            (pick(&["1", "0.03", "1e-3"]), pick(&["1", "inf,0.1", "1e6,inf", "1e-4,3"]));
        let problem = problem(cost, weights, gamma, (seed % 2 == 1).then_some(rho));
        overestimates(&problem, &format!("seed {seed}"));
    }
}
