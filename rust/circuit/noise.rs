//! The Poisson inputs that neurons have for themselves.

use std::ops::Range;

use super::inbox::Arrival;
use super::poisson::Emitter;
use super::wiring::{Batch, Distribution};
use crate::support::error::Result;
use crate::support::random::derive;

/// The part of a noise that falls on a block.
#[derive(Debug)]
pub(super) struct LocalNoise {
    pub emitter: Emitter,
    pub weight: Distribution,
    pub channel: usize,
    /// The place in the block of each of the emitter's members.
    pub neurons: Vec<u16>,
    /// Tells its random numbers from those of any other.
    pub number: u64,
}

/// Some inputs of a noise.
#[derive(Clone, Copy)]
pub(super) struct Drawn<'a> {
    times: &'a [f64],
    weights: &'a [f64],
    members: &'a [u32],
    neurons: &'a [u16],
}

impl Drawn<'_> {
    pub fn len(self) -> usize {
        self.times.len()
    }

    #[inline(always)]
    pub fn get(self, k: usize) -> Arrival {
        let target = self.neurons[self.members[k] as usize];
        Arrival::new(self.times[k], self.weights[k], 0, target.into())
    }
}

impl LocalNoise {
    /// Calls `file` with batches of its inputs within `span`, up to `last`. `key` is that of the slice.
    pub fn draw(
        &self,
        span: &Range<f64>,
        last: f64,
        key: u64,
        batch: &mut Batch,
        mut file: impl FnMut(Drawn),
    ) -> Result<()> {
        let (key, mut made) = (derive(key, self.number), 0);
        self.emitter.draw(span, last, key, |times, members| {
            let weights = batch.draw_alone(&self.weight, !key, made..made + times.len() as u64);
            made += times.len() as u64;
            file(Drawn { times, weights, members, neurons: &self.neurons });
        })
    }
}
