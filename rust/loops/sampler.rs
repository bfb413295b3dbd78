//! What full scan and local graph both do with a candidate.

use super::process::{Affected, Fired, Process};
use crate::engine::{Goal, Pace, Pacer, Work, check_rate};
use crate::piecewise::Candidate;
use crate::support::clock::Clock;
use crate::support::error::Result;
use crate::support::events::Events;
use crate::support::random::Stream;
use crate::support::state::{Reader, Table, Writer, row};

const STREAM: Table<1> = Table("stream", ["key"]);
const CANDIDATES: Table<3> = Table("candidates", ["node", "time", "bound"]);

/// A process and its random stream, as the sequential methods drive them.
pub(crate) struct Sampler<P> {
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

    /// Judges a candidate by the envelope at its own time. Under a steep link, the one that it was
    /// drawn from can be any factor above an intensity that has decayed since.
    #[cold]
    fn check_afresh(&mut self, node: usize, candidate: Candidate, goal: Goal) -> Result<()> {
        let first = self.process.envelope(node, candidate.time)?.next();
        let bound = first.map_or(candidate.bound, |piece| piece.rate);
        check_rate(Candidate { bound, ..candidate }, goal, self.clock)
    }

    /// Moves to a candidate of `node`, and fires it if thinning accepts it.
    #[inline(always)]
    pub fn try_firing(
        &mut self,
        node: usize,
        candidate: Candidate,
        goal: Goal,
        events: &mut Events,
    ) -> Result<()> {
        match goal.pace {
            Pace::Linear => check_rate(candidate, goal, self.clock)?,
            Pace::Unbounded if check_rate(candidate, goal, self.clock).is_err() => {
                self.check_afresh(node, candidate, goal)?
            }
            _ => {}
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
