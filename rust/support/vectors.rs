//! Vector instructions chosen at run time, so that one wheel suits every processor.

/// Runs `work`, which must be inlined, compiled for AVX2 if the processor has it.
///
/// On Skylake servers, a short stretch of AVX-512 slows the code around it by more than it gains.
#[inline(always)]
pub(crate) fn with_wide_vectors(work: impl FnOnce()) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn avx2(work: impl FnOnce()) {
            work();
        }
        // SAFETY: the processor has just been found to have the feature.
        return unsafe { avx2(work) };
    }
    work();
}

/// The same, for AVX-512 or else AVX2, with `mul_add` as one instruction. It is for work that is
/// mostly vector loops.
///
/// Every lane does the same operations at any width, so the results are the same.
#[inline(always)]
pub(crate) fn with_widest_vectors(work: impl FnOnce()) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl")
        && is_x86_feature_detected!("avx512bw")
    {
        #[target_feature(enable = "avx512dq,avx512vl,avx512bw")]
        fn avx512(work: impl FnOnce()) {
            work();
        }
        // SAFETY: the processor has just been found to have the features.
        return unsafe { avx512(work) };
    }
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
        #[target_feature(enable = "avx2,fma")]
        fn avx2(work: impl FnOnce()) {
            work();
        }
        // SAFETY: as above.
        return unsafe { avx2(work) };
    }
    work();
}

/// An array of `value` of each index. Unlike `array::from_fn` it is always inlined, and so gets
/// the caller's vector width.
///
/// A calculation that is written as a series of these goes through several vectors in step, and so
/// does not wait for the result of each operation.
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

/// Passes `values` through memory. A calculation that ends in wider numbers would otherwise be
/// given only as many lanes as fit those.
#[inline(always)]
pub(crate) fn stored<T>(values: &T) -> &T {
    std::hint::black_box(values)
}

/// The numbers from 0 on. If the compiler knew them, it would treat some lanes apart from the rest.
#[inline(always)]
pub(crate) fn counts() -> &'static [u32; 32] {
    const COUNTS: [u32; 32] = {
        let (mut all, mut k) = ([0; 32], 0);
        while k < 32 {
            all[k] = k as u32;
            k += 1;
        }
        all
    };
    stored(&COUNTS)
}

/// All ones if `condition` holds, and else 0. A choice by such a mask never becomes a branch.
#[inline(always)]
pub(crate) fn mask(condition: bool) -> u64 {
    u64::from(condition).wrapping_neg()
}

/// `b` unless `a` is larger. Unlike `f64::max`, it is one instruction.
#[inline(always)]
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// Adding this leaves the nearest integer in the low bits.
const ROUNDER: f64 = 1.5 / f64::EPSILON;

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

/// The same less `origin`, but at least -1 and at most `i32::MAX`.
#[inline(always)]
pub(crate) fn nearest_beyond(x: f64, origin: u64) -> i32 {
    let zero = ROUNDER + exact_float(origin);
    let above = larger(x + ROUNDER, zero - 1.0);
    let last = zero + f64::from(i32::MAX);
    ((if above < last { above } else { last }).to_bits() as i32).wrapping_sub(origin as i32)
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
