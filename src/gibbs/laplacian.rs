//! Rough solves with the Laplacian of a plan, whose conductances are its entries. Nothing here needs to be
//! right: a proof checks what it finds.

use super::hessian::{complement, on_columns, sampled_edges};
use super::kernel::BoundedKernel;
use super::strong::StrongCells;
use crate::linalg::{ConjugateGradients, SampledFactor, Side};
use crate::system::simd;

/// A solution this many times its loads hangs on a link that the rounding of a product hides.
const MOST_GAIN: f64 = 1e13;

/// Conjugate gradients weigh each column by its mass. Once the heavy ones are this much closer than they
/// must be, plain steps serve the light ones better.
const HEAVY_LINES_DONE: f64 = 1e-3;

/// The fewest products from which the rate of a solve is judged.
const FEWEST_PRODUCTS: u64 = 12;

pub(crate) struct Laplacian<'a> {
    kernel: &'a BoundedKernel<'a>,
    /// The block of each line, and the line at which each block is held.
    blocks: &'a [Vec<usize>; 2],
    grounds: &'a [(Side, usize)],
    preconditioner: LinePreconditioner,
    most_products: u64,
}

enum LinePreconditioner {
    /// Of a sample of the cells, where they are listed.
    Sampled(SampledFactor),
    Strong(StrongCells),
    Diagonal,
}

impl<'a> Laplacian<'a> {
    pub fn new(
        kernel: &'a BoundedKernel<'a>,
        blocks: &'a [Vec<usize>; 2],
        grounds: &'a [(Side, usize)],
        most_products: u64,
    ) -> Self {
        let factor = kernel.bands().map(|bands| {
            // A part that hangs on nothing then shows at once, by its gain.
            let mut ties = kernel
                .sums
                .each_ref()
                .map(|side| simd::zipped(side, side, |sum, _| sum / (10.0 * MOST_GAIN)));
            let edges = sampled_edges(bands, &kernel.sums, &ties[Side::Columns]);
            grounds.iter().for_each(|&(side, k)| ties[side][k] = kernel.sums[side][k]);
            SampledFactor::new(&edges, ties.concat())
        });
        let preconditioner = match factor {
            Some(factor) => LinePreconditioner::Sampled(factor),
            None => StrongCells::new(kernel.plan, &kernel.sums, [0.0; 2])
                .map_or(LinePreconditioner::Diagonal, LinePreconditioner::Strong),
        };
        Self { kernel, blocks, grounds, preconditioner, most_products }
    }

    /// The heights, zero at the grounds, at which each other line sends out its load: a row exactly, and a
    /// column to within what it is `allowed`. `None` if they cannot be found.
    pub fn solve(&self, mut loads: [Vec<f64>; 2], allowed: &[f64]) -> Option<[Vec<f64>; 2]> {
        let [of_rows, of_columns] = &self.kernel.sums;
        let size = |side: Side| {
            simd::max(&simd::zipped(&loads[side], &self.kernel.sums[side], |load, sum| {
                load.abs() / sum
            }))
        };
        let highest = MOST_GAIN * size(Side::Rows).max(size(Side::Columns));
        // With each ground taking in the loads of its block, no slow mode is left for holding it.
        let mut totals = vec![0.0; self.grounds.len()];
        for (load, &block) in loads.iter().flatten().zip(self.blocks.iter().flatten()) {
            totals[block] += load;
        }
        self.grounds.iter().zip(totals).for_each(|(&(side, k), total)| loads[side][k] -= total);

        // The rows' heights follow from the columns', and these are what those leave the columns lacking.
        let fit = |columns: &[f64]| {
            let height = |i: usize, product: &f64| (loads[Side::Rows][i] + product) / of_rows[i];
            let [products, received] = self.kernel.pass(columns, &height);
            let sent = complement(of_columns, columns, received);
            let rows: Vec<f64> = products.iter().enumerate().map(|(i, x)| height(i, x)).collect();
            (rows, simd::minus(&loads[Side::Columns], &sent))
        };
        let (_, lacks) = fit(&vec![0.0; of_columns.len()]);
        let ConjugateGradients { solution: mut columns, mut products, .. } =
            self.for_heavy_lines(self.conserved(lacks), allowed, highest)?;
        loop {
            let (rows, lacks) = fit(&columns);
            if excess(&lacks, allowed) <= 1.0 || products >= self.most_products {
                // The products of a line near the end of f64's range may be no numbers.
                let is_finite = rows.iter().chain(&columns).all(|height| height.is_finite());
                return is_finite.then(|| self.grounded([rows, columns]));
            }
            columns =
                simd::plus(&columns, &simd::zipped(&lacks, of_columns, |lack, sum| lack / sum));
            products += 1;
        }
    }

    fn for_heavy_lines(
        &self,
        lacks: Vec<f64>,
        allowed: &[f64],
        highest: f64,
    ) -> Option<ConjugateGradients> {
        let [of_rows, of_columns] = &self.kernel.sums;
        let shortfall = |lacks: &[f64]| (simd::l1_norm(lacks) / simd::sum(allowed)).ln();
        let (first, mut solver) = (shortfall(&lacks), ConjugateGradients::new(lacks));
        let mut least = first;
        let negligible = HEAVY_LINES_DONE * simd::max(allowed);
        while !(excess(&solver.residual, allowed) <= 1.0
            || simd::max_of(&solver.residual, f64::abs) < negligible)
        {
            let preconditioned = match &self.preconditioner {
                LinePreconditioner::Sampled(factor) => {
                    on_columns(factor, of_rows.len(), &solver.residual)
                }
                LinePreconditioner::Strong(cells) => cells.steps(&solver.residual),
                LinePreconditioner::Diagonal => {
                    simd::zipped(&solver.residual, of_columns, |lack, sum| lack / sum)
                }
            };
            let product = |x: &[f64]| {
                let [_, spread] = self.kernel.pass(x, &|i, product| product / of_rows[i]);
                self.conserved(complement(of_columns, x, spread))
            };
            if !solver.step(&preconditioned, product) {
                break;
            }
            least = least.min(shortfall(&solver.residual));
            // The method speeds up as it goes, so a rate that would take three times too long is borne.
            let expected = solver.products as f64 * first / (first - least);
            // On listed cells the residual may first rise, and a product is cheap.
            let is_slow = !self.kernel.is_listed()
                && solver.products >= FEWEST_PRODUCTS
                && expected > 3.0 * self.most_products as f64;
            if is_slow
                || solver.products > self.most_products
                || !(simd::spread(&solver.solution) <= highest)
            {
                return None;
            }
        }
        Some(solver)
    }

    /// What the columns send, without the total that rounding leaves in each block. No heights could send that, so
    /// on a long chain conjugate gradients would diverge in search of them.
    fn conserved(&self, mut sent: Vec<f64>) -> Vec<f64> {
        let lines = || self.kernel.sums[Side::Columns].iter().zip(&self.blocks[Side::Columns]);
        let mut totals = vec![[0.0; 2]; self.grounds.len()];
        for (own, (sum, &block)) in sent.iter().zip(lines()) {
            totals[block] = [totals[block][0] + own, totals[block][1] + sum];
        }
        for (own, (sum, &block)) in sent.iter_mut().zip(lines()) {
            *own -= sum * (totals[block][0] / totals[block][1]);
        }
        sent
    }

    fn grounded(&self, mut heights: [Vec<f64>; 2]) -> [Vec<f64>; 2] {
        let levels: Vec<f64> = self.grounds.iter().map(|&(side, k)| heights[side][k]).collect();
        for (height, &block) in heights.iter_mut().flatten().zip(self.blocks.iter().flatten()) {
            *height -= levels[block];
        }
        heights
    }
}

/// The most that a column lacks, over what it is allowed.
fn excess(lacks: &[f64], allowed: &[f64]) -> f64 {
    simd::max(&simd::zipped(lacks, allowed, |lack, allowed| lack.abs() / allowed))
}
