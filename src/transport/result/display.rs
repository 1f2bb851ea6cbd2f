//! A solution for people.

use std::fmt;

use super::solution::Solution;
use crate::exact::brief;
use crate::run::Summary;

impl Solution {
    /// A line for each value, then any advice.
    pub(crate) fn summary(&self) -> Summary {
        let Self { status, method, precision, iterations, seconds, .. } = self;
        let mut summary = Summary::of_run(*status, *method, precision, *iterations, *seconds);
        let proof = self.certificate.as_ref();
        let values = [
            ("objective", &self.objective, proof.map(|proof| &proof.objective)),
            ("objective (KL)", &self.objective_kl, proof.map(|proof| &proof.objective_kl)),
            ("transport cost", &self.transport_cost, proof.map(|proof| &proof.transport_cost)),
        ];
        let problem = self.plan.as_ref().map(|plan| plan.problem());
        let has_mass = problem.is_some_and(|problem| problem.has_mass());
        for (name, value, interval) in values {
            let interval = interval.filter(|_| !has_mass || value.is_some());
            let error = value.as_ref().and_then(|value| self.error_of(value, interval));
            summary.value(name, value.as_ref(), error);
            summary.interval("optimum", interval);
        }
        summary.line("exact cost", self.exact_cost.as_ref());
        let mass = proof.and_then(|proof| proof.mass.as_ref());
        summary.value(
            "mass",
            self.mass.as_ref(),
            self.mass.as_ref().and_then(|value| self.error_of(value, mass)),
        );
        summary.interval("optimum", mass);
        summary.line("marginal error", self.marginal_error.as_ref().map(brief));
        summary.line("plan error <=", proof.map(|proof| proof.plan_error_decimal()));
        summary.line("entry error <=", proof.map(|proof| proof.entry_error_decimal()));
        let has_potentials = problem.is_none_or(|problem| !problem.is_limit());
        summary.line(
            "f, g error <=",
            proof.filter(|_| has_potentials).map(|proof| proof.potential_error_decimal()),
        );
        summary.line("proved digits", self.proved_digits);
        summary.with_message(&self.message)
    }
}

/// What the command prints, and the warnings. A converged run of `auto` shows only digits that are right.
impl fmt::Display for Solution {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.summary().with_warnings(&self.warnings).fmt(out)
    }
}
