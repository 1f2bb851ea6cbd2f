//! A preconditioner for a dense plan, from its few strong cells.
//!
//! Scaling each line by its own sum is slow for a small cluster whose lines send nearly all their mass to each other, as
//! outlying points do. Here the cells that hold much of a line are kept as a graph, and the rest tie their lines to
//! ground. Such a cluster is then moved in proportion to what links it to the others.

use super::hessian::on_columns;
use super::plan::GibbsPlan;
use crate::linalg::{Edge, SampledFactor, Side};
use crate::system::{in_bands, simd};

/// A strong cell holds e^-this of its lighter line, so a line has at most twenty.
const DEPTH: f64 = 3.0;

/// The error of its exponent, and the least share of a line that is tied to ground, which must exceed that.
const ACCURACY: f64 = 1e-10;
const LEAST_TIE: f64 = 1e-9;

pub(crate) struct StrongCells {
    factor: SampledFactor,
    rows: usize,
}

impl StrongCells {
    /// For a plan whose lines have these `sums`, and are tied to ground by so many times those. `None` if it has none.
    pub fn new(plan: &GibbsPlan, sums: &[Vec<f64>; 2], softness: [f64; 2]) -> Option<Self> {
        let rows = plan.domain.rows.len();
        plan.prepare_rows(ACCURACY);
        let bands = in_bands(rows, plan.domain.cells(), |band| {
            let (mut reader, mut edges) = (plan.reader(DEPTH), Vec::<Edge>::new());
            for i in band {
                reader.in_f64(i, ACCURACY, |j, exponent| {
                    edges.push((i as u32, (rows + j) as u32, exponent.exp()))
                });
            }
            edges
        });
        let edges = Some(bands.concat()).filter(|edges| !edges.is_empty())?;
        let mut weak = sums.concat();
        for &(i, j, cell) in &edges {
            weak[i as usize] -= cell;
            weak[j as usize] -= cell;
        }
        let ties = Side::BOTH.map(|side| {
            let weak = &weak[[0, rows][side]..];
            simd::zipped(&sums[side], weak, |sum, weak| {
                weak.max(LEAST_TIE * sum) + softness[side] * sum
            })
        });
        Some(Self { factor: SampledFactor::new(&edges, ties.concat()), rows })
    }

    /// About how far the columns must rise to gain these amounts, while the rows keep their sums.
    pub fn steps(&self, lacks: &[f64]) -> Vec<f64> {
        on_columns(&self.factor, self.rows, lacks)
    }
}
