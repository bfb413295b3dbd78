//! What the driver and the methods of every kind of model agree on.

mod options;

pub use options::{Method, Options, QueueKind, Shard};

use std::ops::AddAssign;
use std::time::{Duration, Instant};

use crate::piecewise::Candidate;
use crate::support::clock::{Clock, resolution};
use crate::support::error::{Error, Result};
use crate::support::events::Events;
use crate::support::state::{Reader, Writer};

/// Envelopes stop at this rate, so that their sums stay finite. Reaching it is an explosion.
pub(crate) const OVERFLOW: f64 = 1e280;

/// How far a method is asked to go. It never changes which events happen.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal {
    /// In elapsed time.
    pub until: f64,
    /// The number of events beyond which none will be used, if there is one.
    pub wanted: Option<u64>,
    /// When the run will end, so that what lies beyond can be forgotten. It may be infinite.
    pub end: f64,
    pub pace: Pace,
}

/// What a rate that is too high for the floats means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pace {
    /// A linear model has not run away, so the floats are too coarse.
    Linear,
    /// The model has run away.
    Unbounded,
    /// Nothing: it just makes a node fire as its dead time ends.
    Refractory,
    /// Nothing unless it lasts: it is a fast reaction.
    Bursts,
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

/// Makes the engine of a replicate from its random key.
type Factory = Box<dyn Fn(u64) -> Result<Box<dyn Engine>> + Send + Sync>;

/// What the driver needs to know of a model.
pub struct Subject {
    pub(crate) n_nodes: u64,
    pub(crate) marked: bool,
    pub(crate) pace: Pace,
    /// A total rate that only a runaway explains, which may be infinite.
    pub(crate) suspicious_rate: f64,
    /// A length of time, and the events of one node within it that only a runaway explains.
    pub(crate) crowding: Option<(f64, f64)>,
    pub(crate) factory: Factory,
}

/// Anything that can be simulated. Only this crate's models implement it.
pub trait Simulable {
    /// Checks the options against the model, and settles those that the model decides.
    #[doc(hidden)]
    fn subject(self, options: &mut Options, clock: Clock) -> Result<Subject>;
}

/// A method at work on one replicate.
pub(crate) trait Engine: Send {
    /// Works for a few milliseconds, appending to `events` in elapsed time.
    ///
    /// Returns a time up to which no event is missing: `goal.until` once that is reached.
    fn advance(&mut self, goal: Goal, events: &mut Events) -> Result<f64>;

    /// A time up to which no event is missing, even if the last call failed.
    fn complete(&self) -> f64;

    /// Appends what a trajectory reports at `time`, which has just been reached.
    fn observe(&mut self, _time: f64, _values: &mut Vec<f64>) {}

    /// Appends what its probes have noted up to `until`, and forgets it.
    fn take_probed(&mut self, _until: f64, _values: &mut Vec<f64>) {}

    /// Frees scratch memory, as the next call may be a long time coming.
    fn rest(&mut self) {}

    /// Roughly the memory that it holds between calls.
    fn bytes(&self) -> usize {
        0
    }

    /// The work done since this engine was made.
    fn work(&self) -> Work;

    fn next_id(&self) -> i64;

    /// Writes the state, once a goal has been reached.
    fn save(&self, writer: &mut Writer);

    /// Takes a new engine with no history to the state that was saved on reaching `now`.
    fn load(&mut self, reader: &mut Reader, now: f64, next_id: i64) -> Result<()>;
}

/// Tells a sequential method when to hand back control. Its steps vary too much to be counted.
pub(crate) struct Pacer {
    started: Instant,
    steps: u32,
    /// The steps between looks at the clock.
    stride: u32,
    /// The length of the event list at which no more are wanted.
    enough: usize,
}

impl Pacer {
    pub fn new(goal: Goal, events: &Events, stride: u32) -> Self {
        let enough =
            goal.wanted.map_or(usize::MAX, |wanted| events.len().saturating_add(wanted as usize));
        Self { started: Instant::now(), steps: 0, stride, enough }
    }

    /// Whether to take another step.
    #[inline]
    pub fn allows(&mut self, events: &Events) -> bool {
        self.steps += 1;
        events.len() < self.enough
            && (!self.steps.is_multiple_of(self.stride)
                || self.started.elapsed() < Duration::from_millis(2))
    }
}

/// Refuses a candidate whose rate has overflowed, or leaves no floats between events.
#[inline]
pub(crate) fn check_rate(
    Candidate { time, bound }: Candidate,
    goal: Goal,
    clock: Clock,
) -> Result<()> {
    // Near time 0 floats are dense enough for any rate, so also ask whether the run could end.
    let endless = goal.wanted.is_none() && bound > 1e15 && bound * resolution(goal.until) > 1.0;
    if !(endless || bound >= OVERFLOW || bound * resolution(time) > 1e-2) {
        return Ok(());
    }
    if goal.pace == Pace::Linear {
        let time = if endless { goal.until } else { time };
        let needed_by = format!("an intensity of {bound:.3e}");
        return Err(Error::Resolution {
            time: clock.time(time),
            resolution: resolution(time),
            needed_by,
        });
    }
    let reason = if bound >= OVERFLOW {
        "an intensity overflowed".into()
    } else {
        format!(
            "an intensity of {bound:.3e} is more than the floating-point resolution of time can follow"
        )
    };
    Err(Error::Explosion { time: clock.time(time), reason })
}

pub(crate) fn out_of_memory(time: f64) -> Error {
    Error::Explosion {
        time,
        reason:
            "more events have been triggered than memory can hold (method=\"local-graph\" does not \
                  hold them before they are due)"
                .into(),
    }
}
