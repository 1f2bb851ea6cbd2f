//! The problem's own numbers as enclosures, for a total mass of 1.

use rug::Float;

use crate::bound::Enclosure;
use crate::transport::problem::Transport;
use crate::transport::subproblem::Subproblem;

/// What the proof needs of a problem.
pub(crate) struct Given {
    /// Every row and column, empty or not.
    pub whole: Subproblem,
    /// The relative error of a sum over the cells is about 2^-bits.
    pub bits: u32,
    pub gamma: Enclosure,
    pub total: Enclosure,
    /// Each row's and each column's share of the total.
    pub shares: [Vec<Enclosure>; 2],
    /// The entropy of the rows' shares, and of the columns'.
    pub entropies: [Enclosure; 2],
    /// Holds every finite cost.
    pub costs: Enclosure,
}

impl Given {
    /// The shares get `share_bits` bits, since they multiply potentials that may dwarf gamma.
    pub fn new(problem: &Transport, bits: u32, share_bits: u32) -> Self {
        let (whole, wide) = (Subproblem::whole(problem, true), bits + 32);
        let shares = [0, 1].map(|side| {
            let shares = whole.shares(side, share_bits + 3);
            shares.iter().map(|share| Enclosure::near(share, share_bits)).collect::<Vec<_>>()
        });
        let entropies = [0, 1].map(|side| entropy(&whole.shares(side, wide + 3), wide));
        Self {
            gamma: Enclosure::exact(problem.gamma(), wide),
            total: Enclosure::of(&whole.total, share_bits),
            costs: cost_range(problem),
            whole,
            bits,
            shares,
            entropies,
        }
    }

    /// 2^-bits.
    pub fn roundoff(&self) -> Enclosure {
        Enclosure::point(&(Float::with_val(64, 1) >> self.bits))
    }
}

/// From the least finite cost to the greatest.
pub(crate) fn cost_range(problem: &Transport) -> Enclosure {
    let [least, greatest] = problem.cost().extremes(64).map(|end| Enclosure::near(&end, 64));
    let mut high = greatest.high;
    if high.is_zero() && problem.cost().decays() {
        high.next_up();
    }
    Enclosure::new(least.low, high)
}

/// -sum p ln p, from shares with a relative error below 2^-`bits`.
fn entropy(shares: &[Float], bits: u32) -> Enclosure {
    // One logarithm for each share: it is off by its own rounding and by the share's error.
    let slip = Float::with_val(2, 2) >> bits;
    let term = |share: &Float| {
        let logarithm = Enclosure::near(&share.clone().ln(), bits).widened(&slip);
        Enclosure::near(share, bits) * logarithm
    };
    -shares.iter().filter(|share| !share.is_zero()).map(term).sum::<Enclosure>()
}
