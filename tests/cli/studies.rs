//! `sweep`, `breakdown`, `check` and `reproduce`.

use std::fs;
use std::process::Stdio;
use std::time::Duration;

use crate::{Desk, number};

#[test]
fn a_sweep_writes_its_table_page_and_figures() {
    let desk = Desk::new();
    let sweep = "sweep --mu a.png --nu b.png --gamma 2:0.5:2 --precisions f16,f32 --out study";
    let (code, map, errors) = desk.run(sweep);
    assert!(code == 0 && map.contains("U!"), "{map}{errors}");
    let table = desk.read("study/cells.csv");
    let header = "method,precision,gamma,status,cause,iterations,matvecs,seconds,marginal_error,plan_error,correct_digits,silent,ended,problem,rounding_error";
    assert_eq!((table.lines().next(), table.lines().count()), (Some(header), 5));
    assert!(table.contains("sinkhorn,f16,0.5,broke_down,kernel_underflow,"), "{table}");
    for figure in ["map", "error-against-work", "work-against-gamma", "images"] {
        assert!(
            desk.read("study/report.html").contains(&desk.read(&format!("study/{figure}.svg")))
        );
    }
    assert_eq!(desk.json(sweep, 0)[3]["status"], "converged");
    assert_eq!(desk.read("study/cells.csv"), table);
    for other in ["sweep --cost cost.csv --gamma 1 --out study", "reproduce --quick --out study"] {
        let (code, _, errors) = desk.run(other);
        assert!(code == 2 && errors.contains("choose another folder"), "{errors}");
    }
}

#[test]
fn a_list_of_problems_is_read_beside_itself_and_summed_up() {
    let desk = Desk::new();
    fs::create_dir(desk.0.path().join("set")).unwrap();
    desk.write("set/one side.csv", "0.9\n0.1\n");
    desk.write("set/far.csv", "0,30\n30,0\n");
    let sweep =
        "sweep --problems set/list.csv --cost cost.csv --gamma 0.2 --precisions f32 --out many";
    let lists = [
        "cost,mu\n,one side.csv\nfar.csv,one side.csv\n",
        "\u{feff}My problems\r\n\r\nname;--mu;Cost\r\nnear;\"one side.csv\";../cost.csv\r\nfar;one side.csv;far.csv\r\n",
    ];
    for list in lists {
        desk.write("set/list.csv", list);
        let cells = desk.json(sweep, 0);
        let found = |k: usize| (cells[k]["problem"].as_u64(), cells[k]["ended"].as_str());
        assert_eq!([found(0), found(1)], [(Some(1), Some("floor")), (Some(2), Some("failure"))]);
    }
    let summary = desk.read("many/summary.csv");
    assert!(
        summary.lines().count() == 2 && summary.contains(",0.5000,0.0000,0.0000,"),
        "{summary}"
    );
    assert!(desk.read("many/report.html").contains(&desk.read("many/silent-failures.svg")));

    desk.write("set/list.csv", "mu,nu\none side.csv,\n");
    assert!(desk.run(sweep).1.contains("row 2 has no nu, so it is uniform"));

    let faults = [
        ("cost,gamma\nfar.csv,1\n", "row 1: \"gamma\" is no flag"),
        ("cost\nfar.csv\nlost.csv\n", "row 3: set/lost.csv"),
        ("cost,mu\nfar.csv,one side.csv,far.csv\n", "row 2: it has 3 cells"),
        ("far.csv\n", "a header of flags"),
        ("mu,nu\n", "a header of flags"),
    ];
    for (list, words) in faults {
        desk.write("set/list.csv", list);
        let (code, _, errors) = desk.run(sweep);
        assert!(code == 2 && errors.contains("list.csv: ") && errors.contains(words), "{errors}");
    }
}

#[test]
fn explain_writes_its_trace_and_names_the_cell_that_was_lost() {
    let desk = Desk::new();
    desk.write("c.csv", "0,4,7.5\n4,0,4\n7.5,4,0\n");
    desk.write("mu.csv", "0.4\n0.4\n0.2\n");
    desk.write("nu.csv", "0.2\n0.4\n0.4\n");
    let run = "explain --cost c.csv --mu mu.csv --nu nu.csv --gamma 0.01 --tol 0 --max-iter 3000 --plan plan.csv --out why";
    let found = desk.json(run, 1);
    let event = serde_json::json!({"kind": "underflow", "iteration": 0, "row": 1, "column": 3});
    assert_eq!(found["first_event"], event);
    assert!(
        number(&found["marginal_error"]) < 1e-14 && number(&found["implied_marginal_error"]) > 1e21
    );
    assert!(
        (number(&found["plan_error"]) - 0.8).abs() < 1e-9
            && number(&found["contraction_rate"]) < 1.0
    );
    assert!(desk.read("plan.partial.csv").lines().next().unwrap().ends_with(",0"));
    let trace = desk.read("why/trace.csv");
    assert!(
        trace.starts_with("iteration,residual,plan_error,scaling_range\n1,")
            && trace.lines().count() == 3001
    );
    assert!(desk.read("why/report.html").contains(&desk.read("why/underflow.svg")));
}

#[test]
fn check_gives_a_plan_with_nan_no_digits() {
    let desk = Desk::new();
    desk.write("spaces.txt", "nan nan\nnan -nan\n");
    desk.write("named.csv", ",Nan,y\na,NaN,0.1\nb,0.1,0.4\n");
    desk.write("sparse.mtx", "%%MatrixMarket matrix coordinate real general\n2 2 1\n2 1 nan\n");
    let header =
        format!("{:<117}\n", "{'descr': '<f4', 'fortran_order': False, 'shape': (2, 2), }");
    let entries = [0.5, f32::NAN, f32::NAN, 0.5].map(f32::to_le_bytes).concat();
    fs::write(
        desk.0.path().join("plan.npy"),
        [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), &entries].concat(),
    )
    .unwrap();
    for (plan, count) in [("spaces.txt", 4), ("named.csv", 1), ("sparse.mtx", 1), ("plan.npy", 2)] {
        let found = desk.json(&format!("check --cost cost.csv --gamma 0.5 --plan {plan}"), 0);
        assert!(number(&found["correct_digits"]) == 0.0 && found["not_finite"] == count, "{found}");
        // Anywhere else it is still refused.
        assert_eq!(desk.run(&format!("solve --cost {plan} --gamma 1")).0, 2);
    }
}

#[test]
fn a_killed_sweep_carries_on() {
    let desk = Desk::new();
    let sweep = "sweep --cost cost.csv --gamma 1:0.1:8 --precisions f64 --tol 0 --max-iter 1e15 --time-limit 0.1 --threads 1 --out study";
    let finished = || {
        let files = fs::read_dir(desk.0.path().join("study/cells")).into_iter().flatten().flatten();
        let files = files.filter(|file| file.path().extension().is_some());
        files.map(|file| (file.path(), fs::read(file.path()).unwrap())).collect::<Vec<_>>()
    };
    let mut child = desk.command(sweep).stdout(Stdio::null()).spawn().unwrap();
    while finished().is_empty() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(5));
    }
    child.kill().and_then(|()| child.wait()).unwrap();
    let before = finished();
    assert_eq!(desk.json(sweep, 0).as_array().unwrap().len(), 8);
    assert!(!before.is_empty() && before.iter().all(|cell| finished().contains(cell)));
}

#[test]
fn breakdown_names_the_cheapest_safe_format() {
    let (desk, problem) = (Desk::new(), "breakdown --mu a.png --nu b.png --precisions f16");
    let found = &desk.json(problem, 0)[0];
    assert!(
        (0.67..1.5)
            .contains(&(number(&found["predicted_gamma"]) / number(&found["measured_gamma"])))
    );
    assert!(found["cause"] == "kernel_underflow" && found["silent"] == true, "{found}");
    let (_, out, _) = desk.run(&format!("{problem} --predict-only --gamma 0.05"));
    assert!(out.contains("none of these; by prediction, f64"), "{out}");
}

#[test]
fn check_matches_a_plan_to_the_problem_by_its_labels() {
    let desk = Desk::new();
    desk.write("named.csv", ",x,y\na,0,1\nb,1,0\n");
    desk.write("plan.csv", ",y,x\na,0.05,0.45\nb,0.45,0.05\n");
    let found = desk.json("check --cost named.csv --gamma 0.5 --plan plan.csv", 0);
    assert!((number(&found["plan_error"]) - (2.0 / (1.0 + 2f64.exp()) - 0.2)).abs() < 1e-9);
    assert_eq!(number(&found["marginal_error"]), 0.0);
    assert!(["a", "b"].contains(&found["worst_rows"][0]["row"].as_str().unwrap()));
}

#[test]
fn reproduce_writes_its_tables_and_says_whose_digits_it_used() {
    let desk = Desk::new();
    let tables = desk.json("reproduce mnist --quick --precision f64 --out paper", 0);
    assert_eq!(tables["comparisons"].as_array().unwrap().len(), 18);
    assert!(desk.read("paper/report.html").contains("No images were given"));
    assert!(desk.read("paper/mnist-matvecs.svg").contains("γ*"));
    assert!(
        desk.read("paper/verdicts.csv")
            .contains(tables["verdicts"][0]["verdict"].as_str().unwrap())
    );
    assert!(desk.read("paper/runs.csv").starts_with("experiment,cost,weights,p,"));
    let (code, _, errors) = desk.run("reproduce mnist --mnist cost.csv --out paper");
    assert!(code == 2 && errors.contains("cost.csv"), "{errors}");
}
