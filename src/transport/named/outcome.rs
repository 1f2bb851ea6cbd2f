//! What a named method hands in.

use std::sync::Arc;

use rug::Float;

use super::working::Working;
use crate::gibbs::kernel::RoundedKernel;
use crate::real::{FormatInfo, Real};
use crate::run::{HeldPlan, Status};
use crate::system::checkpoint;
use crate::transport::check::Faults;

/// What a method hands in.
pub(crate) struct MethodOutcome {
    /// The driver's status, which is not yet audited.
    pub status: Status,
    /// From [`Working::potentials`].
    pub potentials: Option<[Vec<Float>; 2]>,
    pub(super) held: Option<Held>,
    pub(super) faults: Faults,
}

/// The plan that a method ends with, by how it came about.
pub(super) enum Held {
    /// An average of plans. It is what the audit measures, with its duality gap.
    Average(HeldPlan),
    /// (u K) v.
    Scaled(HeldPlan),
    /// (u K) v on a separable kernel, which is too large to visit each cell without need.
    Separable(HeldPlan),
}

impl Held {
    /// The plan of these scalings on this kernel.
    pub fn scaled<T: Real>(
        working: &Working<T>,
        kernel: Arc<RoundedKernel<T>>,
        [u, v]: [Vec<T>; 2],
    ) -> Self {
        let kind = if kernel.is_separable() { Self::Separable } else { Self::Scaled };
        kind(HeldPlan::new(&working.info, move |i, j| entry(&kernel, [&u, &v], i, j)))
    }
}

/// An entry of (u K) v, with each product rounded to the format.
pub(super) fn entry<T: Real>(
    kernel: &RoundedKernel<T>,
    [u, v]: [&[T]; 2],
    i: usize,
    j: usize,
) -> T {
    kernel.weighted_cell(u[i].clone(), i, j) * &v[j]
}

/// Whether a number is not finite, or stands at the top of a format that may stop there.
pub(super) fn overflow_test<T: Real>(
    range: &FormatInfo,
    format: T::Format,
) -> impl Fn(&T) -> bool + use<T> {
    /// Below the largest number of any format with three bits or more, over the power of two above it.
    const TOP: f64 = 0.87;
    let may_stop = !range.is_usual && !range.logarithmic;
    let top = may_stop
        .then(|| T::from_float(&(Float::with_val(64, range.ln_largest).exp() * TOP), format));
    move |x| !x.is_finite() || top.as_ref().is_some_and(|top| x >= top)
}

impl MethodOutcome {
    pub fn new(status: Status, potentials: Option<[Vec<Float>; 2]>) -> Self {
        Self { status, potentials, held: None, faults: Faults::default() }
    }

    /// Takes the outcome of a later stage. The plan stays if that stage has none, and only the
    /// potentials of the last stage are the problem's.
    pub fn advance_to(&mut self, later: Self, is_last: bool) {
        let (held, potentials) = (later.held.or(self.held.take()), later.potentials);
        *self = Self { held, potentials: potentials.filter(|_| is_last), ..later };
    }

    /// Adds the kernel that the method ended with.
    pub fn with_kernel<T: Real>(
        mut self,
        working: &Working<T>,
        kernel: Arc<RoundedKernel<T>>,
    ) -> Self {
        let range = working.info.of_kernel();
        if !kernel.is_separable() {
            let (kernel, has_overflowed) =
                (Arc::clone(&kernel), overflow_test::<T>(&range, working.format));
            let domain = Arc::clone(&working.subproblem.domain);
            self.faults.overflowed = Some(Arc::new(move || {
                let row = |i| {
                    let columns = domain.listed_columns(i);
                    checkpoint(columns.len());
                    columns.into_iter().map(move |j| (i, j))
                };
                let mut cells = (0..domain.rows.len()).flat_map(row);
                cells.find(|&(i, j)| has_overflowed(&kernel.cell(i, j)))
            }));
        }
        let [smallest, normal] = [range.ln_smallest, range.ln_smallest_normal]
            .map(|ln| T::from_float(&Float::with_val(64, ln).exp(), working.format));
        if kernel.stays_above(&normal) {
            return self;
        }
        let underflowed = move |i, j| match kernel.least_factor(i, j) {
            cell if cell.is_zero() => 1.0,
            cell if cell < normal => {
                ((smallest.clone() / cell).to_f64() / 2.0).max(f64::MIN_POSITIVE)
            }
            _ => 0.0,
        };
        Self { faults: Faults { underflowed: Some(Arc::new(underflowed)), ..self.faults }, ..self }
    }
}
