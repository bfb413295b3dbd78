//! One node's inputs through kernels that are not exponential, each kept until it has ended.

use crate::hawkes::{Coupling, Setup};
use crate::kernel::{Curve, Shape};
use crate::piecewise::{Piece, Step, Steps, pieces};
use crate::support::random::Stream;
use crate::support::vectors::larger;

/// An event that has reached the node.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pulse {
    pub time: f64,
    pub id: i64,
    pub weight: f64,
    pub coupling: usize,
}

/// How long a pulse of `coupling` lasts.
#[inline(always)]
pub(super) fn duration(coupling: &Coupling) -> f64 {
    match coupling.kernel.shape() {
        Shape::Histogram(histogram) => histogram.end(),
        Shape::Curve(curve) => curve.horizon(),
        Shape::Exponential { .. } => 0.0,
    }
}

impl Pulse {
    #[inline(always)]
    fn shape<'a>(&self, setup: &'a Setup) -> &'a Shape {
        setup.model.couplings[self.coupling].kernel.shape()
    }

    /// It adds nothing after this time.
    #[inline(always)]
    pub fn end(&self, setup: &Setup) -> f64 {
        self.time + duration(&setup.model.couplings[self.coupling])
    }

    #[inline(always)]
    fn excitation(&self, now: f64, setup: &Setup) -> f64 {
        larger(self.weight, 0.0)
            * match self.shape(setup) {
                Shape::Histogram(histogram) => histogram.height(self.time, now),
                Shape::Curve(curve) => curve.since(self.time, now),
                Shape::Exponential { .. } => 0.0,
            }
    }
}

/// With more pulses than this, a parent is first sought by rejection rather than by a scan.
const MANY: usize = 32;

/// An arrival touches only the first cache line.
#[derive(Clone, Debug)]
#[repr(C)]
pub(super) struct Pulses<S> {
    /// In order of arrival.
    list: Vec<Pulse>,
    /// Those before this place have ended.
    first: usize,
    /// Those from this place on are not in the sum below yet. Most end before it is next needed.
    summed: usize,
    /// When the last of them ends.
    end: f64,
    /// The sum of the piecewise-constant pulses is at `level`, and will take `steps`.
    pub level: Step,
    pub steps: S,
}

impl<S: Steps> Default for Pulses<S> {
    fn default() -> Self {
        let (list, level, steps) = Default::default();
        Self { list, first: 0, summed: 0, end: f64::NEG_INFINITY, level, steps }
    }
}

impl<S: Steps> Pulses<S> {
    /// Those that may not have ended.
    #[inline(always)]
    pub fn recent(&self) -> &[Pulse] {
        &self.list[self.first..]
    }

    /// How many of those are in `level` and `steps`.
    pub fn n_summed(&self) -> usize {
        self.summed - self.first
    }

    /// Adds a pulse that lasts until `end`.
    #[inline(always)]
    pub fn receive(&mut self, pulse: Pulse, end: f64, setup: &Setup) {
        // In a sparse network all have often ended. Dropping them then needs no look at any.
        let kept = usize::from(pulse.time <= self.end).wrapping_neg();
        self.list.truncate(self.list.len() & kept);
        (self.first, self.summed) = (self.first & kept, self.summed & kept);
        if self.list.len() == self.list.capacity() {
            self.make_room(pulse.time, setup);
        }
        self.restore(pulse, end, false);
    }

    /// Appends a pulse, and drops none.
    #[inline(always)]
    pub fn restore(&mut self, pulse: Pulse, end: f64, is_summed: bool) {
        self.list.push(pulse);
        self.summed += usize::from(is_summed);
        self.end = larger(self.end, end);
    }

    #[inline(never)]
    fn make_room(&mut self, now: f64, setup: &Setup) {
        self.pass_ended(now, setup);
        self.list.drain(..self.first);
        (self.first, self.summed) = (0, self.n_summed());
        self.list.reserve(self.list.len() / 2);
    }

    #[inline(always)]
    pub fn pass_ended(&mut self, now: f64, setup: &Setup) {
        self.first += self.recent().iter().take_while(|pulse| pulse.end(setup) < now).count();
        self.summed = self.summed.max(self.first);
    }

    /// Brings the sum up to `now`: the paper's piecewise prune, and its piecewise sum with each
    /// shifted kernel. The level is kept aside instead of in a first step.
    #[inline(always)]
    pub fn settle(&mut self, now: f64, setup: &Setup) {
        self.steps.take_through(now, &mut self.level);
        for pulse in &self.list[std::mem::replace(&mut self.summed, self.list.len())..] {
            let Shape::Histogram(histogram) = pulse.shape(setup) else { continue };
            if pulse.time + histogram.end() <= now {
                continue;
            }
            for (time, step) in histogram.steps(pulse.time, pulse.weight) {
                if time <= now {
                    step.apply_to(&mut self.level);
                } else {
                    self.steps.insert(time, step);
                }
            }
        }
    }

    /// That sum, from when it was settled up to `horizon`.
    #[inline(always)]
    pub fn pieces(&self, horizon: f64) -> impl Iterator<Item = Piece> {
        pieces(self.level, &self.steps, horizon)
    }

    fn curves<'a>(&'a self, setup: &'a Setup) -> impl Iterator<Item = (&'a Pulse, &'a Curve)> {
        let curve = |pulse: &Pulse| setup.model.couplings[pulse.coupling].kernel.curve();
        self.recent().iter().filter_map(move |pulse| Some((pulse, curve(pulse)?)))
    }

    /// The sum of the inputs through curves.
    pub fn curves_at(&mut self, now: f64, setup: &Setup) -> f64 {
        self.pass_ended(now, setup);
        self.curves(setup).map(|(pulse, curve)| pulse.weight * curve.since(pulse.time, now)).sum()
    }

    /// A bound on that sum from `now` to `until`.
    pub fn curves_bound(&self, now: f64, until: f64, setup: &Setup) -> f64 {
        let highest = |(pulse, curve): (&Pulse, &Curve)| {
            let (low, high) = curve.range(pulse.time, now, until);
            (pulse.weight * low).max(pulse.weight * high)
        };
        self.curves(setup).map(highest).sum()
    }

    /// The sum of the positive inputs.
    pub fn excitation(&self, now: f64, setup: &Setup) -> f64 {
        self.recent().iter().map(|pulse| pulse.excitation(now, setup)).sum()
    }

    /// Draws a pulse's event in proportion to its excitation, or `None` in proportion to `others`.
    #[inline(always)]
    pub fn pick(&self, now: f64, others: f64, setup: &Setup, stream: &mut Stream) -> Option<i64> {
        let (recent, count) = (self.recent(), self.recent().len());
        if count > MANY && setup.finest_curve.is_none() && setup.highest_pulse.is_finite() {
            for _ in 0..count {
                if stream.uniform() * (others + count as f64 * setup.highest_pulse) < others {
                    return None;
                }
                let pulse = &recent[stream.below(count as u64) as usize];
                if stream.uniform() * setup.highest_pulse < pulse.excitation(now, setup) {
                    return Some(pulse.id);
                }
            }
        }
        // Each takes over the choice with its share of the total so far.
        let (mut total, mut chosen) = (others, None);
        for pulse in recent {
            let own = pulse.excitation(now, setup);
            total += own;
            let takes_over = stream.uniform() * total < own;
            chosen = std::hint::select_unpredictable(takes_over, Some(pulse.id), chosen);
        }
        chosen
    }

    /// Roughly the memory held outside the struct itself.
    pub fn bytes(&self) -> usize {
        48 * self.steps.iter().len() + size_of::<Pulse>() * self.list.capacity()
    }
}
