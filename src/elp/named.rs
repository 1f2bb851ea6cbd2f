//! The named methods on an entropy-linear program, in a format's own arithmetic.

use rug::Float;

use super::bounded_entropy::BoundedEntropy;
use super::continuation::{cost_sizes, lower_gamma};
use super::newton::Variant;
use super::problem::Relation;
use super::reduced::Reduced;
use super::rounded::RoundedElp;
use crate::accelerated::pdastm::Yardstick;
use crate::accelerated::{Pdastm, Program, RelativeEntropy, StepSize, cone};
use crate::linalg::Sparse;
use crate::linalg::vector::{larger, max_norm};
use crate::real::{Real, Visitor};
use crate::run::{Cause, Driver, Goal, Method, Options, Run, Status};
use crate::system::Result;

pub(crate) struct Named<'a, 'b> {
    pub reduced: &'a Reduced<'a>,
    pub options: &'a Options,
    pub goal: &'a Goal,
    pub driver: &'a mut Driver<'b>,
}

impl Visitor for Named<'_, '_> {
    type Output = Run;

    fn visit<T: Real>(self, format: T::Format) -> Run {
        let Self { reduced, options, goal, driver } = self;
        let problem = RoundedElp::<T>::new(reduced, format);
        let holds_input = !problem.range[0].is_zero() && problem.range[1].is_finite();
        let (status, x, multipliers) =
            if options.method == Method::Newton || reduced.live.is_empty() {
                let gamma = reduced.elp.gamma.to_float(T::info(format).bits + 64);
                let mut x = Vec::new();
                let mut stage = |sharpness: &Float, starts: &[Vec<Float>], goal: &Goal| {
                    let end;
                    (end, x) = problem.run(Variant::Named, (sharpness, starts), goal, driver);
                    end
                };
                let spread = &cost_sizes(reduced)[1];
                let end = lower_gamma(&gamma.clone().recip(), spread, goal, &mut stage);
                let multipliers = end.z.iter().map(|z| gamma.clone() * z).collect();
                (end.status, x.iter().map(T::to_float).collect(), multipliers)
            } else {
                // What the constructors refuse here was lost in rounding.
                let refused = (Status::BrokeDown(Cause::Overflow), Vec::new(), Vec::new());
                accelerate(&problem, options, goal, driver).unwrap_or(refused)
            };
        Run { status, x, multipliers, holds_input }
    }
}

/// Runs PDASTM or STM, with a fixed mass and any bounds kept by the inner minimizer.
fn accelerate<T: Real>(
    problem: &RoundedElp<T>,
    options: &Options,
    goal: &Goal,
    driver: &mut Driver,
) -> Result<(Status, Vec<Float>, Vec<Float>)> {
    let RoundedElp { a, b, cost, prior, gamma, mass, groups, bounds, .. } = problem;
    let entropy = RelativeEntropy::new(cost.clone(), prior, gamma.clone(), mass.clone())?;
    let bounded = bounds.covers.contains(&true).then(|| BoundedEntropy::new(problem, &entropy));
    let mut program = bounded.as_ref().map_or_else(|| Program::new(entropy.clone()), Program::new);
    let (mut layout, zero) = (Layout { problem, places: Vec::new() }, problem.number(0.0));
    let mut squares = vec![zero.clone(); a.columns()];
    for (rows, relation) in &groups[..groups.len() - usize::from(mass.is_some())] {
        let rows: Vec<usize> = rows.clone().filter(|&i| !bounds.covers[i]).collect();
        if rows.is_empty() {
            continue;
        }
        // The cone's first entry is the radius, whatever x is.
        let radius = if let Relation::Near(radius) = relation { Some(radius) } else { None };
        let entries = radius.map(|_| &[][..]).into_iter().chain(rows.iter().map(|&i| a.row(i)));
        let matrix = Sparse::from_rows(a.columns(), entries.map(<[_]>::to_vec));
        let targets = radius.into_iter().chain(rows.iter().map(|&i| &b[i])).cloned().collect();
        program = match relation {
            Relation::Equal => program.subject_to(matrix, targets, cone::Zero),
            Relation::AtMost => program.subject_to(matrix, targets, cone::NonNegative),
            Relation::Near(_) => program.subject_to(matrix, targets, cone::SecondOrder),
        }?;
        layout.places.extend(rows.iter().copied().zip(program.targets.len() - rows.len()..));
        rows.iter().flat_map(|&i| a.row(i)).for_each(|(j, a)| squares[*j] += &(a.clone() * a));
    }
    if program.targets.is_empty() {
        let nothing = Sparse::from_rows(a.columns(), [[]]);
        program = program.subject_to(nothing, vec![zero.clone()], cone::Zero)?;
    }
    // On the simplex, entropy is gamma / mass strongly convex in the l1 norm.
    let widest = squares.into_iter().reduce(larger).filter(|widest| !widest.is_zero());
    let bound = widest.unwrap_or(zero.int(1)) * mass.as_ref().unwrap_or(&zero) / gamma;
    let method =
        Pdastm::aiming(&program, StepSize::chosen(options, bound), goal.into(), Some(&layout))?;
    let mut method = if options.restart { method.restarting() } else { method };
    let status = driver.run(&mut method);
    let floats = |all: &[T]| all.iter().map(T::to_float).collect();
    let mut multipliers = layout.by_row(method.multipliers());
    bounded.iter().for_each(|bounded| bounded.complete(&mut multipliers));
    Ok((status, floats(method.x()), floats(&multipliers)))
}

/// Where each row of the problem stands in the program.
struct Layout<'a, T: Real> {
    problem: &'a RoundedElp<T>,
    places: Vec<(usize, usize)>,
}

impl<T: Real> Layout<'_, T> {
    /// A number for each row of the problem, with zero for the mass and the bounds.
    fn by_row(&self, numbers: &[T]) -> Vec<T> {
        let mut rows = vec![self.problem.number(0.0); self.problem.b.len()];
        self.places.iter().for_each(|&(i, k)| rows[i] = numbers[k].clone());
        rows
    }
}

impl<T: Real> Yardstick<T> for Layout<'_, T> {
    fn violation(&self, x: &[T], slack: &[T]) -> Float {
        self.problem.violation(&self.by_row(slack), &self.problem.scales(x)).to_float()
    }

    fn rounding_floor(&self, multipliers: &[T]) -> Float {
        let (problem, format) = (self.problem, self.problem.format);
        let terms = max_norm(&problem.price_terms(&self.by_row(multipliers)), format);
        T::info(format).unit_roundoff() * (terms.to_float() / problem.gamma.to_float() + 2u32)
    }

    fn gap_unit(&self, x: &[T]) -> Float {
        self.problem.gap_unit(x).to_float()
    }
}
