//! Certificates against costs, plans and values that are worked out here from their definitions.
//!
//! Potentials whose plan has the right sums are optimal, whoever found them. So the reference takes
//! them from a solve, checks those sums on its own costs, and computes its own values.

use rand::RngExt;
use unsink::linalg::{Matrix, Table};
use unsink::problem::{CostScale, Metric, weights};
use unsink::rug::Float;
use unsink::{Cost, Exact, Method, Options, Status, Transport};

use crate::random::{Dice, seeds};
use crate::support::*;

const PRECISION: u32 = 400;

fn distance_between(from: &[f64], to: &[f64], metric: Metric) -> Float {
    let steps = from.iter().zip(to).map(|(x, y)| (Float::with_val(PRECISION, x) - y).abs());
    let power = |step: Float| if metric == Metric::Manhattan { step } else { step.square() };
    let sum = steps.map(power).fold(Float::new(PRECISION), |sum, term| sum + term);
    if matches!(metric, Metric::Euclidean | Metric::ExpEuclidean) { sum.sqrt() } else { sum }
}

fn costs_between([from, to]: &[Matrix<f64>; 2], metric: Metric, scale: CostScale) -> Matrix<Float> {
    let mut costs = Matrix::from_fn(from.rows(), to.rows(), |i, j| {
        distance_between(from.row(i), to.row(j), metric)
    });
    if metric == Metric::ExpEuclidean {
        // A common factor, which the scaling removes, keeps far clouds in range.
        let nearest = costs.cells().iter().cloned().min_by(Float::total_cmp).unwrap()
            * u32::from(scale != CostScale::None);
        costs = costs.map(|distance| ((distance.clone() - &nearest) * -65i32 / 1000u32).exp());
    }
    let divisor = match scale {
        CostScale::Mean => {
            Float::with_val(PRECISION, Float::sum(costs.cells().iter())) / costs.cells().len()
        }
        CostScale::Max => costs.cells().iter().cloned().max_by(Float::total_cmp).unwrap(),
        _ => Float::with_val(PRECISION, 1),
    };
    costs.map(|cost| cost.clone() / &divisor)
}

/// The optimal plan, with its objective and its transport cost.
fn optimum(problem: &Transport, costs: &Matrix<Float>) -> (Vec<Float>, [Float; 2]) {
    let (plan, gamma) = (proved(problem, 45).plan.unwrap(), problem.gamma().to_float(PRECISION));
    let (f, g) = plan.potentials().map(|both| (&both.f, &both.g)).unwrap();
    let [mu, nu] = [problem.mu(), problem.nu()]
        .map(|side| side.iter().map(|x| x.to_float(PRECISION)).collect::<Vec<_>>());
    let (mut lacks, mut values) = ([mu, nu], [(); 2].map(|()| Float::new(PRECISION)));
    let cells = Matrix::from_fn(f.len(), g.len(), |i, j| {
        let exponent = (-costs[(i, j)].clone() + &f[i] + &g[j]) / &gamma;
        let entry = exponent.clone().exp();
        lacks[0][i] -= &entry;
        lacks[1][j] -= &entry;
        values[0] += (exponent * &gamma + &costs[(i, j)]) * &entry;
        values[1] += &costs[(i, j)] * &entry;
        entry
    });
    assert!(
        lacks.iter().flatten().all(|lack| lack.clone().abs() < 1e-42),
        "the sums are off on the true costs"
    );
    (cells.into_cells(), values)
}

fn assert_every_method_is_enclosed(problem: &Transport, costs: &Matrix<Float>, context: &str) {
    let (plan, [objective, cost]) = optimum(problem, costs);
    let mut auto = Options::default();
    auto.certify = true;
    for options in [auto, named(Method::Sinkhorn, "f64", 40), named(Method::Pdastm, "f32", 10)] {
        let solution = unsink::solve(problem, &options).unwrap();
        let (certificate, slack) = (solution.certificate.unwrap(), float("1e-35"));
        let holds = reaches(&certificate.objective, &objective, &slack)
            && reaches(&certificate.transport_cost, &cost, &slack);
        assert!(holds, "{context}, {}: {certificate:?}", options.method);
        if let Some(found) = solution.plan {
            assert!(
                distance(problem, &written(&found), &plan) <= certificate.plan_error,
                "{context}"
            );
        }
        if options.method == Method::Auto {
            let error = (solution.transport_cost.unwrap() - &cost).abs()
                / (cost.clone() + problem.gamma().to_float(53));
            assert!(solution.status == Status::Converged && error < 1e-6, "{context}: {error}");
        }
    }
}

#[test]
fn certificates_hold_for_every_metric_and_scaling() {
    let metrics = [Metric::Euclidean, Metric::SqEuclidean, Metric::Manhattan, Metric::ExpEuclidean];
    for seed in seeds(36) {
        let (dice, metric) = (&mut Dice::new(seed), metrics[seed as usize % 4]);
        let scale = [CostScale::None, CostScale::Mean, CostScale::Max][seed as usize / 4 % 3];
        // Past the 16 lanes of a vector, and never a multiple of them.
        let counts = [17 + dice.below(15), 33 + dice.below(15)];
        let (points, cost) = if seed / 12 % 3 == 0 {
            let shapes = [(3, counts[0] / 3), (counts[1] / 5, 5)];
            let pixels = shapes.map(|(height, width)| {
                Matrix::from_fn(height * width, 2, |k, axis| [k / width, k % width][axis] as f64)
            });
            (pixels, Cost::grids(shapes[0], shapes[1], metric))
        } else {
            let apart = if scale == CostScale::None {
                0.0
            } else {
                dice.pick(&[0.0, 900.0, 11_450_171_000.0, 1e15])
            };
            let dimension = dice.pick(&[1, 2, 3, 19]);
            let points = [(counts[0], 0.0), (counts[1], apart)].map(|(count, shift)| {
                Matrix::from_fn(count, dimension, |_, axis| {
                    dice.0.random_range(0.0..70.0) + if axis == 0 { shift } else { 0.0 }
                })
            });
            let [from, to] = points.clone().map(|points| Table::try_from(points).unwrap());
            (points, Cost::points(&from, &to, metric))
        };
        let [mu, nu] = points.each_ref().map(|points| {
            let counts: Vec<Exact> =
                (0..points.rows()).map(|_| dice.pick(&[1, 2, 3, 50, 4000]).into()).collect();
            weights::scaled_to(&counts, &1.into()).unwrap()
        });
        let gamma = exact(dice.pick(&["1", "0.03", "1e-4"]));
        let problem = Transport::new(cost.unwrap().scaled(scale).unwrap(), mu, nu, gamma).unwrap();
        assert_every_method_is_enclosed(
            &problem,
            &costs_between(&points, metric, scale),
            &format!("seed {seed}"),
        );
    }
}

#[test]
fn a_cost_that_would_underflow_is_scaled_first() {
    let [from, to] =
        ["0", "11450171000 \n 11450171070"].map(|points| Table::parse(points).unwrap());
    let cost = Cost::points(&from, &to, Metric::ExpEuclidean).unwrap();
    let half_sum = (float("-4.55").exp() + 1u32) / 2u32;
    for (scale, factor) in
        [(CostScale::Max, float("1")), (CostScale::None, float("-744261115").exp())]
    {
        let problem = Transport::new(
            cost.clone().scaled(scale).unwrap(),
            weights::uniform(1),
            weights::uniform(2),
            1.into(),
        );
        let solution =
            unsink::solve(&problem.unwrap(), &named(Method::Sinkhorn, "f64", 9)).unwrap();
        let interval = solution.certificate.unwrap().transport_cost;
        assert!(
            interval.contains(&(half_sum.clone() * factor)) && interval.high - interval.low < 1e-12,
            "{scale}"
        );
    }
}
