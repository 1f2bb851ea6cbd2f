//! The damped Newton direction on a sparse plan, by preconditioned conjugate gradients.
//!
//! With the rows eliminated, the Hessian of the dual is diag(X'1) - X' diag(X 1)^-1 X. That is what
//! remains of the Laplacian of the plan's bipartite graph, so a sample of that graph preconditions it.
//! Soft rows are tied to ground in that graph.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::kernel::{Band, SparseKernel};
use super::rule::Rule;
use crate::linalg::{
    ConjugateGradients, DisjointSets, Edge, SampledFactor, Side, samples_of_a_node,
};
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
    residual: Vec<f64>,
    damping: &[f64],
    forcing: f64,
) -> (Vec<f64>, u64) {
    let softness = kernel.rule.softness(Side::Rows);
    let ground = kernel.sums[0].iter().map(|sum| softness * sum).chain(damping.iter().copied());
    let edges = sampled_edges(&kernel.bands, &kernel.sums, damping);
    let factor = SampledFactor::new(&edges, ground.collect());
    let diagonal = simd::plus(&kernel.sums[Side::Columns], damping);
    let enough = forcing * simd::l1_norm(&residual);
    let mut solver = ConjugateGradients::new(residual);
    while solver.products < MOST_ITERATIONS && simd::l1_norm(&solver.residual) > enough {
        let image = |x: &[f64]| complement(&diagonal, x, kernel.spread(x));
        if !solver.step(&on_columns(&factor, kernel.sums[0].len(), &solver.residual), image) {
            break;
        }
    }
    (solver.solution, solver.products)
}

/// `diagonal` times `x`, less what the rows `spread` of it.
pub(super) fn complement(diagonal: &[f64], x: &[f64], mut spread: Vec<f64>) -> Vec<f64> {
    vectorized!(for ((image, diagonal), x) in spread.iter_mut().zip(diagonal).zip(x) {
        *image = diagonal * x - *image;
    });
    spread
}

/// The columns' part of the factor's solution, for a `residual` that is zero on the rows.
pub(super) fn on_columns(factor: &SampledFactor, rows: usize, residual: &[f64]) -> Vec<f64> {
    let mut both = vec![0.0; rows];
    both.extend_from_slice(residual);
    factor.solve(&mut both);
    both.split_off(rows)
}

/// Cells drawn in proportion to their mass and reweighted, and the heaviest of those that join what
/// the draw left apart. Nodes are the rows and then the columns.
pub(super) fn sampled_edges(
    bands: &[Band],
    [mu, nu]: &[Vec<f64>; 2],
    damping: &[f64],
) -> Vec<Edge> {
    let nodes = mu.len() + nu.len();
    let cells = bands.iter().map(|band| band.count).sum();
    let samples = samples_of_a_node(cells, nodes);
    let rates = [mu, nu].map(|sums| simd::zipped(sums, sums, |sum, _| samples / sum));
    let edge = |i: usize, j: usize, cell: f64| (i as u32, (mu.len() + j) as u32, cell);
    let drawn = parallel::map(bands.len(), 1, &|band| {
        let (mut edges, mut random) = (Vec::new(), ChaCha8Rng::seed_from_u64(band as u64));
        let uniform = || f64::from(random.random::<f32>());
        bands[band].draw(&rates, uniform, |i, j, cell| edges.push(edge(i, j, cell)));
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
    for band in bands {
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
