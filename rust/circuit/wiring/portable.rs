//! Uniform draws, logarithms and exponentials from the four basic operations, which IEEE 754 fixes to the bit.
//!
//! Those of the system differ between platforms. **No output of this file may ever change.**

use fearless_simd::prelude::*;

use crate::support::random::GAMMA;
use crate::support::vectors::store;

/// ln 2 in two parts, of which the first can be multiplied by an exponent with no rounding.
const LN_2: (f64, f64) = (0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10);

/// For a normal, positive `x`. That of 0 is about -709.
pub(super) fn ln(x: f64) -> f64 {
    // x = 2^exponent * mantissa, with the mantissa within a factor of sqrt(2) of 1.
    let exponent = (x.to_bits() as i64 - std::f64::consts::FRAC_1_SQRT_2.to_bits() as i64) >> 52;
    let mantissa = f64::from_bits((x.to_bits() as i64 - (exponent << 52)) as u64);
    // ln(mantissa) = 2 artanh(s)
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let series = (0..11).rev().fold(0.0, |sum, k| sum * (s * s) + 2.0 / f64::from(2 * k + 1));
    exponent as f64 * LN_2.0 + (s * series + exponent as f64 * LN_2.1)
}

/// `ln(1 + x)`, accurate for small `x`.
pub(super) fn ln_1p(x: f64) -> f64 {
    let sum = 1.0 + x;
    if sum == 1.0 { x } else { ln(sum) * (x / (sum - 1.0)) }
}

/// `exp(x)`, with `x` held within 700 of 0.
pub(super) fn exp(x: f64) -> f64 {
    let x = x.clamp(-700.0, 700.0);
    let exponent = (x * std::f64::consts::LOG2_E + 1023.5) as i64 - 1023;
    let rest = (x - exponent as f64 * LN_2.0) - exponent as f64 * LN_2.1;
    let series = (1..=14).rev().fold(1.0, |sum, k| 1.0 + sum * rest * (1.0 / f64::from(k)));
    series * f64::from_bits(((exponent + 1023) as u64) << 52)
}

/// Uniform on (0, 1), from the top 52 bits of `word`.
#[inline(always)]
pub(super) fn uniform(word: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | word >> 12) - (1.0 - f64::EPSILON / 2.0)
}

/// The words of a [`Stream`](crate::random::Stream), a vector at a time.
pub(in crate::circuit) struct Words<S: Simd>(S::u64s);

impl<S: Simd> Words<S> {
    /// Those of the stream `key` from number `first` on.
    #[inline(always)]
    pub fn new(simd: S, key: u64, first: u64) -> Self {
        let steps = S::u64s::from_fn(simd, |k| (k as u64 + 1).wrapping_mul(GAMMA));
        Self(steps + key.wrapping_add(first.wrapping_mul(GAMMA)))
    }

    #[inline(always)]
    fn next(&mut self) -> S::u64s {
        let word = (self.0 ^ (self.0 >> 30)) * 0xbf58_476d_1ce4_e5b9;
        let word = (word ^ (word >> 27)) * 0x94d0_49bb_1331_11eb;
        self.0 += GAMMA.wrapping_mul(S::u64s::LEN as u64);
        word ^ (word >> 31)
    }

    /// The [`uniform`] of each of the next.
    #[inline(always)]
    pub fn uniform(&mut self) -> S::f64s {
        S::f64s::from_bits((self.next() >> 12) | 1f64.to_bits()) - (1.0 - f64::EPSILON / 2.0)
    }

    /// The top word of `word * size`, from products that vectors have.
    #[inline(always)]
    fn below(&mut self, size: u32) -> S::u64s {
        let (word, size) = (self.next(), u64::from(size));
        ((word >> 32) * size + (((word & u64::from(u32::MAX)) * size) >> 32)) >> 32
    }

    /// Makes the first `count` of `picks` uniform on `size` numbers from `first` on, which pass over
    /// `skipped`. It may write to a vector's worth more.
    #[inline(always)]
    pub fn fill_below(
        mut self,
        size: u32,
        (first, skipped): (u32, u32),
        count: usize,
        picks: &mut [u32],
    ) {
        for place in (0..count).step_by(S::u32s::LEN) {
            let picked = self.below(size).narrow(self.below(size)) + first;
            store(picked.simd_ge(skipped).select(picked + 1, picked), picks, place);
        }
    }
}

/// The same in 32 bits, which all vector instructions can multiply. They repeat after 2^32.
///
/// The shifts and multipliers are those of Wellons's `lowbias32`.
pub(super) struct ShortWords<S: Simd> {
    counters: S::u32s,
    key: u32,
}

impl<S: Simd> ShortWords<S> {
    const GOLDEN: u32 = 0x9e37_79b9;

    #[inline(always)]
    pub fn new(simd: S, key: u64, first: u64) -> Self {
        let steps = S::u32s::from_fn(simd, |k| (k as u32).wrapping_mul(Self::GOLDEN));
        let start = (first as u32).wrapping_mul(Self::GOLDEN).wrapping_add(key as u32);
        Self { counters: steps + start, key: (key >> 32) as u32 }
    }

    #[inline(always)]
    pub fn next(&mut self) -> S::u32s {
        let word = (self.counters ^ (self.counters >> 16)) * 0x7feb_352d;
        self.counters += Self::GOLDEN.wrapping_mul(S::u32s::LEN as u32);
        (word ^ (word >> 15) ^ self.key) * 0x846c_a68b
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(5000))]

        #[test]
        fn they_are_within_rounding_of_the_systems(x in prop_oneof![-690.0..690.0f64, -1.0..1.0f64]) {
            let close = |ours: f64, theirs: f64| (ours / theirs - 1.0).abs() <= 4.0 * f64::EPSILON;
            prop_assert!(close(super::exp(x), x.exp()));
            prop_assert!(close(super::ln(x.exp()), x.exp().ln()));
            let small = -(-x.abs() / 10.0).exp();
            prop_assert!(close(super::ln_1p(small), small.ln_1p()));
        }
    }
}
