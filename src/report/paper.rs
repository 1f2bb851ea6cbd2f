//! The report of the paper's experiments.

use std::path::Path;

use super::axis::Axis;
use super::chart::{Chart, Marker, Panel, Series};
use super::page::{Page, prepare_folder};
use crate::io::write_records;
use crate::study::{
    Crossover, Curve, Experiment, Findings, Mean, Measure, PRODUCTS, Reading, Records, Role,
    SECONDS, grouped, rivalries,
};
use crate::system::Result;
use crate::system::environment::default_floats;

/// The name, the axis and the value of each way to count work.
const MEASURES: [(&str, &str, Measure); 2] =
    [("matvecs", "matrix-vector products", PRODUCTS), ("seconds", "seconds", SECONDS)];

/// Writes `report.html`, its figures as SVG files, and each table of the findings as CSV.
pub fn write_findings(out: &Path, findings: &Findings) -> Result<()> {
    let _floats = default_floats();
    prepare_folder(out)?;
    let (tables, controls, verdicts) =
        (findings.tables(), findings.controls(), findings.verdicts());
    for table in tables.iter().chain([&controls, &verdicts]) {
        write_records(
            &out.join(format!("{}.csv", table.name)),
            &table.header,
            table.rows.iter().cloned(),
        )?;
    }
    let [.., comparisons, growth] = &tables;
    let mut page = Page::new("The PDASTM paper's experiments");
    introduce(&mut page, findings, &verdicts);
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
        [comparisons, &controls].iter().for_each(|table| tabulate(&mut page, table, experiment));
    }
    page.write(out)
}

fn introduce(page: &mut Page, findings: &Findings, verdicts: &Records) {
    let setup = &findings.setup;
    page.paragraph(&format!(
        "Section 4 of Dvurechensky, Gasnikov, Omelchenko and Tiurin (arXiv 1706.07622), run in {} \
         with seed {} in {:.0} s. The warm start is Sinkhorn at γ = {}, to an error of 0.05, and its \
         work is counted.{}{}",
        setup.precision,
        setup.seed,
        findings.seconds,
        setup.warm_start,
        if setup.quick { " This is a quick run, on smaller grids than the paper's." } else { "" },
        if findings.is_complete { "" } else { " The run was interrupted, and is not complete." },
    ));
    page.table(
        "The paper's claims, as this run finds them",
        &["Claim", "Verdict", "Measured"],
        &verdicts.rows,
    );
    page.paragraph(
        "A comparison is one family of problems at one size and accuracy, under one reading of the stopping \
         rule. A claim holds if it does in all of them. Speedups are the rival's products over PDASTM's. \
         The paper's claim of stability is for a sweep to test.",
    );
    page.heading("How to read the figures");
    page.paragraph(
        "Costs have mean 1. Each point is a mean over the draws of the weights, and its bar is one standard \
         error to each side. A run stops when the Euclidean norm of its residual is within Accuracy times that of x(0). \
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
        Experiment::WarmStart => {
            ("Warm start", "PDASTM from zero, and from Sinkhorn's potentials.")
        }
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
    let column =
        |name: &str| comparisons.header.iter().position(|column| *column == name).unwrap_or(0);
    let rows: Vec<_> =
        comparisons.rows.iter().filter(|row| row[0] == experiment.to_string()).collect();
    let Some(first) = rows.first() else { return };
    let shown: [(&str, &[&str]); 9] = [
        ("cost", &["cost"]),
        ("weights", &["weights"]),
        ("p", &["p"]),
        ("accuracy", &["accuracy"]),
        ("reading", &["reading"]),
        ("speedup in products", &["least_speedup", "most_speedup"]),
        ("γ₀", &["gamma_0"]),
        ("speedup in time", &["least_time_speedup", "most_time_speedup"]),
        ("γ₀ in time", &["gamma_0_time"]),
    ];
    let cells = |row: &&Vec<String>| {
        let joined = |names: &[&str]| {
            names.iter().map(|name| &*row[column(name)]).collect::<Vec<_>>().join("–")
        };
        shown.iter().map(|(_, names)| joined(names)).collect()
    };
    page.table(
        &format!("{} against {}", first[column("method")], first[column("rival")]),
        &shown.map(|column| column.0),
        &rows.iter().map(cells).collect::<Vec<_>>(),
    );
}

/// The control is drawn under one reading, so that a panel stays legible.
fn is_drawn(Curve { series, .. }: &Curve) -> bool {
    series.method.role != Role::Control || series.reading == Reading::Feasibility
}

/// Colour tells the methods apart, and dashes the readings. Only the first reading has all its markers and bars.
fn series<'a>(
    curve: &Curve,
    points: impl Iterator<Item = (f64, &'a Mean)>,
    measure: Measure,
) -> Series {
    let (of, mut markers, mut bars) = (curve.series, Vec::new(), Vec::new());
    for (x, mean) in points {
        let marker = match (mean.is_finished(), mean.has_failure()) {
            (true, _) => Marker::Finished,
            (_, true) => Marker::Failure,
            _ => Marker::Limit,
        };
        let at = |errors: f64| {
            (x.log10(), (mean.of(measure) + errors * mean.standard_error(measure)).log10())
        };
        markers.push(((x.log10(), mean.of(measure).log10()), marker));
        bars.extend(mean.is_finished().then(|| [at(-1.0), at(1.0)]));
    }
    let name = format!("{}, {}", of.method, of.reading);
    let mut series = Series {
        dash: of.reading as usize,
        bars,
        ..Series::through(&name, of.method.role as usize, markers)
    };
    if of.reading != Reading::Feasibility {
        series.bars.clear();
        series.markers.retain(|marker| marker.1 != Marker::Finished);
    }
    series
}

fn by_gamma(curves: &[Curve], axis: &str, measure: Measure) -> String {
    let experiment = curves[0].series.case.experiment;
    let is_race = experiment.is_race();
    let panel = |members: Vec<&Curve>| {
        let of = members[0].series;
        let mut rules = Vec::new();
        if is_race {
            rules.push((of.gamma_star().log10(), "γ*".into()));
            let mut pairs = rivalries(curves, Role::Rival)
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
            "{}, {}, p = {}, Acc. {}",
            of.case.metric,
            of.case.weights,
            of.case.points(),
            of.accuracy
        );
        Panel {
            title,
            series: members.iter().filter(|curve| is_drawn(curve)).map(line).collect(),
            rules,
            ..Panel::default()
        }
    };
    let panels = grouped(curves, |curve| (curve.series.case, curve.series.accuracy))
        .into_iter()
        .map(panel)
        .collect();
    let title = format!("{axis} against gamma");
    Chart {
        title,
        x: Axis::gamma(),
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
