//! From a spike to its inputs: where each goes, and when.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::grid::Grid;
use super::inbox::Window;
use super::lane::Lane;
use super::routes::Route;
use super::setup::Setup;
use super::transit::Departure;
use super::wiring::{BATCH, Batch};
use crate::support::vectors::{load, store, vectorized};

/// The time and weight of the arrival along each edge of a batch, and where it goes.
#[repr(C, align(64))]
pub(super) struct Addresses {
    pairs: [[f64; 2]; BATCH],
    /// The place of the target in its block.
    places: [u32; BATCH],
    lists: [u32; BATCH],
}

impl Addresses {
    pub const NONE: Self = Self { pairs: [[0.0; 2]; BATCH], places: [0; BATCH], lists: [0; BATCH] };
}

/// The inputs of one spike along one route that fall on some blocks.
pub(super) struct Delivery<'a> {
    pub setup: &'a Setup,
    pub departure: &'a Departure,
    pub route: &'a Route,
    pub blocks: Range<usize>,
}

impl Delivery<'_> {
    /// The targets in `blocks`, and the neurons of the first of those that come before them.
    #[inline(always)]
    fn targets(&self, blocks: Range<usize>) -> (Range<u32>, u16) {
        let (nodes, all) = (&self.route.nodes, &self.setup.blocks);
        let (first, last) = (all[blocks.start].first, all[blocks.end - 1].nodes().end);
        let (start, end) = (first.max(nodes.start), last.min(nodes.end));
        ((start - nodes.start) as u32..(end - nodes.start) as u32, (start - first) as u16)
    }

    fn visit(&self, batch: &mut Batch, visit: &mut dyn FnMut(&Batch)) {
        let (wanted, _) = self.targets(self.blocks.clone());
        let projection = &self.setup.parts().projections[self.route.connection];
        projection.visit(
            self.departure.member,
            wanted.start.into()..wanted.end.into(),
            batch,
            visit,
        );
    }

    /// Files them in the inbox of `lane`, during slice `now`.
    pub fn file(&self, lane: &mut Lane, now: u64, batch: &mut Batch, addresses: &mut Addresses) {
        let Self { setup, departure, route, .. } = *self;
        let (first, (wanted, skipped)) =
            (&setup.blocks[self.blocks.start], self.targets(self.blocks.clone()));
        let directions = Directions {
            sent: departure.spike.time,
            latency: route.latency,
            grid: setup.grid,
            now,
            window: Window::new(setup.places, now),
            wanted,
            skipped: skipped.into(),
            shift: setup.shift,
            ring: setup.list(first, route.channel),
            stride: first.lists.len() as u32,
        };
        self.visit(batch, &mut |batch| {
            let farthest = vectorized!(simd => directions.address(simd, batch, addresses));
            lane.farthest = lane.farthest.max(farthest);
            let Addresses { pairs, places, lists } = &*addresses;
            lane.inbox.file(&lists[..batch.count], pairs, places, departure.spike.id as u64 + 1);
        });
    }

    /// Adds them to the volleys of `lane`, and returns the bytes that they take.
    pub fn fire(&self, lane: &mut Lane, weight: f64, batch: &mut Batch) -> usize {
        let Self { setup, departure: Departure { spike, wave, .. }, route, .. } = *self;
        let head = (spike.time + setup.waves[*wave].delay, weight, spike.id as u64 + 1);
        let ((wanted, skipped), mut bytes) = (self.targets(self.blocks.clone()), 0);
        let first_ring = setup.rings(&setup.blocks[self.blocks.start]);
        self.visit(batch, &mut |batch| vectorized!(simd => {
            let (mut least, mut most) = (u32::MAX, 0);
            for &target in &batch.targets[..batch.count] {
                (least, most) = (least.min(target), most.max(target));
            }
            let block = |target: u32| {
                let place = target.clamp(wanted.start, wanted.end - 1) - wanted.start;
                (place as usize + usize::from(skipped)) >> setup.shift
            };
            for k in block(least)..block(most) + 1 {
                let (number, ring) = (self.blocks.start + k, first_ring.start + k * first_ring.len());
                let own = self.targets(number..number + 1);
                bytes += lane.volleys[ring + route.channel].add(simd, head, batch, own);
            }
        }));
        bytes
    }
}

/// How the edges of one spike along one route become arrivals.
struct Directions {
    sent: f64,
    latency: f64,
    grid: Grid,
    now: u64,
    window: Window,
    /// The targets that are the lane's, and the neurons before them in their first block.
    wanted: Range<u32>,
    skipped: u32,
    /// The binary logarithm of the size of a block.
    shift: u32,
    /// The first list of the first block, and the lists that a block has.
    ring: u32,
    stride: u32,
}

impl Directions {
    /// Returns the most slices by which any is ahead. Those of other lanes get the list
    /// [`DISCARD`](super::inbox::DISCARD).
    #[inline(always)]
    fn address<S: Simd>(&self, simd: S, batch: &Batch, out: &mut Addresses) -> u32 {
        let Self { sent, latency, grid, now, window, skipped, shift, ring, stride, .. } = *self;
        let (offset, count) = (self.wanted.start, self.wanted.end - self.wanted.start);
        let (half, zero) = (S::f64s::LEN, S::u32s::splat(simd, 0));
        let (pairs, mut farthest) = (out.pairs.as_flattened_mut(), zero);
        for first in (0..BATCH).step_by(2 * half).take_while(|&first| first < batch.count) {
            let mut times = [S::f64s::splat(simd, sent); 2];
            for (time, at) in times.iter_mut().zip([first, first + half]) {
                *time += load::<S, S::f64s>(simd, &batch.delays, at) + latency;
                let (low, high) = time.interleave(load::<S, S::f64s>(simd, &batch.weights, at));
                store(low, pairs, 2 * at);
                store(high, pairs, 2 * at + half);
            }
            // After a checkpoint a spike has been partly delivered, and this is negative.
            let ahead = grid.slices_ahead::<S>(times, now);
            let target = load::<S, S::u32s>(simd, &batch.targets, first) - offset;
            let own = target.simd_lt(count) & ahead.simd_ge(0);
            let (target, ahead) = (target + skipped, own.select(ahead.cast_unsigned(), zero));
            let list = (target >> shift) * stride + ring + window.each_place(simd, ahead);
            store(own.select(list, zero), &mut out.lists, first);
            store(target & ((1 << shift) - 1), &mut out.places, first);
            farthest = farthest.max(ahead);
        }
        farthest.reduce_max()
    }
}
