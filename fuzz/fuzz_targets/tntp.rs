//! Any bytes, read as a TNTP network, trips and link costs, give a model or an error.
//! The byte 0x1E separates the three files.
#![no_main]

use std::sync::LazyLock;

use tempfile::TempDir;
use unsink::io::{CostFiles, GravityFiles, ReadOptions, Source, TripFiles, read_network};

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());

/// Larger tables are sound, but slow.
const MOST_ZONES: usize = 50;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let parts = ["net", "trips", "costs"].into_iter().zip(input.splitn(3, |&byte| byte == 0x1E));
    let mut files = parts.map(|(name, bytes)| {
        let path = FOLDER.path().join(name);
        std::fs::write(&path, bytes).unwrap();
        Source::from(path)
    });
    let (Some(network), Some(trips), link_costs) = (files.next(), files.next(), files.next())
    else {
        return;
    };
    if !read_network(&network, &ReadOptions::default()).is_ok_and(|read| read.zones() <= MOST_ZONES)
    {
        return;
    }
    let files =
        GravityFiles::new(CostFiles::Network { network, link_costs }, TripFiles::Table(trips));
    if let Ok(input) = files.read() {
        assert!(input.model.skim().table().cells().all(|time| time.sign().is_ge()));
        assert!(input.model.observed().unwrap().mean_cost.sign().is_ge());
    }
});
