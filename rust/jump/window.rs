//! Bounds on a rate over a window of time, for thinning.
//!
//! A window is as long as keeps the area between its bounds below 1, so about one candidate is
//! rejected for each renewal. That also keeps it from passing far into a change of the rate.

use super::{Interval, State};
use crate::engine::OVERFLOW;
use crate::support::clock::resolution;
use crate::support::error::Result;

/// A given interval must be this many floats long, or the run would never get anywhere.
const SHORTEST_GIVEN: f64 = 1e3;

/// Derived windows are at least this many floats long.
const SHORTEST: f64 = 1e6;

/// The time before this holds nothing, even under a rate that is infinite at 0.
pub(crate) const EARLIEST: f64 = 1e-150;

/// Covers functions whose rounding is not quite monotone.
const PADDING: f64 = 1e-12;

/// The bounds on a rate up to a time.
pub(super) struct Window {
    pub bounds: Interval,
    pub until: f64,
}

impl State {
    pub(super) fn widen_time(&mut self, from: f64, to: f64) {
        let origin = self.clock.origin;
        self.ranges[self.model.layout.time as usize] =
            Interval { low: origin + from, high: origin + to };
    }

    pub(super) fn given_interval(&mut self, jump: usize, now: f64) -> Result<f64> {
        let Some(interval) = &self.model.channels[jump].interval else { return Ok(f64::INFINITY) };
        match interval.value(&mut self.slots, self.model.layout.time)? {
            length if length >= SHORTEST_GIVEN * resolution(now) => Ok(length),
            length => Err(self.refuse(
                "interval",
                jump,
                "above 0, and long enough for time to move",
                length,
            )),
        }
    }

    /// A window from `now` that ends by `limit`. The state must be at `now`.
    ///
    /// `length` is that to try first, and is left for the next window. `widen` sets the ranges of
    /// the flows between two times.
    pub(super) fn window(
        &mut self,
        jump: usize,
        now: f64,
        limit: f64,
        length: &mut f64,
        widen: impl Fn(&mut Self, f64, f64),
    ) -> Result<Window> {
        let (given, given_end) = (self.given_bounds(jump)?, now + self.given_interval(jump, now)?);
        if given.high.is_finite() {
            // A rate that is off from the start is caught even if no candidate ever falls.
            let rate = self.rate(jump)?;
            self.check_bounds(jump, rate, given)?;
            return Ok(Window { bounds: given, until: given_end });
        }
        self.pin_ranges(jump);
        let range = |state: &mut Self, from: f64, to: f64| {
            state.widen_time(from, to);
            widen(state, from, to);
            state.range(jump)
        };
        // A rate may be infinite at the very start, as that of a Weibull law is.
        let (from, limit, shortest) = (
            now.next_up().max(EARLIEST),
            limit.min(given_end),
            SHORTEST * resolution(now).max(1e-200),
        );
        loop {
            let until = (now + length.max(shortest)).min(limit).max(from);
            let Interval { low, high } = range(self, from, until);
            let waste = (high - low) * (until - now);
            if waste <= 1.0 || high <= 1.25 * low && high.is_finite() || low == high {
                *length *= if waste > 0.3 || until == limit { 1.0 } else { 2.0 };
                // A window ends where the rate is seen to be negative, to be refused there.
                let suspect = low < 0.0 && !self.model.channels[jump].flowing;
                let probes =
                    (0..=8).map(|k| from + (until - from).min(f64::MAX) * f64::from(k) / 8.0);
                let negative =
                    probes.take_while(|_| suspect).find(|&t| range(self, t, t).high < 0.0);
                if low < 0.0 && now > 0.0 || high >= OVERFLOW {
                    self.rate(jump)?;
                }
                let bounds = Interval {
                    low: (low * (1.0 - PADDING)).max(given.low),
                    high: high.max(0.0) * (1.0 + PADDING),
                };
                return Ok(Window { bounds, until: negative.unwrap_or(until) });
            }
            if until - now <= 2.0 * shortest {
                // Arithmetic cannot bound such as x / expm1(x) across 0, but it is continuous there.
                let rate = self.rate(jump)?.max(range(self, until, until).low);
                return Ok(Window { bounds: Interval { low: given.low, high: 2.0 * rate }, until });
            }
            *length = (until - now).min(1e300) / 2.0;
        }
    }
}
