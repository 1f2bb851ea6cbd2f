//! Gamma 0, against another solver's answers, closed forms, and solves at a tiny gamma.

use rand::RngExt;
use unsink::linalg::{Matrix, Table};
use unsink::problem::{CostScale, Metric, weights};
use unsink::rug::{Float, Rational};
use unsink::solver::Prove;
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
            assert_eq!(solution.proved_digits == Some(40), accuracy < 1e-30);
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
fn irrational_costs_are_enclosed_and_their_ties_are_proved() {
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
        tied.exact_cost.is_none() && tied.proved_digits == Some(30) && tied.warnings.is_empty()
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

/// Each way of asking that gives a plan in its own arithmetic or at its own accuracy.
fn ways_to_ask() -> Vec<Options> {
    let at = |tolerance: &str| Options::default().tolerance(tolerance).unwrap();
    let mut ways = vec![at("1e-2"), Options::default(), at("1e-30"), Options::default().digits(25)];
    ways.extend(ways.clone().into_iter().map(|mut options| {
        options.prove = Prove::Plan;
        options
    }));
    ways
}

fn stored_copy(problem: &Transport, options: &Options, solution: &Solution) -> Solution {
    Solution::from_stored(&solution.to_stored().unwrap(), problem, options).unwrap()
}

#[test]
fn a_bridge_is_exact_in_every_reader() {
    // A tree, and then two cycles that a bridge joins.
    let forest = Numbers::parse("0 1 \n 1 0", "600000005 399999995", "6e8 4e8", "0");
    let joined = Numbers::parse(
        "0 0 1 9 \n 0 0 9 9 \n 9 9 0 0 \n 9 9 0 0",
        "400000005 2e8 299999995 1e8",
        "3e8 3e8 1e8 3e8",
        "0",
    );
    for (problem, j) in [(forest.problem(), 1), (joined.problem(), 2)] {
        for options in ways_to_ask() {
            let solution = unsink::solve(&problem, &options).unwrap();
            assert_eq!(solution.status, Status::Converged);
            let copy = stored_copy(&problem, &options, &solution);
            let unit: Vec<f64> = (0..problem.nu().len()).map(|k| f64::from(k == j)).collect();
            for found in [&solution, &copy] {
                let plan = found.plan.as_ref().unwrap();
                let in_f64 = [
                    plan.row_f64(0)[j],
                    plan.to_f64().unwrap()[(0, j)],
                    plan.to_sparse().unwrap().row(0)[j].1,
                    plan.apply(&unit).unwrap()[0],
                ];
                assert_eq!(in_f64, [5.0; 4]);
                assert!(plan.row(0)[j] == 5 && plan.sparse_row(0)[j].1 == 5);
                assert_eq!(plan.log_row(0)[j].to_f64(), 5f64.ln());
                assert_eq!(written(plan), written(solution.plan.as_ref().unwrap()));
            }
        }
    }
    let solution = plain(&forest.problem());
    assert!(solution.certificate.unwrap().entry_error < 1e-15);
    assert_eq!(solution.marginal_error.unwrap(), 0);
    let options = Options::default().digits(50).tolerance(0).unwrap();
    assert_eq!(unsink::solve(&forest.problem(), &options).unwrap().proved_digits, Some(50));
}

/// Full blocks of no cost, in a chain. The plan of each is the product of its sums over their total.
#[test]
fn lopsided_blocks_and_bridges_have_their_closed_form() {
    for seed in seeds(40) {
        let mut dice = Dice::new(seed);
        let masses =
            dice.pick(&[&["1", "1/3", "2.7"][..], &["1", "1/7000000000", "3e-40", "5e-400"]]);
        let sizes: Vec<_> =
            (0..=dice.below(5)).map(|_| [1 + dice.below(3), 1 + dice.below(3)]).collect();
        let [rows, columns] = [0, 1].map(|side| sizes.iter().map(|size| size[side]).sum());
        let (mut right, mut bridges) =
            (Matrix::from_fn(rows, columns, |_, _| Rational::new()), Vec::new());
        let [mut top, mut left] = [0, 0];
        for [height, width] in sizes {
            let [u, v] = [height, width]
                .map(|count| (0..count).map(|_| dice.number(masses)).collect::<Vec<_>>());
            for (i, j) in (0..height).flat_map(|i| (0..width).map(move |j| (i, j))) {
                right.row_mut(top + i)[left + j] = u[i].clone() * &v[j];
                bridges.extend((height.min(width) == 1).then_some((top + i, left + j)));
            }
            if top > 0 && dice.below(4) > 0 {
                let (i, j) = dice.pick(&[(top - 1, left), (top, left - 1)]);
                right.row_mut(i)[j] = dice.number(masses);
                bridges.push((i, j));
            }
            (top, left) = (top + height, left + width);
        }
        let column = |j| (0..rows).map(|i| &right[(i, j)]).sum::<Rational>().into();
        let problem = Numbers {
            cost: right.map(|x| u32::from(*x == 0).into()),
            mu: (0..rows).map(|i| right.row(i).iter().sum::<Rational>().into()).collect(),
            nu: (0..columns).map(column).collect(),
            gamma: 0.into(),
        }
        .problem();
        let right_cells: Vec<_> = right.cells().iter().map(|x| Float::with_val(BITS, x)).collect();
        for options in ways_to_ask() {
            let solution = unsink::solve(&problem, &options).unwrap();
            assert_eq!(solution.status, Status::Converged, "seed {seed}");
            let plan = solution.plan.as_ref().unwrap();
            for &(i, j) in &bridges {
                let entry = plan.entry(i, j).unwrap();
                assert_eq!(entry, Float::with_val(entry.prec(), &right[(i, j)]), "seed {seed}");
            }
            let cells = written(plan);
            let ln = |cells: &[Float]| cells.iter().map(|x| x.clone().ln()).collect::<Vec<_>>();
            let ln_ratio = furthest(ln(&cells).iter().zip(&ln(&right_cells)));
            for proof in [solution.certificate.unwrap(), certify(&problem, plan).unwrap()] {
                assert!(
                    distance(&problem, &cells, &right_cells) <= proof.plan_error,
                    "seed {seed}"
                );
                assert!(ln_ratio <= proof.entry_error, "seed {seed}");
            }
        }
    }
}

#[test]
fn ties_among_roots_exponentials_and_logarithms_give_the_limit_of_small_gammas() {
    for seed in seeds(45) {
        let mut dice = Dice::new(seed);
        let (height, width) = (2 + dice.below(4), 2 + dice.below(4));
        let (count, unit) = (height * width, dice.number(&["1", "1/3", "1e-3", "1009/7"]));
        let mut lattice = || {
            Table::from(Matrix::from_fn(count, 2, |_, _| Exact::from(unit.clone() * dice.below(4))))
        };
        let metric = [Metric::Euclidean, Metric::ExpEuclidean][seed as usize % 2];
        let cost = match seed % 3 {
            0 => Cost::grids((height, width), (width, height), metric),
            1 if unit < 2 || metric == Metric::Euclidean => {
                Cost::points(&lattice(), &lattice(), metric)
            }
            _ => {
                let seeds = ["1", "2", "3", "6", "4/9", "1/2"];
                let cell = |_, _| Exact::from(dice.number(&seeds));
                Cost::negative_log(Matrix::from_fn(count, count, cell).into())
            }
        };
        let [mu, nu] = [(); 2].map(|()| {
            let given: Vec<Exact> =
                (0..count).map(|_| dice.number(&["1", "1", "2", "7"]).into()).collect();
            weights::scaled_to(&given, &1.into()).unwrap()
        });
        let problem = Transport::new(cost.unwrap(), mu, nu, 0.into()).unwrap();
        let (limit, near) =
            (proved(&problem, 12), proved(&problem.with_gamma(exact("1e-40")).unwrap(), 12));
        assert_eq!((limit.proved_digits, limit.warnings.len()), (Some(12), 0), "seed {seed}");
        let plans = [limit, near].map(|solution| written(&solution.plan.unwrap()));
        assert!(distance(&problem, &plans[0], &plans[1]) < 1e-11, "seed {seed}");
    }
}

#[test]
fn near_ties_are_told_apart_by_more_bits() {
    type Family = fn(&Rational) -> Cost;
    fn points(x: [[Rational; 2]; 2], y: [[Rational; 2]; 2], metric: Metric) -> Cost {
        let [x, y] = [x, y].map(|side| Matrix::from_fn(2, 2, |i, j| side[i][j].clone().into()));
        Cost::points(&x.into(), &y.into(), metric).unwrap()
    }
    fn at(x: i32, y: i32) -> [Rational; 2] {
        [x.into(), y.into()]
    }
    let families: [Family; 4] = [
        |d| points([at(0, 0), at(1, 1)], [at(2, 2), [5.into(), d.clone() + 5]], Metric::Euclidean),
        |d| points([at(0, 1), at(0, -1)], [at(1, 0), [2.into(), d.clone()]], Metric::Euclidean),
        |d| points([at(0, 1), at(0, -1)], [at(1, 0), [2.into(), d.clone()]], Metric::ExpEuclidean),
        |d| {
            let seeds = [2.into(), 3.into(), 10.into(), d.clone() + 15].map(Exact::from);
            Cost::negative_log(Matrix::new(2, 2, seeds.into()).unwrap().into()).unwrap()
        },
    ];
    for (number, family) in families.iter().enumerate() {
        for step in ["0", "1e-70", "-1e-70", "1e-300", "-1e-300"] {
            let cost = family(&rational(&exact(step)));
            let value = |i, j| cost.value(i, j, BITS);
            let gain = value(0, 1) + value(1, 0) - value(0, 0) - value(1, 1);
            let right = if step == "0" { 0.5 } else { f64::from(gain > 0) };
            let solution = plain(&Transport::from_cost(cost, [1, 1], [1, 1], 0).unwrap());
            let entry = solution.plan.unwrap().row_f64(0)[0];
            assert!((entry - right).abs() < 1e-7, "family {number}, step {step}: {entry}");
        }
    }
}

#[test]
fn costs_too_small_to_keep_prove_the_cost_but_not_the_plan() {
    let (x, y) = ([[0], [10_000_000], [10_000_001]], [[0], [-10_000_000], [-10_000_003]]);
    let problem = Transport::from_points(x, y, Metric::ExpEuclidean, [1; 3], [1; 3], 0).unwrap();
    for options in ways_to_ask() {
        let solution = unsink::solve(&problem, &options).unwrap();
        let is_enough = options.prove == Prove::Plan && options.digits.is_none();
        assert_eq!(solution.status, if is_enough { Status::Converged } else { Status::Stalled });
        let copy = stored_copy(&problem, &options, &solution).plan.unwrap();
        for proof in [solution.certificate.unwrap(), certify(&problem, &copy).unwrap()] {
            assert!(proof.entry_error.is_infinite() && width(&proof.transport_cost) < 1e-30);
        }
        assert!(solution.warnings.is_empty());
    }
}

#[test]
fn a_core_that_is_cut_short_keeps_its_bridges() {
    let problem = Numbers::parse("0 0 9 1 \n 9 0 0 9 \n 0 9 0 9", "6 20 300", "200 3 122 1", "0");
    let (problem, mut options) = (problem.problem(), Options::default());
    options.limits.max_iterations = plain(&problem).iterations - 2;
    let short = unsink::solve(&problem, &options).unwrap();
    assert_eq!((short.status, short.exact_cost), (Status::IterationLimit, Some(1.into())));
    assert_eq!(short.plan.unwrap().row_f64(0)[3], 1.0);
}
