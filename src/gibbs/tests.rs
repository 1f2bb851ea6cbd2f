//! Searches of boxes against passes over every cell.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rug::Float;

use super::tree::{LinkGraph, SpanningTree};
use super::{Access, Domain, GibbsPlan};
use crate::cost::{Cost, CostScale, Metric};
use crate::exact::{Exact, Table};
use crate::linalg::Side;
use crate::system::Matrix;

const SHAPE: [usize; 2] = [60, 2100];

/// Clustered clouds far from each other and from the origin, with steep potentials that nearly fit them.
/// The second plan is the same on a table of its f64 costs.
fn plans(metric: Metric, axes: usize, seed: u64) -> [GibbsPlan; 2] {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let [from, to] = [0, 1].map(|side| {
        let coordinate = |k: usize, _| {
            100.0 + 5.0 * side as f64 + (k % 3) as f64 + random.random::<f64>().powi(3)
        };
        Table::try_from(Matrix::from_fn(SHAPE[side], axes, coordinate)).unwrap()
    });
    let cost = Cost::points(&from, &to, metric).unwrap();
    let cells = Matrix::from_fn(SHAPE[0], SHAPE[1], |i, j| cost.value(i, j, 53).to_f64());
    let gamma = 1e-3;
    let f: Vec<f64> = (0..SHAPE[0]).map(|i| cells[(i, 7 * i)] - cells[(i, 7 * i)].sqrt()).collect();
    let least = |j| (0..SHAPE[0]).map(|i| cells[(i, j)] - f[i]).fold(f64::INFINITY, f64::min);
    let g = (0..SHAPE[1]).map(|j| least(j) - 60.0 * gamma * random.random::<f64>()).collect();
    let potentials = [f, g].map(|side| side.into_iter().map(|x| Float::with_val(53, x)).collect());
    let ln_masses = SHAPE.map(|count| (0..count).map(|_| -20.0 * random.random::<f64>()).collect());
    [cost, Cost::table(cells.try_into().unwrap()).unwrap()].map(|cost| {
        let domain =
            Domain::new(&cost, SHAPE.map(|count| (0..count).collect()), ln_masses.clone(), None);
        GibbsPlan::at(&Arc::new(domain), potentials.clone(), &gamma.try_into().unwrap(), 56)
    })
}

#[test]
fn boxes_find_what_whole_rows_do() {
    let mut faint_cuts = 0;
    let metrics = [Metric::SqEuclidean, Metric::Euclidean, Metric::Manhattan];
    for (seed, (metric, axes)) in
        metrics.into_iter().flat_map(|metric| [1, 2, 3].map(|axes| (metric, axes))).enumerate()
    {
        let plans = plans(metric, axes, seed as u64);
        assert!(
            plans[0].domain.access() == Access::Boxes
                && plans[1].domain.access() == Access::WholeRows
        );
        let [searched, passed] = plans.each_ref().map(|plan| {
            let mut reader = plan.reader(3.0);
            let columns = |i| reader.screen(i).iter().map(|cell| cell.0).collect::<Vec<_>>();
            (0..SHAPE[0]).map(columns).collect::<Vec<_>>()
        });
        assert!(searched == passed && searched.concat().len() > SHAPE[0], "{metric} in {axes}");

        let gamma = Exact::try_from(1e-3).unwrap();
        let [searched, passed] = plans.each_ref().map(|plan| SpanningTree::new(plan, &gamma, None));
        let gaps =
            searched.exponents.iter().zip(&passed.exponents).map(|(a, b)| a.to_f64() - b.to_f64());
        assert!(
            searched.links.len() + 1 == SHAPE[0] + SHAPE[1]
                && gaps.map(f64::abs).all(|gap| gap < 1e-8)
        );

        let same = SpanningTree::in_order(&plans[1], &gamma, searched.links.clone(), None);
        let trees = [searched, same];
        let [searched, passed] = trees.each_ref().map(|tree| {
            let size = |[i, j]: [usize; 2]| plans[1].cell_reader().get(i, j - SHAPE[0]).0.to_f64();
            let cells = tree.extremes(&tree.cuts(7.0)).into_iter().flatten();
            cells.map(|cell| cell.map_or(0.0, size)).collect::<Vec<_>>()
        });
        let mut gaps = searched.iter().zip(&passed).map(|(a, b)| (a - b).abs());
        assert!(gaps.all(|gap| gap < 1e-8), "{metric} in {axes}: {searched:?} {passed:?}");
        faint_cuts += searched.len() / 2;

        let [searched, passed] = trees.map(|tree| {
            let graph = LinkGraph::new(&tree, &tree.cuts(7.0), [1.0, 2.0], 1e-6, &[]);
            graph.cells.iter().map(|cell| cell.link()).collect::<Vec<_>>()
        });
        assert!(searched == passed, "{metric} in {axes}");

        let [searched, passed] = plans.each_ref().map(|plan| plan.domain.cost().extremes(40));
        assert!(searched.iter().zip(passed).all(|(a, b)| (a / b - 1u32).abs() < 1e-11));

        let [by_axes, by_cells] = plans.each_ref().map(|plan| {
            plan.domain.cost().clone().scaled(CostScale::Mean).unwrap().value(0, 0, 53)
        });
        assert!((by_axes / by_cells - 1u32).abs() < 1e-13, "{metric} in {axes}");

        let peaks = plans[1].peaks(Side::Columns);
        let g = plans[0].c_transform(Side::Columns, &plans[0].domain.columns, &peaks);
        assert!(
            g.into_iter()
                .zip(&plans[0].potentials[1])
                .all(|(found, given)| (found - given).abs() < 1e-9)
        );
    }
    assert!(faint_cuts > 0);
}
