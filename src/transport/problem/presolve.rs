//! What exact arithmetic settles before any method iterates: totals, feasibility and forced zeros.

use std::cell::LazyCell;

use rug::{Float, Rational};

use crate::cost::Cost;
use crate::exact::weights::{self, amounts};
use crate::exact::{Exact, roundoff};
use crate::linalg::flow::{self, Flow};
use crate::linalg::{Pattern, Side};
use crate::system::{Error, Result};

/// Rows and columns that exchange mass only among themselves, in every feasible plan.
/// Each allowed cell within a block is positive in the optimal plan.
#[derive(Clone, Debug, Default)]
pub(crate) struct Block {
    pub rows: Vec<usize>,
    pub columns: Vec<usize>,
}

/// The weights of a feasible problem, and its blocks.
#[derive(Clone, Debug)]
pub(crate) struct Presolved {
    pub mu: Vec<Exact>,
    /// As given. Times its block's factor, it matches mu.
    pub nu: Vec<Exact>,
    pub total: Rational,
    /// An allowed cell outside every block has its row in a later block than its column.
    pub blocks: Vec<Block>,
    pub factors: Vec<Rational>,
    /// The block of each row and of each column; `None` if it is empty.
    pub block_of: [Vec<Option<usize>>; 2],
}

impl Presolved {
    /// Unless both sides are exact, there is one block, of the lines that can hold mass.
    pub fn new(cost: &Cost, mu: Vec<Exact>, nu: Vec<Exact>, is_exact: [bool; 2]) -> Result<Self> {
        let [rows, columns] = [(Side::Rows, &mu), (Side::Columns, &nu)]
            .map(|(side, weights)| occupied(cost, side, weights));
        let whole = Block { rows: rows?, columns: columns? };
        let (total, nu_total) = totals(&whole, &mu, &nu);
        let is_balanced = is_exact == [true; 2];
        let allowed = LazyCell::new(|| roundoff(&mu).max(roundoff(&nu)));
        let agree = |mu: &Rational, nu: &Rational| {
            mu == nu
                || Float::with_val(53, Rational::from(mu - nu).abs())
                    <= Float::with_val(53, mu) * *allowed
        };
        if is_balanced && !agree(&total, &nu_total) {
            let (mu, nu) = amounts(&total.into(), &nu_total.into());
            return Err(Error::invalid(format!(
                "the totals differ: mu sums to {mu} and nu to {nu}; make them agree with \
                 `weights::scaled_to`"
            )));
        }
        let (blocks, factors) = match cost.has_forbidden_cells() {
            _ if !is_balanced => {
                (vec![reachable(cost, whole, [&mu, &nu], is_exact)?], vec![1.into()])
            }
            true => split(cost, &whole, [&mu, &nu], &agree)?,
            false => (vec![whole], vec![&total / nu_total]),
        };
        Ok(Self::of_blocks([mu, nu], total, blocks, factors))
    }

    /// For weights that are known to be the sums of a plan with mass in every allowed cell.
    pub fn of_full_support(cost: &Cost, mu: Vec<Exact>, nu: Vec<Exact>) -> Result<Self> {
        let (rows, columns) =
            (occupied(cost, Side::Rows, &mu)?, occupied(cost, Side::Columns, &nu)?);
        let whole = Block { rows, columns };
        let blocks = grouped(&whole, &pattern_of(cost, &whole).components());
        let (total, factors) = (weights::sum(mu.iter().cloned()), vec![1.into(); blocks.len()]);
        Ok(Self::of_blocks([mu, nu], total, blocks, factors))
    }

    pub(super) fn of_blocks(
        [mu, nu]: [Vec<Exact>; 2],
        total: Rational,
        blocks: Vec<Block>,
        factors: Vec<Rational>,
    ) -> Self {
        let mut block_of = [vec![None; mu.len()], vec![None; nu.len()]];
        for (k, block) in blocks.iter().enumerate() {
            block.rows.iter().for_each(|&i| block_of[0][i] = Some(k));
            block.columns.iter().for_each(|&j| block_of[1][j] = Some(k));
        }
        Self { mu, nu, total, blocks, factors, block_of }
    }
}

/// The rows or columns of positive weight.
pub(super) fn occupied(cost: &Cost, side: Side, weights: &[Exact]) -> Result<Vec<usize>> {
    let (name, line) = (side.weights_name(), side.line_name());
    let count = [cost.rows(), cost.columns()][side];
    if weights.len() != count {
        let (given, rows, columns) = (weights.len(), cost.rows(), cost.columns());
        return Err(Error::invalid(format!(
            "{name} has {given} weights, but the {rows} x {columns} cost has {count} {line}s"
        )));
    }
    weights::check(weights, |k| format!("{name}'s weight for {line} {}", cost.label(side, k)))?;
    let occupied: Vec<usize> = (0..count).filter(|&k| weights[k].sign().is_gt()).collect();
    if occupied.is_empty() {
        return Err(Error::invalid(format!(
            "{name}'s weights are all zero: there is no mass to move"
        )));
    }
    Ok(occupied)
}

/// The lines of `whole` that have an allowed cell in it. Each of an exact side must have one.
fn reachable(
    cost: &Cost,
    whole: Block,
    [mu, nu]: [&[Exact]; 2],
    is_exact: [bool; 2],
) -> Result<Block> {
    if !cost.has_forbidden_cells() {
        return Ok(whole);
    }
    let parts = grouped(&whole, &pattern_of(cost, &whole).components());
    let (mut joined, mut lone) = (Block::default(), Block::default());
    for part in parts {
        let into =
            if part.rows.is_empty() || part.columns.is_empty() { &mut lone } else { &mut joined };
        into.rows.extend(part.rows);
        into.columns.extend(part.columns);
    }
    let (Block { mut rows, mut columns }, Block { rows: lone_rows, columns: lone_columns }) =
        (joined, lone);
    rows.sort_unstable();
    columns.sort_unstable();
    let stranded = match is_exact {
        [true, _] => Block { rows: lone_rows, columns: Vec::new() },
        [_, true] => Block { rows: Vec::new(), columns: lone_columns },
        _ => Block::default(),
    };
    if !(stranded.rows.is_empty() && stranded.columns.is_empty()) {
        return Err(Error::infeasible(shortfall(cost, &stranded, mu, nu)));
    }
    if rows.is_empty() {
        return Err(Error::invalid(
            "every cell between a row and a column of positive weight is forbidden: no mass can move",
        ));
    }
    Ok(Block { rows, columns })
}

/// The allowed cells between the lines of `whole`.
pub(super) fn pattern_of(cost: &Cost, whole: &Block) -> Pattern {
    let mut places = vec![None; cost.columns()];
    whole.columns.iter().enumerate().for_each(|(place, &j)| places[j] = Some(place));
    Pattern::new(
        whole.columns.len(),
        whole.rows.iter().map(|&i| cost.allowed(i).filter_map(|j| places[j])),
    )
}

pub(super) fn totals(block: &Block, mu: &[Exact], nu: &[Exact]) -> (Rational, Rational) {
    let sum =
        |weights: &[Exact], at: &[usize]| weights::sum(at.iter().map(|&k| weights[k].clone()));
    (sum(mu, &block.rows), sum(nu, &block.columns))
}

/// Groups the rows and columns of `whole` by their numbers, given for the rows and then the columns.
pub(super) fn grouped(whole: &Block, numbers: &[usize]) -> Vec<Block> {
    let mut blocks = Vec::new();
    blocks.resize_with(numbers.iter().max().map_or(0, |last| last + 1), Block::default);
    let (of_rows, of_columns) = numbers.split_at(whole.rows.len());
    whole.rows.iter().zip(of_rows).for_each(|(&i, &k)| blocks[k].rows.push(i));
    whole.columns.iter().zip(of_columns).for_each(|(&j, &k)| blocks[k].columns.push(j));
    blocks
}

/// The blocks of a problem with forbidden cells, and the factor of nu in each.
fn split(
    cost: &Cost,
    whole: &Block,
    [mu, nu]: [&[Exact]; 2],
    agree: &dyn Fn(&Rational, &Rational) -> bool,
) -> Result<(Vec<Block>, Vec<Rational>)> {
    let Block { rows, columns } = whole;
    let pattern = pattern_of(cost, whole);
    let part_of = pattern.components();
    let parts = grouped(whole, &part_of);
    let sums: Vec<_> = parts.iter().map(|part| totals(part, mu, nu)).collect();
    let unequal = parts.iter().zip(&sums).filter(|(_, (mu, nu))| !agree(mu, nu));
    // A part with too much supply is the clearest culprit, and the smallest the easiest to read.
    let clarity = |part: &Block, sums: &(Rational, Rational)| {
        (sums.0 < sums.1 && !part.rows.is_empty(), part.rows.len() + part.columns.len())
    };
    if let Some((part, _)) = unequal.min_by_key(|(part, sums)| clarity(part, sums)) {
        let hint = "; forbidden cells cut these off from the rest, so their totals must agree, \
                    which no scaling of a whole side can arrange";
        return Err(Error::infeasible(shortfall(cost, part, mu, nu) + hint));
    }
    let in_f64: Vec<_> = sums.iter().map(|(mu, nu)| [mu.to_f64(), nu.to_f64()]).collect();
    let shares = Side::BOTH.map(|side| {
        let lines = [rows, columns][side].iter().zip(&part_of[[0, rows.len()][side]..]);
        lines.map(|(&k, &part)| flow::share(&[mu, nu][side][k], in_f64[part][side])).collect()
    });
    let roots: Vec<usize> =
        parts.iter().map(|part| rows.partition_point(|&i| i < part.rows[0])).collect();
    if flow::proves_full_support(&pattern, &roots, shares) {
        return Ok((parts, sums.into_iter().map(|(supply, demand)| supply / demand).collect()));
    }
    let mut factor_of = vec![Rational::new(); nu.len()];
    for (part, (supply, demand)) in parts.iter().zip(sums) {
        let factor = supply / demand;
        part.columns.iter().for_each(|&j| factor_of[j].clone_from(&factor));
    }
    let supply = rows.iter().map(|&i| mu[i].rational()).collect();
    let demand = columns.iter().map(|&j| nu[j].rational() * &factor_of[j]).collect();
    let flow = Flow::<Rational>::maximal(&pattern, supply, demand);
    if let Some([senders, receivers]) = flow.bottleneck() {
        let rows = senders.iter().map(|&i| rows[i]).collect();
        let culprit = Block { rows, columns: receivers.iter().map(|&j| columns[j]).collect() };
        let matched: Vec<Exact> =
            nu.iter().zip(&factor_of).map(|(w, k)| (w.rational() * k).into()).collect();
        return Err(Error::infeasible(shortfall(cost, &culprit, mu, &matched)));
    }
    let blocks = grouped(whole, &flow.blocks());
    let factors = blocks.iter().map(|block| factor_of[block.columns[0]].clone()).collect();
    Ok((blocks, factors))
}

/// Says which rows and columns cannot be matched, and by what amounts.
fn shortfall(cost: &Cost, part: &Block, mu: &[Exact], nu: &[Exact]) -> String {
    let (supply, demand) = totals(part, mu, nu);
    let too_much = supply > demand;
    let (supply, demand) = amounts(&supply.into(), &demand.into());
    let (rows, columns) =
        (listed(cost, Side::Rows, &part.rows), listed(cost, Side::Columns, &part.columns));
    let (supplies, reaches) =
        if part.rows.len() == 1 { ("supplies", "reaches") } else { ("supply", "reach") };
    let (takes, is) = if part.columns.len() == 1 { ("takes", "is") } else { ("take", "are") };
    let reason = match (too_much, part.rows.is_empty() || part.columns.is_empty()) {
        (true, true) => {
            format!("{rows} {supplies} {supply} but {reaches} no column that takes any")
        }
        (true, false) => {
            format!(
                "{rows} {supplies} {supply} but {reaches} only {columns}, which {takes} {demand}"
            )
        }
        (false, true) => {
            format!("{columns} {takes} {demand} but {is} reached by no row with a supply")
        }
        (false, false) => format!(
            "{columns} {takes} {demand} but {is} reached only by {rows}, which {supplies} {supply}"
        ),
    };
    format!("no plan is feasible: {reason}")
}

/// "row 3", "columns 1, 2 and 5", or the first few of many.
fn listed(cost: &Cost, side: Side, indices: &[usize]) -> String {
    const SHOWN: usize = 12;
    let mut names: Vec<String> = indices.iter().take(SHOWN).map(|&k| cost.label(side, k)).collect();
    if indices.len() > SHOWN {
        names.push(format!("{} more", indices.len() - SHOWN));
    }
    let (line, last) = (side.line_name(), names.pop().unwrap_or_default());
    match names.is_empty() {
        true => format!("{line} {last}"),
        false => format!("{line}s {} and {last}", names.join(", ")),
    }
}
