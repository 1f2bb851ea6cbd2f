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

#[test]
fn elp_takes_bounds_and_prints_only_right_digits() {
    let desk = Desk::new();
    desk.write("prior.csv", "a,1\nb,2\nc,7\n");
    desk.write("caps.csv", "c,0.4\na,inf\nb,1\n");
    let result = desk.json("elp --prior prior.csv --lower 0.25 --upper caps.csv", 0);
    let x = [0, 1, 2].map(|j| number(&result["x"][j]));
    assert!(x.iter().zip([0.25, 0.35, 0.4]).all(|(x, right)| (x - right).abs() < 1e-9), "{x:?}");
    let (code, _, errors) = desk.run("elp --prior prior.csv --lower 0.5 --upper caps.csv");
    assert!(code == 2 && errors.contains("lower bound 3 together with upper bound 3"), "{errors}");

    desk.write("faces.csv", "0,1,2\n");
    desk.write("mean.csv", "10/7\n");
    let (_, out, _) = desk.run("elp --a-eq faces.csv --b-eq mean.csv");
    let shown = out.lines().find_map(|line| line.strip_prefix("x1")).unwrap().trim();
    let (right, last) = (format!("0.{}", "142857".repeat(3)), shown.len() - 1);
    assert!(
        last > 7 && right.starts_with(&shown[..last]) && out.contains("checked but not proved"),
        "{out}"
    );
}

#[test]
fn balance_fits_negative_cells_and_margins_of_any_axes() {
    let desk = Desk::new();
    // With factors 2 and 1 on the rows, and 1 and 2 on the columns.
    desk.write("seed.csv", "from,x,y\na,3,-8\nb,-1,5\n");
    desk.write("mu.csv", "b,9\na,4\n");
    desk.write("nu.csv", "x,5\ny,8\n");
    for totals in ["--mu mu.csv --nu nu.csv", "--margin 1=nu.csv --margin 0=mu.csv"] {
        let result =
            desk.json(&format!("balance --seed seed.csv {totals} --digits 20 --plan out.csv"), 0);
        let text = desk.read("out.csv");
        let cells = text.lines().skip(1).flat_map(|line| line.split(',').skip(1));
        let cells: Vec<f64> = cells.map(|cell| cell.parse().unwrap()).collect();
        assert!(cells == [6.0, -2.0, -1.0, 10.0] && result["proved_digits"] == 20, "{text}");
    }

    let header =
        format!("{:<117}\n", "{'descr': '|u1', 'fortran_order': False, 'shape': (2, 2, 2), }");
    let cube = [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), &[1; 8]].concat();
    std::fs::write(desk.0.path().join("cube.npy"), cube).unwrap();
    desk.write("face.csv", "sex,young,old\nf,1,2\nm,3,4\n");
    desk.write("edge.csv", "north,2\nsouth,8\n");
    let fit = "balance --seed cube.npy --margin 2,0=face.csv --margin 1=edge.csv";
    desk.json(&format!("{fit} --plan out.csv"), 0);
    let text = desk.read("out.csv");
    let cell = text.lines().find_map(|line| line.strip_prefix("old,south,f,")).unwrap();
    assert!((cell.parse::<f64>().unwrap() - 1.6).abs() < 1e-9, "{text}");
    desk.json(&format!("{fit} --plan out.npy"), 0);
    desk.json("balance --seed out.npy --margin 0,1,2=out.npy", 0);
    for (margins, says) in [
        ("--margin 3=edge.csv", "the seed has 3 axes"),
        ("--margin 0=edge.csv --margin 1=nu.csv", "margin (0) sums to 10, but margin (1) to 13"),
        ("--margin edge.csv", "as in 0,2=totals.csv"),
        ("--margin 0=edge.csv --plan out.mtx", "goes to .npy, .csv or .tsv"),
    ] {
        let (code, _, errors) = desk.run(&format!("balance --seed cube.npy {margins}"));
        assert!(code == 2 && errors.contains(says), "{errors}");
    }
}

#[test]
fn regress_is_least_squares_by_default_and_names_dependent_columns() {
    let desk = Desk::new();
    desk.write("line.csv", "x,y\n0.5,1\n1.5,2\n2.5,4\n");
    let fit = desk.json("regress --data line.csv --target y", 0);
    assert!((number(&fit["intercept"]) - 1.0 / 12.0).abs() < 1e-9);
    desk.write("twice.csv", "y,feet,yards\n1,1.5,0.5\n2,0.3,0.1\n4,7.5,2.5\n");
    let (code, _, errors) = desk.run("regress --data twice.csv --target y --l2 0");
    assert!(code == 2 && errors.contains("\"yards\" is a combination of \"feet\""), "{errors}");
}
