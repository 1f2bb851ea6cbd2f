//! How far modelled trips go, and how well they fit those observed.

use crate::system::{Matrix, memory};

/// The bands of cost are of a round width, and about this many at most.
const BANDS: f64 = 30.0;
/// This share of the trips may lie beyond the last band, so that a few do not stretch the scale.
const TAIL: f64 = 1e-3;

/// A description of modelled trips, in `f64`, over the cells that are not forbidden.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fit {
    /// The trip-length distributions.
    pub lengths: TripLengths,
    /// The fit to the observed table, if there is one.
    pub agreement: Option<Agreement>,
}

/// The shares of trips in equal bands of cost.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TripLengths {
    /// Band `k` runs from `edges[k]` up to `edges[k + 1]`. The last also takes all longer trips,
    /// which are at most a thousandth of either table.
    pub edges: Vec<f64>,
    /// The model's share in each band.
    pub modelled: Vec<f64>,
    /// The observed share in each band.
    pub observed: Option<Vec<f64>>,
}

/// The usual measures of fit between two tables of trips.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Agreement {
    /// 1 - (sum of squared errors) / (sum of squares about the observed mean).
    pub r_squared: f64,
    /// The root of the mean squared error of a cell, in trips.
    pub rmse: f64,
    /// The share of trips that both tables put in the same cell: the common part of commuters.
    pub common_part: f64,
    /// The sum over bands of the lesser share, over the sum of the greater.
    pub coincidence_ratio: f64,
    /// The total of the trips, over the roots of the count of cells and of the sum of squares about the observed mean.
    levers: [f64; 2],
}

/// An allowed cell: its cost, and its modelled and observed trips.
type Cell = (f64, [f64; 2]);

impl Fit {
    pub(super) fn new(
        costs: &Matrix<f64>,
        modelled: &Matrix<f64>,
        observed: Option<&Matrix<f64>>,
    ) -> Self {
        let trips =
            |k: usize| [modelled, observed.unwrap_or(modelled)].map(|table| table.cells()[k]);
        let allowed = costs.cells().iter().enumerate().filter(|(_, cost)| cost.is_finite());
        let mut cells: Vec<Cell> = memory::with_capacity(allowed.clone().count());
        cells.extend(allowed.map(|(k, &cost)| (cost, trips(k))));
        cells.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let totals = [0, 1].map(|table| cells.iter().map(|cell| cell.1[table]).sum::<f64>());
        let edges = edges(&cells, totals);
        let shares = [0, 1].map(|table| {
            let mut shares = vec![0.0; edges.len() - 1];
            for (cost, trips) in &cells {
                let band = edges[1..shares.len()].partition_point(|edge| edge <= cost);
                shares[band] += trips[table] / totals[table];
            }
            shares
        });
        let agreement = observed.map(|_| Agreement::new(&cells, totals[1], &shares));
        let [modelled, shares] = shares;
        let lengths = TripLengths { edges, modelled, observed: observed.map(|_| shares) };
        Self { lengths, agreement }
    }
}

/// Round edges for cells in order of cost.
fn edges(cells: &[Cell], totals: [f64; 2]) -> Vec<f64> {
    let mut beyond = [0.0; 2];
    let last = cells.iter().rfind(|(_, trips)| {
        beyond = [0, 1].map(|table| beyond[table] + trips[table] / totals[table]);
        beyond[0].max(beyond[1]) > TAIL
    });
    let low = cells.first().map_or(0.0, |cell| cell.0);
    let high = last.map_or(low, |cell| cell.0);
    let least = Some((high - low) / BANDS).filter(|width| width.is_normal()).unwrap_or(1.0);
    let power = least.log10().floor() as i32;
    // Dividing by ten, not multiplying by a tenth, gives the f64 nearest to each round edge.
    let scaled = |x: f64| if power < 0 { x / 10f64.powi(-power) } else { x * 10f64.powi(power) };
    let step = [1.0, 2.0, 5.0].into_iter().find(|&step| scaled(step) >= least).unwrap_or(10.0);
    let [first, last] = [low, high].map(|cost| (cost / scaled(step)).floor());
    let bands = ((last - first) as usize).min(2 * BANDS as usize) + 1;
    (0..=bands).map(|k| scaled((first + k as f64) * step)).collect()
}

impl Agreement {
    fn new(cells: &[Cell], total: f64, [modelled, observed]: &[Vec<f64>; 2]) -> Self {
        let count = cells.len() as f64;
        let sum = |term: &dyn Fn(f64, f64) -> f64| -> f64 {
            cells.iter().map(|&(_, [model, seen])| term(model, seen)).sum()
        };
        let squared_error = sum(&|model, seen| (model - seen).powi(2));
        let over_bands = |pick: fn(f64, f64) -> f64| -> f64 {
            modelled.iter().zip(observed).map(|(&model, &seen)| pick(model, seen)).sum()
        };
        let variation = sum(&|_, seen| (seen - total / count).powi(2));
        Self {
            levers: [count, variation].map(|squares| total / squares.sqrt()),
            r_squared: 1.0 - squared_error / variation,
            rmse: (squared_error / count).sqrt(),
            common_part: sum(&f64::min) / total,
            coincidence_ratio: over_bands(f64::min) / over_bands(f64::max),
        }
    }

    /// The most that each of the four measures is off by, in their order, if the modelled trips are within this share of
    /// their total of the right ones, in l1.
    pub fn errors(&self, plan_error: f64) -> [f64; 4] {
        /// The sums here are rounded by far less.
        const ROUNDING: f64 = 1e-12;
        let error = plan_error + ROUNDING;
        let [of_rmse, of_root] = self.levers.map(|lever| lever * error);
        // The shares of the bands are over the model's own total, and count on both sides of a quotient.
        [(2.0 * (1.0 - self.r_squared).sqrt() + of_root) * of_root, of_rmse, error, 4.0 * error]
    }
}
