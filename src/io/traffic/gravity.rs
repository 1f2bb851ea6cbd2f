//! A gravity model from its files.

use super::link_costs::read_link_costs;
use super::totals::Totals;
use crate::exact::{Exact, Table};
use crate::io::labelled::Labelled;
use crate::io::labels::{Labels, borrowed, places};
use crate::io::margins::Margins;
use crate::io::options::{ReadOptions, Role};
use crate::io::read::{read_as, read_list, read_roads};
use crate::io::source::Source;
use crate::linalg::Side;
use crate::system::Result;
use crate::system::scope::guarded;
use crate::traffic::{Decay, Gravity, Intrazonal, Skim};

/// The files and settings that state a gravity model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GravityFiles {
    /// Where the costs come from.
    pub costs: CostFiles,
    /// Where the zones' totals come from.
    pub trips: TripFiles,
    /// What a trip within a zone costs.
    pub intrazonal: Intrazonal,
    /// A cost for the trips within each zone, which takes the place of `intrazonal`.
    pub intrazonal_file: Option<Source>,
    /// The deterrence function.
    pub decay: Decay,
    /// Costs equal to this are forbidden.
    pub missing: Option<Exact>,
    /// How to read the files.
    pub reading: ReadOptions,
}

/// The source of the costs between zones.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum CostFiles {
    /// A table.
    Table(Source),
    /// The shortest times in a TNTP network.
    Network {
        /// The network.
        network: Source,
        /// In place of free-flow times: a number for each link in order, or a table with the
        /// columns from, to and `Cost`, such as a TNTP flow file.
        link_costs: Option<Source>,
    },
}

/// The source of the zones' totals.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum TripFiles {
    /// A table of observed trips.
    Table(Source),
    /// The totals alone.
    Margins {
        /// The trips that each zone sends.
        mu: Source,
        /// The trips that each zone receives.
        nu: Source,
        /// How to make those agree.
        totals: Totals,
    },
}

/// What [`GravityFiles`] hold.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GravityInput {
    /// The model.
    pub model: Gravity,
    /// The zones' numbers or names.
    pub labels: Labels,
    /// How each file was read, in a line for people.
    pub files: Vec<String>,
}

impl GravityFiles {
    /// These files, without trips inside a zone.
    pub fn new(costs: CostFiles, trips: TripFiles) -> Self {
        let (intrazonal, reading) = (Intrazonal::default(), ReadOptions::default());
        Self {
            costs,
            trips,
            decay: Decay::default(),
            intrazonal,
            intrazonal_file: None,
            missing: None,
            reading,
        }
    }

    /// Reads the files and matches them by zone. Unless `missing` says what it is, a cost such as 999999 is refused.
    pub fn read(&self) -> Result<GravityInput> {
        guarded(|| self.read_model())
    }

    fn read_model(&self) -> Result<GravityInput> {
        let mut files = Vec::new();
        let (costs, demand) = self.read_tables(&mut files)?;
        let costs = without_fillers(costs, self.missing.as_ref())?;
        let intrazonal = self.read_intrazonal(&costs, &mut files)?;
        let Labelled { table, labels, source, .. } = costs;
        let skim = Skim::new(table, labels.rows.clone(), labels.columns.clone(), &intrazonal);
        let skim = skim.map_err(|error| error.at(&source))?;
        let model = match demand {
            Demand::Margins([mu, nu]) => Gravity::from_totals(skim, mu, nu)?,
            Demand::Table(trips) => {
                let Labelled { table, source, .. } = *trips;
                Gravity::from_trips(skim, table).map_err(|error| error.at(source))?
            }
        };
        let model = model.with_decay(self.decay).map_err(|error| error.at(source))?;
        Ok(GravityInput { model, labels, files })
    }

    /// The costs, with the labels of every file; and the demand in their order.
    fn read_tables(&self, files: &mut Vec<String>) -> Result<(Labelled, Demand)> {
        let (mut costs, has_spare_zones) = self.read_costs(files)?;
        let source = match &self.trips {
            TripFiles::Table(source) => source,
            TripFiles::Margins { mu, nu, totals } => {
                let Margins { table, weights: [mu, nu] } = Margins::read(
                    costs,
                    [Some(mu), Some(nu)],
                    Default::default(),
                    &self.reading,
                    files,
                )?;
                let margins = totals.apply(mu.unwrap_or_default(), nu.unwrap_or_default())?;
                return Ok((table, Demand::Margins(margins)));
            }
        };
        let mut trips = read_as(source, &self.reading.for_counts(source), Role::Table)?;
        if has_spare_zones {
            keep_zones_of(&trips, &mut costs)?;
        }
        costs.doubt_edges_shared_with(&mut trips);
        let expected = Side::BOTH.map(|side| costs.expected_from(side, &trips, side));
        let mut costs = costs.settle(expected)?;
        files.push(costs.described());
        let mut trips = trips.aligned(&costs.labels, costs.shape().into())?.missing_as_zero()?;
        files.push(trips.described());
        costs.labels.rows = costs.labels.rows.or(trips.labels.rows.take());
        costs.labels.columns = costs.labels.columns.or(trips.labels.columns.take());
        Ok((costs, Demand::Table(Box::new(trips))))
    }

    /// The costs, and whether they are of a network that calls every node a zone.
    fn read_costs(&self, files: &mut Vec<String>) -> Result<(Labelled, bool)> {
        let (source, link_costs) = match &self.costs {
            CostFiles::Table(source) => {
                let lists = match &self.trips {
                    TripFiles::Margins { mu, nu, .. } => [Some(mu), Some(nu)],
                    TripFiles::Table(_) => [None; 2],
                };
                return Ok((
                    read_as(source, &self.reading.beside(source, lists), Role::Table)?,
                    false,
                ));
            }
            CostFiles::Network { network, link_costs } => (network, link_costs),
        };
        let mut roads = read_roads(source, &self.reading)?;
        if let Some(file) = link_costs {
            let times = read_link_costs(file, &roads, &self.reading, files)?;
            roads.network = roads.network.with_times(times).map_err(|error| error.at(file))?;
        }
        let times = roads.network.shortest_times().map_err(|error| error.at(source))?;
        let labels = roads.numbers.labels(roads.network.zones());
        let notes = roads.note.into_iter().map(String::from).collect();
        let costs = Labelled { labels, notes, ..Labelled::new(times, source) };
        Ok((costs, roads.numbers.are_own()))
    }

    fn read_intrazonal(&self, costs: &Labelled, files: &mut Vec<String>) -> Result<Intrazonal> {
        let Some(source) = &self.intrazonal_file else { return Ok(self.intrazonal.clone()) };
        let each = read_list(source, &self.reading, &costs.possible_labels(Side::Rows))?;
        let each = each.aligned(costs.labels.of(Side::Rows), costs.table.rows())?;
        files.push(each.described());
        Ok(Intrazonal::Each(each.values))
    }
}

/// A gravity model's costs, with those that equal `missing` forbidden. Without it, a cost such as 999999 is refused.
pub fn forbid_fillers(costs: Table, missing: Option<&Exact>) -> Result<Table> {
    guarded(|| Ok(without_fillers(Labelled::new(costs, &"cost".into()), missing)?.table))
}

fn without_fillers(costs: Labelled, missing: Option<&Exact>) -> Result<Labelled> {
    let costs = costs.forbid_missing(missing)?;
    match missing.is_none().then(|| costs.find_filler()).flatten() {
        Some(filler) => Err(filler.refusal),
        None => Ok(costs),
    }
}

enum Demand {
    Table(Box<Labelled>),
    Margins([Vec<Exact>; 2]),
}

/// Cuts the costs between all nodes down to those that the trips name, if they name only nodes.
fn keep_zones_of(trips: &Labelled, costs: &mut Labelled) -> Result<()> {
    for side in Side::BOTH {
        let Some((nodes, zones)) = costs.labels.of(side).zip(trips.labels.of(side)) else {
            continue;
        };
        let nodes = places(&borrowed(nodes));
        let kept: Option<Vec<usize>> =
            zones.iter().map(|zone| nodes.get(&**zone).copied()).collect();
        kept.map_or(Ok(()), |kept| costs.select(side, &kept))?;
    }
    Ok(())
}
