//! Entries on limbs, a row at a time.

use super::rows::{PreciseEntries, PreciseRow};
use crate::cost::LimbCosts;
use crate::gibbs::plan::GibbsPlan;
use crate::real::{Entrywise, InLimbs, Real};

/// An exponent is off by under 2^this roundings of its largest term. Rounding f and g gives 2, their sum
/// 2 more, and the cost up to 18. The difference, 1 / gamma and the product give 3 each.
const ROUNDINGS_BITS: u32 = 5;

pub(super) struct LimbEntries<'a, const N: usize> {
    plan: &'a GibbsPlan,
    depth: f64,
    potentials: [Vec<InLimbs<N>>; 2],
    inverse_gamma: InLimbs<N>,
    costs: LimbCosts<'a, N>,
}

impl<'a, const N: usize> LimbEntries<'a, N> {
    /// `None` unless the errors of an exponent, and of a running sum over the rows, are below 2^-`bits`.
    pub fn new(plan: &'a GibbsPlan, depth: f64, bits: u32) -> Option<Self> {
        let of_sums = plan.domain.rows.len().next_power_of_two().ilog2();
        let lost = of_sums.max(plan.term_bits() + ROUNDINGS_BITS);
        (bits + lost <= InLimbs::<N>::QUICK_BITS).then(|| {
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

impl<const N: usize> PreciseEntries for LimbEntries<'_, N> {
    type Number = InLimbs<N>;
    const HAS_FIXED_WIDTH: bool = true;

    fn format(_: u32) -> <InLimbs<N> as Real>::Format {
        InLimbs::<N>::quick_format()
    }

    fn reader(&self) -> impl FnMut(usize) -> PreciseRow<InLimbs<N>> {
        let (domain, [f, g]) = (&self.plan.domain, &self.potentials);
        let mut reader = self.plan.reader(self.depth);
        move |i| {
            let columns: Vec<u32> = reader.screen(i).iter().map(|cell| cell.0).collect();
            let of_problem: Vec<usize> =
                columns.iter().map(|&j| domain.columns[j as usize]).collect();
            let costs = self.costs.row(domain.rows[i], &of_problem);
            let g: Vec<InLimbs<N>> = columns.iter().map(|&j| g[j as usize]).collect();
            let exponents = g.plus(&f[i]).minus(&costs[..]).times(&self.inverse_gamma);
            PreciseRow { columns, entries: exponents.clone().exps(), exponents, costs }
        }
    }
}
