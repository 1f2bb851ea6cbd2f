//! The map of correct digits over gamma and format, a block for each method.

use std::f64::consts::LN_10;

use super::canvas::{COLOURS, Canvas, FAINT, INK, LETTER, Label, MUTED, Point, wrapped};
use crate::exact::{Exact, brief};
use crate::study::{Cell, Mark, SweepResult, ln};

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
const CELL_HEIGHT: f64 = 23.0;
/// A row of cells, and the strip under it for the prediction.
const ROW: f64 = 31.0;
const EDGE: f64 = 12.0;

/// The horizontal layout, which all blocks share.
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
/// outlined and the predicted breakdown under each row.
pub fn map_svg(result: &SweepResult) -> String {
    let (methods, precisions) = (result.methods(), result.precisions());
    let logs: Vec<f64> = result.gammas().iter().map(log10).collect();
    let labels: Vec<Label> = logs.iter().map(|&log| Label::of_log(log)).collect();
    let longest = precisions.iter().map(String::len).max().unwrap_or(0).max(6);
    let width = labels.iter().map(Label::width).fold(52.0, f64::max) + 4.0;
    let columns = Columns { left: EDGE + LETTER * longest as f64 + 8.0, width, logs };
    let titles = methods.iter().map(|method| columns.left + 8.0 * method.chars().count() as f64);
    let full_width = titles.fold((columns.right() + 90.0).max(520.0), f64::max);

    let (mut canvas, mut y) = (Canvas::new(), 4.0);
    for method in methods {
        canvas.text((columns.left, y + 18.0), method).bold().set("font-size", 14);
        y += 44.0;
        canvas.text((columns.left - 8.0, y - 6.0), "γ").right_aligned().set("font-style", "italic");
        for (k, label) in labels.iter().enumerate() {
            let x = columns.left + width * (k as f64 + 0.5);
            canvas.text((x, y - 6.0), label.clone()).centered().set("font-size", 11);
        }
        canvas
            .text((columns.right() + 10.0, y - 6.0), "predicted")
            .set("font-size", 11)
            .set("fill", MUTED);
        for precision in &precisions {
            canvas.text((columns.left - 8.0, y + 16.0), precision).right_aligned();
            for (k, cell) in result.row(method, precision).into_iter().enumerate() {
                draw_cell(&mut canvas, (columns.left + width * k as f64, y), width, cell);
            }
            if let Some(gamma) = result.predicted(method, precision) {
                draw_prediction(&mut canvas, &columns, y, gamma);
            }
            y += ROW;
        }
        y += 4.0;
    }
    let height = legend(&mut canvas, result, y + 8.0, full_width);
    canvas.finish((full_width, height), "Correct digits by method, format and gamma")
}

pub(super) fn log10(gamma: &Exact) -> f64 {
    ln(gamma) / LN_10
}

fn draw_cell(canvas: &mut Canvas, (x, y): Point, width: f64, cell: Option<&Cell>) {
    let (corner, size) = ((x + 1.0, y), (width - 2.0, CELL_HEIGHT));
    let Some(cell) = cell else {
        return canvas.rectangle(corner, size, "white").set("stroke", FAINT).hint("not run");
    };
    let digits = cell.correct_digits();
    let class = CLASSES.iter().rposition(|class| digits >= class.0).unwrap_or(0);
    let error = cell
        .plan_error
        .as_ref()
        .map_or("no finite plan".into(), |error| format!("plan error {}", brief(error)));
    let hint = format!("{}: {}, {error}, {} iterations", cell.key, cell.status, cell.iterations);
    canvas.rectangle(corner, size, CLASSES[class].1).hint(&hint);
    let mut text = format!("{digits:.*}", usize::from(digits < 99.0));
    text.extend(Mark::of(cell.status).into_iter().flat_map(|mark| [' ', mark.letter]));
    if cell.silent {
        outline(canvas, corner, size);
        text.push('!');
    }
    let drawn =
        canvas.text((x + width / 2.0, y + 16.0), text).centered().set("pointer-events", "none");
    let drawn = drawn.set("fill", if class >= 4 { "white" } else { INK });
    if cell.status.cause().is_some() {
        drawn.bold();
    }
}

fn outline(canvas: &mut Canvas, (x, y): Point, (width, height): Point) {
    let inside = canvas.rectangle((x + 1.2, y + 1.2), (width - 2.4, height - 2.4), "none");
    inside.set("stroke", SILENT).set("stroke-width", 2.4);
}

fn draw_prediction(canvas: &mut Canvas, columns: &Columns, y: f64, gamma: &Exact) {
    let label = if gamma.is_finite() { Label::of_log(log10(gamma)) } else { "any γ".into() };
    canvas.text((columns.right() + 10.0, y + 16.0), label).set("font-size", 11).set("fill", MUTED);
    if let Some(x) = columns.position(log10(gamma)) {
        bar(canvas, (x, y + CELL_HEIGHT + 3.5), columns.right() - 1.0);
    }
}

/// A pointer, and a line over the gammas that are predicted to fail.
fn bar(canvas: &mut Canvas, (x, y): Point, end: f64) {
    canvas.line(&[(x, y), (end, y)], INK).set("stroke-width", 1.6);
    canvas.polygon(&[(x - 4.5, y + 1.0), (x + 4.5, y + 1.0), (x, y - 7.0)], INK);
}

/// Returns the height of the whole figure.
fn legend(canvas: &mut Canvas, result: &SweepResult, top: f64, width: f64) -> f64 {
    canvas.text((EDGE, top + 13.0), "correct digits");
    for (k, (least, shade)) in CLASSES.iter().enumerate() {
        let x = EDGE + 84.0 + 50.0 * k as f64;
        let range =
            CLASSES.get(k + 1).map_or(format!("{least}+"), |next| format!("{least}–{}", next.0));
        canvas.rectangle((x, top), (49.0, 18.0), shade);
        canvas
            .text((x + 24.5, top + 13.0), range)
            .centered()
            .set("font-size", 11)
            .set("fill", if k >= 4 { "white" } else { INK });
    }
    let marks = result.marks();
    let places =
        wrapped(marks.iter().map(|mark| 20.0 + LETTER * mark.meaning.len() as f64), width - EDGE);
    for (mark, (x, line)) in marks.iter().zip(&places) {
        let y = top + 38.0 + 20.0 * line;
        canvas.text((EDGE + x, y), mark.letter).bold();
        canvas.text((EDGE + x + 14.0, y), mark.meaning);
    }
    let y = top + 38.0 + places.last().map_or(0.0, |last| 20.0 * (last.1 + 1.0));
    outline(canvas, (EDGE, y - 13.0), (26.0, 18.0));
    canvas.text((EDGE + 13.0, y), "!").centered().bold();
    canvas.text((EDGE + 32.0, y), "silent: the method's own test passed");
    bar(canvas, (EDGE + 262.0, y - 2.0), EDGE + 286.0);
    canvas.text((EDGE + 292.0, y), "predicted breakdown");
    y + EDGE
}
