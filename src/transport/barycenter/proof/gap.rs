//! The duality gap over gamma, from what a pass has found.

use rug::Float;

use super::findings::Findings;
use super::in_mpfr::depth;
use super::interior::Interior;
use crate::bound::{Enclose, Enclosure};
use crate::gibbs::GibbsPlan;
use crate::run::bits_of;
use crate::transport::barycenter::problem::Barycenter;

/// Bounds G. Where cells are forbidden, that takes an `interior`.
///
/// Let feasible plans lie within d of the routed ones. Then the mass that is added lies on cells of at least e^-depth, and
/// adds d depth to G. That which is taken away adds d (1 + ln(1 / d)), and the routed plans' total is off by no more than d.
pub(in crate::transport::barycenter) fn divergence(
    problem: &Barycenter,
    findings: &Findings,
    interior: Option<&Interior>,
) -> Enclosure {
    let distance = match interior {
        Some(interior) => Enclosure::point(&interior.distance(problem, findings).high),
        None if problem.cost().has_forbidden_cells() => return Enclosure::of(f64::NAN, 53),
        // Scale down the lines that hold too much, and add the product of what the rows and the columns then lack.
        None => Enclosure::point(&findings.unrouted),
    };
    let of_a_unit = (-distance.ln()).positive_part() + Enclosure::point(&findings.depth) + 2.0;
    of_a_unit * distance + Enclosure::point(&findings.routed)
}

/// About the residual at which plans like these prove the weights to this `fraction` of their total, with nothing routed.
pub(in crate::transport::barycenter) fn allowed_residual(
    problem: &Barycenter,
    plans: &[GibbsPlan],
    interior: Option<&Interior>,
    fraction: &Float,
) -> Float {
    /// Pinsker's inequality takes a half, and the rest is for the proof's rounding.
    const SHARE: f64 = 0.2;
    let of_a_unit = depth(plans) + 2 * bits_of(fraction);
    let allowed = fraction.clone().square() * SHARE / of_a_unit;
    interior.map_or(allowed.clone(), |interior| allowed / interior.factor(problem))
}
