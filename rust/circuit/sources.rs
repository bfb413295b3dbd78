//! The populations that are not of neurons: Poisson sources, and events to replay.

use std::ops::Range;

use super::Cell;
use super::account::Account;
use super::membrane::FIRST_MOMENT;
use super::model::Parts;
use super::poisson::Emitter;
use super::walk::Spike;
use crate::support::clock::Clock;
use crate::support::error::Result;
use crate::support::random::derive;

#[derive(Debug)]
pub(super) struct Sources {
    /// Each with its first node.
    poisson: Vec<(u64, Emitter)>,
    /// Elapsed times in order, with their nodes.
    replayed: Vec<(f64, u32)>,
}

impl Sources {
    pub fn new(parts: &Parts, clock: Clock) -> Self {
        let (mut poisson, mut replayed) = (Vec::new(), Vec::new());
        for (population, &first) in parts.description.populations.iter().zip(&parts.firsts) {
            match &population.cell {
                Cell::Poisson(rate) => {
                    let timeline = rate.timeline(clock);
                    poisson
                        .push((first, Emitter::new(rate, timeline.as_ref(), 0..population.size)));
                }
                Cell::Replay(events) => {
                    let within = events.iter().filter(|event| event.0 >= clock.origin);
                    let elapsed = |time| clock.elapsed(time).max(FIRST_MOMENT);
                    replayed
                        .extend(within.map(|&(time, node)| (elapsed(time), first as u32 + node)));
                }
                Cell::Neuron(_) => {}
            }
        }
        replayed.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self { poisson, replayed }
    }

    /// Adds their spikes within `span`, up to `last`. `key` is that of the slice.
    pub fn draw(
        &self,
        span: &Range<f64>,
        last: f64,
        key: u64,
        account: &Account,
        spikes: &mut Vec<Spike>,
    ) -> Result<()> {
        for (first, emitter) in &self.poisson {
            let count = emitter.expected(span) + spikes.len() as f64;
            account.allow(count * 2.0 * size_of::<Spike>() as f64, "the spikes of the sources")?;
            emitter.draw(span, last, derive(key, *first), |times, members| {
                spikes.extend(times.iter().zip(members).map(|(time, member)| Spike {
                    time: time.max(FIRST_MOMENT),
                    node: *first as u32 + member,
                    cause: 0,
                }));
            })?;
        }
        let before = |end: f64| self.replayed.partition_point(|event| event.0 < end);
        let within = &self.replayed[before(span.start)..before(span.end)];
        spikes.extend(within.iter().map(|&(time, node)| Spike { time, node, cause: 0 }));
        Ok(())
    }
}
