//! The cells of a sweep, and their map for a terminal.

use std::fmt;

use super::Sweep;
use super::cell::Cell;
use super::summary::{Mark, Summary};
use crate::exact::Exact;
use crate::real::Precision;
use crate::run::Warning;
use crate::study::Threshold;
use crate::study::contender::Contender;
use crate::study::lists::{nearest, short};
use crate::system::environment::default_floats;

/// What a sweep found. It displays as a map of correct digits.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SweepResult {
    /// The finished cells: by method, then by format, then from the largest gamma down, then by problem.
    pub cells: Vec<Cell>,
    /// The predicted breakdown of each named method in each format. There are none for many problems,
    /// or for a fixed number of iterations.
    pub predictions: Vec<Threshold>,
    /// What the caller should know, such as that stored cells were run again.
    pub warnings: Vec<Warning>,
    pub(crate) sweep: Sweep,
}

impl SweepResult {
    /// The cell with these names, of the first problem. `gamma` needs only its first three digits.
    pub fn cell(&self, method: &str, precision: &str, gamma: &str) -> Option<&Cell> {
        let _floats = default_floats();
        let named = method.parse::<Contender>().map(|named| named.to_string());
        let precision = precision.parse::<Precision>().ok()?.to_string();
        let gamma = &self.gammas()[nearest(self.gammas(), &gamma.parse().ok()?)?];
        self.cells.iter().find(|Cell { key, problem, .. }| {
            (&key.precision, &key.gamma, *problem) == (&precision, gamma, 1)
                && (key.method == method || named.as_ref() == Ok(&key.method))
        })
    }

    /// A summary over the problems for each method, format and gamma, in the order of the cells.
    pub fn summaries(&self) -> Vec<Summary> {
        let _floats = default_floats();
        self.cells.chunk_by(|a, b| a.key == b.key).map(|cells| self.summary_of(cells)).collect()
    }

    /// Whether every cell of the sweep is here.
    pub fn is_complete(&self) -> bool {
        let Sweep { gammas, methods, precisions, problems, .. } = &self.sweep;
        self.cells.len() == gammas.len() * methods.len() * precisions.len() * problems.len()
    }

    pub(crate) fn problems(&self) -> &[crate::Transport] {
        &self.sweep.problems
    }

    pub(crate) fn gammas(&self) -> &[Exact] {
        &self.sweep.gammas
    }

    /// The places of the gammas at which single runs are drawn.
    #[cfg(feature = "report")]
    pub(crate) fn drawn(&self) -> Vec<usize> {
        let (last, mut drawn) = (self.gammas().len() - 1, self.sweep.drawn.clone());
        if drawn.is_empty() {
            drawn = vec![0, last / 2, last];
        }
        drawn.dedup();
        drawn
    }

    pub(crate) fn methods(&self) -> Vec<&str> {
        self.sweep.methods.iter().map(|method| method.0.as_str()).collect()
    }

    pub(crate) fn precisions(&self) -> Vec<String> {
        self.sweep.precisions.iter().map(Precision::to_string).collect()
    }

    /// A method's cells in a format, for each gamma at which it has any.
    pub(crate) fn row(&self, method: &str, precision: &str) -> Vec<Option<&[Cell]>> {
        let mut groups = self.cells.chunk_by(|a, b| a.key == b.key).collect::<Vec<_>>();
        groups.retain(|cells| cells[0].key.method == method && cells[0].key.precision == precision);
        let at = |gamma: &Exact| groups.iter().copied().find(|cells| cells[0].key.gamma == *gamma);
        self.gammas().iter().map(at).collect()
    }

    pub(crate) fn summary_of(&self, cells: &[Cell]) -> Summary {
        Summary::of(cells, self.sweep.iterations)
    }

    /// The prediction for a method in a format, if it names a gamma.
    pub(crate) fn predicted(&self, method: &str, precision: &str) -> Option<(&Exact, &Exact)> {
        let mut all = self.predictions.iter();
        let pair = all.find(|pair| pair.method == method && pair.precision == precision)?;
        Some((pair.predicted_gamma.as_ref()?, &pair.tolerance))
    }

    /// The marks that occur, each once.
    pub(crate) fn marks(&self) -> Vec<Mark> {
        let mut marks: Vec<Mark> = self.summaries().iter().filter_map(|all| all.mark).collect();
        marks.sort();
        marks.dedup();
        marks
    }

    /// What the numbers of a map are.
    pub(crate) fn caption(&self) -> String {
        let counted = match self.sweep.iterations {
            Some(count) => format!("digits that rounding leaves of {count} iterations"),
            None => "correct digits".into(),
        };
        match self.problems().len() {
            1 => format!("{counted} at each gamma"),
            count => format!("{counted} at each gamma, median of {count} problems"),
        }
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
        let last_head = if self.predictions.is_empty() { "" } else { "  predicted" };
        writeln!(out, "{}", self.caption())?;
        for method in methods {
            let heads: String = labels.iter().map(|label| format!("{label:>width$}")).collect();
            writeln!(out, "\n{method:margin$}{heads}{last_head}")?;
            for precision in &precisions {
                let mut line = format!("{:margin$}", format!("  {precision}"));
                for cells in self.row(method, precision) {
                    let entry = cells.map_or("-  ".into(), |cells| entry(&self.summary_of(cells)));
                    line += &format!("{entry:>width$}");
                }
                if let Some((gamma, tolerance)) = self.predicted(method, precision) {
                    line += &format!("  {} for tolerance {}", short(gamma), short(tolerance));
                }
                writeln!(out, "{}", line.trim_end())?;
            }
        }
        let legend = self.marks().into_iter().map(Mark::legend);
        let mut legend: Vec<_> =
            legend.map(|(letter, meaning)| format!("{letter} {meaning}")).collect();
        if self.cells.iter().any(|cell| cell.silent) {
            let part = if self.problems().len() > 1 { " on some problem" } else { "" };
            legend.push(format!("! silent{part}: the method's own test passed"));
        }
        if !self.is_complete() {
            legend.push("- not run".into());
        }
        if legend.is_empty() {
            let failed = self.cells.iter().filter(|cell| cell.status.is_failure()).count();
            legend.push(format!("{failed} of {} runs failed", self.cells.len()));
        }
        write!(out, "\n{}", legend.join(", "))
    }
}

fn entry(summary: &Summary) -> String {
    let letter = summary.mark.map_or(' ', |mark| mark.legend().0);
    format!("{}{letter}{}", summary.label(), if summary.silent > 0.0 { '!' } else { ' ' })
}
