//! What the tight loops for plain reactions share.

use super::{Direct, Selector};
use crate::jump::JumpProcess;
use crate::support::error::Result;
use crate::support::events::Events;

/// A faster way through the candidates up to a time, which gives the draws and the events of the
/// main loop. It may stop early, and leaves a candidate drawn unless it fails.
pub(super) type Burst<D> = fn(&mut D, &JumpProcess, f64, &mut Events) -> Result<()>;

/// The events of a burst, and the number of its candidates.
pub(super) struct Tally {
    pub times: [f64; Self::MOST],
    pub jumps: [i64; Self::MOST],
    pub events: usize,
    pub candidates: usize,
}

impl Tally {
    pub const MOST: usize = 512;
}

impl Default for Tally {
    fn default() -> Self {
        Self { times: [0.0; Self::MOST], jumps: [0; Self::MOST], events: 0, candidates: 0 }
    }
}

impl<S: Selector, const BRACKETED: bool> Direct<S, BRACKETED> {
    pub(super) fn publish(&mut self, tally: &Tally, events: &mut Events) {
        events.id.extend(self.next_id..self.next_id + tally.events as i64);
        events.time.extend(&tally.times[..tally.events]);
        events.node.extend(&tally.jumps[..tally.events]);
        self.next_id += tally.events as i64;
        self.work.candidates += tally.candidates as u64;
    }
}
