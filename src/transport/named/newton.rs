//! Damped Newton for transport, in any format, with gamma lowered in stages.
//!
//! An iteration measures the plan as stabilized Sinkhorn does, takes a damped Newton step that is solved
//! by elimination, and ends with a Sinkhorn step. It stops as Sinkhorn does.

use super::outcome::MethodOutcome;
use super::sinkhorn::Sinkhorn;
use super::stabilized::follow;
use super::working::Working;
use crate::linalg::{Elimination, Links};
use crate::real::Real;
use crate::run::{Driver, Goal, Options};
use crate::system::Result;
use crate::transport::marginals::Balance;
use crate::transport::newton::{DualModel, damped_step};

/// The longest step, in units of gamma.
const CAP: f64 = 10.0;

/// Lengths that a step tries, before Sinkhorn's is taken in its place.
const TRIES: u32 = 6;

/// Tighter than Sinkhorn's, since a faint link that a stage ignores is lost to the next.
const STAGE_TOLERANCE: f64 = 1e-7;

pub(crate) fn run<T: Real>(
    working: &Working<T>,
    options: &Options,
    goal: &Goal,
    driver: &mut Driver,
) -> Result<MethodOutcome> {
    // The costs, the kernel, its cells as links, and the graph of the columns with its factor.
    working.costs.reserve(7.0 + 4.0 * working.nu().len() as f64 / working.mu().len() as f64)?;
    Ok(follow(working, options, (goal, STAGE_TOLERANCE), Some(improve::<T>), driver))
}

/// Replaces Sinkhorn's next column scaling by Newton's, if that is sound. Counts its products.
fn improve<T: Real>(working: &Working<T>, state: &mut Sinkhorn<T>) -> u64 {
    let residual = residual_of(working, &state.v, &state.next_v);
    // A step may take an eighth of a short range.
    let cap = T::from_f64(CAP.min(working.info.ln_largest / 8.0), working.format);
    let halvings =
        damped_step(&mut DenseDual { working, state, first_slope: None }, &residual, &cap, TRIES);
    2 * u64::from(halvings.map_or(TRIES, |halvings| halvings + 1))
}

/// What the columns lack at the scaling `v`, from which Sinkhorn's method would go to `next_v`.
fn residual_of<T: Real>(working: &Working<T>, v: &[T], next_v: &[T]) -> Vec<T> {
    let columns = working.nu().iter().zip(v).zip(next_v);
    columns.map(|((nu, v), next)| Balance::residual(nu, v.clone() / next * nu)).collect()
}

struct DenseDual<'a, 'b, T: Real> {
    working: &'a Working<T>,
    state: &'a mut Sinkhorn<'b, T>,
    /// The slope along the whole step.
    first_slope: Option<T>,
}

impl<T: Real> DualModel<T> for DenseDual<'_, '_, T> {
    fn direction(&mut self, residual: &[T], damping: Vec<T>) -> Vec<T> {
        let (rows, mut step) = (cells(self.working, self.state, &damping), residual.to_vec());
        Elimination::of_columns(&rows, damping).solve(&mut step);
        step
    }

    /// The slope at the end may be no steeper downhill than half the first was uphill.
    fn try_step(&mut self, step: &[T], slope: &T) -> bool {
        let (working, state) = (self.working, &mut *self.state);
        let v: Vec<T> = state.v.iter().zip(step).map(|(v, step)| step.clone().exp() * v).collect();
        let (mut row_sums, mut next_v) = (state.u.clone(), v.clone());
        state.kernel.pass(&v, &mut row_sums, Balance::rows(working.mu()), &mut next_v);
        next_v.iter_mut().zip(working.nu()).for_each(|(sum, nu)| *sum = Balance::scaling(nu, sum));
        let last_slope = T::dot(&residual_of(working, &v, &next_v), step, working.format);
        let first_slope = self.first_slope.get_or_insert_with(|| slope.clone());
        let is_sound =
            last_slope * slope.int(2) >= -first_slope.clone() && next_v.iter().all(T::is_finite);
        if is_sound {
            state.next_v = next_v;
        }
        is_sound
    }
}

/// The cells of the plan, without those that the damping or rounding would swamp.
fn cells<T: Real>(working: &Working<T>, state: &Sinkhorn<T>, damping: &[T]) -> Vec<Links<T>> {
    let format = working.format;
    // Those left out of a column add up to a hundredth of what swamps them.
    let share = T::from_f64((100.0 * state.u.len() as f64).recip(), format);
    let roundoff = T::from_float(&working.info.unit_roundoff(), format);
    let least = |(damping, nu): (&T, &T)| (roundoff.clone() * nu + damping) * &share;
    let least: Vec<T> = damping.iter().zip(working.nu()).map(least).collect();
    let row = |(i, u): (usize, &T)| {
        let cells = working
            .costs
            .layout
            .row(i)
            .map(|(j, k)| (j as u32, state.kernel.numbered(k) * &state.v[j] * u));
        cells.filter(|(j, cell)| *cell > least[*j as usize]).collect()
    };
    state.u.iter().enumerate().map(row).collect()
}
