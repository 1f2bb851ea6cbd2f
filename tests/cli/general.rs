//! `elp` and `regress`.

use crate::{Desk, number};

#[test]
fn elp_matches_files_by_their_labels_and_proves_digits() {
    let desk = Desk::new();
    desk.write("a.csv", "low,mid,high\n0,1,2\n");
    desk.write("b.csv", "10/7\n");
    desk.write("prior.csv", "high,8\nlow,2\nmid,4\n");
    let result =
        desk.json("elp --a-eq a.csv --b-eq b.csv --prior prior.csv --digits 30 --out x.csv", 0);
    assert!(result["x"][0].as_str().unwrap().starts_with(&format!("0.{}", "142857".repeat(5))));
    assert!((number(&result["objective"]) + 14f64.ln()).abs() < 1e-15);
    assert!(number(&result["certificate"]["x_error"]) <= 1e-30);
    assert!(desk.read("x.csv").contains("high,0.571428"));
    let (code, out, _) = desk.run("elp --prior prior.csv --mass free --method pdastm");
    assert!(code == 0 && out.contains("high  2.9430"), "{out}");
}

#[test]
fn elp_refuses_infeasible_and_incomplete_input() {
    let desk = Desk::new();
    desk.write("g.csv", "1,0\n0,1\n");
    desk.write("h.csv", "0.3\n0.4\n");
    for (arguments, says) in [
        ("--a-ub g.csv --b-ub h.csv", "inequalities 1, 2 together with the total mass of 1"),
        ("--a-ub g.csv", "--b-ub"),
        ("--prior h.csv --mass 0", "the mass is 0"),
        ("--prior h.csv --out h.csv", "would be overwritten"),
    ] {
        let (code, out, errors) = desk.run(&format!("elp {arguments} --json"));
        assert!(code == 2 && out.is_empty() && errors.contains(says), "{errors}");
    }
}

/// As a table these caps would be past the limit on cells.
#[test]
fn elp_keeps_a_sparse_file_sparse() {
    let (desk, n) = (Desk::new(), 24_000);
    let entries: String = (1..=n).map(|j| format!("{j} {j} 2\n")).collect();
    desk.write(
        "g.mtx",
        &format!("%%MatrixMarket matrix coordinate real symmetric\n{n} {n} {n}\n{entries}"),
    );
    desk.write("h.csv", &"1\n4\n".repeat(n / 2));
    let result = desk.json(&format!("elp --a-ub g.mtx --b-ub h.csv --mass {n}"), 0);
    for (key, expected) in [("x", [0.5, 1.5]), ("multipliers", [3f64.ln() / 2.0, 0.0])] {
        assert!((0..n).all(|j| (number(&result[key][j]) - expected[j % 2]).abs() < 1e-7), "{key}");
    }
}

#[test]
fn regress_finds_its_target_by_name_or_number() {
    let desk = Desk::new();
    desk.write("data.csv", "a,y,b\n0,0,0\n0,0.1,0\n1,1,1\n");
    for target in ["y", "2"] {
        let fit = desk.json(&format!("regress --data data.csv --target {target} --l2 0.5"), 0);
        assert!((number(&fit["coefficients"][1]) - 19.0 / 55.0).abs() < 1e-12);
        assert!((number(&fit["intercept"]) - 3.0 / 22.0).abs() < 1e-12);
        assert!(fit["names"][1] == "b" && number(&fit["certificate"]["coefficient_error"]) < 1e-8);
    }
    let fit = desk.json("regress --data data.csv --target y --l1 0.5 --l2 2 --no-intercept", 0);
    assert!(fit["intercept"].is_null() && (number(&fit["coefficients"][0]) - 0.125).abs() < 1e-12);
    let (code, _, errors) = desk.run("regress --data data.csv --target z --l2 1");
    assert!(code == 2 && errors.contains("no column of numbers is named \"z\""), "{errors}");
}
