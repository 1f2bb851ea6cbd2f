//! Every number that `auto` hands out: entries, potentials and values, however faint their links.

use unsink::certificate::certify;
use unsink::linalg::{Matrix, Table};
use unsink::problem::{Metric, Plan, weights};
use unsink::real::decimal;
use unsink::rug::{Float, Rational};
use unsink::solver::Prove;
use unsink::{Cost, Exact, Options, Solution, Status, Transport};

use crate::cases::{images, tables_in, texts};
use crate::clouds::Data;
use crate::random::{Dice, seeds};
use crate::support::*;

const GAMMAS: [&str; 6] = ["3", "0.05", "1e-3", "1e-6", "1e-12", "1e-30"];

fn plain(problem: &Transport) -> Solution {
    let solution = unsink::solve(problem, &Options::default()).unwrap();
    assert_eq!(
        (solution.status, &solution.warnings[..]),
        (Status::Converged, &[][..]),
        "{problem:?}"
    );
    solution
}

fn plan(solution: &Solution) -> &Plan {
    solution.plan.as_ref().unwrap()
}

fn assert_value(value: &Option<Float>, right: &Float, problem: &Transport, context: &str) {
    let scale = problem.total().to_float(64) * problem.gamma().to_float(64) + &*right.as_abs();
    let error = Float::with_val(64, value.as_ref().unwrap() - right).abs();
    assert!(error <= scale * 1e-6, "{context}: {value:?} for {right:.10}");
}

/// A plain solve keeps its promises, by the measure of a proved one.
fn assert_plain_is_right(
    problem: &Transport,
    right: &Solution,
    has_one_block: bool,
    context: &str,
) {
    let solution = plain(problem);
    let values =
        |of: &Solution| [of.objective.clone(), of.objective_kl.clone(), of.transport_cost.clone()];
    for (value, right) in values(&solution).iter().zip(values(right)) {
        assert_value(value, &right.unwrap(), problem, context);
    }
    let (entries, columns) = (written(plan(&solution)), problem.cost().columns());
    let rows = entries.chunks(columns).map(|row| Float::with_val(64, Float::sum(row.iter())));
    let column = |j| Float::with_val(64, Float::sum(entries.iter().skip(j).step_by(columns)));
    for (sum, weight) in
        rows.chain((0..columns).map(column)).zip([problem.mu(), problem.nu()].concat())
    {
        assert!((sum - rational(&weight)).abs() <= weight.to_float(64) * 1e-6, "{context}");
    }
    let [ours, right] = [&solution, right].map(|solution| potentials(plan(solution)));
    let certificate = solution.certificate.as_ref().unwrap();
    assert!(
        certificate.entry_error <= 1e-6 && certificate.potential_error <= allowance(problem),
        "{context}"
    );
    assert!(solution.proved_digits.is_some(), "{context}");
    assert!(!has_one_block || furthest(ours.iter().zip(&right)) <= allowance(problem), "{context}");
}

#[test]
fn potentials_from_another_solver() {
    for (name, problem, expected) in tables_in("potentials.json") {
        let right: Vec<Float> =
            ["f", "g"].iter().flat_map(|key| texts(&expected[key])).map(float).collect();
        let solution = plain(&problem);
        let error = furthest(potentials(plan(&solution)).iter().zip(&right));
        assert!(error <= allowance(&problem), "{name}: {error:.3e}");
        for (key, value) in
            [("objective", &solution.objective), ("transport_cost", &solution.transport_cost)]
        {
            assert_value(value, &float(texts(&expected[key])[0]), &problem, &name);
        }

        let solution = proved(&problem, 50);
        let certificate = solution.certificate.as_ref().unwrap();
        assert_eq!(solution.proved_digits, Some(50), "{name}");
        assert!(certificate.entry_error <= 1e-50, "{name}");
        assert!(certificate.potential_error <= problem.gamma().to_float(64) * 1e-50, "{name}");
        let error = furthest(potentials(plan(&solution)).iter().zip(&right));
        // The reference has 87 digits.
        let largest = right.iter().fold(Float::new(53), |most, x| most.max(&x.as_abs()));
        assert!(
            error <= largest * 1e-84 + allowance(&problem) * 1e-79 + &certificate.potential_error,
            "{name}"
        );
    }
}

#[test]
fn crossing_cells_of_any_faintness() {
    for gamma in ["1", "0.01", "0.001", "1e-9", "1e-30", "1e-300"] {
        let problem = Numbers::parse("0 1 \n 3 0", "1/2 1/2", "1/2 1/2", gamma).problem();
        let sharpness = 2u32 / float(gamma);
        let ln_crossing: Float = -((-sharpness.clone()).exp() * 2u32 + 2u32).ln() - sharpness;
        for (solution, error) in [(plain(&problem), 1e-6), (proved(&problem, 30), 1e-30)] {
            let f = potentials(plan(&solution));
            assert!((f[0].clone() - &f[1] + 1u32).abs() <= error, "gamma {gamma}");
            let crossing =
                [plan(&solution).log_row(0).remove(1), plan(&solution).log_row(1).remove(0)];
            assert!(furthest(crossing.iter().zip([&ln_crossing; 2])) <= error, "gamma {gamma}");
        }
        let right = proved(&problem, 30);
        let error = (float(&decimal(&plan(&right).log_row(0)[1])) - &ln_crossing).abs();
        assert!(error <= right.certificate.unwrap().entry_error, "gamma {gamma}");
        if ln_crossing > -40_000 {
            let entry = written(plan(&proved(&problem, 30))).remove(1);
            assert!((entry.ln() - ln_crossing).abs() <= 1e-30, "gamma {gamma}");
        }
    }
}

#[test]
fn balanced_tables_with_closed_forms() {
    let first_cell = |seed: &str| {
        let (cost, ones) =
            (Cost::negative_log(Table::parse(seed).unwrap()).unwrap(), vec![Exact::from(1); 3]);
        written(plan(&proved(&Transport::new(cost, ones.clone(), ones, 1.into()).unwrap(), 60)))
            .remove(0)
    };
    assert!(
        (first_cell("2 1 1 \n 1 1 1 \n 1 1 1") - (5u32 - float("17").sqrt()) / 2u32).abs() < 1e-60
    );
    // Rowland and Wu, arXiv 2409.02789.
    let x = first_cell("3 9 1 \n 3 2 9 \n 5 3 4");
    let coefficients = [374_752, -220_388, -844_359, -125_796, 210_897, 14_346, -12_312];
    assert!(coefficients.iter().fold(Float::new(BITS), |sum, &a| sum * &x + a).abs() < 1e-54);
}

#[test]
fn a_ring_costs_the_same_at_any_size() {
    for n in [7, 200] {
        let cost = Matrix::from_fn(n, n, |i, j| {
            *[1.0, 2.0, 5.0].get(i.abs_diff(j).min(n - i.abs_diff(j))).unwrap_or(&f64::INFINITY)
        });
        let cost = Cost::table(cost.try_into().unwrap()).unwrap();
        let problem =
            Transport::new(cost, weights::uniform(n), weights::uniform(n), exact("0.5")).unwrap();
        assert!(
            (proved(&problem, 20).transport_cost.unwrap() - float("1.215012464609081852")).abs()
                < 1e-18
        );
    }
}

#[test]
fn totals_over_ten_decades_are_each_met() {
    for seed in seeds(10) {
        let mut dice = Dice::new(seed);
        let mut number =
            |decades: usize| exact(&format!("{}e{}", 1 + dice.below(99), dice.below(decades)));
        let cost = Cost::negative_log(Matrix::from_fn(30, 30, |_, _| number(8)).into()).unwrap();
        let [mu, nu] = [(); 2]
            .map(|()| weights::scaled_to(&[(); 30].map(|()| number(11)), &exact("1e11")).unwrap());
        let problem = Transport::new(cost, mu, nu, 1.into()).unwrap();
        assert_plain_is_right(&problem, &proved(&problem, 20), true, &format!("seed {seed}"));
    }
}

#[test]
fn images_to_every_entry() {
    for (name, problem, _) in images() {
        let right = proved(&problem, 30);
        assert_eq!(right.proved_digits, Some(30), "{name}");
        assert_plain_is_right(&problem, &right, true, &name);
    }
}

#[test]
fn plain_solves_of_awkward_problems() {
    for seed in seeds(300) {
        let numbers = Dice::new(5_000_000 + seed).numbers(&GAMMAS);
        let (problem, has_one_block) =
            (numbers.problem(), numbers.cost.cells().iter().all(Exact::is_finite));
        let right = try_proved(&problem, 20).unwrap_or_else(|why| panic!("seed {seed}: {why}"));
        assert_eq!(right.proved_digits, Some(20), "seed {seed}");
        assert_plain_is_right(&problem, &right, has_one_block, &format!("seed {seed}"));
    }
}

/// Nearly a permutation, so that every link is faint.
fn assignment(dice: &mut Dice, n: usize) -> Numbers {
    let cost = Matrix::from_fn(n, n, |_, _| Rational::from((dice.below(1000), 1000)).into());
    Numbers {
        cost,
        mu: weights::uniform(n),
        nu: weights::uniform(n),
        gamma: exact(dice.pick(&GAMMAS[1..])),
    }
}

#[test]
fn transposing_reversing_and_shifting_move_the_potentials_alike() {
    for seed in seeds(12) {
        let n = if seed % 6 == 0 { 120 } else { 9 };
        let numbers = assignment(&mut Dice::new(seed), n);
        let solved = |cell: &dyn Fn(usize, usize) -> Exact| {
            let changed = Numbers { cost: Matrix::from_fn(n, n, cell), ..numbers.clone() };
            potentials(plan(&proved(&changed.problem(), 20)))
        };
        let (cost, slack) = (&numbers.cost, numbers.gamma.to_float(64) * 2e-20);
        let own = solved(&|i, j| cost[(i, j)].clone());
        let mut turned = solved(&|i, j| cost[(n - 1 - j, n - 1 - i)].clone());
        turned.reverse();
        assert!(furthest(own.iter().zip(&turned)) <= slack, "seed {seed}");
        // Raising row 0 by 2 n raises its f by that, and moves 1 from each f to each g.
        let mut shifted =
            solved(&|i, j| (rational(&cost[(i, j)]) + if i == 0 { 2 * n } else { 0 }).into());
        shifted[0] -= 2 * n;
        shifted.iter_mut().enumerate().for_each(|(k, x)| *x += if k < n { 1 } else { -1 });
        assert!(furthest(own.iter().zip(&shifted)) <= slack, "seed {seed}");
    }
}

#[test]
fn a_few_proved_digits_do_not_loosen_a_tight_tolerance() {
    // In these, the links that are enough for the proof leave the potentials over twenty times too far off.
    for seed in [69, 517, 763] {
        let problem = assignment(&mut Dice::new(seed), 4 + seed as usize % 9 * 4).problem();
        let mut options = Options::default().tolerance("1e-14").unwrap();
        options.digits = Some(3);
        let found = potentials(plan(&unsink::solve(&problem, &options).unwrap()));
        let right = potentials(plan(&proved(&problem, 30)));
        let allowed = problem.gamma().to_float(64) * 1e-12;
        assert!(furthest(found.iter().zip(&right)) <= allowed, "seed {seed}");
    }
}

#[test]
fn a_measure_against_itself_needs_no_settling() {
    let dice = &mut Dice::new(0);
    let points: Vec<usize> = (0..150).map(|k| 1000 * k + dice.below(900)).collect();
    let cost = Matrix::from_fn(150, 150, |i, j| {
        Rational::from((points[i].abs_diff(points[j]), 150_000)).into()
    });
    for gamma in ["1e-9", "1e-12", "1e-30"] {
        let numbers = Numbers {
            cost: cost.clone(),
            mu: weights::uniform(150),
            nu: weights::uniform(150),
            gamma: exact(gamma),
        };
        let (problem, context) = (numbers.problem(), format!("gamma {gamma}"));
        let solution = plain(&problem);
        assert!(solution.iterations < 200, "{context}: {}", solution.iterations);
        assert_value(&solution.transport_cost, &float("0"), &problem, &context);
        // By symmetry f is g, and every row has its weight on the diagonal.
        let right = -float("150").ln() * float(gamma) / 2u32;
        assert!(
            potentials(plan(&proved(&problem, 10)))
                .iter()
                .all(|x| (x.clone() / &right - 1u32).abs() < 1e-10)
        );
    }
}

#[test]
fn links_far_below_the_range_of_f64_are_settled_to_their_rounding() {
    for seed in seeds(20) {
        let mut dice = Dice::new(seed);
        let mut numbers = Numbers {
            gamma: exact(dice.pick(&["1e-9", "1e-14", "1e-30"])),
            ..assignment(&mut dice, 20)
        };
        (1..20).for_each(|k| numbers.cost.row_mut(k)[dice.below(k)] = exact("1e12"));
        let (problem, mut options) = (numbers.problem(), Options::default());
        (options.tolerance, options.certify) = (Some(exact("1e-10")), true);
        let solution = unsink::solve(&problem, &options).unwrap();
        assert_eq!(
            (solution.status, &solution.warnings[..]),
            (Status::Converged, &[][..]),
            "seed {seed}"
        );
        assert_plain_is_right(&problem, &proved(&problem, 10), true, &format!("seed {seed}"));
    }
}

#[test]
fn potentials_are_the_gradient_of_the_objective() {
    for seed in seeds(6) {
        let numbers = Numbers { gamma: exact("0.01"), ..assignment(&mut Dice::new(seed), 8) };
        // Far below the faintest link, which is above e^-200.
        let step = rational(&exact("1e-110"));
        let mut moved = numbers.clone();
        moved.mu[0] = (rational(&moved.mu[0]) + &step).into();
        moved.mu[1] = (rational(&moved.mu[1]) - &step).into();
        let [before, after] = [&numbers, &moved].map(|numbers| proved(&numbers.problem(), 140));
        let f = potentials(plan(&before));
        let slope = (after.objective.unwrap() - before.objective.unwrap()) / step;
        assert!((slope - &f[0] + &f[1]).abs() < 1e-15, "seed {seed}");
    }
}

#[test]
fn a_proof_of_the_plan_alone_says_so() {
    let problem = Numbers::parse("0 1 \n 3 0", "1/2 1/2", "1/2 1/2", "0.01").problem();
    let mut options = Options::default();
    (options.digits, options.prove) = (Some(20), Prove::Plan);
    let solution = unsink::solve(&problem, &options).unwrap();
    let certificate = solution.certificate.unwrap();
    assert!(certificate.entry_error.is_infinite() && certificate.potential_error.is_infinite());
    assert_eq!(solution.proved_digits, Some(20));
    // Where the cost does not hang on a faint link, the plan alone leaves it wrong.
    let problem = Numbers::parse("1 2 \n 4 1", "1/2 1/2", "1/2 1/2", "0.01").problem();
    let quick = unsink::solve(&problem, &Options::default().prove(Prove::Plan)).unwrap();
    assert!(
        quick.status == Status::Converged
            && quick.certificate.as_ref().unwrap().entry_error.is_infinite()
    );
    assert!(certify(&problem, plan(&quick)).unwrap().entry_error > 1);
    assert!(certify(&problem, plan(&plain(&problem))).unwrap().entry_error < 1e-6);
}

#[test]
fn potentials_that_hang_on_a_rescaling_are_warned_of() {
    let decimals = Numbers::parse("0 1 \n 0 1 \n 3 0", "0.1 0.2 0.7", "0.3 0.7", "0.01");
    let as_floats = |side: &[Exact]| side.iter().map(|x| x.to_f64().try_into().unwrap()).collect();
    let floats =
        Numbers { mu: as_floats(&decimals.mu), nu: as_floats(&decimals.nu), ..decimals.clone() };
    for (numbers, difference, warnings) in [(&decimals, 0.996, 0), (&floats, -0.627, 1)] {
        for options in [Options::default(), Options::default().digits(10)] {
            let solution = unsink::solve(&numbers.problem(), &options).unwrap();
            let both = plan(&solution).potentials().unwrap();
            assert!((both.g[0].to_f64() - both.g[1].to_f64() - difference).abs() < 1e-3);
            assert_eq!(solution.warnings.len(), warnings);
        }
    }
    assert!(proved(&floats.problem(), 30).warnings[0].contains("nu was rescaled"));
}

#[test]
fn no_limit_leaves_a_converged_run_unproved() {
    let dear = Numbers::parse("0 1e12 \n 1e12 0", "1/2 1/2", "0.500000001 0.499999999", "1");
    let faint = Numbers::parse("1 2 \n 4 1", "1/2 1/2", "1/2 1/2", "0.01");
    for (numbers, cost, names_prove) in [(dear, "1000", false), (faint, "1", true)] {
        let (problem, mut has_named_prove) = (numbers.problem(), false);
        for iterations in 0..=plain(&problem).iterations {
            let found =
                unsink::solve(&problem, &Options::default().max_iterations(iterations)).unwrap();
            let certificate = found.certificate.as_ref().unwrap();
            assert!(reaches(&certificate.transport_cost, &float(cost), &float("1e-20")));
            match found.status {
                Status::Converged => {
                    assert_value(&found.transport_cost, &float(cost), &problem, cost);
                    assert!(certificate.entry_error <= 1e-6 && found.warnings.is_empty());
                }
                status => assert_eq!(status, Status::IterationLimit),
            }
            has_named_prove |= found.message.is_some_and(|message| message.contains("`prove"));
        }
        assert!(has_named_prove || !names_prove);
    }
}

#[test]
fn a_cost_that_lies_on_faint_cells_is_right_in_proportion() {
    for (gamma, digits) in
        [("0.05", None), ("0.005", None), ("1e-4", None), ("0.005", Some(30)), ("1e-4", Some(30))]
    {
        let problem = Numbers::parse("0 1 \n 3 0", "1/2 1/2", "1/2 1/2", gamma).problem();
        let right: Float = 2u32 / ((2u32 / float(gamma)).exp() + 1u32);
        for prove in [Prove::All, Prove::Plan] {
            let mut options = Options::default().prove(prove);
            options.digits = digits;
            let found = unsink::solve(&problem, &options).unwrap();
            assert_eq!(found.status, Status::Converged, "gamma {gamma}");
            let allowed = right.clone() * 0.1f64.powi(digits.map_or(6, |digits| digits as i32));
            assert!((found.transport_cost.unwrap() - &right).abs() <= allowed, "gamma {gamma}");
            let cost = found.certificate.unwrap().transport_cost;
            assert!(cost.contains(&right) && width(&cost) <= allowed, "gamma {gamma}");
        }
    }
    // Below the least number that is read, it is only bounded.
    let vanishing = plain(&Numbers::parse("0 1 \n 3 0", "1/2 1/2", "1/2 1/2", "1e-9").problem());
    assert!(vanishing.certificate.unwrap().transport_cost.high < float("3e-20000"));
}

#[test]
fn dense_plans_are_settled_whether_or_not_a_link_is_faint() {
    // Each line of the crossing example, taken 1,020 times: so that the plan is dense.
    let n = 2040;
    let cost = Matrix::from_fn(n, n, |i, j| [[0.0, 1.0], [3.0, 0.0]][i % 2][j % 2]);
    let cost = Cost::table(cost.try_into().unwrap()).unwrap();
    for gamma in ["0.5", "0.03"] {
        let problem =
            Transport::new(cost.clone(), weights::uniform(n), weights::uniform(n), exact(gamma))
                .unwrap();
        let f = potentials(plan(&plain(&problem)));
        assert!((f[0].clone() - &f[1] + 1u32).abs() < 1e-6, "gamma {gamma}");
    }
}

#[test]
fn an_outlier_among_decimal_points_blurs_no_other_cost() {
    let dice = &mut Dice::new(0);
    let [mut x, y] =
        [120, 110].map(|n| Matrix::from_fn(n, 2, |_, _| Rational::from((dice.below(3000), 1000))));
    x.row_mut(0).fill(rational(&exact("100000.1")));
    let squared =
        |i, j| (0..2).map(|k| (x[(i, k)].clone() - &y[(j, k)]).square()).sum::<Rational>().into();
    let [from, to] = [&x, &y].map(|points| points.map(|x| Exact::from(x.clone())).into());
    let costs = [
        Cost::points(&from, &to, Metric::SqEuclidean),
        Cost::table(Matrix::from_fn(120, 110, squared).into()),
    ];
    let [of_points, of_table] = costs.map(|cost| {
        Transport::new(cost.unwrap(), weights::uniform(120), weights::uniform(110), exact("1e-3"))
            .unwrap()
    });
    let right = proved(&of_table, 25);
    assert_plain_is_right(&of_points, &right, true, "an outlier");
    assert!(
        furthest(potentials(plan(&proved(&of_points, 25))).iter().zip(&potentials(plan(&right))))
            < 2e-28
    );
}

#[test]
fn logarithms_are_right_after_the_point_however_large() {
    for gamma in ["0.1", "3e-3", "3e-9", "3e-13", "3e-20"] {
        let problem = Numbers::parse("0 1 2 \n 3 0 1", "1/2 1/2", "1/4 1/4 1/2", gamma).problem();
        let [found, right] = [plain(&problem), proved(&problem, 20)];
        let [ours, theirs] = [&found, &right].map(|own| {
            let logarithms = (0..2).flat_map(|i| plan(own).log_row(i));
            logarithms.map(|ln| float(&decimal(&ln))).collect::<Vec<_>>()
        });
        let allowed = found.certificate.unwrap().entry_error + 1e-20;
        assert!(furthest(ours.iter().zip(&theirs)) <= allowed, "gamma {gamma}");
    }
}

#[test]
fn a_printed_value_lies_in_its_printed_interval() {
    for seed in seeds(600) {
        let problem = Data::random(seed, [2, 3, 1], Metric::SqEuclidean, "0.1").problem();
        let found = unsink::solve(&problem, &Options::default().prove(Prove::Plan)).unwrap();
        let values = [&found.objective, &found.objective_kl, &found.transport_cost];
        for (value, interval) in values.iter().zip(intervals(found.certificate.as_ref().unwrap())) {
            let value = float(&decimal(value.as_ref().unwrap()));
            assert!(reaches(interval, &value, &Float::new(2)), "seed {seed}");
        }
    }
}

/// In six dimensions a few points lie apart, and hang on the rest by faint links.
#[test]
fn small_entries_of_clouds_in_many_dimensions() {
    for (shape, gamma) in [([300, 300, 6], "5e-3"), ([300, 280, 6], "2e-3"), ([2000, 4, 3], "0.02")]
    {
        let mut data = Data::random(1, shape, Metric::SqEuclidean, gamma);
        [data.mu, data.nu] = [shape[0], shape[1]]
            .map(|count| Matrix::new(count, 1, weights::uniform(count)).unwrap());
        let (problem, context) = (data.problem(), format!("gamma {gamma}"));
        let (found, right) = (plain(&problem), proved(&problem, 15));
        assert_plain_is_right(&problem, &right, true, &context);
        let allowed = found.certificate.as_ref().unwrap().entry_error.clone() + 2e-15;
        for i in (0..shape[0]).step_by(7) {
            let pairs = plan(&found).row(i).into_iter().zip(plan(&right).row(i));
            let ratios = pairs.map(|(ours, theirs)| (theirs / ours).ln().abs());
            assert!(ratios.into_iter().all(|ratio| ratio <= allowed), "{context}, row {i}");
        }
    }
}
