//! The program that faint variables form among themselves.
//!
//! Where the heavy variables do not fix all the multipliers, some combinations of the tight rows hold none of them. Those
//! combinations are exact, and only faint variables remain in them, which may be smaller than the others by any factor.
//! So they are solved as a program of their own, with the present x as its prior.

use std::cmp::Ordering;

use rug::{Float, Rational};

use super::amendment::rank_of_equality;
use super::newton::Inspected;
use super::problem::{Elp, Relation};
use super::reduced::Reduced;
use crate::exact::{Exact, ln_f64};
use crate::linalg::{Combination, Echelon, Sparse};
use crate::system::Result;

/// A combination of rows, as a constraint on the faint variables.
struct Row {
    combination: Combination,
    entries: Vec<(usize, Rational)>,
    target: Rational,
    /// Its own row is one. Its multiplier is then that row's, and otherwise a change of that row's.
    is_inequality: bool,
}

impl Row {
    /// The sign, 1 or -1, with which it is a ray: no entry is negative, the target is not positive, and not all are zero.
    fn ray(&self) -> Option<i32> {
        let signs =
            || self.entries.iter().map(|(_, a)| a.cmp0()).chain([self.target.cmp0().reverse()]);
        match [Ordering::Less, Ordering::Greater].map(|sign| signs().any(|other| other == sign)) {
            [false, true] => Some(1),
            [true, false] if !self.is_inequality => Some(-1),
            _ => None,
        }
    }

    /// Whether some x would break it.
    fn constrains(&self) -> bool {
        self.entries.iter().any(|(_, a)| !self.is_inequality || *a > 0 || self.target < 0)
    }
}

pub(super) struct Level {
    /// The tight rows that the heavy variables determine.
    pub held: Vec<bool>,
    /// The equalities first.
    rows: Vec<Row>,
    /// The multipliers of the point.
    z: Vec<Rational>,
}

impl Level {
    /// `None` if the elimination is too much work.
    ///
    /// Only an own row's multiplier is kept from going below zero, so the inequalities with the least are made the own rows.
    /// Among equals, those are the ones that were `blocked` last.
    pub fn new(
        reduced: &Reduced,
        point: &dyn Inspected,
        (tight, heavy): (&[bool], &[bool]),
        blocked: &[usize],
    ) -> Option<Self> {
        let z = point.z();
        let (mut ranks, mut inequalities) = (vec![None; tight.len()], Vec::new());
        for i in (0..tight.len()).filter(|&i| tight[i]) {
            match reduced.relation(i) {
                Relation::Equal => ranks[i] = Some((0, rank_of_equality(reduced, point, i))),
                Relation::AtMost => inequalities.push((ln_f64(&(point.peak(i) * &z[i])), i)),
                Relation::Near(_) => {}
            }
        }
        inequalities.sort_by(|a, b| b.0.total_cmp(&a.0).then(blocked[a.1].cmp(&blocked[b.1])));
        (inequalities.iter().zip(0..)).for_each(|(&(_, i), place)| ranks[i] = Some((1, place)));

        // A variable on its bound is known, however small. In this order, each closes its own bound's short combination.
        let bounds =
            inequalities.iter().rev().map(|row| row.1).filter(|&i| reduced.bounds.covers[i]);
        let bounded: Vec<usize> = bounds.filter_map(|i| Some(reduced.row(i).next()?.0)).collect();
        let mut is_bounded = vec![false; heavy.len()];
        bounded.iter().for_each(|&j| is_bounded[j] = true);
        let (free, faint): (Vec<usize>, Vec<usize>) =
            (0..heavy.len()).filter(|&j| !is_bounded[j]).partition(|&j| heavy[j]);
        let (mut echelon, columns) = (Echelon::new(ranks), reduced.columns());
        for j in free.into_iter().chain(bounded) {
            if echelon.is_over_budget() {
                return None;
            }
            echelon.eliminate(columns.row(j));
        }

        let mut entries = vec![Vec::new(); tight.len()];
        for j in faint {
            echelon
                .values(columns.row(j))
                .into_iter()
                .for_each(|(own, a)| entries[own].push((j, a)));
        }
        let row = |combination: Combination| Row {
            entries: std::mem::take(&mut entries[combination.own]),
            target: combination
                .weights
                .iter()
                .map(|(i, y)| reduced.target(*i).rational() * y)
                .sum(),
            is_inequality: matches!(reduced.relation(combination.own), Relation::AtMost),
            combination,
        };
        let (mut rows, mut held): (Vec<Row>, _) =
            (echelon.into_open().into_iter().map(row).collect(), tight.to_vec());
        rows.sort_by_key(|row| row.is_inequality);
        rows.iter().for_each(|row| held[row.combination.own] = false);
        Some(Self { held, rows, z: z.iter().map(Float::to_rational).collect::<Option<_>>()? })
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// A row that cannot hold, or else the sum of those that force their variables to zero, as multipliers of the parent's rows.
    pub fn ray(&self) -> Option<Vec<Rational>> {
        let rays = || self.rows.iter().filter_map(|row| Some((row, row.ray()?.into())));
        match rays().find(|(row, _)| !row.target.is_zero()) {
            Some(conflict) => Some(self.combined([conflict].into_iter())),
            None => rays().next().map(|_| self.combined(rays())),
        }
    }

    /// The program, and the multipliers of its rows that give the present point. `None` if no row constrains anything.
    pub fn program(&self, point: &dyn Inspected) -> Result<Option<(Elp, Vec<Float>)>> {
        let rows: Vec<&Row> = self.constraints().collect();
        let mut variables: Vec<usize> =
            rows.iter().flat_map(|row| &row.entries).map(|a| a.0).collect();
        variables.sort_unstable();
        variables.dedup();
        let Some(&first) = variables.first() else { return Ok(None) };
        // The exponents lose nothing in what follows.
        let bits = point.exponent(first).prec() + 64;
        let mut exponents: Vec<Float> =
            variables.iter().map(|&j| Float::with_val(bits, point.exponent(j))).collect();
        let release = |row: &Row, exponents: &mut [Float]| {
            let z = self.start_of(row);
            for (j, a) in &row.entries {
                variables.binary_search(j).iter().for_each(|&k| exponents[k] += z.clone() * a);
            }
        };
        self.rows
            .iter()
            .filter(|row| !row.constrains())
            .for_each(|row| release(row, &mut exponents));

        // Without right-hand sides the optimum only scales with its prior, so it is found with a mass of 1. That may be
        // far below the range of any format. With them, it is about as large as they say.
        let sizes = rows.iter().filter_map(|row| {
            row.entries.iter().map(|(_, a)| (row.target.clone() / a).abs()).min()
        });
        let size = sizes.max().filter(|size| *size > 0);
        let level = match &size {
            Some(size) => Float::with_val(bits, size).ln(),
            None => {
                let top = exponents.iter().fold(exponents[0].clone(), Float::max);
                let shares = exponents.iter().map(|exponent| (exponent.clone() - &top).exp());
                shares.fold(Float::new(bits), |sum, share| sum + share).ln() + top
            }
        };

        let place =
            |j: &usize| variables.binary_search(j).expect("each entry's variable was listed");
        rows.iter().for_each(|row| release(row, &mut exponents));
        let mut start: Vec<Float> =
            rows.iter().map(|row| Float::with_val(bits, self.start_of(row))).collect();
        start.extend(size.is_none().then(|| Float::new(bits)));
        let cost =
            exponents.into_iter().map(|exponent| Exact::try_from(&(&level - exponent - 1u32)));
        let mut program = Elp::new(variables.len())?.cost(cost.collect::<Result<_>>()?)?;
        if let Some(size) = size {
            program = program.mass(None)?.prior(vec![size.into(); variables.len()])?;
        }
        for block in rows.chunk_by(|a, b| a.is_inequality == b.is_inequality) {
            let entries = |row: &&Row| -> Vec<(usize, Exact)> {
                row.entries.iter().map(|(j, a)| (place(j), a.clone().into())).collect()
            };
            let matrix = Sparse::from_rows(variables.len(), block.iter().map(entries));
            let targets = block.iter().map(|row| row.target.clone().into()).collect();
            let add = if block[0].is_inequality { Elp::at_most } else { Elp::equal };
            program = add(program, matrix, targets)?;
        }
        Ok(Some((program, start)))
    }

    /// A ray of the program, as multipliers of the parent's rows.
    pub fn lifted(&self, ray: Vec<Rational>) -> Vec<Rational> {
        self.combined(self.constraints().zip(ray))
    }

    /// The change of the parent's multipliers that takes those of the program's rows to `z`.
    /// An inequality that constrains nothing loses its multiplier.
    pub fn step_to(&self, z: &[Float]) -> Vec<Rational> {
        let mut z = z.iter().map(|z| z.to_rational().unwrap_or_default());
        self.combined(self.rows.iter().map(|row| {
            let end = if row.constrains() { z.next() } else { None };
            (row, end.unwrap_or_default() - self.start_of(row))
        }))
    }

    fn constraints(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().filter(|row| row.constrains())
    }

    fn start_of(&self, row: &Row) -> Rational {
        if row.is_inequality { self.z[row.combination.own].clone() } else { Rational::new() }
    }

    fn combined<'a>(&self, rows: impl Iterator<Item = (&'a Row, Rational)>) -> Vec<Rational> {
        let mut sum = vec![Rational::new(); self.held.len()];
        for (row, factor) in rows.filter(|(_, factor)| !factor.is_zero()) {
            row.combination.weights.iter().for_each(|(i, y)| sum[*i] += factor.clone() * y);
        }
        sum
    }
}
