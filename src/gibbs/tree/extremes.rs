//! The largest cell that leaves each faint cluster, and the largest that enters it, however deep they lie.

use super::cuts::Cuts;
use super::largest::Link;
use super::spanning::SpanningTree;
use crate::gibbs::domain::Access;
use crate::gibbs::envelope::Largest;
use crate::gibbs::plan::GibbsPlan;
use crate::linalg::Side;
use crate::system::simd::{self, vectorized};
use crate::system::{EIGHT_BANDS, in_bands, parallel};

/// A cell with its scaled exponent.
type Offer = (f64, Option<Link>);

const NO_OFFER: Offer = (f64::NEG_INFINITY, None);

fn offer(best: &mut Offer, other: Offer) {
    if other.0 > best.0 {
        *best = other;
    }
}

impl SpanningTree {
    /// For each faint cut, its largest cell out and its largest cell in, as far as f64 can tell.
    pub fn extremes(&self, cuts: &Cuts) -> Vec<[Option<Link>; 2]> {
        let best = match self.plan.domain.access() {
            Access::WholeRows => in_whole_rows(&self.plan, cuts),
            Access::Listed => among_listed(&self.plan, cuts),
            Access::Boxes => in_boxes(&self.plan, cuts),
        };
        best.into_iter().map(|both| both.map(|(_, link)| link)).collect()
    }
}

fn in_whole_rows(plan: &GibbsPlan, cuts: &Cuts) -> Vec<[Offer; 2]> {
    let (domain, scaled) = (&plan.domain, &plan.scaled);
    let (rows, [f, g], dendrogram) = (domain.rows.len(), &scaled.values, &cuts.dendrogram);
    let columns_of =
        |&k: &usize| dendrogram.members(k).filter_map(|node| node.checked_sub(rows)).collect();
    let clusters: Vec<Vec<usize>> = cuts.faint.iter().map(columns_of).collect();
    let nothing = vec![[NO_OFFER; 2]; clusters.len()];
    let bands = in_bands(rows, domain.cells().min(EIGHT_BANDS), |band| {
        let (mut best, [mut buffer, mut sizes]) =
            (nothing.clone(), [(); 2].map(|()| vec![0.0; g.len()]));
        for i in band {
            let costs = domain.cost_row(i, &mut buffer);
            vectorized!(for ((size, g), cost) in sizes.iter_mut().zip(g).zip(costs) {
                *size = f[i] + g - scaled.cost_factor * cost;
            });
            let holds_row = |place: &usize| {
                dendrogram.merges[cuts.faint[*place]]
                    .span
                    .contains(&(dendrogram.position[i] as usize))
            };
            let (around, others): (Vec<usize>, Vec<usize>) =
                (0..clusters.len()).partition(holds_row);
            for place in others {
                clusters[place]
                    .iter()
                    .for_each(|&j| offer(&mut best[place][1], (sizes[j], Some([i, rows + j]))));
            }
            // Each of these holds the one before.
            for place in around {
                clusters[place].iter().for_each(|&j| sizes[j] = f64::NEG_INFINITY);
                let top = vectorized!(simd::max(&sizes));
                if top > best[place][0].0 {
                    best[place][0] = (top, simd::position(&sizes, top).map(|j| [i, rows + j]));
                }
            }
        }
        best
    });
    bands.into_iter().fold(nothing, |mut best, band| {
        let offers = best.iter_mut().flatten().zip(band.into_iter().flatten());
        offers.for_each(|(best, other)| offer(best, other));
        best
    })
}

fn among_listed(plan: &GibbsPlan, cuts: &Cuts) -> Vec<[Offer; 2]> {
    let (mut best, [f, g]) = (vec![[NO_OFFER; 2]; cuts.faint.len()], &plan.scaled.values);
    for i in 0..f.len() {
        plan.domain.open_cells(i, &mut Vec::new(), |j, cost| {
            let (size, link) = (f[i] + g[j] - plan.scaled.cost_factor * cost, [i, f.len() + j]);
            cuts.crossed_by(link, |place, sign| {
                offer(&mut best[place][usize::from(sign < 0.0)], (size, Some(link)))
            });
        });
    }
    best
}

/// Each line of a cluster looks outside it for a cell that beats the cluster's best so far.
fn in_boxes(plan: &GibbsPlan, cuts: &Cuts) -> Vec<[Offer; 2]> {
    /// Clusters that make a task worth its overhead.
    const CLUSTERS_OF_A_TASK: usize = 16;
    let (domain, dendrogram, rows) = (&plan.domain, &cuts.dendrogram, plan.domain.rows.len());
    let positions = [&dendrogram.position[..rows], &dendrogram.position[rows..]];
    // A cluster is a span of positions, so it holds a box if it holds the box's first and last.
    let ends = Side::BOTH.map(|side| {
        plan.ceilings(side);
        domain
            .boxes(side)
            .summaries(|k| [positions[side][k]; 2], |a, b| [a[0].min(b[0]), a[1].max(b[1])])
    });
    parallel::map(cuts.faint.len(), CLUSTERS_OF_A_TASK, &|place| {
        let (merge, mut best) = (cuts.faint[place], [NO_OFFER; 2]);
        let holds = |position: u32| dendrogram.merges[merge].span.contains(&(position as usize));
        for node in dendrogram.members(merge) {
            let (side, k) =
                node.checked_sub(rows).map_or((Side::Rows, node), |j| (Side::Columns, j));
            let (other, potential) = (side.other(), plan.scaled.values[side][k]);
            let holds_box = |node: usize| ends[other][node].into_iter().all(holds);
            let holds_line = |line: usize| holds(positions[other][line]);
            let mut largest =
                Largest::new(plan, other, best[side].0 - potential, holds_box, holds_line);
            plan.search(other, domain.lines(side)[k], &mut largest);
            if let Some(line) = largest.line {
                let link = if side == Side::Rows { [node, rows + line] } else { [line, node] };
                best[side] = (largest.best + potential, Some(link));
            }
        }
        best
    })
}
