//! Whole numbers in a row or a column may be labels. One file cannot tell; the others may.

use super::labelled::{Edge, Labelled, Start, Vector};
use super::labels::{counts, listed, same_set};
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
    /// it refuses the file, and names the option.
    pub(super) fn settle(mut self, expected: [Expected; 2]) -> Result<Self> {
        let fits = |shape: [usize; 2]| {
            Side::BOTH.iter().all(|&side| expected[side].length.is_none_or(|n| n == shape[side]))
        };
        let is_alone = expected[Side::Rows].length.is_none();
        match self.ambiguity.long.take().filter(|long| fits(long.shape())) {
            Some(long) if !fits(self.shape()) => return Ok(*long),
            Some(_) => return Err(self.long_or_matrix()),
            None if self.ambiguity.may_be_long && is_alone => return Err(self.long_or_matrix()),
            None => {}
        }
        if let Some(fault) = self.ambiguity.corner.take()
            && expected.iter().any(|side| side.length.is_none())
        {
            let [header, labels] = OPTIONS.map(|name| self.source.option(name, true));
            let advice = format!("if its row and column are labels, pass {header} {labels}");
            return Err(Error::invalid(format!("{fault}; {advice}")).at(&self.source));
        }
        self.choose_lookups(expected)?;
        let mut headings = Vec::new();
        for side in Side::BOTH {
            if let Some(edge) = self.ambiguity.edges[side].take()
                && self.is_heading(&edge, side, expected)?
            {
                headings.push((side, edge.at));
                *self.labels.of_mut(side.other()) = Some(edge.names);
            }
        }
        // Both are named before either is cut off, which also drops the corner from its names.
        for (side, at) in headings {
            self.select(side, &collect((0..self.shape()[side]).filter(|&k| k != at)))?;
        }
        Ok(self)
    }

    /// What `other` says of this table's `side`, which is as long as that table's `their` side.
    pub(super) fn expected_from<'a>(
        &self,
        side: Side,
        other: &'a Self,
        their: Side,
    ) -> Expected<'a> {
        let (own, theirs) = (self.shape()[side], other.shape()[their]);
        let are_named = self.labels.of(side).is_some() && other.labels.of(their).is_some();
        let length = match &other.ambiguity.edges[their] {
            _ if other.ambiguity.may_be_long => None,
            Some(_) if theirs == own + 1 => Some(own),
            // Both may have a heading, and then their lengths agree either way.
            Some(edge) if theirs == own && (edge.is_doubtful || are_named) => None,
            _ => Some(theirs),
        };
        Expected { length, labels: other.labels.of(their) }
    }

    /// Two tables of different quantities start with the same whole numbers only if those name their zones.
    pub(super) fn doubt_edges_shared_with(&mut self, other: &mut Self) {
        let edges = self.ambiguity.edges.iter_mut().zip(&mut other.ambiguity.edges);
        for (own, theirs) in edges.filter(|_| self.source != other.source) {
            if let (Some(own), Some(theirs)) = (own, theirs)
                && own.names.len() > 1
                && own.names == theirs.names
            {
                (own.is_doubtful, theirs.is_doubtful) = (true, true);
            }
        }
    }

    /// Every list of names that the lines of this side may turn out to have.
    pub(super) fn possible_labels(&self, side: Side) -> Vec<&[String]> {
        let edge = self.ambiguity.edges[side.other()].iter().filter(|edge| edge.is_doubtful);
        let lookups = self.ambiguity.lookups[side].iter().map(|(_, labels)| &labels[..]);
        let long = self.ambiguity.long.iter().filter_map(|long| long.labels.of(side));
        let own = self.labels.of(side).into_iter();
        own.chain(edge.map(|edge| &edge.names[..])).chain(lookups).chain(long).collect()
    }

    fn is_heading(&mut self, edge: &Edge, side: Side, expected: [Expected; 2]) -> Result<bool> {
        let matching = expected[side.other()]
            .labels
            .filter(|labels| same_set(labels, &edge.names) || same_set(labels, &edge.names[1..]));
        let is_shown = match expected[side].length {
            Some(length) if length + 1 != self.shape()[side] => return Ok(false),
            Some(_) => edge.is_doubtful || matching.is_some(),
            // Data may count 0, 1, 2 by chance, but does not list the zones of another file.
            None => matching.is_some_and(|labels| edge.is_doubtful || !counts(labels)),
        };
        let (line, heading) = (&edge.description, HEADINGS[side]);
        if is_shown {
            self.notes.push(format!("{line} is {heading}, as the other files show"));
        } else if edge.is_doubtful {
            let cause = format!("{line} may be {heading} or data; {}", edge.advice);
            return Err(Error::invalid(cause).at(&self.source));
        }
        Ok(is_shown)
    }

    /// Labels each side of an OMX matrix with the lookup that another file matches.
    fn choose_lookups(&mut self, expected: [Expected; 2]) -> Result<()> {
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
            let ((name, labels), line) = (best[0], side.line_name());
            let is_rival = |other: &[String]| other != labels && same_set(other, labels);
            if let Some((rival, _)) = best.iter().find(|(_, other)| is_rival(other)) {
                let (both, option) = (listed(&[name, rival]), self.source.option("lookup", name));
                return Err(Error::invalid(format!(
                    "the lookups {both} put the {line}s in different orders; name one, as in {option}"
                ))
                .at(&self.source));
            }
            *self.labels.of_mut(side) = Some(labels.clone());
            if lookups[side].len() > 1 {
                self.notes.push(format!("the lookup {name:?} labels the {line}s"));
            }
        }
        Ok(())
    }

    fn long_or_matrix(&self) -> Error {
        let advice = self.source.either("layout", ["Layout::Long", "Layout::Matrix"]);
        let cause = "the three columns may be origin, destination and value, or a matrix";
        Error::invalid(format!("{cause}; {advice}")).at(&self.source)
    }

    /// The option that would make the first row or column a heading, if one would.
    pub(super) fn heading_hint(&self, side: Side) -> Option<String> {
        let (line, option) = (side.line_name(), self.source.option(OPTIONS[side], true));
        (self.layout == Some(Layout::Matrix) && self.labels.of(side.other()).is_none())
            .then(|| format!("if the first {line} is {}, pass {option}", HEADINGS[side]))
    }

    /// Advice for a table that should have had this shape.
    pub(super) fn hints(&self, wanted: [usize; 2]) -> String {
        let shape = self.shape();
        let longer = Side::BOTH.into_iter().filter(|&side| shape[side] == wanted[side] + 1);
        let headings = longer.filter_map(|side| self.heading_hint(side));
        let long = self.ambiguity.may_be_long.then(|| {
            let option = self.source.option("layout", "Layout::Long");
            format!("if its lines are origin, destination and value, pass {option}")
        });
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
        self.notes.push("the first 0 is a header, as the other files show".into());
    }

    /// Whether this would have that length, were its first 0 a header.
    pub(super) fn fits_without_zero(&self, length: usize) -> bool {
        matches!(self.start, Start::Zero { .. }) && self.values.len() == length + 1
    }

    /// This list, where no other file gives its length.
    pub(super) fn alone(self) -> Result<Self> {
        if self.start != (Start::Zero { is_doubtful: true }) {
            return Ok(self);
        }
        let advice = self.source.either("header", [true, false]);
        Err(Error::invalid(format!("the first 0 may be a header or data; {advice}"))
            .at(self.source))
    }

    /// Advice for a vector that should have had this length.
    pub(super) fn hints(&self, length: usize) -> String {
        let option = self.source.option("header", true);
        let header = (self.start == Start::Number && self.values.len() == length + 1)
            .then(|| format!("if the first number is a header, pass {option}"));
        let hints = self.guess.iter().chain(&self.notes).chain(&header);
        hints.map(|hint| format!("; {hint}")).collect()
    }
}
