//! A model beside observed events, and the sharing of its nodes among threads.

use std::ops::Range;

use super::filter::Filter;
use super::observed::Observed;
use super::sharing::{Poll, Watch, share_out};
use crate::hawkes::{Baseline, Gain, Hawkes};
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
}
