//! The events that have no parent within the run, for the methods that take one at a time.

use std::sync::Arc;

use super::Background;
use crate::engine::{Goal, check_rate};
use crate::hawkes::methods::legacy::Heirs;
use crate::hawkes::methods::unborn::Unborn;
use crate::piecewise::Candidate;
use crate::support::clock::Clock;
use crate::support::error::Result;

/// The background of one replicate and the offspring of its history, in time order.
pub(in crate::hawkes::methods) struct Immigrants {
    pub background: Arc<Background>,
    pub heirs: Heirs,
    key: u64,
    /// The events that have been drawn and not taken, the latest first.
    waiting: Vec<Unborn>,
    /// All up to this time have been drawn.
    pub drawn: f64,
}

/// About this many are drawn at a time.
const STRETCH: f64 = 1024.0;

impl Immigrants {
    pub fn new(background: Arc<Background>, heirs: Heirs, key: u64) -> Self {
        Self { background, heirs, key, waiting: Vec::new(), drawn: 0.0 }
    }

    #[inline]
    pub fn peek(&self) -> Option<&Unborn> {
        self.waiting.last()
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Unborn> {
        self.waiting.pop()
    }

    /// Draws the next stretch, once all before it have been taken.
    pub fn draw(&mut self, goal: Goal, clock: Clock) -> Result<()> {
        let aim = self.background.least_stretch().max(STRETCH);
        let until = self.heirs.reach(self.drawn)?.min(goal.until);
        let stretch = |count: f64| {
            let end = self.background.time_after(self.drawn, count);
            let span = self.drawn..end.max(self.drawn.next_up()).min(until);
            (self.background.expected(&span), span)
        };
        // The count is that of the busiest stream, and there may be many others like it.
        let (mut count, (mut expected, mut span)) = (aim, stretch(aim));
        while expected > 4.0 * aim && count > 1.0 {
            count *= aim / expected;
            (expected, span) = stretch(count.max(1.0));
        }
        // Part of that count only covers rounding, so it gives the rate only when it is large.
        if expected > STRETCH / 2.0 {
            let bound = expected / (span.end - span.start);
            check_rate(Candidate { time: span.start, bound }, goal, clock)?;
        }
        let outcome = self.background.draw(self.key, &span, 0, 1, &mut self.waiting);
        outcome.inspect_err(|_| self.waiting.clear())?;
        self.waiting.extend_from_slice(self.heirs.within(&span));
        self.waiting.sort_by_key(|event| std::cmp::Reverse((event.time.to_bits(), event.key)));
        self.drawn = span.end;
        Ok(())
    }
}
