//! The report of a sweep.

use std::path::Path;

use super::page::Page;
use super::{images, map_svg, work};
use crate::exact::{Table, brief};
use crate::io::write_records;
use crate::study::{Cell, Ended, Summary, SweepResult, folder, short};
use crate::system::Result;
use crate::system::environment::default_floats;

/// The report of a sweep, as one page. For a problem on a grid, `images` are its mu and nu; the
/// report then solves it once more, to draw the plan.
pub fn sweep_html(result: &SweepResult, images: Option<&[Table; 2]>) -> Result<String> {
    let _floats = default_floats();
    Ok(page(result, images)?.html())
}

/// Writes `cells.csv`, `summary.csv`, the page of [`sweep_html`] as `report.html`, and its figures as SVG files.
pub fn write_sweep(out: &Path, result: &SweepResult, images: Option<&[Table; 2]>) -> Result<()> {
    let _floats = default_floats();
    folder::create(out)?;
    write_records(&out.join("cells.csv"), &Cell::COLUMNS, result.cells.iter().map(Cell::record))?;
    let summaries = result.summaries();
    write_records(
        &out.join("summary.csv"),
        Summary::COLUMNS,
        summaries.iter().map(Summary::record),
    )?;
    page(result, images)?.write(out)
}

fn page(result: &SweepResult, images: Option<&[Table; 2]>) -> Result<Page> {
    let (is_single, is_fixed) = (result.problems().len() == 1, result.sweep.iterations.is_some());
    let mut page = Page::new("Precision sweep");
    page.paragraph(&overview(result));

    page.heading("Digits");
    page.paragraph(
        "A letter says why a run did not converge, or with many problems, why half of them or more did \
         not. A grey cell was cut short by a limit, so its digits are only a lower bound. A silent \
         failure is one that the method's own residual took for success. Any predictions come from \
         solutions in f64, not from these runs.",
    );
    page.figure("map", map_svg(result));
    if is_single {
        page.heading("Error against work");
        page.paragraph(
            "Lines follow each method's own residual. Markers give the true error of the final plan; \
             errors above 10 are drawn at 10. A marker far above the end of its line shows a residual \
             that cannot be trusted.",
        );
        page.figure("error-against-work", work::error_against_work(result));
    } else {
        page.paragraph("Lines are medians over the problems, and bands run between the quartiles.");
        page.figure("digits-against-gamma", work::digits_against_gamma(result));
        page.heading("Silent failures");
        page.figure("silent-failures", work::silent_failures(result));
    }
    if !is_fixed {
        page.heading("Work against gamma");
        page.paragraph(&format!(
            "Products until the method's own residual stayed within {}, to about a tenth. Runs that \
             broke down, or stalled above that level, are left out, and so is a point where half or more did.",
            brief(&rug::Float::with_val(53, work::target(result)).exp10())
        ));
        page.figure("work-against-gamma", work::work_against_gamma(result));
    }
    if let Some(images) = images {
        let drawn = result.drawn();
        let gamma = result.gammas()[drawn[drawn.len() / 2]].clone();
        page.heading("The images and the plan");
        page.paragraph(
            "Each arrow is the mean move of the mass in a patch of mu. The plan has a row for each \
             pixel of mu that has mass and a column for each of nu, shaded over four decades.",
        );
        page.figure("images", images::figure(&result.problems()[0].with_gamma(gamma)?, images)?);
    }
    page.heading("Runs");
    if is_single {
        tabulate_cells(&mut page, result)
    } else {
        tabulate_summaries(&mut page, result)
    }
    Ok(page)
}

fn tabulate_cells(page: &mut Page, result: &SweepResult) {
    let header = [
        "method",
        "format",
        "γ",
        "status",
        "ended by",
        "products",
        "marginal error",
        "plan error",
        "rounding error",
    ];
    let shown = header.len() - usize::from(result.sweep.iterations.is_none());
    let row = |cell: &Cell| {
        let status = format!("{}{}", cell.status, if cell.silent { ", silent" } else { "" });
        let (key, ended, work) =
            (cell.key.clone(), cell.ended.to_string(), cell.matvecs.to_string());
        let errors = [&cell.marginal_error, &cell.plan_error, &cell.rounding_error]
            .map(|error| error.as_ref().map(brief).unwrap_or_default());
        let row = [key.method, key.precision, short(&key.gamma), status, ended, work].into_iter();
        row.chain(errors).take(shown).collect()
    };
    let rows: Vec<_> = result.cells.iter().map(row).collect();
    page.table("Every run; cells.csv has more", &header[..shown], &rows);
}

fn tabulate_summaries(page: &mut Page, result: &SweepResult) {
    let header =
        ["method", "format", "γ", "digits", "products", "failed", "silently", "met a limit"];
    let spread = |[low, median, high]: [f64; 3], places: usize| {
        format!("{median:.places$} ({low:.places$}–{high:.places$})")
    };
    let row = |all: Summary| {
        let shares =
            [all.failed, all.silent, all.limited].map(|share| format!("{:.0}%", 100.0 * share));
        let (digits, work) = (spread(all.shown(), 1), spread(all.matvecs, 0));
        [all.key.method, all.key.precision, short(&all.key.gamma), digits, work]
            .into_iter()
            .chain(shares)
            .collect()
    };
    let rows: Vec<_> = result.summaries().into_iter().map(row).collect();
    page.table("Medians with their quartiles, as in summary.csv", &header, &rows);
}

fn overview(result: &SweepResult) -> String {
    let sweep = &result.sweep;
    let count = |test: fn(&Cell) -> bool| result.cells.iter().filter(|cell| test(cell)).count();
    let problems = match result.problems() {
        [only] => format!("A {} × {} problem", only.cost().rows(), only.cost().columns()),
        many => format!("{} problems", many.len()),
    };
    let time = sweep.limits.time.map(|time| format!(" or {} s", time.as_secs_f64()));
    let limit = format!(
        "The limit of {} iterations{} cut {} short.",
        sweep.limits.max_iterations,
        time.unwrap_or_default(),
        count(|cell| cell.ended == Ended::Limit)
    );
    let ending = match (sweep.iterations, &sweep.tolerance) {
        (Some(count), _) => format!("Each was to take exactly {count} iterations."),
        (None, Some(tolerance)) => format!("Runs stopped at the tolerance {tolerance}. {limit}"),
        (None, None) => format!(
            "Runs were judged at the default tolerance, but went on to their floor. {limit}"
        ),
    };
    format!(
        "{problems}{}. Of {} runs, {} converged and {} failed, {} of them silently. {ending}{}",
        if sweep.keep_zeros { ", with empty rows and columns kept" } else { "" },
        result.cells.len(),
        count(|cell| cell.status == crate::Status::Converged),
        count(|cell| cell.status.is_failure()),
        count(|cell| cell.silent),
        if result.is_complete() { "" } else { " The sweep is not finished." },
    )
}
