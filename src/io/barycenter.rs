//! A barycenter from its files.

use super::labels::Labels;
use super::limits::collect;
use super::read::{read_list, read_table};
use super::source::Source;
use super::transport::{TransportFiles, TransportInput};
use crate::exact::Exact;
use crate::system::{Error, Result};
use crate::transport::Barycenter;

pub(crate) struct BarycenterInput {
    pub problem: Barycenter,
    /// The rows and columns in which to write its weights, and their names.
    pub shape: (usize, usize),
    pub labels: Labels,
    /// How each file was read, in a line for people.
    pub files: Vec<String>,
}

/// Reads the costs that `files` state, with the first of the `measures` as their mu, and the others in its order.
pub(crate) fn read_barycenter(
    mut files: TransportFiles,
    measures: &[Source],
    gamma: Exact,
    shares: Option<Vec<Exact>>,
) -> Result<BarycenterInput> {
    let (first, others) = measures.split_first().ok_or(Error::invalid("there are no measures"))?;
    let has_costs = files.cost.is_some() || files.mu_points.is_some() || files.grid;
    if !has_costs && !read_table(first, &files.reading)?.is_image {
        return Err(Error::invalid(
            "no costs are given: pass `cost` or `mu_points`, or images as the measures (with `grid`, unless they are PNG or IDX)",
        ));
    }
    files.mu = Some(first.clone());
    files.nu_points = files.nu_points.or(files.mu_points.clone());
    let TransportInput { cost, mu, labels, images, files: mut read, filler, .. } = files.read()?;
    if let Some((filler, _)) = filler {
        return Err(filler.refusal);
    }
    let image_shape = images.map(|[image, _]| (image.rows(), image.columns()));
    let mut all = vec![mu];
    for source in others {
        if let Some((height, width)) = image_shape {
            let image = read_table(source, &files.reading)?;
            let [rows, columns] = image.shape();
            if (rows, columns) != (height, width) {
                return Err(Error::invalid(format!(
                    "{source} is {rows} x {columns}, but {first} is {height} x {width}"
                )));
            }
            read.push(image.described());
            all.push(collect(image.table.cells()));
        } else {
            let names = labels.rows.as_deref();
            let list = read_list(source, &files.reading, names.as_slice())?;
            let list = list.aligned(names, cost.rows())?;
            read.push(list.described());
            all.push(list.values);
        }
    }
    let shape = image_shape.unwrap_or((cost.columns(), 1));
    let is_normalized = files.normalize || image_shape.is_some();
    let state = if is_normalized { Barycenter::normalized } else { Barycenter::new };
    Ok(BarycenterInput {
        problem: state(cost, all, gamma, shares)?,
        shape,
        labels: Labels { rows: labels.columns, columns: None },
        files: read,
    })
}
