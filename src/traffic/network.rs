//! A road network, and the exact shortest times between its zones.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Add;

use rug::Rational;

use crate::exact::{Exact, Table};
use crate::system::{Error, Matrix, Result, memory, parallel};

/// A one-way road between two nodes, which are numbered from 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    /// The node that it leaves.
    pub from: usize,
    /// The node that it enters.
    pub to: usize,
    /// The time or other cost of driving it; infinity closes it.
    pub time: Exact,
}

/// Roads between numbered nodes, the first of which are zones.
///
/// ```
/// use unsink::traffic::{Link, Network};
///
/// let link = |from, to, time: &str| Link { from, to, time: time.parse().unwrap() };
/// let times = Network::new(2, 3, vec![link(1, 3, "0.1"), link(3, 2, "0.2")])?.shortest_times()?;
/// assert_eq!(times.get(0, 1), "0.3".parse()?);
/// assert!(!times.get(1, 0).is_finite());
/// # Ok::<(), unsink::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Network {
    zones: usize,
    first_through_node: usize,
    links: Vec<Link>,
}

impl Network {
    /// Nodes 1 to `zones` are the zones. A path may start or end at a node below
    /// `first_through_node`, but not pass through it.
    pub fn new(zones: usize, first_through_node: usize, links: Vec<Link>) -> Result<Self> {
        if zones == 0 {
            return Err(Error::invalid("the network has no zones"));
        }
        for Link { from, to, time } in &links {
            let fault = match (from.min(to), time.sign().is_lt()) {
                (0, _) => "nodes are numbered from 1".into(),
                (_, true) => format!("its time is {time}, and must not be negative"),
                _ => continue,
            };
            return Err(Error::invalid(format!("the link from {from} to {to}: {fault}")));
        }
        Ok(Self { zones, first_through_node, links })
    }

    /// The number of zones.
    pub fn zones(&self) -> usize {
        self.zones
    }

    /// The links, in the order given.
    pub fn links(&self) -> &[Link] {
        &self.links
    }

    /// These roads with other times, one for each link.
    pub fn with_times(mut self, times: Vec<Exact>) -> Result<Self> {
        if times.len() != self.links.len() {
            let (given, links) = (times.len(), self.links.len());
            return Err(Error::invalid(format!("{given} costs do not fit {links} links")));
        }
        self.links.iter_mut().zip(times).for_each(|(link, time)| link.time = time);
        Self::new(self.zones, self.first_through_node, self.links)
    }

    /// The least time from each zone to each, without rounding; infinity where there is no path.
    pub fn shortest_times(&self) -> Result<Table> {
        let zones = self.zones;
        let bytes = 4.0 * size_of::<Exact>() as f64 * (zones as f64).powi(2);
        memory::reserve(bytes, format_args!("a table of times between {zones} zones"))?;
        let times: Vec<_> = self.links.iter().map(|link| link.time.to_rational()).collect();
        let cells = match in_decimal_units(&times) {
            Some((units, places)) => Graph::new(self, units).between_zones(|units| {
                format!("{units}e-{places}").parse().expect("39 digits are within the limits")
            }),
            None => Graph::new(self, times).between_zones(Exact::from),
        };
        Ok(Matrix::new(zones, zones, cells)?.into())
    }
}

/// The times as whole multiples of 10^-places, if no path can then overflow.
fn in_decimal_units(times: &[Option<Rational>]) -> Option<(Vec<Option<u128>>, u32)> {
    let mut places = 0;
    for time in times.iter().flatten() {
        let denominator = time.denom().to_u128()?;
        while 10u128.checked_pow(places)? % denominator != 0 {
            places += 1;
        }
    }
    let largest = u128::MAX / (times.len() as u128 + 1);
    let units = times.iter().map(|time| match time {
        Some(time) => {
            let units = time.clone() * 10u128.pow(places);
            units.numer().to_u128().filter(|&units| units <= largest).map(Some)
        }
        None => Some(None),
    });
    Some((units.collect::<Option<_>>()?, places))
}

/// The network with its nodes renumbered from 0 without gaps, which leaves the zones first.
struct Graph<T> {
    zones: usize,
    first_through_node: usize,
    exits: Vec<Vec<(usize, T)>>,
}

impl<T: Clone + Default + Ord + Sync + for<'a> Add<&'a T, Output = T>> Graph<T> {
    /// A time of `None` closes its link.
    fn new(network: &Network, times: Vec<Option<T>>) -> Self {
        let ends = network.links.iter().flat_map(|link| [link.from, link.to]);
        let mut nodes: Vec<usize> = (1..=network.zones).chain(ends).collect();
        nodes.sort_unstable();
        nodes.dedup();
        let index = |node: usize| nodes.partition_point(|&other| other < node);
        let mut exits = vec![Vec::new(); nodes.len()];
        for (link, time) in network.links.iter().zip(times) {
            exits[index(link.from)].extend(time.map(|time| (index(link.to), time)));
        }
        Self { zones: network.zones, first_through_node: index(network.first_through_node), exits }
    }

    fn between_zones(&self, exact: impl Fn(T) -> Exact + Sync) -> Vec<Exact> {
        let row = |origin| {
            let times = self.times_from(origin).into_iter().take(self.zones);
            times.map(|time| time.map_or(Exact::INFINITY, &exact)).collect::<Vec<_>>()
        };
        parallel::map(self.zones, 1, &row).into_iter().flatten().collect()
    }

    /// Dijkstra's method.
    fn times_from(&self, origin: usize) -> Vec<Option<T>> {
        let mut best = vec![None; self.exits.len()];
        best[origin] = Some(T::default());
        let mut queue = BinaryHeap::from([Reverse((T::default(), origin))]);
        while let Some(Reverse((time, node))) = queue.pop() {
            let is_dead_end = node < self.first_through_node && node != origin;
            if is_dead_end || best[node].as_ref() != Some(&time) {
                continue;
            }
            for (next, leg) in &self.exits[node] {
                let arrival = time.clone() + leg;
                if best[*next].as_ref().is_none_or(|known| arrival < *known) {
                    best[*next] = Some(arrival.clone());
                    queue.push(Reverse((arrival, *next)));
                }
            }
        }
        best
    }
}
