//! The inputs of many candidates at once, with each thread owning some of the targets.
//!
//! No event acts sooner than the shortest delay, so within that time the arrivals are all known
//! before any candidate is judged. Every sum takes the same additions in the same order as it does
//! one candidate at a time, so the events are the same.

use super::Sums;
use super::taps::{Effect, couplings_of, for_each_of};
use super::targets::{Delivery, PART_BITS, Pile, Targets};
use crate::graph::prefetch_children;
use crate::support::threads::{self, for_each, in_step};

/// Fewer synapses than this are not worth handing to threads, and more would be a long wait.
const FEWEST_SYNAPSES: f64 = 2e4;
const MOST_SYNAPSES: u64 = 3_000_000;

/// A candidate, which comes after so many deliveries.
struct Reading {
    time: f64,
    node: usize,
    after: usize,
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
    pub fn gathering_span(&self, rate: f64) -> Option<f64> {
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
        let Batch { deliveries, readings, piles, .. } = batch;
        let targets = Targets::of(&self.setup, deliveries, piles);
        let (n_nodes, width) = (self.setup.model.n_nodes as usize, targets.width());
        let stages = Vec::from_iter(self.decays.iter().map(|decay| decay.stage));
        let mut parts = Vec::from_iter((0..n_nodes.div_ceil(width)).map(|_| Part::default()));
        for sums in self.decays.iter_mut().flat_map(|decay| &mut decay.sums) {
            parts
                .iter_mut()
                .zip(sums.chunks_mut(width))
                .for_each(|(part, own)| part.sums.push(own));
        }
        let work = |(number, part): (usize, &mut Part)| {
            let (rows, origin) = targets.rows(deliveries, number);
            let mut done = 0;
            let mut deliver_up_to = |sums: &mut [&mut [f64]], stop: usize| {
                for index in std::mem::replace(&mut done, stop)..stop {
                    rows.get(index + 2).inspect(|row| prefetch_children(row));
                    let Delivery { array, amount, .. } = deliveries[index];
                    let sums = &mut *sums[array];
                    for_each_of(rows[index], move |target| sums[target - origin] += amount);
                }
            };
            let nodes = number * width..(number + 1) * width;
            for Reading { time, node, after } in readings.iter().filter(|r| nodes.contains(&r.node))
            {
                deliver_up_to(&mut part.sums, *after);
                let mut input = [0.0; 2];
                for (stage, sums) in stages.iter().zip(part.sums.chunks(2)) {
                    let scale = stage.scale(*time);
                    input = [0, 1].map(|sign| input[sign] + sums[sign][node - nodes.start] * scale);
                }
                part.inputs.push(input.map(|total| total.max(0.0)));
            }
            deliver_up_to(&mut part.sums, deliveries.len());
        };
        if parts.len() <= threads::count() {
            in_step(parts.iter_mut().enumerate(), work);
        } else {
            for_each(parts.iter_mut().enumerate(), work);
        }

        let mut found = Vec::from_iter(parts.into_iter().map(|part| part.inputs.into_iter()));
        let inputs =
            readings.iter().filter_map(|reading| found[reading.node / width].next()).collect();
        if let Some(last) = readings.last() {
            self.move_to(last.time);
        }
        deliveries.clear();
        readings.clear();
        batch.synapses = 0;
        inputs
    }
}

/// A range of nodes that one thread works on: its share of each array, and the inputs that it read.
#[derive(Default)]
#[repr(align(128))]
struct Part<'a> {
    sums: Vec<&'a mut [f64]>,
    inputs: Vec<[f64; 2]>,
}
