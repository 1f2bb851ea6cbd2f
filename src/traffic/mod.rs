//! Traffic matrices: the gravity model of road trips, and flows estimated from link loads.
//!
//! ```
//! use unsink::Options;
//! use unsink::linalg::Table;
//! use unsink::traffic::{Deterrence, Gravity, Intrazonal, Skim};
//!
//! let minutes = Table::parse("0 5 9 \n 5 0 6 \n 9 6 0")?;
//! let skim = Skim::new(minutes, None, None, &Intrazonal::HalfNearest)?;
//! let model = Gravity::from_trips(skim, Table::parse("40 30 10 \n 25 50 25 \n 5 20 45")?)?;
//! let trips = model.solve(&Deterrence::ObservedMean, &Options::default())?;
//! let observed = model.observed().unwrap().mean_cost.to_f64();
//! assert!((trips.mean_cost.unwrap().to_f64() - observed).abs() < 1e-6);
//! # Ok::<(), unsink::Error>(())
//! ```
//!
//! Balancing a table (RAS, Furness, IPF) needs nothing from here: it is a transport problem with
//! [`Cost::negative_log`](crate::Cost::negative_log) at gamma 1.

mod calibration;
mod decay;
mod distribution;
mod fit;
mod gravity;
mod network;
mod skim;
mod tomography;

pub use decay::Decay;
pub use distribution::Distribution;
pub use fit::{Agreement, Fit, TripLengths};
pub use gravity::{Deterrence, Gravity, LeftOut, Observed};
pub use network::{Link, Network};
pub use skim::{Intrazonal, Skim};
pub use tomography::{FlowError, Flows, Tomography};
