//! The costs of trips between zones, and within them.

use std::collections::HashMap;

use crate::cost::Cost;
use crate::exact::{Exact, Table};
use crate::linalg::Side;
use crate::system::environment::default_floats;
use crate::system::scope::guarded;
use crate::system::{Error, Matrix, Result};

/// What a trip within a zone costs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Intrazonal {
    /// Such trips are left out, and the table must have no cost for them: only 0 or infinity.
    #[default]
    NotGiven,
    /// They are left out of the totals and the model, whatever the table says.
    LeftOut,
    /// What the table of costs says.
    AsGiven,
    /// Half the cost to the nearest other zone.
    HalfNearest,
    /// One cost for every zone.
    Uniform(Exact),
    /// A cost for each origin.
    Each(Vec<Exact>),
}

impl std::str::FromStr for Intrazonal {
    type Err = Error;

    /// `half-nearest`, `keep`, `drop`, or one cost for every zone.
    fn from_str(text: &str) -> Result<Self> {
        match text {
            "half-nearest" => Ok(Self::HalfNearest),
            "keep" => Ok(Self::AsGiven),
            "drop" => Ok(Self::LeftOut),
            _ => text.parse().map(Self::Uniform).map_err(|_| {
                Error::invalid(format!(
                    "`intrazonal` {text:?} is not a number, half-nearest, keep or drop"
                ))
            }),
        }
    }
}

/// The cost of a trip from each origin to each destination. Infinity forbids the pair.
#[derive(Clone, Debug)]
pub struct Skim {
    pub(super) table: Table,
    pub(super) cost: Cost,
    /// For each row, the column of its own zone, if trips to it are left out.
    pub(super) left_out: Vec<Option<usize>>,
}

impl Skim {
    /// These costs, with the zones' names if they have any.
    ///
    /// An origin and a destination are one zone if they have the same name. Where no name is
    /// shared, the diagonal of a square table is taken to lie within zones.
    pub fn new(
        costs: Table,
        origins: Option<Vec<String>>,
        destinations: Option<Vec<String>>,
        intrazonal: &Intrazonal,
    ) -> Result<Self> {
        let _floats = default_floats();
        let (rows, columns) = (costs.rows(), costs.columns());
        let own = own_columns(origins.as_deref(), destinations.as_deref(), (rows, columns))?;
        if let Intrazonal::Each(each) = intrazonal
            && each.len() != rows
        {
            let given = each.len();
            return Err(Error::invalid(format!(
                "{given} intrazonal costs do not fit {rows} zones"
            )));
        }
        let is_given = |cost: Exact| cost.is_finite() && cost.sign().is_ne();
        if *intrazonal == Intrazonal::NotGiven
            && (0..rows).any(|i| own[i].is_some_and(|j| is_given(costs.get(i, j))))
        {
            return Err(Error::invalid(
                "it has costs for trips within a zone; pass `intrazonal = Intrazonal::AsGiven` to use them, \
                 or `intrazonal = Intrazonal::LeftOut` to leave such trips out",
            ));
        }
        let within = |i: usize, j: usize| match intrazonal {
            Intrazonal::NotGiven | Intrazonal::LeftOut => Exact::INFINITY,
            Intrazonal::AsGiven => costs.get(i, j),
            Intrazonal::Uniform(cost) => cost.clone(),
            Intrazonal::Each(each) => each[i].clone(),
            Intrazonal::HalfNearest => {
                let nearest = (0..columns).filter(|&k| k != j).map(|k| costs.get(i, k)).min();
                let nearest = nearest.and_then(|cost| cost.to_rational());
                nearest.map_or(Exact::INFINITY, |cost| (cost / 2u32).into())
            }
        };
        let cell = |i, j| if own[i] == Some(j) { within(i, j) } else { costs.get(i, j) };
        let table = Table::from(guarded(|| Ok(Matrix::from_fn(rows, columns, cell)))?);
        let cost = Cost::table(table.clone())?.labelled(origins, destinations);
        let is_left_out = matches!(intrazonal, Intrazonal::NotGiven | Intrazonal::LeftOut);
        let left_out = if is_left_out { own } else { vec![None; rows] };
        Ok(Self { table, cost, left_out })
    }

    /// The costs, with those within zones filled in.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The names of a cell's origin and destination.
    pub(crate) fn names(&self, i: usize, j: usize) -> (String, String) {
        (self.cost.label(Side::Rows, i), self.cost.label(Side::Columns, j))
    }

    /// The cells that are forbidden because they lie within a zone.
    pub(crate) fn cells_left_out(&self) -> impl Iterator<Item = (usize, usize)> {
        self.left_out.iter().enumerate().filter_map(|(i, &j)| Some((i, j?)))
    }
}

/// For each origin, the column of the same zone.
fn own_columns(
    origins: Option<&[String]>,
    destinations: Option<&[String]>,
    (rows, columns): (usize, usize),
) -> Result<Vec<Option<usize>>> {
    for (names, count) in [(origins, rows), (destinations, columns)] {
        if let Some(given) = names.map(<[String]>::len).filter(|&given| given != count) {
            return Err(Error::invalid(format!("{given} names do not fit {count} zones")));
        }
    }
    let places: HashMap<&String, usize> = destinations.into_iter().flatten().zip(0..).collect();
    let named: Vec<_> =
        origins.into_iter().flatten().map(|name| places.get(name).copied()).collect();
    if named.iter().any(Option::is_some) {
        return Ok(named);
    }
    Ok((0..rows).map(|i| (rows == columns).then_some(i)).collect())
}
