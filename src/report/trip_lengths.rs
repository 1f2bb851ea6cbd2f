//! The trip-length distributions of a gravity model.

use super::axis::Axis;
use super::chart::{Chart, Panel, Series};
use crate::system::environment::default_floats;
use crate::traffic::TripLengths;

/// The share of trips in each band of cost, modelled and observed, as SVG.
pub fn trip_lengths_svg(lengths: &TripLengths) -> String {
    let _floats = default_floats();
    let edges = &lengths.edges;
    let outline = |shares: &[f64]| {
        let steps = edges.windows(2).zip(shares);
        let tops = steps.flat_map(|(band, share)| [band[0], band[1]].map(|x| (x, 100.0 * share)));
        let [start, end] = [edges.first(), edges.last()].map(|edge| edge.map(|&x| (x, 0.0)));
        start.into_iter().chain(tops).chain(end).collect()
    };
    let observed =
        lengths.observed.iter().map(|shares| Series::new("observed", 0, outline(shares)));
    let modelled = Series { dash: 1, ..Series::new("modelled", 1, outline(&lengths.modelled)) };
    Chart {
        title: "Trip-length distribution".into(),
        x: Axis::linear("cost of a trip"),
        y: Axis::linear("share of trips (%)"),
        panels: vec![Panel { series: observed.chain([modelled]).collect(), ..Panel::default() }],
        columns: 1,
    }
    .svg()
}
