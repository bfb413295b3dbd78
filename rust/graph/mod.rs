//! Directed, weighted graphs: stored, or computed on demand.
//!
//! Methods that take a node expect one below [`Graph::n_nodes`].

mod binomial;
mod memo;
pub(crate) mod permutation;
mod random;
mod stored;
mod walk;

use std::ops::Range;

pub(crate) use memo::{Memo, prefetch_children};
pub(crate) use random::Bundle;
pub use random::{Population, Random};
pub use stored::Stored;
pub use walk::Rows;

use crate::support::error::{Error, Result};
use crate::support::random::Stream;

/// The most nodes that a procedural graph or a model can have.
pub const MAX_NODES: u64 = 1 << 62;

/// The most nodes that [`Graph::pick_each_excited`] takes, and what it gives for no child.
pub(crate) const AT_ONCE: usize = 64;
pub(crate) const NO_CHILD: u64 = u64::MAX;

pub(crate) fn check_node_count(argument: &str, count: u64, most: u64) -> Result<u64> {
    if (1..=most).contains(&count) {
        Ok(count)
    } else {
        Err(Error::invalid(argument, format_args!("from 1 to {most}"), count))
    }
}

/// Edges from sources to their children. Procedural edges have weight 1.
#[derive(Debug)]
pub enum Graph {
    /// Edges held in memory.
    Stored(Stored),
    /// Edges computed from a seed.
    Random(Random),
    /// Each node but the last has the next as its child. Build it with [`Graph::chain`].
    #[non_exhaustive]
    Chain {
        /// The number of nodes.
        n_nodes: u64,
    },
    /// Each node has its neighbours on a circle as children. Build it with [`Graph::ring`].
    #[non_exhaustive]
    Ring {
        /// The number of nodes.
        n_nodes: u64,
        /// The number of children on each side.
        reach: u64,
    },
}

impl Graph {
    /// The chain 0 -> 1 -> ... -> `n` - 1.
    pub fn chain(n: u64) -> Result<Self> {
        Ok(Self::Chain { n_nodes: check_node_count("n", n, MAX_NODES)? })
    }

    /// A circle of `n` nodes, each with `reach` children on either side.
    pub fn ring(n: u64, reach: u64) -> Result<Self> {
        let most = (check_node_count("n", n, MAX_NODES)? - 1) / 2;
        if reach > most {
            let expected = format_args!("at most {most}, or the two sides of {n} nodes overlap");
            return Err(Error::invalid("reach", expected, reach));
        }
        Ok(Self::Ring { n_nodes: n, reach })
    }

    /// The number of nodes.
    pub fn n_nodes(&self) -> u64 {
        match self {
            Self::Stored(graph) => graph.n_nodes(),
            Self::Random(graph) => graph.n_nodes(),
            Self::Chain { n_nodes } | Self::Ring { n_nodes, .. } => *n_nodes,
        }
    }

    /// The number of children of `node`.
    #[inline(always)]
    pub fn degree(&self, node: u64) -> u64 {
        match self {
            Self::Stored(graph) => graph.degree(node),
            Self::Random(graph) => graph.degree(node),
            Self::Chain { n_nodes } => u64::from(node + 1 < *n_nodes),
            Self::Ring { reach, .. } => 2 * reach,
        }
    }

    /// The sum of the absolute weights of the edges out of `node`.
    #[inline(always)]
    pub fn strength(&self, node: u64) -> f64 {
        match self {
            Self::Stored(graph) => graph.strength(node),
            _ => self.degree(node) as i64 as f64,
        }
    }

    /// The strength of every node, if the graph's parameters show that it is the same.
    pub(crate) fn common_strength(&self) -> Option<f64> {
        let regular = match self {
            Self::Random(graph) => graph.is_regular(),
            Self::Ring { .. } => true,
            _ => self.n_nodes() == 1,
        };
        regular.then(|| self.strength(0))
    }

    /// A number that no node's [`strength`](Self::strength) exceeds.
    pub fn strength_bound(&self) -> f64 {
        match self {
            Self::Stored(graph) => {
                (0..graph.n_nodes()).map(|i| graph.strength(i)).fold(0.0, f64::max)
            }
            Self::Random(graph) => graph.degree_bound() as f64,
            _ => self.strength(0),
        }
    }

    /// A range that holds every node that has children.
    pub(crate) fn sources(&self) -> Range<u64> {
        let mut nodes = (0..self.n_nodes()).filter(|&node| self.degree(node) > 0);
        match self {
            Self::Stored(_) => {
                nodes.next().map_or(0..0, |first| first..nodes.next_back().unwrap_or(first) + 1)
            }
            Self::Random(graph) => graph.sources(),
            _ => 0..self.n_nodes(),
        }
    }

    /// The rule that gives the children of all those sources, if one does.
    #[inline]
    pub(crate) fn only_bundle(&self) -> Option<&Bundle> {
        if let Self::Random(graph) = self { graph.only_bundle() } else { None }
    }

    /// The last node that can be a source, and the last that can be a target, if there are edges.
    pub(crate) fn last_ends(&self) -> Option<(u64, u64)> {
        match self {
            Self::Stored(graph) => Some((
                (0..graph.n_nodes()).rfind(|&node| graph.degree(node) > 0)?,
                graph.targets().iter().copied().max()?.into(),
            )),
            Self::Random(graph) => graph.last_ends(),
            Self::Chain { n_nodes } => Some((n_nodes.checked_sub(2)?, n_nodes - 1)),
            Self::Ring { n_nodes, reach } => (*reach > 0).then_some((n_nodes - 1, n_nodes - 1)),
        }
    }

    /// The weight of every edge, unless they are all 1.
    fn weights(&self) -> Option<&[f64]> {
        match self {
            Self::Stored(graph) => graph.weights(),
            _ => None,
        }
    }

    /// The delay of every edge in the order of [`rows`](Self::rows), if the graph has delays.
    pub fn delays(&self) -> Option<&[f64]> {
        match self {
            Self::Stored(graph) => graph.delays(),
            _ => None,
        }
    }

    /// Whether every edge has weight 1.
    pub fn is_unweighted(&self) -> bool {
        self.weights().is_none()
    }

    /// The lowest and the highest edge weight.
    pub fn weight_range(&self) -> (f64, f64) {
        let widen = |(low, high): (f64, f64), &weight: &f64| (low.min(weight), high.max(weight));
        self.weights().unwrap_or(&[1.0]).iter().fold((f64::INFINITY, f64::NEG_INFINITY), widen)
    }

    /// Child number `index` of `node` and the weight of its edge, found without the others.
    #[inline]
    pub fn child(&self, node: u64, index: u64) -> Option<(u64, f64)> {
        let target = match self {
            Self::Stored(graph) => return graph.child(node, index),
            Self::Random(graph) => graph.child(node, index)?,
            _ if index >= self.degree(node) => return None,
            Self::Chain { .. } => node + 1,
            Self::Ring { n_nodes, reach } => {
                (node + n_nodes - reach + index + u64::from(index >= *reach)) % n_nodes
            }
        };
        Some((target, 1.0))
    }

    /// The weight of the edge from `source` to `target`, if there is one.
    pub fn edge(&self, source: u64, target: u64) -> Option<f64> {
        let present = match self {
            Self::Stored(graph) => return graph.edge(source, target),
            Self::Random(graph) => graph.has_edge(source, target),
            Self::Chain { .. } => target == source + 1,
            Self::Ring { n_nodes, reach } => {
                let distance = source.abs_diff(target);
                (1..=*reach).contains(&distance.min(n_nodes - distance))
            }
        };
        present.then_some(1.0)
    }

    /// A child drawn in proportion to the absolute weight of its edge, in constant time.
    ///
    /// The [`strength`](Self::strength) of `node` must be above 0.
    #[inline(always)]
    pub(crate) fn pick_child(&self, node: u64, stream: &mut Stream) -> Option<(u64, f64)> {
        match self {
            Self::Stored(graph) => graph.pick_child(node, stream),
            Self::Random(graph) => Some((graph.pick_child(node, stream)?, 1.0)),
            _ => self.child(node, stream.below(self.degree(node))),
        }
    }

    /// The child of `node` that `stream` picks, or [`NO_CHILD`] unless its edge has the sign of
    /// `weight`.
    #[inline(always)]
    pub(crate) fn pick_excited(&self, node: u64, stream: u64, weight: f64) -> u64 {
        let picked = self.pick_child(node, &mut Stream(stream));
        picked.filter(|(_, edge)| edge * weight > 0.0).map_or(NO_CHILD, |edge| edge.0)
    }

    /// Replaces the first `count` of `nodes` by what [`Self::pick_excited`] gives for each.
    pub(crate) fn pick_each_excited(
        &self,
        nodes: &mut [u64; AT_ONCE],
        streams: &[u64; AT_ONCE],
        count: usize,
        weight: f64,
    ) {
        match self.only_bundle() {
            Some(bundle) if weight > 0.0 => bundle.pick_children(nodes, streams, count),
            // A lone node is its own child.
            _ if weight > 0.0 && self.n_nodes() == 1 && self.is_unweighted() => {}
            _ => {
                for (node, &stream) in nodes[..count].iter_mut().zip(streams) {
                    *node = self.pick_excited(*node, stream, weight);
                }
            }
        }
    }

    /// Calls `visit` with each child of `node` and the weight of its edge, in index order.
    #[inline(always)]
    pub fn for_each_child(&self, node: u64, mut visit: impl FnMut(u64, f64)) {
        match self {
            Self::Stored(graph) => graph.for_each_child(node, visit),
            Self::Random(graph) => graph.for_each_child(node, |target| visit(target, 1.0)),
            _ => (0..)
                .map_while(|index| self.child(node, index))
                .for_each(|(target, weight)| visit(target, weight)),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn graphs() -> impl Strategy<Value = Graph> {
        let ends = || (0u64..200, 0u64..200).prop_map(|(a, b)| a.min(b)..a.max(b));
        let population =
            (ends(), ends(), any::<bool>()).prop_map(|(sources, targets, self_loops)| Population {
                n_nodes: 200,
                sources,
                targets,
                self_loops,
            });
        let edges = prop::collection::vec((0i64..9, 0i64..9), 0..60);
        prop_oneof![
            (population.clone(), 0u64..150, any::<u64>()).prop_filter_map(
                "degree",
                |(nodes, d, seed)| {
                    Random::fixed_outdegree(&nodes, d, seed).ok().map(Graph::Random)
                }
            ),
            (population, 0.0..=1.0, any::<u64>()).prop_map(|(nodes, p, seed)| Graph::Random(
                Random::erdos_renyi(&nodes, p, seed).unwrap()
            )),
            (1u64..90, 0u64..90, any::<u64>()).prop_map(|(a, b, seed)| {
                let p = [0.9, 0.2, 0.0, 1.0];
                Graph::Random(Random::stochastic_block(&[a, b], &p, seed, false).unwrap())
            }),
            (1u64..9).prop_map(|n| Graph::chain(n).unwrap()),
            (0u64..5, 1u64..5)
                .prop_map(|(reach, rest)| Graph::ring(2 * reach + rest, reach).unwrap()),
            edges.prop_map(|edges| {
                let (source, target): (Vec<_>, Vec<_>) = edges.into_iter().unzip();
                Graph::Stored(Stored::from_edges(9, &source, &target, None).unwrap())
            }),
        ]
    }

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(256))]

        #[test]
        fn children_are_picked_together_as_they_are_singly(graph in graphs(), key: u64) {
            let sources = (0..graph.n_nodes()).filter(|&node| graph.degree(node) > 0);
            let sources = Vec::from_iter(sources.take(AT_ONCE));
            let mut children = [0; AT_ONCE];
            children[..sources.len()].copy_from_slice(&sources);
            let streams = children.map(|node| key ^ node);
            graph.pick_each_excited(&mut children, &streams, sources.len(), 1.0);
            for (node, child) in sources.into_iter().zip(children) {
                prop_assert_eq!(graph.pick_child(node, &mut Stream(key ^ node)).unwrap().0, child);
            }
        }

        #[test]
        fn all_views_of_the_children_agree(graph in graphs()) {
            for node in 0..graph.n_nodes() {
                let mut listed = Vec::new();
                graph.for_each_child(node, |target, weight| listed.push((target, weight)));
                let direct: Vec<_> = (0..).map_while(|index| graph.child(node, index)).collect();
                prop_assert_eq!(&listed, &direct);
                prop_assert_eq!(listed.len() as u64, graph.degree(node));
                prop_assert_eq!(listed.iter().map(|edge| edge.1).sum::<f64>(), graph.strength(node));
                prop_assert!(graph.strength(node) <= graph.strength_bound());
                listed.sort_by_key(|edge| edge.0);
                prop_assert!(listed.is_sorted_by(|a, b| a.0 < b.0));
                let found = (0..graph.n_nodes()).filter_map(|target| Some((target, graph.edge(node, target)?)));
                prop_assert_eq!(Vec::from_iter(found), listed);
            }
        }
    }
}
