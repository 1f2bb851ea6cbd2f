//! A TNTP trip table: `Origin N`, then pairs of `destination : trips;`.

use rug::Rational;

use super::{Metadata, ZONES, at_line, lines, one_of};
use crate::exact::Exact;
use crate::exact::weights::{amounts, sum};
use crate::io::labelled::quoted;
use crate::io::limits::check_shape;
use crate::io::{Labelled, Labels, Source};
use crate::system::{Error, Matrix, Result};

/// Files state their total to as few as six digits.
const TOTAL_AGREES_TO: u32 = 100_000;

/// Pairs that the file leaves out have no trips. The zones' numbers become labels.
pub(in crate::io) fn read(text: &str, source: &Source) -> Result<Labelled> {
    source.refuse_item()?;
    let mut lines = lines(text);
    let metadata = Metadata::read(&mut lines)?;
    if metadata.get("NUMBER OF LINKS", Ok)?.is_some() {
        return Err(Error::invalid("this is a TNTP network, not a table; pass it to --network"));
    }
    let zones = metadata.count(ZONES)?;
    let cells = check_shape(zones as u64, zones as u64)?;
    let mut reader = Reader { zones, origin: None, listed: Vec::new() };
    for (number, line) in lines {
        reader.line(line, number).map_err(at_line(number))?;
    }
    let mut listed = reader.listed;
    listed.sort_by_key(|entry| entry.cell);
    if let Some([first, again]) = listed.windows(2).find(|pair| pair[0].cell == pair[1].cell) {
        let (from, to, line) = (first.cell / zones + 1, first.cell % zones + 1, first.line);
        let message = format!("the trips from {from} to {to} were already given on line {line}");
        return Err(at_line(again.line)(Error::invalid(message)));
    }
    if listed.is_empty() {
        return Err(Error::invalid("the file lists no trips"));
    }
    if let Some(stated) = metadata.get("TOTAL OD FLOW", trips)? {
        check_total(&stated, sum(listed.iter().map(|entry| entry.trips.clone())))?;
    }
    let mut cells = vec![Exact::ZERO; cells];
    listed.into_iter().for_each(|entry| cells[entry.cell] = entry.trips);
    let mut table = Labelled::new(Matrix::new(zones, zones, cells)?.into(), source);
    table.labels = Labels::numbered(zones);
    Ok(table)
}

impl Labels {
    /// The zones of a TNTP file.
    pub(in crate::io) fn numbered(zones: usize) -> Self {
        let names = Some((1..=zones).map(|zone| zone.to_string()).collect());
        Self { rows: Option::clone(&names), columns: names }
    }
}

struct Entry {
    /// The place in the table, row by row.
    cell: usize,
    trips: Exact,
    line: usize,
}

struct Reader {
    zones: usize,
    origin: Option<usize>,
    listed: Vec<Entry>,
}

impl Reader {
    fn line(&mut self, mut text: &str, line: usize) -> Result<()> {
        if text.get(..6).is_some_and(|word| word.eq_ignore_ascii_case("origin")) {
            let rest = text[6..].trim_start();
            let (zone, pairs) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
            self.origin = Some(one_of(zone, self.zones, "zone")?);
            text = pairs;
        }
        for pair in text.split(';').map(str::trim).filter(|pair| !pair.is_empty()) {
            let (Some(origin), Some((zone, count))) =
                (self.origin, pair.split_once(':').or_else(|| pair.split_once(',')))
            else {
                let expected =
                    if self.origin.is_some() { "destination : trips;" } else { "Origin N" };
                return Err(Error::invalid(format!(
                    "expected \"{expected}\", not {}",
                    quoted(pair)
                )));
            };
            let cell = (origin - 1) * self.zones + one_of(zone.trim(), self.zones, "zone")? - 1;
            self.listed.push(Entry { cell, trips: trips(count)?, line });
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
