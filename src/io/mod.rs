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

mod ambiguity;
mod array;
mod atomic;
#[cfg(feature = "cli")]
mod balancing;
#[cfg(feature = "cli")]
mod barycenter;
mod csv;
mod drafts;
mod encoding;
mod fillers;
#[cfg(feature = "cli")]
mod general;
mod ids;
mod idx;
mod labelled;
mod labels;
mod limits;
mod margins;
mod matching;
mod matrix_market;
mod npy;
mod npz;
mod omx;
mod options;
mod pairing;
mod png;
mod problem_list;
mod read;
mod results;
mod rows;
mod source;
mod sparse;
mod text;
mod tntp;
mod totals;
mod traffic;
mod transport;
mod vector;
mod vocabulary;
mod witness;
mod write;
mod xlsx;

pub use atomic::{check_writable, write_file};
#[cfg(feature = "cli")]
pub(crate) use atomic::{partial, resolved};
#[cfg(feature = "cli")]
pub(crate) use balancing::{BalanceInput, BalancingInput, MarginFile, read_balance, read_margins};
#[cfg(feature = "cli")]
pub(crate) use barycenter::{BarycenterInput, read_barycenter};
pub use csv::write_records;
#[cfg(feature = "cli")]
pub(crate) use drafts::discard_drafts;
#[cfg(feature = "cli")]
pub(crate) use general::{ElpFiles, PerVariable, read_regression};
pub use ids::column_of_ids;
pub use labelled::{Labelled, Vector};
pub use labels::Labels;
pub use options::{DecimalMark, Delimiter, Layout, PairBy, ReadOptions};
pub use pairing::Pairing;
pub use read::{read_network, read_table, read_vector};
pub use results::{Trace, write_potentials};
pub use rows::Rows;
pub use source::Source;
pub use traffic::{
    BalanceFiles, CostFiles, GravityFiles, GravityInput, Margin, TomographyFiles, TomographyInput,
    Totals, TripFiles, forbid_fillers, totals_of_seed,
};
pub use transport::{TransportFiles, TransportInput};
pub use vocabulary::names_a_total;
pub use witness::Witness;
pub use write::{TableFormat, write_table};
#[cfg(feature = "cli")]
pub(crate) use {results::LogPlan, results::write_factors};
