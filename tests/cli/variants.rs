//! Gamma 0, and unbalanced and partial problems.

use super::{Desk, number};

#[test]
fn gamma_zero_gives_the_exact_cost_and_the_limit_plan() {
    let desk = Desk::new();
    desk.write("mu.csv", "1/3\n2/3\n");
    let found =
        desk.json("solve --cost cost.csv --mu mu.csv --gamma 0 --digits 30 --plan plan.csv", 0);
    assert_eq!(
        (found["exact_cost"].as_str(), found["proved_digits"].as_u64()),
        (Some("1/6"), Some(30))
    );
    assert!(desk.read("plan.csv").starts_with("0.33333333333333333333333333333"));
    assert!(
        desk.run("solve --cost cost.csv --mu mu.csv --gamma 0").1.contains("exact cost      1/6")
    );
    let checked = desk.json("check --cost cost.csv --mu mu.csv --gamma 0 --plan plan.csv", 0);
    assert!(number(&checked["plan_error"]) < 1e-29);

    let images = desk.json("solve --mu a.png --nu b.png --gamma 0", 0);
    assert!(images["exact_cost"].is_null() && images["certificate"]["transport_cost"].is_array());
    assert!(images["warnings"].as_array().unwrap().is_empty());
}

#[test]
fn rho_reaches_solve_and_every_study() {
    let desk = Desk::new();
    desk.write("far.csv", "1,2\n2,1\n");
    let problem = "--cost far.csv --rho 1";
    let found = desk.json(&format!("solve {problem} --gamma 1e-3 --digits 20 --plan plan.csv"), 0);
    // Each cell of the diagonal has ln x (gamma + 2) = (2 gamma + 2) ln(1/2) - 1.
    let mass = 2.0 * ((2.002 * 0.5f64.ln() - 1.0) / 2.001).exp();
    assert!((number(&found["mass"]) - mass).abs() < 1e-15);
    assert!(found["objective_kl"].is_null() && found["certificate"]["objective_kl"].is_null());
    assert!((number(&found["certificate"]["mass"][1]) - mass).abs() < 1e-15);
    let plain = desk.json(&format!("solve {problem} --gamma 1e-3 --method sinkhorn"), 1);
    assert_eq!(plain["cause"], "kernel_underflow");

    let checked = desk.json(&format!("check {problem} --gamma 1e-3 --plan plan.csv"), 0);
    assert!(number(&checked["plan_error"]) < 1e-19 && number(&checked["marginal_error"]) < 1e-19);

    let sweep =
        "--gamma 0.1,1e-3 --methods sinkhorn,sinkhorn-stabilized --precisions f64 --out sweep";
    assert_eq!(desk.run(&format!("sweep {problem} {sweep}")).0, 0);
    let cells = desk.read("sweep/cells.csv");
    assert_eq!((cells.matches("converged").count(), cells.matches("broke_down").count()), (3, 1));
    let (code, _, errors) = desk.run(&format!("sweep --cost far.csv --rho 2 {sweep}"));
    assert!(code == 2 && errors.contains("problem"), "{errors}");

    let found = desk.json(&format!("breakdown {problem} --methods sinkhorn --precisions f32"), 0);
    let gamma = |key: &str| number(&found[0][key]);
    assert!((0.009..0.013).contains(&gamma("measured_gamma")), "{found}");
    assert!((gamma("predicted_gamma") / gamma("measured_gamma") - 1.0).abs() < 0.3, "{found}");

    let watched =
        desk.json(&format!("explain {problem} --gamma 0.1 --method sinkhorn --out watched"), 0);
    assert!((number(&watched["contraction_rate"]) - 1.0 / 1.21).abs() < 1e-12);
}

#[test]
fn partial_takes_the_flags_of_solve() {
    let desk = Desk::new();
    desk.write("mu.csv", "0.1\n5\n");
    let problem = "partial --cost cost.csv --mu mu.csv --gamma 1e-20";
    let found = desk.json(&format!("{problem} --mass 0.5 --digits 30 --plan plan.csv"), 0);
    assert!(found["proved_digits"] == 30 && found["certificate"]["objective_kl"].is_null());
    let objective = 1e-20 * (0.1 * 0.1f64.ln() + 0.4 * 0.4f64.ln());
    assert!((number(&found["objective"]) / objective - 1.0).abs() < 1e-14);
    let plan = desk.read("plan.csv");
    let plan = Vec::from_iter(plan.trim().split([',', '\n']).map(|x| x.parse::<f64>().unwrap()));
    assert_eq!(plan, [0.1, 0.0, 0.0, 0.4]);

    let cut = desk.json(&format!("{problem} --mass 0.5 --max-iter 1 --plan cut.csv"), 1);
    assert!(cut["status"] == "iteration_limit" && !desk.read("cut.partial.csv").is_empty());
    for (flags, words) in [
        ("--mass 2", "nu sums to only 1"),
        ("--mass 0.5 --rho 1", "--rho and a mass"),
        ("--mass 0.5 --method sinkhorn", "a named method is not available"),
        ("--mass 0.5 --witness w.json", "a witness is not available"),
        ("", "--mass"),
    ] {
        let (code, out, errors) = desk.run(&format!("{problem} {flags}"));
        assert!(code == 2 && out.is_empty() && errors.contains(words), "{flags}: {errors}");
    }
}
