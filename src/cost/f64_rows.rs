//! Rows of costs in f64.

use std::sync::Arc;

use super::source::Source;
use super::tabulated::Tabulated;
use crate::system::simd::vectorized;
use crate::system::{Matrix, checkpoint, in_bands, parallel};

/// The f64 costs of a choice of columns.
#[derive(Debug)]
pub(crate) struct F64Rows {
    source: Arc<Source>,
    /// `None` for all of them.
    chosen: Option<Vec<usize>>,
    /// For points, the chosen ones with a row for each coordinate.
    coordinates: Matrix<f64>,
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
        Self { source: Arc::clone(source), chosen, coordinates }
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
                vectorized!(geometry.row_in_f64(i, &self.coordinates, buffer));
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
