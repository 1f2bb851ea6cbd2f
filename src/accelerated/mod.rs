//! The methods of Dvurechensky, Gasnikov, Omelchenko and Tiurin (arXiv 1706.07622), and their
//! problem (P1).

mod astm;
pub mod cone;
mod objective;
pub(crate) mod pdastm;
pub(crate) mod primal_dual;
mod program;
mod prox;
mod triangles;

pub use astm::{Astm, Stop};
pub use cone::Cone;
pub use objective::{ElasticNet, Objective, RelativeEntropy};
pub use pdastm::Pdastm;
pub use primal_dual::Tolerances;
pub use program::Program;
pub use prox::{Euclidean, Prox, Simplex};
pub use triangles::{Smooth, StepSize};
