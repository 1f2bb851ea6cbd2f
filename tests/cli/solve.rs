//! `unsink solve`: its results, its files and its refusals.

use approx::assert_abs_diff_eq;
use serde_json::Value;

use crate::{Desk, number};

/// The mass off the diagonal, for costs 0 and 1 at gamma 1/3.
fn moved() -> f64 {
    1.0 / (1.0 + 3f64.exp())
}

#[test]
fn json_has_the_closed_form() {
    let result = Desk::new().json("solve --cost cost.csv --gamma 1/3", 0);
    assert_eq!((&result["status"], &result["method"]), (&"converged".into(), &"auto".into()));
    assert_eq!(result.get("cause"), Some(&Value::Null));
    let ends = [0, 1].map(|k| number(&result["certificate"]["transport_cost"][k]));
    assert!((ends[0]..=ends[1]).contains(&(1.0 / (1.0 + 3f64.exp()))));
    assert!(
        result["iterations"].is_u64()
            && result["seconds"].is_f64()
            && result["precision"].is_string()
    );
    let objective = -(2.0 * (1.0 + (-3f64).exp())).ln() / 3.0;
    assert_abs_diff_eq!(number(&result["objective"]), objective, epsilon = 1e-8);
    assert_abs_diff_eq!(
        number(&result["objective_kl"]),
        objective + 4f64.ln() / 3.0,
        epsilon = 1e-8
    );
    assert_abs_diff_eq!(number(&result["transport_cost"]), moved(), epsilon = 1e-8);
    assert!(number(&result["marginal_error"]) <= 2e-8);
}

#[test]
fn two_digits_give_the_reference_value() {
    let result = Desk::new().json("solve --mu a.png --nu b.png --gamma 1 --threads 2", 0);
    assert_abs_diff_eq!(number(&result["objective"]), -3.728_740_633_497_439, epsilon = 1e-6);
}

#[test]
fn a_run_that_fails_exits_with_1_and_says_why() {
    let desk = Desk::new();
    let sinkhorn = "solve --mu a.png --nu b.png --method sinkhorn --gamma";
    let broken = desk.json(&format!("{sinkhorn} 1e-3"), 1);
    assert!(
        broken["status"] == "broke_down"
            && broken["cause"].is_string()
            && broken["message"].is_string()
    );
    let limited = desk.json(&format!("{sinkhorn} 1 --tol 0 --max-iter 1e1"), 1);
    assert!(limited["status"] == "iteration_limit" && limited["iterations"] == 10);
    let (code, out, _) = desk.run(&format!("{sinkhorn} 0.1 --time-limit 1e-9"));
    assert!(code == 1 && out.contains("time_limit"), "{out}");
}

#[test]
fn outputs_carry_the_labels() {
    let desk = Desk::new();
    desk.write("named.csv", ";x;y\n=1+1;0;1\nb;1;0\n");
    let files = "--plan plan.csv --potentials dual.csv --trace trace.csv";
    let result =
        desk.json(&format!("solve --cost named.csv --gamma 1/3 --method sinkhorn {files}"), 0);
    let cells = |name| -> Vec<Vec<String>> {
        desk.read(name).lines().map(|line| line.split(',').map(String::from).collect()).collect()
    };
    let value = |cell: &String| cell.parse::<f64>().unwrap();
    let (plan, dual) = (cells("plan.csv"), cells("dual.csv"));
    assert_eq!((plan[0].join(","), &*plan[1][0]), (",x,y".into(), "'=1+1"));
    assert_abs_diff_eq!(value(&plan[1][2]), moved() / 2.0, epsilon = 1e-8);
    assert_eq!((dual[1][..2].join(","), dual[4][..2].join(",")), ("f,'=1+1".into(), "g,y".into()));
    let implied = (3.0 * (value(&dual[1][2]) + value(&dual[4][2]) - 1.0)).exp();
    assert_abs_diff_eq!(implied, value(&plan[1][2]), epsilon = 1e-12);
    assert_eq!(result["iterations"], cells("trace.csv").len() - 1);
    assert_eq!(cells("trace.csv")[0][5..], ["gamma", "phase"]);

    desk.json("solve --cost cost.csv --gamma 1/3 --plan plan.csv", 0);
    assert_abs_diff_eq!(value(&cells("plan.csv")[0][1]), moved() / 2.0, epsilon = 1e-8);
}

#[test]
fn the_flag_that_a_message_names_settles_one_file() {
    let desk = Desk::new();
    desk.write("mu.csv", "0,5\n1,5\n");
    let command = "solve --cost cost.csv --mu mu.csv --normalize --gamma 1";
    let (code, _, errors) = desk.run(command);
    assert!(code == 2 && errors.contains("--decimal mu.csv=comma"), "{errors}");
    let settled = desk.json(&format!("{command} --decimal mu.csv=comma"), 0);
    desk.write("mu.csv", "1\n3\n");
    assert_eq!(settled["objective"], desk.json(command, 0)["objective"]);
}

#[test]
fn bad_input_exits_with_2_and_prints_no_result() {
    let desk = Desk::new();
    desk.write("heavy.csv", "1\n2\n");
    for (arguments, message) in [
        ("--gamma -1", "above 0"),
        ("--gamma -1/3", "above 0"),
        ("--gamma -inf", "above 0"),
        ("--gamma nan", "NaN"),
        ("--gamma 1e999999999", "limit"),
        ("--gamma 1 --tol -1e-3", "--tol"),
        ("--gamma 1 --max-iter 2.5", "whole number"),
        ("--gamma 1 --time-limit -1", "negative"),
        ("--gamma 1 --threads 0", "--threads"),
        ("--gamma 1 --precision f32", "--method"),
        ("--gamma 1 --method simplex", "sinkhorn-stabilized"),
        ("--gamma 1 --restart", "pdastm"),
        ("--gamma 1 --metric manhattan", "--metric"),
        ("--gamma 1 --grid", "give one"),
        ("--gamma 1 --normalize --match-totals mu", "give one"),
        ("--gamma 1 --mu heavy.csv", "--match-totals"),
        ("--gamma 1 --mu none.csv", "none.csv"),
        ("--gamma 1 --header none.csv=yes", "no file none.csv"),
        ("--gamma 1 --plan plan.xls", ".npy"),
        ("--gamma 1 --trace trace.npy", ".csv"),
        ("--gamma 1 --plan none/plan.csv", "no folder"),
        ("--gamma 1 --plan ./cost.csv", "is an input"),
        ("--gamma 1 --plan out.csv --trace ./out.csv", "two outputs"),
    ] {
        let (code, out, errors) = desk.run(&format!("solve --cost cost.csv --json {arguments}"));
        assert!(code == 2 && out.is_empty() && errors.contains(message), "{arguments}: {errors}");
    }
    assert_eq!(desk.read("cost.csv"), "0,1\n1,0\n");
}
