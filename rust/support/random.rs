//! Keyed random streams.
//!
//! The generator is SplitMix64 (Steele, Lea and Flood, 2014). Its state is one word and its
//! outputs can be computed in any order, so every node and every event can own a stream.
//! Procedural graphs are defined by [`derive()`], which must therefore never change.

use std::convert::Infallible;

use rand::{RngExt, TryRng, rand_core::utils::fill_bytes_via_next_word};
use rand_distr::{Distribution, Exp1};

use super::vectors::with_widest_vectors;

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

/// Sets each of `picks` to the first draw [below](Stream::below) `count` of its stream.
pub(crate) fn below_each(streams: &[u64], count: u64, picks: &mut [u64]) {
    const HALF: u64 = u32::MAX as u64;
    let mut is_doubtful = false;
    with_widest_vectors(
        #[inline(always)]
        || {
            let (high, low, mut least) = (count >> 32, count & HALF, u64::MAX);
            for (pick, &stream) in picks.iter_mut().zip(streams) {
                // Vectors have no product of 128 bits, so it is made of four of 64.
                let word = derive(stream, 0);
                let middle = (word >> 32) * low + (((word & HALF) * low) >> 32);
                let other = (word & HALF) * high + (middle & HALF);
                *pick = (word >> 32) * high + (middle >> 32) + (other >> 32);
                least = least.min(other << 32);
            }
            is_doubtful = least < count;
        },
    );
    if is_doubtful {
        picks.iter_mut().zip(streams).for_each(|(pick, &key)| *pick = Stream(key).below(count));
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
    fn draws_below_a_count_are_the_same_in_vectors() {
        for (key, bits) in (0..2000).zip((0..64).cycle()) {
            let count = (derive(key, 99) >> bits).max(1);
            let (streams, mut picks) = (Vec::from_iter((0..19).map(|k| derive(key, k))), [0; 19]);
            below_each(&streams, count, &mut picks);
            assert!(streams.iter().map(|&stream| Stream(stream).below(count)).eq(picks));
        }
    }

    #[test]
    fn is_splitmix64() {
        let published = [0xe220a8397b1dcdaf, 0x6e789e6aa1b965f4, 0x06c45d188009454f];
        let mut stream = Stream(0);
        assert_eq!(published.map(|_| stream.word()), published);
        assert_eq!([0, 1, 2].map(|index| derive(0, index)), published);
    }
}
