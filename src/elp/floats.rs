//! Combinations of equalities that cancel but for the rounding of their entries, which exact elimination cannot see.

use rug::{Float, Rational};

use super::hessian::Hessian;
use super::idle::{Idle, idle_direction, idle_part};
use super::newton::{Inspected, Variant};
use super::reduced::Reduced;
use super::rounded::RoundedElp;
use crate::run::{Driver, Goal, Limits};

/// Less than this share of a computed combination of rows is noise.
const NOISE: f64 = 1e-7;

/// A variable that is forced to zero falls by a factor of e at each step, or more, so both tolerances take about thirty.
const EDGE_STEPS: u64 = 100;

/// Between these, such a variable falls by nine in its exponent, and one that has settled by far less than one.
const EDGE_TOLERANCES: [f64; 2] = [1e-8, 1e-12];

/// Weights of rows.
pub(super) type Weights = Vec<(usize, Rational)>;

/// Combinations of these rows that vanish, each with a row that no other has.
pub(super) fn repeats_to_rounding(
    reduced: &Reduced,
    point: &dyn Inspected,
    rows: Vec<usize>,
) -> Vec<(usize, Weights)> {
    let problem = RoundedElp::<f64>::new(reduced, ());
    let hessian = evenly(&problem, rows, &|_| true);
    let (rows, mut found) = (&hessian.rows, Vec::<(usize, Vec<f64>)>::new());
    while let Some(mut y) =
        idle_direction(&hessian, &|rhs| solve(&hessian, rhs), found.len() as u64)
            .and_then(to_rounding)
    {
        for (own, earlier) in &found {
            let share = y[*own] / earlier[*own];
            y.iter_mut().zip(earlier).for_each(|(y, earlier)| *y -= share * earlier);
        }
        let is_there = |&k: &usize| (y[k] * problem.peaks[rows[k]]).abs() > NOISE;
        let weight = |&k: &usize| point.scale(rows[k]) * y[k].abs();
        let own = (0..y.len()).filter(is_there).filter(|&k| reduced.mass_row() != Some(rows[k]));
        let Some(own) = own.max_by(|a, b| weight(a).total_cmp(&weight(b))) else { break };
        found.push((own, y));
    }
    found.into_iter().map(|(own, y)| (rows[own], weights(&hessian, y))).collect()
}

/// A combination of these rows without a negative entry, and the variables whose entries are positive.
///
/// Newton's multipliers run off along it. The costs are left out, so that nothing else makes a variable faint.
pub(super) fn edge_to_rounding(
    reduced: &Reduced,
    rows: Vec<usize>,
) -> Option<(Weights, Vec<usize>)> {
    let (problem, flat) = (RoundedElp::<f64>::new(reduced, ()), Float::new(53));
    let mut driver = Driver::new(Limits { max_iterations: EDGE_STEPS, ..Limits::default() });
    let mut solved = |tolerance: f64, starts: &[Vec<Float>]| {
        let goal = Goal::at(Float::with_val(53, tolerance));
        let (end, _) = problem.run(Variant::Auto, (&flat, starts), &goal, &mut driver);
        end.is_close.then_some(end.z)
    };
    let before = solved(EDGE_TOLERANCES[0], &[])?;
    let after = solved(EDGE_TOLERANCES[1], std::slice::from_ref(&before))?;
    let run: Vec<f64> =
        after.iter().zip(before).map(|(after, before)| (after - before).to_f64()).collect();
    let stays: Vec<bool> = problem.price(&run).into_iter().map(|fall| fall < 1.0).collect();

    let start = rows.iter().map(|&i| run[i]).collect();
    let hessian = evenly(&problem, rows, &|j| stays[j]);
    let y = idle_part(&hessian, &|rhs| solve(&hessian, rhs), start, &|j| stays[j])
        .and_then(to_rounding)?;
    let prices = hessian.price(&y);
    let zeros: Vec<usize> =
        (0..prices.len()).filter(|&j| !stays[j] && prices[j].abs() > NOISE).collect();
    let is_ray = !zeros.is_empty() && zeros.iter().all(|&j| prices[j] > 0.0);
    is_ray.then(|| (weights(&hessian, y), zeros))
}

/// The Hessian in which each variable that `counts` has a largest entry of 1, among rows that have one too.
fn evenly<'a>(
    problem: &'a RoundedElp<f64>,
    rows: Vec<usize>,
    counts: &dyn Fn(usize) -> bool,
) -> Hessian<'a, f64> {
    let mut sizes = vec![0f64; problem.a.columns()];
    for &i in &rows {
        problem
            .a
            .row(i)
            .iter()
            .for_each(|&(j, a)| sizes[j] = sizes[j].max(a.abs() / problem.peaks[i]));
    }
    let curvature =
        |(j, size): (usize, f64)| if size > 0.0 && counts(j) { size.powi(-2) } else { 0.0 };
    let curvatures = sizes.into_iter().enumerate().map(curvature).collect();
    Hessian::new(problem, rows, curvatures, &vec![0.0; problem.b.len()])
}

fn to_rounding(idle: Idle<f64>) -> Option<Vec<f64>> {
    (idle.bits == f64::MANTISSA_DIGITS).then_some(idle.direction)
}

fn solve(hessian: &Hessian<f64>, rhs: &[f64]) -> Option<Vec<f64>> {
    hessian.can_factor().then(|| hessian.solve_by_factor(rhs))
}

fn weights(hessian: &Hessian<f64>, y: Vec<f64>) -> Weights {
    let rows =
        hessian.rows.iter().zip(y).filter(|(i, y)| (y * hessian.problem.peaks[**i]).abs() > NOISE);
    rows.filter_map(|(&i, y)| Some((i, Rational::from_f64(y)?))).collect()
}
