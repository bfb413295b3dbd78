//! What every method has in common.

use std::ops::AddAssign;

use crate::clock::{Clock, resolution};
use crate::error::{Error, Result};
use crate::events::Events;
use crate::piecewise::Candidate;
use crate::process::{OVERFLOW, Process};
use crate::random::Stream;

/// How far a method is asked to go. It never changes which events happen.
#[derive(Clone, Copy, Debug)]
pub(super) struct Goal {
    /// In elapsed time.
    pub until: f64,
    /// The number of events beyond which none will be used, if there is one.
    pub wanted: Option<u64>,
    /// Whether the run will end at `until`, so that what lies beyond can be forgotten.
    pub last: bool,
}

/// Counts of the work done, which depend on the seed alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Work {
    /// Possible events that were accepted or rejected.
    pub candidates: u64,
    /// Times that a node's input or next candidate was brought up to date.
    pub updates: u64,
}

impl AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.candidates += other.candidates;
        self.updates += other.updates;
    }
}

/// A method at work on one replicate.
pub(super) trait Engine: Send {
    /// Works for a few milliseconds, appending to `events` in elapsed time.
    ///
    /// Returns a time up to which no event is missing: `goal.until` once that is reached.
    fn advance(&mut self, goal: Goal, events: &mut Events) -> Result<f64>;

    /// Frees scratch memory, as the next call may be a long time coming.
    fn rest(&mut self) {}

    fn work(&self) -> Work;
}

/// The node updates after which a sequential method hands back control.
pub(super) const UPDATES_PER_CALL: u64 = 1 << 14;

/// A process and its random stream, as the sequential methods drive them.
pub(super) struct Sampler<P> {
    pub process: P,
    pub stream: Stream,
    pub clock: Clock,
    /// The time of the last candidate or change.
    pub now: f64,
    pub next_id: i64,
    /// The nodes whose intensity has changed since their envelope was last read.
    pub affected: Vec<usize>,
    pub work: Work,
}

impl<P: Process> Sampler<P> {
    pub fn new(process: P, key: u64, clock: Clock, next_id: i64) -> Self {
        let affected = (0..process.n_nodes()).collect();
        Self {
            process,
            stream: Stream(key),
            clock,
            now: 0.0,
            next_id,
            affected,
            work: Work::default(),
        }
    }

    /// Makes the process's next timed change.
    pub fn change(&mut self) {
        self.now = self.process.next_change();
        self.process.change(&mut self.affected);
        self.work.updates += 1;
    }

    /// Moves to a candidate of `node`, and fires it if thinning accepts it.
    #[inline]
    pub fn try_firing(
        &mut self,
        node: usize,
        candidate: Candidate,
        events: &mut Events,
    ) -> Result<()> {
        if candidate.bound > 0.0 {
            if self.process.accept(node, candidate, &mut self.stream)? {
                let parent =
                    self.process.fire(node, candidate.time, self.next_id, &mut self.affected);
                events.push(self.next_id, candidate.time, node, parent);
                self.next_id += 1;
            }
            self.work.candidates += 1;
        }
        self.now = candidate.time;
        self.affected.push(node);
        Ok(())
    }
}

/// Refuses a candidate whose rate has overflowed, or leaves no floats between events.
#[inline]
pub(super) fn check_rate(
    Candidate { time, bound }: Candidate,
    goal: Goal,
    clock: Clock,
) -> Result<()> {
    // Near time 0 floats are dense enough for any rate, so also ask whether the run could end.
    let endless = goal.wanted.is_none() && bound > 1e15 && bound * resolution(goal.until) > 1.0;
    let reason = if bound >= OVERFLOW {
        "an intensity overflowed".into()
    } else if endless || bound * resolution(time) > 1e-2 {
        format!(
            "an intensity of {bound:.3e} is more than the floating-point resolution of time can follow"
        )
    } else {
        return Ok(());
    };
    Err(Error::Explosion { time: clock.time(time), reason })
}
