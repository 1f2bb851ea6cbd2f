//! The layout of every result for people.

use std::fmt;

use rug::Float;

use super::method::Method;
use super::status::Status;
use super::warning::Warning;
use crate::bound::Interval;
use crate::exact::{decimal, right_digits};
use crate::system::printable;

/// The first table's values start in this column, unless a name needs more room.
const LEAST_WIDTH: usize = 16;

/// A longer name does not push the other values to the right.
const LONGEST_NAME: usize = 60;

/// Tables of names and values, and then sentences.
pub(crate) struct Summary {
    tables: Vec<Vec<(String, String)>>,
    sentences: Vec<String>,
}

impl Summary {
    /// The lines that every result starts with.
    pub fn of_run(
        status: Status,
        method: Method,
        precision: &str,
        iterations: u64,
        seconds: f64,
    ) -> Self {
        let mut summary = Self { tables: vec![Vec::new()], sentences: Vec::new() };
        summary.line("status", Some(status));
        summary.line("method", Some(format!("{method} in {precision}")));
        summary.line("iterations", Some(format!("{iterations} in {seconds:.3} s")));
        summary
    }

    /// Adds a line, if there is a value for it.
    pub fn line(&mut self, name: &str, value: Option<impl ToString>) {
        // A name may come from the user's file, and must not steer the terminal.
        let line = value.map(|value| (printable(name), value.to_string()));
        self.tables.last_mut().expect("a summary starts with a table").extend(line);
    }

    /// Adds the digits of `value` that its `error` leaves right, or all if nothing is known of that.
    pub fn value(&mut self, name: &str, value: Option<&Float>, error: Option<Float>) {
        let shown = |value| error.map_or_else(|| decimal(value), |e| right_digits(value, &e));
        self.line(name, value.map(shown));
    }

    /// Adds the proved ends of the value above, each called `name`.
    pub fn interval(&mut self, name: &str, interval: Option<&Interval>) {
        if let Some([low, high]) = interval.map(Interval::to_decimals) {
            self.line(&format!("  {name} >="), Some(low));
            self.line(&format!("  {name} <="), Some(high));
        }
    }

    /// The lines from here on are aligned among themselves.
    pub fn new_table(&mut self) {
        self.tables.push(Vec::new());
    }

    /// Ends with a result's message.
    pub fn with_message(mut self, message: &Option<String>) -> Self {
        self.sentences.extend(message.clone());
        self
    }

    /// Ends with its warnings, which the command prints elsewhere.
    pub fn with_warnings(mut self, warnings: &[Warning]) -> Self {
        self.sentences.extend(warnings.iter().map(|warning| format!("warning: {warning}")));
        self
    }
}

/// It has no newline at its end.
impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let aligned = |(k, lines): (usize, &Vec<(String, String)>)| {
            let longest = lines.iter().map(|(name, _)| name.chars().count()).max()?;
            let width =
                (longest.min(LONGEST_NAME) + 2).max(if k == 0 { LEAST_WIDTH } else { 0 }) - 1;
            let lines = lines.iter().map(|(name, value)| format!("{name:<width$} {value}"));
            Some(lines.collect::<Vec<_>>().join("\n"))
        };
        let parts = self
            .tables
            .iter()
            .enumerate()
            .filter_map(aligned)
            .chain(self.sentences.iter().cloned());
        out.write_str(&parts.collect::<Vec<_>>().join("\n\n"))
    }
}
