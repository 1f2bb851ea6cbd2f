//! Where a table comes from: `FILE` or `FILE:NAME`.

use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};

use super::labels::{listed, repeated};
use crate::system::{Error, Result, shell_word};

/// A file, or one item in it: an image by index from 0, a matrix, an array, a worksheet or a column.
/// `FILE:NAME,NAME` is several columns.
///
/// A column of a worksheet, or a layer of an array in an archive, is `FILE:NAME:NAME`.
///
/// Made from text, `FILE:NAME` is split at the colon, unless a file has that whole name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    path: PathBuf,
    /// The worksheet or the array that has been entered.
    container: Option<String>,
    item: Option<String>,
}

impl Source {
    /// The item of this name in a file.
    pub fn item_of(path: impl Into<PathBuf>, item: impl ToString) -> Self {
        Self { path: path.into(), container: None, item: Some(item.to_string()) }
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn item(&self) -> Option<&str> {
        self.item.as_deref()
    }

    /// The position of the wanted item among a container's `names`, each of which is a `noun`.
    pub(super) fn choose(&self, names: &[impl AsRef<str>], noun: &str) -> Result<usize> {
        let Some(first) = names.first() else {
            return Err(Error::invalid(format!("the file holds no {noun}")));
        };
        let all = listed(names);
        match self.item() {
            None if names.len() == 1 => Ok(0),
            None => Err(Error::invalid(format!(
                "the file holds more than one {noun} ({all}); pick one, as in {}",
                self.with(first.as_ref())
            ))),
            Some(item) => names.iter().position(|name| name.as_ref() == item).ok_or_else(|| {
                Error::invalid(format!("no {noun} is named {item:?}; the file holds {all}"))
            }),
        }
    }

    /// The positions of the columns that `FILE:NAME,NAME` picks among these headings.
    pub(super) fn columns(&self, names: &[&str]) -> Result<Vec<usize>> {
        let item = self.item().unwrap_or("");
        let picks = if names.contains(&item) { vec![item] } else { item.split(',').collect() };
        if let Some(twice) = repeated(&picks) {
            return Err(Error::invalid(format!("the column {twice:?} is picked twice")));
        }
        let position = |pick: &str| {
            let pick = pick.trim();
            if names.iter().filter(|name| **name == pick).count() > 1 {
                return Err(Error::invalid(format!("several columns are named {pick:?}")));
            }
            Self::item_of(&self.path, pick).choose(names, "column")
        };
        picks.into_iter().map(position).collect()
    }

    /// As [`Source::choose`], for an item that holds others: `FILE:SHEET:COLUMN`. Also returns the
    /// source within it. If `may_skip`, the name of the only item may be left out.
    pub(super) fn enter(
        &self,
        names: &[String],
        noun: &str,
        may_skip: bool,
    ) -> Result<(usize, Self)> {
        let item = self.item().unwrap_or("");
        let nested =
            |(k, name): (usize, &String)| Some((k, item.strip_prefix(name)?.strip_prefix(':')?));
        let (k, inner) = match (self.choose(names, noun), names.iter().enumerate().find_map(nested))
        {
            (Ok(k), _) => (k, None),
            (_, Some((k, inner))) => (k, Some(inner)),
            (_, None) if may_skip && names.len() == 1 => (0, Some(item)),
            (Err(error), None) => return Err(error),
        };
        let (path, container) = (self.path.clone(), Some(names[k].clone()));
        Ok((k, Self { path, container, item: inner.map(String::from) }))
    }

    /// The source of this item instead, as it would be typed.
    pub(super) fn with(&self, item: &str) -> String {
        shell_word(&Self { item: Some(item.into()), ..self.clone() }.to_string())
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

    /// A reading option that applies to this file alone, for a message.
    pub(super) fn option(&self, field: &str, value: impl fmt::Display) -> String {
        format!("`{field} = {value}` for `{}`", self.path.display())
    }

    /// The advice to give that option one of two values.
    pub(super) fn either(&self, field: &str, values: [impl fmt::Display; 2]) -> String {
        let [one, other] = values.map(|value| self.option(field, value));
        format!("pass {one} or {other}")
    }
}

impl From<PathBuf> for Source {
    fn from(path: PathBuf) -> Self {
        Self { path, container: None, item: None }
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
        self.container.iter().chain(&self.item).try_for_each(|name| write!(out, ":{name}"))
    }
}
