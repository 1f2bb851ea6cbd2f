//! The three problems of a divergence, and how closely they are solved.

use std::collections::BTreeMap;

use rug::{Float, Integer, Rational};

use crate::bound::{Enclose, Enclosure, Interval, orders_above};
use crate::cost::Metric;
use crate::exact::Exact;
use crate::linalg::Side;
use crate::run::{Driver, Method, Options, Prove, Refinable, Status, Values};
use crate::system::{Error, Result, checkpoint};
use crate::transport::check::proof::ALLOWANCE;
use crate::transport::problem::Transport;
use crate::transport::result::{Solution, start_of};
use crate::transport::solve::solve_under;

/// The digits that `auto` first allows to cancel. Two samples of one distribution lose about as many, and
/// they cost a plain solve little.
const FIRST_DEPTH: f64 = 2.0;

/// The least depth after a round in which every digit cancelled. It is that of clouds which differ by a
/// rounding in f64.
const BLIND_DEPTH: f64 = 34.0;

/// Each such round goes this many times as deep as the last, so that six reach thousands of digits.
const BLIND_GROWTH: f64 = 4.0;

/// The digits of a value that f64 leaves right. A difference that is deeper says nothing of the divergence.
const DIGITS_IN_F64: f64 = 13.0;

/// The errors of one problem and of two halves add up, which costs this many digits.
const SPARE_DEPTH: f64 = 0.32;

/// The problem, and those within its rows and within its columns.
#[derive(Clone, Debug)]
pub(super) struct DivergenceTerms {
    problems: [Transport; 3],
    /// What is asked of the divergence.
    pub options: Options,
    /// The digits beyond those to which each problem is solved.
    depth: f64,
    /// The solutions of the last round; none before the first.
    pub solutions: Vec<Solution>,
}

/// The divergence as a round found it.
pub(super) struct Difference {
    pub value: Float,
    /// How far off it may be, if that is proved.
    pub error: Option<Float>,
    pub interval: Option<Interval>,
}

impl DivergenceTerms {
    pub fn new(problem: &Transport, options: &Options) -> Result<Self> {
        problem.refuse_partial("the divergence")?;
        if problem.penalty().is_some() {
            return Err(Error::invalid("the divergence is for balanced problems, without `rho`"));
        }
        if problem.is_limit() && problem.cost().metric() == Some(Metric::ExpEuclidean) {
            return Err(Error::invalid(
                "at gamma 0 the divergence needs costs that grow with distance; use another metric",
            ));
        }
        let within = |side: Side, weights: Vec<Exact>| {
            Transport::new(
                problem.cost().within(side)?,
                weights.clone(),
                weights,
                problem.gamma().clone(),
            )
        };
        let problems = [
            problem.clone(),
            within(Side::Rows, problem.mu())?,
            within(Side::Columns, problem.nu())?,
        ];
        let depth = if options.method == Method::Auto { FIRST_DEPTH } else { 0.0 };
        Ok(Self { problems, options: options.clone(), depth, solutions: Vec::new() })
    }

    pub fn problem(&self) -> &Transport {
        &self.problems[0]
    }

    /// Whether both measures have the same mass at each place, however they list it.
    pub fn are_equal(&self) -> bool {
        let (problem, mut excess) = (self.problem(), BTreeMap::<_, Rational>::new());
        for (side, weights) in Side::BOTH.into_iter().zip([problem.mu(), problem.nu()]) {
            for (k, weight) in
                weights.iter().enumerate().filter(|(_, weight)| weight.sign().is_gt())
            {
                checkpoint(1000);
                let place = problem.cost().position(side, k);
                if side == Side::Columns && !excess.contains_key(&place) {
                    return false;
                }
                *excess.entry(place).or_default() += weight.rational() * [1, -1][side];
            }
        }
        excess.values().all(Rational::is_zero)
    }

    /// Whether exp(-c / gamma) is a positive definite kernel, which puts the divergence of unequal measures
    /// above zero. Source: Feydy, Sejourne, Vialard, Amari, Trouve and Peyre (2019), theorem 1.
    pub fn is_positive(&self) -> bool {
        match self.problem().cost().metric() {
            Some(Metric::Euclidean | Metric::SqEuclidean | Metric::Manhattan) => true,
            Some(Metric::ExpEuclidean) | None => false,
        }
    }

    /// The tolerance of each solve.
    pub fn tolerance(&self) -> Exact {
        let whole = Integer::from(Integer::u_pow_u(10, self.depth as u32));
        let rest =
            Rational::from_f64(0.1f64.powf(self.depth.fract())).expect("it is between 0.1 and 1");
        (self.options.accuracy().rational() * rest / whole).into()
    }

    /// `None` unless each problem has a value.
    pub fn difference(&self) -> Option<Difference> {
        let solutions: &[Solution; 3] = self.solutions.as_slice().try_into().ok()?;
        let combined = |enclose: &dyn Fn(&Solution) -> Option<Enclosure>| {
            let [across, rows, columns] = solutions.each_ref().map(enclose);
            let all = across? - (rows? + columns?) * 0.5;
            Some(if self.is_positive() { all.positive_part() } else { all })
        };
        // Two bits hold the sum and the difference of values of one size exactly.
        let widened = |x: &Float| Float::with_val(x.prec() + 2, x);
        let computed = combined(&|own| Some(Enclosure::point(&widened(self.value_of(own)?))))?;
        let proved = combined(&|own| {
            let Interval { low, high } = &own.certificate.as_ref()?.objective_kl;
            Some(Enclosure::new(widened(low), widened(high)))
        });
        let proved = proved.map(|Enclosure { low, high }| Interval { low, high });
        let mut value = computed.low;
        // A named method's value is that of the plans that it held, right or wrong.
        if let Some(Interval { low, high }) =
            proved.as_ref().filter(|_| self.options.method == Method::Auto)
        {
            value = if value < *low {
                low.clone()
            } else if value > *high {
                high.clone()
            } else {
                value
            };
        }
        let error = proved.as_ref().map(|ends| ends.error_of(&value)).filter(Float::is_finite);
        Some(Difference { value, error, interval: proved })
    }

    /// The lower end of `auto`'s interval is the dual value, whose error is of second order.
    fn value_of<'a>(&self, own: &'a Solution) -> Option<&'a Float> {
        let is_solved = self.options.method == Method::Auto && own.status == Status::Converged;
        let dual = own.certificate.as_ref().map(|proof| &proof.objective_kl.low);
        dual.filter(|_| is_solved && !self.problem().is_limit()).or(own.objective_kl.as_ref())
    }

    /// The powers of ten by which the largest error that the three values are allowed, for one tolerance,
    /// exceeds that of the divergence.
    fn cancelled_digits(&self) -> f64 {
        let values = self.solutions.iter().filter_map(|own| own.objective_kl.as_ref());
        let largest = values.fold(Float::new(53), |most, value| most.max(&value.as_abs()));
        let of_gamma = self.problem().gamma().to_float(53) * self.problem().total().to_float(53);
        self.difference()
            .map_or(0.0, |found| orders_above(&(largest + of_gamma), &found.value.abs()))
    }

    /// Solves problem `k` to the present depth, unless its last solution is that close already.
    fn solved(
        &self,
        k: usize,
        start: Option<[Vec<f64>; 2]>,
        driver: &mut Driver,
    ) -> Result<Solution> {
        let (asked, is_auto) = (&self.options, self.options.method == Method::Auto);
        let earlier = self.solutions.get(k).filter(|_| is_auto);
        if let Some(earlier) = earlier.filter(|own| asked.digits.is_none() && self.is_close(own)) {
            return Ok(earlier.clone());
        }
        let options = Options {
            tolerance: Some(self.tolerance()),
            digits: asked
                .digits
                .map(|digits| (digits + self.depth.ceil() as u32).min(Options::MAX_DIGITS)),
            // A named method vouches for no value, so only a proof can judge it.
            certify: true,
            prove: Prove::Plan,
            values: Values::Objectives,
            start: earlier.and_then(|own| start_of(own.plan.as_ref()?)).or(start),
            ..asked.clone()
        };
        solve_under(&self.problems[k], &options, driver)
    }

    fn is_close(&self, own: &Solution) -> bool {
        let (Some(proof), Status::Converged) = (&own.certificate, own.status) else { return false };
        let interval = proof.objective_kl.as_printed();
        interval.width() <= interval.abs().low * self.tolerance().to_float(53) * ALLOWANCE
    }

    /// Solves all three. Near measures have nearly the potentials that each has against itself.
    fn solve(&mut self, driver: &mut Driver) -> Result<()> {
        let [rows, columns] = [self.solved(1, None, driver)?, self.solved(2, None, driver)?];
        let within = |own: &Solution| start_of(own.plan.as_ref()?);
        let is_first = self.solutions.is_empty()
            && self.options.method == Method::Auto
            && !self.problem().is_limit();
        let guess = || {
            let ([f, _], [_, g]) = within(&rows).zip(within(&columns))?;
            Some([f, g])
        };
        let start = self.options.start.clone().or_else(|| is_first.then(guess)?);
        self.solutions = vec![self.solved(0, start, driver)?, rows, columns];
        Ok(())
    }
}

/// The terms, with what judges a round of them.
pub(super) struct Judged<'a> {
    pub terms: &'a mut DivergenceTerms,
    /// Gives the shortfall, which is infinite if every digit cancelled.
    pub judge: &'a mut dyn FnMut(&DivergenceTerms) -> Result<f64>,
}

impl Refinable for Judged<'_> {
    fn solve(&mut self, driver: &mut Driver) -> Result<Status> {
        let terms = &mut *self.terms;
        terms.solve(driver)?;
        let mut statuses = terms.solutions.iter().map(|own| own.status);
        Ok(statuses.find(|&status| status != Status::Converged).unwrap_or(Status::Converged))
    }

    fn shortfall(&mut self, _: &Driver) -> Result<f64> {
        (self.judge)(self.terms)
    }

    fn tighten(&mut self, shortfall: f64) -> bool {
        let is_in_f64 =
            |own: &Solution| own.plan.as_ref().is_some_and(|plan| plan.accuracy.is_f64());
        let (cancelled, is_precise) =
            (self.terms.cancelled_digits(), !self.terms.solutions.iter().all(is_in_f64));
        let depth = &mut self.terms.depth;
        *depth = match shortfall.is_finite() {
            // The last round may have gone far past its depth, so its shortfall alone can ask too little.
            true => (*depth + shortfall).max(cancelled) + SPARE_DEPTH,
            // The value has more right digits than its interval shows.
            false if !is_precise && cancelled < DIGITS_IN_F64 => {
                (*depth + 1.0).max(cancelled + SPARE_DEPTH)
            }
            false => (*depth * BLIND_GROWTH).max(BLIND_DEPTH),
        };
        *depth < Exact::MAX_EXPONENT as f64
    }
}
