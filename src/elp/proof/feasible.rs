//! An exactly feasible point near an approximate one.
//!
//! The equalities and the tight inequalities, with their slacks, are solved for a correction of as
//! many large variables as there are independent rows. Intervals do that quickly. Redundant rows,
//! variables that must be exactly zero, and large tables take fractions. A bound is no equation: its variable starts
//! within it, and is checked again if it moves.

use std::cmp::Reverse;

use rug::{Float, Rational};

use super::elimination::{Equation, Number, Solved, in_fractions, in_intervals};
use crate::bound::Enclosure;
use crate::elp::problem::Relation;
use crate::elp::reduced::Reduced;

/// Past this many cells, only the largest terms of each row are candidates for a correction.
const DENSE_CELLS: usize = 50_000;

/// Past this many rows of whole numbers, with columns this short, fractions fill in far less than intervals do.
const FEW_ROWS: usize = 200;
const SHORT_COLUMN: usize = 8;

/// Variables whose room differs by fewer bits are as good as each other for a correction, which is far smaller than any.
const CLASS_BITS: i32 = 16;

/// Encloses a feasible point near `x`, whose relative residual is about `residual`.
pub(crate) fn feasible_point(
    reduced: &Reduced,
    x: &[Float],
    residual: &Float,
    bits: u32,
) -> Option<Vec<Enclosure>> {
    let noise = (Float::with_val(53, 1) >> (bits - 64)).max(residual);
    let margin = noise.clone().sqrt();
    // What is as small as the residual may be zero in every feasible point, so it is tried as zero.
    [Float::with_val(53, 1) >> (2 * bits), noise * 1024u32, margin.clone()]
        .iter()
        .find_map(|cutoff| System::new(reduced, x, cutoff, &margin).solve(bits))
}

/// `b - A x` in row `i`.
pub(super) fn slack(reduced: &Reduced, i: usize, x: &[Enclosure], bits: u32) -> Enclosure {
    let terms = reduced.row(i).map(|(j, a)| Enclosure::exact(a, bits) * &x[j]);
    Enclosure::exact(reduced.target(i), bits) - terms.sum::<Enclosure>()
}

/// The equations for a correction. Slacks are numbered after the variables.
struct System<'a> {
    reduced: &'a Reduced<'a>,
    start: Vec<Rational>,
    room: Vec<Float>,
    equations: Vec<Equation>,
    /// The inequalities that were left out, having room to spare.
    loose: Vec<usize>,
}

impl<'a> System<'a> {
    fn new(reduced: &'a Reduced, x: &[Float], cutoff: &Float, margin: &Float) -> Self {
        let least = x.iter().fold(Float::new(53), Float::max) * cutoff;
        let kept = |x: &Float| x.to_rational().expect("the caller checked that x is finite");
        let start = x.iter().map(|x| if *x >= least { kept(x) } else { Rational::new() }).collect();
        let room = x.iter().map(|x| Float::with_val(32, x)).collect();
        let mut system = Self { reduced, start, room, equations: Vec::new(), loose: Vec::new() };
        system.clamp(cutoff);
        for (rows, relation) in &reduced.groups {
            if !matches!(relation, Relation::Near(_)) {
                let limits = matches!(relation, Relation::AtMost).then_some([cutoff, margin]);
                rows.clone()
                    .filter(|&i| !reduced.bounds.covers[i])
                    .for_each(|i| system.add(i, limits));
            }
        }
        system
    }

    /// Each variable's tightest bounds, with -1 for a lower one and 1 for an upper.
    fn ends(&self) -> impl Iterator<Item = (usize, Rational, i32)> + use<'a> {
        let reduced = self.reduced;
        reduced.bounds.of_variables.iter().flat_map(move |&(j, bound)| {
            let value = move |i: usize| {
                Some(reduced.target(i).rational() / reduced.row(i).next()?.1.rational())
            };
            [(bound.lower, -1), (bound.upper, 1)]
                .into_iter()
                .filter_map(move |(row, sign)| Some((j, value(row?)?, sign)))
        })
    }

    /// Puts on its bound each variable that is beyond it, or within the share `cutoff` of it.
    fn clamp(&mut self, cutoff: &Float) {
        for (j, end, sign) in self.ends() {
            let mut room = Float::with_val(32, (end.clone() - &self.start[j]) * sign);
            if room <= Float::with_val(32, &end) * cutoff {
                (self.start[j], room) = (end, Float::new(32));
            }
            self.room[j].min_mut(&room);
        }
    }

    /// Adds row `i`. An inequality comes with the relative slacks that count as none and as ample.
    fn add(&mut self, i: usize, limits: Option<[&Float; 2]>) {
        let mut entries: Vec<_> = self.reduced.row(i).map(|(j, a)| (j, a.rational())).collect();
        let mut rhs = self.reduced.target(i).rational();
        let mut scale = Float::with_val(32, &rhs).abs();
        for (j, a) in &entries {
            let term = a.clone() * &self.start[*j];
            scale += Float::with_val(32, &term).abs();
            rhs -= term;
        }
        if let Some([none, ample]) = limits {
            if rhs > scale.clone() * ample {
                return self.loose.push(i);
            }
            let slack = if rhs > scale * none { std::mem::take(&mut rhs) } else { Rational::new() };
            entries.push((self.start.len(), 1.into()));
            self.room.push(Float::with_val(32, &slack));
            self.start.push(slack);
        }
        self.equations.push(Equation { entries, rhs });
    }

    fn solve(&self, bits: u32) -> Option<Vec<Enclosure>> {
        let entries = || self.equations.iter().flat_map(|equation| &equation.entries);
        let is_sparse = entries().count() <= SHORT_COLUMN * self.room.len();
        if self.equations.len() > FEW_ROWS && is_sparse && entries().all(|(_, a)| a.is_integer()) {
            // Within a class of room, the given order keeps the combinations short.
            let mut unknowns: Vec<usize> = (0..self.room.len()).collect();
            unknowns.sort_by_key(|&j| {
                Reverse(self.room[j].get_exp().map(|bits| bits.div_euclid(CLASS_BITS)))
            });
            return self.corrected(&in_fractions(&self.equations, &unknowns)?, bits);
        }
        // Intervals widen by up to a few bits with each row.
        let interval_bits = bits + 2 * self.equations.len().min(500) as u32;
        let candidates = self.candidates();
        let solved = in_intervals(&self.equations, &|j| candidates[j], &self.room, interval_bits)?;
        self.corrected(&solved, bits).or_else(|| {
            let pivots: Vec<usize> = solved.values.keys().copied().collect();
            self.corrected(&in_fractions(&self.equations, &pivots)?, bits)
        })
    }

    fn candidates(&self) -> Vec<bool> {
        let rows = self.equations.len();
        let mut chosen = vec![rows * self.room.len() <= DENSE_CELLS; self.room.len()];
        for Equation { entries, .. } in &self.equations {
            let size =
                |(j, a): &(usize, Rational)| (Float::with_val(32, a).abs() * &self.room[*j], *j);
            let mut sizes: Vec<_> = entries.iter().map(size).filter(|(_, j)| !chosen[*j]).collect();
            sizes.sort_by(|a, b| b.0.total_cmp(&a.0));
            sizes.iter().take(4).for_each(|(_, j)| chosen[*j] = true);
        }
        chosen
    }

    /// The corrected variables, if they certainly meet every constraint.
    fn corrected<N: Number>(&self, solved: &Solved<N>, bits: u32) -> Option<Vec<Enclosure>> {
        let minus_one = N::from_rational(&(-1).into(), bits);
        let moved = |(j, start): (usize, &Rational)| match solved.values.get(&j) {
            Some(change) => {
                N::from_rational(start, bits).minus_product(&minus_one, change).enclosed(bits)
            }
            None => Enclosure::of(start, bits),
        };
        let mut x: Vec<Enclosure> = self.start.iter().enumerate().map(moved).collect();
        let slack = |i| slack(self.reduced, i, &x, bits);
        let stays_within = |(j, end, sign): (usize, Rational, i32)| {
            let Some(change) = solved.values.get(&j) else { return true };
            let room = N::from_rational(&((end - &self.start[j]) * sign), bits);
            room.minus_product(&N::from_rational(&sign.into(), bits), change).enclosed(bits).low
                >= 0
        };
        let holds = solved.is_complete
            && self.ends().all(stays_within)
            && x.iter().all(|x| x.low >= 0 && x.high.is_finite())
            && self.loose.iter().all(|&i| slack(i).low >= 0)
            && self.reduced.groups.iter().all(|(rows, relation)| match relation {
                Relation::Near(radius) => {
                    let squares = rows.clone().map(slack).map(|slack| &slack * &slack);
                    squares.sum::<Enclosure>().sqrt().high <= Enclosure::exact(radius, bits).low
                }
                _ => true,
            });
        x.truncate(self.reduced.live.len());
        holds.then_some(x)
    }
}
