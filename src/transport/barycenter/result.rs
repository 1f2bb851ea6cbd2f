//! A barycenter as users see it, and whether its proof meets the accuracy that was asked for.

use std::fmt;

use rug::Float;

use super::problem::Barycenter;
use super::proof::{Findings, Interior, divergence};
use crate::bound::{Digits, Enclose, Enclosure, Interval, orders_above, printed_bound};
use crate::exact::{brief, rounded_up};
use crate::run::{Claim, Method, Options, Status, Summary, Warning, bits_of};
use crate::system::checkpoint;
use crate::transport::check::proof::Demand;
use crate::transport::result::Solution;

/// The bits of a number that are kept beyond those known to be right, since its error is an overestimate.
const SPARE_BITS: u32 = 24;

/// More weights than this would push the rest of a summary off the screen.
const MOST_LISTED: usize = 32;

/// What a solve of a [`Barycenter`] returned.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "only the status says whether the result is right"]
pub struct BarycenterSolution {
    /// How the run ended. If `auto` converged, `weights` are within 100 tolerances of their total, in l1.
    pub status: Status,
    /// Unless the run converged: what happened, and what to try.
    pub message: Option<String>,
    /// What the caller should know, whatever the status.
    pub warnings: Vec<Warning>,
    /// The method that ran.
    pub method: Method,
    /// The arithmetic that it last ran in.
    pub precision: String,
    /// Iterations, over all stages.
    pub iterations: u64,
    /// Matrix-vector products.
    pub matvecs: u64,
    /// The time of the solve, with its audit or proof.
    pub seconds: f64,
    /// The weight of each column, or none if the method could not start. Their accuracy is that of their total, so one
    /// far below it may have no right digit.
    pub weights: Vec<Float>,
    /// The sum of each share times the objective of transport from its measure to the barycenter. It is the
    /// dual value, so in a run that did not converge it is too low.
    pub objective: Option<Float>,
    /// How far the column sums of the plans are from `weights`: in l1, over the total, and on average by the shares.
    pub marginal_error: Option<Float>,
    /// Proved bounds: always for `auto`, and for a named method if asked for.
    pub certificate: Option<BarycenterCertificate>,
    /// The digits to which the certificate proves the weights in l1 and the objective, if to any.
    pub proved_digits: Option<u32>,
}

/// Proved bounds on a barycenter. One that was not proved is infinite.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct BarycenterCertificate {
    /// Holds the least objective.
    pub objective: Interval,
    /// Bounds the error of the weights as [`decimal`](crate::real::decimal) writes them, in l1 and over their total.
    pub weights_error: Float,
}

impl BarycenterCertificate {
    /// The bound on the error of the weights, rounded up to three digits.
    pub fn weights_error_decimal(&self) -> String {
        rounded_up(&self.weights_error)
    }

    pub(super) fn of_nothing() -> Self {
        let anything = Enclosure::of(f64::NAN, f64::MANTISSA_DIGITS);
        Self { weights_error: anything.high.clone(), objective: anything.into() }
    }

    pub(super) fn short_of_digits(&self, problem: &Barycenter, digits: Digits) -> f64 {
        let of_objective = digits.shortfall_of_interval(&self.objective, &|| problem.scale(64));
        digits.shortfall_of_bound(&self.weights_error).max(of_objective)
    }
}

impl BarycenterSolution {
    /// The result of a run that ended with this status before it had found anything.
    #[doc(hidden)]
    pub fn empty(status: Status, options: &Options) -> Self {
        let Solution { message, method, precision, .. } = Solution::empty(status, options);
        let is_proved = options.certify || method == Method::Auto;
        Self {
            status,
            message,
            warnings: Vec::new(),
            method,
            precision,
            iterations: 0,
            matvecs: 0,
            seconds: 0.0,
            weights: Vec::new(),
            objective: None,
            marginal_error: None,
            certificate: is_proved.then(BarycenterCertificate::of_nothing),
            proved_digits: None,
        }
    }

    /// Takes the `shares` of the columns that may hold mass, rounded to so many `bits`.
    pub(super) fn set_weights(&mut self, problem: &Barycenter, shares: &[Float], bits: u32) {
        let total = Float::with_val(bits + SPARE_BITS, &problem.total);
        let mut weights = vec![Float::new(bits); problem.cost().columns()];
        for (&j, share) in problem.columns().iter().zip(shares) {
            checkpoint(bits as usize);
            weights[j] = Float::with_val(bits, share * &total);
        }
        self.weights = weights;
    }

    /// Takes what was found. The weights are those of the findings, or else the ones that a named method `held`.
    pub(super) fn take(
        &mut self,
        problem: &Barycenter,
        findings: &Findings,
        interior: Option<&Interior>,
        held: Option<&[Float]>,
    ) {
        let divergence = divergence(problem, findings, interior);
        let moved = held.map_or(Enclosure::of(0, 53), |held| findings.distance_to(held));
        let error = (&divergence * 2.0).sqrt() + Enclosure::point(&findings.rounding) + &moved;
        let bits = match held {
            Some(held) => held[0].prec(),
            None => bits_of(&error.high) + SPARE_BITS,
        };
        let bits = bits.max(f64::MANTISSA_DIGITS);
        self.set_weights(problem, held.unwrap_or(&findings.weights), bits);
        // The product with the total is rounded, and then its digits.
        let of_writing = (&error + 1.0) * Enclosure::point(&(Float::with_val(2, 4) >> bits));

        let wide = findings.dual.bits() + SPARE_BITS;
        let dual = Enclosure::of(&problem.total, wide).ln()
            + &findings.dual / Enclosure::exact(problem.gamma(), wide);
        let value = (&dual * problem.scale(wide)).middle();
        let objective = Enclosure::new(dual.low.clone(), (dual + divergence).high);
        let objective = objective * problem.scale(wide);
        let right = bits_of(&(objective.width() / &value).abs());
        let value = Float::with_val(bits.max(right + SPARE_BITS).min(wide), value);
        self.objective = Some(value).filter(Float::is_finite);
        let marginal_error = Enclosure::point(&findings.residual) + moved;
        self.marginal_error = Some(Float::with_val(53, &marginal_error.high));
        if let Some(certificate) = &mut self.certificate {
            let weights_error = Enclosure::of(&(error + of_writing).high, 53).high;
            *certificate = BarycenterCertificate { objective: objective.into(), weights_error };
        }
    }

    /// Zero just if the certificate is enough, and otherwise about the powers of ten by which it is not.
    pub(super) fn shortfall(&self, problem: &Barycenter, demand: &Demand) -> f64 {
        let (Some(certificate), Some(error)) = (&self.certificate, &self.marginal_error) else {
            return f64::INFINITY;
        };
        let of_columns = orders_above(error, &(demand.tolerance.clone() * Claim::SLACK));
        let of_weights = orders_above(&printed_bound(&certificate.weights_error), &demand.fraction);
        let printed = certificate.objective.as_printed();
        let allowed = (printed.abs() + problem.scale(64)) * Enclosure::point(&demand.fraction);
        let of_digits = demand.digits.map(|digits| certificate.short_of_digits(problem, digits));
        let of_objective = orders_above(&printed.width(), &allowed.low);
        of_columns.max(of_weights).max(of_objective).max(of_digits.unwrap_or(0.0))
    }

    /// A line for each value, and for each weight if they are few. Those are named by their `labels`.
    pub(crate) fn summary(&self, labels: Option<&[String]>) -> Summary {
        let Self { status, method, precision, iterations, seconds, objective, weights, .. } = self;
        let mut summary = Summary::of_run(*status, *method, precision, *iterations, *seconds);
        let proof = self.certificate.as_ref().filter(|proof| proof.weights_error.is_finite());
        let error = objective.as_ref().zip(proof).map(|(x, proof)| proof.objective.error_of(x));
        summary.value("objective", objective.as_ref(), error);
        summary.interval("optimum", proof.map(|proof| &proof.objective));
        summary.line("marginal error", self.marginal_error.as_ref().map(brief));
        summary.line("weights error <=", proof.map(BarycenterCertificate::weights_error_decimal));
        summary.line("proved digits", self.proved_digits);
        if weights.len() <= MOST_LISTED {
            summary.new_table();
            let total = Float::with_val(53, Float::sum(weights.iter()));
            for (j, weight) in weights.iter().enumerate() {
                let name = labels.map_or_else(|| format!("p{}", j + 1), |labels| labels[j].clone());
                let error = proof.map(|proof| total.clone() * &proof.weights_error);
                summary.value(&name, Some(weight), error);
            }
        }
        summary.with_message(&self.message)
    }
}

/// What the command prints, and the warnings. Where there is a proof, it shows only digits that are right.
impl fmt::Display for BarycenterSolution {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.summary(None).with_warnings(&self.warnings).fmt(out)
    }
}
