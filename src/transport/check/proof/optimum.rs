//! What is proved so far of the optimal plan, for a total mass of 1.

use rug::Float;

use super::input::InputBounds;
use super::sums::ProvedSums;
use crate::bound::{Enclose, Enclosure, Interval};
use crate::transport::result::Certificate;

/// The values of a plan that is known only within some distance.
pub(super) struct OptimumBounds {
    pub objective: Enclosure,
    cost: Enclosure,
    /// The sum of x ln x.
    negentropy: Enclosure,
}

/// Bounds the change of the sum of x ln x between two plans on so many `cells`, which are a `distance` apart in l1 and
/// whose masses differ by up to `surplus`. No mass is above 2.
///
/// Take away what the plans have in common. Adding a mass m to any plan raises the sum by no less than
/// -m ln(cells / m), and by no more than 2 m. The larger of the two that are left is (distance + surplus) / 2.
pub(crate) fn entropy_change(
    cells: &Enclosure,
    distance: &Enclosure,
    surplus: &Enclosure,
) -> Enclosure {
    let added = Enclosure::point(&((distance + surplus.min(distance)) / 2.0).high);
    if added.high > 1 {
        return Enclosure::of(f64::NAN, 53);
    }
    // The logarithm is below that of the power of two.
    let power = (cells / &added).high.get_exp().map_or(f64::INFINITY, f64::from);
    (Enclosure::of(power, 53) * std::f64::consts::LN_2.next_up() + 2.0) * added
}

impl OptimumBounds {
    /// What holds for every feasible plan, given the entropies of the rows' shares and of the columns'.
    pub fn a_priori(input: &InputBounds, [rows, columns]: &[Enclosure; 2]) -> Self {
        let entropy = Enclosure::new(rows.max(columns).low, (rows + columns).high);
        Self::new(input, input.costs.clone(), -entropy)
    }

    /// What holds for a feasible plan within `distance` of the summed one, in l1.
    pub fn near(input: &InputBounds, sums: &ProvedSums, distance: &Enclosure) -> Self {
        // Taken about the least cost, so that a constant in the costs counts only with the mass.
        let least = Enclosure::point(&input.costs.low);
        let cost_error = (&input.costs - &least) * distance;
        let surplus = &sums.mass - 1.0;
        let cost = (&sums.cost - least * &surplus).widened(&cost_error.high);
        Self::new(
            input,
            cost,
            sums.negentropy.widened(&entropy_change(&input.cells(), distance, &surplus.abs()).high),
        )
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

    /// The transport cost lies in `cost`.
    pub fn meet_cost(&mut self, input: &InputBounds, cost: &Enclosure) {
        self.cost = self.cost.meet(cost);
        self.objective = self.objective.meet(&(&self.cost + &input.gamma * &self.negentropy));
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

    /// The certificate of these bounds, for the problem's own total mass.
    pub fn certificate(
        &self,
        input: &InputBounds,
        entropies: &[Enclosure; 2],
        plan_error: Float,
    ) -> Certificate {
        let of_total = &input.gamma * input.total.ln();
        let of_weights = &input.gamma * (&entropies[0] + &entropies[1]);
        let scaled = |value: Enclosure| Interval::from(value * &input.total);
        let mut objectives = [&self.objective + &of_total, &self.objective + of_weights - of_total];
        let problem = input.problem;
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
            plan_error,
            ..Certificate::unproved()
        }
    }
}
