//! A cost is a source: evaluated in f64 with a stated error, or to any precision on demand.

mod bounds;
mod boxes;
mod ceilings;
mod coordinates;
mod derivative;
mod extremes;
mod f64_rows;
mod fractions;
mod geometry;
#[cfg(feature = "io")]
mod identity;
mod limb_costs;
mod metric;
mod mp_costs;
mod parts;
mod source;
mod summary;
mod tabulated;

use std::sync::{Arc, Mutex};

use rug::{Float, Rational};

pub(crate) use bounds::{F64Bounds, ORDINARY_SIZES};
pub(crate) use boxes::{Boxes, Point};
pub(crate) use ceilings::{Ceilings, Seeker};
pub(crate) use derivative::{CellGradient, Sums};
pub(crate) use f64_rows::F64Rows;
pub(crate) use fractions::{Fractions, Irrational};
pub(crate) use geometry::{Geometry, Grids};
#[cfg(feature = "io")]
pub(crate) use identity::Part;
pub(crate) use limb_costs::LimbCosts;
pub use metric::{CostScale, Metric};
pub(crate) use mp_costs::{CostReader, MpCosts};

use self::source::Source;
use self::tabulated::Tabulated;
use crate::bound::guard::COST_GUARD_BITS;
use crate::exact::{Exact, Listed, Table, brief};
use crate::linalg::Side;
use crate::system::environment::default_floats;
use crate::system::{Error, Matrix, Result, checkpoint, scope};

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
    bounds: F64Bounds,
    labels: [Option<Arc<[String]>>; 2],
}

/// The mean or maximum of a source, kept at the most bits asked for so far.
#[derive(Debug)]
struct Divisor {
    /// The cost's own source, except in the problems of a divergence, which share one divisor.
    source: Arc<Source>,
    scale: CostScale,
    /// The divisor as well as f64 needs it, and its relative error.
    estimate: (Float, f64),
    known: Mutex<Option<Float>>,
}

impl Cost {
    /// These costs. `inf` forbids a cell.
    pub fn table(table: Table) -> Result<Self> {
        Self::new(|| {
            Ok(Source::Tabulated(Tabulated::of_any(table, &Exact::INFINITY, Tabulated::plain)?))
        })
    }

    /// The cost -ln s for each cell s of `seed`, whose zeros are forbidden. At gamma 1 the optimal
    /// plan is the table nearest to the seed in relative entropy.
    pub fn negative_log(seed: Table) -> Result<Self> {
        Self::new(|| {
            Ok(Source::Tabulated(Tabulated::of_any(seed, &Exact::ZERO, Tabulated::negative_log)?))
        })
    }

    /// Between the pixels of two images of `(height, width)`, one unit apart and taken row by row.
    pub fn grids(from: (usize, usize), to: (usize, usize), metric: Metric) -> Result<Self> {
        Self::new(|| Ok(Source::Geometry(Geometry::grids(Grids { from, to }, metric)?)))
    }

    /// Between two sets of points, each a table with a point in each row.
    pub fn points(from: &Table, to: &Table, metric: Metric) -> Result<Self> {
        Self::new(|| Ok(Source::Geometry(Geometry::points(from, to, metric)?)))
    }

    /// Zero on the cells that are listed. The others are forbidden.
    pub(crate) fn free_on(listed: Listed) -> Result<Self> {
        let zeros = Table::try_from(Matrix::filled(1, listed.count(), 0.0))?;
        Self::new(|| {
            Ok(Source::Tabulated(Tabulated::plain(zeros, &|k| (0, k))?.at(Arc::new(listed))))
        })
    }

    fn new(source: impl FnOnce() -> Result<Source>) -> Result<Self> {
        let source = scope::guarded(source)?;
        let bounds = source.bounds().clone();
        Ok(Self { source: Arc::new(source), divisor: None, bounds, labels: [None, None] })
    }

    /// These costs divided by the mean or the maximum of their finite cells.
    pub fn scaled(self, scale: CostScale) -> Result<Self> {
        scope::guarded(|| match scale {
            CostScale::None => Ok(self),
            CostScale::Mean | CostScale::Max => self.divided_by(scale),
        })
    }

    fn divided_by(mut self, scale: CostScale) -> Result<Self> {
        let (mut estimate, mut error) = summary::estimate(&self.source, scale);
        if let Some(source) = summary::without_common_decay(&self.source, &estimate)? {
            self.source = source;
            (estimate, error) = summary::estimate(&self.source, scale);
        }
        if !(estimate.is_finite() && estimate > 0) {
            let value = if estimate.is_finite() { brief(&estimate) } else { "undefined".into() };
            return Err(Error::invalid(format!(
                "cannot scale the costs by their {scale}, which is {value} and must be above 0"
            )));
        }
        let (source, known) = (Arc::clone(&self.source), Mutex::new(None));
        Ok(self.over(Arc::new(Divisor { source, scale, estimate: (estimate, error), known })))
    }

    fn over(self, divisor: Arc<Divisor>) -> Self {
        let mut bounds = self.source.bounds().clone();
        bounds.unit /= &divisor.estimate.0;
        bounds.relative += divisor.estimate.1;
        Self { divisor: Some(divisor), bounds, ..self }
    }

    /// These costs, with names for the rows and columns to use in messages.
    #[must_use]
    pub fn labelled(self, rows: Option<Vec<String>>, columns: Option<Vec<String>>) -> Self {
        Self { labels: [rows.map(Arc::from), columns.map(Arc::from)], ..self }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.source.shape()[Side::Rows]
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.source.shape()[Side::Columns]
    }

    /// Whether the cell's cost is infinite. Rows and columns count from 0.
    pub fn is_forbidden(&self, i: usize, j: usize) -> bool {
        self.source.is_forbidden(i, j)
    }

    /// The cell's cost, to within a unit in the last of `bits` bits.
    pub fn value(&self, i: usize, j: usize, bits: u32) -> Float {
        let _floats = default_floats();
        let costs = MpCosts::uncached(&self.source, self.divisor(bits + 2), bits + 2);
        Float::with_val(bits, costs.reader().get(i, j))
    }

    /// Evaluates cells with a relative error below 2^-`bits`.
    pub(crate) fn in_mp(&self, bits: u32) -> MpCosts {
        MpCosts::new(&self.source, self.divisor(bits), bits)
    }

    /// The cells before any scaling: as fractions, and with a relative error below 2^-`bits`.
    pub(crate) fn unscaled(&self, bits: u32) -> (Fractions, MpCosts) {
        (Fractions::new(&self.source), MpCosts::new(&self.source, None, bits))
    }

    /// What those are divided by, if it is known as a fraction.
    pub(crate) fn divisor_as_fraction(&self) -> Option<Rational> {
        summary::as_fraction(&self.source, self.scaling())
    }

    /// Evaluates rows on these `columns`, which ascend, within [`Cost::bounds`].
    pub(crate) fn in_f64(&self, columns: &[usize]) -> F64Rows {
        F64Rows::new(&self.source, columns)
    }

    /// The table that the user gave, if the costs are just that.
    pub(crate) fn given_table(&self) -> Option<&Table> {
        self.unscaled_table().filter(|_| self.divisor.is_none())
    }

    /// The table of the costs before any scaling, if they have one.
    pub(crate) fn unscaled_table(&self) -> Option<&Table> {
        let cells = self.source.tabulated()?;
        let whole = if cells.listed.is_some() { cells.given.as_ref() } else { Some(&cells.table) };
        whole.filter(|_| !cells.logarithm)
    }

    /// What was given to [`Cost::scaled`].
    pub(crate) fn scaling(&self) -> CostScale {
        self.divisor.as_ref().map_or(CostScale::None, |divisor| divisor.scale)
    }

    /// The unit and the error of the costs in f64.
    pub(crate) fn bounds(&self) -> &F64Bounds {
        &self.bounds
    }

    /// The least and greatest finite cost, with a relative error below 2^-`bits`.
    pub(crate) fn extremes(&self, bits: u32) -> [Float; 2] {
        [false, true]
            .map(|largest| extremes::extreme(&self.source, self.divisor(bits), largest, bits))
    }

    /// The columns of row `i` that are not forbidden, ascending.
    pub(crate) fn allowed(&self, i: usize) -> impl Iterator<Item = usize> {
        let (listed, costs) = self.listed_row(i).unzip();
        let all = (0..if listed.is_some() { 0 } else { self.columns() })
            .filter(move |&j| !self.is_forbidden(i, j));
        checkpoint(listed.map_or(self.columns(), <[u32]>::len));
        let cells = listed.unwrap_or_default().iter().zip(costs.unwrap_or_default());
        cells.filter(|cell| cell.1.is_finite()).map(|cell| *cell.0 as usize).chain(all)
    }

    /// If only some cells are stored: the columns and the f64 costs of those in row `i`.
    pub(crate) fn listed_row(&self, i: usize) -> Option<(&[u32], &[f64])> {
        let cells = self.source.tabulated()?;
        cells.listed.as_ref().map(|listed| (listed.row(i), &cells.in_f64.cells()[listed.span(i)]))
    }

    /// The cells that are stored, if those are only some.
    pub(crate) fn listed(&self) -> Option<&Listed> {
        self.source.tabulated()?.listed.as_deref()
    }

    /// The points, if boxes can bound the costs between them.
    pub(crate) fn in_few_dimensions(&self) -> Option<&Geometry> {
        self.source.geometry().filter(|geometry| geometry.suits_boxes())
    }

    pub(crate) fn has_forbidden_cells(&self) -> bool {
        self.source.tabulated().is_some_and(|cells| cells.has_forbidden)
    }

    /// Whether costs fall exponentially with distance, so that they may leave MPFR's range.
    pub(crate) fn decays(&self) -> bool {
        self.source.geometry().is_some_and(|geometry| geometry.metric == Metric::ExpEuclidean)
    }

    /// Whether a matrix of the costs is in memory.
    pub(crate) fn is_tabulated(&self) -> bool {
        self.source.tabulated().is_some_and(|cells| cells.listed.is_none())
    }

    /// The grids and the power p, if the cost is a multiple of |dy|^p + |dx|^p.
    /// That multiple is the unit of [`Cost::bounds`].
    pub(crate) fn separable(&self) -> Option<(Grids, i32)> {
        let geometry = self.source.geometry()?;
        match geometry.metric {
            Metric::SqEuclidean => Some((geometry.as_grids()?, 2)),
            Metric::Manhattan => Some((geometry.as_grids()?, 1)),
            Metric::Euclidean | Metric::ExpEuclidean => None,
        }
    }

    /// The name of a row or a column in messages.
    pub(crate) fn label(&self, side: Side, index: usize) -> String {
        let label = self.labels[side].as_ref().and_then(|labels| labels.get(index));
        label.map_or_else(|| (index + 1).to_string(), |label| crate::system::printable(label))
    }

    /// What the source is divided by, close enough for costs of `bits` bits.
    pub(crate) fn divisor(&self, bits: u32) -> Option<Float> {
        let (divisor, bits) = (self.divisor.as_ref()?, bits + COST_GUARD_BITS);
        // The lock is not held while summing: a worker that waits for it could be stolen from.
        let lock = || divisor.known.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        if let Some(known) = lock().as_ref().filter(|known| known.prec() >= bits + 2) {
            return Some(known.clone());
        }
        // Room to spare, since the next request is often a little wider.
        let value = summary::of(&divisor.source, divisor.scale, bits + 64);
        *lock() = Some(Float::with_val(bits + 64, &value));
        Some(value)
    }
}
