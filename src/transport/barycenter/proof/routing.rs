//! Evening out a plan's columns by flows along a forest.

use crate::bound::{Enclose, F64Enclosure};
use crate::linalg::DisjointSets;
use crate::system::checkpoint;

/// Two nodes and a capacity. A flow up to that keeps the plan positive, and adds at most flow^2 / capacity to its divergence.
pub(super) type Channel = (u32, u32, f64);

/// Covers the roundings of a sum of up to 10^13 terms.
const ROUNDING: f64 = 1.01;

/// Carries the `residuals`, which sum to zero, towards `root`. Gives bounds on the divergence of the flows, and on
/// the residual that is left where a channel was too narrow.
pub(super) fn route(
    mut residuals: Vec<F64Enclosure>,
    mut channels: Vec<Channel>,
    root: usize,
) -> [f64; 2] {
    checkpoint(50 * channels.len());
    channels.retain(|channel| channel.2 > 0.0);
    // Kruskal's method needs no more than the leading bits.
    channels.sort_by_key(|channel| !(channel.2.to_bits() >> 48) as u16);
    let mut sets = DisjointSets::new(residuals.len());
    channels.retain(|&(first, second, _)| sets.join(first as usize, second as usize));

    // The exclusive or of a leaf's channels is its only one.
    let (mut degrees, mut incident) = (vec![0u32; residuals.len()], vec![0; residuals.len()]);
    for (k, &(first, second, _)) in channels.iter().enumerate() {
        for node in [first as usize, second as usize] {
            degrees[node] += 1;
            incident[node] ^= k;
        }
    }
    let mut divergence = f64::MIN_POSITIVE;
    for mut node in 0..residuals.len() {
        while degrees[node] == 1 && node != root {
            let (first, second, capacity) = channels[incident[node]];
            let parent = first as usize + second as usize - node;
            degrees[node] = 0;
            degrees[parent] -= 1;
            incident[parent] ^= incident[node];
            let flow = residuals[node].size();
            if flow <= capacity {
                divergence += flow * (flow / capacity);
                residuals[parent] = residuals[parent].plus(&residuals[node]);
                residuals[node] = F64Enclosure::point(0.0);
            }
            node = parent;
        }
    }
    // The root is off by as much as all the others together.
    residuals.swap_remove(root);
    let left: f64 = residuals.iter().map(F64Enclosure::size).sum();
    [divergence * ROUNDING, 2.0 * left * ROUNDING]
}
