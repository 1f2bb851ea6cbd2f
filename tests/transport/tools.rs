//! Products of a plan, stacks, the short forms of a problem, and results as text.

use std::time::{Duration, Instant};

use unsink::linalg::{Matrix, Table};
use unsink::problem::{Metric, Regression, ToTable};
use unsink::rug::{Float, Integer, Rational};
use unsink::solver::{Interrupt, pairwise, pool, solve_many, solve_many_with, solve_regression};
use unsink::{Cost, ErrorKind, Exact, Method, Options, Precision, Status, Transport};

use crate::clouds::{Data, column};
use crate::support::*;

#[test]
fn products_are_those_of_the_matrix_for_every_kind_of_plan() {
    let large = Data::random(0, [300, 170, 2], Metric::Euclidean, "0.003").problem();
    let holes =
        Data::table("0 inf 1 \n 5 5 5 \n 2 0 1 \n inf 3 0", ["1 0 2 1e-20", "3 0 1e-20", "0.1"])
            .problem();
    let runs = [
        (&large, Options::default(), 1e-14),
        (&holes, Options::default().digits(40), 1e-42),
        (&holes, Options::default().method(Method::Sinkhorn).precision("f32").unwrap(), 1e-14),
    ];
    for (problem, options, error) in runs {
        let plan = unsink::solve(problem, &options).unwrap().plan.unwrap();
        let (rows, columns) = (plan.rows(), plan.columns());
        let all: Vec<Vec<Float>> = (0..rows).map(|i| plan.row(i)).collect();
        let factor =
            |count| Matrix::from_fn(count, 2, |k, l| if l == 0 { 1.0 } else { (k as f64).sin() });
        let precise = |count| factor(count).map(|x| Float::with_val(53, x));
        let found = [
            (plan.apply_matrix(&factor(columns)), plan.apply_precisely(&precise(columns))),
            (
                plan.apply_transpose_matrix(&factor(rows)),
                plan.apply_transpose_precisely(&precise(rows)),
            ),
        ];
        let (sums, precise_sums) = (plan.marginals().unwrap(), plan.precise_marginals().unwrap());
        for (side, (quick, full)) in found.into_iter().enumerate() {
            let (quick, full, v) = (quick.unwrap(), full.unwrap(), factor([columns, rows][side]));
            for (k, l) in (0..[rows, columns][side]).flat_map(|k| [(k, 0), (k, 1)]) {
                let entry = |o: usize| if side == 0 { &all[k][o] } else { &all[o][k] };
                let term = |o: usize| Float::with_val(256, entry(o) * v[(o, l)]);
                let truth = (0..v.rows()).fold(Float::new(256), |sum, o| sum + term(o));
                assert!((truth.to_f64() - quick[(k, l)]).abs() <= 1e-13 * sums[side][k]);
                assert!((truth - &full[(k, l)]).abs() <= error * sums[side][k]);
                assert_eq!((sums[side][k], &precise_sums[side][k]), (quick[(k, 0)], &full[(k, 0)]));
            }
        }
        let sparse = plan.to_sparse().unwrap();
        for (i, row) in all.iter().enumerate() {
            assert!(sparse.row(i).iter().all(|&(j, x)| x > 0.0 && x == row[j].to_f64()));
            assert!(
                (sparse.row(i).iter().map(|cell| cell.1).sum::<f64>() - sums[0][i]).abs()
                    <= 1e-13 * sums[0][i]
            );
        }
        assert_eq!(plan.entry(2, 0).unwrap(), all[2][0]);
        assert!(plan.entry(rows, 0).is_err() && plan.apply(&[1.0]).is_err());
        assert!(
            plan.apply_transpose(&vec![f64::NAN; rows]).unwrap_err().to_string().contains("row 1")
        );
    }
}

fn small(k: usize) -> Transport {
    Data::random(k as u64, [4, 3 + k % 3, 2], Metric::SqEuclidean, "0.05").problem()
}

#[test]
fn a_stack_is_a_loop_on_any_number_of_threads() {
    let (problems, options): (Vec<_>, _) = ((0..150).map(small).collect(), Options::default());
    let looped: Vec<_> = problems
        .iter()
        .map(|problem| unsink::solve(problem, &options).unwrap().objective)
        .collect();
    for threads in [1, 3] {
        let stack =
            pool(Some(threads)).unwrap().install(|| solve_many(&problems, &options)).unwrap();
        assert_eq!(stack.into_iter().map(|own| own.objective).collect::<Vec<_>>(), looped);
    }
    assert!(solve_many(&[], &options).unwrap().is_empty());
    let state = |k: usize| Transport::from_table("1", [1], [1], if k % 40 == 39 { -1 } else { 1 });
    let refusal = solve_many_with(200, &options, state, |_, _| Ok(())).unwrap_err();
    assert!(refusal.to_string().starts_with("problem 40: gamma is -1"), "{refusal}");
}

#[test]
fn the_limits_cover_a_whole_stack() {
    let (started, problem) = (Instant::now(), small(0));
    // Each of these runs until a limit.
    let endless = Options::default().tolerance(0).unwrap().max_iterations(u64::MAX);
    let options = endless.clone().time_limit(Duration::from_millis(50));
    let stack = solve_many(&vec![problem.clone(); 2000], &options).unwrap();
    assert!(started.elapsed() < Duration::from_secs(20));
    assert_eq!(
        (stack.len(), stack[1999].status, stack[1999].plan.is_none()),
        (2000, Status::TimeLimit, true)
    );

    let interrupt = Interrupt::default();
    let state = |_| {
        interrupt.request();
        Ok(problem.clone())
    };
    let statuses =
        solve_many_with(500, &endless.interrupt(interrupt.clone()), state, |_, own| Ok(own.status));
    assert_eq!(statuses.unwrap()[499], Status::Interrupted);
}

#[test]
fn pairwise_costs_are_those_of_each_pair() {
    let histograms = ["1 2 3", "3 0 3", "2 2 2.000001"].map(|text| column(text).into_cells());
    let (gamma, options) = (exact("0.5"), Options::default().digits(20));
    let tables = ["0 1 4 \n 1 0 2 \n 4 2 0", "0 1 4 \n 1 0 2 \n 4 3 0"];
    let costs = tables.map(|text| Cost::table(Table::parse(text).unwrap()));
    let uneven = Cost::points(
        &"0\n1\n2".to_table().unwrap(),
        &"0\n1\n3".to_table().unwrap(),
        Metric::Euclidean,
    );
    for cost in costs.into_iter().chain([Cost::grids((1, 3), (1, 3), Metric::Euclidean), uneven]) {
        let cost = cost.unwrap();
        let found = pairwise(&cost, &histograms, &gamma, &options).unwrap();
        for (a, b) in (0..9).map(|k| (k / 3, k % 3)) {
            let alone =
                Transport::from_cost(cost.clone(), &histograms[a], &histograms[b], &gamma).unwrap();
            let truth = proved(&alone, 25).transport_cost.unwrap();
            assert!((truth / found.transport_costs[(a, b)].as_ref().unwrap() - 1u32).abs() < 1e-19);
            assert_eq!(found.statuses[(a, b)], Status::Converged);
        }
        assert!(found.warnings[0].starts_with("histograms 1 and 3: nu was rescaled"));
        let unequal = [histograms[0].clone(), column("1 1 1").into_cells()];
        assert!(
            pairwise(&cost, &unequal, &gamma, &options)
                .unwrap_err()
                .to_string()
                .starts_with("histograms 1 and 2")
        );
    }
}

#[test]
fn every_short_form_states_the_same_problem() {
    let rows = vec![vec![0.0, 0.5], vec![3.0, f64::INFINITY]];
    let (mu, nu) = (vec![3.0, 1.0], [Integer::from(2), Integer::from(2)]);
    let forms = [
        Transport::from_table(&rows, &mu, &nu, 0.25),
        Transport::from_table(
            [&rows[0][..], &rows[1][..]],
            &mu[..],
            [2u8, 2],
            Float::with_val(9, 0.25),
        ),
        Transport::from_table(
            [["0", "1/2"], ["3", "inf"]],
            [3, 1],
            ["2", "2.0"],
            Rational::from((1, 4)),
        ),
        Transport::from_table("0 0.5 \n 3 inf", [3f32, 1.0], (0..2).map(|_| 2), "1/4"),
        Transport::from_fn(|i, j| rows[i][j], &mu, &nu, exact("0.25")),
        #[cfg(feature = "ndarray")]
        Transport::from_table(
            ndarray::arr2(&[[0.0, 3.0], [0.5, f64::INFINITY]]).t(),
            &ndarray::arr1(&mu),
            &nu,
            0.25,
        ),
    ];
    for problem in forms.map(Result::unwrap) {
        let costs =
            [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(i, j)| problem.cost().value(i, j, 99).to_f64());
        assert_eq!(costs[..], rows.concat());
        assert_eq!([problem.mu(), problem.nu()].concat(), [3, 1, 2, 2].map(Exact::from));
        assert_eq!(*problem.gamma(), exact("0.25"));
    }
    let refusals = [
        (
            Transport::from_table(vec![vec![1, 2], vec![3]], [1, 1], [1, 1], 1),
            "the costs: row 2 has 1 numbers",
        ),
        (
            Transport::from_table([[0.0, f64::NAN]], [2], [1, 1], 1),
            "the costs: row 1, column 2: NaN",
        ),
        (Transport::from_table([[0, 1]], [2], ["1", "one"], 1), "nu's weight 2: \"one\""),
        (
            Transport::from_points([[0]], [["x"]], Metric::Euclidean, [1], [1], 1),
            "nu's points: row 1",
        ),
        (Transport::from_fn(|_, _| 1, [1], [1], f64::NAN), "gamma: NaN"),
    ];
    for (refusal, start) in
        refusals.map(|(outcome, start)| (outcome.unwrap_err().to_string(), start))
    {
        assert!(refusal.starts_with(start), "{refusal}");
    }
    assert_eq!(Table::from_fn(usize::MAX, 2, |_, _| 0).unwrap_err().kind(), ErrorKind::TooLarge);
    for name in ["log-f80", "f32:kernel=bf16", "e4m3fn:sat:sr=7"] {
        let precision: Precision = name.parse().unwrap();
        assert_eq!(Options::default().precision(&precision).unwrap().precision, Some(precision));
    }
}

#[test]
fn an_earlier_result_shortens_a_solve() {
    let problem = Data::random(1, [60, 50, 2], Metric::SqEuclidean, "0.05").problem();
    let earlier = unsink::solve(&problem, &Options::default()).unwrap();
    let next = problem.with_gamma(exact("0.04999")).unwrap();
    let [cold, warm] = [Options::default(), Options::default().start_from(&earlier)]
        .map(|options| unsink::solve(&next, &options).unwrap());
    assert!(warm.iterations < cold.iterations && warm.warnings.is_empty(), "{warm}\n{cold}");
    assert!((warm.objective.unwrap() - cold.objective.unwrap()).abs() < 1e-7);
}

#[test]
fn results_print_only_right_digits() {
    let shown = |text: &str, name: &str| {
        let line = text.lines().find(|line| line.starts_with(name)).unwrap();
        line.split_whitespace().last().unwrap().to_string()
    };
    // The transport cost is 1 / (1 + e).
    let problem =
        Transport::from_table("0 1 \n 1 0", ["0.5", "0.5"], ["0.5", "0.5000001"], 1).unwrap();
    let text = unsink::solve(&problem, &Options::default()).unwrap().to_string();
    let cost = shown(&text, "transport cost");
    assert!((8..16).contains(&cost.len()) && cost.starts_with("0.268941"), "{cost}");
    assert!(
        text.starts_with("status          converged\n")
            && text.contains("\n\nwarning: nu was rescaled")
    );

    let divergence = unsink::divergence(
        &Data::keys().nth(1).unwrap().0.problem(),
        &Options::default().digits(12),
    );
    let digits = shown(&divergence.unwrap().to_string(), "divergence");
    assert!(digits.starts_with("3.83181461183") && digits.ends_with("e-27"), "{digits}");

    let (features, response) = ("1\n2\n4".to_table().unwrap(), column("1 3 4").into_cells());
    let regression = Regression::new(features, response, 1.into()).unwrap();
    let fit = solve_regression(&regression, &Options::default().digits(20)).unwrap();
    let [slope, full] = [shown(&fit.to_string(), "x1"), unsink::real::decimal(&fit.x[0])];
    assert!((20..full.len()).contains(&slope.len()) && slope[..18] == full[..18], "{fit}");
}
