//! What the command says of the accuracy of its results.

use approx::assert_abs_diff_eq;
use serde_json::json;

use crate::{Desk, number};

fn crossing() -> Desk {
    let desk = Desk::new();
    desk.write("cost.csv", "0,1\n3,0\n");
    desk
}

/// The last field of each line that has a number there.
fn last_fields(text: &str) -> Vec<f64> {
    text.lines().filter_map(|line| line.rsplit(',').next()?.parse().ok()).collect()
}

#[test]
fn a_plain_solve_proves_what_it_writes() {
    let desk = crossing();
    let result =
        desk.json("solve --cost cost.csv --gamma 1e-6 --potentials fg.csv --log-plan ln.csv", 0);
    assert_eq!(result["warnings"], json!([]));
    assert!(number(&result["certificate"]["entry_error"]) <= 1e-6);
    assert!(number(&result["certificate"]["potential_error"]) <= 1e-12);
    let of_values = desk.json("solve --cost cost.csv --gamma 1e-6", 0);
    assert_eq!(of_values["certificate"]["entry_error"], "inf");
    let asked = desk.json("solve --cost cost.csv --gamma 1e-6 --prove all", 0);
    assert_eq!(asked["certificate"], result["certificate"]);
    let potentials = last_fields(&desk.read("fg.csv"));
    assert_abs_diff_eq!(potentials[0] - potentials[1], -1.0, epsilon = 1e-9);
    assert_abs_diff_eq!(last_fields(&desk.read("ln.csv"))[0], -2e6 - 2f64.ln(), epsilon = 1e-6);
}

#[test]
fn digits_cover_every_entry_unless_told_otherwise() {
    let desk = crossing();
    let result = desk.json("solve --cost cost.csv --gamma 0.001 --digits 30 --plan plan.csv", 0);
    assert_eq!(result["proved_digits"], 30);
    assert!(number(&result["certificate"]["entry_error"]) <= 1e-30);
    assert!(number(&result["certificate"]["potential_error"]) <= 1e-33);
    // e^-2000 / 2.
    assert!(
        desk.read("plan.csv").contains("1.28826793648057482609507"),
        "{}",
        desk.read("plan.csv")
    );
    let result = desk.json("solve --cost cost.csv --gamma 0.001 --digits 30 --prove plan", 0);
    assert_eq!(
        (&result["certificate"]["entry_error"], &result["proved_digits"]),
        (&json!("inf"), &json!(30))
    );
}

#[test]
fn the_summary_has_only_right_digits() {
    let desk = crossing();
    let cost = |flags: &str| {
        let (_, out, _) = desk.run(&format!("solve --cost cost.csv {flags}"));
        out.lines().find_map(|line| line.strip_prefix("transport cost")).unwrap().trim().to_string()
    };
    // 2 / (1 + e^2) is 0.2384058440442351118805417173952...
    let plain = cost("--gamma 1");
    assert!((8..16).contains(&plain.len()) && plain.starts_with("0.238405"), "{plain}");
    assert!(cost("--gamma 1 --digits 20").starts_with("0.23840584404423511188"));
    // 2 / (1 + e^200) is 2.7677930534734750e-87.
    let faint = cost("--gamma 0.01");
    assert!(faint.starts_with("2.76779") && faint.ends_with("e-87"), "{faint}");
    assert!(cost("--gamma 1e-6").starts_with("0 +- "));
    // Nothing checks a named method's values, so they are not cut to look checked, unless a proof does.
    assert!(cost("--gamma 1 --method sinkhorn").len() > 15);
    let proved = cost("--gamma 1 --method sinkhorn --tol 1e-4 --certify");
    assert!(proved.len() < 9 && proved.starts_with("0.2"), "{proved}");
}

#[test]
fn a_rescaling_beyond_the_tolerance_is_a_warning() {
    let desk = crossing();
    desk.write("nu.csv", "0.5,0.5000001\n");
    let result = desk.json("solve --cost cost.csv --nu nu.csv --gamma 1", 0);
    assert!(result["warnings"][0].as_str().unwrap().contains("nu was rescaled by"));
}
