//! The map of correct digits over gamma and format, in a band of rows for each method.

use std::f64::consts::LN_10;

use super::canvas::{COLOURS, Canvas, FAINT, INK, LETTER, Label, MUTED, Point, wrapped};
use crate::exact::{Exact, brief};
use crate::study::{Cell, Mark, Summary, SweepResult, ln, short};
use crate::system::environment::default_floats;

/// The least digits of each class, with its shade. The shades darken evenly, so they survive colour
/// blindness and grey print. They are ColorBrewer's YlGnBu, by Cynthia Brewer.
const CLASSES: [(f64, &str); 7] = [
    (0.0, "#ffffcc"),
    (1.0, "#c7e9b4"),
    (2.0, "#7fcdbb"),
    (4.0, "#41b6c4"),
    (8.0, "#1d91c0"),
    (16.0, "#225ea8"),
    (32.0, "#0c2c84"),
];
const SILENT: &str = COLOURS[1];
/// Digits that a limit cut short are only a lower bound, so they get no shade of the scale.
const CUT_SHORT: &str = "#d9d9d9";
/// Five methods in four formats then fill half of an A4 page, at 96 pixels an inch.
const ROW: f64 = 17.0;
const BETWEEN_METHODS: f64 = 5.0;
const SMALL_TEXT: u32 = 11;
const EDGE: f64 = 8.0;

/// The horizontal layout, which all rows share.
struct Columns {
    left: f64,
    width: f64,
    /// The base-10 logarithm of each gamma, descending.
    logs: Vec<f64>,
}

impl Columns {
    fn right(&self) -> f64 {
        self.left + self.width * self.logs.len() as f64
    }

    /// Where a gamma falls between the columns' centres. `None` if it is past the last column.
    fn position(&self, log: f64) -> Option<f64> {
        let last = self.logs.len() - 1;
        let k = self
            .logs
            .partition_point(|&column| column >= log)
            .saturating_sub(1)
            .min(last.saturating_sub(1));
        let step = self.logs.get(k + 1).map_or(1.0, |next| self.logs[k] - next);
        let x = self.left + self.width * (k as f64 + 0.5 + (self.logs[k] - log) / step);
        (x <= self.right()).then_some(x.max(self.left))
    }
}

/// The map of a sweep: each cell's correct digits and cause of failure, with silent failures
/// outlined and a pointer at the predicted breakdown. With many problems it shows their medians.
pub fn map_svg(result: &SweepResult) -> String {
    let _floats = default_floats();
    let (methods, precisions) = (result.methods(), result.precisions());
    let logs: Vec<f64> = result.gammas().iter().map(log10).collect();
    let labels: Vec<Label> = logs.iter().map(|&log| Label::of_log(log)).collect();
    let names = methods.iter().map(|name| name.chars().count()).max().unwrap_or(0)
        + precisions.iter().map(String::len).max().unwrap_or(0);
    let width = labels.iter().map(Label::width).fold(46.0, f64::max) + 2.0;
    let columns = Columns { left: EDGE + LETTER * names as f64 + 12.0, width, logs };
    let notes = if result.predictions.is_empty() { EDGE } else { 135.0 };
    let full_width = (columns.right() + notes).max(560.0);

    let mut canvas = Canvas::new();
    let caption = result.caption().replace("gamma", "γ");
    canvas.text((EDGE, 16.0), caption[..1].to_uppercase() + &caption[1..]).bold();
    let target = match result.sweep.iterations {
        Some(_) => "the same iterations in ample precision",
        None => "the proved optimum",
    };
    let meaning = format!("−log₁₀ of the plan's l1 distance from {target}, over the total mass");
    canvas.text((EDGE, 30.0), meaning).set("font-size", SMALL_TEXT).set("fill", MUTED);
    let mut y = 52.0;
    canvas.text((columns.left - 6.0, y - 5.0), "γ").right_aligned().set("font-style", "italic");
    for (k, label) in labels.into_iter().enumerate() {
        let x = columns.left + width * (k as f64 + 0.5);
        canvas.text((x, y - 5.0), label).centered().set("font-size", SMALL_TEXT);
    }
    if !result.predictions.is_empty() {
        note(&mut canvas, (columns.right() + 8.0, y - 5.0), "predicted γ".into());
        note(&mut canvas, (columns.right() + 76.0, y - 5.0), "tolerance".into());
    }
    for method in methods {
        canvas.line(&[(EDGE, y - 2.0), (columns.right() + notes - EDGE, y - 2.0)], FAINT);
        canvas.text((EDGE, y + 12.0), method).bold().set("font-size", SMALL_TEXT);
        for precision in &precisions {
            let name = canvas.text((columns.left - 6.0, y + 12.0), precision).right_aligned();
            name.set("font-size", SMALL_TEXT);
            for (k, cells) in result.row(method, precision).into_iter().enumerate() {
                let (corner, size) =
                    ((columns.left + width * k as f64, y), (width - 1.0, ROW - 1.0));
                match cells {
                    Some(cells) => {
                        draw_cell(&mut canvas, corner, size, cells, &result.summary_of(cells))
                    }
                    None => {
                        canvas.rectangle(corner, size, "white").set("stroke", FAINT).hint("not run")
                    }
                }
            }
            if let Some(prediction) = result.predicted(method, precision) {
                draw_prediction(&mut canvas, &columns, y, prediction);
            }
            y += ROW;
        }
        y += BETWEEN_METHODS;
    }
    let height = legend(&mut canvas, result, y + 2.0, full_width);
    canvas.finish((full_width, height), &caption)
}

pub(super) fn log10(gamma: &Exact) -> f64 {
    ln(gamma) / LN_10
}

fn note(canvas: &mut Canvas, at: Point, label: Label) {
    canvas.text(at, label).set("font-size", SMALL_TEXT).set("fill", MUTED);
}

/// The colour of text on a class's shade.
fn ink(class: usize) -> &'static str {
    if class >= 4 { "white" } else { INK }
}

fn draw_cell(canvas: &mut Canvas, (x, y): Point, size: Point, cells: &[Cell], summary: &Summary) {
    let class = CLASSES.iter().rposition(|class| summary.shown()[1] >= class.0).unwrap_or(0);
    let (shade, ink) = match summary.mark {
        Some(Mark::Limit) => (CUT_SHORT, INK),
        _ => (CLASSES[class].1, ink(class)),
    };
    canvas.rectangle((x, y), size, shade).hint(&hint(cells, summary));
    let mut text = summary.label();
    text.extend(summary.mark.into_iter().flat_map(|mark| [' ', mark.legend().0]));
    if summary.silent > 0.0 {
        outline(canvas, (x, y), size);
        text.push('!');
    }
    let drawn = canvas.text((x + size.0 / 2.0, y + 12.0), text).centered().set("fill", ink);
    drawn.set("font-size", SMALL_TEXT).set("pointer-events", "none");
}

fn hint(
    cells: &[Cell],
    Summary { key, problems, failed, silent, limited, .. }: &Summary,
) -> String {
    let [Cell { status, ended, plan_error, iterations, .. }] = cells else {
        let [failed, silent, limited] =
            [failed, silent, limited].map(|share| (share * *problems as f64).round());
        return format!(
            "{key}: of {problems}, {failed} failed, {silent} silently, and {limited} met a limit"
        );
    };
    let error = plan_error.as_ref().map_or("not finite".into(), brief);
    format!("{key}: {status}, ended by {ended} after {iterations} iterations, plan error {error}")
}

fn outline(canvas: &mut Canvas, (x, y): Point, (width, height): Point) {
    let inside = canvas.rectangle((x + 0.9, y + 0.9), (width - 1.8, height - 1.8), "none");
    inside.set("stroke", SILENT).set("stroke-width", 1.8);
}

fn draw_prediction(
    canvas: &mut Canvas,
    columns: &Columns,
    y: f64,
    (gamma, tolerance): (&Exact, &Exact),
) {
    let label = if gamma.is_finite() { Label::of_log(log10(gamma)) } else { "any".into() };
    note(canvas, (columns.right() + 8.0, y + 12.0), label);
    let tolerance = if tolerance.sign().is_gt() {
        Label::of_log(log10(tolerance))
    } else {
        short(tolerance).into()
    };
    note(canvas, (columns.right() + 76.0, y + 12.0), tolerance);
    if let Some(x) = columns.position(log10(gamma)) {
        pointer(canvas, (x, y + ROW + 0.5));
    }
}

/// Low enough to stay clear of a cell's digits.
fn pointer(canvas: &mut Canvas, (x, y): Point) {
    let drawn = canvas.polygon(&[(x - 5.0, y), (x + 5.0, y), (x, y - 4.5)], INK);
    drawn.set("stroke", "white").set("stroke-width", 0.6);
}

/// What stands before an entry of the legend.
enum Symbol {
    Letter(char, &'static str),
    Outline,
    Pointer,
}

/// Returns the height of the whole figure.
fn legend(canvas: &mut Canvas, result: &SweepResult, top: f64, width: f64) -> f64 {
    note(canvas, (EDGE, top + 12.0), "digits".into());
    for (k, (least, shade)) in CLASSES.iter().enumerate() {
        let x = EDGE + 36.0 + 44.0 * k as f64;
        let range =
            CLASSES.get(k + 1).map_or(format!("{least}+"), |next| format!("{least}–{}", next.0));
        canvas.rectangle((x, top), (43.0, ROW - 1.0), shade);
        canvas
            .text((x + 21.5, top + 12.0), range)
            .centered()
            .set("font-size", SMALL_TEXT)
            .set("fill", ink(k));
    }
    let of_mark = |mark: Mark| {
        let (letter, meaning) = mark.legend();
        (Symbol::Letter(letter, if mark == Mark::Limit { CUT_SHORT } else { "white" }), meaning)
    };
    let mut entries: Vec<_> = result.marks().into_iter().map(of_mark).collect();
    if result.cells.iter().any(|cell| cell.silent) {
        entries.push(match result.problems().len() {
            1 => (Symbol::Outline, "silent: its own test passed"),
            _ => (Symbol::Outline, "silent on some problem: its own test passed"),
        });
    }
    if !result.predictions.is_empty() {
        entries.push((Symbol::Pointer, "predicted breakdown"));
    }
    let widths = entries.iter().map(|entry| 28.0 + 0.78 * LETTER * entry.1.len() as f64);
    let places = wrapped(widths, width - EDGE);
    for ((symbol, meaning), (x, line)) in entries.iter().zip(&places) {
        let (x, y, size) = (EDGE + x, top + (ROW + 2.0) * (line + 1.0), (ROW - 1.0, ROW - 1.0));
        let letter = match *symbol {
            Symbol::Letter(letter, shade) => {
                canvas.rectangle((x, y), size, shade);
                letter
            }
            Symbol::Outline => {
                outline(canvas, (x, y), size);
                '!'
            }
            Symbol::Pointer => {
                pointer(canvas, (x + 8.0, y + 11.0));
                ' '
            }
        };
        canvas.text((x + 8.0, y + 12.0), letter).centered().bold().set("font-size", SMALL_TEXT);
        canvas.text((x + 19.0, y + 12.0), *meaning).set("font-size", SMALL_TEXT);
    }
    top + (ROW + 2.0) * places.last().map_or(1.0, |last| last.1 + 2.0) + 2.0
}
