//! Vector instructions chosen at run time, so that one wheel suits every processor.

use std::sync::LazyLock;

use fearless_simd::Level;
use fearless_simd::prelude::*;

use super::error::{Error, Result};

/// The widest vectors that the processor has and [`chosen_level`] allows.
pub(crate) static LEVEL: LazyLock<Level> = LazyLock::new(|| chosen_level().unwrap_or(Level::new()));

/// The environment can ask for narrower vectors than the processor has.
pub(crate) fn chosen_level() -> Result<Level> {
    const NAME: &str = "SPARSEHAWK_VECTOR_BITS";
    let (widest, bits) = (Level::new(), std::env::var_os(NAME).unwrap_or_default());
    match bits.to_str() {
        Some("128") => Ok(Level::baseline()),
        #[cfg(target_arch = "x86_64")]
        Some("256") => Ok(widest.as_avx2().map_or(widest, Level::Avx2)),
        Some(bits) if ["", "256", "512"].contains(&bits) => Ok(widest),
        _ => Err(Error::invalid(NAME, "128, 256 or 512", format_args!("{bits:?}"))),
    }
}

/// Evaluates `$work` with the token `$simd` of the [`LEVEL`], and compiled for it. All that it calls
/// with that token must be inlined.
///
/// This is the crate's `dispatch!` without SSE4.2, which would cost more to compile than it gains.
macro_rules! vectorized {
    ($simd:pat => $work:expr) => {{
        let level = *$crate::support::vectors::LEVEL;
        #[cfg(target_arch = "x86_64")]
        let result = match (level.as_avx512(), level.as_avx2(), level.as_sse2()) {
            (Some(token), ..) => $crate::support::vectors::vectorized!(token, $simd => $work),
            (_, Some(token), _) => $crate::support::vectors::vectorized!(token, $simd => $work),
            (.., Some(token)) => $crate::support::vectors::vectorized!(token, $simd => $work),
            _ => unreachable!("every x86-64 processor has SSE2"),
        };
        #[cfg(not(target_arch = "x86_64"))]
        let result = fearless_simd::dispatch!(level, $simd => $work);
        result
    }};
    ($token:ident, $simd:pat => $work:expr) => {
        fearless_simd::Simd::vectorize($token, #[inline(always)] || {
            let $simd = $token;
            $work
        })
    };
}
pub(crate) use vectorized;

/// The values of `$value` for `$k` from 0 to 3.
///
/// A calculation that is written as a series of these takes four vectors in step, and so does not
/// wait for the result of each operation.
macro_rules! four {
    ($k:ident => $value:expr) => {
        [
            {
                let $k = 0;
                $value
            },
            {
                let $k = 1;
                $value
            },
            {
                let $k = 2;
                $value
            },
            {
                let $k = 3;
                $value
            },
        ]
    };
}
pub(crate) use four;

/// The vector that begins at `values[first]`.
#[inline(always)]
pub(crate) fn load<S: Simd, V: SimdBase<S>>(simd: S, values: &[V::Element], first: usize) -> V {
    V::from_slice(simd, &values[first..][..V::LEN])
}

#[inline(always)]
pub(crate) fn store<S: Simd, V: SimdBase<S>>(vector: V, values: &mut [V::Element], first: usize) {
    vector.store_slice(&mut values[first..][..V::LEN]);
}

/// Runs plain loops, which must be inlined, as the compiler vectorises them for the [`LEVEL`].
#[inline(always)]
pub(crate) fn with_vectors(work: impl FnOnce()) {
    vectorized!(_ => work());
}

/// An array of `value` of each index. Unlike `array::from_fn` it is always inlined, and so gets
/// the caller's vector width.
#[inline(always)]
pub(crate) fn lanes<T: Copy + Default, const N: usize>(value: impl Fn(usize) -> T) -> [T; N] {
    let mut all = [T::default(); N];
    let mut k = 0;
    while k < N {
        all[k] = value(k);
        k += 1;
    }
    all
}

/// `b` unless `a` is larger. Unlike `f64::max`, it is one instruction.
#[inline(always)]
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// Adding this leaves the nearest integer in the low bits.
pub(crate) const ROUNDER: f64 = 1.5 / f64::EPSILON;

/// For `x` within 2^51 of 0. Like those below, it has no branch or call to keep a loop scalar.
#[inline(always)]
pub(crate) fn nearest_integer(x: f64) -> f64 {
    (x + ROUNDER) - ROUNDER
}

/// The same as an integer, for `x` of at least -1/2.
#[inline(always)]
pub(crate) fn nearest_whole(x: f64) -> u64 {
    (x + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits())
}

/// A whole number below 2^51 as a float.
#[inline(always)]
pub(crate) fn exact_float(whole: u64) -> f64 {
    f64::from_bits(ROUNDER.to_bits() | whole) - ROUNDER
}

/// `exp(x)` as `power * (1 + rest)`, for `x` within 700 of 0.
#[inline(always)]
fn exp_in_parts(x: f64) -> (f64, f64) {
    use std::f64::consts::{LN_2, LOG2_E};
    let power = f64::from_bits((x * LOG2_E + ROUNDER).to_bits().wrapping_add(1023) << 52);
    let r = x - nearest_integer(x * LOG2_E) * LN_2;
    // Taylor's series for |r| <= ln(2) / 2, with odd and even powers side by side.
    const INVERSE_FACTORIALS: [f64; 14] = {
        let (mut table, mut n) = ([1.0; 14], 1);
        while n < 14 {
            table[n] = table[n - 1] / n as f64;
            n += 1;
        }
        table
    };
    let half = |first: usize| {
        let term = |k: usize| INVERSE_FACTORIALS[first + 2 * k];
        (0..5).rev().fold(term(5), |sum, k| sum * (r * r) + term(k))
    };
    (power, r + r * r * (half(2) + r * half(3)))
}

/// `exp(x)` for `x` within 700 of 0, as accurate as `x` itself is.
#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    let (power, rest) = exp_in_parts(x);
    power * rest + power
}

/// `exp(x)` and `exp(x) - 1` for `x` of at most 0. Below -100 the first is 0.
#[inline(always)]
pub(crate) fn fade(x: f64) -> (f64, f64) {
    let (power, rest) = exp_in_parts(if x > -100.0 { x } else { -100.0 });
    (if x > -100.0 { power * rest + power } else { 0.0 }, power * rest + (power - 1.0))
}

/// The dot product, summed in an order that vector instructions can follow.
#[inline]
pub(crate) fn dot(first: &[f64], second: &[f64]) -> f64 {
    let ((first, first_rest), (second, second_rest)) =
        (first.as_chunks::<8>(), second.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (first, second) in first.iter().zip(second) {
        (0..8).for_each(|lane| sums[lane] += first[lane] * second[lane]);
    }
    first_rest.iter().zip(second_rest).map(|(a, b)| a * b).chain(sums).sum()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(5000))]

        #[test]
        fn exponentials_are_within_rounding(log in -45.0..8.0f64) {
            let x = -log.exp();
            prop_assert!((super::fade(x).1 / x.exp_m1() - 1.0).abs() <= 3.0 * f64::EPSILON);
            let x = 15.0 * log;
            prop_assert!((super::exp(x) / x.exp() - 1.0).abs() <= (3.0 + x.abs()) * f64::EPSILON);
        }
    }
}
