//! The report of a sweep.

use std::path::Path;

use super::page::Page;
use super::{images, map_svg, work};
use crate::exact::{Table, brief};
use crate::io::write_records;
use crate::study::{Cell, SweepResult, folder};
use crate::system::Result;

/// The report of a sweep, as one page. For a problem on a grid, `images` are its mu and nu; the
/// report then solves it once more, to draw the plan.
pub fn sweep_html(result: &SweepResult, images: Option<&[Table; 2]>) -> Result<String> {
    Ok(page(result, images)?.html())
}

/// Writes `cells.csv`, the page of [`sweep_html`] as `report.html`, and its figures as SVG files.
pub fn write_sweep(out: &Path, result: &SweepResult, images: Option<&[Table; 2]>) -> Result<()> {
    folder::create(out)?;
    write_records(&out.join("cells.csv"), &Cell::COLUMNS, result.cells.iter().map(Cell::record))?;
    page(result, images)?.write(out)
}

fn page(result: &SweepResult, images: Option<&[Table; 2]>) -> Result<Page> {
    let mut page = Page::new("Precision sweep");
    page.paragraph(&overview(result));

    page.heading("Correct digits");
    page.paragraph(
        "Each number is −log10 of the l1 distance between the run's plan and a certified optimum, \
         over the total mass. A letter says why a run did not converge. A silent failure is one \
         that the method's own residual took for success. The predictions come from solutions in \
         f64, not from these runs.",
    );
    page.figure("map", map_svg(result));

    page.heading("Error against work");
    page.paragraph(
        "Lines follow each method's own residual. Markers give the true error of the final plan, \
         and are hollow if the run stalled or broke down; errors above 10 are drawn at 10. A \
         marker far above the end of its line shows a residual that cannot be trusted.",
    );
    page.figure("error-against-work", work::error_against_work(result));

    page.heading("Work against gamma");
    page.paragraph(&format!(
        "Products until the method's own residual stayed within {}, to about a tenth. A hollow \
         marker is a run that met a limit first. Runs that broke down, or stalled above that \
         level, are left out.",
        brief(&rug::Float::with_val(53, work::target(result)).exp10())
    ));
    page.figure("work-against-gamma", work::work_against_gamma(result));

    if let Some(images) = images {
        let gamma = result.gammas()[result.gammas().len() / 2].clone();
        page.heading("The images and the plan");
        page.paragraph(
            "Each arrow is the mean move of the mass in a patch of mu. The plan has a row for each \
             pixel of mu that has mass and a column for each of nu, shaded over four decades.",
        );
        page.figure("images", images::figure(&result.problem().with_gamma(gamma)?, images)?);
    }

    page.heading("Cells");
    let rows: Vec<_> = result.cells.iter().map(Cell::record).collect();
    page.table("Every run, as in cells.csv", &Cell::COLUMNS, &rows);
    Ok(page)
}

fn overview(result: &SweepResult) -> String {
    let (sweep, cost) = (&result.sweep, result.problem().cost());
    let count = |test: fn(&Cell) -> bool| result.cells.iter().filter(|cell| test(cell)).count();
    let ending = match &sweep.tolerance {
        Some(tolerance) => format!("Runs stopped at the tolerance {tolerance}"),
        None => "Runs were judged at the default tolerance, but went on to their floor".into(),
    };
    let time =
        sweep.limits.time.map(|time| format!(" or {} s", time.as_secs_f64())).unwrap_or_default();
    format!(
        "A {} × {} problem{}. Of {} runs, {} converged and {} stalled or broke down, {} of them \
         silently. {ending}, with a limit of {} iterations{time}.{}",
        cost.rows(),
        cost.columns(),
        if sweep.keep_zeros { ", with its empty rows and columns kept" } else { "" },
        result.cells.len(),
        count(|cell| cell.status == crate::Status::Converged),
        count(|cell| cell.status.cause().is_some()),
        count(|cell| cell.silent),
        sweep.limits.max_iterations,
        if result.is_complete() { "" } else { " The sweep is not finished." },
    )
}
