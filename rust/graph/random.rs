//! Random graphs that are computed from a seed whenever they are needed.
//!
//! Each is made of bundles: every node of a range of sources has a uniformly random set of
//! children in a range of targets. **No edge of any seed may ever change.**

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::binomial::{Binomial, MAX_VARIANCE};
use super::permutation::Permutation;
use super::{AT_ONCE, MAX_NODES, check_node_count};
use crate::support::error::{Error, Must, Result, check_length};
use crate::support::random::{Stream, derive};
use crate::support::vectors::{lanes, with_vectors};

/// The nodes that a random graph connects.
#[derive(Clone, Debug)]
pub struct Population {
    /// The number of nodes in the whole graph.
    pub n_nodes: u64,
    /// The nodes that have children.
    pub sources: Range<u64>,
    /// The nodes that can be children.
    pub targets: Range<u64>,
    /// Whether a node can be its own child.
    pub self_loops: bool,
}

impl Population {
    /// All `n_nodes` nodes, without self-loops.
    pub fn whole(n_nodes: u64) -> Self {
        Self { n_nodes, sources: 0..n_nodes, targets: 0..n_nodes, self_loops: false }
    }

    /// The sources before, among and after the targets, and whether they must skip themselves.
    fn source_parts(&self) -> Result<impl Iterator<Item = (Range<u64>, bool)>> {
        check_node_count("n", self.n_nodes, MAX_NODES)?;
        for (argument, range) in [("sources", &self.sources), ("targets", &self.targets)] {
            if range.start > range.end || range.end > self.n_nodes {
                return Err(Error::invalid(
                    argument,
                    format_args!("a range within range(0, {})", self.n_nodes),
                    format_args!("range({}, {})", range.start, range.end),
                ));
            }
        }
        let Range { start, end } = self.sources;
        let (from, to) = (self.targets.start.clamp(start, end), self.targets.end.clamp(start, end));
        let parts = [(start..from, false), (from..to, !self.self_loops), (to..end, false)];
        Ok(parts.into_iter().filter(|(sources, _)| !sources.is_empty()))
    }
}

#[derive(Clone, Debug)]
enum Degree {
    Fixed(u64),
    Binomial(Arc<Binomial>),
}

/// The edges from one block of sources into one range of targets.
#[derive(Clone, Debug)]
pub(crate) struct Bundle {
    key: u64,
    targets: Range<u64>,
    skips_self: bool,
    degree: Degree,
    order: Permutation,
}

impl Bundle {
    fn new(seed: u64, targets: &Range<u64>, skips_self: bool, degree: Degree) -> Self {
        // The sources are not in the key, so restricting them selects rows of the same graph.
        let kind = u64::from(matches!(degree, Degree::Binomial(_)));
        Self {
            key: [kind, targets.start, targets.end].into_iter().fold(seed, derive),
            targets: targets.clone(),
            skips_self,
            degree,
            order: Permutation::new(choices(targets, skips_self)),
        }
    }

    #[inline(always)]
    pub fn degree(&self, node: u64) -> u64 {
        match &self.degree {
            Degree::Fixed(degree) => *degree,
            Degree::Binomial(table) => table.quantile(derive(!self.key, node)),
        }
    }

    #[inline(always)]
    fn child(&self, node: u64, index: u64) -> u64 {
        self.target(node, self.order.get(derive(self.key, node), index))
    }

    /// Any one of the children of `node`, which must have some.
    #[inline(always)]
    pub fn pick_child(&self, node: u64, stream: &mut Stream) -> u64 {
        self.child(node, stream.below(self.degree(node)))
    }

    /// Replaces the first `count` of `nodes` by the child that its stream picks.
    pub fn pick_children(
        &self,
        nodes: &mut [u64; AT_ONCE],
        streams: &[u64; AT_ONCE],
        count: usize,
    ) {
        let mut indices = [0; AT_ONCE];
        for k in 0..count.min(AT_ONCE) {
            indices[k] = Stream(streams[k]).below(self.degree(nodes[k]));
        }
        with_vectors(
            #[inline(always)]
            || {
                let keys = lanes(|k| derive(self.key, nodes[k]));
                let entries = self.order.get_each(&keys, &indices, count);
                *nodes = lanes(|k| self.target(nodes[k], entries[k]));
            },
        );
    }

    /// Visits the `degree` children of `node`, which are computed `LANES` at a time.
    #[inline(always)]
    fn for_each_child<const LANES: usize>(
        &self,
        node: u64,
        degree: u64,
        visit: &mut impl FnMut(u64),
    ) {
        let (key, mut children) = (derive(self.key, node), [0; LANES]);
        for first in (0..degree).step_by(LANES) {
            let count = (degree - first).min(LANES as u64) as usize;
            with_vectors(
                #[inline(always)]
                || {
                    for (child, entry) in
                        children.iter_mut().zip(self.order.list::<LANES>(key, first, count))
                    {
                        *child = self.target(node, entry);
                    }
                },
            );
            children[..count].iter().for_each(|&child| visit(child));
        }
    }

    #[inline(always)]
    fn target(&self, node: u64, entry: u64) -> u64 {
        let target = self.targets.start + entry;
        target + u64::from(self.skips_self & (target >= node))
    }
}

fn choices(targets: &Range<u64>, skips_self: bool) -> u64 {
    targets.end - targets.start - u64::from(skips_self)
}

/// Binomial tables, shared between bundles of one size and probability.
#[derive(Default)]
struct Tables(HashMap<(u64, u64), Arc<Binomial>>);

impl Tables {
    fn degree(&mut self, trials: u64, p: f64) -> Result<Degree> {
        if trials as f64 * p * (1.0 - p) > MAX_VARIANCE {
            let expected = format_args!("small enough for a mean degree under {MAX_VARIANCE:e}");
            return Err(Error::invalid("p", expected, p));
        }
        let table = self.0.entry((trials, p.to_bits()));
        Ok(Degree::Binomial(table.or_insert_with(|| Arc::new(Binomial::new(trials, p))).clone()))
    }
}

/// A random graph of which only the parameters are stored.
#[derive(Clone, Debug)]
pub struct Random {
    n_nodes: u64,
    /// Disjoint ranges of sources, in order, each with its bundles.
    blocks: Vec<(Range<u64>, Vec<Bundle>)>,
}

impl Random {
    /// Every source has exactly `degree` children.
    pub fn fixed_outdegree(population: &Population, degree: u64, seed: u64) -> Result<Self> {
        Self::single(population, seed, |choices| {
            if degree > choices {
                let expected = format_args!("at most {choices}, the number of possible targets");
                return Err(Error::invalid("degree", expected, degree));
            }
            Ok(Degree::Fixed(degree))
        })
    }

    /// Each possible edge is present with probability `p`, independently.
    pub fn erdos_renyi(population: &Population, p: f64, seed: u64) -> Result<Self> {
        Must::Probability.check("p", p)?;
        let mut tables = Tables::default();
        Self::single(population, seed, |choices| tables.degree(choices, p))
    }

    fn single(
        population: &Population,
        seed: u64,
        mut degree: impl FnMut(u64) -> Result<Degree>,
    ) -> Result<Self> {
        let mut blocks = Vec::new();
        for (sources, skips_self) in population.source_parts()? {
            let degree = degree(choices(&population.targets, skips_self))?;
            blocks
                .push((sources, vec![Bundle::new(seed, &population.targets, skips_self, degree)]));
        }
        Ok(Self { n_nodes: population.n_nodes, blocks })
    }

    /// An edge from block `a` to block `b` is present with probability `p[a * blocks + b]`.
    pub fn stochastic_block(sizes: &[u64], p: &[f64], seed: u64, self_loops: bool) -> Result<Self> {
        check_length("p", p.len(), sizes.len() * sizes.len())?;
        let mut n_nodes = 0u64;
        let mut ranges = Vec::new();
        for &size in sizes {
            ranges.push(n_nodes..n_nodes.saturating_add(size));
            n_nodes = n_nodes.saturating_add(size);
        }
        check_node_count("the sum of sizes", n_nodes, MAX_NODES)?;
        let (mut tables, mut blocks) = (Tables::default(), Vec::new());
        for (a, sources) in ranges.iter().enumerate() {
            let mut bundles = Vec::new();
            for (b, targets) in ranges.iter().enumerate() {
                let p =
                    Must::Probability.check(format_args!("p[{a}][{b}]"), p[a * sizes.len() + b])?;
                if p > 0.0 && !targets.is_empty() {
                    let skips_self = a == b && !self_loops;
                    let degree = tables.degree(choices(targets, skips_self), p)?;
                    bundles.push(Bundle::new(seed, targets, skips_self, degree));
                }
            }
            blocks.push((sources.clone(), bundles));
        }
        Ok(Self { n_nodes, blocks })
    }

    pub(super) fn n_nodes(&self) -> u64 {
        self.n_nodes
    }

    #[inline(always)]
    fn bundles(&self, node: u64) -> &[Bundle] {
        let index = match self.blocks.len() {
            1 => usize::from(self.blocks[0].0.end <= node),
            _ => self.blocks.partition_point(|(sources, _)| sources.end <= node),
        };
        match self.blocks.get(index) {
            Some((sources, bundles)) if sources.start <= node => bundles,
            _ => &[],
        }
    }

    #[inline(always)]
    pub(super) fn degree(&self, node: u64) -> u64 {
        match self.bundles(node) {
            [only] => only.degree(node),
            bundles => bundles.iter().map(|bundle| bundle.degree(node)).sum(),
        }
    }

    /// The last node that can be a source, and the last that can be a target.
    pub(super) fn last_ends(&self) -> Option<(u64, u64)> {
        let used = || self.blocks.iter().filter(|block| !block.0.is_empty() && !block.1.is_empty());
        let targets =
            used().flat_map(|block| &block.1).filter_map(|each| each.targets.clone().next_back());
        Some((used().next_back()?.0.end - 1, targets.max()?))
    }

    pub(super) fn sources(&self) -> Range<u64> {
        let ends = self.blocks.first().zip(self.blocks.last());
        ends.map_or(0..0, |(first, last)| first.0.start..last.0.end)
    }

    pub(super) fn only_bundle(&self) -> Option<&Bundle> {
        let [(_, bundles)] = &*self.blocks else { return None };
        bundles.first().filter(|_| bundles.len() == 1)
    }

    pub(super) fn is_regular(&self) -> bool {
        self.sources() == (0..self.n_nodes)
            && self.only_bundle().is_some_and(|bundle| matches!(bundle.degree, Degree::Fixed(_)))
    }

    pub(super) fn degree_bound(&self) -> u64 {
        let largest = |bundle: &Bundle| match &bundle.degree {
            Degree::Fixed(degree) => *degree,
            Degree::Binomial(table) => table.quantile(u64::MAX),
        };
        let by_block = self.blocks.iter().map(|(_, bundles)| bundles.iter().map(largest).sum());
        by_block.max().unwrap_or(0)
    }

    #[inline(always)]
    pub(super) fn child(&self, node: u64, mut index: u64) -> Option<u64> {
        for bundle in self.bundles(node) {
            let degree = bundle.degree(node);
            if index < degree {
                return Some(bundle.child(node, index));
            }
            index -= degree;
        }
        None
    }

    pub(super) fn has_edge(&self, node: u64, target: u64) -> bool {
        self.bundles(node).iter().any(|bundle| {
            let skipped = u64::from(bundle.skips_self && target > node);
            bundle.targets.contains(&target)
                && !(bundle.skips_self && target == node)
                && bundle
                    .order
                    .index_of(derive(bundle.key, node), target - bundle.targets.start - skipped)
                    < bundle.degree(node)
        })
    }

    #[inline(always)]
    pub(super) fn pick_child(&self, node: u64, stream: &mut Stream) -> Option<u64> {
        match self.bundles(node) {
            [only] => Some(only.pick_child(node, stream)),
            _ => self.child(node, stream.below(self.degree(node))),
        }
    }

    /// Fills `children` with those of `node`, in a graph of at most 2^16 nodes.
    pub(super) fn list_children(&self, node: u64, mut children: &mut [u16]) {
        for bundle in self.bundles(node) {
            let (key, own) = (derive(bundle.key, node), bundle.degree(node) as usize);
            let (own, rest) = children.split_at_mut(own);
            with_vectors(
                #[inline(always)]
                || {
                    for (first, chunk) in (0..).step_by(64).zip(own.chunks_mut(64)) {
                        let entries = bundle.order.list::<64>(key, first, chunk.len());
                        for (child, entry) in chunk.iter_mut().zip(entries) {
                            *child = bundle.target(node, entry) as u16;
                        }
                    }
                },
            );
            children = rest;
        }
    }

    #[inline(always)]
    pub(super) fn for_each_child(&self, node: u64, mut visit: impl FnMut(u64)) {
        for bundle in self.bundles(node) {
            match bundle.degree(node) {
                degree @ ..=16 => bundle.for_each_child::<8>(node, degree, &mut visit),
                degree => bundle.for_each_child::<64>(node, degree, &mut visit),
            }
        }
    }
}
