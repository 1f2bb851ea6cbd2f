//! The largest cell that leaves each faint cluster, and the largest that enters it, however deep they lie.

use super::cuts::Cuts;
use super::largest::Link;
use super::spanning::SpanningTree;
use crate::gibbs::domain::Access;
use crate::system::in_bands;
use crate::system::simd::{self, vectorized};

/// A cell with its scaled exponent.
type Offer = (f64, Option<Link>);

impl SpanningTree {
    /// For each faint cut, its largest cell out and its largest cell in, as far as f64 can tell.
    pub fn extremes(&self, cuts: &Cuts) -> Vec<[Option<Link>; 2]> {
        let (domain, scaled) = (&self.plan.domain, &self.plan.scaled);
        let (rows, [f, g], dendrogram) = (domain.rows.len(), &scaled.values, &cuts.dendrogram);
        let columns_of =
            |&k: &usize| dendrogram.members(k).filter_map(|node| node.checked_sub(rows)).collect();
        let clusters: Vec<Vec<usize>> = cuts.faint.iter().map(columns_of).collect();
        let nothing = vec![[(f64::NEG_INFINITY, None); 2]; clusters.len()];
        let links = |best: Vec<[Offer; 2]>| {
            best.into_iter().map(|both| both.map(|(_, link)| link)).collect()
        };
        let offer = |best: &mut Offer, other: Offer| {
            if other.0 > best.0 {
                *best = other;
            }
        };
        if domain.access() == Access::Listed {
            let mut best = nothing;
            for (i, f) in f.iter().enumerate() {
                domain.open_cells(i, &mut Vec::new(), |j, cost| {
                    let cell = (f + g[j] - scaled.cost_factor * cost, Some([i, rows + j]));
                    cuts.crossed_by([i, rows + j], |place, sign| {
                        offer(&mut best[place][usize::from(sign < 0.0)], cell)
                    });
                });
            }
            return links(best);
        }
        let bands = in_bands(rows, domain.cells().min(2.4e5), |band| {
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
        let mut best = nothing;
        for band in bands {
            best.iter_mut()
                .flatten()
                .zip(band.into_iter().flatten())
                .for_each(|(best, other)| offer(best, other));
        }
        links(best)
    }
}
