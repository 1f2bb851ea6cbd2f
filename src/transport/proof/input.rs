//! The problem's own numbers as enclosures, for a total mass of 1.

use rug::Float;

use crate::bound::Enclosure;
use crate::linalg::Side;
use crate::system::checkpoint;
use crate::transport::plan::Plan;
use crate::transport::problem::Transport;
use crate::transport::subproblem::Subproblem;

/// More than the bits of any format, and of any number of cells.
const UNDERFLOW_GUARD_BITS: i32 = 1 << 20;

/// The proof works in this many bits more than the plan, so that its own rounding hardly counts.
pub(super) const PROOF_GUARD_BITS: u32 = 8;

/// What the proof needs of a problem.
pub(crate) struct InputBounds {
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

impl InputBounds {
    /// The shares get `share_bits` bits, since they multiply potentials that may dwarf gamma.
    pub fn new(problem: &Transport, bits: u32, share_bits: u32) -> Self {
        let (whole, guarded) = (Subproblem::whole(problem, true), bits + 32);
        // Three bits more cover the four roundings in a share.
        let shares = Side::in_parallel(whole.line_count(), |side| {
            let shares = whole.shares(side, share_bits + 3);
            shares.iter().map(|share| Enclosure::near(share, share_bits)).collect::<Vec<_>>()
        });
        let entropies = Side::in_parallel(whole.line_count(), |side| {
            entropy(&whole.shares(side, guarded + 3), guarded)
        });
        Self {
            gamma: Enclosure::exact(problem.gamma(), guarded),
            total: Enclosure::of(&whole.total, share_bits),
            costs: cost_range(problem),
            whole,
            bits,
            shares,
            entropies,
        }
    }

    /// Bounds the distance of a plan's text from the plan that was summed to this `mass`, over the total.
    pub fn writing_error(&self, plan: &Plan, mass: &Enclosure) -> Enclosure {
        let own_total = Enclosure::of(&plan.subproblem.total, 64) / &self.total;
        // The sums may be those of one written form, and the text another. Huge entries lose more bits.
        let forms = mass.ln().positive_part() + 2.0;
        Enclosure::point(&plan.writing_error()) * (own_total + mass) * forms
    }

    /// What the reference adds to the potential of a line of positive weight.
    pub fn reference_potential(&self, side: Side, k: usize, bits: u32) -> Enclosure {
        let problem = &self.whole.problem;
        match problem.has_product_reference() {
            true => {
                Enclosure::exact(&problem.weight(side, k), bits).ln()
                    * Enclosure::exact(problem.gamma(), bits)
            }
            false => Enclosure::of(0, bits),
        }
    }

    /// The sum of the reference.
    pub fn reference_mass(&self) -> Enclosure {
        Enclosure::near(&self.whole.problem.reference_mass(self.bits + 32), self.bits + 32)
    }

    /// 2^-bits.
    pub fn roundoff(&self) -> Enclosure {
        Enclosure::point(&(Float::with_val(64, 1) >> self.bits))
    }
}

/// From the least finite cost to the greatest.
pub(crate) fn cost_range(problem: &Transport) -> Enclosure {
    let [least, greatest] = problem.cost().extremes(64).map(|end| Enclosure::near(&end, 64));
    // Near the end of MPFR's range, a decaying cost or its product with a share may underflow. The sums
    // state their error as a share of the largest cost, which then covers that if it is raised.
    let underflows = Float::with_val(64, 1) << (rug::float::exp_min() + UNDERFLOW_GUARD_BITS);
    match problem.cost().decays() && greatest.high < underflows {
        true => Enclosure::new(Float::new(64), underflows),
        false => Enclosure::new(least.low, greatest.high),
    }
}

/// -sum p ln p, from shares with a relative error below 2^-`bits`.
fn entropy(shares: &[Float], bits: u32) -> Enclosure {
    // One logarithm for each share: it is off by its own rounding and by the share's error.
    let share_error = Float::with_val(2, 2) >> bits;
    let term = |share: &Float| {
        checkpoint(bits as usize);
        let logarithm = Enclosure::near(&share.clone().ln(), bits).widened(&share_error);
        Enclosure::near(share, bits) * logarithm
    };
    -shares.iter().filter(|share| !share.is_zero()).map(term).sum::<Enclosure>()
}
