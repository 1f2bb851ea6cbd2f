//! `unsink gravity`.

use std::path::PathBuf;

use clap::ArgGroup;
use clap::ValueHint::FilePath;
use rug::Float;
use serde_json::{Value, json};

use super::flags::{ReadingFlags, SolverFlags};
use super::progress::{Watch, stated};
use super::reading::print_files;
use super::traffic::{self, TotalsFlags};
use super::{output, targets};
use crate::bound::{Digits, Interval};
use crate::exact::weights::amount;
use crate::exact::{Exact, decimal, right_digits};
use crate::io::{
    CostFiles, GravityFiles, GravityInput, Source, TripFiles, write_file, write_table,
};
use crate::run::Status;
use crate::system::{Error, Result, parallel};
use crate::traffic::{Decay, Deterrence, Distribution, Fit, Gravity};

#[derive(clap::Args)]
#[command(
    group(ArgGroup::new("costs").required(true).args(["network", "cost"])),
    group(ArgGroup::new("demand").required(true).args(["trips", "mu"])),
    group(ArgGroup::new("strength").required(true).args(["gamma", "beta", "calibrate", "mean_cost"])),
    after_help = "Examples:
  unsink gravity --network net.tntp --trips trips.tntp --calibrate --plan model.omx --figure lengths.svg
  unsink gravity --cost skims.omx:time --missing 999999 --mu sent.csv --nu received.csv --gamma 12
  unsink gravity --cost km.csv --trips trips.csv --deterrence power --calibrate"
)]
pub(super) struct Arguments {
    /// A TNTP network, whose shortest times are the costs
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    network: Option<Source>,
    /// In place of free-flow times: a TNTP flow file, rows of from, to and cost, or a number per link
    #[arg(long, value_name = "FILE", value_hint = FilePath, conflicts_with = "cost")]
    link_costs: Option<Source>,
    /// The costs between zones; inf forbids a pair
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    cost: Option<Source>,
    /// Forbid the pairs whose cost is this filler
    #[arg(long, value_name = "VALUE")]
    missing: Option<Exact>,
    /// The cost of a trip within a zone: a number, a file with one per zone, half-nearest, keep
    /// for the costs as they are, or drop to leave such trips out [default: drop, if they have no costs]
    #[arg(long, value_name = "COST")]
    intrazonal: Option<String>,
    /// The observed trips, which give the zones' totals: TNTP, OMX or any other table
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    #[arg(conflicts_with_all = ["nu", "normalize", "match_totals"])]
    trips: Option<Source>,
    /// The trips that each zone sends
    #[arg(long, value_name = "FILE", value_hint = FilePath, requires = "nu")]
    mu: Option<Source>,
    /// The trips that each zone receives
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    nu: Option<Source>,
    #[command(flatten)]
    totals: TotalsFlags,
    /// Trips fall off as exp(-beta cost), or as cost^-beta
    #[arg(long, value_name = "exponential|power", default_value = "exponential")]
    deterrence: Decay,
    /// 1 / beta
    #[arg(long, value_name = "G")]
    gamma: Option<Exact>,
    /// How steeply trips fall off
    #[arg(long, value_name = "B")]
    beta: Option<Exact>,
    /// Find the gamma that matches the mean cost of the observed trips
    #[arg(long)]
    calibrate: bool,
    /// Find the gamma that gives this mean cost
    #[arg(long, value_name = "X")]
    mean_cost: Option<Exact>,
    /// Write the modelled trips: .csv, .tsv, .npy, .mtx or .omx
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,
    /// Draw the trip-length distributions, as SVG
    #[arg(long, value_name = "FILE")]
    figure: Option<PathBuf>,
    /// Print one JSON object, and nothing else
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: ReadingFlags,
    #[command(flatten)]
    solver: SolverFlags,
}

pub(super) fn run(arguments: Arguments) -> Result<u8> {
    let Arguments { plan, figure, .. } = &arguments;
    let mut options = arguments.solver.options()?;
    // Under a power the mean cost is no value of the solve, and is proved by its entries.
    let reads_entries = plan.is_some() || arguments.deterrence == Decay::Power;
    arguments.solver.choose_proof(&mut options, reads_entries);
    let files = arguments.files()?;
    let Arguments { network, link_costs, cost, trips, mu, nu, .. } = &arguments;
    let inputs = [network, link_costs, cost, trips, mu, nu, &files.intrazonal_file];
    let inputs: Vec<&Source> = inputs.into_iter().flatten().collect();
    targets::check_tables(&[plan], &options)?;
    targets::check_extension(figure, "a figure", "svg")?;
    targets::check(&[plan, figure], &inputs, arguments.json)?;
    let deterrence = match (&arguments.gamma, &arguments.beta, &arguments.mean_cost) {
        (Some(gamma), ..) => Deterrence::Gamma(gamma.clone()),
        (_, Some(beta), _) => Deterrence::of_beta(beta)?,
        (.., Some(mean)) => Deterrence::MeanCost(mean.clone()),
        _ => Deterrence::ObservedMean,
    };
    let Some(GravityInput { model, labels, files }) = stated(&mut options, || files.read())? else {
        return Ok(output::print_unsolved(&options, arguments.json));
    };

    let mut watch = Watch::new("gravity");
    let trips = parallel::in_pool(|| {
        model.solve_observed(&deterrence, &options, &mut |step| watch.observe(step))
    })?;
    drop(watch);

    let solution = &trips.solution;
    let (status, table) = (solution.status, solution.plan.as_ref());
    let written = targets::write(plan, status, table, |path, it| write_table(path, it, &labels));
    // The result is printed even if there is no room for its fit.
    let (fit, fitted) = match table.map(|table| model.fit(table)).transpose() {
        Ok(fit) => (fit, Ok(())),
        Err(error) => (None, Err(error.at("the fit"))),
    };
    let drawn = targets::write(figure, status, fit.as_ref(), |path, fit| {
        let svg = crate::report::trip_lengths_svg(&fit.lengths);
        write_file(path, |out| out.write_all(svg.as_bytes()))
    });
    output::warn(&solution.warnings);
    let outcome =
        Outcome { model: &model, deterrence: &deterrence, trips: &trips, fit: fit.as_ref() };
    if arguments.json {
        output::print_json(&outcome.json());
        solution.message.iter().chain(&outcome.caveat()).for_each(output::report);
    } else {
        output::print(outcome.summary());
    }
    print_files(&files, arguments.json);
    written.and(fitted).and(drawn).map(|()| output::exit_code(status))
}

impl Arguments {
    fn files(&self) -> Result<GravityFiles> {
        let costs = match (self.network.clone(), self.cost.clone()) {
            (Some(network), _) => {
                CostFiles::Network { network, link_costs: self.link_costs.clone() }
            }
            (_, cost) => {
                CostFiles::Table(cost.ok_or_else(|| Error::invalid("give --network or --cost"))?)
            }
        };
        let trips = match (self.trips.clone(), self.mu.clone().zip(self.nu.clone())) {
            (_, Some((mu, nu))) => TripFiles::Margins { mu, nu, totals: self.totals.totals() },
            (trips, _) => TripFiles::Table(
                trips.ok_or_else(|| Error::invalid("give --trips, or --mu and --nu"))?,
            ),
        };
        let mut files = GravityFiles::new(costs, trips);
        files.decay = self.deterrence;
        (files.missing, files.reading) = (self.missing.clone(), self.reading.options());
        match self.intrazonal.as_deref().map(|text| (text, text.parse())) {
            None => {}
            Some((_, Ok(intrazonal))) => files.intrazonal = intrazonal,
            Some((text, _)) if Source::from(text).path().exists() => {
                files.intrazonal_file = Some(text.into())
            }
            Some((text, _)) => {
                return Err(Error::invalid(format!(
                    "--intrazonal {text:?} is not a number, a file, half-nearest, keep or drop"
                )));
            }
        }
        Ok(files)
    }
}

struct Outcome<'a> {
    model: &'a Gravity,
    deterrence: &'a Deterrence,
    trips: &'a Distribution,
    fit: Option<&'a Fit>,
}

impl Outcome<'_> {
    fn observed_mean(&self) -> Option<Float> {
        let bits = self.trips.beta().prec();
        self.model.observed().map(|observed| observed.mean_cost.to_float(bits))
    }

    /// What a certificate leaves unproved after a calibration.
    fn caveat(&self) -> Option<String> {
        let solution = &self.trips.solution;
        let proved = solution.certificate.is_some() && solution.status == Status::Converged;
        self.trips.checked_digits.filter(|_| proved).map(|digits| {
            format!(
                "Gamma's first {digits} digits were checked at a higher precision, not proved. \
                 The bounds are proved for the model at the gamma given."
            )
        })
    }

    fn json(&self) -> Value {
        let (trips, observed) = (self.trips, self.model.observed());
        let mut object = output::solution_json(&trips.solution);
        if let Some(caveat) = self.caveat() {
            object["message"] = caveat.into();
        }
        let agreement = self.fit.and_then(|fit| fit.agreement.as_ref());
        let text = |x: f64| x.is_finite().then(|| x.to_string());
        let fields = [
            ("deterrence", self.model.decay().to_string().into()),
            ("gamma", written(&trips.gamma, trips).into()),
            ("beta", decimal(&trips.beta()).into()),
            ("gamma_checked_digits", trips.checked_digits.into()),
            ("mean_cost", output::number(&trips.mean_cost)),
            ("mean_cost_bounds", json!(trips.mean_cost_bounds.as_ref().map(Interval::to_decimals))),
            ("observed_mean_cost", output::number(&self.observed_mean())),
            ("trips", written(&self.model.total(), trips).into()),
            (
                "intrazonal_trips_left_out",
                observed.map(|seen| written(&seen.intrazonal.trips, trips)).into(),
            ),
            (
                "trips_on_forbidden_cells",
                observed.map(|seen| written(&seen.forbidden.trips, trips)).into(),
            ),
            (
                "fit",
                agreement.map_or(Value::Null, |fit| {
                    json!({
                        "r_squared": text(fit.r_squared),
                        "rmse": text(fit.rmse),
                        "common_part": text(fit.common_part),
                        "coincidence_ratio": text(fit.coincidence_ratio),
                    })
                }),
            ),
        ];
        fields.into_iter().for_each(|(name, value)| object[name] = value);
        object
    }

    /// The digits of the mean cost that are right for the gamma printed, and after a calibration for the true one too.
    fn mean_cost(&self) -> Option<String> {
        let Distribution { mean_cost, mean_cost_bounds, checked_digits, solution, .. } = self.trips;
        let mean = mean_cost.as_ref()?;
        let Some(mut error) = solution.error_of(mean, mean_cost_bounds.as_ref()) else {
            return Some(decimal(mean));
        };
        let target = match self.deterrence {
            Deterrence::MeanCost(target) => Some(target),
            _ => self.model.observed().map(|observed| &observed.mean_cost),
        };
        if let Some(target) = target.filter(|_| checked_digits.is_some()) {
            error.max_mut(&(mean - target.to_float(mean.prec() + 8)).abs());
        }
        Some(right_digits(mean, &error))
    }

    /// Each measure of the fit, to four decimals if those are right.
    fn measures(&self) -> Vec<(&'static str, String)> {
        let Some(fit) = self.fit.and_then(|fit| fit.agreement.as_ref()) else { return Vec::new() };
        let solution = &self.trips.solution;
        let proof = solution.certificate.as_ref().filter(|_| solution.status == Status::Converged);
        let errors = proof.map_or([0.0; 4], |proof| fit.errors(proof.plan_error.to_f64()));
        let measures = [
            ("R squared", fit.r_squared),
            ("RMSE", fit.rmse),
            ("common part", fit.common_part),
            ("coincidence", fit.coincidence_ratio),
        ];
        let shown = |((name, value), error): ((_, f64), f64)| match error <= 5e-5 {
            true => (name, format!("{value:.4}")),
            false => (name, right_digits(&Float::with_val(53, value), &Float::with_val(53, error))),
        };
        measures.into_iter().zip(errors).filter(|it| it.0.1.is_finite()).map(shown).collect()
    }

    fn summary(&self) -> String {
        let (trips, beta) = (self.trips, self.trips.beta());
        let of_beta = match trips.checked_digits {
            Some(digits) => right_digits(&beta, &(Digits(digits).fraction().high * &beta)),
            None => rounded(&beta),
        };
        let mut lines = vec![
            ("deterrence", self.model.decay().to_string()),
            ("gamma", written(&trips.gamma, trips)),
            ("beta", of_beta),
        ];
        lines.extend(self.mean_cost().map(|mean| ("mean cost", mean)));
        lines.extend(self.observed_mean().map(|mean| ("  observed", rounded(&mean))));
        lines.push(("trips", amount(&self.model.total())));
        if let Some(observed) = self.model.observed() {
            let kinds = [
                (&observed.intrazonal, "within zones"),
                (&observed.forbidden, "on forbidden cells"),
            ];
            for (left_out, place) in kinds.into_iter().filter(|kind| !kind.0.cells.is_empty()) {
                lines.push(("  left out", format!("{} {place}", amount(&left_out.trips))));
            }
        }
        lines.extend(self.measures());
        let (solve, caveat) =
            (output::in_words(&trips.solution.summary()), self.caveat().unwrap_or_default());
        format!("{}\n{solve}\n{caveat}", traffic::lines(&lines))
    }
}

/// The number in decimal: whole if that is short, else as precise as the result.
fn written(number: &Exact, trips: &Distribution) -> String {
    let (whole, near) = (number.to_string(), rounded(&number.to_float(trips.beta().prec())));
    if whole.contains('/') || whole.len() > near.len() + 10 { near } else { whole }
}

/// The right digits of a number that is within two roundings of the true one.
fn rounded(number: &Float) -> String {
    match number.is_normal() {
        true => right_digits(number, &(Float::with_val(53, number).abs() >> (number.prec() - 1))),
        false => decimal(number),
    }
}
