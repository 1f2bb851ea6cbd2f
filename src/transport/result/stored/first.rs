//! Format 1, in which a plain solve had no certificate and its potentials were settled later.

use rug::{Float, Rational};

use super::record::{self, Scale, Sides};
use crate::bound::Enclosure;
use crate::exact::Exact;
use crate::exact::fields::{Field, fields};
use crate::gibbs::Accuracy;
use crate::transport::result::certificate::Certificate;
use crate::transport::result::potentials::Potentials;

/// With their warnings.
type WarnedPotentials = (Potentials, Vec<String>);

fields! {
    struct Record {
        status: usize,
        iterations: u64,
        values: Vec<Option<Float>>,
        exact_cost: Option<Rational>,
        certificate: Option<Certificate>,
        proved_digits: Option<u32>,
        tolerance: Option<Exact>,
        plan: Option<PlanRecord>,
    }
}

fields! {
    struct PlanRecord {
        keeps_zeros: bool,
        order: Option<[Vec<usize>; 2]>,
        accuracy: Accuracy,
        potentials: Option<Sides>,
        targets: Scale,
        held: Option<Vec<Vec<Float>>>,
        is_held_in_f64: bool,
        /// Whether the links were settled, if nothing more was to be tried.
        done: Option<(bool, Exact)>,
        /// Otherwise, each block's potentials and their bits.
        paused: Option<Vec<(Sides, u32)>>,
        /// What settling those had found.
        settled: Option<((Sides, u32), (WarnedPotentials, Scale))>,
        limit: Option<LimitRecord>,
    }
}

fields! {
    struct LimitRecord {
        face: Vec<Vec<u32>>,
        cost: Enclosure,
        exact: Option<Rational>,
        potentials: WarnedPotentials,
        unproved_ties: Option<Float>,
    }
}

impl Record {
    /// This record in today's format, and whether its potentials are yet to be settled.
    pub fn migrated(self) -> (record::Record, bool) {
        let Self {
            status, iterations, values, exact_cost, certificate, proved_digits, plan, ..
        } = self;
        let is_unsettled = |plan: &PlanRecord| {
            plan.paused.is_some() && plan.settled.is_none() && plan.limit.is_none()
        };
        let is_unsettled = plan.as_ref().is_some_and(is_unsettled);
        let (plan, proved_marginal_error) = (plan.map(PlanRecord::migrated), None);
        let record = record::Record {
            status,
            iterations,
            values,
            exact_cost,
            certificate,
            proved_digits,
            proved_marginal_error,
            plan,
        };
        (record, is_unsettled)
    }
}

impl PlanRecord {
    fn migrated(self) -> record::PlanRecord {
        let Self { keeps_zeros, order, accuracy, held, is_held_in_f64, .. } = self;
        let (potentials, targets) = match self.settled {
            Some(((potentials, _), (_, targets))) => (Some(potentials), targets),
            None => (self.potentials, self.targets),
        };
        let limit =
            self.limit.map(|LimitRecord { face, cost, exact, potentials, unproved_ties }| {
                record::LimitRecord { face, cost, exact, potentials: potentials.0, unproved_ties }
            });
        let has_proved_entries = self.done.is_some_and(|(is_settled, _)| is_settled);
        record::PlanRecord {
            keeps_zeros,
            order,
            accuracy,
            potentials,
            targets,
            held,
            is_held_in_f64,
            has_proved_entries,
            limit,
        }
    }
}
