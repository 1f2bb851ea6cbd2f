//! The folder in which a sweep keeps its finished cells.
//!
//! `sweep.txt` gives the format's version and the fingerprint of each problem. Each file in `cells/`
//! holds one cell, and is named by the hash of its options, problem and key. No file there is ever
//! removed, so those of version 1 stay beside the ones that take their place.

use std::collections::HashMap;
use std::fs;
use std::io::ErrorKind::NotFound;
use std::path::Path;

use super::cell::{Cell, CellKey};
use super::stored::{Settings, Stored};
use super::{Follower, Sweep, SweepResult, fingerprint};
use crate::io::write_file;
use crate::run::WarningKind;
use crate::study::Watcher;
use crate::system::environment::default_floats;
use crate::system::{Error, ErrorKind, Result};

pub(crate) const MANIFEST: &str = "sweep.txt";
const TITLE: &str = "unsink sweep folder";
const VERSION: &str = "2";
const READABLE: [&str; 2] = ["1", VERSION];

impl Sweep {
    /// [`Sweep::run_observed`], keeping each cell in `folder` as it is finished. Cells that are there
    /// from a run with the same options are not run again, nor under other limits if they met neither
    /// those nor these. Cells of your own solvers always are, since their code may have changed.
    /// A folder that holds none of the sweep's problems is refused.
    pub fn run_in(&self, folder: &Path, watcher: &mut Watcher) -> Result<SweepResult> {
        let _floats = default_floats();
        self.run_followed_in(folder, &mut |done, total, _| watcher(done, total))
    }

    pub(crate) fn run_followed_in(
        &self,
        folder: &Path,
        follower: &mut Follower,
    ) -> Result<SweepResult> {
        self.check()?;
        let fingerprints: Vec<String> = self.problems.iter().map(fingerprint::of_problem).collect();
        let first_problem = claim(folder, &fingerprints)?;
        let (settings, stored) = (self.settings(), read_cells(folder, &first_problem));
        let identity = |key: &CellKey, problem: usize| {
            let mut named = self.methods.iter().filter(|method| method.1.named().is_some());
            named
                .any(|method| method.0 == key.method)
                .then(|| identity(key, &fingerprints[problem - 1]))
        };
        let (mut kept, mut pending, mut suspects) = (Vec::new(), Vec::new(), 0);
        for (key, problem) in self.on_each_problem(&self.keys()) {
            let found = identity(&key, problem).and_then(|identity| stored.get(&identity));
            let mut found = found.into_iter().flatten().filter(|stored| stored.serves(&settings));
            match found.clone().find(|stored| !stored.is_suspect()) {
                Some(stored) => kept.push(Cell { problem, ..stored.cell.clone() }),
                None => {
                    suspects += usize::from(found.next().is_some());
                    pending.push((key, problem));
                }
            }
        }
        let keep = |cell: &Cell| {
            let Some(identity) = identity(&cell.key, cell.problem) else { return Ok(()) };
            let name = fingerprint::of_text(&format!("{settings}\n{identity}")) + ".txt";
            let text = Stored::text(&settings, &fingerprints[cell.problem - 1], cell);
            write_file(&folder.join("cells").join(name), |out| out.write_all(text.as_bytes()))
        };
        let mut result = self.finish(kept, &pending, &keep, follower)?;
        result.warnings.extend((suspects > 0).then(|| {
            WarningKind::Rerun.saying(format!(
                "{suspects} of the cells that version 1 stored in {} are run again, since it may have \
                 scored another plan than the method held, or kept an interrupted run; their files stay",
                folder.display()
            ))
        }));
        Ok(result)
    }

    fn settings(&self) -> Settings {
        let tolerance = self.tolerance.as_ref().map_or("floor".into(), ToString::to_string);
        let exactly =
            self.iterations.map(|count| format!(" iterations:{count}")).unwrap_or_default();
        Settings {
            rules: format!("tol:{tolerance} keep-zeros:{}{exactly}", self.keep_zeros),
            max_iterations: self.iterations.unwrap_or(self.limits.max_iterations),
            seconds: self.limits.time.map(|time| time.as_secs_f64()),
        }
    }
}

fn identity(CellKey { method, precision, gamma }: &CellKey, fingerprint: &str) -> String {
    format!("{fingerprint} {method} {precision} {gamma}")
}

/// The folder's cells by their [`identity`], in the order of their files' names. A file that is
/// damaged is passed over, so its cell is run again.
fn read_cells(folder: &Path, first_problem: &str) -> HashMap<String, Vec<Stored>> {
    let files = fs::read_dir(folder.join("cells")).into_iter().flatten().flatten();
    let mut paths: Vec<_> = files.map(|file| file.path()).collect();
    paths.retain(|path| path.extension().is_some_and(|end| end == "txt") && path.is_file());
    paths.sort();
    let mut cells: HashMap<_, Vec<_>> = HashMap::new();
    for stored in paths.iter().filter_map(|path| Stored::read(&fs::read_to_string(path).ok()?)) {
        let fingerprint = stored.fingerprint.as_deref().unwrap_or(first_problem);
        cells.entry(identity(&stored.cell.key, fingerprint)).or_default().push(stored);
    }
    cells
}

/// Makes `folder` that of these problems too, unless it belongs to something else. Gives the problem
/// that it held first.
fn claim(folder: &Path, fingerprints: &[String]) -> Result<String> {
    let refuse = |reason: &str| {
        Err(Error::invalid(format!("{}: {reason}; choose another folder", folder.display())))
    };
    let manifest = folder.join(MANIFEST);
    create(folder)?;
    // Two sweeps that start together take turns. Some systems have no locks on folders, and go without.
    let _lock = fs::File::open(folder).ok().filter(|folder| folder.lock().is_ok());
    let old = match fs::read(&manifest) {
        Ok(bytes) => Some(String::from_utf8_lossy(&bytes).into_owned()),
        Err(error) if error.kind() == NotFound => None,
        Err(error) => {
            return Err(Error::new(ErrorKind::File, format!("{}: {error}", manifest.display())));
        }
    };
    let values = |name: &str| -> Vec<&str> {
        old.iter()
            .flat_map(|text| text.lines())
            .filter_map(|line| line.strip_prefix(name))
            .collect()
    };
    let mut problems = values("problem=");
    if let Some(text) = &old {
        match (text.starts_with(TITLE), &values("version=")[..], problems.is_empty()) {
            (true, [version], _) if !READABLE.contains(version) => {
                return refuse(&format!(
                    "its format is version {version}, and this program reads up to version {VERSION}"
                ));
            }
            (true, [_], false) if fingerprints.iter().any(|own| problems.contains(&&**own)) => {}
            (true, [_], false) => return refuse("it holds the sweep of a different problem"),
            _ => return refuse(&format!("its {MANIFEST} is damaged, or is not a sweep's")),
        }
    } else if let Some(name) = ["cells", "cells.csv", "summary.csv", "report.html"]
        .iter()
        .find(|name| folder.join(name).exists())
    {
        return refuse(&format!("it has {name} but no {MANIFEST}, so it is not a sweep's"));
    }
    for fingerprint in fingerprints {
        if !problems.contains(&&**fingerprint) {
            problems.push(fingerprint);
        }
    }
    let new = format!("{TITLE}\nversion={VERSION}\nproblem={}\n", problems.join("\nproblem="));
    if old.as_ref() != Some(&new) {
        write_file(&manifest, |out| out.write_all(new.as_bytes()))?;
    }
    create(&folder.join("cells")).map(|()| problems[0].into())
}

/// Makes a folder and its parents, if they are not there.
pub(crate) fn create(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder).map_err(|error| {
        Error::new(
            ErrorKind::File,
            format!("{}: cannot be made a folder: {error}", folder.display()),
        )
    })
}
