//! An estimate as it is filled in: the point, then its audit, then its proof.

use rug::{Assign, Float};

use super::audit::{Audit, audit};
use super::auto::Auto;
use super::newton::Inspected;
use super::proof::prove;
use super::reduced::Reduced;
use super::rounded::RoundedElp;
use crate::bound::{Digits, Enclosure, Interval};
use crate::run::{Estimate, Goal, Method, Options, Proof, Prove, Run, Status, WarningKind};

/// The check estimates an error, and is taken to be this far short of it at most.
const CHECK_MARGIN: u32 = 10;

pub(super) struct Findings<'a> {
    pub reduced: &'a Reduced<'a>,
    pub estimate: &'a mut Estimate,
    /// That of the estimate's point, with its multipliers on the rows that remain.
    audit: Option<(Audit, Vec<Float>)>,
    /// Digits count as proved only if they are of each variable.
    counts_entries: bool,
    /// As the last proof found it.
    pub ln_lightest: f64,
}

impl<'a> Findings<'a> {
    pub fn new(reduced: &'a Reduced, estimate: &'a mut Estimate, options: &Options) -> Self {
        let counts_entries = options.method == Method::Auto
            && options.digits.is_some()
            && options.prove == Prove::All;
        Self { reduced, estimate, audit: None, counts_entries, ln_lightest: 0.0 }
    }

    /// Takes the run's point and audits it. Gives the status that it has earned.
    /// `in_f64` may be given only if the point holds `f64`s.
    pub fn judge(&mut self, run: Run, in_f64: Option<&RoundedElp<f64>>, goal: &Goal) -> Status {
        let Self { reduced, estimate, .. } = self;
        (estimate.objective, estimate.residual, estimate.gap, estimate.proof) =
            (None, None, None, None);
        (estimate.x, estimate.multipliers, estimate.proved_digits) = (Vec::new(), Vec::new(), None);
        (estimate.entry_error, estimate.objective_error, estimate.message) = (None, None, None);
        self.audit = None;
        if run.x.len() != reduced.live.len() || !run.x.iter().all(Float::is_finite) {
            return run.earned(&|_| false);
        }
        let audit = audit(reduced, in_f64, (&run.x, &run.multipliers), &goal.tolerance);
        let status = run.earned(&|slack| audit.meet(&(goal.tolerance.clone() * slack)));
        let mut residual = audit.residual.clone();
        if residual < reduced.forgiven() {
            residual.assign(reduced.forgiven());
        }
        [estimate.objective, estimate.residual, estimate.gap] =
            [audit.objective.clone(), residual, audit.gap.clone()].map(Some);
        (estimate.x, estimate.multipliers) =
            (reduced.restored_x(run.x), reduced.restored(&run.multipliers));
        self.audit = Some((audit, run.multipliers));
        status
    }

    /// Judges the point at which a stage of `auto` ended with this status. There is none if it overflowed.
    pub fn judge_auto(
        &mut self,
        auto: &Auto,
        status: Status,
        point: Option<&dyn Inspected>,
        goal: &Goal,
    ) -> Status {
        let (mut multipliers, x) = point.map(|point| (point.z(), point.x())).unwrap_or_default();
        let bits = multipliers.first().map_or(53, Float::prec) + 8;
        let gamma = self.reduced.elp.gamma.to_float(bits);
        for z in &mut multipliers {
            z.set_prec(bits);
            *z *= &gamma;
        }
        self.estimate.precision = auto.precision();
        self.judge(Run { status, x, multipliers, holds_input: true }, auto.in_f64(), goal)
    }

    /// Takes what the check of the variables found, if they passed it.
    pub fn checked(&mut self, error: Option<Float>) {
        self.estimate.entry_error = error.map(|error| error * CHECK_MARGIN);
        let found = self.estimate.entry_error.as_ref().zip(self.audit.as_ref());
        self.estimate.objective_error =
            found.map(|(error, (audit, _))| audit.objective_error(error));
        self.estimate.message = found.is_none().then(|| {
            "The rows are met, but not every variable is known to be right; `prove = Prove::Plan` asks for no more".into()
        });
    }

    /// Proves what it can, and counts the digits of that up to those `asked` for.
    pub fn prove(&mut self, asked: Option<u32>) {
        let Some((audit, multipliers)) = &self.audit else { return };
        let x: Vec<Float> = self.reduced.live.iter().map(|&j| self.estimate.x[j].clone()).collect();
        let wanted = asked
            .filter(|_| self.counts_entries)
            .map(|digits| Digits(digits).fraction().low / 2u32);
        let (proof, ln_lightest) =
            prove(self.reduced, (&x, multipliers), &audit.residual, wanted.as_ref());
        (self.estimate.proof, self.ln_lightest) = (Some(proof), ln_lightest);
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

    /// Whether the digits of the objective are proved, and those of x beside its total.
    pub fn proves_total(&self, digits: Digits) -> bool {
        let Some(Proof { objective, x_error: Some(x_error), .. }) = &self.estimate.proof else {
            return false;
        };
        self.suffice(objective, x_error, digits)
    }

    pub fn proves(&self, digits: Digits) -> bool {
        let error = self.estimate.proof.as_ref().and_then(|proof| proof.entry_error.as_ref());
        let has_entries = error.is_some_and(|error| digits.shortfall_of_bound(error) == 0.0);
        self.proves_total(digits) && (has_entries || !self.counts_entries)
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

    /// Says what was not proved of a result that has its digits. `rough` is what it was before, within the share `error`.
    pub fn conclude(&mut self, digits: Digits, rough: &[Float], error: &Float) {
        let has_moved =
            |(x, rough): (&Float, &Float)| Float::with_val(53, x / rough).ln().abs() > *error;
        if self.counts_entries && self.estimate.x.iter().zip(rough).any(has_moved) {
            self.estimate.warnings.push(WarningKind::Rounded.saying(
                "some rows repeat others but for the rounding of their floats. `digits` takes that rounding as one more \
                 constraint, which changes x; give numbers that agree exactly, such as whole numbers or fractions",
            ));
        }
        let count = digits.0;
        if !self.proves_total(digits) {
            self.estimate.message = Some(format!(
                "the {count} digits were checked at a higher precision, not proved, since no exactly \
                 feasible point that near was verified; the lower bound on the objective is proved"
            ));
        } else if !self.proves(digits) {
            self.estimate.message = Some(format!(
                "the {count} digits of the faintest variables were checked, not proved; those of the objective, \
                 and of x beside its total, are proved"
            ));
        }
        // A slightly infeasible point can lie just outside the bounds on the optimum.
        if let Some(Proof { objective: Interval { low, high }, x_error: Some(_), .. }) =
            &self.estimate.proof
        {
            self.estimate.objective = Some(Float::with_val(low.prec(), low + high) / 2u32);
        }
    }
}
