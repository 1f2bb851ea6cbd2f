//! A cost is a source: evaluated in f64 with a stated error, or to any precision on demand.

mod coarse;
mod fine;
mod geometry;
#[cfg(feature = "io")]
mod identity;
mod metric;
mod summary;
mod tabulated;

use std::sync::{Arc, Mutex};

use rug::Float;

pub(crate) use coarse::{CoarseBounds, CoarseColumns};
pub(crate) use fine::{CostReader, FineCost};
use geometry::Geometry;
pub(crate) use geometry::Grids;
#[cfg(feature = "io")]
pub(crate) use identity::Part;
pub use metric::{CostScale, Metric};
use tabulated::Tabulated;

use crate::exact::{Table, brief};
use crate::system::{Error, Result};

/// The cost of moving a unit of mass from each row to each column. Cloning it shares the data.
///
/// ```
/// use unsink::problem::{Cost, CostScale, Metric};
///
/// let cost = Cost::grids((2, 2), (2, 2), Metric::SqEuclidean)?.scaled(CostScale::Max)?;
/// assert_eq!(cost.value(0, 1, 53), 0.5);
/// # Ok::<(), unsink::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Cost {
    source: Arc<Source>,
    divisor: Option<Arc<Divisor>>,
    bounds: CoarseBounds,
    labels: [Option<Arc<[String]>>; 2],
}

#[derive(Debug)]
pub(crate) enum Source {
    Tabulated(Tabulated),
    Geometry(Geometry),
}

/// The mean or maximum of the source, kept at the most bits asked for so far.
#[derive(Debug)]
struct Divisor {
    scale: CostScale,
    known: Mutex<Option<Float>>,
}

impl Cost {
    /// These costs. `inf` forbids a cell.
    pub fn table(table: Table) -> Result<Self> {
        Ok(Self::new(Source::Tabulated(Tabulated::plain(table)?)))
    }

    /// The cost -ln s for each cell s of `seed`, whose zeros are forbidden. At gamma 1 the optimal
    /// plan is the table nearest to the seed in relative entropy.
    pub fn negative_log(seed: Table) -> Result<Self> {
        Ok(Self::new(Source::Tabulated(Tabulated::negative_log(seed)?)))
    }

    /// Between the pixels of two images of `(height, width)`, one unit apart and taken row by row.
    pub fn grids(from: (usize, usize), to: (usize, usize), metric: Metric) -> Result<Self> {
        Ok(Self::new(Source::Geometry(Geometry::grids(Grids { from, to }, metric)?)))
    }

    /// Between two sets of points, each a table with a point in each row.
    pub fn points(from: &Table, to: &Table, metric: Metric) -> Result<Self> {
        Ok(Self::new(Source::Geometry(Geometry::points(from, to, metric)?)))
    }

    fn new(source: Source) -> Self {
        let bounds = source.bounds().clone();
        Self { source: Arc::new(source), divisor: None, bounds, labels: [None, None] }
    }

    /// These costs divided by the mean or the maximum of their finite cells.
    pub fn scaled(self, scale: CostScale) -> Result<Self> {
        if scale == CostScale::None {
            return Ok(self);
        }
        let (estimate, error) = summary::estimate(&self.unscaled(), scale);
        if !(estimate.is_finite() && estimate > 0) {
            let value = if estimate.is_finite() { brief(&estimate) } else { "undefined".into() };
            return Err(Error::invalid(format!(
                "cannot scale the costs by their {scale}, which is {value} and must be above 0"
            )));
        }
        let mut bounds = self.source.bounds().clone();
        bounds.unit /= estimate;
        bounds.relative += error;
        let divisor = Some(Arc::new(Divisor { scale, known: Mutex::new(None) }));
        Ok(Self { divisor, bounds, ..self })
    }

    /// The same costs, with names for the rows and columns to use in messages.
    #[must_use]
    pub fn labelled(self, rows: Option<Vec<String>>, columns: Option<Vec<String>>) -> Self {
        Self { labels: [rows.map(Arc::from), columns.map(Arc::from)], ..self }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.shape()[0]
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.shape()[1]
    }

    /// Whether the cell's cost is infinite. Rows and columns count from 0.
    pub fn is_forbidden(&self, i: usize, j: usize) -> bool {
        match &*self.source {
            Source::Tabulated(cells) => cells.coarse[(i, j)] == f64::INFINITY,
            Source::Geometry(_) => false,
        }
    }

    /// The cell's cost, to within a unit in the last of `bits` bits.
    pub fn value(&self, i: usize, j: usize, bits: u32) -> Float {
        Float::with_val(bits, FineCost::uncached(self, bits + 2).reader().get(i, j))
    }

    /// Evaluates cells with a relative error below 2^-`bits`.
    pub(crate) fn fine(&self, bits: u32) -> FineCost {
        FineCost::new(self, bits)
    }

    /// The table that the user gave, if the costs are just that.
    pub(crate) fn given_table(&self) -> Option<&Table> {
        match (&*self.source, &self.divisor) {
            (Source::Tabulated(cells), None) if !cells.logarithm => Some(&cells.table),
            _ => None,
        }
    }

    /// The unit and the error of the costs in f64.
    pub(crate) fn bounds(&self) -> &CoarseBounds {
        &self.bounds
    }

    /// The least and greatest finite cost, with a relative error below 2^-`bits`.
    pub(crate) fn extremes(&self, bits: u32) -> [Float; 2] {
        [false, true].map(|largest| summary::extreme(self, largest, bits))
    }

    pub(crate) fn has_forbidden_cells(&self) -> bool {
        matches!(&*self.source, Source::Tabulated(cells) if cells.has_forbidden)
    }

    /// Whether costs fall exponentially with distance, so that they may leave MPFR's range.
    pub(crate) fn decays(&self) -> bool {
        matches!(&*self.source, Source::Geometry(Geometry { metric: Metric::ExpEuclidean, .. }))
    }

    /// Whether a matrix of the costs is in memory.
    pub(crate) fn is_tabulated(&self) -> bool {
        matches!(&*self.source, Source::Tabulated(_))
    }

    /// The grids and the power p, if the cost is a multiple of |dy|^p + |dx|^p.
    /// That multiple is the unit of [`Cost::bounds`].
    pub(crate) fn separable(&self) -> Option<(Grids, i32)> {
        let Source::Geometry(geometry) = &*self.source else { return None };
        match geometry.metric {
            Metric::SqEuclidean => Some((geometry.as_grids()?, 2)),
            Metric::Manhattan => Some((geometry.as_grids()?, 1)),
            _ => None,
        }
    }

    /// The name of a row (`side` 0) or a column (`side` 1) in messages.
    pub(crate) fn label(&self, side: usize, index: usize) -> String {
        let label = self.labels[side].as_ref().and_then(|labels| labels.get(index));
        label.cloned().unwrap_or_else(|| (index + 1).to_string())
    }

    fn shape(&self) -> [usize; 2] {
        match &*self.source {
            Source::Tabulated(cells) => [cells.table.rows(), cells.table.columns()],
            Source::Geometry(geometry) => [0, 1].map(|side| geometry.coarse[side].rows()),
        }
    }

    fn unscaled(&self) -> Self {
        Self { divisor: None, bounds: self.source.bounds().clone(), ..self.clone() }
    }

    /// What the source is divided by, with a relative error below 2^-`bits`.
    fn divisor(&self, bits: u32) -> Option<Float> {
        let divisor = self.divisor.as_ref()?;
        // The lock is not held while summing: a worker that waits for it could be stolen from.
        let lock = || divisor.known.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        if let Some(known) = lock().as_ref().filter(|known| known.prec() >= bits + 2) {
            return Some(known.clone());
        }
        // Room to spare, since the next request is often a little wider.
        let bits = bits + 64;
        let value = match divisor.scale {
            CostScale::Mean => summary::mean(&self.unscaled(), bits),
            _ => summary::extreme(&self.unscaled(), true, bits),
        };
        *lock() = Some(Float::with_val(bits, &value));
        Some(value)
    }
}

impl Source {
    fn bounds(&self) -> &CoarseBounds {
        match self {
            Self::Tabulated(cells) => &cells.bounds,
            Self::Geometry(geometry) => &geometry.bounds,
        }
    }
}
