//! The local-graph method (Mascart, Muzy and Reynaud-Bouret, Algorithm 3).
//!
//! Every node keeps a candidate in a queue, and an event redraws only those of the nodes that it
//! affects. Thinning goes in step with the main loop: a candidate is judged when it is due.

use super::engine::{Engine, Goal, Sampler, UPDATES_PER_CALL, Work, check_rate};
use super::queue::Queue;
use crate::error::Result;
use crate::events::Events;
use crate::piecewise::{Candidate, transform};
use crate::process::Process;

pub(super) struct LocalGraph<P, Q> {
    sampler: Sampler<P>,
    queue: Q,
    /// The bound under which each node's candidate was drawn.
    bounds: Vec<f64>,
}

impl<P: Process, Q: Queue> LocalGraph<P, Q> {
    pub fn new(sampler: Sampler<P>) -> Self {
        let n_nodes = sampler.process.n_nodes();
        Self { sampler, queue: Q::new(n_nodes), bounds: vec![0.0; n_nodes] }
    }
}

impl<P: Process, Q: Queue> Engine for LocalGraph<P, Q> {
    fn advance(&mut self, goal: Goal, events: &mut Events) -> Result<f64> {
        let Self { sampler, queue, bounds } = self;
        let (pause, before) = (sampler.work.updates + UPDATES_PER_CALL, events.len());
        while sampler.work.updates < pause && goal.wanted != Some((events.len() - before) as u64) {
            if let Some(node) = sampler.affected.pop() {
                // Step a: the next possible point of each affected node.
                let envelope = sampler.process.envelope(node, sampler.now);
                let next = transform(envelope, sampler.now, sampler.stream.exponential());
                // Step b: it replaces the old one in the queue.
                queue.set(node, next.time);
                bounds[node] = next.bound;
                sampler.work.updates += 1;
                continue;
            }
            // Step c: the earliest point of all.
            let (time, node) = queue.first();
            let change = sampler.process.next_change();
            if time.min(change) > goal.until {
                return Ok(goal.until);
            }
            if change <= time {
                sampler.change();
                continue;
            }
            // Steps d and e: find the node's children and update their intensities.
            let candidate = Candidate { time, bound: bounds[node] };
            check_rate(candidate, goal, sampler.clock)?;
            sampler.try_firing(node, candidate, events)?;
        }
        Ok(sampler.now.next_down())
    }

    fn work(&self) -> Work {
        self.sampler.work
    }
}
