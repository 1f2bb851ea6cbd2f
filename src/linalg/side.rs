//! The two sides of a matrix.

use std::ops::{Index, IndexMut};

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
