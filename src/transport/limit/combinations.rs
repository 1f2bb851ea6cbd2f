//! Linear combinations of many independent numbers, of which equal ones are stored once.
//!
//! Each is a binary tree over the numbers' classes, with the coefficients as leaves. Equal subtrees are shared
//! (hash consing), so a term is added or compared in a few steps, however many others there are.

use std::collections::HashMap;
use std::hash::Hash;

use rug::Rational;

use crate::system::memory;

/// A combination or a part of one. Equal ones have the same number, and zero has 0.
pub(super) type Combination = usize;

/// A class of numbers that are rational multiples of each other, and the multiple.
pub(super) type Term = (usize, Rational);

pub(super) struct Combinations {
    height: u32,
    halves: Interned<[Combination; 2]>,
    coefficients: Interned<Rational>,
}

impl Combinations {
    /// For the classes below `count`.
    pub fn new(count: usize) -> Self {
        let height = count.next_power_of_two().ilog2();
        Self { height, halves: Interned::new(), coefficients: Interned::new() }
    }

    pub fn plus(&mut self, sum: Combination, term: &Term) -> Combination {
        self.plus_below(self.height, sum, term)
    }

    fn plus_below(&mut self, height: u32, sum: Combination, term: &Term) -> Combination {
        let Some(height) = height.checked_sub(1) else {
            return self.coefficients.number((&self.coefficients.values[sum] + &term.1).into());
        };
        let (mut halves, half) = (self.halves.values[sum], (term.0 >> height) & 1);
        halves[half] = self.plus_below(height, halves[half], term);
        self.halves.number(halves)
    }

    /// Whether the first is the second plus this term.
    pub fn differ_by(&self, mut pair: [Combination; 2], (class, coefficient): &Term) -> bool {
        for half in (0..self.height).rev().map(|height| (class >> height) & 1) {
            let [first, second] = pair.map(|sum| self.halves.values[sum]);
            if first[1 - half] != second[1 - half] {
                return false;
            }
            pair = [first[half], second[half]];
        }
        let [first, second] = pair.map(|leaf| &self.coefficients.values[leaf]);
        Rational::from(first - second) == *coefficient
    }
}

/// Distinct values, numbered in order of appearance after the default one.
struct Interned<T> {
    values: Vec<T>,
    numbers: HashMap<T, usize>,
}

impl<T: Clone + Default + Eq + Hash> Interned<T> {
    fn new() -> Self {
        Self { values: vec![T::default()], numbers: HashMap::from([(T::default(), 0)]) }
    }

    fn number(&mut self, value: T) -> usize {
        *self.numbers.entry(value).or_insert_with_key(|value| {
            memory::grow(&mut self.values, 1);
            self.values.push(value.clone());
            self.values.len() - 1
        })
    }
}
