//! The bridges of a bipartite graph: the cells that lie on no cycle.
//!
//! Source: Tarjan, "A note on finding the bridges of a graph" (1974).

use super::pattern::Pattern;

/// A cell of a spanning forest, between two lines. The columns are numbered after the rows.
pub(crate) struct Branch {
    pub node: usize,
    pub parent: usize,
    pub is_bridge: bool,
}

/// A depth-first forest of the allowed cells, which holds every bridge. Children come before their parents.
pub(crate) fn depth_first_forest(allowed: &Pattern) -> Vec<Branch> {
    let (rows, by_columns) = (allowed.rows, allowed.transposed());
    let neighbours = |node: usize| {
        let (lines, first) = match node.checked_sub(rows) {
            None => (allowed.allowed(node), rows),
            Some(j) => (by_columns.allowed(j), 0),
        };
        lines.map(move |line| first + line)
    };
    let (mut depths, mut forest) = (vec![None; rows + allowed.columns], Vec::new());
    // The least depth that a cell outside the forest reaches from each line's subtree.
    let mut low = vec![usize::MAX; depths.len()];
    for root in 0..rows {
        if depths[root].is_some() {
            continue;
        }
        depths[root] = Some(0);
        let mut path = vec![(root, neighbours(root))];
        while let Some((node, rest)) = path.last_mut() {
            let (node, next, depth) = (*node, rest.next(), path.len() - 1);
            match next.map(|next| (next, depths[next])) {
                Some((child, None)) => {
                    depths[child] = Some(depth + 1);
                    path.push((child, neighbours(child)));
                }
                Some((_, Some(other))) if other + 1 < depth => low[node] = low[node].min(other),
                Some(_) => {}
                None => {
                    path.pop();
                    if let Some(&(parent, _)) = path.last() {
                        low[parent] = low[parent].min(low[node]);
                        forest.push(Branch { node, parent, is_bridge: low[node] >= depth });
                    }
                }
            }
        }
    }
    forest
}
