//! The three problems of a divergence, and how closely they are solved.

use std::collections::BTreeMap;

use rug::{Float, Integer, Rational};

use crate::bound::{Enclosure, Interval, orders_above};
use crate::cost::Metric;
use crate::exact::Exact;
use crate::linalg::Side;
use crate::run::{Driver, Method, Options, Refinable, Status};
use crate::system::{Error, Result, checkpoint};
use crate::transport::problem::Transport;
use crate::transport::solution::Solution;
use crate::transport::solve::solve_under;
use crate::transport::warm::start_of;

/// The digits that `auto` first allows to cancel. Two samples of one distribution lose about as many, and
/// they cost a plain solve little.
const FIRST_DEPTH: u32 = 2;

/// The least depth after a round in which every digit cancelled. It is that of clouds which differ by a
/// rounding in f64.
const BLIND_DEPTH: u32 = 34;

/// Each such round goes this many times as deep as the last, so that six reach thousands of digits.
const BLIND_GROWTH: u32 = 4;

/// The errors of three problems add up, which costs about this many digits.
const SPARE_DEPTH: f64 = 0.5;

/// The problem, and those within its rows and within its columns.
#[derive(Clone, Debug)]
pub(super) struct Terms {
    problems: [Transport; 3],
    /// What is asked of the divergence.
    pub options: Options,
    /// The digits beyond those to which each problem is solved.
    depth: u32,
    /// Those of the last round; none before the first.
    pub solutions: Vec<Solution>,
}

/// The divergence as a round found it.
pub(super) struct Difference {
    pub value: Float,
    /// How far off it may be, by the solves' own promise or proof.
    pub error: Option<Float>,
    pub interval: Option<Interval>,
}

impl Terms {
    pub fn new(problem: &Transport, options: &Options) -> Result<Self> {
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
        let depth = if options.method == Method::Auto { FIRST_DEPTH } else { 0 };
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
        (self.options.accuracy().rational() / Integer::from(Integer::u_pow_u(10, self.depth)))
            .into()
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
        let computed =
            combined(&|own| Some(Enclosure::point(&widened(own.objective_kl.as_ref()?))))?;
        let proved = combined(&|own| {
            let Interval { low, high } = &own.certificate.as_ref()?.objective_kl;
            Some(Enclosure::new(widened(low), widened(high)))
        });
        let vouched = combined(&|own| {
            let value = own.objective_kl.as_ref()?;
            if let Some(exact) = &own.exact_cost {
                return Some(Enclosure::of(exact, value.prec() + 2));
            }
            // An irrational least cost is known by its enclosure alone.
            let proof = own.certificate.as_ref().filter(|_| self.problem().is_limit());
            let error = own.error_of(value, proof.map(|proof| &proof.objective_kl))?;
            Some(Enclosure::point(&widened(value)).widened(&error))
        });
        let [proved, vouched] = [proved, vouched]
            .map(|ends| ends.map(|Enclosure { low, high }| Interval { low, high }));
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
        let errors = proved.iter().chain(&vouched).map(|ends| ends.error_of(&value));
        let error = errors.filter(Float::is_finite).reduce(|a, b| a.min(&b));
        Some(Difference { value, error, interval: proved })
    }

    /// The powers of ten by which the largest of the three values exceeds the divergence.
    fn cancelled_digits(&self) -> f64 {
        let values = self.solutions.iter().filter_map(|own| own.objective_kl.as_ref());
        let largest = values.fold(Float::new(53), |most, value| most.max(&value.as_abs()));
        self.difference().map_or(0.0, |found| orders_above(&largest, &found.value.abs()))
    }

    /// The options of problem `k`. A later round of `auto` starts from the last.
    fn options_of(&self, k: usize) -> Options {
        let (asked, is_auto) = (&self.options, self.options.method == Method::Auto);
        let earlier = self.solutions.get(k).filter(|_| is_auto).and_then(|own| own.plan.as_ref());
        Options {
            tolerance: Some(self.tolerance()),
            digits: asked.digits.map(|digits| (digits + self.depth).min(Options::MAX_DIGITS)),
            // A named method vouches for no value, so only a proof can judge it.
            certify: asked.certify || asked.digits.is_some() || !is_auto,
            start: earlier.and_then(start_of).or(asked.start.clone().filter(|_| k == 0)),
            ..asked.clone()
        }
    }
}

/// The terms, with what judges a round of them.
pub(super) struct Judged<'a> {
    pub terms: &'a mut Terms,
    /// Gives the shortfall, which is infinite if every digit cancelled.
    pub judge: &'a mut dyn FnMut(&Terms) -> Result<f64>,
    /// Whether the solutions in hand are at the present depth.
    pub is_solved: bool,
}

impl Refinable for Judged<'_> {
    fn solve(&mut self, driver: &mut Driver) -> Result<Status> {
        let terms = &mut *self.terms;
        if !std::mem::take(&mut self.is_solved) {
            let solve = |(k, problem)| solve_under(problem, &terms.options_of(k), driver);
            terms.solutions =
                terms.problems.iter().enumerate().map(solve).collect::<Result<_>>()?;
        }
        let mut statuses = terms.solutions.iter().map(|own| own.status);
        Ok(statuses.find(|&status| status != Status::Converged).unwrap_or(Status::Converged))
    }

    fn shortfall(&mut self, _: &Driver) -> Result<f64> {
        (self.judge)(self.terms)
    }

    fn tighten(&mut self, shortfall: f64) -> bool {
        let (cancelled, depth) = (self.terms.cancelled_digits(), &mut self.terms.depth);
        *depth = match shortfall.is_finite() {
            // The last round may have gone far past its depth, so its shortfall alone can ask too little.
            true => ((f64::from(*depth) + shortfall).max(cancelled) + SPARE_DEPTH).ceil() as u32,
            false => (*depth * BLIND_GROWTH).max(BLIND_DEPTH),
        };
        *depth < Exact::MAX_EXPONENT as u32
    }
}
