//! The Sinkhorn divergence against its keys, its closed forms and its definition.

use std::time::Duration;

use unsink::linalg::Matrix;
use unsink::problem::{Assurance, CostScale, Divergence, Metric, Variable};
use unsink::rug::{Float, Rational};
use unsink::{Cost, Method, Options, Status, Transport};

use crate::clouds::*;
use crate::random::Dice;
use crate::support::*;

#[track_caller]
fn converged(problem: &Transport, options: Options) -> Divergence {
    let found = unsink::divergence(problem, &options).unwrap();
    assert_eq!(found.status, Status::Converged, "{found}");
    found
}

fn value(problem: &Transport, digits: u32) -> Float {
    converged(problem, Options::default().digits(digits)).value.unwrap()
}

#[track_caller]
fn assert_near(found: &Divergence, truth: &Float, error: f64) {
    let ratio = Float::with_val(BITS, found.value.as_ref().unwrap() / truth);
    assert!((ratio - 1u32).abs() <= error, "{found}\nfor {truth:.40}");
}

#[test]
fn the_keys_are_met_plainly_and_proved() {
    for (data, expect) in Data::keys() {
        let key = float(expect["divergence"].as_str().unwrap());
        assert_near(&converged(&data.problem(), Options::default()), &key, 1e-8);
        let found = converged(&data.problem(), Options::default().digits(45));
        assert_near(&found, &key, 1e-45);
        let interval = &found.certificate.as_ref().unwrap().value;
        assert!(reaches(interval, &key, &(key.clone() * 1e-49)) && width(interval) <= key * 1e-45);
        assert!(
            interval.contains(found.value.as_ref().unwrap()) && found.proved_digits == Some(45)
        );
    }
}

/// Under squared distances, shifting a cloud of mass T by s has the divergence T s^2.
#[test]
fn a_shift_is_found_however_small() {
    for (count, gamma, shift) in [
        (6, "0.1", "1e-700"),
        (6, "1e-30", "1e-9"),
        (6, "1e30", "0.5"),
        (200, "0.01", "0.1"),
        (120, "1e-3", "1e-9"),
    ] {
        let data = Data::random(0, [count, count, 2], Metric::SqEuclidean, gamma);
        let data = Data { y: data.x.clone(), nu: data.mu.clone(), ..data };
        let direction: Vec<Rational> = (0..2 * count).map(|k| (k % 2).into()).collect();
        let problem = data.moved(Variable::Y, &direction, &rational(&exact(shift))).problem();
        let found = converged(&problem, Options::default());
        assert_near(&found, &(float(shift).square() * 3u32), 1e-8);
        // Each point is pulled back by twice its weight times the shift.
        let gradient = found.gradient(Variable::Y).unwrap();
        assert_eq!((gradient.assurance, &gradient.warnings[..]), (Assurance::FromProof, &[][..]));
        let pull =
            |k, axis| Float::with_val(64, rational(&data.mu[(k, 0)]) * 2u32 * axis) * float(shift);
        let expected = Matrix::from_fn(count, 2, pull);
        assert!(
            furthest(gradient.to_floats().cells().iter().zip(expected.cells()))
                < float(shift) * 1e-6 / count as u32
        );
    }
}

#[test]
fn equal_measures_give_zero_however_they_are_listed() {
    let data = Data::points(
        "0 1 \n 2 0.5 \n 9 9",
        "2 1/2 \n 0 1 \n 2 0.5 \n 7 7",
        Metric::SqEuclidean,
        ["1 3 0", "1 1 2 0", "0.1"],
    );
    let found = converged(&data.problem(), Options::default().digits(30));
    assert_eq!((found.value.clone().unwrap().to_f64(), found.proved_digits), (0.0, Some(30)));
    assert_eq!(found.gradient(Variable::Y).unwrap().to_f64(), Matrix::from_fn(4, 2, |_, _| 0.0));
    assert_eq!(found.certificate.unwrap().value.to_decimals(), ["0", "0"]);

    let grids = || Cost::grids((1, 2), (2, 3), Metric::Euclidean).unwrap();
    let on_grids =
        |nu| converged(&Transport::from_cost(grids(), [1, 2], nu, 1).unwrap(), Options::default());
    assert_eq!(on_grids([1, 2, 0, 0, 0, 0]).value.unwrap(), 0);
    assert!(on_grids([1, 0, 0, 2, 0, 0]).value.unwrap() > 1);
}

/// The three problems are stated here as tables, each over the mean of the cross cost.
#[test]
fn every_metric_meets_the_definition_on_one_scale() {
    for metric in [Metric::Euclidean, Metric::SqEuclidean, Metric::Manhattan, Metric::ExpEuclidean]
    {
        let data = Data::random(4, [3, 9, 2], metric, "0.2");
        let scaled = Data { scale: CostScale::Mean, ..data.clone() }.problem();
        let across = data.problem().cost().clone();
        let mean =
            (0..27).fold(Float::new(200), |sum, k| sum + across.value(k / 9, k % 9, 200)) / 27u32;
        assert!((scaled.cost().scale(200) / &mean - 1u32).abs() < 1e-55);
        let term = |data: Data| {
            let own = data.problem();
            let cost = |i, j| own.cost().value(i, j, 200) / &mean;
            proved(&Transport::from_fn(cost, own.mu(), own.nu(), "0.2").unwrap(), 40)
                .objective_kl
                .unwrap()
        };
        let within = term(Data { y: data.x.clone(), nu: data.mu.clone(), ..data.clone() })
            + term(Data { x: data.y.clone(), mu: data.nu.clone(), ..data.clone() });
        let truth = term(data) - within / 2u32;
        assert_near(&converged(&scaled, Options::default().digits(30)), &truth, 1e-30);
        let found = converged(&scaled, Options::default());
        assert_near(&found, &truth, 1e-8);
        let is_negative = metric == Metric::ExpEuclidean;
        assert_eq!((truth < 0, found.warnings.len()), (is_negative, usize::from(is_negative)));
    }
}

#[test]
fn gradients_are_right_beside_their_own_size() {
    let close = Data::keys().nth(1).unwrap().0;
    let sharp = Data::keys().nth(2).unwrap().0;
    let cases = [
        Data::random(1, [4, 6, 2], Metric::Manhattan, "0.1"),
        Data { scale: CostScale::Max, ..Data::random(2, [5, 3, 3], Metric::Euclidean, "0.3") },
        Data { scale: CostScale::Mean, ..close.clone() },
        Data { metric: Metric::Euclidean, ..close },
        // Its slope in gamma is twenty orders below the divergence.
        sharp,
    ];
    for (k, data) in cases.iter().enumerate() {
        let (found, mut dice) = (converged(&data.problem(), Options::default()), Dice::new(2));
        for wrt in [Variable::X, Variable::Y, Variable::Mu, Variable::Nu, Variable::Gamma] {
            let direction = data.direction(wrt, &mut dice);
            let [slope] = data.slopes(wrt, &direction, "1e-100", |moved| [value(moved, 140)]);
            let gradient = found.gradient(wrt).unwrap();
            assert_eq!(
                (gradient.assurance, &gradient.warnings[..]),
                (Assurance::FromProof, &[][..]),
                "{k} {wrt}"
            );
            assert_slope(
                &gradient.to_floats(),
                &direction,
                &slope,
                [1e-6, 0.0],
                &format!("case {k} in {wrt}"),
            );
        }
    }
}

#[test]
fn a_gradient_that_is_zero_by_symmetry_says_so() {
    let data = Data::points("0", "-1 \n 1", Metric::SqEuclidean, ["2", "1 1", "1"]);
    let gradient = converged(&data.problem(), Options::default()).gradient(Variable::X).unwrap();
    assert!(
        gradient.to_f64()[(0, 0)].abs() < 1e-30 && gradient.warnings[0].contains("zero or nearly")
    );
}

#[test]
fn a_named_method_is_judged_by_a_proof() {
    let sinkhorn = |format| {
        Options::default()
            .method(Method::Sinkhorn)
            .precision(format)
            .unwrap()
            .tolerance(1e-8)
            .unwrap()
    };
    let [(apart, of_apart), (close, of_close)] = [0, 1].map(|k| Data::keys().nth(k).unwrap());
    let key = |expect: &serde_json::Value| float(expect["divergence"].as_str().unwrap());
    assert_near(&converged(&apart.problem(), sinkhorn("f64")), &key(&of_apart), 1e-6);
    assert_near(&converged(&close.problem(), sinkhorn("mp256")), &key(&of_close), 1e-6);
    let lost = unsink::divergence(&close.problem(), &sinkhorn("f64")).unwrap();
    assert_eq!((lost.status, lost.proved_digits), (Status::Stalled, None));
    assert!(lost.certificate.as_ref().unwrap().value.contains(&key(&of_close)));
    assert!(lost.to_string().contains("0 +- ") && lost.value.unwrap() >= 0);
}

#[test]
fn limits_cover_the_whole_and_bad_input_is_refused() {
    let problem = Data::random(3, [30, 40, 2], Metric::Euclidean, "0.01").problem();
    let needed = converged(&problem, Options::default()).iterations;
    for most in [0, 3, needed / 2] {
        let cut = unsink::divergence(&problem, &Options::default().max_iterations(most)).unwrap();
        assert_eq!((cut.status, cut.iterations), (Status::IterationLimit, most));
        let gradient = cut.gradient(Variable::X).map(|gradient| gradient.assurance);
        assert!(cut.message.is_some() && !gradient.is_ok_and(|own| own != Assurance::Unchecked));
    }
    let late =
        unsink::divergence(&problem, &Options::default().time_limit(Duration::ZERO)).unwrap();
    assert_eq!(late.status, Status::TimeLimit);

    let refusal = |problem, options| unsink::divergence(problem, &options).unwrap_err().to_string();
    let table = Transport::from_table("0 1", [2], [1, 1], 1).unwrap();
    assert!(refusal(&table, Options::default()).contains("points or grids"));
    assert!(refusal(&problem, Options::default().tolerance(0).unwrap()).contains("above 0"));
    assert!(converged(&problem, Options::default()).gradient(Variable::Cost).is_err());
}

#[test]
fn a_near_copy_is_within_its_bounds() {
    for (seed, gamma, noise) in [(0, "0.05", "1e-3"), (1, "2e-3", "1e-3"), (2, "0.5", "1e-6")] {
        let data = Data::random(seed, [150, 150, 2], Metric::SqEuclidean, gamma);
        let data = Data { y: data.x.clone(), nu: data.mu.clone(), ..data };
        let direction = data.direction(Variable::Y, &mut Dice::new(seed));
        let problem = data.moved(Variable::Y, &direction, &rational(&exact(noise))).problem();
        let found = converged(&problem, Options::default().tolerance("1e-4").unwrap());
        let right = converged(&problem, Options::default().digits(20));
        assert_near(&found, right.value.as_ref().unwrap(), 1e-2);
        assert!(found.certificate.as_ref().unwrap().value.contains(right.value.as_ref().unwrap()));
        let [found, right] = [found, right].map(|own| own.gradient(Variable::X).unwrap());
        let (ours, theirs) = (found.to_floats(), right.to_floats());
        let largest = theirs.cells().iter().fold(Float::new(53), |most, x| most.max(&x.as_abs()));
        assert!(furthest(ours.cells().iter().zip(theirs.cells())) <= found.error, "gamma {gamma}");
        assert!(found.error <= largest * 1e-2 && found.warnings.is_empty(), "gamma {gamma}");
    }
}
