//! Reading and writing files, through the library.
#![cfg(feature = "io")]

mod binary;
mod habits;
mod limits;
mod problems;
mod text;
mod writing;

use std::path::{Path, PathBuf};

use unsink::io::{Labelled, ReadOptions, Source, read_table};
use unsink::linalg::Table;
use unsink::{Exact, Result};

/// A folder that lasts as long as a test.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn file(&self, name: &str, content: impl AsRef<[u8]>) -> Source {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name).into()
    }
}

fn read_with(content: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Labelled> {
    read_table(&Folder::new().file("table", content), options)
}

fn read(content: impl AsRef<[u8]>) -> Result<Labelled> {
    read_with(content, &ReadOptions::default())
}

/// `FILE[:NAME]` in the folder of test data.
fn fixture(name: &str) -> Result<Labelled> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/files/data").join(name);
    read_table(&path.to_str().unwrap().into(), &ReadOptions::default())
}

fn numbers(text: &str) -> Vec<Exact> {
    text.split_whitespace().map(|word| word.parse().unwrap()).collect()
}

fn names(text: &str) -> Option<Vec<String>> {
    (!text.is_empty()).then(|| text.split('|').map(String::from).collect())
}

/// `expected` has a semicolon between rows.
#[track_caller]
fn assert_table(found: Result<Labelled>, expected: &str, case: &str) -> Labelled {
    let found = found.unwrap_or_else(|error| panic!("{case:?}: {error}"));
    let expected = Table::parse(&expected.replace(';', "\n")).unwrap();
    let contents = |table: &Table| (table.rows(), table.cells().collect::<Vec<_>>());
    assert_eq!(contents(&found.table), contents(&expected), "{case:?}");
    found
}

/// The message must hold each of the `parts`, which `|` separates.
#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T>, parts: &str, case: &str) {
    let message = result.expect_err(case).to_string();
    assert!(parts.split('|').all(|part| message.contains(part)), "{case:?}: {message}");
}
