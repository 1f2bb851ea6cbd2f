//! The simplex method on some cells, and the search of all the others for a negative reduced cost.
//!
//! The screen in f64 rules out the cells whose reduced cost is surely positive, and the rest are taken exactly.
//! An irrational cost is rounded, and its error is carried along the tree into the potentials.

use std::collections::BTreeSet;
use std::sync::Arc;

use rug::{Float, Integer, Rational};

use super::ties::Basis;
use crate::cost::{CostReader, Fractions, MpCosts};
use crate::gibbs::{Domain, GibbsPlan};
use crate::linalg::Side;
use crate::linalg::simplex::{self, Simplex};
use crate::run::{Cause, Iterative, Step};
use crate::system::{EIGHT_BANDS, Result, in_bands, memory};
use crate::transport::marginals::ExactBalance;
use crate::transport::problem::Subproblem;

/// The cells that a round adds for a row. For a column it adds one. Any number is right: more take
/// fewer rounds over all the cells, and make each pivot slower.
const ADDED_TO_A_ROW: usize = 3;

/// A rounded cost keeps no bit this far below the largest cost. No input is as small.
pub(super) const DEEPEST_BITS: i32 = 200_000;

/// A rounded cost is right but for this many of its last bits.
pub(super) const LOST_BITS: u32 = 2;

type Cell = (usize, usize);

/// The costs before any scaling, as fractions.
struct Costs {
    exact: Fractions,
    rounded: MpCosts,
    bits: u32,
    /// What the screen's costs are multiplied by to give these.
    divisor: Float,
    /// No cost is larger in size.
    largest: Float,
}

impl Costs {
    /// A cell of the problem, and a bound on its error.
    fn get(&self, reader: &mut CostReader, (i, j): Cell) -> (Rational, Float) {
        if let Some(cost) = self.exact.get(i, j) {
            return (cost, Float::new(53));
        }
        let (cost, least) =
            (Float::with_val(self.bits, reader.get(i, j)), self.largest.clone() >> DEEPEST_BITS);
        match *cost.as_abs() < least {
            true => (Rational::new(), least << 1),
            false => (
                cost.to_rational().expect("the cell is allowed"),
                Float::with_val(53, cost.abs()) >> (self.bits - LOST_BITS),
            ),
        }
    }
}

/// What a search of every cell found, when it found no negative reduced cost.
pub(super) struct Ties {
    /// The columns of each row at which the reduced cost is zero, or too small to tell from zero.
    pub columns: Vec<Vec<u32>>,
    /// The largest error of one of their costs.
    pub cost_error: Float,
    /// Whether a cost was too small to keep, so that its error is not in proportion to it.
    pub has_lost_cost: bool,
    /// The largest error of one of their reduced costs, or zero if those are all proved to be zero.
    pub doubt: Float,
}

pub(super) struct ColumnPool {
    /// Every allowed cell between lines of positive weight.
    pub domain: Arc<Domain>,
    costs: Costs,
    simplex: Simplex,
    /// The simplex method's costs are the fractions times this.
    denominator: Integer,
    /// Of the cost of each of its arcs.
    errors: Vec<Float>,
    pub ties: Option<Ties>,
}

impl ColumnPool {
    /// Irrational costs are rounded to `bits` bits. `guess` has potentials for the scaled costs.
    pub fn new(
        whole: &Subproblem,
        guess: Option<&[Vec<Float>; 2]>,
        cells: &[Cell],
        bits: u32,
    ) -> Self {
        let (cost, lines) = (whole.cost(), [whole.rows.clone(), whole.columns.clone()]);
        let masses = lines.each_ref().map(|side| vec![0.0; side.len()]);
        let ((exact, rounded), bounds) = (cost.unscaled(bits), cost.bounds());
        let divisor = cost.divisor(bits).unwrap_or_else(|| Float::with_val(bits, 1));
        let largest =
            Float::with_val(53, &bounds.unit * (2.0 * (bounds.magnitude() + bounds.error())))
                * &divisor;
        // Fine enough for the guess to tell the cells apart.
        let denominator = Integer::from(1)
            << (f64::MANTISSA_DIGITS as i32 - largest.get_exp().unwrap_or(0)).max(0) as u32;
        let whole_number = |x: Float| (x * &denominator).to_integer().unwrap_or_default();
        let side = |side: Side, sign: i32| {
            let potential = |k: usize| {
                guess.map_or(Integer::new(), |guess| {
                    whole_number(guess[side][k].clone() * &divisor * sign)
                })
            };
            (0..lines[side].len()).map(potential).collect::<Vec<_>>()
        };
        let guess = [side(Side::Rows, 1), side(Side::Columns, -1)].concat();
        let weights =
            ExactBalance::new(&whole.problem, whole).supplies.into_iter().map(Integer::abs);
        let mut columns = Self {
            simplex: Simplex::new(
                lines[0].len(),
                weights.collect(),
                guess,
                &whole_number(largest.clone()),
            ),
            domain: Arc::new(Domain::new(cost, lines, masses, None)),
            costs: Costs { exact, rounded, bits, divisor, largest },
            denominator,
            errors: Vec::new(),
            ties: None,
        };
        columns.add(cells.iter().copied());
        columns
    }

    /// f and g for the costs before any scaling.
    pub fn potentials(&self) -> [Vec<Rational>; 2] {
        let (all, fraction) =
            (&self.simplex.potentials, |x: Integer| Rational::from((x, &self.denominator)));
        let (rows, columns) = all.split_at(self.domain.rows.len());
        [
            rows.iter().map(|x| fraction((x - &all[0]).into())).collect(),
            columns.iter().map(|x| fraction((&all[0] - x).into())).collect(),
        ]
    }

    fn add(&mut self, cells: impl Iterator<Item = Cell>) {
        let (domain, mut reader) = (&self.domain, self.costs.rounded.reader());
        let costs: Vec<_> = cells
            .map(|(i, j)| {
                ((i, j), self.costs.get(&mut reader, (domain.rows[i], domain.columns[j])))
            })
            .collect();
        let mut common = self.denominator.clone();
        for (_, (cost, _)) in &costs {
            if !common.is_divisible(cost.denom()) {
                common.lcm_mut(cost.denom());
            }
        }
        let numbers = self.simplex.arcs.len() + costs.len() + domain.line_count();
        memory::require(
            numbers as f64 * f64::from(common.significant_bits() / 8),
            "holding the costs exactly",
        );
        self.simplex.rescale(&common.clone().div_exact(&self.denominator));
        for ((i, j), (cost, error)) in costs {
            let cost = common.clone().div_exact(cost.denom()) * cost.numer();
            self.simplex.add(simplex::Arc { ends: [i, domain.rows.len() + j], cost });
            self.errors.push(error);
        }
        self.denominator = common;
    }

    /// The errors of the potentials, and a plan whose screen passes each cell that they may leave in doubt.
    fn screen(&self) -> (Vec<Float>, GibbsPlan) {
        let (all, rows) = (&self.simplex.potentials, self.domain.rows.len());
        let mut errors = vec![Float::new(53); all.len()];
        for [node, parent, arc] in self.simplex.tree() {
            errors[node] = errors[parent].clone() + &self.errors[arc];
        }
        // Far from the others, a line's potential would cost every reduced cost its digits.
        let mut sorted: Vec<&Integer> = all[..rows].iter().collect();
        let middle = *sorted.select_nth_unstable(rows / 2).1;
        let unit = Float::with_val(64, &self.denominator) * &self.costs.divisor;
        let scaled = |x: Integer| Float::with_val(64, x) / &unit;
        let f = all[..rows].iter().map(|x| scaled((x - middle).into())).collect();
        let g = all[rows..].iter().map(|x| scaled((middle - x).into())).collect();
        let worst = errors
            .iter()
            .fold(self.costs.largest.clone() >> (DEEPEST_BITS - 1), |most, x| most.max(x));
        let gamma = (worst << 2u32) / &self.costs.divisor;
        let gamma = if gamma.is_zero() { Float::with_val(53, 1) } else { gamma };
        (errors, GibbsPlan::new(Arc::clone(&self.domain), [f, g], gamma, 0))
    }

    /// The most negative cells of each line, among those that `keep` takes for negative.
    fn most_negative<S>(
        &self,
        plan: &GibbsPlan,
        state: impl Fn() -> S + Sync,
        keep: impl Fn(&mut S, Cell, f64) -> bool + Sync,
    ) -> (BTreeSet<Cell>, Vec<S>)
    where
        S: Send,
    {
        let (domain, scaled) = (&self.domain, &plan.scaled);
        let [f, g] = &scaled.values;
        let bands = in_bands(domain.rows.len(), domain.cells().min(EIGHT_BANDS), |band| {
            let (mut reader, mut state, mut cells) = (plan.reader(1.0), state(), Vec::new());
            let mut of_columns = vec![None::<(f64, u32, Cell)>; g.len()];
            for i in band {
                let estimate = |&(j, cost): &(u32, f64)| {
                    let (j, cost) = (j as usize, scaled.cost_factor * cost);
                    let (reduced, size) =
                        (cost - f[i] - g[j], cost.abs() + f[i].abs() + g[j].abs());
                    // Ties are broken as if at random, or every row would choose the same few columns.
                    let lot =
                        ((i as u32).wrapping_mul(0x9E37_79B9) ^ j as u32).wrapping_mul(0x85EB_CA6B);
                    keep(
                        &mut state,
                        (i, j),
                        reduced + 2.0 * (scaled.relative * size + scaled.absolute),
                    )
                    .then_some((reduced, lot, (i, j)))
                };
                let mut negative: Vec<_> = reader.screen(i).iter().filter_map(estimate).collect();
                for &cell in &negative {
                    let best = &mut of_columns[cell.2.1];
                    *best = best.filter(|best| *best < cell).or(Some(cell));
                }
                if negative.len() > ADDED_TO_A_ROW {
                    negative.select_nth_unstable_by(ADDED_TO_A_ROW, |a, b| {
                        a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))
                    });
                }
                cells.extend(negative.iter().take(ADDED_TO_A_ROW).map(|cell| cell.2));
            }
            (cells, of_columns, state)
        });
        let (mut cells, mut of_columns, mut states) =
            (BTreeSet::new(), vec![None; g.len()], Vec::new());
        for (of_rows, of_band, state) in bands {
            cells.extend(of_rows);
            for (best, other) in of_columns.iter_mut().zip(of_band) {
                *best =
                    [*best, other].into_iter().flatten().reduce(|a, b| if b < a { b } else { a });
            }
            states.push(state);
        }
        cells.extend(of_columns.into_iter().flatten().map(|cell| cell.2));
        (cells, states)
    }

    /// Cells with a negative reduced cost, or else the ties.
    fn search(&self) -> Result<Ties, BTreeSet<Cell>> {
        let ((errors, plan), domain) = (self.screen(), &self.domain);
        let (plain, _) = self.most_negative(&plan, || (), |(), _, at_most| at_most < 0.0);
        if !plain.is_empty() {
            return Err(plain);
        }
        let (rows, potentials, unit) =
            (domain.rows.len(), &self.simplex.potentials, Float::with_val(53, &self.denominator));
        let tree: BTreeSet<_> =
            self.simplex.tree().iter().map(|link| self.simplex.arcs[link[2]].ends).collect();
        let state = || {
            (
                self.costs.rounded.reader(),
                [(); 2].map(|()| Vec::<[usize; 2]>::new()),
                [Float::new(53), Float::new(53)],
                false,
            )
        };
        let (negative, bands) = self.most_negative(
            &plan,
            state,
            |(reader, [ties, doubted], [cost_error, doubt], is_lost), (i, j), _| {
                let (cost, own_error) = self.costs.get(reader, (domain.rows[i], domain.columns[j]));
                *is_lost |= cost == 0 && !own_error.is_zero();
                let (above, below) = cost.into_numer_denom();
                let reduced = above * &self.denominator
                    - Integer::from(&potentials[i] - &potentials[rows + j]) * &below;
                // Twice the sum covers the roundings of these bounds.
                let error = (own_error.clone() + &errors[i] + &errors[rows + j]) << 1u32;
                if reduced.is_zero()
                    || reduced > 0 && !error.is_zero() && reduced <= error.clone() * &unit * below
                {
                    memory::grow(ties, 1);
                    ties.push([i, j]);
                    cost_error.max_mut(&own_error);
                    // On the tree it is zero by definition.
                    if !error.is_zero() && !tree.contains(&[i, rows + j]) {
                        memory::grow(doubted, 1);
                        doubted.push([i, rows + j]);
                        doubt.max_mut(&error);
                    }
                }
                reduced < 0
            },
        );
        if !negative.is_empty() {
            return Err(negative);
        }
        let mut all_doubted = Vec::new();
        let mut ties = Ties {
            columns: vec![Vec::new(); rows],
            cost_error: Float::new(53),
            has_lost_cost: false,
            doubt: Float::new(53),
        };
        for (_, [cells, doubted], [cost_error, doubt], is_lost) in bands {
            ties.has_lost_cost |= is_lost;
            cells.into_iter().for_each(|[i, j]| ties.columns[i].push(domain.columns[j] as u32));
            ties.cost_error.max_mut(&cost_error);
            ties.doubt.max_mut(&doubt);
            all_doubted.extend(doubted);
        }
        ties.columns.iter_mut().for_each(|row| row.sort_unstable());
        if !all_doubted.is_empty() && self.basis().are_tied(&all_doubted) {
            ties.doubt = Float::new(53);
        }
        Ok(ties)
    }

    fn basis(&self) -> Basis<'_> {
        let links: Vec<_> = self.simplex.tree().iter().map(|link| [link[0], link[1]]).collect();
        let mut roots: Vec<usize> = (0..self.domain.line_count()).collect();
        links.iter().for_each(|&[node, parent]| roots[node] = roots[parent]);
        let potential =
            |root: usize| Rational::from((&self.simplex.potentials[root], &self.denominator));
        let offsets = roots.into_iter().map(potential).collect();
        Basis { domain: &self.domain, costs: &self.costs.exact, links, offsets }
    }
}

impl Iterative for ColumnPool {
    /// The residual is the number of cells that it adds for each line.
    fn step(&mut self) -> Result<Step, Cause> {
        self.simplex.optimize();
        let added = match self.search() {
            Ok(ties) => {
                self.ties = Some(ties);
                BTreeSet::new()
            }
            Err(negative) => negative,
        };
        self.add(added.iter().copied());
        let residual = Float::with_val(53, added.len()) / self.domain.line_count();
        Ok(Step { done: self.ties.is_some(), ..Step::new(residual, 1) })
    }
}
