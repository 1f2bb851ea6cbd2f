//! Entropy-linear programs and regressions, from files.

use super::ambiguity::Expected;
use super::labelled::{Start, Vector};
use super::labels::{Labels, key, listed};
use super::limits::collect;
use super::margins::Margins;
use super::options::{ReadOptions, Role};
use super::read::{read_as, read_list};
use super::source::Source;
use crate::elp::Elp;
use crate::exact::{Exact, quoted};
use crate::linalg::{Side, Sparse};
use crate::regression::Regression;
use crate::system::{Error, Result};

/// A problem, with the names of its variables.
pub(crate) struct Named<P> {
    pub problem: P,
    pub names: Option<Vec<String>>,
    /// How each file was read.
    pub files: Vec<String>,
}

/// One number for all variables, or a file with one for each.
#[derive(Clone)]
pub(crate) enum PerVariable {
    All(Exact),
    Each(Source),
}

impl PerVariable {
    fn source(&self) -> Option<&Source> {
        if let Self::Each(source) = self { Some(source) } else { None }
    }
}

impl From<&str> for PerVariable {
    fn from(text: &str) -> Self {
        text.parse().map_or_else(|_| Self::Each(text.into()), Self::All)
    }
}

/// The files of an entropy-linear program: each matrix with its right-hand side.
pub(crate) struct ElpFiles {
    pub equal: Option<(Source, Source)>,
    pub at_most: Option<(Source, Source)>,
    /// With the radius.
    pub near: Option<((Source, Source), Exact)>,
    pub prior: Option<Source>,
    pub cost: Option<Source>,
    /// The lower and the upper.
    pub bounds: [Option<PerVariable>; 2],
    pub reading: ReadOptions,
}

/// Reads files in turn. The first sets the count and the order of the variables.
struct Reader<'a> {
    reading: &'a ReadOptions,
    variables: Option<usize>,
    /// The count that a list gives, which may show how to read a matrix.
    listed: Option<usize>,
    names: Option<Vec<String>>,
    files: Vec<String>,
}

impl ElpFiles {
    fn pairs(&self) -> [Option<&(Source, Source)>; 3] {
        [self.equal.as_ref(), self.at_most.as_ref(), self.near.as_ref().map(|near| &near.0)]
    }

    /// The files that have a number for each variable.
    fn lists(&self) -> [Option<&Source>; 4] {
        let [lower, upper] = self.bounds.each_ref().map(|side| side.as_ref()?.source());
        [self.prior.as_ref(), self.cost.as_ref(), lower, upper]
    }

    pub fn sources(&self) -> Vec<&Source> {
        let pairs = self.pairs().into_iter().flatten().flat_map(|(a, b)| [a, b]);
        pairs.chain(self.lists().into_iter().flatten()).collect()
    }

    /// The problem, with a gamma and a mass of 1. Labelled files are matched by their labels.
    pub fn read(&self) -> Result<Named<Elp>> {
        let reading = &self.reading;
        let [prior, cost, lower, upper] =
            self.lists().map(|file| file.map(|file| read_list(file, reading, &[])).transpose());
        let lists = [prior?, cost?, lower?, upper?];
        let sure = lists.iter().flatten().find(|list| !matches!(list.start, Start::Zero { .. }));
        let listed = sure.map(|list| list.values.len());
        let mut reader =
            Reader { reading, variables: None, listed, names: None, files: Vec::new() };
        let [equal, at_most, near] =
            self.pairs().map(|pair| pair.map(|pair| reader.rows(pair)).transpose());
        let (equal, at_most, near) = (equal?, at_most?, near?);
        let [prior, cost, lower, upper] =
            lists.map(|list| list.map(|list| reader.vector(list)).transpose());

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
        let side = |given: &Option<PerVariable>, listed| match given {
            Some(PerVariable::All(end)) => Some(vec![end.clone(); problem.variables()]),
            _ => listed,
        };
        let (lower, upper) = (side(&self.bounds[0], lower?), side(&self.bounds[1], upper?));
        problem = problem.bounds(lower, upper)?;
        Ok(Named { problem, names: reader.names, files: reader.files })
    }
}

impl Reader<'_> {
    fn rows(
        &mut self,
        (matrix, targets): &(Source, Source),
    ) -> Result<(Sparse<Exact>, Vec<Exact>)> {
        let options = self.reading.beside(matrix, [Some(targets), None]).for_sparse_rows(matrix);
        let a = read_as(matrix, &options, Role::Rows)?;
        let (length, labels) = (self.variables.or(self.listed), self.names.as_deref());
        let (files, known) =
            ([Some(targets), None], [Expected::default(), Expected { length, labels }]);
        let Margins { table: mut a, weights: [b, _] } =
            Margins::read(a, files, known, self.reading, &mut self.files)?;
        if let Some(variables) = self.variables {
            let (rows, labels) =
                (a.table.rows(), Labels { rows: None, columns: self.names.clone() });
            a = a.aligned(&labels, (rows, variables))?;
        }
        self.variables = Some(a.table.columns());
        self.names = self.names.take().or(a.labels.columns);
        Ok(((&a.table).into(), b.unwrap_or_default()))
    }

    fn vector(&mut self, vector: Vector) -> Result<Vec<Exact>> {
        let vector = match self.variables {
            Some(variables) => vector.aligned(self.names.as_deref(), variables)?,
            None => vector.alone()?,
        };
        self.files.push(vector.described());
        self.variables = Some(vector.values.len());
        self.names = self.names.take().or(vector.labels);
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
    let data = read_as(source, reading, Role::Observations(target.trim()))?;
    let mut data = data.settle(Default::default())?;
    let files = vec![data.described()];
    let [rows, columns] = data.shape();
    let header = data.labels.of(Side::Columns);
    let target = find_column(header, columns, target).map_err(|error| error.at(source))?;
    let response = collect((0..rows).map(|i| data.table.get(i, target)));
    let others = collect((0..columns).filter(|&j| j != target));
    if others.is_empty() {
        return Err(Error::invalid("it has no column besides the target").at(source));
    }
    data.select(Side::Columns, &others)?;
    let numbered = || collect(others.iter().map(|j| format!("column {}", j + 1)));
    let names = Some(data.labels.columns.unwrap_or_else(numbered));
    let problem = Regression::new(data.table, response, l2)?;
    Ok(Named { problem, names, files })
}

/// A name is matched as it is spelled, else as a column's number, else as labels are matched.
fn find_column(header: Option<&[String]>, columns: usize, target: &str) -> Result<usize> {
    let (names, target) = (header.unwrap_or_default(), target.trim());
    let numbered = target.parse::<usize>().ok().filter(|number| (1..=columns).contains(number));
    let mut named = collect((0..names.len()).filter(|&j| names[j] == target));
    if named.is_empty() && numbered.is_none() {
        named = collect((0..names.len()).filter(|&j| key(&names[j]) == key(target)));
    }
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
