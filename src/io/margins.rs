//! A table with the totals of its rows and columns, from up to three files.

use super::doubts::Side;
use super::matching::{counts, same_set};
use super::read::{Role, read_as};
use super::{Labelled, ReadOptions, Source, Vector};
use crate::exact::Exact;
use crate::system::{Error, Result};

/// A table and its weights, in the table's order.
pub(crate) struct Margins {
    /// Has the labels and the warnings of all the files.
    pub(crate) table: Labelled,
    pub(crate) mu: Option<Vec<Exact>>,
    pub(crate) nu: Option<Vec<Exact>>,
}

/// Reads a table and the weights of its rows and columns, and matches them by label.
pub(crate) fn read_margins(
    table: &Source,
    mu: Option<&Source>,
    nu: Option<&Source>,
    options: &ReadOptions,
) -> Result<Margins> {
    let table = read_as(table, options, Role::Table)?;
    let mut mu = read_weights(mu, table.labels.rows.as_deref(), options)?;
    let mut nu = read_weights(nu, table.labels.columns.as_deref(), options)?;

    // If nu shows that pandas numbered the columns of these files, it did so in mu too.
    let numbered = table.doubts.header.is_some();
    let width = table.table.columns();
    let headed = |nu: &&mut Vector| nu.may_have_header() && nu.values.len() == width + 1;
    if let Some(nu) = nu.as_mut().filter(headed).filter(|_| numbered) {
        nu.drop_header();
        mu.iter_mut().for_each(Vector::drop_header);
    }
    let mut rows = side(mu.as_ref());
    if numbered && nu.is_none() && mu.as_ref().is_some_and(Vector::may_have_header) {
        rows.length = None;
    }
    let mut table = table.settle(rows, side(nu.as_ref()))?;

    if let Some(mu) = &mu {
        borrow_header_for_rows(&mut table, mu);
    }
    let lengths = [&mu, &nu].map(|weights| weights.as_ref().map(|weights| weights.values.len()));
    let (n, m) = table.shape();
    let hints = table.hints(lengths[0].unwrap_or(n), lengths[1].unwrap_or(m));
    let Labelled { labels, warnings, source, .. } = &mut table;
    let rows = Target { count: n, what: "rows", source, hints: &hints };
    let mu = rows.attach(mu, &mut labels.rows, warnings)?;
    let nu =
        Target { count: m, what: "columns", ..rows }.attach(nu, &mut labels.columns, warnings)?;
    Ok(Margins { table, mu, nu })
}

/// Reads weights, if there is a file, for things that may have these labels.
pub(super) fn read_weights(
    source: Option<&Source>,
    labels: Option<&[String]>,
    options: &ReadOptions,
) -> Result<Option<Vector>> {
    source.map(|source| read_as(source, options, Role::Vector(labels))?.into_vector()).transpose()
}

pub(super) fn side(weights: Option<&Vector>) -> Side<'_> {
    Side {
        length: weights.map(|weights| weights.values.len()),
        labels: weights.and_then(|weights| weights.labels.as_deref()),
    }
}

/// A square table with a header and no label column lists its rows in the header's order.
fn borrow_header_for_rows(table: &mut Labelled, mu: &Vector) {
    let (n, m) = table.shape();
    let (None, Some(header), Some(names)) = (&table.labels.rows, &table.labels.columns, &mu.labels)
    else {
        return;
    };
    if n == m && header != names && same_set(header, names) {
        table.labels.rows = Some(header.clone());
        table.warn("the rows have no labels, and were taken to be in the order of the header");
    }
}

/// The things that a file of weights belongs to.
#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    pub(super) count: usize,
    pub(super) what: &'a str,
    pub(super) source: &'a Source,
    pub(super) hints: &'a str,
}

impl Target<'_> {
    /// The weights in the order of `labels`, which take the weights' labels if those say more.
    pub(super) fn attach(
        self,
        weights: Option<Vector>,
        labels: &mut Option<Vec<String>>,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Vec<Exact>>> {
        let Self { count, what, source, hints } = self;
        let Some(weights) = weights else { return Ok(None) };
        let weights =
            weights.ordered(labels.as_deref(), count, &format!("the {what} of {source}"))?;
        if weights.values.len() != count {
            return Err(Error::invalid(format!(
                "{} has {} weights, but {source} has {count} {what}{}{hints}",
                weights.source,
                weights.values.len(),
                weights.hints(count)
            )));
        }
        if weights.labels.is_some() && labels.as_deref().is_none_or(counts) {
            *labels = weights.labels;
        }
        warnings.extend(weights.warnings);
        Ok(Some(weights.values))
    }
}
