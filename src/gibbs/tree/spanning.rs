//! A spanning tree of a plan, and the cells that come near their bottlenecks on it.

use rug::Float;

use super::largest::{Link, largest_in_f64};
use crate::bound::guard::F64_ROUNDOFF;
use crate::exact::Exact;
use crate::gibbs::domain::Access;
use crate::gibbs::plan::{CellReader, GibbsPlan};
use crate::gibbs::screen::Floors;
use crate::linalg::{Dendrogram, RangeMinimum, Side};
use crate::system::{EIGHT_BANDS, in_bands};

/// A spanning forest with its exponents in MPFR.
pub(crate) struct SpanningTree {
    /// The plan, in enough bits that exponents down to the faintest link's have an absolute error
    /// below 2^-bits of the plan that it was made from.
    pub plan: GibbsPlan,
    /// Largest first.
    pub links: Vec<Link>,
    pub exponents: Vec<Float>,
}

impl SpanningTree {
    /// The forest of these `links`, or of the largest cells as far as f64 can tell.
    /// The plan's gamma is `gamma` times a power of two.
    pub fn new(plan: &GibbsPlan, gamma: &Exact, links: Option<Vec<Link>>) -> Self {
        let Self { plan, links, exponents } =
            Self::in_order(plan, gamma, links.unwrap_or_else(|| largest_in_f64(plan)));
        let mut sorted: Vec<_> = links.into_iter().zip(exponents).collect();
        sorted.sort_by(|a, b| b.1.total_cmp(&a.1));
        let (links, exponents) = sorted.into_iter().unzip();
        Self { plan, links, exponents }
    }

    /// The same for links that are nearly in order, and must stay as they are.
    pub fn in_order(plan: &GibbsPlan, gamma: &Exact, links: Vec<Link>) -> Self {
        let rows = plan.domain.rows.len();
        let exponents_in = |plan: &GibbsPlan| {
            /// The nanoseconds of an exponent.
            const EFFORT: f64 = 500.0;
            plan.prepare();
            let bands = in_bands(links.len(), EFFORT * links.len() as f64, |band| {
                let mut cells = plan.cell_reader();
                links[band]
                    .iter()
                    .map(|&[i, j]| cells.get(i, j - rows).0.clone())
                    .collect::<Vec<_>>()
            });
            bands.into_iter().flatten().collect::<Vec<_>>()
        };
        let mut exponents = exponents_in(plan);
        let size =
            exponents.iter().fold(Float::new(53), |size, exponent| size.max(&exponent.as_abs()));
        let resolving = plan.resolving(gamma, &size);
        if resolving.bits > plan.bits {
            exponents = exponents_in(&resolving);
        }
        Self { plan: resolving, links, exponents }
    }

    pub fn dendrogram(&self) -> Dendrogram {
        Dendrogram::new(self.plan.domain.line_count(), self.links.iter().copied())
    }

    /// Calls `visit` with each row and those of its cells, as columns and f64 costs, that may be within
    /// `depth(k)` of their bottleneck, link k. Each band of rows has a state of its own.
    pub fn screen<'a, S: Send>(
        &'a self,
        dendrogram: &Dendrogram,
        depth: impl Fn(usize) -> f64,
        state: impl Fn(CellReader<'a>) -> S + Sync,
        visit: impl Fn(&mut S, usize, &[(u32, f64)]) + Sync,
    ) -> Vec<S> {
        let GibbsPlan { domain, scaled, gamma, .. } = &self.plan;
        let floor = |k: usize| {
            let floor = scaled.times_gamma(&(self.exponents[k].clone() - depth(k)), gamma);
            // Its own roundings, and any underflow.
            floor - 8.0 * F64_ROUNDOFF * floor.abs() - f64::MIN_POSITIVE
        };
        // No open cell joins two trees, so any floor serves between them.
        let (joins, rows) = (dendrogram.joins(floor, f64::INFINITY), domain.rows.len());
        self.plan.prepare();
        let positions = &dendrogram.position[rows..];
        let least =
            RangeMinimum::new(if domain.access() == Access::WholeRows { &[] } else { &joins });
        let spans = match domain.access() {
            Access::Boxes => {
                self.plan.ceilings(Side::Columns);
                let join = |a: [u32; 2], b: [u32; 2]| [a[0].min(b[0]), a[1].max(b[1])];
                domain.boxes(Side::Columns).summaries(|j| [positions[j]; 2], join)
            }
            Access::WholeRows | Access::Listed => Vec::new(),
        };
        in_bands(rows, domain.cells().min(EIGHT_BANDS).max(domain.cells() / 16.0), |band| {
            let (mut reader, mut state) =
                (self.plan.reader(f64::INFINITY), state(self.plan.cell_reader()));
            let mut floors = Bottlenecks {
                dendrogram,
                rows,
                joins: &joins,
                least: &least,
                spans: &spans,
                of_nodes: Vec::new(),
            };
            for i in band {
                visit(&mut state, i, reader.screen_by_cell(i, &mut floors));
            }
            state
        })
    }
}

/// The floor of a cell is the least of the `joins` between the positions of its two nodes.
struct Bottlenecks<'a> {
    dendrogram: &'a Dendrogram,
    rows: usize,
    joins: &'a [f64],
    least: &'a RangeMinimum,
    /// The first and the last position of each box of the columns.
    spans: &'a [[u32; 2]],
    of_nodes: Vec<f64>,
}

impl Bottlenecks<'_> {
    fn across(&self, i: usize, [first, last]: [u32; 2]) -> f64 {
        let own = self.dendrogram.position[i];
        self.least.of(own.min(first) as usize + 1..own.max(last) as usize + 1)
    }
}

impl Floors for Bottlenecks<'_> {
    fn of_cell(&self, i: usize, j: usize) -> f64 {
        self.across(i, [self.dendrogram.position[self.rows + j]; 2])
    }

    fn of_box(&self, i: usize, node: usize) -> f64 {
        self.across(i, self.spans[node])
    }

    fn of_row(&mut self, i: usize) -> &[f64] {
        self.of_nodes.resize(self.joins.len(), 0.0);
        self.dendrogram.bottlenecks(i, self.joins, &mut self.of_nodes);
        &self.of_nodes[self.rows..]
    }
}
