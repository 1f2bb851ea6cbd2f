//! A list of transport problems: a header of flags, and a row for each problem.

use std::path::Path;

use super::encoding::decode;
use super::read::load;
use super::source::Source;
use super::text::{Record, records};
use super::transport::{TransportFiles, TransportInput};
use super::vocabulary::{is_unnamed, names_ids, names_remarks};
use crate::exact::quoted;
use crate::system::scope::guarded;
use crate::system::{Error, Result};

/// Sets one flag from a cell. Paths are relative to the folder.
type Setter = fn(&mut TransportFiles, &str, &Path) -> Result<()>;

const FLAGS: [(&str, Setter); 11] = [
    ("cost", |files, cell, folder| source(cell, folder).map(|file| files.cost = file)),
    ("mu", |files, cell, folder| source(cell, folder).map(|file| files.mu = file)),
    ("nu", |files, cell, folder| source(cell, folder).map(|file| files.nu = file)),
    ("mu-points", |files, cell, folder| source(cell, folder).map(|file| files.mu_points = file)),
    ("nu-points", |files, cell, folder| source(cell, folder).map(|file| files.nu_points = file)),
    ("metric", |files, cell, _| cell.parse().map(|metric| files.metric = Some(metric))),
    ("scale-cost", |files, cell, _| cell.parse().map(|scale| files.scale = scale)),
    ("match-totals", |files, cell, _| cell.parse().map(|side| files.match_totals = Some(side))),
    ("missing", |files, cell, _| cell.parse().map(|filler| files.missing = Some(filler))),
    ("grid", |files, cell, _| switch(cell).map(|is_on| files.grid = is_on)),
    ("normalize", |files, cell, _| switch(cell).map(|is_on| files.normalize = is_on)),
];

fn source(cell: &str, folder: &Path) -> Result<Option<Source>> {
    Ok(Some(folder.join(cell).into_os_string().into()))
}

fn switch(cell: &str) -> Result<bool> {
    match cell.to_lowercase().as_str() {
        "yes" | "true" | "1" => Ok(true),
        "no" | "false" | "0" => Ok(false),
        _ => Err(Error::invalid(format!("{} is neither yes nor no", quoted(cell)))),
    }
}

/// A flag may be written as `--mu-points`, `mu_points` or `Mu points`.
fn flag_of(heading: &str) -> String {
    heading.trim_start_matches('-').to_lowercase().replace(['_', ' '], "-")
}

fn setter(heading: &str) -> Option<Setter> {
    let name = flag_of(heading);
    FLAGS.iter().find(|flag| flag.0 == name).map(|flag| flag.1)
}

impl TransportFiles {
    /// Reads a problem for each row of a `list`, whose header names the command's flags, such as
    /// `cost,mu,nu`. Paths are relative to the list. What a row leaves out is as it is here.
    pub fn read_each_of(&self, list: &Path) -> Result<Vec<TransportInput>> {
        guarded(|| self.read_rows(list)).map_err(|error| error.at(list.display()))
    }

    fn read_rows(&self, list: &Path) -> Result<Vec<TransportInput>> {
        let options = self.reading.for_file(list);
        let text = decode(load(&list.to_path_buf().into())?, options)?;
        let rows = records(&text, options, |cell| setter(cell).is_some())?;
        let flags = FLAGS.map(|flag| flag.0).join(", ");
        let Some((header, rows)) = rows.split_first().filter(|(_, rows)| !rows.is_empty()) else {
            return Err(Error::invalid(format!(
                "a list of problems has a header of flags, and then a row for each; the flags are {flags}"
            )));
        };
        let mut columns: Vec<Option<Setter>> = Vec::new();
        for (k, heading) in header.cells.iter().enumerate() {
            let is_aside = is_unnamed(heading)
                || names_ids(heading)
                || names_remarks(heading)
                || heading.eq_ignore_ascii_case("name");
            let fault = match setter(heading) {
                None if !is_aside => format!("is no flag of a problem; those are {flags}"),
                Some(_)
                    if header.cells[..k].iter().any(|other| flag_of(other) == flag_of(heading)) =>
                {
                    "is there twice".into()
                }
                setter => {
                    columns.push(setter);
                    continue;
                }
            };
            return Err(Error::invalid(format!(
                "row {}: {} {fault}",
                header.line,
                quoted(heading)
            )));
        }
        let folder = list.parent().unwrap_or(Path::new(""));
        let read = |Record { cells, line }: &Record| {
            if cells.len() > columns.len() {
                let (found, named) = (cells.len(), columns.len());
                return Err(Error::invalid(format!(
                    "it has {found} cells, but the header {named}"
                )));
            }
            let mut files = self.clone();
            for (setter, cell) in columns.iter().zip(cells).filter(|(_, cell)| !cell.is_empty()) {
                setter.iter().try_for_each(|set| set(&mut files, cell, folder))?;
            }
            let mut input = files.read()?;
            for (name, file) in [("mu", &files.mu), ("nu", &files.nu)] {
                if file.is_none() && header.cells.iter().any(|heading| flag_of(heading) == name) {
                    let list = list.display();
                    input.files.push(format!("{list}: row {line} has no {name}, so it is uniform"));
                }
            }
            // Weights that cannot be met are refused here, where their row is known.
            input.transport(1.into()).map(|_| input)
        };
        rows.iter()
            .map(|row| read(row).map_err(|error| error.at(format!("row {}", row.line))))
            .collect()
    }
}
