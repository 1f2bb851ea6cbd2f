//! Values that stand for "no route" or "no count".

use super::labelled::Labelled;
use super::limits::ITEM_EFFORT;
use crate::exact::{Exact, Table};
use crate::system::scope::guarded;
use crate::system::{Error, Matrix, Result, checkpoint};

/// A cost of all nines is suspect from this size on, if it is so many times every other.
const LEAST_FILLER: f64 = 999.0;
const LEAST_RATIO: f64 = 10.0;

/// A cost such as 999999, which planning software writes where there is no route.
#[derive(Clone, Debug)]
pub(super) struct Filler {
    pub(super) value: f64,
    /// The least and the greatest of the other costs.
    pub(super) others: [f64; 2],
    /// For a problem whose result hangs on what it means.
    pub(super) refusal: Error,
}

impl Labelled {
    /// Sets the costs that equal `filler`, or the file's own filler, to infinity. It refuses a sparse file if
    /// nothing says what the cells cost that it leaves out.
    pub fn forbid_missing(mut self, filler: Option<&Exact>) -> Result<Self> {
        let fillers = Vec::from_iter(filler.cloned().into_iter().chain(self.missing.take()));
        if self.unlisted > 0 && !fillers.contains(&Exact::ZERO) {
            let [forbid, zero] = ["inf", "0"].map(|value| self.source.option("absent", value));
            let cause = format!("{} cells are not listed", self.unlisted);
            return Err(Error::invalid(format!(
                "{cause}; pass {forbid} to forbid them, or {zero}"
            ))
            .at(self.source));
        }
        if !fillers.is_empty() {
            self.table = guarded(|| replacing(&self.table, &fillers, &Exact::INFINITY))?.0;
        }
        Ok(self)
    }

    /// In a table of counts, the file's own filler stands for none.
    pub(super) fn missing_as_zero(mut self) -> Result<Self> {
        if let Some(filler) = self.missing.take().filter(|filler| filler.sign().is_ne()) {
            let found;
            (self.table, found) =
                replacing(&self.table, std::slice::from_ref(&filler), &Exact::ZERO)?;
            if found > 0 {
                self.notes.push(format!("{found} cells are its NA, {filler}, and count as 0"));
            }
        }
        Ok(self)
    }

    /// The greatest cost, if it looks like a filler.
    pub(super) fn find_filler(&self) -> Option<Filler> {
        let stored = self.table.entries().map_or(&self.table, |entries| &entries.values);
        let costs = || {
            let cells = stored.cells().inspect(|_| checkpoint(ITEM_EFFORT));
            cells.map(|cell| cell.to_f64()).filter(|cost| cost.is_finite())
        };
        let value = costs().fold(0.0, f64::max);
        if value < LEAST_FILLER || !value.to_string().bytes().all(|digit| digit == b'9') {
            return None;
        }
        let widened = |[low, high]: [f64; 2], cost: f64| [low.min(cost), high.max(cost)];
        let others = costs().filter(|&cost| cost != value).fold([value, 0.0], widened);
        let refusal = Error::invalid(format!(
            "the cost {value} may be a filler for no route; pass `missing = {value}` if it is, \
             or `missing = inf` if it is real"
        ));
        let refusal = refusal.at(&self.source);
        (value > LEAST_RATIO * others[1]).then_some(Filler { value, others, refusal })
    }
}

/// The table with `value` in place of the fillers, and how many there were.
fn replacing(table: &Table, fillers: &[Exact], value: &Exact) -> Result<(Table, usize)> {
    let mut found = 0;
    let mut count = |is_filler: bool| {
        found += usize::from(is_filler);
        is_filler
    };
    let replaced = if let Some(entries) = table.entries() {
        let mut replace = |cell| if count(fillers.contains(&cell)) { value.clone() } else { cell };
        let absent = replace(entries.absent.clone());
        let cells = entries.iter().map(|((i, j), cell)| (i, j, replace(cell)));
        Table::from_entries((table.rows(), table.columns()), cells, absent)?
    } else if table.is_binary() {
        // A file of floats can only hold the filler rounded, maybe to single precision.
        let rounded = |filler: &Exact| {
            let is_kept = |x: &f64| {
                (*x == 0.0) == filler.sign().is_eq() && x.is_finite() == filler.is_finite()
            };
            Vec::from_iter(
                [filler.to_f64(), f64::from(filler.to_f64() as f32)].into_iter().filter(is_kept),
            )
        };
        let (fillers, value) = (Vec::from_iter(fillers.iter().flat_map(rounded)), value.to_f64());
        table.to_f64().map(|x| if count(fillers.contains(x)) { value } else { *x }).try_into()?
    } else {
        let mut replace = |cell| if count(fillers.contains(&cell)) { value.clone() } else { cell };
        Matrix::from_fn(table.rows(), table.columns(), |i, j| replace(table.get(i, j))).into()
    };
    Ok((replaced, found))
}
