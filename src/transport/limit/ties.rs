//! Whether reduced costs among irrational costs are exactly zero. `docs/limit.md` has the argument.
//!
//! The potentials are carried down the simplex method's forest as exact expressions, which are equal just if
//! their values are.

use std::collections::HashMap;

use rug::{Integer, Rational};

use super::combinations::{Combinations, Term};
use crate::cost::{Fractions, Irrational};
use crate::gibbs::Domain;
use crate::system::{checkpoint, memory};

/// The primes by which radicands are sorted. Two classes look alike to each about half of the time.
const PRIMES: [u32; 24] =
    [3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67, 71, 73, 79, 83, 89, 97];

/// The class of the rational numbers.
const RATIONAL: usize = 0;

/// A basis of the simplex method. The columns are numbered after the rows.
pub(super) struct Basis<'a> {
    pub domain: &'a Domain,
    pub costs: &'a Fractions,
    /// Each line that has a parent, with that parent. Parents come first.
    pub links: Vec<[usize; 2]>,
    /// The potential of each line's root: f for a row and -g for a column, so that a cell costs a difference.
    pub offsets: Vec<Rational>,
}

impl Basis<'_> {
    /// Whether each of these cells, given by its two lines, has a reduced cost of exactly zero.
    pub fn are_tied(&self, cells: &[[usize; 2]]) -> bool {
        match self.costs.irrational() {
            Some(Irrational::Root) => {
                let mut classes = SquareClasses::new();
                self.are_tied_by_class(cells, |square| classes.root_of(square))
            }
            Some(Irrational::Exponential) => {
                let mut count = RATIONAL;
                self.are_tied_by_class(cells, |_| {
                    count += 1;
                    (count, 1.into())
                })
            }
            Some(Irrational::Logarithm) => self.are_tied_by_product(cells),
            None => unreachable!("no rational cost is rounded"),
        }
    }

    /// The cost's row and column for the cell between two lines.
    fn cell(&self, [a, b]: [usize; 2]) -> (usize, usize) {
        let Domain { rows, columns, .. } = self.domain;
        (rows[a.min(b)], columns[a.max(b) - rows.len()])
    }

    /// For costs that are multiples of independent numbers. `classify` sees each distinct argument once.
    fn are_tied_by_class(
        &self,
        cells: &[[usize; 2]],
        mut classify: impl FnMut(&Rational) -> Term,
    ) -> bool {
        let mut terms = HashMap::new();
        let mut term = |ends| {
            let (i, j) = self.cell(ends);
            let known = terms.entry(self.costs.argument(i, j)).or_insert_with_key(|argument| {
                self.costs.get(i, j).map_or_else(|| classify(argument), |cost| (RATIONAL, cost))
            });
            known.clone()
        };
        let of_links: Vec<Term> = self.links.iter().map(|&ends| term(ends)).collect();
        let classes = of_links.iter().map(|term| term.0).max().unwrap_or(RATIONAL) + 1;
        let mut sums = Combinations::new(classes);
        let mut potentials: Vec<_> =
            self.offsets.iter().map(|offset| sums.plus(0, &(RATIONAL, offset.clone()))).collect();
        for (&[node, parent], (class, cost)) in self.links.iter().zip(of_links) {
            let step = if node < parent { cost } else { -cost };
            potentials[node] = sums.plus(potentials[parent], &(class, step));
        }
        cells.iter().all(|&ends| {
            let cost = term(ends);
            cost.0 < classes && sums.differ_by(ends.map(|line| potentials[line]), &cost)
        })
    }

    /// For costs -ln s. A potential is its offset less the logarithm of a product of seeds and their inverses.
    fn are_tied_by_product(&self, cells: &[[usize; 2]]) -> bool {
        let seed = |ends| {
            let (i, j) = self.cell(ends);
            self.costs.argument(i, j)
        };
        let size = |x: &Rational| x.numer().significant_bits() + x.denom().significant_bits();
        let (mut products, mut bytes) = (vec![Rational::from(1); self.offsets.len()], 0.0);
        for (count, &[node, parent]) in (1usize..).zip(&self.links) {
            let step = seed([node, parent]);
            products[node] = if node < parent { step } else { step.recip() } * &products[parent];
            checkpoint(size(&products[node]) as usize);
            // Twice the links may have paths twice as long.
            bytes += f64::from(size(&products[node]) / 8);
            if count.is_power_of_two() {
                memory::require(3.0 * bytes, "proving the ties among the seeds");
            }
        }
        cells.iter().all(|&[row, column]| {
            checkpoint(size(&products[column]) as usize);
            self.offsets[row] == self.offsets[column]
                && products[row] == seed([row, column]) * &products[column]
        })
    }
}

/// Whole numbers that are no squares, up to square factors. None is factored.
struct SquareClasses {
    /// The number and the first member of each class, by its characters.
    known: HashMap<[i32; PRIMES.len()], Vec<(usize, Integer)>>,
    count: usize,
}

impl SquareClasses {
    fn new() -> Self {
        Self { known: HashMap::new(), count: RATIONAL }
    }

    /// An irrational square root, as a multiple of one over the root of its class's first member.
    fn root_of(&mut self, square: &Rational) -> Term {
        let whole = Integer::from(square.numer() * square.denom());
        let alike = self.known.entry(characters(&whole)).or_default();
        let product = |first: &Integer| Integer::from(first * &whole);
        let place = alike.iter().position(|(_, first)| {
            checkpoint(whole.significant_bits() as usize);
            product(first).is_perfect_square()
        });
        if place.is_none() {
            self.count += 1;
            alike.push((self.count, whole.clone()));
        }
        let (class, first) = &alike[place.unwrap_or(alike.len() - 1)];
        (*class, (product(first).sqrt(), square.denom()).into())
    }
}

/// What no square factor changes: for each prime, the parity of its power and the Legendre symbol of the rest.
fn characters(whole: &Integer) -> [i32; PRIMES.len()] {
    PRIMES.map(Integer::from).map(|prime| {
        let (rest, power) = whole.clone().remove_factor(&prime);
        rest.legendre(&prime) << (power % 2)
    })
}
