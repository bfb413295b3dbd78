//! Events that have been drawn ahead of their time.

use crate::hawkes::Hawkes;
use crate::support::error::Result;
use crate::support::random::derive;
use crate::support::state::{Cell, row};

/// An event that has been drawn but has no id yet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Unborn {
    pub time: f64,
    pub node: u64,
    /// The id of its parent, or the parent's index while that has no id either.
    pub parent: i64,
    /// The key of all its randomness, which derives from that of its parent.
    pub key: u64,
}

impl Unborn {
    /// Its mark and its gain.
    #[inline(always)]
    pub fn mark(&self, model: &Hawkes) -> (Option<f64>, f64) {
        model.mark(|| derive(self.key, u64::MAX - 1))
    }

    pub fn row(&self) -> [Cell; 4] {
        row![self.time, self.node, self.parent, self.key]
    }

    /// An event that is due after `now`.
    pub fn from_row([time, node, parent, key]: [Cell; 4], now: f64, n_nodes: u64) -> Result<Self> {
        let (time, node) = (time.time_from(now.next_up())?, node.index(n_nodes as usize)? as u64);
        Ok(Self { time, node, parent: parent.integer()?, key: key.unsigned()? })
    }
}
