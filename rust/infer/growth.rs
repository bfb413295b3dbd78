//! Exponential kernels between observed events, at one multiplication a pair.
//!
//! `exp(-rate * (t - s))` is the ratio of the two events' growths since an origin, and those are
//! worked out once for all nodes. The origin moves now and then, long before they overflow.

use super::observed::Arrival;
use super::stretch::{Feed, Stretch};
use crate::support::vectors::{exp, nearest_integer, with_vectors};

/// The time constants from one origin to the next.
const EPOCH: f64 = 128.0;

pub(super) struct Growth {
    rate: f64,
    epoch: f64,
    frequency: f64,
    /// For each event, `exp(rate * (time - origin))` with the nearest origin.
    factors: Vec<f64>,
}

/// The factor from a sum at one origin to a later one, which is seldom worked out anew.
struct Bridge {
    rate: f64,
    delay: f64,
    gap: f64,
    factor: f64,
}

impl Bridge {
    #[inline(always)]
    fn over(&mut self, gap: f64) -> f64 {
        if gap != self.gap {
            // The limit is reached only while the sum is empty.
            (self.gap, self.factor) =
                (gap, (self.rate * (self.delay - gap)).min(2.0 * EPOCH).exp());
        }
        self.factor
    }
}

impl Growth {
    /// `None` if floats are too coarse to place the origins within a record of this `span`.
    pub fn new(rate: f64, times: &[f64], span: f64) -> Option<Self> {
        let epoch = Some(EPOCH / rate).filter(|epoch| epoch.is_finite() && rate * span < 1e14)?;
        let mut growth = Self { rate, epoch, frequency: 1.0 / epoch, factors: Vec::new() };
        let mut factors = times.to_vec();
        with_vectors(
            #[inline(always)]
            || {
                factors
                    .iter_mut()
                    .for_each(|time| *time = exp(rate * (*time - growth.origin(*time))));
            },
        );
        growth.factors = factors;
        Some(growth)
    }

    #[inline(always)]
    fn origin(&self, time: f64) -> f64 {
        nearest_integer(time * self.frequency) * self.epoch
    }

    fn bridge(&self, delay: f64) -> Bridge {
        Bridge { rate: self.rate, delay, gap: f64::NAN, factor: 0.0 }
    }

    /// Adds what arrives through `feed` to the `inputs` at `events`.
    #[inline(never)]
    pub fn push(&self, stretch: &Stretch, feed: &Feed, events: &[u32], inputs: &mut [f64]) {
        let (times, margin) = (&*stretch.scorer.data.time, feed.margin(stretch.scorer.data.slack));
        let (mut arrivals, mut bridge) = (feed.arrivals, self.bridge(feed.delay));
        let (mut sum, mut origin, height) = (0.0, f64::MIN, self.rate * feed.weight);
        for (&event, input) in events.iter().zip(inputs) {
            let time = times[event as usize];
            while let [arrival, later @ ..] = arrivals
                && let sent = times[arrival.event as usize]
                && sent + feed.delay + margin < time
            {
                if self.origin(sent) != origin {
                    sum *= (self.rate * (origin - self.origin(sent))).exp();
                    origin = self.origin(sent);
                }
                sum += feed.edge(arrival)
                    * stretch.gain(arrival)
                    * self.factors[arrival.event as usize];
                arrivals = later;
            }
            *input += height
                * (sum / self.factors[event as usize])
                * bridge.over(self.origin(time) - origin);
        }
    }

    /// Calls `visit` with each arrival and the sum over the later `events` of `slopes`
    /// times the kernel, and with the derivative of that by the rate.
    #[inline(always)]
    pub fn pull(
        &self,
        stretch: &Stretch,
        feed: &Feed,
        mut events: &[u32],
        slopes: &[f64],
        mut visit: impl FnMut(&Arrival, f64, f64),
    ) {
        let (times, margin) = (&*stretch.scorer.data.time, feed.margin(stretch.scorer.data.slack));
        // The sum of slope / growth, and the same with a factor of the time since the origin.
        let (mut sum, mut aged, mut origin, mut bridge) =
            (0.0, 0.0, f64::MAX, self.bridge(feed.delay));
        for arrival in feed.arrivals.iter().rev() {
            let sent = times[arrival.event as usize];
            while let [earlier @ .., event] = events
                && let time = times[*event as usize]
                && sent + feed.delay + margin < time
            {
                if self.origin(time) != origin {
                    let gap = origin - self.origin(time);
                    let fade = (-self.rate * gap).exp();
                    (sum, aged, origin) =
                        (sum * fade, aged * fade + sum * fade * gap, self.origin(time));
                }
                let part = slopes[earlier.len()] / self.factors[*event as usize];
                (sum, aged, events) = (sum + part, aged + part * (time - origin), earlier);
            }
            let scale =
                self.factors[arrival.event as usize] * bridge.over(origin - self.origin(sent));
            let lagged = aged + sum * (origin - sent - feed.delay);
            visit(arrival, self.rate * (sum * scale), (sum - self.rate * lagged) * scale);
        }
    }
}
