//! An entropy-linear program without the variables that its signs force to zero.
//!
//! The dual has no optimum while such a variable remains. Everything here is exact.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::ops::Range;

use rug::{Float, Rational};

use super::bounds::{Bounds, Single};
use super::problem::{Elp, Relation, Rows};
use crate::exact::{Exact, weights};
use crate::linalg::Sparse;
use crate::system::{Error, Result, checkpoint};

/// A block of constraints, and a row of it.
type RowId = (usize, usize);

/// The variables and rows that remain, both numbered afresh.
pub(crate) struct Reduced<'a> {
    pub elp: &'a Elp,
    /// The problem's index of each variable.
    pub live: Vec<usize>,
    /// The rows of each block, and its relation. A fixed mass is the last row.
    pub groups: Vec<(Range<usize>, Relation<Exact>)>,
    pub bounds: Bounds,
    rows: Vec<RowId>,
    fates: Vec<Fate>,
    /// The row of ones, if the mass is fixed.
    total: Option<Rows>,
}

#[derive(Clone, Copy)]
enum Fate {
    /// With its new index.
    Live(usize),
    /// By its prior or its cost.
    Excluded,
    ForcedBy(RowId),
}

impl<'a> Reduced<'a> {
    /// Refuses constraints that their signs alone show to be infeasible.
    pub fn new(elp: &'a Elp) -> Result<Self> {
        let total = elp.mass.as_ref().map(|mass| {
            let ones = (0..elp.variables()).map(|j| (j, Exact::from(1)));
            let matrix = Sparse::from_rows(elp.variables(), [ones]);
            Rows { matrix, targets: vec![mass.clone()], relation: Relation::Equal, name: "".into() }
        });
        let fates = (elp.prior.iter().zip(&elp.cost))
            .map(|(prior, cost)| prior.sign().is_gt() && cost.is_finite())
            .map(|live| if live { Fate::Live(0) } else { Fate::Excluded })
            .collect();
        let (live, groups, rows) = (Vec::new(), Vec::new(), Vec::new());
        let mut reduced = Self { elp, live, groups, bounds: Bounds::default(), rows, fates, total };
        while reduced.sweep()? {}
        for (j, fate) in reduced.fates.iter_mut().enumerate() {
            if let Fate::Live(index) = fate {
                *index = reduced.live.len();
                reduced.live.push(j);
            }
        }
        let singles = (0..reduced.rows()).filter_map(|i| reduced.single(i)).collect();
        reduced.bounds =
            Bounds::new(reduced.rows(), singles).map_err(|rows| reduced.conflict(&rows))?;
        Ok(reduced)
    }

    /// Row `row` as a bound, if it is one.
    fn single(&self, row: usize) -> Option<Single<'_>> {
        let relation = &self.elp.constraints.get(self.rows[row].0)?.relation;
        let mut entries = self.row(row);
        let (variable, entry) = entries.next()?;
        let is_bound = entries.next().is_none() && !matches!(relation, Relation::Near(_));
        is_bound.then(|| Single { row, variable, entry, target: self.target(row), relation })
    }

    fn block(&self, index: usize) -> &Rows {
        let mut blocks = self.elp.constraints.iter().chain(&self.total);
        blocks.nth(index).expect("rows are only made for blocks that exist")
    }

    /// Lists the rows that still constrain something, and tells whether more variables fell.
    fn sweep(&mut self) -> Result<bool> {
        let (mut groups, mut kept, mut fell) = (Vec::new(), Vec::new(), false);
        for index in 0..self.elp.constraints.len() + usize::from(self.total.is_some()) {
            let Rows { matrix, relation, .. } = self.block(index);
            let (matrix, relation, start) = (matrix.clone(), relation.clone(), kept.len());
            for id in (0..matrix.rows()).map(|i| (index, i)) {
                if self.constrains(id)? {
                    kept.push(id);
                } else if self.forces(id) {
                    let forced: Vec<usize> = self.live_entries(id).map(|(j, _)| j).collect();
                    fell |= !forced.is_empty();
                    forced.into_iter().for_each(|j| self.fates[j] = Fate::ForcedBy(id));
                }
            }
            if let Relation::Near(radius) = &relation {
                self.check_idle_rows(&kept[start..], radius)?;
                if kept[start..].iter().all(|&id| self.signs(id) == [false; 2]) {
                    kept.truncate(start);
                }
            }
            if kept.len() > start {
                groups.push((start..kept.len(), relation));
            }
        }
        (self.groups, self.rows) = (groups, kept);
        Ok(fell)
    }

    /// The entries that are not zero, by the problem's index of their variable.
    fn live_entries(&self, (block, i): RowId) -> impl Iterator<Item = (usize, &Exact)> {
        let entries = self.block(block).matrix.row(i);
        checkpoint(10 * entries.len());
        let entries = entries.iter().map(|(j, a)| (*j, a));
        entries.filter(|&(j, a)| matches!(self.fates[j], Fate::Live(_)) && a.sign().is_ne())
    }

    /// Whether the row can be negative, and whether it can be positive.
    fn signs(&self, id: RowId) -> [bool; 2] {
        let mut signs = [false; 2];
        self.live_entries(id).for_each(|(_, a)| signs[usize::from(a.sign().is_gt())] = true);
        signs
    }

    /// Whether the row must stay; `Err` if it cannot hold.
    fn constrains(&self, id: RowId) -> Result<bool> {
        let (rows, [falls, rises]) = (self.block(id.0), self.signs(id));
        let target = &rows.targets[id.1];
        let (possible, stays) = match (&rows.relation, target.sign()) {
            (Relation::Near(_), _) => (true, true),
            (_, Ordering::Less) => (falls, true),
            (_, Ordering::Equal) => (true, falls && rises),
            (Relation::Equal, Ordering::Greater) => (rises, true),
            (Relation::AtMost, Ordering::Greater) => (true, rises && target.is_finite()),
        };
        if possible { Ok(stays) } else { Err(self.refusal([id])) }
    }

    /// Whether a row that need not stay holds only where its variables are zero.
    fn forces(&self, id: RowId) -> bool {
        let rows = self.block(id.0);
        let is_equality = matches!(rows.relation, Relation::Equal);
        rows.targets[id.1].sign().is_eq() && (is_equality || self.signs(id)[1])
    }

    /// Refuses a ball that its rows without a variable already put out of reach.
    fn check_idle_rows(&self, rows: &[RowId], radius: &Exact) -> Result<()> {
        let square = |x: &Exact| x.rational().square();
        let target = |&(block, i): &RowId| &self.block(block).targets[i];
        let is_idle = |id: &&RowId| target(id).sign().is_ne() && self.signs(**id) == [false; 2];
        let missed: Rational = rows.iter().filter(is_idle).map(|id| square(target(id))).sum();
        if missed > square(radius) {
            return Err(self.refusal(rows.iter().filter(is_idle).copied()));
        }
        Ok(())
    }

    /// The multipliers of the problem's own rows, from those of the rows that remain.
    pub fn restored(&self, multipliers: &[Float]) -> Vec<Float> {
        let blocks = self.elp.constraints.iter();
        let mut all: Vec<_> = blocks.map(|rows| vec![Float::new(53); rows.targets.len()]).collect();
        for (&(block, i), multiplier) in self.rows.iter().zip(multipliers) {
            all.get_mut(block).into_iter().for_each(|rows| rows[i] = multiplier.clone());
        }
        for (j, fate) in self.fates.iter().enumerate() {
            if let Fate::ForcedBy((block, i)) = *fate
                && let Some(rows) = all.get_mut(block)
                && rows[i].is_zero()
            {
                let rises = self
                    .block(block)
                    .matrix
                    .row(i)
                    .iter()
                    .any(|(k, a)| *k == j && a.sign().is_gt());
                rows[i] =
                    Float::with_val(53, if rises { f64::INFINITY } else { f64::NEG_INFINITY });
            }
        }
        all.concat()
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    /// The number of those that are not bounds, which sets the work of Newton's method.
    pub fn coupling_rows(&self) -> usize {
        self.bounds.covers.iter().filter(|&&is_bound| !is_bound).count()
    }

    pub fn has_balls(&self) -> bool {
        self.groups.iter().any(|group| matches!(group.1, Relation::Near(_)))
    }

    /// The entries of row `i` that are not zero.
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, &Exact)> {
        self.live_entries(self.rows[i]).filter_map(|(j, a)| match self.fates[j] {
            Fate::Live(index) => Some((index, a)),
            _ => None,
        })
    }

    /// The right-hand side of row `i`.
    pub fn target(&self, i: usize) -> &Exact {
        let (block, i) = self.rows[i];
        &self.block(block).targets[i]
    }

    /// The error for these rows, which cannot all hold.
    pub fn conflict(&self, rows: &[usize]) -> Error {
        self.refusal(rows.iter().map(|&i| self.rows[i]))
    }

    /// Names these rows, and those that forced their variables to zero.
    fn refusal(&self, rows: impl IntoIterator<Item = RowId>) -> Error {
        let mut unread: Vec<RowId> = rows.into_iter().collect();
        let (mut involved, mut excluded) = (BTreeSet::new(), false);
        while let Some(id) = unread.pop() {
            if involved.insert(id) {
                for (j, _) in self.block(id.0).matrix.row(id.1) {
                    match self.fates[*j] {
                        Fate::ForcedBy(cause) => unread.push(cause),
                        Fate::Excluded => excluded = true,
                        Fate::Live(_) => {}
                    }
                }
            }
        }
        let involved: Vec<RowId> = involved.into_iter().collect();
        let parts: Vec<String> =
            involved.chunk_by(|a, b| a.0 == b.0).map(|rows| self.describe(rows)).collect();
        let given =
            if excluded { " that is zero where the prior is 0 or the cost inf" } else { "" };
        Error::infeasible(format!(
            "the constraints are infeasible: no x >= 0{given} meets {}",
            parts.join(" together with ")
        ))
    }

    /// Some rows of one block, in words.
    fn describe(&self, rows: &[RowId]) -> String {
        const SHOWN: usize = 30;
        let block = self.block(rows[0].0);
        if rows[0].0 == self.elp.constraints.len() {
            return format!("the total mass of {}", weights::amount(&block.targets[0]));
        }
        let numbers: Vec<String> =
            rows.iter().take(SHOWN).map(|id| (id.1 + 1).to_string()).collect();
        let name = match block.name.strip_suffix("ty") {
            _ if rows.len() == 1 => block.name.clone(),
            Some(stem) => format!("{stem}ties"),
            None => format!("{}s", block.name),
        };
        let more = match rows.len().saturating_sub(SHOWN) {
            0 => String::new(),
            more => format!(" and {more} more"),
        };
        let within =
            if matches!(block.relation, Relation::Near(_)) { " within the radius" } else { "" };
        format!("{name} {}{more}{within}", numbers.join(", "))
    }
}
