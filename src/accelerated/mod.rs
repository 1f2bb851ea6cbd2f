//! The methods of Dvurechensky, Gasnikov, Omelchenko and Tiurin (arXiv 1706.07622), and their
//! problem (P1).

pub(crate) mod astm;
pub mod cone;
pub(crate) mod objective;
pub(crate) mod pdastm;
pub(crate) mod primal_dual;
pub(crate) mod program;
pub(crate) mod prox;
pub(crate) mod triangles;

pub use astm::{Astm, Stop};
pub use cone::Cone;
pub use objective::{ElasticNet, Objective, RelativeEntropy};
pub use pdastm::Pdastm;
pub use primal_dual::Tolerances;
pub use program::Program;
pub use prox::{Euclidean, Prox, Simplex};
pub use triangles::{Smooth, StepSize};
