//! Flows from link loads.

use unsink::io::{TomographyFiles, TomographyInput, read_table};
use unsink::rug::Float;
use unsink::traffic::{Flows, Tomography};
use unsink::{ErrorKind, Options, Status};

use crate::{data, error, exact, table, to_digits};

/// Two origins and two destinations, with a counter on each: four links of rank three.
fn router(loads: &str) -> Tomography {
    Tomography::new(&table("1 1 0 0; 0 0 1 1; 1 0 1 0; 0 1 0 1"), table(loads)).unwrap()
}

fn solved(problem: &Tomography, options: &Options) -> Flows {
    let flows = problem.solve(options).unwrap();
    let failed = flows.slices.iter().position(|slice| slice.status != Status::Converged);
    assert_eq!(failed.map(|row| (row, &flows.slices[row].message)), None);
    flows
}

#[track_caller]
fn assert_flows(problem: &Tomography, expected: &str) {
    let error = solved(problem, &Options::default()).error(&table(expected)).unwrap();
    assert!(error.relative_l1 < 1e-7, "{error:?}");
}

#[test]
fn counters_at_the_edge_give_the_product_of_the_totals() {
    assert_flows(&router("6 4 3 7; 0 5 1 4; 0 0 0 0"), "1.8 4.2 1.2 2.8; 0 0 1 4; 0 0 0 0");
    let flows = solved(&router("1 2 1 2"), &to_digits(40));
    assert!(error(&flows.slices[0].x[0], &Float::with_val(200, 3).recip()) < 1e-40);
}

#[test]
fn a_prior_that_fits_comes_back() {
    let exact_loads = router("6 4 3 7").prior(table("3 3 0 4")).unwrap();
    assert_flows(&exact_loads, "3 3 0 4");
    assert_flows(&exact_loads.noise(&exact("0.1")).unwrap(), "3 3 0 4");
    let unseen = Tomography::new(&table("1 1 0"), table("6; 9")).unwrap();
    assert_flows(&unseen.prior(table("1 2 5; 2 1 7")).unwrap(), "2 4 5; 6 3 7");
}

#[test]
fn noise_admits_loads_that_contradict_each_other() {
    let problem = router("1 1 1 1; 70 70 10 10; 1 1 1 2");
    let refusal = problem.solve(&Options::default()).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Infeasible);
    let message = refusal.to_string();
    assert!(message.starts_with("row 2 of the loads") && message.contains("`noise`"), "{message}");
    // Equal flows x are at a distance of 68 when 2 (70 - 2x)^2 + 2 (10 - 2x)^2 = 68^2.
    assert_flows(&router("70 70 10 10").noise(&exact("0.68")).unwrap(), "12 12 12 12");
    assert!(
        router("70 70 10 10").noise(&exact("0.59")).unwrap().solve(&Options::default()).is_err()
    );
}

#[test]
fn the_error_is_that_worked_by_hand() {
    let error = solved(&router("2 2 2 2"), &Options::default()).error(&table("2 0 0 2")).unwrap();
    assert!(
        (error.relative_l1 - 1.0).abs() < 1e-7 && (error.relative_l2 - 0.5f64.sqrt()).abs() < 1e-7
    );
}

fn network(name: &str) -> (TomographyFiles, TomographyInput) {
    let file = |kind| data(&format!("ip/{name}/{kind}.csv"));
    let mut files = TomographyFiles::new(file("routing"), file("link_loads"));
    files.truth = Some(file("od_flows"));
    let input = files.read().unwrap();
    (files, input)
}

/// For each row, the distance of the flows' loads from those given, over the norm of those.
fn misfits(files: &TomographyFiles, flows: &Flows) -> Vec<f64> {
    let [routing, loads] = [&files.routing, &files.loads].map(|file| {
        let cells = read_table(file, &files.reading).unwrap().table;
        cells.cells().map(|cell| cell.to_f64()).collect::<Vec<_>>()
    });
    let rows = flows.slices.iter().zip(loads.chunks(loads.len() / flows.slices.len()));
    let misfits = rows.map(|(slice, loads)| {
        let x: Vec<f64> = slice.x.iter().map(Float::to_f64).collect();
        let carried = routing
            .chunks(x.len())
            .map(|link| link.iter().zip(&x).map(|(a, x)| a * x).sum::<f64>());
        let missed: f64 = carried.zip(loads).map(|(carried, load)| (carried - load).powi(2)).sum();
        (missed / loads.iter().map(|load| load * load).sum::<f64>()).sqrt()
    });
    misfits.collect()
}

#[test]
#[ignore = "needs UNSINK_DATA"]
fn real_networks_meet_their_loads() {
    for name in ["abilene", "cmu", "bell-labs"] {
        let (files, TomographyInput { problem, truth, .. }) = network(name);
        let flows = solved(&problem, &Options::default());
        assert!(misfits(&files, &flows).iter().all(|&misfit| misfit < 1e-7), "{name}");

        // The optimum is the projection of uniform flows, so for the true flows t, which meet the
        // same loads, sum t ln x = sum x ln x.
        let (x, truth) = (flows.table().unwrap().map(Float::to_f64), truth.unwrap());
        let pairs = x.cells().iter().zip(truth.cells()).filter(|(x, _)| **x > 0.0);
        let crossed: f64 = pairs.map(|(x, real)| real.to_f64() * x.ln()).sum();
        assert!((crossed / flows.objective().unwrap().to_f64() - 1.0).abs() < 1e-6, "{name}");
    }
}

#[test]
#[ignore = "needs UNSINK_DATA"]
fn real_networks_use_all_the_noise_allowed() {
    for name in ["abilene", "cmu", "bell-labs"] {
        let (files, input) = network(name);
        let flows = solved(&input.problem.noise(&exact("0.02")).unwrap(), &Options::default());
        assert!(
            misfits(&files, &flows).iter().all(|misfit| (misfit - 0.02).abs() < 1e-7),
            "{name}"
        );
    }
}
