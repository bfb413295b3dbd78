//! The children of a small random graph, remembered once they have been listed.
//!
//! Where every event visits all its synapses, reading a row is several times faster than
//! computing it. A large graph would not fit, and few of its nodes would fire twice.

use std::ops::Range;
use std::sync::OnceLock;

use super::Graph;
use crate::support::memory::prefetch;

/// The most edges that are remembered, at 2 bytes each.
const MOST_EDGES: f64 = 5e7;

/// A row itself takes as much memory as this many edges.
const ROW: f64 = 24.0;

#[derive(Debug)]
pub(crate) struct Memo {
    /// The source of the first row.
    first: u64,
    rows: Vec<OnceLock<Row>>,
}

/// The children of a node, those in each part of the nodes together.
#[derive(Debug)]
struct Row {
    children: Box<[u16]>,
    /// The first has none before it, and the last has some nodes, so these fit.
    starts: [u16; Memo::PARTS],
}

impl Memo {
    /// The nodes are cut into so many parts, which threads can share out.
    pub const PARTS: usize = 4;

    /// The number of nodes in each part but the last.
    pub fn part_size(n_nodes: u64) -> usize {
        (n_nodes as usize).div_ceil(Self::PARTS)
    }

    /// An empty memo, if `graph` is worth one and fits in what is left of the edges `spent`.
    pub fn new(graph: &Graph, spent: &mut f64) -> Option<Self> {
        let Graph::Random(random) = graph else { return None };
        let sources = graph.sources();
        let edges = (sources.end - sources.start) as f64 * (random.degree_bound() as f64 + ROW);
        let worthwhile = graph.n_nodes() <= 1 << u16::BITS;
        (worthwhile && *spent + edges <= MOST_EDGES).then(|| {
            *spent += edges;
            Self { first: sources.start, rows: sources.map(|_| OnceLock::new()).collect() }
        })
    }

    #[inline]
    fn row(&self, node: u64) -> Option<&OnceLock<Row>> {
        self.rows.get(node.wrapping_sub(self.first) as usize)
    }

    /// Starts loading where the children of `node` are.
    #[inline]
    pub fn prefetch_place(&self, node: u64) {
        self.row(node).map(prefetch);
    }

    /// Starts loading the children of `node`, if they are remembered.
    #[inline]
    pub fn prefetch(&self, node: u64) {
        self.row(node).and_then(OnceLock::get).inspect(|row| prefetch_children(&row.children));
    }

    /// The children of `node` in `graph`, in an order that depends on the graph alone.
    #[inline]
    pub fn children(&self, graph: &Graph, node: u64) -> &[u16] {
        self.children_within(graph, node, 0..Self::PARTS)
    }

    /// Those of them that lie in some `parts`.
    #[inline]
    pub fn children_within(&self, graph: &Graph, node: u64, parts: Range<usize>) -> &[u16] {
        let Some(row) = self.row(node) else { return &[] };
        let Row { children, starts } = row.get_or_init(|| Row::of(graph, node));
        let start = |part: usize| starts.get(part).map_or(children.len(), |&start| start.into());
        &children[start(parts.start)..start(parts.end)]
    }
}

/// Starts loading a row, as far as the processor would not have caught on by itself.
#[inline]
pub(crate) fn prefetch_children(children: &[u16]) {
    children.iter().step_by(32).take(8).for_each(prefetch);
}

impl Row {
    fn of(graph: &Graph, node: u64) -> Self {
        let mut listed = vec![0; graph.degree(node) as usize];
        if let Graph::Random(graph) = graph {
            graph.list_children(node, &mut listed);
        }
        let firsts = [0, 1, 2, 3].map(|part| (part * Memo::part_size(graph.n_nodes())) as u16);
        let starts = firsts.map(|first| listed.iter().map(|&child| u16::from(child < first)).sum());
        // The next place of each part is 16 bits of one word, which stays in a register.
        let mut places = starts.iter().rfold(0, |places, &start| places << 16 | u64::from(start));
        let shift = |&child: &u16| {
            firsts[1..].iter().map(|&first| 16 * u8::from(child >= first)).sum::<u8>()
        };
        let shifts = Vec::from_iter(listed.iter().map(shift));
        let mut children = vec![0; listed.len()].into_boxed_slice();
        for (child, shift) in listed.into_iter().zip(shifts) {
            children[usize::from((places >> shift) as u16)] = child;
            places = places.wrapping_add(1 << shift);
        }
        Self { children, starts }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::graph::{Population, Random};

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(48))]

        #[test]
        fn each_part_has_its_own_children(
            n_nodes in prop_oneof![64u64..300, Just(1 << 16)],
            p in prop_oneof![0.9..1.0, Just(1.0)],
            seed: u64,
        ) {
            let nodes = Population { sources: 5..6, self_loops: true, ..Population::whole(n_nodes) };
            let graph = Graph::Random(Random::erdos_renyi(&nodes, p, seed).unwrap());
            let Some(memo) = Memo::new(&graph, &mut 0.0) else { return Ok(()) };
            let expected = graph.rows(5..6).unwrap().targets;
            for part in 0..Memo::PARTS {
                let mut found = memo.children_within(&graph, 5, part..part + 1).to_vec();
                found.sort_unstable();
                let own = |&&child: &&i64| child as usize / Memo::part_size(n_nodes) == part;
                prop_assert!(found.into_iter().map(i64::from).eq(expected.iter().filter(own).copied()));
            }
            prop_assert!(memo.children(&graph, 6).is_empty());
        }
    }
}
