//! A table with a line for each cell: origin, destination, value.

use std::collections::HashMap;

use super::Context;
use super::frame::Frame;
use super::numbers::Parser;
use super::wide::label;
use super::words::{is_integer, is_number, names_destinations, names_origins};
use crate::exact::Exact;
use crate::io::labelled::quoted;
use crate::io::limits::check_shape;
use crate::io::matching::repeated;
use crate::io::{Labelled, Labels};
use crate::system::{Error, Matrix, Result};

/// Where a long table keeps its parts.
struct Parts {
    /// The first row of data.
    top: usize,
    from: usize,
    to: usize,
    /// The header says which columns hold the origins and the destinations.
    named: bool,
}

impl Parts {
    fn find(frame: &Frame, context: Context) -> Option<Self> {
        let header = frame.row(0, 0);
        let is_header =
            context.options.header.unwrap_or_else(|| !header.iter().any(|cell| is_number(cell)));
        let position = |test: fn(&str) -> bool| {
            header.iter().position(|cell| test(cell)).filter(|_| is_header)
        };
        let top = is_header.into();
        match (position(names_origins), position(names_destinations)) {
            _ if header.len() < 3 || frame.rows == top => None,
            (Some(from), Some(to)) if from != to => Some(Self { top, from, to, named: true }),
            _ => {
                // pandas puts its index first, under an empty cell.
                let from = usize::from(header.len() > 3 && header[0].is_empty());
                (is_header || header.len() == 3).then_some(Self {
                    top,
                    from,
                    to: from + 1,
                    named: false,
                })
            }
        }
    }

    /// The one column of values, or the one that `FILE:NAME` picks.
    fn values(&self, frame: &Frame, context: Context) -> Result<usize> {
        let mut others: Vec<usize> =
            (0..frame.width()).filter(|&j| j != self.from && j != self.to).collect();
        let may_be_values = |&j: &usize| !frame.cell(0, j).is_empty() && !frame.is_text(j);
        if others.len() > 1 && others.iter().any(may_be_values) {
            others.retain(may_be_values);
        }
        let names: Vec<String> = others.iter().map(|&j| frame.cell(0, j).into()).collect();
        let source = context.source;
        let chosen = if frame.delimiter().is_some() {
            source.clone()
        } else {
            source.path().to_owned().into()
        };
        chosen
            .choose(&names, "column of values")
            .map(|k| others[k])
            .map_err(|error| or_matrix(error, context))
    }

    fn origins_repeat(&self, frame: &Frame) -> bool {
        repeated(&frame.column(self.from, self.top)).is_some()
    }
}

fn or_matrix(error: Error, context: Context) -> Error {
    let flag = context.source.flag("layout", "matrix");
    Error::new(error.kind(), format!("{error}; if this is no table of pairs, pass {flag}"))
}

/// Whether the header, or words in place of destinations, show a long table.
pub(super) fn is_evident(frame: &Frame, context: Context) -> bool {
    Parts::find(frame, context).is_some_and(|parts| {
        let has_words = frame.rows > 2 && frame.is_text(parts.to);
        (parts.named && (has_words || parts.origins_repeat(frame)))
            || (has_words && parts.origins_repeat(frame))
            || (has_words && frame.width() == 3 && frame.is_text(parts.from))
    })
}

/// Whether three columns of numbers might be a long table.
pub(super) fn is_possible(frame: &Frame) -> bool {
    frame.width() == 3
        && frame.rows >= 4
        && (1..frame.rows).all(|i| is_integer(frame.cell(i, 0)) && is_integer(frame.cell(i, 1)))
        && repeated(&frame.column(0, 0)).is_some()
}

pub(super) fn read(frame: &Frame, context: Context) -> Result<Labelled> {
    let parts = Parts::find(frame, context).ok_or_else(|| {
        Error::invalid("a long table needs three columns (origin, destination, value), or a header")
    })?;
    let value = parts.values(frame, context)?;
    let Parts { top, from, to, .. } = parts;
    let origins = Names::gather(frame, from, top)?;
    let mut destinations = Names::gather(frame, to, top)?;
    let absent = &context.options.absent;
    if origins.are_zones_of(&destinations) {
        destinations = origins.clone();
    }

    let (rows, columns) = (origins.order.len(), destinations.order.len());
    let mut lines = HashMap::new();
    for i in top..frame.rows {
        let (origin, destination) = (label(frame, i, from)?, label(frame, i, to)?);
        let place = (origins.places[&origin], destinations.places[&destination]);
        if let Some(earlier) = lines.insert(place, i) {
            let (pair, earlier) = (pair(&origin, &destination), frame.line(earlier));
            let cause = format!(
                "row {}: the pair {pair} was already given in row {earlier}",
                frame.line(i)
            );
            return Err(or_matrix(Error::invalid(cause), context));
        }
    }
    let mut places = (0..rows).flat_map(|i| (0..columns).map(move |j| (i, j)));
    if let Some((i, j)) =
        places.find(|place| !lines.contains_key(place)).filter(|_| absent.is_none())
    {
        let [zero, forbid] = ["0", "inf"].map(|value| context.source.flag("absent", value));
        return Err(Error::invalid(format!(
            "no row gives the pair {}; pass {forbid} to forbid such pairs, or {zero}",
            pair(&origins.order[i], &destinations.order[j])
        )));
    }

    check_shape(rows as u64, columns as u64)?;
    let mut parser = Parser::new(frame, context, (top..frame.rows).map(|i| (i, value)))?;
    let values: Vec<Exact> =
        (top..frame.rows).map(|i| parser.parse(i, value)).collect::<Result<_>>()?;
    let mut cells = Matrix::from_fn(rows, columns, |_, _| absent.clone().unwrap_or(Exact::ZERO));
    lines.into_iter().for_each(|(place, i)| cells[place] = values[i - top].clone());
    let mut table = Labelled::new(cells.into(), context.source);
    table.labels = Labels { rows: Some(origins.order), columns: Some(destinations.order) };
    parser.warning.into_iter().for_each(|warning| table.warn(warning));
    Ok(table)
}

fn pair(origin: &str, destination: &str) -> String {
    format!("{} to {}", quoted(origin), quoted(destination))
}

/// The different labels of a column: in numerical order if all are numbers, else as first met.
#[derive(Clone, Default)]
struct Names {
    order: Vec<String>,
    places: HashMap<String, usize>,
}

impl Names {
    fn gather(frame: &Frame, j: usize, top: usize) -> Result<Self> {
        let mut names = Self::default();
        for i in top..frame.rows {
            names.add(label(frame, i, j)?);
        }
        names.sort_numbers();
        Ok(names)
    }

    fn add(&mut self, name: String) {
        if !self.places.contains_key(&name) {
            self.places.insert(name.clone(), self.order.len());
            self.order.push(name);
        }
    }

    fn sort_numbers(&mut self) {
        if self.order.iter().all(|name| name.parse::<i64>().is_ok()) {
            self.order.sort_by_cached_key(|name| name.parse::<i64>().ok());
            self.places = self.order.iter().cloned().zip(0..).collect();
        }
    }

    /// Whether origins and destinations are one set of zones, which should then have one order.
    fn are_zones_of(&self, other: &Self) -> bool {
        self.order.len() == other.order.len()
            && self.order.iter().all(|name| other.places.contains_key(name))
    }
}
