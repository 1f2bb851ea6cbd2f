//! The node that soft lines are tied to.
//!
//! The target of a soft line falls as the line rises, as if a cell of its sum times its softness led to a node that
//! stands still. With those ties among its edges, an unbalanced plan has the equations of a balanced one.

use crate::gibbs::domain::Domain;
use crate::linalg::Side;

#[derive(Clone, Copy)]
pub(crate) struct Ground {
    /// Its number, which follows those of the rows and the columns.
    pub node: usize,
    pub rows: usize,
    /// The logarithm of each side's softness: minus infinity if that side is exact.
    pub ln_softness: [f64; 2],
}

impl Ground {
    /// `None` if both sides are exact.
    pub fn new(domain: &Domain, ln_softness: [f64; 2]) -> Option<Self> {
        let ground = Self { node: domain.line_count(), rows: domain.rows.len(), ln_softness };
        ln_softness.iter().any(|ln| ln.is_finite()).then_some(ground)
    }

    pub fn side_of(self, node: usize) -> Side {
        if node < self.rows { Side::Rows } else { Side::Columns }
    }

    /// The lines that have a tie, with the logarithm of their softness.
    pub fn soft_lines(self) -> impl Iterator<Item = (usize, f64)> {
        let line = move |node| (node, self.ln_softness[self.side_of(node)]);
        (0..self.node).map(line).filter(|line| line.1.is_finite())
    }
}
