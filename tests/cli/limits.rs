//! Every command under a time limit, and under a ladder of caps on memory.

use crate::Desk;

/// A table of numbers in (0, 1) that follow no pattern.
fn scattered(rows: usize, columns: usize, seed: usize) -> String {
    let cell =
        |k: usize| format!("{:.4}", 0.5 + 0.499 * (((k + seed) as f64).powi(2) % 1009.7).sin());
    let row =
        |i: usize| (i * columns..(i + 1) * columns).map(cell).collect::<Vec<_>>().join(",") + "\n";
    (0..rows).map(row).collect()
}

#[test]
fn the_time_limit_covers_the_problem_as_well_as_its_solve() {
    let desk = Desk::new();
    desk.write("x.csv", &scattered(200_000, 2, 0));
    for scale in ["none", "max"] {
        let flags = format!(
            "--mu-points x.csv --nu-points x.csv --scale-cost {scale} --gamma 1 --time-limit 0.5"
        );
        let result = desk.json(&format!("solve {flags}"), 1);
        assert!(result["status"] == "time_limit" && result["objective"].is_null(), "{result}");
        assert!(result["message"].as_str().unwrap().contains("raise --time-limit"), "{result}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn memory_is_refused_and_never_aborted_on() {
    let desk = Desk::new();
    for (name, rows, columns) in
        [("x", 1200, 2), ("y", 1100, 2), ("a", 300, 900), ("square", 500, 500)]
    {
        desk.write(&format!("{name}.csv"), &scattered(rows, columns, rows));
    }
    desk.write("ones.csv", &"1.0\n".repeat(500));
    desk.write("b.csv", &"0.5\n".repeat(300));
    desk.write("loads.csv", &(["400.5"; 300].join(",") + "\n"));
    let points = "--mu-points x.csv --nu-points y.csv";
    let commands = [
        format!("solve {points} --gamma 0.1 --plan plan.npy"),
        format!("solve {points} --gamma 1 --digits 30"),
        format!("solve {points} --gamma 0.1 --method newton --precision mp128"),
        format!("solve {points} --gamma 0.1 --method pdastm --certify"),
        format!("sweep {points} --gamma 1 --precisions f32,f128 --out study"),
        format!("breakdown {points} --precisions f128 --predict-only"),
        "balance --seed square.csv --mu ones.csv --nu ones.csv --digits 20".into(),
        "gravity --cost square.csv --trips square.csv --calibrate".into(),
        "elp --a-eq a.csv --b-eq b.csv --digits 20".into(),
        "regress --data a.csv --target 1 --l2 1 --digits 20".into(),
        "tomography --routing a.csv --loads loads.csv --flows flows.csv".into(),
        "reproduce adaptive --quick --max-iter 5 --out paper".into(),
    ];
    let mut refusals = 0;
    for command in commands {
        // The lowest cap is not far above what the program takes to load.
        for megabytes in [60, 75, 95, 130] {
            let line = format!(
                "ulimit -v {megabytes}000; exec \"$0\" {command} --threads 2 --time-limit 0.4"
            );
            let mut shell = std::process::Command::new("sh");
            let output = shell
                .current_dir(desk.0.path())
                .args(["-c", &line, env!("CARGO_BIN_EXE_unsink")])
                .output()
                .unwrap();
            let errors = String::from_utf8_lossy(&output.stderr);
            assert!(
                matches!(output.status.code(), Some(0..=2)),
                "{line}: {}: {errors}",
                output.status
            );
            refusals += usize::from(errors.contains("memory"));
        }
    }
    assert!(refusals >= 12, "only {refusals} runs met their cap");
}
