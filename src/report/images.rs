//! Two images, and the optimal plan between them.

use super::canvas::{COLOURS, Canvas, MUTED, Point};
use super::picture::{Bins, address, grey};
use crate::exact::Table;
use crate::linalg::Side;
use crate::run::Options;
use crate::study::short;
use crate::system::{Error, Result};
use crate::transport::{Plan, Transport};

const SIDE: f64 = 220.0;
const GAP: f64 = 20.0;
/// In a row of the picture of moves.
const MOST_ARROWS: usize = 14;

/// The inputs, the mean move from each patch of the first, and the plan as a matrix.
pub(super) fn figure(problem: &Transport, images: &[Table; 2]) -> Result<String> {
    let pixels = images.each_ref().map(|image| image.rows() * image.columns());
    if pixels != [problem.cost().rows(), problem.cost().columns()] {
        return Err(Error::invalid(
            "the images do not have a pixel for each row and column of the problem",
        ));
    }
    let options = Options { tolerance: Some("1e-5".parse()?), ..Options::default() };
    let plan = crate::solve(problem, &options)?.plan;
    let mut canvas = Canvas::new();
    let corner = |k: f64| (GAP / 2.0 + k * (SIDE + GAP), 28.0);
    let extent = images.iter().map(|image| image.rows().max(image.columns())).max().unwrap_or(1);
    let pixel = SIDE / extent as f64;
    for (k, image, darkest) in
        [(0.0, &images[0], 1.0), (1.0, &images[1], 1.0), (2.0, &images[0], 0.25)]
    {
        let cells = image.to_f64();
        let top = cells.cells().iter().copied().fold(0.0, f64::max);
        let size = (pixel * image.columns() as f64, pixel * image.rows() as f64);
        canvas.picture(corner(k), size, address(&cells.map(|cell| grey(&(darkest * cell / top))))?);
    }
    if let Some(plan) = plan {
        let (moves, bins) = summarize(&plan, images);
        let at =
            |(x, y): Point| (corner(2.0).0 + pixel * (x + 0.5), corner(2.0).1 + pixel * (y + 0.5));
        moves.into_iter().for_each(|[from, to]| arrow(&mut canvas, at(from), at(to)));
        canvas.picture(corner(3.0), (SIDE, SIDE), address(&bins.darkness().map(grey))?);
    }
    let at_gamma = format!("plan at γ = {}", short(problem.gamma()));
    for (k, title) in [(0.0, "mu"), (1.0, "nu"), (2.0, "mean moves"), (3.0, &at_gamma)] {
        canvas.rectangle(corner(k), (SIDE, SIDE), "none").set("stroke", MUTED);
        canvas.text((corner(k).0 + SIDE / 2.0, 19.0), title).centered().bold();
    }
    Ok(canvas.finish((4.0 * (SIDE + GAP), SIDE + 38.0), "The two images and the optimal plan"))
}

/// The mean start and end of the mass of each patch, and the plan without its empty lines, binned.
fn summarize(plan: &Plan, images: &[Table; 2]) -> (Vec<[Point; 2]>, Bins) {
    let [rows, columns] = Side::BOTH.map(|side| plan.subproblem.lines(side));
    let place = |side: Side, k: usize| {
        ((k % images[side].columns()) as f64, (k / images[side].columns()) as f64)
    };
    let mut bins = Bins::new(rows.len(), columns.len());
    let patch = images[0].rows().max(images[0].columns()).div_ceil(MOST_ARROWS);
    let mut patches = vec![[0.0; 5]; MOST_ARROWS * MOST_ARROWS];
    for (k, &i) in rows.iter().enumerate() {
        let (row, from) = (plan.row_f64(i), place(Side::Rows, i));
        let sums = &mut patches[from.1 as usize / patch * MOST_ARROWS + from.0 as usize / patch];
        for (l, &j) in columns.iter().enumerate() {
            bins.add(k, l, row[j]);
            let terms = [1.0, from.0, from.1, place(Side::Columns, j).0, place(Side::Columns, j).1];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term * row[j]);
        }
    }
    let heaviest = patches.iter().map(|sums| sums[0]).fold(0.0, f64::max);
    let moves = patches.into_iter().filter(|sums| sums[0] > heaviest / 20.0);
    (
        moves
            .map(|[mass, x, y, to_x, to_y]| [(x / mass, y / mass), (to_x / mass, to_y / mass)])
            .collect(),
        bins,
    )
}

fn arrow(canvas: &mut Canvas, from: Point, to: Point) {
    let angle = (from.1 - to.1).atan2(from.0 - to.0);
    let barb = |turn: f64| (to.0 + 5.0 * (angle + turn).cos(), to.1 + 5.0 * (angle + turn).sin());
    canvas.line(&[from, to], COLOURS[0]);
    canvas.polygon(&[to, barb(0.45), barb(-0.45)], COLOURS[0]);
}
