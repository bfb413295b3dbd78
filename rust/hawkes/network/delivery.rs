//! How an event reaches the children of its node.

use super::node::Node;
use super::pulses::{Pulse, duration};
use super::traces::{Fades, Traces, decay_point};
use super::{Change, Network};
use crate::graph::Graph;
use crate::hawkes::{Setup, Spike};
use crate::kernel::{Kernel, Shape};
use crate::loops::process::Affected;
use crate::piecewise::{Candidate, Steps, transform};
use crate::support::memory::prefetch;
use crate::support::random::Stream;

impl<S: Steps> Network<S> {
    /// Sends `spike` along every coupling.
    #[inline(always)]
    pub(super) fn emit(&mut self, spike: Spike, affected: &mut Affected, stream: &mut Stream) {
        let node = &mut self.nodes[spike.node as usize];
        node.last_fired = spike.time;
        if self.setup.model.response.reset {
            *node = Node::new(spike.time);
            if let Some(traces) = self.traces.get_mut(spike.node as usize) {
                *traces = Traces::NONE;
            }
        }
        for coupling in 0..self.setup.model.couplings.len() {
            let delay = self.setup.model.couplings[coupling].kernel.delay();
            if delay == 0.0 {
                self.deliver(spike, coupling, spike.time, affected, stream);
            } else if self.setup.model.couplings[coupling].graph.degree(spike.node) > 0 {
                self.schedule(spike.time + delay, Change::Arrival { spike, coupling });
            }
        }
    }

    /// Adds `spike` to the input of its children through `coupling`, at `time`.
    pub(super) fn deliver(
        &mut self,
        spike: Spike,
        coupling: usize,
        time: f64,
        affected: &mut Affected,
        stream: &mut Stream,
    ) {
        let Self { setup, nodes, traces, fades, children, .. } = self;
        let (graph, additive) = (&*setup.model.couplings[coupling].graph, self.additive);
        let delivery = Delivery { spike, coupling, time, additive, setup, fades, affected, stream };
        let count = if let Some(memo) = setup.memo(coupling) {
            let row = memo.children(graph, spike.node);
            delivery.make(nodes, traces, row.iter().map(|&child| (child.into(), 1.0)))
        } else if let Graph::Stored(graph) = graph
            && let Some(weights) = graph.weights()
        {
            let row = graph.row(spike.node);
            let targets = graph.targets()[row.clone()].iter().map(|&child| child as usize);
            delivery.make(nodes, traces, targets.zip(weights[row].iter().copied()))
        } else {
            // Children are far apart in memory, so all are asked for before the first is needed.
            children.clear();
            graph.for_each_child(spike.node, |child, edge| {
                prefetch(&nodes[child as usize]);
                traces.get(child as usize).map(prefetch);
                children.push((child as usize, edge));
            });
            delivery.make(nodes, traces, children.iter().copied())
        };
        self.until_measured = self.until_measured.saturating_sub(count);
    }
}

struct Delivery<'a> {
    spike: Spike,
    coupling: usize,
    time: f64,
    additive: bool,
    setup: &'a Setup,
    fades: &'a mut Fades,
    affected: &'a mut Affected,
    stream: &'a mut Stream,
}

impl Delivery<'_> {
    /// Gives the spike to the target of each edge, and reports them as affected. Returns how many
    /// there are.
    #[inline(always)]
    fn make<S: Steps>(
        self,
        nodes: &mut [Node<S>],
        traces: &mut [Traces],
        edges: impl ExactSizeIterator<Item = (usize, f64)> + Clone,
    ) -> usize {
        let Self { spike, time, setup, affected, stream, .. } = self;
        let (coupling, count) = (&setup.model.couplings[self.coupling], edges.len());
        let (factor, reset) = (coupling.weight * spike.gain, setup.model.response.reset);
        let inputs = edges.map(move |(child, edge)| (child, factor * edge));
        let is_felt = move |child: usize, weight: f64, nodes: &[Node<S>]| {
            weight != 0.0 && !(reset && spike.is_forgotten(child, nodes[child].last_fired))
        };
        let mut total = 0.0;
        if let Some((channel, fade)) = self.fades.of_coupling(self.coupling, time) {
            let parent = setup.ancestry.then_some(spike.id);
            for (child, weight) in inputs.clone() {
                if is_felt(child, weight, nodes) {
                    traces[child].receive(channel, &fade, weight, parent);
                    total += weight;
                }
            }
        } else {
            let end = time + duration(coupling);
            for (child, weight) in inputs.clone() {
                if is_felt(child, weight, nodes) {
                    let pulse = Pulse { time, id: spike.id, weight, coupling: self.coupling };
                    nodes[child].pulses.receive(pulse, end, setup);
                    total += weight;
                }
            }
        }
        if !self.additive {
            let felt = inputs.filter(|&(child, weight)| is_felt(child, weight, nodes));
            affected.stale.extend(felt.map(|(child, _)| child));
            return count;
        }
        // Each input has its weight as its mass, so one draw passes over most of them.
        let mut mass = stream.exponential();
        if mass >= total {
            return count;
        }
        for (child, weight) in inputs {
            if mass >= weight {
                mass -= weight;
            } else {
                let point = first_point(&coupling.kernel, weight, time, mass);
                affected.additions.extend((point.bound > 0.0).then_some((child, point)));
                mass = stream.exponential();
            }
        }
        count
    }
}

/// The time at which an input that arrives at `time` has given `mass`.
#[inline]
fn first_point(kernel: &Kernel, weight: f64, time: f64, mass: f64) -> Candidate {
    match kernel.shape() {
        Shape::Histogram(histogram) => transform(histogram.pieces(time, weight), time, mass),
        Shape::Exponential { rate } => decay_point(*rate, weight, time, mass),
        Shape::Curve(_) => unreachable!("a model with curves is not additive"),
    }
}
