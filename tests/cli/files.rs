//! Ordinary files that are easy to misread, and the advice that messages give about them.

use std::fs;

use serde_json::Value;

use crate::{Desk, number};

/// A desk with the files of `tests/files/cases`.
fn desk() -> Desk {
    let desk = Desk::new();
    for entry in fs::read_dir("tests/files/cases").unwrap().flatten() {
        fs::copy(entry.path(), desk.0.path().join(entry.file_name())).unwrap();
    }
    desk
}

/// The command must succeed, and print each of the parts, which `|` separates. Returns its warnings.
#[track_caller]
fn assert_prints(desk: &Desk, command: &str, parts: &str) -> String {
    let (code, out, errors) = desk.run(command);
    assert!(
        code == 0 && parts.split('|').all(|part| out.contains(part)),
        "{command}: {out}{errors}"
    );
    errors
}

/// The plan's header, and its first column.
fn plan_labels(desk: &Desk, command: &str) -> (String, String) {
    assert_prints(desk, &format!("{command} --plan plan.csv"), "converged");
    let plan = desk.read("plan.csv");
    let rows = Vec::from_iter(plan.lines().skip(1).map(|line| line.split(',').next().unwrap()));
    (plan.lines().next().unwrap().into(), rows.join(","))
}

/// Each is read right. One that is ambiguous may be refused instead, with a way to settle it.
#[test]
fn ordinary_files_are_read_right_or_refused() {
    let cases: Vec<Value> = serde_json::from_str(include_str!("../cases/files.json")).unwrap();
    for case in cases {
        let (desk, name) = (Desk::new(), &case["name"]);
        for (file, text) in case["files"].as_object().unwrap() {
            desk.write(file, text.as_str().unwrap());
        }
        let (code, out, errors) =
            desk.run(&format!("{} --json", case["command"].as_str().unwrap()));
        if code == 2 && case["ambiguous"] == true {
            assert!(errors.contains(" --") || errors.contains(".csv:"), "{name}: {errors}");
            continue;
        }
        assert_eq!(code, 0, "{name}: {errors}");
        let found = &serde_json::from_str::<Value>(&out).unwrap()[case["key"].as_str().unwrap()];
        let (found, right) = (number(found.get(0).unwrap_or(found)), case["right"].as_f64());
        assert!(right.is_some_and(|right| (found / right - 1.0).abs() < 1e-5), "{name}: {found}");
    }
}

#[test]
fn the_summary_says_how_each_file_was_read() {
    let desk = desk();
    for (files, read) in [
        ("--cost header-zone-1.csv", "header-zone-1.csv: 3 x 3, with header, no labels"),
        ("--mu-points pts-idx.csv --nu-points pts-idx.csv", "pts-idx.csv: 2 x 2, with header, no"),
        ("--cost zones-A-to-J.csv", "10 x 10, with header, with labels"),
        ("--cost sites.csv", "4 x 4, with header, with labels"),
        ("--cost r-no-row-names.csv", "3 x 4, with header, no labels"),
        ("--cost r-table-tabs.txt", "3 x 4, with header, with labels"),
        ("--cost r-table-zones.txt", "3 x 3, with header, with labels"),
        ("--cost x-paren-row.csv", "3 x 3, no header, no labels"),
        (
            "--cost c33.csv --mu mu123.csv --normalize",
            "mu123.csv: 3 numbers, with header, with labels",
        ),
        ("--mu a.png --nu b.png", "a.png: 28 x 28, no labels|b.png: 28 x 28"),
    ] {
        let warnings = assert_prints(&desk, &format!("solve --gamma 1 {files}"), read);
        assert_eq!(warnings, "", "{files}");
    }
    desk.write("b.csv", "3\n2\n");
    for (command, read) in [
        ("solve --gamma 1 --cost pandas-zones.csv", "3 x 4, with header, with labels"),
        (
            "solve --gamma 1 --cost pandas-no-index.csv --mu pandas-mu.csv --nu pandas-nu.csv",
            "3 x 4, with header|mu.csv: 3 numbers, with header|nu.csv: 4 numbers, with header",
        ),
        ("solve --gamma 1 --cost sparse.npz --absent 0", "sparse.npz: "),
        ("balance --seed c33.csv --mu t3.csv --nu t3.csv", "c33.csv: 3 x 3|t3.csv: 3 numbers"),
        ("elp --a-eq routing.csv --b-eq b.csv --mass free", "routing.csv: 2 x 3|2 numbers"),
        (
            "check --gamma 1 --cost c2.csv --plan cost.csv",
            "c2.csv: 2 x 2|cost.csv: 2 x 2, no header",
        ),
        (
            "breakdown --cost c2.csv --methods sinkhorn --precisions f32 --predict-only",
            "c2.csv: 2 x 2",
        ),
        (
            "sweep --cost c2.csv --gamma 1 --methods sinkhorn --precisions f64 --out s",
            "c2.csv: 2 x 2",
        ),
        ("tomography --routing routing-od.csv --loads loads3.csv --flows f.csv", "od.csv: 3 x 3"),
    ] {
        assert_prints(&desk, command, read);
    }
}

/// The coefficients with their names, the intercept, and the warnings.
fn regress(desk: &Desk, file: &str, target: &str) -> (String, Vec<f64>, String) {
    let command = format!("regress --data {file} --target {target} --l2 1e-20");
    let fit = desk.json(&command, 0);
    let names = fit["names"].as_array().unwrap().iter().map(|name| name.as_str().unwrap());
    let values = fit["coefficients"].as_array().unwrap().iter().chain([&fit["intercept"]]);
    let rounded = values.map(|value| (number(value) * 1e6).round() / 1e6).collect();
    (Vec::from_iter(names).join(","), rounded, assert_prints(desk, &command, file))
}

#[test]
fn every_other_column_is_a_predictor() {
    let desk = desk();
    for (file, target, names, values) in [
        ("reg-body_mass_index.csv", "y", "body_mass_index,age", &[3.0, 0.5, 1.0][..]),
        ("reg-body_mass_index.csv", "Y", "body_mass_index,age", &[3.0, 0.5, 1.0]),
        ("reg-origin-target.csv", "target", "weight,origin,age", &[3.0, 0.0, 0.5, 1.0]),
        ("reg-year.csv", "y", "x,2019", &[3.0, 0.5, 1.0]),
        ("reg-ij.csv", "y", "i,j", &[2.5, 1.5, -1.25]),
    ] {
        assert_eq!(regress(&desk, file, target), (names.into(), values.into(), String::new()));
    }
    // Here y is 1 + 2 x + 3 z.
    let table = |header: &str, first: [&str; 4]| {
        let rows = ["1,3,12", "2,1,8", "5,2,17", "4,7,30"];
        let rows = first.iter().zip(rows).map(|(first, row)| format!("{first},{row}\n"));
        desk.write("data.csv", &format!("{header}\n{}", String::from_iter(rows)));
    };
    for (header, first) in [
        (",x,z,y", ["0", "1", "2", "3"]),
        ("patient,x,z,y", ["a", "b", "c", "d"]),
        ("id,x,z,y", ["4", "9", "2", "7"]),
        ("patient_id,x,z,y", ["1", "2", "3", "4"]),
    ] {
        table(header, first);
        let (names, values, warnings) = regress(&desk, "data.csv", "y");
        assert_eq!((&*names, &*values, &*warnings), ("x,z", &[2.0, 3.0, 1.0][..], ""), "{header}");
    }
    for (header, first) in [
        ("sex,x,z,y", ["f", "m", "m", "f"]),
        ("visit,x,z,y", ["1", "2", "3", "4"]),
        ("geoid,x,z,y", ["4", "9", "2", "7"]),
        ("zone,x,z,y", ["4", "9", "2", "7"]),
    ] {
        table(header, first);
        let (code, _, errors) = desk.run("regress --data data.csv --target y --l2 1");
        assert!(code == 2 && errors.contains("data.csv:x,z,y"), "{header}: {errors}");
        assert_eq!(regress(&desk, "data.csv:x,z,y", "y").1, [2.0, 3.0, 1.0]);
    }
    for heading in ["zip_code", "index", "zone", "from", "2018"] {
        table(&format!("{heading},x,z,y"), ["0.5", "0", "1.5", "0"]);
        assert_eq!(regress(&desk, "data.csv", "y").0, format!("{heading},x,z"));
    }
    table("id,2018,2019,2020", ["4", "9", "2", "7"]);
    assert_eq!(regress(&desk, "data.csv", "id").0, "2018,2019,2020");
    assert_eq!(regress(&desk, "data.csv", "2020").0, "2018,2019");
}

#[test]
fn counts_and_costs_have_their_right_values() {
    let desk = desk();
    let gravity = |files: &str, field: &str| {
        number(&desk.json(&format!("gravity --gamma 1 {files}"), 0)[field])
    };
    assert_eq!(gravity("--cost c33.csv --trips countries-D-F-I.csv", "trips"), 16.0);
    assert_eq!(gravity("--cost c33.csv --trips na-f32.omx", "trips"), 174.0);
    let tiny = "--network tiny_net.tntp --trips tiny_trips.tntp";
    let mean = gravity(&format!("{tiny} --link-costs metadata_flow.tntp"), "observed_mean_cost");
    assert!((mean - 49.0 / 12.0).abs() < 1e-12);
    assert_eq!(gravity("--network tiny_net.tntp --trips zone-ids_trips.tntp", "trips"), 12.0);

    assert_prints(
        &desk,
        "balance --seed na-f32.omx --mu t3.csv --nu t3.csv --plan p.csv",
        "converged",
    );
    assert_eq!(desk.read("p.csv").split(',').nth(1), Some("0"));
    for (files, mean) in [
        ("one-text-cell.xlsx", 2.75),
        ("eighths.xlsx --decimal comma", 2.625),
        ("duplicates.mtx --absent 0", 1.75),
        ("x-paren-row.csv", 14.0 / 9.0),
    ] {
        let solution = desk.json(&format!("solve --gamma 1e9 --cost {files}"), 0);
        assert!((number(&solution["transport_cost"]) - mean).abs() < 1e-6, "{files}");
    }
}

#[test]
fn omx_lookups_label_the_right_side() {
    let desk = desk();
    for (files, columns, rows) in [
        ("dim-col-only.omx --mu mu123.csv", ",3,1,2", "1,2,3"),
        ("dim-row-col.omx --mu mu123.csv", ",3,1,2", "1,2,3"),
        ("two-lookups2.omx --mu mu105.csv", ",101,102,105", "101,102,105"),
    ] {
        let command = format!("solve --gamma 100 --match-totals mu --cost {files}");
        assert_eq!(plan_labels(&desk, &command), (columns.into(), rows.into()));
        let plan = desk.read("plan.csv");
        let first = plan.lines().nth(1).unwrap().split(',').skip(1);
        assert!((first.map(|cell| cell.parse::<f64>().unwrap()).sum::<f64>() - 10.0).abs() < 1e-5);
    }
}

#[test]
fn a_workbook_says_what_it_cannot_give() {
    let desk = desk();
    for (file, cause) in [
        ("formulas-xlsxwriter.xlsx", "the formula \"=A1+B1\" in C1 was never computed"),
        ("formulas-openpyxl.xlsx", "the formula \"=A1+B1\" in C1 was never computed"),
        ("durations.xlsx", "durations"),
    ] {
        let (code, _, errors) = desk.run(&format!("solve --gamma 1 --cost {file}"));
        assert!(code == 2 && errors.contains(cause), "{errors}");
    }
    assert_prints(
        &desk,
        "tomography --routing routing.csv --loads loads-10s.xlsx --flows f.csv",
        "3 x 2",
    );
    assert!(desk.read("f.csv").contains("\n2024-01-01 00:00:10,"));
}

#[test]
fn advice_works_when_it_is_followed() {
    let desk = desk();
    for (name, text) in [
        ("pairs.csv", "from,to,time,fare\na,b,1,5\nb,a,2,6\n"),
        ("list.csv", "1,2,5\n1,3,6\n2,1,7\n2,3,8\n3,1,9\n3,2,4\n"),
        ("title.csv", "Costs,2024\n1,5,2\n7,2,4\n"),
        ("numbered.csv", "1,5\n2,7\n"),
        ("filled.csv", "1,999999\n999999,3\n"),
        ("last.csv", "x,y,id\n1.5,2.5,7\n4.5,0.5,3\n2.5,1.5,5\n"),
        ("site.csv", "site,site_1,site_2,site_3\n1,0,5.5,3.5\n2,0.5,0,9.5\n3,5.5,0.5,0\n"),
        ("corner.csv", ",30,10,20\n7,1,2,3\n3,4,5,6\n"),
        ("same.csv", "source,target,x\n1,2,3\n1,2,4\n"),
    ] {
        desk.write(name, text);
    }
    // Each command, how the advice starts, and what the summary says once all of it is followed.
    for (command, advice, read) in [
        ("solve --cost pandas-no-index.csv", "--header", "3 x 4"),
        ("solve --cost pandas-no-header.csv", "--labels", "4 x 3"),
        ("solve --cost pandas-zones-no-index.csv", "--header", "8 x 6"),
        ("solve --cost corner.csv", "--header --labels", "2 x 3"),
        ("solve --mu-points pandas-points.csv --nu-points pts-idx.csv", "--header", "5 x 2"),
        ("solve --cost x-de-tab.csv", "--decimal", "2 x 2"),
        ("solve --cost list.csv", "--layout --absent", "3 x 3, long"),
        ("solve --cost title.csv", "--skip-rows", "2 x 3"),
        ("solve --cost last.csv", "--label-column", "3 x 2, with header, with labels"),
        ("solve --cost site.csv", "--label-column", "3 x 3, with header, with labels"),
        ("solve --cost same.csv", "--layout", "2 x 3"),
        ("solve --cost filled.csv", "--missing", "2 x 2"),
        (
            "solve --cost cost.csv --normalize --mu numbered.csv",
            "--labels",
            "2 numbers, no header, with",
        ),
        (
            "solve --cost cost.csv --normalize --mu numbered.csv",
            "--decimal",
            "2 numbers, no header, no",
        ),
        ("solve --cost c2.csv --normalize --mu zones.xlsx", "zones.xlsx:", "demand: 2 numbers"),
        ("solve --cost stack.npz", "stack.npz:", "stack.npz:imgs:0: "),
        ("solve --cost pairs.csv", "pairs.csv: --absent", "2 x 2, long"),
        ("gravity --cost numbered.csv --trips cost.csv", "--intrazonal", "2 x 2"),
    ] {
        let mut command = format!("{command} --gamma 1e6");
        for start in advice.split_whitespace() {
            let errors = desk.run(&command).2;
            let words = errors.split([' ', '\n', ';', ',']);
            let mut words =
                words.skip_while(|word| !word.starts_with(start) || word.ends_with(':'));
            let mut next = || words.next().unwrap_or_else(|| panic!("{command}: {errors}"));
            command = match start.strip_suffix(':') {
                Some(file) => command.replace(file, next()),
                // Two options that go together are named in one message.
                None if advice == "--header --labels" && start == "--labels" => command,
                None if advice == "--header --labels" => {
                    [&command, next(), next(), next(), next()].join(" ")
                }
                None => [&command, next(), next()].join(" "),
            };
        }
        assert_prints(&desk, &command, read);
    }
    let loads =
        "tomography --routing routing-plain.csv --loads loads-int-noindex.csv --flows f.csv";
    assert!(desk.run(loads).2.contains("--header loads-int-noindex.csv=yes"));
    assert_prints(
        &desk,
        &format!("{loads} --header loads-int-noindex.csv=yes"),
        "noindex.csv: 3 x 2",
    );
}

#[test]
fn a_plan_reads_back_whatever_its_labels() {
    let desk = desk();
    desk.write(
        "odd.csv",
        ",+inf,\"a;b\",from,to\n\"//x\",1,2,3,4\n-inf,3,4,1,1\n\"```\",2,7,2,5\n",
    );
    for file in ["percent-label.csv", "odd.csv", "zones-A-to-J.csv", "r-table-zones.txt"] {
        plan_labels(&desk, &format!("solve --gamma 5 --cost {file}"));
        let found = desk.json(&format!("check --gamma 5 --cost {file} --plan plan.csv"), 0);
        assert!(number(&found["plan_error"]) < 1e-6, "{file}");
    }
    let (header, rows) = plan_labels(&desk, "solve --gamma 5 --cost odd.csv");
    assert_eq!((&*header, &*rows), (",'+inf,a;b,from,to", "\"//x\",'-inf,\"```\""));
}
