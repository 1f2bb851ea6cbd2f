//! The hidden files that are written beside their targets.
//!
//! A writer holds a lock on its draft, and the system frees that lock however the writer ends. So
//! a draft without a lock was left by a process that was killed, and the next writer removes it.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use tempfile::{Builder, NamedTempFile};

/// A draft's name is these around so many random letters and digits, which no user would choose.
const PREFIX: &str = ".unsink-";
const SUFFIX: &str = "-partial";
const RANDOM_LENGTH: usize = 12;
/// After listing a folder, wait this many times as long before listing it again. A sweep writes
/// thousands of files to one folder.
const PAUSE_PER_LISTING: u32 = 20;

/// A new, locked file in this folder, which is removed when it is dropped.
pub(super) fn create(folder: &Path) -> io::Result<NamedTempFile> {
    remove_abandoned(folder);
    let create = |path: &Path| {
        // Created as any other file is, since a temporary file would be private to its owner.
        let file = OpenOptions::new().write(true).create_new(true).open(path)?;
        // Another writer may have taken it for abandoned before the lock. Then try another name.
        // Where there are no locks, nothing is removed either.
        match matches!(file.try_lock(), Err(TryLockError::WouldBlock)) || !path.exists() {
            true => Err(io::ErrorKind::AlreadyExists.into()),
            false => Ok(file),
        }
    };
    let mut builder = Builder::new();
    let draft =
        builder.prefix(PREFIX).suffix(SUFFIX).rand_bytes(RANDOM_LENGTH).make_in(folder, create)?;
    let mut own = own();
    own.retain(|path| path.exists());
    own.push(draft.path().into());
    Ok(draft)
}

/// Removes the files that are half written, for a process that is about to exit abruptly.
#[cfg(feature = "cli")]
pub(crate) fn discard_drafts() {
    own().iter().for_each(|draft| drop(fs::remove_file(draft)));
}

/// The drafts of this process, and some that are finished.
fn own() -> MutexGuard<'static, Vec<PathBuf>> {
    static OWN: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
    OWN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn remove_abandoned(folder: &Path) {
    static LAST: Mutex<Option<(PathBuf, Instant)>> = Mutex::new(None);
    let (mut last, start) = (LAST.lock().unwrap_or_else(PoisonError::into_inner), Instant::now());
    if last.as_ref().is_some_and(|(listed, due)| listed == folder && start < *due) {
        return;
    }
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let is_draft = entry.file_name().to_str().is_some_and(is_draft_name)
            && entry.file_type().is_ok_and(|kind| kind.is_file());
        // Over NFS a lock needs a file open for writing, and does not keep out its own process.
        let open = || OpenOptions::new().write(true).open(entry.path());
        if is_draft
            && !own().contains(&entry.path())
            && let Some(_lock) = open().ok().filter(|file: &File| file.try_lock().is_ok())
        {
            // One that cannot be removed does not hinder this write.
            let _ = fs::remove_file(entry.path());
        }
    }
    *last = Some((folder.into(), Instant::now() + PAUSE_PER_LISTING * start.elapsed()));
}

fn is_draft_name(name: &str) -> bool {
    let random = name.strip_prefix(PREFIX).and_then(|rest| rest.strip_suffix(SUFFIX));
    random.is_some_and(|random| {
        random.len() == RANDOM_LENGTH && random.bytes().all(|byte| byte.is_ascii_alphanumeric())
    })
}
