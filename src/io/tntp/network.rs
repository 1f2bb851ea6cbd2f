//! A TNTP network: a line for each link.

use super::{Metadata, ZONES, at_line, lines, one_of, whole};
use crate::exact::Exact;
use crate::io::{ReadOptions, Source, read_text};
use crate::system::{Error, Result};
use crate::traffic::{Link, Network};

const FIELDS: [&str; 10] =
    ["from", "to", "capacity", "length", "free-flow time", "B", "power", "speed", "toll", "type"];
const TIME: usize = 4;

/// Reads a TNTP network, with its free-flow times.
pub fn read_network(source: &Source, options: &ReadOptions) -> Result<Network> {
    let text = read_text(source, options)?;
    source.refuse_item().and_then(|()| parse(&text)).map_err(|error| error.at(source))
}

fn parse(text: &str) -> Result<Network> {
    let mut lines = lines(text);
    let metadata = Metadata::read(&mut lines)?;
    let Some(promised) = metadata.get("NUMBER OF LINKS", whole)? else {
        return Err(Error::invalid("this is not a network: the metadata has no <NUMBER OF LINKS>"));
    };
    let (zones, nodes) = (metadata.count(ZONES)?, metadata.count("NUMBER OF NODES")?);
    let first_through_node = metadata.count("FIRST THRU NODE")?;
    if zones > nodes {
        return Err(Error::invalid(format!(
            "the metadata has {zones} zones but only {nodes} nodes"
        )));
    }
    let (mut links, mut width) = (Vec::new(), None);
    for (number, line) in lines {
        let fields: Vec<&str> = line.trim_end_matches(';').split_whitespace().collect();
        let width = *width.get_or_insert(fields.len());
        links.push(link(&fields, width, nodes).map_err(at_line(number))?);
    }
    if links.len() != promised {
        let found = links.len();
        return Err(Error::invalid(format!(
            "<NUMBER OF LINKS> is {promised}, but the file holds {found}"
        )));
    }
    Network::new(zones, first_through_node, links)
}

/// `width` is that of the first link: a field lost or split would move another into the time's place.
fn link(fields: &[&str], width: usize, nodes: usize) -> Result<Link> {
    let count = fields.len();
    if count <= TIME {
        let needed = FIELDS[..=TIME].join(", ");
        return Err(Error::invalid(format!(
            "{count} fields are too few for a link, which needs {needed}, with spaces or tabs between"
        )));
    }
    if count != width {
        return Err(Error::invalid(format!("{count} fields, but the first link has {width}")));
    }
    let in_field =
        |k: usize| move |error: Error| error.at(format!("field {} ({})", k + 1, FIELDS[k]));
    let node = |k: usize| one_of(fields[k], nodes, "node").map_err(in_field(k));
    let number = |k: usize| fields[k].parse::<Exact>().map_err(in_field(k));
    let (from, to, _, _, time) = (node(0)?, node(1)?, number(2)?, number(3)?, number(TIME)?);
    if time.sign().is_lt() {
        return Err(in_field(TIME)(Error::invalid(format!("{time} is negative"))));
    }
    Ok(Link { from, to, time })
}
