//! A gravity model from its files.

use super::{Totals, absent_as_zero, missing_as_zero};
use crate::exact::Exact;
use crate::exact::weights::amount;
use crate::io::doubts::{Odds, Side};
use crate::io::labelled::USUAL_FILLERS;
use crate::io::margins::{Margins, Target, read_weights};
use crate::io::read::{Role, read_as};
use crate::io::tntp::{read_link_costs, read_network};
use crate::io::{Labelled, Labels, ReadOptions, Source, read_margins, read_vector};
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
        let (costs, demand) = self.read_tables()?;
        let mut costs = costs.forbid_missing(self.missing.as_ref())?;
        let intrazonal = self.read_intrazonal(&mut costs)?;
        let Labels { rows, columns } = costs.labels.clone();
        let skim = Skim::new(costs.table.clone(), rows, columns, &intrazonal);
        let skim = skim.map_err(|error| error.at(&costs.source))?;
        let is_real = |cost: Exact| cost.is_finite() && cost.sign().is_ne();
        if skim.cells_left_out().any(|(i, j)| is_real(costs.table.get(i, j))) {
            costs.warn("trips within a zone are left out; to use its costs for them, pass --intrazonal keep");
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
        let Labelled { labels, mut warnings, .. } = costs;
        warnings.extend(forbidden_trips(&model));
        Ok(GravityInput { model, labels, warnings })
    }

    /// The costs, with the labels and the warnings of every file; and the demand in their order.
    fn read_tables(&self) -> Result<(Labelled, Demand)> {
        let reading = &self.reading;
        match (&self.costs, &self.trips) {
            (costs, TripFiles::Margins { mu, nu, totals }) => {
                let Margins { table, mu, nu } = match costs {
                    CostFiles::Table(costs) => read_margins(costs, Some(mu), Some(nu), reading)?,
                    CostFiles::Network { .. } => attach(self.read_costs()?, [mu, nu], reading)?,
                };
                let margins = totals.apply(mu.unwrap_or_default(), nu.unwrap_or_default())?;
                Ok((table, Demand::Margins(margins)))
            }
            (_, TripFiles::Table(trips)) => {
                let costs = self.read_costs()?;
                let trips = read_as(trips, &absent_as_zero(reading), Role::Table)?;
                let mut costs = costs.settle_by(&trips)?;
                let mut trips = missing_as_zero(trips.aligned(&costs.labels, costs.shape())?)?;
                costs.labels.rows = costs.labels.rows.or(trips.labels.rows.take());
                costs.labels.columns = costs.labels.columns.or(trips.labels.columns.take());
                costs.warnings.append(&mut trips.warnings);
                Ok((costs, Demand::Table(Box::new(trips))))
            }
        }
    }

    fn read_costs(&self) -> Result<Labelled> {
        let (source, link_costs) = match &self.costs {
            CostFiles::Table(source) => return read_as(source, &self.reading, Role::Table),
            CostFiles::Network { network, link_costs } => (network, link_costs),
        };
        let mut network = read_network(source, &self.reading)?;
        if let Some(link_costs) = link_costs {
            network = read_link_costs(link_costs, network, &self.reading)?;
        }
        let times = network.shortest_times().map_err(|error| error.at(source))?;
        Ok(Labelled { labels: Labels::numbered(network.zones()), ..Labelled::new(times, source) })
    }

    fn read_intrazonal(&self, costs: &mut Labelled) -> Result<Intrazonal> {
        let Some(source) = &self.intrazonal_file else { return Ok(self.intrazonal.clone()) };
        let each = read_vector(source, &self.reading)?;
        let each = each.aligned(costs.labels.rows.as_deref(), costs.table.rows())?;
        costs.warnings.extend(each.warnings);
        Ok(Intrazonal::Each(each.values))
    }
}

enum Demand {
    Table(Box<Labelled>),
    Margins([Vec<Exact>; 2]),
}

/// Reads the totals for a table that is already in hand.
fn attach(mut table: Labelled, files: [&Source; 2], reading: &ReadOptions) -> Result<Margins> {
    let count = table.table.rows();
    let Labelled { labels, warnings, source, .. } = &mut table;
    let target = Target { count, what: "zones", source, hints: "" };
    let mut read = |file, labels: &mut Option<Vec<String>>| {
        target.attach(read_weights(Some(file), labels.as_deref(), reading)?, labels, warnings)
    };
    let (mu, nu) = (read(files[0], &mut labels.rows)?, read(files[1], &mut labels.columns)?);
    Ok(Margins { table, mu, nu })
}

impl Labelled {
    /// Settles this table's doubts by another's shape, unless that is in doubt too.
    fn settle_by(self, other: &Self) -> Result<Self> {
        let doubts = &other.doubts;
        let likely = [&doubts.header, &doubts.labels]
            .into_iter()
            .flatten()
            .any(|doubt| doubt.odds == Odds::High);
        if likely || doubts.long.is_some() {
            return self.settle(Side::default(), Side::default());
        }
        let [rows, columns] = [
            Side { length: Some(other.table.rows()), labels: other.labels.rows.as_deref() },
            Side { length: Some(other.table.columns()), labels: other.labels.columns.as_deref() },
        ];
        self.settle(rows, columns)
    }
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
        let advice = format!(
            "{count} costs are {filler}; if that is a filler for no route, pass --missing {filler}"
        );
        if on_filler > 0.0 && *deterrence == Deterrence::ObservedMean {
            return Err(Error::invalid(format!(
                "{}: {advice}. The {} trips observed there would distort the calibration; \
                 if the cost is real, pass --missing inf",
                costs.source,
                amount(&on_filler.try_into()?)
            )));
        }
        let is_told = costs.warnings.iter().any(|warning| warning.ends_with(&format!(" {filler}")));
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
