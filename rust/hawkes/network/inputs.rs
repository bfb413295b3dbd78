//! What one node has received from earlier events, and which of them caused its next one.

use std::collections::VecDeque;

use super::trace::{Fades, Trace};
use crate::hawkes::Setup;
use crate::hawkes::look_ahead::Outlook;
use crate::kernel::{Curve, Histogram, Shape};
use crate::piecewise::{Step, Steps};
use crate::support::memory::prefetch;
use crate::support::random::Stream;

/// An event that has reached the node.
#[derive(Clone, Copy, Debug)]
pub(super) struct Arrival {
    pub time: f64,
    pub id: i64,
    pub weight: f64,
    pub coupling: usize,
}

impl Arrival {
    #[inline(always)]
    fn histogram<'a>(&self, setup: &'a Setup) -> Option<&'a Histogram> {
        match self.shape(setup) {
            Shape::Histogram(histogram) => Some(histogram),
            _ => None,
        }
    }

    #[inline(always)]
    fn shape<'a>(&self, setup: &'a Setup) -> &'a Shape {
        setup.model.couplings[self.coupling].kernel.shape()
    }

    /// The excitation that it gives at `now`.
    #[inline]
    fn pulse(&self, now: f64, setup: &Setup) -> f64 {
        self.weight.max(0.0)
            * match self.shape(setup) {
                Shape::Histogram(histogram) => histogram.height(self.time, now),
                Shape::Curve(curve) => curve.since(self.time, now),
                Shape::Exponential { .. } => 0.0,
            }
    }

    #[inline(always)]
    fn has_ended(&self, now: f64, setup: &Setup) -> bool {
        match self.shape(setup) {
            Shape::Histogram(histogram) => self.time + histogram.end() <= now,
            Shape::Curve(curve) => self.time + curve.horizon() < now,
            Shape::Exponential { .. } => true,
        }
    }
}

/// With more pulses than this, a parent is first sought by rejection rather than by a scan.
const MANY_PULSES: usize = 32;

/// The input of one node, apart from its baseline and drives.
#[derive(Clone, Debug, Default)]
#[repr(C)]
pub(super) struct Inputs<S> {
    /// The inputs through kernels that are not exponential, which may not have ended.
    pub pulses: VecDeque<Arrival>,
    /// How many of the latest are not in the sum below yet. Most end before it is next needed.
    pub unsummed: usize,
    pub traces: Vec<Trace>,
    /// The sum of the piecewise-constant pulses is at `level`, and will take `steps`.
    pub level: Step,
    pub steps: S,
}

impl<S: Steps> Inputs<S> {
    #[inline(always)]
    pub fn prefetch(&self) {
        self.steps.prefetch();
        self.pulses.front().map(prefetch);
        self.prefetch_arrivals();
    }

    /// Only what an arrival touches.
    #[inline(always)]
    pub fn prefetch_arrivals(&self) {
        self.pulses.back().map(prefetch);
        self.traces.first().map(prefetch);
    }

    /// Brings the sum of the pulses up to `now`: the paper's piecewise prune, and its piecewise sum
    /// with each shifted kernel. The level is kept aside instead of in a first step.
    #[inline(always)]
    pub fn settle(&mut self, now: f64, setup: &Setup) {
        self.steps.take_through(now, &mut self.level);
        for index in self.pulses.len() - std::mem::take(&mut self.unsummed)..self.pulses.len() {
            let arrival = &self.pulses[index];
            let Some(histogram) =
                arrival.histogram(setup).filter(|_| !arrival.has_ended(now, setup))
            else {
                continue;
            };
            for (time, step) in histogram.steps(arrival.time, arrival.weight) {
                if time <= now {
                    step.apply_to(&mut self.level);
                } else {
                    self.steps.insert(time, step);
                }
            }
        }
    }

    #[inline(always)]
    pub fn receive(&mut self, arrival: Arrival, setup: &Setup, fades: &mut Fades) {
        if !matches!(arrival.shape(setup), Shape::Exponential { .. }) {
            if self.pulses.len() == self.pulses.capacity() {
                self.drop_ended(arrival.time, setup);
            }
            self.pulses.push_back(arrival);
            self.unsummed += 1;
            return;
        }
        let channel = fades.channels[arrival.coupling];
        let fade = fades.by_channel[channel].at(arrival.time);
        let index = self.traces.iter().take_while(|trace| trace.channel != channel).count();
        if index == self.traces.len() {
            self.traces.reserve_exact(1);
            self.traces.push(Trace {
                channel,
                origin: fade.origin,
                net: 0.0,
                parents: VecDeque::new(),
            });
        }
        let parent = (setup.ancestry && arrival.weight > 0.0).then_some(arrival.id);
        self.traces[index].receive(arrival.weight, parent, fade);
    }

    #[inline]
    fn drop_ended(&mut self, now: f64, setup: &Setup) {
        while self.pulses.front().is_some_and(|oldest| oldest.has_ended(now, setup)) {
            self.pulses.pop_front();
        }
        self.unsummed = self.unsummed.min(self.pulses.len());
    }

    fn curves<'a>(&'a self, setup: &'a Setup) -> impl Iterator<Item = (&'a Arrival, &'a Curve)> {
        let curve = |arrival: &Arrival| setup.model.couplings[arrival.coupling].kernel.curve();
        self.pulses.iter().filter_map(move |arrival| Some((arrival, curve(arrival)?)))
    }

    /// The sum of the inputs through curves.
    pub fn curves_at(&mut self, now: f64, setup: &Setup) -> f64 {
        self.drop_ended(now, setup);
        self.curves(setup)
            .map(|(arrival, curve)| arrival.weight * curve.since(arrival.time, now))
            .sum()
    }

    /// A bound on that sum from `now` to `until`.
    pub fn curves_bound(&self, now: f64, until: f64, setup: &Setup) -> f64 {
        let highest = |(arrival, curve): (&Arrival, &Curve)| {
            let (low, high) = curve.range(arrival.time, now, until);
            (arrival.weight * low).max(arrival.weight * high)
        };
        self.curves(setup).map(highest).sum()
    }

    /// The exponential inputs, which rise as inhibition wears off.
    #[inline(always)]
    pub fn outlook(&self, now: f64, fades: &mut Fades) -> Outlook {
        let mut outlook = Outlook::default();
        for trace in &self.traces {
            let fade = fades.by_channel[trace.channel].at(now);
            let net = trace.net * trace.scale(fade);
            outlook.value += net;
            if net < 0.0 {
                outlook.room -= net;
                outlook.slope -= net * fade.rate;
            }
        }
        outlook
    }

    /// Draws an earlier event in proportion to what it adds to the input at `now`, or `None` with
    /// the share of the intensity that `baseline` would give alone.
    pub fn parent(
        &mut self,
        now: f64,
        baseline: f64,
        setup: &Setup,
        fades: &mut Fades,
        stream: &mut Stream,
    ) -> Option<i64> {
        self.drop_ended(now, setup);
        let traces: f64 =
            self.excitations(now, fades).map(|(trace, scale)| trace.excitation() * scale).sum();
        let link = setup.model.response.link;
        let background = if link.is_straight() {
            baseline.max(0.0)
        } else {
            let pulses: f64 = self.pulses.iter().map(|arrival| arrival.pulse(now, setup)).sum();
            if stream.uniform() >= link.triggered_share(baseline, traces + pulses) {
                return None;
            }
            0.0
        };
        let others = background + traces;
        let mut rest = match self.pick_pulse(now, others, setup, stream) {
            Some(id) => return Some(id),
            None => stream.uniform() * others - background,
        };
        // If rounding leaves a little over, the last event that contributes takes it.
        let mut parent = None;
        for (trace, scale) in self.excitations(now, fades) {
            if rest >= 0.0 && trace.excitation() * scale > 0.0 {
                let index = trace.parents.partition_point(|parent| parent.1 * scale <= rest);
                parent = Some(trace.parents[index.min(trace.parents.len() - 1)].0);
                rest -= trace.excitation() * scale;
            }
        }
        parent
    }

    fn excitations(&self, now: f64, fades: &mut Fades) -> impl Iterator<Item = (&Trace, f64)> {
        self.traces
            .iter()
            .map(move |trace| (trace, trace.scale(fades.by_channel[trace.channel].at(now))))
    }

    /// Draws a pulse in proportion to its height, or `None` in proportion to `others`.
    fn pick_pulse(&self, now: f64, others: f64, setup: &Setup, stream: &mut Stream) -> Option<i64> {
        let count = self.pulses.len();
        if count == 0 {
            return None;
        }
        if count > MANY_PULSES && setup.finest_curve.is_none() && setup.highest_pulse.is_finite() {
            for _ in 0..count {
                if stream.uniform() * (others + count as f64 * setup.highest_pulse) < others {
                    return None;
                }
                let arrival = &self.pulses[stream.below(count as u64) as usize];
                if stream.uniform() * setup.highest_pulse < arrival.pulse(now, setup) {
                    return Some(arrival.id);
                }
            }
        }
        let total: f64 = self.pulses.iter().map(|arrival| arrival.pulse(now, setup)).sum();
        let (point, mut reached) = (stream.uniform() * (total + others), 0.0);
        let found = self.pulses.iter().find(|arrival| {
            reached += arrival.pulse(now, setup);
            point < reached
        });
        found.map(|arrival| arrival.id)
    }

    /// Roughly the memory held outside the struct itself.
    pub fn bytes(&self) -> usize {
        let parents: usize = self.traces.iter().map(|trace| trace.parents.capacity()).sum();
        48 * self.steps.iter().len() + size_of::<Arrival>() * self.pulses.capacity() + 16 * parents
    }
}
