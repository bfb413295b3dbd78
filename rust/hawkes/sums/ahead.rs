//! The inputs of many candidates at once, with each thread owning some of the targets.
//!
//! No event acts sooner than the shortest delay, so within that time the arrivals are all known
//! before any candidate is judged. Every sum takes the same additions in the same order as it does
//! one candidate at a time, so the events are the same.

use super::{Effect, Sums, couplings_of};
use crate::support::threads::{self, for_each};

/// A large graph's targets are sorted into parts of this many, whose sums fit in the cache.
const PART_BITS: u32 = u16::BITS;

/// Fewer synapses than this are not worth handing to threads, and more would be a long wait.
const FEWEST_SYNAPSES: f64 = 2e4;
const MOST_SYNAPSES: u64 = 3_000_000;

/// A spike on its way through one coupling.
struct Delivery {
    coupling: usize,
    node: u64,
    /// The array that it adds to, and what it adds.
    array: usize,
    amount: f64,
}

/// A candidate, which comes after so many deliveries.
struct Reading {
    time: f64,
    node: usize,
    after: usize,
}

/// The targets of some deliveries that lie in one part, and where those of each end.
#[derive(Clone, Default)]
struct Pile {
    targets: Vec<u16>,
    ends: Vec<u32>,
}

/// The candidates that have been gathered, and the space to work their inputs out in.
#[derive(Default)]
pub(crate) struct Batch {
    deliveries: Vec<Delivery>,
    readings: Vec<Reading>,
    pub synapses: u64,
    /// By thread, and then by part.
    piles: Vec<Vec<Pile>>,
}

impl Sums {
    /// How far candidates can be gathered ahead, if that suits the model and a background of `rate`.
    pub fn reach(&self, rate: f64) -> Option<f64> {
        let (model, parts) = (&self.setup.model, self.setup.model.n_nodes.div_ceil(1 << PART_BITS));
        let delay = self.taps.iter().map(|tap| tap.lag).reduce(f64::min)?;
        let degree = model.couplings.iter().map(|c| c.graph.strength_bound()).fold(0.0, f64::max);
        let plain = self.pulses[0].is_empty()
            && !self.reads_log
            && !model.response.reset
            && model.couplings.iter().all(|coupling| coupling.graph.is_unweighted())
            && !self.setup.timelines.iter().any(|timeline| timeline.is_function());
        (plain && degree >= 16.0 * parts as f64 && rate * delay * degree >= FEWEST_SYNAPSES)
            .then_some(delay)
    }

    /// Adds a candidate to `batch`, unless that is full. The first must have been caught up with.
    pub fn gather(&mut self, batch: &mut Batch, time: f64, node: usize) -> bool {
        if batch.synapses > MOST_SYNAPSES || self.decays.iter().any(|d| d.stage.is_stale(time)) {
            return false;
        }
        for tap in &mut self.taps {
            let Effect::Jump { decay } = tap.effect else { continue };
            while let Some(spike) =
                self.log.get(tap.passed).filter(|spike| spike.time + tap.lag <= time)
            {
                for index in couplings_of(&self.setup.model, &self.kinds, tap.kind, spike.node) {
                    let coupling = &self.setup.model.couplings[index];
                    let degree = coupling.graph.degree(spike.node);
                    if degree > 0 && coupling.weight != 0.0 {
                        let array = 2 * decay + usize::from(coupling.weight < 0.0);
                        let amount =
                            coupling.weight.abs() * self.decays[decay].stage.height(spike, tap.lag);
                        batch.deliveries.push(Delivery {
                            coupling: index,
                            node: spike.node,
                            array,
                            amount,
                        });
                    }
                    batch.synapses += degree;
                }
                tap.passed += 1;
            }
        }
        batch.readings.push(Reading { time, node, after: batch.deliveries.len() });
        true
    }

    /// Makes the deliveries of `batch`, empties it, and gives the input of each candidate.
    pub fn read(&mut self, batch: &mut Batch) -> Vec<[f64; 2]> {
        let (setup, workers) = (&*self.setup, threads::count());
        let remembered =
            (0..setup.model.couplings.len()).all(|coupling| setup.memo(coupling).is_some());
        let n_nodes = setup.model.n_nodes as usize;
        let width = if remembered { n_nodes.div_ceil(workers) } else { 1 << PART_BITS };
        let (Batch { deliveries, readings, piles, .. }, count) =
            (&mut *batch, n_nodes.div_ceil(width));
        let share = deliveries.len().div_ceil(workers).max(1);
        if !remembered {
            piles.resize(piles.len().max(workers), vec![Pile::default(); count]);
            for_each(deliveries.chunks(share).zip(&mut *piles), |(deliveries, piles)| {
                piles.iter_mut().for_each(Pile::clear);
                for Delivery { coupling, node, .. } in deliveries {
                    setup.model.couplings[*coupling].graph.for_each_child(*node, |child, _| {
                        piles[(child >> PART_BITS) as usize].targets.push(child as u16);
                    });
                    piles.iter_mut().for_each(|pile| pile.ends.push(pile.targets.len() as u32));
                }
            });
        }
        // The targets of a delivery within a part, and the node from which they count.
        let targets = |index: usize, part: usize| -> (&[u16], usize) {
            let Delivery { coupling, node, .. } = deliveries[index];
            match setup.memo(coupling).filter(|_| remembered) {
                Some(memo) => {
                    deliveries.get(index + 1).inspect(|next| memo.prefetch(next.node, part, count));
                    (
                        memo.children_within(
                            &setup.model.couplings[coupling].graph,
                            node,
                            part * width..(part + 1) * width,
                        ),
                        part * width,
                    )
                }
                None => (piles[index / share][part].row(index % share), 0),
            }
        };

        let stages = Vec::from_iter(self.decays.iter().map(|decay| decay.stage));
        let mut parts = Vec::from_iter((0..count).map(|_| (Vec::new(), Vec::new())));
        for sums in self.decays.iter_mut().flat_map(|decay| &mut decay.sums) {
            parts.iter_mut().zip(sums.chunks_mut(width)).for_each(|(part, sums)| part.0.push(sums));
        }
        (0..)
            .zip(&*readings)
            .for_each(|(index, r)| parts[r.node / width].1.push((index, [0.0; 2])));
        for_each(parts.iter_mut().enumerate(), |(part, (arrays, inputs))| {
            let mut done = 0;
            let mut deliver_up_to = |arrays: &mut [&mut [f64]], stop: usize| {
                let first = std::mem::replace(&mut done, stop);
                for (index, Delivery { array, amount, .. }) in
                    (first..).zip(&deliveries[first..stop])
                {
                    let (targets, first) = targets(index, part);
                    let (sums, amount) = (&mut *arrays[*array], *amount);
                    add_to_each(sums, targets, first, amount);
                }
            };
            for (index, input) in inputs {
                let Reading { time, node, after }: &Reading = &readings[*index];
                deliver_up_to(arrays, *after);
                for (stage, sums) in stages.iter().zip(arrays.chunks(2)) {
                    let scale = stage.scale(*time);
                    *input =
                        [0, 1].map(|sign| input[sign] + sums[sign][node - part * width] * scale);
                }
            }
            deliver_up_to(arrays, deliveries.len());
        });

        let mut inputs = vec![[0.0; 2]; readings.len()];
        parts
            .into_iter()
            .flat_map(|part| part.1)
            .for_each(|(index, input)| inputs[index] = input.map(|total| total.max(0.0)));
        if let Some(last) = readings.last() {
            self.catch_up(last.time, 0);
        }
        deliveries.clear();
        readings.clear();
        batch.synapses = 0;
        inputs
    }
}

/// Adds `amount` to the sum of each of `targets`, which count from `first`.
#[inline(never)]
fn add_to_each(sums: &mut [f64], targets: &[u16], first: usize, amount: f64) {
    let mut add = |target: &u16| sums[usize::from(*target) - first] += amount;
    let (blocks, rest) = targets.as_chunks::<8>();
    blocks.iter().for_each(|block| block.iter().for_each(&mut add));
    rest.iter().for_each(add);
}

impl Pile {
    fn clear(&mut self) {
        self.targets.clear();
        self.ends.clear();
    }

    #[inline]
    fn row(&self, index: usize) -> &[u16] {
        &self.targets[index.checked_sub(1).map_or(0, |before| self.ends[before]) as usize
            ..self.ends[index] as usize]
    }
}
