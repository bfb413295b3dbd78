//! All the neurons of a block over one slice, as if none fired, with a bound on how high each gets.
//!
//! Each input, and each current that a neuron starts the slice with, raises V by a positive or a
//! negative amount throughout. The positive ones alone give the bound.

use fearless_simd::prelude::*;

use super::effects::{CAUSE_BITS, cells_to_rows};
use super::layout::{Column, DEVIATION, Escape, FIRST_ROW, Layout};
use super::sums::Sums;
use super::tile::{TILE, Tile, WordTile};
use crate::support::memory::prefetch_beyond;
use crate::support::vectors::{exp, four, larger, load, store, vectorized};

/// The tiles by which fetching the state runs ahead.
const AHEAD: usize = 24;

/// The neurons that must be followed singly, in order, as they were before the slice.
#[derive(Debug, Default)]
pub(super) struct Suspects {
    /// Each with the bound on its height above the adapted threshold, and its last cause.
    pub neurons: Vec<(u16, f64, u64)>,
    /// The rows of the state of one after the other.
    pub states: Vec<f64>,
}

impl Suspects {
    pub fn add(&mut self, layout: &Layout, state: &[Tile], neuron: usize, peak: f64, cause: u64) {
        self.neurons.push((neuron as u16, peak, cause));
        self.states
            .extend((0..layout.rows).map(|row| Tile::cells(state)[layout.cell(row, neuron)]));
    }

    /// Adds those of a vector, from neuron `first` on, whose bits are set in `which`.
    #[cold]
    #[inline(never)]
    fn add_from(
        &mut self,
        layout: &Layout,
        state: &[Tile],
        (first, which): (usize, u64),
        peaks: &[f64],
        causes: &[u64],
    ) {
        for k in (0..peaks.len()).filter(|k| which >> k & 1 == 1) {
            self.add(layout, state, first + k, peaks[k], causes[k]);
        }
    }

    pub fn clear(&mut self) {
        self.neurons.clear();
        self.states.clear();
    }
}

/// What a sweep changes.
pub(super) struct Sweep<'a> {
    pub state: &'a mut [Tile],
    pub causes: &'a mut [WordTile],
    pub sums: &'a mut Sums,
    pub suspects: &'a mut Suspects,
}

impl Sweep<'_> {
    /// Takes the state to the end of the slice, and clears the sums. `gaps` has the thresholds as
    /// measured from the levels, and stamps count from `oldest_cause`.
    pub fn run(self, layout: &Layout, gaps: &Column, oldest_cause: u64) {
        // With no adaptation or escape, a known number of rows lets the compiler drop every inner loop.
        match (layout.rows, layout.flows.len()) {
            (1, 0) => vectorized!(simd => self.run_with::<_, 1>(simd, layout, gaps, oldest_cause)),
            (2, 1) => vectorized!(simd => self.run_with::<_, 2>(simd, layout, gaps, oldest_cause)),
            _ => vectorized!(simd => self.run_with::<_, 0>(simd, layout, gaps, oldest_cause)),
        }
    }

    #[inline(always)]
    fn run_with<S: Simd, const ROWS: usize>(
        self,
        simd: S,
        layout: &Layout,
        gaps: &Column,
        oldest_cause: u64,
    ) {
        let (rows, flows, adaptation, escape) = match ROWS {
            0 => (layout.rows, &layout.flows[..], &layout.adaptation[..], layout.escape.as_ref()),
            _ => (ROWS, &layout.flows[..ROWS - 1], &[][..], None),
        };
        let Self { state, causes, sums: Sums { cells, rows: later_rows, .. }, suspects } = self;
        let (decays, gaps, zero) = (layout.decay.view(), gaps.view(), S::f64s::splat(simd, 0.0));
        let tiles = cells.as_chunks_mut::<4>().0.iter_mut().zip(causes);
        for (tile, (cells, causes)) in tiles.enumerate() {
            for row in 0..rows {
                prefetch_beyond(&state[tile * rows], (AHEAD * rows + row) * size_of::<Tile>());
            }
            prefetch_beyond(causes, AHEAD * size_of::<Tile>());
            let cells = Tile::cells_mut(cells);
            for lane in (0..TILE).step_by(S::f64s::LEN) {
                macro_rules! get {
                    ($tile:expr) => {
                        load::<S, S::f64s>(simd, &$tile.0, lane)
                    };
                }
                let [potential, current, mut rise, stamp] =
                    cells_to_rows::<S>(four!(k => load(simd, cells, 4 * lane + k * S::f64s::LEN)));
                four!(k => store(zero, cells, 4 * lane + k * S::f64s::LEN));

                let own = &state[tile * rows..][..rows];
                let before = get!(own[DEVIATION]);
                let mut deviation = before * get!(decays.tile(tile));
                let mut peak = before.max(deviation) - get!(gaps.tile(tile));
                for (values, flow) in own[FIRST_ROW..].iter().zip(flows) {
                    let added = get!(values) * get!(flow.raise.view().tile(tile));
                    (deviation, rise) = (deviation + added, rise + added.max(zero));
                }
                peak += rise * layout.overshoot;
                for (row, decay) in adaptation {
                    let lowered = zero - get!(own[*row]);
                    peak += lowered.max(lowered * get!(decay.view().tile(tile)));
                }
                let (mut excess, mut left) = (peak, zero);
                if let Some(Escape { budget_row, steepness, hazard }) = escape {
                    let steepness = get!(steepness.view().tile(tile));
                    let mut growth = peak * steepness;
                    for value in growth.as_mut_slice() {
                        *value = exp(-larger(-larger(*value, -200.0), -500.0));
                    }
                    left = get!(own[*budget_row]) - get!(hazard.view().tile(tile)) * growth;
                    let escapes = steepness.simd_gt(0.0) & peak.simd_lt(f64::INFINITY);
                    excess = escapes.select(-left, peak);
                }
                // An infinite rise on a neuron that is held makes a NaN, which counts.
                let safe = excess.simd_lt(0.0);
                if !safe.all_true() {
                    let (which, peaks) =
                        ((tile * TILE + lane, !safe.to_bitmask()), peak.to_array());
                    suspects.add_from(layout, state, which, peaks.as_ref(), &causes.0[lane..]);
                }

                let own = &mut state[tile * rows..][..rows];
                store(deviation + potential, &mut own[DEVIATION].0, lane);
                for (row, flow) in (FIRST_ROW..rows).zip(flows) {
                    let mut added = current;
                    if row != FIRST_ROW {
                        let sums = &mut later_rows[row * layout.tiles + tile];
                        added = get!(sums);
                        store(zero, &mut sums.0, lane);
                    }
                    let mut value = get!(own[row]) * flow.kept + added;
                    if let (Some(fed), Some(feed)) = (flow.fed, own.get(row + 1)) {
                        value += get!(feed) * fed;
                    }
                    store(value, &mut own[row].0, lane);
                }
                for (row, decay) in adaptation {
                    store(get!(own[*row]) * get!(decay.view().tile(tile)), &mut own[*row].0, lane);
                }
                if let Some(escape) = escape {
                    store(left, &mut own[escape.budget_row].0, lane);
                }
                let cause = cause_after::<S>(load(simd, &causes.0, lane), stamp, oldest_cause);
                store(cause, &mut causes.0, lane);
            }
        }
    }
}

/// That in the stamp, for each neuron that has one.
#[inline(always)]
fn cause_after<S: Simd>(before: S::u64s, stamp: S::f64s, oldest_cause: u64) -> S::u64s {
    let count = stamp.to_bits() & ((1 << CAUSE_BITS) - 1);
    let cause = count.simd_eq(0).select(count, count + oldest_cause);
    stamp.simd_eq(0.0).select(before, cause)
}
