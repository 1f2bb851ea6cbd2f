//! A gradient in any variable, of one value or of a weighted sum of values.

use rug::Float;

use super::formulas::Derivatives;
use super::result::{Assurance, Cells, Gradient, Value, Variable};
use crate::cost::{Cost, Sums};
use crate::exact::mp_bytes;
use crate::linalg::Side;
use crate::system::{Matrix, Result, memory, parallel, scope};
use crate::transport::presolve::Block;
use crate::transport::problem::Transport;
use crate::transport::solution::Solution;

impl Solution {
    /// The gradient of a value in a variable, at the precision of this solution.
    ///
    /// It settles the potentials, as [`Plan::potentials`](crate::problem::Plan::potentials) does. The gradient
    /// of the transport cost takes a linear solve too, which is checked and not proved.
    ///
    /// - If both sides are exact the weights keep their total, so their gradient has a weighted mean of 0: in
    ///   each block, if forbidden cells make several. At a zero weight it is one-sided, and may be infinite.
    /// - At gamma 0 it may be only a subgradient, with a warning. That in gamma is one-sided.
    /// - The divisor of scaled costs moves with the costs and the points.
    /// - At a kink of the metric it is the mean of the slopes on both sides, with a warning.
    ///
    /// ```
    /// use unsink::problem::{Metric, Value, Variable};
    /// # use unsink::{Options, Transport};
    /// let problem = Transport::from_points([[0]], [[3]], Metric::SqEuclidean, [1], [1], 1)?;
    /// let solution = unsink::solve(&problem, &Options::default())?;
    /// let gradient = solution.gradient(Variable::X, Value::Objective)?.to_f64();
    /// assert!((gradient[(0, 0)] + 6.0).abs() < 1e-12);
    /// # Ok::<(), unsink::Error>(())
    /// ```
    pub fn gradient(&self, wrt: Variable, of: Value) -> Result<Gradient> {
        let alone = Combination { main: self, less_half_of: None, of };
        parallel::in_pool(|| scope::guarded(|| Ok(alone.gradient(wrt)?.0)))
    }
}

/// A value of one solution, perhaps less half of it for each of two more.
pub(in crate::transport) struct Combination<'a> {
    pub main: &'a Solution,
    /// The solutions within the rows and within the columns of the main one, on its scale.
    pub less_half_of: Option<[&'a Solution; 2]>,
    pub of: Value,
}

impl Combination<'_> {
    /// The gradient, and the size of the terms that its errors are in proportion to.
    pub fn gradient(&self, wrt: Variable) -> Result<(Gradient, Float)> {
        if let (Variable::X | Variable::Y, Some(plan)) = (wrt, &self.main.plan) {
            plan.problem().cost().movable_points()?;
        }
        let mut main = Derivatives::new(self.main, self.of)?;
        if matches!(wrt, Variable::Mu | Variable::Nu) {
            main.sharpen_for_weights()?;
        }
        let (cost, bits) = (main.problem.cost(), main.bits());
        let scale = match wrt {
            Variable::Cost | Variable::X | Variable::Y => cost.scale_gradient(bits)?,
            Variable::Mu | Variable::Nu | Variable::Gamma => None,
        };
        let side =
            if matches!(wrt, Variable::Nu | Variable::Y) { Side::Columns } else { Side::Rows };
        let mut within = [None, None];
        for (own, solution) in Side::BOTH.into_iter().zip(self.less_half_of.into_iter().flatten()) {
            if own == side || wrt == Variable::Gamma || scale.is_some() {
                within[own] = Some(Derivatives::new(solution, self.of)?);
            }
        }
        let parts = || within.iter().flatten().chain([&main]);
        let assurance = parts().map(|part| part.assurance).min().unwrap_or(Assurance::Unchecked);
        let mut warnings: Vec<String> = parts().flat_map(|part| part.warnings.clone()).collect();
        warnings.dedup();
        warnings.extend(on_ties(&main, wrt));
        if wrt == Variable::Cost && scale.is_none() && main.is_plan_in_f64() {
            let cells = Cells::InF64(main.plan.to_f64()?);
            return Ok((
                Gradient { assurance, warnings, cells },
                main.problem.total().to_float(53),
            ));
        }

        // A problem within one side is symmetric, and has the variable on both its sides. So half of its
        // gradient is that on one side.
        let of_side = |partial: &dyn Fn(&Derivatives) -> Result<Sums>| {
            within[side].iter().try_fold(partial(&main)?, |sums, own| {
                Ok(sums.less(&Float::with_val(2, 1), &partial(own)?))
            })
        };
        let of_all = |k: usize| {
            let partial = |part: &Derivatives| {
                let value = part.in_gamma_and_scale()[k].clone();
                // An entropy is off by the error of the mass too.
                let terms = value.clone().abs()
                    + if k == 0 { part.problem.total().to_float(53) } else { Float::new(2) };
                Sums { values: Matrix::filled(1, 1, value), terms }
            };
            within.iter().flatten().fold(partial(&main), |sums, own| {
                sums.less(&Float::with_val(2, 0.5), &partial(own))
            })
        };
        let sums = match wrt {
            Variable::Gamma => of_all(0),
            Variable::Mu | Variable::Nu => {
                warnings.extend(on_blocks(main.problem));
                let sums = of_side(&|part| in_weights(part, side))?;
                warnings.extend(on_unknown_slope(main.problem, side, &sums));
                sums
            }
            Variable::X | Variable::Y => {
                let own = within[side].as_ref().map(|own| own.problem.cost());
                warnings.extend(on_kink(cost, own, side));
                let mut sums = of_side(&|part| {
                    part.in_cells(|cells| part.problem.cost().chain_to_points(side, cells))
                })?;
                if let Some(scale) = &scale {
                    let (slope, of_scale) = (of_all(1), scale.in_points(cost, side, bits)?);
                    sums.terms += slope.terms * &of_scale.terms;
                    sums = sums.less(&slope.values[(0, 0)], &of_scale);
                }
                sums
            }
            Variable::Cost => {
                let mut sums = in_cells(cost, bits, &|i| main.in_row(i))?;
                if let Some(scale) = &scale {
                    let of_scale = in_cells(cost, bits, &|i| scale.row(cost, i, bits))?;
                    sums = sums.less(&of_all(1).values[(0, 0)], &of_scale);
                }
                sums
            }
        };
        let Sums { mut values, terms } = sums;
        values.cells_mut().iter_mut().for_each(|value| value.set_prec(bits));
        Ok((Gradient { assurance, warnings, cells: Cells::InMp(values) }, terms))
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
        warnings.push("at gamma 0 the divergence of equal measures may have no derivative; this is a subgradient".into());
    }
    let cells = Cells::InF64(Matrix::filled(rows, columns, 0.0));
    Ok(Gradient { assurance: Assurance::FromProof, warnings, cells })
}

fn in_weights(part: &Derivatives, side: Side) -> Result<Sums> {
    let values = part.in_weights(side)?;
    let finite = values.iter().filter(|value| value.is_finite());
    let largest = finite.fold(Float::new(53), |most, value| most.max(&value.as_abs()));
    let terms = largest + part.problem.gamma().to_float(53);
    Ok(Sums { values: Matrix::new(values.len(), 1, values)?, terms })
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
    let terms = values.cells().iter().fold(Float::new(53), |most, value| most.max(&value.as_abs()));
    Ok(Sums { values, terms })
}

fn on_blocks(problem: &Transport) -> Option<String> {
    let blocks = problem.blocks().len();
    (blocks > 1).then(|| {
        format!(
            "forbidden cells split the problem into {blocks} blocks, so this gradient holds only for changes \
             that keep the total of each; it is NaN for a zero weight that could join several"
        )
    })
}

/// A warning if a zero weight of an unbalanced problem has no slope that the formulas give.
fn on_unknown_slope(problem: &Transport, side: Side, slopes: &Sums) -> Option<String> {
    let k =
        slopes.values.cells().iter().position(Float::is_nan).filter(|_| problem.is_unbalanced())?;
    Some(format!(
        "the gradient is NaN for {} {}, whose weight is zero, since the plan may grow there faster than the weight",
        side.line_name(),
        problem.cost().label(side, k)
    ))
}

/// A warning if the least cost has a kink: in the costs if its plan is not unique, and in the weights if
/// its potentials are not. The cells that optimal plans use then form a cycle, or more blocks than they must.
fn on_ties(part: &Derivatives, wrt: Variable) -> Option<String> {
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
    Some(format!(
        "{cause}, so the value may have no derivative; this is a subgradient, from {chosen}"
    ))
}

/// A warning if the cost has a kink in the points, or the cost `within` one side has.
fn on_kink(cost: &Cost, within: Option<&Cost>, side: Side) -> Option<String> {
    let named = |side: Side, k: usize| format!("{} {}", side.line_name(), cost.label(side, k));
    let across = cost.kink(false).map(|(i, j)| [named(Side::Rows, i), named(Side::Columns, j)]);
    let [first, second] =
        across.or_else(|| within?.kink(true).map(|(k, l)| [named(side, l), named(side, k)]))?;
    Some(format!(
        "the {} cost has a kink where the points of {first} and {second} meet, so the value may have no \
         derivative; this is the mean of its slopes on both sides",
        cost.metric()?
    ))
}
