//! Making every variable right, once Newton's method has met its tolerance on the rows.
//!
//! Mostly they are right already. If not, the faint variables are solved level by level, as `level` describes.

use rug::{Float, Rational};

use super::amendment::shows_repeats;
use super::auto::Auto;
use super::level::Level;
use super::newton::{Inspected, Sensitivity};
use super::problem::Relation;
use super::reduced::Reduced;
use crate::run::{Driver, Goal};
use crate::system::Result;

/// A level whose rows are off by less than this share is solved from where it is, and any other from a large gamma.
const NEAR: f64 = 0.01;

/// An error this small comes of rounding or the tolerance. A variable that is undetermined, or forced to zero, is off by about 1.
const ONLY_DIGITS: f64 = 1e-4;

/// Changes of the own rows that one level may try, beyond one for each row. Ties among them can cycle.
const SPARE_PIVOTS: usize = 8;

/// How well to solve.
pub(super) struct Aim {
    /// For the rows, at each level.
    pub goal: Goal,
    /// For the logarithm of each variable.
    pub error: Float,
}

impl Aim {
    /// A row with less slack than this share of its scale is tight. It is well above the residuals, yet within the error.
    fn margin(&self) -> Float {
        let root = self.goal.tolerance.clone().sqrt();
        (root.clone().sqrt() * root).min(&(self.error.clone() / 10u32))
    }
}

pub(super) enum Settled {
    /// With the most that any `ln x` seems to be off by, which may be infinite.
    Point { z: Vec<Float>, error: Float },
    /// Multipliers y with `A' y >= 0` and `<y, b> <= 0`, along which the dual falls for ever.
    Ray(Vec<Rational>),
}

fn unknown() -> Float {
    Float::with_val(53, f64::INFINITY)
}

/// That of a point whose rows that are `held` determine it.
fn sensitivity(
    reduced: &Reduced,
    point: &dyn Inspected,
    held: &[bool],
    inherited: &Float,
) -> Option<Sensitivity> {
    let found = point.sensitivity(held, inherited);
    found.filter(|found| found.repeated_to.is_none_or(|bits| shows_repeats(reduced, bits)))
}

/// The error of a point, if that meets the aim, or would with more digits. Its prior is off by the share `inherited`.
pub(super) fn error_as_is(
    reduced: &Reduced,
    point: &dyn Inspected,
    aim: &Aim,
    inherited: &Float,
) -> Option<Sensitivity> {
    let tight = point.tight(&aim.margin());
    sensitivity(reduced, point, &tight, inherited).filter(|found| match found.error <= aim.error {
        true => point.has_room(&tight, &found.error),
        // With more digits, rows that repeat others to their rounding would no longer do so.
        false => found.error <= ONLY_DIGITS && found.repeated_to.is_none(),
    })
}

/// Moves from `z` along the directions that only faint variables see, to the optimum.
pub(super) fn settle(
    auto: &Auto,
    mut z: Vec<Float>,
    aim: &Aim,
    inherited: &Float,
    driver: &mut Driver,
) -> Result<Settled> {
    let (reduced, mut blocked) = (auto.reduced, vec![0; z.len()]);
    for pivot in 1..=z.len() + SPARE_PIVOTS {
        let Some(point) = auto.inspect(&z, &aim.goal) else { break };
        let tight = point.tight(&aim.margin());
        let heavy = point.heavy(&tight, &aim.goal.tolerance.clone().sqrt());
        let Some(level) = Level::new(reduced, &*point, (&tight, &heavy), &blocked) else { break };
        let error_at = |point: &dyn Inspected| {
            sensitivity(reduced, point, &level.held, inherited)
                .map_or_else(unknown, |found| found.error)
        };
        let before = error_at(&*point);
        if level.is_empty() {
            let error = if point.has_room(&tight, &before) { before } else { unknown() };
            return Ok(Settled::Point { z, error });
        }

        let (step, error) = match level.ray() {
            Some(ray) => (ray, None),
            None => match solve_level(&level, &*point, aim, &before, driver)? {
                Some(Settled::Ray(ray)) => (level.lifted(ray), None),
                Some(Settled::Point { z, error }) => (level.step_to(&z), Some(error)),
                None => break,
            },
        };
        let from = point.z();
        let leeway = |i: usize| error.as_ref().map(|_| aim.margin() / point.peak(i));
        if let Some((length, i)) = first_block(reduced, &from, &step, &leeway) {
            (z, blocked[i]) = (moved(reduced, &from, &step, &length), pivot);
            continue;
        }
        let Some(error) = error else { return Ok(Settled::Ray(step)) };

        z = moved(reduced, &from, &step, &1.into());
        let Some(point) = auto.inspect(&z, &aim.goal) else { break };
        // The level's error is its own and a multiple of what it inherited, which its move may have raised.
        let after = error_at(&*point);
        let error = if after > before { error * after / before } else { error };
        let error = if point.has_room(&tight, &error) { error } else { unknown() };
        return Ok(Settled::Point { z, error });
    }
    Ok(Settled::Point { z, error: unknown() })
}

/// Solves the program of a level, and those below it. `None` if Newton's method fails on it.
fn solve_level(
    level: &Level,
    parent: &dyn Inspected,
    aim: &Aim,
    inherited: &Float,
    driver: &mut Driver,
) -> Result<Option<Settled>> {
    let Some((program, start)) = level.program(parent)? else {
        return Ok(Some(Settled::Point { z: Vec::new(), error: inherited.clone() }));
    };
    let reduced = Reduced::as_it_is(&program);
    let mut auto = Auto::new(&reduced);
    let is_near = auto.inspect(&start, &aim.goal).is_some_and(|point| point.residual() < NEAR);
    let end = match is_near {
        true => auto.resume(&start, &aim.goal, None, driver),
        false => auto.solve(&aim.goal, driver),
    };
    if let Some(conflict) = end.conflict {
        return Ok(conflict
            .ray
            .iter()
            .map(Float::to_rational)
            .collect::<Option<_>>()
            .map(Settled::Ray));
    }
    let point =
        auto.inspect(&end.z, &aim.goal).filter(|_| end.is_close && driver.ended().is_none());
    let Some(point) = point else { return Ok(None) };
    match error_as_is(&reduced, &*point, aim, inherited) {
        Some(Sensitivity { error, .. }) => Ok(Some(Settled::Point { z: end.z, error })),
        None => settle(&auto, end.z, aim, inherited, driver).map(Some),
    }
}

/// The length of a step at which the multiplier of an inequality first meets zero, and that row. A ray has no `leeway`.
/// A step of length 1 has some for each row, by which its rounding errors may pass zero.
fn first_block(
    reduced: &Reduced,
    z: &[Float],
    step: &[Rational],
    leeway: &dyn Fn(usize) -> Option<Float>,
) -> Option<(Rational, usize)> {
    let falls = |&i: &usize| step[i] < 0 && matches!(reduced.relation(i), Relation::AtMost);
    let passes = |&i: &usize| leeway(i).is_none_or(|leeway| z[i].clone() + &step[i] < -leeway);
    let length = |i: usize| Some((-z[i].to_rational()? / &step[i], i));
    (0..z.len()).filter(falls).filter(passes).filter_map(length).min()
}

fn moved(reduced: &Reduced, z: &[Float], step: &[Rational], length: &Rational) -> Vec<Float> {
    let row = |(i, (z, step)): (usize, (&Float, &Rational))| {
        let end = z.clone() + step.clone() * length;
        let is_negative = end < 0 && matches!(reduced.relation(i), Relation::AtMost);
        if is_negative { Float::new(z.prec()) } else { end }
    };
    z.iter().zip(step).enumerate().map(row).collect()
}
