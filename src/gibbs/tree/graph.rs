//! The cells near their bottlenecks, as logarithms in f64.

use std::ops::Range;

use rug::Float;

use super::cuts::Cuts;
use super::ground::Ground;
use super::largest::Link;
use super::spanning::SpanningTree;
use crate::linalg::{DisjointSets, Side, maximum_forest};
use crate::system::simd::{self, vectorized};
use crate::system::{checkpoint, memory};

/// Below this exponent, wide gaps between cells are closed up, so that f64 still tells near ones apart.
/// No sum of weights within the limits on input is as small, unless it is zero.
pub(crate) const DEEPEST: f64 = -1_048_576.0;

/// A gap stays this many times the depth of the screen, so that it outlasts the next one.
const GAP: f64 = 4.0;

/// The memory for each cell, with its share of a [`CutSystem`](super::CutSystem).
const BYTES_OF_A_CELL: f64 = 64.0;

#[derive(Clone, Copy)]
pub(crate) struct GraphCell {
    pub row: u32,
    /// After all the rows.
    pub column: u32,
    pub ln: f64,
}

impl GraphCell {
    pub fn link(&self) -> Link {
        [self.row as usize, self.column as usize]
    }
}

pub(crate) struct LinkGraph {
    pub rows: usize,
    /// Row by row.
    pub cells: Vec<GraphCell>,
    /// How far each node has risen since the cells were chosen. A cell rises with its row, and falls
    /// with its column.
    pub drift: Vec<f64>,
    pub ground: Option<Ground>,
    /// The further logarithms that the graph was given, with the same gaps closed.
    pub marks: Vec<f64>,
}

impl LinkGraph {
    /// The cells within `depth` of their bottlenecks, or `deeper` where that is the link of a faint cut.
    /// Their exponents have an error near `accuracy`. Logarithms that must be compared with those are given as `marks`.
    pub fn new(
        tree: &SpanningTree,
        cuts: &Cuts,
        [depth, deeper]: [f64; 2],
        accuracy: f64,
        marks: &[Float],
    ) -> Self {
        let (domain, scaled) = (&tree.plan.domain, &tree.plan.scaled);
        let (rows, [f, g], room) =
            (domain.rows.len(), &scaled.values, scaled.room_for_terms(accuracy));
        let depth_of = |k: usize| if cuts.faint.binary_search(&k).is_ok() { deeper } else { depth };
        let state = |reader| (reader, Vec::new(), Vec::new());
        let bands = tree.screen(
            &cuts.dendrogram,
            depth_of,
            state,
            |(reader, cells, deep), i, survivors| {
                memory::grow(cells, survivors.len());
                for &(j, cost) in survivors {
                    let (g, cost) = (g[j as usize], scaled.cost_factor * cost);
                    let mut cell = GraphCell {
                        row: i as u32,
                        column: rows as u32 + j,
                        ln: (f[i] + g - cost) / scaled.gamma,
                    };
                    if !(f[i].abs() + g.abs() + cost.abs() <= 2.0 * room && cell.ln >= DEEPEST) {
                        let exponent = reader.get(i, j as usize).0;
                        cell.ln = exponent.to_f64();
                        if cell.ln < DEEPEST {
                            memory::grow(deep, 1);
                            deep.push((exponent.clone(), cells.len()));
                        }
                    }
                    cells.push(cell);
                }
            },
        );
        let count: usize = bands.iter().map(|band| band.1.len()).sum();
        memory::require(BYTES_OF_A_CELL * count as f64, "settling every link of the plan");
        let (mut cells, mut deep) = (memory::with_capacity(count), Vec::<(Float, usize)>::new());
        for (_, band, deep_in_band) in bands {
            deep.extend(deep_in_band.into_iter().map(|(exponent, k)| (exponent, cells.len() + k)));
            cells.extend(band);
        }
        let widest = GAP * deeper + slack_of(tree, marks);
        let deep_marks = marks.iter().cloned().zip(cells.len()..).filter(|mark| mark.0 < DEEPEST);
        deep.extend(deep_marks);
        deep.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut marks: Vec<f64> = marks.iter().map(Float::to_f64).collect();
        let (mut above, mut ln) = (&Float::with_val(53, DEEPEST), DEEPEST);
        for (exponent, k) in &deep {
            ln -= Float::with_val(53, above - exponent).to_f64().min(widest);
            above = exponent;
            match k.checked_sub(cells.len()) {
                Some(mark) => marks[mark] = ln,
                None => cells[*k].ln = ln,
            }
        }
        let drift = vec![0.0; cuts.dendrogram.order.len()];
        Self { rows, cells, drift, ground: tree.ground, marks }
    }

    /// The nodes of a side.
    pub fn lines(&self, side: Side) -> Range<usize> {
        let end = self.ground.map_or(self.nodes(), |ground| ground.node);
        if side == Side::Rows { 0..self.rows } else { self.rows..end }
    }

    /// The nodes of edge `k`. The cells come first, and then the tie of each line.
    pub fn ends(&self, k: u32) -> Link {
        match self.cells.get(k as usize) {
            Some(cell) => cell.link(),
            None => [k as usize - self.cells.len(), self.nodes() - 1],
        }
    }

    pub fn nodes(&self) -> usize {
        self.drift.len()
    }

    /// The cell's exponent as it now stands.
    #[inline(always)]
    pub fn ln(&self, cell: &GraphCell) -> f64 {
        cell.ln + (self.drift[cell.row as usize] - self.drift[cell.column as usize])
    }

    /// The drift, as steps of the rows and of the columns.
    pub fn steps(&self) -> [Vec<f64>; 2] {
        let [rows, columns] = Side::BOTH.map(|side| &self.drift[self.lines(side)]);
        [rows.to_vec(), columns.iter().map(|drift| -drift).collect()]
    }

    /// The exponents and the numbers of the edges of a maximum spanning forest, largest first. Here a tie is its line's
    /// largest cell times its softness.
    pub fn forest(&self) -> Vec<(f64, u32)> {
        let mut edges = self.forest_of_cells();
        let Some(ground) = self.ground else { return edges };
        let mut peaks = vec![f64::NEG_INFINITY; ground.node];
        for &(ln, k) in edges.iter().rev() {
            self.ends(k).into_iter().for_each(|node| peaks[node] = ln);
        }
        let tie = |(node, ln): (usize, f64)| (peaks[node] + ln, (self.cells.len() + node) as u32);
        edges.extend(ground.soft_lines().map(tie));
        edges.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut sets = DisjointSets::new(self.nodes());
        edges.retain(|&(_, k)| sets.join(self.ends(k)[0], self.ends(k)[1]));
        edges
    }

    fn forest_of_cells(&self) -> Vec<(f64, u32)> {
        let mut between = memory::collected(0..self.cells.len() as u32);
        let scan = |components: &[u32]| {
            let mut best = vec![(f64::NEG_INFINITY, 0); self.nodes()];
            checkpoint(between.len());
            between.retain(|&k| {
                let cell = &self.cells[k as usize];
                let is_between = components[cell.row as usize] != components[cell.column as usize];
                if is_between {
                    let ln = self.ln(cell);
                    for node in cell.link() {
                        if ln > best[node].0 {
                            best[node] = (ln, k);
                        }
                    }
                }
                is_between
            });
            best
        };
        maximum_forest(self.nodes(), |k| self.cells[k as usize].link(), scan)
    }

    /// The links of a maximum spanning forest of the cells alone.
    pub fn links(&self) -> Vec<Link> {
        self.forest_of_cells().into_iter().map(|(_, k)| self.ends(k)).collect()
    }

    /// The largest exponent of each line of a side, its cells over that, and their sum.
    pub fn line_sums(&self, side: Side) -> LineSums {
        let first = [0, self.rows][side];
        let line = |cell: &GraphCell| cell.link()[side] - first;
        let mut peaks = vec![f64::NEG_INFINITY; self.lines(side).len()];
        checkpoint(self.cells.len());
        let mut shares = memory::collected(self.cells.iter().map(|cell| self.ln(cell)));
        for (cell, &ln) in self.cells.iter().zip(&shares) {
            if ln > peaks[line(cell)] {
                peaks[line(cell)] = ln;
            }
        }
        self.cells.iter().zip(&mut shares).for_each(|(cell, ln)| *ln -= peaks[line(cell)]);
        vectorized!(for share in &mut shares {
            *share = simd::exp(*share);
        });
        let mut sums = vec![0.0; peaks.len()];
        self.cells.iter().zip(&shares).for_each(|(cell, share)| sums[line(cell)] += share);
        LineSums { peaks, shares, sums }
    }
}

/// What a closed gap must keep beyond the depth: the way from a line to its tie, and from there to its mark.
fn slack_of(tree: &SpanningTree, marks: &[Float]) -> f64 {
    let Some(ground) = tree.ground else { return 0.0 };
    let ties: f64 = ground.ln_softness.iter().filter(|ln| ln.is_finite()).map(|ln| ln.abs()).sum();
    let apart = |(peak, mark): (&Float, &Float)| Float::with_val(53, peak - mark).to_f64().abs();
    let furthest = tree.peaks().into_iter().zip(marks).map(apart).fold(0.0, f64::max);
    GAP * (ties + furthest.min(1e200))
}

pub(crate) struct LineSums {
    pub peaks: Vec<f64>,
    pub shares: Vec<f64>,
    pub sums: Vec<f64>,
}

impl LineSums {
    pub fn ln(&self) -> Vec<f64> {
        simd::plus(&simd::lns(&self.sums), &self.peaks)
    }
}
