//! The cells of a sweep, and their map for a terminal.

use std::fmt;

use super::{Cell, Sweep};
use crate::exact::Exact;
use crate::real::Precision;
use crate::run::{Cause, Status};
use crate::study::contender::Contender;
use crate::study::{Threshold, ln, short};

/// What a sweep found. It displays as a map of correct digits.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SweepResult {
    /// The finished cells: by method, then by format, then from the largest gamma down.
    pub cells: Vec<Cell>,
    /// The predicted breakdown of each named method in each format.
    pub predictions: Vec<Threshold>,
    pub(crate) sweep: Sweep,
}

/// How a map marks a cell that did not converge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Mark {
    pub letter: char,
    pub meaning: &'static str,
}

impl Mark {
    pub fn of(status: Status) -> Option<Self> {
        let (letter, meaning) = match status.cause() {
            Some(Cause::KernelUnderflow) => ('U', "kernel underflow"),
            Some(Cause::Overflow) => ('O', "overflow"),
            Some(Cause::InputRounding) => ('I', "input rounding"),
            Some(Cause::RoundingFloor) => ('R', "rounding floor"),
            None if status == Status::Converged => return None,
            None => ('L', "stopped at a limit"),
        };
        Some(Self { letter, meaning })
    }
}

impl SweepResult {
    /// The cell with these names. `gamma` needs only its first three digits.
    pub fn cell(&self, method: &str, precision: &str, gamma: &str) -> Option<&Cell> {
        let named = method.parse::<Contender>().map(|named| named.to_string());
        let precision = precision.parse::<Precision>().ok()?.to_string();
        let gamma = ln(&gamma.parse().ok()?);
        let distance = |cell: &Cell| (ln(&cell.key.gamma) - gamma).abs();
        let row = self.cells.iter().filter(|Cell { key, .. }| {
            key.precision == precision
                && (key.method == method || named.as_ref() == Ok(&key.method))
        });
        row.filter(|cell| distance(cell) < 0.005).min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    /// Whether every cell of the sweep is here.
    pub fn is_complete(&self) -> bool {
        let Sweep { gammas, methods, precisions, .. } = &self.sweep;
        self.cells.len() == gammas.len() * methods.len() * precisions.len()
    }

    #[cfg(feature = "report")]
    pub(crate) fn problem(&self) -> &crate::Transport {
        &self.sweep.problem
    }

    pub(crate) fn gammas(&self) -> &[Exact] {
        &self.sweep.gammas
    }

    pub(crate) fn methods(&self) -> Vec<&str> {
        self.sweep.methods.iter().map(|method| method.0.as_str()).collect()
    }

    pub(crate) fn precisions(&self) -> Vec<String> {
        self.sweep.precisions.iter().map(Precision::to_string).collect()
    }

    /// A method's cells in a format, one for each gamma.
    pub(crate) fn row(&self, method: &str, precision: &str) -> Vec<Option<&Cell>> {
        let row = self
            .cells
            .iter()
            .filter(|cell| cell.key.method == method && cell.key.precision == precision);
        let row: Vec<&Cell> = row.collect();
        self.gammas()
            .iter()
            .map(|gamma| row.iter().copied().find(|cell| cell.key.gamma == *gamma))
            .collect()
    }

    pub(crate) fn predicted(&self, method: &str, precision: &str) -> Option<&Exact> {
        let mut all = self.predictions.iter();
        all.find(|pair| pair.method == method && pair.precision == precision)?
            .predicted_gamma
            .as_ref()
    }

    /// The marks that occur, each once.
    pub(crate) fn marks(&self) -> Vec<Mark> {
        let mut marks: Vec<Mark> =
            self.cells.iter().filter_map(|cell| Mark::of(cell.status)).collect();
        marks.sort_by_key(|mark| "UOIRL".find(mark.letter));
        marks.dedup();
        marks
    }
}

impl fmt::Display for SweepResult {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (methods, precisions) = (self.methods(), self.precisions());
        let names = precisions.iter().map(|name| name.len() + 2);
        let margin =
            names.chain(methods.iter().map(|name| name.chars().count())).max().unwrap_or(0);
        let labels: Vec<String> = self.gammas().iter().map(short).collect();
        let width = labels.iter().map(String::len).max().unwrap_or(0).max(6) + 1;
        writeln!(out, "correct digits at each gamma")?;
        for method in methods {
            let heads: String = labels.iter().map(|label| format!("{label:>width$}")).collect();
            writeln!(out, "\n{method:margin$}{heads}  predicted")?;
            for precision in &precisions {
                let mut line = format!("{:margin$}", format!("  {precision}"));
                for cell in self.row(method, precision) {
                    line += &format!("{:>width$}", cell.map_or("-  ".into(), entry));
                }
                let predicted = self.predicted(method, precision).map(short).unwrap_or_default();
                writeln!(out, "{}", format!("{line}  {predicted}").trim_end())?;
            }
        }
        let mut legend: Vec<String> =
            self.marks().iter().map(|mark| format!("{} {}", mark.letter, mark.meaning)).collect();
        if self.cells.iter().any(|cell| cell.silent) {
            legend.push("! silent: the method's own test passed".into());
        }
        if !self.is_complete() {
            legend.push("- not run".into());
        }
        if legend.is_empty() {
            legend.push("every run converged".into());
        }
        write!(out, "\n{}", legend.join(", "))
    }
}

fn entry(cell: &Cell) -> String {
    let letter = Mark::of(cell.status).map_or(' ', |mark| mark.letter);
    let digits = cell.correct_digits();
    format!(
        "{digits:.*}{letter}{}",
        usize::from(digits < 99.0),
        if cell.silent { '!' } else { ' ' }
    )
}
