//! The input of one node, given the events.

use std::borrow::Cow;
use std::ops::Range;

use super::filter::Filter;
use super::observed::{Arrival, Wiring};
use super::scorer::Scorer;
use crate::hawkes::Coupling;
use crate::support::error::Result;

impl<'a> Scorer<'a> {
    /// Calls `visit` with each stretch of `node`, in order.
    pub(super) fn for_each_stretch(
        &self,
        node: usize,
        mut visit: impl FnMut(&Stretch) -> Result<()>,
    ) -> Result<()> {
        let Self { model, data, .. } = *self;
        let arrivals = (0..data.wirings.len()).map(|coupling| data.arrivals(node, coupling));
        let arrivals: Vec<Cow<_>> = arrivals.collect::<Result<_>>()?;
        let feed = |(coupling, wiring): (usize, &'a Wiring)| {
            let weights = self.edge_weights[coupling].unwrap_or(&wiring.weights);
            let edges = weights.get(wiring.edges_into(node)).unwrap_or(&[]);
            let Coupling { weight, kernel, .. } = &model.couplings[coupling];
            Feed { arrivals: &[], edges, weight: *weight, delay: kernel.delay() }
        };
        let mut stretch = Stretch {
            scorer: self,
            node,
            terms: self.terms_of(node).collect(),
            feeds: data.wirings.iter().enumerate().map(feed).collect(),
            trial: 0,
            after: f64::NEG_INFINITY,
            through: f64::INFINITY,
            events: &[],
            scored: &[],
        };
        let (mut events, mut scored) = (data.events_of(node), data.scored_of(node));
        let mut unsent = Vec::from_iter(arrivals.iter().map(|arrivals| &**arrivals));
        for (trial, &stop) in data.trials.iter().enumerate() {
            (stretch.trial, stretch.through) = (trial, f64::NEG_INFINITY);
            while stretch.through < f64::INFINITY {
                let resets_at =
                    events.first().filter(|&&e| model.response.reset && (e as usize) < stop);
                let through = resets_at.map_or(f64::INFINITY, |&event| data.time[event as usize]);
                (stretch.after, stretch.through) = (stretch.through, through);
                let when = |event: u32| {
                    if (event as usize) < stop { data.time[event as usize] } else { f64::NAN }
                };
                (stretch.events, events) =
                    events.split_at(events.partition_point(|&e| when(e) <= through));
                (stretch.scored, scored) =
                    scored.split_at(scored.partition_point(|&e| when(e) <= through));
                for (feed, unsent) in stretch.feeds.iter_mut().zip(&mut unsent) {
                    (feed.arrivals, *unsent) =
                        unsent.split_at(unsent.partition_point(|a| when(a.event) < through));
                }
                visit(&stretch)?;
            }
        }
        Ok(())
    }
}

/// What reaches a node through one coupling.
pub(super) struct Feed<'a> {
    pub arrivals: &'a [Arrival],
    /// The weights of the edges into the node. Empty if all are 1.
    edges: &'a [f64],
    pub weight: f64,
    pub delay: f64,
}

impl Feed<'_> {
    #[inline(always)]
    pub fn edge(&self, arrival: &Arrival) -> f64 {
        self.edges.get(arrival.edge as usize).copied().unwrap_or(1.0)
    }

    /// How long after its onset an input first counts, for times that are rounded within `slack`.
    #[inline(always)]
    pub fn margin(&self, slack: f64) -> f64 {
        if self.delay > 0.0 { slack } else { 0.0 }
    }

    /// Adds to `filter` what arrives before `time`, from the arrivals that are not yet `taken`.
    #[inline(always)]
    pub fn take_in(
        &self,
        stretch: &Stretch,
        filter: &mut Filter,
        taken: &mut usize,
        time: f64,
        slack: f64,
    ) {
        for arrival in &self.arrivals[*taken..] {
            let onset = stretch.time(arrival.event) + self.delay;
            if onset + self.margin(slack) >= time {
                break;
            }
            let weight = self.weight * self.edge(arrival) * stretch.gain(arrival);
            if weight != 0.0 {
                filter.add(onset, weight);
            }
            *taken += 1;
        }
    }
}

/// The times `(after, through]` of one node in one trial, which no earlier input reaches.
///
/// It is the whole trial, unless the node resets: then it runs from one event to the next.
pub(super) struct Stretch<'a> {
    pub scorer: &'a Scorer<'a>,
    pub node: usize,
    /// Those that act on the node, with their weights.
    pub terms: Vec<(usize, f64)>,
    pub feeds: Vec<Feed<'a>>,
    pub trial: usize,
    pub after: f64,
    pub through: f64,
    /// The node's own.
    pub events: &'a [u32],
    /// Those of them that are scored.
    pub scored: &'a [u32],
}

impl Stretch<'_> {
    #[inline(always)]
    pub fn time(&self, event: u32) -> f64 {
        self.scorer.data.time[event as usize]
    }

    /// The part of the stretch from its first window to its last, which may be empty.
    pub fn span(&self) -> Range<f64> {
        let windows = &self.scorer.data.windows;
        let met = &windows.all[windows.meeting(self.trial, self.after, self.through)];
        let (Some(first), Some(last)) = (met.first(), met.last()) else { return 0.0..0.0 };
        self.after.max(first.start)..self.through.min(last.end)
    }

    /// Whether one of its events falls within a refractory time.
    pub fn is_dead_at(&self, event: u32) -> bool {
        let position = self.events.partition_point(|&other| other < event);
        self.is_dead(self.time(event), self.fired_before(position))
    }

    /// The gain of an arrival's event, or 0 if a reset at that very time has wiped it out.
    #[inline(always)]
    pub fn gain(&self, arrival: &Arrival) -> f64 {
        let source = || self.scorer.data.node[arrival.event as usize] as usize;
        let forgotten = self.after.is_finite()
            && self.time(arrival.event) == self.after
            && source() != self.node;
        if forgotten { 0.0 } else { self.scorer.gain(arrival.event) }
    }

    /// The baseline, the drives and the covariates.
    #[inline(always)]
    pub fn background(&self, time: f64) -> Result<f64> {
        self.scorer.background(self.node, self.terms.iter().copied(), time)
    }

    /// When the node last fired before the event at `position` among its own.
    #[inline(always)]
    pub fn fired_before(&self, position: usize) -> f64 {
        position.checked_sub(1).map_or(self.after, |before| self.time(self.events[before]))
    }

    /// Whether the node is refractory at `time`, having last fired at `fired`.
    #[inline(always)]
    pub fn is_dead(&self, time: f64, fired: f64) -> bool {
        let refractory = self.scorer.model.response.refractory;
        refractory > 0.0
            && time - fired < (refractory - self.scorer.data.slack).max(f64::MIN_POSITIVE)
    }
}

/// The sum of all inputs along a stretch, from its start on.
pub(super) struct Input<'s, 'f> {
    pub stretch: &'s Stretch<'s>,
    filters: &'s mut [Filter<'f>],
    /// The arrivals of each feed that have been taken in.
    taken: Vec<usize>,
}

impl<'s, 'f> Input<'s, 'f> {
    pub fn new(stretch: &'s Stretch<'s>, filters: &'s mut [Filter<'f>]) -> Self {
        filters.iter_mut().for_each(Filter::clear);
        Self { stretch, taken: vec![0; filters.len()], filters }
    }

    /// Moves on to `time`, and takes in what has arrived before `before`.
    #[inline(always)]
    pub fn seek(&mut self, time: f64, before: f64, slack: f64) {
        let stretch = self.stretch;
        for ((feed, filter), taken) in
            stretch.feeds.iter().zip(&mut *self.filters).zip(&mut self.taken)
        {
            feed.take_in(stretch, filter, taken, before, slack);
            filter.seek(time, slack);
        }
    }

    /// The input at a time from the one sought up to the next arrival.
    #[inline(always)]
    pub fn ahead(&self, time: f64, slack: f64) -> Result<f64> {
        let background = self.stretch.background(time)?;
        Ok(self.filters.iter().fold(background, |sum, filter| sum + filter.value(time, slack)))
    }

    /// The part of that input which is constant between corners.
    #[inline(always)]
    pub fn stepped(&self, time: f64) -> f64 {
        self.filters.iter().filter(|f| f.is_stepped()).map(|f| f.value(time, 0.0)).sum()
    }

    /// The rest of it.
    #[inline(always)]
    pub fn smooth(&self, time: f64) -> Result<f64> {
        let smooth = self.filters.iter().filter(|filter| !filter.is_stepped());
        Ok(smooth.fold(self.stretch.background(time)?, |sum, filter| sum + filter.value(time, 0.0)))
    }

    /// Moves on to a time that was observed, and gives the left limit of the input there.
    #[inline(always)]
    pub fn at(&mut self, time: f64) -> Result<f64> {
        let slack = self.stretch.scorer.data.slack;
        self.seek(time, time, slack);
        self.ahead(time, slack)
    }

    /// Moves on to `time`, and gives the integral of the inputs from events up to it.
    pub fn mass(&mut self, time: f64) -> f64 {
        self.seek(time, time, 0.0);
        self.filters.iter().map(|filter| filter.mass(time)).sum()
    }
}
