//! Where costs come from, before any scaling.

use super::bounds::F64Bounds;
use super::geometry::Geometry;
use super::tabulated::Tabulated;

/// The kinds of cost. Each gives rows in f64 with a stated error, and cells to any precision.
#[derive(Debug)]
pub(crate) enum Source {
    Tabulated(Tabulated),
    Geometry(Geometry),
}

impl Source {
    pub fn bounds(&self) -> &F64Bounds {
        match self {
            Self::Tabulated(cells) => &cells.bounds,
            Self::Geometry(geometry) => &geometry.bounds,
        }
    }

    /// The numbers of rows and of columns.
    pub fn shape(&self) -> [usize; 2] {
        match self {
            Self::Tabulated(cells) => cells.shape(),
            Self::Geometry(geometry) => geometry.in_f64.each_ref().map(|points| points.rows()),
        }
    }

    pub fn is_forbidden(&self, i: usize, j: usize) -> bool {
        match self {
            Self::Tabulated(cells) => cells.place(i, j).is_none(),
            Self::Geometry(_) => false,
        }
    }

    pub fn tabulated(&self) -> Option<&Tabulated> {
        match self {
            Self::Tabulated(cells) => Some(cells),
            Self::Geometry(_) => None,
        }
    }

    pub fn geometry(&self) -> Option<&Geometry> {
        match self {
            Self::Tabulated(_) => None,
            Self::Geometry(geometry) => Some(geometry),
        }
    }
}
