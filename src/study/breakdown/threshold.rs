//! Where a method fails in a format, and which formats are safe at a gamma.

use crate::exact::Exact;
use crate::real::Precision;
use crate::run::Cause;
use crate::study::contender::Contender;
use crate::study::lists::ln;
use crate::system::environment::default_floats;

/// A gamma is safe when it is this many times a prediction that no measurement has confirmed.
const MARGIN: f64 = 1.5;

/// Where one method fails in one format. Gammas above the largest |cost| are not tried, and a
/// failure at that one is given as infinite.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Threshold {
    /// The method, with its options.
    pub method: String,
    /// The format.
    pub precision: String,
    /// The tolerance that the prediction is for, and that runs were held to.
    pub tolerance: Exact,
    /// The largest gamma at which it should fail, if there is one.
    pub predicted_gamma: Option<Exact>,
    /// Whether there is a model for this method in this format. If not, nothing is predicted.
    pub is_predictable: bool,
    /// The largest gamma at which a run did fail.
    pub measured_gamma: Option<Exact>,
    /// The smallest gamma above that at which a run converged.
    pub working_gamma: Option<Exact>,
    /// Where the search ended early, because a run met a limit. That is not a breakdown.
    pub undecided_gamma: Option<Exact>,
    /// Why that run failed; without one, the predicted cause.
    pub cause: Option<Cause>,
    /// Whether that run's own residual claimed success.
    pub silent: Option<bool>,
}

impl Threshold {
    pub(super) fn predicted(
        contender: &Contender,
        precision: &Precision,
        tolerance: Exact,
        failure: Option<(Exact, Cause)>,
    ) -> Self {
        let (predicted_gamma, cause) = failure.unzip();
        Self {
            method: contender.to_string(),
            precision: precision.to_string(),
            tolerance,
            predicted_gamma,
            is_predictable: true,
            measured_gamma: None,
            working_gamma: None,
            undecided_gamma: None,
            cause,
            silent: None,
        }
    }

    /// Whether `gamma` is at least 1.5 times the measured breakdown, or without one, the predicted.
    /// So it is if no run failed on the way down to it. With neither runs nor a model, nothing is safe.
    pub fn is_safe_at(&self, gamma: &Exact) -> bool {
        let _floats = default_floats();
        let confirmed = self.measured_gamma.as_ref().filter(|_| self.undecided_gamma.is_none());
        let failure = confirmed.or(self.measured_gamma.as_ref().max(self.predicted_gamma.as_ref()));
        let seen = self.measured_gamma.is_none()
            && self.working_gamma.as_ref().is_some_and(|working| working <= gamma);
        let is_known = self.is_predictable || confirmed.is_some();
        seen || is_known && failure.is_none_or(|failure| ln(gamma) >= ln(failure) + MARGIN.ln())
    }

    /// Of these, the one that is safe at `gamma` in the cheapest format: that of the fewest bits,
    /// with a `log-` format counted four times over for the exponential in each addition.
    pub fn cheapest_safe<'a>(thresholds: &'a [Self], gamma: &Exact) -> Option<&'a Self> {
        let _floats = default_floats();
        let price = |threshold: &&Self| {
            let name = threshold.precision.strip_prefix("log-");
            let info = name
                .unwrap_or(&threshold.precision)
                .parse::<Precision>()
                .unwrap_or_default()
                .info();
            let exponent_bits =
                (info.ln_largest / std::f64::consts::LN_2).log2().round() as u32 + 1;
            (info.bits + exponent_bits) * if name.is_some() { 4 } else { 1 }
        };
        thresholds.iter().filter(|threshold| threshold.is_safe_at(gamma)).min_by_key(price)
    }
}
