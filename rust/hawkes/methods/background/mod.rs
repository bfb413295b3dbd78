//! Background events: one merged stream for the baseline, and one for each drive.
//!
//! A stream is a unit Poisson process in cumulative rate, cut into blocks with keys of their own.
//! Any stretch of it can therefore be drawn without the rest, by any thread, again and again.

mod immigrants;

use std::ops::Range;

pub(super) use immigrants::Immigrants;

use super::unborn::Unborn;
use crate::hawkes::{Baseline, Drive, Setup};
use crate::rate::{Rate, Timeline};
use crate::simulate::Shard;
use crate::support::alias;
use crate::support::error::Result;
use crate::support::events::NO_PARENT;
use crate::support::nodes::Nodes;
use crate::support::random::{Stream, derive};

/// The expected number of events in a block.
const BLOCK: f64 = 256.0;

/// The parent of a candidate that was drawn at the model's [floor](crate::hawkes::Hawkes::floor).
pub(super) const FLOOR: i64 = NO_PARENT + 1;

/// Covers the rounding between a time and the cumulative rate there.
const SLACK: f64 = 16.0 * f64::EPSILON;

#[derive(Debug)]
enum Spread {
    Evenly(Nodes),
    ByWeight(Vec<alias::Column>),
}

#[derive(Debug)]
struct Source {
    timeline: Timeline,
    /// The rate of the whole source is this multiple of the timeline.
    scale: f64,
    spread: Spread,
    parent: i64,
}

impl Source {
    /// The cumulative rates between which lie all events with a time in `(span.start, span.end]`.
    fn masses(&self, span: &Range<f64>) -> Range<f64> {
        let mass =
            |time: f64, by: f64| self.timeline.mass((time * by).min(f64::MAX)) * self.scale * by;
        mass(span.start, 1.0 - SLACK)..mass(span.end, 1.0 + SLACK)
    }

    fn draw_block(
        &self,
        key: u64,
        block: u64,
        span: &Range<f64>,
        masses: &Range<f64>,
        events: &mut Vec<Unborn>,
    ) -> Result<()> {
        let (mut gaps, mut offset) = (Stream(derive(key, block)), 0.0);
        let (first, steady) =
            (block as f64 * BLOCK, self.timeline.steady().map(|r| r * self.scale));
        let steady = steady.filter(|rate| rate.is_normal());
        loop {
            offset += gaps.exponential();
            let mass = first + offset;
            if offset >= BLOCK || mass > masses.end {
                return Ok(());
            }
            let key = gaps.word();
            let mut stream = Stream(!key);
            if mass < masses.start {
                continue;
            }
            let time =
                steady.map_or_else(|| self.timeline.time_of(mass / self.scale), |r| mass / r);
            let time = if time > 0.0 { time } else { 0f64.next_up() };
            if time <= span.start || time > span.end {
                continue;
            }
            if self.timeline.is_function() && stream.uniform() >= self.timeline.share(time)? {
                continue;
            }
            let node = match &self.spread {
                Spread::Evenly(nodes) => nodes.get(stream.below(nodes.count())),
                Spread::ByWeight(table) => alias::pick(table, &mut stream) as u64,
            };
            events.push(Unborn { time, node, parent: self.parent, key });
        }
    }
}

/// The positive parts of the baseline and of the drives, and the floor of a nonlinear model.
#[derive(Debug)]
pub(crate) struct Background {
    sources: Vec<Source>,
    pub floor: f64,
    /// Only the blocks of this shard are drawn.
    shard: Shard,
}

impl Background {
    pub fn new(Setup { model, clock, .. }: &Setup, floor: f64, shard: Shard) -> Result<Self> {
        let (scale, spread) = match &model.baseline {
            Baseline::Uniform(rate) => {
                (rate * model.n_nodes as f64, Spread::Evenly((0..model.n_nodes).into()))
            }
            Baseline::ByNode(rates) => {
                let (mut table, rates) =
                    (Vec::new(), Vec::from_iter(rates.iter().map(|rate| rate.max(0.0))));
                alias::extend(&mut table, &rates);
                (rates.iter().sum(), Spread::ByWeight(table))
            }
        };
        let one = Rate::constant(1.0)?;
        let source = |rate, scale, spread, parent| Source {
            timeline: Timeline::new(rate, *clock),
            scale,
            spread,
            parent,
        };
        let mut sources = vec![source(&one, scale, spread, NO_PARENT)];
        for Drive { rate, nodes } in &model.drives {
            sources.push(source(
                rate,
                nodes.count() as f64,
                Spread::Evenly(nodes.clone()),
                NO_PARENT,
            ));
        }
        sources.push(source(
            &one,
            floor * model.n_nodes as f64,
            Spread::Evenly((0..model.n_nodes).into()),
            FLOOR,
        ));
        sources.retain(|source| source.scale > 0.0);
        Ok(Self { sources, floor, shard })
    }

    /// The time by which the busiest stream is expected to have had `count` events after `start`.
    pub(super) fn time_after(&self, start: f64, count: f64) -> f64 {
        let count = count * self.shard.count as f64;
        let time = |s: &Source| s.timeline.time_of(s.timeline.mass(start) + count / s.scale);
        self.sources.iter().map(time).fold(f64::INFINITY, f64::min)
    }

    /// The fewest events that are worth a pass over the streams, each of which begins a block anew.
    pub(super) fn least_stretch(&self) -> f64 {
        BLOCK / 8.0 * self.sources.len() as f64
    }

    /// The total rate over its first million events.
    pub(super) fn typical_rate(&self) -> f64 {
        1e6 / self.time_after(0.0, 1e6)
    }

    /// About how many events must be drawn to cover `span`.
    pub(super) fn expected(&self, span: &Range<f64>) -> f64 {
        let masses = self.sources.iter().map(|source| source.masses(span));
        masses.map(|masses| masses.end - masses.start).sum::<f64>() / self.shard.count as f64
    }

    /// Appends part number `part` of `parts` of the events in `(span.start, span.end]`.
    pub(super) fn draw(
        &self,
        key: u64,
        span: &Range<f64>,
        part: usize,
        parts: usize,
        events: &mut Vec<Unborn>,
    ) -> Result<()> {
        for (index, source) in self.sources.iter().enumerate() {
            let masses = source.masses(span);
            // The shard has every so many blocks. Adding the index shares small sources out too.
            let Shard { index: shard, count: stride } = self.shard;
            let (first, last) = ((masses.start / BLOCK) as u64, (masses.end / BLOCK) as u64);
            let first = first + (shard + index as u64 + stride - first % stride) % stride;
            let count = last.checked_sub(first).map_or(0, |more| more / stride + 1);
            let part = ((part + index) % parts) as u64;
            for step in count * part / parts as u64..count * (part + 1) / parts as u64 {
                source.draw_block(
                    derive(key, index as u64),
                    first + step * stride,
                    span,
                    &masses,
                    events,
                )?;
            }
        }
        Ok(())
    }
}
