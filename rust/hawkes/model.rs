//! The description of a Hawkes network.

use std::sync::{Arc, OnceLock};

use super::acting::Acting;
use super::{Link, Marks};
use crate::graph::{Bundle, Graph, MAX_NODES, check_node_count};
use crate::kernel::Kernel;
use crate::rate::Rate;
use crate::support::error::{Error, Must, Result, check_length, show};
use crate::support::nodes::Nodes;

/// The constant part of the input to each node.
#[derive(Clone, Debug)]
pub enum Baseline {
    /// One value for all nodes.
    Uniform(f64),
    /// A value for each node.
    ByNode(Arc<[f64]>),
}

impl Baseline {
    #[inline]
    pub(crate) fn of(&self, node: usize) -> f64 {
        match self {
            Self::Uniform(value) => *value,
            Self::ByNode(values) => values[node],
        }
    }
}

/// How a node turns its input into events.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Response {
    /// From the summed input to the intensity.
    pub link: Link,
    /// The time after each of its events during which a node cannot fire.
    pub refractory: f64,
    /// Whether a node that fires forgets all earlier events.
    pub reset: bool,
}

impl Response {
    /// The intensity is the input.
    pub const LINEAR: Self = Self { link: Link::Linear, refractory: 0.0, reset: false };
}

/// A graph along which events act, through a kernel.
#[derive(Clone, Debug)]
pub(crate) struct Coupling {
    pub graph: Arc<Graph>,
    /// A copy of its [only bundle](Graph::only_bundle), which among thousands of couplings lies
    /// three cache misses nearer.
    pub bundle: Option<Bundle>,
    pub kernel: Kernel,
    pub weight: f64,
    /// No event with a gain of 1 adds more absolute weight than this to its children.
    pub most_out: f64,
    /// Nor raises the input of any one of them by more than this.
    pub peak: f64,
}

/// A rate added to the input of some nodes.
#[derive(Clone, Debug)]
pub(crate) struct Drive {
    pub rate: Rate,
    pub nodes: Nodes,
}

/// A network in which every event changes the intensity of its node's children.
///
/// ```text
/// intensity_i(t) = link(baseline_i + drives_i(t) + sum over couplings, edges j -> i and
///                       events s < t of j: weight * edge_weight(j, i) * gain(s) * kernel(t - s))
/// ```
///
/// The gain of an event is 1 unless the model has [`Marks`].
#[derive(Clone, Debug)]
pub struct Hawkes {
    pub(crate) n_nodes: u64,
    pub(crate) baseline: Baseline,
    pub(crate) response: Response,
    pub(crate) couplings: Vec<Coupling>,
    pub(crate) drives: Vec<Drive>,
    pub(crate) marks: Option<Marks>,
    by_source: Arc<OnceLock<Acting>>,
}

/// Inputs stay below this, so that no sum of them overflows.
const LARGEST_INPUT: f64 = 1e150;

impl Hawkes {
    /// A linear model of independent nodes, to be joined with [`couple`](Self::couple).
    pub fn new(n_nodes: u64, baseline: Baseline) -> Result<Self> {
        Self::with_response(n_nodes, baseline, Response::LINEAR)
    }

    /// Independent nodes that respond to their input in the given way.
    pub fn with_response(n_nodes: u64, baseline: Baseline, response: Response) -> Result<Self> {
        check_node_count("nodes", n_nodes, MAX_NODES)?;
        response.link.checked()?;
        Must::NonNegative.check("refractory", response.refractory)?;
        match &baseline {
            Baseline::Uniform(value) => check_input(response.link, "baseline", *value)?,
            Baseline::ByNode(values) => {
                check_length("baseline", values.len(), n_nodes as usize)?;
                for (node, &value) in values.iter().enumerate() {
                    check_input(response.link, format_args!("baseline[{node}]"), value)?;
                }
            }
        }
        Ok(Self {
            n_nodes,
            baseline,
            response,
            couplings: Vec::new(),
            drives: Vec::new(),
            marks: None,
            by_source: Arc::default(),
        })
    }

    /// Adds a coupling: each event adds `weight * edge_weight * kernel` to each child's input.
    pub fn couple(mut self, graph: Arc<Graph>, kernel: Kernel, weight: f64) -> Result<Self> {
        if graph.n_nodes() != self.n_nodes {
            let expected = format_args!("a graph of the model's {} nodes", self.n_nodes);
            return Err(Error::invalid(
                "graph",
                expected,
                format_args!("one of {}", graph.n_nodes()),
            ));
        }
        if graph.delays().is_some() {
            let expected = "free of delays, as a Hawkes model has one for each kernel: use a \
                            Circuit, or graph.without_delays() and the kernel's delay";
            return Err(Error::invalid("graph", expected, "a delay for each edge"));
        }
        Must::Finite.check("weight", weight)?;
        let (lowest, highest) = graph.weight_range();
        for edge in [lowest, highest] {
            let argument = if edge == 1.0 { "weight" } else { "weight * edge weight" };
            check_input(self.response.link, argument, weight * edge)?;
            check_input(Link::Relu, "weight * kernel", weight * edge * kernel.peak())?;
        }
        // A weight of 0 cancels an infinite mass.
        let most_out = (weight.abs() * graph.strength_bound() * kernel.mass()).max(0.0);
        let peak = (weight * lowest).max(weight * highest).max(0.0) * kernel.peak();
        let bundle = graph.only_bundle().cloned();
        self.couplings.push(Coupling { graph, bundle, kernel, weight, most_out, peak });
        self.by_source = Arc::default();
        Ok(self)
    }

    /// The couplings that each node may act through, by their numbers.
    #[inline]
    pub(crate) fn by_source(&self) -> &Acting {
        self.by_source.get_or_init(|| Acting::couplings(&self.couplings))
    }

    /// Adds `rate` to the input of `nodes`.
    pub fn drive(mut self, rate: Rate, nodes: Nodes) -> Result<Self> {
        nodes.check("nodes", self.n_nodes)?;
        let (lowest, highest) = rate.range();
        check_input(self.response.link, "rate", lowest)?;
        check_input(self.response.link, "rate", highest)?;
        self.drives.push(Drive { rate, nodes });
        Ok(self)
    }

    /// Gives every event a mark.
    pub fn with_marks(self, marks: Marks) -> Self {
        Self { marks: Some(marks), ..self }
    }

    /// The mark and the gain of an event. Only a model with marks asks for the random `key`.
    #[inline(always)]
    pub(crate) fn mark(&self, key: impl FnOnce() -> u64) -> (Option<f64>, f64) {
        let Some(marks) = &self.marks else { return (None, 1.0) };
        let mark = marks.draw(key());
        (Some(mark), marks.gain(mark))
    }

    /// The gains of `count` observed events, whose `marks` are needed if they have an effect.
    pub(crate) fn gains(
        &self,
        what: &str,
        marks: &[f64],
        count: usize,
    ) -> Result<Option<Vec<f64>>> {
        let Some(law) = self.marks.as_ref().filter(|law| law.has_effect() || !marks.is_empty())
        else {
            return Ok(None);
        };
        check_length(&format!("the marks of {what}"), marks.len(), count)?;
        let argument = format!("a mark in {what}");
        marks.iter().map(|&mark| law.checked_gain(&argument, mark)).collect::<Result<_>>().map(Some)
    }

    /// The number of nodes.
    pub fn n_nodes(&self) -> u64 {
        self.n_nodes
    }

    /// Whether the model is a sum of independent families of events.
    pub fn is_linear(&self) -> bool {
        self.response == Response::LINEAR
    }
}

fn check_input(link: Link, argument: impl std::fmt::Display, value: f64) -> Result<()> {
    Must::Finite.check(&argument, value)?;
    if link == Link::Linear && value < 0.0 {
        let expected = "at least 0 under the linear link (for inhibition, pass link=\"relu\")";
        return Err(Error::invalid(argument, expected, show(value)));
    }
    if value.abs() > LARGEST_INPUT {
        return Err(Error::invalid(
            argument,
            format_args!("within {LARGEST_INPUT:e} of 0"),
            show(value),
        ));
    }
    Ok(())
}
