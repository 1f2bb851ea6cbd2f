//! Line charts: a grid of panels under one legend.

use std::f64::consts::TAU;

use super::axis::{Axis, Scale};
use super::canvas::{COLOURS, Canvas, FAINT, INK, LETTER, MUTED, Point, wrapped};

const PLOT: Point = (250.0, 185.0);
/// Room at the left, top, right and bottom of each plot.
const MARGINS: [f64; 4] = [66.0, 28.0, 14.0, 48.0];
const LEGEND_LINE: f64 = 19.0;
const DASHES: [&str; 4] = ["none", "7 3", "2 3", "9 3 2 3"];

pub(super) struct Chart {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub panels: Vec<Panel>,
    /// Panels in each row. Those of one row share their vertical scale.
    pub columns: usize,
}

#[derive(Default)]
pub(super) struct Panel {
    pub title: String,
    pub series: Vec<Series>,
    /// Vertical lines, each with a label.
    pub rules: Vec<(f64, String)>,
    /// Horizontal ones.
    pub levels: Vec<(f64, String)>,
}

/// What a point stands for. Each means the same in every figure.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Marker {
    /// Filled: a run that came to its end.
    Finished,
    /// Hollow: only a bound, from a run that was cut short.
    Limit,
    /// A cross.
    Failure,
}

#[derive(Default)]
pub(super) struct Series {
    /// Its entry in the legend.
    pub name: String,
    /// Picks its colour and the shape of its markers.
    pub colour: usize,
    pub dash: usize,
    /// A point that is not finite breaks the line.
    pub line: Vec<Point>,
    pub markers: Vec<(Point, Marker)>,
    /// The lower and the upper edge of a shaded band.
    pub band: Vec<[Point; 2]>,
    /// The two ends of each error bar.
    pub bars: Vec<[Point; 2]>,
}

impl Series {
    /// A solid line without markers.
    pub fn new(name: &str, colour: usize, line: Vec<Point>) -> Self {
        Self { name: name.into(), colour, line, ..Self::default() }
    }

    /// A line through markers. It leaves out the bounds, whose plateau would pass for a result.
    pub fn through(name: &str, colour: usize, markers: Vec<(Point, Marker)>) -> Self {
        let joined = |&((x, y), marker): &(Point, Marker)| {
            (x, if marker == Marker::Limit { f64::NAN } else { y })
        };
        let line = markers.iter().map(joined).collect();
        Self { markers, ..Self::new(name, colour, line) }
    }

    /// Draws it, with each point where `at` places it.
    fn draw(&self, canvas: &mut Canvas, at: &dyn Fn(Point) -> Point) {
        let colour = COLOURS[self.colour % COLOURS.len()];
        let dashes = DASHES[(self.dash + self.colour / COLOURS.len()) % DASHES.len()];
        for piece in
            self.band.split(|ends| !ends.iter().all(is_finite)).filter(|piece| piece.len() > 1)
        {
            let outline =
                piece.iter().map(|ends| ends[0]).chain(piece.iter().rev().map(|ends| ends[1]));
            canvas.polygon(&outline.map(at).collect::<Vec<_>>(), colour).set("fill-opacity", 0.18);
        }
        for ends in self.bars.iter().filter(|ends| ends.iter().all(is_finite)) {
            let [(x, low), (_, high)] = ends.map(at);
            let serif = |y| [(x - 2.5, y), (x + 2.5, y), (x, y)];
            canvas.line(
                &[serif(low), [(x, high), (x - 2.5, high), (x + 2.5, high)]].concat(),
                colour,
            );
        }
        for piece in self.line.split(|point| !is_finite(point)).filter(|piece| piece.len() > 1) {
            let piece: Vec<Point> = piece.iter().copied().map(at).collect();
            canvas.line(&piece, colour).set("stroke-width", 1.6).set("stroke-dasharray", dashes);
        }
        // Corners and turn of a disc, a square, a triangle, a diamond and a triangle on its tip.
        let (corners, turn) =
            [(12, 0.0), (4, 0.125), (3, 0.75), (4, 0.0), (3, 0.25)][self.colour % 5];
        let radius = 2.6 + 6.0 / f64::from(corners);
        for &(point, marker) in self.markers.iter().filter(|marker| is_finite(&marker.0)) {
            let (x, y) = at(point);
            if marker == Marker::Failure {
                for rise in [-3.5, 3.5] {
                    canvas
                        .line(&[(x - 3.5, y - rise), (x + 3.5, y + rise)], colour)
                        .set("stroke-width", 2);
                }
                continue;
            }
            let angles = (0..corners).map(|k| TAU * (turn + f64::from(k) / f64::from(corners)));
            let outline: Vec<Point> =
                angles.map(|angle| (x + radius * angle.cos(), y + radius * angle.sin())).collect();
            let fill = if marker == Marker::Limit { "white" } else { colour };
            canvas.polygon(&outline, fill).set("stroke", colour);
        }
    }
}

fn is_finite(point: &Point) -> bool {
    point.0.is_finite() && point.1.is_finite()
}

impl Panel {
    fn points(&self) -> impl Iterator<Item = Point> {
        self.series.iter().flat_map(|series| {
            let ends = series.band.iter().chain(&series.bars).flatten();
            series
                .line
                .iter()
                .chain(series.markers.iter().map(|marker| &marker.0))
                .chain(ends)
                .copied()
        })
    }
}

impl Chart {
    pub fn svg(&self) -> String {
        let columns = self.columns.clamp(1, self.panels.len().max(1));
        let plot = if columns == 1 { (2.0 * PLOT.0, 1.4 * PLOT.1) } else { PLOT };
        let [left, top, right, bottom] = MARGINS;
        let (across, down) = (left + plot.0 + right, top + plot.1 + bottom);
        let mut canvas = Canvas::new();
        let mut y = self.legend(&mut canvas, across * columns as f64 - left);
        for row in self.panels.chunks(columns) {
            let levels = row.iter().flat_map(|panel| &panel.levels).map(|level| level.0);
            let heights = row.iter().flat_map(Panel::points).map(|point| point.1);
            let vertical = self.y.fit(heights.chain(levels));
            for (k, panel) in row.iter().enumerate() {
                self.panel(
                    &mut canvas,
                    panel,
                    (left + across * k as f64, y + top),
                    plot,
                    &vertical,
                );
            }
            y += down;
        }
        canvas.finish((across * columns as f64, y), &self.title)
    }

    /// Draws an entry for each name, and returns their height.
    fn legend(&self, canvas: &mut Canvas, room: f64) -> f64 {
        let all = || self.panels.iter().flat_map(|panel| &panel.series);
        let mut entries: Vec<Series> = Vec::new();
        for series in all() {
            if entries.iter().all(|entry| entry.name != series.name) {
                let markers = series.markers.first().map(|_| ((15.0, 0.0), Marker::Finished));
                let sample =
                    Series::new(&series.name, series.colour, vec![(0.0, 0.0), (30.0, 0.0)]);
                entries.push(Series {
                    dash: series.dash,
                    markers: Vec::from_iter(markers),
                    ..sample
                });
            }
        }
        for (kind, name) in [(Marker::Limit, "cut short by a limit"), (Marker::Failure, "failed")] {
            if all().flat_map(|series| &series.markers).any(|marker| marker.1 == kind) {
                entries.push(Series::through(name, COLOURS.len() - 1, vec![((24.0, 0.0), kind)]));
            }
        }
        let places = wrapped(
            entries.iter().map(|entry| 48.0 + LETTER * 0.9 * entry.name.chars().count() as f64),
            room,
        );
        for (entry, (x, line)) in entries.iter().zip(&places) {
            let (x, y) = (MARGINS[0] + x, 14.0 + line * LEGEND_LINE);
            entry.draw(canvas, &|(along, _)| (x + along, y));
            canvas.text((x + 35.0, y + 4.0), &entry.name);
        }
        places.last().map_or(0.0, |last| 24.0 + last.1 * LEGEND_LINE)
    }

    fn panel(
        &self,
        canvas: &mut Canvas,
        panel: &Panel,
        (left, top): Point,
        size: Point,
        vertical: &Scale,
    ) {
        let horizontal = self
            .x
            .fit(panel.points().map(|point| point.0).chain(panel.rules.iter().map(|rule| rule.0)));
        let (right, bottom, middle) = (left + size.0, top + size.1, left + size.0 / 2.0);
        let at_x = |x: f64| left + size.0 * horizontal.fraction(x);
        let at_y = |y: f64| bottom - size.1 * vertical.fraction(y);
        for (x, label) in &horizontal.ticks {
            canvas.line(&[(at_x(*x), top), (at_x(*x), bottom + 3.0)], FAINT);
            canvas.text((at_x(*x), bottom + 18.0), label.clone()).centered().set("font-size", 11);
        }
        for (y, label) in &vertical.ticks {
            canvas.line(&[(left - 3.0, at_y(*y)), (right, at_y(*y))], FAINT);
            canvas
                .text((left - 6.0, at_y(*y) + 4.0), label.clone())
                .right_aligned()
                .set("font-size", 11);
        }
        canvas.rectangle((left, top), size, "none").set("stroke", MUTED);
        let squeeze = (size.0 + 40.0) / (LETTER * panel.title.chars().count() as f64);
        canvas
            .text((middle, top - 8.0), &panel.title)
            .centered()
            .bold()
            .set("font-size", (12.0 * squeeze.min(1.0)).round());
        canvas.text((middle, bottom + 36.0), &self.x.title).centered();
        let turned = format!("translate({} {}) rotate(-90)", left - 50.0, top + size.1 / 2.0);
        canvas.text((0.0, 0.0), &self.y.title).centered().set("transform", turned);

        for (k, (x, label)) in panel.rules.iter().enumerate() {
            canvas.line(&[(at_x(*x), top), (at_x(*x), bottom)], INK).set("stroke-dasharray", "1 2");
            let (y, flip) = (bottom - 6.0 - 13.0 * k as f64, at_x(*x) > middle);
            let text = canvas
                .text((at_x(*x) + if flip { -3.0 } else { 3.0 }, y), label)
                .set("font-size", 11);
            text.set("text-anchor", if flip { "end" } else { "start" });
        }
        for series in &panel.series {
            series.draw(canvas, &|(x, y)| (at_x(x), at_y(y)));
        }
        for (y, label) in &panel.levels {
            canvas.line(&[(left, at_y(*y)), (right, at_y(*y))], INK).set("stroke-dasharray", "1 2");
            // On the outer side, where no series runs.
            let outward = if vertical.fraction(*y) > 0.5 { -2.0 } else { 10.0 };
            canvas.text((left + 4.0, at_y(*y) + outward), label).set("font-size", 10);
        }
    }
}
