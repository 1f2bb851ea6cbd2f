//! What a cost is made of: its points, its metric and its scale.

use std::sync::Arc;

use rug::Float;

use super::Cost;
use super::geometry::{Geometry, Grids, Layout};
use super::metric::{DECAY_THOUSANDTHS, Metric};
use super::source::Source;
use crate::exact::{Exact, Table};
use crate::linalg::Side;
use crate::system::environment::default_floats;
use crate::system::{Error, Result, checkpoint};

impl Cost {
    /// The metric, if the cost is between grids or points.
    pub fn metric(&self) -> Option<Metric> {
        self.source.geometry().map(|geometry| geometry.metric)
    }

    /// The points of the rows and of the columns, if the cost is between points.
    pub fn coordinates(&self) -> Option<[&Table; 2]> {
        match &self.source.geometry()?.layout {
            Layout::Points(tables, _) => Some(tables.each_ref()),
            Layout::Grids(_) => None,
        }
    }

    /// What [`Cost::scaled`] divided the costs by, to within a unit in the last of `bits` bits.
    /// It is 1 if they are not scaled.
    pub fn scale(&self, bits: u32) -> Float {
        let _floats = default_floats();
        let Some(divisor) = self.divisor(bits) else { return Float::with_val(bits, 1) };
        let Some(origin) = self.decay_origin() else { return Float::with_val(bits, divisor) };
        // An exponent in MPFR's range has at most 32 bits before its point.
        let exponent = Float::with_val(bits + 40, origin * DECAY_THOUSANDTHS) / -1000i32;
        Float::with_val(bits, exponent.exp() * divisor)
    }

    /// The distance whose decay was taken out of both the source and its divisor, if any.
    fn decay_origin(&self) -> Option<&Float> {
        Some(&self.source.geometry()?.origin).filter(|origin| !origin.is_zero())
    }

    /// The costs among the points or pixels of one side, over the divisor of these costs.
    pub(crate) fn within(&self, side: Side) -> Result<Self> {
        let Some(Geometry { layout, metric, .. }) = self.source.geometry() else {
            return Err(Error::invalid(
                "the divergence needs the costs within each measure too, which a table lacks; \
                 state the problem by points or grids",
            ));
        };
        if self.decay_origin().is_some() {
            return Err(Error::invalid(
                "the clouds are so far apart that their exp-euclidean costs nearly vanish, and cannot \
                 scale the costs within each cloud; leave the costs unscaled",
            ));
        }
        let own = Self::new(|| {
            Ok(Source::Geometry(match layout {
                Layout::Points(tables, _) => {
                    Geometry::points(&tables[side], &tables[side], *metric)?
                }
                Layout::Grids(Grids { from, to }) => {
                    let size = *[from, to][side];
                    Geometry::grids(Grids { from: size, to: size }, *metric)?
                }
            }))
        })?;
        let own = Self { labels: [(); 2].map(|()| self.labels[side].clone()), ..own };
        Ok(self.divisor.iter().fold(own, |own, divisor| own.over(Arc::clone(divisor))))
    }

    /// Where a row or a column lies; nowhere in a table.
    pub(crate) fn position(&self, side: Side, index: usize) -> Vec<Exact> {
        match self.source.geometry().map(|geometry| &geometry.layout) {
            Some(Layout::Points(tables, _)) => {
                (0..tables[side].columns()).map(|axis| tables[side].get(index, axis)).collect()
            }
            Some(Layout::Grids(grids)) => {
                let width = [grids.from.1, grids.to.1][side];
                vec![(index / width).into(), (index % width).into()]
            }
            None => Vec::new(),
        }
    }

    /// Whether the cost is known to equal its transpose exactly.
    pub(crate) fn is_symmetric(&self) -> bool {
        let matches = |i: usize| {
            checkpoint(100 * i);
            match self.source.tabulated().map(|cells| &cells.table) {
                Some(table) => (0..i).all(|j| table.get(i, j) == table.get(j, i)),
                None => self.position(Side::Rows, i) == self.position(Side::Columns, i),
            }
        };
        self.rows() == self.columns() && (0..self.rows()).all(matches)
    }
}
