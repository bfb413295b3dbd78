//! The targets within each bundle, by each rule. **None may ever change.**

use std::ops::Range;

use super::projection::Use;
use super::{BATCH, Batch, Projection, WIDEST, Words};
use crate::graph::Graph;
use crate::graph::permutation::Permutation;
use crate::support::vectors::{exact_float, lanes, nearest_whole, vectorized};

/// Makes the bundles of one source, and hands them on whenever they fill a batch.
pub(super) struct Bundles<'a> {
    projection: &'a Projection,
    source: u64,
    /// Those of the weights and the delays of the present bundle.
    keys: [u64; 2],
    /// The number of the next edge within it.
    made: u64,
    batch: &'a mut Batch,
    visit: &'a mut dyn FnMut(&Batch),
}

impl<'a> Bundles<'a> {
    pub fn new(
        projection: &'a Projection,
        source: u64,
        batch: &'a mut Batch,
        visit: &'a mut dyn FnMut(&Batch),
    ) -> Self {
        Self { projection, source, keys: [0; 2], made: 0, batch, visit }
    }

    fn begin(&mut self, part: u64) {
        self.keys = [Use::Weights, Use::Delays]
            .map(|purpose| self.projection.key(purpose, self.source, part));
        self.made = 0;
    }

    /// Takes as many of `numbers` as the batch has room for, up to `most`.
    fn next(&mut self, numbers: &mut Range<u64>, most: usize) -> Option<(u64, usize)> {
        let count = (numbers.end - numbers.start).min(most.min(BATCH - self.batch.count) as u64);
        numbers.start += count;
        (count > 0).then_some((numbers.start - count, count as usize))
    }

    /// The places for the next targets.
    fn room(&mut self) -> &mut [u32] {
        &mut self.batch.targets[self.batch.count..]
    }

    /// Makes edges of the first `count` in the [room](Self::room).
    fn keep(&mut self, count: usize) {
        self.batch.add(count, self.keys, self.made);
        self.made += count as u64;
        if self.batch.count == BATCH {
            self.send();
        }
    }

    /// Hands on all that is left.
    pub fn send(&mut self) {
        if self.batch.count > 0 {
            self.batch.draw(&self.projection.weight, &self.projection.delay);
            (self.visit)(self.batch);
        }
        self.batch.clear();
    }

    /// `count` independent targets.
    pub fn uniform(&mut self, part: u64, count: u64) {
        self.begin(part);
        let (projection, mut numbers) = (self.projection, 0..count);
        let (first, (size, skipped)) =
            (projection.extent(part).0 as u32, projection.choices(self.source, part));
        let key = projection.key(Use::Targets, self.source, part);
        while let Some((start, count)) = self.next(&mut numbers, BATCH) {
            let room = self.room();
            vectorized!(simd => {
                Words::new(simd, key, start).fill_below(size as u32, (first, skipped), count, room)
            });
            self.keep(count);
        }
    }

    /// Each target with probability `p`.
    pub fn distinct(&mut self, part: u64, p: f64) {
        self.begin(part);
        let (projection, source) = (self.projection, self.source);
        let (first, (size, skipped)) =
            (projection.extent(part).0, projection.choices(source, part));
        let (order, key) = (Permutation::new(size), projection.key(Use::Targets, source, part));
        let mut numbers = 0..projection.hits(source, part, p);
        while let Some(entries) = self.next(&mut numbers, WIDEST) {
            permute(&order, key, entries, self.room(), |entry| {
                let target = (first + entry) as u32;
                target.wrapping_add(u32::from(target >= skipped))
            });
            self.keep(entries.1);
        }
    }

    /// The targets that have drawn this source. Each has `degree` sockets, and the sources take
    /// their shares of the part's sockets in a random order.
    pub fn drawn_by(&mut self, part: u64, degree: u64) {
        self.begin(part);
        let (projection, source) = (self.projection, self.source);
        let (first, size) = projection.extent(part);
        let (order, key) = (Permutation::new(size * degree), projection.key(Use::Targets, 0, part));
        // This division is exact for fewer than 2^50 sockets.
        let inverse = 1.0 / degree as f64;
        let owner = |socket: u64| nearest_whole((exact_float(socket) + 0.5) * inverse - 0.5);
        // A target that must skip itself counts the sources after it from one less.
        let sides = match projection.skips_self {
            true => [(source.wrapping_sub(1), 0..source), (source, source + 1..u64::MAX)],
            false => [(source, 0..u64::MAX), (source, 0..0)],
        };
        for (drawn, targets) in sides {
            if targets.end <= first || first + size <= targets.start {
                continue;
            }
            let mut sockets = projection.share(drawn, part);
            while let Some((start, mut count)) = self.next(&mut sockets, WIDEST) {
                let room = self.room();
                permute(&order, key, (start, count), room, |socket| {
                    first.wrapping_add(owner(socket)) as u32
                });
                if targets.start > first || first + size > targets.end {
                    for index in 0..std::mem::take(&mut count) {
                        room[count] = room[index];
                        count += usize::from(targets.contains(&room[index].into()));
                    }
                }
                self.keep(count);
            }
        }
    }

    /// The children in a graph, which is all one part.
    pub fn follow(&mut self, graph: &Graph, wanted: Range<u64>) {
        if self.source >= graph.n_nodes() {
            return;
        }
        self.begin(0);
        let Graph::Stored(stored) = graph else {
            let mut count = 0;
            graph.for_each_child(self.source, |target, _| {
                self.batch.targets[count] = target.min(u32::MAX.into()) as u32;
                count += 1;
                if count == BATCH {
                    self.keep(std::mem::take(&mut count));
                }
            });
            return self.keep(count);
        };
        let (row, batch) = (stored.row(self.source), &mut *self.batch);
        let before = |end| stored.targets()[row.clone()].partition_point(|&t| u64::from(t) < end);
        let last = before(wanted.end);
        for first in (before(wanted.start)..last).step_by(BATCH) {
            let edges = row.start + first..row.start + last.min(first + BATCH);
            batch.targets[..edges.len()].copy_from_slice(&stored.targets()[edges.clone()]);
            batch.add(edges.len(), self.keys, first as u64);
            batch.draw(&self.projection.weight, &self.projection.delay);
            if let Some(factors) = stored.weights() {
                batch.weights.iter_mut().zip(&factors[edges.clone()]).for_each(|(w, by)| *w *= by);
            }
            if let Some(more) = stored.delays() {
                batch.delays.iter_mut().zip(&more[edges]).for_each(|(d, more)| *d += more);
            }
            (self.visit)(batch);
            batch.clear();
        }
    }
}

/// Begins `room` with the `target` of each of `count` entries of a permutation, from `first` on.
#[inline(always)]
fn permute(
    order: &Permutation,
    key: u64,
    (first, count): (u64, usize),
    room: &mut [u32],
    target: impl Fn(u64) -> u32,
) {
    vectorized!(_ => {
        let entries = order.list::<WIDEST>(key, first, count);
        room[..WIDEST].copy_from_slice(&lanes::<_, WIDEST>(|k| target(entries[k])));
    });
}
