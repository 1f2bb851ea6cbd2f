//! The row and the column of totals that spreadsheets add to a table.

use super::labelled::Labelled;
use super::limits::{ITEM_EFFORT, collect};
use super::options::Role;
use super::vocabulary::names_a_total;
use crate::exact::quoted;
use crate::linalg::Side;
use crate::system::{Result, checkpoint};

/// The relative error of a sum that a spreadsheet formed in f64, with room for a million terms.
const SUM_AGREES_TO: f64 = 1e-9;

impl Labelled {
    /// Leaves out a last row or column that is named as a total and is the sum of the others.
    pub(super) fn without_totals(mut self, role: Role) -> Result<Self> {
        // A last predictor may well be a total that the user wants.
        let has_margin = match role {
            Role::Records(_) => false,
            _ => role.is_vector() || self.labels.rows.is_some(),
        };
        for side in Side::BOTH.into_iter().filter(|&side| side == Side::Rows || has_margin) {
            let (count, line) = (self.shape()[side], side.line_name());
            let last = self.labels.of(side).and_then(<[String]>::last);
            let Some(name) = last.filter(|name| count > 2 && names_a_total(name)) else { continue };
            let name = quoted(name);
            if (0..self.shape()[side.other()]).all(|l| self.adds_up(side, l)) {
                self.select(side, &collect(0..count - 1))?;
                self.warn(format!("the {line} {name} is the sum of the others, and was left out"));
            } else {
                self.warn(format!(
                    "the {line} {name} is not the sum of the others, and was read as data"
                ));
            }
        }
        Ok(self)
    }

    /// Whether place `l` of the last line of this side is the sum of that place in the others.
    fn adds_up(&self, side: Side, l: usize) -> bool {
        let cell = |k| {
            checkpoint(ITEM_EFFORT);
            let (i, j) = [(k, l), (l, k)][side];
            self.table.get(i, j).to_f64()
        };
        let last = self.shape()[side] - 1;
        let (sum, total): (f64, f64) = ((0..last).map(cell).sum(), cell(last));
        sum == total || (sum - total).abs() <= SUM_AGREES_TO * total.abs().min(sum.abs())
    }
}
