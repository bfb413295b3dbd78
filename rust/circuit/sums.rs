//! What the arrivals of one slice add to each neuron of a block.
//!
//! Between spikes a neuron is linear, so they can be added in any order, each as it will be at the
//! end of the slice.

use fearless_simd::prelude::*;
use fearless_simd::{f64x4, mask64x4};

use super::effects::{Cell, Effects, STAMP};
use super::grid::Slice;
use super::inbox::{CHUNK, Chunk, Contents, Inbox};
use super::layout::{Channel, Layout};
use super::tile::Tile;
use super::volleys::Volleys;
use crate::support::vectors::{four, vectorized};

/// The targets of a chunk of arrivals. Those beyond its count are stale.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(super) struct Targets(pub [u16; CHUNK]);

/// One thread's arrays, for block after block. The sums are all 0 between blocks.
#[derive(Debug, Default)]
pub(super) struct Sums {
    /// Four tiles hold the cells of one tile of neurons.
    pub cells: Vec<Tile>,
    /// What the other rows of the state get.
    pub rows: Vec<Tile>,
    pub targets: Vec<Targets>,
}

impl Sums {
    /// Gets ready for a block that has `chunks` of arrivals.
    pub fn prepare(&mut self, layout: &Layout, chunks: usize) {
        self.cells.resize(self.cells.len().max(4 * layout.tiles), Tile::ZERO);
        self.rows.resize(self.rows.len().max(layout.rows * layout.tiles), Tile::ZERO);
        self.targets.resize(self.targets.len().max(chunks), Targets([0; CHUNK]));
    }

    pub fn cells(&mut self) -> &mut [Cell] {
        Tile::cells_mut(&mut self.cells).as_chunks_mut().0
    }

    /// Adds the chunk at `index` among those of the block, which came through `channel`.
    pub fn add(
        &mut self,
        (layout, channel): (&Layout, &Channel),
        (inbox, chunks, index): (&Inbox, &[Chunk], usize),
        slice: &Slice,
        effects: &mut Effects,
    ) {
        let (arrivals, targets) = (inbox.get(chunks[index]), &mut self.targets[index].0);
        let following = inbox.get(chunks[(index + 1).min(chunks.len() - 1)]);
        effects.work_out((layout, channel), [arrivals, following], slice, targets);
        let targets = &targets[..arrivals.count];
        let cells = Tile::cells_mut(&mut self.cells).as_chunks_mut().0;
        vectorized!(simd => scatter(simd, &targets[..targets.len().min(CHUNK)], |k| effects.cells[k], cells));
        for (row, added) in effects.beyond_cells(channel) {
            let sums = Tile::cells_mut(&mut self.rows[row * layout.tiles..]);
            targets.iter().zip(added).for_each(|(&k, added)| sums[usize::from(k)] += added);
        }
    }

    /// Adds the volleys that came through `channel`.
    pub fn add_volleys(
        &mut self,
        (layout, channel): (&Layout, &Channel),
        volleys: &Volleys,
        slice: &Slice,
        effects: &mut Effects,
    ) {
        let mut rest = volleys.targets();
        for heads in volleys.heads.chunks(CHUNK) {
            let (mut pairs, mut tags, mut sizes) = ([[0.0; 2]; CHUNK], [0; CHUNK], [0; CHUNK]);
            for (k, head) in heads.iter().enumerate() {
                (pairs[k], tags[k]) = head.to_columns();
            }
            let heads = Contents { pairs: &pairs, tags: &tags, count: heads.len() };
            effects.work_out((layout, channel), [heads; 2], slice, &mut sizes);
            for (k, &size) in sizes[..heads.count].iter().enumerate() {
                let targets = rest.split_off(..usize::from(size)).unwrap_or_default();
                let (cells, effect) = (self.cells(), effects.cells[k]);
                vectorized!(simd => scatter(simd, targets, move |_| effect, cells));
                for (row, added) in effects.beyond_cells(channel) {
                    let sums = Tile::cells_mut(&mut self.rows[row * layout.tiles..]);
                    targets.iter().for_each(|&target| sums[usize::from(target)] += added[k]);
                }
            }
        }
    }
}

/// Adds the `effect` of each index to the cell of its target.
#[inline(always)]
fn scatter<S: Simd>(simd: S, targets: &[u16], effect: impl Fn(usize) -> Cell, cells: &mut [Cell]) {
    let is_stamp = mask64x4::from_bitmask(simd, 1 << STAMP);
    let (fours, rest) = targets.as_chunks::<4>();
    macro_rules! add {
        ($target:expr, $index:expr) => {{
            let cell = &mut cells[usize::from($target)];
            let (sum, more) =
                (f64x4::load_array(simd, *cell), f64x4::load_array(simd, effect($index)));
            is_stamp.select(more.max(sum), more + sum).store_array(cell);
        }};
    }
    for (number, targets) in fours.iter().enumerate() {
        four!(k => add!(targets[k], 4 * number + k));
    }
    for (k, &target) in rest.iter().enumerate() {
        add!(target, 4 * fours.len() + k);
    }
}
