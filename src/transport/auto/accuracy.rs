//! Whether the line sums and the values of a plan are right to the tolerance, as `auto` promises.
//!
//! A marginal error e leaves that much mass to be moved, at no more than the dearest reduced cost for
//! each cell of its way. Where the links are settled, each entry is right in proportion instead.

use rug::Float;

use super::repair::dearest_repair;
use crate::bound::orders_above;
use crate::gibbs::GibbsPlan;
use crate::linalg::Side;
use crate::system::simd;
use crate::transport::audit::Audit;
use crate::transport::balance::F64Balance;
use crate::transport::plan::Plan;
use crate::transport::solution::Solution;

/// The least marginal error that is worth aiming at in f64 for the sake of values. It is ten times the
/// floor of f64; beyond that, settling the links is quicker.
pub(super) const WORTH_AIMING: f64 = 1e-12;

/// The share of a foreseen target that is aimed at. That takes a few more iterations, and a near miss would
/// take a second kernel and audit.
const TARGET_SHARE: f64 = 0.2;

/// The marginal error that should let the values pass, judged by the dual value of a plan that is
/// nearly solved. It is `tolerance` unless a smaller one would do, and is worth aiming at.
pub(super) fn foreseen_target(plan: &GibbsPlan, rule: &F64Balance, tolerance: f64) -> f64 {
    let scaled = &plan.scaled;
    let dual: f64 =
        Side::BOTH.map(|side| simd::dot(&rule.shares[side], &scaled.values[side])).iter().sum();
    let entropy: f64 =
        Side::BOTH.map(|side| -simd::dot(&rule.shares[side], &rule.ln_shares[side])).iter().sum();
    // The three values lie from the dual value up to gamma times the entropy above it.
    let dual = dual / scaled.gamma;
    let least = dual.abs().min((dual + entropy).abs()).min((dual + entropy / 2.0).abs()) + 1.0;
    let needed = TARGET_SHARE * tolerance * Solution::ALLOWANCE * least
        / (dearest_repair(plan) / &plan.gamma).to_f64();
    if needed >= WORTH_AIMING { needed.min(tolerance) } else { tolerance }
}

/// What may be wrong with a plan's values, over the total mass.
pub(super) enum ValueError {
    /// A unit of its marginal error costs this much.
    Repair(Float),
    /// Each entry is off by this share of itself.
    Entries(Float),
}

/// The powers of ten by which the line sums fall short, and the values; zero where they pass.
pub(super) fn shortfalls(
    audit: &Audit,
    plan: &Plan,
    error: ValueError,
    tolerance: &Float,
) -> [f64; 2] {
    let (whole, allowed) = (&plan.subproblem, tolerance.clone() * Solution::ALLOWANCE);
    let (gamma, bounds) = (whole.problem.gamma().to_float(53), whole.cost().bounds());
    let [objective, objective_kl, cost] =
        [&audit.objective, &audit.objective_kl, &audit.transport_cost]
            .map(|value| Float::with_val(53, value).abs() / &whole.total);
    // Costs of both signs cancel in a value, but not in its error.
    let terms = cost.clone() - bounds.unit.clone() * (2.0 * bounds.low.min(0.0))
        + gamma.clone() * whole.cells().ln();
    let noise = plan.accuracy.error_of_sums();
    let error = match error {
        ValueError::Repair(price) => price * &audit.marginal_error + terms * noise,
        ValueError::Entries(share) => terms * (share + noise),
    };
    let of_objective =
        orders_above(&penalty_error(audit, plan), &((objective.clone() + &gamma) * &allowed));
    let least = objective.min(&objective_kl).min(&cost) + gamma;
    [
        orders_above(&audit.line_error, &allowed),
        orders_above(&error, &(least * &allowed)).max(of_objective),
    ]
}

/// What missing the targets adds to the objective of an unbalanced plan, over its mass. On a soft side it is
/// rho times the square of the miss. On an exact side it is the miss times the constant in the potentials.
fn penalty_error(audit: &Audit, plan: &Plan) -> Float {
    let (whole, noise) = (&plan.subproblem, plan.accuracy.error_of_sums());
    let price = |side: Side| match whole.problem.rho(side) {
        Some(rho) => {
            rho.to_float(53) * (noise.clone() + &audit.line_error).min(&Float::with_val(2, 1))
        }
        None => Float::with_val(53, &whole.constant).abs(),
    };
    (price(Side::Rows) + price(Side::Columns)) * (noise.clone() + &audit.marginal_error)
}
