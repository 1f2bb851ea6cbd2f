//! A plan seen from a maximum spanning tree of its cells, where a link of any faintness has its own scale.
//!
//! The rows and then the columns are the nodes of a graph, and a cell is a flow from its row to its
//! column. The cells of the tree are its links. No cell is larger than the faintest link between its
//! two nodes, its bottleneck, and one far below that changes no balance that it takes part in.

mod boundaries;
mod cuts;
mod extremes;
mod graph;
mod ground;
mod largest;
mod spanning;
mod subtrees;
mod system;

pub(crate) use boundaries::Boundaries;
pub(crate) use cuts::{Cuts, change_of_links};
pub(crate) use graph::{DEEPEST, LinkGraph};
pub(crate) use ground::Ground;
pub(crate) use largest::Link;
pub(crate) use spanning::SpanningTree;
pub(crate) use subtrees::{Branches, Subtrees};
pub(crate) use system::{CutSystem, GraphCuts, Preconditioner, UNDERFLOW};
