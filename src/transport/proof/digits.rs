//! Whether a certificate proves a number of digits.

use std::cell::LazyCell;

use rug::Float;
use rug::float::Round;

use super::given::cost_range;
use crate::bound::{Enclosure, Interval};
use crate::exact::ln_f64;
use crate::transport::audit::Measures;
use crate::transport::problem::Transport;
use crate::transport::solution::Certificate;

/// Zero just if `digits` are proved: as printed, each interval is at most 10^-`digits` of its value
/// wide, and `plan_error` at most 10^-`digits`. A value closer to zero than 10^-`digits` S needs only
/// an interval of that width. S is T gamma for the objectives, and T times the largest finite |cost|
/// for the transport cost.
///
/// Otherwise, by about how many powers of ten the marginal error must still fall. A value whose sign
/// is not known yet is taken to be zero, so it may take more.
pub(crate) fn missing_digits(certificate: &Certificate, problem: &Transport, digits: u32) -> f64 {
    let fraction = parsed(&format!("1e-{digits}"), 64, Round::Down);
    let fraction = Enclosure::new(fraction.clone(), fraction * 1.000_001);
    let total = Enclosure::exact(&problem.total(), 64);
    let of_gamma = Enclosure::exact(problem.gamma(), 64) * &total;
    let of_costs = LazyCell::new(|| Enclosure::near(&cost_range(problem).abs().high, 60) * &total);
    let shortfall = |interval: &Interval, scale: &dyn Fn() -> Enclosure| {
        let printed = as_printed(interval);
        let (width, size) = (printed.width(), printed.abs());
        let relative = (&size * &fraction).low;
        if width <= relative {
            return 0.0;
        }
        let negligible = scale() * &fraction;
        let is_near_zero = size.high < negligible.low;
        let allowed = match is_near_zero || size.low.is_zero() {
            true => negligible.low,
            false => (negligible * &fraction).low.max(&relative),
        };
        // An interval that holds zero and is not near it is wider than `allowed`, or just as wide.
        let excess = orders_above(&width, &allowed);
        if size.low.is_zero() && !is_near_zero { excess.max(LEAST_STEP) } else { excess }
    };
    let plan_error = parsed(&certificate.plan_error_decimal(), 64, Round::Up);
    orders_above(&plan_error, &fraction.low)
        .max(shortfall(&certificate.objective, &|| of_gamma.clone()))
        .max(shortfall(&certificate.objective_kl, &|| of_gamma.clone()))
        .max(shortfall(&certificate.transport_cost, &|| of_costs.clone()))
}

/// What a near miss counts for.
const LEAST_STEP: f64 = 0.1;

fn orders_above(value: &Float, limit: &Float) -> f64 {
    if value <= limit {
        return 0.0;
    }
    ((ln_f64(value) - ln_f64(limit)) / std::f64::consts::LN_10).max(LEAST_STEP)
}

fn as_printed(interval: &Interval) -> Enclosure {
    let [low, high] = interval.to_decimals();
    let bits = 4 * low.len().max(high.len()) as u32 + 64;
    Enclosure::new(parsed(&low, bits, Round::Down), parsed(&high, bits, Round::Up))
}

fn parsed(text: &str, bits: u32, round: Round) -> Float {
    let rounded = |number| Float::with_val_round(bits, number, round).0;
    Float::parse(text).map_or_else(|_| Float::with_val(bits, f64::NAN), rounded)
}

impl Measures {
    /// Each value moved into its interval, so that it has the digits that were proved. A plan's own
    /// values can lie outside, since it is not exactly feasible.
    pub fn within(self, certificate: &Certificate) -> Self {
        let moved = |value: Float, Interval { low, high }: &Interval| match () {
            () if value < *low => low.clone(),
            () if value <= *high => value,
            () => high.clone(),
        };
        Self {
            objective: moved(self.objective, &certificate.objective),
            objective_kl: moved(self.objective_kl, &certificate.objective_kl),
            transport_cost: moved(self.transport_cost, &certificate.transport_cost),
            marginal_error: self.marginal_error,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Cost;
    use crate::linalg::Table;
    use crate::problem::weights::uniform;

    /// For five digits, where S is 1 for the objectives and 1000 for the transport cost.
    fn proves(objective: [f64; 2], cost: [f64; 2], plan_error: f64) -> bool {
        let table = Cost::table(Table::parse("0 -1000 \n 3 inf").unwrap()).unwrap();
        let problem = Transport::new(table, uniform(2), uniform(2), 1.into()).unwrap();
        let [objective, objective_kl, transport_cost] = [objective, [1.0, 1.0], cost].map(|ends| {
            let [low, high] = ends.map(|end| Float::with_val(53, end));
            Interval { low, high }
        });
        let plan_error = Float::with_val(53, plan_error);
        let certificate = Certificate { objective, objective_kl, transport_cost, plan_error };
        missing_digits(&certificate, &problem, 5) == 0.0
    }

    #[test]
    fn the_width_rule_is_relative_except_near_zero() {
        let sharp = [2.0, 2.0];
        for (ends, as_objective, as_cost) in [
            ([-2.000_019, -2.0], true, true),
            ([-2.000_021, -2.0], false, false),
            ([-4e-6, 4e-6], true, true),
            ([-6e-6, 6e-6], false, true),
            ([2e-5, 2.1e-5], false, true),
            ([0.0, 0.011], false, false),
            ([0.009_999, 0.010_001], false, false),
            ([0.0, f64::INFINITY], false, false),
        ] {
            assert_eq!(proves(ends, sharp, 0.0), as_objective, "{ends:?}");
            assert_eq!(proves(sharp, ends, 0.0), as_cost, "{ends:?}");
        }
        assert!(proves(sharp, sharp, 9.9e-6) && !proves(sharp, sharp, 1.001e-5));
    }
}
