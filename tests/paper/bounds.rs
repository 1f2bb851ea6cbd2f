//! Entropy-linear programs whose rows have one entry.

use unsink::linalg::Sparse;
use unsink::problem::{Elp, Estimate};
use unsink::rug::{Float, Rational};
use unsink::solver::solve_elp;
use unsink::{ErrorKind, Exact, Method, Options, Status};

use crate::{Random, digits, exact, floats, named};

/// A variable, its entry and the right-hand side.
type Single = (usize, f64, f64);

fn exactly(numbers: impl IntoIterator<Item = f64>) -> Vec<Exact> {
    numbers.into_iter().map(|x| x.try_into().unwrap()).collect()
}

fn matrix(columns: usize, rows: &[Vec<(usize, f64)>]) -> Sparse<Exact> {
    let row = |(i, row): (usize, &Vec<(usize, f64)>)| {
        row.iter().map(|&(j, a)| (i, j, a.try_into().unwrap())).collect::<Vec<_>>()
    };
    Sparse::from_entries(rows.len(), columns, rows.iter().enumerate().flat_map(row).collect())
        .unwrap()
}

#[track_caller]
fn converged(problem: &Elp, options: &Options) -> Estimate {
    let estimate = solve_elp(problem, options).unwrap();
    assert_eq!(estimate.status, Status::Converged, "{:?}", estimate.message);
    estimate
}

/// With the prior j and the cap 3 / (2 n), x is the lesser of the cap and a multiple of j.
#[test]
fn thousands_of_caps_meet_the_closed_form() {
    let n = 3000;
    let cap = Rational::from((3, 2 * n));
    let slope_below =
        |free: usize| (1 - cap.clone() * (n - free)) / Rational::from(free * (free + 1) / 2);
    let slope: Rational = (1..=n).map(slope_below).max().unwrap();
    let identity: Vec<_> = (0..n).map(|j| vec![(j, 1.0)]).collect();
    let problem = Elp::new(n).unwrap().prior(exactly((1..=n).map(|j| j as f64))).unwrap();
    let problem = problem.at_most(matrix(n, &identity), vec![cap.clone().into(); n]).unwrap();
    for (options, error) in [
        (Options::default(), 1e-7f64),
        (digits(30), 1e-30),
        (named(Method::Newton, "f32"), 1e-3),
        (named(Method::Pdastm, "f64"), 1e-7),
        (named(Method::Stm, "f64"), 1e-7),
    ] {
        let estimate = converged(&problem, &options);
        assert_eq!(estimate.proved_digits, options.digits);
        let mut distance = Float::new(53);
        for (j, (x, multiplier)) in estimate.x.iter().zip(&estimate.multipliers).enumerate() {
            let free = slope.clone() * (j + 1);
            let pressure = (free.clone() / &cap).to_f64().ln().max(0.0);
            assert!(
                (multiplier.to_f64() - pressure).abs() < error.max(1e-12) * 10.0,
                "{j}: {multiplier}"
            );
            distance += Float::with_val(53, x - &free.min(cap.clone())).abs();
        }
        assert!(distance < error, "{distance}");
    }
}

/// Caps, floors and fixed values around a point that meets some other rows too. If `is_hidden`, each bound
/// also holds the last variable, which is fixed at 1, so that it is an ordinary row.
fn boxed(seed: u64, n: usize, gamma: &str, is_hidden: bool) -> Elp {
    let mut random = Random::new(seed);
    // Multiples of a power of two, so that these sums are exact.
    let mut draw = |low: f64, high: f64| (random.between(low, high) * 64.0).round() / 64.0;
    let mut point: Vec<f64> =
        (0..n).map(|_| draw(0.5, 2.0) * draw(0.0, 6.0).floor().exp2() / 8.0).collect();
    point.push(1.0);
    let (mut limits, mut fixed): (Vec<Single>, Vec<Single>) = (Vec::new(), vec![]);
    for (j, &x) in point[..n].iter().enumerate() {
        let a = draw(0.5, 3.0);
        match (j as u64 + seed) % 6 {
            0 | 1 => limits.push((j, a, a * x * draw(1.0, 1.5))),
            2 => limits.push((j, -a, -a * x * draw(0.5, 1.0))),
            3 => limits.extend([(j, a, a * x * 1.25), (j, -1.0, -x * 0.75), (j, 1.0, x * 2.0)]),
            4 if j % 4 == 0 => fixed.push((j, -a, -a * x)),
            _ => {}
        }
    }
    let rows_of = |singles: &[Single]| -> (Vec<Vec<(usize, f64)>>, Vec<f64>) {
        let row = |&(j, a, b): &Single| match is_hidden {
            true => (vec![(j, a), (n, 1.0)], b + 1.0),
            false => (vec![(j, a)], b),
        };
        singles.iter().map(row).unzip()
    };
    let [(mut g, mut h), (mut a, mut b)] = [&limits, &fixed].map(|singles| rows_of(singles));
    for (rows, targets) in [(&mut g, &mut h), (&mut a, &mut b)] {
        for _ in 0..2 {
            let row: Vec<(usize, f64)> = (0..n).map(|j| (j, draw(-1.0, 2.0))).collect();
            targets.push(row.iter().map(|&(j, a)| a * point[j]).sum());
            rows.push(row);
        }
    }
    a.push(vec![(n, 1.0)]);
    b.push(1.0);
    let mass = seed.is_multiple_of(2).then(|| point.iter().sum::<f64>().try_into().unwrap());
    let problem = Elp::new(n + 1).unwrap().mass(mass).unwrap().gamma(exact(gamma)).unwrap();
    let problem = problem.cost(exactly((0..=n).map(|_| draw(0.0, 1.0)))).unwrap();
    let problem = problem.equal(matrix(n + 1, &a), exactly(b)).unwrap();
    problem.at_most(matrix(n + 1, &g), exactly(h)).unwrap()
}

#[test]
fn bounds_agree_with_ordinary_rows() {
    for (seed, gamma) in (0..12).zip(["1", "0.01", "1e-6"].into_iter().cycle()) {
        let [own, other] = [false, true].map(|is_hidden| boxed(seed, 20, gamma, is_hidden));
        let right = converged(&other, &digits(20));
        let total: f64 = floats(&right.x).iter().sum();
        for (options, error) in [(Options::default(), 1e-5), (digits(20), 2e-20)] {
            let estimate = converged(&own, &options);
            assert_eq!(estimate.proved_digits, options.digits, "seed {seed}");
            let gaps = estimate
                .x
                .iter()
                .zip(&right.x)
                .map(|(a, b)| Float::with_val(53, a - b).to_f64().abs());
            assert!(gaps.sum::<f64>() < error * total, "seed {seed}");
        }
    }
}

#[test]
fn pdastm_keeps_the_bounds_in_its_inner_minimizer() {
    for seed in 0..2 {
        let problem = boxed(seed, 200, "1", false);
        let [own, right] =
            [named(Method::Pdastm, "f64"), digits(12)].map(|options| converged(&problem, &options));
        for (own, right) in [(&own.x, &right.x), (&own.multipliers, &right.multipliers)] {
            approx::assert_abs_diff_eq!(floats(own)[..], floats(right)[..], epsilon = 1e-3);
        }
    }
}

#[test]
fn many_bounds_take_few_steps_at_any_gamma() {
    for (seed, gamma) in [(0, "1"), (1, "1e-2"), (2, "1e-6")] {
        let estimate = converged(&boxed(seed, 2000, gamma, false), &Options::default());
        assert!(estimate.iterations < 150, "{gamma}: {}", estimate.iterations);
    }
}

#[test]
fn bounds_that_just_fit_are_proved_and_those_that_do_not_are_named() {
    let n = 1500;
    let problem = |sign: f64, bound: &str| {
        let rows: Vec<_> = (0..n).map(|j| vec![(j, sign)]).collect();
        let problem = Elp::new(n).unwrap().prior(exactly((1..=n).map(|j| j as f64))).unwrap();
        problem.at_most(matrix(n, &rows), vec![exact(bound); n]).unwrap()
    };
    for (sign, bound) in [(1.0, "1/1500"), (-1.0, "-1/1500")] {
        let estimate = converged(&problem(sign, bound), &digits(20));
        assert_eq!(estimate.proved_digits, Some(20));
        assert!(estimate.x.iter().all(|x| (x.clone() * n - 1u32).abs() < 1e-17));
    }
    for (sign, bound) in [(1.0, "1/1501"), (-1.0, "-1/1499")] {
        for options in [Options::default(), named(Method::Pdastm, "f64")] {
            let error = solve_elp(&problem(sign, bound), &options).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Infeasible);
            assert!(error.to_string().contains("more together with the total mass"), "{error}");
        }
    }
    let crossed = problem(1.0, "0.1").equal(matrix(n, &[vec![(7, 2.0)]]), vec![1.into()]).unwrap();
    let error = solve_elp(&crossed, &Options::default()).unwrap_err().to_string();
    assert!(error.ends_with("inequality 8 together with equality 1"), "{error}");
}
