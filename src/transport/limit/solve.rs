//! Solving at gamma 0: the least cost, and then the plan of greatest entropy that has it.

use std::f64::consts::LOG2_10;
use std::sync::Arc;

use rug::{Float, Rational};

use super::columns::{Columns, LOST_BITS, Ties};
use super::start;
use crate::bound::{Digits, Enclosure};
use crate::cost::Cost;
use crate::exact::Listed;
use crate::exact::rounded_up;
use crate::gibbs::GibbsPlan;
use crate::linalg::Side;
use crate::run::{Driver, Options, Refinable, Status, bits_of, refine};
use crate::system::Result;
use crate::transport::least_cost::LeastCost;
use crate::transport::potentials::Potentials;
use crate::transport::problem::Transport;
use crate::transport::solution::Solution;
use crate::transport::subproblem::Subproblem;
use crate::transport::{auto, proof};

/// Irrational costs have this many bits more than the result. Ties among them are checked that far.
const SPARE_BITS: u32 = 128;

/// Fills in `solution`, and gives the status that it has earned.
pub(crate) fn solve(
    problem: &Transport,
    options: &Options,
    driver: &mut Driver,
    solution: &mut Solution,
) -> Result<Status> {
    problem.reserve_lines(f64::MANTISSA_DIGITS)?;
    let whole = Subproblem::in_spatial_order(problem);
    let bits = (bits_of(&options.accuracy().to_float(53)) + 8).max(f64::MANTISSA_DIGITS);
    let rough = start::rough_plan(&whole, options, driver)?;
    let digits = options.digits.map(Digits);
    let mut program =
        Program { whole: &whole, rough, digits, bits, cost_bits: bits + SPARE_BITS, found: None };
    let status = refine(&mut program, driver)?;
    let Some((least, face)) = program.found.filter(|_| status == Status::Converged) else {
        return Ok(status);
    };

    let face = Transport::new(Cost::free_on(face)?, problem.mu(), problem.nu(), 1.into())?;
    let outcome = driver.conduct(|driver| {
        auto::solve(&face, &Options { start: None, ..options.clone() }, driver, solution)
    });
    let value = least.exact.as_ref().map_or_else(
        || Float::with_val(bits, &least.cost.low),
        |exact| Float::with_val(bits, exact),
    );
    solution.set_least_cost(value, least.exact.clone());
    solution.precision = format!("exact+{}", solution.precision);
    // An irrational cost always comes with its enclosure.
    let of_face = solution.certificate.take();
    solution.certificate =
        (of_face.is_some() || least.exact.is_none()).then(|| proof::of_limit(&least, of_face));
    solution.warnings.extend(least.unproved_ties.as_ref().map(|size| {
        format!(
            "the costs are irrational, and reduced costs below {} were taken for ties; the least cost is proved, \
             but which plan of that cost is the limit is only checked",
            rounded_up(size)
        )
    }));
    let least = Arc::new(least);
    solution.plan.iter_mut().for_each(|plan| plan.limit = Some(Arc::clone(&least)));
    outcome
}

/// The linear program.
struct Program<'a> {
    whole: &'a Subproblem,
    rough: Option<Arc<GibbsPlan>>,
    digits: Option<Digits>,
    /// Those of the result, and of an irrational cost.
    bits: u32,
    cost_bits: u32,
    /// With the cells that optimal plans may use.
    found: Option<(LeastCost, Listed)>,
}

impl Program<'_> {
    fn least_cost(&self, columns: &Columns, ties: &Ties) -> LeastCost {
        let (whole, cost, bits) = (self.whole, self.whole.cost(), self.cost_bits);
        let potentials = columns.potentials();
        let [of_rows, of_columns] = Side::BOTH.map(|side| {
            let terms = whole.weights(side).zip(&potentials[side]);
            terms.map(|(weight, potential)| weight.rational() * potential).sum::<Rational>()
        });
        // The dual value, which the plans on the ties reach. Their costs' errors bound its own on both sides.
        let unscaled = of_rows.clone() + &of_columns;
        let mut error = Enclosure::point(&ties.cost_error) * Enclosure::of(&whole.total, 53);
        // Costs that are never negative leave the optimum no more wrong, in proportion, than they are.
        if cost.metric().is_some() && !ties.has_lost_cost {
            let share = Float::with_val(53, 2) >> (bits - LOST_BITS);
            error = error.min(&(Enclosure::of(&unscaled, 53) * Enclosure::point(&share)));
        }
        let divisor = cost.divisor(bits).unwrap_or_else(|| Float::with_val(bits, 1));
        let exact = match () {
            () if !error.high.is_zero() => None,
            () if unscaled == 0 => Some(Rational::new()),
            () => cost.divisor_as_fraction().map(|divisor| unscaled.clone() / divisor),
        };
        let enclosed = || {
            Enclosure::of(&unscaled, bits).widened(&error.high) / Enclosure::near(&divisor, bits)
        };

        let shift = (of_rows - of_columns) / &whole.total / 2u32;
        let [f, g] = [(Side::Rows, -shift.clone()), (Side::Columns, shift)].map(|(side, shift)| {
            let mut all = vec![
                Float::with_val(self.bits, f64::NEG_INFINITY);
                [cost.rows(), cost.columns()][side]
            ];
            for (&k, potential) in whole.lines(side).iter().zip(&potentials[side]) {
                all[k] = Float::with_val(
                    self.bits,
                    Float::with_val(bits, potential.clone() + &shift) / &divisor,
                );
            }
            all
        });
        LeastCost {
            problem: whole.problem.clone(),
            cost: exact
                .as_ref()
                .map_or_else(enclosed, |exact| Enclosure::of(exact, self.bits + 16)),
            exact,
            potentials: Potentials { f, g, warnings: Vec::new() },
            unproved_ties: (!ties.doubt.is_zero()).then(|| (ties.doubt.clone() << 1u32) / &divisor),
        }
    }
}

impl Refinable for Program<'_> {
    fn solve(&mut self, driver: &mut Driver) -> Result<Status> {
        let (whole, rough) = (self.whole, self.rough.as_deref());
        let cells = rough.map(start::heavy_cells).unwrap_or_default();
        let mut columns =
            Columns::new(whole, rough.map(|plan| &plan.potentials), &cells, self.cost_bits);
        let status = driver.run(&mut columns);
        self.found = columns.ties.as_ref().map(|ties| {
            let row = |i| {
                whole.place(Side::Rows, i).into_iter().flat_map(|k| ties.columns[k].iter().copied())
            };
            (
                self.least_cost(&columns, ties),
                Listed::new(whole.cost().columns(), (0..whole.cost().rows()).map(row)),
            )
        });
        Ok(status)
    }

    fn shortfall(&mut self, _: &Driver) -> Result<f64> {
        let Some((least, _)) = &self.found else { return Ok(f64::INFINITY) };
        let of_bits = Digits((f64::from(self.bits - 8) / LOG2_10) as u32);
        let problem = &self.whole.problem;
        Ok(proof::shortfall_of_cost(
            &least.cost.clone().into(),
            problem,
            &problem.total().to_float(64),
            self.digits.unwrap_or(of_bits),
        ))
    }

    fn tighten(&mut self, shortfall: f64) -> bool {
        self.cost_bits += if shortfall.is_finite() {
            (shortfall * LOG2_10) as u32 + SPARE_BITS
        } else {
            self.cost_bits
        };
        true
    }
}
