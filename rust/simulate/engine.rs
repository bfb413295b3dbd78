//! What every method has in common.

use std::ops::AddAssign;
use std::time::{Duration, Instant};

use crate::clock::{Clock, resolution};
use crate::error::{Error, Result};
use crate::events::Events;
use crate::piecewise::Candidate;
use crate::process::{Affected, Fired, OVERFLOW, Process};
use crate::random::Stream;
use crate::state::{Reader, Table, Writer, row};

/// How far a method is asked to go. It never changes which events happen.
#[derive(Clone, Copy, Debug)]
pub(super) struct Goal {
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
pub(super) enum Pace {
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

/// A method at work on one replicate.
pub(super) trait Engine: Send {
    /// Works for a few milliseconds, appending to `events` in elapsed time.
    ///
    /// Returns a time up to which no event is missing: `goal.until` once that is reached.
    fn advance(&mut self, goal: Goal, events: &mut Events) -> Result<f64>;

    /// A time up to which no event is missing, even if the last call failed.
    fn complete(&self) -> f64;

    /// Appends what a trajectory reports at `time`, which has just been reached.
    fn observe(&mut self, _time: f64, _values: &mut Vec<f64>) {}

    /// Frees scratch memory, as the next call may be a long time coming.
    fn rest(&mut self) {}

    /// The work done since this engine was made.
    fn work(&self) -> Work;

    fn next_id(&self) -> i64;

    /// Writes the state, once a goal has been reached.
    fn save(&self, writer: &mut Writer);

    /// Takes a new engine with no history to the state that was saved on reaching `now`.
    fn load(&mut self, reader: &mut Reader, now: f64, next_id: i64) -> Result<()>;
}

/// Tells a sequential method when to hand back control. Its steps vary too much to be counted.
pub(super) struct Pacer {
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

const STREAM: Table<1> = Table("stream", ["key"]);
const CANDIDATES: Table<3> = Table("candidates", ["node", "time", "bound"]);

/// A process and its random stream, as the sequential methods drive them.
pub(super) struct Sampler<P> {
    pub process: P,
    pub stream: Stream,
    pub clock: Clock,
    /// The time of the last candidate or change.
    pub now: f64,
    pub next_id: i64,
    pub affected: Affected,
    pub work: Work,
}

impl<P: Process> Sampler<P> {
    pub fn new(process: P, key: u64, clock: Clock, next_id: i64) -> Self {
        let affected = Affected { stale: (0..process.n_nodes()).collect(), additions: Vec::new() };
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

    /// Writes the state, with the `candidates` that have been drawn for it.
    pub fn save(&self, writer: &mut Writer, candidates: impl Iterator<Item = (usize, Candidate)>) {
        writer.put(&STREAM, [row![self.stream.0]]);
        writer.put(&CANDIDATES, candidates.map(|(node, next)| row![node, next.time, next.bound]));
        self.process.save(writer);
    }

    /// The inverse of [`Self::save`], which hands each candidate to `keep`.
    pub fn load(
        &mut self,
        reader: &mut Reader,
        now: f64,
        next_id: i64,
        mut keep: impl FnMut(usize, Candidate),
    ) -> Result<()> {
        (self.now, self.next_id, self.stream) =
            (now, next_id, Stream(reader.only(&STREAM)?[0].unsigned()?));
        self.affected.stale.clear();
        for [node, time, bound] in reader.rows(&CANDIDATES)? {
            keep(
                node.index(self.process.n_nodes())?,
                Candidate { time: time.time_from(now)?, bound: bound.float()? },
            );
        }
        self.process.load(reader, now)
    }

    /// Lets the process take in its history. Returns whether it is through with it.
    pub fn prepare(&mut self, pacer: &mut Pacer, events: &Events) -> Result<bool> {
        while !self.process.prepare()? {
            if !pacer.allows(events) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Makes the process's next timed change.
    pub fn change(&mut self) -> Result<()> {
        let time = self.process.next_change();
        self.process.change(&mut self.affected, &mut self.stream)?;
        self.now = time;
        self.work.updates += 1;
        Ok(())
    }

    /// Moves to a candidate of `node`, and fires it if thinning accepts it.
    #[inline]
    pub fn try_firing(
        &mut self,
        node: usize,
        candidate: Candidate,
        goal: Goal,
        events: &mut Events,
    ) -> Result<()> {
        if matches!(goal.pace, Pace::Linear | Pace::Unbounded) {
            check_rate(candidate, goal, self.clock)?;
        }
        if candidate.bound > 0.0 {
            // A caller's function may be interrupted, and is then tried again with the same draws.
            let mut stream = self.stream.clone();
            if self.process.accept(node, candidate, &mut stream)? {
                let Fired { parent, mark } = self.process.fire(
                    node,
                    candidate.time,
                    self.next_id,
                    &mut self.affected,
                    &mut stream,
                )?;
                events.push(self.next_id, candidate.time, node, parent, mark);
                self.next_id += 1;
            }
            self.stream = stream;
            self.work.candidates += 1;
        }
        self.now = candidate.time;
        self.affected.stale.push(node);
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

pub(super) fn out_of_memory(time: f64) -> Error {
    Error::Explosion {
        time,
        reason:
            "more events have been triggered than memory can hold (method=\"local-graph\" does not \
                  hold them before they are due)"
                .into(),
    }
}
