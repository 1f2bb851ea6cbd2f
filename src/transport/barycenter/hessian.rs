//! The damped Newton direction for all the measures together.
//!
//! With its rows eliminated, plan k has a Laplacian H_k on the columns. The steps d_k must have `sum share_k d_k = 0`, so
//! `share_k d_k` is written as w_k - w_(k-1), with zeros at both ends. The equations in w are symmetric, definite, sparse,
//! and tridiagonal in k. Shares ascend, so that no small step is a difference of large ones.

use super::screened::{Rounded, Screened, exp_in, ln_of};
use crate::linalg::elimination::column_graph;
use crate::linalg::vector::{bytes_of, larger};
use crate::linalg::{DisjointSets, Links, Multifrontal};
use crate::real::Real;
use crate::system::{checkpoint, memory, parallel};

/// Each column is damped by this many roundings of its mass, which keeps the pivots positive.
const ROUNDINGS_OF_DAMPING: f64 = 500.0;

/// An edge is dropped if a path joins its ends whose edges are all this much heavier, in logarithm. Near the
/// solution it takes this power of the error, so that convergence is still faster than linear.
const LN_HEAVIER: f64 = 7.0;
const POWER_OF_ERROR: f64 = 0.25;

/// So is an edge that is this far below the damping of both its ends, in logarithm.
const LN_BELOW_DAMPING: f64 = 7.0;

/// Where numbers have the range of f64, smaller shares and columns would overflow the equations.
const LEAST_SHARE: f64 = 1e-50;
const LN_LEAST_COLUMN: f64 = -400.0;

/// How the equations are rounded to the arithmetic `S` that solves them, and their solution is brought back.
pub(super) struct Narrowing<'a, T, S> {
    pub down: &'a (dyn Fn(T) -> S + Sync),
    pub up: &'a dyn Fn(S) -> T,
}

/// The step of each measure's columns, damped to a length of about `cap`.
pub(super) fn direction<T: Real, S: Real>(
    rounded: &Rounded<T>,
    at: &Screened<T>,
    cap: f64,
    Narrowing { down, up }: Narrowing<T, S>,
) -> Vec<Vec<T>> {
    let (zero, count, width) = (down(rounded.zero()), at.plans.len(), at.weights.len());
    let (format, info) = (zero.format(), S::info(zero.format()));
    let (least_share, ln_lightest) = match info.ln_smallest > 2.0 * LN_LEAST_COLUMN {
        true => (LEAST_SHARE, rounded.ln_lightest().max(LN_LEAST_COLUMN)),
        false => (0.0, rounded.ln_lightest()),
    };
    let live: Vec<usize> = (0..width).filter(|&j| ln_of(&at.weights[j]) > ln_lightest).collect();
    let mut places = vec![None; width];
    live.iter().zip(0..).for_each(|(&j, place)| places[j] = Some(place));

    let share = |share: &T| larger(down(share.clone()), S::from_f64(least_share, format));
    let shares: Vec<S> = rounded.shares.iter().map(share).collect();
    let (cap, lightest) = (S::from_f64(cap, format), exp_in::<S>(ln_lightest, format));
    let of_mass = S::from_float(&(info.unit_roundoff() * ROUNDINGS_OF_DAMPING), format);
    let ln_heavier = LN_HEAVIER.max(-POWER_OF_ERROR * ln_of(&at.error));
    let blocks = parallel::map(count, 1, &|k| {
        let damping = |&j: &usize| {
            let (own, mean) = (&at.plans[k].column_sums[j], &at.weights[j]);
            let residual = down((own.clone() - mean).abs());
            (residual + &lightest) / &cap + down(larger(own.clone(), mean.clone())) * &of_mass
        };
        let damping: Vec<S> = live.iter().map(damping).collect();
        Block::new(rounded.entries(at, k, &places, down), damping, ln_heavier)
    });

    // In units of the error, which may lie below the range of `S`.
    let difference = |k: usize, j: usize| {
        down((at.plans[k + 1].column_sums[j].clone() - &at.plans[k].column_sums[j]) / &at.error)
    };
    let mut w: Vec<S> =
        (0..count - 1).flat_map(|k| live.iter().map(move |&j| difference(k, j))).collect();
    chain(&blocks, &shares).solve(&mut w);
    let mut steps = vec![vec![rounded.zero(); width]; count];
    for (place, &j) in live.iter().enumerate() {
        let level = |k: usize| w.get(k * live.len() + place).unwrap_or(&zero);
        for (k, share) in shares.iter().enumerate() {
            let below = k.checked_sub(1).map_or(&zero, level);
            steps[k][j] = up((level(k).clone() - below) / share) * &at.error;
        }
        let drift = rounded.mean(&|k| steps[k][j].clone());
        steps.iter_mut().for_each(|steps| steps[j] -= &drift);
    }
    steps
}

/// One plan's Laplacian, plus a diagonal.
struct Block<S> {
    edges: Vec<([u32; 2], S)>,
    damping: Vec<S>,
}

impl<S: Real> Block<S> {
    /// With the edges between the columns of these `rows`, but for those that change no step by much.
    fn new(mut rows: Vec<Links<S>>, damping: Vec<S>, ln_heavier: f64) -> Self {
        let format = damping[0].format();
        let floors: Vec<f64> = damping.iter().map(|x| ln_of(x) - LN_BELOW_DAMPING).collect();
        let (mut edges, mut order) = (Vec::new(), Vec::new());
        let mut add = |ends: [u32; 2], weight: S| {
            checkpoint(20);
            let ln = ln_of(&weight);
            if ln > floors[ends[0] as usize].min(floors[ends[1] as usize]) {
                order.push((ln, ends, edges.len()));
                edges.push(Some((ends, weight)));
            }
        };
        // A light cell is tied only to its row's largest, which spares most of the pairs.
        let light = exp_in::<S>(-ln_heavier, format);
        for row in &mut rows {
            let largest = row.iter().reduce(|top, cell| if cell.1 > top.1 { cell } else { top });
            let Some((top, floor)) = largest.map(|(j, x)| (*j, x.clone() * &light)) else {
                continue;
            };
            row.extract_if(.., |cell| cell.1 < floor).for_each(|(j, x)| add([j, top], x));
        }
        let pairs: f64 = rows.iter().map(|row| (row.len() as f64).powi(2)).sum();
        reserve::<S>(pairs.min((damping.len() as f64).powi(2)), format);
        for (links, from) in column_graph(&rows, &damping).into_iter().zip(0u32..) {
            links.into_iter().filter(|link| link.0 > from).for_each(|(to, x)| add([from, to], x));
        }
        let kept = not_bypassed(order, damping.len(), ln_heavier);
        Self { edges: kept.into_iter().filter_map(|k| edges[k].take()).collect(), damping }
    }
}

/// The numbers of the edges whose ends no path of much heavier edges joins. Each has a logarithm, its ends and its number.
fn not_bypassed(
    mut edges: Vec<(f64, [u32; 2], usize)>,
    nodes: usize,
    ln_heavier: f64,
) -> Vec<usize> {
    edges.sort_unstable_by(|first, second| second.0.total_cmp(&first.0));
    let (mut sets, mut heavier) = (DisjointSets::new(nodes), edges.iter().peekable());
    let mut kept = Vec::new();
    for &(ln, [from, to], number) in &edges {
        checkpoint(10);
        while let Some((_, ends, _)) = heavier.next_if(|other| other.0 > ln + ln_heavier) {
            sets.join(ends[0] as usize, ends[1] as usize);
        }
        if sets.find(from as usize) != sets.find(to as usize) {
            kept.push(number);
        }
    }
    kept
}

/// Factors the sum over k of the form of block k, over its share, in w_k - w_(k-1).
fn chain<S: Real>(blocks: &[Block<S>], shares: &[S]) -> Multifrontal<S> {
    let (width, zero) = (blocks[0].damping.len(), shares[0].int(0));
    // An edge has two ends on each pair of two levels.
    reserve::<S>(blocks.iter().map(|block| 8.0 * block.edges.len() as f64).sum(), zero.format());
    let nodes = (blocks.len() - 1) * width;
    let (mut entries, mut diagonal) = (vec![Links::new(); nodes], vec![zero; nodes]);
    for (k, (block, share)) in blocks.iter().zip(shares).enumerate() {
        let levels = k.saturating_sub(1)..=k.min(blocks.len() - 2);
        let mut add = |i: usize, j: usize, entry: &S| {
            checkpoint(50);
            for first in levels.clone() {
                for second in levels.clone() {
                    let (row, column) = (first * width + i, second * width + j);
                    let entry = if first == second { entry.clone() } else { -entry.clone() };
                    match row == column {
                        true => diagonal[row] += &(entry / share),
                        false => entries[row].push((column as u32, entry / share)),
                    }
                }
            }
        };
        let mut sums = block.damping.clone();
        for ([from, to], weight) in &block.edges {
            for [own, other] in [[*from as usize, *to as usize], [*to as usize, *from as usize]] {
                sums[own] += weight;
                add(own, other, &-weight.clone());
            }
        }
        sums.iter().enumerate().for_each(|(j, sum)| add(j, j, sum));
    }
    Multifrontal::new(entries, &diagonal)
}

fn reserve<S: Real>(links: f64, format: S::Format) {
    /// A link's ends and its place in the order, beside its weight. It is held twice.
    const BYTES: f64 = 24.0;
    let bytes = 2.0 * links * (BYTES + bytes_of::<S>(format));
    memory::require(bytes, "Newton's equations for the barycenter");
}
