//! Reading and writing files.
//!
//! [`read_table`] and [`read_vector`] know a format by its content: delimited text, `.xlsx`, `.npy`,
//! `.npz`, Matrix Market, OMX, PNG or IDX. [`write_table`] chooses one by the extension.
//!
//! ```
//! use unsink::io::{ReadOptions, read_table};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("cost.csv");
//! std::fs::write(&path, ";Bern;Genf\nBasel;1,5;2,75\n")?;
//! let cost = read_table(&path.into(), &ReadOptions::default())?;
//! assert_eq!(cost.table.get(0, 1), "2.75".parse()?);
//! assert_eq!(cost.labels.rows, Some(vec!["Basel".to_string()]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod array;
mod atomic;
mod csv;
mod doubts;
#[cfg(feature = "cli")]
mod general;
mod idx;
mod labelled;
mod limits;
mod margins;
mod matching;
mod matrix_market;
mod npy;
mod omx;
mod options;
mod png;
mod read;
mod results;
mod source;
mod text;
mod tntp;
mod traffic;
mod transport;
mod write;
mod xlsx;

pub use atomic::{check_writable, write_file};
#[cfg(feature = "cli")]
pub(crate) use atomic::{discard_drafts, resolved};
pub use csv::write_records;
#[cfg(feature = "cli")]
pub(crate) use general::{ElpFiles, read_regression};
pub use labelled::{Labelled, Labels, Vector};
pub(crate) use margins::read_margins;
pub use options::{DecimalMark, Delimiter, Layout, ReadOptions};
pub(crate) use read::read_text;
pub use read::{read_table, read_vector};
pub(crate) use results::LogPlan;
pub use results::{Trace, write_potentials};
pub use source::Source;
pub use tntp::read_network;
pub use traffic::{
    BalanceFiles, CostFiles, GravityFiles, GravityInput, TomographyFiles, TomographyInput, Totals,
    TripFiles,
};
pub use transport::{Margin, TransportFiles, TransportInput};
pub use write::{Rows, TableFormat, write_table};
