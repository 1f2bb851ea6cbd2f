//! `balance`, `gravity` and `tomography`.

use crate::{Desk, number};

const TOWN: &str = "gravity --network net.tntp --trips trips.tntp";

fn town() -> Desk {
    let desk = Desk::new();
    desk.write("net.tntp", include_str!("../../examples/data/town-net.tntp"));
    desk.write("trips.tntp", include_str!("../../examples/data/town-trips.tntp"));
    desk
}

#[track_caller]
fn assert_refused(desk: &Desk, arguments: &str, words: &str) {
    let (code, out, errors) = desk.run(arguments);
    assert!(code == 2 && out.is_empty() && errors.contains(words), "{arguments}: {out}{errors}");
}

fn cells(text: &str) -> Vec<f64> {
    text.lines().flat_map(|line| line.split(',')).filter_map(|cell| cell.parse().ok()).collect()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    let near = found.iter().zip(expected).all(|(x, y)| (x - y).abs() < 1e-5);
    assert!(near && found.len() == expected.len(), "{found:?} is not {expected:?}");
}

#[test]
fn balance_matches_totals_by_label() {
    let desk = Desk::new();
    desk.write("seed.csv", ",x,y\na,1,1\nb,0,1\n");
    desk.write("mu.csv", "b,4\na,3\n");
    desk.write("nu.csv", "x,10\ny,60\n");
    let command = "balance --seed seed.csv --mu mu.csv --nu nu.csv --plan out.csv";
    assert_refused(&desk, command, "--match-totals");
    let result = desk.json(&format!("{command} --match-totals mu"), 0);
    assert_near(&[number(&result["objective"])], &[10.0 * 2f64.ln()]);
    assert_near(&cells(&desk.read("out.csv")), &[1.0, 2.0, 0.0, 4.0]);
    assert!(desk.read("out.csv").starts_with(",x,y\na,"));
}

#[test]
fn gravity_calibrates_and_keeps_the_zone_numbers() {
    let desk = town();
    let result = desk.json(&format!("{TOWN} --calibrate --plan out.omx --figure out.svg"), 0);
    // The trips between zones, times the shortest times that pass through no zone.
    let spent =
        590.0 * 3.0 + 115.0 * 12.8 + 85.5 * 15.4 + 680.0 * 3.5 + 155.25 * 13.9 + 450.0 * 6.8;
    let means = ["mean_cost", "observed_mean_cost"].map(|name| number(&result[name]));
    assert_near(&means, &[spent / 2075.75; 2]);
    assert_near(&[number(&result["gamma"]) * number(&result["beta"])], &[1.0]);
    assert_eq!(result["intrazonal_trips_left_out"], "240");
    assert!(desk.read("out.svg").contains("observed"));

    // A model's own trips calibrate to its gamma, with a perfect fit.
    let again =
        desk.json("gravity --network net.tntp --trips out.omx --calibrate --plan out.csv", 0);
    assert_near(
        &[number(&again["gamma"]), number(&again["fit"]["r_squared"])],
        &[number(&result["gamma"]), 1.0],
    );
    assert!(desk.read("out.csv").starts_with(",1,2,3,4\n1,0,"));
}

#[test]
fn gravity_says_what_is_proved() {
    let desk = town();
    let given = desk.json(&format!("{TOWN} --gamma 5 --digits 30"), 0);
    assert!(number(&given["certificate"]["plan_error"]) <= 1e-30 && given["message"].is_null());
    let found = desk.json(&format!("{TOWN} --calibrate --digits 30"), 0);
    assert!(found["message"].as_str().unwrap().contains("not proved"));
    let leading = |name: &str| &found[name].as_str().unwrap()[..30];
    assert_eq!(leading("mean_cost"), leading("observed_mean_cost"));
}

#[test]
fn intrazonal_takes_a_rule_a_number_or_a_file() {
    let desk = town();
    desk.write("within.csv", "zone,minutes\n4,3.4\n3,1.75\n2,1.5\n1,1.5\n");
    let mean = |cost| {
        number(
            &desk.json(&format!("{TOWN} --gamma 5 --intrazonal {cost}"), 0)["observed_mean_cost"],
        )
    };
    assert_eq!(mean("half-nearest"), mean("within.csv"));
    assert_near(&[mean("2") - mean("keep")], &[2.0 * 240.0 / 2315.75]);
    assert_refused(&desk, &format!("{TOWN} --gamma 5 --intrazonal half"), "half-nearest");
}

#[test]
fn a_filler_does_not_pass_into_a_calibration() {
    let desk = town();
    desk.write("skim.csv", "0,3,12.8,999999\n3,0,3.5,13.9\n12.8,3.5,0,6.8\n15.4,13.9,6.8,0\n");
    let command = "gravity --cost skim.csv --trips trips.tntp";
    assert_refused(&desk, &format!("{command} --calibrate"), "--missing 999999");
    assert!(desk.run(&format!("{command} --mean-cost 5.8")).2.contains("--missing 999999"));
    let (code, out, errors) = desk.run(&format!("{command} --calibrate --missing 999999"));
    assert!(code == 0 && out.contains("45.5 on forbidden cells"), "{out}{errors}");
}

#[test]
fn gravity_takes_totals_and_refuses_what_cannot_be_met() {
    let desk = town();
    desk.write("even.csv", "10\n10\n10\n10\n");
    desk.write("uneven.csv", "37\n1\n1\n1\n");
    let command = |totals| format!("gravity --network net.tntp --mu {totals} --nu {totals}");
    let result = desk.json(&format!("{} --mean-cost 7", command("even.csv")), 0);
    assert_near(&[number(&result["mean_cost"])], &[7.0]);
    assert!(result["observed_mean_cost"].is_null());
    assert_refused(&desk, &format!("{} --mean-cost 70", command("even.csv")), "no positive gamma");
    assert_refused(&desk, &format!("{} --calibrate", command("even.csv")), "--trips");
    assert_refused(&desk, &format!("{} --gamma 1", command("uneven.csv")), "--intrazonal");
}

#[test]
fn tomography_matches_by_label_and_reports_its_error() {
    let desk = Desk::new();
    desk.write("routing.csv", ",ax,ay,bx,by\na,1,1,0,0\nb,0,0,1,1\nx,1,0,1,0\ny,0,1,0,1\n");
    desk.write("loads.csv", ",y,x,b,a\nnoon,7,3,4,6\nnight,4,1,5,0\n");
    desk.write("truth.csv", ",by,bx,ay,ax\nnight,4,1,0,0\nnoon,4,0,3,3\n");
    let command = "tomography --routing routing.csv --flows flows.csv --loads";
    let result = desk.json(&format!("{command} loads.csv --truth truth.csv"), 0);
    assert_near(&[number(&result["relative_l1_error"])], &[4.8 / 15.0]);
    assert_near(&cells(&desk.read("flows.csv")), &[1.8, 4.2, 1.2, 2.8, 0.0, 0.0, 1.0, 4.0]);
    assert!(desk.read("flows.csv").starts_with(",ax,ay,bx,by\nnoon,"));

    desk.write("column.csv", "70\n70\n10\n10\n");
    assert_refused(&desk, &format!("{command} column.csv"), "--noise");
    desk.json(&format!("{command} column.csv --noise 0.68"), 0);
    assert_near(&cells(&desk.read("flows.csv"))[1..], &[12.0; 4]);
    assert_refused(&desk, &format!("{command} cost.csv"), "which has 4");
    assert_eq!(
        desk.json(&format!("{command} loads.csv --max-iter 0"), 1)["status"],
        "iteration_limit"
    );
}

/// Every number above the solve's own lines is within one in its last digit of a run to 30 digits.
#[test]
fn gravity_prints_only_digits_that_are_right() {
    let desk = town();
    for flags in [
        "--calibrate",
        "--calibrate --deterrence power",
        "--beta 1.7 --deterrence power",
        "--gamma 3 --tol 1e-3",
    ] {
        let (code, out, errors) = desk.run(&format!("{TOWN} {flags}"));
        assert_eq!(code, 0, "{out}{errors}");
        let best = desk.json(&format!("{TOWN} {} --digits 30", flags.replace("--tol 1e-3", "")), 0);
        for (name, right) in [
            ("gamma", &best["gamma"]),
            ("beta", &best["beta"]),
            ("mean cost", &best["mean_cost"]),
            ("  observed", &best["observed_mean_cost"]),
            ("R squared", &best["fit"]["r_squared"]),
            ("RMSE", &best["fit"]["rmse"]),
        ] {
            let text = out.lines().find_map(|line| line.strip_prefix(name)).unwrap().trim();
            let places = text.split_once('.').map_or(0, |parts| parts.1.len() as i32);
            let error = (text.parse::<f64>().unwrap() - number(right)).abs();
            assert!(error <= 10f64.powi(-places) + 1e-15, "{flags}: {name} is {text}, not {right}");
        }
        if flags.contains("--calibrate") {
            assert_near(&[number(&best["mean_cost"])], &[number(&best["observed_mean_cost"])]);
        }
    }
    assert_refused(&desk, &format!("{TOWN} --beta 0"), "beta is 0");
    assert_refused(&desk, &format!("{TOWN} --beta 1 --deterrence power --intrazonal 0"), "above 0");
}
