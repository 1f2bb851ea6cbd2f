//! The largest cell of a line, by a search of boxes.

use rug::Float;

use super::plan::GibbsPlan;
use crate::cost::Seeker;
use crate::linalg::Side;
use crate::system::parallel;

/// The search for the largest scaled potential less its cost.
pub(super) struct Largest<'a, F, G> {
    potentials: &'a [f64],
    cost_factor: f64,
    /// Tell the boxes and the lines that do not count.
    skips_box: F,
    skips_line: G,
    pub best: f64,
    pub line: Option<usize>,
}

impl<'a, F: Fn(usize) -> bool, G: Fn(usize) -> bool> Largest<'a, F, G> {
    /// Among the lines of `side`. Only a value above `least` counts.
    pub fn new(plan: &'a GibbsPlan, side: Side, least: f64, skips_box: F, skips_line: G) -> Self {
        let (potentials, cost_factor) = (&plan.scaled.values[side], plan.scaled.cost_factor);
        Self { potentials, cost_factor, skips_box, skips_line, best: least, line: None }
    }
}

impl<F: Fn(usize) -> bool, G: Fn(usize) -> bool> Seeker for Largest<'_, F, G> {
    #[inline(always)]
    fn floor(&self, node: usize) -> f64 {
        if (self.skips_box)(node) { f64::INFINITY } else { self.best }
    }

    #[inline(always)]
    fn visit(&mut self, line: usize, _: f64, cost: f64) -> bool {
        let value = self.potentials[line] - self.cost_factor * cost;
        if value > self.best && !(self.skips_line)(line) {
            (self.best, self.line) = (value, Some(line));
        }
        true
    }
}

impl GibbsPlan {
    /// The potentials at which the largest cell of each of these `lines` of the whole cost would have this
    /// logarithm, to about the accuracy of f64. The cost must be in few dimensions.
    pub fn c_transform(&self, side: Side, lines: &[usize], ln_peaks: &[f64]) -> Vec<Float> {
        self.ceilings(side.other());
        let bits = self.bits_to_hold(self.bits);
        parallel::map(lines.len(), 256, &|k| {
            let mut largest =
                Largest::new(self, side.other(), f64::NEG_INFINITY, |_| false, |_| false);
            self.search(side.other(), lines[k], &mut largest);
            Float::with_val(bits, &self.gamma * ln_peaks[k]) - self.scaled.unscaled(largest.best)
        })
    }
}
