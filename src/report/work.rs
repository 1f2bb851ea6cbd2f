//! A sweep's charts: error against work, and work, digits and failures against gamma.

use std::f64::consts::LN_10;

use super::axis::Axis;
use super::canvas::Point;
use super::chart::{Chart, Marker, Panel, Series};
use super::map::log10;
use crate::exact::ln_f64;
use crate::run::Status;
use crate::study::{Cell, Ended, Mark, SweepResult, is_lower_bound, quartiles, short};

const WORK: &str = "matrix-vector products";

/// For one problem: a row of panels for each method, at the gammas that are drawn.
pub(super) fn error_against_work(result: &SweepResult) -> String {
    let (drawn, mut panels) = (result.drawn(), Vec::new());
    for method in result.methods() {
        for &k in &drawn {
            let series = |(colour, precision): (usize, &String)| {
                let cell = result.row(method, precision)[k].and_then(<[Cell]>::first);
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
    let (x, y) = (Axis::log(WORK), Axis::log("residual (line), true error (marker)"));
    Chart { title: "Error against work".into(), x, y, panels, columns: drawn.len().min(4) }.svg()
}

fn log_work(matvecs: u64) -> f64 {
    (matvecs.max(1) as f64).log10()
}

/// A wild plan's error is drawn at 10, so that it does not squash the rest.
fn true_error(cell: &Cell) -> Option<(Point, Marker)> {
    let error = (ln_f64(cell.plan_error.as_ref()?) / LN_10).min(1.0);
    let marker = match cell.ended {
        Ended::Limit => Marker::Limit,
        _ if cell.status.is_failure() => Marker::Failure,
        _ => Marker::Finished,
    };
    Some(((log_work(cell.matvecs), error), marker))
}

/// The residual that work is counted to: a level that every method and most formats can reach.
pub(super) fn target(result: &SweepResult) -> f64 {
    result.sweep.tolerance.as_ref().filter(|tolerance| tolerance.sign().is_gt()).map_or(-3.0, log10)
}

/// The quartiles of some quantity over the cells of one gamma, and the marker for their median.
type Statistic<'a> = dyn Fn(&[Cell]) -> Option<([f64; 3], Marker)> + 'a;

/// A panel for each format, with a line and a band for each method.
fn against_gamma(result: &SweepResult, y: Axis, statistic: &Statistic) -> String {
    let panel = |precision: &String| {
        let series = |(colour, method): (usize, &&str)| {
            let (mut markers, mut band) = (Vec::new(), Vec::new());
            for (gamma, cells) in result.gammas().iter().zip(result.row(method, precision)) {
                let found = cells.and_then(statistic).unwrap_or(([f64::NAN; 3], Marker::Finished));
                let [low, median, high] = found.0.map(|y| (log10(gamma), y));
                markers.push((median, found.1));
                band.push(if found.1 == Marker::Limit {
                    [(f64::NAN, f64::NAN); 2]
                } else {
                    [low, high]
                });
            }
            band.retain(|_| result.problems().len() > 1);
            Series { band, ..Series::through(method, colour, markers) }
        };
        let series = result.methods().iter().enumerate().map(series).collect();
        Panel { title: precision.clone(), series, ..Panel::default() }
    };
    let panels: Vec<_> = result.precisions().iter().map(panel).collect();
    let (title, columns) =
        (format!("{} against gamma", y.title), if panels.len() == 4 { 2 } else { 3 });
    Chart { title, x: Axis::gamma(), y, panels, columns }.svg()
}

pub(super) fn work_against_gamma(result: &SweepResult) -> String {
    let target = target(result);
    against_gamma(result, Axis::log(WORK), &|cells| {
        let works: Vec<_> = cells.iter().filter_map(|cell| work_to(cell, target)).collect();
        (2 * works.len() > cells.len()).then(|| {
            let marker = if is_lower_bound(&works) { Marker::Limit } else { Marker::Finished };
            (quartiles(works.iter().map(|work| work.0).collect()), marker)
        })
    })
}

pub(super) fn digits_against_gamma(result: &SweepResult) -> String {
    let title = if result.sweep.iterations.is_some() {
        "digits that rounding leaves"
    } else {
        "correct digits"
    };
    against_gamma(result, Axis::linear(title), &|cells| {
        let summary = result.summary_of(cells);
        let marker = match summary.mark {
            None => Marker::Finished,
            Some(Mark::Limit) => Marker::Limit,
            Some(_) => Marker::Failure,
        };
        Some((summary.shown(), marker))
    })
}

/// A run that met a limit might yet have failed, so a rate with such runs in it is a lower bound.
pub(super) fn silent_failures(result: &SweepResult) -> String {
    against_gamma(result, Axis::linear("silent failures, % of problems"), &|cells| {
        let summary = result.summary_of(cells);
        let is_bound = summary.limited > 0.0 && result.sweep.iterations.is_none();
        Some(([100.0 * summary.silent; 3], if is_bound { Marker::Limit } else { Marker::Finished }))
    })
}

/// The logarithm of the work after which the residual stayed within `target`, and whether a limit
/// came first. `None` for a run whose plan is wrong, or whose format cannot get there.
fn work_to(cell: &Cell, target: f64) -> Option<(f64, bool)> {
    let is_above = |point: &(u64, f32)| f64::from(point.1) > target + 1e-6;
    let from = cell.trace.iter().rposition(is_above).map_or(0, |last| last + 1);
    match (cell.trace.get(from), cell.status) {
        (_, Status::BrokeDown(_)) => None,
        (Some(point), _) => Some((log_work(point.0), false)),
        (None, _) if cell.ended == Ended::Limit => Some((log_work(cell.matvecs), true)),
        (None, Status::Converged) if cell.trace.is_empty() && cell.matvecs > 0 => {
            Some((log_work(cell.matvecs), false))
        }
        (None, _) => None,
    }
}
