//! The full-scan method (Ogata; Gillespie's direct method; Mascart, Muzy and Reynaud-Bouret, Algorithm 2).
//!
//! The next point is drawn from the sum of all intensities, which is built afresh every time.

use std::ops::Range;

use crate::engine::{Engine, Goal, Pacer, Work};
use crate::loops::process::Process;
use crate::loops::sampler::Sampler;
use crate::piecewise::{Candidate, Piece, Step, pieces, transform};
use crate::scheduler::Scheduler;
use crate::support::error::Result;
use crate::support::events::Events;
use crate::support::state::{Reader, Writer};

pub(crate) struct FullScan<P> {
    sampler: Sampler<P>,
    /// The next candidate and its node. It is current while no node is affected.
    next: (usize, Candidate),
    /// The rate of each node over each span of its envelope.
    spans: Vec<(usize, Range<f64>, f64)>,
}

impl<P: Process> FullScan<P> {
    pub fn new(sampler: Sampler<P>) -> Self {
        Self { sampler, next: (0, Candidate::NEVER), spans: Vec::new() }
    }

    /// The next candidate of the sum of all nodes. It fills `spans`.
    fn scan(&mut self) -> Result<Candidate> {
        let Sampler { process, stream, now, .. } = &mut self.sampler;
        // Step a: the piecewise sum of the envelopes, as far as all of them reach.
        let (mut level, mut steps, mut horizon) =
            (Step::default(), Scheduler::default(), f64::INFINITY);
        self.spans.clear();
        for node in 0..process.n_nodes() {
            let (mut from, mut before) = (*now, 0.0);
            for Piece { rate, until } in process.envelope(node, *now)? {
                if from == *now {
                    level += Step::between(before, rate);
                } else {
                    steps.insert(from, Step::between(before, rate));
                }
                self.spans.push((node, from..until, rate));
                (from, before) = (until, rate);
            }
            horizon = horizon.min(from);
        }
        // Step b: the next point of the sum.
        Ok(transform(pieces(level, &steps, horizon), *now, stream.exponential()))
    }

    /// Step c: the node of a point of the sum, in proportion to its share.
    fn attribute(&mut self, point: Candidate) -> (usize, Candidate) {
        let mut rest = self.sampler.stream.uniform() * point.bound;
        for (node, _, rate) in self.spans.iter().filter(|span| span.1.contains(&point.time)) {
            rest -= rate;
            if rest < 0.0 && point.bound > 0.0 {
                return (*node, Candidate { bound: *rate, ..point });
            }
        }
        (0, Candidate { bound: 0.0, ..point })
    }
}

impl<P: Process> Engine for FullScan<P> {
    fn advance(&mut self, goal: Goal, events: &mut Events) -> Result<f64> {
        let mut pacer = Pacer::new(goal, events, 2);
        let prepared = self.sampler.prepare(&mut pacer, events)?;
        while prepared && pacer.allows(events) {
            if !self.sampler.affected.stale.is_empty() {
                let point = self.scan()?;
                self.next = self.attribute(point);
                self.sampler.affected.stale.clear();
                self.sampler.work.updates += self.sampler.process.n_nodes() as u64;
            }
            let ((node, candidate), change) = (self.next, self.sampler.process.next_change());
            if candidate.time.min(change) > goal.until {
                return Ok(goal.until);
            }
            if change <= candidate.time {
                self.sampler.change()?;
                continue;
            }
            // Step d: update the intensities.
            self.sampler.try_firing(node, candidate, goal, events)?;
        }
        Ok(self.complete())
    }

    fn complete(&self) -> f64 {
        self.sampler.now.next_down()
    }

    fn observe(&mut self, time: f64, values: &mut Vec<f64>) {
        self.sampler.process.observe(time, values);
    }

    fn bytes(&self) -> usize {
        self.sampler.process.bytes() + size_of_val(&*self.spans)
    }

    fn next_id(&self) -> i64 {
        self.sampler.next_id
    }

    fn save(&self, writer: &mut Writer) {
        self.sampler.save(writer, std::iter::once(self.next));
    }

    fn load(&mut self, reader: &mut Reader, now: f64, next_id: i64) -> Result<()> {
        self.sampler.load(reader, now, next_id, |node, candidate| self.next = (node, candidate))
    }

    fn work(&self) -> Work {
        self.sampler.work
    }
}
