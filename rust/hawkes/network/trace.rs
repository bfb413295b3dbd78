//! Sums of inputs with exponential kernels.
//!
//! A sum is kept relative to a time origin that all nodes share, so an input costs one addition and
//! the exponential is evaluated once for each event rather than once for each synapse.

use std::collections::VecDeque;

use crate::hawkes::Coupling;
use crate::kernel::Shape;
use crate::piecewise::Candidate;

/// The origin moves every so many time constants. What is older than two moves is below rounding.
const EPOCH: f64 = 20.0;

/// How far the kernels of one rate have faded since their origin.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fade {
    pub rate: f64,
    pub origin: f64,
    time: f64,
    /// `exp(-rate * (time - origin))`, and its inverse.
    pub decay: f64,
    pub growth: f64,
}

impl Fade {
    pub fn new(rate: f64) -> Self {
        Self { rate, origin: f64::NAN, time: f64::NAN, decay: 1.0, growth: 1.0 }
    }

    /// The fade at `time`, which depends on nothing else.
    #[inline(always)]
    pub fn at(&mut self, time: f64) -> &Self {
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
        self.decay = (self.rate * (self.origin - time)).exp();
        self.growth = 1.0 / self.decay;
    }
}

/// A [`Fade`] for each distinct rate among the couplings.
#[derive(Clone, Debug)]
pub(super) struct Fades {
    pub by_channel: Vec<Fade>,
    /// The channel of each coupling with an exponential kernel.
    pub channels: Vec<usize>,
}

impl Fades {
    pub fn new(couplings: &[Coupling]) -> Self {
        let (mut by_channel, mut channels) = (Vec::<Fade>::new(), vec![0; couplings.len()]);
        for (coupling, channel) in couplings.iter().zip(&mut channels) {
            if let Shape::Exponential { rate } = *coupling.kernel.shape() {
                *channel = by_channel.iter().take_while(|fade| fade.rate != rate).count();
                by_channel.extend((*channel == by_channel.len()).then(|| Fade::new(rate)));
            }
        }
        Self { by_channel, channels }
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
    pub parents: VecDeque<(i64, f64)>,
}

impl Trace {
    /// The factor from the stored sums to their values at the time of `fade`.
    #[inline(always)]
    pub fn scale(&self, fade: &Fade) -> f64 {
        if self.origin == fade.origin {
            fade.decay
        } else {
            fade.decay * (fade.rate * (self.origin - fade.origin)).exp()
        }
    }

    #[inline(always)]
    pub fn excitation(&self) -> f64 {
        self.parents.back().map_or(0.0, |last| last.1)
    }

    #[inline(always)]
    pub fn receive(&mut self, weight: f64, parent: Option<i64>, fade: &Fade) {
        let jump = weight * fade.rate * fade.growth;
        if self.origin != fade.origin {
            self.move_origin(fade, jump);
        }
        self.net += jump;
        if let Some(id) = parent {
            self.parents.push_back((id, self.excitation() + jump));
        }
    }

    #[cold]
    fn move_origin(&mut self, fade: &Fade, jump: f64) {
        let scale = (fade.rate * (self.origin - fade.origin)).exp();
        self.origin = fade.origin;
        self.net *= scale;
        self.parents.iter_mut().for_each(|parent| parent.1 *= scale);
        // No 53-bit draw can tell these from the first parent that is kept.
        let negligible = self.excitation().max(jump) * f64::EPSILON / 4.0;
        self.parents.drain(..self.parents.partition_point(|parent| parent.1 <= negligible));
    }
}
