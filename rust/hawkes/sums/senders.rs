//! For each node, the recent spikes that may excite it.
//!
//! In a large, sparse network nearly every spike in the log misses a given node. This index lets a
//! scan for a parent skip those. It changes no result, so a checkpoint leaves it out, and where it
//! does not reach back far enough the scan goes on through the log.

use std::collections::VecDeque;

use crate::hawkes::{Coupling, Hawkes, Setup, Spike};
use crate::support::error::Result;
use crate::support::memory::filled;

/// A spike is kept for so many mean lags of its kernel. Few parents are older.
const LAGS: f64 = 12.0;

/// At a higher degree than this, or than the root of the nodes, the index costs more than it saves.
const MOST_CHILDREN: f64 = 400.0;

/// The degree is judged by so many nodes. With fewer in all, any search is short.
const SAMPLE: u64 = 256;

/// A spike that was sent to a node.
#[derive(Clone, Copy)]
struct Entry {
    /// The low bits of its number among the spikes.
    spike: u32,
    /// How many entries earlier the last one of that node is.
    gap: u32,
}

#[derive(Clone)]
pub(super) struct Senders {
    entries: VecDeque<Entry>,
    /// The number of the next entry, and that of each node's latest. There is no entry 0.
    next: u64,
    latest: Vec<u64>,
    /// The time of each spike that is covered, and the entries that it has.
    covered: VecDeque<(f64, usize)>,
    spikes: u32,
    /// How long entries are kept, and how many at most.
    span: f64,
    most: usize,
}

fn exciting(model: &Hawkes, node: u64) -> impl Iterator<Item = &Coupling> {
    let own = model.by_source().of(node).iter().map(|&index| &model.couplings[index as usize]);
    own.filter(|coupling| coupling.peak > 0.0)
}

impl Senders {
    /// An empty index, if the model is sparse enough for one. That must depend on the model alone.
    pub fn new(Setup { model, memory, .. }: &Setup) -> Result<Option<Self>> {
        if model.n_nodes < SAMPLE {
            return Ok(None);
        }
        let sample = (0..SAMPLE).map(|k| k * (model.n_nodes / SAMPLE));
        let children = |node| exciting(model, node).map(move |own| own.graph.degree(node) as f64);
        let degree = sample.flat_map(children).sum::<f64>() / SAMPLE as f64;
        if degree > (model.n_nodes as f64).sqrt().min(MOST_CHILDREN) {
            return Ok(None);
        }
        let kernels = model.couplings.iter().filter(|own| own.peak > 0.0).map(|own| &own.kernel);
        let spans = kernels.map(|kernel| {
            (kernel.delay() + LAGS * (kernel.mean() - kernel.delay())).min(kernel.support())
        });
        Ok(Some(Self {
            entries: VecDeque::new(),
            next: 1,
            latest: filled(0, model.n_nodes as usize, "keeping the senders of each node")?,
            covered: VecDeque::new(),
            spikes: 0,
            span: spans.fold(0.0, f64::max),
            most: (memory / (8 * size_of::<Entry>()) as f64).min(1e9) as usize,
        }))
    }

    pub fn bytes(&self) -> usize {
        let waiting = self.covered.capacity() * size_of::<(f64, usize)>();
        self.entries.capacity() * size_of::<Entry>() + size_of_val(&*self.latest) + waiting
    }

    /// Takes in the spike that is about to join the log.
    pub fn note(&mut self, model: &Hawkes, spike: &Spike) {
        while let Some(&(time, count)) = self.covered.front()
            && (time + self.span < spike.time
                || self.entries.len() + self.covered.len() > self.most)
        {
            self.entries.drain(..count);
            self.covered.pop_front();
        }
        self.spikes = self.spikes.wrapping_add(1);
        let first = self.next;
        for coupling in exciting(model, spike.node) {
            coupling.graph.for_each_child(spike.node, |child, _| {
                let last = std::mem::replace(&mut self.latest[child as usize], self.next);
                let gap = u32::try_from(self.next - last).unwrap_or(u32::MAX);
                self.entries.push_back(Entry { spike: self.spikes, gap });
                self.next += 1;
            });
        }
        self.covered.push_back((spike.time, (self.next - first) as usize));
    }

    /// The spikes that may excite `node`, each once and the latest first, by how many came after them.
    /// It goes on for ever with all those that are not covered.
    pub fn of(&self, node: usize) -> impl Iterator<Item = usize> {
        let mut place = self.latest[node].checked_sub(self.next - self.entries.len() as u64);
        let mut last = None;
        let own = std::iter::from_fn(move || {
            let Entry { spike, gap } = self.entries[place? as usize];
            place = place?.checked_sub(gap.into());
            Some(self.spikes.wrapping_sub(spike) as usize)
        });
        // Several couplings may join the same pair of nodes.
        own.filter(move |&later| last.replace(later) != Some(later)).chain(self.covered.len()..)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use proptest::prelude::*;

    use super::*;
    use crate::graph::{Graph, Population, Random};
    use crate::hawkes::Baseline;
    use crate::kernel::Kernel;
    use crate::support::clock::Clock;

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(64))]

        #[test]
        fn it_skips_only_spikes_that_miss_the_node(
            nodes in prop::collection::vec(0u64..300, 1..200),
            memory in prop_oneof![0.0..1e5, Just(f64::INFINITY)],
            width in 1.0..300.0,
        ) {
            let random = Random::erdos_renyi(&Population::whole(300), 0.02, 1).unwrap();
            let graph = Arc::new(Graph::Random(random));
            let mut model = Hawkes::new(300, Baseline::Uniform(1.0)).unwrap();
            for _ in 0..2 {
                model = model.couple(graph.clone(), Kernel::uniform(width, 0.0).unwrap(), 0.1).unwrap();
            }
            let setup = Setup::new(model, Clock { origin: 0.0 }, Vec::new(), true, memory, false);
            let mut senders = Senders::new(&setup).unwrap().unwrap();
            for (id, &node) in (0..).zip(&nodes) {
                senders.note(&setup.model, &Spike { time: id as f64, node, id, gain: 1.0 });
            }
            let covered = senders.covered.len();
            prop_assert!(memory.is_finite() || covered == nodes.len().min(width as usize + 1));
            for target in 0..300 {
                let reaches = |later: usize| graph.edge(nodes[nodes.len() - 1 - later], target).is_some();
                let expected = (0..nodes.len()).filter(|&later| later >= covered || reaches(later));
                let found = senders.of(target as usize).take_while(|&later| later < nodes.len());
                prop_assert!(found.eq(expected));
            }
        }
    }
}
