//! Gradients with a penalty and at gamma 0, against differences of proved values.

use unsink::problem::{Assurance, CostScale, Metric, Penalty, Reference, Value, Variable};
use unsink::rug::{Float, Rational};
use unsink::solver::Prove;
use unsink::{Method, Options, Solution, Transport};

use crate::clouds::*;
use crate::random::Dice;
use crate::support::*;

const VALUES: [Value; 2] = [Value::Objective, Value::TransportCost];
const REFERENCES: [Reference; 2] = [Reference::Product, Reference::Uniform];
const OF_POINTS: [Variable; 5] =
    [Variable::X, Variable::Y, Variable::Mu, Variable::Nu, Variable::Gamma];
const OF_TABLES: [Variable; 4] = [Variable::Cost, Variable::Mu, Variable::Nu, Variable::Gamma];

fn plain(problem: &Transport) -> Solution {
    unsink::solve(problem, &Options::default()).unwrap()
}

fn values(problem: &Transport, digits: u32) -> [Float; 2] {
    let found =
        unsink::solve(problem, &Options::default().digits(digits).prove(Prove::Plan)).unwrap();
    assert_eq!(found.status, unsink::Status::Converged, "{found}");
    [found.objective, found.transport_cost].map(Option::unwrap)
}

fn with(data: &Data, rho: &str, reference: Reference) -> Data {
    let penalty = rho.parse::<Penalty>().unwrap().with_reference(reference);
    Data { penalty: Some(penalty), ..data.clone() }
}

/// Checks both values in each variable, after a plain solve and after one to 25 digits.
fn check(data: &Data, variables: &[Variable]) {
    let (problem, mut dice) = (data.problem(), Dice::new(0));
    let solutions = [(plain(&problem), 1e-6), (proved(&problem, 25), 1e-22)];
    for &wrt in variables {
        let direction = data.direction(wrt, &mut dice);
        let slopes = data.slopes(wrt, &direction, "1e-60", |moved| values(moved, 110));
        for (solution, error) in &solutions {
            for (of, slope) in VALUES.into_iter().zip(&slopes) {
                let gradient = solution.gradient(wrt, of).unwrap();
                let what = format!(
                    "{:?}, gamma {}: {of} in {wrt} to {error:e}",
                    data.penalty,
                    problem.gamma()
                );
                assert_ne!(
                    gradient.assurance,
                    Assurance::Unchecked,
                    "{what}: {:?}",
                    gradient.warnings
                );
                assert_slope(&gradient.to_floats(), &direction, slope, [*error, 0.01], &what);
            }
        }
    }
}

#[test]
fn clouds_with_every_kind_of_side() {
    let cases =
        [("0.7,2", "0.3"), ("inf,0.5", "0.02"), ("3,inf", "1"), ("inf", "0.1"), ("1", "1e-30")];
    for (seed, (rho, gamma)) in (0..).zip(cases) {
        let scale = [CostScale::None, CostScale::Mean, CostScale::Max][seed as usize % 3];
        let data = Data { scale, ..Data::random(seed, [4, 6, 2], Metric::Euclidean, gamma) };
        REFERENCES.iter().for_each(|&reference| check(&with(&data, rho, reference), &OF_POINTS));
    }
}

#[test]
fn tables_with_outliers_forbidden_cells_and_extreme_rho() {
    let forbidden = "0 1 inf \n 2 -1 3 \n 1/3 inf 0";
    let cases = [
        (forbidden, ["1 2 4", "3 1 1", "0.3"], "1,2"),
        (forbidden, ["1 2 4", "3 2 2", "0.3"], "inf"),
        (forbidden, ["1 2 4", "3 1 1", "0.3"], "1e15"),
        (forbidden, ["1 2 4", "3 1 1", "0.3"], "1e-15"),
        (forbidden, ["1 2 4", "3 1 1", "0.3"], "1e-15,inf"),
        ("0 1 1e9 \n 1 0 2e9 \n 3e5 4e5 1e9", ["1 2 3", "2 1 1", "0.1"], "1"),
        ("0 inf inf \n inf 1 inf \n 2 inf inf", ["1 2 1e-20", "2 1 5", "0.01"], "2"),
        ("1 4 2", ["1e9", "1 1e-9 7", "0.1"], "inf,3"),
    ];
    for (cost, rest, rho) in cases {
        for (reference, scale) in REFERENCES.into_iter().zip([CostScale::None, CostScale::Mean]) {
            check(&with(&Data { scale, ..Data::table(cost, rest) }, rho, reference), &OF_TABLES);
        }
    }
}

#[test]
fn hundreds_of_unbalanced_points() {
    let data = Data::random(1, [210, 120, 3], Metric::SqEuclidean, "2e-3");
    let (data, mut dice) = (with(&data, "0.05,1", Reference::Product), Dice::new(1));
    let solution = plain(&data.problem());
    for wrt in [Variable::Y, Variable::Mu] {
        let direction = data.direction(wrt, &mut dice);
        let slopes = data.slopes(wrt, &direction, "1e-10", |moved| values(moved, 20));
        for (of, slope) in VALUES.into_iter().zip(&slopes) {
            let gradient = solution.gradient(wrt, of).unwrap();
            assert_eq!(gradient.assurance == Assurance::FromProof, of != Value::TransportCost);
            assert!(gradient.warnings.is_empty());
            assert_slope(
                &gradient.to_floats(),
                &direction,
                slope,
                [1e-7, 0.0],
                &format!("{of} in {wrt}"),
            );
        }
    }
}

#[test]
fn a_zero_weight_has_the_slope_of_its_growing() {
    let data = Data::table("0 1 5 \n 2 inf 3 \n 4 1 0", ["1 0 4", "3 1 1", "0.5"]);
    let (direction, step) = ([-1, 1, 0].map(Rational::from), rational(&exact("1e-30")));
    for rho in ["2,1", "inf,1", "2,inf", "inf"] {
        let data = with(&data, rho, Reference::Product);
        let [here, ahead] = [&data, &data.moved(Variable::Mu, &direction, &step)]
            .map(|data| values(&data.problem(), 70));
        for (k, of) in VALUES.into_iter().enumerate() {
            let gradient =
                proved(&data.problem(), 30).gradient(Variable::Mu, of).unwrap().to_floats();
            let slope = Float::with_val(BITS, &ahead[k] - &here[k]) / &step;
            assert_slope(&gradient, &direction, &slope, [1e-25, 0.0], rho);
        }
    }
    let uniform = plain(&with(&data, "1", Reference::Uniform).problem());
    let slopes = VALUES.map(|of| uniform.gradient(Variable::Mu, of).unwrap().to_f64()[(1, 0)]);
    assert!(slopes[0] == f64::NEG_INFINITY && slopes[1].is_infinite());

    // Row 2 alone could give column 2 any mass.
    let lone = with(&Data::table("0 inf \n 1 1", ["1 0", "1 1", "1"]), "1", Reference::Product);
    let [objective, cost] =
        VALUES.map(|of| plain(&lone.problem()).gradient(Variable::Mu, of).unwrap());
    assert_eq!(objective.to_f64()[(1, 0)], f64::NEG_INFINITY);
    assert!(cost.to_f64()[(1, 0)].is_nan() && cost.warnings[0].contains("row 2"));
}

#[test]
fn a_named_method_is_flagged_and_objective_kl_is_refused() {
    let problem =
        with(&Data::random(2, [6, 6, 2], Metric::SqEuclidean, "0.1"), "1", Reference::Product)
            .problem();
    let named = unsink::solve(&problem, &Options::default().method(Method::Sinkhorn)).unwrap();
    for (wrt, of) in [(Variable::X, Value::TransportCost), (Variable::Mu, Value::Objective)] {
        let [own, right] = [&named, &plain(&problem)].map(|it| it.gradient(wrt, of).unwrap());
        assert_eq!(own.assurance, Assurance::Unchecked);
        assert!(furthest(own.to_floats().cells().iter().zip(right.to_floats().cells())) < 1e-4);
    }
    let refusal = named.gradient(Variable::X, Value::ObjectiveKl).unwrap_err().to_string();
    assert!(refusal.contains("no objective_kl"), "{refusal}");
}

#[test]
fn the_least_cost_has_the_slopes_of_its_plan_and_its_dual() {
    let cases = [
        (Metric::Euclidean, CostScale::Mean, [5, 7, 2]),
        (Metric::SqEuclidean, CostScale::Max, [7, 4, 3]),
        (Metric::SqEuclidean, CostScale::None, [150, 110, 2]),
    ];
    for (metric, scale, shape) in cases {
        let (data, mut dice) =
            (Data { scale, ..Data::random(4, shape, metric, "0") }, Dice::new(4));
        let solution = plain(&data.problem());
        for wrt in [Variable::X, Variable::Nu] {
            let direction = data.direction(wrt, &mut dice);
            let [slope, _] = data.slopes(wrt, &direction, "1e-15", |moved| values(moved, 30));
            for of in [Value::Objective, Value::ObjectiveKl, Value::TransportCost] {
                let gradient = solution.gradient(wrt, of).unwrap();
                assert_eq!(
                    (gradient.assurance, &gradient.warnings[..]),
                    (Assurance::FromProof, &[][..])
                );
                assert_slope(
                    &gradient.to_floats(),
                    &direction,
                    &slope,
                    [1e-7, 0.0],
                    &format!("{metric} in {wrt}"),
                );
            }
        }
    }
}

#[test]
fn ties_at_gamma_0_give_a_subgradient_and_a_warning() {
    let data = Data::table("0 0 3 \n 0 0 2 \n 4 5 1 \n 2 1 7", ["1 2 4 0", "2 1 4", "0"]);
    let solution = proved(&data.problem(), 30);
    let in_cost = solution.gradient(Variable::Cost, Value::TransportCost).unwrap();
    assert!((in_cost.to_floats()[(1, 0)].clone() * 3u32 - 4u32).abs() < 1e-28);
    assert!(in_cost.warnings[0].contains("several plans"), "{:?}", in_cost.warnings);

    // The cost is convex in the weights, so a subgradient lies below the slope of every way out.
    let in_mu = solution.gradient(Variable::Mu, Value::Objective).unwrap();
    assert!(in_mu.warnings[0].contains("several solutions"), "{:?}", in_mu.warnings);
    let (slopes, step) = (in_mu.to_floats().into_cells(), rational(&exact("1e-3")));
    for direction in [[1, 0, -1, 0], [-1, 0, 1, 0], [0, -1, 0, 1], [0, 0, -1, 1]] {
        let moved = data.moved(Variable::Mu, &direction.map(Rational::from), &step);
        let rise = (plain(&moved.problem()).exact_cost.unwrap() - 4u32) / &step;
        let along: f64 =
            slopes.iter().zip(direction).map(|(slope, by)| slope.to_f64() * f64::from(by)).sum();
        assert!(along <= rise.to_f64() + 1e-12, "{direction:?}");
    }

    let near = proved(&Data { gamma: column("1e-20"), ..data }.problem(), 50);
    let ahead = [near.objective, near.objective_kl, near.transport_cost].map(Option::unwrap);
    for (of, ahead) in
        [Value::Objective, Value::ObjectiveKl, Value::TransportCost].into_iter().zip(ahead)
    {
        let gradient = solution.gradient(Variable::Gamma, of).unwrap();
        assert_eq!((gradient.assurance, gradient.warnings.len()), (Assurance::FromProof, 0));
        assert!(
            ((ahead - 4u32) / float("1e-20") - &gradient.to_floats()[(0, 0)]).abs() < 1e-25,
            "{of}"
        );
    }
}

#[test]
fn the_divergence_at_gamma_0_is_the_least_cost() {
    for metric in [Metric::SqEuclidean, Metric::Euclidean] {
        let problem = Data::random(6, [30, 25, 2], metric, "0").problem();
        let [quick, sure] = [Options::default(), Options::default().digits(30)]
            .map(|options| unsink::divergence(&problem, &options).unwrap());
        assert_eq!(
            (quick.status, sure.proved_digits),
            (unsink::Status::Converged, Some(30)),
            "{quick}{sure}"
        );
        let least = proved(&problem, 40);
        for (found, error) in [(&quick, 1e-12), (&sure, 1e-30)] {
            assert!(
                (found.value.clone().unwrap() - least.objective.as_ref().unwrap()).abs() < error
            );
        }
        let [own, right] =
            [quick.gradient(Variable::Mu), least.gradient(Variable::Mu, Value::Objective)]
                .map(|gradient| gradient.unwrap().to_floats());
        assert!(furthest(own.cells().iter().zip(right.cells())) < 1e-12);
    }
}
