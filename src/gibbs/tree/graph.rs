//! The cells near their bottlenecks, as logarithms in f64.

use rug::Float;

use super::cuts::Cuts;
use super::largest::Link;
use super::spanning::SpanningTree;
use crate::linalg::{Side, maximum_forest};
use crate::system::simd::{self, vectorized};
use crate::system::{checkpoint, memory};

/// Below this exponent, wide gaps between cells are closed up, so that f64 still tells near ones apart.
/// No sum of weights within the limits on input is as small, unless it is zero.
const DEEPEST: f64 = -1_048_576.0;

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
    /// Whether some cells lie below [`DEEPEST`], so that the graph holds for only a short drift.
    pub has_closed_gaps: bool,
    /// A node that can give or take any flow, and so is inside no cut.
    pub ground: Option<usize>,
}

impl LinkGraph {
    /// The cells within `depth` of their bottlenecks, or `deeper` where that is the link of a faint cut.
    /// Their exponents have an error near `accuracy`.
    pub fn new(tree: &SpanningTree, cuts: &Cuts, [depth, deeper]: [f64; 2], accuracy: f64) -> Self {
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
        deep.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (mut above, mut ln) = (&Float::with_val(53, DEEPEST), DEEPEST);
        for (exponent, k) in &deep {
            ln -= Float::with_val(53, above - exponent).to_f64().min(GAP * deeper);
            (above, cells[*k].ln) = (exponent, ln);
        }
        Self {
            rows,
            cells,
            drift: vec![0.0; domain.line_count()],
            has_closed_gaps: !deep.is_empty(),
            ground: None,
        }
    }

    /// A graph of these cells, which come row by row. Its last node is the ground.
    pub fn grounded([rows, columns]: [usize; 2], cells: Vec<GraphCell>) -> Self {
        memory::require(BYTES_OF_A_CELL * cells.len() as f64, "settling every line of the plan");
        let (drift, ground) = (vec![0.0; rows + columns], Some(rows + columns - 1));
        Self { rows, cells, drift, has_closed_gaps: false, ground }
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
        let (rows, columns) = self.drift.split_at(self.rows);
        [rows.to_vec(), columns.iter().map(|drift| -drift).collect()]
    }

    /// The exponents and the numbers of the cells of a maximum spanning forest, largest first.
    pub fn forest(&self) -> Vec<(f64, u32)> {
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

    /// The same as links.
    pub fn links(&self) -> Vec<Link> {
        self.forest().into_iter().map(|(_, k)| self.cells[k as usize].link()).collect()
    }

    /// The largest exponent of each line of a side, its cells over that, and their sum.
    pub fn line_sums(&self, side: Side) -> LineSums {
        let first = [0, self.rows][side];
        let line = |cell: &GraphCell| cell.link()[side] - first;
        let mut peaks = vec![f64::NEG_INFINITY; [self.rows, self.nodes() - self.rows][side]];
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
