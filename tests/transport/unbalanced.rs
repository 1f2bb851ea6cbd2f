//! Unbalanced transport, against another solver's answers and against the conditions of optimality.

use rand::RngExt;
use unsink::certificate::certify;
use unsink::linalg::{Matrix, Table};
use unsink::problem::{Cause, Metric, Penalty, Plan, Reference};
use unsink::rug::Float;
use unsink::{Cost, ErrorKind, Exact, Method, Options, Solution, Status, Transport};

use crate::cases::{read, texts};
use crate::clouds::Data;
use crate::families::assorted;
use crate::random::{Dice, seeds};
use crate::support::*;

fn stated(numbers: &Numbers, rho: &str, reference: Reference) -> unsink::Result<Transport> {
    let Numbers { cost, mu, nu, gamma } = numbers.clone();
    let penalty = rho.parse::<Penalty>()?.with_reference(reference);
    Transport::unbalanced(Cost::table(cost.into())?, mu, nu, gamma, penalty)
}

fn cases() -> impl Iterator<Item = (String, Transport, serde_json::Value)> {
    read("unbalanced.json").into_iter().map(|case| {
        let numbers = |key: &str| texts(&case[key]).into_iter().map(exact).collect::<Vec<_>>();
        let (mu, nu, gamma) = (numbers("mu"), numbers("nu"), numbers("gamma").remove(0));
        let cost = Matrix::new(mu.len(), nu.len(), numbers("cost")).unwrap();
        let reference = texts(&case["reference"])[0].parse().unwrap();
        let problem =
            stated(&Numbers { cost, mu, nu, gamma }, &texts(&case["rho"]).join(","), reference);
        (case["name"].to_string(), problem.unwrap(), case["expect"].clone())
    })
}

fn values(solution: &Solution) -> [Float; 3] {
    [&solution.objective, &solution.transport_cost, &solution.mass]
        .map(|value| value.clone().unwrap())
}

fn ln_sum(lns: impl Iterator<Item = Float>) -> Float {
    let lns: Vec<Float> = lns.collect();
    let peak = lns.iter().max_by(|a, b| a.total_cmp(b)).unwrap();
    let terms = lns.iter().map(|ln| (ln.clone() - peak).exp());
    if peak.is_finite() {
        terms.fold(Float::new(peak.prec()), |sum, x| sum + x).ln() + peak
    } else {
        peak.clone()
    }
}

/// The largest |ln(sum / target)| of a plan's potentials, and the objective of their plan, by the definitions.
fn by_definition(problem: &Transport, plan: &Plan, bits: u32) -> (Float, Float) {
    let (penalty, gamma) = (problem.penalty().unwrap(), problem.gamma().to_float(bits));
    let (all, rows) = (potentials(plan), plan.rows());
    let weights: Vec<Float> =
        problem.mu().iter().chain(&problem.nu()).map(|x| x.to_float(bits)).collect();
    let is_product = penalty.reference() == Reference::Product;
    let ln_factors: Vec<Float> =
        weights.iter().map(|x| x.clone().ln() * u32::from(is_product)).collect();
    let mut objective = Float::new(bits);
    let lns = Matrix::from_fn(rows, plan.columns(), |i, j| {
        let (cost, j) = (problem.cost().value(i, j, bits), rows + j);
        if cost.is_finite() {
            objective +=
                if is_product { weights[i].clone() * &weights[j] * &gamma } else { gamma.clone() };
        }
        if cost.is_infinite() || weights[i].is_zero() || weights[j].is_zero() {
            return Float::with_val(bits, f64::NEG_INFINITY);
        }
        let exponent = (-cost.clone() + &all[i] + &all[j]) / &gamma;
        let ln = exponent.clone() + &ln_factors[i] + &ln_factors[j];
        objective += ((exponent - 1u32) * &gamma + cost) * ln.clone().exp();
        ln
    });
    let mut worst = Float::new(64);
    for (k, weight) in weights.iter().enumerate().filter(|line| *line.1 > 0) {
        let ln = match k.checked_sub(rows) {
            None => ln_sum(lns.row(k).iter().cloned()),
            Some(j) => ln_sum((0..rows).map(|i| lns[(i, j)].clone())),
        };
        let rho = penalty.rho()[usize::from(k >= rows)].to_float(bits);
        let ln_ratio = ln.clone() - weight.clone().ln();
        if ln.is_infinite() {
            assert_eq!(all[k], f64::INFINITY);
            objective += rho * weight;
            continue;
        }
        worst.max_mut(&(ln_ratio.clone() + Float::with_val(bits, &all[k] / &rho)).abs());
        if rho.is_finite() {
            objective += ((ln_ratio - 1u32) * ln.exp() + weight) * rho;
        }
    }
    (worst, objective)
}

/// Checks that a proved solution is optimal, and that a plain one is as near to it as is promised.
fn assert_solved(problem: &Transport, bits: u32, context: &str) -> Solution {
    let best = try_proved(problem, 25).unwrap_or_else(|fault| panic!("{context}: {fault}"));
    assert_eq!(best.proved_digits, Some(25), "{context}");
    let has_no_doubt =
        |found: &Solution| found.warnings.iter().all(|text| text.contains("too small to write"));
    assert!(has_no_doubt(&best), "{context}");
    let (plan, [objective, _, mass]) = (best.plan.as_ref().unwrap(), values(&best));
    let (misfit, defined) = by_definition(problem, plan, bits);
    let scale = mass.clone() * problem.gamma().to_float(64);
    assert!(misfit < 1e-24, "{context}: {misfit}");
    assert!((defined - &objective).abs() <= (objective.abs() + &scale) * 1e-23, "{context}");

    let mut options = Options::default();
    options.certify = true;
    for options in [Options::default(), options] {
        let plain = unsink::solve(problem, &options).unwrap();
        assert!(plain.status == Status::Converged && has_no_doubt(&plain), "{context}: {plain}");
        let slacks = [scale.clone(), scale.clone(), Float::new(2)];
        for ((found, right), slack) in values(&plain).into_iter().zip(values(&best)).zip(slacks) {
            assert!(
                (found.clone() - &right).abs() <= (right.clone().abs() + slack) * 1e-6,
                "{context}: {found} for {right}"
            );
        }
        assert_encloses(&plain, &best, context);
        let [found, right] = [plain.plan.as_ref().unwrap(), plan].map(potentials);
        assert!(furthest(found.iter().zip(&right)) <= allowance(problem), "{context}");
    }
    best
}

/// Whatever `solution` has proved holds of `best`, which is right to 25 digits.
fn assert_encloses(solution: &Solution, best: &Solution, context: &str) {
    let Some(proved) = &solution.certificate else { return };
    let sharp = best.certificate.as_ref().unwrap();
    let [intervals, sharp] =
        [proved, sharp].map(|it| [&it.objective, &it.transport_cost, it.mass.as_ref().unwrap()]);
    for (interval, sharp) in intervals.into_iter().zip(sharp) {
        assert!(
            interval.low <= sharp.high && sharp.low <= interval.high,
            "{context}: {interval:?} for {sharp:?}"
        );
    }
    let Some(plan) = &solution.plan else { return };
    let plans = [plan, best.plan.as_ref().unwrap()];
    let [found, right] = plans.map(written);
    let steps = found.iter().zip(&right).map(|(a, b)| Float::with_val(64, a - b).abs());
    let distance = steps.fold(Float::new(64), |sum, step| sum + step) / best.mass.as_ref().unwrap();
    assert!(distance - 1e-24 <= proved.plan_error, "{context}");
    if proved.entry_error.is_finite() {
        for (found, right) in found.into_iter().zip(right).filter(|pair| pair.0 > 0 && pair.1 > 0) {
            assert!(
                Float::with_val(200, found / right).ln().abs() - 1e-24 <= proved.entry_error,
                "{context}"
            );
        }
        let ([found, right], gamma) = (plans.map(potentials), best.certificate.as_ref().unwrap());
        let finite = found.iter().zip(&right).filter(|pair| pair.1.is_finite());
        assert!(furthest(finite) - &gamma.potential_error <= proved.potential_error, "{context}");
    }
}

#[test]
fn known_answers_are_proved() {
    for (name, problem, expected) in cases() {
        _ = assert_solved(&problem, 600, &name);
        let solution = proved(&problem, 55);
        assert!(solution.objective_kl.is_none(), "{name}");
        for (found, key) in
            values(&solution).into_iter().zip(["objective", "transport_cost", "mass"])
        {
            assert!(
                (found / float(texts(&expected[key])[0]) - 1u32).abs() < 2e-55,
                "{name}: {key}"
            );
        }
        for (found, right) in
            written(&solution.plan.unwrap()).into_iter().zip(texts(&expected["plan"]))
        {
            let right = float(right);
            let is_right = if right == 0 {
                found < float("1e-9999")
            } else {
                (found / right - 1u32).abs() < 1e-19
            };
            assert!(is_right, "{name}");
        }
    }
}

/// A small problem of an awkward kind, unless it is refused.
fn awkward(seed: u64) -> Option<(Transport, String)> {
    let mut dice = Dice::new(seed);
    let mut numbers = dice.numbers(&["1"]);
    let size = rational(&numbers.gamma);
    numbers.gamma =
        (dice.number(&["1e3", "1", "0.03", "1e-3", "1e-5", "1e-12", "1e-30"]) * &size).into();
    let factor = dice.number(&["1", "1", "1.7", "1e-8"]);
    numbers.nu = numbers.nu.iter().map(|weight| (rational(weight) * &factor).into()).collect();
    if dice.below(4) == 0 {
        let far = dice.number(&["50", "5000", "1e9"]) * &size;
        for cost in numbers.cost.row_mut(0).iter_mut().filter(|cost| cost.is_finite()) {
            *cost = (rational(cost) + &far).into();
        }
    }
    let mut rho =
        || Exact::from(dice.number(&["1e-4", "0.02", "1", "1", "30", "1e6", "1e20"]) * &size);
    let (first, second) = (rho(), rho());
    let rho = match dice.below(5) {
        0 => format!("inf,{first}"),
        1 => format!("{first},inf"),
        2 => format!("{first},{second}"),
        _ => first.to_string(),
    };
    let reference = dice.pick(&[Reference::Product, Reference::Uniform]);
    let problem = stated(&numbers, &rho, reference).unwrap();
    // A mass beyond e^-1e8 is refused, which is tested apart.
    let is_refused = unsink::solve(&problem, &Options::default())
        .is_err_and(|error| error.kind() == ErrorKind::TooLarge);
    (!is_refused).then(|| (problem, format!("seed {seed}")))
}

#[test]
fn awkward_problems_meet_the_conditions_of_optimality_and_poor_plans_are_enclosed() {
    let mut solved = 0;
    for (problem, context) in seeds(60).filter_map(awkward) {
        let best = assert_solved(&problem, BITS, &context);
        let methods = [(Method::Sinkhorn, "log-f64", 30), (Method::SinkhornStabilized, "f64", 300)];
        for (method, precision, iterations) in methods {
            let poor = unsink::solve(&problem, &named(method, precision, iterations)).unwrap();
            assert_encloses(&poor, &best, &format!("{context}, {method}"));
        }
        solved += 1;
    }
    assert!(solved > 40);
}

/// Two clouds in the plane with weights over many orders. A tenth of the points lie ever further out.
fn clouds(count: usize, gamma: &str, rho: &str) -> Transport {
    let mut dice = Dice::new(count as u64);
    let mut cloud = |count: usize| {
        let reach =
            |k: usize| if k.is_multiple_of(10) { 1.0 + (k * k) as f64 / 100.0 } else { 1.0 };
        let points = Matrix::from_fn(count, 2, |k, _| dice.0.random::<f64>() * reach(k));
        let weights = (0..count)
            .map(|k| (dice.0.random::<f64>().powi(8) * (k % 9) as f64).try_into().unwrap());
        (Table::try_from(points).unwrap(), weights.collect())
    };
    let ((from, mu), (to, nu)) = (cloud(count), cloud(count + 11));
    let cost = Cost::points(&from, &to, Metric::SqEuclidean).unwrap();
    Transport::unbalanced(cost, mu, nu, exact(gamma), rho.parse().unwrap()).unwrap()
}

#[test]
fn hundreds_of_lopsided_points_are_solved() {
    for (gamma, rho) in [("0.01", "1"), ("1e-4", "0.01,inf"), ("1e-20", "0.1"), ("1e-3", "1e9")] {
        _ = assert_solved(&clouds(200, gamma, rho), 256, &format!("gamma {gamma}, rho {rho}"));
    }
}

/// A cell that is alone in its lines, of weights 1, is exp(-c / (gamma + 2 rho)).
#[test]
fn cells_that_are_alone_have_their_closed_form() {
    let numbers = Numbers::parse("1e11 inf \n inf 2", "1 1", "1 1", "1e-12");
    let problem = stated(&numbers, "1e-6", Reference::Product).unwrap();
    let solution = unsink::solve(&problem, &Options::default()).unwrap();
    assert_eq!(solution.status, Status::Converged);
    let plan = solution.plan.unwrap();
    for (k, cost) in ["1e11", "2"].into_iter().enumerate() {
        let error = float(cost) / float("2.000001e-6") + &plan.log_row(k)[k];
        assert!(error.clone().abs() < 1e-6, "{error}");
    }
}

#[test]
fn the_mass_of_an_iterate_is_not_refused() {
    let mut cut_short = 0;
    for seed in seeds(150) {
        let Some(problem) = assorted(seed).filter(|it| it.penalty().is_some()) else { continue };
        match unsink::solve(&problem, &Options::default().max_iterations(2)) {
            Ok(solution) => cut_short += u32::from(solution.status == Status::IterationLimit),
            Err(error) => assert!(unsink::solve(&problem, &Options::default()).is_err(), "{error}"),
        }
    }
    assert!(cut_short > 50);
}

#[test]
fn a_stiff_penalty_is_proved_in_f64_like_a_balanced_problem() {
    let problem = crate::families::problem("gaussian", 150, 2);
    for rho in ["1e6", "inf,1e9", "1e40,1e12"] {
        let (cost, penalty) = (problem.cost().clone(), rho.parse().unwrap());
        let stiff =
            Transport::unbalanced(cost, problem.mu(), problem.nu(), exact("0.1"), penalty).unwrap();
        _ = assert_solved(&stiff, 256, rho);
        assert_eq!(unsink::solve(&stiff, &Options::default()).unwrap().precision, "f64", "{rho}");
    }
}

#[test]
fn with_both_sides_exact_the_plan_is_the_balanced_one() {
    let numbers = Numbers::parse("0 1 inf \n 3 0 2", "0.5 1.5", "1 0.25 0.75", "0.2");
    let balanced = proved(&numbers.problem(), 30).plan.unwrap();
    for reference in [Reference::Product, Reference::Uniform] {
        let problem = stated(&numbers, "inf", reference).unwrap();
        let solution = assert_solved(&problem, 300, "exact sides");
        assert!(solution.mass.unwrap() == 2 && solution.objective_kl.is_none());
        assert!(distance(&problem, &written(&solution.plan.unwrap()), &written(&balanced)) < 1e-25);
    }
}

#[test]
fn sinkhorn_converges_or_says_why_not() {
    // POT's solver returns all zeros here.
    let numbers = Numbers::parse("1 2 \n 2 1", "0.5 0.5", "0.5 0.5", "1e-3");
    let problem = stated(&numbers, "1", Reference::Product).unwrap();
    let plain = unsink::solve(&problem, &named(Method::Sinkhorn, "f64", 100_000)).unwrap();
    assert_eq!(plain.status, Status::BrokeDown(Cause::KernelUnderflow));

    let easy = cases().filter(|case| {
        !["\"tiny_gamma\"", "\"stiff\"", "\"uniform_reference\""].contains(&&*case.0)
    });
    for (name, problem) in easy.map(|case| (case.0, case.1)).chain([("zeros".into(), problem)]) {
        let best = proved(&problem, 25);
        for (method, precision) in
            [(Method::Sinkhorn, "log-f64"), (Method::SinkhornStabilized, "f64")]
        {
            let solution = unsink::solve(&problem, &named(method, precision, 100_000)).unwrap();
            assert_eq!(solution.status, Status::Converged, "{name}, {method}");
            assert_encloses(&solution, &best, &name);
            assert!(solution.certificate.unwrap().plan_error < 1e-6, "{name}, {method}");
        }
    }
}

#[test]
fn sinkhorn_runs_in_every_format_and_with_every_option() {
    let (_, problem, _) = cases().next().unwrap();
    let best = proved(&problem, 25);
    let formats =
        ["bf16", "f32", "f32:sr", "f64:kernel=f32", "f80", "dd", "mp256", "log-f32", "log-f128"];
    let methods = [Method::Sinkhorn, Method::SinkhornStabilized];
    let mut all: Vec<Options> = formats
        .iter()
        .flat_map(|format| methods.map(|method| named(method, format, 2000)))
        .collect();
    let variants: [fn(&mut Options); 4] = [
        |options| options.shift = true,
        |options| options.stages = Some(true),
        |options| options.relax = Some(exact("1.4")),
        |options| options.warm_start = Some(exact("0.5")),
    ];
    for vary in variants {
        let mut options = named(Method::Sinkhorn, "f64", 2000);
        vary(&mut options);
        all.push(options);
    }
    for mut options in all {
        let bits = options.precision.as_ref().unwrap().info().bits;
        options.tolerance = Some(exact(if bits < 20 { "0.1" } else { "1e-5" }));
        let solution = unsink::solve(&problem, &options).unwrap();
        assert_eq!(solution.status, Status::Converged, "{options:?}");
        assert_encloses(&solution, &best, &format!("{options:?}"));
    }
}

#[test]
fn an_earlier_result_is_a_start() {
    let problem = cases().find(|case| case.0.contains("stiff")).unwrap().1;
    let cold = unsink::solve(&problem, &Options::default()).unwrap();
    let both = cold.plan.as_ref().unwrap().potentials().unwrap();
    let mut options = Options::default();
    options.start = Some([&both.f, &both.g].map(|side| side.iter().map(Float::to_f64).collect()));
    let warm = unsink::solve(&problem, &options).unwrap();
    assert_eq!(warm.status, Status::Converged);
    assert!(4 * warm.iterations < cold.iterations, "{} and {}", warm.iterations, cold.iterations);
}

#[test]
fn what_cannot_be_solved_is_refused_with_its_cause() {
    let refusal = |cost: &str, gamma: &str, rho: &str, method: Method| {
        let mut options = Options::default();
        options.method = method;
        let problem = stated(&Numbers::parse(cost, "1 2", "1 1", gamma), rho, Reference::Product);
        problem.and_then(|problem| unsink::solve(&problem, &options)).unwrap_err().to_string()
    };
    for (cost, gamma, rho, method, cause) in [
        ("1 2 \n 2 1", "1", "0", Method::Auto, "must be above 0"),
        ("1 2 \n 2 1", "1", "1,2,3", Method::Auto, "one number, or two"),
        ("1 2 \n 2 1", "1", "inf", Method::Auto, "the totals differ"),
        ("1 2 \n 2 1", "0", "1", Method::Auto, "gamma 0 is for balanced"),
        ("1 2 \n 2 1", "1", "1", Method::Pdastm, "pdastm solves only balanced"),
        ("1 2 \n inf inf", "1", "inf,1", Method::Auto, "row 2 supplies 2 but reaches no column"),
        ("inf inf \n inf inf", "1", "1", Method::Auto, "no mass can move"),
        ("1e12 2e12 \n 2e12 1e12", "1", "1", Method::Auto, "past the limit"),
    ] {
        let message = refusal(cost, gamma, rho, method);
        assert!(message.contains(cause), "{message}");
    }
}

/// Settling changes the mass too, by as much as the tolerance allowed.
#[test]
fn the_logarithms_are_those_of_the_settled_potentials() {
    let numbers = Numbers::parse("0 1 3 \n 2 0.5 1 \n 1 4 0", "1 2 3", "4 1 2", "0.3");
    let problem = stated(&numbers, "0.5,2", Reference::Uniform).unwrap();
    let plan = unsink::solve(&problem, &Options::default().tolerance(1e-2).unwrap())
        .unwrap()
        .plan
        .unwrap();
    let (both, ln) = (plan.potentials().unwrap(), plan.log_row(0).remove(0));
    assert!(((both.f[0].clone() + &both.g[0]) / float("0.3") - ln).abs() < 1e-13);
}

#[test]
fn a_line_below_the_range_of_mpfr_is_zero_and_said_to_be() {
    // The second cell is e^(-c / 3), and MPFR ends at e^-744,261,118.
    for cost in ["3e9", "2232783355", "2.1e9"] {
        let table = Cost::table(Table::parse(&format!("0 inf \n inf {cost}")).unwrap()).unwrap();
        let ones = || vec![Exact::from(1); 2];
        let problem =
            Transport::unbalanced(table, ones(), ones(), 1.into(), "1".parse().unwrap()).unwrap();
        for options in [Options::default(), Options::default().digits(20)] {
            let found = unsink::solve(&problem, &options).unwrap();
            let (plan, error) = (found.plan.unwrap(), found.certificate.unwrap().entry_error);
            assert!(
                found.status == Status::Converged && found.warnings[0].contains("row 2"),
                "{cost}"
            );
            assert!(plan.row(1)[1].is_zero(), "{cost}");
            let off = (float(cost) / 3u32 + &plan.log_row(1)[1]).abs();
            assert!(off <= error, "{cost}");
        }
    }
}

#[test]
fn written_potentials_prove_their_own_digits_under_any_penalty() {
    for rho in ["1", "1e13", "1e20", "1e60"] {
        let table = Cost::table(Table::parse("0 1 2 \n 3 0.5 1").unwrap()).unwrap();
        let [mu, nu] = [&["0.3", "0.7"][..], &["0.2", "0.5", "0.3"]]
            .map(|side| side.iter().map(|x| exact(x)).collect());
        let problem =
            Transport::unbalanced(table, mu, nu, exact("0.5"), rho.parse().unwrap()).unwrap();
        let written = potentials(proved(&problem, 20).plan.as_ref().unwrap());
        let again = Plan::from_potentials(&problem, &written[..2], &written[2..]).unwrap();
        assert!(certify(&problem, &again).unwrap().entry_error <= 1e-20, "rho {rho}");
    }
}

/// The noise of the sums moves a cluster by as much over gamma / rho, so they need that many more bits.
#[test]
fn clusters_that_the_penalty_barely_holds_are_settled() {
    for seed in seeds(8) {
        let gamma = ["1e-70", "1e-200"][seed as usize % 2];
        let data = Data::random(seed, [3, 4, 3], Metric::Euclidean, gamma);
        let problem = Data { penalty: Some("1".parse().unwrap()), ..data }.problem();
        _ = assert_solved(&problem, BITS, &format!("seed {seed}"));
    }
}
