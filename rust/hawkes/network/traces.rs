//! Sums of inputs with exponential kernels.
//!
//! A sum is kept relative to a time origin that all nodes share, so an input costs one addition and
//! the exponential is evaluated once for each event rather than once for each synapse.

use crate::hawkes::Coupling;
use crate::hawkes::look_ahead::Outlook;
use crate::kernel::Shape;
use crate::piecewise::Candidate;
use crate::support::random::Stream;

/// The origin moves every so many time constants. What is older than two moves is below rounding.
const EPOCH: f64 = 20.0;

/// How far the kernels of one rate have faded since their origin.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fade {
    pub rate: f64,
    origin: f64,
    time: f64,
    /// `exp(-rate * (time - origin))`, and its inverse.
    decay: f64,
    growth: f64,
}

impl Fade {
    fn new(rate: f64) -> Self {
        Self { rate, origin: f64::NAN, time: f64::NAN, decay: 1.0, growth: 1.0 }
    }

    /// The fade at `time`, which depends on nothing else.
    #[inline(always)]
    fn at(&mut self, time: f64) -> &Self {
        if time != self.time {
            self.move_to(time);
        }
        self
    }

    fn move_to(&mut self, time: f64) {
        let epoch = EPOCH / self.rate;
        let origin = (time / epoch).floor() * epoch;
        // Where floats are coarser than an epoch, each time is its own origin.
        self.origin = if (time - origin).abs() <= 2.0 * epoch { origin } else { time };
        self.time = time;
        self.growth = (self.rate * (time - self.origin)).exp();
        self.decay = 1.0 / self.growth;
    }
}

/// A [`Fade`] for each distinct rate among the couplings.
#[derive(Clone, Debug)]
pub(super) struct Fades {
    pub by_channel: Vec<Fade>,
    /// The channel of each coupling with an exponential kernel.
    channels: Vec<Option<usize>>,
}

impl Fades {
    pub fn new(couplings: &[Coupling]) -> Self {
        let mut by_channel = Vec::<Fade>::new();
        let channel = |coupling: &Coupling| {
            let Shape::Exponential { rate } = *coupling.kernel.shape() else { return None };
            let channel = by_channel.iter().take_while(|fade| fade.rate != rate).count();
            by_channel.extend((channel == by_channel.len()).then(|| Fade::new(rate)));
            Some(channel)
        };
        let channels = couplings.iter().map(channel).collect();
        Self { by_channel, channels }
    }

    /// The channel of a coupling and its fade at `time`, if its kernel is exponential.
    #[inline(always)]
    pub fn of_coupling(&mut self, coupling: usize, time: f64) -> Option<(usize, Fade)> {
        self.channels[coupling].map(|channel| (channel, *self.by_channel[channel].at(time)))
    }
}

/// The time at which a decay from `now` on, whose whole mass is `left`, has given `mass`.
#[inline]
pub(super) fn decay_point(rate: f64, left: f64, now: f64, mass: f64) -> Candidate {
    if mass >= left {
        return Candidate::NEVER;
    }
    let time = now - (-mass / left).ln_1p() / rate;
    Candidate { time: time.max(now.next_up()), bound: rate * (left - mass) }
}

/// One node's inputs in one channel, as they would be at `origin`.
#[derive(Clone, Debug)]
pub(super) struct Trace {
    pub channel: usize,
    pub origin: f64,
    /// Excitation less inhibition.
    pub net: f64,
    /// The possible parents, each with the excitation due to it and those before it.
    pub parents: Vec<(i64, f64)>,
    /// That of the last of them.
    excitation: f64,
}

impl Trace {
    pub fn new(channel: usize, origin: f64, net: f64, parents: Vec<(i64, f64)>) -> Self {
        let excitation = parents.last().map_or(0.0, |last| last.1);
        Self { channel, origin, net, parents, excitation }
    }

    /// The factor from the stored sums to their values at `now`, and the rate at which they decay.
    #[inline(always)]
    fn scale(&self, now: f64, fades: &mut Fades) -> (f64, f64) {
        let &Fade { rate, origin, decay, .. } = fades.by_channel[self.channel].at(now);
        let older = if self.origin == origin { 1.0 } else { (rate * (self.origin - origin)).exp() };
        (decay * older, rate)
    }

    /// A list spans about fifty time constants, so a short one is likely to grow on.
    #[cold]
    fn grow(&mut self) {
        let length = self.parents.len();
        self.parents.reserve(if length < 256 { 3 * length + 1 } else { 1 });
    }

    #[cold]
    fn move_origin(&mut self, fade: &Fade, jump: f64) {
        let scale = (fade.rate * (self.origin - fade.origin)).exp();
        let mut parents = std::mem::take(&mut self.parents);
        // No 53-bit draw can tell these from the first parent that is kept.
        let negligible = (self.excitation * scale).max(jump) * f64::EPSILON / 4.0;
        parents.drain(..parents.partition_point(|parent| parent.1 * scale <= negligible));
        parents.iter_mut().for_each(|parent| parent.1 *= scale);
        *self = Self::new(self.channel, fade.origin, self.net * scale, parents);
    }
}

/// A node's trace in each channel through which it has had an input.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub(super) enum Traces {
    /// The usual case, which then needs no second cache line.
    One(Trace),
    Any(Vec<Trace>),
}

impl Traces {
    pub const NONE: Self = Self::Any(Vec::new());

    /// Those of `node`, from a list that is empty if no kernel is exponential.
    #[inline(always)]
    pub fn of(by_node: &[Self], node: usize) -> &Self {
        static NONE: Traces = Traces::NONE;
        by_node.get(node).unwrap_or(&NONE)
    }

    #[inline(always)]
    pub fn all(&self) -> &[Trace] {
        match self {
            Self::One(trace) => std::slice::from_ref(trace),
            Self::Any(traces) => traces,
        }
    }

    #[inline(always)]
    fn all_mut(&mut self) -> &mut [Trace] {
        match self {
            Self::One(trace) => std::slice::from_mut(trace),
            Self::Any(traces) => traces,
        }
    }

    pub fn push(&mut self, trace: Trace) {
        *self = match std::mem::replace(self, Self::NONE) {
            Self::One(first) => Self::Any(vec![first, trace]),
            Self::Any(none) if none.is_empty() => Self::One(trace),
            Self::Any(others) => Self::Any(others.into_iter().chain([trace]).collect()),
        };
    }

    /// Adds an input at the time of `fade`. If it excites, it can be drawn as a `parent`.
    #[inline(always)]
    pub fn receive(&mut self, channel: usize, fade: &Fade, weight: f64, parent: Option<i64>) {
        let jump = weight * fade.rate * fade.growth;
        let is_ready = |trace: &Trace| (trace.channel == channel) & (trace.origin == fade.origin);
        let trace = match self {
            Self::One(trace) if is_ready(trace) => trace,
            _ => self.at_origin(channel, fade, jump),
        };
        trace.net += jump;
        if let Some(id) = parent.filter(|_| weight > 0.0) {
            if trace.parents.len() == trace.parents.capacity() {
                trace.grow();
            }
            trace.excitation += jump;
            trace.parents.push((id, trace.excitation));
        }
    }

    /// The trace of `channel`, made or moved to the origin of `fade`.
    #[inline(never)]
    fn at_origin(&mut self, channel: usize, fade: &Fade, jump: f64) -> &mut Trace {
        let index = self.all().iter().take_while(|trace| trace.channel != channel).count();
        if index == self.all().len() {
            self.push(Trace::new(channel, fade.origin, 0.0, Vec::new()));
        }
        let trace = &mut self.all_mut()[index];
        if trace.origin != fade.origin {
            trace.move_origin(fade, jump);
        }
        trace
    }

    /// Their sum, which rises as inhibition wears off.
    #[inline(always)]
    pub fn outlook(&self, now: f64, fades: &mut Fades) -> Outlook {
        let mut outlook = Outlook::default();
        for trace in self.all() {
            let (scale, rate) = trace.scale(now, fades);
            let net = trace.net * scale;
            outlook.value += net;
            if net < 0.0 {
                outlook.room -= net;
                outlook.slope -= net * rate;
            }
        }
        outlook
    }

    /// The first point after `now` of a Poisson process whose rate is their sum.
    #[inline(always)]
    pub fn first_point(&self, now: f64, fades: &mut Fades, stream: &mut Stream) -> Candidate {
        let mut first = Candidate::NEVER;
        for trace in self.all() {
            let (scale, rate) = trace.scale(now, fades);
            let point = decay_point(rate, trace.net * scale / rate, now, stream.exponential());
            first = if point.time < first.time { point } else { first };
        }
        first
    }

    /// The sum of the inputs of the possible parents.
    #[inline(always)]
    pub fn excitation(&self, now: f64, fades: &mut Fades) -> f64 {
        let mut sum = 0.0;
        for trace in self.all() {
            sum += trace.excitation * trace.scale(now, fades).0;
        }
        sum
    }

    /// The parent at which that sum passes `rest`, or `None` if that is negative.
    #[inline]
    pub fn parent_at(&self, mut rest: f64, now: f64, fades: &mut Fades) -> Option<i64> {
        // If rounding leaves a little over, the last event that contributes takes it.
        let mut parent = None;
        for trace in self.all() {
            let (scale, _) = trace.scale(now, fades);
            if rest >= 0.0 && trace.excitation * scale > 0.0 {
                let index = trace.parents.partition_point(|parent| parent.1 * scale <= rest);
                parent = Some(trace.parents[index.min(trace.parents.len() - 1)].0);
                rest -= trace.excitation * scale;
            }
        }
        parent
    }

    /// Roughly the memory that they take.
    pub fn bytes(&self) -> usize {
        self.all().iter().map(|trace| 16 * trace.parents.capacity()).sum::<usize>()
            + size_of::<Self>() * self.all().len().max(1)
    }
}
