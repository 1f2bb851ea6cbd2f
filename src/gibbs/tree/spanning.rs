//! A spanning tree of a plan, and the cells that come near their bottlenecks on it.

use rug::Float;

use crate::bound::guard::F64_ROUNDOFF;
use crate::exact::Exact;
use crate::gibbs::plan::{CellReader, GibbsPlan};
use crate::linalg::{BestEdges, Dendrogram, maximum_forest};
use crate::system::in_bands;
use crate::system::simd::{self, vectorized};

/// The nodes of a cell: its row, and its column after all the rows.
pub(crate) type Link = [usize; 2];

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

    /// The same for links that are in order as far as f64 can tell, and must stay in it.
    pub fn in_order(plan: &GibbsPlan, gamma: &Exact, links: Vec<Link>) -> Self {
        let rows = plan.domain.rows.len();
        let exponents_in = |plan: &GibbsPlan| {
            let mut cells = plan.cell_reader();
            links.iter().map(|&[i, j]| cells.get(i, j - rows).0.clone()).collect::<Vec<_>>()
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
        in_bands(rows, domain.cells().min(2.4e5).max(domain.cells() / 16.0), |band| {
            let (mut reader, mut state) =
                (self.plan.reader(f64::INFINITY), state(self.plan.cell_reader()));
            let mut floors = vec![0.0; domain.line_count()];
            for i in band {
                dendrogram.bottlenecks(i, &joins, &mut floors);
                visit(&mut state, i, reader.screen_by_cell(i, &floors[rows..]));
            }
            state
        })
    }
}

/// A maximum spanning forest of the open cells, by their exponents in f64.
fn largest_in_f64(plan: &GibbsPlan) -> Vec<Link> {
    let (domain, scaled) = (&plan.domain, &plan.scaled);
    let (rows, columns, [f, g]) = (domain.rows.len(), domain.columns.len(), &scaled.values);
    let scan = |components: &[u32]| -> BestEdges<Link> {
        // Numbers as wide as the exponents let the comparisons share their vectors.
        let of_columns: Vec<f64> =
            components[rows..].iter().map(|&component| component.into()).collect();
        let bands = in_bands(rows, domain.cells().min(2.4e5), |band| {
            let [mut buffer, mut sizes, mut senders] = [(); 3].map(|()| vec![0.0; columns]);
            let mut largest = vec![f64::NEG_INFINITY; columns];
            let of_row = |i: usize| {
                let (costs, own) = (domain.cost_row(i, &mut buffer), f64::from(components[i]));
                let (f, factor, sender) = (f[i], scaled.cost_factor, i as f64);
                let top = vectorized!({
                    for (size, ((g, cost), component)) in
                        sizes.iter_mut().zip(g.iter().zip(costs).zip(&of_columns))
                    {
                        // Added and not chosen, since masked loads keep the processor from reading ahead.
                        let if_inside = if *component == own { f64::NEG_INFINITY } else { 0.0 };
                        *size = f + g - factor * cost + if_inside;
                    }
                    for ((largest, from), size) in largest.iter_mut().zip(&mut senders).zip(&sizes)
                    {
                        let (old, old_sender, size) = (*largest, *from, *size);
                        *from = if size > old { sender } else { old_sender };
                        *largest = if size > old { size } else { old };
                    }
                    simd::max(&sizes)
                });
                (top, [i, rows + vectorized!(simd::position(&sizes, top)).unwrap_or(0)])
            };
            (band.map(of_row).collect::<Vec<_>>(), largest, senders)
        });
        let mut best: BestEdges<Link> =
            bands.iter().flat_map(|band| band.0.iter().copied()).collect();
        best.extend((0..columns).map(|j| {
            let offers = bands
                .iter()
                .map(|(_, largest, senders)| (largest[j], [senders[j] as usize, rows + j]));
            offers.fold(
                (f64::NEG_INFINITY, [0; 2]),
                |best, offer| if offer.0 > best.0 { offer } else { best },
            )
        }));
        best
    };
    maximum_forest(rows + columns, |link| link, scan).into_iter().map(|(_, link)| link).collect()
}
