//! Noticing a runaway whose events grow dearer as they crowd together.
//!
//! Under a tabulated kernel an event costs as much as there are others within the kernel. Such a run
//! would never get to the counts from which [`super::runaway`] judges growth.

use std::collections::{HashMap, VecDeque};

use super::plan::Plan;
use crate::support::error::Error;

#[derive(Debug, Default)]
pub(super) struct Crowd {
    /// The elapsed times and the nodes of the events within one kernel.
    recent: VecDeque<(f64, i64)>,
    counts: HashMap<i64, u64>,
}

impl Crowd {
    /// Takes in the next events. If one is too many, gives its row and the error.
    pub fn watch(&mut self, plan: &Plan, times: &[f64], nodes: &[i64]) -> Option<(usize, Error)> {
        let (span, most) = plan.subject.crowding?;
        for (row, (&time, &node)) in times.iter().zip(nodes).enumerate() {
            while let Some(&(_, old)) = self.recent.front().filter(|old| old.0 < time - span) {
                self.recent.pop_front();
                self.counts.entry(old).and_modify(|count| *count -= 1);
            }
            self.recent.push_back((time, node));
            let count = self.counts.entry(node).or_default();
            *count += 1;
            if *count as f64 > most {
                let reason = format!(
                    "node {node} has fired {count} times within one kernel, of length {span}. Add a \
                     refractory time, lower the excitation, or pass max_events to run it anyway"
                );
                return Some((row, Error::Explosion { time: plan.clock.time(time), reason }));
            }
        }
        None
    }
}
