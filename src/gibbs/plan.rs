//! The plan of some potentials, and its exponents at any gamma.
//!
//! An exponent (f_i + g_j - c_ij) / gamma is a small difference of large numbers. It is taken in f64
//! where that is accurate enough. Elsewhere f64 only screens out the cells that cannot matter, and
//! MPFR takes the rest.

use std::sync::{Arc, OnceLock};

use rug::{Assign, Float};

use super::domain::{Access, Domain};
use super::scaled::ScaledPotentials;
use super::shortlist::Shortlist;
use crate::bound::Enclosure;
use crate::bound::guard::GAMMA_GUARD_BITS;
use crate::cost::{Ceilings, CostReader, MpCosts, Seeker};
use crate::exact::{Exact, bits_to_hold};
use crate::linalg::Side;

/// The plan x_ij = exp((f_i + g_j - c_ij) / gamma), whose entries are shares of a total mass.
#[derive(Debug)]
pub(crate) struct GibbsPlan {
    pub domain: Arc<Domain>,
    /// f and g: finite, or minus infinity.
    pub potentials: [Vec<Float>; 2],
    pub gamma: Float,
    /// An exponent e in MPFR is off by under 2^-bits (1/2 + |e| / 2^15).
    pub bits: u32,
    pub scaled: ScaledPotentials,
    /// The precision of f + g - c.
    sum_bits: u32,
    /// The costs to that precision, and 1 / gamma.
    in_mp: OnceLock<(MpCosts, Float)>,
    /// The ceilings of each side's raised potentials, if the domain has boxes.
    ceilings: [OnceLock<Ceilings>; 2],
    /// With the depth that it serves.
    pub(super) shortlist: Option<(Arc<Shortlist>, f64)>,
}

impl GibbsPlan {
    /// `gamma` needs [`GAMMA_GUARD_BITS`] more than `bits` bits.
    pub fn new(domain: Arc<Domain>, potentials: [Vec<Float>; 2], gamma: Float, bits: u32) -> Self {
        // f + g, the cost and their difference are each rounded once, and are at most four times the
        // largest potential or else 2^16 gamma: three more bits make each error a sixth of the bound.
        let excess = bits_to_hold(potentials.iter().flatten(), &gamma, 0).saturating_sub(1);
        let sum_bits = bits + 4 + excess.max(16);
        let scaled = ScaledPotentials::new(&potentials, &gamma, domain.cost().bounds());
        Self {
            domain,
            potentials,
            gamma,
            bits,
            scaled,
            sum_bits,
            in_mp: OnceLock::new(),
            ceilings: Default::default(),
            shortlist: None,
        }
    }

    /// The plan of these potentials at an exact gamma.
    pub fn at(domain: &Arc<Domain>, potentials: [Vec<Float>; 2], gamma: &Exact, bits: u32) -> Self {
        Self::new(Arc::clone(domain), potentials, gamma.to_float(bits + GAMMA_GUARD_BITS), bits)
    }

    /// Other potentials on the same domain, whose readers may go by this one's shortlist.
    pub fn followed_by(&self, potentials: [Vec<Float>; 2], gamma: Float, bits: u32) -> Self {
        let mut next = Self::new(Arc::clone(&self.domain), potentials, gamma, bits);
        let inherited = self.shortlist.as_ref().map(|(list, _)| list);
        next.shortlist = inherited.map(|list| (Arc::clone(list), list.depth_at(&next.scaled)));
        next
    }

    /// This plan, with exponents of up to `size` good to 2^-bits and not only in proportion.
    pub fn resolving(&self, gamma: &Exact, size: &Float) -> Self {
        // `size` / 2^15 of the last bit is the part of the error that grows.
        self.with_bits(gamma, self.bits + (size.get_exp().unwrap_or(0) - 14).max(0) as u32)
    }

    /// Scratch space for one thread to take exponents in MPFR.
    pub fn cell_reader(&self) -> CellReader<'_> {
        let (costs, inverse) = self.prepare();
        let (sum, exponent) = (Float::new(self.sum_bits), Float::new(self.bits + 16));
        CellReader { plan: self, costs: costs.reader(), inverse, sum, exponent }
    }

    /// The precision at which the potentials are exact to 2^-`bits` of gamma.
    pub fn bits_to_hold(&self, bits: u32) -> u32 {
        bits_to_hold(self.potentials.iter().flatten(), &self.gamma, bits)
    }

    /// No finite potential or cost is as large as 2^this times gamma.
    pub fn term_bits(&self) -> u32 {
        let bounds = self.domain.cost().bounds();
        let dearest = bounds.largest() + bounds.unit.clone() * bounds.error();
        bits_to_hold(self.potentials.iter().flatten().chain([&dearest]), &self.gamma, 0)
    }

    /// Bounds the size of any finite potential.
    pub fn largest_potential(&self) -> Enclosure {
        let scaled = &self.scaled;
        let largest = scaled.raised(scaled.largest[0].max(scaled.largest[1])) + scaled.absolute;
        Enclosure::point(&scaled.unscaled(largest))
    }

    /// Bounds the size of the cost of a cell whose exponent is no larger than `size`. For a cell that is
    /// lower, the product of its cost and its entry is less than that of this bound and e^-`size`.
    pub fn dearest_within(&self, size: f64) -> Enclosure {
        let bounds = self.domain.cost().bounds();
        let of_terms = self.largest_potential().high * 2u32 + self.gamma.clone() * size.max(1.0);
        let of_any = bounds.largest() + bounds.unit.clone() * bounds.error();
        // Twice covers the roundings here.
        Enclosure::point(&of_any.min(&of_terms)) * 2.0
    }

    /// Does once what each thread would otherwise do on its first search of a side's boxes.
    pub(super) fn ceilings(&self, side: Side) -> &Ceilings {
        self.ceilings[side].get().unwrap_or_else(|| {
            let raised: Vec<f64> =
                self.scaled.values[side].iter().map(|&x| self.scaled.raised(x)).collect();
            let built = self.domain.boxes(side).ceilings(&raised);
            self.ceilings[side].get_or_init(|| built)
        })
    }

    /// Shows `seeker` the lines of `side` whose scaled potential less their true cost may reach its floors,
    /// with their f64 costs. Costs are from this `line` of the whole cost's other side.
    #[inline(always)]
    pub(super) fn search(&self, side: Side, line: usize, seeker: &mut impl Seeker) -> bool {
        // The true cost and the exact one of the rounded points are each within the error of the f64 one.
        let factor = self.scaled.cost_factor * (1.0 - 4.0 * self.scaled.relative);
        let from = (self.domain.point(side.other(), line), factor);
        self.domain.boxes(side).search(self.ceilings(side), from, seeker)
    }

    /// Does once what each thread would otherwise do to read rows to this accuracy.
    pub fn prepare_rows(&self, accuracy: f64) {
        if self.domain.access() == Access::Boxes {
            self.ceilings(Side::Columns);
        }
        if self.scaled.noise() > accuracy {
            self.prepare();
        }
    }

    /// Does once what each thread would otherwise do on its first row in MPFR.
    pub fn prepare(&self) -> &(MpCosts, Float) {
        // Built outside the lock: a mean cost is summed in parallel, and workers must not wait on it.
        self.in_mp.get().unwrap_or_else(|| {
            let built = (self.domain.cost().in_mp(self.sum_bits), self.gamma.clone().recip());
            self.in_mp.get_or_init(|| built)
        })
    }
}

pub(crate) struct CellReader<'a> {
    plan: &'a GibbsPlan,
    costs: CostReader<'a>,
    inverse: &'a Float,
    sum: Float,
    exponent: Float,
}

impl CellReader<'_> {
    /// The exponent and the cost of an open cell.
    #[inline]
    pub fn get(&mut self, i: usize, j: usize) -> (&Float, &Float) {
        let GibbsPlan { domain, potentials: [f, g], .. } = self.plan;
        let cost = self.costs.get(domain.rows[i], domain.columns[j]);
        self.sum.assign(&f[i] + &g[j]);
        self.sum -= cost;
        self.exponent.assign(&self.sum * self.inverse);
        (&self.exponent, cost)
    }
}
