//! How the spikes in the log reach the sums of their targets.

use super::decay::{Chain, Stage};
use super::{BySign, Headroom, Sums};
use crate::graph::Memo;
use crate::hawkes::{Coupling, Hawkes, Spike};
use crate::kernel::{Kernel, Shape};
use crate::piecewise::Step;

/// A time after each spike at which the couplings of one kind change the input of their targets.
#[derive(Clone)]
pub(super) struct Tap {
    pub kind: usize,
    pub lag: f64,
    pub effect: Effect,
    /// The most by which that ever raises an input, at a weight of 1 and at one of -1.
    rises: [f64; 2],
    /// The number of spikes, from the start of the log, that have passed it.
    pub passed: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effect {
    Jump { decay: usize },
    Step(Step),
}

/// The taps of a model, the stages that they add to, and the kind of each coupling.
pub(super) fn lay_out(model: &Hawkes) -> (Vec<Tap>, Vec<Stage>, Vec<usize>) {
    let (mut taps, mut stages, mut kinds) = (Vec::new(), Vec::new(), Vec::new());
    let mut known = Vec::new();
    for Coupling { kernel, .. } in &model.couplings {
        let own = effects(kernel, &mut stages);
        let kind = known.iter().take_while(|&other| *other != own).count();
        if kind == known.len() {
            taps.extend(own.iter().map(|&(lag, effect)| {
                let rises = match effect {
                    Effect::Step(step) => [step.height.max(0.0), (-step.height).max(0.0)],
                    Effect::Jump { decay } if stages[decay].number == 0 => [kernel.peak(), 0.0],
                    // The first stage has answered for the whole chain.
                    Effect::Jump { .. } => [0.0; 2],
                };
                Tap { kind, lag, effect, rises, passed: 0 }
            }));
            known.push(own);
        }
        kinds.push(kind);
    }
    (taps, stages, kinds)
}

/// What a spike does through `kernel`, and at which lags. A new chain is added to `stages`.
fn effects(kernel: &Kernel, stages: &mut Vec<Stage>) -> Vec<(f64, Effect)> {
    if let Some(chain) = Chain::of(kernel) {
        let first = stages.iter().take_while(|stage| stage.chain != chain).count();
        let numbers = (0..chain.stages()).skip(stages.len() - first);
        stages.extend(numbers.map(|number| Stage { chain, number, origin: 0.0 }));
        let decays = first..first + chain.stages();
        decays.map(|decay| (kernel.delay(), Effect::Jump { decay })).collect()
    } else if let Shape::Histogram(histogram) = kernel.shape() {
        let steps = histogram.steps(kernel.delay(), 1.0).filter(|step| step.1 != Step::default());
        steps.map(|(lag, step)| (lag, Effect::Step(step))).collect()
    } else {
        Vec::new()
    }
}

impl Sums {
    /// When a spike next passes a tap.
    #[inline]
    pub fn next_arrival(&self) -> f64 {
        let times =
            self.taps.iter().filter_map(|tap| Some(self.log.get(tap.passed)?.time + tap.lag));
        times.fold(f64::INFINITY, f64::min)
    }

    /// Delivers what has arrived by `now`, or stops after about `budget` synapses. What raises an
    /// input is taken from its `headroom`. Returns whether it finished, and the synapses done.
    pub fn catch_up(
        &mut self,
        now: f64,
        budget: u64,
        mut headroom: Option<&mut Headroom>,
    ) -> (bool, u64) {
        super::decay::renew(&mut self.decays, now);
        let mut done = 0;
        for index in 0..self.taps.len() {
            let lag = self.taps[index].lag;
            while let Some(&spike) =
                self.log.get(self.taps[index].passed).filter(|spike| spike.time + lag <= now)
            {
                if done >= budget {
                    return (false, done);
                }
                done += self.deliver(spike, index, headroom.as_deref_mut());
                self.taps[index].passed += 1;
            }
        }
        self.move_to(now);
        let passed = self.taps.iter().map(|tap| tap.passed).min().unwrap_or(self.log.len());
        let old = self.too_old(now).take(passed).count();
        self.log.drain(..old);
        self.taps.iter_mut().for_each(|tap| tap.passed -= old);
        (true, done)
    }

    /// Returns the number of synapses.
    pub(super) fn deliver(
        &mut self,
        spike: Spike,
        tap: usize,
        mut headroom: Option<&mut Headroom>,
    ) -> u64 {
        let Tap { kind, lag, effect, rises, passed } = self.taps[tap];
        let (model, mut done) = (&self.setup.model, 0);
        if let Some(next) = self.log.get(passed + 1) {
            let memos = couplings_of(model, &self.kinds, kind, next.node);
            memos
                .filter_map(|index| self.setup.memo(index))
                .for_each(|memo| memo.prefetch(next.node));
        }
        for index in couplings_of(model, &self.kinds, kind, spike.node) {
            let (memo, coupling) = (self.setup.memo(index), &model.couplings[index]);
            let degree = coupling.graph.degree(spike.node);
            let volley = Volley {
                coupling,
                memo,
                spike,
                resets: model.response.reset.then_some(&self.last_fired[..]),
                rises: rises.map(|rise| rise * spike.gain),
                headroom: headroom.as_deref_mut(),
            };
            match effect {
                _ if degree == 0 => {}
                Effect::Jump { decay } => {
                    let decay = &mut self.decays[decay];
                    let height = decay.stage.height(&spike, lag);
                    volley.spread(&mut decay.sums, move |sum, weight| *sum += weight * height);
                }
                Effect::Step(step) => volley.spread(&mut self.pulses, move |level, weight| {
                    Step { height: weight * spike.gain * step.height, ..step }.apply_to(level);
                }),
            }
            done += degree;
        }
        done
    }
}

/// The couplings of one `kind` that `node` may act through.
#[inline]
pub(super) fn couplings_of(
    model: &Hawkes,
    kinds: &[usize],
    kind: usize,
    node: u64,
) -> impl Iterator<Item = usize> {
    model.by_source().of(node).iter().map(|&k| k as usize).filter(move |&k| kinds[k] == kind)
}

/// A spike on its way to all its children in one coupling.
struct Volley<'a> {
    coupling: &'a Coupling,
    memo: Option<&'a Memo>,
    spike: Spike,
    /// When each node last fired, if that makes it forget.
    resets: Option<&'a [f64]>,
    rises: [f64; 2],
    headroom: Option<&'a mut Headroom>,
}

impl Volley<'_> {
    /// Calls `add` with the sum of the right sign and the absolute weight, for each child.
    #[inline(always)]
    fn spread<T>(mut self, sums: &mut BySign<T>, add: impl Fn(&mut T, f64)) {
        let (Coupling { graph, weight, .. }, mut headroom) = (self.coupling, self.headroom.take());
        if self.resets.is_none() && graph.is_unweighted() && *weight != 0.0 {
            // The usual case, with nothing left to decide at a synapse.
            let (sign, weight) = (usize::from(*weight < 0.0), weight.abs());
            let (sums, rise) = (&mut sums[sign][..], weight * self.rises[sign]);
            return match headroom.and_then(|headroom| headroom.spending(rise)) {
                None => self.for_each_child(move |child| add(&mut sums[child], weight)),
                Some(mut spending) => self.for_each_child(move |child| {
                    add(&mut sums[child], weight);
                    spending.take_from(child);
                }),
            };
        }
        graph.for_each_child(self.spike.node, |child, edge| {
            let (child, weight) = (child as usize, weight * edge);
            let forgotten = |last_fired: &[f64]| self.spike.is_forgotten(child, last_fired[child]);
            if weight != 0.0 && !self.resets.is_some_and(forgotten) {
                let sign = usize::from(weight < 0.0);
                add(&mut sums[sign][child], weight.abs());
                let rise = weight.abs() * self.rises[sign];
                if let Some(mut spending) = headroom.as_mut().and_then(|own| own.spending(rise)) {
                    spending.take_from(child);
                }
            }
        });
    }

    #[inline(always)]
    fn for_each_child(&self, mut visit: impl FnMut(usize)) {
        let (graph, node) = (&self.coupling.graph, self.spike.node);
        match self.memo {
            Some(memo) => for_each_of(memo.children(graph, node), visit),
            None => graph.for_each_child(node, |child, _| visit(child as usize)),
        }
    }
}

/// A loop of its own keeps all that `visit` needs in registers.
#[inline(never)]
pub(super) fn for_each_of(children: &[u16], visit: impl FnMut(usize)) {
    let ((blocks, rest), mut visit) = (children.as_chunks::<8>(), visit);
    for block in blocks {
        block.iter().for_each(|&child| visit(child.into()));
    }
    rest.iter().for_each(|&child| visit(child.into()));
}
