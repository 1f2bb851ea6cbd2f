//! A problem in one call, from Rust's own types.

use super::transport::Transport;
use crate::cost::{Cost, Metric};
use crate::exact::{Exact, Table, ToExact, ToTable};
use crate::system::Result;

/// Each of these is [`Transport::new`] after a conversion, which never rounds.
impl Transport {
    /// The problem with this table of costs.
    ///
    /// ```
    /// use unsink::Transport;
    ///
    /// let costs = vec![vec![0.0, 1.0], vec![1.0, f64::INFINITY]];
    /// Transport::from_table(&costs, [0.75, 0.25], [0.5, 0.5], 0.1)?;
    /// Transport::from_table("0 1/3 \n 0.1 0", [1, 2], ["1.5", "3/2"], "1e-30")?;
    /// # Ok::<(), unsink::Error>(())
    /// ```
    pub fn from_table(
        costs: impl ToTable,
        mu: impl IntoIterator<Item: ToExact>,
        nu: impl IntoIterator<Item: ToExact>,
        gamma: impl ToExact,
    ) -> Result<Self> {
        let costs = costs.to_table().map_err(|error| error.at("the costs"))?;
        Self::from_cost(Cost::table(costs)?, mu, nu, gamma)
    }

    /// The problem whose cost from row `i` to column `j`, counted from 0, is `cost(i, j)`.
    /// The closure is called once for each cell, and the table is kept.
    pub fn from_fn<T: ToExact>(
        cost: impl FnMut(usize, usize) -> T,
        mu: impl IntoIterator<Item: ToExact>,
        nu: impl IntoIterator<Item: ToExact>,
        gamma: impl ToExact,
    ) -> Result<Self> {
        let (mu, nu) = (weights("mu", mu)?, weights("nu", nu)?);
        let costs =
            Table::from_fn(mu.len(), nu.len(), cost).map_err(|error| error.at("the costs"))?;
        Self::from_table(costs, mu, nu, gamma)
    }

    /// The problem between two clouds, each with a point in each row.
    pub fn from_points(
        x: impl ToTable,
        y: impl ToTable,
        metric: Metric,
        mu: impl IntoIterator<Item: ToExact>,
        nu: impl IntoIterator<Item: ToExact>,
        gamma: impl ToExact,
    ) -> Result<Self> {
        let x = x.to_table().map_err(|error| error.at("mu's points"))?;
        let y = y.to_table().map_err(|error| error.at("nu's points"))?;
        Self::from_cost(Cost::points(&x, &y, metric)?, mu, nu, gamma)
    }

    /// The problem with any [`Cost`], such as one on grids or a scaled one.
    pub fn from_cost(
        cost: Cost,
        mu: impl IntoIterator<Item: ToExact>,
        nu: impl IntoIterator<Item: ToExact>,
        gamma: impl ToExact,
    ) -> Result<Self> {
        let gamma = gamma.to_exact().map_err(|error| error.at("gamma"))?;
        Self::new(cost, weights("mu", mu)?, weights("nu", nu)?, gamma)
    }
}

fn weights(name: &str, numbers: impl IntoIterator<Item: ToExact>) -> Result<Vec<Exact>> {
    let numbered = numbers.into_iter().zip(1usize..);
    numbered
        .map(|(x, k)| x.to_exact().map_err(|error| error.at(format_args!("{name}'s weight {k}"))))
        .collect()
}
