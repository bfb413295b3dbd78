//! Sorting a slab: from the events of all lanes to one list in time order.
//!
//! Times are close to uniform within a slab, so a counting sort leaves little to do. The slab is
//! cut into as many parts as there are lanes, and the parts are sorted side by side.

use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::lane::Lane;
use crate::support::events::Events;
use crate::support::threads::{self, for_each};

/// An event on its way to the output.
#[derive(Clone, Copy, Default)]
struct Row {
    time: f64,
    node: u64,
    /// An id or, if the slot is marked [`INSIDE`], the slot of the parent.
    parent: i64,
    /// Its index among the events of all lanes.
    slot: u32,
    /// How far into its part it falls, in units of 2^-32.
    position: u32,
}

const INSIDE: u32 = 1 << 31;

/// A bucket with more events than this is not left to insertion sort.
const CROWDED: u32 = 24;

/// One stretch of the slab, in time order.
#[derive(Default)]
struct Part {
    rows: Vec<Row>,
    ends: Vec<u32>,
}

/// The order of the last slab, and the space to work it out in.
#[derive(Default)]
pub(super) struct Order {
    /// The first slot of each lane.
    offsets: Vec<usize>,
    /// The rows of each lane, by part.
    piles: Vec<Vec<Vec<Row>>>,
    parts: Vec<Part>,
    /// The place in time order of the event in each slot.
    ranks: Vec<AtomicU32>,
}

impl Order {
    /// Sorts the events that `lanes` have grown in `span`.
    pub fn sort(&mut self, lanes: &[Lane], span: &Range<f64>) {
        let Self { offsets, piles, parts, ranks } = self;
        offsets.clear();
        let total = lanes.iter().fold(0, |offset, lane| {
            offsets.push(offset);
            offset + lane.events.len()
        });
        ranks.resize_with(total.max(ranks.len()), AtomicU32::default);
        piles.resize(lanes.len(), vec![Vec::new(); lanes.len()]);
        parts.resize_with(lanes.len(), Part::default);
        for_each(piles.iter_mut().zip(lanes).zip(&*offsets), |((piles, lane), &offset)| {
            deal(lane, offset, span, piles);
        });

        // Keys break ties, so the order does not depend on which lane drew an event.
        let key = |row: &Row| {
            let slot = (row.slot & !INSIDE) as usize;
            let lane = offsets.partition_point(|&offset| offset <= slot) - 1;
            lanes[lane].events[slot - offsets[lane]].key
        };
        let compare =
            |a: &Row, b: &Row| a.time.total_cmp(&b.time).then_with(|| key(a).cmp(&key(b)));
        for_each(parts.iter_mut().enumerate(), |(number, part)| {
            part.sort(piles.iter().map(|piles| &*piles[number]), compare);
            let before: usize = piles.iter().flat_map(|piles| &piles[..number]).map(Vec::len).sum();
            let ranks = &ranks[..];
            for (rank, row) in (before as u32..).zip(&part.rows) {
                ranks[(row.slot & !INSIDE) as usize].store(rank, Relaxed);
            }
        });
    }

    /// The place in time order of each event of `lane`, by its index there.
    pub fn ranks(&self, lane: usize) -> impl Fn(usize) -> i64 {
        let ranks = &self.ranks[self.offsets[lane]..];
        move |index| ranks[index].load(Relaxed).into()
    }

    /// Appends the slab to `events`, with ids from `first` on.
    pub fn write(&self, first: i64, ancestry: bool, events: &mut Events) {
        let ranks = &self.ranks[..];
        let parent_of = move |row: &Row| {
            let inside = row.slot & INSIDE != 0;
            let rank = ranks[select_unpredictable(inside, row.parent as usize, 0)].load(Relaxed);
            select_unpredictable(inside, first + i64::from(rank), row.parent)
        };
        // Threads take whole columns where they can, so that they do not fault the same page in.
        let (Events { id, time, node, parent, .. }, split) = (events, self.parts.len() > 2);
        let parts = || self.parts.iter().map(|part| &*part.rows);
        let times_and_nodes = || {
            for rows in parts() {
                threads::extend(time, rows, split, |row| row.time);
                threads::extend(node, rows, split, |row| row.node as i64);
            }
        };
        let ids_and_parents = || {
            id.extend(first..first + parts().map(<[Row]>::len).sum::<usize>() as i64);
            parts()
                .filter(|_| ancestry)
                .for_each(|rows| threads::extend(parent, rows, split, parent_of));
        };
        threads::join(self.parts.len() > 1, times_and_nodes, ids_and_parents);
    }
}

/// Shares the events of `lane` out among the piles of the parts that they fall in.
fn deal(lane: &Lane, offset: usize, span: &Range<f64>, piles: &mut [Vec<Row>]) {
    piles.iter_mut().for_each(Vec::clear);
    let (start, parts) = (span.start, piles.len() as u64);
    let scale = (f64::from(u32::MAX - 1) / (span.end - start)).min(f64::MAX);
    let (roots, others) = lane.events.split_at(lane.roots);
    for (events, first, shift) in
        [(roots, offset as u32, 0), (others, (offset + roots.len()) as u32 | INSIDE, offset as i64)]
    {
        for (slot, event) in (first..).zip(events) {
            // Adding 2^52 leaves the nearest integer in the low bits, with no checks to pay for.
            let position = ((event.time - start) * scale + 1.0 / f64::EPSILON).to_bits() as u32;
            let position = u64::from(position) * parts;
            let (time, node, parent) = (event.time, event.node, event.parent + shift);
            piles[(position >> 32) as usize].push(Row {
                time,
                node,
                parent,
                slot,
                position: position as u32,
            });
        }
    }
}

impl Part {
    fn sort<'a>(
        &mut self,
        piles: impl Iterator<Item = &'a [Row]> + Clone,
        compare: impl Fn(&Row, &Row) -> Ordering,
    ) {
        let count: usize = piles.clone().map(<[Row]>::len).sum();
        let buckets = 2 * count;
        let bucket = |row: &Row| ((u64::from(row.position) * buckets as u64) >> 32) as usize;
        self.ends.clear();
        self.ends.resize(buckets, 0);
        self.rows.resize(count, Row::default());
        let (rows, ends) = (&mut self.rows[..], &mut self.ends[..]);

        let mut crowded = false;
        for pile in piles.clone() {
            for row in pile {
                ends[bucket(row)] += 1;
                crowded |= ends[bucket(row)] > CROWDED;
            }
        }
        ends.iter_mut().fold(0, |total, end| total + std::mem::replace(end, total));
        for pile in piles {
            for row in pile {
                let end = &mut ends[bucket(row)];
                rows[*end as usize] = *row;
                *end += 1;
            }
        }
        if crowded {
            return rows
                .chunk_by_mut(|a, b| bucket(a) == bucket(b))
                .for_each(|rows| rows.sort_unstable_by(&compare));
        }
        for next in 1..rows.len() {
            let mut index = next;
            while index > 0
                && rows[index - 1].time >= rows[index].time
                && compare(&rows[index - 1], &rows[index]).is_gt()
            {
                rows.swap(index - 1, index);
                index -= 1;
            }
        }
    }
}
