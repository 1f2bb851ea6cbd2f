//! Tests of the error bounds that the certificate takes on trust, against costs and plans that are
//! computed here from their definitions.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rug::{Float, Rational};

use super::problem::{Subproblem, Transport};
use super::result::Plan;
use crate::cost::{Cost, CostScale, Metric};
use crate::exact::{Exact, Table, decimal, weights};
use crate::gibbs::Accuracy;
use crate::system::Matrix;

const BITS: u32 = 6000;
const METRICS: [Metric; 4] =
    [Metric::Euclidean, Metric::SqEuclidean, Metric::Manhattan, Metric::ExpEuclidean];

fn pick<T: Copy>(random: &mut ChaCha8Rng, choices: &[T]) -> T {
    choices[random.random_range(0..choices.len())]
}

/// Decimals, fractions or floats near 10^`power`: spread out, or close together, or of mixed sizes.
fn table(random: &mut ChaCha8Rng, shape: (usize, usize), power: i32, positive: bool) -> Table {
    let (kind, offset) = (random.random_range(0..4), pick(random, &[0, 0, 10i64.pow(17)]));
    let cell = |_, _| -> Exact {
        let digits = offset + random.random_range(if positive { 0..1000 } else { -300..1000 });
        let power = power - if offset > 0 { 17 } else { 2 };
        let text = match kind {
            0 => format!("{digits}e{power}/{}", random.random_range(1..9)),
            1 => format!("{digits}e{}", power - pick(random, &[0, 30, 350])),
            _ => format!("{digits}e{power}"),
        };
        let number: Exact = text.parse().unwrap();
        if kind == 3 && power.abs() < 280 { number.to_f64().try_into().unwrap() } else { number }
    };
    Matrix::from_fn(shape.0, shape.1, cell).into()
}

fn between(from: &[Rational], to: &[Rational], metric: Metric) -> Float {
    let steps = || from.iter().zip(to).map(|(x, y)| Rational::from(x - y));
    let square = Float::with_val(BITS, steps().map(Rational::square).sum::<Rational>());
    match metric {
        Metric::Euclidean => square.sqrt(),
        Metric::SqEuclidean => square,
        Metric::Manhattan => Float::with_val(BITS, steps().map(Rational::abs).sum::<Rational>()),
        Metric::ExpEuclidean => (square.sqrt() * -65i32 / 1000u32).exp(),
    }
}

/// A cost of any kind, and its cells.
fn any_cost(random: &mut ChaCha8Rng) -> (Cost, Matrix<Float>) {
    let shape = (random.random_range(1..5), random.random_range(1..6));
    let (metric, kind) = (pick(random, &METRICS), random.random_range(0..5));
    let power = pick(random, &[0, 0, 0, 3, -20, 55, -55, 200, -200, 400, -400]);
    let of_cells = |table: &Table, value: fn(Float) -> Float| {
        Matrix::from_fn(shape.0, shape.1, |i, j| value(table.get(i, j).to_float(BITS)))
    };
    let (cost, cells) = match kind {
        0 => {
            let table = table(random, shape, power, false);
            (Cost::table(table.clone()), of_cells(&table, |cell| cell))
        }
        1 => {
            let table = table(random, shape, power, true);
            (Cost::negative_log(table.clone()), of_cells(&table, |cell| -cell.ln()))
        }
        2 => {
            let pixel = |k: usize, width: usize| [k / width, k % width].map(Rational::from);
            let cell = |i, j| between(&pixel(i, shape.0), &pixel(j, 2), metric);
            let cells = Matrix::from_fn(2 * shape.0, 2 * shape.1, cell);
            (Cost::grids((2, shape.0), (shape.1, 2), metric), cells)
        }
        _ => {
            let power = if metric == Metric::ExpEuclidean { power.min(3) } else { power };
            let dimension = pick(random, &[1, 2, 3, 40]);
            let points = table(random, (shape.0 + shape.1, dimension), power, false);
            let part = |start: usize, count: usize| -> Table {
                Matrix::from_fn(count, dimension, |k, axis| points.get(start + k, axis)).into()
            };
            let point = |k| -> Vec<_> {
                (0..dimension).filter_map(|axis| points.get(k, axis).to_rational()).collect()
            };
            let cell = |i, j| between(&point(i), &point(shape.0 + j), metric);
            let cost = Cost::points(&part(0, shape.0), &part(shape.0, shape.1), metric);
            (cost, Matrix::from_fn(shape.0, shape.1, cell))
        }
    };
    let (cost, scale) =
        (cost.unwrap(), pick(random, &[CostScale::None, CostScale::Mean, CostScale::Max]));
    let finite = || cells.cells().iter().filter(|cell| cell.is_finite());
    let divisor = match scale {
        CostScale::Mean => Float::with_val(BITS, Float::sum(finite())) / finite().count(),
        CostScale::Max => extremes(&cells)[1].clone(),
        CostScale::None => Float::with_val(BITS, 1),
    };
    match divisor > 0 {
        true => (cost.scaled(scale).unwrap(), cells.map(|cell| cell.clone() / &divisor)),
        false => (cost, cells),
    }
}

fn extremes(cells: &Matrix<Float>) -> [Float; 2] {
    let finite = || cells.cells().iter().filter(|cell| cell.is_finite()).cloned();
    let ends = [finite().min_by(Float::total_cmp), finite().max_by(Float::total_cmp)];
    ends.map(|end| end.unwrap_or(Float::new(BITS)))
}

fn is_near(found: &Float, exact: &Float, bits: u32) -> bool {
    found == exact || (exact.clone() - found).abs() < exact.clone().abs() >> bits
}

#[test]
fn costs_are_within_their_stated_errors() {
    for seed in 0..600 {
        let (cost, cells) = any_cost(&mut ChaCha8Rng::seed_from_u64(seed));
        let (bounds, mut buffer) = (cost.bounds(), vec![0.0; cost.columns()]);
        let columns = cost.in_f64(&(0..cost.columns()).collect::<Vec<_>>());
        for bits in [24, 200] {
            let in_mp = cost.in_mp(bits);
            for i in 0..cost.rows() {
                for (j, &in_f64) in columns.row(i, &mut buffer).iter().enumerate() {
                    let exact = &cells[(i, j)];
                    assert!(is_near(in_mp.reader().get(i, j), exact, bits), "in_mp, seed {seed}");
                    if exact.is_finite() {
                        let error = (exact.clone() / &bounds.unit - in_f64).abs();
                        let allowed = bounds.absolute + bounds.relative * in_f64.abs();
                        assert!(error <= allowed, "in_f64, seed {seed}");
                        assert!((bounds.low..=bounds.high).contains(&in_f64), "range, seed {seed}");
                    }
                }
            }
            let ends = cost.extremes(bits).into_iter().zip(extremes(&cells));
            for (found, exact) in ends.filter(|_| cells.cells().iter().any(Float::is_finite)) {
                assert!(is_near(&found, &exact, bits), "extremes, seed {seed}");
            }
        }
    }
}

#[test]
fn a_written_plan_is_within_its_stated_error() {
    for seed in 0..500 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let (cost, cells) = any_cost(random);
        let [low, high] = extremes(&cells);
        let size = low.abs().max(&high.abs());
        if size.is_zero() || cells.cells().iter().any(Float::is_infinite) {
            continue;
        }
        let times = |text: &str| Float::with_val(BITS, Float::parse(text).unwrap()) * &size;
        let gamma = times(pick(random, &["1e6", "1", "1e-2", "1e-5", "1e-14", "1e-17", "1e-400"]));
        let Ok(exact_gamma) = Exact::try_from(&gamma) else { continue };
        let total: Exact = pick(random, &["1", "7e-320", "3e40"]).parse().unwrap();
        let [mu, nu] = [cost.rows(), cost.columns()]
            .map(|count| weights::scaled_to(&weights::uniform(count), &total).unwrap());
        let problem = Transport::new(cost, mu, nu, exact_gamma).unwrap();

        // The first row lies at every depth below the weights, and each other has a visible cell.
        let gauge = times(pick(random, &["0", "0", "1e9", "-1e250"]));
        let g: Vec<Float> = (cells.row(0).iter())
            .map(|cell| {
                gamma.clone() * -pick(random, &[0.5, 3.0, 20.0, 34.0, 90.0]) + cell + &gauge
            })
            .collect();
        let tightest = |i| {
            let slack = cells.row(i).iter().zip(&g).map(|(cell, g)| cell.clone() - g);
            slack.min_by(Float::total_cmp).unwrap() - &gamma
        };
        let mut f: Vec<Float> = (0..cells.rows()).map(tightest).collect();
        if f.len() > 1 && random.random_bool(0.2) {
            f[1] = times("-1e500");
        }
        let accuracy =
            pick(random, &[Accuracy::f64(1e-9), Accuracy::f64(1e-14), Accuracy::mp(150)]);
        let subproblem = Arc::new(Subproblem::whole(&problem, false));
        let plan = Plan::new(subproblem, Some([f.clone(), g.clone()]), None, accuracy);

        let (mut mass, mut errors) = (Float::new(300), [Float::new(300), Float::new(300)]);
        for (i, f) in f.iter().enumerate() {
            let mut sparse = vec![Float::new(64); g.len()];
            plan.sparse_row(i).into_iter().for_each(|(j, entry)| sparse[j] = entry);
            let forms = [plan.row(i), sparse];
            for (j, g) in g.iter().enumerate() {
                let share = Float::with_val(300, (f.clone() + g - &cells[(i, j)]) / &gamma).exp();
                for (error, row) in errors.iter_mut().zip(&forms) {
                    let text = Float::with_val(300, Float::parse(decimal(&row[j])).unwrap());
                    *error += (text / total.to_float(300) - &share).abs();
                }
                mass += share;
            }
        }
        let allowed = (mass + 1u32) * plan.writing_error();
        assert!(errors.iter().all(|error| *error <= allowed), "seed {seed}: {errors:?}");
    }
}

/// A cell is zero in every feasible plan just if some rows without its own fill all the columns that
/// they reach, and its column is among them.
#[test]
fn the_blocks_leave_out_just_the_cells_that_must_be_zero() {
    let mut closed = 0;
    for seed in 0..400 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let (rows, columns) = (random.random_range(1..7), random.random_range(1..7));
        let mut plan = Matrix::from_fn(rows, columns, |_, _| pick(random, &[0u32, 0, 0, 1, 2]));
        plan.row_mut(0)[0] += 1;
        let allowed =
            Matrix::from_fn(rows, columns, |i, j| plan[(i, j)] > 0 || random.random_bool(0.3));
        let mu: Vec<u32> = (0..rows).map(|i| plan.row(i).iter().sum()).collect();
        let nu: Vec<u32> = (0..columns).map(|j| (0..rows).map(|i| plan[(i, j)]).sum()).collect();
        let cost = allowed.map(|&allowed| if allowed { Exact::ZERO } else { Exact::INFINITY });
        let [supply, demand] = [&mu, &nu].map(|side| side.iter().map(|&w| w.into()).collect());
        let problem = Transport::new(Cost::table(cost.into()).unwrap(), supply, demand, 1.into());
        let subproblem = Subproblem::whole(&problem.unwrap(), false);
        let blocks_off = |set: u32, i: usize, j: usize| {
            let members = || (0..rows).filter(|k| set >> k & 1 == 1);
            let reached = |l: &usize| members().any(|k| allowed[(k, *l)]);
            let room: u32 = (0..columns).filter(reached).map(|l| nu[l]).sum();
            set >> i & 1 == 0 && reached(&j) && members().map(|k| mu[k]).sum::<u32>() == room
        };
        for (k, &i) in subproblem.rows.iter().enumerate() {
            for (l, &j) in subproblem.columns.iter().enumerate().filter(|&(_, &j)| allowed[(i, j)])
            {
                let must_be_zero = (0..1 << rows).any(|set| blocks_off(set, i, j));
                assert_eq!(subproblem.is_open(k, l), !must_be_zero, "seed {seed}");
                closed += usize::from(must_be_zero);
            }
        }
    }
    assert!(closed > 50, "too few forced zeros to tell: {closed}");
}
