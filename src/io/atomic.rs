//! Writing a file so that it is either complete or untouched.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::{Builder, NamedTempFile};

use crate::system::{Error, ErrorKind, Result};

/// Writes a file beside `path` and renames it, so that a failure leaves any old file in place.
/// A device or a pipe is written directly.
pub fn write_file(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let fill = |file: &File| {
        let mut out = BufWriter::new(file);
        write(&mut out).and_then(|()| out.flush())
    };
    if is_stream(path) {
        let written = OpenOptions::new().append(true).open(path).and_then(|file| fill(&file));
        return match written {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(unwritable(path, &error))
            }
            _ => Ok(()),
        };
    }
    replace(path, |draft| fill(draft.as_file()))
}

/// Refuses a path that [`write_file`] could not write, so that no work is lost on it.
pub fn check_writable(path: &Path) -> Result<()> {
    if is_stream(path) {
        return Ok(());
    }
    draft(&resolved(path)).map(drop).map_err(|error| unwritable(path, &error))
}

pub(super) fn is_stream(path: &Path) -> bool {
    path.starts_with("/dev/fd")
        || path == Path::new("/dev/stdout")
        || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

/// Lets `fill` write a new file, which then takes the place of `path`.
pub(super) fn replace(
    path: &Path,
    fill: impl FnOnce(&NamedTempFile) -> io::Result<()>,
) -> Result<()> {
    let target = resolved(path);
    let written = draft(&target).and_then(|draft| {
        drafts().push(draft.path().into());
        let filled = fill(&draft);
        drafts().retain(|path| path != draft.path());
        filled?;
        draft.as_file().sync_all()?;
        draft.persist(&target).map_err(|failure| failure.error)
    });
    written.map(drop).map_err(|error| unwritable(path, &error))
}

/// Removes the files that are half written, for a process that is about to exit abruptly.
#[cfg(feature = "cli")]
pub(crate) fn discard_drafts() {
    drafts().iter().for_each(|draft| drop(fs::remove_file(draft)));
}

fn drafts() -> MutexGuard<'static, Vec<PathBuf>> {
    static DRAFTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
    DRAFTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The one name of a file, which need not exist yet, whatever links lead to it.
pub(crate) fn resolved(path: &Path) -> PathBuf {
    let in_folder = || Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.into())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
}

fn draft(target: &Path) -> io::Result<NamedTempFile> {
    let folder = folder_of(target);
    let old = fs::metadata(target).ok();
    if target.is_dir() {
        return Err(io::Error::other("it is a folder"));
    } else if !folder.is_dir() {
        return Err(io::Error::other(format!("there is no folder {}", folder.display())));
    } else if old.as_ref().is_some_and(|old| old.permissions().readonly()) {
        return Err(io::Error::other("it is read-only"));
    }
    // Created as any other file is, since a temporary file would be private to its owner.
    let create = |path: &Path| OpenOptions::new().write(true).create_new(true).open(path);
    let draft = Builder::new().prefix(".unsink-").make_in(folder, create)?;
    if let Some(old) = old {
        draft.as_file().set_permissions(old.permissions())?;
    }
    Ok(draft)
}

fn unwritable(path: &Path, error: &io::Error) -> Error {
    Error::new(ErrorKind::File, format!("{}: cannot be written: {error}", path.display()))
}
