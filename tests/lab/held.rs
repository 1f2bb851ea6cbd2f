//! The plan that a named method holds, against Sinkhorn's iteration written out plainly.

use unsink::linalg::Matrix;
use unsink::problem::{Cause, Metric};
use unsink::{Cost, Method, Options, Solution, Status, Transport};

use crate::{clouds, costs, from_text, weights};

/// The optimum needs the corner, where exp(-750) is zero in f64.
pub fn lost_corner() -> Transport {
    from_text("0 4 7.5 \n 4 0 4 \n 7.5 4 0", "0.4 0.4 0.2", "0.2 0.4 0.4", "0.01")
}

pub fn sinkhorn(format: &str, iterations: u64) -> Options {
    let mut options = Options::default();
    (options.method, options.precision) = (Method::Sinkhorn, Some(format.parse().unwrap()));
    options.limits.max_iterations = iterations;
    options
}

/// (u K) v after this many updates of u, each step taken to the power `relaxation`.
pub fn textbook(problem: &Transport, iterations: u64, relaxation: f64) -> Matrix<f64> {
    let kernel = costs(problem).map(|cost| (-cost / problem.gamma().to_f64()).exp());
    let [mu, nu] = weights(problem);
    let (mut u, mut v) = (vec![1f64; mu.len()], vec![1f64; nu.len()]);
    let update = |x: &mut f64, fit: f64| *x = x.powf(1.0 - relaxation) * fit.powf(relaxation);
    for iteration in 0..iterations {
        for j in (0..nu.len()).filter(|_| iteration > 0) {
            update(&mut v[j], nu[j] / (0..mu.len()).map(|i| kernel[(i, j)] * u[i]).sum::<f64>());
        }
        for i in 0..mu.len() {
            update(&mut u[i], mu[i] / (0..nu.len()).map(|j| kernel[(i, j)] * v[j]).sum::<f64>());
        }
    }
    Matrix::from_fn(mu.len(), nu.len(), |i, j| u[i] * kernel[(i, j)] * v[j])
}

pub fn distance(first: &Matrix<f64>, second: &Matrix<f64>) -> f64 {
    first.cells().iter().zip(second.cells()).map(|(a, b)| (a - b).abs()).sum()
}

pub fn plan_of(solution: &Solution) -> Matrix<f64> {
    solution.plan.as_ref().unwrap().to_f64().unwrap()
}

pub fn marginal_error(problem: &Transport, plan: &Matrix<f64>) -> f64 {
    let [mu, nu] = weights(problem);
    let rows = (0..mu.len()).map(|i| plan.row(i).iter().sum::<f64>() - mu[i]);
    let columns = (0..nu.len()).map(|j| (0..mu.len()).map(|i| plan[(i, j)]).sum::<f64>() - nu[j]);
    rows.chain(columns).map(f64::abs).sum::<f64>() / problem.total().to_f64()
}

#[test]
fn a_cell_that_underflowed_is_zero_and_more_iterations_are_not_advised() {
    let (problem, mut options) = (lost_corner(), sinkhorn("f64", 3000));
    (options.tolerance, options.certify) = (Some(0.into()), true);
    let found = unsink::solve(&problem, &options).unwrap();
    let plan = plan_of(&found);
    assert!(plan[(0, 2)] == 0.0 && distance(&plan, &textbook(&problem, 3000, 1.0)) < 1e-12);
    assert_eq!(found.status, Status::IterationLimit);
    assert!(found.marginal_error.unwrap() < 1e-2 && found.implied_marginal_error.unwrap() > 1e20);
    let message = found.message.unwrap();
    assert!(message.contains("underflowed") && !message.contains("max_iterations"), "{message}");
    // The optimum sends 0.2 through the corner, and this plan sends it through two other cells.
    assert!((found.transport_cost.unwrap().to_f64() - 1.6).abs() < 0.01);
    assert!((0.79..2.1).contains(&found.certificate.unwrap().plan_error.to_f64()));

    let mild = problem.with_gamma("0.02".parse().unwrap()).unwrap();
    let message = unsink::solve(&mild, &sinkhorn("f64", 100)).unwrap().message.unwrap();
    assert!(message.contains("raise `limits.max_iterations`"), "{message}");
}

#[test]
fn the_values_are_those_of_the_entries_and_the_entries_are_the_formats() {
    let problem = clouds(200, Metric::SqEuclidean, 5).with_gamma("0.02".parse().unwrap()).unwrap();
    let cases = [
        (Method::Sinkhorn, "f16", false),
        (Method::Sinkhorn, "f32", true),
        (Method::SinkhornStabilized, "f32", false),
        (Method::Newton, "f32", false),
    ];
    for (method, format, run_to_floor) in cases {
        let mut options = sinkhorn(format, 30);
        (options.method, options.run_to_floor) = (method, run_to_floor);
        let found = unsink::solve(&problem, &options).unwrap();
        let plan = plan_of(&found);
        let rounded = |x: f64| match format {
            "f16" => half::f16::from_f64(x).to_f64(),
            _ => f64::from(x as f32),
        };
        assert!(plan.cells().iter().all(|&x| rounded(x) == x), "{method} in {format}");
        let cost: f64 = plan.cells().iter().zip(costs(&problem).cells()).map(|(x, c)| x * c).sum();
        let entropy: f64 = plan.cells().iter().filter(|&&x| x > 0.0).map(|x| x * x.ln()).sum();
        let values = [
            (found.transport_cost, cost),
            (found.objective, cost + 0.02 * entropy),
            (found.marginal_error, marginal_error(&problem, &plan)),
        ];
        for (value, expected) in values {
            assert!((value.unwrap().to_f64() - expected).abs() < 1e-12, "{method} in {format}");
        }
    }
}

#[test]
fn entries_that_are_too_small_for_the_format_earn_a_warning() {
    // The weights and the scalings are sound in f16, but each entry is 2^-25, which rounds to zero.
    let weights = || vec!["1/131072".parse().unwrap(); 256];
    let flat = Matrix::from_fn(256, 256, |_, _| 3.0).try_into().unwrap();
    let problem =
        Transport::new(Cost::table(flat).unwrap(), weights(), weights(), "0.5".parse().unwrap());
    let mut options = sinkhorn("f16:acc=f32", 10);
    options.tolerance = Some("0.1".parse().unwrap());
    let found = unsink::solve(&problem.unwrap(), &options).unwrap();
    assert_eq!(found.status, Status::Converged, "{found:?}");
    assert!(found.marginal_error.unwrap() > 0.4 && found.warnings[0].contains("rounded to f16"));
}

#[test]
fn after_an_overflow_the_plan_is_the_last_finite_one() {
    let problem = from_text("0 9 \n 9 0", "0.9 0.1", "0.1 0.9", "0.01");
    let failed = unsink::solve(&problem, &sinkhorn("f32", 1000)).unwrap();
    assert_eq!(failed.status, Status::BrokeDown(Cause::KernelUnderflow));
    let before = unsink::solve(&problem, &sinkhorn("f32", failed.iterations)).unwrap();
    assert_eq!(plan_of(&failed).cells(), plan_of(&before).cells());
    assert!((failed.marginal_error.unwrap().to_f64() - 1.6).abs() < 1e-6);

    let rewarding = from_text("-9 0 \n 0 0", "1 1", "1 1", "0.01");
    let never = unsink::solve(&rewarding, &sinkhorn("f32", 1000)).unwrap();
    assert!(never.plan.is_none() && never.marginal_error.is_none(), "{never:?}");
}

#[test]
fn a_separable_kernel_is_multiplied_out_where_it_lost_a_cell() {
    // With their empty pixels kept, these images are too large for a stored kernel. Half of the
    // mass must move 31 pixels, and exp(-961) is zero.
    let image = |pixels: [(usize, i32); 2]| {
        let weight = |k| pixels.iter().find(|pixel| pixel.0 == k).map_or(0, |pixel| pixel.1).into();
        (0..80 * 80).map(weight).collect()
    };
    let cost = Cost::grids((80, 80), (80, 80), Metric::SqEuclidean).unwrap();
    let problem =
        Transport::new(cost, image([(0, 3), (30, 1)]), image([(1, 1), (31, 3)]), 1.into());
    let mut options = sinkhorn("f64", 2000);
    options.keep_zeros = true;
    let found = unsink::solve(&problem.unwrap(), &options).unwrap();
    assert_eq!(found.status, Status::BrokeDown(Cause::KernelUnderflow));
    let row = found.plan.unwrap().row_f64(0);
    assert!(row[31] == 0.0 && (row[1] - 3.0).abs() < 1e-12, "{} and {}", row[1], row[31]);
    assert!((found.marginal_error.unwrap().to_f64() - 1.0).abs() < 1e-12);
}
