//! What the user is told of the files of one problem.

use super::labelled::{Labelled, Start, Vector};
use super::options::Layout;

/// The warnings of several files, and how each was read.
#[derive(Default)]
pub(super) struct Notes {
    pub(super) warnings: Vec<String>,
    /// A line for each file: its shape, and whether it had a header and labels.
    pub(super) files: Vec<String>,
}

impl Notes {
    /// Describes a table that is settled, and takes over its warnings.
    pub(super) fn add_table(&mut self, table: &mut Labelled) {
        let [rows, columns] = table.shape();
        let (header, labels) = (table.labels.columns.is_some(), table.labels.rows.is_some());
        let form = match table.layout {
            Some(Layout::Long) => "long layout, with labels".into(),
            None if header || labels => "with labels".into(),
            None => "no labels".into(),
            Some(Layout::Matrix) => headings(header, labels),
        };
        self.files.push(format!("{}: {rows} x {columns}, {form}", table.source));
        self.warnings.append(&mut table.warnings);
    }

    /// Describes a vector whose length is settled, and takes over its warnings.
    pub(super) fn add_vector(&mut self, vector: &mut Vector) {
        let form = headings(vector.start == Start::Heading, vector.labels.is_some());
        let count = vector.values.len();
        let plural = if count == 1 { "" } else { "s" };
        self.files.push(format!("{}: {count} number{plural}, {form}", vector.source));
        self.warnings.append(&mut vector.warnings);
    }
}

fn headings(header: bool, labels: bool) -> String {
    let [header, labels] = [header, labels].map(|is_there| if is_there { "with" } else { "no" });
    format!("{header} header, {labels} labels")
}
