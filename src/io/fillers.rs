//! Values that stand for "no route" or "no count".

use super::labelled::Labelled;
use super::limits::ITEM_EFFORT;
use crate::exact::{Exact, Table};
use crate::system::scope::guarded;
use crate::system::{Matrix, Result, checkpoint};

/// What planning software writes where there is no route.
pub(super) const USUAL_FILLERS: [f64; 4] = [999_999.0, 99_999.0, 9_999_999.0, 99_999_999.0];
/// A value is worth a warning if it fills one cell in this many, and at least two.
const RAREST_FILLER: usize = 1000;
/// A sample of this many cells misses the rarest filler with odds of e^-20.
const SAMPLE: usize = 20 * RAREST_FILLER;
/// A prime step, which spreads the sample over rows and columns.
const STRIDE: u64 = 2_147_483_647;

impl Labelled {
    /// Sets the costs that equal `filler`, or the file's own filler, to infinity.
    /// With neither, many cells of 999999 earn a warning.
    pub fn forbid_missing(mut self, filler: Option<&Exact>) -> Result<Self> {
        guarded(|| {
            let fillers = Vec::from_iter(filler.cloned().into_iter().chain(self.missing.take()));
            if filler.is_none() {
                self.warn_of_fillers(&fillers);
            }
            if !fillers.is_empty() {
                self.table = replacing(&self.table, &fillers, &Exact::INFINITY)?.0;
            }
            if self.unlisted > 0 && !fillers.contains(&Exact::ZERO) {
                let (count, option) = (self.unlisted, self.source.option("absent", "inf"));
                self.warn(format!(
                    "{count} cells are not listed, and so cost 0; to forbid them, pass {option}"
                ));
            }
            Ok(self)
        })
    }

    /// In a table of counts, the file's own filler stands for none.
    pub(super) fn missing_as_zero(mut self) -> Result<Self> {
        if let Some(filler) = self.missing.take().filter(|filler| filler.sign().is_ne()) {
            let found;
            (self.table, found) =
                replacing(&self.table, std::slice::from_ref(&filler), &Exact::ZERO)?;
            if found > 0 {
                self.warn(format!("{found} cells are the file's NA, {filler}, and count as 0"));
            }
        }
        Ok(self)
    }

    fn warn_of_fillers(&mut self, declared: &[Exact]) {
        let [rows, columns] = self.shape();
        let total = rows * columns;
        let sample = (0..total.min(SAMPLE) as u64).map(|k| (k * STRIDE % total as u64) as usize);
        let sample =
            Vec::from_iter(sample.map(|k| self.table.get(k / columns, k % columns).to_f64()));
        for usual in USUAL_FILLERS.into_iter().filter(|usual| sample.contains(usual)) {
            let stored = self.table.entries().map_or(&self.table, |entries| &entries.values);
            let cells = stored.cells().inspect(|_| checkpoint(ITEM_EFFORT));
            let count = cells.filter(|cell| cell.to_f64() == usual).count();
            if count >= (total / RAREST_FILLER).max(2)
                && declared.iter().all(|filler| filler.to_f64() != usual)
            {
                self.warn(format!(
                    "{count} of {total} cells are {usual}, which is taken as a real cost; \
                     if it is a filler for no route, pass `missing = {usual}`"
                ));
            }
        }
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
