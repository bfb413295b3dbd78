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
    rows: Vec<OnceLock<Box<[u16]>>>,
}

impl Memo {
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
    fn row(&self, node: u64) -> Option<&OnceLock<Box<[u16]>>> {
        self.rows.get(node.wrapping_sub(self.first) as usize)
    }

    /// Starts loading about one of so many `parts` of the children of `node`, if they are remembered.
    #[inline]
    pub fn prefetch(&self, node: u64, part: usize, parts: usize) {
        let children = self.row(node).and_then(OnceLock::get).map_or(&[][..], |children| children);
        let share = children.len() / parts;
        children[share * part..].iter().take(share + 32).step_by(32).take(20).for_each(prefetch);
    }

    /// Starts loading where the row of `soon` is, and the start of that of `sooner`.
    #[inline(always)]
    pub fn prefetch_row(&self, soon: u64, sooner: u64) {
        self.row(soon).map(prefetch);
        self.row(sooner).and_then(OnceLock::get).and_then(|row| row.first()).map(prefetch);
    }

    /// Those children of `node` that are among `nodes`.
    #[inline]
    pub fn children_within(&self, graph: &Graph, node: u64, nodes: Range<usize>) -> &[u16] {
        let (children, n_nodes) = (self.children(graph, node), graph.n_nodes() as usize);
        // Children are spread about evenly, so a short walk from a guess touches the fewest lines.
        let place = |bound: usize| {
            let mut place = children.len() * bound.min(n_nodes) / n_nodes;
            place -=
                children[..place].iter().rev().take_while(|&&c| usize::from(c) >= bound).count();
            place + children[place..].iter().take_while(|&&c| usize::from(c) < bound).count()
        };
        &children[place(nodes.start)..place(nodes.end)]
    }

    /// The children of `node` in `graph`, in increasing order.
    #[inline]
    pub fn children(&self, graph: &Graph, node: u64) -> &[u16] {
        self.row(node).map_or(&[], |row| row.get_or_init(|| list_children(graph, node)))
    }
}

fn list_children(graph: &Graph, node: u64) -> Box<[u16]> {
    let mut present = vec![0u64; graph.n_nodes().div_ceil(64) as usize];
    graph.for_each_child(node, |child, _| present[child as usize / 64] |= 1 << (child % 64));
    let mut children = Vec::with_capacity(graph.degree(node) as usize);
    for (first, mut word) in (0u32..).step_by(64).zip(present) {
        while word != 0 {
            children.push((first + word.trailing_zeros()) as u16);
            word &= word - 1;
        }
    }
    children.into()
}
