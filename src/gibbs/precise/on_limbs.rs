//! Entries in `mp256`, a row at a time.

use super::rows::{PreciseEntries, PreciseRow};
use crate::cost::LimbCosts;
use crate::gibbs::plan::GibbsPlan;
use crate::real::{Entrywise, Mp256, Real};

/// An exponent is off by under 2^this roundings of its largest term. Rounding f and g gives 2, their sum
/// 2 more, and the cost up to 18. The difference, 1 / gamma and the product give 3 each.
const ROUNDINGS_BITS: u32 = 5;

pub(crate) struct LimbEntries<'a> {
    plan: &'a GibbsPlan,
    depth: f64,
    potentials: [Vec<Mp256>; 2],
    inverse_gamma: Mp256,
    costs: LimbCosts<'a>,
}

impl<'a> LimbEntries<'a> {
    /// `None` unless the errors of an exponent, and of a running sum over the rows, are below 2^-`bits`.
    pub fn new(plan: &'a GibbsPlan, depth: f64, bits: u32) -> Option<Self> {
        let of_sums = plan.domain.rows.len().next_power_of_two().ilog2();
        let lost = of_sums.max(plan.term_bits() + ROUNDINGS_BITS);
        (bits + lost <= Mp256::MOST_BITS).then(|| {
            let (costs, inverse) = plan.prepare();
            let potentials =
                plan.potentials.each_ref().map(|side| side.iter().map(Self::number).collect());
            Self {
                plan,
                depth,
                potentials,
                inverse_gamma: Self::number(inverse),
                costs: LimbCosts::new(costs),
            }
        })
    }
}

impl PreciseEntries for LimbEntries<'_> {
    type Number = Mp256;

    fn format(_: u32) -> <Mp256 as Real>::Format {
        Mp256::widest()
    }

    fn reader(&self) -> impl FnMut(usize) -> PreciseRow<Mp256> {
        let (domain, [f, g]) = (&self.plan.domain, &self.potentials);
        let mut reader = self.plan.reader(self.depth);
        move |i| {
            let columns: Vec<u32> = reader.screen(i).iter().map(|cell| cell.0).collect();
            let of_problem: Vec<usize> =
                columns.iter().map(|&j| domain.columns[j as usize]).collect();
            let costs = self.costs.row(domain.rows[i], &of_problem);
            let g: Vec<Mp256> = columns.iter().map(|&j| g[j as usize]).collect();
            let exponents = g.plus(&f[i]).minus(&costs[..]).times(&self.inverse_gamma);
            PreciseRow { columns, entries: exponents.clone().exps(), exponents, costs }
        }
    }
}
