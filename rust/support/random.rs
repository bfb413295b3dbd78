//! Keyed random streams.
//!
//! The generator is SplitMix64 (Steele, Lea and Flood, 2014). Its state is one word and its
//! outputs can be computed in any order, so every node and every event can own a stream.
//! Procedural graphs are defined by [`derive()`], which must therefore never change.

use std::convert::Infallible;

use rand::{RngExt, TryRng, rand_core::utils::fill_bytes_via_next_word};
use rand_distr::{Distribution, Exp1};

pub(crate) const GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;

/// Output number `index` of the stream `key`, which serves as the key of a further stream.
#[inline]
pub const fn derive(key: u64, index: u64) -> u64 {
    let mut word = key.wrapping_add(index.wrapping_add(1).wrapping_mul(GAMMA));
    word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

/// The outputs of one key, in order. The field is the key of those still to come.
#[derive(Clone, Debug)]
pub struct Stream(pub u64);

impl Stream {
    /// The next 64 bits.
    #[inline(always)]
    pub fn word(&mut self) -> u64 {
        let word = derive(self.0, 0);
        self.0 = self.0.wrapping_add(GAMMA);
        word
    }

    /// Uniform on [0, 1).
    #[inline(always)]
    pub fn uniform(&mut self) -> f64 {
        self.random()
    }

    /// Exponential with mean 1.
    #[inline(always)]
    pub fn exponential(&mut self) -> f64 {
        Exp1.sample(self)
    }

    /// Uniform on `0..count`, which must not be empty.
    #[inline(always)]
    pub fn below(&mut self, count: u64) -> u64 {
        // Lemire's method, which for counts far below 2^64 almost never needs the division.
        loop {
            let product = u128::from(self.word()) * u128::from(count);
            if product as u64 >= count || product as u64 >= count.wrapping_neg() % count {
                return (product >> 64) as u64;
            }
        }
    }
}

impl TryRng for Stream {
    type Error = Infallible;

    #[inline(always)]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.word() >> 32) as u32)
    }

    #[inline(always)]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.word())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        fill_bytes_via_next_word(bytes, || self.try_next_u64())
    }
}

#[cfg(test)]
pub(crate) fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn is_splitmix64() {
        let published = [0xe220a8397b1dcdaf, 0x6e789e6aa1b965f4, 0x06c45d188009454f];
        let mut stream = Stream(0);
        assert_eq!(published.map(|_| stream.word()), published);
        assert_eq!([0, 1, 2].map(|index| derive(0, index)), published);
    }
}
