//! What exact arithmetic settles of a partial problem: whether its mass can move, and what that forces.

use rug::{Float, Rational};

use super::presolve::{Block, Presolved, grouped, occupied, pattern_of, totals};
use crate::cost::Cost;
use crate::exact::weights::{amounts, require_positive};
use crate::exact::{Exact, roundoff};
use crate::linalg::flow::Flow;
use crate::linalg::{DisjointSets, Pattern, Side};
use crate::system::{Error, Result};

/// What a partial problem has beside its weights, which are only caps.
#[derive(Debug)]
pub(crate) struct Caps {
    /// For each row and each column, whether every feasible plan fills it.
    pub is_forced: [Vec<bool>; 2],
    /// The mass that was asked for. It exceeds the problem's total if rounding put it past the most that can move.
    pub asked: Exact,
}

impl Caps {
    /// The weights are lowered to the mass, which changes no plan and keeps each share within 1.
    pub fn presolve(
        cost: &Cost,
        given: [Vec<Exact>; 2],
        asked: Exact,
    ) -> Result<(Self, Presolved)> {
        let [rows, columns] = Side::BOTH.map(|side| occupied(cost, side, &given[side]));
        let whole = Block { rows: rows?, columns: columns? };
        require_positive("the mass", &asked)?;
        let pattern = cost.has_forbidden_cells().then(|| pattern_of(cost, &whole));
        let lowered = |mass: &Exact| {
            given.each_ref().map(|side| side.iter().map(|it| it.min(mass).clone()).collect())
        };
        let (mut mass, mut caps) = (asked.rational(), lowered(&asked));
        let most = most_mass(&whole, pattern.as_ref(), &caps);
        if mass > most {
            require_rounding(&given, &whole, [&mass, &most])?;
            (mass, caps) = (most.clone(), lowered(&most.clone().into()));
        }

        let (supply, demand) = totals(&whole, &caps[0], &caps[1]);
        let spare = [supply - &mass, demand - &mass];
        let mut is_forced = Side::BOTH.map(|side| vec![spare[side] == 0; given[side].len()]);
        let blocks = match pattern {
            None => vec![whole],
            Some(pattern) if mass < most => grouped(&whole, &pattern.components()),
            Some(pattern) => split(&whole, &pattern, (&caps, spare), &mut is_forced),
        };
        let has_cells = |block: &Block| !(block.rows.is_empty() || block.columns.is_empty());
        let blocks: Vec<Block> = blocks.into_iter().filter(has_cells).collect();
        let factors = vec![1.into(); blocks.len()];
        Ok((Self { is_forced, asked }, Presolved::of_blocks(caps, mass, blocks, factors)))
    }
}

fn amounts_of(whole: &Block, caps: &[Vec<Exact>; 2]) -> [Vec<Rational>; 2] {
    let lines = [&whole.rows, &whole.columns];
    Side::BOTH.map(|side| lines[side].iter().map(|&k| caps[side][k].rational()).collect())
}

/// The greatest total of any plan under these caps: a least cut, if `pattern` forbids cells.
fn most_mass(whole: &Block, pattern: Option<&Pattern>, caps: &[Vec<Exact>; 2]) -> Rational {
    let (supply, demand) = totals(whole, &caps[0], &caps[1]);
    let Some(pattern) = pattern else { return supply.min(demand) };
    let [of_rows, of_columns] = amounts_of(whole, caps);
    let flow = Flow::<Rational>::maximal(pattern, of_rows.clone(), of_columns.clone());
    let [senders, receivers] = flow.bottleneck().unwrap_or_default();
    supply - senders.iter().map(|&i| &of_rows[i]).sum::<Rational>()
        + receivers.iter().map(|&j| &of_columns[j]).sum::<Rational>()
}

/// Refuses a mass above the `most` that can move, unless the rounding of the weights explains that.
fn require_rounding(
    [mu, nu]: &[Vec<Exact>; 2],
    whole: &Block,
    [mass, most]: [&Rational; 2],
) -> Result<()> {
    let excess = Float::with_val(53, Rational::from(mass - most));
    if excess <= Float::with_val(53, most) * roundoff(mu).max(roundoff(nu)) {
        return Ok(());
    }
    let limit = match totals(whole, mu, nu) {
        (supply, _) if supply == *most => "mu sums to only",
        (_, demand) if demand == *most => "nu sums to only",
        _ => "the cells that are not forbidden can carry only",
    };
    let (mass, most) = amounts(&mass.clone().into(), &most.clone().into());
    Err(Error::infeasible(format!("no plan is feasible: the mass is {mass}, but {limit} {most}")))
}

/// The blocks of a problem whose mass is the most that can move.
///
/// One more column takes what the rows have to `spare`, and one more row fills the columns. That problem is balanced and has
/// the same feasible plans, so a line can fall short just if it is in the block of the line that would make up for it.
fn split(
    whole: &Block,
    pattern: &Pattern,
    (caps, spare): (&[Vec<Exact>; 2], [Rational; 2]),
    is_forced: &mut [Vec<bool>; 2],
) -> Vec<Block> {
    let (rows, columns) = (pattern.rows, pattern.columns);
    let mut wider =
        Pattern::new(columns + 1, (0..rows).map(|i| pattern.allowed(i).chain([columns])));
    wider.add_row();
    (0..columns).for_each(|j| wider.allow(j));
    let ([mut supply, mut demand], [of_rows, of_columns]) = (amounts_of(whole, caps), spare);
    supply.push(of_columns);
    demand.push(of_rows);
    let mut numbers = Flow::<Rational>::maximal(&wider, supply, demand).blocks();
    let (of_spare_column, of_spare_row) =
        (numbers.remove(rows + 1 + columns), numbers.remove(rows));
    for (&i, &number) in whole.rows.iter().zip(&numbers) {
        is_forced[Side::Rows][i] = number != of_spare_column;
    }
    for (&j, &number) in whole.columns.iter().zip(&numbers[rows..]) {
        is_forced[Side::Columns][j] = number != of_spare_row;
    }

    // Without those two lines a block may fall apart. Its parts keep its place in the order.
    let mut parts = DisjointSets::new(rows + columns);
    for i in 0..rows {
        for j in pattern.allowed(i).filter(|j| numbers[i] == numbers[rows + j]) {
            parts.join(i, rows + j);
        }
    }
    let mut blocks = grouped(whole, &parts.numbered());
    let number_of = |&i: &usize| numbers[whole.rows.partition_point(|&row| row < i)];
    blocks.sort_by_key(|block| block.rows.first().map(number_of));
    blocks
}
