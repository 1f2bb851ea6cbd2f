//! A TNTP trip table: `Origin N`, then pairs of `destination : trips;`.

use rug::Rational;

use super::syntax::{Metadata, Numbers, ZONES, at_line, lines, whole};
use crate::exact::weights::{amounts, sum};
use crate::exact::{Exact, quoted};
use crate::io::labelled::Labelled;
use crate::io::limits::{ITEM_EFFORT, check_shape, push};
use crate::io::source::Source;
use crate::system::{Error, Matrix, Result, checkpoint};

/// Files state their total to as few as six digits.
const TOTAL_AGREES_TO: u32 = 100_000;

/// Pairs that the file leaves out have no trips. The zones' numbers become labels.
pub(in crate::io) fn read_trips(text: &str, source: &Source) -> Result<Labelled> {
    source.refuse_item()?;
    let mut lines = lines(text);
    let metadata = Metadata::read(&mut lines)?;
    if metadata.get("NUMBER OF LINKS", Ok)?.is_some() {
        return Err(Error::invalid(
            "this is a TNTP network, not a table; the gravity model takes one through `read_network`",
        ));
    }
    let zones = metadata.count(ZONES)?;
    check_shape(zones as u64, zones as u64)?;
    let mut reader = Reader::default();
    for (number, line) in lines {
        reader.line(line, number).map_err(at_line(number))?;
    }
    let Reader { origins, listed } = reader;
    let used = origins.iter().copied().chain(listed.iter().map(|entry| (entry.to, entry.line)));
    let numbers = Numbers::find(used, zones, true, "zone")?;
    let mut cells = Matrix::filled(zones, zones, Exact::ZERO);
    let mut given = Matrix::filled(zones, zones, false);
    for Entry { from, to, trips, line } in &listed {
        checkpoint(ITEM_EFFORT);
        let place = (numbers.rank(*from) - 1, numbers.rank(*to) - 1);
        if std::mem::replace(&mut given[place], true) {
            let first = listed.iter().find(|entry| (entry.from, entry.to) == (*from, *to));
            let first = first.map_or(*line, |entry| entry.line);
            let cause = format!("the trips from {from} to {to} were already given on line {first}");
            return Err(at_line(*line)(Error::invalid(cause)));
        }
        cells[place] = trips.clone();
    }
    if listed.is_empty() {
        return Err(Error::invalid("the file lists no trips"));
    }
    if let Some(stated) = metadata.get("TOTAL OD FLOW", trips)? {
        let counts = listed.into_iter().map(|entry| entry.trips);
        check_total(&stated, sum(counts.inspect(|_| checkpoint(ITEM_EFFORT))))?;
    }
    Ok(Labelled { labels: numbers.labels(zones), ..Labelled::new(cells.into(), source) })
}

struct Entry {
    from: usize,
    to: usize,
    trips: Exact,
    line: usize,
}

#[derive(Default)]
struct Reader {
    /// Each origin so far, with its line.
    origins: Vec<(usize, usize)>,
    listed: Vec<Entry>,
}

impl Reader {
    fn line(&mut self, mut text: &str, line: usize) -> Result<()> {
        if text.get(..6).is_some_and(|word| word.eq_ignore_ascii_case("origin")) {
            let rest = text[6..].trim_start();
            let (zone, pairs) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
            push(&mut self.origins, (whole(zone)?, line));
            text = pairs;
        }
        for pair in text.split(';').map(str::trim).filter(|pair| !pair.is_empty()) {
            let (Some(&(from, _)), Some((zone, count))) =
                (self.origins.last(), pair.split_once(':').or_else(|| pair.split_once(',')))
            else {
                let expected =
                    if self.origins.is_empty() { "Origin N" } else { "destination : trips;" };
                return Err(Error::invalid(format!(
                    "expected \"{expected}\", not {}",
                    quoted(pair)
                )));
            };
            push(
                &mut self.listed,
                Entry { from, to: whole(zone.trim())?, trips: trips(count)?, line },
            );
        }
        Ok(())
    }
}

fn trips(word: &str) -> Result<Exact> {
    match word.parse::<Exact>()? {
        count if count.is_finite() && count.sign().is_ge() => Ok(count),
        count => Err(Error::invalid(format!("trips must be finite and not negative, not {count}"))),
    }
}

/// The total is all that shows a file to be cut short.
fn check_total(stated: &Exact, found: Rational) -> Result<()> {
    let total = stated.rational();
    let difference = Rational::from(&total - &found).abs();
    let is_rounded = total.is_integer() && difference <= 0.5;
    if is_rounded || difference * TOTAL_AGREES_TO <= total {
        return Ok(());
    }
    let (stated, found) = amounts(stated, &found.into());
    Err(Error::invalid(format!(
        "<TOTAL OD FLOW> is {stated}, but the trips sum to {found}; \
         if none are missing, correct or remove that line"
    )))
}
