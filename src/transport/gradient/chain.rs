//! A gradient in any variable, of one value or of a weighted sum of values.

use rug::Float;

use super::errors::Slopes;
use super::formulas::{Derivatives, rounding_of_chain};
use super::result::{Assurance, Gradient, GradientCells, Value, Variable, largest_of};
use crate::bound::Enclosure;
use crate::cost::{Cost, Sums};
use crate::exact::mp_bytes;
use crate::linalg::Side;
use crate::run::{Warning, WarningKind};
use crate::system::{Matrix, Result, memory, parallel};
use crate::transport::problem::{Block, Transport};
use crate::transport::result::Solution;

/// A value of one solution, perhaps less half of it for each of two more.
pub(in crate::transport) struct Combination {
    /// The main one, and then any within its rows and within its columns, on its scale.
    pub solutions: Vec<Solution>,
    pub of: Value,
}

impl Combination {
    /// The precision of the main plan.
    pub fn bits(&self) -> u32 {
        self.solutions[0].plan.as_ref().map_or(f64::MANTISSA_DIGITS, |plan| plan.accuracy.bits)
    }

    /// The gradient from the solutions as they stand.
    pub fn gradient(&self, wrt: Variable) -> Result<Gradient> {
        if let (Variable::X | Variable::Y, Some(plan)) = (wrt, &self.solutions[0].plan) {
            plan.problem().cost().movable_points()?;
        }
        let main = Derivatives::new(&self.solutions[0], self.of)?;
        let (cost, bits) = (main.problem.cost(), main.bits());
        let scale = match wrt {
            Variable::Cost | Variable::X | Variable::Y => cost.scale_gradient(bits)?,
            Variable::Mu | Variable::Nu | Variable::Gamma => None,
        };
        let side =
            if matches!(wrt, Variable::Nu | Variable::Y) { Side::Columns } else { Side::Rows };
        let mut within = [None, None];
        for (own, solution) in Side::BOTH.into_iter().zip(&self.solutions[1..]) {
            if own == side || wrt == Variable::Gamma || scale.is_some() {
                within[own] = Some(Derivatives::new(solution, self.of)?);
            }
        }
        let parts = || within.iter().flatten().chain([&main]);
        let assurance = parts().map(|part| part.assurance).min().unwrap_or(Assurance::Unchecked);
        let mut warnings: Vec<Warning> = parts().flat_map(|part| part.warnings.clone()).collect();
        warnings.dedup();
        warnings.extend(on_ties(&main, wrt));
        let upper_end = |error: Enclosure| match parts().all(Derivatives::is_bounded) {
            true => Enclosure::of(&error.high, f64::MANTISSA_DIGITS).high,
            false => Float::with_val(f64::MANTISSA_DIGITS, f64::INFINITY),
        };
        if wrt == Variable::Cost && scale.is_none() && main.is_plan_in_f64() {
            let (cells, error) = (GradientCells::InF64(main.plan.to_f64()?), Float::new(53));
            let gradient = Gradient { assurance, error, warnings, cells };
            return Ok(Gradient {
                error: upper_end(main.error_in_cells(&gradient.largest())),
                ..gradient
            });
        }

        // A problem within one side is symmetric, and has the variable on both its sides. So half of its
        // gradient is that on one side.
        let of_side = |partial: &dyn Fn(&Derivatives) -> Result<Slopes>| {
            within[side].iter().try_fold(partial(&main)?, |slopes, own| {
                Ok(slopes.less(&Float::with_val(2, 1), &partial(own)?))
            })
        };
        let of_all = || {
            within.iter().flatten().fold(main.in_gamma_and_scale(), |[in_gamma, in_scale], own| {
                let (half, [of_gamma, of_scale]) =
                    (Float::with_val(2, 0.5), own.in_gamma_and_scale());
                [in_gamma.less(&half, &of_gamma), in_scale.less(&half, &of_scale)]
            })
        };
        // With the scale's own gradient, whose entries are no larger than its `terms`.
        let through_scale = |slopes: Slopes, Sums { values, terms }: Sums| {
            let ([_, in_scale], terms) = (of_all(), Enclosure::point(&terms));
            let of_scale = Slopes { values, error: &terms * rounding_of_chain(cost, bits) };
            let slopes = slopes.less(&in_scale.values[(0, 0)], &of_scale);
            Slopes { error: slopes.error + in_scale.error * terms, ..slopes }
        };
        let slopes = match wrt {
            Variable::Gamma => {
                let [in_gamma, _] = of_all();
                in_gamma
            }
            Variable::Mu | Variable::Nu => {
                warnings.extend(on_blocks(main.problem));
                let slopes = of_side(&|part| part.slopes_in_weights(side))?;
                warnings.extend(on_unknown_slope(main.problem, side, &slopes));
                slopes
            }
            Variable::X | Variable::Y => {
                let own = within[side].as_ref().map(|own| own.problem.cost());
                warnings.extend(on_kink(cost, own, side));
                let slopes = of_side(&|part| part.in_points(side))?;
                match &scale {
                    Some(scale) => through_scale(slopes, scale.in_points(cost, side, bits)?),
                    None => slopes,
                }
            }
            Variable::Cost => {
                let Sums { values, terms } = in_cells(cost, bits, &|i| main.in_row(i))?;
                let divisor = Enclosure::near(&cost.scale(bits), bits - 1);
                let error =
                    main.error_in_cells(&(Enclosure::point(&terms) * &divisor).high) / divisor;
                match &scale {
                    Some(scale) => through_scale(
                        Slopes { values, error },
                        in_cells(cost, bits, &|i| scale.row(cost, i, bits))?,
                    ),
                    None => Slopes { values, error },
                }
            }
        };
        let Slopes { mut values, error } = slopes;
        // The last step and this rounding.
        let rounding = Enclosure::point(&(largest_of(values.cells()) >> (bits - 2)));
        values.cells_mut().iter_mut().for_each(|value| value.set_prec(bits));
        Ok(Gradient {
            assurance,
            error: upper_end(error + rounding),
            warnings,
            cells: GradientCells::InMp(values),
        })
    }
}

/// The gradient of a divergence between equal measures, whose terms cancel exactly.
pub(in crate::transport) fn of_zero(problem: &Transport, wrt: Variable) -> Result<Gradient> {
    let (cost, mut warnings) = (problem.cost(), Vec::new());
    let (rows, columns) = match wrt {
        Variable::Cost => (cost.rows(), cost.columns()),
        Variable::Mu => (cost.rows(), 1),
        Variable::Nu => (cost.columns(), 1),
        Variable::Gamma => (1, 1),
        Variable::X | Variable::Y => {
            let side = if wrt == Variable::X { Side::Rows } else { Side::Columns };
            let points = cost.movable_points()?[side];
            warnings.extend(on_kink(cost, None, side));
            (points.rows(), points.columns())
        }
    };
    if problem.is_limit() && wrt != Variable::Gamma {
        let note = "at gamma 0 the divergence of equal measures may have no derivative; this is a subgradient";
        warnings.push(WarningKind::NoDerivative.saying(note));
    }
    let cells = GradientCells::InF64(Matrix::filled(rows, columns, 0.0));
    Ok(Gradient { assurance: Assurance::FromProof, error: Float::new(53), warnings, cells })
}

/// The matrix of these rows, over the scale of the costs.
fn in_cells(
    cost: &Cost,
    bits: u32,
    row: &(dyn Fn(usize) -> Vec<(usize, Float)> + Sync),
) -> Result<Sums> {
    let (rows, columns, scale) = (cost.rows(), cost.columns(), cost.scale(bits + 8));
    memory::reserve(mp_bytes(bits) * rows as f64 * columns as f64, "the gradient in every cost")?;
    let mut values = Matrix::filled(rows, columns, Float::new(2));
    parallel::chunks(values.cells_mut(), columns, 8, &|i, out| {
        row(i).into_iter().for_each(|(j, value)| out[j] = value / &scale)
    });
    let terms = largest_of(values.cells());
    Ok(Sums { values, terms })
}

fn on_blocks(problem: &Transport) -> Option<Warning> {
    let blocks = problem.blocks().len();
    (blocks > 1).then(|| {
        WarningKind::NoDerivative.saying(format!(
            "forbidden cells split the problem into {blocks} blocks, so this gradient holds only for changes \
             that keep the total of each; it is NaN for a zero weight that could join several"
        ))
    })
}

/// A warning if a zero weight of an unbalanced problem has no slope that the formulas give.
fn on_unknown_slope(problem: &Transport, side: Side, slopes: &Slopes) -> Option<Warning> {
    let k =
        slopes.values.cells().iter().position(Float::is_nan).filter(|_| problem.is_unbalanced())?;
    Some(WarningKind::NoDerivative.saying(format!(
        "the gradient is NaN for {} {}, whose weight is zero, since the plan may grow there faster than the weight",
        side.line_name(),
        problem.cost().label(side, k)
    )))
}

/// A warning if the least cost has a kink: in the costs if its plan is not unique, and in the weights if
/// its potentials are not. The cells that optimal plans use then form a cycle, or more blocks than they must.
fn on_ties(part: &Derivatives, wrt: Variable) -> Option<Warning> {
    let face = part.limit.map(|_| &part.plan.subproblem.problem)?;
    let has_cycle = |(number, block): (usize, &Block)| {
        let cells = block.rows.iter().flat_map(|&i| face.cost().allowed(i));
        let inside = cells.filter(|&j| face.block_of(Side::Columns, j) == Some(number));
        inside.count() >= block.rows.len() + block.columns.len()
    };
    let (cause, chosen) = match wrt {
        Variable::Cost | Variable::X | Variable::Y
            if face.blocks().iter().enumerate().any(has_cycle) =>
        {
            ("several plans have the least cost", "that of greatest entropy")
        }
        Variable::Mu | Variable::Nu if face.blocks().len() > part.problem.blocks().len() => {
            ("the dual has several solutions", "one of them")
        }
        _ => return None,
    };
    Some(WarningKind::NoDerivative.saying(format!(
        "{cause}, so the value may have no derivative; this is a subgradient, from {chosen}"
    )))
}

/// A warning if the cost has a kink in the points, or the cost `within` one side has.
fn on_kink(cost: &Cost, within: Option<&Cost>, side: Side) -> Option<Warning> {
    let named = |side: Side, k: usize| format!("{} {}", side.line_name(), cost.label(side, k));
    let across = cost.kink(false).map(|(i, j)| [named(Side::Rows, i), named(Side::Columns, j)]);
    let [first, second] =
        across.or_else(|| within?.kink(true).map(|(k, l)| [named(side, l), named(side, k)]))?;
    Some(WarningKind::NoDerivative.saying(format!(
        "the {} cost has a kink where the points of {first} and {second} meet, so the value may have no \
         derivative; this is the mean of its slopes on both sides",
        cost.metric()?
    )))
}
