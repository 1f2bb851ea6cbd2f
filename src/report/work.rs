//! A sweep's charts of work: against error, and against gamma.

use std::f64::consts::LN_10;

use super::axis::Axis;
use super::canvas::Point;
use super::chart::{Chart, Panel, Series};
use super::map::log10;
use crate::exact::ln_f64;
use crate::run::Status;
use crate::study::{Cell, SweepResult, short};

const WORK: &str = "matrix-vector products";

/// A row of panels for each method, at the first, middle and last gamma.
pub(super) fn error_against_work(result: &SweepResult) -> String {
    let last = result.gammas().len() - 1;
    let mut chosen = vec![0, last / 2, last];
    chosen.dedup();
    let mut panels = Vec::new();
    for method in result.methods() {
        for &k in &chosen {
            let series = |(colour, precision): (usize, &String)| {
                let cell = result.row(method, precision)[k];
                let trace = cell.iter().flat_map(|cell| &cell.trace);
                let line =
                    trace.map(|&(work, residual)| (log_work(work), residual.into())).collect();
                Series {
                    markers: cell.and_then(true_error).into_iter().collect(),
                    ..Series::new(precision, colour, line)
                }
            };
            panels.push(Panel {
                title: format!("{method}, γ = {}", short(&result.gammas()[k])),
                series: result.precisions().iter().enumerate().map(series).collect(),
                ..Panel::default()
            });
        }
    }
    let (x, y) = (Axis::log(WORK), Axis::log("error"));
    Chart { title: "Error against work".into(), x, y, panels, columns: chosen.len() }.svg()
}

fn log_work(matvecs: u64) -> f64 {
    (matvecs.max(1) as f64).log10()
}

/// A wild plan's error is drawn at 10, so that it does not squash the rest.
fn true_error(cell: &Cell) -> Option<(Point, bool)> {
    let error = (ln_f64(cell.plan_error.as_ref()?) / LN_10).min(1.0);
    Some(((log_work(cell.matvecs), error), cell.status.cause().is_none()))
}

/// The residual that work is counted to: a level that every method and most formats can reach.
pub(super) fn target(result: &SweepResult) -> f64 {
    result.sweep.tolerance.as_ref().filter(|tolerance| tolerance.sign().is_gt()).map_or(-3.0, log10)
}

/// A panel for each format, with a line for each method.
pub(super) fn work_against_gamma(result: &SweepResult) -> String {
    let target = target(result);
    let panel = |precision: &String| {
        let series = |(colour, method): (usize, &&str)| {
            let cells = result.gammas().iter().zip(result.row(method, precision));
            let work = |cell: Option<&Cell>| {
                cell.and_then(|cell| work_to(cell, target)).unwrap_or((f64::NAN, false))
            };
            let markers: Vec<_> =
                cells.map(|(gamma, cell)| ((log10(gamma), work(cell).0), work(cell).1)).collect();
            let line = markers.iter().map(|marker| marker.0).collect();
            Series { markers, ..Series::new(method, colour, line) }
        };
        let series = result.methods().iter().enumerate().map(series).collect();
        Panel { title: precision.clone(), series, ..Panel::default() }
    };
    let panels = result.precisions().iter().map(panel).collect();
    Chart {
        title: "Work against gamma".into(),
        x: Axis::log("γ"),
        y: Axis::log(WORK),
        panels,
        columns: 3,
    }
    .svg()
}

/// The logarithm of the work after which the residual stayed within `target`, and whether it got
/// there. `None` for a run whose plan is wrong, or whose format cannot get there.
fn work_to(cell: &Cell, target: f64) -> Option<(f64, bool)> {
    let is_above = |point: &(u64, f32)| f64::from(point.1) > target + 1e-6;
    let from = cell.trace.iter().rposition(is_above).map_or(0, |last| last + 1);
    match (cell.trace.get(from), cell.status) {
        (_, Status::BrokeDown(_)) => None,
        (Some(point), _) => Some((log_work(point.0), true)),
        (None, Status::IterationLimit | Status::TimeLimit) => Some((log_work(cell.matvecs), false)),
        (None, Status::Converged) if cell.trace.is_empty() && cell.matvecs > 0 => {
            Some((log_work(cell.matvecs), true))
        }
        (None, _) => None,
    }
}
