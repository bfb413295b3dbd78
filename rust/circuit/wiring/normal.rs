//! Normal numbers by their quantile, with no table and no branch to keep a loop scalar.
//!
//! The quantile of `p` is `(2p - 1) * g(w)` for `w = -ln(4p(1 - p))`, and `g` is smooth (Giles,
//! 2011). The polynomials interpolate at Chebyshev's points, and give it to three parts in 10^7.
//! **No output of this file may ever change.**

use std::f32::consts::{FRAC_1_SQRT_2, LN_2};

use fearless_simd::prelude::*;

use super::portable::{ln, uniform};
use crate::support::vectors::{four, with_vectors};

/// `ln(1 + f) / f`, for `1 + f` within a factor of sqrt(2) of 1.
const LOGARITHM: [f32; 9] = [
    1.0,
    -0.499_999_97,
    0.333_341_93,
    -0.250_013_53,
    0.199_559_33,
    -0.165_779_93,
    0.149_774_01,
    -0.142_692_58,
    0.085_333_13,
];

/// `g` up to `w = 7`, in powers of `w / 3.5 - 1`.
const CENTRE: [f32; 11] = [
    2.464_733_6,
    1.164_964_2,
    -0.116_367_55,
    -0.029_172_186,
    0.033_656_2,
    -0.011_795_1,
    -0.001_027_149,
    0.003_082_210_7,
    -0.001_102_183_2,
    -0.000_272_477_45,
    0.000_227_749_93,
];

/// `g` from there to `w = 38`, in powers of `(sqrt(w) - 4.4) / 1.8`.
const TAILS: [f64; 13] = [
    6.001_546_536,
    2.571_431_198,
    0.002_134_765,
    -0.004_058_007,
    0.002_517_647,
    -0.001_408_751,
    0.000_760_262,
    -0.000_097_283,
    0.000_155_445,
    -0.000_966_775,
    0.000_833_266,
    0.000_001_935,
    -0.000_149_353,
];

/// The `x = 2p - 1` up to which `w` is below 7.
const CENTRAL: f64 = 0.99954;

/// In `x`, over ten times what rounding can move a quantile by.
const MARGIN: f64 = 2e-5;

/// The standard normal law within bounds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bell {
    /// `x = 2p - 1` is drawn from `first..first + width`.
    first: f64,
    width: f64,
    /// What `1 + x` and `1 - x` are at the least, and what one more in 31 bits adds to `x`.
    least: [f32; 2],
    step: f32,
    /// The first and the number of the short words that are in no tail and surely within the bounds.
    plain: (u32, u32),
}

impl Bell {
    pub fn between(low: f64, high: f64) -> Self {
        let [from, to] = [low, high].map(place_of);
        // Narrower than this, the quantiles are too coarse, and the trials refuse the bounds.
        let (first, width) = if to - from > 1e-5 { (from, to - from) } else { (-1.0, 2.0) };
        let word = |x: f64| ((x - first) / width * (1u64 << 32) as f64) as u32;
        let (start, end) = (word((from + MARGIN).max(-CENTRAL)), word((to - MARGIN).min(CENTRAL)));
        let step = width / (1u64 << 31) as f64;
        let least = [1.0 + first, 1.0 - (first + width)].map(|gap| (gap + step / 2.0) as f32);
        Self { first, width, least, step: step as f32, plain: (start, end.saturating_sub(start)) }
    }

    /// The draw for any word. Rounding can take it a little past a bound.
    pub fn draw(&self, word: u64) -> f64 {
        quantile(self.width.mul_add(uniform(word), self.first))
    }

    /// Which of `words` [`Self::begin_plain`] does not serve for.
    #[inline(always)]
    pub fn unusual<S: Simd>(&self, words: S::u32s) -> S::mask32s {
        (words - self.plain.0).simd_ge(self.plain.1)
    }

    /// To single precision, the draws for words that begin with these are the [`end_plain`] of this.
    #[inline(always)]
    pub fn begin_plain<S: Simd>(&self, words: [S::u32s; 4]) -> Halfway<S> {
        let below: [S::f32s; 4] = four!(k => (words[k] >> 1).cast_signed().to_float());
        let above: [S::f32s; 4] = four!(k => (!words[k] >> 1).cast_signed().to_float());
        let below = four!(k => below[k].mul_add_precise(self.step, self.least[0]));
        let above = four!(k => above[k].mul_add_precise(self.step, self.least[1]));
        // As in `central`.
        let bits = four!(k => (below[k] * above[k]).to_bits().cast_signed());
        let exponent = four!(k => (bits[k] - FRAC_1_SQRT_2.to_bits() as i32) >> 23);
        let f =
            four!(k => S::f32s::from_bits((bits[k] - (exponent[k] << 23)).cast_unsigned()) - 1.0);
        let ratio = polynomial::<S>(&LOGARITHM, f);
        let log =
            four!(k => exponent[k].to_float::<S::f32s>().mul_add_precise(LN_2, f[k] * ratio[k]));
        [
            four!(k => (below[k] - above[k]) * 0.5),
            four!(k => log[k].mul_add_precise(-1.0 / 3.5, -1.0)),
        ]
    }
}

/// `x` and `w / 3.5 - 1`. As one loop, the calculation would be too long for a processor to overlap
/// its passes.
pub(super) type Halfway<S> = [[<S as Simd>::f32s; 4]; 2];

#[inline(always)]
pub(super) fn end_plain<S: Simd>([x, y]: Halfway<S>) -> [S::f32s; 4] {
    let g = polynomial::<S>(&CENTRE, y);
    four!(k => x[k] * g[k])
}

#[inline(always)]
fn polynomial<S: Simd>(terms: &[f32], x: [S::f32s; 4]) -> [S::f32s; 4] {
    let mut sum = [S::f32s::splat(x[0].token(), terms[terms.len() - 1]); 4];
    for &term in terms[..terms.len() - 1].iter().rev() {
        sum = four!(k => sum[k].mul_add_precise(x[k], term));
    }
    sum
}

/// `g` for `1 - x^2`, if `x` is [`CENTRAL`].
fn central(product: f32) -> f32 {
    let bits = product.to_bits() as i32;
    let exponent = (bits - FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let (f, mut g) = (f32::from_bits((bits - (exponent << 23)) as u32) - 1.0, 0.0);
    // For `mul_add` as one instruction.
    with_vectors(
        #[inline(always)]
        || {
            let ratio = LOGARITHM.iter().rev().fold(0.0, |sum: f32, &term| sum.mul_add(f, term));
            let y = (exponent as f32).mul_add(LN_2, f * ratio).mul_add(-1.0 / 3.5, -1.0);
            g = CENTRE.iter().rev().fold(0.0, |sum: f32, &term| sum.mul_add(y, term));
        },
    );
    g
}

/// The quantile for any `x = 2p - 1`. It ends at about 8.2 standard deviations.
fn quantile(x: f64) -> f64 {
    let product = (1.0 - x) * (1.0 + x);
    if x.abs() <= CENTRAL {
        return x * f64::from(central(product as f32));
    }
    let y = ((-ln(product.max(f64::EPSILON))).sqrt() - 4.4) / 1.8;
    x * TAILS.iter().rev().fold(0.0, |sum, term| sum * y + term)
}

/// The `x` whose quantile is `value`, by bisection.
fn place_of(value: f64) -> f64 {
    let (mut below, mut above) = (-1.0, 1.0);
    if value.abs() > 9.0 {
        return value.signum();
    }
    for _ in 0..54 {
        let middle = (below + above) / 2.0;
        *(if quantile(middle) < value { &mut below } else { &mut above }) = middle;
    }
    below
}

/// A standard normal number.
pub(super) fn standard(word: u64) -> f64 {
    quantile(2.0 * uniform(word) - 1.0)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use statrs::function::erf::erf_inv;

    use super::*;
    use crate::support::vectors::vectorized;

    fn plain<S: Simd>(simd: S, bell: &Bell, word: u32) -> Option<f64> {
        let words = S::u32s::splat(simd, word);
        let value = end_plain::<S>(bell.begin_plain::<S>([words; 4]))[3][1];
        bell.unusual::<S>(words).all_false().then_some(value.into())
    }

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(20_000))]

        #[test]
        fn quantiles_have_single_precision(x in prop_oneof![-1.0..1.0, (-35.0..0.0f64).prop_map(|w| 1.0 - w.exp())]) {
            let exact = std::f64::consts::SQRT_2 * erf_inv(x);
            prop_assert!((super::quantile(x) / exact - 1.0).abs() < 3e-7);
        }

        #[test]
        fn plain_draws_agree_with_the_others_and_keep_their_bounds(
            low in -6.0..4.0, length in prop_oneof![1e-6..1e-3, 0.0..12.0], place: u32, edge in 0usize..3,
        ) {
            let bell = super::Bell::between(low, low + length);
            let (first, count) = bell.plain;
            if count > 0 {
                let word = first + [0, place % count, count - 1][edge];
                let value = vectorized!(simd => plain(simd, &bell, word)).unwrap();
                prop_assert!((low..=low + length).contains(&value));
                prop_assert!((value - bell.draw(u64::from(word) << 32)).abs() < 2e-6);
            }
            prop_assert_eq!(vectorized!(simd => plain(simd, &bell, first + count)), None);
        }
    }
}
