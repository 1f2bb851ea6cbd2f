//! The witness of a result: all that a stranger needs to prove it again.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

use super::limits::ITEM_EFFORT;
use super::write_file;
use crate::exact::decimal;
use crate::linalg::Side;
use crate::system::scope::guarded;
use crate::system::{Error, Result, checkpoint, memory};
use crate::transport::{Plan, Potentials, Transport};

/// What a float's exact decimal takes in whoever reads it: the text, and a string made from that.
const NUMBER_BYTES: f64 = 200.0;

/// A problem and the potentials of a plan, as one JSON object whose numbers are exact strings.
///
/// Its keys are `gamma`, `mu`, `nu` (as rescaled), `f`, `g`, and either `cost` or `x`, `y` and `metric`, with
/// `scale`. An unbalanced problem adds `rho` and `reference`. Where forbidden cells split the problem, `blocks`
/// numbers each row and then each column, so that no allowed cell leads from a row to a column of a higher number.
///
/// ```
/// use unsink::{Options, Transport, io::Witness};
///
/// let problem = Transport::from_table("0 1/3 \n inf 0", [2, 1], [1, 2], "0.1")?;
/// let plan = unsink::solve(&problem, &Options::default())?.plan.unwrap();
/// assert!(Witness::new(&plan)?.to_json()?.contains(r#"["0", "1/3"]"#));
/// # Ok::<(), unsink::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Witness<'a> {
    problem: &'a Transport,
    potentials: &'a Potentials,
}

impl<'a> Witness<'a> {
    /// The witness of a plan that has potentials, if [`Witness::check`] passes its problem.
    pub fn new(plan: &'a Plan) -> Result<Self> {
        let problem = plan.problem();
        Self::check(problem)?;
        let potentials = guarded(|| Ok(plan.potentials()))?.ok_or_else(|| {
            Error::invalid("a witness holds the potentials of a plan, and this one has none")
        })?;
        Ok(Self { problem, potentials })
    }

    /// Refuses, before any solve, a problem that a witness cannot state, or that is too large to read back.
    pub fn check(problem: &Transport) -> Result<()> {
        problem.refuse_partial("a witness")?;
        let cost = problem.cost();
        let (rows, columns) = (cost.rows(), cost.columns());
        let lines = (rows + columns) as f64;
        if problem.is_limit() {
            return Err(Error::invalid(
                "at gamma 0 there is no witness, since potentials do not determine the plan; \
                 use a small gamma such as 1e-30",
            ));
        }
        let (numbers, what) = match (cost.metric(), cost.unscaled_table()) {
            (Some(_), _) => (lines * cost.position(Side::Rows, 0).len() as f64, "point"),
            (None, Some(_)) => (rows as f64 * columns as f64, "cell, forbidden or not,"),
            (None, None) => {
                return Err(Error::invalid(
                    "a seed has no witness, since its costs are logarithms, which no decimal holds exactly",
                ));
            }
        };
        memory::reserve(
            NUMBER_BYTES * (numbers + 2.0 * lines),
            format_args!("a witness, which lists every {what} of this {rows} x {columns} problem,"),
        )
    }

    /// Writes the object to a file.
    pub fn write(&self, path: &Path) -> Result<()> {
        write_file(path, |out| self.write_to(out))
    }

    /// The object as text.
    pub fn to_json(&self) -> Result<String> {
        guarded(|| {
            let mut text = Vec::new();
            self.write_to(&mut text).expect("writing to memory cannot fail");
            Ok(String::from_utf8(text).expect("numbers and names are text"))
        })
    }

    /// Written as it goes, and not built first, so that a file takes no memory. Nothing in it needs escaping.
    fn write_to(&self, out: &mut dyn Write) -> io::Result<()> {
        let (problem, cost) = (self.problem, self.problem.cost());
        write!(out, "{{\n  \"gamma\": \"{}\"", problem.gamma())?;
        list(key(out, "mu")?, problem.mu())?;
        list(key(out, "nu")?, problem.nu())?;
        // The certificate speaks of this text, and not of the binary numbers behind it.
        list(key(out, "f")?, self.potentials.f.iter().map(decimal))?;
        list(key(out, "g")?, self.potentials.g.iter().map(decimal))?;
        if let Some(table) = cost.unscaled_table() {
            let row = |i| (0..table.columns()).map(move |j| table.get(i, j));
            matrix(key(out, "cost")?, (0..table.rows()).map(row))?;
        }
        if let Some(metric) = cost.metric() {
            matrix(key(out, "x")?, (0..cost.rows()).map(|i| cost.position(Side::Rows, i)))?;
            matrix(key(out, "y")?, (0..cost.columns()).map(|j| cost.position(Side::Columns, j)))?;
            write!(key(out, "metric")?, "\"{metric}\"")?;
        }
        write!(key(out, "scale")?, "\"{}\"", cost.scaling())?;
        if let Some(penalty) = problem.penalty() {
            list(key(out, "rho")?, penalty.rho())?;
            write!(key(out, "reference")?, "\"{}\"", penalty.reference())?;
        }
        if problem.blocks().len() > 1 {
            write!(key(out, "blocks")?, "{:?}", block_numbers(problem))?;
        }
        writeln!(out, "\n}}")
    }
}

/// An empty row goes in the last block and an empty column in the first, where all their cells obey the order.
fn block_numbers(problem: &Transport) -> Vec<usize> {
    let (cost, last) = (problem.cost(), problem.blocks().len() - 1);
    let rows = (0..cost.rows()).map(|i| problem.block_of(Side::Rows, i).unwrap_or(last));
    let columns = (0..cost.columns()).map(|j| problem.block_of(Side::Columns, j).unwrap_or(0));
    rows.chain(columns).collect()
}

/// Starts a member that is not the first.
fn key<'a>(out: &'a mut dyn Write, name: &str) -> io::Result<&'a mut dyn Write> {
    write!(out, ",\n  \"{name}\": ").map(|()| out)
}

fn list(out: &mut dyn Write, numbers: impl IntoIterator<Item: Display>) -> io::Result<()> {
    write!(out, "[")?;
    for (k, number) in numbers.into_iter().enumerate() {
        checkpoint(ITEM_EFFORT);
        write!(out, "{}\"{number}\"", if k == 0 { "" } else { ", " })?;
    }
    write!(out, "]")
}

fn matrix(
    out: &mut dyn Write,
    rows: impl Iterator<Item: IntoIterator<Item: Display>>,
) -> io::Result<()> {
    write!(out, "[")?;
    for (i, row) in rows.enumerate() {
        write!(out, "{}\n    ", if i == 0 { "" } else { "," })?;
        list(out, row)?;
    }
    write!(out, "\n  ]")
}
