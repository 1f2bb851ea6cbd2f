//! Writing a file so that it is either complete or untouched.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::drafts;
use crate::system::scope::guarded;
use crate::system::{Error, ErrorKind, Result};

/// Writes a file beside `path` and renames it, so that a failure leaves any old file in place.
/// A device or a pipe is written directly.
pub fn write_file(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let fill = |file: &File| {
        let mut out = BufWriter::new(file);
        write(&mut out).and_then(|()| out.flush())
    };
    if is_stream(path) {
        return guarded(|| match open_stream(path).and_then(|file| fill(&file)) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(unwritable(path, &error))
            }
            _ => Ok(()),
        });
    }
    replace(path, |draft| fill(draft.as_file()))
}

/// Refuses a path that [`write_file`] could not write, so that no work is lost on it.
#[doc(hidden)]
pub fn check_writable(path: &Path) -> Result<()> {
    if is_stream(path) {
        return Ok(());
    }
    draft(&resolved(path)).map(drop).map_err(|error| unwritable(path, &error))
}

pub(super) fn is_stream(path: &Path) -> bool {
    ["/dev/fd", "/proc/self/fd", "/dev/stdout", "/dev/stderr"]
        .iter()
        .any(|name| path.starts_with(name))
        || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

/// Standard output and error are shared, not opened anew. If they lead to a file, what is printed
/// later would otherwise start at the top of it.
fn open_stream(path: &Path) -> io::Result<File> {
    #[cfg(unix)]
    {
        use std::os::fd::AsFd;
        use std::os::unix::fs::MetadataExt;

        let identity = |metadata: fs::Metadata| (metadata.dev(), metadata.ino());
        let wanted = fs::metadata(path).map(identity).ok();
        io::stdout().flush()?;
        let shared =
            [io::stdout().as_fd().try_clone_to_owned(), io::stderr().as_fd().try_clone_to_owned()];
        let mut shared = shared.into_iter().flatten().map(File::from);
        if let Some(file) =
            shared.find(|file| file.metadata().is_ok_and(|found| Some(identity(found)) == wanted))
        {
            return Ok(file);
        }
    }
    OpenOptions::new().append(true).open(path)
}

/// Lets `fill` write a new file, which then takes the place of `path`.
pub(super) fn replace(
    path: &Path,
    fill: impl FnOnce(&NamedTempFile) -> io::Result<()>,
) -> Result<()> {
    let target = resolved(path);
    let write = || {
        let draft = draft(&target)?;
        fill(&draft)?;
        draft.as_file().sync_all()?;
        draft.persist(&target).map(drop).map_err(|failure| failure.error)
    };
    guarded(|| write().map_err(|error| unwritable(path, &error)))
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
    let draft = drafts::create(folder)?;
    if let Some(old) = old {
        draft.as_file().set_permissions(old.permissions())?;
    }
    Ok(draft)
}

fn unwritable(path: &Path, error: &io::Error) -> Error {
    Error::new(ErrorKind::File, format!("{}: cannot be written: {error}", path.display()))
}
