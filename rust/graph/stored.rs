//! Graphs held in memory, in compressed sparse rows.

use std::ops::Range;
use std::sync::OnceLock;

use super::check_node_count;
use crate::alias;
use crate::error::{Error, Must, Result, check_length};
use crate::memory::{filled, reserve};
use crate::random::Stream;

/// A weighted graph of fewer than 2^32 nodes.
#[derive(Debug)]
pub struct Stored {
    /// The edges of node `i` are `offsets[i]..offsets[i + 1]`, sorted by target.
    offsets: Vec<usize>,
    targets: Vec<u32>,
    /// `None` when every weight is 1.
    weights: Option<Weights>,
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
        check_node_count("the number of nodes of a stored graph", n_nodes, u32::MAX.into())?;
        check_length("target", target.len(), source.len())?;
        for (argument, nodes) in [("source", source), ("target", target)] {
            if let Some(index) = nodes.iter().position(|&node| node as u64 >= n_nodes) {
                let expected = format_args!("a node from 0 to {}", n_nodes - 1);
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

        // A counting sort by source, after which `ends[i]` is where the edges of node `i` end.
        let mut ends = filled(0, n_nodes as usize + 1, WHAT)?;
        source.iter().for_each(|&node| ends[node as usize + 1] += 1);
        (1..ends.len()).for_each(|node| ends[node] += ends[node - 1]);
        let mut targets = filled(0, source.len(), WHAT)?;
        let mut weights = filled(1.0, source.len(), WHAT)?;
        for (edge, &node) in source.iter().enumerate() {
            let slot = &mut ends[node as usize];
            targets[*slot] = target[edge] as u32;
            weights[*slot] = weight.map_or(1.0, |weight| weight[edge]);
            *slot += 1;
        }
        Self::from_unsorted_rows(ends, targets, weights)
    }

    /// Sorts each row and merges its repeats, in place. Row `i` ends at `offsets[i]` on entry.
    fn from_unsorted_rows(
        mut offsets: Vec<usize>,
        mut targets: Vec<u32>,
        mut weights: Vec<f64>,
    ) -> Result<Self> {
        let (mut start, mut kept, mut row) = (0, 0, Vec::new());
        for offset in &mut offsets {
            let end = std::mem::replace(offset, kept);
            row.clear();
            row.extend((start..end).map(|edge| (targets[edge], weights[edge])));
            row.sort_by_key(|edge| edge.0);
            for repeats in row.chunk_by(|a, b| a.0 == b.0) {
                targets[kept] = repeats[0].0;
                weights[kept] = repeats.iter().map(|edge| edge.1).sum();
                kept += 1;
            }
            start = end;
        }
        targets.truncate(kept);
        weights.truncate(kept);
        if weights.iter().all(|&weight| weight == 1.0) {
            return Ok(Self { offsets, targets, weights: None });
        }
        let mut strengths = Vec::new();
        reserve(&mut strengths, offsets.len(), WHAT)?;
        for (node, row) in offsets.windows(2).enumerate() {
            let strength = weights[row[0]..row[1]].iter().map(|weight| weight.abs()).sum();
            strengths
                .push(Must::Finite.check(format_args!("the weight out of node {node}"), strength)?);
        }
        let weights = Weights { by_edge: weights, strengths, tables: OnceLock::new() };
        Ok(Self { offsets, targets, weights: Some(weights) })
    }

    pub(super) fn n_nodes(&self) -> u64 {
        self.offsets.len() as u64 - 1
    }

    #[inline]
    fn row(&self, node: u64) -> Range<usize> {
        self.offsets[node as usize]..self.offsets[node as usize + 1]
    }

    #[inline]
    pub(super) fn degree(&self, node: u64) -> u64 {
        self.row(node).len() as u64
    }

    /// The weight of every edge, unless they are all 1.
    pub(super) fn weights(&self) -> Option<&[f64]> {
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
