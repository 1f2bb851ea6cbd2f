//! The proof in f64. Its sums are too rough for a bound of first order, so the residuals are routed through heavy cells.

use rug::Float;

use super::findings::Findings;
use super::routing::{Channel, route};
use crate::bound::guard::F64_ROUNDOFF;
use crate::bound::{AnyEnclosure, Enclose, Enclosure, F64Enclosure};
use crate::exact::{Exact, weights};
use crate::gibbs::kernel::{BoundedKernel, DenseKernel, LogSeparable, Storage};
use crate::gibbs::tree::SpanningTree;
use crate::linalg::Side;
use crate::system::simd;
use crate::transport::barycenter::plans;
use crate::transport::barycenter::problem::{Barycenter, Measure};

/// No proof is made from sums with a larger relative error. Below it, [`SECOND_ORDER`] covers products of errors, and
/// the error of a capacity.
const MOST_ERROR: f64 = 1e-4;
const SECOND_ORDER: f64 = 1.01;

/// Rows and capacities below this, in logarithm, are not measured.
const LN_LIGHT: f64 = -400.0;

/// The terms that lie this far below a sum, in logarithm, are lost in its last digit, whatever their own errors.
const LOST_IN_A_SUM: f64 = 50.0;

/// A pixel has four channels and a channel two pixels, which Cauchy's inequality counts.
const SHARING_ON_A_GRID: f64 = 8.0;

/// What is measured of one plan. Its columns are the first nodes.
struct Measured {
    f: Vec<f64>,
    column_sums: Vec<F64Enclosure>,
    /// No row that is not light is further from its mass, in proportion.
    row_error: f64,
    channels: Vec<Channel>,
    nodes: usize,
}

/// What the residuals are routed through.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::transport::barycenter) enum Channels {
    /// Neighbouring pixels where the kernel is separable, and else cells.
    Quickest,
    /// A spanning tree of each plan's cells.
    Cells,
}

/// From each measure's g over the problem's gamma, end to end. `None` if f64 cannot resolve them.
pub(in crate::transport::barycenter) fn in_f64(
    problem: &Barycenter,
    g: &[f64],
    channels: Channels,
) -> Option<Findings> {
    let (shares, gamma, mut g) = (problem.shares_in_f64(), problem.gamma_at(0, 64), g.to_vec());
    plans::centre(&shares, &mut g);
    let potentials: Vec<&[f64]> = g.chunks(problem.columns().len()).collect();
    // The proof is of the potentials less their exact mean, which differ from these by no more than this.
    let drift = largest(&plans::mean(&shares, potentials.iter().copied()))
        + (shares.len() + 4) as f64 * F64_ROUNDOFF * largest(&g).max(1.0);
    if !(g.iter().all(|x| x.is_finite()) && drift <= MOST_ERROR) {
        return None;
    }
    let mut measured = Vec::new();
    for (measure, g) in problem.measures.iter().zip(&potentials) {
        measured.push(match problem.separable(measure, &gamma) {
            Some(kernel) if channels == Channels::Quickest => {
                on_grids(measure, &kernel, g, problem.sharpness(0).to_f64())?
            }
            _ => by_cells(problem, measure, g)?,
        });
    }
    let light = problem.cost().rows() as f64 * (LN_LIGHT + 1.0).exp();
    for own in &mut measured {
        let factor = F64Enclosure::within(1.0, (own.row_error + 2.0 * drift) * SECOND_ORDER);
        let aside = F64Enclosure::within(0.0, light);
        own.column_sums.iter_mut().for_each(|sum| *sum = sum.times(&factor).plus(&aside));
    }
    findings(problem, measured, &potentials, [drift, light])
}

fn largest(x: &[f64]) -> f64 {
    simd::max_of(x, f64::abs)
}

fn findings(
    problem: &Barycenter,
    measured: Vec<Measured>,
    potentials: &[&[f64]],
    [drift, light]: [f64; 2],
) -> Option<Findings> {
    let middles: Vec<Vec<f64>> = measured
        .iter()
        .map(|own| own.column_sums.iter().map(|sum| sum.middle().max(0.0)).collect())
        .collect();
    let weights = plans::mean(&problem.shares_in_f64(), middles.iter().map(Vec::as_slice));
    let exact: Vec<Exact> = weights.iter().map(|&x| x.try_into().ok()).collect::<Option<_>>()?;
    let total = F64Enclosure::around(&Enclosure::of(&weights::sum(exact.into_iter()), 64));
    let feasible: Vec<F64Enclosure> =
        weights.iter().map(|&x| F64Enclosure::point(x).over(&total)).collect();
    let root = simd::position(&weights, simd::max(&weights))?;

    let (gamma, bounds) = (Enclosure::exact(problem.gamma(), 64), problem.cost().bounds());
    let reach = measured
        .iter()
        .zip(potentials)
        .zip(problem.measures.iter())
        .map(|((own, g), measure)| largest(g) + largest(&own.f) + largest(measure.ln_masses()));
    let reach = reach.fold(0.0, f64::max) + (weights.len() as f64).ln() + 2.0;
    // A row that is fitted exactly has a cell of at least its mass over the columns, and the others are within the spreads of that.
    let depth = ((Enclosure::point(&bounds.spread()) / &gamma + 2.0 * reach) * SECOND_ORDER).high;
    let of_light =
        Enclosure::point(&(bounds.largest() + bounds.spread())) / &gamma + Enclosure::point(&depth);

    let mut sums = [(); 5].map(|()| Enclosure::of(0, 64));
    for (measure, own) in problem.measures.iter().zip(measured) {
        let Measured { f, column_sums, row_error, channels, nodes } = own;
        let mut residuals: Vec<_> =
            feasible.iter().zip(&column_sums).map(|(p, q)| p.minus(q)).collect();
        let distance =
            weights.iter().zip(&column_sums).map(|(&p, q)| F64Enclosure::point(p).minus(q).size());
        let residual = distance.sum::<f64>() * SECOND_ORDER;
        let rounding = column_sums.iter().map(F64Enclosure::radius).sum::<f64>() * SECOND_ORDER
            + (potentials.len() + 4) as f64 * F64_ROUNDOFF;
        residuals.resize(nodes, F64Enclosure::point(0.0));
        let [routed, unrouted] = route(residuals, channels, root);
        let of_terms =
            (f.len() + 4) as f64 * F64_ROUNDOFF * simd::dot_of_sizes(&measure.masses, &f);
        let error = (of_terms + row_error + drift + light * reach) * SECOND_ORDER;
        let dual = F64Enclosure::within(simd::dot(&measure.masses, &f), error).to_enclosure();
        let bounds = [rounding, residual, routed, unrouted].map(|x| Enclosure::of(x, 53));
        for (sum, term) in sums.iter_mut().zip(bounds.into_iter().chain([dual])) {
            *sum = &*sum + term * Enclosure::of(&measure.share, 64);
        }
    }
    let [rounding, residual, routed, unrouted, dual] = sums;
    Some(Findings {
        weights: weights.iter().map(|&x| Float::with_val(53, x)).collect(),
        rounding: rounding.high,
        residual: residual.high,
        dual: dual.widened(&(of_light * (2.0 * light)).high) * gamma,
        routed: routed.high,
        unrouted: unrouted.high,
        crossing: Float::new(53),
        depth,
    })
}

/// Two neighbouring pixels share the mass `sum_i min(x_ij, x_ij')`, which a flow between them may use. By Cauchy's
/// inequality that is at least the square of `sum_i sqrt(x_ij x_ij')` over the two columns' sums.
fn on_grids(
    measure: &Measure,
    kernel: &LogSeparable,
    g: &[f64],
    sharpness: f64,
) -> Option<Measured> {
    let f = simd::minus(measure.ln_masses(), &kernel.apply(Side::Columns, g));
    let lns = simd::plus(&kernel.apply(Side::Rows, &f), g);
    let reach = largest(&f) + largest(g) + largest(measure.ln_masses()) + LOST_IN_A_SUM;
    let cost = measure.domain.cost();
    let error = |ln_sum: f64| {
        kernel.errors(reach - ln_sum.min(0.0), cost.bounds().relative)[0] * SECOND_ORDER
    };
    // The products between neighbours are tilted by up to the spread of the costs.
    if !(error(LN_LIGHT - 4.0 * sharpness) <= MOST_ERROR && f.iter().all(|f| f.is_finite())) {
        return None;
    }
    let (sums, dropped) = (simd::exps(&lns), LN_LIGHT.exp());
    let enclosed = |(&sum, &ln): (&f64, &f64)| {
        F64Enclosure::within(sum, sum * error(ln.max(LN_LIGHT)) + dropped)
    };
    let column_sums = sums.iter().zip(&lns).map(enclosed).collect();
    let width = cost.separable()?.0.to.1;
    let mut channels = Vec::with_capacity(2 * g.len());
    for (ln_products, is_across) in kernel.between_neighbours(&f).iter().zip([true, false]) {
        let stride = if is_across { 1 } else { width };
        for j in (0..g.len().saturating_sub(stride)).filter(|j| !is_across || (j + 1) % width != 0)
        {
            let (next, ln_square) = (j + stride, 2.0 * ln_products[j] + g[j] + g[j + stride]);
            if ln_square > LN_LIGHT {
                let shared = ln_square.exp() / (sums[j] + sums[next]) / SECOND_ORDER;
                channels.push((j as u32, next as u32, shared / SHARING_ON_A_GRID));
            }
        }
    }
    // The masses' logarithms, and their difference with the sums', add less than as much again.
    Some(Measured { f, column_sums, row_error: 2.0 * error(0.0), channels, nodes: g.len() })
}

/// The channels are the cells of a spanning tree.
fn by_cells(problem: &Barycenter, measure: &Measure, g: &[f64]) -> Option<Measured> {
    let (height, width) = (measure.masses.len(), g.len());
    let unmoved = plans::at_zero(problem, measure, 0, f64::MANTISSA_DIGITS);
    let fit = DenseKernel::new(&unmoved, Storage::Streamed, f64::INFINITY, &mut Vec::new())
        .fit_rows(g, &measure);
    let f = fit.row_steps;
    if !(f.iter().all(|f| f.is_finite()) && largest(&f) * F64_ROUNDOFF <= MOST_ERROR) {
        return None;
    }
    let plan = &plans::of_f64(problem, measure, &[f.clone(), g.into()], 0);
    let kernel = BoundedKernel::new(plan, Storage::Streamed, MOST_ERROR);
    let is_light = |i: usize| measure.ln_masses()[i] < LN_LIGHT;
    let mut row_error: f64 = 0.0;
    for (i, &mass) in measure.masses.iter().enumerate() {
        let excess = kernel.sum(Side::Rows, i).minus(&F64Enclosure::point(mass)).size();
        let error = if is_light(i) { 0.0 } else { excess / mass + 4.0 * F64_ROUNDOFF };
        if !(error <= MOST_ERROR && excess <= mass + LN_LIGHT.exp() / 2.0) {
            return None;
        }
        row_error = row_error.max(error);
    }
    let tree = SpanningTree::new(plan, problem.gamma(), None);
    let links = tree
        .links
        .iter()
        .zip(&tree.exponents)
        .filter(|([i, _], ln)| !is_light(*i) && **ln > LN_LIGHT);
    let channel = |(&[i, j], ln): (&[usize; 2], &Float)| {
        ((width + i) as u32, (j - height) as u32, ln.to_f64().exp() / SECOND_ORDER)
    };
    Some(Measured {
        f,
        column_sums: (0..width).map(|j| kernel.sum(Side::Columns, j)).collect(),
        row_error,
        channels: links.map(channel).collect(),
        nodes: width + height,
    })
}
