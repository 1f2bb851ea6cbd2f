//! How trips fall off with their cost.

use rug::Float;

use super::skim::Skim;
use crate::bound::Enclosure;
use crate::bound::guard::SUM_GUARD_BITS;
use crate::cost::ORDINARY_SIZES;
use crate::exact::{Exact, Table};
use crate::system::names::named;
use crate::system::scope::guarded;
use crate::system::{Error, Matrix, Result, checkpoint, in_bands, simd};
use crate::transport::Plan;

/// The deterrence function. Its beta is 1 / gamma.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decay {
    /// exp(-beta c).
    #[default]
    Exponential,
    /// c^-beta, which is the exponential under the costs ln c.
    Power,
}

named!(Decay, "deterrence", { Exponential => "exponential", Power => "power", });

impl Skim {
    /// The seed whose [`Cost::negative_log`](crate::Cost::negative_log) is the logarithm of each cost: 1 over that
    /// cost. A cost that is not above 0 is refused.
    pub fn reciprocals(&self) -> Result<Table> {
        let columns = self.table.columns();
        if let Some(k) = self.table.cells().position(|cost| cost.sign().is_le()) {
            let (i, j) = (k / columns, k % columns);
            let ((from, to), cost) = (self.names(i, j), self.table.get(i, j));
            return Err(Error::invalid(format!(
                "the cost from {from} to {to} is {cost}, but a power of the cost needs each above 0"
            )));
        }
        let reciprocal =
            |i, j| self.table.get(i, j).to_rational().map_or(Exact::ZERO, |c| c.recip().into());
        guarded(|| Ok(Matrix::from_fn(self.table.rows(), columns, reciprocal).into()))
    }

    /// Holds the sum of cost times trips over `plan` as it is written. No cost is negative.
    pub(super) fn spent_by(&self, plan: &Plan) -> Enclosure {
        let (rows, columns) = (plan.rows(), plan.columns());
        let [least, greatest] = self.cost.extremes(53);
        let sizes = [least.to_f64(), greatest.to_f64(), plan.problem().total().to_f64()];
        let is_in_f64 =
            plan.accuracy.is_f64() && sizes.iter().all(|it| ORDINARY_SIZES.contains(it));
        let (bits, of_f64) =
            (plan.accuracy.bits + SUM_GUARD_BITS, self.cost.in_f64(&Vec::from_iter(0..columns)));
        let of_row = |i: usize| {
            if is_in_f64 {
                let mut costs = of_f64.row(i, &mut vec![0.0; columns]).to_vec();
                costs.iter_mut().filter(|cost| cost.is_infinite()).for_each(|cost| *cost = 0.0);
                return Float::with_val(bits, simd::dot(&costs, &plan.row_f64(i)));
            }
            plan.written_row(i).into_iter().fold(Float::new(bits), |sum, (j, trips)| {
                checkpoint(bits as usize);
                sum + self.table.get(i, j).to_float(bits) * trips
            })
        };
        let bands = in_bands(rows, 10.0 * (rows * columns) as f64, |band| {
            band.fold(Float::new(bits), |sum, i| sum + of_row(i))
        });
        let sum = Float::with_val(bits, Float::sum(bands.iter()));
        // A term has a rounding for each column at the most, and those of its two factors.
        let roundings = (columns + 8).next_power_of_two().ilog2();
        Enclosure::near(&sum, plan.accuracy.bits - roundings)
    }
}
