//! The files of a table that is not balanced as transport: one with negative cells, or with margins of any axes.

use std::path::Path;
use std::str::FromStr;

use rug::Float;

use super::atomic::write_file;
use super::csv::{name, write_records};
use super::labels::Labels;
use super::limits::collect;
use super::npy;
use super::options::{ReadOptions, Role};
use super::read::{load, read_as, read_list};
use super::source::Source;
use super::traffic::{Seed, Totals};
use super::transport::TransportInput;
use super::write::{TableFormat, write_table};
use crate::elp::Balancing;
use crate::exact::table::place;
use crate::exact::weights::amount;
use crate::exact::{Exact, Table, decimal};
use crate::system::scope::guarded;
use crate::system::{Error, Matrix, Result, memory};
use crate::transport::Transport;

/// Each cell becomes a variable of a program, even in a sparse seed.
const CELL_BYTES: f64 = 400.0;

/// `AXES=FILE`.
#[derive(Clone)]
pub(crate) struct MarginFile {
    axes: Vec<usize>,
    pub source: Source,
}

impl FromStr for MarginFile {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parts = text.split_once('=').and_then(|(axes, file)| {
            Some((
                axes.split(',').map(|axis| axis.trim().parse().ok()).collect::<Option<_>>()?,
                file,
            ))
        });
        let (axes, file) = parts.ok_or_else(|| {
            Error::invalid(
                "give the axes that it keeps, from 0, and its file, as in 0,2=totals.csv",
            )
        })?;
        Ok(Self { axes, source: file.into() })
    }
}

pub(crate) struct BalancingInput {
    pub problem: Balancing,
    /// For each axis, from the first file that has any.
    labels: Vec<Option<Vec<String>>>,
    pub files: Vec<String>,
}

/// What `balance` is to solve.
pub(crate) enum BalanceInput {
    Transport(Box<(Transport, TransportInput)>),
    General(Box<BalancingInput>),
}

/// A seed of two dimensions, and the totals of its rows and columns.
pub(crate) fn read_balance(
    source: &Source,
    files: [Option<&Source>; 2],
    totals: Totals,
    reading: &ReadOptions,
) -> Result<BalanceInput> {
    let seed = Seed::read(source, files, reading)?;
    let table = &seed.table.table;
    let in_row =
        |i| Some((i, table.sparse_row(i).into_iter().find(|(_, cell)| cell.sign().is_lt())?));
    let Some((i, (j, cell))) = (0..table.rows()).find_map(in_row) else {
        let input = seed.into_transport(source, totals)?;
        return Ok(BalanceInput::Transport(Box::new((input.transport(1.into())?, input))));
    };
    let [Some(mu), Some(nu)] = seed.weights else {
        let cause = format!(
            "{} is {}; a seed with negative cells needs both `mu` and `nu`",
            place(i, j),
            amount(&cell)
        );
        return Err(Error::invalid(cause).at(source));
    };
    let ([mu, nu], Labels { rows, columns }) = (totals.apply(mu, nu)?, seed.table.labels);
    let problem =
        of_table(table).map_err(|error| error.at(source))?.margin(&[0], mu)?.margin(&[1], nu)?;
    Ok(BalanceInput::General(Box::new(BalancingInput {
        problem,
        labels: vec![rows, columns],
        files: seed.files,
    })))
}

fn of_table(table: &Table) -> Result<Balancing> {
    let (rows, columns) = (table.rows(), table.columns());
    memory::reserve(
        CELL_BYTES * rows as f64 * columns as f64,
        format_args!("a table of {rows} x {columns}"),
    )?;
    guarded(|| Balancing::new(&[rows, columns], collect(table.cells())))
}

/// A seed of any dimensions, and its margins.
pub(crate) fn read_margins(
    source: &Source,
    margins: &[MarginFile],
    reading: &ReadOptions,
) -> Result<BalanceInput> {
    let mut input = match read_array(source, reading)? {
        Some((shape, cells, described)) => {
            let problem = Balancing::new(&shape, cells).map_err(|error| error.at(source))?;
            BalancingInput { problem, labels: vec![None; shape.len()], files: vec![described] }
        }
        None => {
            let seed = Seed::read(source, [None, None], reading)?;
            let problem = of_table(&seed.table.table).map_err(|error| error.at(source))?;
            let Labels { rows, columns } = seed.table.labels;
            BalancingInput { problem, labels: vec![rows, columns], files: seed.files }
        }
    };
    for margin in margins {
        let totals = input.read_totals(margin, reading)?;
        input.problem =
            input.problem.margin(&margin.axes, totals).map_err(|error| error.at(&margin.source))?;
    }
    Ok(BalanceInput::General(Box::new(input)))
}

/// A shape, its cells, and a line that describes the file.
type Array = (Vec<usize>, Vec<Exact>, String);

/// An `.npy` array, if it has more than two dimensions and is meant whole.
fn read_array(source: &Source, reading: &ReadOptions) -> Result<Option<Array>> {
    if source.item().is_some() || !source.path().is_file() {
        return Ok(None);
    }
    let read = || {
        let bytes = load(source)?;
        npy::recognizes(&bytes).then(|| npy::read_flat(&bytes, source, reading)).transpose()
    };
    let array =
        guarded(read).map_err(|error| error.at(source))?.filter(|(shape, _)| shape.len() > 2);
    Ok(array.map(|(shape, cells)| {
        let lengths: Vec<String> = shape.iter().map(u64::to_string).collect();
        let shape = shape.into_iter().map(|length| length as usize).collect();
        (shape, cells, format!("{source}: {}", lengths.join(" x ")))
    }))
}

impl BalancingInput {
    /// A margin's totals, matched by their labels to the files before them.
    fn read_totals(
        &mut self,
        MarginFile { axes, source }: &MarginFile,
        reading: &ReadOptions,
    ) -> Result<Vec<Exact>> {
        let shape = self.problem.shape_of(axes)?;
        match axes[..] {
            [axis] => {
                let known = self.labels[axis].as_deref();
                let list =
                    read_list(source, reading, known.as_slice())?.aligned(known, shape[0])?;
                self.files.push(list.described());
                self.labels[axis] = self.labels[axis].take().or(list.labels);
                Ok(list.values)
            }
            [first, second] => {
                let known = Labels {
                    rows: self.labels[first].clone(),
                    columns: self.labels[second].clone(),
                };
                let table =
                    read_as(source, &reading.for_counts(source), Role::Table)?.missing_as_zero()?;
                let table = table.aligned(&known, (shape[0], shape[1]))?;
                self.files.push(table.described());
                self.labels[first] = known.rows.or(table.labels.rows);
                self.labels[second] = known.columns.or(table.labels.columns);
                guarded(|| Ok(collect(table.table.cells())))
            }
            _ => match read_array(source, reading)? {
                Some((own, cells, described)) if own == shape => {
                    self.files.push(described);
                    Ok(cells)
                }
                _ => Err(Error::invalid(format!(
                    "this margin must be an .npy array of the shape {shape:?}"
                ))
                .at(source)),
            },
        }
    }

    /// Refuses a format that cannot hold the table.
    pub fn check_format(&self, path: &Path) -> Result<()> {
        match (self.problem.shape().len(), TableFormat::of(path)?) {
            (2, _) | (_, TableFormat::Npy | TableFormat::Csv | TableFormat::Tsv) => Ok(()),
            (count, _) => Err(Error::invalid(format!(
                "a table of {count} dimensions goes to .npy, .csv or .tsv"
            ))
            .at(path.display())),
        }
    }

    /// Writes the fitted table. As text, one of more than two dimensions has a line for each cell, after its labels, or its places from 1.
    pub fn write(&self, path: &Path, cells: &[Float]) -> Result<()> {
        let shape = self.problem.shape();
        if let [rows, columns] = shape[..] {
            let labels = Labels { rows: self.labels[0].clone(), columns: self.labels[1].clone() };
            return write_table(path, &Matrix::new(rows, columns, cells.to_vec())?, &labels);
        }
        if TableFormat::of(path)? == TableFormat::Npy {
            return write_file(path, |out| {
                npy::write_flat(out, shape, cells.iter().map(Float::to_f64))
            });
        }
        let record = |(k, cell): (usize, &Float)| {
            let index = |axis: usize| k / shape[axis + 1..].iter().product::<usize>() % shape[axis];
            let names = (0..shape.len()).map(|axis| name(&self.labels[axis], index(axis)));
            names.chain([decimal(cell)]).collect()
        };
        let axes: Vec<String> = (0..shape.len()).map(|axis| format!("axis{axis}")).collect();
        let header: Vec<&str> = axes.iter().map(String::as_str).chain(["value"]).collect();
        write_records(path, &header, cells.iter().enumerate().map(record))
    }
}
