//! A bound on what each spike in the log adds to any one node, for drawing parents by rejection.

use std::collections::VecDeque;
use std::ops::Range;

use super::density;
use crate::hawkes::{Coupling, Hawkes, Spike};
use crate::kernel::{Kernel, Shape};

/// The first bands begin after about so many mean lags of the kernel.
const LAGS: [f64; 8] = [0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 5.0, 9.0];

/// Halving a band takes about as long as so many tries. It is done while more than that are expected
/// for each halving so far, as after a burst, which crowds the log with spikes of one age.
const TRIES_PER_HALVING: f64 = 32.0;
const MOST_HALVINGS: usize = 48;

#[derive(Clone)]
pub(super) struct Envelope {
    /// A coupling of each kind that excites, and the highest weight that a spike has in that kind.
    terms: Vec<(usize, f64)>,
    /// The shortest delay, and the longest mean lag after it.
    pub delay: f64,
    mean: f64,
    /// The time and the gain of each recent spike whose gain no later one has reached.
    records: VecDeque<(f64, f64)>,
    /// How long a spike counts as recent.
    memory: f64,
}

/// Consecutive spikes of the log, under one bound.
pub(super) struct Band {
    pub places: Range<usize>,
    pub height: f64,
}

impl Band {
    pub fn mass(&self) -> f64 {
        self.height * self.places.len() as f64
    }
}

impl Envelope {
    /// There is none if nothing excites. Couplings of one kind must share their kernel.
    pub fn new(model: &Hawkes, kinds: &[usize], memory: f64) -> Option<Self> {
        let mut terms = vec![(0, 0.0f64); kinds.iter().max()? + 1];
        let mut weights = vec![0.0; terms.len()];
        for stretch in model.by_source().stretches() {
            weights.fill(0.0);
            for index in stretch.iter().map(|&index| index as usize) {
                let (Coupling { kernel, peak, .. }, kind) = (&model.couplings[index], kinds[index]);
                weights[kind] += peak / kernel.peak();
                terms[kind] = (index, terms[kind].1.max(weights[kind]));
            }
        }
        terms.retain(|term| term.1 > 0.0);
        let kernels = || terms.iter().map(|term| &model.couplings[term.0].kernel);
        let delay = kernels().map(Kernel::delay).reduce(f64::min)?;
        let mean = kernels().map(Kernel::mean).fold(0.0, f64::max) - delay;
        Some(Self { terms, delay, mean, records: VecDeque::new(), memory })
    }

    /// Takes in the spike that is about to join the log.
    #[inline]
    pub fn note(&mut self, spike: &Spike) {
        while self.records.back().is_some_and(|record| record.1 <= spike.gain) {
            self.records.pop_back();
        }
        while self.records.front().is_some_and(|record| record.0 + self.memory <= spike.time) {
            self.records.pop_front();
        }
        self.records.push_back((spike.time, spike.gain));
    }

    /// Cuts some recent `places` of the log into bands, the latest first. Their spikes give a node
    /// `excitation` at `now`, and the mass of the bands over that is the mean number of tries.
    pub fn bands(
        &self,
        model: &Hawkes,
        log: &VecDeque<Spike>,
        places: Range<usize>,
        now: f64,
        excitation: f64,
    ) -> Vec<Band> {
        let oldest = log[places.start].time;
        let gain = self.records.iter().find(|record| record.0 >= oldest).map_or(0.0, |own| own.1);
        let band = |places: Range<usize>| {
            let times = [places.start, places.end - 1].map(|place| log[place].time);
            Band { height: gain * self.height(model, times, now), places }
        };
        let per_lag = places.len() as f64 * (self.mean / (now - oldest)).min(1.0);
        let ends = LAGS.map(|lags| places.end - ((lags * per_lag) as usize).min(places.len()));
        let cuts = (0..ends.len()).map(|k| *ends.get(k + 1).unwrap_or(&places.start)..ends[k]);
        let mut bands = Vec::with_capacity(LAGS.len());
        bands.extend(cuts.filter(|places| !places.is_empty()).map(band));
        for halving in 1..=MOST_HALVINGS {
            let tries = bands.iter().map(Band::mass).sum::<f64>() / excitation;
            if tries <= TRIES_PER_HALVING * halving as f64 {
                break;
            }
            let wide = (0..bands.len()).filter(|&k| bands[k].places.len() > 1);
            let Some(k) = wide.max_by(|&a, &b| bands[a].mass().total_cmp(&bands[b].mass())) else {
                break;
            };
            let Range { start, end } = bands[k].places;
            bands[k] = band(start..start.midpoint(end));
            bands.insert(k, band(start.midpoint(end)..end));
        }
        bands
    }

    /// The most that a spike with a gain of 1 adds at `now`, if it lies between two `times`.
    #[inline]
    fn height(&self, model: &Hawkes, times: [f64; 2], now: f64) -> f64 {
        let term = |&(index, weight): &(usize, f64)| {
            let kernel = &model.couplings[index].kernel;
            let (first, last) = (times[0] + kernel.delay(), (times[1] + kernel.delay()).min(now));
            weight
                * match kernel.shape() {
                    _ if first > now => 0.0,
                    Shape::Exponential { .. } => density(kernel, last, now),
                    Shape::Curve(curve) => curve.range(last, now, now + (last - first)).1,
                    Shape::Histogram(histogram) => {
                        let reached =
                            |bin: &(f64, f64, f64)| first + bin.0 <= now && now < last + bin.1;
                        histogram.bins().filter(reached).map(|bin| bin.2).fold(0.0, f64::max)
                    }
                }
        };
        self.terms.iter().map(term).sum()
    }
}
