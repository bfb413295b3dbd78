//! The slices of time that a run advances by. No spike depends on them but through rounding.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::model::Parts;
use super::{Cell, Distribution, Level, Synapse};
use crate::support::vectors::{ROUNDER, nearest_whole};

/// Slices are this much of the shortest delay at most, so that rounding cannot put an arrival in
/// the slice of its spike until there have been [`MOST_SLICES`].
const OF_A_DELAY: f64 = 1.0 - 1.0 / 1024.0;
pub(super) const MOST_SLICES: u64 = 1 << 40;

/// The share of the way from reset to threshold that the excitation of a slice should make up.
/// Neurons that are nearer to the threshold than that are followed singly, which is slow.
const RISE: f64 = 0.03;

/// About the most Poisson events for each node, or steps of a drive, that a slice should hold.
const EVENTS: f64 = 16.0;

/// About the most spikes that a slice should hold of one population of sources, and of one neuron.
const SOURCE_SPIKES: f64 = 1e6;
pub(super) const OWN_SPIKES: usize = 128;

/// A shorter refractory time than this is taken for a token, which says nothing of a run's length.
const TOKEN: f64 = 1e-5;

/// Equal slices of elapsed time, numbered from 0.
#[derive(Clone, Copy, Debug)]
pub(super) struct Grid {
    pub length: f64,
    pub per_unit: f64,
}

impl Grid {
    pub fn new(length: f64) -> Self {
        Self { length, per_unit: 1.0 / length }
    }

    #[inline(always)]
    pub fn slice_of(self, time: f64) -> u64 {
        // Unlike a cast, this leaves a loop free to use vector instructions.
        let slices = time * self.per_unit - 0.5;
        nearest_whole(if slices < 1e15 { slices } else { 1e15 })
    }

    /// By how many slices each time is after slice `now`: -1 if it is before, and `i32::MAX` at most.
    #[inline(always)]
    pub fn slices_ahead<S: Simd>(self, [first, second]: [S::f64s; 2], now: u64) -> S::i32s {
        let zero = ROUNDER + now as f64;
        let (least, most) = (zero - 1.0, zero + f64::from(i32::MAX));
        let first = (first * self.per_unit - 0.5 + ROUNDER).max(least).min(most);
        let second = (second * self.per_unit - 0.5 + ROUNDER).max(least).min(most);
        (first.to_bits().narrow(second.to_bits()) - now as u32).cast_signed()
    }

    /// The first float of a slice.
    pub fn start(self, slice: u64) -> f64 {
        let mut time = slice as f64 * self.length;
        while slice > 0 && self.slice_of(time) >= slice {
            time = time.next_down();
        }
        while self.slice_of(time) < slice {
            time = time.next_up();
        }
        time
    }

    pub fn span(self, slice: u64) -> Range<f64> {
        self.start(slice)..self.start(slice + 1)
    }

    /// How many slices can pass before a spike in the first of them acts.
    pub fn slices_in_a_delay(self, parts: &Parts) -> u64 {
        (longest_slice(parts) / self.length) as u64
    }

    /// The slices that suit a circuit.
    pub fn choose(parts: &Parts) -> Self {
        let description = &parts.description;
        let (mut length, excitation) = (longest_slice(parts), excitation(parts));
        let mut drive = vec![0.0; description.populations.len()];
        let mut steady = drive.clone();
        for each in &description.drives {
            for (population, _) in parts.neurons() {
                if !each.nodes.within(parts.nodes(population)).is_empty() {
                    drive[population] = f64::max(drive[population], peak(&each.level));
                    if let Level::Constant(_) = each.level {
                        steady[population] += peak(&each.level);
                    }
                }
            }
            if let Level::Varying(rate) = &each.level {
                length = length.min(EVENTS * rate.mean_step());
            }
        }
        for (population, neuron) in parts.neurons() {
            let (tau, threshold) = (neuron.tau.least(), neuron.threshold.greatest());
            let way = (threshold - neuron.reset.least()).abs().max(neuron.softness.greatest());
            let refractory = neuron.refractory.least();
            let interval = |drive: f64| refractory + tau * way / drive;
            length = length
                .min(excitation[population].time_for(RISE * way).max(tau / 256.0).min(tau / 4.0))
                .min(interval(drive[population]).max(tau / 1000.0));
            // With hardly any leak, the time constant can be far longer than the run.
            let least = if refractory >= TOKEN { refractory } else { interval(steady[population]) };
            length = if least > 0.0 { length.min(OWN_SPIKES as f64 * least) } else { length };
        }
        for population in &description.populations {
            match &population.cell {
                Cell::Poisson(rate) => {
                    let events = EVENTS.min(SOURCE_SPIKES / population.size as f64);
                    length = length.min(events / peak(rate));
                }
                Cell::Replay(events) => {
                    let last = events.iter().map(|event| event.0.abs()).fold(0.0, f64::max);
                    length = if length.is_finite() || last == 0.0 { length } else { last };
                }
                Cell::Neuron(_) => {}
            }
        }
        length =
            description.noises.iter().fold(length, |h, noise| h.min(EVENTS / peak(&noise.rate)));
        Self::new(length.min(1e50))
    }
}

/// One slice, as all blocks see it.
#[derive(Debug)]
pub(super) struct Slice<'a> {
    pub number: u64,
    pub span: Range<f64>,
    pub grid: Grid,
    /// Its place in each ring of lists, and the lists that a channel has.
    pub place: u32,
    pub stride: u32,
    /// Causes above this one are few enough to fit in a stamp.
    pub oldest_cause: u64,
    /// A neuron that fires more often than this within it has run away.
    pub most_spikes: usize,
    /// The key of its escape noise.
    pub key: u64,
    /// The times within it at which probes look, and the number of the first among those of a round.
    pub probe_times: &'a [f64],
    pub first_probe: usize,
}

fn longest_slice(parts: &Parts) -> f64 {
    OF_A_DELAY * parts.shortest.iter().copied().fold(f64::INFINITY, f64::min)
}

/// The highest value, or 0.
fn peak(level: &Level) -> f64 {
    let highest = match level {
        Level::Constant(values) => values.greatest(),
        Level::Varying(rate) => rate.range().1,
    };
    if highest > 0.0 { highest } else { 0.0 }
}

/// A guess at how fast excitation alone would raise the V of a population.
#[derive(Clone, Default)]
struct Excitation {
    /// In the long run, and through jumps alone.
    slope: f64,
    of_jumps: f64,
    /// Currents take time to act, so at first they add half of this times the square of the time.
    curvature: f64,
    fastest_current: f64,
}

impl Excitation {
    fn add(&mut self, slope: f64, synapse: Synapse) {
        self.slope += slope;
        self.of_jumps += if synapse == Synapse::Jump { slope } else { 0.0 };
        self.curvature += slope * synapse.rate();
        self.fastest_current = self.fastest_current.max(synapse.rate());
    }

    /// The time in which new inputs raise V by `rise`.
    fn time_for(&self, rise: f64) -> f64 {
        let root = (self.of_jumps.powi(2) + 2.0 * self.curvature * rise).sqrt();
        let at_first = (2.0 * rise / (self.of_jumps + root)).min(1.0 / self.fastest_current);
        (rise / self.slope).max(at_first)
    }
}

/// That of each population.
fn excitation(parts: &Parts) -> Vec<Excitation> {
    let description = &parts.description;
    let mean = |law: &Distribution| law.examples().iter().map(|w| w.max(0.0)).sum::<f64>() / 32.0;
    let mut rises = vec![Excitation::default(); description.populations.len()];
    let mut rates = Vec::from_iter(description.populations.iter().map(|each| match &each.cell {
        Cell::Poisson(rate) => peak(rate),
        _ => 0.0,
    }));
    // Neurons are taken to fire once in two time constants.
    parts.neurons().for_each(|(number, neuron)| rates[number] = 0.5 / neuron.tau.greatest());
    for (each, projection) in description.connections.iter().zip(&parts.projections) {
        let degree = projection.expected_edges() / description.populations[each.target].size as f64;
        rises[each.target].add(degree * mean(&each.weight) * rates[each.source], each.synapse);
    }
    for noise in &description.noises {
        let rise = peak(&noise.rate) * mean(&noise.weight);
        for (number, _) in parts.neurons() {
            let reached = noise.nodes.within(parts.nodes(number));
            let share =
                (reached.end - reached.start) as f64 / description.populations[number].size as f64;
            rises[number].add(rise * share, noise.synapse);
        }
    }
    rises
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::support::vectors::vectorized;

    fn ahead<S: Simd>(simd: S, grid: Grid, time: f64, now: u64) -> i32 {
        grid.slices_ahead::<S>([S::f64s::splat(simd, time); 2], now)[0]
    }

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(2000))]

        #[test]
        fn a_spike_acts_after_its_slice(delay in 1e-7..9.0, slice in prop_oneof![0..9u64, 0..MOST_SLICES]) {
            let grid = Grid::new(OF_A_DELAY * delay);
            let span = grid.span(slice);
            prop_assert_eq!([span.start, span.end.next_down()].map(|time| grid.slice_of(time)), [slice; 2]);
            let times = [span.start, span.end.next_down(), span.end, 1e50];
            let ahead = |time, now| vectorized!(simd => ahead(simd, grid, time, now));
            prop_assert_eq!(times.map(|time| ahead(time, slice)), [0, 0, 1, i32::MAX]);
            prop_assert_eq!(ahead(span.start, slice + 2), -1);
            prop_assert!(span.start + delay >= span.end);
        }
    }
}
