//! What arrivals have done to a neuron by the end of their slice, worked out a chunk at a time.

use fearless_simd::prelude::*;

use super::grid::Slice;
use super::inbox::{CHUNK, Contents, TARGET_BITS};
use super::layout::{Channel, FIRST_ROW, Layout};
use crate::support::memory::prefetch;
use crate::support::vectors::{ROUNDER, four, load, store, vectorized};

/// What each neuron has in half a cache line: the sum that V gets, the sum that the first row of
/// currents gets, the sum of the positive terms of the first, and the [`stamp`] of the last excitation.
pub(super) type Cell = [f64; 4];
pub(super) const RISE: usize = 2;
pub(super) const STAMP: usize = 3;

/// The low bits of a stamp, which count from the oldest cause that a [`Slice`] expects.
pub(super) const CAUSE_BITS: u32 = 26;

/// A float that is larger for a later arrival and then for a later cause, so that one instruction
/// finds the last. It tells times apart to 2^-34 of a slice. `offset` is from its middle.
#[inline(always)]
fn stamp<S: Simd>(offset: S::f64s, cause: S::u64s) -> S::f64s {
    // The last term ends up as the bit that keeps the float normal.
    let ticks = offset + (ROUNDER / (1u64 << 34) as f64 + 1.0 + 2.0);
    S::f64s::from_bits(ticks.to_bits() << CAUSE_BITS | cause)
}

/// From four vectors of cells, a vector of each of their numbers.
#[inline(always)]
pub(super) fn cells_to_rows<S: Simd>([a, b, c, d]: [S::f64s; 4]) -> [S::f64s; 4] {
    let ((a, b), (c, d)) = (a.deinterleave(b), c.deinterleave(d));
    let ((a, c), (b, d)) = (a.deinterleave(c), b.deinterleave(d));
    [a, b, c, d]
}

#[inline(always)]
fn rows_to_cells<S: Simd>([a, b, c, d]: [S::f64s; 4]) -> [S::f64s; 4] {
    let ((a, c), (b, d)) = (a.interleave(c), b.interleave(d));
    let ((a, b), (c, d)) = (a.interleave(b), c.interleave(d));
    [a, b, c, d]
}

/// What each of a chunk of arrivals does.
#[repr(C, align(64))]
pub(super) struct Effects {
    pub cells: [Cell; CHUNK],
    /// To V, `I` and `J`, where the cells do not say it.
    added: [[f64; CHUNK]; 3],
}

impl Effects {
    pub const NONE: Self = Self { cells: [[0.0; 4]; CHUNK], added: [[0.0; CHUNK]; 3] };

    /// Those of the first of `both`, whose `targets` it notes. It starts to fetch the second.
    pub fn work_out(
        &mut self,
        (layout, channel): (&Layout, &Channel),
        both: [Contents; 2],
        slice: &Slice,
        targets: &mut [u16; CHUNK],
    ) {
        if channel.polynomials.is_none() {
            self.fill_singly(layout, channel, both[0], slice);
        }
        match channel.synapse.order() {
            0 => vectorized!(simd => self.fill::<_, 1>(simd, channel, both, slice, targets)),
            1 => vectorized!(simd => self.fill::<_, 2>(simd, channel, both, slice, targets)),
            _ => vectorized!(simd => self.fill::<_, 3>(simd, channel, both, slice, targets)),
        }
    }

    /// Each row of `channel` that is not in the cells, with what it gets.
    pub fn beyond_cells(&self, channel: &Channel) -> impl Iterator<Item = (usize, &[f64; CHUNK])> {
        let rows = (channel.row..).zip(&self.added[1..=channel.synapse.order()]);
        rows.filter(|each| each.0 != FIRST_ROW)
    }

    /// An arrival acts on `N` variables: V, and as many of `I` and `J` as its synapse has.
    #[inline(always)]
    fn fill<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        channel: &Channel,
        [arrivals, following]: [Contents; 2],
        slice: &Slice,
        targets: &mut [u16; CHUNK],
    ) {
        let (width, zero) = (S::f64s::LEN, S::f64s::splat(simd, 0.0));
        let (end, oldest) = (S::f64s::splat(simd, slice.span.end), slice.oldest_cause);
        let terms = channel.polynomials.as_ref().and_then(|each| each.terms.split_last());
        let (pairs, per_unit) = (arrivals.pairs.as_flattened(), slice.grid.per_unit);
        for first in (0..CHUNK).step_by(4 * width).take_while(|&first| first < arrivals.count) {
            for ahead in (first..first + 4 * width).step_by(8) {
                prefetch(&following.pairs[ahead]);
                prefetch(&following.pairs[ahead + 4]);
                prefetch(&following.tags[ahead]);
            }
            let at = four!(k => first + k * width);
            let pair = four!(k => load::<S, S::f64s>(simd, pairs, 2 * at[k])
                .deinterleave(load::<S, S::f64s>(simd, pairs, 2 * at[k] + width)));
            let offset = four!(k => (pair[k].0 - end) * per_unit + 0.5);
            let mut added = [[zero; 4]; N];
            if let Some((last, terms)) = terms {
                for (sum, &term) in added.iter_mut().zip(last) {
                    *sum = [S::f64s::splat(simd, term); 4];
                }
                for term in terms.iter().rev() {
                    for (sum, &term) in added.iter_mut().zip(term) {
                        *sum = four!(k => sum[k].mul_add_precise(offset[k], term));
                    }
                }
                for sum in &mut added {
                    *sum = four!(k => pair[k].1 * sum[k]);
                }
            } else {
                for (sum, known) in added.iter_mut().zip(&self.added) {
                    *sum = four!(k => load(simd, known, at[k]));
                }
            }
            let mut current = [zero; 4];
            for (variable, added) in added.iter().enumerate().skip(1) {
                if variable == 1 && channel.row == FIRST_ROW {
                    current = *added;
                } else {
                    four!(k => store(added[k], &mut self.added[variable], at[k]));
                }
            }

            let tags: [S::u64s; 4] = four!(k => load(simd, arrivals.tags, at[k]));
            store(tags[0].narrow(tags[1]).narrow(tags[2].narrow(tags[3])), targets, first);
            let mut causes = four!(k => tags[k] >> TARGET_BITS);
            let mut rise = four!(k => added[0][k].max(zero));
            if oldest > 0 {
                // A cause that is too old for a stamp has its target followed singly.
                let followed = S::f64s::splat(simd, f64::INFINITY);
                rise = four!(k => (causes[k] - 1).simd_lt(oldest).select(followed, rise[k]));
                causes = four!(k => causes[k].max(oldest) - oldest);
            }
            let stamps =
                four!(k => pair[k].1.simd_gt(0.0).select(stamp::<S>(offset[k], causes[k]), zero));
            let cells =
                four!(k => rows_to_cells::<S>([added[0][k], current[k], rise[k], stamps[k]]));
            let all = self.cells.as_flattened_mut();
            four!(k => four!(part => store(cells[k][part], all, 4 * at[k] + part * width)));
        }
    }

    /// What is added, for each neuron's own time constant and any synapse.
    #[inline(never)]
    fn fill_singly(
        &mut self,
        layout: &Layout,
        channel: &Channel,
        arrivals: Contents,
        slice: &Slice,
    ) {
        for (k, arrival) in arrivals.iter().enumerate() {
            let tau = layout.neuron.tau.get(layout.members.start + arrival.target());
            let response = channel.synapse.response(1.0 / tau, slice.span.end - arrival.time);
            for (added, response) in self.added.iter_mut().zip(response) {
                added[k] = arrival.weight * response;
            }
        }
    }
}
