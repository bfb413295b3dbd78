//! Inputs that differ only in their targets, as those of a spike do if weight and delay are fixed.
//!
//! They are made in the slice in which they arrive, and take two bytes each.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::inbox::{Arrival, CHUNK};
use super::wiring::{BATCH, Batch};
use crate::support::vectors::{load, store};

/// Those of one slice on one channel of a block.
#[derive(Debug, Default)]
pub(super) struct Volleys {
    /// One for each volley, with the number of its targets in place of a target.
    pub heads: Vec<Arrival>,
    /// Their targets in a row, and stale ones up to a whole number of chunks.
    targets: Vec<u16>,
    count: usize,
}

impl Volleys {
    /// Adds a volley of the targets of `batch` that are `wanted`. `skipped` neurons of the block
    /// come before those. Returns the bytes that it takes.
    #[inline(always)]
    pub fn add<S: Simd>(
        &mut self,
        simd: S,
        (time, weight, cause): (f64, f64, u64),
        batch: &Batch,
        (wanted, skipped): (Range<u32>, u16),
    ) -> usize {
        if self.targets.len() < self.count + 2 * BATCH {
            self.targets.resize((self.count + 2 * BATCH).next_multiple_of(CHUNK), 0);
        }
        let (room, size, mut count) = (&mut self.targets[self.count..], wanted.len() as u32, 0);
        for first in (0..batch.count).step_by(S::u16s::LEN) {
            let low: S::u32s = load(simd, &batch.targets, first);
            let high: S::u32s = load(simd, &batch.targets, first + S::u32s::LEN);
            let places = (low - wanted.start).min(size).narrow((high - wanted.start).min(size));
            let own = places.simd_lt(size as u16);
            store((places + skipped).compress(own), room, count);
            count += own.to_bitmask().count_ones() as usize;
        }
        self.heads.push(Arrival::new(time, weight, cause, count));
        self.count += count;
        size_of::<Arrival>() + count * size_of::<u16>()
    }

    pub fn targets(&self) -> &[u16] {
        &self.targets[..self.count]
    }

    /// The same by whole chunks, each with the number of those that count.
    pub fn chunks(&self) -> impl Iterator<Item = (&[u16; CHUNK], usize)> {
        self.targets.as_chunks().0.iter().zip(self.targets().chunks(CHUNK).map(<[u16]>::len))
    }

    pub fn clear(&mut self) {
        self.heads.clear();
        self.count = 0;
    }
}
