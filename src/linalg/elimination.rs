//! An exact factorization of a graph Laplacian plus a diagonal, without subtraction.
//!
//! Each pivot is the sum of its node's remaining weights, so every entry keeps its relative accuracy
//! however ill-conditioned the matrix is. Nodes go in order of least degree while the graph is sparse.
//!
//! Source: Grassmann, Taksar and Heyman, "Regenerative analysis and steady state distributions for
//! Markov chains" (1985).

use std::collections::BTreeSet;

use crate::real::Real;
use crate::system::{checkpoint, parallel};

/// Neighbours in ascending order, with weights.
pub(crate) type Links<T> = Vec<(u32, T)>;

/// L D L', as a list of eliminated nodes.
pub(crate) struct Elimination<T> {
    pivots: Vec<Pivot<T>>,
}

struct Pivot<T> {
    node: usize,
    /// To the nodes that are eliminated later.
    links: Links<T>,
    ground: T,
    /// The sum of the links' weights and the ground.
    total: T,
}

impl<T: Real> Pivot<T> {
    fn new(node: usize, links: Links<T>, ground: T) -> Self {
        let total = links.iter().fold(ground.clone(), |sum, link| sum + &link.1);
        Self { node, links, ground, total }
    }

    /// `amount` over the total, or zero at a node that nothing holds.
    fn share(&self, amount: &T) -> T {
        if self.total.is_zero() { amount.int(0) } else { amount.clone() / &self.total }
    }
}

impl<T: Real> Elimination<T> {
    /// Factors diag(X'1 + `ground`) - X' diag(X 1)^-1 X, for the positive cells of X in `rows`.
    pub fn of_columns(rows: &[Links<T>], ground: Vec<T>) -> Self {
        let mut graph = column_graph(rows, &ground);
        let (mut ground, mut pivots) = (ground, Vec::with_capacity(graph.len()));
        let mut queue: BTreeSet<(usize, usize)> = graph.iter().map(Vec::len).zip(0..).collect();
        // Once each node is linked to a sixth of the rest, dense rows are quicker than lists.
        while let Some(&(degree, node)) =
            queue.first().filter(|(degree, _)| 6 * degree < queue.len())
        {
            queue.remove(&(degree, node));
            let pivot = Pivot::new(node, std::mem::take(&mut graph[node]), ground[node].clone());
            for (to, weight) in &pivot.links {
                let (to, share) = (*to as usize, pivot.share(weight));
                checkpoint(graph[to].len() + pivot.links.len());
                queue.remove(&(graph[to].len(), to));
                ground[to] += &(share.clone() * &pivot.ground);
                graph[to] = merged(std::mem::take(&mut graph[to]), &pivot, &share, to);
                queue.insert((graph[to].len(), to));
            }
            pivots.push(pivot);
        }
        let mut rest: Vec<usize> = queue.into_iter().map(|(_, node)| node).collect();
        rest.sort_unstable();
        eliminate_densely(&rest, graph, &mut ground, &mut pivots);
        Self { pivots }
    }

    /// Replaces a right-hand side that sums to zero by a solution. The last node counts as ground,
    /// since its own equation is only rounding error when the diagonal is tiny.
    pub fn solve(&self, x: &mut [T]) {
        let Some((last, pivots)) = self.pivots.split_last() else { return };
        let zero = x[last.node].int(0);
        for pivot in pivots {
            let own = pivot.share(&x[pivot.node]);
            for (to, weight) in &pivot.links {
                x[*to as usize] += &(own.clone() * weight);
            }
            x[pivot.node] = own;
        }
        x[last.node] = zero.clone();
        for pivot in pivots.iter().rev().filter(|pivot| !pivot.links.is_empty()) {
            let pull = |sum: T, (to, weight): &(u32, T)| sum + x[*to as usize].clone() * weight;
            let pulled = pivot.share(&pivot.links.iter().fold(zero.clone(), pull));
            x[pivot.node] += &pulled;
        }
    }
}

/// The weight between two columns is the sum over the rows of x_ij x_ik / (the row's sum).
pub(crate) fn column_graph<T: Real>(rows: &[Links<T>], ground: &[T]) -> Vec<Links<T>> {
    let mut holders: Vec<Vec<(usize, usize, T)>> = vec![Vec::new(); ground.len()];
    for (i, row) in rows.iter().enumerate().filter(|(_, row)| row.len() > 1) {
        let sum = row[1..].iter().fold(row[0].1.clone(), |sum, cell| sum + &cell.1);
        checkpoint(row.len() * size_of::<T>());
        for (k, (j, cell)) in row.iter().enumerate() {
            holders[*j as usize].push((i, k + 1, cell.clone() / &sum));
        }
    }
    let zero = ground[0].int(0);
    let mut upper = vec![Links::new(); ground.len()];
    // Each task has a sum for every column, so there are few tasks.
    let height = (ground.len() / 64).max(32);
    parallel::chunks(&mut upper, height, 1, &|chunk, upper| {
        let mut sums = vec![zero.clone(); ground.len()];
        for (links, j) in upper.iter_mut().zip(height * chunk..) {
            for (i, after, share) in &holders[j] {
                checkpoint(rows[*i].len());
                for (k, cell) in &rows[*i][*after..] {
                    sums[*k as usize] += &(cell.clone() * share);
                }
            }
            let terms = holders[j].iter().flat_map(|(i, after, _)| &rows[*i][*after..]);
            // The columns of the terms, or all the later ones if those are fewer.
            let mut later: Vec<u32> = terms.map(|cell| cell.0).take(ground.len() - j).collect();
            if later.len() == ground.len() - j {
                later = (j as u32..ground.len() as u32).collect();
            }
            later.sort_unstable();
            for k in later {
                if sums[k as usize] > zero {
                    links.push((k, std::mem::replace(&mut sums[k as usize], zero.clone())));
                }
            }
        }
    });
    let mut graph = vec![Links::new(); ground.len()];
    for (j, links) in upper.into_iter().enumerate() {
        checkpoint(links.len() * size_of::<T>());
        links.iter().for_each(|(k, weight)| graph[*k as usize].push((j as u32, weight.clone())));
        graph[j].extend(links);
    }
    graph
}

/// The links of `node` without the pivot, and with `share` of the pivot's other links.
fn merged<T: Real>(links: Links<T>, pivot: &Pivot<T>, share: &T, node: usize) -> Links<T> {
    let mut out = Vec::with_capacity(links.len() + pivot.links.len());
    let mut own = links.into_iter().filter(|link| link.0 as usize != pivot.node).peekable();
    for (to, weight) in pivot.links.iter().filter(|link| link.0 as usize != node) {
        out.extend(std::iter::from_fn(|| own.next_if(|link| link.0 < *to)));
        let added = share.clone() * weight;
        match own.next_if(|link| link.0 == *to) {
            Some((_, weight)) => out.push((*to, weight + added)),
            None => out.push((*to, added)),
        }
    }
    out.extend(own);
    out
}

/// Eliminates `nodes`, which ascend, on the upper triangle of their weights.
fn eliminate_densely<T: Real>(
    nodes: &[usize],
    mut graph: Vec<Links<T>>,
    ground: &mut [T],
    pivots: &mut Vec<Pivot<T>>,
) {
    let upper = |(k, &node): (usize, &usize)| {
        checkpoint(nodes.len() * size_of::<T>());
        let (later, mut row) = (&nodes[k + 1..], vec![ground[node].int(0); nodes.len() - k - 1]);
        for (to, weight) in std::mem::take(&mut graph[node]) {
            if let Ok(place) = later.binary_search(&(to as usize)) {
                row[place] = weight;
            }
        }
        row
    };
    let mut rows: Vec<Vec<T>> = nodes.iter().enumerate().map(upper).collect();
    for (k, &node) in nodes.iter().enumerate() {
        let row = std::mem::take(&mut rows[k]);
        let linked = nodes[k + 1..].iter().zip(&row).filter(|(_, weight)| !weight.is_zero());
        let links = linked.map(|(&to, weight)| (to as u32, weight.clone())).collect();
        let pivot = Pivot::new(node, links, ground[node].clone());
        for (to, weight) in &pivot.links {
            ground[*to as usize] += &(pivot.share(weight) * &pivot.ground);
        }
        parallel::chunks(&mut rows[k + 1..], 1, 256, &|place, other| {
            if !row[place].is_zero() {
                checkpoint(row.len());
                T::axpy(&pivot.share(&row[place]), &row[place + 1..], &mut other[0]);
            }
        });
        pivots.push(pivot);
    }
}
