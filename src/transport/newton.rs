//! A damped Newton step on the dual of transport, for the named method and for `auto`.
//!
//! With the rows fitted, the dual is a concave function of the column potentials, and its Hessian is a
//! graph Laplacian. Each column is damped by its own residual over a cap, which keeps its step within
//! about that cap however faint its cells are. The step is halved until it is acceptable.
//!
//! Source: Brauer, Clason, Lorenz and Wirth, "A Sinkhorn-Newton method for entropic optimal
//! transport" (2017).

use crate::real::Real;

/// The dual near a plan whose rows fit. Steps are in the columns' potentials, over gamma.
pub(super) trait DualModel<T> {
    /// Solves (Hessian + diag(`damping`)) step = `residual`.
    fn direction(&mut self, residual: &[T], damping: Vec<T>) -> Vec<T>;

    /// Takes the step if it is acceptable. `slope` is the dual's along it, at the start.
    fn try_step(&mut self, step: &[T], slope: &T) -> bool;
}

/// Takes one step within `tries` lengths, and gives the number of halvings if it could.
pub(super) fn damped_step<T: Real>(
    model: &mut dyn DualModel<T>,
    residual: &[T],
    cap: &T,
    tries: u32,
) -> Option<u32> {
    let damping = residual.iter().map(|error| error.clone().abs() / cap).collect();
    let mut step = model.direction(residual, damping);
    let two = cap.int(2);
    (0..tries).find(|_| {
        let is_taken = model.try_step(&step, &T::dot(residual, &step, cap.format()));
        step.iter_mut().for_each(|step| *step /= &two);
        is_taken
    })
}
