//! Graphs held in memory, in compressed sparse rows.

use std::ops::Range;
use std::sync::OnceLock;

use super::check_node_count;
use crate::support::alias;
use crate::support::error::{Error, Must, Result, check_length};
use crate::support::memory::{filled, reserve};
use crate::support::random::Stream;

/// A weighted graph of fewer than 2^32 nodes.
#[derive(Debug)]
pub struct Stored {
    /// The edges of node `i` are `offsets[i]..offsets[i + 1]`, sorted by target.
    offsets: Vec<usize>,
    targets: Vec<u32>,
    /// `None` when every weight is 1.
    weights: Option<Weights>,
    /// With delays, one pair of nodes can have several edges, which are sorted by delay.
    delays: Option<Vec<f64>>,
}

#[derive(Debug)]
struct Weights {
    by_edge: Vec<f64>,
    /// The sum of the absolute weights out of each node.
    strengths: Vec<f64>,
    /// An alias table for each node, built when an edge is first picked.
    tables: OnceLock<Vec<alias::Column>>,
}

const WHAT: &str = "the stored graph";

impl Stored {
    /// The graph with these edges. Repeated pairs add their weights, which default to 1.
    pub fn from_edges(
        n_nodes: u64,
        source: &[i64],
        target: &[i64],
        weight: Option<&[f64]>,
    ) -> Result<Self> {
        Self::from_delayed_edges(n_nodes, source, target, weight, None)
    }

    /// The same, with a delay for each edge. Repeated pairs stay apart if their delays differ.
    pub fn from_delayed_edges(
        n_nodes: u64,
        source: &[i64],
        target: &[i64],
        weight: Option<&[f64]>,
        delay: Option<&[f64]>,
    ) -> Result<Self> {
        check_node_count("the number of nodes of a stored graph", n_nodes, u32::MAX.into())?;
        check_length("target", target.len(), source.len())?;
        for (argument, nodes) in [("source", source), ("target", target)] {
            if let Some(index) = nodes.iter().position(|&node| node as u64 >= n_nodes) {
                let expected = format!("a node from 0 to {}", n_nodes - 1);
                return Err(Error::invalid(
                    format_args!("{argument}[{index}]"),
                    expected,
                    nodes[index],
                ));
            }
        }
        if let Some(weight) = weight {
            check_length("weight", weight.len(), source.len())?;
            Must::Finite.check_all("weight", weight)?;
        }
        if let Some(delay) = delay {
            check_length("delay", delay.len(), source.len())?;
            Must::NonNegative.check_all("delay", delay)?;
        }

        // A counting sort by source, after which `ends[i]` is where the edges of node `i` end.
        let mut ends = filled(0, n_nodes as usize + 1, WHAT)?;
        source.iter().for_each(|&node| ends[node as usize + 1] += 1);
        (1..ends.len()).for_each(|node| ends[node] += ends[node - 1]);
        let mut targets = filled(0, source.len(), WHAT)?;
        let mut weights = filled(1.0, source.len(), WHAT)?;
        let mut delays = delay.map(|_| filled(0.0, source.len(), WHAT)).transpose()?;
        for (edge, &node) in source.iter().enumerate() {
            let slot = &mut ends[node as usize];
            targets[*slot] = target[edge] as u32;
            weights[*slot] = weight.map_or(1.0, |weight| weight[edge]);
            if let (Some(delays), Some(delay)) = (&mut delays, delay) {
                delays[*slot] = delay[edge] + 0.0;
            }
            *slot += 1;
        }
        Self::from_unsorted_rows(ends, targets, weights, delays)
    }

    /// Sorts each row and merges its repeats, in place. Row `i` ends at `offsets[i]` on entry.
    fn from_unsorted_rows(
        mut offsets: Vec<usize>,
        mut targets: Vec<u32>,
        mut weights: Vec<f64>,
        mut delays: Option<Vec<f64>>,
    ) -> Result<Self> {
        let (mut start, mut kept, mut row) = (0, 0, Vec::new());
        for offset in &mut offsets {
            let end = std::mem::replace(offset, kept);
            row.clear();
            // Floats of at least 0 are in the order of their bits.
            let delay = |edge: usize| delays.as_ref().map_or(0, |delays| delays[edge].to_bits());
            row.extend((start..end).map(|edge| ((targets[edge], delay(edge)), weights[edge])));
            row.sort_by_key(|edge| edge.0);
            for repeats in row.chunk_by(|a, b| a.0 == b.0) {
                let (target, delay) = repeats[0].0;
                targets[kept] = target;
                if let Some(delays) = &mut delays {
                    delays[kept] = f64::from_bits(delay);
                }
                weights[kept] = repeats.iter().map(|edge| edge.1).sum();
                kept += 1;
            }
            start = end;
        }
        targets.truncate(kept);
        weights.truncate(kept);
        delays.iter_mut().for_each(|delays| delays.truncate(kept));
        if weights.iter().all(|&weight| weight == 1.0) {
            return Ok(Self { offsets, targets, weights: None, delays });
        }
        let mut strengths = Vec::new();
        reserve(&mut strengths, offsets.len(), WHAT)?;
        for (node, row) in offsets.windows(2).enumerate() {
            let strength = weights[row[0]..row[1]].iter().map(|weight| weight.abs()).sum();
            strengths
                .push(Must::Finite.check(format_args!("the weight out of node {node}"), strength)?);
        }
        let weights = Weights { by_edge: weights, strengths, tables: OnceLock::new() };
        Ok(Self { offsets, targets, weights: Some(weights), delays })
    }

    pub(super) fn n_nodes(&self) -> u64 {
        self.offsets.len() as u64 - 1
    }

    /// The target of every edge, by source.
    pub(crate) fn targets(&self) -> &[u32] {
        &self.targets
    }

    /// The delay of every edge, if the graph has delays.
    pub(crate) fn delays(&self) -> Option<&[f64]> {
        self.delays.as_deref()
    }

    /// The numbers of the edges out of `node`.
    #[inline]
    pub(crate) fn row(&self, node: u64) -> Range<usize> {
        self.offsets[node as usize]..self.offsets[node as usize + 1]
    }

    #[inline]
    pub(super) fn degree(&self, node: u64) -> u64 {
        self.row(node).len() as u64
    }

    /// The weight of every edge, unless they are all 1.
    pub(crate) fn weights(&self) -> Option<&[f64]> {
        self.weights.as_ref().map(|weights| &*weights.by_edge)
    }

    #[inline]
    pub(super) fn strength(&self, node: u64) -> f64 {
        match &self.weights {
            Some(weights) => weights.strengths[node as usize],
            None => self.degree(node) as f64,
        }
    }

    #[inline]
    pub(super) fn child(&self, node: u64, index: u64) -> Option<(u64, f64)> {
        let edge = self.row(node).nth(index as usize)?;
        Some((self.targets[edge].into(), self.weights().map_or(1.0, |weights| weights[edge])))
    }

    pub(super) fn edge(&self, node: u64, target: u64) -> Option<f64> {
        let index = self.targets[self.row(node)].binary_search(&(target as u32)).ok()?;
        self.child(node, index as u64).map(|edge| edge.1)
    }

    #[inline(always)]
    pub(super) fn pick_child(&self, node: u64, stream: &mut Stream) -> Option<(u64, f64)> {
        let index = match &self.weights {
            None if self.targets.len() == 1 => 0,
            None => stream.below(self.degree(node)),
            Some(weights) => {
                let tables = weights.tables.get_or_init(|| self.alias_tables(&weights.by_edge));
                alias::pick(&tables[self.row(node)], stream) as u64
            }
        };
        self.child(node, index)
    }

    fn alias_tables(&self, weights: &[f64]) -> Vec<alias::Column> {
        let mut tables = Vec::with_capacity(weights.len());
        (0..self.n_nodes()).for_each(|node| alias::extend(&mut tables, &weights[self.row(node)]));
        tables
    }

    #[inline(always)]
    pub(super) fn for_each_child(&self, node: u64, mut visit: impl FnMut(u64, f64)) {
        let targets = self.targets[self.row(node)].iter().map(|&target| u64::from(target));
        match self.weights() {
            None => targets.for_each(|target| visit(target, 1.0)),
            Some(weights) => {
                targets.zip(&weights[self.row(node)]).for_each(|(target, &w)| visit(target, w));
            }
        }
    }
}
