//! The proof of every entry by comparison, which takes a few products in f64. `docs/certificate.md` has it in full.
//!
//! Let z be f / gamma on the rows and -g / gamma on the columns, and L the Laplacian whose conductances are the
//! entries. Hold one line of each block, its ground. If `a` is 1 there, and `(L a)_k >= a_k |residual_k|` on every
//! other line, then z is within ln a of the optimum. That loses about the number of lines, so it is applied after
//! a Newton step, whose length is added.

use rug::Float;

use super::demand::Demand;
use super::findings::Obstacle;
use super::in_f64;
use super::lines::Lines;
use super::measured::Measured;
use crate::bound::{AnyEnclosure, Enclose, Enclosure, F64Enclosure};
use crate::gibbs::kernel::{BYTES_OF_A_CELL, BoundedKernel, Storage};
use crate::gibbs::{GibbsPlan, Laplacian};
use crate::linalg::Side;
use crate::system::{memory, simd};
use crate::transport::problem::Transport;

/// The share of its need that a line may miss in the solve for `a`. The bound grows by as much.
const ROUGH: f64 = 0.4;

/// Of the error that is allowed, the share that is aimed at for ln a. It counts twice in an entry.
const SHARE_OF_AIM: f64 = 0.15;

/// A cluster that is d from its balance has a Newton step of tanh d, so a longer one does not say how far that is.
const LONGEST_STEP: f64 = 0.9;

/// The most products in a solve on listed cells, where a digit takes three to six.
const MOST_LISTED_PRODUCTS: u64 = 100;

/// The nanoseconds of listing a cell and solving on it.
const LISTED_EFFORT: f64 = 50.0;

/// The most products on every cell, where there is no room for a list.
const MOST_PRODUCTS: f64 = 5000.0;

pub(super) struct Comparison {
    /// Bounds the span of the errors of z in each block, and so |ln(x* / x)| in every cell.
    pub ln_ratio: Enclosure,
    /// As in a [`Proof`](super::Proof).
    pub sensitivity: f64,
    pub obstacle: Obstacle,
}

/// Compares on every cell while that is the cheaper, and else on a list of those that matter. `kernel` is that of
/// `gibbs`, if the sums came from it. The bound holds for any weights within `leeway` times the sums of those in `lines`.
pub(super) fn compared(
    Measured { input, lines, .. }: &Measured,
    (gibbs, kernel): (&GibbsPlan, Option<BoundedKernel>),
    leeway: f64,
    demand: &Demand,
) -> Option<Comparison> {
    if !(lines.worst.iter().all(|worst| worst.high < 1)) {
        return None;
    }
    let kernel = kernel.unwrap_or_else(|| in_f64::kernel(gibbs, demand, true));
    let on = |kernel: &BoundedKernel, most| {
        compare(input.problem, kernel, (lines, leeway), (&demand.fraction, most))
    };
    if kernel.is_listed() {
        return on(&kernel, MOST_LISTED_PRODUCTS);
    }
    let depth = BoundedKernel::depth(gibbs, in_f64::budget(gibbs, demand, 1.0));
    let (cells, storage) = (gibbs.cells_within(depth), Storage::of(&gibbs.domain));
    if !memory::fits(BYTES_OF_A_CELL * cells) {
        return on(&kernel, MOST_PRODUCTS as u64);
    }
    let as_dear = LISTED_EFFORT * cells / storage.effort(&gibbs.domain);
    let found = on(&kernel, as_dear.min(MOST_PRODUCTS) as u64);
    drop(kernel);
    found.or_else(|| on(&in_f64::listed(gibbs, demand), MOST_LISTED_PRODUCTS))
}

/// Aims at an `allowed` error, and takes no more than `most_products` in a solve. `None` if one was too slow, or
/// found a link too faint.
fn compare(
    problem: &Transport,
    kernel: &BoundedKernel,
    (lines, leeway): (&Lines, f64),
    (allowed, most_products): (&Float, u64),
) -> Option<Comparison> {
    let (blocks, grounds) = grounds(problem, kernel);
    let laplacian = Laplacian::new(kernel, &blocks, &grounds, most_products);
    let unit = Enclosure::point(&(Float::with_val(2, 1) << lines.power));
    let leeway =
        F64Enclosure::around(&(Enclosure::of(0, 53).widened(&Float::with_val(53, leeway)) / &unit));
    let residuals = &Side::BOTH.map(|side| {
        let lines = lines.residuals[side].iter().enumerate();
        lines
            .map(|(k, residual)| {
                if leeway.high > 0.0 {
                    residual.plus(&leeway.times(&kernel.sum(side, k)))
                } else {
                    *residual
                }
            })
            .collect::<Vec<_>>()
    });

    // A line needs its share of the whole, and more if its own rounding is above the mean.
    let noise = residuals.iter().flatten().map(F64Enclosure::radius).sum::<f64>() / 2.0;
    let needs = Side::BOTH.map(|side| {
        let lines = kernel.sums[side].iter().zip(&residuals[side]);
        lines.map(|(sum, residual)| sum + residual.radius() / noise).collect::<Vec<_>>()
    });
    if !needs.iter().flatten().all(|need| need.is_normal()) {
        return None;
    }
    let share_of =
        |share: f64| needs[Side::Columns].iter().map(|need| share * need).collect::<Vec<_>>();
    let heights = laplacian.solve(needs.clone(), &share_of(ROUGH))?;
    let sensitivity = simd::max(&heights.concat());

    // Residuals of this many needs are small enough. Without an aim, the step should be most of the bound.
    let excess = |(residual, need): (&F64Enclosure, &f64)| residual.middle().abs() / need;
    let worst =
        residuals.iter().flatten().zip(needs.iter().flatten()).map(excess).fold(0.0, f64::max);
    let aim = if allowed.is_zero() { worst } else { (allowed.clone() >> lines.power).to_f64() };
    let enough = SHARE_OF_AIM * aim / sensitivity;
    let step = match worst > enough.max(noise) {
        true => {
            let loads = Side::BOTH.map(|side| {
                residuals[side]
                    .iter()
                    .map(|residual| [-1.0, 1.0][side] * residual.middle())
                    .collect()
            });
            let [rows, columns] = laplacian.solve(loads, &share_of(enough.max(noise) / 2.0))?;
            Some([rows, columns.iter().map(|height| -height).collect()])
        }
        false => None,
    };
    let is_too_noisy = !allowed.is_zero() && noise > 2.0 * enough;
    let ln_ratio = match is_too_noisy {
        true => Enclosure::of(f64::NAN, 53),
        false => verified(kernel, (residuals, &unit), step.as_ref(), &heights, &grounds),
    };
    let length = step.as_ref().map_or(0.0, |step| simd::max_of(&step.concat(), f64::abs));
    let unit = unit.high.to_f64();
    let obstacle = match step {
        _ if is_too_noisy && length <= SHARE_OF_AIM * aim => Obstacle::Rounding,
        Some(step) if length * unit <= LONGEST_STEP => {
            Obstacle::Step(step.map(|side| side.iter().map(|x| x * unit).collect()))
        }
        Some(_) => Obstacle::FaintLink,
        None => Obstacle::Residuals,
    };
    Some(Comparison { ln_ratio, sensitivity, obstacle })
}

/// The block of each line, and the heaviest line of each block.
fn grounds(problem: &Transport, kernel: &BoundedKernel) -> ([Vec<usize>; 2], Vec<(Side, usize)>) {
    let domain = &kernel.plan.domain;
    let blocks = Side::BOTH.map(|side| {
        let block = |&line: &usize| problem.block_of(side, line).expect("each line has a weight");
        domain.lines(side).iter().map(block).collect::<Vec<_>>()
    });
    let mut heaviest = vec![(f64::NEG_INFINITY, (Side::Rows, 0)); problem.blocks().len()];
    for side in Side::BOTH {
        for (k, (&block, &ln_mass)) in blocks[side].iter().zip(&domain.ln_masses[side]).enumerate()
        {
            if ln_mass > heaviest[block].0 {
                heaviest[block] = (ln_mass, (side, k));
            }
        }
    }
    (blocks, heaviest.into_iter().map(|line| line.1).collect())
}

/// The only part that must be right. It holds for any `step`, and any `heights` that are zero at the grounds.
///
/// Each line is multiplied by 1 + `unit` p, which is about e^(`unit` `step`). In that plan, `a` is 1 plus the least
/// multiple of the heights that serves.
fn verified(
    kernel: &BoundedKernel,
    (residuals, unit): (&[Vec<F64Enclosure>; 2], &Enclosure),
    step: Option<&[Vec<f64>; 2]>,
    heights: &[Vec<f64>; 2],
    grounds: &[(Side, usize)],
) -> Enclosure {
    let (unknown, point) = (Enclosure::of(f64::NAN, 53), F64Enclosure::point);
    let (small, zeros) = (F64Enclosure::around(unit), |side: &Vec<f64>| vec![0.0; side.len()]);
    let change = |&step: &f64| match small.high * step {
        rise if rise.abs() > f64::EPSILON => rise.exp_m1() / small.high,
        _ => step,
    };
    let changes = match step {
        Some(step) => step.each_ref().map(|side| side.iter().map(change).collect()),
        None => heights.each_ref().map(zeros),
    };
    let all = || changes.iter().chain(heights).flatten();
    let longest = unit * simd::max_of(&changes.concat(), f64::abs);
    if !(longest.high <= 0.5 && all().all(|x| x.is_finite())) {
        return unknown;
    }
    let of_changes = step.map(|_| kernel.products(&changes));
    let of_heights = kernel.products(&Side::BOTH.map(|side| {
        simd::zipped(&heights[side], &changes[side], |height, change| {
            height * (1.0 + small.high * change)
        })
    }));

    let mut is_ground = heights.each_ref().map(|side| vec![false; side.len()]);
    grounds.iter().for_each(|&(side, k)| is_ground[side][k] = true);
    let mut multiple = 0f64;
    for side in Side::BOTH {
        for k in (0..heights[side].len()).filter(|&k| !is_ground[side][k]) {
            let (sum, change) = (kernel.sum(side, k), point(changes[side][k]));
            let of_change = of_changes.as_ref().map_or(point(0.0), |products| products[side][k]);
            let factor = point(1.0).plus(&small.times(&change));
            let residual =
                residuals[side][k].plus(&change.times(&sum)).plus(&factor.times(&of_change));
            let sent = point(heights[side][k]).times(&sum.plus(&small.times(&of_change)));
            let outflow = factor.times(&sent.minus(&of_heights[side][k]));
            if !outflow.is_above(0.0) {
                return unknown;
            }
            multiple = multiple.max(residual.abs().over(&outflow).high);
        }
    }
    // With y the largest of that multiple of the heights, a = 1 + y / (1 - y) there covers its own factor.
    let highest = unit * multiple * simd::max(&heights.concat());
    if !(highest.high < 1) {
        return unknown;
    }
    let ln_a = &highest / (-&highest + 1.0);
    // The step moves z by ln(1 + p) on a row and by its negative on a column, within p^2 of p.
    let ends = [1.0, -1.0].map(|sign| {
        let end =
            |side: Side| simd::max_of(&changes[side], |change| sign * [change, -change][side]);
        Enclosure::of(end(Side::Rows).max(end(Side::Columns)), 53)
    });
    unit * (&ends[0] + &ends[1]) + (&longest * &longest + ln_a) * 2.0
}
