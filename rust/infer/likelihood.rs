//! The log-likelihood and its gradient.
//!
//! It depends on the inputs at some probes: the events, and under a nonlinear model the points of
//! a quadrature rule.

use super::adjoint::{Gradient, Tally};
use super::growth::Growth;
use super::quadrature::Integrator;
use super::scorer::{Scorer, Tools};
use super::sharing::{Poll, Watch};
use super::stretch::{Input, Stretch};
use crate::hawkes::Link;
use crate::kernel::Shape;
use crate::support::error::Result;
use crate::support::memory::reserve;

/// A log-likelihood.
#[derive(Clone, Debug, Default)]
pub struct Likelihood {
    /// The sum of the log-intensities at the scored events, less the compensators.
    pub value: f64,
    /// The row of an event whose intensity is not above the floor, if there is one.
    pub lowest: Option<usize>,
    /// Its derivatives, which mean nothing unless they were asked for.
    pub gradient: Gradient,
}

/// The share of a batch of nodes.
pub(super) struct Part {
    pub likelihood: Likelihood,
    /// For each coupling and node, the mass that its events put in the window at a weight of 1.
    pub exposures: Vec<Vec<f64>>,
    /// The input at each event of a stretch, and then the derivative by it.
    inputs: Vec<f64>,
    /// The points of a quadrature rule, and the derivative by the input there.
    probes: Vec<(f64, f64)>,
}

/// What is the same for all nodes.
struct Task {
    differentiated: bool,
    floor: f64,
    /// For each coupling that has one.
    growths: Vec<Option<Growth>>,
}

impl Scorer<'_> {
    /// The log-likelihood, and its gradient if it is `differentiated`.
    ///
    /// Below an intensity of `floor` the logarithm goes on as its tangent, which lets an optimiser
    /// find its way out of impossible models. A floor of 0 gives the true value.
    pub fn likelihood(&self, differentiated: bool, floor: f64, poll: Poll) -> Result<Likelihood> {
        let (model, data) = (self.model, self.data);
        let growths = model.couplings.iter().map(|coupling| match *coupling.kernel.shape() {
            // With very many couplings they would take more memory than the edges and events.
            Shape::Exponential { rate } if model.couplings.len() <= 8 => {
                Growth::new(rate, &data.time, self.span)
            }
            _ => None,
        });
        let (task, strengths) =
            (Task { differentiated, floor, growths: growths.collect() }, self.strengths());
        let parts = self.share_out_for(
            differentiated,
            &(0..model.n_nodes).into(),
            poll,
            |nodes, tools| {
                let mut part = self.part();
                for node in nodes {
                    self.score(node, &task, &mut part, tools)?;
                    if model.is_linear() {
                        self.expose(node, &strengths, differentiated, &mut part, tools.watch)?;
                    }
                }
                Ok((part.likelihood, part.exposures))
            },
        )?;

        let Part { likelihood: mut total, mut exposures, .. } = self.part();
        for (Likelihood { value, lowest, gradient }, exposed) in parts {
            total.value += value;
            total.lowest = total.lowest.or(lowest);
            total.gradient.absorb(gradient);
            exposures.iter_mut().zip(exposed).for_each(|(all, more)| all.extend(more));
        }
        if model.is_linear() {
            self.expose_terms(&mut total, &mut Watch::alone(poll))?;
            for (coupling, edges) in total.gradient.edges.iter_mut().enumerate() {
                for (edge, &source) in edges.iter_mut().zip(data.wirings[coupling].sources()) {
                    *edge -=
                        model.couplings[coupling].weight * exposures[coupling][source as usize];
                }
            }
        }
        // An overflowing compensator beats the logarithm of the same overflow.
        total.value = if total.value.is_nan() { f64::NEG_INFINITY } else { total.value };
        Ok(total)
    }

    fn part(&self) -> Part {
        let couplings = &self.model.couplings;
        let gradient = Gradient {
            weights: vec![0.0; couplings.len()],
            edges: vec![Vec::new(); couplings.len()],
            kernels: couplings.iter().map(|c| vec![0.0; c.kernel.n_parameters()]).collect(),
            ..Gradient::default()
        };
        let likelihood = Likelihood { gradient, ..Likelihood::default() };
        Part {
            likelihood,
            exposures: vec![Vec::new(); couplings.len()],
            inputs: Vec::new(),
            probes: Vec::new(),
        }
    }

    /// Adds the log-intensities of `node`, and its compensator if the model is nonlinear.
    fn score(&self, node: usize, task: &Task, part: &mut Part, tools: &mut Tools) -> Result<()> {
        part.likelihood.gradient.baselines.push(0.0);
        part.likelihood.gradient.covariates.extend(self.covariates.iter().map(|_| 0.0));
        for (coupling, edges) in part.likelihood.gradient.edges.iter_mut().enumerate() {
            let count = self.data.wirings[coupling].edges_into(node).len();
            edges.resize(edges.len() + self.edge_weights[coupling].map_or(0, |_| count), 0.0);
        }
        if self.model.is_linear() && self.data.events_of(node).is_empty() {
            return Ok(());
        }
        self.for_each_stretch(node, |stretch| {
            part.add_events(stretch, task, tools)?;
            if self.model.is_linear() { Ok(()) } else { part.add_integral(stretch, task, tools) }
        })
    }
}

impl Part {
    fn add_events(
        &mut self,
        stretch: &Stretch,
        task: &Task,
        Tools { filters, watch }: &mut Tools,
    ) -> Result<()> {
        let (Self { likelihood, inputs, .. }, Scorer { model, data, .. }) = (self, stretch.scorer);
        let events = stretch.scored;
        let times = events.iter().map(|&event| stretch.time(event));
        inputs.clear();
        reserve(inputs, events.len(), "the intensities")?;
        inputs.resize(events.len(), model.baseline.of(stretch.node));
        for (input, time) in
            inputs.iter_mut().zip(times.clone()).take_while(|_| !stretch.terms.is_empty())
        {
            *input = watch.tick().and(stretch.background(time))?;
        }
        for ((feed, filter), growth) in stretch.feeds.iter().zip(&mut *filters).zip(&task.growths) {
            if let Some(growth) = growth {
                growth.push(stretch, feed, events, inputs);
                continue;
            }
            let mut taken = 0;
            filter.clear();
            for (input, time) in inputs.iter_mut().zip(times.clone()) {
                watch.tick()?;
                feed.take_in(stretch, filter, &mut taken, time, data.slack);
                filter.seek(time, data.slack);
                *input += filter.value(time, data.slack);
            }
        }

        let (value, lowest) = add_logarithms(model.response.link, task.floor, inputs);
        let refractory = events.iter().take_while(|_| model.response.refractory > 0.0);
        let dead = refractory.copied().find(|&event| stretch.is_dead_at(event));
        if likelihood.value.is_finite() {
            let row = dead.or(lowest.map(|k| events[k]));
            likelihood.lowest = row.map(|row| row as usize).or(likelihood.lowest);
        }
        likelihood.value += if dead.is_some() { f64::NEG_INFINITY } else { value };

        if task.differentiated && !events.is_empty() {
            let probes = times.zip(inputs.iter().copied());
            likelihood.gradient.add_to_background(stretch.scorer, probes.clone(), watch)?;
            for (coupling, (filter, growth)) in filters.iter_mut().zip(&task.growths).enumerate() {
                let tally = Tally::new(stretch, coupling, &mut likelihood.gradient);
                match growth {
                    Some(growth) => tally.pull_growth(growth, events, inputs),
                    None => tally.pull(filter, probes.clone(), data.slack, watch)?,
                }
            }
        }
        Ok(())
    }

    fn add_integral(
        &mut self,
        stretch: &Stretch,
        task: &Task,
        Tools { filters, watch }: &mut Tools,
    ) -> Result<()> {
        let (Self { likelihood, probes, .. }, link) = (self, stretch.scorer.model.response.link);
        let (mut integrator, mut integral) = (Integrator::new(Input::new(stretch, filters))?, 0.0);
        probes.clear();
        integrator.advance(stretch.span().end, watch, &mut |time, weight, input| {
            integral += weight * link.apply(input);
            let slope = if task.differentiated { link.slope(input) } else { 0.0 };
            probes.extend((slope != 0.0).then_some((time, -weight * slope)));
        })?;
        likelihood.value -= integral;
        likelihood.gradient.add_to_background(stretch.scorer, probes.iter().copied(), watch)?;
        for (coupling, filter) in filters.iter_mut().enumerate().filter(|_| !probes.is_empty()) {
            Tally::new(stretch, coupling, &mut likelihood.gradient).pull(
                filter,
                probes.iter().copied(),
                0.0,
                watch,
            )?;
        }
        Ok(())
    }
}

/// The sum of the log-intensities at `inputs`, and the position of one that is at most `floor`.
/// It leaves the derivatives in their place.
fn add_logarithms(link: Link, floor: f64, inputs: &mut [f64]) -> (f64, Option<usize>) {
    const BLOCK: usize = 8;
    let (mut sum, mut lowest) = (0.0, None);
    for (first, block) in (0..).step_by(BLOCK).zip(inputs.chunks_mut(BLOCK)) {
        let ordinary = |&input: &f64| floor.max(1e-30) < input && input < 1e30;
        if matches!(link, Link::Linear | Link::Relu) && block.iter().all(ordinary) {
            // Logarithms cost more than all the rest, so a block shares one.
            sum += block.iter().product::<f64>().ln();
            block.iter_mut().for_each(|input| *input = input.recip());
            continue;
        }
        for (position, input) in (first..).zip(block) {
            let (log, slope, low) = link.logarithm(*input, floor);
            (sum, *input, lowest) = (sum + log, slope, lowest.or(low.then_some(position)));
        }
    }
    (sum, lowest)
}
