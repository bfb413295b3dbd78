//! Queues that hold one pending time for each node.
//!
//! Both break ties in favour of the lowest node, so they give the same events for a seed.

use std::collections::BTreeSet;
use std::hint::select_unpredictable;
use std::ops::AddAssign;

use crate::scheduler::Scheduler;

pub(crate) trait Queue: Send {
    /// A queue in which every node's time is infinite.
    fn new(n_nodes: usize) -> Self;

    /// Replaces the time of `node` by one that is at least 0.
    fn set(&mut self, node: usize, time: f64);

    /// The earliest time and its node, which is any node if that time is infinite.
    fn first(&self) -> (f64, usize);
}

/// The paper's queue: remove the old entry from a [`Scheduler`] and insert the new one.
pub(crate) struct Ordered {
    scheduler: Scheduler<Tie>,
    times: Vec<f64>,
}

/// The nodes due at one time.
struct Tie {
    lowest: usize,
    others: BTreeSet<usize>,
}

impl AddAssign for Tie {
    fn add_assign(&mut self, other: Self) {
        self.others.insert(self.lowest.max(other.lowest));
        self.others.extend(other.others);
        self.lowest = self.lowest.min(other.lowest);
    }
}

impl Tie {
    fn without(mut self, node: usize) -> Option<Self> {
        if node == self.lowest {
            self.lowest = self.others.pop_first()?;
        }
        self.others.remove(&node);
        Some(self)
    }
}

impl Queue for Ordered {
    fn new(n_nodes: usize) -> Self {
        Self { scheduler: Scheduler::default(), times: vec![f64::INFINITY; n_nodes] }
    }

    fn set(&mut self, node: usize, time: f64) {
        let old = std::mem::replace(&mut self.times[node], time);
        if let Some(rest) = self.scheduler.remove(old).and_then(|tie| tie.without(node)) {
            self.scheduler.insert(old, rest);
        }
        if time.is_finite() {
            self.scheduler.insert(time, Tie { lowest: node, others: BTreeSet::new() });
        }
    }

    fn first(&self) -> (f64, usize) {
        self.scheduler.first().map_or((f64::INFINITY, 0), |(time, tie)| (time, tie.lowest))
    }
}

/// A tournament tree with eight entries to a match.
///
/// The winner of match `k` is entry `k - 1` of all matches laid end to end, and the nodes take up
/// the last round. Most changes lose their first match and go no further.
pub(crate) struct Tournament {
    /// By entry, after one place for the overall winner. Positive floats sort like their bits.
    times: Vec<u64>,
    nodes: Vec<usize>,
    /// The first match of the last round.
    leaves: usize,
}

const WAYS: usize = 8;

/// Of two times with their places, the first unless the second is earlier.
#[inline(always)]
fn earlier(first: (u64, usize), second: (u64, usize)) -> (u64, usize) {
    let is_second = second.0 < first.0;
    (
        select_unpredictable(is_second, second.0, first.0),
        select_unpredictable(is_second, second.1, first.1),
    )
}

impl Queue for Tournament {
    fn new(n_nodes: usize) -> Self {
        let (mut leaves, mut capacity) = (0, WAYS);
        while capacity < n_nodes {
            (leaves, capacity) = (leaves * WAYS + 1, capacity * WAYS);
        }
        let entries = 1 + leaves * WAYS + n_nodes.next_multiple_of(WAYS);
        Self {
            times: vec![f64::INFINITY.to_bits(); entries],
            nodes: vec![0; 1 + leaves * WAYS],
            leaves,
        }
    }

    #[inline]
    fn set(&mut self, changed: usize, time: f64) {
        let first_leaf = 1 + self.leaves * WAYS;
        let (mut slot, mut time) = (first_leaf + changed, time.to_bits());
        self.times[slot] = time;
        while slot > 0 {
            let above = (slot - 1) / WAYS;
            if time > self.times[above] && self.nodes[above] != changed {
                return;
            }
            let first = above * WAYS + 1;
            let rivals = &self.times[first..first + WAYS];
            let pair = |k: usize| earlier((rivals[k], k), (rivals[k + 1], k + 1));
            let winner = earlier(earlier(pair(0), pair(2)), earlier(pair(4), pair(6)));
            (time, slot) = (winner.0, first + winner.1);
            self.times[above] = time;
            self.nodes[above] =
                if first >= first_leaf { slot - first_leaf } else { self.nodes[slot] };
            slot = above;
        }
    }

    #[inline]
    fn first(&self) -> (f64, usize) {
        (f64::from_bits(self.times[0]), self.nodes[0])
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(256))]

        #[test]
        fn both_queues_match_a_linear_search(
            n_nodes in 1usize..80,
            updates in prop::collection::vec((0usize..80, 0u8..7), 0..100),
        ) {
            let (mut ordered, mut tournament) = (Ordered::new(n_nodes), Tournament::new(n_nodes));
            let mut times = vec![f64::INFINITY; n_nodes];
            for (node, time) in updates {
                let (node, time) = (node % n_nodes, if time == 6 { f64::INFINITY } else { time.into() });
                times[node] = time;
                ordered.set(node, time);
                tournament.set(node, time);
                let earliest = times.iter().copied().fold(f64::INFINITY, f64::min);
                for (time, node) in [ordered.first(), tournament.first()] {
                    prop_assert_eq!(time, earliest);
                    prop_assert!(time.is_infinite() || times.iter().position(|&t| t == time) == Some(node));
                }
            }
        }
    }
}
