//! Walks over the edges of a range of sources. Callers take a large graph a range at a time.

use std::ops::Range;

use super::Graph;
use crate::support::error::{Result, check_length};
use crate::support::memory::reserve;
use crate::support::nodes::Nodes;

/// The edges of consecutive sources, as compressed rows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rows {
    /// The number of edges of each source.
    pub degrees: Vec<i64>,
    /// The target of each edge, in increasing order within a source.
    pub targets: Vec<i64>,
    /// The weight of each edge.
    pub weights: Vec<f64>,
}

impl Graph {
    /// The number of edges out of `sources`.
    pub fn count_edges(&self, sources: Range<u64>) -> Result<u128> {
        Nodes::from(sources.clone()).check("sources", self.n_nodes())?;
        Ok(sources.map(|node| u128::from(self.degree(node))).sum())
    }

    /// The edges out of `sources`.
    pub fn rows(&self, sources: Range<u64>) -> Result<Rows> {
        let count = usize::try_from(self.count_edges(sources.clone())?).unwrap_or(usize::MAX);
        let mut rows = Rows::default();
        reserve(&mut rows.targets, count, "the edges")?;
        reserve(&mut rows.weights, count, "the edges")?;
        for node in sources {
            let first = rows.targets.len();
            self.for_each_child(node, |target, weight| {
                rows.targets.push(target as i64);
                rows.weights.push(weight);
            });
            // Stored rows are sorted already, and the others have equal weights.
            rows.targets[first..].sort_unstable();
            rows.degrees.push((rows.targets.len() - first) as i64);
        }
        Ok(rows)
    }

    /// Adds `values[j] * weight(j, i)` to `totals[i]`, for every edge `j -> i` out of `sources`.
    pub fn spread(&self, sources: Range<u64>, values: &[f64], totals: &mut [f64]) -> Result<()> {
        Nodes::from(sources.clone()).check("sources", self.n_nodes())?;
        check_length("values", values.len(), self.n_nodes() as usize)?;
        check_length("totals", totals.len(), values.len())?;
        for node in sources {
            let value = values[node as usize];
            self.for_each_child(node, |target, weight| totals[target as usize] += value * weight);
        }
        Ok(())
    }
}
