//! Background events: one merged stream for the baseline, and one for each drive.
//!
//! A stream is a unit Poisson process in cumulative rate, cut into blocks with keys of their own.
//! Any stretch of it can therefore be drawn without the rest, by any thread, again and again.

use std::ops::Range;

use super::family::Unborn;
use crate::alias;
use crate::error::Result;
use crate::events::NO_PARENT;
use crate::hawkes::{Baseline, Setup};
use crate::nodes::Nodes;
use crate::random::{Stream, derive};
use crate::rate::{Rate, Timeline};

/// The expected number of events in a block.
const BLOCK: f64 = 256.0;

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
        loop {
            offset += gaps.exponential();
            let mass = block as f64 * BLOCK + offset;
            if offset >= BLOCK || mass > masses.end {
                return Ok(());
            }
            let key = gaps.word();
            let mut stream = Stream(!key);
            if mass < masses.start {
                continue;
            }
            let time = self.timeline.time_of(mass / self.scale).max(0f64.next_up());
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
            events.push(Unborn { time, node, parent: NO_PARENT, key });
        }
    }
}

/// The positive parts of the baseline and of the drives.
#[derive(Debug)]
pub(crate) struct Background(Vec<Source>);

impl Background {
    pub fn new(Setup { model, clock, .. }: &Setup) -> Result<Self> {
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
        let mut sources =
            vec![Source { timeline: Timeline::new(&Rate::constant(1.0)?, *clock), scale, spread }];
        sources.extend(model.drives.iter().map(|drive| Source {
            timeline: Timeline::new(&drive.rate, *clock),
            scale: drive.nodes.count() as f64,
            spread: Spread::Evenly(drive.nodes.clone()),
        }));
        sources.retain(|source| source.scale > 0.0);
        Ok(Self(sources))
    }

    /// The time by which the busiest stream is expected to have had `count` events after `start`.
    pub(super) fn time_after(&self, start: f64, count: f64) -> f64 {
        let time = |s: &Source| s.timeline.time_of(s.timeline.mass(start) + count / s.scale);
        self.0.iter().map(time).fold(f64::INFINITY, f64::min)
    }

    /// About how many events must be drawn to cover `span`.
    pub(super) fn expected(&self, span: &Range<f64>) -> f64 {
        self.0
            .iter()
            .map(|source| source.masses(span))
            .map(|masses| masses.end - masses.start)
            .sum()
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
        for (index, source) in self.0.iter().enumerate() {
            let masses = source.masses(span);
            let first = (masses.start / BLOCK) as u64;
            let count = ((masses.end / BLOCK) as u64 + 1).saturating_sub(first);
            // Many small sources would otherwise all fall to the same part.
            let part = ((part + index) % parts) as u64;
            for block in
                first + count * part / parts as u64..first + count * (part + 1) / parts as u64
            {
                source.draw_block(derive(key, index as u64), block, span, &masses, events)?;
            }
        }
        Ok(())
    }
}
