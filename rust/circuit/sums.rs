//! What the arrivals of one slice add to each neuron of a block.
//!
//! Between spikes a neuron is linear, so they can be added in any order, each as it will be at the
//! end of the slice.

use super::grid::Slice;
use super::inbox::{Arrival, CHUNK, Chunk, Inbox};
use super::layout::{Channel, FIRST_ROW, Layout};
use super::tile::Tile;
use crate::support::memory::prefetch_beyond;
use crate::support::vectors::{lanes, larger, mask, nearest_whole, with_widest_vectors};

/// What each neuron has in one cache line: the sum that V gets, the sum of its positive terms, the
/// [`stamp`] of the last excitation, and the sum that the first row of currents gets.
pub(super) type Cell = [f64; 4];
pub(super) const POTENTIAL: usize = 0;
pub(super) const RISE: usize = 1;
pub(super) const STAMP: usize = 2;
pub(super) const FIRST_CURRENT: usize = 3;

/// The low bits of a stamp, which count from the oldest cause that a [`Slice`] expects.
pub(super) const CAUSE_BITS: u32 = 26;

/// The arrivals that one pass of a vector loop takes.
const GROUP: usize = 16;

/// The bits of a float that is larger for a later arrival and then for a later cause, so that one instruction
/// finds the last. It tells times apart to 2^-34 of a slice. `offset` is from its middle.
#[inline(always)]
fn stamp(offset: f64, cause: u64) -> u64 {
    let time = nearest_whole((offset + 1.0) * (1u64 << 34) as f64);
    1 << 61 | time << CAUSE_BITS | cause
}

/// One thread's arrays, for block after block. They are all 0 between blocks.
#[derive(Debug, Default)]
pub(super) struct Sums {
    /// Four tiles hold the cells of one tile of neurons.
    pub cells: Vec<Tile>,
    /// What the other rows of the state get.
    pub rows: Vec<Tile>,
    /// The target of every arrival, in whole chunks.
    pub targets: Vec<[u16; CHUNK]>,
    effects: Box<Effects>,
}

/// What each of a chunk of arrivals does.
#[derive(Debug, Default)]
#[repr(align(64))]
struct Effects {
    /// To V, `I` and `J`.
    added: [Groups; 3],
    rise: Groups,
    stamp: Groups,
}

type Groups = [[f64; GROUP]; CHUNK / GROUP];

impl Sums {
    /// Gets ready for a block that has `chunks` of arrivals.
    pub fn prepare(&mut self, layout: &Layout, chunks: usize) {
        self.cells.resize(self.cells.len().max(4 * layout.tiles), Tile::ZERO);
        self.rows.resize(self.rows.len().max(layout.rows * layout.tiles), Tile::ZERO);
        self.targets.resize(self.targets.len().max(chunks), [0; CHUNK]);
    }

    pub fn cells(&mut self) -> &mut [Cell] {
        Tile::cells_mut(&mut self.cells).as_chunks_mut().0
    }

    /// Adds the chunk at `index` among those of the block, which came through `channel`.
    pub fn add(
        &mut self,
        layout: &Layout,
        channel: &Channel,
        inbox: &Inbox,
        (chunks, index): (&[Chunk], usize),
        slice: &Slice,
    ) {
        let both =
            [index, (index + 1).min(chunks.len() - 1)].map(|index| inbox.whole(chunks[index]));
        let place = (index, chunks[index].count as usize);
        match channel.synapse.order() {
            0 => self.add_to::<1>(layout, channel, both, place, slice),
            1 => self.add_to::<2>(layout, channel, both, place, slice),
            _ => self.add_to::<3>(layout, channel, both, place, slice),
        }
    }

    /// An arrival acts on `N` variables: V, and as many of `I` and `J` as its synapse has.
    #[inline(never)]
    fn add_to<const N: usize>(
        &mut self,
        layout: &Layout,
        channel: &Channel,
        [arrivals, following]: [&[Arrival; CHUNK]; 2],
        (index, count): (usize, usize),
        slice: &Slice,
    ) {
        let (effects, targets) = (&mut *self.effects, &mut self.targets[index]);
        let terms = channel.polynomials.as_ref().map_or(&[][..], |each| &each.terms);
        with_widest_vectors(
            #[inline(always)]
            || {
                if terms.is_empty() {
                    effects.work_out(layout, channel, &arrivals[..count], slice);
                }
                let groups = arrivals.as_chunks().0.iter().enumerate();
                for (group, arrivals) in groups.take(count.div_ceil(GROUP)) {
                    effects.take_in::<N>(group, arrivals, terms, slice);
                }
            },
        );

        let cells: &mut [Cell] = Tile::cells_mut(&mut self.cells).as_chunks_mut().0;
        let added = effects.added.each_ref().map(|each| each.as_flattened());
        let (rise, stamp) = (effects.rise.as_flattened(), effects.stamp.as_flattened());
        let targets = &mut targets[..count.min(CHUNK)];
        let first = N > 1 && channel.row == FIRST_ROW;
        for (k, target) in targets.iter_mut().enumerate() {
            prefetch_beyond(&following[k], 0);
            *target = arrivals[k].target() as u16;
            let cell = &mut cells[usize::from(*target)];
            cell[POTENTIAL] += added[0][k];
            cell[RISE] += rise[k];
            cell[STAMP] = larger(stamp[k], cell[STAMP]);
            if first {
                cell[FIRST_CURRENT] += added[1][k];
            }
        }
        for (row, added) in (channel.row..).zip(&added[1..N]).filter(|each| each.0 != FIRST_ROW) {
            let sums = Tile::cells_mut(&mut self.rows[row * layout.tiles..]);
            targets
                .iter()
                .zip(*added)
                .for_each(|(&target, added)| sums[usize::from(target)] += added);
        }
    }
}

impl Effects {
    /// Fills in one group. With no `terms` of polynomials, what they add is there already.
    #[inline(always)]
    fn take_in<const N: usize>(
        &mut self,
        group: usize,
        arrivals: &[Arrival; GROUP],
        terms: &[[f64; 3]],
        slice: &Slice,
    ) {
        let (end, per_unit, oldest) = (slice.span.end, slice.grid.per_unit, slice.oldest_cause);
        let (mut offset, mut weight, mut cause) = ([0.0; GROUP], [0.0; GROUP], [0; GROUP]);
        for (k, arrival) in arrivals.iter().enumerate() {
            (offset[k], weight[k]) = (0.5 - (end - arrival.time) * per_unit, arrival.weight);
            cause[k] = arrival.cause();
        }
        if let Some((last, terms)) = terms.split_last() {
            let mut sums = [[0.0; GROUP]; N];
            for (sum, &term) in sums.iter_mut().zip(last) {
                *sum = [term; GROUP];
            }
            for term in terms.iter().rev() {
                for (sum, &term) in sums.iter_mut().zip(term) {
                    *sum = lanes(|k| sum[k].mul_add(offset[k], term));
                }
            }
            for (added, sum) in self.added.iter_mut().zip(sums) {
                added[group] = lanes(|k| weight[k] * sum[k]);
            }
        }
        let stamps: [u64; GROUP] = lanes(|k| stamp(offset[k], cause[k].saturating_sub(oldest)));
        self.stamp[group] = lanes(|k| f64::from_bits(stamps[k] & mask(weight[k] > 0.0)));
        self.rise[group] = lanes(|k| larger(self.added[0][group][k], 0.0));
        if oldest > 0 {
            // A cause that is too old for a stamp has its target followed singly.
            let too_old = |k: usize| {
                f64::from_bits(f64::INFINITY.to_bits() & mask(cause[k].wrapping_sub(1) < oldest))
            };
            self.rise[group] = lanes(|k| self.rise[group][k] + too_old(k));
        }
    }

    /// What is added, for each neuron's own time constant and any synapse.
    #[inline(never)]
    fn work_out(
        &mut self,
        layout: &Layout,
        channel: &Channel,
        arrivals: &[Arrival],
        slice: &Slice,
    ) {
        for (k, arrival) in arrivals.iter().enumerate() {
            let tau = layout.neuron.tau.get(layout.members.start + arrival.target());
            let response = channel.synapse.response(1.0 / tau, slice.span.end - arrival.time);
            (0..3).for_each(|variable| {
                self.added[variable][k / GROUP][k % GROUP] = arrival.weight * response[variable]
            });
        }
    }
}
