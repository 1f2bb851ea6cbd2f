//! Real networks, from the Transportation Networks for Research collection.

use unsink::io::{CostFiles, GravityFiles, TripFiles, read_table};
use unsink::traffic::{Deterrence, Gravity};
use unsink::{Exact, Options, Status};

use crate::{data, error, exact, to_digits};

fn files(name: &str, congested: bool) -> GravityFiles {
    let stem = match name {
        "Berlin-Friedrichshain" => "friedrichshain-center",
        "Berlin-Tiergarten" => "berlin-tiergarten",
        "Chicago-Sketch" => "ChicagoSketch",
        "Eastern-Massachusetts" => "EMA",
        _ => name,
    };
    let file = |kind: &str| data(&format!("tntp/{name}/{stem}_{kind}.tntp"));
    let costs =
        CostFiles::Network { network: file("net"), link_costs: congested.then(|| file("flow")) };
    GravityFiles::new(costs, TripFiles::Table(file("trips")))
}

fn model(files: &GravityFiles) -> Gravity {
    files.read().unwrap().model
}

#[test]
#[ignore = "needs UNSINK_DATA"]
fn calibrations_match_the_known_answers() {
    let cases: Vec<serde_json::Value> =
        serde_json::from_str(include_str!("../cases/gravity.json")).unwrap();
    for case in cases {
        let model = model(&files(case["network"].as_str().unwrap(), false));
        let solve = |deterrence| model.solve(&deterrence, &Options::default()).unwrap();
        let (calibrated, undeterred) =
            (solve(Deterrence::ObservedMean), solve(Deterrence::Gamma(exact("1e20"))));
        let found = [
            ("observed_mean_cost", model.observed().unwrap().mean_cost.to_float(64)),
            ("observed_mean_cost", calibrated.mean_cost.unwrap()),
            ("gamma", calibrated.gamma.to_float(64)),
            ("mean_cost_without_deterrence", undeterred.mean_cost.unwrap()),
        ];
        for (name, found) in found {
            let known = exact(case[name].as_str().unwrap()).to_float(64);
            assert!(error(&found, &known) < 1e-8, "{name} is {found} in {case}");
        }
    }
}

#[test]
#[ignore = "needs UNSINK_DATA"]
fn the_other_networks_keep_their_totals_and_calibrate() {
    let cases = [
        ("Barcelona", "184679.561", "0"),
        ("Berlin-Tiergarten", "10754.87", "0"),
        ("Chicago-Sketch", "1137493.44", "123414"),
    ];
    for (name, between, within) in cases {
        let model = model(&files(name, false));
        let observed = model.observed().unwrap();
        assert_eq!((model.total(), &observed.intrazonal.trips), (exact(between), &exact(within)));
        let trips = model.solve(&Deterrence::ObservedMean, &Options::default()).unwrap();
        assert_eq!(trips.solution.status, Status::Converged);
        assert!(
            error(&trips.mean_cost.unwrap(), &observed.mean_cost.to_float(64)) < 1e-7,
            "{name}"
        );
    }
}

/// At an equilibrium every trip takes a shortest path, so trips x times equals volumes x link costs.
#[test]
#[ignore = "needs UNSINK_DATA"]
fn shortest_times_agree_with_the_published_equilibria() {
    for name in ["SiouxFalls", "Anaheim", "Barcelona", "Winnipeg"] {
        let model = model(&files(name, true));
        let by_trips = model.observed().unwrap().mean_cost.to_f64() * model.total().to_f64();
        let text =
            std::fs::read_to_string(data(&format!("tntp/{name}/{name}_flow.tntp")).path()).unwrap();
        let spent = |line: &str| {
            line.split_whitespace().skip(2).map(|x| x.parse::<f64>().unwrap()).product::<f64>()
        };
        let by_links: f64 =
            text.lines().skip(1).filter(|line| !line.trim().is_empty()).map(spent).sum();
        assert!((by_trips / by_links - 1.0).abs() < 1e-10, "{name}: {by_trips} and {by_links}");
    }
}

#[test]
#[ignore = "needs UNSINK_DATA"]
fn calibrations_to_more_digits_agree() {
    let model = model(&files("SiouxFalls", false));
    let [short, long] =
        [20, 45].map(|digits| model.solve(&Deterrence::ObservedMean, &to_digits(digits)).unwrap());
    assert!(error(&short.beta(), &long.beta()) < 1e-20);
    assert!(
        error(&long.mean_cost.unwrap(), &model.observed().unwrap().mean_cost.to_float(300)) < 1e-45
    );
}

#[test]
#[ignore = "needs UNSINK_DATA"]
fn omx_demand_is_the_tntp_table() {
    let read = |path| read_table(&data(path), &Default::default()).unwrap();
    let (omx, tntp) =
        (read("omx/sioux_falls_demand.omx"), read("tntp/SiouxFalls/SiouxFalls_trips.tntp"));
    assert_eq!(omx.labels, tntp.labels);
    assert_eq!(omx.table.cells().collect::<Vec<Exact>>(), tntp.table.cells().collect::<Vec<_>>());
}
