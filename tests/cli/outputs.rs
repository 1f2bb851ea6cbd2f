//! A failed run passes for no answer, and costs no file.

use std::fs;
use std::process::Stdio;

use crate::Desk;

#[test]
fn a_run_that_has_not_converged_writes_beside_its_target() {
    let desk = Desk::new();
    for (name, text) in
        [("c.csv", "1,2\n2,1"), ("w.csv", "1\n3"), ("a.csv", "1,2"), ("b.csv", "1.7")]
    {
        desk.write(name, text);
    }
    let (broken, short) = ("--gamma 1e-3 --method sinkhorn", "--method pdastm --max-iter 1");
    for command in [
        format!("solve --cost c.csv {broken} --plan"),
        format!("solve --cost c.csv {broken} --log-plan"),
        format!("solve --cost c.csv --mu w.csv --normalize --gamma 1 {short} --potentials"),
        format!("solve --cost c.csv --mu w.csv --normalize --gamma 1 {short} --trace"),
        format!("balance --seed c.csv --mu w.csv {short} --factors"),
        format!("gravity --cost c.csv --intrazonal keep --mu w.csv --nu w.csv {broken} --plan"),
        format!("elp --a-eq a.csv --b-eq b.csv {short} --out"),
        format!("tomography --routing a.csv --loads b.csv {short} --flows"),
    ] {
        desk.write("out.csv", "good");
        desk.write("out.partial.csv", "");
        let (code, _, errors) = desk.run(&format!("{command} out.csv"));
        assert!(code == 1 && errors.contains("out.partial.csv"), "{command}: {errors}");
        assert!(desk.read("out.csv") == "good" && !desk.read("out.partial.csv").is_empty());
    }
    let (code, _, errors) = desk.run("solve --cost out.partial.csv --gamma 1 --plan out.csv");
    assert!(code == 2 && errors.contains("is an input"), "{errors}");
}

#[test]
fn a_mass_beyond_f64_is_not_written_as_zeros() {
    let desk = Desk::new();
    desk.write("far.csv", "7000,7001\n7001,7000");
    desk.write("plan.npy", "good");
    let command = "solve --cost far.csv --gamma 0.1 --rho 1 --plan";
    let (code, out, errors) = desk.run(&format!("{command} plan.npy"));
    assert!(code == 2 && out.contains("converged") && errors.contains("write .csv"), "{errors}");
    assert_eq!((&*desk.read("plan.npy"), desk.run(&format!("{command} plan.csv")).0), ("good", 0));
}

#[test]
fn gravity_shows_the_warnings_of_its_solve() {
    let desk = Desk::new();
    desk.write("mu.csv", "0.5\n0.5");
    desk.write("nu.csv", "0.499999\n0.5000003");
    let command =
        "gravity --cost cost.csv --intrazonal keep --mu mu.csv --nu nu.csv --gamma 1 --tol 1e-12";
    assert!(desk.run(command).2.contains("warning: nu was rescaled"));
    assert_eq!(desk.json(command, 0)["warning_kinds"][0], "rescaled");
}

#[test]
fn labels_do_not_steer_the_terminal() {
    let desk = Desk::new();
    desk.write("odd.csv", ",a\x1b[2J,b\u{9b}\nx\x1b]0;title\x07,0,1\ny,1,0\n");
    let (code, out, errors) = desk.run("check --cost odd.csv --gamma 1 --plan cost.csv");
    assert!(code == 0 && out.contains("\\u001b"), "{out}{errors}");
    assert!(!out.replace('\n', "").contains(char::is_control), "{out}");
}

#[test]
#[cfg(unix)]
fn standard_output_holds_a_file_and_nothing_else() {
    let desk = Desk::new();
    for command in ["solve --gamma 1 --cost cost.csv --plan", "balance --seed cost.csv --plan"] {
        assert_eq!(desk.run(&format!("{command} plan.csv")).0, 0);
        let (code, out, errors) = desk.run(&format!("{command} /dev/stdout"));
        assert!(code == 0 && out == desk.read("plan.csv") && errors.starts_with("status"), "{out}");
        let file = fs::File::create(desk.0.path().join("out")).unwrap();
        let mut redirected = desk.command(&format!("{command} /dev/stdout"));
        assert!(redirected.stdout(file).stderr(Stdio::null()).status().unwrap().success());
        assert_eq!(desk.read("out"), out);
        assert_eq!(desk.run(&format!("{command} /dev/stdout --json")).0, 2);
    }
}

#[test]
#[cfg(unix)]
fn a_target_is_followed_and_tried_before_the_solve() {
    use std::os::unix::fs::symlink;

    let desk = Desk::new();
    let path = |name: &str| desk.0.path().join(name);
    symlink("real.csv", path("link.csv")).unwrap();
    symlink("loop.csv", path("loop.csv")).unwrap();
    let solve =
        |target: &str| desk.run(&format!("solve --gamma 1 --cost cost.csv --plan {target}"));
    assert_eq!(solve("link.csv").0, 0);
    assert!(path("link.csv").is_symlink() && desk.read("real.csv").lines().count() == 2);
    for target in ["loop.csv".into(), "n".repeat(300) + ".csv"] {
        let (code, out, errors) = solve(&target);
        assert!(code == 2 && out.is_empty() && errors.contains("cannot be written"), "{errors}");
    }
}

#[test]
#[cfg(unix)]
fn a_killed_write_is_cleared_away_and_a_live_one_is_not() {
    use std::time::{Duration, Instant};

    let desk = Desk::new();
    desk.write("many.csv", &String::from_iter((0..3000).map(|k| format!("{}.5\n", k % 97))));
    let kept = [".unsink-notes-partial", ".unsink-abcdefghijkl"];
    kept.iter().for_each(|name| desk.write(name, "mine"));
    let drafts = || {
        let entries = fs::read_dir(desk.0.path()).unwrap().flatten();
        let hidden = entries.filter(|entry| entry.file_name().to_str().unwrap().starts_with('.'));
        hidden.filter(|entry| entry.metadata().is_ok_and(|file| file.len() > 0)).count()
            - kept.len()
    };
    let slow = "solve --mu-points many.csv --nu-points many.csv --gamma 1000 --plan large.csv";
    let mut writer = desk.command(slow).stdout(Stdio::null()).spawn().unwrap();
    let start = Instant::now();
    while drafts() == 0 && start.elapsed() < Duration::from_secs(120) {
        std::thread::sleep(Duration::from_millis(5));
    }
    // Stopped, it is still alive, and cannot finish while the other writes.
    let stop = std::process::Command::new("sh")
        .args(["-c", &format!("kill -STOP {}", writer.id())])
        .status();
    let quick = "solve --cost cost.csv --gamma 1 --plan small.csv";
    let (code, while_alive) = (desk.run(quick).0, drafts());
    writer.kill().unwrap();
    writer.wait().unwrap();
    assert_eq!((stop.unwrap().success(), code, while_alive, drafts()), (true, 0, 1, 1));
    assert_eq!((desk.run(quick).0, drafts()), (0, 0));
    assert!(kept.iter().all(|name| desk.read(name) == "mine"));
}
