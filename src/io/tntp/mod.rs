//! The text files of the Transportation Networks for Research collection: networks and trip tables.
//!
//! Both begin with lines of `<KEY> value`, up to `<END OF METADATA>`. `~` starts a comment.

mod link_costs;
mod network;
pub(super) mod trips;

pub(super) use link_costs::read_link_costs;
pub use network::read_network;

use super::labelled::quoted;
use crate::exact::Exact;
use crate::system::{Error, Result};

const ZONES: &str = "NUMBER OF ZONES";
const END: &str = "END OF METADATA";

/// Whether the text begins as a TNTP file does, perhaps under a title.
pub(super) fn recognizes(text: &str) -> bool {
    lines(text).take(20).any(|(_, line)| entry(line).is_some_and(|(key, _)| key == ZONES))
}

/// The lines that say something, with their numbers and without their comments.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let content = text.lines().map(|line| line.split('~').next().unwrap_or("").trim());
    (1..).zip(content).filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

/// The key, in capitals, and the value of a line of metadata.
fn entry(line: &str) -> Option<(String, &str)> {
    let (key, value) = line.strip_prefix('<')?.split_once('>')?;
    Some((key.split_whitespace().collect::<Vec<_>>().join(" ").to_uppercase(), value.trim()))
}

fn at_line(number: usize) -> impl Fn(Error) -> Error {
    move |error| error.at(format_args!("line {number}"))
}

/// Each key, with the number of its line and its value.
struct Metadata<'a>(Vec<(String, usize, &'a str)>);

impl<'a> Metadata<'a> {
    /// Takes the lines up to the end of the metadata.
    fn read(lines: &mut impl Iterator<Item = (usize, &'a str)>) -> Result<Self> {
        let mut entries = Vec::new();
        for (number, line) in lines {
            match entry(line) {
                Some((key, _)) if key == END => return Ok(Self(entries)),
                Some((key, value)) => entries.push((key, number, value)),
                None => {}
            }
        }
        Err(Error::invalid(format!("this is not a TNTP file: it has no <{END}> line")))
    }

    fn get<T>(&self, key: &str, parse: impl Fn(&'a str) -> Result<T>) -> Result<Option<T>> {
        let mut found = self.0.iter().filter(|entry| entry.0 == key);
        let Some(&(_, number, value)) = found.next() else { return Ok(None) };
        if let Some((_, again, _)) = found.find(|entry| entry.2 != value) {
            return Err(at_line(*again)(Error::invalid(format!("<{key}> is given twice"))));
        }
        parse(value).map(Some).map_err(|error| at_line(number)(error.at(format_args!("<{key}>"))))
    }

    fn count(&self, key: &str) -> Result<usize> {
        self.get(key, whole)?.ok_or_else(|| Error::invalid(format!("the metadata has no <{key}>")))
    }
}

fn whole(word: &str) -> Result<usize> {
    let number = word.parse().ok().or_else(|| as_whole(&word.parse().ok()?));
    number.ok_or_else(|| Error::invalid(format!("{} is not a whole number", quoted(word))))
}

fn as_whole(number: &Exact) -> Option<usize> {
    number.to_rational().filter(|number| number.is_integer())?.numer().to_usize()
}

/// The number of one of `count` things, each a `noun`.
fn one_of(word: &str, count: usize, noun: &str) -> Result<usize> {
    match whole(word)? {
        number if (1..=count).contains(&number) => Ok(number),
        number => Err(Error::invalid(format!(
            "there is no {noun} {number}; by the metadata they run from 1 to {count}"
        ))),
    }
}
