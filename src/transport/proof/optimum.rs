//! What is proved so far of the optimal plan, for a total mass of 1.

use rug::Float;

use super::input::InputBounds;
use super::sums::ProvedSums;
use crate::bound::{Enclosure, Interval};
use crate::transport::solution::Certificate;

/// The values of a plan that is known only within some distance.
pub(crate) struct OptimumBounds {
    pub objective: Enclosure,
    pub cost: Enclosure,
    /// The sum of x ln x.
    negentropy: Enclosure,
}

impl OptimumBounds {
    /// What holds for every feasible plan.
    pub fn a_priori(input: &InputBounds) -> Self {
        let [rows, columns] = &input.entropies;
        let entropy = Enclosure::new(rows.max(columns).low, (rows + columns).high);
        Self::new(input, input.costs.clone(), -entropy)
    }

    /// What holds for a feasible plan within `distance` of the summed one, in l1.
    pub fn near(input: &InputBounds, sums: &ProvedSums, distance: &Enclosure) -> Self {
        let distance = Enclosure::point(&(distance + &sums.error).high);
        if distance.high > 1 {
            return Self::a_priori(input);
        }
        // Taken about the least cost, so that a constant in the costs counts only with the mass.
        let least = Enclosure::point(&input.costs.low);
        let cost_error = (&input.costs - &least) * &distance + input.costs.abs() * &sums.error;
        let cost = Enclosure::point(&sums.computed.cost) - least * (&sums.mass - 1.0);
        // x ln x changes by at most d (3 + ln(1 / d)) over a step of d <= 1 within [0, 2].
        let cells = Enclosure::of(input.whole.cells(), 64);
        let entropy_error = ((cells / &distance).ln() + 3.0) * &distance + &sums.error;
        let negentropy = Enclosure::point(&sums.computed.negentropy).widened(&entropy_error.high);
        Self::new(input, cost.widened(&cost_error.high), negentropy)
    }

    fn new(input: &InputBounds, cost: Enclosure, negentropy: Enclosure) -> Self {
        Self { objective: &cost + &input.gamma * &negentropy, cost, negentropy }
    }

    /// Adds what `other` says of the same plan.
    pub fn meet(&mut self, input: &InputBounds, other: &Self) {
        self.negentropy = self.negentropy.meet(&other.negentropy);
        self.objective = self.objective.meet(&other.objective);
        // The way through the objective does not pay for huge costs that the plan avoids.
        let through_objective = &self.objective - &input.gamma * &self.negentropy;
        self.cost = self.cost.meet(&other.cost).meet(&through_objective);
    }

    /// The objective is no more than `bound`.
    pub fn cap_objective(&mut self, bound: &Enclosure) {
        if bound.high < self.objective.high {
            self.objective.high = bound.high.clone();
        }
    }

    /// The objective is no less than `bound`.
    pub fn floor_objective(&mut self, bound: &Enclosure) {
        if bound.low > self.objective.low {
            self.objective.low = bound.low.clone();
        }
    }

    /// The same bounds, for the problem's own total mass.
    pub fn certificate(&self, input: &InputBounds, plan_error: &Enclosure) -> Certificate {
        let of_total = &input.gamma * input.total.ln();
        let of_weights = &input.gamma * (&input.entropies[0] + &input.entropies[1]);
        let scaled = |value: Enclosure| Interval::from(value * &input.total);
        let mut objectives = [&self.objective + &of_total, &self.objective + of_weights - of_total];
        let problem = &input.whole.problem;
        // With both sides exact, KL(X, P) differs from one of those entropies by a constant.
        if problem.penalty().is_some() {
            let of_masses = &input.gamma * (input.reference_mass() / &input.total - 1.0);
            let own = &objectives[usize::from(problem.has_product_reference())];
            objectives = [own + of_masses, Enclosure::of(f64::NAN, 53)];
        }
        let [objective, objective_kl] = objectives.map(scaled);
        Certificate {
            objective,
            objective_kl,
            mass: problem.penalty().map(|_| input.total.clone().into()),
            transport_cost: scaled(self.cost.clone()),
            plan_error: Enclosure::of(&plan_error.high, f64::MANTISSA_DIGITS).high,
            entry_error: Float::with_val(53, f64::INFINITY),
            potential_error: Float::with_val(53, f64::INFINITY),
        }
    }
}
