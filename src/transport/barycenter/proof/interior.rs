//! How far plans whose columns nearly agree are from feasible ones, where some cells are forbidden.
//!
//! The heavy links of some plans join their lines into parts. Empty the cells between parts, move the barycenter so that
//! each part balances, and send what is left along the links. Where that keeps the links positive, there is a feasible
//! point S with mass on all of them. Any other plans, repaired in the same way and mixed with a little of S, are feasible too.

use rug::Float;

use super::findings::Findings;
use super::in_mpfr::in_mpfr;
use crate::bound::{Enclose, Enclosure};
use crate::exact::{Exact, ln_f64, weights};
use crate::gibbs::GibbsPlan;
use crate::gibbs::tree::SpanningTree;
use crate::linalg::{DisjointSets, Echelon};
use crate::run::bits_of;
use crate::system::{Error, Result, checkpoint};
use crate::transport::barycenter::problem::Barycenter;

/// A link that was measured may fall by this factor when its row is fitted, and by as much again in the repair.
const LOSS_OF_A_LINK: f64 = 2.0;

pub(in crate::transport::barycenter) struct Interior {
    /// The part of each plan's rows and then of its columns, if any allowed cell leads from one part to another.
    pub parts: Option<Vec<Vec<usize>>>,
    /// That of the plans it was found from.
    pub tolerance: Float,
    /// The flows of a repair, for each unit by which a plan is off.
    amplification: Enclosure,
    /// The distance of a repair, for each unit of its flows.
    distance: Enclosure,
}

impl Interior {
    /// From plans at a large gamma, whose rows fit and whose columns agree to `tolerance`. `None` if that is not
    /// yet close enough. An error says that they prove the problem infeasible.
    pub fn find(
        problem: &Barycenter,
        plans: &[GibbsPlan],
        tolerance: &Float,
    ) -> Result<Option<Self>> {
        // A cell that must be empty is as small as the residual, and the others stay as they are.
        let (ln_heavy, mut faintest) = (ln_f64(tolerance) / 2.0, 0f64);
        let mut parts = Vec::new();
        for plan in plans {
            let tree = SpanningTree::new(plan, problem.gamma(), None);
            let mut sets = DisjointSets::new(plan.domain.line_count());
            for (&[row, column], ln) in
                tree.links.iter().zip(&tree.exponents).filter(|link| *link.1 > ln_heavy)
            {
                sets.join(row, column);
                faintest = faintest.min(ln.to_f64());
            }
            parts.push(sets.numbered());
        }
        let Some(findings) = in_mpfr(problem, plans, Some(&parts), bits_of(tolerance) + 8) else {
            return Ok(None);
        };
        // No entropy is negative, so no feasible point has a value above the largest cost.
        let bounds = problem.cost().bounds();
        if findings.dual.low
            > (Enclosure::point(&bounds.largest()) * 1.01 + Enclosure::point(&bounds.spread())).high
        {
            return Err(Error::infeasible(
                "no barycenter is feasible: the allowed cells cannot take every measure to the same weights. \
                 Where forbidden cells cut off a part, its totals must agree exactly",
            ));
        }
        let Some(of_balances) = balancing(problem, &parts) else { return Ok(None) };
        let link = Enclosure::of(faintest, 53).exp() / LOSS_OF_A_LINK.powi(2);
        let lines = (problem.cost().rows() + problem.cost().columns()) as f64;
        let has_crossing = plans.iter().zip(&parts).any(|(plan, parts)| has_crossing(plan, parts));
        let interior = Self {
            parts: has_crossing.then_some(parts),
            tolerance: tolerance.clone(),
            amplification: of_balances + 1.0,
            // The emptied cells, a flow on each link, and the mixing of two plans.
            distance: (Enclosure::of(2, 53) / &link + 1.0 + lines) * 2.0,
        };
        Ok((interior.flows(problem, &findings).high <= link.low).then_some(interior))
    }

    /// Bounds how far each of the plans that were measured is from feasible ones, in l1.
    pub fn distance(&self, problem: &Barycenter, findings: &Findings) -> Enclosure {
        self.flows(problem, findings) * &self.distance
    }

    /// The [`Interior::distance`] for each unit of residual, about.
    pub fn factor(&self, problem: &Barycenter) -> Float {
        (&self.amplification * &self.distance / least_share(problem)).high
    }

    /// Bounds the flow on any link, in the repair of the plans that were measured.
    fn flows(&self, problem: &Barycenter, findings: &Findings) -> Enclosure {
        let of_columns = Enclosure::point(&findings.unrouted) / least_share(problem);
        (of_columns + Enclosure::point(&findings.crossing) * 2.0) * &self.amplification
    }
}

fn least_share(problem: &Barycenter) -> Enclosure {
    Enclosure::of(&problem.measures[0].share, 53)
}

fn has_crossing(plan: &GibbsPlan, parts: &[usize]) -> bool {
    let (domain, mut buffer, mut crosses) = (&plan.domain, Vec::new(), false);
    for i in 0..domain.rows.len() {
        domain
            .open_cells(i, &mut buffer, |j, _| crosses |= parts[i] != parts[domain.rows.len() + j]);
    }
    crosses
}

/// How far in l1 weights must move to balance every part, at most, if each is off by 1. `None` if no weights do.
///
/// A part is in balance if the barycenter has the mass of its rows on its columns.
fn balancing(problem: &Barycenter, parts: &[Vec<usize>]) -> Option<Enclosure> {
    // The parts of all the plans are numbered in turn: their masses, and those that hold each column.
    let (mut masses, mut holders) = (Vec::new(), vec![Vec::new(); problem.columns().len()]);
    for (measure, parts) in problem.measures.iter().zip(parts) {
        let (of_rows, of_columns) = parts.split_at(measure.weights.len());
        let mut members = vec![Vec::new(); parts.iter().max()? + 1];
        of_rows.iter().zip(&measure.weights).for_each(|(&part, x)| members[part].push(x.clone()));
        for (holders, part) in holders.iter_mut().zip(of_columns) {
            holders.push((masses.len() + part, Exact::from(1)));
        }
        let mass = |rows: Vec<Exact>| Exact::from(weights::sum(rows.into_iter()) / &measure.total);
        masses.extend(members.into_iter().map(mass));
    }
    let mut echelon = Echelon::new(vec![Some(()); masses.len()]);
    let pivots = holders.iter().filter_map(|column| Some((column, echelon.eliminate(column)?)));
    let pivots: Vec<_> = pivots.collect();
    // How far each part may be off, once the later pivots have moved.
    let mut excess = vec![Enclosure::of(1, 53); masses.len()];
    if !echelon.values(&Vec::from_iter(masses.into_iter().enumerate())).is_empty() {
        return None;
    }
    let moves = pivots.iter().rev().map(|(column, (combination, pivot))| {
        checkpoint(100 * combination.weights.len());
        let terms =
            combination.weights.iter().map(|(part, x)| Enclosure::of(x, 53).abs() * &excess[*part]);
        let own = terms.sum::<Enclosure>() / Enclosure::of(pivot, 53).abs();
        column.iter().for_each(|(part, _)| excess[*part] = &excess[*part] + &own);
        own
    });
    Some(moves.sum())
}
