//! Whether a certificate proves a number of digits.

use rug::Float;

use super::input::cost_range;
use crate::bound::{Digits, Enclosure, Interval};
use crate::run::{Options, Prove};
use crate::transport::audit::Audit;
use crate::transport::problem::Transport;
use crate::transport::solution::Certificate;

/// The greatest shortfall of the bounds that `prove` asks for, and of the three intervals. The scale of
/// the objectives is T gamma, and that of the transport cost T times the largest finite |cost|.
pub(crate) fn shortfall(
    certificate: &Certificate,
    problem: &Transport,
    digits: Digits,
    prove: Prove,
) -> f64 {
    let gamma = Enclosure::exact(problem.gamma(), 64);
    let total = match &certificate.mass {
        Some(mass) => Enclosure::point(&mass.low).positive_part(),
        None => Enclosure::exact(&problem.total(), 64),
    };
    // An unbalanced problem has a mass in place of `objective_kl`, and that is never zero.
    let third = match &certificate.mass {
        Some(mass) => digits.shortfall_of_interval(mass, &|| total.clone()),
        None => digits.shortfall_of_interval(&certificate.objective_kl, &|| &gamma * &total),
    };
    let of_gamma = || &gamma * &total;
    let of_cost = shortfall_of_cost(&certificate.transport_cost, problem, &total.low, digits);
    if problem.is_limit() {
        // The three values are one, and the potentials are not unique.
        let bounds = [&certificate.plan_error, &certificate.entry_error];
        let asked = bounds[..if prove == Prove::All { 2 } else { 1 }].iter();
        return asked.map(|bound| digits.shortfall_of_bound(bound)).fold(of_cost, f64::max);
    }
    // Printing may raise a bound by one in its third digit.
    let of_potentials = (Enclosure::point(&certificate.potential_error) * 1.01 / &gamma).high;
    let bounds = [&certificate.plan_error, &certificate.entry_error, &of_potentials];
    let asked = bounds[..if prove == Prove::All { 3 } else { 1 }].iter();
    (asked.map(|bound| digits.shortfall_of_bound(bound)).fold(0.0, f64::max))
        .max(digits.shortfall_of_interval(&certificate.objective, &of_gamma))
        .max(third)
        .max(of_cost)
}

/// That of the transport cost alone, for this total mass.
pub(crate) fn shortfall_of_cost(
    cost: &Interval,
    problem: &Transport,
    total: &Float,
    digits: Digits,
) -> f64 {
    digits.shortfall_of_interval(cost, &|| {
        Enclosure::near(&cost_range(problem).abs().high, 60) * Enclosure::point(total)
    })
}

/// The digits that a certificate proves: those asked for, or else as many as it does.
pub(crate) fn proved_digits(
    certificate: &Certificate,
    problem: &Transport,
    options: &Options,
) -> Option<u32> {
    Digits::proved(options.digits, &|digits| shortfall(certificate, problem, digits, options.prove))
}

impl Audit {
    /// Each value moved into its interval, so that it has the digits that were proved. A plan's own
    /// values can lie outside, since it is not exactly feasible.
    pub fn within(self, certificate: &Certificate) -> Self {
        let moved = |value: Float, Interval { low, high }: &Interval| match () {
            () if value < *low => low.clone(),
            () if value <= *high || low.is_infinite() && high.is_infinite() => value,
            () => high.clone(),
        };
        Self {
            objective: moved(self.objective, &certificate.objective),
            objective_kl: moved(self.objective_kl, &certificate.objective_kl),
            transport_cost: moved(self.transport_cost, &certificate.transport_cost),
            mass: certificate.mass.iter().fold(self.mass, moved),
            ..self
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cost::Cost;
    use crate::exact::Table;
    use crate::exact::weights::uniform;

    /// For five digits, where S is 1 for the objectives and 1000 for the transport cost.
    fn proves(objective: [f64; 2], cost: [f64; 2], plan_error: f64) -> bool {
        let table = Cost::table(Table::parse("0 -1000 \n 3 inf").unwrap()).unwrap();
        let problem = Transport::new(table, uniform(2), uniform(2), 1.into()).unwrap();
        let [objective, objective_kl, transport_cost] = [objective, [1.0, 1.0], cost].map(|ends| {
            let [low, high] = ends.map(|end| Float::with_val(53, end));
            Interval { low, high }
        });
        let plan_error = Float::with_val(53, plan_error);
        let [entry_error, potential_error] = [(); 2].map(|()| Float::new(53));
        let certificate = Certificate {
            objective,
            objective_kl,
            transport_cost,
            mass: None,
            plan_error,
            entry_error,
            potential_error,
        };
        shortfall(&certificate, &problem, Digits(5), Prove::All) == 0.0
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
