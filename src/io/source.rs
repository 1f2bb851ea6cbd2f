//! Where a table comes from: `FILE` or `FILE:NAME`.

use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};

use super::labelled::listed;
use crate::system::{Error, Result};

/// A file, or one item in it: an image by index from 0, a matrix, an array, a worksheet or a column.
///
/// Made from text, `FILE:NAME` is split at the colon, unless a file has that whole name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    path: PathBuf,
    item: Option<String>,
}

impl Source {
    /// The item of this name in a file.
    pub fn item_of(path: impl Into<PathBuf>, item: impl ToString) -> Self {
        Self { path: path.into(), item: Some(item.to_string()) }
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn item(&self) -> Option<&str> {
        self.item.as_deref()
    }

    /// The position of the wanted item among a container's `names`, each of which is a `noun`.
    pub(super) fn choose(&self, names: &[String], noun: &str) -> Result<usize> {
        let Some(first) = names.first() else {
            return Err(Error::invalid(format!("the file holds no {noun}")));
        };
        let all = listed(names);
        match self.item() {
            None if names.len() == 1 => Ok(0),
            None => Err(Error::invalid(format!(
                "the file holds more than one {noun} ({all}); pick one, as in {}:{first}",
                self.path.display()
            ))),
            Some(item) => names.iter().position(|name| name == item).ok_or_else(|| {
                Error::invalid(format!("no {noun} is named {item:?}; the file holds {all}"))
            }),
        }
    }

    /// Refuses `FILE:NAME` for a file that holds a single table.
    pub(super) fn refuse_item(&self) -> Result<()> {
        match self.item() {
            Some(item) => Err(Error::invalid(format!(
                "the file holds one table, so \":{item}\" has nothing to pick"
            ))),
            None => Ok(()),
        }
    }

    /// A reading flag that applies to this file alone, as it would be typed.
    pub(super) fn flag(&self, name: &str, value: &str) -> String {
        let setting = format!("{}={value}", self.path.display());
        let quote = if setting.contains(' ') { "\"" } else { "" };
        format!("--{name} {quote}{setting}{quote}")
    }
}

impl From<PathBuf> for Source {
    fn from(path: PathBuf) -> Self {
        Self { path, item: None }
    }
}

impl From<&str> for Source {
    fn from(text: &str) -> Self {
        let split = text.rmatch_indices(':').find(|&(at, _)| Path::new(&text[..at]).is_file());
        match split {
            Some((at, _)) if !Path::new(text).exists() => {
                Self::item_of(&text[..at], &text[at + 1..])
            }
            _ => PathBuf::from(text).into(),
        }
    }
}

impl From<OsString> for Source {
    fn from(text: OsString) -> Self {
        text.into_string()
            .map_or_else(|path| PathBuf::from(path).into(), |text| text.as_str().into())
    }
}

impl fmt::Display for Source {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.path.display())?;
        self.item().map_or(Ok(()), |item| write!(out, ":{item}"))
    }
}
