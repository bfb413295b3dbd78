//! The inputs through exponential kernels and their chains, kept as they would be at an origin.
//!
//! A gamma kernel of whole shape `k` is a chain of `k` stages. With `y` the time constants from an
//! onset to the origin, stage `j` holds the sum of `weight * rate * y^j * exp(-y) / j!`. The input
//! at `x` time constants after the origin is then the sum of each stage times `poisson(k - 1 - j, x)`.

use super::BySign;
use crate::hawkes::Spike;
use crate::hawkes::look_ahead::Outlook;
use crate::kernel::{Curve, Kernel, Shape};
use crate::support::vectors::larger;

/// Each stage costs an addition a synapse, and a longer chain would lose digits.
const MOST_STAGES: f64 = 8.0;

/// What makes the sums of two kernels one.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Chain {
    pub rate: f64,
    /// 0 for an exponential kernel, whose sums are saved. Those of a gamma can be made again.
    pub shape: usize,
}

impl Chain {
    pub fn of(kernel: &Kernel) -> Option<Self> {
        match kernel.shape() {
            Shape::Exponential { rate } => Some(Self { rate: *rate, shape: 0 }),
            Shape::Curve(Curve::Gamma(gamma)) => (gamma.shape.fract() == 0.0
                && gamma.shape <= MOST_STAGES)
                .then_some(Self { rate: gamma.rate, shape: gamma.shape as usize }),
            _ => None,
        }
    }

    pub fn stages(self) -> usize {
        self.shape.max(1)
    }
}

/// One stage of a chain. The stages of a chain follow each other, and share their origin.
#[derive(Clone)]
pub(super) struct Decay {
    pub stage: Stage,
    /// Its [`Stage::scale`] at the time that the sums have been brought up to.
    pub scale: f64,
    pub sums: BySign<f64>,
}

#[derive(Clone, Copy)]
pub(super) struct Stage {
    pub chain: Chain,
    pub number: usize,
    pub origin: f64,
}

/// `x^k * exp(-x) / k!`, for `x` of either sign.
#[inline]
fn poisson(k: usize, x: f64) -> f64 {
    let x = x.min(1e4);
    (1..=k).fold((-x).exp(), |product, j| product * x / j as f64)
}

impl Stage {
    /// What `spike` adds at a weight of 1, `lag` after it.
    #[inline]
    pub fn height(&self, spike: &Spike, lag: f64) -> f64 {
        let rate = self.chain.rate;
        spike.gain * rate * poisson(self.number, rate * (self.origin - (spike.time + lag)))
    }

    /// The factor with which its sums count at `time`.
    #[inline]
    pub fn scale(&self, time: f64) -> f64 {
        poisson(self.chain.stages() - 1 - self.number, self.chain.rate * (time - self.origin))
    }

    /// Whether the origin must move before `time`: long before the sums overflow, or before the
    /// terms of a chain, which differ in sign, outgrow their sum by 10^5.
    #[inline]
    pub fn is_stale(&self, time: f64) -> bool {
        let epoch = [250.0, 32.0, 8.0, 8.0][(self.chain.stages() - 1) / 2];
        self.chain.rate * (time - self.origin) > epoch
    }
}

/// Moves the stale origins among `decays` to `now`.
#[inline]
pub(super) fn renew(decays: &mut [Decay], now: f64) {
    for last in (0..decays.len()).rev() {
        let stage = decays[last].stage;
        if !stage.is_stale(now) {
            continue;
        }
        let (earlier, [decay, ..]) = decays.split_at_mut(last) else { continue };
        let passed = stage.chain.rate * (now - stage.origin);
        let scale = poisson(0, passed);
        decay.sums.iter_mut().flatten().for_each(|sum| *sum *= scale);
        for (moves, from) in (1..=stage.number).zip(earlier.iter().rev()) {
            let (scale, from) = (poisson(moves, passed), from.sums.iter().flatten());
            decay.sums.iter_mut().flatten().zip(from).for_each(|(sum, from)| *sum += scale * from);
        }
        decay.stage.origin = now;
    }
}

/// Adds the net input of `node` through each chain to `outlook`.
///
/// With the origin at the present, every later input is a weighted mean of the stages and 0, and the
/// weight of the last stage, which is the present input, falls no faster than at the chain's rate.
#[inline(always)]
pub(super) fn add_outlooks(mut decays: &[Decay], node: usize, outlook: &mut Outlook) {
    let net = |decay: &Decay| decay.sums[0][node] - decay.sums[1][node];
    while let Some(first) = decays.first() {
        let Chain { rate, shape } = first.stage.chain;
        let chain;
        (chain, decays) = decays.split_at(shape.max(1));
        let (value, highest) = if let [only] = chain {
            let value = net(only) * only.scale;
            (value, larger(value, 0.0))
        } else {
            (1..=chain.len()).fold((0.0, 0.0), |(_, highest), count| {
                let terms = chain.iter().zip(&chain[chain.len() - count..]);
                let stage = terms.map(|(from, by)| net(from) * by.scale).sum();
                (stage, larger(stage, highest))
            })
        };
        outlook.value += value;
        outlook.room += highest - value;
        outlook.slope += (highest - value) * rate;
    }
}
