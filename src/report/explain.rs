//! The report of one run that was watched.

use std::f64::consts::LN_10;
use std::path::Path;

use rug::Float;

use super::axis::Axis;
use super::canvas::{COLOURS, Canvas, MUTED};
use super::chart::{Chart, Panel, Series};
use super::page::{Page, prepare_folder};
use super::picture::{Bins, Colour, address, grey};
use crate::exact::{brief, ln_f64};
use crate::io::write_records;
use crate::study::{Event, Explanation, Sample, short};
use crate::system::environment::default_floats;
use crate::system::{Caller, Matrix, Result};

const SIDE: f64 = 300.0;
const GAP: f64 = 24.0;
/// Cells whose kernel is zero: the chart's orange where the optimum shows there, and a tint of it elsewhere.
const NEEDED: Colour = [0xd5, 0x5e, 0x00];
const SPARE: Colour = [0xfa, 0xe6, 0xd2];

/// The report of a run that was watched, as one page.
pub fn explanation_html(explanation: &Explanation) -> Result<String> {
    let _floats = default_floats();
    Ok(page(explanation)?.html())
}

/// Writes `trace.csv`, the page of [`explanation_html`] as `report.html`, and its figures as SVG files.
pub fn write_explanation(out: &Path, explanation: &Explanation) -> Result<()> {
    let _floats = default_floats();
    prepare_folder(out)?;
    write_records(
        &out.join("trace.csv"),
        Sample::COLUMNS,
        explanation.trace.iter().map(Sample::record),
    )?;
    page(explanation)?.write(out)
}

fn page(explanation: &Explanation) -> Result<Page> {
    let Explanation { solution, first_event, lost_share, .. } = explanation;
    let problem = &explanation.optimum.subproblem.problem;
    let mut page = Page::new(&format!(
        "{} in {} at γ = {}",
        solution.method,
        solution.precision,
        short(problem.gamma())
    ));
    let error = |error: &Option<Float>| error.as_ref().map_or("no finite plan".into(), brief);
    let facts = [
        ("Problem", format!("{} × {}", problem.cost().rows(), problem.cost().columns())),
        ("Status", format!("{} after {} iterations", solution.status, solution.iterations)),
        ("Marginal error", error(&solution.marginal_error)),
        ("True error", error(&explanation.plan_error)),
        ("Contraction rate", explanation.conditioning()),
        (
            "Mass lost to underflow",
            format!("{} of the optimum's", brief(&Float::with_val(53, lost_share))),
        ),
        ("First event", first_event.map_or("none".into(), |event| event.to_string())),
    ];
    page.table("The run", &[], &facts.map(|(name, value)| vec![name.into(), value]));
    // Messages name options, and the command's names are the ones that the docs give.
    solution.message.iter().for_each(|message| page.paragraph(&Caller::Command.reword(message)));

    page.heading("Error against iteration");
    page.paragraph(
        "The true error is the l1 distance of the plan that the method holds from the proved optimum, over \
         the total mass. Where it stops following the residual, the method is solving another problem.",
    );
    page.figure("error-against-iteration", errors(explanation));
    page.heading("The range of the scalings");
    page.paragraph(
        "The greatest and the least positive entry of u and v. The format's own limits are drawn if they \
         are within twenty times as many decades.",
    );
    page.figure("scalings", scalings(explanation));
    page.heading("What underflowed");
    page.paragraph(
        "Both plans have the rows and columns that the method worked on, and are shaded over four decades. \
         The kernel is the last that the method built.",
    );
    page.figure("underflow", plans(explanation)?);
    Ok(page)
}

/// The base-10 logarithm of something that is drawn against the iteration.
type Quantity = fn(&Sample) -> f64;

fn against_iteration(
    explanation: &Explanation,
    y: Axis,
    lines: [(&str, Quantity); 2],
    levels: Vec<(f64, String)>,
) -> String {
    let series = lines.into_iter().enumerate().map(|(colour, (name, value))| {
        let line = explanation
            .trace
            .iter()
            .map(|sample| ((sample.iteration as f64).log10(), value(sample)));
        Series { dash: colour, ..Series::new(name, colour, line.collect()) }
    });
    let event = explanation.first_event.filter(|event| event.iteration > 0);
    let rules = Vec::from_iter(
        event.map(|event| ((event.iteration as f64).log10(), event.kind.to_string())),
    );
    let panels = vec![Panel { series: series.collect(), rules, levels, ..Panel::default() }];
    Chart {
        title: format!("{} against iteration", y.title),
        x: Axis::log("iteration"),
        y,
        panels,
        columns: 1,
    }
    .svg()
}

fn errors(explanation: &Explanation) -> String {
    let options = &explanation.options;
    let tolerance = ln_f64(&options.tolerance_in(&options.format()).to_float(53)) / LN_10;
    let levels = Vec::from_iter(tolerance.is_finite().then(|| (tolerance, "tolerance".into())));
    let own = |sample: &Sample| ln_f64(&sample.residual) / LN_10;
    let truth = |sample: &Sample| sample.plan_error.as_ref().map_or(f64::NAN, ln_f64) / LN_10;
    against_iteration(
        explanation,
        Axis::log("error"),
        [("its own residual", own), ("true error", truth)],
        levels,
    )
}

fn scalings(explanation: &Explanation) -> String {
    let info = explanation.options.format();
    let reach = explanation
        .trace
        .iter()
        .flat_map(|sample| sample.scalings)
        .fold(1.0, |most, x| x.abs().max(most));
    let limits = [(info.ln_largest, "largest"), (info.ln_smallest, "smallest")]
        .map(|(ln, name)| (ln / LN_10, format!("{name} number in {}", info.name)));
    let levels = limits.into_iter().filter(|limit| limit.0.abs() < 20.0 * reach).collect();
    let (greatest, least) =
        (|sample: &Sample| sample.scalings[1], |sample: &Sample| sample.scalings[0]);
    against_iteration(
        explanation,
        Axis::log("scaling"),
        [("greatest", greatest), ("least", least)],
        levels,
    )
}

/// The optimum with the kernel's zeros on it, and the run's plan.
fn plans(
    Explanation { optimum, faults, solution, first_event, .. }: &Explanation,
) -> Result<String> {
    let subproblem = &optimum.subproblem;
    let (rows, columns) = (&subproblem.rows, &subproblem.columns);
    let [mut optimal, mut needed, mut zeros, mut held] =
        [(); 4].map(|()| Bins::new(rows.len(), columns.len()));
    let is_zero = |i, j| {
        faults
            .underflowed
            .as_ref()
            .is_some_and(|lost| lost(i, j) == 1.0 && subproblem.is_open(i, j))
    };
    for (i, j, share) in optimum.cells() {
        optimal.add(i, j, share);
        needed.add(i, j, if is_zero(i, j) { share } else { 0.0 });
    }
    for (i, &row) in rows.iter().enumerate() {
        // A pixel counts as zero if most of its cells are.
        (0..columns.len()).for_each(|j| zeros.add(i, j, if is_zero(i, j) { 1.0 } else { -1.0 }));
        for entries in solution.plan.iter().map(|plan| plan.row_f64(row)) {
            columns.iter().enumerate().for_each(|(j, &column)| held.add(i, j, entries[column]));
        }
    }
    let darkness = optimal.darkness();
    let marked =
        Matrix::from_fn(darkness.rows(), darkness.columns(), |i, j| match darkness[(i, j)] {
            shade if shade > 0.0 && 2.0 * needed.sums[(i, j)] > optimal.sums[(i, j)] => NEEDED,
            shade if shade <= 0.0 && zeros.sums[(i, j)] > 0.0 => SPARE,
            shade => grey(&shade),
        });

    let mut canvas = Canvas::new();
    for (k, (title, pixels)) in
        [("the optimum", marked), ("the run's plan", held.darkness().map(grey))]
            .into_iter()
            .enumerate()
    {
        let corner = (GAP / 2.0 + k as f64 * (SIDE + GAP), 26.0);
        canvas.picture(corner, (SIDE, SIDE), address(&pixels)?);
        canvas.rectangle(corner, (SIDE, SIDE), "none").set("stroke", MUTED);
        canvas.text((corner.0 + SIDE / 2.0, 18.0), title).centered().bold();
    }
    let (mut x, y) = (GAP / 2.0, SIDE + 34.0);
    for ([red, green, blue], meaning) in
        [(NEEDED, "zero in the kernel, but needed"), (SPARE, "zero in the kernel")]
    {
        canvas.rectangle((x, y), (14.0, 14.0), &format!("rgb({red},{green},{blue})"));
        canvas.text((x + 19.0, y + 11.0), meaning);
        x += 200.0;
    }
    if let Some(Event { row: Some(row), column: Some(column), .. }) = first_event {
        let centre = |lines: &[usize], number: usize| {
            SIDE * (lines.partition_point(|&line| line + 1 < number) as f64 + 0.5)
                / lines.len() as f64
        };
        for corner in
            [(GAP / 2.0 + centre(columns, *column) - 7.0, 19.0 + centre(rows, *row)), (x, y)]
        {
            canvas
                .rectangle(corner, (14.0, 14.0), "none")
                .set("stroke", COLOURS[0])
                .set("stroke-width", 2);
        }
        canvas.text((x + 19.0, y + 11.0), "first event");
    }
    Ok(canvas.finish((2.0 * (SIDE + GAP), y + 22.0), "The cells that underflowed, on the plan"))
}
