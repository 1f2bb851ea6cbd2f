//! Barycenters, against another solver's answers, closed forms and the transport to them.

use unsink::linalg::{Matrix, Table};
use unsink::problem::{Barycenter, BarycenterSolution, Cause, Metric, weights};
use unsink::real::decimal;
use unsink::rug::{Float, Rational};
use unsink::solver::barycenter;
use unsink::{Cost, ErrorKind, Exact, Method, Options, Status, Transport};

use crate::cases::{read, texts};
use crate::random::{Dice, seeds};
use crate::support::*;

fn rows_of(text: &str) -> Vec<Vec<Exact>> {
    text.lines().map(|row| row.split_whitespace().map(exact).collect()).collect()
}

fn stated(cost: &str, measures: &str, gamma: &str) -> unsink::Result<Barycenter> {
    Barycenter::new(Cost::table(Table::parse(cost)?)?, rows_of(measures), exact(gamma), None)
}

#[track_caller]
fn converged(problem: &Barycenter, options: &Options) -> BarycenterSolution {
    let found = barycenter(problem, options).unwrap();
    assert_eq!(found.status, Status::Converged, "{found}\n{problem:?}");
    found
}

/// The l1 distance of the weights, as they are written, from the `right` ones; over the total of those.
fn error_of(found: &BarycenterSolution, right: &[Float]) -> Float {
    assert_eq!(found.weights.len(), right.len());
    let errors = found.weights.iter().zip(right).map(|(x, right)| float(&decimal(x)) - right);
    let total = Float::with_val(BITS, Float::sum(right.iter()));
    errors.fold(Float::new(BITS), |sum, error| sum + error.abs()) / total
}

/// The certificate must hold these weights and this objective, which are right to `slack`.
#[track_caller]
fn assert_holds(found: &BarycenterSolution, weights: &[Float], objective: &Float, slack: f64) {
    let proof = found.certificate.as_ref().unwrap();
    assert!(error_of(found, weights) <= proof.weights_error.clone() + slack, "{found}");
    let slack = (objective.clone().abs() + 1u32) * slack;
    assert!(reaches(&proof.objective, objective, &slack), "{found}");
}

/// Each case's problem, weights and objective.
fn keys() -> impl Iterator<Item = (Barycenter, Vec<Float>, Float)> {
    read("barycenter.json").into_iter().map(|case| {
        let numbers = |key: &str| texts(&case[key]).into_iter().map(exact).collect::<Vec<_>>();
        let cost = Cost::table(Matrix::new(6, 6, numbers("cost")).unwrap().into()).unwrap();
        let measures = numbers("measures").chunks(6).map(<[Exact]>::to_vec).collect();
        let (gamma, shares) = (numbers("gamma").remove(0), Some(numbers("shares")));
        let right = |key: &str| texts(&case["expect"][key]).into_iter().map(float);
        let problem = Barycenter::new(cost, measures, gamma, shares).unwrap();
        (problem, right("barycenter").collect(), right("objective").next().unwrap())
    })
}

#[test]
fn the_keys_are_proved() {
    for (problem, weights, objective) in keys() {
        for (options, error) in [(Options::default(), 1e-6), (Options::default().digits(38), 1e-38)]
        {
            let found = converged(&problem, &options);
            assert_holds(&found, &weights, &objective, 1e-39);
            assert!(found.certificate.unwrap().weights_error <= error);
            assert!(options.digits.is_none_or(|digits| found.proved_digits == Some(digits)));
        }
    }
}

/// Single points have one plan each, so p is proportional to exp(-(mean cost) / gamma).
#[test]
fn points_on_a_grid_have_the_closed_form() {
    let (points, shares, total) = ([3, 17, 28], [1u32, 2, 4], 5u32);
    for metric in [Metric::SqEuclidean, Metric::Manhattan, Metric::Euclidean] {
        let cost = Cost::grids((5, 6), (4, 7), metric).unwrap();
        let measure =
            |point: usize| (0..30).map(|i| (total * u32::from(i == point)).into()).collect();
        for gamma in ["3", "0.01", "1e-9", "1e-100"] {
            let mean = |j: usize| {
                let terms =
                    points.iter().zip(shares).map(|(&i, share)| cost.value(i, j, BITS) * share);
                terms.fold(Float::new(BITS), |sum, term| sum + term) / 7u32
            };
            let least = (0..28).map(mean).reduce(|a, b| a.min(&b)).unwrap();
            let cells: Vec<_> =
                (0..28).map(|j| ((&least - mean(j)) / float(gamma)).exp()).collect();
            let sum = Float::with_val(BITS, Float::sum(cells.iter())) / total;
            let weights: Vec<_> = cells.into_iter().map(|cell| cell / &sum).collect();
            let objective = (least - sum.ln() * float(gamma)) * total * 7u32;

            let (measures, shares) = (points.map(measure).into(), shares.map(Into::into).into());
            let problem =
                Barycenter::new(cost.clone(), measures, exact(gamma), Some(shares)).unwrap();
            assert_holds(&converged(&problem, &Options::default()), &weights, &objective, 0.0);
        }
    }
}

/// A cost, measures of a total of 1, and shares.
fn random(dice: &mut Dice) -> (Cost, Vec<Vec<Exact>>, Vec<Exact>) {
    let (rows, columns, count) = (1 + dice.below(6), 1 + dice.below(6), 1 + dice.below(4));
    let cost = match dice.pick(&["grid", "ties", "generic", "forbidden"]) {
        "grid" => {
            let metric = dice.pick(&[Metric::SqEuclidean, Metric::Manhattan]);
            Cost::grids((2, rows), (columns, 2), metric)
        }
        kind => {
            let cell = |_, j| match kind {
                "ties" => exact(dice.pick(&["-1", "0", "1", "2"])),
                "forbidden" if j > 0 && dice.below(3) == 0 => Exact::INFINITY,
                _ => Rational::from((dice.below(1000), 997)).into(),
            };
            Cost::table(Matrix::from_fn(rows, columns, cell).into())
        }
    };
    let cost = cost.unwrap();
    let sizes: &[&str] = dice.pick(&[
        &["0", "1", "2"][..],
        &["3", "7", "11"],
        &["0", "1e-25", "1e-12", "1e-5", "1"],
    ]);
    let measure = |_| {
        let mut measure: Vec<_> = (0..cost.rows()).map(|_| exact(dice.pick(sizes))).collect();
        measure[dice.below(cost.rows())] = 1.into();
        weights::scaled_to(&measure, &1.into()).unwrap()
    };
    let measures = (0..count).map(measure).collect();
    let shares = (0..count).map(|_| exact(dice.pick(&["1", "1", "2/3", "1e-6"]))).collect();
    (cost, measures, shares)
}

/// Runs that are cut short have bounds that are not small, which must hold all the same.
#[test]
fn every_certificate_holds_a_finer_result() {
    let mut tightest = 0f64;
    for seed in seeds(60) {
        let dice = &mut Dice::new(seed);
        let ((cost, measures, shares), gamma) =
            (random(dice), dice.pick(&["2", "0.2", "0.02", "1e-4", "1e-9", "1e-20"]));
        let problem = Barycenter::new(cost, measures, exact(gamma), Some(shares)).unwrap();
        let fine = converged(&problem, &Options::default().digits(25));
        let mut runs = vec![converged(&problem, &Options::default())];
        for iterations in [1, 3, 10] {
            let named = named(Method::Sinkhorn, "log-f64", iterations);
            let mut auto = Options::default();
            auto.limits = named.limits.clone();
            runs.extend([auto, named].map(|options| barycenter(&problem, &options).unwrap()));
        }
        for found in runs.iter().filter(|found| !found.weights.is_empty()) {
            assert_holds(found, &fine.weights, fine.objective.as_ref().unwrap(), 1e-25);
            let bound = &found.certificate.as_ref().unwrap().weights_error;
            tightest = tightest.max((error_of(found, &fine.weights) / bound).to_f64());
        }
    }
    assert!(tightest > 0.1, "bounds that are never nearer than {tightest} test little");
}

/// At the barycenter, the gradients of the transports' objectives in p have a constant mean.
#[test]
fn transport_to_the_barycenter_is_stationary() {
    for seed in seeds(12) {
        let dice = &mut Dice::new(seed);
        let (cost, measures, shares) = random(dice);
        if (0..cost.rows()).any(|i| (0..cost.columns()).any(|j| cost.is_forbidden(i, j))) {
            continue;
        }
        let problem =
            Barycenter::new(cost.clone(), measures.clone(), exact("2"), Some(shares.clone()));
        let found = converged(&problem.unwrap(), &Options::default().digits(40));
        let p: Vec<Exact> = found.weights.iter().map(|x| exact(&decimal(x))).collect();
        let p = weights::scaled_to(&p, &1.into()).unwrap();
        let (mut objective, mut slopes) = (Float::new(BITS), vec![Float::new(BITS); p.len()]);
        for (mu, share) in measures.into_iter().zip(shares.iter().map(rational)) {
            let transport = Transport::new(cost.clone(), mu, p.clone(), exact("2")).unwrap();
            let solution = proved(&transport, 30);
            objective += solution.objective.unwrap() * &share;
            let g = &potentials(&solution.plan.unwrap())[cost.rows()..];
            slopes.iter_mut().zip(g).for_each(|(slope, g)| *slope += g.clone() * &share);
        }
        assert!((objective - found.objective.unwrap()).abs() < 1e-27, "seed {seed}");
        assert!(
            furthest(slopes.iter().zip([&slopes[0]].into_iter().cycle())) < 1e-25,
            "seed {seed}"
        );
    }
}

#[test]
fn bregman_projection_converges_only_where_it_is_right() {
    let run = |problem: &Barycenter, format| {
        barycenter(problem, &named(Method::Sinkhorn, format, 300)).unwrap()
    };
    let (problem, weights, objective) = keys().next().unwrap();
    for (format, error) in [("f32", 1e-3), ("log-f64", 1e-7), ("dd", 1e-15), ("mp200", 1e-29)] {
        let found = run(&problem, format);
        assert_eq!((found.status, &found.precision[..]), (Status::Converged, format));
        assert!(error_of(&found, &weights) < error, "{format}");
        assert_holds(&found, &weights, &objective, 1e-39);
    }
    let underflow = Status::BrokeDown(Cause::KernelUnderflow);
    assert_eq!(run(&keys().nth(1).unwrap().0, "f64").status, underflow);

    // In f32 the kernel loses the cell of cost 110, which the first plan needs, and the iteration settles without it.
    let cost = Cost::table(Table::parse("60 110 \n 0 60 \n 0 0").unwrap()).unwrap();
    let shares = Some(vec![1.into(), 99.into()]);
    let problem = Barycenter::new(cost, rows_of("1 1 0 \n 0 0 2"), 1.into(), shares).unwrap();
    let found = run(&problem, "f32");
    assert_eq!(found.status, underflow);
    assert!(found.message.unwrap().starts_with("the method's own test passed"));
}

#[test]
fn forbidden_cells_may_leave_one_barycenter_or_none() {
    // The second row is tied to the second column, so the cell above must be empty.
    let problem = stated("0 0 \n inf 0", "1 0 \n 0 1", "1e-3").unwrap();
    assert!(error_of(&converged(&problem, &Options::default()), &["0", "1"].map(float)) < 1e-6);
    let problem = stated("0 inf \n inf 0", "1 3 \n 1 3", "1").unwrap();
    assert!(error_of(&converged(&problem, &Options::default()), &["1", "3"].map(float)) < 1e-6);

    let problem = stated("0 inf \n inf 0", "1 3 \n 1.000001 2.999999", "1").unwrap();
    assert_eq!(
        barycenter(&problem, &Options::default()).unwrap_err().kind(),
        ErrorKind::Infeasible
    );
    let error = stated("0 inf \n inf 0", "1 0 \n 0 1", "1").unwrap_err();
    assert!(error.to_string().contains("measure 1 has mass in row 1"), "{error}");
}

#[test]
fn bad_input_is_named() {
    let cases = [
        ("1 1 \n 1 1 1", "1", "measure 2 has 3 weights"),
        ("1 1 \n 3 -1", "1", "measure 2's weight for row 2 is -1"),
        ("1 1 \n 0 0", "1", "measure 2's weights are all zero"),
        ("1 1 \n 1 2", "1", "measure 1 sums to 2 and measure 2 to 3"),
        ("1 1", "0", "gamma of a barycenter is 0"),
        ("", "1", "no measures"),
    ];
    for (measures, gamma, cause) in cases {
        let error = stated("0 1 \n 1 0", measures, gamma).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    let problem = stated("0 1 \n 1 0", "1 1", "1").unwrap();
    let error = barycenter(&problem, &Options::default().method(Method::Pdastm)).unwrap_err();
    assert!(error.to_string().contains("pdastm finds no barycenter"));
}
