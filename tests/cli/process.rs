//! Help, completions, pipes and signals.

use std::process::Stdio;

use crate::Desk;

#[test]
fn every_subcommand_has_an_example_and_completions() {
    let desk = Desk::new();
    let (_, help, _) = desk.run("--help");
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names: Vec<&str> = listed.map_while(|line| line.split_whitespace().next()).collect();
    assert!(names.contains(&"solve"));
    let scripts = ["bash", "zsh", "fish"].map(|shell| desk.run(&format!("completions {shell}")).1);
    for name in names.into_iter().filter(|name| *name != "help") {
        let (code, help, _) = desk.run(&format!("{name} --help"));
        let example = help.split_once("Example").map_or("", |(_, example)| example);
        assert!(code == 0 && example.contains(&format!("unsink {name}")), "{help}");
        assert!(
            scripts.iter().all(|script| script.contains(name) && script.contains("scale-cost"))
        );
    }
}

#[test]
fn a_closed_pipe_is_no_failure() {
    for arguments in ["solve --cost cost.csv --gamma 1", "completions bash", "--help"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = Desk::new().command(arguments).stdout(writer).output().unwrap();
        assert_eq!((output.status.code(), output.stderr), (Some(0), vec![]), "{arguments}");
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_reports_the_result_so_far() {
    use std::process::Command;
    use std::time::Duration;

    let desk = Desk::new();
    let endless = "solve --mu a.png --nu b.png --gamma 1 --method sinkhorn --tol 0 --max-iter 1e12 \
                   --time-limit 60 --threads 1 --json --plan plan.mtx";
    // A signal that comes before the solve ends the process, so a slow machine gets another try.
    let output = [300, 1500, 10_000].into_iter().find_map(|wait| {
        let child =
            desk.command(endless).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(Duration::from_millis(wait));
        Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
        Some(child.wait_with_output().unwrap()).filter(|output| output.status.code() == Some(1))
    });
    let result: serde_json::Value = serde_json::from_slice(&output.unwrap().stdout).unwrap();
    assert_eq!(result["status"], "interrupted");
    assert!(result["objective"].is_string() && desk.read("plan.partial.mtx").contains("784 784"));
}

#[cfg(unix)]
#[test]
fn an_interrupt_that_the_caller_ignores_stays_ignored() {
    let line = "trap '' INT; \"$0\" solve --mu a.png --nu b.png --gamma 1 --method sinkhorn --tol 0 \
                --max-iter 1e12 --time-limit 1 --threads 1 & sleep 0.4; kill -INT $!; wait $!";
    let (desk, mut shell) = (Desk::new(), std::process::Command::new("sh"));
    shell.current_dir(desk.0.path()).args(["-c", line, env!("CARGO_BIN_EXE_unsink")]);
    let out = String::from_utf8(shell.output().unwrap().stdout).unwrap();
    assert!(out.contains("time_limit"), "{out}");
}

#[cfg(target_os = "linux")]
#[test]
fn a_small_file_of_huge_fractions_is_refused_under_a_memory_cap() {
    let desk = Desk::new();
    desk.write("cost.csv", &format!("{}1\n", "1e19999/3,".repeat(400)).repeat(400));
    let capped = "ulimit -v 300000; exec \"$0\" solve --cost cost.csv --gamma 1 --threads 1";
    let mut shell = std::process::Command::new("sh");
    shell.current_dir(desk.0.path()).args(["-c", capped, env!("CARGO_BIN_EXE_unsink")]);
    let output = shell.output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(2) && errors.contains("memory"), "{errors}");
}
