//! The local-graph method (Mascart, Muzy and Reynaud-Bouret, Algorithm 3).
//!
//! Every node keeps a candidate in a queue, and an event redraws only those of the nodes that it
//! affects. Thinning goes in step with the main loop: a candidate is judged when it is due. For a
//! jump process this is the next-reaction method, and with thinning Zagatti's Coevolve.

use super::draws::Draws;
use super::queue::Queue;
use crate::engine::{Engine, Goal, Pacer, Work};
use crate::loops::process::Process;
use crate::loops::sampler::Sampler;
use crate::piecewise::{Candidate, transform};
use crate::support::error::Result;
use crate::support::events::Events;
use crate::support::state::{Reader, Writer};

pub(crate) struct LocalGraph<P, Q> {
    sampler: Sampler<P>,
    queue: Q,
    candidates: Vec<Candidate>,
    /// Empty unless envelopes are single pieces.
    draws: Draws,
}

impl<P: Process, Q: Queue> LocalGraph<P, Q> {
    pub fn new(sampler: Sampler<P>) -> Self {
        let n_nodes = sampler.process.n_nodes();
        Self {
            draws: Draws::new(if P::SINGLE_PIECE { n_nodes } else { 0 }),
            sampler,
            queue: Q::new(n_nodes),
            candidates: vec![Candidate::NEVER; n_nodes],
        }
    }

    /// Draws the next possible point of `node` from its whole intensity.
    #[inline(always)]
    fn draw(&mut self, node: usize) -> Result<Candidate> {
        let Sampler { process, stream, now, .. } = &mut self.sampler;
        let envelope = process.envelope(node, *now)?;
        let bounded = match P::SINGLE_PIECE {
            true => self.draws.candidate(node, envelope, *now, stream),
            false => transform(envelope, *now, stream.exponential()),
        };
        let exact = process.exact_point(node, *now, stream);
        Ok(if exact.time < bounded.time { exact } else { bounded })
    }

    #[inline(always)]
    fn replace(&mut self, node: usize, candidate: Candidate) {
        self.queue.set(node, candidate.time);
        self.candidates[node] = candidate;
        self.sampler.work.updates += 1;
    }
}

impl<P: Process, Q: Queue> Engine for LocalGraph<P, Q> {
    fn advance(&mut self, goal: Goal, events: &mut Events) -> Result<f64> {
        let mut pacer = Pacer::new(goal, events, 64);
        let prepared = self.sampler.prepare(&mut pacer, events)?;
        while prepared && pacer.allows(events) {
            // Step a: the next possible point of each affected node. Step b: it takes the place
            // of the old one in the queue.
            while let Some((node, point)) = self.sampler.affected.additions.pop() {
                if point.time < self.candidates[node].time {
                    self.replace(node, point);
                }
            }
            if let Some(&node) = self.sampler.affected.stale.last() {
                let candidate = self.draw(node)?;
                self.sampler.affected.stale.pop();
                self.replace(node, candidate);
                if !self.sampler.affected.stale.is_empty() {
                    continue;
                }
            }
            // Step c: the earliest point of all.
            let (sampler, (time, node)) = (&mut self.sampler, self.queue.first());
            let change = sampler.process.next_change();
            if time.min(change) > goal.until {
                return Ok(goal.until);
            }
            if change <= time {
                sampler.change()?;
                continue;
            }
            // Steps d and e: find the node's children and update their intensities.
            let first = self.candidates[node];
            let (node, candidate) = match P::SINGLE_PIECE {
                true => self.draws.spend(node, first, &mut sampler.affected, &mut sampler.stream),
                false => (node, first),
            };
            sampler.try_firing(node, candidate, goal, events)?;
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
        // The queue and the list of stale nodes take about twice as much as the candidates.
        self.sampler.process.bytes() + 3 * size_of_val(&*self.candidates)
    }

    fn next_id(&self) -> i64 {
        self.sampler.next_id
    }

    fn save(&self, writer: &mut Writer) {
        self.sampler.save(writer, self.candidates.iter().copied().enumerate());
        self.draws.save(writer);
    }

    fn load(&mut self, reader: &mut Reader, now: f64, next_id: i64) -> Result<()> {
        self.draws.load(reader)?;
        self.sampler.load(reader, now, next_id, |node, candidate| {
            self.queue.set(node, candidate.time);
            self.candidates[node] = candidate;
        })
    }

    fn work(&self) -> Work {
        self.sampler.work
    }
}
