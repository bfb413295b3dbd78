//! The excitation and inhibition of every node, in flat arrays that cost one addition a synapse.
//!
//! Nothing is kept by synapse. Spikes wait in one log until they reach their targets, and stay there
//! while they may be sought as parents. Inputs through curves that are no chain of exponentials are
//! read from that log.

mod ahead;
mod decay;
mod envelope;
mod headroom;
mod parents;
mod saved;
mod senders;
mod taps;
mod targets;

pub(crate) use ahead::Batch;
pub(crate) use headroom::Headroom;

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

use self::decay::{Chain, Decay};
use self::envelope::Envelope;
use self::senders::Senders;
use self::taps::Tap;
use super::look_ahead::Outlook;
use super::{Coupling, Setup, Spike};
use crate::kernel::{Kernel, Shape};
use crate::piecewise::Step;
use crate::support::error::{Error, Result};
use crate::support::memory::filled;

/// Deliveries stop for a look at the clock after about this many synapses.
pub(crate) const SYNAPSES_PER_STEP: u64 = 1 << 18;

/// Excitation and then inhibition, both positive, by node.
type BySign<T> = [Vec<T>; 2];

#[derive(Clone)]
pub(crate) struct Sums {
    setup: Arc<Setup>,
    log: VecDeque<Spike>,
    /// How long a spike must stay in the log to be found as a parent, or to act through a curve.
    memory: f64,
    reads_log: bool,
    envelope: Option<Envelope>,
    senders: Option<Senders>,
    taps: Vec<Tap>,
    /// The kind of each coupling. Those of one kind have the same taps.
    kinds: Vec<usize>,
    /// The time that the sums have been brought up to.
    now: f64,
    decays: Vec<Decay>,
    /// Empty if no kernel is piecewise constant.
    pulses: BySign<Step>,
    /// Empty unless nodes are refractory or reset.
    last_fired: Vec<f64>,
    /// Until they have taken in the history, where to leave a copy of them once they have.
    preparing: Option<Arc<OnceLock<Sums>>>,
}

impl Coupling {
    /// Whether its kernel has no running sum, so that [`Sums`] add its inputs up anew each time.
    pub(super) fn is_read_from_log(&self) -> bool {
        self.kernel.curve().is_some() && Chain::of(&self.kernel).is_none()
    }
}

/// The density at `now` of a kernel whose delay ended at `onset`, which is not later.
#[inline]
fn density(kernel: &Kernel, onset: f64, now: f64) -> f64 {
    match kernel.shape() {
        Shape::Exponential { rate } => rate * (rate * (onset - now)).exp(),
        Shape::Curve(curve) => curve.since(onset, now),
        Shape::Histogram(histogram) => histogram.height(onset, now),
    }
}

impl Sums {
    /// A copy of those that are `prepared`, or else new ones that have yet to [prepare](Self::prepare).
    pub fn new(
        setup: Arc<Setup>,
        prepared: &Arc<OnceLock<Self>>,
        seeks_parents: bool,
    ) -> Result<Self> {
        if let Some(sums) = prepared.get() {
            return Ok(sums.clone());
        }
        let (model, n_nodes) = (&setup.model, setup.model.n_nodes as usize);
        let (taps, stages, kinds) = taps::lay_out(model);
        let kernels = || model.couplings.iter().map(|coupling| &coupling.kernel);
        let has_pulses = kernels().any(|kernel| matches!(kernel.shape(), Shape::Histogram(_)));
        let pulsed = if has_pulses { n_nodes } else { 0 };
        let watched =
            if model.response.reset || model.response.refractory > 0.0 { n_nodes } else { 0 };
        let what = format!("keeping the input of each of {n_nodes} nodes");
        let bytes = 16.0 * n_nodes as f64 * stages.len() as f64
            + 32.0 * pulsed as f64
            + 16.0 * watched as f64;
        if bytes > setup.memory {
            return Err(Error::TooLarge { what, bytes });
        }
        let zeros = || filled(0.0, n_nodes, &what);
        let decay = |stage| Ok(Decay { stage, scale: 0.0, sums: [zeros()?, zeros()?] });
        let levels = || filled(Step::default(), pulsed, &what);
        let curves = kernels().filter(|kernel| kernel.curve().is_some());
        let for_parents = if seeks_parents { model.parent_horizon() } else { 0.0 };
        let reads_log = model.couplings.iter().any(Coupling::is_read_from_log);
        let memory = curves.map(Kernel::horizon).fold(for_parents, f64::max);
        let mut sums = Self {
            log: VecDeque::new(),
            memory,
            reads_log,
            envelope: (seeks_parents && !reads_log)
                .then(|| Envelope::new(model, &kinds, memory))
                .flatten(),
            senders: None,
            taps,
            kinds,
            now: f64::NEG_INFINITY,
            decays: stages.into_iter().map(decay).collect::<Result<_>>()?,
            pulses: [levels()?, levels()?],
            last_fired: filled(f64::NEG_INFINITY, watched, &what)?,
            preparing: (!setup.history.is_empty()).then(|| prepared.clone()),
            setup: setup.clone(),
        };
        setup.history.iter().for_each(|&spike| sums.fire(spike));
        Ok(sums)
    }

    /// Prepares for parents to be sought for most events from now on.
    pub fn index_senders(&mut self) -> Result<()> {
        self.senders = Senders::new(&self.setup)?;
        Ok(())
    }

    /// Delivers some of the history, and returns whether all of it has arrived that has by time 0.
    pub fn prepare(&mut self) -> bool {
        if self.preparing.is_some()
            && self.catch_up(0.0, SYNAPSES_PER_STEP, None).0
            && let Some(prepared) = self.preparing.take().filter(|_| self.setup.is_shared)
        {
            prepared.get_or_init(|| self.clone());
        }
        self.preparing.is_none()
    }

    /// The memory that the log takes.
    pub fn log_bytes(&self) -> usize {
        self.log.capacity() * size_of::<Spike>()
    }

    /// The memory that the log and the sums take.
    pub fn bytes(&self) -> usize {
        let decays: usize = self.decays.iter().map(|decay| size_of_val(&*decay.sums[0])).sum();
        let by_sign = decays + size_of_val(&*self.pulses[0]);
        let senders = self.senders.as_ref().map_or(0, Senders::bytes);
        self.log_bytes() + senders + 2 * by_sign + size_of_val(&*self.last_fired)
    }

    /// The spikes at the start of the log that need not be remembered at `now`.
    #[inline]
    fn too_old(&self, now: f64) -> impl Iterator<Item = &Spike> {
        self.log.iter().take_while(move |spike| spike.time + self.memory <= now)
    }

    /// Makes `now` the time at which inputs are read. It delivers nothing.
    #[inline]
    pub fn move_to(&mut self, now: f64) {
        if now != self.now {
            decay::renew(&mut self.decays, now);
            self.decays.iter_mut().for_each(|decay| decay.scale = decay.stage.scale(now));
            self.now = now;
        }
    }

    /// The excitation and the inhibition of `node`.
    #[inline]
    pub fn of(&self, node: usize) -> [f64; 2] {
        let mut totals = self.levels(node);
        for decay in &self.decays {
            totals = [0, 1].map(|sign| totals[sign] + decay.sums[sign][node] * decay.scale);
        }
        totals = totals.map(|total| total.max(0.0));
        for spike in self.log.iter().rev().take_while(|_| self.reads_log) {
            for part in self.parts(spike, node, self.now, Coupling::is_read_from_log) {
                totals[usize::from(part < 0.0)] += part.abs();
            }
        }
        totals
    }

    #[inline]
    fn levels(&self, node: usize) -> [f64; 2] {
        [0, 1].map(|sign| self.pulses[sign].get(node).map_or(0.0, |level| level.height.max(0.0)))
    }

    /// The net input of `node`, and how it can rise until a spike next passes a tap. It leaves out
    /// what is read from the log.
    #[inline]
    pub(super) fn outlook(&self, node: usize) -> Outlook {
        let [excitation, inhibition] = self.levels(node);
        let mut outlook = Outlook { value: excitation - inhibition, ..Outlook::default() };
        decay::add_outlooks(&self.decays, node, &mut outlook);
        outlook
    }

    /// The end of the dead time of `node`.
    #[inline]
    pub fn recovery(&self, node: usize) -> f64 {
        self.last_fired.get(node).map_or(f64::NEG_INFINITY, |&last| self.setup.recovery(last))
    }

    /// Takes in an event. Its node forgets what it has received, if it resets.
    pub fn fire(&mut self, spike: Spike) {
        let node = spike.node as usize;
        if let Some(last_fired) = self.last_fired.get_mut(node) {
            *last_fired = spike.time;
        }
        if self.setup.model.response.reset {
            self.decays
                .iter_mut()
                .flat_map(|decay| &mut decay.sums)
                .for_each(|sums| sums[node] = 0.0);
            self.pulses
                .iter_mut()
                .filter_map(|levels| levels.get_mut(node))
                .for_each(|level| *level = Step::default());
        }
        self.remember(spike);
    }

    #[inline]
    fn remember(&mut self, spike: Spike) {
        let model = &self.setup.model;
        if let Some(envelope) = &mut self.envelope {
            envelope.note(&spike);
        }
        if let Some(senders) = &mut self.senders {
            senders.note(model, &spike);
        }
        for &coupling in model.by_source().of(spike.node) {
            self.setup.memo(coupling as usize).inspect(|memo| memo.prefetch_place(spike.node));
        }
        self.log.push_back(spike);
    }
}
