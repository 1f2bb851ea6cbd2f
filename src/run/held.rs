//! What a named method holds in its own format.

use std::sync::Arc;

use crate::gibbs::Cells;
use crate::real::{FormatInfo, Real};

/// Writes a row of a plan.
pub(crate) type HeldRows = Arc<dyn Fn(usize, &mut [f64]) + Send + Sync>;

/// A plan as a method holds it, on the rows and columns that the method works on.
#[derive(Clone)]
pub struct HeldPlan {
    pub(crate) cells: Cells,
    /// The rows in f64, which is far quicker, for a format with no more digits than that.
    pub(crate) in_f64: Option<HeldRows>,
}

impl HeldPlan {
    /// The plan with these entries, which are worked out as they are asked for.
    pub(crate) fn new<T: Real>(
        info: &FormatInfo,
        entry: impl Fn(usize, usize) -> T + Send + Sync + 'static,
    ) -> Self {
        let entry = Arc::new(entry);
        let copy = Arc::clone(&entry);
        let rows: HeldRows = Arc::new(move |i, row| {
            row.iter_mut().enumerate().for_each(|(j, out)| *out = copy(i, j).to_f64());
        });
        Self {
            cells: Arc::new(move |i, j| entry(i, j).to_float()),
            in_f64: (info.bits <= f64::MANTISSA_DIGITS).then_some(rows),
        }
    }
}

/// A method for transport, between two iterations. Looking changes no bit of its run.
pub trait HeldState {
    /// The natural logarithms of u and v, as the format holds them.
    fn ln_scalings(&self) -> Vec<f64>;

    /// A copy of the plan.
    fn plan(&self) -> Option<HeldPlan>;
}

/// [`HeldState::ln_scalings`] for this u and v.
pub(crate) fn ln_scalings<T: Real>(u: &[T], v: &[T]) -> Vec<f64> {
    u.iter().chain(v).map(|scaling| scaling.clone().ln_bare().to_f64()).collect()
}
