//! The result of a gravity model.

use rug::Float;

use super::skim::Skim;
use crate::bound::{Enclose, Enclosure, Interval};
use crate::exact::Exact;
use crate::transport::{Solution, Transport};

/// The modelled trips.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "only the solution's status says whether the result is right"]
pub struct Distribution {
    /// The gamma of `solution`.
    pub gamma: Exact,
    /// After a calibration, the leading digits of gamma that were checked: the mean cost was seen
    /// to cross its target within them. That is not a proof.
    pub checked_digits: Option<u32>,
    /// The mean cost of a modelled trip.
    pub mean_cost: Option<Float>,
    /// Holds the mean cost of the optimal trips at this gamma, if the solution has a certificate.
    pub mean_cost_bounds: Option<Interval>,
    /// The solve at this gamma, with the iterations and time of any calibration added.
    /// Its certificate is for this gamma. Under a power, its costs are the logarithms of the model's.
    pub solution: Solution,
}

impl Distribution {
    /// `skim` has the costs of trips, if the problem has their logarithms.
    pub(super) fn new(problem: &Transport, skim: Option<&Skim>, solution: Solution) -> Self {
        let (spent, bounds) = match skim {
            Some(skim) => spent_under_a_power(skim, &solution).unzip(),
            None => {
                let bounds =
                    solution.certificate.as_ref().map(|proof| proof.transport_cost.clone());
                let bounds = bounds.map(|Interval { low, high }| Enclosure::new(low, high));
                (solution.transport_cost.clone(), Some(bounds))
            }
        };
        let total = problem.total().rational();
        let over_total =
            |bounds: Enclosure| (&bounds / Enclosure::of(&total, bounds.bits())).into();
        Self {
            gamma: problem.gamma().clone(),
            checked_digits: None,
            mean_cost: spent.map(|spent| spent / &total),
            mean_cost_bounds: bounds.flatten().map(over_total),
            solution,
        }
    }

    /// 1 / gamma, as precise as the mean cost.
    pub fn beta(&self) -> Float {
        self.gamma.to_float(self.mean_cost.as_ref().map_or(53, Float::prec)).recip()
    }
}

/// The sum of cost times trips, and what the certificate says of the optimum's.
fn spent_under_a_power(skim: &Skim, solution: &Solution) -> Option<(Float, Option<Enclosure>)> {
    let plan = solution.plan.as_ref().filter(|_| solution.transport_cost.is_some())?;
    let spent = skim.spent_by(plan);
    let bounds = solution.certificate.as_ref().map(|proof| {
        let dearest = Enclosure::near(&skim.cost.extremes(53)[1], 53);
        let of_all = dearest * Enclosure::exact(&plan.problem().total(), 53);
        // Entries that are too small to write are left out, which the plan's last bit covers many times over.
        let unwritten = Enclosure::point(&(of_all.high.clone() >> (2 * plan.accuracy.bits)));
        let by_entries = Enclosure::point(&proof.entry_error).exp_m1() * &spent + unwritten;
        spent.widened(&by_entries.min(&(of_all * Enclosure::point(&proof.plan_error))).high)
    });
    Some((Float::with_val(plan.accuracy.bits, spent.middle()), bounds))
}
