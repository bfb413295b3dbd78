//! Sets of nodes.

use std::ops::Range;
use std::sync::Arc;

use crate::support::error::{Error, Result};

/// A set of nodes. A range takes no memory, however long it is.
#[derive(Clone, Debug)]
pub struct Nodes(Members);

#[derive(Clone, Debug)]
enum Members {
    Range(Range<u64>),
    Sorted(Arc<[u64]>),
}

impl From<Range<u64>> for Nodes {
    fn from(range: Range<u64>) -> Self {
        Self(Members::Range(range.start..range.end.max(range.start)))
    }
}

impl From<Vec<u64>> for Nodes {
    fn from(mut nodes: Vec<u64>) -> Self {
        nodes.sort_unstable();
        nodes.dedup();
        Self(Members::Sorted(nodes.into()))
    }
}

impl Nodes {
    pub(crate) fn count(&self) -> u64 {
        match &self.0 {
            Members::Range(range) => range.end - range.start,
            Members::Sorted(nodes) => nodes.len() as u64,
        }
    }

    /// Member number `index`, in increasing order.
    #[inline]
    pub(crate) fn get(&self, index: u64) -> u64 {
        match &self.0 {
            Members::Range(range) => range.start + index,
            Members::Sorted(nodes) => nodes[index as usize],
        }
    }

    /// The numbers of the members that are in `range`.
    pub(crate) fn within(&self, range: Range<u64>) -> Range<u64> {
        let before = |node: u64| match &self.0 {
            Members::Range(own) => node.clamp(own.start, own.end) - own.start,
            Members::Sorted(nodes) => nodes.partition_point(|&member| member < node) as u64,
        };
        before(range.start)..before(range.end)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = usize> {
        (0..self.count()).map(|index| self.get(index) as usize)
    }

    #[inline]
    pub(crate) fn contains(&self, node: u64) -> bool {
        match &self.0 {
            Members::Range(range) => range.contains(&node),
            Members::Sorted(nodes) => nodes.binary_search(&node).is_ok(),
        }
    }

    pub(crate) fn check(&self, argument: &str, n_nodes: u64) -> Result<()> {
        match self.count().checked_sub(1).map(|last| self.get(last)) {
            Some(last) if last >= n_nodes => {
                Err(Error::invalid(argument, format_args!("nodes below {n_nodes}"), last))
            }
            _ => Ok(()),
        }
    }
}
