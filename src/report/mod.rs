//! Figures and self-contained HTML pages, drawn from the results of [studies](crate::study).

mod axis;
mod canvas;
mod chart;
mod explain;
mod images;
mod map;
mod page;
mod paper;
mod picture;
mod sweep;
mod trip_lengths;
mod work;

pub use explain::{explanation_html, write_explanation};
pub use map::map_svg;
#[cfg(feature = "cli")]
pub(crate) use page::prepare_folder;
pub use paper::write_findings;
pub use sweep::{sweep_html, write_sweep};
pub use trip_lengths::trip_lengths_svg;
