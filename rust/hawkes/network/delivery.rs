//! How an event reaches the children of its node.

use super::node::Node;
use super::pulses::{Pulse, duration};
use super::traces::decay_point;
use super::{Change, Network};
use crate::graph::Memo;
use crate::hawkes::{Setup, Spike};
use crate::kernel::{Kernel, Shape};
use crate::loops::process::Affected;
use crate::piecewise::{Candidate, Steps, transform};
use crate::support::memory::prefetch;
use crate::support::random::Stream;

impl<S: Steps> Network<S> {
    /// The remembered rows of the first coupling. Most networks have no other.
    #[inline(always)]
    pub(super) fn first_memo(&self) -> Option<&Memo> {
        self.setup.model.couplings.first().and_then(|_| self.setup.memo(0))
    }

    /// Starts loading the first few children of `node`, with no branch on how many it has.
    #[inline(always)]
    pub(super) fn prefetch_children(&self, node: usize) {
        let Some(memo) = self.first_memo() else { return };
        let children = memo.children(&self.setup.model.couplings[0].graph, node as u64);
        if let Some(last) = children.len().checked_sub(1) {
            (0..6).for_each(|k| prefetch(&self.nodes[usize::from(children[k.min(last)])]));
        }
    }

    /// Sends `spike` along every coupling.
    #[inline(always)]
    pub(super) fn emit(&mut self, spike: Spike, affected: &mut Affected, stream: &mut Stream) {
        let node = &mut self.nodes[spike.node as usize];
        node.last_fired = spike.time;
        if self.setup.model.response.reset {
            *node = Node::new(spike.time);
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
        let Self { setup, nodes, fades, .. } = self;
        let setup = &**setup;
        let delivery =
            Delivery { spike, coupling, time, additive: self.additive, setup, affected, stream };
        let count = if let Some((channel, fade)) = fades.of_coupling(coupling, time) {
            let parent = setup.ancestry.then_some(spike.id);
            delivery.make(
                nodes,
                #[inline(always)]
                |node, weight| node.traces.receive(channel, &fade, weight, parent),
            )
        } else {
            let end = time + duration(&setup.model.couplings[coupling]);
            let pulse = Pulse { time, id: spike.id, weight: 0.0, coupling };
            delivery.make(
                nodes,
                #[inline(always)]
                |node, weight| node.pulses.receive(Pulse { weight, ..pulse }, end, setup),
            )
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
    affected: &'a mut Affected,
    stream: &'a mut Stream,
}

impl Delivery<'_> {
    /// Lets each child `receive` its weight, and reports it as affected. Returns how many did.
    #[inline(always)]
    fn make<S>(self, nodes: &mut [Node<S>], receive: impl Fn(&mut Node<S>, f64)) -> usize {
        let Self { spike, time, additive, setup, affected, stream, .. } = self;
        let coupling = &setup.model.couplings[self.coupling];
        let (factor, reset) = (coupling.weight * spike.gain, setup.model.response.reset);
        // Each input has its weight as its mass, so one draw passes over most of them.
        let (mut mass, mut count) = (if additive { stream.exponential() } else { 0.0 }, 0);
        for_each_child(
            setup,
            self.coupling,
            spike.node,
            #[inline(always)]
            |child, edge| {
                let (node, weight) = (&mut nodes[child], factor * edge);
                if weight == 0.0 || reset && spike.is_forgotten(child, node.last_fired) {
                    return;
                }
                receive(node, weight);
                count += 1;
                if !additive {
                    affected.stale.push(child);
                } else if mass >= weight {
                    mass -= weight;
                } else {
                    let point = first_point(&coupling.kernel, weight, time, mass);
                    affected.additions.extend((point.bound > 0.0).then_some((child, point)));
                    mass = stream.exponential();
                }
            },
        );
        count
    }
}

#[inline(always)]
fn for_each_child(setup: &Setup, coupling: usize, node: u64, mut visit: impl FnMut(usize, f64)) {
    let graph = &setup.model.couplings[coupling].graph;
    match setup.memo(coupling) {
        Some(memo) => {
            for &child in memo.children(graph, node) {
                visit(child.into(), 1.0);
            }
        }
        None => graph.for_each_child(
            node,
            #[inline(always)]
            |child, edge| visit(child as usize, edge),
        ),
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
