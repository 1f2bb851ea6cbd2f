//! Matrices, and the factorizations and graph algorithms that the solvers use.

pub(crate) mod active_set;
mod bridges;
pub(crate) mod conjugate;
pub(crate) mod elimination;
pub(crate) mod flow;
mod gmres;
mod offsets;
pub(crate) mod operator;
mod pattern;
mod range_minimum;
pub(crate) mod sampled;
pub(crate) mod semidefinite;
pub(crate) mod sets;
mod side;
pub(crate) mod simplex;
mod spanning;
pub(crate) mod sparse;
pub(crate) mod vector;

pub use crate::exact::Table;
pub use crate::system::Matrix;
pub(crate) use bridges::{Branch, depth_first_forest};
pub(crate) use conjugate::ConjugateGradients;
pub(crate) use elimination::{Elimination, Links};
pub(crate) use flow::can_carry;
pub(crate) use gmres::gmres;
pub(crate) use offsets::{Ln, OffsetFactor};
pub use operator::{MatrixFree, Operator};
pub(crate) use pattern::Pattern;
pub(crate) use range_minimum::RangeMinimum;
pub(crate) use sampled::{Edge, SampledFactor, Weight, samples_of_a_node};
pub(crate) use semidefinite::solve_semidefinite;
pub(crate) use sets::DisjointSets;
pub(crate) use side::Side;
pub(crate) use spanning::{BestEdges, Dendrogram, maximum_forest};
pub use sparse::Sparse;
