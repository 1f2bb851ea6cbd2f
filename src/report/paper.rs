//! The report of the paper's experiments.

use std::path::Path;

use super::axis::Axis;
use super::chart::{Chart, Panel, Series};
use super::page::Page;
use crate::io::write_records;
use crate::study::tables::{Crossover, Curve, Mean, Measure, Reading, grouped, rivalries};
use crate::study::{Experiment, Findings, Records, folder};
use crate::system::{Error, Result};

/// The name, the axis and the value of each way to count work.
const MEASURES: [(&str, &str, Measure); 2] = [
    ("matvecs", "matrix-vector products", |mean| mean.matvecs),
    ("seconds", "seconds", |mean| mean.seconds),
];

/// Makes the folder for [`write_findings`], and refuses one that it could not or should not write,
/// so that no work is lost on it.
pub(crate) fn prepare_for_findings(out: &Path) -> Result<()> {
    if out.join(folder::MANIFEST).exists() {
        return Err(Error::invalid(format!(
            "{}: it holds a sweep; choose another folder",
            out.display()
        )));
    }
    folder::create(out)?;
    crate::io::check_writable(&out.join("report.html"))
}

/// Writes `report.html`, its figures as SVG files, and each of [`Findings::tables`] as CSV.
pub fn write_findings(out: &Path, findings: &Findings) -> Result<()> {
    prepare_for_findings(out)?;
    let tables = findings.tables();
    for table in &tables {
        write_records(
            &out.join(format!("{}.csv", table.name)),
            &table.header,
            table.rows.iter().cloned(),
        )?;
    }
    let [.., comparisons, growth] = &tables;
    let mut page = Page::new("The PDASTM paper's experiments");
    introduce(&mut page, findings);
    for curves in grouped(findings.curves(), |curve| curve.series.case.experiment) {
        let experiment = curves[0].series.case.experiment;
        describe(&mut page, experiment, findings);
        if experiment == Experiment::Size {
            for (name, axis, measure) in MEASURES {
                page.figure(&format!("size-{name}"), by_size(&curves, axis, measure));
            }
            page.table("The power of p that work grows by", &growth.header, &growth.rows);
            continue;
        }
        let apart = |curve: &Curve| {
            (experiment == Experiment::Sinkhorn)
                .then_some((curve.series.case.metric, curve.series.case.weights))
        };
        for curves in grouped(curves, apart) {
            let part = apart(&curves[0]).map(|(metric, weights)| format!("-{metric}-{weights}"));
            for (name, axis, measure) in MEASURES {
                page.figure(
                    &format!("{experiment}{}-{name}", part.as_deref().unwrap_or("")),
                    by_gamma(&curves, axis, measure),
                );
            }
        }
        tabulate(&mut page, comparisons, experiment);
    }
    page.write(out)
}

fn introduce(page: &mut Page, findings: &Findings) {
    let setup = &findings.setup;
    page.paragraph(&format!(
        "Section 4 of Dvurechensky, Gasnikov, Omelchenko and Tiurin (arXiv 1706.07622), run in {} \
         with seed {} in {:.0} s. Costs have mean 1, and each point is a mean over the draws of the \
         weights. A hollow marker is a lower bound, from runs that met a limit or failed.{}{}",
        setup.precision,
        setup.seed,
        findings.seconds,
        if setup.quick { " This is a quick run, on smaller grids than the paper's." } else { "" },
        if findings.is_complete { "" } else { " The run was interrupted, and is not complete." },
    ));
    page.paragraph(
        "A run stops when the Euclidean norm of its residual is within Accuracy times that of x(0). \
         The paper's tolerance on the duality gap is zero as printed, so both methods are shown \
         under three readings: feasibility (no test of the gap), first-error (|gap| ≤ Accuracy × \
         |f(x(0)) − f*|) and first-objective (|gap| ≤ Accuracy × |f(x(0))|).",
    );
}

fn describe(page: &mut Page, experiment: Experiment, findings: &Findings) {
    let (heading, text) = match experiment {
        Experiment::Adaptive => {
            ("PDASTM against STM", "STM takes fixed steps, from the bound L = 2/γ.")
        }
        Experiment::WarmStart => (
            "Warm start",
            "The warm start is Sinkhorn at γ = 0.1, to an error of 0.05. Its work is counted.",
        ),
        Experiment::Sinkhorn => (
            "Sinkhorn against PDASTM",
            "Below γ₀, PDASTM needs less than Sinkhorn under the feasibility reading; the table has \
             the other readings. γ* is Accuracy / (4 ln p). Random images keep their empty halves \
             in the iteration. The smallest grid goes on below the paper's γ = 0.005.",
        ),
        Experiment::Mnist if findings.setup.images.is_some() => {
            ("MNIST", "Pairs of the given images, with their empty pixels kept and dropped.")
        }
        Experiment::Mnist => (
            "MNIST",
            "No images were given, so these are pairs of the ten MNIST digits that come with unsink \
             (LeCun, Cortes and Burges), with their empty pixels kept and dropped.",
        ),
        Experiment::Size => (
            "Growth with p",
            "Random weights and the Euclidean cost, at γ = 0.01 and Accuracy 0.05.",
        ),
    };
    page.heading(heading);
    page.paragraph(text);
}

fn tabulate(page: &mut Page, comparisons: &Records, experiment: Experiment) {
    let rows = comparisons.rows.iter().filter(|row| row[0] == experiment.to_string());
    // The heading of the section names the experiment and its two methods.
    let shown = |row: &[String]| [&row[1..6], &row[8..]].concat();
    let header: Vec<_> = comparisons.header.iter().map(|name| name.replace('_', " ")).collect();
    let header = shown(&header);
    let [rival, method] = experiment.methods();
    page.table(
        &format!(
            "The speedup of {method} over {rival}, and the crossover, in products and in time"
        ),
        &header.iter().map(String::as_str).collect::<Vec<_>>(),
        &rows.map(|row| shown(row)).collect::<Vec<_>>(),
    );
}

/// Colour tells the methods apart, and dashes the readings.
fn series<'a>(
    curve: &Curve,
    points: impl Iterator<Item = (f64, &'a Mean)>,
    measure: Measure,
) -> Series {
    let of = curve.series;
    let markers: Vec<_> =
        points.map(|(x, mean)| ((x.log10(), measure(mean).log10()), mean.is_finished())).collect();
    Series {
        name: format!("{}, {}", of.method, of.reading),
        colour: usize::from(of.method == of.case.experiment.methods()[1]),
        dash: of.reading as usize,
        line: markers.iter().map(|marker| marker.0).collect(),
        markers,
    }
}

fn by_gamma(curves: &[Curve], axis: &str, measure: Measure) -> String {
    let experiment = curves[0].series.case.experiment;
    let is_race = matches!(experiment, Experiment::Sinkhorn | Experiment::Mnist);
    let panel = |members: Vec<&Curve>| {
        let of = members[0].series;
        let mut rules = Vec::new();
        if is_race {
            rules.push((of.gamma_star().log10(), "γ*".into()));
            let mut pairs = rivalries(curves)
                .filter(|pair| pair[0].series == of && of.reading == Reading::Feasibility);
            if let Some(Crossover::At(gamma)) =
                pairs.find_map(|[rival, own]| own.crossover(rival, measure))
            {
                rules.push((gamma.log10(), "γ₀".into()));
            }
        }
        let line = |curve: &&Curve| {
            series(curve, curve.means.iter().map(|mean| (mean.gamma, mean)), measure)
        };
        let title = format!(
            "{}, {}, p = {}, Accuracy {}",
            of.case.metric,
            of.case.weights,
            of.case.points(),
            of.accuracy
        );
        Panel { title, series: members.iter().map(line).collect(), rules }
    };
    let panels = grouped(curves, |curve| (curve.series.case, curve.series.accuracy))
        .into_iter()
        .map(panel)
        .collect();
    let title = format!("{axis} against gamma");
    Chart {
        title,
        x: Axis::log("γ"),
        y: Axis::log(axis),
        panels,
        columns: if is_race { 3 } else { 2 },
    }
    .svg()
}

fn by_size(curves: &[Curve], axis: &str, measure: Measure) -> String {
    let line = |sizes: Vec<&Curve>| {
        let points = sizes.iter().map(|curve| (curve.series.case.points() as f64, &curve.means[0]));
        series(sizes[0], points, measure)
    };
    let lines = grouped(curves, |curve| (curve.series.method, curve.series.reading));
    let panels = vec![Panel { series: lines.into_iter().map(line).collect(), ..Panel::default() }];
    Chart {
        title: format!("{axis} against p"),
        x: Axis::log("p"),
        y: Axis::log(axis),
        panels,
        columns: 1,
    }
    .svg()
}
