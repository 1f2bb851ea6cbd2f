//! Entropy-linear programs and regressions, from files.

use super::labelled::{listed, quoted};
use super::{Labels, ReadOptions, Source, read_table, read_vector};
use crate::elp::Elp;
use crate::exact::Exact;
use crate::linalg::Sparse;
use crate::regression::Regression;
use crate::system::{Error, Result};

/// A problem, with the names of its variables.
pub(crate) struct Named<P> {
    pub problem: P,
    pub names: Option<Vec<String>>,
    pub warnings: Vec<String>,
}

/// The files of an entropy-linear program: each matrix with its right-hand side.
pub(crate) struct ElpFiles {
    pub equal: Option<(Source, Source)>,
    pub at_most: Option<(Source, Source)>,
    /// With the radius.
    pub near: Option<((Source, Source), Exact)>,
    pub prior: Option<Source>,
    pub cost: Option<Source>,
    pub reading: ReadOptions,
}

/// Reads files in turn. The first sets the count and the order of the variables.
struct Reader<'a> {
    reading: &'a ReadOptions,
    variables: Option<usize>,
    names: Option<Vec<String>>,
    warnings: Vec<String>,
}

impl ElpFiles {
    fn pairs(&self) -> [Option<&(Source, Source)>; 3] {
        [self.equal.as_ref(), self.at_most.as_ref(), self.near.as_ref().map(|near| &near.0)]
    }

    pub fn sources(&self) -> Vec<&Source> {
        let pairs = self.pairs().into_iter().flatten().flat_map(|(a, b)| [a, b]);
        pairs.chain(&self.prior).chain(&self.cost).collect()
    }

    /// The problem, with a gamma and a mass of 1. Labelled files are matched by their labels.
    pub fn read(&self) -> Result<Named<Elp>> {
        let reading = &self.reading;
        let mut reader = Reader { reading, variables: None, names: None, warnings: Vec::new() };
        let [equal, at_most, near] =
            self.pairs().map(|pair| pair.map(|pair| reader.rows(pair)).transpose());
        let (equal, at_most, near) = (equal?, at_most?, near?);
        let [prior, cost] = [&self.prior, &self.cost]
            .map(|file| file.as_ref().map(|file| reader.vector(file)).transpose());

        let mut problem = Elp::new(reader.variables.unwrap_or(0))?;
        if let Some((a, b)) = equal {
            problem = problem.equal(a, b)?;
        }
        if let Some((g, h)) = at_most {
            problem = problem.at_most(g, h)?;
        }
        if let (Some((a, b)), Some((_, radius))) = (near, &self.near) {
            problem = problem.near(a, b, radius.clone())?;
        }
        problem = prior?.into_iter().try_fold(problem, Elp::prior)?;
        problem = cost?.into_iter().try_fold(problem, Elp::cost)?;
        Ok(Named { problem, names: reader.names, warnings: reader.warnings })
    }
}

impl Reader<'_> {
    fn rows(
        &mut self,
        (matrix, targets): &(Source, Source),
    ) -> Result<(Sparse<Exact>, Vec<Exact>)> {
        let mut a = read_table(matrix, self.reading)?;
        if let Some(variables) = self.variables {
            let (rows, labels) =
                (a.table.rows(), Labels { rows: None, columns: self.names.clone() });
            a = a.aligned(&labels, (rows, variables))?;
        }
        let b = read_vector(targets, self.reading)?
            .aligned(a.labels.rows.as_deref(), a.table.rows())?;
        self.variables = Some(a.table.columns());
        self.names = self.names.take().or(a.labels.columns);
        self.warnings.extend(a.warnings.into_iter().chain(b.warnings));
        Ok(((&a.table).into(), b.values))
    }

    fn vector(&mut self, source: &Source) -> Result<Vec<Exact>> {
        let mut vector = read_vector(source, self.reading)?;
        if let Some(variables) = self.variables {
            vector = vector.aligned(self.names.as_deref(), variables)?;
        }
        self.variables = Some(vector.values.len());
        self.names = self.names.take().or(vector.labels);
        self.warnings.extend(vector.warnings);
        Ok(vector.values)
    }
}

/// The ridge regression of the column `target`, a name or a number from 1, on all the others.
pub(crate) fn read_regression(
    source: &Source,
    target: &str,
    l2: Exact,
    reading: &ReadOptions,
) -> Result<Named<Regression>> {
    let mut data = read_table(source, reading)?;
    let (rows, columns) = data.shape();
    let header = data.labels.columns.as_deref();
    let target = find_column(header, columns, target).map_err(|error| error.at(source))?;
    let response = (0..rows).map(|i| data.table.get(i, target)).collect();
    let others: Vec<usize> = (0..columns).filter(|&j| j != target).collect();
    if others.is_empty() {
        return Err(Error::invalid("it has no column besides the target").at(source));
    }
    data.select(&(0..rows).collect::<Vec<_>>(), &others)?;
    let numbered = || others.iter().map(|j| format!("column {}", j + 1)).collect();
    let names = Some(data.labels.columns.unwrap_or_else(numbered));
    Ok(Named {
        problem: Regression::new(data.table, response, l2)?,
        names,
        warnings: data.warnings,
    })
}

fn find_column(header: Option<&[String]>, columns: usize, target: &str) -> Result<usize> {
    let names = header.unwrap_or_default();
    let named: Vec<usize> = (0..names.len()).filter(|&j| names[j] == target.trim()).collect();
    let numbered =
        target.trim().parse::<usize>().ok().filter(|number| (1..=columns).contains(number));
    let target = quoted(target);
    match (&named[..], numbered) {
        ([column], _) => Ok(*column),
        ([], Some(number)) => Ok(number - 1),
        ([], None) if names.is_empty() => Err(Error::invalid(format!(
            "there is no header, so the target must be a number from 1 to {columns}, not {target}"
        ))),
        ([], None) => Err(Error::invalid(format!(
            "no column of numbers is named {target}; the names are {}",
            listed(names)
        ))),
        _ => {
            Err(Error::invalid(format!("several columns are named {target}; give a number from 1")))
        }
    }
}
