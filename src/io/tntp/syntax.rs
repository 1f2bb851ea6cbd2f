//! What TNTP files share: lines of `<KEY> value` up to `<END OF METADATA>`, and comments after `~`.

use crate::exact::{Exact, quoted};
use crate::io::labels::Labels;
use crate::io::limits::{ITEM_EFFORT, collect, push, sort};
use crate::system::{Error, Result, checkpoint};

pub(super) const ZONES: &str = "NUMBER OF ZONES";
const END: &str = "END OF METADATA";
/// The metadata is looked for in so many lines, which leaves room for a title.
pub(super) const TITLE_LINES: usize = 20;

/// Whether the text begins as a TNTP file does, perhaps under a title.
pub(in crate::io) fn recognizes(text: &str) -> bool {
    lines(text).take(TITLE_LINES).any(|(_, line)| entry(line).is_some_and(|(key, _)| key == ZONES))
}

/// The lines that say something, with their numbers and without their comments.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let content = text
        .lines()
        .inspect(|_| checkpoint(ITEM_EFFORT))
        .map(|line| line.split('~').next().unwrap_or("").trim());
    (1..).zip(content).filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

/// The key, in capitals, and the value of a line of metadata.
pub(super) fn entry(line: &str) -> Option<(String, &str)> {
    let (key, value) = line.strip_prefix('<')?.split_once('>')?;
    Some((key.split_whitespace().collect::<Vec<_>>().join(" ").to_uppercase(), value.trim()))
}

pub(super) fn at_line(number: usize) -> impl Fn(Error) -> Error {
    move |error| error.at(format_args!("line {number}"))
}

/// Each key, with the number of its line and its value.
pub(super) struct Metadata<'a>(Vec<(String, usize, &'a str)>);

impl<'a> Metadata<'a> {
    /// Takes the lines up to the end of the metadata.
    pub(super) fn read(lines: &mut impl Iterator<Item = (usize, &'a str)>) -> Result<Self> {
        let mut entries = Vec::new();
        for (number, line) in lines {
            match entry(line) {
                Some((key, _)) if key == END => return Ok(Self(entries)),
                Some((key, value)) => push(&mut entries, (key, number, value)),
                None => {}
            }
        }
        Err(Error::invalid(format!("this is not a TNTP file: it has no <{END}> line")))
    }

    pub(super) fn get<T>(
        &self,
        key: &str,
        parse: impl Fn(&'a str) -> Result<T>,
    ) -> Result<Option<T>> {
        let mut found = self.0.iter().filter(|entry| entry.0 == key);
        let Some(&(_, number, value)) = found.next() else { return Ok(None) };
        if let Some((_, again, _)) = found.find(|entry| entry.2 != value) {
            return Err(at_line(*again)(Error::invalid(format!("<{key}> is given twice"))));
        }
        parse(value).map(Some).map_err(|error| at_line(number)(error.at(format_args!("<{key}>"))))
    }

    pub(super) fn count(&self, key: &str) -> Result<usize> {
        self.get(key, whole)?.ok_or_else(|| Error::invalid(format!("the metadata has no <{key}>")))
    }
}

pub(super) fn whole(word: &str) -> Result<usize> {
    let number = word.parse().ok().or_else(|| as_whole(&word.parse().ok()?));
    number.ok_or_else(|| Error::invalid(format!("{} is not a whole number", quoted(word))))
}

pub(in crate::io) fn as_whole(number: &Exact) -> Option<usize> {
    number.to_rational().filter(|number| number.is_integer())?.numer().to_usize()
}

/// The numbers that a file gives to its `count` nodes or zones, if they are not 1 to `count`.
pub(in crate::io) struct Numbers(Option<Vec<usize>>);

impl Numbers {
    /// `used` are the numbers in the file, with their lines. One outside 1 to `count` is a typo,
    /// unless the file `may_choose` its numbers and uses exactly `count` of them.
    pub(super) fn find(
        used: impl Iterator<Item = (usize, usize)> + Clone,
        count: usize,
        may_choose: bool,
        noun: &str,
    ) -> Result<Self> {
        let is_outside = |(number, _): &(usize, usize)| !(1..=count).contains(number);
        let Some((stray, line)) = used.clone().find(is_outside) else { return Ok(Self(None)) };
        let mut own = collect(used.map(|(number, _)| number));
        sort(&mut own);
        own.dedup();
        if may_choose && own.len() == count {
            return Ok(Self(Some(own)));
        }
        let cause =
            format!("there is no {noun} {stray}; by the metadata they run from 1 to {count}");
        Err(at_line(line)(Error::invalid(cause)))
    }

    pub(in crate::io) fn are_own(&self) -> bool {
        self.0.is_some()
    }

    /// The place of a number that the file uses, from 1.
    pub(super) fn rank(&self, number: usize) -> usize {
        self.0.as_ref().map_or(number, |own| own.partition_point(|&other| other <= number))
    }

    /// The file's number for the one at this place.
    pub(in crate::io) fn number(&self, rank: usize) -> usize {
        self.0.as_ref().map_or(rank, |own| own[rank - 1])
    }

    /// The first `zones` of them, as labels.
    pub(in crate::io) fn labels(&self, zones: usize) -> Labels {
        Labels::of_zones((1..=zones).map(|rank| self.number(rank)))
    }
}
