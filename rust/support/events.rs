//! Events, held as columns.

use crate::support::error::Result;
use crate::support::memory::{reserve, touch};
use crate::support::threads;

/// The parent of a background event.
pub const NO_PARENT: i64 = i64::MIN;

/// Events in time order. Without ancestry `parent` is empty, and without marks `mark` is.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Events {
    /// Counts up in time order.
    pub id: Vec<i64>,
    /// When each event happened.
    pub time: Vec<f64>,
    /// Where it happened.
    pub node: Vec<i64>,
    /// The id of the event that triggered it, or [`NO_PARENT`].
    pub parent: Vec<i64>,
    /// Its mark.
    pub mark: Vec<f64>,
}

impl Events {
    /// The memory that one event takes, with a parent and no mark.
    pub(crate) const BYTES: usize = 32;

    /// The number of events.
    pub fn len(&self) -> usize {
        self.id.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.id.is_empty()
    }

    #[inline(always)]
    pub(crate) fn push(
        &mut self,
        id: i64,
        time: f64,
        node: usize,
        parent: Option<i64>,
        mark: Option<f64>,
    ) {
        self.id.push(id);
        self.time.push(time);
        self.node.push(node as i64);
        self.parent.extend(parent);
        self.mark.extend(mark);
    }

    pub(crate) fn reserve(&mut self, additional: usize, ancestry: bool) -> Result<()> {
        const WHAT: &str = "the events";
        reserve(&mut self.id, additional, WHAT)?;
        reserve(&mut self.time, additional, WHAT)?;
        reserve(&mut self.node, additional, WHAT)?;
        reserve(&mut self.parent, if ancestry { additional } else { 0 }, WHAT)
    }

    /// Has the threads fetch the memory of the next rows side by side. Met one at a time, each huge
    /// page would hold all threads up while it is cleared.
    pub(crate) fn touch(&mut self, rows: usize) {
        let Self { id, time, node, parent, .. } = self;
        threads::join(
            true,
            || {
                touch(time, rows);
                touch(node, rows);
            },
            || {
                touch(id, rows);
                touch(parent, rows);
            },
        );
    }

    pub(crate) fn truncate(&mut self, length: usize) {
        self.id.truncate(length);
        self.time.truncate(length);
        self.node.truncate(length);
        self.parent.truncate(length);
        self.mark.truncate(length);
    }

    /// Of the rows from `first` on, keeps those whose node is `wanted`.
    pub(crate) fn retain_from(&mut self, first: usize, wanted: impl Fn(u64) -> bool) {
        let mut kept = first;
        for row in first..self.len() {
            if wanted(self.node[row] as u64) {
                self.id[kept] = self.id[row];
                self.time[kept] = self.time[row];
                self.node[kept] = self.node[row];
                if !self.parent.is_empty() {
                    self.parent[kept] = self.parent[row];
                }
                if !self.mark.is_empty() {
                    self.mark[kept] = self.mark[row];
                }
                kept += 1;
            }
        }
        self.truncate(kept);
    }

    /// Removes and returns the events at or before `time`, without copying them.
    pub(crate) fn take_through(&mut self, time: f64) -> Self {
        let later = self.split_off(self.time.partition_point(|&event| event <= time));
        std::mem::replace(self, later)
    }

    /// Removes and returns the rows from `first` on.
    pub(crate) fn split_off(&mut self, first: usize) -> Self {
        Self {
            id: self.id.split_off(first),
            time: self.time.split_off(first),
            node: self.node.split_off(first),
            parent: self.parent.split_off(first.min(self.parent.len())),
            mark: self.mark.split_off(first.min(self.mark.len())),
        }
    }

    pub(crate) fn append(&mut self, other: &Self) {
        self.id.extend(&other.id);
        self.time.extend(&other.time);
        self.node.extend(&other.node);
        self.parent.extend(&other.parent);
        self.mark.extend(&other.mark);
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.id.shrink_to_fit();
        self.time.shrink_to_fit();
        self.node.shrink_to_fit();
        self.parent.shrink_to_fit();
        self.mark.shrink_to_fit();
    }
}
