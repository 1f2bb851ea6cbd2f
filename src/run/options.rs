//! What a user may ask of a solve.

use rug::{Complete, Rational};

use super::limits::Limits;
use super::method::{Method, Prove, Values};
use crate::bound::Digits;
use crate::exact::Exact;
use crate::exact::weights::amount;
use crate::real::{FormatInfo, Precision};
use crate::system::environment::default_floats;
use crate::system::{Error, Result};

/// How to solve. The default is `auto`, to a marginal error of 1e-8.
///
/// ```
/// use unsink::{Method, Options};
/// let options = Options::default().method(Method::Sinkhorn).precision("mp256")?.tolerance("1e-60")?;
/// # Ok::<(), unsink::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The method.
    pub method: Method,
    /// The format of a named method; `f64` if left out. `auto` refuses one.
    pub precision: Option<Precision>,
    /// The target for the marginal error, and for `pdastm` and `stm` also for the relative gap.
    /// With 0 the method runs until a limit. See [`Options::tolerance_in`] for the default.
    pub tolerance: Option<Exact>,
    /// `auto` only: solve until this many digits are proved, at most [`Options::MAX_DIGITS`].
    pub digits: Option<u32>,
    /// Prove bounds for whatever a named method returns. For transport, `auto` always does.
    pub certify: bool,
    /// What is proved.
    pub prove: Prove,
    /// The values that `auto` must prove.
    pub(crate) values: Values,
    /// Bounds on iterations and time.
    pub limits: Limits,
    /// Keep in the iteration the rows, columns and cells that are zero in every feasible plan.
    /// `auto` and `newton` always drop them.
    pub keep_zeros: bool,
    /// A named method is judged at the tolerance, but runs on to its rounding floor or a limit.
    pub run_to_floor: bool,
    /// A named method is judged at the tolerance, but runs to a limit, past its floor too.
    pub(crate) run_to_limit: bool,
    /// The solution keeps what shows where the method left its format's range.
    pub(crate) keep_faults: bool,
    /// `pdastm`, `stm` and both forms of Sinkhorn: start from Sinkhorn's answer at this gamma.
    pub warm_start: Option<Exact>,
    /// Whether a named method lowers gamma in stages. If left out, only `sinkhorn-stabilized` and
    /// `newton` do, and not after a warm start.
    pub stages: Option<bool>,
    /// Both forms of Sinkhorn: take each update to this power, between 0 and 2. Above 1 it is
    /// over-relaxation.
    pub relax: Option<Exact>,
    /// `sinkhorn`: subtract each row's least cost before the exponential.
    pub shift: bool,
    /// `pdastm` and `stm`: restart adaptively.
    pub restart: bool,
    /// `pdastm` and `stm`: never rebuild the kernel.
    pub fixed_kernel: bool,
    /// `pdastm`: the first guess of the Lipschitz constant.
    pub l0: Option<Exact>,
    /// `auto`: a guess at the potentials f and g. A poor one is ignored. So is one that cannot be
    /// used, with a warning.
    pub start: Option<[Vec<f64>; 2]>,
}

impl Options {
    /// The most digits that can be asked for.
    pub const MAX_DIGITS: u32 = Digits::MOST;

    /// The tolerance in this format. By default it is the square root of the unit roundoff,
    /// rounded down to a power of ten, but not below 1e-4 for `stm` and for `pdastm` without restart.
    pub fn tolerance_in(&self, format: &FormatInfo) -> Exact {
        let _floats = default_floats();
        let least =
            if self.is_sublinear() { Rational::from((1, 10_000)).into() } else { Exact::ZERO };
        self.tolerance.clone().unwrap_or_else(|| format.default_tolerance().max(least))
    }

    /// The accuracy that was asked for: the tolerance, or that of the digits if it is less.
    pub(crate) fn accuracy(&self) -> Exact {
        let of_digits = self
            .digits
            .map(|digits| Rational::from((1, rug::Integer::u_pow_u(10, digits).complete())).into());
        of_digits.into_iter().fold(self.tolerance_in(&self.format()), Exact::min)
    }

    /// The format of a named method, or the one that `auto` starts in.
    pub(crate) fn format(&self) -> FormatInfo {
        self.precision.clone().unwrap_or_default().info()
    }

    /// Whether a named method for transport keeps empty rows and columns.
    pub(crate) fn keeps_zeros(&self) -> bool {
        self.keep_zeros && self.method != Method::Newton
    }

    /// Whether a named method for transport lowers gamma in stages.
    pub(crate) fn has_stages(&self) -> bool {
        let is_usual = matches!(self.method, Method::SinkhornStabilized | Method::Newton);
        self.stages.unwrap_or(is_usual && self.warm_start.is_none())
    }

    /// Whether the method's error falls only as a power of its iterations.
    pub(crate) fn is_sublinear(&self) -> bool {
        self.method == Method::Stm || self.method == Method::Pdastm && !self.restart
    }

    /// [`Options::check`] for a problem other than transport.
    pub(crate) fn check_for_general_problem(&self) -> Result<()> {
        self.check()?;
        match self.method {
            Method::Auto | Method::Newton | Method::Pdastm | Method::Stm => {}
            method @ (Method::Sinkhorn | Method::SinkhornStabilized) => {
                let advice = "use auto, newton, pdastm or stm";
                return Err(Error::invalid(format!("{method} solves only transport; {advice}")));
            }
        }
        if self.warm_start.is_some() || self.fixed_kernel {
            return Err(Error::invalid("a warm start and a fixed kernel are only for transport"));
        }
        if self.format().kernel.is_some() {
            return Err(Error::invalid(
                "the suffix :kernel is only for transport, which has a kernel",
            ));
        }
        if self.stages.is_some() {
            return Err(Error::invalid("`stages` is only for transport"));
        }
        Ok(())
    }

    /// Refuses options that contradict each other, or are out of range. Every solve does this.
    pub fn check(&self) -> Result<()> {
        let _floats = default_floats();
        let method = self.method;
        if method == Method::Auto && self.precision.is_some() {
            return Err(Error::invalid(
                "auto chooses its own arithmetic; to use `precision`, name a method, \
                 such as `method = Method::Sinkhorn`",
            ));
        }
        match self.digits {
            Some(_) if method != Method::Auto => Err(Error::invalid(format!(
                "`digits` is for `method = Method::Auto`; with {method}, use `tolerance` and `certify`"
            ))),
            Some(0) => Err(Error::invalid("`digits` must be at least 1")),
            Some(digits) if digits > Self::MAX_DIGITS => Err(Error::too_large(format!(
                "`digits` {digits} is past the limit of {} digits",
                Self::MAX_DIGITS
            ))),
            _ => Ok(()),
        }?;
        let accelerated = matches!(method, Method::Pdastm | Method::Stm);
        let scaling = matches!(method, Method::Sinkhorn | Method::SinkhornStabilized);
        let (pdastm, sinkhorn) = ("`method = Method::Pdastm`", "`method = Method::Sinkhorn`");
        let either = "`method = Method::Pdastm` or `method = Method::Sinkhorn`";
        let misplaced = [
            ("`warm_start`", either, self.warm_start.is_some() && !(accelerated || scaling)),
            ("`stages`", "a named method", self.stages.is_some() && method == Method::Auto),
            ("`relax`", sinkhorn, self.relax.is_some() && !scaling),
            ("`shift`", sinkhorn, self.shift && method != Method::Sinkhorn),
            ("`restart`", pdastm, self.restart && !accelerated),
            ("`fixed_kernel`", pdastm, self.fixed_kernel && !accelerated),
            ("`l0`", pdastm, self.l0.is_some() && method != Method::Pdastm),
        ];
        if let Some((flag, owner, _)) = misplaced.iter().find(|flag| flag.2) {
            return Err(Error::invalid(format!("{flag} is for {owner}, not {method}")));
        }
        if self.warm_start.is_some() && self.stages == Some(true) {
            return Err(Error::invalid("`warm_start` and `stages` each give the start; use one"));
        }
        if let Some(relax) = self.relax.as_ref().filter(|&relax| *relax >= Exact::from(2)) {
            return Err(Error::invalid(format!(
                "`relax` is {}; it must be below 2, or the iteration diverges",
                amount(relax)
            )));
        }
        let numbers = [
            ("`tolerance`", &self.tolerance),
            ("`warm_start`", &self.warm_start),
            ("`relax`", &self.relax),
            ("`l0`", &self.l0),
        ];
        for (flag, number) in numbers.iter().filter_map(|(flag, x)| Some((*flag, x.as_ref()?))) {
            let may_be_zero = flag == "`tolerance`";
            if !number.is_finite() || number.sign().is_lt() || number.sign().is_eq() && !may_be_zero
            {
                let rule = if may_be_zero { "not negative" } else { "above 0" };
                let number = amount(number);
                return Err(Error::invalid(format!(
                    "{flag} is {number}; it must be finite and {rule}"
                )));
            }
        }
        Ok(())
    }
}
