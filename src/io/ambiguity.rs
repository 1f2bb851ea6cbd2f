//! Whole numbers in a first row or column may be labels. One file cannot tell; the others may.

use super::labelled::{Corner, Labelled, Odds, Start, Vector};
use super::labels::{counts, same_set};
use super::limits::collect;
use super::options::Layout;
use crate::linalg::Side;
use crate::system::{Error, Result};

/// For the first row and for the first column: the option that makes it a heading, and its name.
const OPTIONS: [&str; 2] = ["header", "labels"];
const HEADINGS: [&str; 2] = ["a header", "labels"];

/// What other files say of one side of a table.
#[derive(Clone, Copy, Default)]
pub(super) struct Expected<'a> {
    pub(super) length: Option<usize>,
    pub(super) labels: Option<&'a [String]>,
}

impl Labelled {
    /// Chooses the reading that fits what is expected of the rows and columns. Where two remain,
    /// it warns or refuses, and names the option.
    pub(super) fn settle(mut self, expected: [Expected; 2]) -> Result<Self> {
        let fits = |shape: [usize; 2]| {
            Side::BOTH.iter().all(|&side| expected[side].length.is_none_or(|n| n == shape[side]))
        };
        if let Some(long) = self.ambiguity.long.take().filter(|long| fits(long.shape())) {
            let cause = "the three columns may be origin, destination and value, or a matrix";
            return match fits(self.shape()) {
                true => Err(self.ambiguous(cause, "layout", ["Layout::Long", "Layout::Matrix"])),
                false => Ok(*long),
            };
        }
        if expected.iter().all(|side| side.length.is_none()) {
            self.question_layout()?;
        }
        self.choose_lookups(expected);
        let header = self.is_heading(Side::Rows, expected)?;
        let labels = self.is_heading(Side::Columns, expected)?;
        let is_last = self.ambiguity.edges.each_ref().map(|edge| edge.iter().any(|e| e.is_last));
        let edges = (header || labels).then(|| std::mem::take(&mut self.ambiguity.edges));
        // Both are named before either is cut off, which also drops the corner from its names.
        let taken = Side::BOTH.into_iter().filter(|&side| [header, labels][side]);
        for (side, edge) in Side::BOTH.into_iter().zip(edges.into_iter().flatten()) {
            if let Some(edge) = edge.filter(|_| [header, labels][side]) {
                *self.labels.of_mut(side.other()) = Some(edge.names);
            }
        }
        for side in taken {
            let length = self.shape()[side];
            self.select(side, &collect(if is_last[side] { 0..length - 1 } else { 1..length }))?;
        }
        Ok(self)
    }

    /// What `other` says of this table's `side`, which is as long as that table's `their` side.
    pub(super) fn expected_from<'a>(
        &mut self,
        side: Side,
        other: &'a Self,
        their: Side,
    ) -> Expected<'a> {
        let (own, theirs) = (self.shape()[side], other.shape()[their]);
        let length = match (&other.ambiguity.edges[their], &mut self.ambiguity.edges[side]) {
            _ if other.ambiguity.long.is_some() => None,
            (Some(_), _) if theirs == own + 1 => Some(own),
            // Both may have a heading, and then their lengths agree either way.
            (Some(other), Some(edge)) if theirs == own => {
                if edge.odds == Odds::Likely && edge.names == other.names {
                    edge.odds = Odds::Presumed;
                } else if edge.odds == Odds::Likely && other.odds < Odds::Likely {
                    edge.odds = Odds::Possible;
                }
                None
            }
            _ => Some(theirs),
        };
        Expected { length, labels: other.labels.of(their) }
    }

    /// Makes a likely heading on this side earn a warning, and not a refusal.
    pub(super) fn tolerate(&mut self, side: Side) {
        let edges = self.ambiguity.edges[side].iter_mut();
        edges.filter(|edge| edge.odds == Odds::Likely).for_each(|edge| edge.odds = Odds::Possible);
    }

    /// Every list of names that the lines of this side may turn out to have.
    pub(super) fn possible_labels(&self, side: Side) -> Vec<&[String]> {
        let edge =
            self.ambiguity.edges[side.other()].iter().filter(|edge| edge.odds > Odds::Unlikely);
        let lookups = self.ambiguity.lookups[side].iter().map(|(_, labels)| &labels[..]);
        let long = self.ambiguity.long.iter().filter_map(|long| long.labels.of(side));
        let own = self.labels.of(side).into_iter();
        own.chain(edge.map(|edge| &edge.names[..])).chain(lookups).chain(long).collect()
    }

    /// Names what was assumed of a table whose shape nothing else confirms.
    fn question_layout(&mut self) -> Result<()> {
        if std::mem::take(&mut self.ambiguity.may_be_long) {
            self.warn(format!("it was read as a matrix; {}", self.long_hint()));
        }
        let Some(Corner { fault, is_likely }) = self.ambiguity.corner.take() else { return Ok(()) };
        let [header, labels] = OPTIONS.map(|name| self.source.option(name, true));
        if !is_likely {
            let advice = format!("if its row and column are labels, pass {header} {labels}");
            return Err(Error::invalid(format!("{fault}; {advice}")).at(&self.source));
        }
        self.warn(format!(
            "{fault}, so the numbers in its row and column were taken as labels; \
             to confirm that, pass {header} {labels}"
        ));
        Ok(())
    }

    /// Whether the first row, or the first column, is a heading.
    fn is_heading(&mut self, side: Side, expected: [Expected; 2]) -> Result<bool> {
        let Some(edge) = &self.ambiguity.edges[side] else { return Ok(false) };
        let (odds, line, heading) = (edge.odds, self.edge_name(side), HEADINGS[side]);
        let matching = expected[side.other()]
            .labels
            .filter(|labels| same_set(labels, &edge.names) || same_set(labels, &edge.names[1..]));
        let is_shown = match expected[side].length {
            Some(length) if length + 1 != self.shape()[side] => return Ok(false),
            Some(_) => odds > Odds::Unlikely || matching.is_some(),
            // Data may count 0, 1, 2 by chance, but does not list the zones of another file.
            None => matching.is_some_and(|labels| odds >= Odds::Likely || !counts(labels)),
        };
        let [yes, no] = [true, false].map(|value| self.source.option(OPTIONS[side], value));
        match odds {
            Odds::Presumed if is_shown => {}
            _ if is_shown => {
                self.warn(format!("the {line} was taken as {heading}, to fit the other files"));
            }
            Odds::Unlikely => {}
            Odds::Possible => {
                self.warn(format!("the {line} was read as data; if it is {heading}, pass {yes}"));
            }
            Odds::Likely => {
                let cause = format!("the {line} may be {heading} or data");
                return Err(self.ambiguous(&cause, OPTIONS[side], ["true", "false"]));
            }
            Odds::Presumed => {
                self.warn(format!("the {line} was taken as {heading}; if it is data, pass {no}"));
            }
        }
        Ok(is_shown || odds == Odds::Presumed)
    }

    fn edge_name(&self, side: Side) -> String {
        let is_last = self.ambiguity.edges[side].as_ref().is_some_and(|edge| edge.is_last);
        format!("{} {}", if is_last { "last" } else { "first" }, side.line_name())
    }

    /// Labels each side of an OMX matrix with the lookup that another file matches.
    fn choose_lookups(&mut self, expected: [Expected; 2]) {
        let lookups = std::mem::take(&mut self.ambiguity.lookups);
        let matching = Side::BOTH.map(|side| {
            let matches =
                |labels| expected[side].labels.is_some_and(|other| same_set(other, labels));
            Vec::from_iter(lookups[side].iter().filter(|(_, labels)| matches(labels)))
        });
        for side in Side::BOTH {
            let shared =
                lookups[side].iter().filter(|lookup| matching[side.other()].contains(lookup));
            let best = [matching[side].clone(), shared.collect(), lookups[side].iter().collect()];
            let Some(best) = best.into_iter().find(|best| !best.is_empty()) else { continue };
            let (name, labels) = best[0];
            *self.labels.of_mut(side) = Some(labels.clone());
            if best.len() > 1 {
                let line = side.line_name();
                self.warn(format!("of its several lookups, {name:?} gives the {line} labels"));
            }
        }
    }

    fn ambiguous(&self, cause: &str, option: &str, values: [&str; 2]) -> Error {
        let [one, other] = values.map(|value| self.source.option(option, value));
        Error::invalid(format!("{cause}; pass {one} or {other}")).at(&self.source)
    }

    fn long_hint(&self) -> String {
        let option = self.source.option("layout", "Layout::Long");
        format!("if its lines are origin, destination and value, pass {option}")
    }

    /// The option that would make the first row or column a heading, if one would.
    pub(super) fn heading_hint(&self, side: Side) -> Option<String> {
        let (line, option) = (self.edge_name(side), self.source.option(OPTIONS[side], true));
        (self.layout == Some(Layout::Matrix) && self.labels.of(side.other()).is_none())
            .then(|| format!("if the {line} is {}, pass {option}", HEADINGS[side]))
    }

    /// Advice for a table that should have had this shape.
    pub(super) fn hints(&self, wanted: [usize; 2]) -> String {
        let shape = self.shape();
        let longer = Side::BOTH.into_iter().filter(|&side| shape[side] == wanted[side] + 1);
        let headings = longer.filter_map(|side| self.heading_hint(side));
        let long = (self.ambiguity.may_be_long).then(|| self.long_hint());
        let hints = self.ambiguity.guess.clone().into_iter().chain(headings).chain(long);
        hints.map(|hint| format!("; {hint}")).collect()
    }
}

impl Vector {
    /// Drops a first 0, as the header that pandas gives to an unnamed list.
    pub(super) fn drop_zero(&mut self) {
        self.start = Start::Heading;
        self.values.remove(0);
        self.labels.iter_mut().for_each(|labels| drop(labels.remove(0)));
        let source = &self.source;
        self.warnings
            .push(format!("{source}: the first 0 was taken as a header, to fit the other files"));
    }

    /// Whether this would have that length, were its first 0 a header.
    pub(super) fn fits_without_zero(&self, length: usize) -> bool {
        self.start == Start::Zero && self.values.len() == length + 1
    }

    /// Advice for a vector that should have had this length.
    pub(super) fn hints(&self, length: usize) -> String {
        let option = self.source.option("header", true);
        let header = (self.start == Start::Number && self.values.len() == length + 1)
            .then(|| format!("if the first number is a header, pass {option}"));
        let hints = self.guess.iter().chain(&self.warnings).chain(&header);
        hints.map(|hint| format!("; {hint}")).collect()
    }
}
