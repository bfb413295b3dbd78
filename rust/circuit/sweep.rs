//! All the neurons of a block over one slice, as if none fired, with a bound on how high each gets.
//!
//! Each input, and each current that a neuron starts the slice with, raises V by a positive or a
//! negative amount throughout. The positive ones alone give the bound.

use super::layout::{Column, DEVIATION, Escape, FIRST_ROW, Layout};
use super::sums::{CAUSE_BITS, Cell, FIRST_CURRENT, POTENTIAL, RISE, STAMP, Sums};
use super::tile::{TILE, Tile};
use crate::support::memory::prefetch_beyond;
use crate::support::vectors::{exp, larger, mask, with_widest_vectors};

/// The tiles that each step takes before the next step begins. The next ones are fetched meanwhile.
const STRETCH: usize = 8;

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

    /// Adds those of a tile whose excess is not negative.
    #[inline(never)]
    fn add_from(
        &mut self,
        layout: &Layout,
        state: &[Tile],
        tile: usize,
        [excess, peak]: [Tile; 2],
        causes: &[u64; TILE],
    ) {
        for k in (0..TILE).filter(|&k| excess[k] >= 0.0 || excess[k].is_nan()) {
            self.add(layout, state, tile * TILE + k, peak[k], causes[k]);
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
    pub causes: &'a mut [[u64; TILE]],
    pub sums: &'a mut Sums,
    pub suspects: &'a mut Suspects,
}

/// The cells of a stretch, with a row for each of their numbers.
type Rows = [[Tile; STRETCH]; 4];

impl Sweep<'_> {
    /// Takes the state to the end of the slice, and clears the sums. `gaps` has the thresholds as
    /// measured from the levels, and stamps count from `oldest_cause`.
    pub fn run(self, layout: &Layout, gaps: &Column, oldest_cause: u64) {
        // With no adaptation or escape, a known number of rows lets the compiler drop every inner loop.
        match (layout.rows, layout.flows.len()) {
            (1, 0) => self.run_with::<1>(layout, gaps, oldest_cause),
            (2, 1) => self.run_with::<2>(layout, gaps, oldest_cause),
            (3, 2) => self.run_with::<3>(layout, gaps, oldest_cause),
            _ => self.run_with::<0>(layout, gaps, oldest_cause),
        }
    }

    fn run_with<const ROWS: usize>(mut self, layout: &Layout, gaps: &Column, oldest_cause: u64) {
        with_widest_vectors(
            #[inline(always)]
            move || {
                let mut sums = [[Tile::ZERO; STRETCH]; 4];
                for first in (0..layout.tiles).step_by(STRETCH) {
                    let tiles = first..layout.tiles.min(first + STRETCH);
                    take_cells(&mut self.sums.cells()[first * TILE..tiles.end * TILE], &mut sums);
                    for tile in tiles.clone() {
                        self.advance::<ROWS>(layout, gaps, tile, &sums);
                    }
                    note_causes(self.causes[tiles].as_flattened_mut(), &sums[STAMP], oldest_cause);
                }
            },
        );
    }

    #[inline(always)]
    fn advance<const ROWS: usize>(
        &mut self,
        layout: &Layout,
        gaps: &Column,
        tile: usize,
        sums: &Rows,
    ) {
        let (rows, flows, adaptation, escape) = match ROWS {
            0 => (layout.rows, &layout.flows[..], &layout.adaptation[..], layout.escape.as_ref()),
            _ => (ROWS, &layout.flows[..ROWS - 1], &[][..], None),
        };
        let (own, cause) = (&self.state[tile * rows..][..rows], &self.causes[tile]);
        for half in 0..2 * rows {
            prefetch_beyond(&own[0], (2 * STRETCH * rows + half) * size_of::<Tile>() / 2);
        }
        prefetch_beyond(&cause[0], STRETCH * size_of::<Tile>());
        prefetch_beyond(&cause[TILE / 2], STRETCH * size_of::<Tile>());
        let sum = |which: usize| sums[which][tile % STRETCH];

        let before = own[DEVIATION];
        let (mut deviation, mut rise) = (before * *layout.decay.tile(tile), sum(RISE));
        let mut peak = before.larger(deviation) - *gaps.tile(tile);
        for (values, flow) in own[FIRST_ROW..].iter().zip(flows) {
            let added = *values * *flow.raise.tile(tile);
            (deviation, rise) = (deviation + added, rise + added.larger(Tile::ZERO));
        }
        peak = peak + rise * Tile::all(layout.overshoot);
        for (row, decay) in adaptation {
            let lowered = Tile::ZERO - own[*row];
            peak = peak + lowered.larger(lowered * *decay.tile(tile));
        }
        let (mut excess, mut left) = (peak, Tile::ZERO);
        if let Some(Escape { budget_row, steepness, hazard }) = escape {
            let (steepness, exponent) = (steepness.tile(tile), peak * *steepness.tile(tile));
            let growth = Tile::new(|k| exp(-larger(-larger(exponent[k], -200.0), -500.0)));
            left = own[*budget_row] - *hazard.tile(tile) * growth;
            let escapes = |k: usize| steepness[k] > 0.0 && peak[k] < f64::INFINITY;
            excess = Tile::new(|k| if escapes(k) { -left[k] } else { peak[k] });
        }
        // An infinite rise on a neuron that is held makes a NaN, which counts.
        if !excess.is_negative() {
            self.suspects.add_from(layout, self.state, tile, [excess, peak], cause);
        }

        let own = &mut self.state[tile * rows..][..rows];
        own[DEVIATION] = deviation + sum(POTENTIAL);
        for (row, flow) in (FIRST_ROW..rows).zip(flows) {
            let added = match row {
                FIRST_ROW => sum(FIRST_CURRENT),
                _ => std::mem::replace(&mut self.sums.rows[row * layout.tiles + tile], Tile::ZERO),
            };
            own[row] = own[row] * Tile::all(flow.kept) + added;
            if let (Some(fed), Some(&feed)) = (flow.fed, own.get(row + 1)) {
                own[row] = own[row] + feed * Tile::all(fed);
            }
        }
        for (row, decay) in adaptation {
            own[*row] = own[*row] * *decay.tile(tile);
        }
        if let Some(escape) = escape {
            own[escape.budget_row] = left;
        }
    }
}

/// Moves the numbers of `cells` to `rows`, and leaves zeros.
#[inline(always)]
fn take_cells(cells: &mut [Cell], rows: &mut Rows) {
    let [a, b, c, d] = rows.each_mut().map(|row| &mut Tile::cells_mut(row)[..cells.len()]);
    for (k, cell) in cells.iter().enumerate() {
        [a[k], b[k], c[k], d[k]] = *cell;
    }
    cells.fill([0.0; 4]);
}

/// Gives each neuron that has a stamp the cause in it.
#[inline(always)]
fn note_causes(causes: &mut [u64], stamps: &[Tile], oldest_cause: u64) {
    for (cause, stamp) in causes.iter_mut().zip(Tile::cells(stamps)) {
        let count = stamp.to_bits() & ((1 << CAUSE_BITS) - 1);
        *cause = (oldest_cause + count) & mask(count != 0) | *cause & mask(stamp.to_bits() == 0);
    }
}
