//! Rows of costs in f64.

use std::sync::{Arc, OnceLock};

use super::source::Source;
use super::tabulated::Tabulated;
use crate::system::simd::vectorized;
use crate::system::{Matrix, checkpoint, in_bands, memory, parallel};

/// With this many coordinates, making a cost takes several times as long as reading it from memory.
const MANY_COORDINATES: usize = 12;

/// The most memory for costs that are kept.
const MOST_KEPT_BYTES: f64 = 300e6;

/// The f64 costs of a choice of columns.
#[derive(Clone, Debug)]
pub(crate) struct F64Rows {
    source: Arc<Source>,
    /// `None` for all of them.
    chosen: Option<Vec<usize>>,
    /// For points, the chosen ones with a row for each coordinate.
    coordinates: Matrix<f64>,
    /// Room for each row once it is made, if they are kept.
    kept: Vec<OnceLock<Vec<f64>>>,
}

impl F64Rows {
    /// The `columns` of a table must ascend.
    pub fn new(source: &Arc<Source>, columns: &[usize]) -> Self {
        let coordinates = match &**source {
            Source::Tabulated(_) => Matrix::from_fn(0, 0, |_, _| 0.0),
            Source::Geometry(geometry) => {
                let points = &geometry.in_f64[1];
                Matrix::from_fn(points.columns(), columns.len(), |k, j| points[(columns[j], k)])
            }
        };
        let chosen = (columns.len() < source.shape()[1]).then(|| columns.to_vec());
        Self { source: Arc::clone(source), chosen, coordinates, kept: Vec::new() }
    }

    /// These rows, each kept once it is made. `None` unless they are dear to make, and there is ample room.
    pub fn keeping(&self) -> Option<Self> {
        let [height, _] = self.source.shape();
        let bytes = 8.0 * height as f64 * self.coordinates.columns() as f64;
        // A kernel and a plan of the same size come first.
        let is_worth_it = self.coordinates.rows() >= MANY_COORDINATES
            && bytes <= MOST_KEPT_BYTES
            && memory::fits(4.0 * bytes);
        is_worth_it.then(|| Self { kept: vec![OnceLock::new(); height], ..self.clone() })
    }

    /// Row `i` of the whole cost, on these columns: in place if it is stored, else in `buffer`.
    pub fn row<'a>(&'a self, i: usize, buffer: &'a mut [f64]) -> &'a [f64] {
        checkpoint(buffer.len());
        match (&*self.source, &self.chosen) {
            (Source::Tabulated(Tabulated { listed: Some(listed), in_f64, .. }), chosen) => {
                buffer.fill(f64::INFINITY);
                for (&j, &cost) in listed.row(i).iter().zip(&in_f64.cells()[listed.span(i)]) {
                    let place = chosen
                        .as_ref()
                        .map_or(Ok(j as usize), |chosen| chosen.binary_search(&(j as usize)));
                    place.into_iter().for_each(|place| buffer[place] = cost);
                }
            }
            (Source::Tabulated(cells), None) => return cells.in_f64.row(i),
            (Source::Tabulated(cells), Some(chosen)) => {
                let row = cells.in_f64.row(i);
                buffer.iter_mut().zip(chosen).for_each(|(out, &j)| *out = row[j]);
            }
            (Source::Geometry(geometry), _) => {
                if let Some(kept) = self.kept.get(i).and_then(OnceLock::get) {
                    return kept;
                }
                vectorized!(geometry.row_in_f64(i, &self.coordinates, buffer));
                if let Some(room) = self.kept.get(i) {
                    room.get_or_init(|| buffer.to_vec());
                }
            }
        }
        buffer
    }
}

/// Applies `summary` to each row of f64 costs, which may leave out forbidden cells.
pub(super) fn each_row<S: Send>(
    source: &Arc<Source>,
    summary: impl Fn(&[f64]) -> S + Sync,
) -> Vec<S> {
    let [height, width] = source.shape();
    if let Some(Tabulated { listed: Some(listed), in_f64, .. }) = source.tabulated() {
        return parallel::map(height, 256, &|i| summary(&in_f64.cells()[listed.span(i)]));
    }
    let columns = F64Rows::new(source, &(0..width).collect::<Vec<_>>());
    let bands = in_bands(height, height as f64 * width as f64, |band| {
        let mut buffer = vec![0.0; width];
        band.map(|i| summary(columns.row(i, &mut buffer))).collect::<Vec<_>>()
    });
    bands.into_iter().flatten().collect()
}
