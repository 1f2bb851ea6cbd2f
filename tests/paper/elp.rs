//! Entropy-linear programs.

use approx::assert_abs_diff_eq;
use unsink::linalg::{Sparse, Table};
use unsink::problem::{Cause, Elp, Estimate};
use unsink::rug::Float;
use unsink::solver::solve_elp;
use unsink::{ErrorKind, Exact, Method, Options, Status};

use crate::{Random, data, digits, exact, exacts, floats, named};

fn rows(text: &str) -> Sparse<Exact> {
    (&Table::parse(&text.replace(';', "\n")).unwrap()).into()
}

fn free(variables: usize) -> Elp {
    Elp::new(variables).unwrap().mass(None).unwrap()
}

fn die() -> Elp {
    Elp::new(6).unwrap().equal(rows("1 2 3 4 5 6"), exacts("4.5")).unwrap()
}

#[track_caller]
fn converged(problem: &Elp, options: &Options) -> Estimate {
    let estimate = solve_elp(problem, options).unwrap();
    assert_eq!(estimate.status, Status::Converged, "{estimate:?}");
    estimate
}

/// Solves to 40 digits, and checks the proof against the exact answer.
#[track_caller]
fn assert_proved(problem: &Elp, answer: &str) {
    let answer: Vec<Float> = exacts(answer).iter().map(|x| x.to_float(600)).collect();
    let mass = Float::with_val(53, Float::sum(answer.iter()));
    let error = |estimate: &Estimate| -> Float {
        let gaps = estimate.x.iter().zip(&answer).map(|(x, best)| (best.clone() - x).abs());
        gaps.fold(Float::new(53), |sum, gap| sum + gap) / &mass
    };
    assert!(error(&converged(problem, &Options::default())) < 1e-6);
    let estimate = converged(problem, &digits(40));
    assert_eq!(estimate.proved_digits, Some(40));
    let (found, bound) = (error(&estimate), estimate.proof.and_then(|proof| proof.x_error));
    assert!(
        bound.as_ref().is_some_and(|bound| found <= *bound && *bound <= 1e-40),
        "{found} {bound:?}"
    );
}

#[track_caller]
fn refusal(problem: unsink::Result<Elp>) -> String {
    let problem = problem.unwrap();
    let [error, other] = [Options::default(), named(Method::Pdastm, "f32")]
        .map(|options| solve_elp(&problem, &options).unwrap_err());
    assert_eq!((error.kind(), other.kind()), (ErrorKind::Infeasible, ErrorKind::Infeasible));
    error.to_string().split_once("meets ").unwrap().1.into()
}

#[test]
fn jaynes_die_comes_out_by_every_method_in_every_format() {
    let published =
        [0.05435316783, 0.07877154563, 0.1141599772, 0.1654468031, 0.2397744404, 0.3474940658];
    assert_abs_diff_eq!(
        floats(&converged(&die(), &Options::default()).x)[..],
        published,
        epsilon = 1e-8
    );
    for format in "f16 f32 f64 f80 f128 e6m14 mp200 log-f32 log-f64".split(' ') {
        for method in [Method::Newton, Method::Pdastm, Method::Stm] {
            let options = named(method, format);
            let tolerance = options.tolerance_in(&options.precision.as_ref().unwrap().info());
            let estimate = solve_elp(&die(), &options).unwrap();
            assert_eq!(estimate.status, Status::Converged, "{method} {format}");
            let epsilon = 10.0 * tolerance.to_f64() + 1e-10;
            assert_abs_diff_eq!(floats(&estimate.x)[..], published, epsilon = epsilon);
        }
    }
}

#[test]
fn the_enclosure_holds_a_closed_form() {
    // x is proportional to 1, 2 and 4, so the objective is (10 ln 2) / 7 - ln 7.
    let problem = Elp::new(3).unwrap().equal(rows("0 1 2"), exacts("10/7")).unwrap();
    let optimum = Float::with_val(2000, 2).ln() * 10u32 / 7u32 - Float::with_val(2000, 7).ln();
    assert_proved(&problem, "1/7 2/7 4/7");
    let rough = Options::default();
    for mut options in [digits(200), rough, named(Method::Stm, "f32"), named(Method::Newton, "f16")]
    {
        options.certify = true;
        let bounds = converged(&problem, &options).proof.unwrap().objective;
        let width = Float::with_val(53, &bounds.high - &bounds.low);
        assert!(
            bounds.contains(&optimum)
                && width < if options.digits.is_some() { 1e-200 } else { 1e-2 }
        );
    }
}

#[test]
#[ignore = "needs UNSINK_DATA"]
fn cvxpy_entropy_example_matches() {
    let [a, b, f, g] =
        ["A", "b", "F", "g"].map(|name| data(&format!("published/cvxpy_maxent_{name}.csv"), 0));
    let problem = free(20).equal((&a).into(), b.cells().collect()).unwrap();
    let problem = problem.at_most((&f).into(), g.cells().collect()).unwrap();
    for options in [Options::default(), digits(30), named(Method::Pdastm, "f64")] {
        let estimate = converged(&problem, &options);
        assert_abs_diff_eq!(estimate.objective.unwrap().to_f64(), -5.48090148637, epsilon = 1e-6);
        let x = floats(&estimate.x);
        assert_abs_diff_eq!(
            [x[0], x[10], x[16]][..],
            [0.43483319, 1.2479328, 0.08418897],
            epsilon = 1e-5
        );
        assert!(options.digits.is_none() || estimate.proof.unwrap().x_error.unwrap() < 1e-30);
    }
}

#[test]
fn redundant_rows_and_forced_zeros_are_proved() {
    let margins = rows("1 1 0 0; 0 0 1 1; 1 0 1 0; 0 1 0 1; 2 2 0 0");
    assert_proved(
        &Elp::new(4).unwrap().equal(margins, exacts("0.3 0.7 0.4 0.6 0.6")).unwrap(),
        "0.12 0.18 0.28 0.42",
    );
    // The first row forces two zeros, and then the second a third.
    let chain = free(5).equal(rows("1 2 0 0 0; 1 0 -1 0 0; 1 1 1 1 1"), exacts("0 0 3")).unwrap();
    assert_proved(&chain, "0 0 0 1.5 1.5");
    // No one row shows that the last two are zero.
    assert_proved(&free(4).equal(rows("1 1 0 0; 1 1 1 2"), exacts("1 1")).unwrap(), "0.5 0.5 0 0");
    assert_proved(&Elp::new(3).unwrap().equal(rows("1 2 3"), exacts("3")).unwrap(), "0 0 1");
    // Only just feasible, and no row bounds the first variable from above.
    let edge = free(3).equal(rows("3 0 -3"), exacts("1070")).unwrap();
    assert_proved(&edge.equal(rows("-3 -3 1"), exacts("-1070")).unwrap(), "1070/3 0 0");
    let excluded = Elp::new(4).unwrap().prior(exacts("0 1 3 1")).unwrap().cost(exacts("0 0 0 inf"));
    assert_proved(&excluded.unwrap(), "0 0.25 0.75 0");

    let nothing = free(2).equal(rows("1 1"), exacts("0")).unwrap();
    for options in [Options::default(), digits(20), named(Method::Pdastm, "f32")] {
        let estimate = converged(&nothing, &options);
        assert_eq!(
            (floats(&estimate.x), estimate.objective.unwrap().to_f64()),
            (vec![0.0; 2], 0.0)
        );
    }
}

#[test]
fn only_the_binding_inequalities_and_balls_count() {
    let caps = rows("1 0 0 0; 2 0 0 0; 0 1 0 0; 0 0 -1 0; 1 1 1 1; 1 0 0 0; 0 0 0 1");
    let capped = Elp::new(4).unwrap().at_most(caps, exacts("0.15 0.2 0.9 -0.5 1 0.1 inf")).unwrap();
    assert_proved(&capped, "0.1 0.2 0.5 0.2");
    let pair = || Elp::new(2).unwrap();
    assert_proved(
        &pair().near(rows("3 0; 4 0"), exacts("2.7 3.6"), exact("1")).unwrap(),
        "0.7 0.3",
    );
    assert_proved(
        &pair().near(rows("3 0; 4 0"), exacts("2.7 3.6"), exact("3")).unwrap(),
        "0.5 0.5",
    );
    let ball = free(4)
        .near(rows("1 0 0 0; 0 1 0 0; 0 0 1 0; 0 0 0 1"), exacts("5 5 5 5"), exact("2"))
        .unwrap();
    assert_proved(&ball, "4 4 4 4");
    assert_abs_diff_eq!(
        floats(&converged(&ball, &named(Method::Pdastm, "f64")).x)[..],
        [4.0; 4],
        epsilon = 1e-5
    );
}

#[test]
fn a_ball_that_only_touches_is_checked_and_not_proved() {
    // Two balls of one row each leave x1 = 1/3 alone, which no interval can verify.
    let problem = Elp::new(3).unwrap().near(rows("1 0 0"), exacts("0"), exact("1/3")).unwrap();
    let problem = problem.near(rows("1 0 0"), exacts("2/3"), exact("1/3")).unwrap();
    let estimate = converged(&problem.prior(exacts("5 1 1")).unwrap(), &digits(20));
    assert!(estimate.message.unwrap().contains("checked at a higher precision, not proved"));
    assert!((estimate.x[0].clone() * 3u32 - 1u32).abs() < 1e-20);
    assert_eq!(estimate.proved_digits, None);
    let proof = estimate.proof.unwrap();
    assert!(proof.x_error.is_none() && proof.objective.high.is_infinite());
    assert_abs_diff_eq!(
        proof.objective.low.to_f64(),
        -3f64.ln() - 5f64.ln() / 3.0,
        epsilon = 1e-14
    );
}

#[test]
fn extreme_scales_and_gammas_are_solved() {
    let spread = free(4).equal(rows("1e-9 1e-9 0 0; 0 0 1e12 1e12"), exacts("2e3 4e-3")).unwrap();
    assert_proved(&spread, "1e12 1e12 2e-15 2e-15");
    assert!((converged(&spread, &Options::default()).x[2].to_f64() / 2e-15 - 1.0).abs() < 1e-7);
    assert_proved(&free(2).equal(rows("1 1"), exacts("2e500")).unwrap(), "1e500 1e500");
    // As gamma vanishes this is a linear program, whose tie the entropy splits.
    for gamma in ["1e-3", "1e-9", "1e-30"] {
        let program =
            Elp::new(4).unwrap().cost(exacts("1 2 2 3")).unwrap().gamma(exact(gamma)).unwrap();
        assert_proved(&program.at_most(rows("1 0 0 0"), exacts("0.3")).unwrap(), "0.3 0.35 0.35 0");
    }
}

#[test]
fn infeasible_constraints_name_their_rows() {
    let six = || Elp::new(6).unwrap();
    assert_eq!(
        refusal(six().equal(rows("1 2 3 4 5 6"), exacts("7"))),
        "equality 1 together with the total mass of 1"
    );
    assert_eq!(refusal(free(2).equal(rows("1 -1; 1 1"), exacts("0 -1"))), "equality 2");
    assert_eq!(
        refusal(free(3).equal(rows("1 1 0; 0 0 1; 1 0 0"), exacts("0 1 2"))),
        "equalities 1, 3"
    );
    let sums = rows("1 1 0 0 0; 0 0 0 0 1; 0 0 1 1 0; 1 1 1 1 0");
    assert_eq!(refusal(free(5).equal(sums, exacts("1 5 2 3.001"))), "equalities 1, 3, 4");
    // No row bounds these variables.
    assert_eq!(refusal(free(3).equal(rows("1 -1 0; -1 1 -1"), exacts("1 0"))), "equalities 1, 2");
    let crossed = free(2).equal(rows("1 1"), exacts("1")).unwrap();
    assert_eq!(
        refusal(crossed.clone().at_most(rows("1 0; 1 -1; 0 1"), exacts("0.4 9 0.4"))),
        "equality 1 together with inequalities 1, 3"
    );
    assert_eq!(
        refusal(
            crossed.near(rows("1 0; 0 1"), exacts("2 2"), exact("2")).map(|elp| elp.named("link"))
        ),
        "equality 1 together with links 1, 2 within the radius"
    );
}

#[test]
fn redundant_rows_may_disagree_by_less_than_the_tolerance() {
    let sums = |total| free(4).equal(rows("1 1 0 0; 0 0 1 1; 1 1 1 1"), exacts(total));
    let rounded = sums("2e6 4e6 6000000.0001").unwrap();
    let found = floats(&converged(&rounded, &Options::default()).x);
    assert_abs_diff_eq!(found[..], [1e6, 1e6, 2e6, 2e6], epsilon = 0.1);
    assert_eq!(solve_elp(&rounded, &digits(20)).unwrap_err().kind(), ErrorKind::Infeasible);
    assert_eq!(refusal(sums("2e6 4e6 6000001")), "equalities 1, 2, 3");
}

#[test]
fn a_named_method_says_how_its_format_failed() {
    let status = |problem: &Elp, options| solve_elp(problem, &options).unwrap().status;
    for method in [Method::Newton, Method::Pdastm] {
        let mut options = named(method, "f32");
        options.tolerance = Some(exact("1e-12"));
        let estimate = solve_elp(&die(), &options).unwrap();
        assert!(estimate.status == Status::Stalled && estimate.iterations < 200, "{estimate:?}");
        let faint = die().prior(exacts("1e-30 1 1 1 1 1e9")).unwrap();
        assert_eq!(status(&faint, named(method, "f16")), Status::BrokeDown(Cause::InputRounding));
    }
    let beyond = free(1).cost(exacts("-1e10")).unwrap();
    assert_eq!(status(&beyond, Options::default()), Status::BrokeDown(Cause::Overflow));
    assert!(solve_elp(&free(2), &named(Method::Stm, "f64")).is_err());
    assert!(solve_elp(&die(), &named(Method::Sinkhorn, "f64")).is_err());
}

/// Problems that a known point makes feasible, often only just. Odd seeds are badly scaled.
fn random_problem(seed: u64) -> Elp {
    let mut random = Random::new(seed);
    let mut below = |limit: i32| random.between(0.0, limit.into()) as i32;
    let (variables, emptiness, orders) = (2 + below(14), below(3), 6 * (seed % 2) as i32);
    let point: Vec<i32> = (0..variables)
        .map(|j| if j > 0 && below(4) < emptiness { 0 } else { 1 + below(50) })
        .collect();
    let is_free = below(2) == 0;
    let units: Vec<i32> =
        point.iter().map(|_| if is_free { below(2 * orders + 1) - orders } else { 0 }).collect();
    let mass = (!is_free).then(|| point.iter().sum::<i32>().into());
    let mut problem = Elp::new(point.len()).unwrap().mass(mass).unwrap();
    for kind in 0..3 {
        let (count, lowest, sparsity) =
            (below(variables + 2) * below(3).min(1), -3 * below(2), below(4));
        let (mut entries, mut b, mut squares) = (Vec::new(), Vec::new(), 0);
        for i in 0..count as usize {
            let power = if kind < 2 { below(2 * orders + 1) - orders } else { 0 };
            let mut target = kind.min(1) * below(3) * 5;
            squares += target * target;
            for (j, (x, unit)) in point.iter().zip(&units).enumerate() {
                let a = if below(5) < sparsity { 0 } else { lowest + below(7) };
                entries.push((i, j, exact(&format!("{a}e{}", power + unit))));
                target += a * x;
            }
            b.push(exact(&format!("{target}e{power}")));
        }
        let a = Sparse::from_entries(b.len(), point.len(), entries).unwrap();
        let added = match kind {
            0 => problem.equal(a, b),
            1 => problem.at_most(a, b),
            _ => problem.near(a, b, (squares.isqrt() + 1 + below(3).pow(4)).into()),
        };
        problem = added.unwrap();
    }
    let cost = point.iter().map(|_| (below(10) - if is_free { 0 } else { 4 }).into()).collect();
    let prior = point.iter().map(|_| exact(&format!("1e{}", below(7) - 3))).collect();
    let gamma = exact(["100", "1", "1", "0.01", "1e-6"][below(5) as usize]);
    problem.cost(cost).unwrap().prior(prior).unwrap().gamma(gamma).unwrap()
}

#[test]
fn random_degenerate_problems_are_solved_and_their_proofs_agree() {
    let mut iterations = 0;
    for seed in 0..60 {
        let problem = random_problem(seed);
        let [rough, coarse, fine] = [Options::default(), digits(4), digits(20)]
            .map(|options| converged(&problem, &options));
        let error = |other: &Estimate| {
            let gaps = other.x.iter().zip(&fine.x).map(|(a, b)| (b.clone() - a).abs());
            gaps.fold(Float::new(53), |sum, gap| sum + gap)
                / Float::with_val(53, Float::sum(fine.x.iter()))
        };
        let proof = coarse.proof.as_ref().unwrap();
        assert!(error(&rough) < 1e-5, "{seed}");
        assert!(error(&coarse) <= proof.x_error.clone().unwrap() + 1e-20, "{seed}");
        let inner = &fine.proof.as_ref().unwrap().objective;
        assert!(proof.objective.low <= inner.high && inner.low <= proof.objective.high, "{seed}");
        iterations += rough.iterations;
    }
    assert!(iterations < 1800, "{iterations}");
}

#[test]
fn multipliers_are_those_of_the_rows_as_given() {
    // The first row forces a zero, and the last does not bind. So x2 = e^(-1 - y) and x3 = e^(-1 - 2 y).
    let problem = free(3).equal(rows("1 0 0; 0 1 2"), exacts("0 3")).unwrap();
    let problem = problem.at_most(rows("0 -1 0"), exacts("5")).unwrap();
    for options in [Options::default(), digits(20), named(Method::Newton, "f64")] {
        let estimate = converged(&problem, &options);
        let (x, y) = (floats(&estimate.x), floats(&estimate.multipliers));
        assert_eq!((y.len(), y[0], y[2]), (3, f64::INFINITY, 0.0));
        assert_abs_diff_eq!(x[1..], [1.0, 2.0].map(|a| (-1.0 - a * y[1]).exp()), epsilon = 1e-7);
    }
}
