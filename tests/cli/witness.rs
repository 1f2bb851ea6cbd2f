//! `--witness`. The checker in python/tests proves what is in it.

use serde_json::{Value, json};

use super::Desk;

fn witness(desk: &Desk, arguments: &str, code: i32) -> Value {
    desk.json(&format!("{arguments} --witness w.json"), code);
    serde_json::from_str(&desk.read(if code == 0 { "w.json" } else { "w.partial.json" })).unwrap()
}

#[test]
fn it_holds_the_exact_problem_and_the_written_potentials() {
    let desk = Desk::new();
    desk.write("steps.csv", "1/3,inf,5\n0.1,2,inf\n1,1,1\n");
    desk.write("mu.csv", "1\n2\n0\n");
    desk.write("nu.csv", "1.0000001\n2.0000002\n0\n");
    let problem = "--cost steps.csv --mu mu.csv --nu nu.csv --scale-cost max --gamma 1/7";
    let found = witness(&desk, &format!("solve {problem} --potentials p.csv"), 0);
    let written = desk.read("p.csv");
    let values: Vec<_> = written.lines().skip(1).filter_map(|it| it.rsplit(',').next()).collect();
    let expected = json!({
        "gamma": "1/7", "mu": ["1", "2", "0"], "nu": ["1", "2", "0"], "f": values[..3], "g": values[3..],
        "cost": [["1/3", "inf", "5"], ["0.1", "2", "inf"], ["1", "1", "1"]], "scale": "max",
        "blocks": [0, 1, 1, 0, 1, 0],
    });
    assert_eq!((found, values[2]), (expected, "-inf"));
}

#[test]
fn a_grid_becomes_points_and_explain_writes_one_too() {
    let desk = Desk::new();
    desk.write("image.csv", "1,2,3\n4,5,6\n");
    let problem = "--grid --mu image.csv --nu cost.csv --metric manhattan --rho inf,2 --gamma 1";
    let found = witness(&desk, &format!("explain {problem} --out why --max-iter 2"), 1);
    assert_eq!((&found["x"][5], &found["y"][2]), (&json!(["1", "2"]), &json!(["1", "0"])));
    let rest = ["metric", "scale", "rho", "reference", "cost", "blocks"].map(|key| &found[key]);
    assert_eq!(json!(rest), json!(["manhattan", "none", ["inf", "2"], "product", null, null]));
}

#[test]
fn what_it_cannot_hold_is_refused_before_the_solve() {
    let desk = Desk::new();
    let size = 300_000;
    let cells: String = (1..=size).map(|k| format!("{k} {k} 1\n")).collect();
    let heading = format!("%%MatrixMarket matrix coordinate real general\n{size} {size} {size}");
    desk.write("wide.mtx", &format!("{heading}\n{cells}"));
    for (arguments, reason) in [
        ("--cost cost.csv --gamma 0 --witness w.json", "at gamma 0 there is no witness"),
        ("--cost wide.mtx --absent inf --gamma 1 --witness w.json", "lists every cell"),
        ("--cost cost.csv --gamma 1 --witness cost.csv", "input"),
        ("--cost cost.csv --gamma 1 --witness /dev/stdout --json", "standard output"),
    ] {
        let (code, out, errors) = desk.run(&format!("solve {arguments}"));
        assert!(code == 2 && out.is_empty() && errors.contains(reason), "{arguments}: {errors}");
    }
    assert!(!desk.0.path().join("w.json").exists());
}
