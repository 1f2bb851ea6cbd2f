//! An estimate as it is filled in: the point, then its audit, then its proof.

use rug::Float;

use super::audit::{Audit, audit};
use super::auto::Auto;
use super::newton::NewtonEnd;
use super::proof::prove;
use super::reduced::Reduced;
use super::rounded::RoundedElp;
use crate::bound::{Digits, Enclosure, Interval};
use crate::run::{Estimate, Goal, Proof, Run, Status};

pub(super) struct Findings<'a> {
    pub reduced: &'a Reduced<'a>,
    pub estimate: &'a mut Estimate,
    /// The point of the estimate, on the variables and rows that remain.
    pub run: Option<Run>,
    pub audit: Option<Audit>,
}

impl Findings<'_> {
    /// Takes the run's point and audits it. Gives the status that it has earned.
    /// `in_f64` may be given only if the point holds `f64`s.
    pub fn judge(&mut self, run: Run, in_f64: Option<&RoundedElp<f64>>, goal: &Goal) -> Status {
        let Self { reduced, estimate, .. } = self;
        (estimate.objective, estimate.residual, estimate.gap, estimate.proof) =
            (None, None, None, None);
        (estimate.x, estimate.multipliers, estimate.proved_digits) = (Vec::new(), Vec::new(), None);
        self.audit = None;
        let run = self.run.insert(run);
        if run.x.len() == reduced.live.len() && run.x.iter().all(Float::is_finite) {
            estimate.x.resize(reduced.elp.variables(), Float::new(53));
            reduced.live.iter().zip(&run.x).for_each(|(&j, value)| estimate.x[j] = value.clone());
            estimate.multipliers = reduced.restored(&run.multipliers);
            let audit = self.audit.insert(audit(
                reduced,
                in_f64,
                (&run.x, &run.multipliers),
                &goal.tolerance,
            ));
            [estimate.objective, estimate.residual, estimate.gap] =
                [&audit.objective, &audit.residual, &audit.gap].map(|value| Some(value.clone()));
        }
        run.earned(&|slack| {
            self.audit.as_ref().is_some_and(|audit| audit.meet(&(goal.tolerance.clone() * slack)))
        })
    }

    /// Judges the end of a stage of `auto`, whose x it takes.
    pub fn judge_auto(&mut self, auto: &Auto, end: &mut NewtonEnd, goal: &Goal) -> Status {
        let gamma = self.reduced.elp.gamma.to_float(end.z.first().map_or(53, Float::prec) + 8);
        let multipliers = end.z.iter().map(|z| gamma.clone() * z).collect();
        self.estimate.precision = auto.precision();
        let run = Run {
            status: end.status,
            x: std::mem::take(&mut end.x),
            multipliers,
            holds_input: true,
        };
        self.judge(run, auto.in_f64(), goal)
    }

    /// Proves what it can, and counts the digits of that up to those `asked` for.
    pub fn prove(&mut self, asked: Option<u32>) {
        let point = self.run.as_ref().zip(self.audit.as_ref());
        self.estimate.proof = point
            .map(|(run, audit)| prove(self.reduced, (&run.x, &run.multipliers), &audit.residual));
        self.estimate.proved_digits =
            Digits::proved(asked, &|digits| f64::from(!self.proves(digits)));
    }

    fn mass(&self) -> Float {
        Float::with_val(53, Float::sum(self.estimate.x.iter()))
    }

    /// Whether these bounds give the digits. Near zero, the objective's scale is gamma times the mass.
    fn suffice(&self, objective: &Interval, x_error: &Float, digits: Digits) -> bool {
        let scale =
            || Enclosure::exact(&self.reduced.elp.gamma, 53) * Enclosure::point(&self.mass());
        digits.shortfall_of_bound(x_error) == 0.0
            && digits.shortfall_of_interval(objective, &scale) == 0.0
    }

    pub fn proves(&self, digits: Digits) -> bool {
        let Some(Proof { objective, x_error: Some(x_error) }) = &self.estimate.proof else {
            return false;
        };
        self.suffice(objective, x_error, digits)
    }

    /// Whether another estimate has the same digits.
    pub fn agrees_with(&self, other: &Estimate, digits: Digits) -> bool {
        let (Some(ours), Some(theirs)) = (&self.estimate.objective, &other.objective) else {
            return false;
        };
        let between = Interval { low: ours.clone().min(theirs), high: ours.clone().max(theirs) };
        let moves =
            self.estimate.x.iter().zip(&other.x).map(|(a, b)| Float::with_val(53, a - b).abs());
        let distance = moves.fold(Float::new(53), |sum, step| sum + step);
        self.suffice(
            &between,
            &if distance.is_zero() { distance } else { distance / self.mass() },
            digits,
        )
    }

    /// A slightly infeasible point can lie just outside the bounds on the optimum, so the objective
    /// of a proved result is taken from between them.
    pub fn center_objective(&mut self) {
        if let Some(Proof { objective: Interval { low, high }, x_error: Some(_) }) =
            &self.estimate.proof
        {
            self.estimate.objective = Some(Float::with_val(low.prec(), low + high) / 2u32);
        }
    }
}
