//! From the derivatives by a node's inputs to those by the parameters.
//!
//! Running a filter backwards over the derivatives gives the effect of each arrival, and so every
//! parameter's derivative at the cost of one more pass.

use super::filter::Filter;
use super::growth::Growth;
use super::observed::Arrival;
use super::scorer::Scorer;
use super::sharing::Watch;
use super::stretch::{Feed, Stretch};
use crate::support::error::Result;

/// The derivatives of a log-likelihood.
#[derive(Clone, Debug, Default)]
pub struct Gradient {
    /// By the baseline of each node.
    pub baselines: Vec<f64>,
    /// By the weight of each coupling.
    pub weights: Vec<f64>,
    /// For each coupling, by the [edge weights](super::Scorer::with_edge_weights) that it was given.
    pub edges: Vec<Vec<f64>>,
    /// For each coupling, by the [parameters](crate::kernel::Kernel::n_parameters) of its kernel.
    pub kernels: Vec<Vec<f64>>,
    /// By the `alpha` of an exponential gain.
    pub alpha: f64,
    /// By node, and then by the weight of each [covariate](super::Scorer::with_covariate).
    pub covariates: Vec<f64>,
}

impl Gradient {
    /// That of the last node.
    pub(super) fn add_to_baseline(&mut self, part: f64) {
        self.baselines.last_mut().into_iter().for_each(|baseline| *baseline += part);
    }

    /// Those of the last node's baseline and covariates, given the times of some probes and the
    /// derivative by the input at each.
    pub(super) fn add_to_background(
        &mut self,
        scorer: &Scorer,
        probes: impl Iterator<Item = (f64, f64)> + Clone,
        watch: &mut Watch,
    ) -> Result<()> {
        self.add_to_baseline(probes.clone().map(|probe| probe.1).sum());
        let terms = (scorer.model.drives.len()..scorer.terms.len()).rev();
        for (term, sum) in terms.zip(self.covariates.iter_mut().rev()) {
            for (time, slope) in probes.clone() {
                *sum += slope * watch.tick().and(scorer.term_at(term, time))?;
            }
        }
        Ok(())
    }

    /// Takes in the share of the nodes that come next.
    pub(super) fn absorb(&mut self, other: Self) {
        let add = |sums: &mut Vec<f64>, more: Vec<f64>| {
            sums.iter_mut().zip(more).for_each(|(a, b)| *a += b)
        };
        self.baselines.extend(other.baselines);
        self.covariates.extend(other.covariates);
        add(&mut self.weights, other.weights);
        self.edges.iter_mut().zip(other.edges).for_each(|(edges, more)| edges.extend(more));
        self.kernels.iter_mut().zip(other.kernels).for_each(|(sums, more)| add(sums, more));
        self.alpha += other.alpha;
    }
}

/// Where the arrivals through one coupling leave their effects, for the last node of a gradient.
pub(super) struct Tally<'a> {
    stretch: &'a Stretch<'a>,
    feed: &'a Feed<'a>,
    edges: &'a mut [f64],
    kernel: &'a mut [f64],
    weight: &'a mut f64,
    alpha: &'a mut f64,
}

impl<'a> Tally<'a> {
    pub fn new(stretch: &'a Stretch, coupling: usize, gradient: &'a mut Gradient) -> Self {
        let (edges, wiring) =
            (&mut gradient.edges[coupling], &stretch.scorer.data.wirings[coupling]);
        let first = edges.len().saturating_sub(wiring.edges_into(stretch.node).len());
        Self {
            stretch,
            feed: &stretch.feeds[coupling],
            edges: &mut edges[first..],
            kernel: &mut gradient.kernels[coupling],
            weight: &mut gradient.weights[coupling],
            alpha: &mut gradient.alpha,
        }
    }

    /// Adds an arrival's `effect`, the derivative by its weight, to its edge and to two `sums`.
    #[inline(always)]
    fn add(&mut self, arrival: &Arrival, effect: f64, sums: &mut [f64; 2]) {
        let part = self.feed.edge(arrival) * effect;
        *sums = [sums[0] + part, sums[1] + part * self.stretch.scorer.leverage(arrival.event)];
        if let Some(sum) = self.edges.get_mut(arrival.edge as usize) {
            *sum += self.feed.weight * effect;
        }
    }

    fn finish(self, [by_weight, by_alpha]: [f64; 2]) {
        *self.weight += by_weight;
        *self.alpha += self.feed.weight * by_alpha;
    }

    /// Given the times of some probes, and the derivative by the input at each.
    pub fn pull(
        mut self,
        filter: &mut Filter,
        probes: impl DoubleEndedIterator<Item = (f64, f64)>,
        slack: f64,
        watch: &mut Watch,
    ) -> Result<()> {
        let (stretch, feed, mut probes, mut sums) =
            (self.stretch, self.feed, probes.rev().peekable(), [0.0; 2]);
        filter.clear();
        for arrival in feed.arrivals.iter().rev() {
            watch.tick()?;
            let onset = stretch.time(arrival.event) + feed.delay;
            while let Some((time, slope)) =
                probes.next_if(|probe| onset + feed.margin(slack) < probe.0)
            {
                filter.add(-time, slope);
            }
            filter.seek(-onset, slack);
            let gain = stretch.gain(arrival);
            let effect = filter.differentiate(
                -onset,
                slack,
                feed.weight * feed.edge(arrival) * gain,
                self.kernel,
            );
            self.add(arrival, gain * effect, &mut sums);
        }
        self.finish(sums);
        Ok(())
    }

    /// The same for an exponential kernel, when the probes are `events`.
    #[inline(never)]
    pub fn pull_growth(mut self, growth: &Growth, events: &[u32], slopes: &[f64]) {
        let (stretch, feed, mut sums, mut by_rate) = (self.stretch, self.feed, [0.0; 2], 0.0);
        growth.pull(stretch, feed, events, slopes, |arrival, effect, derivative| {
            let gain = stretch.gain(arrival);
            by_rate += feed.edge(arrival) * gain * derivative;
            self.add(arrival, gain * effect, &mut sums);
        });
        self.kernel[0] += feed.weight * by_rate;
        self.finish(sums);
    }
}
