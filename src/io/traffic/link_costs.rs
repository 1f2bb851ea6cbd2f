//! A cost for each link of a network: a TNTP flow file, or any table like it.

use std::collections::{HashMap, VecDeque};

use crate::exact::Exact;
use crate::io::labelled::Labelled;
use crate::io::labels::listed;
use crate::io::limits::{ITEM_EFFORT, try_collect};
use crate::io::options::{ReadOptions, Role};
use crate::io::read::{read_as, read_list};
use crate::io::source::Source;
use crate::io::tntp::{Roads, as_whole};
use crate::system::{Error, Result, checkpoint, memory};
use crate::traffic::Link;

/// What a link takes while it waits for its cost: its slot in a hash table, its queue and its cost.
const LINK_BYTES: f64 = 300.0;

/// Reads a cost for each link.
///
/// The file has a number for each link, in their order; or the columns from, to and cost, in any
/// order of rows. With more columns, as in a TNTP flow file, one must be named `Cost` or `Time`.
pub(super) fn read_link_costs(
    source: &Source,
    roads: &Roads,
    options: &ReadOptions,
    files: &mut Vec<String>,
) -> Result<Vec<Exact>> {
    let plain = ReadOptions { labels: Some(false), ..options.own(source) };
    let links = roads.network.links().len();
    match read_as(source, &plain, Role::Links) {
        Ok(table) if table.table.columns() >= 3 && table.shape() != [1, links] => {
            let costs = by_ends(&table, roads).map_err(|error| error.at(source))?;
            files.push(table.described());
            Ok(costs)
        }
        Ok(table) if table.table.columns() == 2 && named_ends(&table).is_some() => {
            Err(Error::invalid("it has the ends of links, but no column of costs").at(source))
        }
        table => {
            let vector =
                read_list(source, options, &[]).map_err(|error| table.err().unwrap_or(error))?;
            let vector = vector.aligned(None, links)?;
            files.push(vector.described());
            Ok(vector.values)
        }
    }
}

fn by_ends(file: &Labelled, Roads { network, numbers, .. }: &Roads) -> Result<Vec<Exact>> {
    memory::reserve(LINK_BYTES * network.links().len() as f64, "matching the links")?;
    let ends = |link: &Link| [link.from, link.to].map(|node| numbers.number(node));
    let (table, columns) = (&file.table, columns(file)?);
    // Parallel links take their costs in order.
    let mut waiting: HashMap<_, VecDeque<usize>> = HashMap::new();
    for (k, link) in network.links().iter().enumerate() {
        waiting.entry(ends(link).map(Some)).or_default().push_back(k);
    }
    let mut costs = vec![None; network.links().len()];
    for i in 0..table.rows() {
        checkpoint(ITEM_EFFORT);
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
        let [from, to] = ends(link);
        cost.ok_or_else(|| Error::invalid(format!("the link from {from} to {to} has no cost")))
    });
    try_collect(found)
}

/// The columns of from, to and cost: by name, or else by position.
fn columns(file: &Labelled) -> Result<[usize; 3]> {
    let names = file.labels.columns.as_deref().unwrap_or(&[]);
    let named = |spellings: &[&str]| position(names, spellings);
    let (from, to) = named_ends(file).unwrap_or((0, 1));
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

fn named_ends(file: &Labelled) -> Option<(usize, usize)> {
    let names = file.labels.columns.as_deref()?;
    let from = position(names, &["from", "from_node", "init_node", "tail", "source"]);
    from.zip(position(names, &["to", "to_node", "term_node", "head", "target"]))
}

fn position(names: &[String], spellings: &[&str]) -> Option<usize> {
    let place = |wanted: &&str| names.iter().position(|name| name.eq_ignore_ascii_case(wanted));
    spellings.iter().find_map(place)
}
