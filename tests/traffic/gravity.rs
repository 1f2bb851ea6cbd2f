//! The gravity model and its calibration, on small tables.

use unsink::rug::Float;
use unsink::traffic::{Decay, Deterrence, Distribution, Gravity, Intrazonal, Skim};
use unsink::{ErrorKind, Exact, Method, Options, Result, Status};

use crate::{error, exact, numbers, table, to_digits};

fn skim(costs: &str, intrazonal: Intrazonal) -> Skim {
    Skim::new(table(costs), None, None, &intrazonal).unwrap()
}

/// Its mean cost is `shift + unit / (1 + exp(unit / gamma))`.
fn two_zones(shift: &str, shifted_unit: &str) -> Gravity {
    let costs = format!("{shift} {shifted_unit}; {shifted_unit} {shift}");
    Gravity::from_totals(skim(&costs, Intrazonal::AsGiven), numbers("50 50"), numbers("50 50"))
        .unwrap()
}

fn calibrated(model: &Gravity, mean: &str, options: &Options) -> Result<Distribution> {
    model.solve(&Deterrence::MeanCost(exact(mean)), options)
}

#[test]
fn calibration_finds_the_closed_form() {
    // The shift, the shift plus the unit, the mean, and exp(unit / gamma).
    let cases = [
        ("0", "1", "1/4", "3"),
        ("-7", "-6", "-6.75", "3"),
        ("1000000", "1000001", "1000000.25", "3"),
        ("0", "1", "1e-15", "999999999999999"),
        ("0", "1", "0.4999999999", "5000000001/4999999999"),
    ];
    for (shift, shifted_unit, mean, odds) in cases {
        let found = calibrated(&two_zones(shift, shifted_unit), mean, &Options::default()).unwrap();
        assert_eq!((found.solution.status, found.checked_digits), (Status::Converged, Some(8)));
        let gamma = exact(odds).to_float(200).ln().recip();
        assert!(error(&found.gamma.to_float(200), &gamma) < 1e-8, "{mean}: {}", found.gamma);
    }
}

#[test]
fn calibration_gives_the_digits_asked_for() {
    let found = calibrated(&two_zones("0", "1"), "1/4", &to_digits(60)).unwrap();
    assert_eq!(found.solution.status, Status::Converged);
    assert!(error(&found.beta(), &Float::with_val(400, 3).ln()) < 1e-60);
    assert!(error(&found.mean_cost.unwrap(), &Float::with_val(53, 0.25)) < 1e-60);
    assert!(found.solution.certificate.is_some());
}

#[test]
fn calibration_says_when_no_gamma_can_match() {
    let cases = [
        ("1", "0.6", "the mean is 0.5"),
        ("1", "0.5", "without any deterrence"),
        ("1", "0", "only gamma 0"),
        ("1", "-0.01", "cheapest plan"),
        ("0", "0", "costs the same"),
    ];
    for (unit, mean, reason) in cases {
        let error = calibrated(&two_zones("0", unit), mean, &Options::default()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Infeasible);
        let message = error.to_string();
        assert!(message.starts_with("no positive gamma") && message.contains(reason), "{message}");
    }
    // Without trips inside a zone, two zones have only one plan.
    let model =
        Gravity::from_trips(skim("0 3; 5 0", Intrazonal::LeftOut), table("9 1; 2 9")).unwrap();
    assert!(model.solve(&Deterrence::ObservedMean, &Options::default()).is_err());
}

#[test]
fn the_solves_of_a_calibration_share_the_limits() {
    let model = Gravity::from_trips(
        skim("1 5 9; 5 2 6; 9 6 3", Intrazonal::AsGiven),
        table("40 30 1; 2 50 25; 5 20 95"),
    );
    let (model, mut options) = (model.unwrap(), Options::default());
    options.method = Method::Sinkhorn;
    let whole = model.solve(&Deterrence::ObservedMean, &options).unwrap().solution;
    assert_eq!((whole.status, whole.method), (Status::Converged, Method::Sinkhorn));
    options.limits.max_iterations = whole.iterations / 2;
    let cut = model.solve(&Deterrence::ObservedMean, &options).unwrap();
    assert_eq!((cut.solution.status, cut.checked_digits), (Status::IterationLimit, None));
    assert_eq!(cut.solution.iterations, options.limits.max_iterations);
    assert!(cut.solution.message.unwrap().contains("not calibrated"));
}

#[test]
fn trips_on_forbidden_cells_and_within_zones_are_left_out() {
    let skim = skim("0 2 inf; 2 0 3; 4 3 0", Intrazonal::LeftOut);
    let model = Gravity::from_trips(skim, table("7 10 0.5; 10 0 20; 10 20 1")).unwrap();
    let observed = model.observed().unwrap();
    assert_eq!((model.total(), &observed.mean_cost), (exact("70"), &exact("200/70")));
    assert_eq!(
        (&observed.intrazonal.trips, &observed.forbidden.trips),
        (&exact("8"), &exact("0.5"))
    );
    assert_eq!(observed.forbidden.cells, [(0, 2)]);
}

#[test]
fn each_rule_fills_the_cells_within_zones() {
    let diagonal = |rule| {
        let skim = skim("9 3 5; 1/3 9 inf; inf inf 9", rule);
        (0..3).map(|i| skim.table().get(i, i)).collect::<Vec<Exact>>()
    };
    assert_eq!(diagonal(Intrazonal::HalfNearest), numbers("1.5 1/6 inf"));
    assert_eq!(diagonal(Intrazonal::Uniform(exact("2"))), numbers("2 2 2"));
    assert_eq!(diagonal(Intrazonal::Each(numbers("1 2 3"))), numbers("1 2 3"));
    assert_eq!(diagonal(Intrazonal::AsGiven), numbers("9 9 9"));

    let names = |text: &str| Some(text.split(' ').map(String::from).collect());
    let named =
        Skim::new(table("1 2 3; 4 5 6"), names("b x"), names("a b c"), &Intrazonal::LeftOut);
    assert_eq!(Vec::from_iter(named.unwrap().table().cells()), numbers("1 inf 3 4 5 6"));
}

#[test]
fn the_fit_is_that_worked_by_hand() {
    // At so large a gamma the model is 25 in each cell.
    let model =
        Gravity::from_trips(skim("0 1; 1 0", Intrazonal::AsGiven), table("40 10; 10 40")).unwrap();
    let trips = model.solve(&Deterrence::Gamma(exact("1e12")), &Options::default()).unwrap();
    let fit = model.fit(&trips.solution.plan.unwrap()).unwrap();
    let (measures, observed) = (fit.agreement.unwrap(), fit.lengths.observed.unwrap());
    let found =
        [measures.r_squared, measures.rmse, measures.common_part, measures.coincidence_ratio];
    for (found, expected) in found.into_iter().zip([0.0, 15.0, 0.7, 0.7 / 1.3]) {
        assert!((found - expected).abs() < 1e-7, "{found} is not {expected}");
    }
    assert_eq!((observed[0], observed[20], fit.lengths.edges[20]), (0.8, 0.2, 1.0));
}

fn under_a_power(costs: &str) -> Gravity {
    let model =
        Gravity::from_totals(skim(costs, Intrazonal::AsGiven), numbers("50 50"), numbers("50 50"));
    model.unwrap().with_decay(Decay::Power).unwrap()
}

/// Trips stay with the odds (b c / (a d))^(beta / 2), under the costs `a b; c d`.
#[test]
fn a_power_has_the_closed_form_and_calibrates_whichever_way_its_mean_runs() {
    for (costs, beta, mean, staying) in [
        ("1 2; 2 1", 2, "6/5", "40"),
        ("1 6; 6 16", 2, "201/26", "450/13"),
        ("1e-30 3e-30; 3e-30 1e-30", 1, "1.5e-30", "37.5"),
    ] {
        let (model, deterrence) =
            (under_a_power(costs), Deterrence::of_beta(&beta.into()).unwrap());
        for (options, allowed) in [(Options::default(), 1e-7), (to_digits(30), 1e-30)] {
            let given = model.solve(&deterrence, &options).unwrap();
            let (bounds, right) = (given.mean_cost_bounds.unwrap(), exact(mean).to_float(300));
            assert!(
                bounds.contains(&right) && error(&bounds.high, &right) < 10.0 * allowed,
                "{costs}"
            );
            let trips = given.solution.plan.unwrap().row(0).remove(0);
            assert!(error(&trips, &exact(staying).to_float(300)) < allowed, "{costs}");
            let found = calibrated(&model, mean, &options).unwrap();
            assert!(error(&found.beta(), &Float::with_val(53, beta)) < allowed, "{costs}");
        }
    }
}

#[test]
fn a_power_refuses_free_trips_and_means_out_of_its_reach() {
    let error = two_zones("0", "1").with_decay(Decay::Power).unwrap_err().to_string();
    assert!(error.contains("the cost from 1 to 1 is 0"), "{error}");
    for mean in ["0.9", "1", "1.5", "1.6"] {
        let error = calibrated(&under_a_power("1 2; 2 1"), mean, &Options::default()).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Infeasible && error.to_string().contains("and 1.5"),
            "{error}"
        );
    }
}
