//! Running sums of weighted copies of a kernel.
//!
//! The same sums give gradients when they are run backwards in time.

use std::collections::VecDeque;

use super::cascade::Cascade;
use super::mixture::Mixture;
use crate::kernel::{Curve, Histogram, Kernel, Shape};

/// The sum of copies of a shape, which are added in the order of their onsets.
#[derive(Clone)]
pub(super) enum Filter<'a> {
    Decay(Decay),
    Cascade(Cascade),
    Mixture(Mixture),
    Window(Window<'a>),
}

impl<'a> Filter<'a> {
    /// An empty sum, for lags of up to `span`. With `by_shape` it can be differentiated by the
    /// shape of a gamma kernel.
    pub fn new(kernel: &'a Kernel, span: f64, by_shape: bool) -> Self {
        match kernel.shape() {
            Shape::Curve(Curve::Gamma(gamma)) if !by_shape => {
                Cascade::new(gamma.shape, gamma.rate).map(Self::Cascade)
            }
            Shape::Exponential { rate } => Some(Self::Decay(Decay::new(*rate))),
            Shape::Curve(curve @ Curve::Omori(omori)) if curve.end() > span => {
                Mixture::new(omori, span).map(Self::Mixture)
            }
            _ => None,
        }
        .unwrap_or(Self::Window(Window { kernel, pulses: VecDeque::new(), ended: 0.0 }))
    }

    /// Whether the sum is constant between corners.
    #[inline(always)]
    pub fn is_stepped(&self) -> bool {
        matches!(self, Self::Window(window) if matches!(window.kernel.shape(), Shape::Histogram(_)))
    }

    pub fn clear(&mut self) {
        match self {
            Self::Decay(decay) => *decay = Decay::new(decay.rate),
            Self::Cascade(cascade) => cascade.clear(),
            Self::Mixture(mixture) => mixture.clear(),
            Self::Window(window) => {
                window.pulses.clear();
                window.ended = 0.0;
            }
        }
    }

    /// Moves on to `time`. Nothing more than `slack` before it can be asked for afterwards.
    #[inline(always)]
    pub fn seek(&mut self, time: f64, slack: f64) {
        match self {
            Self::Decay(decay) => decay.seek(time),
            Self::Cascade(cascade) => cascade.seek(time),
            Self::Mixture(mixture) => mixture.seek(time),
            Self::Window(window) => window.drop_ended(time - 2.0 * slack),
        }
    }

    #[inline(always)]
    pub fn add(&mut self, onset: f64, weight: f64) {
        match self {
            Self::Decay(decay) => {
                decay.seek(onset);
                decay.sum += weight;
            }
            Self::Cascade(cascade) => cascade.add(onset, weight),
            Self::Mixture(mixture) => mixture.add(onset, weight),
            Self::Window(window) => {
                let before = window.pulses.back().map_or(0.0, |last| last.before + last.weight);
                window.pulses.push_back(Pulse { onset, weight, before });
            }
        }
    }

    /// The left limit of the sum at `time`. A lag within `slack` after a corner counts as on it.
    #[inline(always)]
    pub fn value(&self, time: f64, slack: f64) -> f64 {
        match self {
            Self::Decay(decay) => decay.rate * decay.sum * decay.fade(time),
            Self::Cascade(cascade) => cascade.value(time),
            Self::Mixture(mixture) => mixture.value(time),
            Self::Window(window) => window.value(time, slack),
        }
    }

    /// The integral of the sum up to `time`, which has been sought.
    #[inline]
    pub fn mass(&self, time: f64) -> f64 {
        match self {
            Self::Decay(decay) => decay.mass,
            Self::Cascade(cascade) => cascade.mass,
            Self::Mixture(mixture) => mixture.mass(),
            Self::Window(Window { kernel, pulses, ended }) => {
                let mass =
                    |pulse: &Pulse| pulse.weight * kernel.cdf(time - pulse.onset + kernel.delay());
                ended + pulses.iter().map(mass).sum::<f64>()
            }
        }
    }

    /// The value at `time`, which has been sought. It adds `factor` times the derivatives by the
    /// kernel's parameters to `gradient`.
    #[inline(always)]
    pub fn differentiate(&self, time: f64, slack: f64, factor: f64, gradient: &mut [f64]) -> f64 {
        match self {
            Self::Decay(Decay { rate, sum, aged, .. }) => {
                gradient[0] += factor * (sum - rate * aged);
                rate * sum
            }
            Self::Cascade(cascade) => cascade.differentiate(factor, gradient),
            Self::Mixture(mixture) => mixture.differentiate(factor, gradient),
            Self::Window(window) => window.differentiate(time, slack, factor, gradient),
        }
    }
}

/// Exponentials, in constant time and memory.
#[derive(Clone)]
pub(super) struct Decay {
    rate: f64,
    time: f64,
    /// The sum of `weight * exp(-rate * lag)`, and the same with a factor of `lag`.
    sum: f64,
    aged: f64,
    mass: f64,
}

impl Decay {
    fn new(rate: f64) -> Self {
        Self { rate, time: f64::MIN / 2.0, sum: 0.0, aged: 0.0, mass: 0.0 }
    }

    #[inline(always)]
    fn fade(&self, time: f64) -> f64 {
        if time <= self.time { 1.0 } else { (self.rate * (self.time - time)).exp() }
    }

    #[inline(always)]
    fn seek(&mut self, time: f64) {
        if time > self.time {
            let fade = self.fade(time);
            self.mass += self.sum * (1.0 - fade);
            self.sum *= fade;
            self.aged = self.aged * fade + self.sum * (time - self.time);
            self.time = time;
        }
    }
}

#[derive(Clone)]
struct Pulse {
    onset: f64,
    weight: f64,
    /// The weight of those before it, since the window was last empty.
    before: f64,
}

/// Any shape, by keeping the pulses that have not ended.
#[derive(Clone)]
pub(super) struct Window<'a> {
    kernel: &'a Kernel,
    pulses: VecDeque<Pulse>,
    /// The mass of the others.
    ended: f64,
}

impl Window<'_> {
    #[inline]
    fn drop_ended(&mut self, time: f64) {
        let length = self.kernel.horizon() - self.kernel.delay();
        while let Some(first) = self.pulses.front().filter(|first| time - first.onset > length) {
            self.ended += first.weight * self.kernel.mass();
            self.pulses.pop_front();
        }
    }

    /// The height of each bin and the weight in it, at a cost that does not grow with the pulses.
    fn bins(
        &self,
        histogram: &Histogram,
        time: f64,
        slack: f64,
    ) -> impl Iterator<Item = (f64, f64)> {
        let all = self.pulses.back().map_or(0.0, |last| last.before + last.weight);
        let past = move |edge: f64| {
            let is_past = |pulse: &Pulse| time - pulse.onset > edge + slack;
            match self.pulses.front().filter(|_| edge > 0.0) {
                Some(first) if is_past(first) => {
                    self.pulses.get(self.pulses.partition_point(is_past)).map_or(all, |p| p.before)
                }
                first => first.map_or(all, |first| first.before),
            }
        };
        let mut entered = past(histogram.edges()[0]);
        histogram.bins().map(move |(_, to, height)| {
            let before = std::mem::replace(&mut entered, past(to));
            (height, before - entered)
        })
    }

    fn lags(&self, curve: &Curve, time: f64, slack: f64) -> impl Iterator<Item = (f64, f64)> {
        self.pulses
            .iter()
            .filter_map(move |pulse| Some((curve.clamp(time - pulse.onset, slack)?, pulse.weight)))
    }

    fn value(&self, time: f64, slack: f64) -> f64 {
        match self.kernel.shape() {
            Shape::Histogram(bins) => self.bins(bins, time, slack).map(|(h, w)| h * w).sum(),
            Shape::Curve(curve) => {
                self.lags(curve, time, slack).map(|(lag, w)| w * curve.within(lag)).sum()
            }
            Shape::Exponential { .. } => unreachable!("exponentials have a filter of their own"),
        }
    }

    fn differentiate(&self, time: f64, slack: f64, factor: f64, gradient: &mut [f64]) -> f64 {
        let mut value = 0.0;
        if let Shape::Histogram(histogram) = self.kernel.shape() {
            for ((height, weight), sum) in self.bins(histogram, time, slack).zip(gradient) {
                value += height * weight;
                *sum += factor * weight;
            }
        } else if let Some(curve) = self.kernel.curve() {
            for (lag, weight) in self.lags(curve, time, slack) {
                let (density, parts) = curve.density_gradient(lag);
                value += weight * density;
                gradient
                    .iter_mut()
                    .zip(parts)
                    .for_each(|(sum, part)| *sum += factor * weight * part);
            }
        }
        value
    }
}
