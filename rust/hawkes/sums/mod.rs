//! The excitation and inhibition of every node, in flat arrays that cost one addition a synapse.
//!
//! Nothing is kept by synapse, and nothing is rescheduled. Spikes wait in one log, and reach their
//! targets only when an input is next asked for. Inputs through curves that are no chain of
//! exponentials are read from that log.

mod ahead;
mod decay;
mod saved;

pub(crate) use ahead::Batch;

use std::collections::VecDeque;
use std::sync::Arc;

use self::decay::{Chain, Decay, Stage};
use super::{Coupling, Hawkes, Setup, Spike};
use crate::graph::Memo;
use crate::kernel::Shape;
use crate::piecewise::Step;
use crate::support::error::{Error, Result};
use crate::support::memory::filled;

/// Excitation and then inhibition, both positive, by node.
type BySign<T> = [Vec<T>; 2];

/// A time after each spike at which the couplings of one kind change the input of their targets.
#[derive(Clone)]
struct Tap {
    kind: usize,
    lag: f64,
    effect: Effect,
    /// The number of spikes, from the start of the log, that have passed it.
    passed: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Effect {
    Jump { decay: usize },
    Step(Step),
}

#[derive(Clone)]
pub(crate) struct Sums {
    setup: Arc<Setup>,
    log: VecDeque<Spike>,
    /// How long a spike must stay in the log to be found as a parent, or to act through a curve.
    memory: f64,
    /// Whether it is read for those, and not only kept for a checkpoint.
    reads_log: bool,
    has_curves: bool,
    taps: Vec<Tap>,
    /// The kind of each coupling. Those of one kind have the same kernel.
    kinds: Vec<usize>,
    /// The time that the sums have been brought up to.
    now: f64,
    decays: Vec<Decay>,
    /// Empty if no kernel is piecewise constant.
    pulses: BySign<Step>,
    /// Empty unless nodes are refractory or reset.
    pub last_fired: Vec<f64>,
}

impl Sums {
    /// Sums of nothing. Parents can be sought as far back as `memory`.
    pub fn new(setup: Arc<Setup>, mut memory: f64) -> Result<Self> {
        let (model, mut reads_log) = (&setup.model, memory > 0.0);
        let (mut taps, mut stages, mut kinds) = (Vec::new(), Vec::<Stage>::new(), Vec::new());
        let mut known = Vec::<Vec<(f64, Effect)>>::new();
        for Coupling { kernel, .. } in &model.couplings {
            let mut own = Vec::new();
            if let Some(chain) = Chain::of(kernel) {
                let first = stages.iter().take_while(|stage| stage.chain != chain).count();
                let numbers = (0..chain.stages()).skip(stages.len() - first);
                stages.extend(numbers.map(|number| Stage { chain, number, origin: 0.0 }));
                let decays = first..first + chain.stages();
                own.extend(decays.map(|decay| (kernel.delay(), Effect::Jump { decay })));
            } else if let Shape::Histogram(histogram) = kernel.shape() {
                let steps = histogram.steps(kernel.delay(), 1.0);
                let steps = steps.filter(|step| step.1 != Step::default());
                own.extend(steps.map(|(lag, step)| (lag, Effect::Step(step))));
            } else {
                reads_log = true;
            }
            memory = if kernel.curve().is_some() { memory.max(kernel.horizon()) } else { memory };
            let kind = known.iter().take_while(|&other| *other != own).count();
            if kind == known.len() {
                taps.extend(own.iter().map(|&(lag, effect)| Tap { kind, lag, effect, passed: 0 }));
                known.push(own);
            }
            kinds.push(kind);
        }
        let n_nodes = model.n_nodes as usize;
        let pulsed =
            if taps.iter().any(|tap| matches!(tap.effect, Effect::Step(_))) { n_nodes } else { 0 };
        let watched =
            if model.response.reset || model.response.refractory > 0.0 { n_nodes } else { 0 };
        let what = format!("keeping the input of each of {n_nodes} nodes");
        let bytes = 16.0 * n_nodes as f64 * stages.len() as f64
            + 32.0 * pulsed as f64
            + 16.0 * watched as f64;
        if bytes > setup.memory {
            return Err(Error::TooLarge { what, bytes });
        }
        let decay = |stage| {
            Ok(Decay { stage, sums: [filled(0.0, n_nodes, &what)?, filled(0.0, n_nodes, &what)?] })
        };
        Ok(Self {
            log: VecDeque::new(),
            memory,
            reads_log,
            has_curves: model.couplings.iter().any(|coupling| is_curve(&coupling)),
            taps,
            kinds,
            now: f64::NEG_INFINITY,
            decays: stages.into_iter().map(decay).collect::<Result<_>>()?,
            pulses: [
                filled(Step::default(), pulsed, &what)?,
                filled(Step::default(), pulsed, &what)?,
            ],
            last_fired: filled(f64::NEG_INFINITY, watched, &what)?,
            setup,
        })
    }

    /// The memory that the log takes.
    pub fn log_bytes(&self) -> usize {
        self.log.capacity() * size_of::<Spike>()
    }

    /// The memory that the log and the sums take.
    pub fn bytes(&self) -> usize {
        let decays: usize = self.decays.iter().map(|decay| size_of_val(&*decay.sums[0])).sum();
        let by_sign = decays + size_of_val(&*self.pulses[0]);
        self.log_bytes() + 2 * by_sign + size_of_val(&*self.last_fired)
    }

    /// Delivers what has arrived by `now`, or stops after about `budget` synapses.
    /// Returns whether it finished, and the synapses done.
    pub fn catch_up(&mut self, now: f64, budget: u64) -> (bool, u64) {
        decay::renew(&mut self.decays, now);
        let mut done = 0;
        for index in 0..self.taps.len() {
            while let Some(&spike) = self
                .log
                .get(self.taps[index].passed)
                .filter(|s| s.time + self.taps[index].lag <= now)
            {
                if done >= budget {
                    return (false, done);
                }
                done += self.deliver(spike, index);
                self.taps[index].passed += 1;
            }
        }
        self.now = now;
        let passed = self.taps.iter().map(|tap| tap.passed).min().unwrap_or(self.log.len());
        let old = self
            .log
            .iter()
            .take(passed)
            .take_while(|spike| spike.time + self.memory <= now)
            .count();
        self.log.drain(..old);
        self.taps.iter_mut().for_each(|tap| tap.passed -= old);
        (true, done)
    }

    fn deliver(&mut self, spike: Spike, tap: usize) -> u64 {
        let Tap { kind, lag, effect, .. } = self.taps[tap];
        let (model, mut done) = (&self.setup.model, 0);
        for coupling in couplings_of(model, &self.kinds, kind, spike.node) {
            let (memo, coupling) = (self.setup.memo(coupling), &model.couplings[coupling]);
            let degree = coupling.graph.degree(spike.node);
            if let (Some(memo), Some(next)) = (memo, self.log.get(self.taps[tap].passed + 1)) {
                memo.prefetch(next.node, 0, 1);
            }
            let resets = self.setup.model.response.reset.then_some(&self.last_fired[..]);
            match effect {
                _ if degree == 0 => {}
                Effect::Jump { decay } => {
                    let height = self.decays[decay].stage.height(&spike, lag);
                    let sums = &mut self.decays[decay].sums;
                    spread(coupling, memo, spike, resets, sums, move |sum, weight| {
                        *sum += weight * height
                    });
                }
                Effect::Step(step) => {
                    spread(coupling, memo, spike, resets, &mut self.pulses, move |level, weight| {
                        Step { height: weight * spike.gain * step.height, ..step }.apply_to(level);
                    })
                }
            }
            done += degree;
        }
        done
    }

    /// The excitation and the inhibition of `node`, at the time that the sums have caught up with.
    #[inline]
    pub fn of(&self, node: usize) -> [f64; 2] {
        let mut totals = [0, 1]
            .map(|sign| self.pulses[sign].get(node).map_or(0.0, |level| level.height.max(0.0)));
        for decay in &self.decays {
            let scale = decay.stage.scale(self.now);
            totals = [0, 1].map(|sign| totals[sign] + decay.sums[sign][node] * scale);
        }
        totals = totals.map(|total| total.max(0.0));
        if self.has_curves {
            for (_, part) in self.parts(node, is_curve) {
                totals[usize::from(part < 0.0)] += part.abs();
            }
        }
        totals
    }

    /// The id of each event in the log that reaches `node` through a coupling that is `wanted`,
    /// and what it adds, from the latest back.
    fn parts(
        &self,
        node: usize,
        wanted: fn(&&Coupling) -> bool,
    ) -> impl Iterator<Item = (i64, f64)> {
        let (model, now) = (&self.setup.model, self.now);
        let remembered = move |spike: &&Spike| {
            !(model.response.reset && spike.is_forgotten(node, self.last_fired[node]))
        };
        self.log.iter().rev().filter(remembered).flat_map(move |spike| {
            let own = model.by_source().of(spike.node).iter();
            own.map(|&k| &model.couplings[k as usize]).filter(wanted).filter_map(move |coupling| {
                let Coupling { graph, kernel, weight, .. } = coupling;
                let (edge, onset) =
                    (graph.edge(spike.node, node as u64)?, spike.time + kernel.delay());
                let density = match kernel.curve() {
                    _ if onset > now || spike.time >= now => return None,
                    Some(curve) => curve.since(onset, now),
                    None => kernel.density(now - spike.time),
                };
                Some((spike.id, weight * edge * spike.gain * density))
            })
        })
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
        self.log.push_back(spike);
    }

    /// The event at which the excitation of `node`, added up from the latest event back, passes `amount`.
    pub fn parent(&self, node: usize, mut amount: f64) -> Option<i64> {
        let mut parent = None;
        // If rounding leaves a little over, the last event that contributes takes it.
        for (id, part) in
            self.parts(node, |coupling| coupling.peak > 0.0).filter(|part| part.1 > 0.0)
        {
            (parent, amount) = (Some(id), amount - part);
            if amount < 0.0 {
                break;
            }
        }
        parent
    }
}

/// Whether its inputs are read from the log.
fn is_curve(coupling: &&Coupling) -> bool {
    coupling.kernel.curve().is_some() && Chain::of(&coupling.kernel).is_none()
}

/// The couplings of one `kind` that `node` may act through.
#[inline]
fn couplings_of(
    model: &Hawkes,
    kinds: &[usize],
    kind: usize,
    node: u64,
) -> impl Iterator<Item = usize> {
    model.by_source().of(node).iter().map(|&k| k as usize).filter(move |&k| kinds[k] == kind)
}

/// Calls `add` with the sum of the right sign and the absolute weight, for each child of `spike`.
#[inline(always)]
fn spread<T>(
    coupling: &Coupling,
    memo: Option<&Memo>,
    spike: Spike,
    resets: Option<&[f64]>,
    sums: &mut BySign<T>,
    add: impl Fn(&mut T, f64),
) {
    let Coupling { graph, weight, .. } = coupling;
    if resets.is_none() && graph.is_unweighted() && *weight != 0.0 {
        // The usual case, with nothing left to decide at a synapse.
        let (sums, weight) = (&mut sums[usize::from(*weight < 0.0)][..], weight.abs());
        let mut add = move |child: usize| add(&mut sums[child], weight);
        return match memo {
            Some(memo) => {
                memo.children(graph, spike.node).iter().for_each(|&child| add(child.into()))
            }
            None => graph.for_each_child(spike.node, |child, _| add(child as usize)),
        };
    }
    graph.for_each_child(spike.node, |child, edge| {
        let (child, weight) = (child as usize, weight * edge);
        if weight != 0.0
            && !resets.is_some_and(|last_fired| spike.is_forgotten(child, last_fired[child]))
        {
            add(&mut sums[usize::from(weight < 0.0)][child], weight.abs());
        }
    });
}
