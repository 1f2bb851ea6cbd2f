//! A cost for each link of a network: a TNTP flow file, or any table like it.

use std::collections::{HashMap, VecDeque};

use super::as_whole;
use crate::exact::Exact;
use crate::io::labelled::listed;
use crate::io::{Labelled, Layout, ReadOptions, Source, read_table, read_vector};
use crate::system::{Error, Result};
use crate::traffic::Network;

/// Reads a cost for each link of `network`, and returns the network with those as its times.
///
/// The file has a number for each link, in their order; or the columns from, to and cost, in any
/// order of rows. With more columns, as in a TNTP flow file, one must be named `Cost` or `Time`.
pub(in crate::io) fn read_link_costs(
    source: &Source,
    network: Network,
    options: &ReadOptions,
) -> Result<Network> {
    let plain = ReadOptions {
        labels: Some(false),
        layout: Some(Layout::Matrix),
        ..options.for_file(source.path()).clone()
    };
    let links = network.links().len();
    let costs = match read_table(source, &plain) {
        Ok(table) if table.table.columns() >= 3 && table.shape() != (1, links) => {
            by_ends(&table, &network).map_err(|error| error.at(source))?
        }
        table => match read_vector(source, options) {
            Ok(vector) => vector.aligned(None, links)?.values,
            Err(error) => return Err(table.err().unwrap_or(error)),
        },
    };
    network.with_times(costs).map_err(|error| error.at(source))
}

fn by_ends(file: &Labelled, network: &Network) -> Result<Vec<Exact>> {
    let (table, columns) = (&file.table, columns(file)?);
    // Parallel links take their costs in order.
    let mut waiting: HashMap<_, VecDeque<usize>> = HashMap::new();
    for (k, link) in network.links().iter().enumerate() {
        waiting.entry([link.from, link.to].map(Some)).or_default().push_back(k);
    }
    let mut costs = vec![None; network.links().len()];
    for i in 0..table.rows() {
        let [from, to, cost] = columns.map(|j| table.get(i, j));
        let fault = match waiting.get_mut(&[&from, &to].map(as_whole)).map(VecDeque::pop_front) {
            Some(Some(k)) => {
                costs[k] = Some(cost);
                continue;
            }
            Some(None) => "is given twice",
            None => "is not in the network",
        };
        return Err(Error::invalid(format!("row {}: the link from {from} to {to} {fault}", i + 1)));
    }
    let found = costs.into_iter().zip(network.links()).map(|(cost, link)| {
        let (from, to) = (link.from, link.to);
        cost.ok_or_else(|| Error::invalid(format!("the link from {from} to {to} has no cost")))
    });
    found.collect()
}

/// The columns of from, to and cost: by name, or else by position.
fn columns(file: &Labelled) -> Result<[usize; 3]> {
    let names = file.labels.columns.as_deref().unwrap_or(&[]);
    let named = |spellings: &[&str]| {
        let place = |wanted: &&str| names.iter().position(|name| name.eq_ignore_ascii_case(wanted));
        spellings.iter().find_map(place)
    };
    let from = named(&["from", "from_node", "init_node", "tail", "source"]);
    let (from, to) =
        from.zip(named(&["to", "to_node", "term_node", "head", "target"])).unwrap_or((0, 1));
    let is_plain = file.table.columns() == 3 && named(&["volume", "flow"]).is_none();
    match named(&["cost", "time"]).or_else(|| is_plain.then(|| 3 - from - to)) {
        Some(cost) if cost != from && cost != to => Ok([from, to, cost]),
        _ => {
            let found = if names.is_empty() { "no header".into() } else { listed(names) };
            Err(Error::invalid(format!(
                "expected columns named From, To and Cost, but found {found}"
            )))
        }
    }
}
