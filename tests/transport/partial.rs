//! Partial transport: against another solver's answers, closed forms, and the conditions of optimality.

use std::ops::ControlFlow;

use unsink::linalg::{Matrix, Table};
use unsink::problem::{CostScale, Metric, Value, Variable, WarningKind, weights};
use unsink::rug::{Float, Rational};
use unsink::solver::solve_observed;
use unsink::{Cost, ErrorKind, Exact, Method, Options, Result, Solution, Status, Transport};

use crate::cases::{read, texts};
use crate::random::{Dice, seeds};
use crate::support::*;

fn stated(numbers: &Numbers, mass: &Exact) -> Result<Transport> {
    let Numbers { cost, mu, nu, gamma } = numbers.clone();
    Transport::partial(Cost::table(cost.into())?, mu, nu, gamma, mass.clone())
}

fn parsed([cost, mu, nu, gamma, mass]: [&str; 5]) -> Result<Transport> {
    stated(&Numbers::parse(&cost.replace(';', "\n"), mu, nu, gamma), &exact(mass))
}

#[track_caller]
fn converged(problem: &Transport, options: &Options, context: &str) -> Solution {
    let solution = unsink::solve(problem, options).unwrap();
    assert_eq!(solution.status, Status::Converged, "{context}: {solution}");
    solution
}

fn logarithms(solution: &Solution) -> Vec<Float> {
    let plan = solution.plan.as_ref().unwrap();
    (0..plan.rows()).flat_map(|i| plan.log_row(i)).collect()
}

/// Every bound of `found` holds against a far closer solution.
#[track_caller]
fn assert_bounds_hold(found: &Solution, best: &Solution, context: &str) {
    let [ours, theirs] = [found, best].map(|it| it.certificate.as_ref().unwrap());
    let error = furthest(logarithms(found).iter().zip(&logarithms(best)));
    assert!(error <= ours.entry_error.clone() + &theirs.entry_error, "{context}: {error}\n{found}");
    assert!(ours.entry_error <= 1e-6, "{context}");
    for (ours, theirs) in
        [(&ours.objective, &theirs.objective), (&ours.transport_cost, &theirs.transport_cost)]
    {
        assert!(ours.low <= theirs.high && theirs.low <= ours.high, "{context}: {found}\n{best}");
    }
}

/// The plan of the potentials is feasible, and only full lines are below the top potential: all to within `slack`.
#[track_caller]
fn assert_optimal(problem: &Transport, solution: &Solution, slack: &str, context: &str) {
    let (plan, slack) = (solution.plan.as_ref().unwrap(), float(slack));
    let (cost, gamma) = (problem.cost(), problem.gamma().to_float(BITS));
    let both = plan.potentials().unwrap();
    let cells = Matrix::from_fn(cost.rows(), cost.columns(), |i, j| {
        ((-cost.value(i, j, BITS) + &both.f[i] + &both.g[j]) / &gamma).exp()
    });
    let sum = |cells: &mut dyn Iterator<Item = &Float>| Float::with_val(BITS, Float::sum(cells));
    let total = sum(&mut cells.cells().iter()) / rational(&problem.total());
    assert!((total - 1u32).abs() <= slack, "{context}");
    let rows = Vec::from_iter((0..cost.rows()).map(|i| sum(&mut cells.row(i).iter())));
    let column = |j| sum(&mut (0..cost.rows()).map(|i| &cells[(i, j)]));
    let columns = Vec::from_iter((0..cost.columns()).map(column));
    for (sums, caps, potentials) in
        [(rows, problem.mu(), &both.f), (columns, problem.nu(), &both.g)]
    {
        let top = potentials.iter().max_by(|a, b| a.total_cmp(b)).unwrap();
        for ((sum, cap), potential) in sums.into_iter().zip(caps).zip(potentials) {
            let (cap, below) =
                (cap.to_float(BITS), Float::with_val(BITS, top - potential) / &gamma);
            let (spare, room) = (cap.clone() - sum, cap * &slack);
            assert!(spare >= -room.clone(), "{context}");
            assert!(spare <= room || below <= slack, "{context}");
        }
    }
}

#[test]
fn the_keys_match_in_every_entry() {
    for case in read("partial.json") {
        let numbers = |key: &str| texts(&case[key]).into_iter().map(exact).collect::<Vec<_>>();
        let (mu, nu, gamma) = (numbers("mu"), numbers("nu"), numbers("gamma").remove(0));
        let cost = Matrix::new(mu.len(), nu.len(), numbers("cost")).unwrap();
        let problem = stated(&Numbers { cost, mu, nu, gamma }, &numbers("mass")[0]).unwrap();
        let expected =
            Vec::from_iter(texts(&case["expect"]["plan"]).into_iter().map(|x| float(x).ln()));
        for (options, allowed) in
            [(Options::default(), 1e-6), (Options::default().digits(35), 1e-19)]
        {
            let found = converged(&problem, &options, "");
            assert!(furthest(logarithms(&found).iter().zip(&expected)) < allowed, "{found}");
            let proof = found.certificate.as_ref().unwrap();
            for (key, interval) in
                [("objective", &proof.objective), ("transport_cost", &proof.transport_cost)]
            {
                let value = float(case["expect"][key].as_str().unwrap());
                assert!(
                    reaches(interval, &value, &float("1e-40")) && width(interval) < allowed,
                    "{found}"
                );
            }
            assert!(found.objective_kl.is_none() && (found.mass.unwrap() - 0.6f64).abs() < 1e-15);
        }
    }
}

/// Weights of a few whole numbers tie, so that many lines come within a faint link of their caps.
fn tied(dice: &mut Dice, size: usize, gamma: &str) -> (Numbers, Exact) {
    let (rows, columns) = (2 + dice.below(size), 2 + dice.below(size));
    let (levels, most) = (dice.pick(&[2, 5, 20]), dice.pick(&[1, 1, 3]));
    let cost =
        Matrix::from_fn(rows, columns, |_, _| Rational::from((dice.below(levels), levels)).into());
    let [mu, nu] =
        [rows, columns].map(|count| Vec::from_iter((0..count).map(|_| 1 + dice.below(most))));
    let mass = 1 + dice.below(mu.iter().sum::<usize>().min(nu.iter().sum()));
    let [mu, nu] = [mu, nu].map(|side| side.into_iter().map(Exact::from).collect());
    (Numbers { cost, mu, nu, gamma: exact(gamma) }, mass.into())
}

/// At this gamma no link is below about 1e-180, so 400 digits show every balance. At a far smaller one, gamma times
/// the logarithm of each entry has hardly moved.
#[test]
fn lines_within_a_faint_link_of_their_caps_are_told_apart() {
    for seed in seeds(16) {
        let (numbers, mass) = tied(&mut Dice::new(seed), 6, "1/400");
        let (problem, context) = (stated(&numbers, &mass).unwrap(), format!("seed {seed}"));
        let best = converged(&problem, &Options::default().digits(400), &context);
        assert_optimal(&problem, &best, "1e-395", &context);
        assert_bounds_hold(&converged(&problem, &Options::default(), &context), &best, &context);

        let sharp =
            converged(&problem.with_gamma(exact("1e-30")).unwrap(), &Options::default(), &context);
        for (near, far) in logarithms(&sharp).into_iter().zip(logarithms(&best)) {
            assert!((near * 1e-30f64 - far / 400u32).abs() < 0.02, "{context}");
        }
    }
}

/// The hidden plan of these problems fills every line, so any share of its mass can move.
#[test]
fn awkward_problems_converge_and_their_bounds_hold() {
    for seed in seeds(60) {
        let mut dice = Dice::new(seed);
        let mut numbers = dice.numbers(&["10", "0.1", "1e-2", "1e-4", "1e-12", "1e-40"]);
        let share =
            dice.number(&["1", "1", "1/2", "0.9", "1e-9", "0.999999999999999999999", "1/3"]);
        let mass = (rational(&weights::total(&numbers.mu).unwrap()) * share).into();
        for side in [&mut numbers.mu, &mut numbers.nu] {
            let k = dice.below(side.len());
            side[k] = (rational(&side[k]) * dice.number(&["1", "1", "2", "1e30"])).into();
        }
        let (problem, context) = (stated(&numbers, &mass).unwrap(), format!("seed {seed}"));
        let best = converged(&problem, &Options::default().digits(30), &context);
        assert_bounds_hold(&converged(&problem, &Options::default(), &context), &best, &context);
        if !numbers.cost.cells().contains(&Exact::INFINITY) {
            assert_optimal(&problem, &best, "1e-28", &context);
        }
    }
}

/// A forbidden cell is the limit of a dear one, for which the conditions of optimality are plain.
#[test]
fn forbidden_cells_are_as_very_dear_ones() {
    // In the last two, the search comes back to an earlier guess.
    for seed in seeds(30).chain([512, 605]) {
        let (mut dice, context) = (Dice::new(seed), format!("seed {seed}"));
        let gamma = dice.pick(&["1", "0.05", "1e-6"]);
        let (mut numbers, mut mass) = tied(&mut dice, 7, gamma);
        let mut dear = numbers.clone();
        for k in (1..numbers.cost.cells().len()).filter(|_| dice.below(3) > 0) {
            (numbers.cost.cells_mut()[k], dear.cost.cells_mut()[k]) =
                (Exact::INFINITY, exact("1e5"));
        }
        while stated(&numbers, &mass).is_err() {
            mass = (rational(&mass) - Rational::from((1, 2))).into();
        }
        let found = converged(&stated(&numbers, &mass).unwrap(), &Options::default(), &context);
        let dear = stated(&dear, &mass).unwrap();
        let best = converged(&dear, &Options::default().digits(20), &context);
        assert_optimal(&dear, &best, "1e-18", &context);
        let [found, best] = [found, best].map(|it| it.plan.unwrap().to_f64().unwrap().into_cells());
        assert!(found.iter().zip(best).all(|(x, y)| (x - y).abs() <= 1e-6 * y), "{context}");
    }
}

#[test]
fn points_grids_and_sparse_costs_are_solved_as_they_are() {
    let mut dice = Dice::new(1);
    let mut cloud = |count| Table::from(Matrix::from_fn(count, 2, |_, _| dice.below(1000).into()));
    let points = Cost::points(&cloud(25), &cloud(18), Metric::Euclidean).unwrap();
    let band =
        (0..40).flat_map(|i| (0..3).map(move |k| (i, (i + k) % 40, Exact::from(i * (k + 3) % 7))));
    let costs = [
        points.scaled(CostScale::Mean).unwrap(),
        Cost::grids((4, 5), (3, 6), Metric::SqEuclidean).unwrap(),
        Cost::table(Table::from_entries((40, 40), band, Exact::INFINITY).unwrap()).unwrap(),
    ];
    for (k, cost) in costs.into_iter().enumerate() {
        for gamma in ["0.2", "1e-9"] {
            let [mu, nu] = [cost.rows(), cost.columns()].map(weights::uniform);
            let problem = Transport::partial(cost.clone(), mu, nu, exact(gamma), exact("0.8"));
            let (problem, context) = (problem.unwrap(), format!("cost {k} at {gamma}"));
            let best = converged(&problem, &Options::default().digits(20), &context);
            assert_optimal(&problem, &best, "1e-18", &context);
            let found = converged(&problem, &Options::default(), &context);
            assert_bounds_hold(&found, &best, &context);
            let [ours, theirs] = [&found, &best].map(|it| potentials(it.plan.as_ref().unwrap()));
            assert!(
                furthest(ours.iter().zip(&theirs)) <= found.certificate.unwrap().potential_error
            );
        }
    }
}

#[test]
fn the_whole_mass_gives_the_balanced_plan_and_a_small_one_the_kernel() {
    let numbers = Numbers::parse("0 1 3 \n 2 0 inf", "2 1", "1 1.5 0.5", "0.1");
    let whole = converged(&stated(&numbers, &3.into()).unwrap(), &Options::default(), "");
    assert!(
        furthest(logarithms(&whole).iter().zip(&logarithms(&proved(&numbers.problem(), 20))))
            < 1e-6
    );

    let small =
        converged(&stated(&numbers, &exact("0.5")).unwrap(), &Options::default().digits(50), "");
    let kernel = [0, 10, 30, 20, 0].map(|exponent| Float::with_val(BITS, -exponent).exp());
    let objective = (float("0.5") / Float::with_val(BITS, Float::sum(kernel.iter()))).ln() / 20u32;
    assert!((small.objective.unwrap() - objective).abs() < 1e-51);
}

#[test]
fn bad_problems_are_refused_with_their_cause() {
    for (given, kind, words) in [
        (
            ["0 1; 1 0", "1 1", "3 3", "1", "3"],
            ErrorKind::Infeasible,
            "the mass is 3, but mu sums to only 2",
        ),
        (["0 1; 1 0", "3 3", "1 1", "1", "3"], ErrorKind::Infeasible, "nu sums to only 2"),
        (["0 inf; 1 inf", "1 1", "1 1", "1", "1.5"], ErrorKind::Infeasible, "can carry only 1"),
        (["inf", "1", "1", "1", "1"], ErrorKind::Infeasible, "can carry only 0"),
        (["0", "1", "1", "1", "0"], ErrorKind::Invalid, "the mass is 0"),
        (["0", "1", "1", "1", "inf"], ErrorKind::Invalid, "the mass is inf"),
        (["0", "-1", "1", "1", "1"], ErrorKind::Invalid, "mu's weight for row 1"),
        (["0", "1", "1", "0", "1"], ErrorKind::Invalid, "in partial transport, use a small gamma"),
    ] {
        let error = parsed(given).unwrap_err();
        assert!(error.kind() == kind && error.to_string().contains(words), "{error}");
    }
    let problem = parsed(["0 1; 1 0", "1 1", "1 1", "1", "1"]).unwrap();
    let found = converged(&problem, &Options::default(), "");
    let errors = [
        unsink::solve(&problem, &Options::default().method(Method::Sinkhorn)).unwrap_err(),
        found.gradient(Variable::Cost, Value::Objective).unwrap_err(),
        unsink::certificate::certify(&problem, found.plan.as_ref().unwrap()).unwrap_err(),
        unsink::divergence(&problem, &Options::default()).unwrap_err(),
        unsink::study::check(&problem, &Table::parse("0.5 0 \n 0 0.5").unwrap()).unwrap_err(),
    ];
    assert!(
        errors.iter().all(|error| error.to_string().contains("partial transport")),
        "{errors:?}"
    );
}

#[test]
fn a_mass_that_rounding_put_too_high_is_lowered() {
    let problem = parsed(["0; 1; 2", "0.333333 0.333333 0.333333", "2", "1", "0.9999995"]).unwrap();
    assert_eq!(problem.total(), exact("0.999999"));
    assert_eq!(
        converged(&problem, &Options::default(), "").warnings[0].kind(),
        WarningKind::Rescaled
    );
}

#[test]
fn a_limit_leaves_a_plan_and_no_claim() {
    let (numbers, mass) = tied(&mut Dice::new(3), 9, "1e-3");
    let problem = stated(&numbers, &mass).unwrap();
    let best = converged(&problem, &Options::default().digits(20), "");
    let needed = converged(&problem, &Options::default(), "").iterations;
    for most in [0, 1, needed / 2, needed - 2] {
        let cut = unsink::solve(&problem, &Options::default().max_iterations(most)).unwrap();
        assert_eq!((cut.status, cut.iterations), (Status::IterationLimit, most));
        assert!(cut.plan.is_some() && cut.marginal_error.is_some(), "{cut}");
        assert!(cut.certificate.unwrap().objective.contains(best.objective.as_ref().unwrap()));
    }
    let endless = Options::default().tolerance(0).unwrap().max_iterations(needed + 20);
    assert_eq!(unsink::solve(&problem, &endless).unwrap().status, Status::IterationLimit);
    let stopped = solve_observed(&problem, &Options::default(), &mut |_| ControlFlow::Break(()));
    assert_eq!(stopped.unwrap().status, Status::Interrupted);
}
