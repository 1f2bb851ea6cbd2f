//! Routing, loads and flows from their files.

use crate::exact::Table;
use crate::io::doubts::Side;
use crate::io::read::{Role, read_as};
use crate::io::{Labelled, Labels, ReadOptions, Source};
use crate::system::{Error, Matrix, Result};
use crate::traffic::Tomography;

/// The files of a problem in network tomography. A single row may also be given as a column.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TomographyFiles {
    /// A row for each link, and a column for each flow.
    pub routing: Source,
    /// A row for each time, and a column for each link.
    pub loads: Source,
    /// Flows to stay near: one row, or one for each time.
    pub prior: Option<Source>,
    /// The true flows, a row for each time.
    pub truth: Option<Source>,
    /// How to read the files.
    pub reading: ReadOptions,
}

/// What [`TomographyFiles`] hold.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TomographyInput {
    /// The problem, without noise.
    pub problem: Tomography,
    /// The true flows, in the order of the estimate.
    pub truth: Option<Table>,
    /// The names of the times and of the flows.
    pub labels: Labels,
    /// What the readers assumed or passed over, for the user to see.
    pub warnings: Vec<String>,
}

impl TomographyFiles {
    /// These files, without a prior.
    pub fn new(routing: Source, loads: Source) -> Self {
        Self { routing, loads, prior: None, truth: None, reading: ReadOptions::default() }
    }

    /// Reads the files and matches them by label.
    pub fn read(&self) -> Result<TomographyInput> {
        let routing = read_as(&self.routing, &super::absent_as_zero(&self.reading), Role::Table)?;
        let Labelled { table: routing, labels, mut warnings, .. } =
            routing.settle(Side::default(), Side::default())?;
        let mut loads = self.read_rows(&self.loads, routing.rows(), labels.rows, "row")?;
        warnings.append(&mut loads.warnings);
        let (times, pairs) = (loads.table.rows(), routing.columns());
        let labels = Labels { rows: loads.labels.rows, columns: labels.columns };
        let mut read_flows = |source: &Source, may_be_shared: bool| {
            let mut flows = self.read_rows(source, pairs, labels.columns.clone(), "column")?;
            if !(may_be_shared && flows.table.rows() == 1) {
                flows = flows.aligned(&labels, (times, pairs))?;
            }
            warnings.extend(flows.warnings);
            Ok::<_, Error>(flows.table)
        };
        let mut problem = Tomography::new(&routing, loads.table)?;
        if let Some(prior) = &self.prior {
            problem = problem.prior(read_flows(prior, true)?)?;
        }
        let truth = self.truth.as_ref().map(|truth| read_flows(truth, false)).transpose()?;
        Ok(TomographyInput { problem, truth, labels, warnings })
    }

    /// Reads rows that have a number for each `line` of the routing: `width` of them.
    fn read_rows(
        &self,
        source: &Source,
        width: usize,
        names: Option<Vec<String>>,
        line: &str,
    ) -> Result<Labelled> {
        let side = Side { length: Some(width), labels: names.as_deref() };
        let mut file = read_as(source, &self.reading, Role::Table)?;
        if file.table.columns() == 1 && width > 1 {
            let column = file.into_vector()?.aligned(names.as_deref(), width)?;
            let row = Labelled::new(Matrix::new(1, width, column.values)?.into(), source);
            return Ok(Labelled { warnings: column.warnings, ..row });
        }
        file = file.settle(Side::default(), side)?;
        let (rows, columns) = file.shape();
        if columns != width {
            let (routing, hints) = (&self.routing, file.hints(rows, width));
            return Err(Error::invalid(format!(
                "{source} has {columns} numbers in a row, but needs one for each {line} of \
                 {routing}, which has {width}{hints}"
            )));
        }
        file.aligned(&Labels { rows: None, columns: names }, (rows, width))
    }
}
