//! The accuracy that is asked for, and whether a proof meets it.

use rug::Float;
use rug::float::Round;

use super::findings::Proof;
use super::input::cost_range;
use crate::bound::{Digits, Enclose, Enclosure, Interval, orders_above, printed_bound};
use crate::exact::Exact;
use crate::run::{Claim, Options, Prove, Values};
use crate::transport::problem::Transport;
use crate::transport::result::Certificate;

/// A line's sum, a value or an entry may be off by this many tolerances of its size.
pub(crate) const ALLOWANCE: u32 = 100;

#[derive(Clone, Debug)]
pub(crate) struct Demand {
    /// E. At 0 no proof is enough, so each is made as tight as it can be.
    pub tolerance: Float,
    /// e: the lesser of 100 E and 10^-D.
    pub fraction: Float,
    pub digits: Option<Digits>,
    pub prove: Prove,
    pub values: Values,
}

impl Demand {
    pub fn of(options: &Options) -> Self {
        let tolerance = Enclosure::exact(&options.tolerance_in(&options.format()), 53);
        let (digits, mut fraction) =
            (options.digits.map(Digits), (&tolerance * f64::from(ALLOWANCE)).low);
        if let Some(digits) = digits {
            fraction.min_mut(&digits.fraction().low);
        }
        Self {
            tolerance: tolerance.low,
            fraction,
            digits,
            prove: options.prove,
            values: options.values,
        }
    }

    /// For a plan that is only to be judged.
    pub fn utmost(prove: Prove) -> Self {
        let [tolerance, fraction] = [53; 2].map(Float::new);
        Self { tolerance, fraction, digits: None, prove, values: Values::All }
    }

    /// Zero just if `proof` is enough, and otherwise about the powers of ten by which it is not.
    pub fn shortfall(&self, proof: &Proof, problem: &Transport) -> f64 {
        self.shortfall_under(self.prove, proof, problem)
    }

    /// The shortfall of `proof` if `prove` were asked for.
    pub fn shortfall_under(&self, prove: Prove, proof: &Proof, problem: &Transport) -> f64 {
        let of_lines =
            orders_above(&proof.marginal_error, &(self.tolerance.clone() * Claim::SLACK))
                .max(orders_above(&proof.line_error, &self.fraction));
        let of_digits =
            self.digits.map_or(0.0, |digits| self.short_of_digits(prove, proof, problem, digits));
        let (certificate, fraction) = (&proof.certificate, Enclosure::point(&self.fraction));
        let of_interval = |interval: &Interval, scale: &Enclosure| {
            let printed = interval.as_printed();
            orders_above(&printed.width(), &((printed.abs() + scale) * &fraction).low)
        };
        let [of_gamma, nothing] = [scale_of_objectives(proof, problem), Enclosure::of(0, 53)];
        let of_objectives =
            of_interval(&certificate.objective, &of_gamma).max(match &certificate.mass {
                Some(mass) => of_interval(mass, &nothing),
                None => of_interval(&certificate.objective_kl, &of_gamma),
            });
        let allowed = (Enclosure::point(&proof.cost_size) * &fraction).low;
        let of_cost = orders_above(&certificate.transport_cost.as_printed().width(), &allowed);
        // An entry that is off by R in logarithm is off by e^R - 1 of itself.
        let ln_ratio = Float::with_val_round(53, self.fraction.ln_1p_ref(), Round::Down).0;
        let of_entries = match prove {
            Prove::All => of_entries(proof, problem, &ln_ratio),
            Prove::Plan => 0.0,
        };
        self.of_values(proof, of_objectives, of_cost).max(of_lines).max(of_digits).max(of_entries)
    }

    /// The digits that `proof` proves: those asked for, or else as many as it does.
    pub fn proved_digits(&self, proof: &Proof, problem: &Transport) -> Option<u32> {
        let shortfall = |digits| self.short_of_digits(self.prove, proof, problem, digits);
        Digits::proved(self.digits.map(|digits| digits.0), &shortfall)
    }

    /// The digits that a certificate at gamma 0 proves, whose three values are one.
    pub fn proved_digits_at_limit(
        &self,
        certificate: &Certificate,
        problem: &Transport,
    ) -> Option<u32> {
        let bounds = [&certificate.plan_error, &certificate.entry_error];
        let asked = &bounds[..if self.prove == Prove::All { 2 } else { 1 }];
        Digits::proved(self.digits.map(|digits| digits.0), &|digits| {
            let of_plan =
                asked.iter().map(|bound| digits.shortfall_of_bound(bound)).fold(0.0, f64::max);
            match of_plan {
                0.0 => shortfall_of_least_cost(&certificate.transport_cost, problem, digits),
                _ => of_plan,
            }
        })
    }

    /// Digits are also proved of the plan in l1, and of each value in proportion to itself, unless it is near zero.
    fn short_of_digits(
        &self,
        prove: Prove,
        proof: &Proof,
        problem: &Transport,
        digits: Digits,
    ) -> f64 {
        let (certificate, of_gamma) = (&proof.certificate, || scale_of_objectives(proof, problem));
        let of_third = match &certificate.mass {
            Some(mass) => digits.shortfall_of_interval(mass, &|| Enclosure::of(0, 53)),
            None => digits.shortfall_of_interval(&certificate.objective_kl, &of_gamma),
        };
        let of_objectives =
            digits.shortfall_of_interval(&certificate.objective, &of_gamma).max(of_third);
        let of_cost = digits.shortfall_of_interval(&certificate.transport_cost, &|| {
            Enclosure::point(&proof.cost_size)
        });
        let of_entries = match prove {
            Prove::All => of_entries(proof, problem, &digits.fraction().low),
            Prove::Plan => 0.0,
        };
        let of_plan = digits.shortfall_of_bound(&certificate.plan_error);
        self.of_values(proof, of_objectives, of_cost).max(of_plan).max(of_entries)
    }

    fn of_values(&self, proof: &Proof, of_objectives: f64, of_cost: f64) -> f64 {
        match self.values {
            Values::All if !proof.has_vanishing_cost => of_objectives.max(of_cost),
            Values::All | Values::Objectives => of_objectives,
            Values::None => 0.0,
        }
    }
}

/// The shortfall of the least `cost`. Only costs of both signs can cancel in it.
pub(crate) fn shortfall_of_least_cost(cost: &Interval, problem: &Transport, digits: Digits) -> f64 {
    digits.shortfall_of_interval(cost, &|| {
        let costs = cost_range(problem);
        let share = if costs.low < 0 { Float::with_val(2, 1) } else { vanishing_share() };
        Enclosure::point(&(costs.abs().high * share)) * Enclosure::exact(&problem.total(), 64)
    })
}

/// The share of T times the largest |cost| below which a transport cost is taken for zero: the least number that is read.
pub(crate) fn vanishing_share() -> Float {
    Float::with_val(2, 1) >> (Exact::MAX_EXPONENT as f64 * std::f64::consts::LOG2_10).ceil() as u32
}

/// T gamma.
fn scale_of_objectives(proof: &Proof, problem: &Transport) -> Enclosure {
    Enclosure::exact(problem.gamma(), 64) * Enclosure::point(&proof.total)
}

/// The shortfall of the entries, and of the potentials over gamma.
fn of_entries(proof: &Proof, problem: &Transport, allowed: &Float) -> f64 {
    let of_entries = orders_above(&printed_bound(&proof.certificate.entry_error), allowed);
    let allowed = Enclosure::point(allowed) * Enclosure::exact(problem.gamma(), 64);
    of_entries.max(orders_above(&printed_bound(&proof.certificate.potential_error), &allowed.low))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Where T gamma is 1, and the costs' sizes add up to 1000.
    fn passes(options: &Options, objective: [f64; 2], cost: [f64; 2], plan_error: f64) -> bool {
        let problem = Transport::from_table([[0, -1000], [3, 1]], [0.5; 2], [0.5; 2], 1).unwrap();
        let [objective, objective_kl, transport_cost] = [objective, [1.0, 1.0], cost].map(|ends| {
            let [low, high] = ends.map(|end| Float::with_val(53, end));
            Interval { low, high }
        });
        let [entry_error, potential_error, marginal_error, line_error] = [53; 4].map(Float::new);
        let [plan_error, cost_size, total] =
            [plan_error, 1000.0, 1.0].map(|x| Float::with_val(53, x));
        let certificate = Certificate {
            objective,
            objective_kl,
            transport_cost,
            mass: None,
            plan_error,
            entry_error,
            potential_error,
        };
        let proof =
            Proof { marginal_error, line_error, cost_size, total, ..Proof::bare(certificate) };
        Demand::of(options).shortfall(&proof, &problem) == 0.0
    }

    #[test]
    fn digits_are_relative_except_near_zero() {
        let (five, sharp) = (Options::default().digits(5).tolerance(1).unwrap(), [2.0, 2.0]);
        for (ends, as_objective, as_cost) in [
            ([-2.000_019, -2.0], true, true),
            ([-2.000_021, -2.0], false, false),
            ([-4e-6, 4e-6], true, true),
            ([-6e-6, 6e-6], false, true),
            ([2e-5, 2.1e-5], false, true),
            ([0.0, 0.011], false, false),
            ([0.009_999, 0.010_001], false, false),
            ([0.0, f64::INFINITY], false, false),
            ([2.0 + 1e-9, 2.0], false, false),
        ] {
            assert_eq!(passes(&five, ends, sharp, 0.0), as_objective, "{ends:?}");
            assert_eq!(passes(&five, sharp, ends, 0.0), as_cost, "{ends:?}");
        }
        assert!(passes(&five, sharp, sharp, 9.8e-6) && !passes(&five, sharp, sharp, 1.001e-5));
    }

    #[test]
    fn a_tolerance_is_relative_to_the_sizes_of_the_terms() {
        let (usual, sharp) = (Options::default(), [2.0, 2.0]);
        for (ends, as_objective, as_cost) in [
            ([2.0, 2.0 + 2.9e-6], true, true),
            ([2.0, 2.0 + 3.1e-6], false, true),
            ([0.0, 9e-4], false, true),
            ([0.0, 1.1e-3], false, false),
            ([2.0 + 1e-9, 2.0], false, false),
        ] {
            assert_eq!(passes(&usual, ends, sharp, 1.0), as_objective, "{ends:?}");
            assert_eq!(passes(&usual, sharp, ends, 1.0), as_cost, "{ends:?}");
        }
    }
}
