//! The damped Newton direction on a sparse plan, by preconditioned conjugate gradients.
//!
//! With the rows eliminated, the Hessian of the dual is diag(X'1) - X' diag(X 1)^-1 X. That is what
//! remains of the Laplacian of the plan's bipartite graph, so a sample of that graph preconditions it.
//! Soft rows are tied to ground in that graph.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::kernel::SparseKernel;
use super::rule::Rule;
use crate::linalg::{DisjointSets, Edge, SampledFactor, Side, samples_of_a_node};
use crate::system::parallel;
use crate::system::simd::{self, vectorized};

/// A rougher direction after this many is better than a longer wait for it.
const MOST_ITERATIONS: u64 = 60;

/// A cell below this share of its column's damping hardly moves the step, and is no bridge.
const LEAST_BRIDGE: f64 = 1e-3;

/// Solves (Hessian + diag(`damping`)) d = `residual` until the error has shrunk by the factor
/// `forcing`, in l1. Also gives the number of products.
pub(crate) fn newton_direction(
    kernel: &SparseKernel<impl Rule>,
    mut residual: Vec<f64>,
    damping: &[f64],
    forcing: f64,
) -> (Vec<f64>, u64) {
    let rows = kernel.sums[0].len();
    let softness = kernel.rule.softness(Side::Rows);
    let ground =
        kernel.sums[0].iter().map(|sum| softness * sum).chain(damping.iter().copied()).collect();
    let factor = SampledFactor::new(&sampled_edges(kernel, damping), ground);
    let mut both = vec![0.0; rows + residual.len()];
    let diagonal = simd::plus(&kernel.sums[Side::Columns], damping);
    let enough = forcing * simd::l1_norm(&residual);
    let [mut solution, mut search] = [(); 2].map(|()| vec![0.0; residual.len()]);
    let (mut energy, mut products) = (f64::INFINITY, 0);
    while products < MOST_ITERATIONS && simd::l1_norm(&residual) > enough {
        both[..rows].fill(0.0);
        both[rows..].copy_from_slice(&residual);
        factor.solve(&mut both);
        let before =
            std::mem::replace(&mut energy, vectorized!(simd::dot(&both[rows..], &residual)));
        let memory = energy / before;
        search = simd::zipped(&both[rows..], &search, |new, old| new + memory * old);
        let mut image = kernel.spread(&search);
        products += 1;
        let length = vectorized!({
            for ((image, diagonal), search) in image.iter_mut().zip(&diagonal).zip(&search) {
                *image = diagonal * search - *image;
            }
            energy / simd::dot(&image, &search)
        });
        if !(length > 0.0 && length.is_finite()) {
            break;
        }
        vectorized!({
            simd::axpy(length, &search, &mut solution);
            simd::axpy(-length, &image, &mut residual);
        });
    }
    (solution, products)
}

/// Cells drawn in proportion to their mass and reweighted, and the heaviest of those that join what
/// the draw left apart. Nodes are the rows and then the columns.
fn sampled_edges(kernel: &SparseKernel<impl Rule>, damping: &[f64]) -> Vec<Edge> {
    let [mu, nu] = &kernel.sums;
    let nodes = mu.len() + nu.len();
    let cells = kernel.bands.iter().map(|band| band.count).sum();
    let samples = samples_of_a_node(cells, nodes);
    let rates = [mu, nu].map(|sums| simd::zipped(sums, sums, |sum, _| samples / sum));
    let edge = |i: usize, j: usize, cell: f64| (i as u32, (mu.len() + j) as u32, cell);
    let drawn = parallel::map(kernel.bands.len(), 1, &|band| {
        let (mut edges, mut random) = (Vec::new(), ChaCha8Rng::seed_from_u64(band as u64));
        let uniform = || f64::from(random.random::<f32>());
        kernel.bands[band].draw(&rates, uniform, |i, j, cell| edges.push(edge(i, j, cell)));
        edges
    });
    let (mut edges, mut sets) = (drawn.concat(), DisjointSets::new(nodes));
    for &(i, j, _) in &edges {
        sets.join(i as usize, j as usize);
    }
    let part = sets.numbered();
    if part.iter().all(|&part| part == 0) {
        return edges;
    }
    let mut bridges: Vec<Edge> = Vec::new();
    for band in &kernel.bands {
        band.each_cell(|i, j, cell| {
            if part[i] != part[mu.len() + j] && cell > LEAST_BRIDGE * damping[j] {
                bridges.push(edge(i, j, cell));
            }
        });
    }
    if bridges.len() > nodes {
        bridges.sort_unstable_by_key(|bridge| !bridge.2.to_bits());
        let (mut sets, mut spare) = (DisjointSets::new(nodes), 0..nodes);
        bridges.retain(|&(i, j, _)| {
            sets.join(part[i as usize], part[j as usize]) || spare.next().is_some()
        });
    }
    edges.extend(bridges);
    edges
}
