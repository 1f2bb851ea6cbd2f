//! The two sides of a matrix.

use std::ops::{AddAssign, Index, IndexMut};

/// The rows or the columns. It indexes a pair that has the rows' item first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Rows,
    Columns,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Rows, Self::Columns];

    pub fn other(self) -> Self {
        [Self::Columns, Self::Rows][self]
    }

    /// The sums for this side from bands of rows. A band has those of its own rows, or its part of
    /// every column's.
    pub fn joined<T: AddAssign>(self, bands: Vec<Vec<T>>) -> Vec<T> {
        let join = |mut all: Vec<T>, band: Vec<T>| {
            match self {
                Self::Rows => all.extend(band),
                Self::Columns => all.iter_mut().zip(band).for_each(|(sum, more)| *sum += more),
            }
            all
        };
        bands.into_iter().reduce(join).unwrap_or_default()
    }

    /// One of its lines, in a message.
    pub fn line_name(self) -> &'static str {
        ["row", "column"][self]
    }

    /// Its weights, in a message.
    pub fn weights_name(self) -> &'static str {
        ["mu", "nu"][self]
    }
}

impl<T> Index<Side> for [T; 2] {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        &self[side as usize]
    }
}

impl<T> IndexMut<Side> for [T; 2] {
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self[side as usize]
    }
}
