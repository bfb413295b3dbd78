//! Events, held as columns.

use std::mem::MaybeUninit;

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

/// Rows yet to be written, which threads can share out.
pub(crate) struct Room<'a> {
    id: &'a mut [MaybeUninit<i64>],
    time: &'a mut [MaybeUninit<f64>],
    node: &'a mut [MaybeUninit<i64>],
    parent: &'a mut [MaybeUninit<i64>],
}

impl Room<'_> {
    /// Splits off the first `count`.
    pub fn take(&mut self, count: usize) -> Self {
        Self {
            id: self.id.split_off_mut(..count).unwrap_or_default(),
            time: self.time.split_off_mut(..count).unwrap_or_default(),
            node: self.node.split_off_mut(..count).unwrap_or_default(),
            parent: self.parent.split_off_mut(..count).unwrap_or_default(),
        }
    }

    /// Writes a row for each of `items`, with ids from `first` on, and the time, node and parent
    /// that `row` gives.
    #[inline]
    pub fn fill<T: Copy>(
        self,
        first: i64,
        ancestry: bool,
        items: &[T],
        row: impl Fn(T) -> (f64, i64, i64),
    ) {
        let count = items.len();
        self.id[..count].iter_mut().zip(first..).for_each(|(place, id)| _ = place.write(id));
        let (times, nodes) = (&mut self.time[..count], &mut self.node[..count]);
        let parents = &mut self.parent[..if ancestry { count } else { 0 }];
        for (k, &item) in items.iter().enumerate() {
            let (time, node, parent) = row(item);
            times[k].write(time);
            nodes[k].write(node);
            if ancestry {
                parents[k].write(parent);
            }
        }
    }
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
        let mut columns: [&mut (dyn FnMut() + Send); 4] = [
            &mut || touch(id, rows),
            &mut || touch(time, rows),
            &mut || touch(node, rows),
            &mut || touch(parent, rows),
        ];
        let each = columns.len().div_ceil(threads::count());
        threads::in_step(columns.chunks_mut(each), |own| own.iter_mut().for_each(|touch| touch()));
    }

    /// The rows that have been [reserved](Self::reserve).
    pub(crate) fn room(&mut self) -> Room<'_> {
        Room {
            id: self.id.spare_capacity_mut(),
            time: self.time.spare_capacity_mut(),
            node: self.node.spare_capacity_mut(),
            parent: self.parent.spare_capacity_mut(),
        }
    }

    /// Takes in the first `count` rows of the [room](Self::room).
    ///
    /// # Safety
    ///
    /// They must have been [filled](Room::fill), with the same `ancestry`.
    pub(crate) unsafe fn occupy(&mut self, count: usize, ancestry: bool) {
        // SAFETY: `fill` has written each of these places.
        unsafe {
            self.id.set_len(self.id.len() + count);
            self.time.set_len(self.time.len() + count);
            self.node.set_len(self.node.len() + count);
            self.parent.set_len(self.parent.len() + if ancestry { count } else { 0 });
        }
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
        let later = self.split_off(self.count_through(time));
        std::mem::replace(self, later)
    }

    /// The number of events at or before `time`.
    pub(crate) fn count_through(&self, time: f64) -> usize {
        self.time.partition_point(|&event| event <= time)
    }

    /// Drops those events, and keeps their memory for later ones.
    pub(crate) fn discard_through(&mut self, time: f64) {
        let later = self.split_off(self.count_through(time));
        self.truncate(0);
        self.append(&later);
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
