//! Every format against independent arithmetic, and the tuned kernels against their definitions.

mod conformance;
mod custom;
mod double_double;
mod kernels;
mod log_domain;
mod machine;
mod modes;
mod names;
mod rounding;
