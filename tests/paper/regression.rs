//! Least squares, ridge and the elastic net.

use approx::assert_abs_diff_eq;
use unsink::linalg::{Matrix, Table};
use unsink::problem::{Estimate, Regression};
use unsink::rug::ops::Pow;
use unsink::rug::{Float, Rational};
use unsink::solver::solve_regression;
use unsink::{Exact, Method, Options, Status};

use crate::{Random, data, data_text, digits, dot, exact, exacts, floats, named};

fn regression(predictors: &str, response: &str, l1: &str, l2: &str) -> Regression {
    let predictors = Table::parse(&predictors.replace(';', "\n")).unwrap();
    Regression::new(predictors, exacts(response), exact(l2)).unwrap().l1(exact(l1)).unwrap()
}

#[track_caller]
fn converged(problem: &Regression, options: &Options) -> Estimate {
    let fit = solve_regression(problem, options).unwrap();
    assert_eq!(fit.status, Status::Converged, "{fit:?}");
    fit
}

/// The intercept and then the coefficients.
fn values(fit: &Estimate) -> Vec<Float> {
    fit.intercept.iter().chain(&fit.x).cloned().collect()
}

fn column(table: &Table, j: usize) -> Vec<Exact> {
    (0..table.rows()).map(|i| table.get(i, j)).collect()
}

fn columns(table: &Table, chosen: &[usize]) -> Table {
    Matrix::from_fn(table.rows(), chosen.len(), |i, k| table.get(i, chosen[k])).into()
}

#[test]
fn every_method_and_format_encloses_an_exact_ridge_solution() {
    let problem = regression("0 0; 0 0; 1 1", "0 0.1 1", "0", "0.5");
    let (answer, optimum) = (exacts("3/22 19/55 19/55"), exact("93/1100").to_float(900));
    let formats = "f16 f32 f64 f80 mp200 log-f64".split(' ');
    let methods = formats
        .flat_map(|format| [Method::Newton, Method::Pdastm, Method::Stm].map(|m| named(m, format)));
    for options in methods.chain([Options::default(), digits(100)]) {
        let fit = converged(&problem, &options);
        let proof = fit.proof.as_ref().unwrap();
        let bound = proof.x_error.as_ref().unwrap();
        assert!(proof.objective.contains(&optimum), "{fit:?}");
        assert!(
            values(&fit)
                .iter()
                .zip(&answer)
                .all(|(w, best)| (best.to_float(900) - w).abs() <= *bound)
        );
        assert!(*bound < if options.digits.is_some() { 1e-101 } else { 0.3 });
    }
}

#[test]
fn a_vanishing_l2_gives_the_lasso() {
    let fit = converged(&regression("0 0; 1 1; 2 2", "0 1 2", "0.3", "1e-30"), &Options::default());
    assert_abs_diff_eq!(floats(&values(&fit))[..], [0.15, 0.425, 0.425], epsilon = 1e-9);
    let silenced = converged(&regression("0; 1; 2", "0 1 2", "2", "1"), &digits(10));
    assert_eq!(floats(&values(&silenced)), [1.0, 0.0]);
    let through_origin =
        converged(&regression("1; 2", "2 4", "1", "1").intercept(false), &digits(10));
    assert_eq!(floats(&values(&through_origin)), [1.5]);
}

#[test]
fn random_fits_meet_the_optimality_conditions() {
    for (seed, (rows, count)) in
        [(30, 5), (8, 40), (20, 20), (1, 3), (60, 25)].into_iter().enumerate()
    {
        let mut random = Random::new(seed as u64);
        let x =
            Matrix::from_fn(rows, count, |_, j| random.between(-1.0, 2.0) * (1 + j % 3 * 9) as f64);
        let y = random.vector(rows, -5.0, 5.0);
        let response: Vec<Exact> = y.iter().map(|&y| y.try_into().unwrap()).collect();
        for (l1, l2) in [(0.0, 1.0), (2.0, 0.1), (0.5, 1e-12), (0.0, 1e-25)] {
            let [l1_exact, l2_exact] = [l1, l2].map(|x| Exact::try_from(x).unwrap());
            let problem =
                Regression::new(x.clone().try_into().unwrap(), response.clone(), l2_exact);
            let fit = converged(&problem.unwrap().l1(l1_exact).unwrap(), &digits(14));
            let (w, w0) = (floats(&fit.x), fit.intercept.unwrap().to_f64());
            let r: Vec<f64> = (0..rows).map(|i| y[i] - dot(x.row(i), &w) - w0).collect();
            assert!(r.iter().sum::<f64>().abs() < 1e-9);
            for (j, &w) in w.iter().enumerate() {
                let pull = (0..rows).map(|i| x[(i, j)] * r[i]).sum::<f64>() - l2 * w;
                let off = if w == 0.0 { pull.abs() - l1 } else { (pull - l1 * w.signum()).abs() };
                assert!(off < 1e-8, "{rows} x {count}, {l1}, {l2}: {off}");
            }
        }
    }
}

#[test]
#[ignore = "needs UNSINK_DATA"]
fn the_published_ridge_table_matches() {
    let longley = data("regression/longley.csv", 1);
    let standardized = |j: usize| {
        let x: Vec<f64> = column(&longley, j).iter().map(Exact::to_f64).collect();
        let x: Vec<f64> = x.iter().map(|value| value - x.iter().sum::<f64>() / 16.0).collect();
        x.iter().map(|value| value / (dot(&x, &x) / 16.0).sqrt()).collect::<Vec<_>>()
    };
    let predictors = [2, 3, 4, 5, 6, 1].map(standardized);
    let predictors = Table::try_from(Matrix::from_fn(16, 6, |i, j| predictors[j][i])).unwrap();
    let thousands: Vec<Exact> =
        column(&longley, 0).iter().map(|y| exact(&format!("{y}/1000"))).collect();
    let table = [
        ("1e-30", [-3.447192, -1.827886, -0.696210, -0.344197, 8.431972, 0.157380]),
        ("0.005", [-1.042478, -1.491395, -0.623468, -0.935580, 6.566532, -0.041750]),
        ("0.01", [-0.179797, -1.361047, -0.588140, -1.003168, 5.656287, -0.026122]),
        ("0.02", [0.499494, -1.245137, -0.547633, -0.867553, 4.626116, 0.097663]),
        ("0.04", [0.905947, -1.155229, -0.503911, -0.523471, 3.576502, 0.321240]),
        ("0.08", [1.090705, -1.086421, -0.458252, -0.085963, 2.641649, 0.570252]),
    ];
    for (l2, published) in table {
        let problem = Regression::new(predictors.clone(), thousands.clone(), exact(l2)).unwrap();
        assert_abs_diff_eq!(
            floats(&converged(&problem, &Options::default()).x)[..],
            published,
            epsilon = 5.1e-7
        );
    }
}

#[test]
#[ignore = "needs UNSINK_DATA"]
fn scikit_learns_elastic_net_matches() {
    let table = data("published/sklearn_elasticnet.csv", 1);
    // Its loss is divided by the 100 rows.
    let problem = Regression::new(columns(&table, &[0, 1]), column(&table, 2), 50.into()).unwrap();
    let problem = problem.l1(50.into()).unwrap();
    for (options, epsilon) in [(Options::default(), 1e-7), (named(Method::Pdastm, "f80"), 1e-4)] {
        let found = floats(&values(&converged(&problem, &options)));
        assert_abs_diff_eq!(found[..], [1.45126075, 18.83816048, 64.55968825], epsilon = epsilon);
    }
}

#[test]
#[ignore = "needs UNSINK_DATA"]
fn longley_and_filip_match_nist_to_14_digits_where_f64_cannot() {
    let [longley, filip] =
        ["longley", "filip"].map(|name| data(&format!("regression/{name}.csv"), 1));
    let power = |i, k: usize| {
        Exact::from(Rational::pow(filip.get(i, 1).to_rational().unwrap(), k as u32 + 1))
    };
    let sets = [
        ("longley", columns(&longley, &[1, 2, 3, 4, 5, 6]), column(&longley, 0)),
        ("filip", Matrix::from_fn(filip.rows(), 10, power).into(), column(&filip, 0)),
    ];
    for (name, predictors, response) in sets {
        let text = data_text(&format!("regression/{name}_certified.csv"));
        let certified = || text.lines().skip(1).map(|line| exact(line.split(',').nth(1).unwrap()));
        let matches = |fit: &Estimate| {
            let errors = certified().zip(values(fit)).map(|(best, w)| w / best.to_float(99) - 1u32);
            errors.filter(|error| *error.as_abs() < 1e-14).count() == certified().count()
        };
        let problem =
            Regression::new(predictors.clone(), response.clone(), exact("1e-40")).unwrap();
        assert!(matches(&converged(&problem, &digits(16))), "{name}");
        let plain = Regression::new(predictors, response, Exact::ZERO).unwrap();
        assert!(matches(&converged(&plain, &digits(16))), "{name}");
        if name == "filip" {
            let narrow = solve_regression(&problem, &named(Method::Newton, "f64")).unwrap();
            assert!(narrow.status == Status::Stalled && !matches(&narrow));
        }
    }
}

#[test]
fn bad_data_is_refused() {
    let refusal = |predictors: &str, response: &str, l2: &str| {
        let table = Table::parse(predictors).unwrap();
        Regression::new(table, exacts(response), exact(l2)).unwrap_err().to_string()
    };
    assert_eq!(refusal("1", "1", "-1"), "l2 is -1; it must be finite and not negative");
    assert_eq!(refusal("1 2 \n inf 3", "1 2", "1"), "predictor 1 is infinite in row 2");
    assert!(refusal("1 \n 2", "1", "1").contains("2 rows, but the response has 1"));
}

#[test]
fn wide_and_badly_scaled_data_leaves_f64_soon() {
    let predictors = "1 -2e-6 -2 -1e-6 -1e6 -2; 2 0 3 3e-6 -1e6 1; 3 -2e-6 3 -3e-6 0 2; \
                      0 -2e-6 -3 2e-6 -1e6 3; 2 0 -3 1e-6 -3e6 0";
    let problem = regression(predictors, "2 -2 -2 -2 -1", "0", "1e-30");
    assert!(converged(&problem, &Options::default()).iterations < 300);
}

#[test]
fn newton_does_not_call_unproved_coefficients_converged() {
    let predictors = "3 0 1e6 2e6; -2 1 -1e6 -1e6; -1 -2 -3e6 3e6; -1 -2 2e6 3e6";
    let problem = regression(predictors, "-3e6 -2e6 2e6 -3e6", "0", "1e-30");
    let mut options = Options::default();
    assert_abs_diff_eq!(converged(&problem, &options).x[0].to_f64(), -108_280.0, epsilon = 1.0);
    options.method = Method::Newton;
    assert_eq!(solve_regression(&problem, &options).unwrap().status, Status::Stalled);
}

/// The intercept and the coefficients of a ridge regression, by Gauss and Jordan's method in fractions.
fn by_normal_equations(x: &Matrix<Rational>, y: &[Rational], l2: &Rational) -> Vec<Rational> {
    let size = x.columns() + 1;
    let cell = |i: usize, j: usize| match j {
        0 => Rational::from(1),
        j if j == size => y[i].clone(),
        j => x[(i, j - 1)].clone(),
    };
    let product = |j, k| (0..y.len()).map(|i| cell(i, j) * cell(i, k)).sum::<Rational>();
    let mut system = Matrix::from_fn(size, size + 1, product);
    (1..size).for_each(|j| system[(j, j)] += l2);
    for k in 0..size {
        let pivot = Vec::from_iter(system.row(k).iter().map(|cell| cell.clone() / &system[(k, k)]));
        for j in 0..size {
            let factor = system[(j, k)].clone() - u32::from(j == k);
            system
                .row_mut(j)
                .iter_mut()
                .zip(&pivot)
                .for_each(|(cell, p)| *cell -= factor.clone() * p);
        }
    }
    (0..size).map(|j| system[(j, size)].clone()).collect()
}

/// Whether a number as it is printed is within one in its last digit of `right`.
fn has_only_right_digits(text: &str, right: &Rational) -> bool {
    let number = |text: &str| exact(text).to_rational().unwrap();
    if let Some(bound) = text.strip_prefix("0 +- ") {
        return right.clone().abs() <= number(bound);
    }
    let (digits, power) = text.split_once('e').unwrap_or((text, "0"));
    let places = digits.split_once('.').map_or(0, |parts| parts.1.len() as i32);
    (number(text) - right).abs() <= number(&format!("1e{}", power.parse::<i32>().unwrap() - places))
}

#[test]
fn each_coefficient_is_right_however_the_columns_are_scaled_or_alike() {
    let number = |text: &str| exact(text).to_rational().unwrap();
    for seed in
        0..std::env::var("UNSINK_SEEDS").map_or(36, |times| 36 * times.parse::<u64>().unwrap())
    {
        let mut random = Random::new(seed);
        let mut pick =
            |choices: &[&str]| number(choices[random.between(0.0, choices.len() as f64) as usize]);
        let (count, l2) = (1 + seed as usize % 5, pick(&["0", "0", "1e-40", "1", "1e30"]));
        let (rows, apart) = (count + 1 + seed as usize % 7, pick(&["1", "1e-7", "1e-16", "1e-60"]));
        let scales =
            Vec::from_iter((0..count).map(|_| pick(&["1", "1e-12", "1e9", "1e200", "1e-400"])));
        let (offset, noise) = (pick(&["0", "1e12"]), pick(&["1", "1e-20"]));
        let mut draw = || Rational::from_f64(random.between(-1.0, 1.0)).unwrap();
        let shared = Vec::from_iter((0..rows).map(|_| draw() + &offset));
        let x = Matrix::from_fn(rows, count, |i, j| (draw() * &apart + &shared[i]) * &scales[j]);
        let y = Vec::from_iter(shared.iter().map(|shared| draw() * &noise + shared));
        let response = y.iter().cloned().map(Exact::from).collect();
        let problem =
            Regression::new(x.map(|x| x.clone().into()).into(), response, l2.clone().into());
        let fit = converged(&problem.unwrap(), &Options::default());

        let (best, text) = (by_normal_equations(&x, &y, &l2), fit.to_string());
        let printed = text.split("\n\n").nth(1).unwrap().lines();
        // A coefficient whose term is 30 orders below the largest may have fewer digits.
        let term = |j: usize| (best[j + 1].clone() * &scales[j]).abs();
        let largest = (0..count).map(term).max().unwrap();
        for (j, ((found, right), line)) in values(&fit).iter().zip(&best).zip(printed).enumerate() {
            let error = (found.to_rational().unwrap() - right) / right;
            let is_negligible = j > 0 && term(j - 1) * number("1e29") < largest;
            assert!(is_negligible || error.abs() <= 1e-8, "seed {seed}, value {j}: {fit}");
            let digits = line.split_once(' ').unwrap().1.trim();
            assert!(has_only_right_digits(digits, right), "seed {seed}: {line}");
        }
    }
}

#[test]
fn without_l2_there_are_least_squares_and_the_lasso() {
    let line = regression("0; 1; 2", "1 2 4", "0", "0");
    for options in [Options::default(), digits(40), named(Method::Newton, "f32")] {
        let fit = converged(&line, &options);
        assert_abs_diff_eq!(floats(&values(&fit))[..], [5.0 / 6.0, 1.5], epsilon = 1e-6);
        assert!(fit.proof.unwrap().objective.contains(&exact("1/12").to_float(900)));
    }
    // Orthogonal columns are each shrunk on their own.
    let lasso = regression("1 1; 1 -1; -1 1; -1 -1", "3.1 2.9 -2.9 -3.1", "1", "0");
    assert_abs_diff_eq!(
        floats(&converged(&lasso, &digits(20)).x)[..],
        [2.75, 0.0],
        epsilon = 1e-15
    );
    // Zeros of the optimum, which no share of themselves would show to be right.
    let exactly = regression("0.1 7; 0.2 3; 0.7 1; 0.4 0.3", "0.3 0.6 2.1 1.2", "0", "0");
    assert_abs_diff_eq!(
        floats(&values(&converged(&exactly, &Options::default())))[..],
        [0.0, 3.0, 0.0],
        epsilon = 1e-35
    );
    let unrelated = regression("0.1; 0.2; 0.3", "0.7 0.1 0.7", "0", "0");
    assert_eq!(floats(&values(&converged(&unrelated, &Options::default()))), [0.5, 0.0]);
}

#[test]
fn without_l2_dependent_predictors_are_refused_by_name() {
    let refusal = |problem: &Regression, options: &Options| {
        solve_regression(problem, options).unwrap_err().to_string()
    };
    for (predictors, words) in [
        ("1 5; 2 5; 4 5; 3 5; 0 5", "predictor 2 is constant"),
        (
            "1 7 0; 0 3 1; 1 2 0; 0 9 1; 0 4 1",
            "predictor 3 is a combination of predictor 1, up to a constant",
        ),
        ("1 1e-30 1; 2 0 2; 0 5e-30 1e-59; 7 0 7; 0 0 0", ""),
        (
            "0.1 3 3.1; 0.2 5 5.2; 1 1e-30 1.000000000000000000000000000001; 4 4 8; 0 1 1",
            "of predictor 1, predictor 2",
        ),
        (
            "1 2 3 4 5; 2 3 5 7 1; 0 0 1 4 4; 9 1 1 1 2; 3 3 3 1 0",
            "5 rows cannot determine 5 predictors and",
        ),
    ] {
        let problem = regression(predictors, "1 2 3 4 6", "0", "0");
        match words {
            "" => drop(converged(&problem, &Options::default())),
            words => {
                assert!(refusal(&problem, &Options::default()).contains(words), "{predictors}")
            }
        }
    }
    // A dummy for each of many groups adds up to the intercept.
    let dummies = Matrix::from_fn(80, 40, |i, j| Exact::from(u32::from(i % 40 == j)));
    let groups =
        Regression::new(dummies.into(), (0..80).map(Exact::from).collect(), Exact::ZERO).unwrap();
    assert!(
        refusal(&groups, &Options::default()).contains("predictor 8, 31 more, up to a constant")
    );
    let groups = groups.intercept(false);
    assert_abs_diff_eq!(
        converged(&groups, &Options::default()).x[3].to_f64(),
        23.0,
        epsilon = 1e-9
    );
    assert!(refusal(&groups, &named(Method::Pdastm, "f64")).contains("needs an l2 above 0"));
}
