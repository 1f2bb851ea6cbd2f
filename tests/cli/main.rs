//! The command, run as a user runs it.
#![cfg(feature = "cli")]

mod accuracy;
mod barycenter;
mod divergence;
mod files;
mod general;
mod limits;
mod outputs;
mod process;
mod solve;
mod sparse;
mod studies;
mod traffic;
mod variants;
mod witness;

use std::fs;
use std::process::{Command, Output};

use serde_json::Value;

/// A working folder with a 2 x 2 problem and two digits in it.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("cost.csv", "0,1\n1,0\n");
        for (name, digit) in [("a.png", "digit-a.png"), ("b.png", "digit-b.png")] {
            fs::copy(format!("examples/data/{digit}"), desk.0.path().join(name)).unwrap();
        }
        desk
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_unsink"));
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command
    }

    /// The exit code, standard output and standard error.
    fn run(&self, arguments: &str) -> (i32, String, String) {
        let Output { status, stdout, stderr } = self.command(arguments).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        (status.code().unwrap(), text(stdout), text(stderr))
    }

    #[track_caller]
    fn json(&self, arguments: &str, expected_code: i32) -> Value {
        let (code, out, errors) = self.run(&format!("{arguments} --json"));
        assert_eq!(code, expected_code, "{arguments}: {out}{errors}");
        serde_json::from_str(&out).unwrap()
    }
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_str().unwrap().parse().unwrap()
}
