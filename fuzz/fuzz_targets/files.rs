//! Any bytes, read as a number, a table, a vector, a network or a whole problem, give a result or an error.
//! The last byte chooses the options, and the byte 0x1E separates costs, mu and nu.
#![no_main]

use std::sync::LazyLock;

use tempfile::TempDir;
use unsink::io::{
    CostFiles, DecimalMark, GravityFiles, Layout, ReadOptions, Source, TomographyFiles,
    TransportFiles, TripFiles, read_network, read_table, read_vector,
};
use unsink::{Exact, Precision};

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, bytes)) = input.split_last() else { return };
    if let Ok(text) = str::from_utf8(bytes) {
        let _ = text.parse::<Precision>();
        if let Ok(number) = text.parse::<Exact>() {
            assert!(number.to_string().parse::<Exact>().ok().is_none_or(|again| again == number));
        }
    }
    let options = options(choice);
    let mut parts = ["cost", "mu", "nu"].into_iter().zip(bytes.splitn(3, |&byte| byte == 0x1E));
    let mut next = || parts.next().map(|(name, bytes)| file(name, bytes));
    let mut files = TransportFiles::default();
    (files.cost, files.mu, files.nu) = (next(), next(), next());
    if files.mu.is_some() {
        files.reading = options;
        let _ = files.read();
        let (first, second) = (files.cost.take().unwrap(), files.mu.clone().unwrap());
        let mut tomography = TomographyFiles::new(first.clone(), second.clone());
        (tomography.prior, tomography.truth) = (files.nu.clone(), files.nu.clone());
        let _ = tomography.read();
        let (costs, trips) = (CostFiles::Table(first.clone()), TripFiles::Table(second));
        let _ = GravityFiles::new(costs, trips).read();
        files.nu_points = files.nu.take().or(Some(first.clone()));
        files.mu_points = Some(first);
        let _ = files.read();
    } else if let Some(source) = files.cost {
        let source = match choice % 16 {
            14 => Source::item_of(source.path(), "x,y"),
            15 => Source::item_of(source.path(), 0),
            _ => source,
        };
        if let Ok(found) = read_table(&source, &options) {
            assert!(found.labels.rows.is_none_or(|names| names.len() == found.table.rows()));
            assert!(found.labels.columns.is_none_or(|names| names.len() == found.table.columns()));
        }
        let _ = read_network(&source, &options);
        if let Ok(found) = read_vector(&source, &options) {
            assert!(found.labels.is_none_or(|names| names.len() == found.values.len()));
        }
    }
});

fn file(name: &str, bytes: &[u8]) -> Source {
    let path = FOLDER.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    path.into()
}

/// A final newline chooses the defaults.
fn options(choice: u8) -> ReadOptions {
    let mut options = ReadOptions::default();
    for setting in [choice / 16, choice % 16] {
        match setting {
            1 | 2 => options.header = Some(setting == 1),
            3 | 4 => options.labels = Some(setting == 3),
            5 => options.decimal = Some(DecimalMark::Comma),
            6 => options.layout = Some(Layout::Long),
            7 => options.absent = Some(Exact::ZERO),
            8 => options.skip_rows = 1,
            9 => options.totals = Some(true),
            11 => options.comments = Some(false),
            12 => options.label_column = Some("x".into()),
            _ => {}
        }
    }
    options
}
