//! What one pass over a plan gives, in any arithmetic.

use rug::Float;

use super::demand::{Demand, vanishing_share};
use super::findings::Proof;
use super::input::InputBounds;
use super::lines::Lines;
use super::sums::ProvedSums;
use crate::bound::{Enclose, Enclosure};
use crate::run::Values;
use crate::transport::result::{Certificate, Plan};

pub(super) struct Measured<'a> {
    pub input: InputBounds<'a>,
    /// The plan of the potentials.
    pub guide: &'a Plan,
    /// The plan that is judged, if it is another, and their distance in l1.
    pub other: Option<(&'a Plan, Enclosure)>,
    pub sums: ProvedSums,
    pub lines: Lines,
}

impl Measured<'_> {
    pub fn judged(&self) -> &Plan {
        self.other.as_ref().map_or(self.guide, |other| other.0)
    }

    /// The distance of the plan that is judged from the guide's, in l1.
    pub fn apart(&self) -> Enclosure {
        self.other.as_ref().map_or_else(|| Enclosure::of(0, 53), |other| other.1.clone())
    }

    /// Whether the rounding of the pass alone takes half of what the transport cost may be off by.
    pub fn blurs_cost(&self, demand: &Demand) -> bool {
        let allowed = self.sums.cost_size.low.clone() * &demand.fraction;
        demand.values == Values::All && self.sums.cost.width() > allowed / 2u32
    }

    /// Completes a certificate, for an optimum of this `mass` and this sum of |c| x, over the guide's total.
    pub fn proof(
        &self,
        certificate: Certificate,
        mass: &Enclosure,
        cost_size: &Enclosure,
    ) -> Proof {
        let (input, plan, lines) = (&self.input, self.judged(), &self.lines);
        let cost = Enclosure::new(
            certificate.transport_cost.low.clone(),
            certificate.transport_cost.high.clone(),
        )
        .abs();
        let total = (mass * &input.total).positive_part();
        let vanishing = input.costs.abs().high * &total.low * vanishing_share();
        // Each cell counts in a row and in a column.
        let written =
            (self.apart() + Enclosure::point(&plan.writing_error()) * &self.sums.mass) * 2.0;
        let of_entries = Enclosure::point(&plan.entry_writing_error()).exp_m1();
        let worst = lines.worst[0].max(&lines.worst[1]);
        Proof {
            marginal_error: upper_end((lines.lack() + written) / mass),
            line_error: upper_end(&worst + (&worst + 1.0) * of_entries),
            cost_size: (cost_size * &input.total).max(&cost).low,
            total: total.low,
            has_vanishing_cost: cost.high <= vanishing,
            ..Proof::bare(certificate)
        }
    }
}

pub(super) fn upper_end(bound: Enclosure) -> Float {
    Enclosure::of(&bound.high, f64::MANTISSA_DIGITS).high
}
