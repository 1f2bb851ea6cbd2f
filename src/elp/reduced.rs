//! An entropy-linear program without the variables that its signs force to zero.
//!
//! The dual has no optimum while such a variable remains. Everything here is exact.

use std::cell::OnceCell;
use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};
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
    amended: Amended,
    columns: OnceCell<Sparse<Exact>>,
}

/// What a solve has found that the signs of single rows do not show. Each `miss` is the share of their terms by which
/// the rows disagree, and is forgiven.
pub(crate) enum Amendment {
    /// These equalities follow from the others.
    Repeats { rows: Vec<usize>, miss: f64 },
    /// These rows together force the variables to zero, perhaps once one of them has another right-hand side.
    Forced { rows: Vec<usize>, zeros: Vec<usize>, moved: Option<(usize, Exact, f64)> },
    /// They do so but for the rounding of their entries.
    AtEdge { rows: Vec<usize>, zeros: Vec<usize> },
}

#[derive(Clone, Default)]
struct Amended {
    repeats: BTreeSet<RowId>,
    targets: BTreeMap<RowId, Exact>,
    /// The sets of rows that force variables to zero.
    forcing: Vec<Vec<RowId>>,
    /// The count of variables that are zero only to rounding.
    at_edge: usize,
    miss: f64,
}

#[derive(Clone, Copy)]
enum Fate {
    /// With its new index.
    Live(usize),
    /// By its prior or its cost.
    Excluded,
    ForcedBy(RowId),
    /// By this one of the forcing sets.
    ForcedBySet(usize),
}

impl<'a> Reduced<'a> {
    /// Refuses constraints that their signs alone show to be infeasible.
    pub fn new(elp: &'a Elp) -> Result<Self> {
        Self::unread(elp).presolved()
    }

    /// Every variable and every row of a program that has nothing to reduce. None of them counts as a bound.
    pub fn as_it_is(elp: &'a Elp) -> Self {
        let mut whole = Self::unread(elp);
        for index in 0..whole.blocks() {
            let (block, start) = (whole.block(index), whole.rows.len());
            let (count, relation) = (block.targets.len(), block.relation.clone());
            whole.rows.extend((0..count).map(|i| (index, i)));
            whole.groups.push((start..start + count, relation));
        }
        whole.number_variables();
        whole.bounds.covers = vec![false; whole.rows()];
        whole
    }

    /// The same program, reduced further.
    pub fn amended(&self, amendment: Amendment) -> Result<Self> {
        let (fates, amended) = (self.fates.clone(), self.amended.clone());
        let mut next = Self { fates, amended, ..Self::unread(self.elp) };
        let ids = |rows: Vec<usize>| rows.into_iter().map(|i| self.rows[i]);
        match amendment {
            Amendment::Repeats { rows, miss } => {
                next.amended.repeats.extend(ids(rows));
                next.amended.miss = next.amended.miss.max(miss);
            }
            Amendment::AtEdge { rows, zeros } => {
                next.amended.at_edge += zeros.len();
                next.force(zeros.into_iter().map(|j| self.live[j]), ids(rows).collect());
            }
            Amendment::Forced { rows, zeros, moved } => {
                next.force(zeros.into_iter().map(|j| self.live[j]), ids(rows).collect());
                if let Some((i, target, miss)) = moved {
                    next.amended.targets.insert(self.rows[i], target);
                    next.amended.miss = next.amended.miss.max(miss);
                }
            }
        }
        next.presolved()
    }

    fn force(&mut self, variables: impl Iterator<Item = usize>, rows: Vec<RowId>) {
        variables.for_each(|j| self.fates[j] = Fate::ForcedBySet(self.amended.forcing.len()));
        self.amended.forcing.push(rows);
    }

    /// The count of variables that were taken as zero, since the rows force that but for their rounding.
    pub fn at_edge(&self) -> usize {
        self.amended.at_edge
    }

    /// The largest share of their terms by which rows that were amended disagree.
    pub fn forgiven(&self) -> f64 {
        self.amended.miss
    }

    fn unread(elp: &'a Elp) -> Self {
        let total = elp.mass.as_ref().map(|mass| {
            let ones = (0..elp.variables()).map(|j| (j, Exact::from(1)));
            let matrix = Sparse::from_rows(elp.variables(), [ones]);
            Rows { matrix, targets: vec![mass.clone()], relation: Relation::Equal, name: "".into() }
        });
        let fates = (elp.prior.iter().zip(&elp.cost))
            .map(|(prior, cost)| prior.sign().is_gt() && cost.is_finite())
            .map(|live| if live { Fate::Live(0) } else { Fate::Excluded })
            .collect();
        let (live, groups, bounds, rows, amended, columns) = Default::default();
        Self { elp, live, groups, bounds, rows, fates, total, amended, columns }
    }

    fn presolved(mut self) -> Result<Self> {
        while self.sweep()? {}
        self.number_variables();
        let singles = (0..self.rows()).filter_map(|i| self.single(i)).collect();
        self.bounds =
            Bounds::new(self.rows(), singles).map_err(|rows| self.conflict(&rows, None))?;
        Ok(self)
    }

    fn number_variables(&mut self) {
        for (j, fate) in self.fates.iter_mut().enumerate() {
            if let Fate::Live(index) = fate {
                *index = self.live.len();
                self.live.push(j);
            }
        }
    }

    /// Row `row` as a bound, if it is one.
    fn single(&self, row: usize) -> Option<Single<'_>> {
        let relation = &self.elp.constraints.get(self.rows[row].0)?.relation;
        let mut entries = self.row(row);
        let (variable, entry) = entries.next()?;
        let is_bound = entries.next().is_none() && !matches!(relation, Relation::Near(_));
        is_bound.then(|| Single { row, variable, entry, target: self.target(row), relation })
    }

    fn blocks(&self) -> usize {
        self.elp.constraints.len() + usize::from(self.total.is_some())
    }

    fn block(&self, index: usize) -> &Rows {
        let block = self.elp.constraints.get(index).or(self.total.as_ref());
        block.expect("rows are only made for blocks that exist")
    }

    fn target_of(&self, id: RowId) -> &Exact {
        self.amended.targets.get(&id).unwrap_or(&self.block(id.0).targets[id.1])
    }

    /// Lists the rows that still constrain something, and tells whether more variables fell.
    fn sweep(&mut self) -> Result<bool> {
        let (mut groups, mut kept, mut fell) = (Vec::new(), Vec::new(), false);
        for index in 0..self.blocks() {
            let Rows { matrix, relation, .. } = self.block(index);
            let (matrix, relation, start) = (matrix.clone(), relation.clone(), kept.len());
            for id in (0..matrix.rows()).map(|i| (index, i)) {
                if self.amended.repeats.contains(&id) {
                    continue;
                }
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
        let target = self.target_of(id);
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
        self.target_of(id).sign().is_eq() && (is_equality || self.signs(id)[1])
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
        let mut kept = self.rows.iter().zip(multipliers).peekable();
        let mut of_row = |id| {
            kept.next_if(|row| *row.0 == id).map_or_else(|| Float::new(53), |row| row.1.clone())
        };
        let blocks = self.elp.constraints.iter().enumerate();
        let mut all: Vec<Vec<Float>> = blocks
            .map(|(block, rows)| (0..rows.targets.len()).map(|i| of_row((block, i))).collect())
            .collect();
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
        all.into_iter().flatten().collect()
    }

    /// The problem's own variables, from those that remain.
    pub fn restored_x(&self, x: Vec<Float>) -> Vec<Float> {
        let mut x = x.into_iter();
        let own =
            self.fates.iter().map(|fate| matches!(fate, Fate::Live(_)).then(|| x.next()).flatten());
        own.map(|x| x.unwrap_or_else(|| Float::new(53))).collect()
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
        self.target_of(self.rows[i])
    }

    /// The entries of row `i`, and its right-hand side as it was given.
    pub fn given(&self, i: usize) -> impl Iterator<Item = &Exact> {
        let (block, row) = self.rows[i];
        self.row(i).map(|(_, a)| a).chain([&self.block(block).targets[row]])
    }

    pub fn relation(&self, i: usize) -> &Relation<Exact> {
        &self.block(self.rows[i].0).relation
    }

    pub fn mass_row(&self) -> Option<usize> {
        self.total.as_ref().map(|_| self.rows() - 1)
    }

    /// The matrix, column by column.
    pub fn columns(&self) -> &Sparse<Exact> {
        let row = |i| self.row(i).map(|(j, a)| (j, a.clone()));
        let matrix = || Sparse::from_rows(self.live.len(), (0..self.rows()).map(row));
        self.columns.get_or_init(|| matrix().transposed())
    }

    /// The error for these rows, which cannot all hold. If `rounding` explains that, it is the share of their terms that they miss by.
    pub fn conflict(&self, rows: &[usize], rounding: Option<f64>) -> Error {
        let refusal = self.refusal(rows.iter().map(|&i| self.rows[i]));
        let Some(miss) = rounding else { return refusal };
        Error::infeasible(format!(
            "{refusal}. They miss by only {miss:.0e} of their terms, which the rounding of floats explains; \
             give numbers that agree exactly, such as whole numbers or fractions"
        ))
    }

    /// The rows whose right-hand sides were moved, in words.
    pub fn moved_rows(&self) -> Option<String> {
        let rows: Vec<RowId> = self.amended.targets.keys().copied().collect();
        (!rows.is_empty()).then(|| self.describe_all(&rows))
    }

    /// Names these rows, and those that forced their variables to zero.
    fn refusal(&self, rows: impl IntoIterator<Item = RowId>) -> Error {
        let mut unread: Vec<RowId> = rows.into_iter().collect();
        let (mut involved, mut sets, mut excluded) = (BTreeSet::new(), BTreeSet::new(), false);
        while let Some(id) = unread.pop() {
            if involved.insert(id) {
                for (j, _) in self.block(id.0).matrix.row(id.1) {
                    match self.fates[*j] {
                        Fate::ForcedBy(cause) => unread.push(cause),
                        Fate::ForcedBySet(k) if sets.insert(k) => {
                            unread.extend(&self.amended.forcing[k])
                        }
                        Fate::Excluded => excluded = true,
                        Fate::Live(_) | Fate::ForcedBySet(_) => {}
                    }
                }
            }
        }
        let involved: Vec<RowId> = involved.into_iter().collect();
        let given =
            if excluded { " that is zero where the prior is 0 or the cost inf" } else { "" };
        Error::infeasible(format!(
            "the constraints are infeasible: no x >= 0{given} meets {}",
            self.describe_all(&involved)
        ))
    }

    /// Rows that are in order, in words.
    fn describe_all(&self, rows: &[RowId]) -> String {
        let parts = rows.chunk_by(|a, b| a.0 == b.0).map(|rows| self.describe(rows));
        parts.collect::<Vec<_>>().join(" together with ")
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
