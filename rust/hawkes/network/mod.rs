//! A Hawkes network as a [`Process`]: the intensity of every node, kept up to date.

mod delivery;
mod node;
mod pulses;
mod saved;
mod traces;

use std::collections::BinaryHeap;
use std::sync::{Arc, OnceLock};

use node::Node;
use traces::{Fades, Traces};

use super::look_ahead::{Outlook, at_most_overflow, look_ahead};
use super::{Setup, Spike};
use crate::loops::process::{Affected, Fired, Process};
use crate::piecewise::{Candidate, Piece, Steps};
use crate::rate::{Position, Segment};
use crate::scheduler::Due;
use crate::support::error::{Error, Result};
use crate::support::events::NO_PARENT;
use crate::support::memory::filled;
use crate::support::random::{Stream, derive};
use crate::support::state::{Reader, Writer};

/// Something that happens at a known time.
#[derive(Clone, Copy, Debug)]
enum Change {
    /// A drive enters its next segment.
    Segment { drive: usize },
    /// An event reaches its children, at the end of a coupling's delay.
    Arrival { spike: Spike, coupling: usize },
}

#[derive(Clone)]
pub(crate) struct Network<S> {
    setup: Arc<Setup>,
    nodes: Vec<Node<S>>,
    /// Those of each node. It is empty if no kernel is exponential.
    traces: Vec<Traces>,
    /// The drives that act on each node. It is empty if there are none.
    drives: Vec<Vec<u32>>,
    /// Whether an input is reported as an addition, rather than as making its node stale.
    additive: bool,
    fades: Fades,
    /// The edges of the delivery under way, if they had to be listed.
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
        let fades = Fades::new(&model.couplings);
        let n_traces = if fades.by_channel.is_empty() { 0 } else { model.n_nodes as usize };
        let bytes = model.n_nodes as f64 * (size_of::<Node<S>>() + 64) as f64
            + n_traces as f64 * size_of::<Traces>() as f64;
        if bytes > setup.memory {
            return Err(Error::TooLarge { what, bytes });
        }
        let mut network = Self {
            nodes: filled(Node::new(f64::NEG_INFINITY), model.n_nodes as usize, &what)?,
            traces: filled(Traces::NONE, n_traces, &what)?,
            drives: filled(
                Vec::new(),
                if model.drives.is_empty() { 0 } else { model.n_nodes as usize },
                &what,
            )?,
            additive: additions
                && model.is_linear()
                && setup.finest_curve.is_none()
                && setup.timelines.iter().all(|timeline| timeline.is_stepped()),
            fades,
            children: Vec::new(),
            segments: Vec::new(),
            changes: BinaryHeap::new(),
            parent_key,
            background: 0.0,
            replayed: (!setup.history.is_empty()).then_some(0),
            prepared: (setup.is_shared && !setup.history.is_empty()).then(|| prepared.clone()),
            until_measured: 0,
            bytes: model.n_nodes as usize * size_of::<Node<S>>() + n_traces * size_of::<Traces>(),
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

    /// `outlook` with the baseline and the drives of a node added.
    #[inline(always)]
    fn background_outlook(&self, index: usize, now: f64, mut outlook: Outlook) -> Outlook {
        outlook.value += self.setup.model.baseline.of(index);
        for &drive in self.drives.get(index).into_iter().flatten() {
            let segment = &self.segments[drive as usize].1;
            let value = segment.value(now);
            outlook.value += value;
            outlook.room += (segment.to - value).max(0.0);
            outlook.slope += segment.slope().max(0.0);
        }
        outlook
    }

    /// A time, and a bound until then on all of a node's input but its piecewise-constant pulses.
    #[inline(always)]
    fn smooth_bound(&mut self, index: usize, now: f64) -> (f64, f64) {
        let traces = Traces::of(&self.traces, index).outlook(now, &mut self.fades);
        let smooth = self.background_outlook(index, now, traces);
        let (setup, Node { pulses, last_fired, .. }) = (&*self.setup, &mut self.nodes[index]);
        let (link, recovery) = (setup.model.response.link, setup.recovery(*last_fired));
        if now < recovery {
            return (recovery, f64::NEG_INFINITY);
        }
        let (value, length) = (smooth.value + pulses.level.height, smooth.room / smooth.slope);
        let curves = setup.finest_curve.map_or(0.0, |_| pulses.curves_at(now, setup));
        let (horizon, rise) = match (setup.finest_curve, pulses.recent().last()) {
            (Some(finest), Some(latest)) => {
                let rise = |length| {
                    smooth.rise(length) + pulses.curves_bound(now, now + length, setup) - curves
                };
                let length = (4.0 * finest.max(now - latest.time)).max(length);
                look_ahead(link, value + curves, now, length, rise)
            }
            _ if smooth.room > 0.0 => {
                look_ahead(link, value, now, length, |length| smooth.rise(length))
            }
            _ => (f64::INFINITY, 0.0),
        };
        (horizon, smooth.value + (curves + rise))
    }

    #[inline(always)]
    fn check_memory(&mut self) -> Result<()> {
        if self.until_measured == 0 {
            let held: usize = self
                .nodes
                .iter()
                .map(Node::bytes)
                .chain(self.traces.iter().map(Traces::bytes))
                .sum();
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
        let link = self.setup.model.response.link;
        self.nodes[index].pulses.settle(now, &self.setup);
        let (horizon, others) = match self.additive {
            true => (f64::INFINITY, self.background_outlook(index, now, Outlook::default()).value),
            false => self.smooth_bound(index, now),
        };
        Ok(self.nodes[index].pulses.pieces(horizon).map(move |piece| Piece {
            rate: at_most_overflow(link.apply(others + piece.rate)),
            ..piece
        }))
    }

    #[inline(always)]
    fn exact_point(&mut self, node: usize, now: f64, stream: &mut Stream) -> Candidate {
        match self.additive {
            true => Traces::of(&self.traces, node).first_point(now, &mut self.fades, stream),
            false => Candidate::NEVER,
        }
    }

    #[inline(always)]
    fn accept(&mut self, index: usize, candidate: Candidate, stream: &mut Stream) -> Result<bool> {
        let Candidate { time, bound } = candidate;
        self.setup.check_resolution(time)?;
        self.check_memory()?;
        let node = &mut self.nodes[index];
        self.background = self.setup.model.baseline.of(index);
        for &drive in self.drives.get(index).into_iter().flatten() {
            let segment = &self.segments[drive as usize].1;
            self.background += self.setup.timelines[drive as usize].value(segment, time)?;
        }
        if self.additive {
            node.pulses.steps.prefetch();
            return Ok(true);
        }
        node.pulses.settle(time, &self.setup);
        let mut input = self.background
            + Traces::of(&self.traces, index).outlook(time, &mut self.fades).value
            + node.pulses.level.height;
        if self.setup.finest_curve.is_some() {
            input += node.pulses.curves_at(time, &self.setup);
        }
        let intensity = self.setup.model.response.link.apply(input);
        self.setup.check_dead_time(time, intensity)?;
        // Where the envelope is the intensity, this is the transformation method and needs no draw.
        Ok(intensity >= bound || stream.uniform() * bound < intensity)
    }

    #[inline(always)]
    fn fire(
        &mut self,
        node: usize,
        time: f64,
        id: i64,
        affected: &mut Affected,
        stream: &mut Stream,
    ) -> Result<Fired> {
        let parent = self.setup.ancestry.then(|| {
            let mut stream = Stream(derive(self.parent_key, id as u64));
            self.nodes[node]
                .parent(
                    Traces::of(&self.traces, node),
                    time,
                    self.background,
                    &self.setup,
                    &mut self.fades,
                    &mut stream,
                )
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
