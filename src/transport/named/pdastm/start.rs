//! The paper's warm start: Sinkhorn's dual variables at a larger gamma.

use rug::Float;

use crate::accelerated::primal_dual::Aim;
use crate::exact::Exact;
use crate::gibbs::kernel::RoundedKernel;
use crate::real::Real;
use crate::run::{Driver, Goal};
use crate::transport::named::sinkhorn::Sinkhorn;
use crate::transport::named::stages::{TOLERANCE, multipliers};
use crate::transport::named::working::Working;

/// The multipliers to start from, rows first: zero, or those at the `warm` gamma. If Sinkhorn fails
/// there, its last good scalings serve.
pub(crate) fn at<T: Real>(
    working: &Working<T>,
    warm: Option<&Exact>,
    aim: &Aim,
    driver: &mut Driver,
) -> Vec<T::Bare> {
    let Some(gamma) = warm else {
        return vec![working.gamma().int(0); working.mu().len() + working.nu().len()];
    };
    let gamma = T::Bare::from_exact(gamma, working.format);
    let asked = aim.tolerances.iter().map(|tolerances| &tolerances.equality);
    let goal = Goal::at(asked.fold(Float::with_val(53, TOLERANCE), Float::max));
    let mut sinkhorn = Sinkhorn::new(working, RoundedKernel::new(&working.costs, &gamma), goal);
    driver.set_gamma(&gamma.to_float());
    driver.run(&mut sinkhorn);
    driver.set_gamma(&working.gamma().to_float());
    [&sinkhorn.u, &sinkhorn.v].map(|scaling| multipliers(working, scaling, &gamma)).concat()
}
