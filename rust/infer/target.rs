//! The input of one node, given the events.

use std::borrow::Cow;
use std::ops::Range;

use super::crew::{Poll, Watch, share_out};
use super::filter::Filter;
use super::observed::{Arrival, Observed, Wiring};
use crate::hawkes::{Baseline, Coupling, Gain, Hawkes};
use crate::rate::{Rate, Timeline};
use crate::support::error::{Error, Result, check_length};
use crate::support::nodes::Nodes;

/// A model beside the events that it is to score.
pub struct Scorer<'a> {
    pub(super) model: &'a Hawkes,
    pub(super) data: &'a Observed,
    /// By coupling, those that take the place of the graph's.
    pub(super) edge_weights: Vec<Option<&'a [f64]>>,
    /// The drives, and then the covariates.
    pub(super) terms: Vec<(Rate, Timeline)>,
    /// The weights of each covariate.
    pub(super) covariates: Vec<Baseline>,
    /// No lag is longer.
    pub(super) span: f64,
    gains: Option<Vec<f64>>,
    reference: f64,
    /// By coupling, whether nothing is asked of the shape of a gamma kernel.
    held_shapes: Vec<bool>,
}

/// What one thread works with.
pub(super) struct Tools<'a, 'w, 'p> {
    /// One for each coupling.
    pub filters: Vec<Filter<'a>>,
    pub watch: &'w mut Watch<'p>,
}

impl<'a> Scorer<'a> {
    /// `model` must have the graphs for which `data` was indexed.
    pub fn new(model: &'a Hawkes, data: &'a Observed) -> Result<Self> {
        if (model.n_nodes as usize, model.couplings.len()) != (data.n_nodes, data.wirings.len()) {
            return Err(Error::invalid("model", "one with the graphs of the events", "another"));
        }
        let firsts = [0].into_iter().chain(data.trials.iter().copied());
        let earliest = firsts.filter_map(|row| data.time.get(row)).fold(0.0, |a: f64, &b| a.min(b));
        let span = data.end - earliest + 4.0 * data.slack;
        Ok(Self {
            reference: match model.marks.as_ref().map(|marks| marks.gain) {
                Some(Gain::Exponential { reference, .. }) => reference,
                _ => 0.0,
            },
            edge_weights: vec![None; model.couplings.len()],
            terms: Vec::from_iter(
                model.drives.iter().map(|d| (d.rate.clone(), Timeline::new(&d.rate, data.clock))),
            ),
            covariates: Vec::new(),
            gains: model.gains("events", &data.mark, data.time.len())?,
            held_shapes: vec![false; model.couplings.len()],
            model,
            data,
            span,
        })
    }

    /// Replaces the weights of a coupling's edges, and asks for the gradient by each.
    ///
    /// They are those of the edges whose source has an event, by target and then by source.
    pub fn with_edge_weights(mut self, coupling: usize, weights: &'a [f64]) -> Result<Self> {
        let edges = self.data.wirings.get(coupling).map(|wiring| wiring.sources().len());
        check_length("the edge weights", weights.len(), edges.unwrap_or(usize::MAX))?;
        self.edge_weights[coupling] = Some(weights);
        Ok(self)
    }

    /// Adds `weights` times `rate` to the inputs, and asks for the gradient by the weight of each node.
    pub fn with_covariate(mut self, rate: Rate, weights: Baseline) -> Result<Self> {
        if let Baseline::ByNode(each) = &weights {
            check_length("the weights of a covariate", each.len(), self.data.n_nodes)?;
        }
        let timeline = Timeline::new(&rate, self.data.clock);
        self.terms.push((rate, timeline));
        self.covariates.push(weights);
        Ok(self)
    }

    /// Leaves out the derivative by the shape of a coupling's gamma kernel. If that is a whole
    /// number, the gradient then takes time in proportion to the events.
    pub fn holding_shape(mut self, coupling: usize) -> Self {
        self.held_shapes.get_mut(coupling).into_iter().for_each(|held| *held = true);
        self
    }

    /// The terms that act on `node`, with their weights.
    pub(super) fn terms_of(&self, node: usize) -> impl Iterator<Item = (usize, f64)> {
        let drives =
            self.model.drives.iter().map(move |d| d.nodes.contains(node as u64).then_some(1.0));
        let covariates = self.covariates.iter().map(move |weights| Some(weights.of(node)));
        drives.chain(covariates).enumerate().filter_map(|(term, weight)| Some((term, weight?)))
    }

    #[inline(always)]
    pub(super) fn term_at(&self, term: usize, time: f64) -> Result<f64> {
        self.terms[term].0.value(self.data.clock.time(time))
    }

    /// The baseline of `node` and its `terms`.
    #[inline(always)]
    pub(super) fn background(
        &self,
        node: usize,
        mut terms: impl Iterator<Item = (usize, f64)>,
        time: f64,
    ) -> Result<f64> {
        terms.try_fold(self.model.baseline.of(node), |sum, (term, weight)| {
            Ok(sum + weight * self.term_at(term, time)?)
        })
    }

    #[inline(always)]
    pub(super) fn gain(&self, event: u32) -> f64 {
        self.gains.as_ref().map_or(1.0, |gains| gains[event as usize])
    }

    /// The derivative of the logarithm of an event's gain by `alpha`.
    #[inline(always)]
    pub(super) fn leverage(&self, event: u32) -> f64 {
        self.data.mark.get(event as usize).map_or(0.0, |mark| mark - self.reference)
    }

    /// The results of `work` on batches of `nodes`, given as ranges of positions among them.
    pub(super) fn share_out<R: Send>(
        &self,
        nodes: &Nodes,
        poll: Poll,
        work: impl Fn(Range<usize>, &mut Tools<'a, '_, '_>) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        self.share_out_for(false, nodes, poll, work)
    }

    /// The same, with filters that can be `differentiated`.
    pub(super) fn share_out_for<R: Send>(
        &self,
        differentiated: bool,
        nodes: &Nodes,
        poll: Poll,
        work: impl Fn(Range<usize>, &mut Tools<'a, '_, '_>) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let filters = Vec::from_iter(self.model.couplings.iter().zip(&self.held_shapes).map(
            |(coupling, held)| Filter::new(&coupling.kernel, self.span, differentiated && !held),
        ));
        nodes.check("nodes", self.model.n_nodes)?;
        // The caller's function stays on the caller's thread.
        let threads =
            if self.terms.iter().any(|term| term.0.is_function()) { 1 } else { self.data.threads };
        let costs =
            (0..nodes.count() as usize).map(|k| self.data.costs[nodes.get(k as u64) as usize]);
        share_out(costs, threads, poll, |batch, watch| {
            work(batch, &mut Tools { filters: filters.clone(), watch })
        })
    }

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
