//! A circuit as its author writes it down.

use std::sync::Arc;

use super::{Distribution, Rule, Values};
use crate::rate::{Rate, Timeline};
use crate::support::clock::Clock;
use crate::support::nodes::Nodes;

/// What [`Circuit::new`](super::Circuit::new) takes.
#[derive(Clone, Debug, Default)]
pub struct Description {
    /// Fixes the edges.
    pub seed: u64,
    /// Nodes are numbered through these in order.
    pub populations: Vec<Population>,
    /// The edges of each depend on its place in this list.
    pub connections: Vec<Connection>,
    /// What is added to resting potentials.
    pub drives: Vec<Drive>,
    /// Each neuron's own Poisson inputs.
    pub noises: Vec<Noise>,
}

/// Nodes of one kind.
#[derive(Clone, Debug)]
pub struct Population {
    /// How many there are.
    pub size: u64,
    /// What they are.
    pub cell: Cell,
}

/// What the nodes of a population are.
#[derive(Clone, Debug)]
pub enum Cell {
    /// Neurons.
    Neuron(Box<Neuron>),
    /// Independent Poisson sources.
    Poisson(Level),
    /// Sources that fire at given times: each with its node, counted within the population.
    Replay(Arc<[(f64, u32)]>),
}

/// A leaky integrate-and-fire neuron.
///
/// ```text
/// dV/dt = (rest + drive(t) - V) / tau + sum over arrivals at times a: weight * synapse(t - a)
/// ```
#[derive(Clone, Debug)]
pub struct Neuron {
    /// The time constant of the membrane.
    pub tau: Values,
    /// With no softness, it fires when V reaches this plus its adaptation.
    pub threshold: Values,
    /// V after a spike.
    pub reset: Values,
    /// V with no input.
    pub rest: Values,
    /// How long V is held at `reset`.
    pub refractory: Values,
    /// If above 0, it fires at the intensity `rate * exp((V - threshold - adaptation) / softness)`.
    pub softness: Values,
    /// That intensity at the threshold.
    pub rate: Values,
    /// For each pair `(jump, tau)`, a spike adds `jump * exp(-t / tau)` to the adaptation.
    pub adaptation: Vec<(Values, Values)>,
    /// V at the start.
    pub initial: Initial,
}

impl Neuron {
    /// One with a hard threshold that starts from its rest at 0, and has no refractory time.
    pub fn new(tau: f64, threshold: f64, reset: f64) -> Self {
        Self {
            tau: tau.into(),
            threshold: threshold.into(),
            reset: reset.into(),
            rest: 0.0.into(),
            refractory: 0.0.into(),
            softness: 0.0.into(),
            rate: 0.0.into(),
            adaptation: Vec::new(),
            initial: Initial::Given(0.0.into()),
        }
    }
}

/// The first potentials of a population.
#[derive(Clone, Debug)]
pub enum Initial {
    /// These.
    Given(Values),
    /// Drawn anew for each run and replicate.
    Drawn(Distribution),
}

/// A drive or the rate of a Poisson process, for each of a set of nodes.
#[derive(Clone, Debug)]
pub enum Level {
    /// The same at all times.
    Constant(Values),
    /// The same for all nodes.
    Varying(Rate),
}

impl Level {
    /// Its course in elapsed time, if it varies.
    pub(super) fn timeline(&self, clock: Clock) -> Option<Arc<Timeline>> {
        match self {
            Self::Varying(rate) => Some(Arc::new(Timeline::new(rate, clock))),
            Self::Constant(_) => None,
        }
    }
}

/// The course of an input, which has mass 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Synapse {
    /// A jump of V.
    Jump,
    /// The current `rate * exp(-rate * t)`.
    Exponential(f64),
    /// The current `rate^2 * t * exp(-rate * t)`.
    Alpha(f64),
}

/// Edges from one population to another.
#[derive(Clone, Debug)]
pub struct Connection {
    /// The number of the population that they leave.
    pub source: usize,
    /// The number of the population that they reach.
    pub target: usize,
    /// Which pairs are connected.
    pub rule: Rule,
    /// Whether a random rule may connect a neuron to itself.
    pub self_loops: bool,
    /// The change of V that the whole charge of an edge would make with no leak.
    pub weight: Distribution,
    /// The time from a spike to its arrival.
    pub delay: Distribution,
    /// A time that is added to every delay.
    pub latency: f64,
    /// The course of each input.
    pub synapse: Synapse,
}

/// A level that is added to the resting potential of some neurons. It may change only in steps.
#[derive(Clone, Debug)]
pub struct Drive {
    /// The level.
    pub level: Level,
    /// The neurons.
    pub nodes: Nodes,
}

/// An independent Poisson input to each of some neurons.
#[derive(Clone, Debug)]
pub struct Noise {
    /// Its rate.
    pub rate: Level,
    /// The weight of each input.
    pub weight: Distribution,
    /// The course of each input.
    pub synapse: Synapse,
    /// The neurons.
    pub nodes: Nodes,
}
