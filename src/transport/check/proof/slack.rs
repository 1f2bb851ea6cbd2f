//! Whether a line of a partial plan stays under its cap, where it comes too close for its sum to tell.
//!
//! Each full line is given to the slack line that it is most strongly joined to. What such a cluster's one slack line has to
//! spare is then the exact difference of the weights in it, less the flow across its cut. Cells inside it drop out, so the
//! sign is known however faint the rest are.

use rug::{Float, Rational};

use super::cuts::maximum_tree;
use crate::bound::{Enclose, Enclosure};
use crate::exact::weights;
use crate::gibbs::GibbsPlan;
use crate::gibbs::tree::Link;
use crate::linalg::{DisjointSets, Side};
use crate::transport::problem::Subproblem;

/// What is proved of a slack line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    /// Its sum is no more than its cap.
    Within,
    Over,
    Unknown,
}

/// A plan whose full lines and total are exact, and whose cells are within `drift` of those of `gibbs`, in logarithm.
/// Its nodes are the rows and then the columns.
pub(super) struct Clusters<'a> {
    whole: &'a Subproblem,
    gibbs: &'a GibbsPlan,
    drift: &'a Float,
    /// The slack line that each node belongs to. Only full lines can be cut off from them all.
    owners: Vec<Option<usize>>,
    /// The owners at the ends of the strongest link from a row's cluster to a column's.
    bridge: Option<Link>,
}

impl<'a> Clusters<'a> {
    pub fn new(
        whole: &'a Subproblem,
        (gibbs, drift): (&'a GibbsPlan, &'a Float),
        is_full: &[Vec<bool>; 2],
    ) -> Self {
        let (rows, nodes) = (whole.rows.len(), whole.line_count());
        let is_full = is_full.concat();
        let mut owners: Vec<_> = (0..nodes).map(|node| (!is_full[node]).then_some(node)).collect();
        let (mut sets, mut bridge) = (DisjointSets::new(nodes), None);
        for [from, to] in maximum_tree(gibbs, whole.problem.gamma()).links {
            match [from, to].map(|node| owners[sets.find(node)]) {
                [Some(first), Some(second)] if (first < rows) != (second < rows) => {
                    bridge.get_or_insert([first.min(second), first.max(second)]);
                }
                [Some(_), Some(_)] => {}
                [first, second] => {
                    sets.join(from, to);
                    owners[sets.find(from)] = first.or(second);
                }
            }
        }
        let owners = (0..nodes).map(|node| owners[sets.find(node)]).collect();
        Self { whole, gibbs, drift, owners, bridge }
    }

    /// The standing of each of these slack lines, from flows that are good to 2^-`bits`.
    pub fn standings(&self, nodes: &[usize], bits: u32) -> Vec<Standing> {
        let mut place_of = vec![None; self.owners.len()];
        nodes.iter().enumerate().for_each(|(place, &node)| place_of[node] = Some(place));
        let sets: Vec<_> = self.owners.iter().map(|owner| place_of[(*owner)?]).collect();
        let balances = self.balances(&sets, nodes.len(), bits);
        let standing = |(&node, balance): (&usize, Balance)| {
            let side = self.side_of(node);
            match self.standing(balance.on(side)) {
                Standing::Unknown if self.bridge.is_some_and(|ends| ends[side] == node) => {
                    self.standing_by_the_rest(node, bits)
                }
                standing => standing,
            }
        };
        nodes.iter().zip(balances).map(standing).collect()
    }

    /// The flow over the bridge may be held only by the total mass. The line at its end then has to spare what its whole
    /// side has, less what the others have.
    fn standing_by_the_rest(&self, node: usize, bits: u32) -> Standing {
        let side = self.side_of(node);
        let is_other = |owner: &usize| *owner != node && self.side_of(*owner) == side;
        let sets: Vec<_> = self.owners.iter().map(|it| it.filter(is_other).map(|_| 0)).collect();
        let mut rest = self.balances(&sets, 1, bits).remove(0).on(side.other());
        rest.exact += weights::sum(self.whole.weights(side)) - &self.whole.total;
        self.standing(rest)
    }

    fn side_of(&self, node: usize) -> Side {
        if node < self.whole.rows.len() { Side::Rows } else { Side::Columns }
    }

    /// For each of `count` sets of nodes, what its rows have to spare less what its columns have.
    fn balances(&self, sets: &[Option<usize>], count: usize, bits: u32) -> Vec<Balance> {
        let (of_rows, of_columns) = sets.split_at(self.whole.rows.len());
        let crossed = |i: usize, j: usize| {
            let ends = [of_rows[i].map(|set| 2 * set), of_columns[j].map(|set| 2 * set + 1)];
            if of_rows[i] == of_columns[j] { [None; 2] } else { ends }.into_iter().flatten()
        };
        let flows = self.gibbs.ln_totals((2 * count, crossed), self.whole.problem.gamma(), bits);
        let of_flows = |[out, into]: &[Option<Enclosure>; 2]| Balance {
            exact: Rational::new(),
            ln_gain: into.clone(),
            ln_loss: out.clone(),
        };
        let mut balances: Vec<Balance> = flows.as_chunks().0.iter().map(of_flows).collect();
        for (side, sign) in [(Side::Rows, 1), (Side::Columns, -1)] {
            for (weight, set) in self.whole.weights(side).zip([of_rows, of_columns][side]) {
                set.iter().for_each(|&set| balances[set].exact += weight.rational() * sign);
            }
        }
        balances
    }

    /// By the sign of what a line has to `spare`.
    fn standing(&self, spare: Balance) -> Standing {
        let Balance { exact, ln_gain, ln_loss } = spare;
        let is_negative = exact < 0;
        if !is_negative && ln_loss.is_none() {
            return Standing::Within;
        }
        // The 64 bits are for the size of the logarithm of an exact number.
        let bits = ln_gain.iter().chain(&ln_loss).map(Enclosure::bits).max().unwrap_or(0) + 64;
        let share = exact.abs() / &self.whole.total;
        let ln_exact = (share != 0).then(|| Enclosure::of(&share, bits).ln());
        let [gain, loss] = [ln_gain, ln_loss].map(|ln| Some(ln?.widened(self.drift)));
        let terms = [(ln_exact, is_negative), (gain, false), (loss, true)];
        let terms = || terms.iter().filter_map(|(ln, is_loss)| Some((ln.as_ref()?, *is_loss)));
        let top = terms().map(|(ln, _)| &ln.high).max_by(|a, b| a.total_cmp(b));
        let top = Enclosure::point(top.expect("there is a loss"));
        let over_top = |(ln, is_loss): (&Enclosure, bool)| {
            let term = (ln - &top).exp();
            if is_loss { -term } else { term }
        };
        match terms().map(over_top).sum::<Enclosure>() {
            spare if spare.low >= 0 => Standing::Within,
            spare if spare.high < 0 => Standing::Over,
            _ => Standing::Unknown,
        }
    }
}

/// An exact amount, plus one share of the total and less another, which are given by their logarithms.
struct Balance {
    exact: Rational,
    ln_gain: Option<Enclosure>,
    ln_loss: Option<Enclosure>,
}

impl Balance {
    /// The balance of the rows over the columns, as this side sees it.
    fn on(self, side: Side) -> Self {
        match side {
            Side::Rows => self,
            Side::Columns => {
                Self { exact: -self.exact, ln_gain: self.ln_loss, ln_loss: self.ln_gain }
            }
        }
    }
}
