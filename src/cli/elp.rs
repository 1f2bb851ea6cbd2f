//! `unsink elp`.

use std::path::PathBuf;
use std::str::FromStr;

use clap::ArgGroup;
use clap::ValueHint::FilePath;
use serde_json::json;

use super::estimate::{self, MethodFlags, Shown};
use super::flags::ReadingFlags;
use super::progress::{Watch, stated};
use super::reading::print_files;
use super::{output, targets};
use crate::elp::solve_elp_observed;
use crate::exact::Exact;
use crate::io::{ElpFiles, Labels, PerVariable, Source, write_table};
use crate::run::Options;
use crate::system::{Error, Matrix, Result};

#[derive(clap::Args)]
#[command(
    group(ArgGroup::new("size").required(true).multiple(true).args(["a_eq", "a_ub", "a_near", "prior", "cost", "lower", "upper"])),
    after_help = "Minimizes <c, x> + gamma sum x ln(x / prior) over x >= 0. \
The methods are auto, newton, pdastm and stm.

Examples:
  unsink elp --a-eq faces.csv --b-eq mean.csv --digits 30
  unsink elp --a-eq A.csv --b-eq b.csv --a-ub G.csv --b-ub h.csv --mass free --json"
)]
pub(super) struct Arguments {
    /// The matrix of the equalities A x = b
    #[arg(long, value_name = "A", value_hint = FilePath, requires = "b_eq")]
    a_eq: Option<Source>,
    /// Their right-hand side
    #[arg(long, value_name = "B", value_hint = FilePath, requires = "a_eq")]
    b_eq: Option<Source>,
    /// The matrix of the inequalities G x <= h
    #[arg(long, value_name = "G", value_hint = FilePath, requires = "b_ub")]
    a_ub: Option<Source>,
    /// Their right-hand side
    #[arg(long, value_name = "H", value_hint = FilePath, requires = "a_ub")]
    b_ub: Option<Source>,
    /// The matrix of the constraint |N x - d| <= R, in the Euclidean norm
    #[arg(long, value_name = "N", value_hint = FilePath, requires_all = ["b_near", "radius"])]
    a_near: Option<Source>,
    /// Its centre
    #[arg(long, value_name = "D", value_hint = FilePath, requires = "a_near")]
    b_near: Option<Source>,
    /// Its radius
    #[arg(long, value_name = "R", requires = "a_near")]
    radius: Option<Exact>,
    /// The prior; all ones if left out. A zero forces its variable to zero
    #[arg(long, value_name = "XI", value_hint = FilePath)]
    prior: Option<Source>,
    /// The costs; all zero if left out. inf forces its variable to zero
    #[arg(long, value_name = "C", value_hint = FilePath)]
    cost: Option<Source>,
    /// The least that each variable may be: a number for all, or a file of them
    #[arg(long, value_name = "NUMBER|FILE", value_hint = FilePath, allow_hyphen_values = true)]
    lower: Option<PerVariable>,
    /// The most that each may be, likewise; inf leaves it free
    #[arg(long, value_name = "NUMBER|FILE", value_hint = FilePath, allow_hyphen_values = true)]
    upper: Option<PerVariable>,
    /// The weight of the entropy, above 0
    #[arg(long, value_name = "GAMMA", default_value = "1")]
    gamma: Exact,
    /// The total of x
    #[arg(long, value_name = "NUMBER|free", default_value = "1")]
    mass: Mass,
    /// Prove bounds for whatever the method returns
    #[arg(long)]
    certify: bool,
    /// Write x as a column: .csv, .tsv, .npy or .mtx
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Print one JSON object, and nothing else
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    method: MethodFlags,
    #[command(flatten)]
    reading: ReadingFlags,
}

#[derive(Clone)]
struct Mass(Option<Exact>);

impl FromStr for Mass {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.eq_ignore_ascii_case("free") {
            return Ok(Self(None));
        }
        text.parse().map(|mass| Self(Some(mass))).map_err(|error| error.at("give a number or free"))
    }
}

pub(super) fn run(arguments: Arguments) -> Result<u8> {
    let Arguments { gamma, mass, certify, out, json, .. } = arguments;
    let mut options = Options { certify, ..arguments.method.options()? };
    let files = ElpFiles {
        equal: arguments.a_eq.zip(arguments.b_eq),
        at_most: arguments.a_ub.zip(arguments.b_ub),
        near: arguments.a_near.zip(arguments.b_near).zip(arguments.radius),
        prior: arguments.prior,
        cost: arguments.cost,
        bounds: [arguments.lower, arguments.upper],
        reading: arguments.reading.options(),
    };
    targets::check_tables(&[&out], &options)?;
    targets::check(&[&out], &files.sources(), json)?;
    let Some(input) = stated(&mut options, || files.read())? else {
        return Ok(estimate::print_unsolved(&options, json));
    };
    let problem = input.problem.gamma(gamma)?.mass(mass.0)?;

    let mut watch = Watch::new(options.method);
    let result = solve_elp_observed(&problem, &options, &mut |step| watch.observe(step))?;
    drop(watch);

    let x = Some(&result.x).filter(|x| !x.is_empty());
    let written = targets::write(&out, result.status, x, |path, x| {
        let labels = Labels { rows: input.names.clone(), columns: None };
        write_table(path, &Matrix::new(x.len(), 1, x.clone())?, &labels)
    });
    let name = |j: usize| {
        input.names.as_ref().map_or_else(|| format!("x{}", j + 1), |names| names[j].clone())
    };
    let listed = result.x.iter().enumerate().filter(|_| out.is_none());
    let shown = Shown {
        error: "x_error",
        fields: json!({
            "residual": output::number(&result.residual),
            "names": input.names,
            "x": estimate::numbers(&result.x),
            "multipliers": estimate::numbers(&result.multipliers),
        }),
        values: listed.map(|(j, x)| (name(j), x)).collect(),
    };
    let code = estimate::print(&result, shown, json);
    print_files(&input.files, json);
    written.map(|()| code)
}
