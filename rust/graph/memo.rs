//! The children of a small random graph, remembered once they have been listed.
//!
//! Where every event visits all its synapses, reading a row is several times faster than
//! computing it. A large graph would not fit, and few of its nodes would fire twice.

use std::sync::OnceLock;

use super::Graph;
use crate::memory::prefetch;

/// The most edges that are remembered, at 2 bytes each.
const MOST_EDGES: f64 = 5e7;

#[derive(Debug)]
pub(crate) struct Memo(Vec<OnceLock<Box<[u16]>>>);

impl Memo {
    /// An empty memo, if `graph` is worth one and fits in what is left of the edges `spent`.
    pub fn new(graph: &Graph, spent: &mut f64) -> Option<Self> {
        let Graph::Random(random) = graph else { return None };
        let edges = graph.n_nodes() as f64 * random.degree_bound() as f64;
        let worthwhile = graph.n_nodes() <= 1 << u16::BITS && random.degree_bound() >= 64;
        (worthwhile && *spent + edges <= MOST_EDGES).then(|| {
            *spent += edges;
            Self((0..graph.n_nodes()).map(|_| OnceLock::new()).collect())
        })
    }

    /// Starts loading the children of `node`, if they are remembered.
    #[inline]
    pub fn prefetch(&self, node: u64) {
        let children = self.0[node as usize].get().map_or(&[][..], |children| children);
        children.iter().step_by(32).take(8).for_each(prefetch);
    }

    /// The children of `node` in `graph`.
    #[inline]
    pub fn children(&self, graph: &Graph, node: u64) -> &[u16] {
        self.0[node as usize].get_or_init(|| list_children(graph, node))
    }
}

fn list_children(graph: &Graph, node: u64) -> Box<[u16]> {
    let mut children = Vec::with_capacity(graph.degree(node) as usize);
    graph.for_each_child(node, |child, _| children.push(child as u16));
    children.into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::{Population, Random};

    #[test]
    fn remembers_the_graphs_own_rows() {
        let graph =
            Graph::Random(Random::erdos_renyi(&Population::whole(1 << 16), 0.005, 1).unwrap());
        let memo = Memo::new(&graph, &mut 0.0).unwrap();
        for node in [0, 777, 777, 65_535] {
            let mut remembered =
                Vec::from_iter(memo.children(&graph, node).iter().map(|&child| i64::from(child)));
            remembered.sort_unstable();
            assert_eq!(remembered, graph.rows(node..node + 1).unwrap().targets);
        }
    }
}
