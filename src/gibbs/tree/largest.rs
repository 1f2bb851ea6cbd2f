//! A maximum spanning forest of a plan's open cells, by their exponents in f64.

use crate::gibbs::domain::Access;
use crate::gibbs::envelope::Largest;
use crate::gibbs::plan::GibbsPlan;
use crate::linalg::{BestEdges, Side, maximum_forest};
use crate::system::simd::{self, vectorized};
use crate::system::{EIGHT_BANDS, in_bands};

/// The nodes of a cell: its row, and its column after all the rows.
pub(crate) type Link = [usize; 2];

const NO_EDGE: (f64, Link) = (f64::NEG_INFINITY, [0; 2]);

pub(super) fn largest_in_f64(plan: &GibbsPlan) -> Vec<Link> {
    let scan = match plan.domain.access() {
        Access::WholeRows => in_whole_rows,
        Access::Listed => among_listed,
        Access::Boxes => in_boxes,
    };
    let forest =
        maximum_forest(plan.domain.line_count(), |link| link, |components| scan(plan, components));
    forest.into_iter().map(|(_, link)| link).collect()
}

fn in_whole_rows(plan: &GibbsPlan, components: &[u32]) -> BestEdges<Link> {
    let (domain, scaled) = (&plan.domain, &plan.scaled);
    let (rows, columns, [f, g]) = (domain.rows.len(), domain.columns.len(), &scaled.values);
    // Numbers as wide as the exponents let the comparisons share their vectors.
    let of_columns: Vec<f64> =
        components[rows..].iter().map(|&component| component.into()).collect();
    let bands = in_bands(rows, domain.cells().min(EIGHT_BANDS), |band| {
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
                for ((largest, from), size) in largest.iter_mut().zip(&mut senders).zip(&sizes) {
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
    let mut best: BestEdges<Link> = bands.iter().flat_map(|band| band.0.iter().copied()).collect();
    best.extend((0..columns).map(|j| {
        let offers =
            bands.iter().map(|(_, largest, senders)| (largest[j], [senders[j] as usize, rows + j]));
        offers.fold(
            (f64::NEG_INFINITY, [0; 2]),
            |best, offer| if offer.0 > best.0 { offer } else { best },
        )
    }));
    best
}

fn among_listed(plan: &GibbsPlan, components: &[u32]) -> BestEdges<Link> {
    let (rows, [f, g]) = (plan.domain.rows.len(), &plan.scaled.values);
    let mut best = vec![NO_EDGE; components.len()];
    for i in 0..rows {
        plan.domain.open_cells(i, &mut Vec::new(), |j, cost| {
            let (size, link) = (f[i] + g[j] - plan.scaled.cost_factor * cost, [i, rows + j]);
            for node in link.into_iter().filter(|_| components[i] != components[rows + j]) {
                if size > best[node].0 {
                    best[node] = (size, link);
                }
            }
        });
    }
    best
}

/// A line offers an edge only if that beats those of its component so far, which soon rules out most boxes.
fn in_boxes(plan: &GibbsPlan, components: &[u32]) -> BestEdges<Link> {
    const MIXED: u32 = u32::MAX;
    let (domain, rows) = (&plan.domain, plan.domain.rows.len());
    let of_sides = [&components[..rows], &components[rows..]];
    let from = |side: Side| {
        let (other, others) = (side.other(), of_sides[side.other()]);
        let of_boxes =
            domain.boxes(other).summaries(|k| others[k], |a, b| if a == b { a } else { MIXED });
        plan.ceilings(other);
        // Up to eight bands, since each keeps a number for every component.
        let bands = in_bands(of_sides[side].len(), EIGHT_BANDS, |band| {
            let mut best = vec![f64::NEG_INFINITY; components.len()];
            let offer = |k: usize| {
                let (own, potential) = (of_sides[side][k], plan.scaled.values[side][k]);
                let least = best[own as usize] - potential;
                let mut largest = Largest::new(
                    plan,
                    other,
                    least,
                    |node| of_boxes[node] == own,
                    |l| others[l] == own,
                );
                plan.search(other, domain.lines(side)[k], &mut largest);
                let Some(l) = largest.line else { return NO_EDGE };
                best[own as usize] = largest.best + potential;
                (best[own as usize], if side == Side::Rows { [k, rows + l] } else { [l, rows + k] })
            };
            band.map(offer).collect::<Vec<_>>()
        });
        bands.concat()
    };
    Side::BOTH.map(from).concat()
}
