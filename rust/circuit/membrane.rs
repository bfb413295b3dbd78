//! One neuron, followed from input to input: where it reaches its threshold, or escapes.

use super::response::Propagator;
use super::{Neuron, Synapse};
use crate::support::clock::resolution;
use crate::support::random::Stream;

/// Stands for a threshold that is exactly the level that V tends to, and so is never reached.
pub(super) const HAIR: f64 = 1e-120;

/// A run has no event at its very start, so what happens at once happens here.
pub(super) const FIRST_MOMENT: f64 = f64::MIN_POSITIVE;

/// The threshold as measured from `level`.
pub(super) fn gap(threshold: f64, level: f64) -> f64 {
    if threshold == level { HAIR } else { threshold - level }
}

/// `potential` as measured from `level`, on the same side of the threshold.
pub(super) fn deviation(potential: f64, threshold: f64, level: f64) -> f64 {
    if potential == threshold { gap(threshold, level) } else { potential - level }
}

/// A synaptic current, as in [`super::response`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Current {
    pub synapse: Synapse,
    pub value: f64,
    pub feed: f64,
}

/// One term of the adaptation.
#[derive(Clone, Copy, Debug)]
pub(super) struct Adaptation {
    pub jump: f64,
    pub rate: f64,
    pub value: f64,
}

/// The height of V above the adapted threshold, and a parabola that it stays under from now on.
#[derive(Clone, Copy, Debug)]
struct Outlook {
    height: f64,
    slope: f64,
    curvature: f64,
    /// The rounding error of the height.
    noise: f64,
}

impl Outlook {
    /// The most that the height can be within `time`.
    fn highest(&self, time: f64) -> f64 {
        self.height + (time * (self.slope + 0.5 * self.curvature * time)).max(0.0)
    }

    /// The time before which it cannot rise by `rise`. Steps of this length close in on a crossing
    /// as fast as Newton's, and pass none, however narrow.
    fn safe_time(&self, rise: f64) -> f64 {
        let root = (self.slope * self.slope + 2.0 * self.curvature * rise).sqrt();
        if self.slope >= 0.0 {
            2.0 * rise / (root + self.slope)
        } else {
            (root - self.slope) / self.curvature
        }
    }
}

/// The state and the constants of a neuron.
#[derive(Debug, Default)]
pub(super) struct Membrane {
    pub now: f64,
    /// V less `level`. Unlike V, it keeps its sign as it decays.
    pub deviation: f64,
    /// The rest plus the drives.
    pub level: f64,
    /// The end of the last refractory time.
    pub free_at: f64,
    pub currents: Vec<Current>,
    pub adaptation: Vec<Adaptation>,
    /// The exponential draw that the bound on the escape rate must add up to.
    pub budget: f64,
    /// A bound on the height that the budget is already known to fall short of, or infinity.
    pub ceiling: f64,
    /// The times at which to note V, the latest first, and what has been noted.
    pub sample_times: Vec<f64>,
    pub samples: Vec<f64>,
    leak: f64,
    threshold: f64,
    reset: f64,
    refractory: f64,
    softness: f64,
    rate: f64,
}

impl Membrane {
    /// Takes the constants of member `k` of a population.
    pub fn take_constants(&mut self, neuron: &Neuron, k: usize) {
        (self.leak, self.threshold) = (1.0 / neuron.tau.get(k), neuron.threshold.get(k));
        (self.reset, self.refractory) = (neuron.reset.get(k), neuron.refractory.get(k));
        (self.softness, self.rate) = (neuron.softness.get(k), neuron.rate.get(k));
    }

    pub fn gap(&self) -> f64 {
        gap(self.threshold, self.level)
    }

    pub fn is_held(&self) -> bool {
        self.now < self.free_at
    }

    /// Puts V at the reset.
    pub fn hold(&mut self) {
        self.deviation = deviation(self.reset, self.threshold, self.level);
    }

    pub fn set_level(&mut self, level: f64) {
        let below = self.deviation < self.gap();
        self.deviation += self.level - level;
        self.level = level;
        // V may have crept to within rounding of the threshold, but a step does not move it.
        if below {
            self.deviation = self.deviation.min(self.gap().next_down());
        }
        if self.now <= self.free_at {
            self.hold();
        }
    }

    /// Takes an input through its current number `channel`.
    pub fn charge(&mut self, channel: usize, weight: f64) {
        let current = &mut self.currents[channel];
        match current.synapse {
            Synapse::Alpha(rate) => current.feed += weight * rate,
            synapse => current.value += weight * synapse.rate(),
        }
    }

    /// Goes on to its next spike, and returns true; or to `end`, at which it does not look.
    pub fn fire_before(&mut self, end: f64, stream: &mut Stream) -> bool {
        if self.is_held() {
            self.move_to(self.free_at.min(end));
        }
        let fired = if self.softness > 0.0 { self.escape(end, stream) } else { self.cross(end) };
        if fired {
            self.move_to(self.now.max(FIRST_MOMENT));
            self.hold();
            self.free_at = self.now + self.refractory;
            self.adaptation.iter_mut().for_each(|term| term.value += term.jump);
            self.ceiling = f64::INFINITY;
        }
        fired
    }

    fn cross(&mut self, end: f64) -> bool {
        while self.now < end {
            let outlook = self.outlook(end - self.now);
            if outlook.height >= 0.0 {
                return true;
            }
            if outlook.highest(end - self.now) < 0.0 {
                self.move_to(end);
                break;
            }
            let (step, least) = (outlook.safe_time(-outlook.height), self.least_step());
            let there = outlook.slope > 0.0 && (step <= least || -outlook.height <= outlook.noise);
            self.move_to(end.min(self.now + if there { step } else { step.max(least) }));
            if there && self.now < end {
                return true;
            }
        }
        false
    }

    /// Thinning, under bounds that are renewed before they can pass the intensity by much.
    fn escape(&mut self, end: f64, stream: &mut Stream) -> bool {
        while self.now < end {
            let left = end - self.now;
            let outlook = self.outlook(left);
            // Below this height a candidate is unlikely, so a loose bound costs nothing.
            let harmless = -self.softness * (self.rate * left).ln();
            let step = outlook.safe_time((harmless - outlook.height).clamp(self.softness, 1e100));
            let until = end.min(self.now + step.max(self.least_step()));
            // An intensity that outruns the floats has one value until the next of them.
            let sudden = step <= self.least_step();
            let bound =
                outlook.highest(if sudden { 0.0 } else { until - self.now }).min(self.ceiling);
            let intensity = self.rate * (bound / self.softness).min(500.0).exp();
            let candidate = self.now + self.budget / intensity;
            if candidate >= until || candidate.is_nan() {
                self.budget = (self.budget - intensity * (until - self.now)).max(0.0);
                self.move_to(until);
                continue;
            }
            self.move_to(candidate);
            self.budget = stream.exponential();
            if sudden || stream.exponential() * self.softness >= bound - self.outlook(0.0).height {
                return true;
            }
            self.move_to(end.min(self.now + self.least_step()));
        }
        false
    }

    /// A time within which V does not move by more than rounding.
    fn least_step(&self) -> f64 {
        let rates = self.currents.iter().map(|current| current.synapse.rate());
        resolution(self.now).max(2.0 * f64::EPSILON / rates.fold(self.leak, f64::max))
    }

    fn outlook(&self, span: f64) -> Outlook {
        let (leak, gap) = (self.leak, self.gap());
        let (mut height, mut slope) = (self.deviation - gap, -leak * self.deviation);
        let (mut reach, mut curvature, mut size) = (self.deviation.abs(), 0.0, gap.abs());
        // V'' = leak^2 V - leak I + rate (J - I), and |I| never passes |I| + |J|.
        for Current { synapse, value, feed } in &self.currents {
            let (most, rate) = (value.abs() + feed.abs(), synapse.rate());
            slope += value;
            reach += most * span.min(1.0 / rate);
            curvature += (leak + rate) * most + rate * feed.abs();
        }
        for Adaptation { rate, value, .. } in &self.adaptation {
            height -= value;
            slope += rate * value;
            curvature += rate * rate * (-value).max(0.0);
            size += value.abs();
        }
        let noise = 4.0 * f64::EPSILON * (size + self.deviation.abs());
        Outlook { height, slope, curvature: curvature + leak * leak * reach, noise }
    }

    /// Goes on to `time` with no spike, and without passing the end of a refractory time.
    fn move_to(&mut self, time: f64) {
        while let Some(&sample) = self.sample_times.last().filter(|&&sample| sample < time) {
            self.samples.push(self.potential_after(sample - self.now));
            self.sample_times.pop();
        }
        let step = time - self.now;
        let decay = (-self.leak * step).exp();
        let mut deviation = self.deviation * decay;
        for current in &mut self.currents {
            let after = Propagator::new(self.leak, decay, current.synapse.rate(), step);
            deviation += after.from_current * current.value + after.from_feed * current.feed;
            current.value = after.kept * current.value + after.fed * current.feed;
            current.feed *= after.kept;
        }
        self.adaptation.iter_mut().for_each(|term| term.value *= (-term.rate * step).exp());
        if !self.is_held() {
            self.deviation = deviation;
        }
        self.now = time;
    }

    /// Goes on to `end`, which it is known to reach with no spike.
    pub fn coast(&mut self, end: f64) {
        if self.is_held() {
            self.move_to(self.free_at.min(end));
        }
        self.move_to(end);
    }

    /// V after `step`, worked out aside so that looking has no effect on the spikes.
    fn potential_after(&self, step: f64) -> f64 {
        if self.is_held() {
            return self.reset;
        }
        let decay = (-self.leak * step).exp();
        let inputs = self.currents.iter().map(|current| {
            let after = Propagator::new(self.leak, decay, current.synapse.rate(), step);
            after.from_current * current.value + after.from_feed * current.feed
        });
        self.level + (self.deviation * decay + inputs.sum::<f64>())
    }
}
