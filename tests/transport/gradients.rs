//! Gradients against central differences of proved values.

use unsink::problem::{Assurance, CostScale, Metric, Value, Variable};
use unsink::rug::{Float, Rational};
use unsink::solver::Prove;
use unsink::{Method, Options, Solution, Transport};

use crate::cases::texts;
use crate::clouds::*;
use crate::random::{Dice, seeds};
use crate::support::*;

const VALUES: [Value; 3] = [Value::Objective, Value::ObjectiveKl, Value::TransportCost];
const OF_POINTS: [Variable; 5] =
    [Variable::X, Variable::Y, Variable::Mu, Variable::Nu, Variable::Gamma];
const OF_TABLES: [Variable; 4] = [Variable::Cost, Variable::Mu, Variable::Nu, Variable::Gamma];
const METRICS: [Metric; 4] =
    [Metric::Euclidean, Metric::SqEuclidean, Metric::Manhattan, Metric::ExpEuclidean];

fn plain(problem: &Transport) -> Solution {
    unsink::solve(problem, &Options::default()).unwrap()
}

fn values(problem: &Transport, digits: u32) -> [Float; 3] {
    let found =
        unsink::solve(problem, &Options::default().digits(digits).prove(Prove::Plan)).unwrap();
    assert_eq!(found.proved_digits, Some(digits), "{found}");
    [found.objective, found.objective_kl, found.transport_cost].map(Option::unwrap)
}

/// Checks each value in each variable, after a plain solve and after one to 25 digits.
fn check(data: &Data, variables: &[Variable], name: &str) {
    let (problem, mut dice) = (data.problem(), Dice::new(0));
    let solutions = [(plain(&problem), 1e-6), (proved(&problem, 25), 1e-22)];
    for &wrt in variables {
        let direction = data.direction(wrt, &mut dice);
        let slopes = data.slopes(wrt, &direction, "1e-60", |moved| values(moved, 100));
        for ((solution, error), (of, slope)) in solutions
            .iter()
            .flat_map(|own| VALUES.into_iter().zip(&slopes).map(move |value| (own, value)))
        {
            let gradient = solution.gradient(wrt, of).unwrap();
            let what = format!("{name}: {of} in {wrt} to {error:e}");
            assert_ne!(gradient.assurance, Assurance::Unchecked, "{what}: {:?}", gradient.warnings);
            assert_slope(&gradient.to_floats(), &direction, slope, [*error, 0.01], &what);
        }
    }
}

#[test]
fn the_keys_are_met_to_their_last_digits() {
    for (data, expect) in Data::keys() {
        let gradient = proved(&data.problem(), 55).gradient(Variable::X, Value::Objective).unwrap();
        assert_eq!((gradient.assurance, &gradient.warnings[..]), (Assurance::FromProof, &[][..]));
        let key: Vec<Float> =
            texts(&expect["objective_gradient_x"]).into_iter().map(float).collect();
        let largest = key.iter().fold(Float::new(53), |most, x| most.max(&x.as_abs()));
        assert!(furthest(gradient.to_floats().cells().iter().zip(&key)) < largest * 1e-48);
    }
}

#[test]
fn clouds_of_every_metric_and_scale() {
    for seed in seeds(12) {
        let (metric, gamma) =
            (METRICS[seed as usize % 4], ["1", "0.05", "1e-3"][seed as usize / 2 % 3]);
        let scale = [CostScale::None, CostScale::Mean, CostScale::Max][seed as usize % 3];
        let data = Data { scale, ..Data::random(seed, [5, 7, 2], metric, gamma) };
        check(&data, &OF_POINTS, &format!("seed {seed}"));
    }
}

#[test]
fn tables_with_forbidden_cells_zero_weights_and_faint_links() {
    let cases = [
        ("0 1 inf \n 2 -1 3 \n 1/3 inf 0", "1 2 4", "3 2 2", "0.3"),
        ("0 1 5 \n 2 7 3 \n 4 1 0", "1 0 4", "3 2 0", "0.5"),
        ("1 4 2", "1e9", "1 1e-9 999999998.999999999", "0.1"),
        ("0 1 2 \n 1 0.5 1 \n 1e9 3 0", "1e-30 1 2", "1 2 1e-30", "0.2"),
    ];
    for (cost, mu, nu, gamma) in cases {
        for scale in [CostScale::None, CostScale::Mean, CostScale::Max] {
            check(&Data { scale, ..Data::table(cost, [mu, nu, gamma]) }, &OF_TABLES, cost);
        }
    }
    // Two clusters, each with its own mass. The weights have a kink between them, so they stay.
    let clusters = "0 0.01 1 2 \n 0.02 0 3 1 \n 2 1.5 0 0 \n 1.7 4 0.01 0";
    for gamma in ["0.02", "1e-3", "1e-30"] {
        let data = Data::table(clusters, ["1 2 3 4", "2 1 4 3", gamma]);
        check(&data, &[Variable::Cost, Variable::Gamma], gamma);
    }
    check(&Data::table(clusters, ["1 2 3 4", "2 1 4 3", "0.02"]), &OF_TABLES, "clusters");
    check(&Data::random(3, [6, 5, 2], Metric::Euclidean, "1e-30"), &OF_POINTS, "sharp");
}

/// The crossing cells are both e^(-2 / gamma) / 2, so moving mass between the rows costs half their difference.
#[test]
fn the_weights_feel_links_of_any_faintness() {
    for gamma in ["0.01", "1e-30", "1e-400"] {
        let problem = Transport::from_table("0 1 \n 3 0", [1, 1], [1, 1], gamma).unwrap();
        for of in VALUES {
            let gradient = plain(&problem).gradient(Variable::Mu, of).unwrap().to_f64();
            assert!(
                (gradient[(0, 0)] + 0.5).abs() < 1e-7 && (gradient[(1, 0)] - 0.5).abs() < 1e-7,
                "{gradient:?}"
            );
        }
    }
}

/// Here the last digits of the two crossing cells are multiplied by their cost.
#[test]
fn a_very_dear_link_does_not_swamp_the_weights() {
    let problem = Transport::from_table("0.59 1e32 \n 1e32 0.994", [1, 1], [1, 1], 1).unwrap();
    for (solution, error) in [(plain(&problem), 1e-7), (proved(&problem, 30), 1e-28)] {
        let gradient = solution.gradient(Variable::Nu, Value::TransportCost).unwrap().to_floats();
        assert!((float("0.101") - &gradient[(1, 0)]).abs() < error, "{gradient:?}");
    }
}

#[test]
fn hundreds_of_points() {
    for (metric, gamma) in [(Metric::SqEuclidean, "2e-3"), (Metric::Manhattan, "1e-4")] {
        let (data, mut dice) = (Data::random(1, [220, 130, 3], metric, gamma), Dice::new(1));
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
}

#[test]
fn the_linear_solve_reaches_many_digits_and_claims_no_proof() {
    let data = Data::random(5, [4, 4, 2], Metric::Euclidean, "0.01");
    let direction = data.direction(Variable::X, &mut Dice::new(5));
    let [.., slope] = data.slopes(Variable::X, &direction, "1e-110", |moved| values(moved, 330));
    let gradient =
        proved(&data.problem(), 200).gradient(Variable::X, Value::TransportCost).unwrap();
    assert_eq!(gradient.assurance, Assurance::Checked);
    assert_slope(&gradient.to_floats(), &direction, &slope, [1e-198, 0.0], "200 digits");
}

#[test]
fn a_kink_gets_the_mean_of_its_slopes_and_a_warning() {
    for (metric, y) in [
        (Metric::Euclidean, "0 0 \n 2 3"),
        (Metric::ExpEuclidean, "0 0 \n 2 3"),
        (Metric::Manhattan, "0 5 \n 2 3"),
    ] {
        let data = Data::points("0 0 \n 1 1", y, metric, ["1 2", "2 1", "1"]);
        check(&data, &[Variable::X, Variable::Y], "kink");
        let warnings =
            plain(&data.problem()).gradient(Variable::X, Value::Objective).unwrap().warnings;
        assert!(warnings[0].contains("row 1 and column 1"), "{warnings:?}");
    }
}

#[test]
fn distant_clouds_and_close_ones_keep_their_differences() {
    let far = Data::points("0 \n 7", "1000 \n 1030", Metric::ExpEuclidean, ["1 2", "2 1", "0.3"]);
    check(&Data { scale: CostScale::Mean, ..far }, &[Variable::X, Variable::Y], "far");
    let offset = Data::points(
        "1000000000000.1 \n 1000000000000.4",
        "1000000000000.2 \n 1000000000000.9",
        Metric::SqEuclidean,
        ["1 2", "2 1", "0.3"],
    );
    check(&offset, &[Variable::X], "offset");
}

#[test]
fn a_zero_weight_has_the_slope_of_its_growing() {
    let data = Data::table("0 1 5 \n 2 inf 3 \n 4 1 0", ["1 0 4", "3 1 1", "0.5"]);
    let (solution, step) = (proved(&data.problem(), 30), rational(&exact("1e-30")));
    let direction = [-1, 1, 0].map(Rational::from);
    let [here, ahead] = [&data, &data.moved(Variable::Mu, &direction, &step)]
        .map(|data| values(&data.problem(), 70));
    for k in [1, 2] {
        let gradient = solution.gradient(Variable::Mu, VALUES[k]).unwrap().to_floats();
        let slope = Float::with_val(BITS, &ahead[k] - &here[k]) / &step;
        assert_slope(&gradient, &direction, &slope, [1e-25, 0.0], "growing");
        let mean = gradient[(0, 0)].clone() + gradient[(2, 0)].clone() * 4u32;
        assert!(mean.abs() < 1e-28);
    }
    let entropic = solution.gradient(Variable::Mu, Value::Objective).unwrap().to_f64();
    assert_eq!(entropic[(1, 0)], f64::NEG_INFINITY);
}

#[test]
fn blocks_keep_their_own_totals() {
    // Rows 3 and 4 may send mass to column 1, but no feasible plan does. Row 5 could join either block.
    let cost = "0 1 inf inf \n 2 0 inf inf \n 1 inf 0 3 \n 0 inf 1 1 \n 1 1 1 1";
    let data = Data::table(cost, ["1 2 3 4 0", "2 1 5 2", "0.4"]);
    check(&data, &[Variable::Cost, Variable::Gamma], "blocks");
    let direction = [1, -1, -2, 2, 0].map(Rational::from);
    let slopes = data.slopes(Variable::Mu, &direction, "1e-15", |moved| values(moved, 40));
    for (of, slope) in VALUES.into_iter().zip(&slopes) {
        let gradient = plain(&data.problem()).gradient(Variable::Mu, of).unwrap();
        assert_slope(&gradient.to_floats(), &direction, slope, [1e-7, 0.0], "blocks");
        let in_f64 = gradient.to_f64().into_cells();
        assert!((in_f64[0] + 2.0 * in_f64[1]).abs() < 1e-12 && in_f64[4].is_nan());
        assert!(gradient.warnings[0].contains("2 blocks"));
    }
}

#[test]
fn what_cannot_be_vouched_for_is_flagged_or_refused() {
    let data = Data::random(2, [6, 6, 2], Metric::SqEuclidean, "0.01");
    let solved = |options: Options| unsink::solve(&data.problem(), &options).unwrap();
    let refusal =
        |solution: &Solution, wrt, of| solution.gradient(wrt, of).unwrap_err().to_string();

    let cut_short = solved(Options::default().max_iterations(2));
    let gradient = cut_short.gradient(Variable::X, Value::Objective).unwrap();
    assert_eq!(gradient.assurance, Assurance::Unchecked);
    assert!(gradient.warnings.iter().any(|warning| warning.contains("iteration_limit")));
    assert!(refusal(&cut_short, Variable::X, Value::TransportCost).contains("iteration_limit"));

    let right = solved(Options::default());
    for method in [Method::Sinkhorn, Method::Newton] {
        let named = solved(Options::default().method(method).keep_zeros(true));
        for (wrt, of) in [
            (Variable::X, Value::TransportCost),
            (Variable::Mu, Value::ObjectiveKl),
            (Variable::Cost, Value::Objective),
        ] {
            let [own, right] = [&named, &right].map(|solution| solution.gradient(wrt, of).unwrap());
            assert_eq!(own.assurance, Assurance::Unchecked);
            assert!(furthest(own.to_floats().cells().iter().zip(right.to_floats().cells())) < 1e-4);
        }
    }

    let tied = Data { scale: CostScale::Max, ..Data::table("0 2 \n 2 1", ["1 1", "1 1", "1"]) };
    let tied = plain(&tied.problem());
    assert!(
        refusal(&tied, Variable::Cost, Value::Objective)
            .contains("row 1, column 2 ties with row 2, column 1")
    );
    assert!(refusal(&tied, Variable::X, Value::Objective).contains("a table"));
}

/// Holds every gradient of a loose solve, and its error, against that of a proved one.
fn assert_errors_hold(data: &Data, options: &Options, context: &str) {
    let problem = data.problem();
    let (found, right) = (unsink::solve(&problem, options).unwrap(), proved(&problem, 30));
    let in_costs = if data.cost.is_some() { Variable::Cost } else { Variable::X };
    for wrt in [in_costs, Variable::Mu, Variable::Nu, Variable::Gamma] {
        for of in [Value::Objective, Value::TransportCost] {
            let [found, right] = [&found, &right].map(|own| own.gradient(wrt, of).unwrap());
            let off = furthest(found.to_floats().cells().iter().zip(right.to_floats().cells()));
            assert!(
                off <= found.error.clone() + &right.error,
                "{context}: {of} in {wrt}, by {off}"
            );
        }
    }
}

#[test]
fn the_error_of_a_gradient_holds_whatever_was_proved() {
    for seed in seeds(48) {
        let dice = &mut Dice::new(seed);
        let gamma = dice.pick(&["1", "0.1", "0.01", "1e-3"]);
        let metric = dice.pick(&[Metric::SqEuclidean, Metric::Euclidean, Metric::Manhattan]);
        let mut data = Data::random(seed, [3, 4, 2], metric, gamma);
        match seed % 4 {
            0 => (data.mu, data.nu) = (column("1 1 1"), column("3/4 3/4 3/4 3/4")),
            1 => data.mu = column("1.2 1.8 0"),
            // No cell then has a slope in the second coordinate.
            2 => [&mut data.x, &mut data.y].into_iter().for_each(|points| {
                (0..points.rows()).for_each(|k| points.row_mut(k)[1] = 0.into());
            }),
            _ => {}
        }
        data.penalty =
            dice.pick(&[None, None, Some("1"), Some("inf,0.5")]).map(|rho| rho.parse().unwrap());
        for prove in [Prove::Plan, Prove::All] {
            let options = Options::default().tolerance("1e-4").unwrap().prove(prove);
            assert_errors_hold(&data, &options, &format!("seed {seed}"));
        }
    }
    let empty_row = Data::table("7 2 2 \n 5 9 0 \n 9 6 7", ["0.4 0.6 0", "0.2 0.3 0.5", "0.3"]);
    assert_errors_hold(&empty_row, &Options::default().tolerance("1e-4").unwrap(), "an empty row");
}

#[test]
fn the_only_row_has_no_slope_in_its_weight() {
    for gamma in ["0.05", "1e120"] {
        let problem = Data::table("0.1 0.7", ["3", "0.75 2.25", gamma]).problem();
        let solution = unsink::solve(&problem, &Options::default()).unwrap();
        assert_eq!(
            solution.gradient(Variable::Mu, Value::ObjectiveKl).unwrap().to_f64()[(0, 0)],
            0.0
        );
    }
}
