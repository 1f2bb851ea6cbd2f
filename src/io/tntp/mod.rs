//! The text files of the Transportation Networks for Research collection: networks, trip tables
//! and flows.

mod flows;
mod network;
mod syntax;
mod trips;

pub(super) use flows::{flow_table, is_flow_file};
pub(super) use network::Roads;
pub(super) use syntax::{as_whole, recognizes};
pub(super) use trips::read_trips;
