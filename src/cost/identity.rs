//! What defines a cost exactly, so that two can be told apart.

use super::Cost;
use super::geometry::Layout;
use super::source::Source;
use crate::exact::Table;

/// A piece of a cost's definition.
pub(crate) enum Part<'a> {
    Word(String),
    Table(&'a Table),
}

impl Cost {
    /// Stored fingerprints depend on these words and their order.
    pub(crate) fn definition(&self) -> Vec<Part<'_>> {
        let word = |text: &dyn ToString| Part::Word(text.to_string());
        let mut parts = match &*self.source {
            Source::Tabulated(cells) => {
                vec![
                    word(&if cells.logarithm { "seed" } else { "table" }),
                    Part::Table(cells.given.as_ref().unwrap_or(&cells.table)),
                ]
            }
            Source::Geometry(geometry) => match &geometry.layout {
                Layout::Grids(grids) => {
                    let sizes =
                        [grids.from, grids.to].map(|(height, width)| format!("{height}x{width}"));
                    vec![word(&geometry.metric), word(&sizes.join(" "))]
                }
                Layout::Points([from, to], _) => {
                    vec![word(&geometry.metric), Part::Table(from), Part::Table(to)]
                }
            },
        };
        parts.extend(self.divisor.iter().map(|divisor| word(&divisor.scale)));
        parts
    }
}
