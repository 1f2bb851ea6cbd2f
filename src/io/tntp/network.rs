//! A TNTP network: a line for each link.

use super::syntax::{Metadata, Numbers, ZONES, at_line, lines, whole};
use crate::exact::Exact;
use crate::io::limits::{collect, push};
use crate::system::{Error, Result};
use crate::traffic::{Link, Network};

const FIELDS: [&str; 10] =
    ["from", "to", "capacity", "length", "free-flow time", "B", "power", "speed", "toll", "type"];
const TIME: usize = 4;

/// A network, with what else its file says.
pub(in crate::io) struct Roads {
    pub(in crate::io) network: Network,
    /// What the file calls its nodes.
    pub(in crate::io) numbers: Numbers,
    pub(in crate::io) note: Option<&'static str>,
}

impl Roads {
    pub(in crate::io) fn parse(text: &str) -> Result<Self> {
        let mut lines = lines(text);
        let metadata = Metadata::read(&mut lines)?;
        let Some(promised) = metadata.get("NUMBER OF LINKS", whole)? else {
            return Err(Error::invalid(
                "this is not a network: the metadata has no <NUMBER OF LINKS>",
            ));
        };
        let (zones, nodes) = (metadata.count(ZONES)?, metadata.count("NUMBER OF NODES")?);
        let first_through_node = metadata.get("FIRST THRU NODE", whole)?;
        if zones > nodes {
            return Err(Error::invalid(format!(
                "the metadata has {zones} zones but only {nodes} nodes"
            )));
        }
        let (mut links, mut width) = (Vec::new(), None);
        for (number, line) in lines {
            let fields = collect(line.trim_end_matches(';').split_whitespace());
            let width = *width.get_or_insert(fields.len());
            push(&mut links, (link(&fields, width).map_err(at_line(number))?, number));
        }
        // The zones are the first nodes, so other numbers will do only if every node is one.
        let used = links.iter().flat_map(|(link, line)| [(link.from, *line), (link.to, *line)]);
        let numbers = Numbers::find(used, nodes, zones == nodes, "node")?;
        if links.len() != promised {
            let found = links.len();
            return Err(Error::invalid(format!(
                "<NUMBER OF LINKS> is {promised}, but the file holds {found}"
            )));
        }
        let ranked = |(link, _): (Link, usize)| Link {
            from: numbers.rank(link.from),
            to: numbers.rank(link.to),
            ..link
        };
        let first = first_through_node.map_or(0, |node| numbers.rank(node.saturating_sub(1))) + 1;
        let network = Network::new(zones, first, collect(links.into_iter().map(ranked)))?;
        let note = (first_through_node.is_none() && zones < nodes)
            .then_some("it has no <FIRST THRU NODE>, so routes may pass through zones");
        Ok(Self { network, numbers, note })
    }
}

/// `width` is that of the first link: a field lost or split would move another into the time's place.
fn link(fields: &[&str], width: usize) -> Result<Link> {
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
    let node = |k: usize| whole(fields[k]).map_err(in_field(k));
    let number = |k: usize| fields[k].parse::<Exact>().map_err(in_field(k));
    let (from, to, _, _, time) = (node(0)?, node(1)?, number(2)?, number(3)?, number(TIME)?);
    if time.sign().is_lt() {
        return Err(in_field(TIME)(Error::invalid(format!("{time} is negative"))));
    }
    Ok(Link { from, to, time })
}
