//! The row and the column of totals that spreadsheets add to a table.

use super::labelled::Labelled;
use super::limits::{ITEM_EFFORT, collect};
use super::options::{Request, Role};
use super::vocabulary::names_a_total;
use crate::exact::quoted;
use crate::linalg::Side;
use crate::system::{Error, Result, checkpoint};

/// The relative error of a sum that a spreadsheet formed in f64, with room for a million terms.
const SUM_AGREES_TO: f64 = 1e-9;

impl Labelled {
    /// Leaves out a first or last line that is named as a total and is the sum of the others. One that is only
    /// either of those is refused.
    pub(super) fn without_totals(mut self, Request { options, role, .. }: Request) -> Result<Self> {
        // A predictor may well be a total that the user wants.
        let has_margin = !role.has_records() && (role.is_vector() || self.labels.rows.is_some());
        // Under any other name, one margin may add up by chance, or by law as the loads on links do.
        let has_both = matches!(role, Role::Table)
            && self.shape().iter().all(|&count| count > 2)
            && Side::BOTH.iter().all(|&side| self.adds_up(side, self.shape()[side] - 1));
        for side in Side::BOTH.into_iter().filter(|&side| side == Side::Rows || has_margin) {
            let Some(names) = self.labels.of(side).filter(|names| names.len() > 1) else {
                continue;
            };
            let (last, line) = (names.len() - 1, side.line_name());
            let named = [last, 0].into_iter().find(|&k| names_a_total(&names[k]));
            let Some(k) = named.or(has_both.then_some(last)) else { continue };
            let (name, is_sum) = (quoted(&names[k]), self.adds_up(side, k));
            match options.totals {
                Some(false) => continue,
                None if named.is_none() || !is_sum => {
                    let (verb, advice) = (
                        if is_sum { "is" } else { "is not" },
                        self.source.either("totals", [true, false]),
                    );
                    return Err(Error::invalid(format!(
                        "the {line} {name} may be totals or data: it {verb} the sum of the others; {advice}"
                    )));
                }
                _ => self.remove_line(side, k)?,
            }
            self.notes.push(format!("without the {line} {name} of totals"));
        }
        Ok(self)
    }

    fn remove_line(&mut self, side: Side, k: usize) -> Result<()> {
        let mut edges = std::mem::take(&mut self.ambiguity.edges);
        self.select(side, &collect((0..self.shape()[side]).filter(|&other| other != k)))?;
        edges[side.other()].iter_mut().for_each(|edge| drop(edge.names.remove(k)));
        edges[side].take_if(|edge| edge.at == k);
        edges[side].iter_mut().for_each(|edge| edge.at -= usize::from(edge.at > k));
        self.ambiguity.edges = edges;
        Ok(())
    }

    /// Whether this line is the sum of the others.
    fn adds_up(&self, side: Side, total: usize) -> bool {
        let count = self.shape()[side];
        (0..self.shape()[side.other()]).all(|l| {
            let cell = |k| {
                checkpoint(ITEM_EFFORT);
                let (i, j) = [(k, l), (l, k)][side];
                self.table.get(i, j).to_f64()
            };
            let (sum, total): (f64, f64) =
                ((0..count).filter(|&k| k != total).map(cell).sum(), cell(total));
            sum == total || (sum - total).abs() <= SUM_AGREES_TO * total.abs().min(sum.abs())
        })
    }
}
