//! The paper's warm start: Sinkhorn's dual variables at a larger gamma.

use rug::Float;

use crate::accelerated::primal_dual::Aim;
use crate::exact::Exact;
use crate::gibbs::kernel::RoundedKernel;
use crate::linalg::vector::larger;
use crate::real::Real;
use crate::run::{Driver, Goal};
use crate::transport::named::sinkhorn::Sinkhorn;
use crate::transport::named::working::Working;

/// More accuracy would be lost with the change of gamma.
const TOLERANCE: f64 = 1e-3;

/// The multipliers to start from, rows first. If Sinkhorn fails, its last good scalings serve.
pub(crate) fn warm<T: Real>(
    working: &Working<T>,
    gamma: &Exact,
    aim: &Aim,
    driver: &mut Driver,
) -> Vec<T::Bare> {
    let format = working.format;
    let gamma = T::Bare::from_exact(gamma, format);
    let asked = aim.tolerances.iter().map(|tolerances| &tolerances.equality);
    let goal = Goal::at(asked.fold(Float::with_val(53, TOLERANCE), Float::max));
    let mut sinkhorn = Sinkhorn::new(working, RoundedKernel::new(&working.costs, &gamma), goal);
    driver.run(&mut sinkhorn);

    let [low, high] = working.subproblem.cost().extremes(64);
    let spread = T::Bare::from_float(&(high - low), format);
    let side = |scaling: &[T]| {
        let multipliers: Vec<_> = scaling.iter().map(|u| -u.clone().ln_bare() * &gamma).collect();
        let finite = || multipliers.iter().filter(|x| x.is_finite()).cloned();
        let top = finite().reduce(larger).unwrap_or(gamma.int(0));
        let bottom = finite().map(|x| -x).reduce(larger).map_or(gamma.int(0), |x| -x);
        // The dual ignores a constant on either side, and small numbers keep more digits.
        let middle = (top.clone() + bottom) / gamma.int(2);
        // An empty line has no finite multiplier. This one puts it below all the others.
        let far = top + &spread + &gamma;
        let centered = |x: &T::Bare| if x.is_finite() { x } else { &far }.clone() - &middle;
        multipliers.iter().map(centered).collect::<Vec<_>>()
    };
    [side(&sinkhorn.u), side(&sinkhorn.v)].concat()
}
