//! Transport from the library: presolve, the methods and their statuses, and the certificate.

mod accuracy;
mod auto;
mod cases;
mod clouds;
mod containment;
mod divergence;
mod faint_gradients;
mod families;
mod gradients;
mod gradients_of_variants;
mod hard;
mod invariance;
mod limit;
mod limits;
mod methods;
mod multiscale;
mod planted;
mod presolve;
mod random;
mod reference;
mod sparse;
mod support;
mod tightness;
mod tools;
mod unbalanced;
