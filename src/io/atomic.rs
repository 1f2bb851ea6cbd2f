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
    let target = resolved(path);
    let check = || check_replaceable(&target, &draft(&target)?);
    check().map_err(|error| unwritable(path, &error))
}

/// Fails where renaming over the target would, and leaves it as it is.
fn check_replaceable(target: &Path, draft: &NamedTempFile) -> io::Result<()> {
    use io::ErrorKind::{CrossesDevices, InvalidFilename, PermissionDenied};
    // The system asks who may remove a name before it finds that this is no folder.
    if let Err(error) = fs::remove_dir(target)
        && matches!(error.kind(), PermissionDenied | InvalidFilename)
    {
        return Err(io::Error::other(format!("it cannot be replaced ({error})")));
    }
    // A link cannot lead across mounts, and neither can a renaming. Its name is that of a draft.
    fs::remove_file(draft.path())?;
    match fs::hard_link(target, draft.path()) {
        Err(error) if error.kind() == CrossesDevices => {
            Err(io::Error::other("it is mounted on its own; mount its folder instead"))
        }
        _ => Ok(()),
    }
}

/// Where a run that has not converged writes instead: `plan.partial.csv`. A device or a pipe has no other name.
#[cfg(feature = "cli")]
pub(crate) fn partial(path: &Path) -> PathBuf {
    let mut extension = std::ffi::OsString::from("partial");
    path.extension().inspect(|own| extension.extend([".".as_ref(), *own]));
    if is_stream(path) { path.into() } else { path.with_extension(extension) }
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
    /// The system follows no more links than this.
    const MOST_LINKS: usize = 40;
    let followed = |link: &PathBuf| Some(folder_of(link).join(link.read_link().ok()?));
    let in_folder = || {
        let end = std::iter::successors(Some(path.into()), followed).take(MOST_LINKS).last()?;
        Some(folder_of(&end).canonicalize().ok()?.join(end.file_name()?))
    };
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
    } else if target.is_symlink() {
        return Err(io::Error::other("its links lead to no folder, or in a circle"));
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
