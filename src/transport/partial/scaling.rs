//! The first guess at the full lines, by Sinkhorn's iteration under caps.
//!
//! A row is scaled down to its cap, and never up. The columns rise together until the total is right, each stopping at its
//! cap. Both steps maximise the dual. A pass takes a small part of a round of the search, but gains little at a small gamma.

use rug::Float;

use crate::gibbs::kernel::{DenseKernel, RowFit, Storage};
use crate::gibbs::{GibbsPlan, Rule};
use crate::linalg::Side;
use crate::run::{Driver, Ending, Phase, Step};
use crate::system::simd::{self, vectorized};
use crate::transport::problem::Subproblem;

/// Once no column moves by more than this in logarithm, hardly a line is on the wrong side.
const SETTLED: f64 = 1e-4;

/// These take about as long as two rounds of the search, which gain more from there on.
const MOST_PASSES: u32 = 150;

/// The longest rise of a column in one pass. The sum of one that has underflowed says no more.
const LONGEST_RISE: f64 = 100.0;

/// What the iteration found.
pub(super) struct Scaled {
    pub is_full: [Vec<bool>; 2],
    pub potentials: [Vec<Float>; 2],
    pub has_settled: bool,
}

/// The caps of the rows, whose slack ones stay where they are.
#[derive(Clone)]
struct RowCaps<'a> {
    ln_caps: &'a [f64],
    /// The most that each row may rise: nothing, unless it must be full.
    ceilings: Vec<f64>,
}

impl Rule for RowCaps<'_> {
    fn row_factor(&self, i: usize, sum: f64, ln_unit: f64) -> f64 {
        (self.ln_caps[i].exp() / sum).min((ln_unit + self.ceilings[i]).exp())
    }

    fn steps(&self, _: Side, ln_sums: &[f64]) -> Vec<f64> {
        simd::zipped(&simd::minus(self.ln_caps, ln_sums), &self.ceilings, f64::min)
    }
}

/// `None` if the iteration left the range of f64.
pub(super) fn scale(
    whole: &Subproblem,
    is_forced: &[Vec<bool>; 2],
    driver: &mut Driver,
) -> Option<Scaled> {
    let zeros = is_forced.each_ref().map(|side| vec![0.0; side.len()]);
    let plan =
        GibbsPlan::independent(&whole.domain, &zeros, whole.problem.gamma().to_float(96), 64);
    let (mut cells, [of_rows, of_columns]) = (Vec::new(), &whole.ln_masses);
    let mut kernel = DenseKernel::new(&plan, Storage::of(whole), SETTLED, &mut cells);
    let ceiling = |&is_forced: &bool| if is_forced { f64::INFINITY } else { 0.0 };
    let rule =
        RowCaps { ln_caps: of_rows, ceilings: is_forced[Side::Rows].iter().map(ceiling).collect() };
    let (mut steps, mut full_columns, mut passes) = (zeros, Vec::new(), 0);
    driver.set_gamma(&plan.gamma);
    let ending = driver.repeat(Phase::Main, &mut || {
        passes += 1;
        if passes > MOST_PASSES {
            return Err(Ending::Slow);
        }
        let RowFit { row_steps, ln_column_sums } = kernel.fit_rows(&steps[Side::Columns], &rule);
        let ln_unmoved = simd::minus(&ln_column_sums, &steps[Side::Columns]);
        let next;
        (next, full_columns) = filled(&ln_unmoved, of_columns, &is_forced[Side::Columns]);
        let next =
            simd::zipped(&next, &steps[Side::Columns], |next, now| next.min(now + LONGEST_RISE));
        let moves = simd::minus(&next, &steps[Side::Columns]);
        let error = simd::l1_norm(&simd::zipped(&ln_column_sums, &moves, |ln, by| {
            (ln + by).exp() - ln.exp()
        }));
        steps = [row_steps, next];
        let done = simd::max_of(&moves, f64::abs) <= SETTLED;
        Ok(Step { done, ..Step::new(Float::with_val(53, error), 2) })
    });
    if full_columns.is_empty() || !steps.iter().flatten().all(|step| step.is_finite()) {
        return None;
    }
    let full_rows = steps[Side::Rows].iter().zip(&rule.ceilings).map(|(step, most)| step < most);
    let is_full = [full_rows.collect(), full_columns];
    let mut potentials = plan.moved(&steps).potentials;
    whole.scale_by_total(&mut potentials[Side::Rows], 1, plan.bits);
    Some(Scaled { is_full, potentials, has_settled: ending == Ending::Done })
}

/// The steps that give lines of these sums a total of 1, and the lines that then stop at their caps.
///
/// The total is concave in the common factor, so the factor that the lines not yet full would need is never too large.
fn filled(ln_sums: &[f64], ln_caps: &[f64], is_forced: &[bool]) -> (Vec<f64>, Vec<bool>) {
    let (to_caps, caps) = (simd::minus(ln_caps, ln_sums), simd::exps(ln_caps));
    let (mut is_full, mut level) = (is_forced.to_vec(), f64::NEG_INFINITY);
    loop {
        let lines = || (0..is_full.len()).map(|k| (k, is_full[k]));
        let left = 1.0 - lines().filter(|line| line.1).map(|(k, _)| caps[k]).sum::<f64>();
        let mut slack = Vec::from_iter(lines().filter(|line| !line.1).map(|(k, _)| ln_sums[k]));
        let needed = left.ln() - vectorized!(simd::log_sum_exp(&mut slack));
        if !(needed.is_finite() && needed > level) {
            break;
        }
        level = needed;
        is_full.iter_mut().zip(&to_caps).for_each(|(is_full, &step)| *is_full |= step < level);
    }
    let step = |(&step, &is_full): (&f64, &bool)| if is_full { step } else { level };
    (to_caps.iter().zip(&is_full).map(step).collect(), is_full)
}
