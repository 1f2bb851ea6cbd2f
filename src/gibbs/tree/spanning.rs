//! A spanning tree of a plan, and the cells that come near their bottlenecks on it.

use rug::Float;

use super::cuts::Cuts;
use super::ground::Ground;
use super::largest::{Link, largest_in_f64};
use crate::bound::guard::F64_ROUNDOFF;
use crate::exact::Exact;
use crate::gibbs::domain::Access;
use crate::gibbs::plan::{CellReader, GibbsPlan};
use crate::gibbs::screen::Floors;
use crate::linalg::{Dendrogram, DisjointSets, RangeMinimum, Side};
use crate::system::{EIGHT_BANDS, in_bands};

/// A spanning forest with its exponents in MPFR.
pub(crate) struct SpanningTree {
    /// The plan, in enough bits that exponents down to the faintest link's have an absolute error
    /// below 2^-bits of the plan that it was made from.
    pub plan: GibbsPlan,
    /// Largest first. A tie leads from its line to the ground.
    pub links: Vec<Link>,
    pub exponents: Vec<Float>,
    pub ground: Option<Ground>,
}

impl SpanningTree {
    /// The largest forest among these `cells`, or among all as far as f64 can tell.
    /// The plan's gamma is `gamma` times a power of two.
    pub fn new(plan: &GibbsPlan, gamma: &Exact, cells: Option<Vec<Link>>) -> Self {
        let cells = cells.unwrap_or_else(|| largest_in_f64(plan));
        Self::in_order(plan, gamma, cells, None).largest(Vec::new())
    }

    /// Kruskal's method, on the links and these `others`.
    fn largest(self, others: Vec<(Link, Float)>) -> Self {
        let mut edges: Vec<_> = self.links.into_iter().zip(self.exponents).chain(others).collect();
        edges.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut sets = DisjointSets::new(self.plan.domain.line_count() + 1);
        let (links, exponents) = edges.into_iter().filter(|([a, b], _)| sets.join(*a, *b)).unzip();
        Self { links, exponents, ..self }
    }

    /// The forest of links that are nearly in order, and must stay as they are. If some are ties, `tied` has their
    /// ground and the exponent of each line's tie.
    pub fn in_order(
        plan: &GibbsPlan,
        gamma: &Exact,
        links: Vec<Link>,
        tied: Option<(Ground, &[Float])>,
    ) -> Self {
        let rows = plan.domain.rows.len();
        let exponents_in = |plan: &GibbsPlan| {
            /// The nanoseconds of an exponent.
            const EFFORT: f64 = 500.0;
            plan.prepare();
            let bands = in_bands(links.len(), EFFORT * links.len() as f64, |band| {
                let mut cells = plan.cell_reader();
                let exponent = |&[from, to]: &Link| match tied {
                    Some((ground, ties)) if to == ground.node => ties[from].clone(),
                    _ => cells.get(from, to - rows).0.clone(),
                };
                links[band].iter().map(exponent).collect::<Vec<_>>()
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
        Self { plan: resolving, links, exponents, ground: tied.map(|tied| tied.0) }
    }

    /// The exponent of each line's largest link. Each must have one.
    pub fn peaks(&self) -> Vec<&Float> {
        let mut peaks = vec![&self.exponents[0]; self.plan.domain.line_count() + 1];
        for (link, exponent) in self.links.iter().zip(&self.exponents).rev() {
            link.iter().for_each(|&node| peaks[node] = exponent);
        }
        // The last is the ground's.
        peaks.pop();
        peaks
    }

    /// The tree of these links and of the ties to `ground`, if there is one. No tie counts for more than its line's
    /// largest cell, so that a screen still finds that.
    pub fn tied(self, ground: Option<Ground>) -> Self {
        let Some(ground) = ground else { return self };
        let peaks = self.peaks();
        let tie = |(node, ln_softness): (usize, f64)| {
            ([node, ground.node], peaks[node].clone() + ln_softness.min(0.0))
        };
        let ties: Vec<_> = ground.soft_lines().map(tie).collect();
        Self { ground: Some(ground), ..self }.largest(ties)
    }

    pub fn dendrogram(&self) -> Dendrogram {
        let root = self.ground.map(|ground| ground.node);
        let nodes = self.plan.domain.line_count() + usize::from(root.is_some());
        Dendrogram::new(nodes, self.links.iter().copied(), root)
    }

    /// About the depth below faint links within which `count` cells have them as their bottlenecks, from a sample of the rows.
    pub fn depth_of_cells(&self, cuts: &Cuts, count: usize) -> f64 {
        const SAMPLED_ROWS: usize = 48;
        let (GibbsPlan { domain, scaled, .. }, bottlenecks) =
            (&self.plan, cuts.dendrogram.bottlenecks());
        let mut ln_links = vec![f64::INFINITY; self.links.len()];
        cuts.faint.iter().for_each(|&k| ln_links[k] = self.exponents[k].to_f64());
        let ([f, g], stride) = (&scaled.values, (domain.rows.len() / SAMPLED_ROWS) | 1);
        let (mut depths, mut buffer) = (Vec::new(), Vec::new());
        for i in (0..f.len()).step_by(stride) {
            domain.open_cells(i, &mut buffer, |j, cost| {
                let ln_link = ln_links[bottlenecks.of([i, f.len() + j])];
                if ln_link.is_finite() {
                    depths.push(ln_link - (f[i] + g[j] - scaled.cost_factor * cost) / scaled.gamma);
                }
            });
        }
        match count / stride {
            rank if rank < depths.len() => *depths.select_nth_unstable_by(rank, f64::total_cmp).1,
            _ => f64::INFINITY,
        }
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
        let spans = match domain.access() {
            Access::Boxes => {
                self.plan.ceilings(Side::Columns);
                let join = |a: [u32; 2], b: [u32; 2]| [a[0].min(b[0]), a[1].max(b[1])];
                domain.boxes(Side::Columns).summaries(|j| [positions[j]; 2], join)
            }
            Access::WholeRows | Access::Listed => Vec::new(),
        };
        let floors = LinkFloors { dendrogram, rows, least: RangeMinimum::new(&joins), spans };
        in_bands(rows, domain.cells().min(EIGHT_BANDS).max(domain.cells() / 16.0), |band| {
            let (mut reader, mut state) =
                (self.plan.reader(f64::INFINITY), state(self.plan.cell_reader()));
            for i in band {
                visit(&mut state, i, reader.screen_by_cell(i, &floors));
            }
            state
        })
    }
}

/// The floor of a cell is the least of the joins between the positions of its two nodes.
struct LinkFloors<'a> {
    dendrogram: &'a Dendrogram,
    rows: usize,
    least: RangeMinimum,
    /// The first and the last position of each box of the columns.
    spans: Vec<[u32; 2]>,
}

impl LinkFloors<'_> {
    fn across(&self, i: usize, [first, last]: [u32; 2]) -> f64 {
        let own = self.dendrogram.position[i];
        self.least.of(own.min(first) as usize + 1..own.max(last) as usize + 1)
    }
}

impl Floors for LinkFloors<'_> {
    fn of_cell(&self, i: usize, j: usize) -> f64 {
        self.across(i, [self.dendrogram.position[self.rows + j]; 2])
    }

    fn of_box(&self, i: usize, node: usize) -> f64 {
        self.across(i, self.spans[node])
    }

    fn of_line(&self, side: Side, k: usize) -> f64 {
        self.least.of(0..self.dendrogram.position[[0, self.rows][side] + k] as usize + 1)
    }
}
