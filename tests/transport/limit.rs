//! Gamma 0, against another solver's answers, closed forms, and solves at a tiny gamma.

use rand::RngExt;
use unsink::linalg::{Matrix, Table};
use unsink::problem::{CostScale, Metric, weights};
use unsink::rug::{Float, Rational};
use unsink::{Cost, Exact, Method, Options, Solution, Status, Transport, certificate::certify};

use crate::cases::{read, texts};
use crate::random::{Dice, seeds};
use crate::support::*;

fn plain(problem: &Transport) -> Solution {
    let solution = unsink::solve(problem, &Options::default()).unwrap();
    assert_eq!(solution.status, Status::Converged);
    solution
}

/// The potentials are feasible for the dual, and their value is the cost.
fn assert_dual_is_optimal(problem: &Transport, solution: &Solution, accuracy: f64, context: &str) {
    let (both, cost) = (solution.plan.as_ref().unwrap().potentials().unwrap(), problem.cost());
    let finite = || both.f.iter().chain(&both.g).filter(|x| x.is_finite());
    let slack = finite().fold(Float::new(53), |most, x| most.max(&x.as_abs())) * accuracy;
    for (i, j) in (0..cost.rows()).flat_map(|i| (0..cost.columns()).map(move |j| (i, j))) {
        assert!(cost.value(i, j, 300) - &both.f[i] - &both.g[j] + &slack >= 0, "{context}");
    }
    let lines = both.f.iter().chain(&both.g).zip(problem.mu().into_iter().chain(problem.nu()));
    let terms = lines.filter(|line| line.0.is_finite()).map(|(x, weight)| weight.to_float(300) * x);
    let gap = terms.fold(Float::new(300), |sum, term| sum + term)
        - solution.transport_cost.as_ref().unwrap();
    assert!(gap.abs() <= slack * problem.total().to_float(53), "{context}");
}

#[test]
fn known_costs_and_plans_are_found() {
    for case in read("limit.json").into_iter().filter(|case| case["cost"].is_array()) {
        let numbers = |key: &str| texts(&case[key]).into_iter().map(exact).collect::<Vec<_>>();
        let (mu, nu, expected) = (numbers("mu"), numbers("nu"), &case["expect"]);
        let cost = Matrix::new(mu.len(), nu.len(), numbers("cost")).unwrap();
        let problem = Numbers { cost, mu, nu, gamma: 0.into() }.problem();
        let right: Vec<Float> = texts(&expected["plan"]).into_iter().map(float).collect();
        for (solution, accuracy) in [(plain(&problem), 1e-7), (proved(&problem, 40), 2e-39)] {
            assert_eq!(solution.exact_cost, exact(texts(&expected["exact_cost"])[0]).to_rational());
            let plan = solution.plan.as_ref().unwrap();
            assert!(distance(&problem, &written(plan), &right) < accuracy);
            assert!(written(plan).iter().zip(&right).all(|(a, b)| a.is_zero() == b.is_zero()));
            assert!(certify(&problem, plan).unwrap().plan_error < 100.0 * accuracy);
            assert_eq!(solution.proved_digits, (accuracy < 1e-30).then_some(40));
            assert_dual_is_optimal(&problem, &solution, accuracy, "a known case");
        }
    }
}

#[test]
fn it_is_the_limit_of_small_gammas() {
    for seed in seeds(150) {
        let numbers = Dice::new(seed).numbers(&["1e-25"]);
        let (near, limit) = (
            proved(&numbers.problem(), 20),
            Numbers { gamma: 0.into(), ..numbers.clone() }.problem(),
        );
        let solution = proved(&limit, 20);
        assert_eq!(
            (solution.proved_digits, &solution.warnings[..]),
            (Some(20), &[][..]),
            "seed {seed}"
        );
        let plans = [&near, &solution].map(|solution| written(solution.plan.as_ref().unwrap()));
        assert!(distance(&limit, &plans[0], &plans[1]) < 1e-19, "seed {seed}");
        let least = Float::with_val(BITS, solution.exact_cost.as_ref().unwrap());
        let slack = numbers.gamma.to_float(53) * limit.total().to_float(53) * 5u32;
        assert!(reaches(&near.certificate.unwrap().transport_cost, &least, &slack), "seed {seed}");
        assert_dual_is_optimal(&limit, &solution, 1e-19, &format!("seed {seed}"));
    }
}

/// On a line, the least cost for the distance is the area between the two distribution functions.
#[test]
fn hundreds_of_lopsided_points_on_a_line_have_their_closed_form() {
    let mut dice = Dice::new(3);
    let mut side = |count: usize| {
        let points: Vec<f64> =
            (0..count).map(|_| (3.0 * dice.0.random::<f64>() - 1.5).tan()).collect();
        let given: Vec<Exact> =
            (0..count).map(|_| dice.0.random::<f64>().powi(9).try_into().unwrap()).collect();
        (points, weights::scaled_to(&given, &1.into()).unwrap())
    };
    let ((x, mu), (y, nu)) = (side(300), side(211));
    let signed = mu.iter().map(rational).chain(nu.iter().map(|weight| -rational(weight)));
    let mut events: Vec<_> =
        x.iter().chain(&y).map(|&at| Rational::from_f64(at).unwrap()).zip(signed).collect();
    events.sort();
    let (mut surplus, mut area) = (Rational::new(), Rational::new());
    for pair in events.windows(2) {
        surplus += &pair[0].1;
        area += (pair[1].0.clone() - &pair[0].0) * surplus.clone().abs();
    }
    let distances = x.iter().flat_map(|&a| {
        y.iter()
            .map(move |&b| (Rational::from_f64(a).unwrap() - Rational::from_f64(b).unwrap()).abs())
    });
    let (largest, mean) =
        (distances.clone().max().unwrap(), distances.sum::<Rational>() / (300 * 211));
    let [from, to] =
        [x, y].map(|side| Table::try_from(Matrix::new(side.len(), 1, side).unwrap()).unwrap());
    let scales = [
        (Metric::Manhattan, CostScale::None, 1.into()),
        (Metric::Euclidean, CostScale::Max, largest),
        (Metric::Manhattan, CostScale::Mean, mean),
    ];
    for (metric, scale, divisor) in scales {
        let cost = Cost::points(&from, &to, metric).unwrap().scaled(scale).unwrap();
        let solution = plain(&Transport::new(cost, mu.clone(), nu.clone(), 0.into()).unwrap());
        assert_eq!(solution.exact_cost, Some(area.clone() / divisor), "{scale}");
    }
}

#[test]
fn irrational_costs_are_enclosed_and_their_ties_are_only_checked() {
    // Each pixel of a diagonal moves one step along it, which ties with longer moves.
    let image = |first: usize| {
        (0..25)
            .map(|k| Exact::from(u32::from(k % 6 == 0 && (first..first + 4).contains(&(k / 6)))))
            .collect()
    };
    let cost = Cost::grids((5, 5), (5, 5), Metric::Euclidean).unwrap();
    let tied = proved(&Transport::new(cost, image(0), image(1), 0.into()).unwrap(), 30);
    let interval = &tied.certificate.as_ref().unwrap().transport_cost;
    assert!(
        reaches(interval, &Float::with_val(BITS, 32).sqrt(), &Float::new(2))
            && width(interval) < 1e-30
    );
    assert!(
        tied.exact_cost.is_none()
            && tied.proved_digits.is_none()
            && tied.warnings[0].contains("only checked")
    );
    assert!(tied.plan.unwrap().row_f64(0)[24] > 0.01);

    let mut dice = Dice::new(1);
    let mut cloud =
        |count| Table::try_from(Matrix::from_fn(count, 2, |_, _| dice.0.random::<f64>())).unwrap();
    let (from, to) = (cloud(120), cloud(101));
    for metric in [Metric::Euclidean, Metric::ExpEuclidean] {
        let cost = Cost::points(&from, &to, metric).unwrap().scaled(CostScale::Mean).unwrap();
        let problem =
            Transport::new(cost, weights::uniform(120), weights::uniform(101), 0.into()).unwrap();
        let (generic, near) =
            (proved(&problem, 30), proved(&problem.with_gamma(exact("1e-40")).unwrap(), 30));
        assert_eq!((generic.proved_digits, generic.warnings.len()), (Some(30), 0));
        assert!(
            (near.transport_cost.unwrap() - generic.transport_cost.as_ref().unwrap()).abs() < 1e-29
        );
        assert_dual_is_optimal(&problem, &generic, 1e-29, "clouds");
        assert!(width(&plain(&problem).certificate.unwrap().transport_cost) < 1e-16);
    }
}

#[test]
fn costs_that_f64_cannot_tell_apart_are_told_apart() {
    let mut dice = Dice::new(2);
    let fine = Matrix::from_fn(40, 45, |_, _| Rational::from(dice.below(1000)));
    let solve = |cost: &dyn Fn(&Rational) -> Rational| {
        let cost = Cost::table(fine.map(|x| Exact::from(cost(x))).into()).unwrap();
        plain(&Transport::new(cost, weights::uniform(40), weights::uniform(45), 0.into()).unwrap())
            .exact_cost
            .unwrap()
    };
    let tiny = rational(&exact("1e-60"));
    assert_eq!(solve(&|x| x.clone() * &tiny + 7u32), solve(&|x| x.clone()) * &tiny + 7u32);
}

#[test]
fn limits_hold_and_named_methods_refuse() {
    let problem = Numbers::parse("0 1 2 \n 2 0 1", "1 2", "1 1 1", "0").problem();
    let refusal = unsink::solve(&problem, &named(Method::Sinkhorn, "f64", 10)).unwrap_err();
    assert!(refusal.to_string().contains("needs a gamma above 0"));
    let mut options = Options::default();
    (options.limits.max_iterations, options.certify) = (1, true);
    let short = unsink::solve(&problem, &options).unwrap();
    assert!(
        short.status == Status::IterationLimit
            && short.exact_cost.is_none()
            && short.transport_cost.is_none()
    );
}

#[test]
#[ignore = "reads the public data"]
fn dotmark_costs_are_exact() {
    let data = std::env::var("UNSINK_DATA").unwrap();
    for case in read("limit.json").into_iter().filter(|case| case["dotmark"].is_string()) {
        let [mu, nu] = [1001, 1002].map(|number| {
            let path = format!("{data}/dotmark/{}/data32_{number}.csv", texts(&case["dotmark"])[0]);
            let image =
                Table::parse(&std::fs::read_to_string(path).unwrap().replace(',', " ")).unwrap();
            weights::scaled_to(&image.cells().collect::<Vec<_>>(), &1.into()).unwrap()
        });
        let cost = Cost::grids((32, 32), (32, 32), Metric::SqEuclidean).unwrap();
        let solution = plain(&Transport::new(cost, mu, nu, 0.into()).unwrap());
        assert_eq!(
            solution.exact_cost,
            exact(texts(&case["expect"]["exact_cost"])[0]).to_rational()
        );
    }
}

#[test]
fn the_distance_of_near_clouds_has_its_own_digits() {
    let between = |last: &str| {
        let (x, y) = ([["0", "0"], ["1", "1"], ["2", "0"]], [["1", "1"], ["2", last], ["0", "0"]]);
        plain(&Transport::from_points(x, y, Metric::Euclidean, [1; 3], [1; 3], 0).unwrap())
    };
    let equal = between("0");
    assert!(equal.exact_cost.unwrap() == 0 && equal.transport_cost.unwrap() == 0);
    assert!((between("1e-70").transport_cost.unwrap() / float("1e-70") - 1u32).abs() < 1e-15);
}

#[test]
fn the_dual_solution_is_a_start_and_no_plan() {
    let problem = Transport::from_table("0 5 \n 3 1", [1, 2], [2, 1], 0).unwrap();
    let solution = plain(&problem);
    let [f, g] = Options::default().start_from(&solution).start.unwrap();
    assert!((f[1] + g[0] - 3.0).abs() < 1e-12 && (f[1] + g[1] - 1.0).abs() < 1e-12);
    let both = solution.plan.as_ref().unwrap().potentials().unwrap();
    let refusal = unsink::problem::Plan::from_potentials(&problem, &both.f, &both.g).unwrap_err();
    assert!(refusal.to_string().contains("gamma 0"), "{refusal}");
}
