//! The spikes whose inputs have not all arrived.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::setup::Setup;

/// A spike that has its id.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sent {
    pub id: i64,
    pub time: f64,
    pub node: u32,
}

/// The inputs of a spike along one wave, which are made in the first slice that one could reach.
#[derive(Clone, Copy, Debug)]
pub(super) struct Departure {
    pub slice: u64,
    pub spike: Sent,
    /// The number of its node within the population.
    pub member: u64,
    pub wave: usize,
}

/// The slice, id, wave, bits of the time and node of a departure, in the order that they sort by.
type Key = (u64, i64, usize, u64, u32);

#[derive(Debug, Default)]
pub(super) struct Transit {
    waiting: BinaryHeap<Reverse<Key>>,
    /// Spikes whose inputs have been made, with a slice before which those will have arrived.
    departed: VecDeque<(u64, Sent)>,
}

impl Transit {
    pub fn add(&mut self, setup: &Setup, Sent { id, time, node }: Sent) {
        for wave in setup.waves_of[setup.parts().population_of(node.into())].clone() {
            let slice = setup.grid.slice_of(time + setup.waves[wave].delay);
            self.waiting.push(Reverse((slice, id, wave, time.to_bits(), node)));
        }
    }

    /// Moves those that are due before slice `end` to `due`.
    pub fn take(&mut self, setup: &Setup, end: u64, due: &mut Vec<Departure>) {
        while let Some(&Reverse((slice, id, wave, time, node))) =
            self.waiting.peek().filter(|next| next.0.0 < end)
        {
            let member =
                u64::from(node) - setup.parts().firsts[setup.parts().population_of(node.into())];
            due.push(Departure {
                slice,
                spike: Sent { id, time: f64::from_bits(time), node },
                member,
                wave,
            });
            self.waiting.pop();
        }
    }

    /// Notes that the inputs of `due` arrive before slice `latest`, and forgets what has before `now`.
    pub fn retire(&mut self, due: &mut Vec<Departure>, latest: u64, now: u64) {
        self.departed.extend(due.drain(..).map(|departure| (latest, departure.spike)));
        while self.departed.front().is_some_and(|oldest| oldest.0 <= now) {
            self.departed.pop_front();
        }
    }

    pub fn bytes(&self) -> f64 {
        (self.waiting.len() * size_of::<Key>() + self.departed.len() * size_of::<(u64, Sent)>())
            as f64
    }

    /// Each spike once, by id.
    pub fn spikes(&self) -> Vec<Sent> {
        let waiting = self.waiting.iter().map(|&Reverse((_, id, _, time, node))| Sent {
            id,
            time: f64::from_bits(time),
            node,
        });
        let mut spikes = Vec::from_iter(waiting.chain(self.departed.iter().map(|each| each.1)));
        spikes.sort_unstable_by_key(|spike| spike.id);
        spikes.dedup_by_key(|spike| spike.id);
        spikes
    }
}
