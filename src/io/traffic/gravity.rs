//! A gravity model from its files.

use super::link_costs::read_link_costs;
use super::totals::Totals;
use crate::exact::Exact;
use crate::exact::weights::amount;
use crate::io::fillers::USUAL_FILLERS;
use crate::io::labelled::Labelled;
use crate::io::labels::{Labels, borrowed, places};
use crate::io::margins::Margins;
use crate::io::notes::Notes;
use crate::io::options::{ReadOptions, Role};
use crate::io::read::{read_as, read_roads};
use crate::io::source::Source;
use crate::linalg::Side;
use crate::system::scope::guarded;
use crate::system::{Error, Result};
use crate::traffic::{Deterrence, Gravity, Intrazonal, Skim};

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
    /// What was assumed or left out, for the user to see.
    pub warnings: Vec<String>,
    /// How each file was read, in a line for people.
    pub files: Vec<String>,
}

impl GravityFiles {
    /// These files, without trips inside a zone.
    pub fn new(costs: CostFiles, trips: TripFiles) -> Self {
        let (intrazonal, reading) = (Intrazonal::LeftOut, ReadOptions::default());
        Self { costs, trips, intrazonal, intrazonal_file: None, missing: None, reading }
    }

    /// Reads the files and matches them by zone. Unless `deterrence` is a given gamma, it refuses
    /// a mean that a filler such as 999999 has entered.
    pub fn read(&self, deterrence: &Deterrence) -> Result<GravityInput> {
        guarded(|| self.read_model(deterrence))
    }

    fn read_model(&self, deterrence: &Deterrence) -> Result<GravityInput> {
        let mut notes = Notes::default();
        let (costs, demand) = self.read_tables(&mut notes)?;
        let mut costs = costs.forbid_missing(self.missing.as_ref())?;
        let intrazonal = self.read_intrazonal(&costs, &mut notes)?;
        let Labels { rows, columns } = costs.labels.clone();
        let skim = Skim::new(costs.table.clone(), rows, columns, &intrazonal);
        let skim = skim.map_err(|error| error.at(&costs.source))?;
        let is_real = |cost: Exact| cost.is_finite() && cost.sign().is_ne();
        if skim.cells_left_out().any(|(i, j)| is_real(costs.table.get(i, j))) {
            costs.warn("trips within a zone are left out; to use its costs for them, pass `intrazonal = Intrazonal::AsGiven`");
        }
        let model = match demand {
            Demand::Margins([mu, nu]) => Gravity::from_totals(skim, mu, nu)?,
            Demand::Table(trips) => {
                let Labelled { table, source, .. } = *trips;
                Gravity::from_trips(skim, table).map_err(|error| error.at(source))?
            }
        };
        if self.missing.is_none() {
            check_fillers(&model, deterrence, &mut costs)?;
        }
        let Notes { mut warnings, files } = notes;
        warnings.extend(costs.warnings.into_iter().chain(forbidden_trips(&model)));
        Ok(GravityInput { model, labels: costs.labels, warnings, files })
    }

    /// The costs, with the labels of every file; and the demand in their order.
    fn read_tables(&self, notes: &mut Notes) -> Result<(Labelled, Demand)> {
        let (mut costs, has_spare_zones) = self.read_costs(notes)?;
        let source = match &self.trips {
            TripFiles::Table(source) => source,
            TripFiles::Margins { mu, nu, totals } => {
                let Margins { table, weights: [mu, nu] } = Margins::read(
                    costs,
                    [Some(mu), Some(nu)],
                    Default::default(),
                    &self.reading,
                    notes,
                )?;
                let margins = totals.apply(mu.unwrap_or_default(), nu.unwrap_or_default())?;
                return Ok((table, Demand::Margins(margins)));
            }
        };
        let trips = read_as(source, &self.reading.for_counts(source), Role::Table)?;
        if has_spare_zones {
            keep_zones_of(&trips, &mut costs)?;
        }
        let expected = Side::BOTH.map(|side| costs.expected_from(side, &trips, side));
        let mut costs = costs.settle(expected)?;
        notes.add_table(&mut costs);
        let mut trips = trips.aligned(&costs.labels, costs.shape().into())?.missing_as_zero()?;
        notes.add_table(&mut trips);
        costs.labels.rows = costs.labels.rows.or(trips.labels.rows.take());
        costs.labels.columns = costs.labels.columns.or(trips.labels.columns.take());
        Ok((costs, Demand::Table(Box::new(trips))))
    }

    /// The costs, and whether they are of a network that calls every node a zone.
    fn read_costs(&self, notes: &mut Notes) -> Result<(Labelled, bool)> {
        let (source, link_costs) = match &self.costs {
            CostFiles::Table(source) => {
                return Ok((read_as(source, &self.reading, Role::Table)?, false));
            }
            CostFiles::Network { network, link_costs } => (network, link_costs),
        };
        let mut roads = read_roads(source, &self.reading)?;
        if let Some(file) = link_costs {
            let times = read_link_costs(file, &roads, &self.reading, notes)?;
            roads.network = roads.network.with_times(times).map_err(|error| error.at(file))?;
        }
        let times = roads.network.shortest_times().map_err(|error| error.at(source))?;
        let labels = roads.numbers.labels(roads.network.zones());
        let mut costs = Labelled { labels, ..Labelled::new(times, source) };
        roads.warning.inspect(|warning| costs.warn(warning));
        Ok((costs, roads.numbers.are_own()))
    }

    fn read_intrazonal(&self, costs: &Labelled, notes: &mut Notes) -> Result<Intrazonal> {
        let Some(source) = &self.intrazonal_file else { return Ok(self.intrazonal.clone()) };
        let each =
            read_as(source, &self.reading, Role::Vector(&costs.possible_labels(Side::Rows)))?;
        let mut each =
            each.into_vector()?.aligned(costs.labels.of(Side::Rows), costs.table.rows())?;
        notes.add_vector(&mut each);
        Ok(Intrazonal::Each(each.values))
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

/// A single trip at a cost of 999999 can outweigh all the others in the mean.
fn check_fillers(model: &Gravity, deterrence: &Deterrence, costs: &mut Labelled) -> Result<()> {
    let cells = model.skim().table().to_f64();
    let trips = model.observed().map(|observed| observed.trips.to_f64());
    for filler in USUAL_FILLERS {
        let places = || (0..).zip(cells.cells()).filter(|&(_, &cost)| cost == filler);
        let count = places().count();
        let on_filler =
            trips.as_ref().map_or(0.0, |trips| places().map(|(k, _)| trips.cells()[k]).sum());
        let option = format!("`missing = {filler}`");
        let advice =
            format!("{count} costs are {filler}; if that is a filler for no route, pass {option}");
        if on_filler > 0.0 && *deterrence == Deterrence::ObservedMean {
            return Err(Error::invalid(format!(
                "{}: {advice}. The {} trips observed there would distort the calibration; \
                 if the cost is real, pass `missing = inf`",
                costs.source,
                amount(&on_filler.try_into()?)
            )));
        }
        let is_told = costs.warnings.iter().any(|warning| warning.ends_with(&option));
        if count > 0 && !is_told && !matches!(deterrence, Deterrence::Gamma(_)) {
            costs.warn(advice);
        }
    }
    Ok(())
}

fn forbidden_trips(model: &Gravity) -> Option<String> {
    let forbidden = &model.observed()?.forbidden;
    let &(i, j) = forbidden.cells.first()?;
    let (from, to) = model.skim().names(i, j);
    Some(format!(
        "{} trips were observed on {} forbidden cells, the first from {from} to {to}; \
         they are left out of the totals and the mean cost",
        amount(&forbidden.trips),
        forbidden.cells.len()
    ))
}
