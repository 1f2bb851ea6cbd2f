//! Each kernel against sums that are taken here, cell by cell, from the definition.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rug::Float;

use super::rounded_separable::RoundedSeparable;
use super::{
    BoundedKernel, DenseKernel, Layout, RoundedCosts, RoundedKernel, SparseKernel, Storage,
};
use crate::bound::{AnyEnclosure, Enclosure};
use crate::cost::{Cost, Metric};
use crate::gibbs::{Domain, GibbsPlan, Rule};
use crate::linalg::Side;
use crate::real::RowScaling;
use crate::system::Matrix;

/// Rows are fitted to a sum of 1.
#[derive(Clone)]
struct Unit;

impl Rule for Unit {
    fn row_factor(&self, _: usize, sum: f64, _: f64) -> f64 {
        sum.recip()
    }

    fn steps(&self, _: Side, ln_sums: &[f64]) -> Vec<f64> {
        ln_sums.iter().map(|ln| -ln).collect()
    }
}

const GAMMA: f64 = 3.0;
const SHAPES: [(usize, usize); 2] = [(33, 31), (29, 36)];

/// Two grids with a seventh of their pixels left out, random potentials, and the plan of those.
fn case(metric: Metric) -> (GibbsPlan, Matrix<f64>) {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let lines = SHAPES
        .map(|(height, width)| (0..height * width).filter(|k| k % 7 != 3).collect::<Vec<_>>());
    let [f, g] = lines
        .each_ref()
        .map(|side| side.iter().map(|_| random.random_range(-9.0..9.0)).collect::<Vec<f64>>());
    let cells = Matrix::from_fn(f.len(), g.len(), |i, j| {
        let [from, to] = [(lines[0][i], SHAPES[0].1), (lines[1][j], SHAPES[1].1)]
            .map(|(k, width)| [k / width, k % width]);
        let [down, across] = [0, 1].map(|axis| from[axis].abs_diff(to[axis]) as f64);
        let cost = match metric {
            Metric::Euclidean => down.hypot(across),
            Metric::SqEuclidean => down * down + across * across,
            Metric::Manhattan => down + across,
            Metric::ExpEuclidean => (-0.065 * down.hypot(across)).exp(),
        };
        ((f[i] + g[j] - cost) / GAMMA).exp()
    });
    let ln_masses = lines.each_ref().map(|side| vec![0.0; side.len()]);
    let domain =
        Domain::new(&Cost::grids(SHAPES[0], SHAPES[1], metric).unwrap(), lines, ln_masses, None);
    let potentials = [f, g].map(|side| side.into_iter().map(|x| Float::with_val(53, x)).collect());
    (GibbsPlan::at(&Arc::new(domain), potentials, &GAMMA.try_into().unwrap(), 56), cells)
}

/// With the columns multiplied by `v`: the row sums, and the column sums once the rows are fitted.
fn sums(cells: &Matrix<f64>, v: &[f64]) -> [Vec<f64>; 2] {
    let rows: Vec<f64> =
        (0..cells.rows()).map(|i| cells.row(i).iter().zip(v).map(|(x, v)| x * v).sum()).collect();
    let column = |j: usize| (0..cells.rows()).map(|i| cells[(i, j)] * v[j] / rows[i]).sum();
    [rows.clone(), (0..cells.columns()).map(column).collect()]
}

#[track_caller]
fn assert_close(found: impl IntoIterator<Item = f64>, expected: &[f64]) {
    let ratios: Vec<f64> =
        found.into_iter().zip(expected).map(|(found, expected)| found / expected).collect();
    assert!(
        ratios.len() == expected.len() && ratios.iter().all(|ratio| (ratio - 1.0).abs() < 1e-12),
        "{ratios:?}"
    );
}

#[test]
fn every_kernel_in_f64_fits_the_rows_and_sums_the_columns() {
    for metric in [Metric::Euclidean, Metric::SqEuclidean, Metric::Manhattan, Metric::ExpEuclidean]
    {
        let (plan, cells) = case(metric);
        let steps: Vec<f64> = (0..cells.columns()).map(|j| (j as f64).sin()).collect();
        let [rows, columns] =
            sums(&cells, &steps.iter().map(|step| step.exp()).collect::<Vec<_>>());
        let is_separable = matches!(metric, Metric::SqEuclidean | Metric::Manhattan);
        assert_eq!(Storage::of(&plan.domain) == Storage::Separable, is_separable);
        for storage in [Storage::Stored, Storage::Listed, Storage::Streamed] {
            let mut room = Vec::new();
            let mut kernel = DenseKernel::new(&plan, storage, 1e-9, &mut room);
            kernel.fit_rows(&vec![0.0; steps.len()], &Unit);
            let fit = kernel.fit_rows(&steps, &Unit);
            assert_close(fit.row_steps.iter().map(|step| (-step).exp()), &rows);
            assert_close(fit.ln_column_sums.iter().map(|ln| ln.exp()), &columns);
        }
        let mut sparse = SparseKernel::new(plan, &Unit, 60.0, 1e-13);
        sparse.scale_columns(&steps);
        assert_close(sparse.sums[Side::Columns].clone(), &columns);
    }
}

#[test]
fn the_rounded_kernels_agree_with_the_definition() {
    for metric in [Metric::SqEuclidean, Metric::Manhattan] {
        let (plan, cells) = case(metric);
        let [u, v] = plan
            .potentials
            .each_ref()
            .map(|side| side.iter().map(|x| (x.to_f64() / GAMMA).exp()).collect::<Vec<_>>());
        let rows = &sums(&cells, &vec![1.0; v.len()])[0];
        let columns: Vec<f64> =
            (0..v.len()).map(|j| (0..u.len()).map(|i| cells[(i, j)]).sum()).collect();
        let costs = RoundedCosts::<f64>::new(&plan.domain, Layout::matrix(&plan.domain), ());
        let mut stored = [u.clone(), v.clone()];
        let [row_sums, column_sums] = &mut stored;
        RoundedKernel::new(&costs, &GAMMA).pass(&v, row_sums, RowScaling::Given(&u), column_sums);
        let separable = RoundedSeparable::new(&costs, &GAMMA).unwrap();
        for [by_row, by_column] in
            [stored, [separable.apply(Side::Columns, &v), separable.apply(Side::Rows, &u)]]
        {
            assert_close(by_row.iter().zip(&u).map(|(sum, u)| sum * u), rows);
            assert_close(by_column.iter().zip(&v).map(|(sum, v)| sum * v), &columns);
        }
    }
}

#[test]
fn half_a_symmetric_kernel_gives_its_sums() {
    let lines = [(); 2].map(|()| (0..30 * 31).collect::<Vec<_>>());
    let waves = |pace: f64| (0..30 * 31).map(move |k| (pace * f64::from(k)).sin());
    let potentials = [(); 2].map(|()| waves(1.0).map(|x| Float::with_val(53, x)).collect());
    let ln_masses = lines.each_ref().map(|side| vec![0.0; side.len()]);
    let cost = Cost::grids((30, 31), (30, 31), Metric::Euclidean).unwrap();
    let domain = Arc::new(Domain::new(&cost, lines, ln_masses, None));
    let plan = GibbsPlan::at(&domain, potentials, &GAMMA.try_into().unwrap(), 56);
    let steps: Vec<f64> = waves(2.0).collect();
    let [whole, half] = [Storage::Stored, Storage::Streamed]
        .map(|storage| BoundedKernel::new(&plan, storage, 1e-12).ln_symmetric_sums(&steps));
    assert_close(half, &whole);
}

/// A shift from f to g leaves the plan as it is, and makes its exponents noisy in f64.
#[test]
fn the_bounded_kernels_hold_the_true_sums_closely() {
    const BITS: u32 = 128;
    let (shapes, gamma) = ([(9, 8), (7, 11)], Float::with_val(BITS, 7) / 10u32);
    let metrics = [Metric::Euclidean, Metric::SqEuclidean, Metric::Manhattan];
    for (metric, shift) in metrics.into_iter().flat_map(|m| [0.0, 1e3, 1e9].map(|s| (m, s))) {
        let mut random = ChaCha8Rng::seed_from_u64(2);
        let lines = shapes.map(|(height, width)| (0..height * width).collect::<Vec<_>>());
        let mut draw = |side: usize| -> Vec<f64> {
            lines[side].iter().map(|_| random.random_range(-3.0..1.0)).collect()
        };
        let ([f, g], factors) = ([0, 1].map(&mut draw), [0, 1].map(&mut draw));
        let [f, g]: [Vec<Float>; 2] = [(f, shift), (g, -shift)].map(|(side, shift)| {
            side.into_iter().map(|x| Float::with_val(BITS, x) + shift).collect()
        });
        let cost = Cost::grids(shapes[0], shapes[1], metric).unwrap();
        let exponent =
            |i: usize, j: usize| (f[i].clone() + &g[j] - cost.value(i, j, BITS)) / &gamma;
        let cells = Matrix::from_fn(f.len(), g.len(), |i, j| exponent(i, j).exp());
        let sum = |term: &dyn Fn(usize, usize) -> Float| {
            let all = (0..f.len()).flat_map(|i| (0..g.len()).map(move |j| (i, j)));
            all.fold(Float::new(BITS), |sum, (i, j)| sum + cells[(i, j)].clone() * term(i, j))
        };
        let ln_masses = lines.each_ref().map(|side| vec![-8.0; side.len()]);
        let domain = Arc::new(Domain::new(&cost, lines.clone(), ln_masses, None));
        let plan = GibbsPlan::at(&domain, [f.clone(), g.clone()], &"0.7".parse().unwrap(), 56);
        for storage in [Storage::Stored, Storage::Listed, Storage::Streamed, Storage::Separable] {
            // A separable kernel cannot turn to MPFR for its exponents.
            let is_noisy = storage == Storage::Separable && shift > 1e3;
            let holds = |found: Enclosure, right: Float| {
                let is_close = found.width() <= 1e-5 || is_noisy;
                assert!(
                    found.low <= right && right <= found.high && is_close,
                    "{metric} {shift} {found:?}"
                );
            };
            let kernel = BoundedKernel::new(&plan, storage, 1e-12);
            let products = kernel.products(&factors);
            for side in Side::BOTH {
                for k in (0..lines[side].len()).step_by(5) {
                    let own = |i, j| Float::with_val(53, u8::from([i, j][side] == k));
                    holds(kernel.sum(side, k).to_enclosure(), sum(&own));
                    let other = side.other();
                    let product = sum(&|i, j| own(i, j) * factors[other][[i, j][other]]);
                    holds(products[side][k].to_enclosure(), product);
                }
            }
            holds(kernel.mass(), sum(&|_, _| Float::with_val(2, 1)));
            holds(kernel.cost.clone(), sum(&|i, j| cost.value(i, j, BITS)));
            holds(kernel.negentropy.clone(), sum(&exponent));
        }
    }
}
