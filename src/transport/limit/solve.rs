//! Solving at gamma 0: the least cost, and then the plan of greatest entropy that has it.

use std::f64::consts::LOG2_10;
use std::sync::Arc;

use rug::{Float, Rational};

use super::columns::{ColumnPool, DEEPEST_BITS, LOST_BITS, Ties};
use super::start;
use crate::bound::{Digits, Enclosure};
use crate::exact::Listed;
use crate::gibbs::{Accuracy, GibbsPlan};
use crate::linalg::Side;
use crate::run::{
    Claim, Driver, Options, Phase, Prove, Refinable, Status, Values, bits_of, refine,
};
use crate::system::{Result, scope};
use crate::transport::auto;
use crate::transport::check::proof::{self, Demand};
use crate::transport::problem::{Subproblem, Transport};
use crate::transport::result::{Face, LeastCost, Plan, Potentials, Solution};

/// Irrational costs start with this many bits more than the result.
const SPARE_BITS: u32 = 128;

/// A near tie multiplies their bits by this.
const GROWTH: u32 = 4;

/// It does not take them past this many for all the lines together, at which a round takes seconds.
const MOST_BITS_IN_ALL: usize = 1 << 24;

/// A forest's flows have this many bits more than the result, if they are not in f64.
const FLOW_GUARD_BITS: u32 = 32;

/// Fills in `solution`, and gives the status that it has earned.
pub(crate) fn solve(
    problem: &Transport,
    options: &Options,
    driver: &mut Driver,
    solution: &mut Solution,
) -> Result<Status> {
    problem.reserve_lines(f64::MANTISSA_DIGITS)?;
    let whole = Subproblem::in_spatial_order(problem);
    let digits = options.digits.map(Digits);
    // A tolerance of 0 hides the digits from the accuracy.
    let of_digits = digits.map_or(0, |digits| bits_of(&digits.fraction().high));
    let bits = bits_of(&options.accuracy().to_float(53)).max(of_digits);
    let bits = (bits + 8).max(f64::MANTISSA_DIGITS);
    let rough = start::rough_plan(&whole, options, driver)?;
    let mut program = LinearProgram {
        whole: &whole,
        rough,
        digits,
        bits,
        cost_bits: bits + SPARE_BITS,
        found: None,
    };
    let status = refine(&mut program, driver)?;
    let Some(least) = program.found.filter(|_| status == Status::Converged).map(Arc::new) else {
        return Ok(status);
    };

    let outcome = match &least.face.core {
        Some(core) => driver.conduct(|driver| {
            let options = Options { start: None, values: Values::None, ..options.clone() };
            auto::solve(core, &options, driver, solution)
        }),
        None => Ok(Status::Converged),
    };
    set_plan(&least, forest_accuracy(options, bits), solution);
    let value = least.exact.as_ref().map_or_else(
        || Float::with_val(bits, &least.cost.low),
        |exact| Float::with_val(bits, exact),
    );
    solution.set_least_cost(value, least.exact.clone());
    let proved = |certificate| Demand::of(options).proved_digits_at_limit(certificate, problem);
    solution.proved_digits = solution.certificate.as_ref().and_then(proved);
    let status = match outcome? {
        Status::Converged if !is_accurate(&least, solution, options) => Status::Stalled,
        status => status,
    };
    solution.claimed_convergence = status == Status::Converged;
    Ok(status)
}

fn forest_accuracy(options: &Options, bits: u32) -> Accuracy {
    match options.digits.is_none() && options.accuracy().to_f64() >= Accuracy::F64_FLOOR {
        true => Accuracy::f64(0.0),
        false => Accuracy::mp(bits + FLOW_GUARD_BITS),
    }
}

/// Adds the bridges to what `solution` holds of the core: its plan, its certificate and its marginal error.
/// Nothing here looks at the clock, since a limit must not leave the core in place of the whole.
fn set_plan(least: &Arc<LeastCost>, of_forest: Accuracy, solution: &mut Solution) {
    let (face, core) = (&least.face, solution.plan.take());
    let accuracy = core.as_ref().map_or(of_forest, |core| core.accuracy);
    if core.is_some() || face.core.is_none() {
        let plan = || Plan::on_face(Arc::clone(least), core.as_ref(), accuracy);
        solution.plan = Some(scope::inside(None, plan));
    }
    let of_core = solution.certificate.take();
    solution.certificate = Some(proof::of_limit(least, accuracy.bits, of_core));
    solution.marginal_error = face.marginal_error(accuracy.bits, solution.marginal_error.take());
    solution.precision = match face.core.is_none() && !accuracy.is_f64() {
        true => format!("exact+mp{}", accuracy.bits),
        false => format!("exact+{}", solution.precision),
    };
}

/// Whether the whole is as accurate as was asked, given that its core is.
fn is_accurate(least: &LeastCost, solution: &Solution, options: &Options) -> bool {
    let allowed = options.tolerance_in(&options.format()).to_float(53) * Claim::SLACK;
    // The cost is proved even if the ties are not.
    let needs_ties = options.prove == Prove::All || options.digits.is_some();
    solution.marginal_error.as_ref().is_some_and(|error| *error <= allowed)
        && !(needs_ties && least.unproved_ties.is_some())
}

/// The linear program.
struct LinearProgram<'a> {
    whole: &'a Subproblem,
    rough: Option<Arc<GibbsPlan>>,
    digits: Option<Digits>,
    /// The bits of the result, and of an irrational cost.
    bits: u32,
    cost_bits: u32,
    found: Option<LeastCost>,
}

impl LinearProgram<'_> {
    fn least_cost(&self, columns: &ColumnPool, ties: &Ties, face: Face) -> LeastCost {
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
            face,
            cost: exact
                .as_ref()
                .map_or_else(enclosed, |exact| Enclosure::of(exact, self.bits + 16)),
            exact,
            potentials: Potentials { f, g },
            unproved_ties: (!ties.doubt.is_zero()).then(|| (ties.doubt.clone() << 1u32) / &divisor),
        }
    }
}

impl Refinable for LinearProgram<'_> {
    fn solve(&mut self, driver: &mut Driver) -> Result<Status> {
        let (whole, rough) = (self.whole, self.rough.as_deref());
        let cells = rough.map(start::heavy_cells).unwrap_or_default();
        self.found = None;
        loop {
            let guess = rough.map(|plan| &plan.potentials);
            let mut columns = ColumnPool::new(whole, guess, &cells, self.cost_bits);
            driver.set_gamma(&Float::new(f64::MANTISSA_DIGITS));
            let status = driver.run_as(Phase::Simplex, &mut columns);
            let Some(ties) = &columns.ties else { return Ok(status) };
            // A doubt remains only if some reduced cost is proved not to be zero, which more bits will show.
            let more = GROWTH * self.cost_bits;
            let most = (MOST_BITS_IN_ALL / whole.line_count()).min(DEEPEST_BITS as usize);
            if !ties.doubt.is_zero() && more as usize <= most {
                self.cost_bits = more;
                continue;
            }
            let row = |i| {
                whole.place(Side::Rows, i).into_iter().flat_map(|k| ties.columns[k].iter().copied())
            };
            let listed = Listed::new(whole.cost().columns(), (0..whole.cost().rows()).map(row));
            let Some(face) = Face::new(&whole.problem, listed)? else { return Ok(Status::Stalled) };
            self.found = Some(self.least_cost(&columns, ties, face));
            return Ok(status);
        }
    }

    fn shortfall(&mut self, _: &Driver) -> Result<f64> {
        let Some(least) = &self.found else { return Ok(f64::INFINITY) };
        let of_bits = Digits((f64::from(self.bits - 8) / LOG2_10) as u32);
        let digits = self.digits.unwrap_or(of_bits);
        Ok(proof::shortfall_of_least_cost(&least.cost.clone().into(), &self.whole.problem, digits))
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
