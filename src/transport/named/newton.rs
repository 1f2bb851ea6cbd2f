//! Damped Newton for transport, in any format, with gamma lowered in stages.
//!
//! With the rows fitted, the dual is a concave function of the column potentials, and its Hessian is a
//! graph Laplacian. An iteration measures the plan as stabilized Sinkhorn does, solves for the Newton
//! step with each column damped by its own error, backtracks until the slope is acceptable, and ends
//! with a Sinkhorn step. It stops as Sinkhorn does.
//!
//! Source: Brauer, Clason, Lorenz and Wirth, "A Sinkhorn-Newton method for entropic optimal
//! transport" (2017).

use super::diagnosis::Outcome;
use super::sinkhorn::Sinkhorn;
use super::stabilized::follow;
use super::working::Working;
use crate::linalg::{Elimination, Links};
use crate::real::{Real, RowScaling};
use crate::run::{Driver, Goal};
use crate::system::Result;

/// The longest step, in units of gamma.
const CAP: f64 = 10.0;

const BACKTRACKS: u64 = 6;

/// Tighter than Sinkhorn's, since a faint link that a stage ignores is lost to the next.
const STAGE_TOLERANCE: f64 = 1e-7;

pub(crate) fn run<T: Real>(
    working: &Working<T>,
    goal: &Goal,
    driver: &mut Driver,
) -> Result<Outcome> {
    working.reserve(7.0 + 4.0 * working.nu().len() as f64 / working.mu().len() as f64)?;
    Ok(follow(working, goal, STAGE_TOLERANCE, Some(improve::<T>), driver))
}

/// Replaces Sinkhorn's next column scaling by Newton's, if that is sound. Counts its products.
fn improve<T: Real>(working: &Working<T>, state: &mut Sinkhorn<T>) -> u64 {
    let (nu, format) = (working.nu(), working.format);
    let residual_of = |v: &[T], next_v: &[T]| -> Vec<T> {
        let columns = nu.iter().zip(v).zip(next_v);
        columns.map(|((nu, v), next)| nu.clone() - v.clone() / next * nu).collect()
    };
    let residual = residual_of(&state.v, &state.next_v);
    let cap = T::from_f64(CAP.min(working.info.ln_largest / 8.0), format);
    let damping: Vec<T> = residual.iter().map(|error| error.clone().abs() / &cap).collect();
    let mut step = residual.clone();
    let rows = cells(working, state, &damping);
    Elimination::of_columns(&rows, damping).solve(&mut step, |own| own);

    let (slope, mut row_sums) = (T::dot(&residual, &step, format), state.u.clone());
    let mut next_v = state.v.clone();
    for tries in 1..=BACKTRACKS {
        let v: Vec<T> = state.v.iter().zip(&step).map(|(v, step)| step.clone().exp() * v).collect();
        state.kernel.pass(&v, &mut row_sums, RowScaling::Fit(working.mu()), &mut next_v);
        next_v.iter_mut().zip(nu).for_each(|(sum, nu)| *sum = nu.clone() / &*sum);
        let last_slope = T::dot(&residual_of(&v, &next_v), &step, format);
        if last_slope * slope.int(2) >= -slope.clone() && next_v.iter().all(T::is_finite) {
            state.next_v = next_v;
            return 2 * tries;
        }
        step.iter_mut().for_each(|step| *step /= &cap.int(2));
    }
    2 * BACKTRACKS
}

/// The cells of the plan, without those that the damping or rounding would swamp.
fn cells<T: Real>(working: &Working<T>, state: &Sinkhorn<T>, damping: &[T]) -> Vec<Links<T>> {
    let format = working.format;
    let share = T::from_f64((100.0 * state.u.len() as f64).recip(), format);
    let roundoff = T::from_float(&working.info.unit_roundoff(), format);
    let least = |(damping, nu): (&T, &T)| (roundoff.clone() * nu + damping) * &share;
    let least: Vec<T> = damping.iter().zip(working.nu()).map(least).collect();
    let row = |(i, u): (usize, &T)| {
        let cells =
            state.v.iter().enumerate().map(|(j, v)| (j as u32, state.kernel.cell(i, j) * v * u));
        cells.filter(|(j, cell)| *cell > least[*j as usize]).collect()
    };
    state.u.iter().enumerate().map(row).collect()
}
