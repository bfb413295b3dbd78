//! A Hawkes network as a [`Process`]: the intensity of every node, kept up to date.

mod inputs;
mod saved;
mod trace;

use std::collections::BinaryHeap;
use std::sync::{Arc, OnceLock};

use inputs::{Arrival, Inputs};
use trace::{Fades, decay_point};

use super::look_ahead::{Outlook, at_most_overflow, look_ahead};
use super::{Setup, Spike};
use crate::kernel::Shape;
use crate::loops::process::{Affected, Fired, Process};
use crate::piecewise::{Candidate, Piece, Steps, pieces, transform};
use crate::rate::{Position, Segment};
use crate::scheduler::Due;
use crate::support::error::{Error, Result};
use crate::support::events::NO_PARENT;
use crate::support::memory::{filled, prefetch};
use crate::support::random::{Stream, derive};
use crate::support::state::{Reader, Writer};

#[derive(Clone, Debug)]
#[repr(C, align(64))]
struct Node<S> {
    inputs: Inputs<S>,
    last_fired: f64,
}

/// Something that happens at a known time.
#[derive(Clone, Copy, Debug)]
enum Change {
    /// A drive enters its next segment.
    Segment { drive: usize },
    /// An event reaches its children, at the end of a coupling's delay.
    Arrival { spike: Spike, coupling: usize },
}

impl Clone for Due<Change> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

#[derive(Clone)]
pub(crate) struct Network<S> {
    setup: Arc<Setup>,
    nodes: Vec<Node<S>>,
    /// The drives that act on each node. It is empty if there are none.
    drives: Vec<Vec<u32>>,
    /// Whether an input is reported as an addition, rather than as making its node stale.
    additive: bool,
    fades: Fades,
    /// The targets and weights of the delivery under way.
    children: Vec<(usize, f64)>,
    segments: Vec<(Position, Segment)>,
    changes: BinaryHeap<Due<Change>>,
    /// Parents are drawn from streams of their own, so that ancestry changes no time.
    parent_key: u64,
    /// The inputs of the node that `accept` last looked at, apart from earlier events.
    background: f64,
    /// The events of the history that have been taken in, until all have arrived.
    replayed: Option<usize>,
    /// Where to leave a copy for the other replicates once they have.
    prepared: Option<Arc<OnceLock<Self>>>,
    /// Inputs that can be delivered before memory is next measured.
    until_measured: usize,
    /// What it then came to.
    bytes: usize,
}

impl<S: Steps> Network<S> {
    /// If `additions` can be used, they are reported where the intensities are exactly known sums.
    ///
    /// The first to have taken in the history is kept in `prepared`, and later ones are its copies.
    pub fn new(
        setup: Arc<Setup>,
        prepared: &Arc<OnceLock<Self>>,
        parent_key: u64,
        additions: bool,
    ) -> Result<Self> {
        if let Some(network) = prepared.get() {
            return Ok(Self { parent_key, ..network.clone() });
        }
        let model = &setup.model;
        let what = format!("keeping the intensity of each of {} nodes", model.n_nodes);
        let bytes = model.n_nodes as f64 * (size_of::<Node<S>>() + 64) as f64;
        if bytes > setup.memory {
            return Err(Error::TooLarge { what, bytes });
        }
        let node = Node { inputs: Inputs::default(), last_fired: f64::NEG_INFINITY };
        let mut network = Self {
            nodes: filled(node, model.n_nodes as usize, &what)?,
            drives: filled(
                Vec::new(),
                if model.drives.is_empty() { 0 } else { model.n_nodes as usize },
                &what,
            )?,
            additive: additions
                && model.is_linear()
                && setup.finest_curve.is_none()
                && setup.timelines.iter().all(|timeline| timeline.is_stepped()),
            fades: Fades::new(&model.couplings),
            children: Vec::new(),
            segments: Vec::new(),
            changes: BinaryHeap::new(),
            parent_key,
            background: 0.0,
            replayed: (!setup.history.is_empty()).then_some(0),
            prepared: (setup.is_shared && !setup.history.is_empty()).then(|| prepared.clone()),
            until_measured: 0,
            bytes: model.n_nodes as usize * size_of::<Node<S>>(),
            setup: setup.clone(),
        };
        for (index, drive) in model.drives.iter().enumerate() {
            drive.nodes.iter().for_each(|node| network.drives[node].push(index as u32));
        }
        network.start_drives(0.0);
        Ok(network)
    }

    /// Puts each drive in the segment that it has at `now`, with nothing else scheduled.
    fn start_drives(&mut self, now: f64) {
        self.changes.clear();
        self.segments.clear();
        for drive in 0..self.setup.timelines.len() {
            let position = self.setup.timelines[drive].position(now);
            self.segments.push((position, self.setup.timelines[drive].segment(position)));
            self.schedule(self.segments[drive].1.end, Change::Segment { drive });
        }
    }

    fn schedule(&mut self, time: f64, change: Change) {
        if time.is_finite() {
            let tie = match change {
                Change::Segment { drive } => drive as u64,
                Change::Arrival { spike, coupling } => derive(spike.id as u64, coupling as u64),
            };
            self.changes.push(Due { time, tie, item: change });
        }
    }

    fn emit(&mut self, spike: Spike, affected: &mut Affected, stream: &mut Stream) {
        let node = &mut self.nodes[spike.node as usize];
        node.last_fired = spike.time;
        if self.setup.model.response.reset {
            node.inputs = Inputs::default();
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

    fn deliver(
        &mut self,
        spike: Spike,
        index: usize,
        time: f64,
        affected: &mut Affected,
        stream: &mut Stream,
    ) {
        let (setup, nodes) = (&*self.setup, &mut self.nodes[..]);
        let coupling = &setup.model.couplings[index];
        // Children are far apart in memory, so all are asked for before the first is needed.
        self.children.clear();
        coupling.graph.for_each_child(spike.node, |child, edge| {
            prefetch(&nodes[child as usize]);
            self.children.push((child as usize, coupling.weight * spike.gain * edge));
        });
        self.children.iter().for_each(|&(child, _)| nodes[child].inputs.prefetch_arrivals());
        // Each input has its weight as its mass, so one draw passes over most of them.
        let mut mass = if self.additive { stream.exponential() } else { 0.0 };
        for &(child, weight) in &self.children {
            let node = &mut nodes[child];
            if weight == 0.0
                || setup.model.response.reset && spike.is_forgotten(child, node.last_fired)
            {
                continue;
            }
            let arrival = Arrival { time, id: spike.id, weight, coupling: index };
            node.inputs.receive(arrival, setup, &mut self.fades);
            if !self.additive {
                affected.stale.push(child);
            } else if mass >= weight {
                mass -= weight;
            } else {
                let point = match coupling.kernel.shape() {
                    Shape::Histogram(histogram) => {
                        transform(histogram.pieces(time, weight), time, mass)
                    }
                    _ => decay_point(1.0 / coupling.kernel.time_scale(), weight, time, mass),
                };
                affected.additions.extend((point.bound > 0.0).then_some((child, point)));
                mass = stream.exponential();
            }
        }
        self.until_measured = self.until_measured.saturating_sub(self.children.len());
    }

    fn check_memory(&mut self) -> Result<()> {
        if self.until_measured == 0 {
            let held: usize =
                self.nodes.iter().map(|node| size_of::<Node<S>>() + node.inputs.bytes()).sum();
            if held as f64 > self.setup.memory {
                let what = "keeping the recent inputs of every node".into();
                return Err(Error::TooLarge { what, bytes: held as f64 });
            }
            self.bytes = held;
            self.until_measured =
                (32 * self.nodes.len()).clamp(1 << 12, self.nodes.len().max(1 << 20));
        }
        Ok(())
    }
}

impl<S: Steps + Sync> Process for Network<S> {
    fn n_nodes(&self) -> usize {
        self.nodes.len()
    }

    fn bytes(&self) -> usize {
        self.bytes + size_of_val(&*self.drives) + size_of_val(self.changes.as_slice())
    }

    fn prepare(&mut self) -> Result<bool> {
        let Some(replayed) = self.replayed else { return Ok(true) };
        self.check_memory()?;
        // Every node is stale at first, so what these affect and draw is of no account.
        let (spike, mut affected) =
            (self.setup.history.get(replayed).copied(), Affected::default());
        if self.next_change() <= spike.map_or(0.0, |spike| spike.time) {
            self.change(&mut affected, &mut Stream(0))?;
        } else {
            spike.inspect(|&spike| self.emit(spike, &mut affected, &mut Stream(0)));
            self.replayed = spike.and(Some(replayed + 1));
            if let Some(prepared) = self.prepared.take_if(|_| spike.is_none()) {
                prepared.get_or_init(|| self.clone());
            }
        }
        Ok(false)
    }

    #[inline(always)]
    fn envelope(&mut self, index: usize, now: f64) -> Result<impl Iterator<Item = Piece>> {
        let (link, recovery) =
            (self.setup.model.response.link, self.setup.recovery(self.nodes[index].last_fired));
        let node = &mut self.nodes[index];
        node.inputs.settle(now, &self.setup);
        let mut smooth = if self.additive {
            Outlook::default()
        } else {
            node.inputs.outlook(now, &mut self.fades)
        };
        smooth.value += self.setup.model.baseline.of(index);
        for &drive in self.drives.get(index).into_iter().flatten() {
            let segment = &self.segments[drive as usize].1;
            let value = segment.value(now);
            smooth.value += value;
            smooth.room += (segment.to - value).max(0.0);
            smooth.slope += segment.slope().max(0.0);
        }
        let (setup, inputs) = (&*self.setup, &mut node.inputs);
        let (horizon, rise) = if now < recovery {
            (recovery, f64::NEG_INFINITY)
        } else if let (Some(finest), Some(&latest)) = (setup.finest_curve, inputs.pulses.back()) {
            let curves = inputs.curves_at(now, setup);
            let rise = |length| {
                smooth.rise(length) + inputs.curves_bound(now, now + length, setup) - curves
            };
            let length = (4.0 * finest.max(now - latest.time)).max(smooth.room / smooth.slope);
            let value = smooth.value + curves + inputs.level.height;
            let (horizon, rise) = look_ahead(link, value, now, length, rise);
            (horizon, curves + rise)
        } else if smooth.room > 0.0 {
            let (value, length) = (smooth.value + inputs.level.height, smooth.room / smooth.slope);
            look_ahead(link, value, now, length, |length| smooth.rise(length))
        } else {
            (f64::INFINITY, 0.0)
        };
        let smooth = smooth.value + rise;
        Ok(pieces(node.inputs.level, &node.inputs.steps, horizon).map(move |piece| Piece {
            rate: at_most_overflow(link.apply(smooth + piece.rate)),
            ..piece
        }))
    }

    #[inline(always)]
    fn exact_point(&mut self, node: usize, now: f64, stream: &mut Stream) -> Candidate {
        let mut first = Candidate::NEVER;
        for trace in self.nodes[node].inputs.traces.iter().take_while(|_| self.additive) {
            let fade = self.fades.by_channel[trace.channel].at(now);
            let left = trace.net * trace.scale(fade) / fade.rate;
            let point = decay_point(fade.rate, left, now, stream.exponential());
            first = if point.time < first.time { point } else { first };
        }
        first
    }

    #[inline]
    fn accept(&mut self, index: usize, candidate: Candidate, stream: &mut Stream) -> Result<bool> {
        let Candidate { time, bound } = candidate;
        self.setup.check_resolution(time)?;
        self.check_memory()?;
        let node = &mut self.nodes[index];
        node.inputs.prefetch();
        self.background = self.setup.model.baseline.of(index);
        for &drive in self.drives.get(index).into_iter().flatten() {
            let segment = &self.segments[drive as usize].1;
            self.background += self.setup.timelines[drive as usize].value(segment, time)?;
        }
        if self.additive {
            return Ok(true);
        }
        node.inputs.settle(time, &self.setup);
        let mut input = self.background
            + node.inputs.outlook(time, &mut self.fades).value
            + node.inputs.level.height;
        if self.setup.finest_curve.is_some() {
            input += node.inputs.curves_at(time, &self.setup);
        }
        let intensity = self.setup.model.response.link.apply(input);
        self.setup.check_dead_time(time, intensity)?;
        // Where the envelope is the intensity, this is the transformation method and needs no draw.
        Ok(intensity >= bound || stream.uniform() * bound < intensity)
    }

    #[inline]
    fn fire(
        &mut self,
        node: usize,
        time: f64,
        id: i64,
        affected: &mut Affected,
        stream: &mut Stream,
    ) -> Result<Fired> {
        let parent = self.setup.ancestry.then(|| {
            let (inputs, mut stream) =
                (&mut self.nodes[node].inputs, Stream(derive(self.parent_key, id as u64)));
            inputs
                .parent(time, self.background, &self.setup, &mut self.fades, &mut stream)
                .unwrap_or(NO_PARENT)
        });
        let (mark, gain) = self.setup.model.mark(|| stream.word());
        self.emit(Spike { time, node: node as u64, id, gain }, affected, stream);
        Ok(Fired { parent, mark })
    }

    #[inline]
    fn next_change(&self) -> f64 {
        self.changes.peek().map_or(f64::INFINITY, |change| change.time)
    }

    fn save(&self, writer: &mut Writer) {
        self.write_state(writer);
    }

    fn load(&mut self, reader: &mut Reader, now: f64) -> Result<()> {
        self.read_state(reader, now)
    }

    fn change(&mut self, affected: &mut Affected, stream: &mut Stream) -> Result<()> {
        let Some(&Due { time, item: change, .. }) = self.changes.peek() else { return Ok(()) };
        if matches!(change, Change::Arrival { .. }) {
            self.setup.check_resolution(time.max(0.0))?;
        }
        self.changes.pop();
        match change {
            Change::Arrival { spike, coupling } => {
                self.deliver(spike, coupling, time, affected, stream)
            }
            Change::Segment { drive } => {
                let position = Position(self.segments[drive].0.0 + 1);
                let segment = self.setup.timelines[drive].segment(position);
                self.segments[drive] = (position, segment);
                self.schedule(segment.end.max(time), change);
                affected.stale.extend(self.setup.model.drives[drive].nodes.iter());
            }
        }
        Ok(())
    }
}
