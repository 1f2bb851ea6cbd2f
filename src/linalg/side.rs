//! The two sides of a matrix.

use std::ops::{AddAssign, Index, IndexMut};

use crate::system::parallel;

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

    /// `work` of each side: at once, if they have so many `lines` that a step in MPFR for each is worth a task.
    pub(crate) fn in_parallel<R: Send>(lines: usize, work: impl Fn(Self) -> R + Sync) -> [R; 2] {
        const LINES_OF_A_TASK: usize = 400;
        if lines < 2 * LINES_OF_A_TASK {
            return Self::BOTH.map(work);
        }
        let [mut rows, mut columns] = [None, None];
        parallel::join(&mut || rows = Some(work(Self::Rows)), &mut || {
            columns = Some(work(Self::Columns))
        });
        [rows, columns].map(|done| done.expect("both tasks have run"))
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
