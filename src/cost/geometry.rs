//! Costs that follow from coordinates: grids and clouds of points.

use std::sync::{Arc, OnceLock};

use rug::Float;

use super::bounds::{F64Bounds, within_range};
use super::boxes::{Boxes, Point};
use super::coordinates::Coordinates;
use super::metric::{DECAY_THOUSANDTHS, Metric};
use crate::bound::guard::F64_ROUNDOFF;
use crate::exact::{Exact, Table};
use crate::linalg::Side;
use crate::system::{Error, Matrix, Result, memory, simd};

/// The (height, width) of two images.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grids {
    pub from: (usize, usize),
    pub to: (usize, usize),
}

impl Grids {
    /// How many values the vertical and the horizontal distance take.
    pub fn offsets(&self) -> (usize, usize) {
        (self.from.0.max(self.to.0), self.from.1.max(self.to.1))
    }

    /// The vertical and the horizontal distance between two pixels.
    pub fn offset(&self, i: usize, j: usize) -> (usize, usize) {
        let (from, to) = (self.from.1, self.to.1);
        ((i / from).abs_diff(j / to), (i % from).abs_diff(j % to))
    }
}

#[derive(Debug)]
pub(crate) struct Geometry {
    pub metric: Metric,
    pub layout: Layout,
    /// A point in each row, over 2^`power`.
    pub in_f64: [Arc<Matrix<f64>>; 2],
    pub bounds: F64Bounds,
    /// The rate of decay of [`Metric::ExpEuclidean`], for f64 coordinates.
    decay: f64,
    /// The distance at which a decaying cost is 1: zero, unless the costs are to be scaled.
    /// No two points are closer.
    pub origin: Float,
    origin_in_f64: f64,
}

#[derive(Debug)]
pub(crate) enum Layout {
    Grids(Grids),
    Points([Table; 2], Box<OnceLock<Coordinates>>),
}

impl Geometry {
    pub fn grids(grids: Grids, metric: Metric) -> Result<Self> {
        let pixels = |(height, width): (usize, usize)| {
            if height == 0 || width == 0 {
                return Err(Error::invalid(format!("a {height} x {width} image has no pixels")));
            }
            /// A pixel's exact weight and its potential, with their copies, as measured on 512 x 512.
            const PIXEL_BYTES: f64 = 400.0;
            memory::reserve(height as f64 * width as f64 * PIXEL_BYTES, "an image of this size")?;
            let coordinate = |k, axis| if axis == 0 { k / width } else { k % width };
            Ok(Arc::new(Matrix::from_fn(height * width, 2, |k, axis| coordinate(k, axis) as f64)))
        };
        let in_f64 = [pixels(grids.from)?, pixels(grids.to)?];
        Ok(Self::new(metric, Layout::Grids(grids), in_f64, 0, true))
    }

    pub fn points(from: &Table, to: &Table, metric: Metric) -> Result<Self> {
        if from.columns() != to.columns() {
            let (from, to) = (from.columns(), to.columns());
            return Err(Error::invalid(format!(
                "mu's points have {from} coordinates, but nu's have {to}"
            )));
        }
        for (name, table) in [("mu", from), ("nu", to)] {
            if table.rows() == 0 || table.columns() == 0 {
                return Err(Error::invalid(format!("{name} has no points")));
            }
            if let Some(k) = table.cells().position(|cell| !cell.is_finite()) {
                let (i, j) = (k / table.columns() + 1, k % table.columns() + 1);
                return Err(Error::invalid(format!(
                    "{name}'s points have an infinite coordinate in row {i}, column {j}"
                )));
            }
        }
        let (in_f64, power) = within_range([from, to]);
        let is_float = |cell: Exact| Exact::try_from(cell.to_f64()).is_ok_and(|near| near == cell);
        let lossless = |table: &Table| table.is_binary() || table.cells().all(is_float);
        let exact = power == 0 && lossless(from) && lossless(to);
        let layout = Layout::Points([from.clone(), to.clone()], Box::default());
        Ok(Self::new(metric, layout, in_f64, power, exact))
    }

    fn new(
        metric: Metric,
        layout: Layout,
        in_f64: [Arc<Matrix<f64>>; 2],
        power: i32,
        exact: bool,
    ) -> Self {
        let dimension = in_f64[0].columns();
        // The Manhattan and squared widths of the bounding box, and the same for rounding errors.
        let (mut width, mut square, mut error_width, mut error_square) = (0.0, 0.0, 0.0, 0.0);
        // The sums, and the sums of squares, of the lesser of the two clouds' largest coordinates.
        let (mut inner, mut inner_square) = (0.0, 0.0);
        for axis in 0..dimension {
            let reach = |side: &Matrix<f64>| {
                (0..side.rows()).fold(0.0, |top: f64, k| top.max(side[(k, axis)].abs()))
            };
            let lesser = reach(&in_f64[0]).min(reach(&in_f64[1]));
            (inner, inner_square) = (inner + lesser, inner_square + lesser * lesser);
            let along = in_f64.iter().flat_map(|side| (0..side.rows()).map(|k| side[(k, axis)]));
            let (low, high) =
                along.fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
            // Two coordinates are rounded once each. The 1e-150 is for squares that underflow.
            let error = if exact { 0.0 } else { 2.01 * F64_ROUNDOFF * low.abs().max(high.abs()) };
            width += high - low;
            square += (high - low) * (high - low);
            error_width += error + 1e-150;
            error_square += (error + 1e-150) * (2.0 * (high - low) + error + 1e-150);
        }
        // A difference, its square (twice the error, and one more), and the additions.
        let mut relative = (dimension as f64 + 3.0) * F64_ROUNDOFF;
        // An outlier in one cloud need not blur every cost. With m that lesser coordinate and d a difference,
        // the two roundings come to u (2 m + d), which moves d^2 by 2 u (2 m d + d^2) <= 2 u (m^2 + 2 d^2).
        let floor = 1e-149 * (width + dimension as f64);
        let near = [inner, inner_square].map(|size| 2.1 * F64_ROUNDOFF * size + floor);
        if metric != Metric::ExpEuclidean && near[1] < error_square / 100.0 {
            ([error_width, error_square], relative) = (near, relative + 4.2 * F64_ROUNDOFF);
        }
        let rate = f64::from(DECAY_THOUSANDTHS) / 1000.0;
        // Past 2^600 the stated error is 1 anyway, and the rate must stay finite.
        let decay = rate * 2f64.powi(power.min(600));
        let (absolute, high, unit_power) = match metric {
            Metric::Euclidean => (error_width, square.sqrt(), power),
            Metric::SqEuclidean => (error_square, square, 2 * power),
            Metric::Manhattan => (error_width, width, power),
            // A relative error r in x moves exp(-x) by less than r.
            Metric::ExpEuclidean => {
                ((decay * error_width + relative + 3.0 * F64_ROUNDOFF).min(1.0), 1.0, 0)
            }
        };
        if metric == Metric::ExpEuclidean {
            relative = 4.0 * F64_ROUNDOFF;
        }
        let (unit, high) = (Float::with_val(64, 1) << unit_power, high * (1.0 + 4.0 * relative));
        let bounds = F64Bounds { unit, absolute, relative, low: 0.0, high };
        Self { metric, layout, in_f64, bounds, decay, origin: Float::new(2), origin_in_f64: 0.0 }
    }

    /// These decaying costs times a constant, such that they are 1 at the distance `origin`.
    /// `unit` is that of the f64 distances.
    pub fn decaying_from(mut self, origin: Float, unit: &Float) -> Self {
        self.origin_in_f64 = Float::with_val(53, &origin / unit).to_f64();
        // Beside the errors of before, the origin is rounded, and so is that part of each distance.
        let roundings = (self.in_f64[0].columns() as f64 + 5.0) * F64_ROUNDOFF;
        self.bounds.absolute =
            (self.bounds.absolute + self.decay * self.origin_in_f64 * roundings).min(1.0);
        Self { origin, ..self }
    }

    /// Whether there are few enough dimensions for boxes, and a metric that they suit.
    pub fn suits_boxes(&self) -> bool {
        self.metric.suits_boxes() && self.in_f64[0].columns() <= 3
    }

    /// Point `k` of a side, if boxes suit.
    pub fn point(&self, side: Side, k: usize) -> Point {
        let row = self.in_f64[side].row(k);
        std::array::from_fn(|axis| row.get(axis).copied().unwrap_or(0.0))
    }

    /// The points of a side, if boxes suit, without most of those that are just the same as another.
    pub fn distinct_points(&self, side: Side) -> Vec<usize> {
        let key = |k| (self.point(side, k).map(f64::to_bits), k);
        let mut keys: Vec<_> = (0..self.in_f64[side].rows()).map(key).collect();
        if let Layout::Points(tables, _) = &self.layout {
            let table = &tables[side];
            let is_same =
                |k, l| (0..table.columns()).all(|axis| table.get(k, axis) == table.get(l, axis));
            keys.sort_unstable();
            keys.dedup_by(|a, b| a.0 == b.0 && is_same(a.1, b.1));
        }
        keys.into_iter().map(|key| key.1).collect()
    }

    /// A tree of these points of a side, which are numbered by their places in `lines`.
    pub fn boxes(&self, side: Side, lines: &[usize]) -> Boxes {
        Boxes::new(self.metric, lines.iter().map(|&k| self.point(side, k)))
    }

    pub fn as_grids(&self) -> Option<Grids> {
        match self.layout {
            Layout::Grids(grids) => Some(grids),
            Layout::Points(..) => None,
        }
    }

    /// The costs from point `i` to the points that are the columns of `targets`.
    #[inline(always)]
    pub fn row_in_f64(&self, i: usize, targets: &Matrix<f64>, out: &mut [f64]) {
        let point = self.in_f64[0].row(i);
        match self.metric {
            Metric::Manhattan => return sum_terms(point, targets, out, f64::abs),
            Metric::SqEuclidean | Metric::Euclidean | Metric::ExpEuclidean => {
                sum_terms(point, targets, out, |difference| difference * difference);
            }
        }
        if self.metric == Metric::Euclidean {
            for cost in out {
                *cost = cost.sqrt();
            }
        } else if self.metric == Metric::ExpEuclidean {
            for cost in out {
                let beyond = cost.sqrt() - self.origin_in_f64;
                *cost = simd::exp(-self.decay * if beyond > 0.0 { beyond } else { 0.0 });
            }
        }
    }
}

/// Two coordinates at a time, so that points in the plane take one pass.
#[inline(always)]
fn sum_terms(point: &[f64], targets: &Matrix<f64>, out: &mut [f64], term: impl Fn(f64) -> f64) {
    let odd = point.len() % 2;
    if odd == 1 {
        for (out, y) in out.iter_mut().zip(targets.row(0)) {
            *out = term(point[0] - y);
        }
    }
    for axis in (odd..point.len()).step_by(2) {
        let (first, second) = (point[axis], point[axis + 1]);
        for ((out, y), z) in out.iter_mut().zip(targets.row(axis)).zip(targets.row(axis + 1)) {
            let before = if axis == 0 { 0.0 } else { *out };
            *out = before + term(first - y) + term(second - z);
        }
    }
}
