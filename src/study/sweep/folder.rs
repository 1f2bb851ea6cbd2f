//! The folder in which a sweep keeps its finished cells.
//!
//! `sweep.txt` gives the format's version and the problem's fingerprint. Each file in `cells/` has
//! a line of options and then one encoded cell, and is named by the hash of its options and key.

use std::fs;
use std::io::ErrorKind::NotFound;
use std::path::{Path, PathBuf};

use super::{Cell, CellKey, Entrant, Sweep, SweepResult, fingerprint};
use crate::io::write_file;
use crate::study::Watcher;
use crate::system::{Error, ErrorKind, Result};
use crate::transport::Transport;

pub(crate) const MANIFEST: &str = "sweep.txt";
const TITLE: &str = "unsink sweep folder";
const VERSION: &str = "1";

impl Sweep {
    /// [`Sweep::run_observed`], keeping each cell in `folder` as it is finished. Cells that are there
    /// from a run with the same options are not run again, except those of your own solvers, whose
    /// code may have changed. The folder of another problem is refused.
    pub fn run_in(&self, folder: &Path, watcher: &mut Watcher) -> Result<SweepResult> {
        self.check()?;
        claim(folder, &self.problem)?;
        let (mut kept, mut pending) = (Vec::new(), Vec::new());
        for key in self.keys() {
            match self.stored(folder, &key) {
                Some(cell) => kept.push(cell),
                None => pending.push(key),
            }
        }
        let keep = |cell: &Cell| match self.file_of(folder, &cell.key) {
            Some(path) => {
                write_file(&path, |out| write!(out, "{}{}", self.settings(), cell.encode()))
            }
            None => Ok(()),
        };
        self.finish(kept, &pending, &keep, watcher)
    }

    /// The options that a cell's result depends on, as a line.
    fn settings(&self) -> String {
        let tolerance = self.tolerance.as_ref().map_or("floor".into(), ToString::to_string);
        let time = self.limits.time.map_or("none".into(), |time| time.as_secs_f64().to_string());
        let (iterations, zeros) = (self.limits.max_iterations, self.keep_zeros);
        format!(
            "options=tol:{tolerance} max-iter:{iterations} time-limit:{time} keep-zeros:{zeros}\n"
        )
    }

    fn file_of(&self, folder: &Path, key: &CellKey) -> Option<PathBuf> {
        let CellKey { method, precision, gamma } = key;
        self.methods
            .iter()
            .find(|(name, entrant)| name == method && matches!(entrant, Entrant::Named(_)))?;
        let name =
            fingerprint::of_text(&format!("{}{method} {precision} {gamma}", self.settings()));
        Some(folder.join("cells").join(name + ".txt"))
    }

    /// A file that is missing or damaged gives `None`, so its cell is run again.
    fn stored(&self, folder: &Path, key: &CellKey) -> Option<Cell> {
        let text = fs::read_to_string(self.file_of(folder, key)?).ok()?;
        Cell::decode(text.strip_prefix(&self.settings())?).ok().filter(|cell| cell.key == *key)
    }
}

/// Makes `folder` this problem's, unless it belongs to something else.
fn claim(folder: &Path, problem: &Transport) -> Result<()> {
    let refuse = |reason: &str| {
        Err(Error::invalid(format!("{}: {reason}; choose another folder", folder.display())))
    };
    let (manifest, problem) = (folder.join(MANIFEST), fingerprint::of_problem(problem));
    create(folder)?;
    match fs::read(&manifest) {
        Ok(bytes) => {
            let text = String::from_utf8_lossy(&bytes);
            let field = |name: &str| text.lines().find_map(|line| line.strip_prefix(name));
            match (text.starts_with(TITLE), field("version="), field("problem=")) {
                (true, Some(version), _) if version != VERSION => {
                    return refuse(&format!(
                        "its format is version {version}, and this program reads version {VERSION}"
                    ));
                }
                (true, Some(_), Some(found)) if found == problem => {}
                (true, Some(_), Some(_)) => {
                    return refuse("it holds the sweep of a different problem");
                }
                _ => return refuse(&format!("its {MANIFEST} is damaged, or is not a sweep's")),
            }
        }
        Err(error) if error.kind() == NotFound => {
            if let Some(name) =
                ["cells", "cells.csv", "report.html"].iter().find(|name| folder.join(name).exists())
            {
                return refuse(&format!("it has {name} but no {MANIFEST}, so it is not a sweep's"));
            }
            write_file(&manifest, |out| {
                write!(out, "{TITLE}\nversion={VERSION}\nproblem={problem}\n")
            })?;
        }
        Err(error) => {
            return Err(Error::new(ErrorKind::File, format!("{}: {error}", manifest.display())));
        }
    }
    create(&folder.join("cells"))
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
