//! Binomial and multinomial counts, any one of which can be had without the others.
//!
//! **No output of this file may ever change.**

use std::ops::Range;

use super::portable::{exp, ln, ln_1p, uniform};
use crate::support::random::{Stream, derive};

/// A binomial draw: by inversion for small means, and else by Hörmann's (1993) rejection, BTRS.
pub(super) fn binomial(trials: u64, p: f64, key: u64) -> u64 {
    if p > 0.5 {
        return trials - binomial(trials, 1.0 - p, key);
    }
    let (n, odds, mut stream) = (trials as f64, p / (1.0 - p), Stream(key));
    if n * p < 10.0 {
        let (mut count, mut mass, mut rest) = (0, exp(n * ln_1p(-p)), uniform(stream.word()));
        while rest > mass && count < trials && mass > 0.0 {
            rest -= mass;
            mass *= odds * (trials - count) as f64 / (count + 1) as f64;
            count += 1;
        }
        return count;
    }
    let sd = (n * p * (1.0 - p)).sqrt();
    let b = 1.15 + 2.53 * sd;
    let a = -0.0873 + 0.0248 * b + 0.01 * p;
    loop {
        let (u, v) = (uniform(stream.word()) - 0.5, uniform(stream.word()));
        let margin = 0.5 - u.abs();
        let point = (2.0 * a / margin + b) * u + n * p + 0.5;
        if point < 0.0 || point >= n + 1.0 {
            continue;
        }
        if margin >= 0.07 && v <= 0.92 - 4.2 / b {
            return point as u64;
        }
        let (k, mode) = ((point as u64) as f64, (((n + 1.0) * p) as u64) as f64);
        // The logarithm of P(k) / P(mode).
        let ratio = (mode + 0.5) * ln((mode + 1.0) / (odds * (n - mode + 1.0)))
            + (n + 1.0) * ln_1p((k - mode) / (n - k + 1.0))
            + (k + 0.5) * ln(odds * (n - k + 1.0) / (k + 1.0))
            + (stirling(mode) + stirling(n - mode) - stirling(k) - stirling(n - k));
        if ln(v * (2.83 + 5.1 / b) * sd / (a / (margin * margin) + b)) <= ratio {
            return k as u64;
        }
    }
}

/// What Stirling's formula, taken at `k + 1`, lacks of `ln k!`.
fn stirling(k: f64) -> f64 {
    const HALF_LN_2_PI: f64 = 0.918_938_533_204_672_8;
    let x = k + 1.0;
    if k < 16.0 {
        let factorial = (1..=k as u64).product::<u64>() as f64;
        return ln(factorial) - (k + 0.5) * ln(x) + x - HALF_LN_2_PI;
    }
    (1.0 / 12.0 - (1.0 / 360.0 - 1.0 / 1260.0 / (x * x)) / (x * x)) / x
}

/// Items that each fall on one of a row of places, independently and in proportion to their sizes.
///
/// A stretch of places is cut at a power of two, and a binomial draw says how many items fall on
/// each side. Items are numbered in the order of their places.
pub(super) struct Shares<F> {
    pub key: u64,
    /// The total size of the places before a place.
    pub before: F,
}

impl<F: Fn(u64) -> u64> Shares<F> {
    /// Shares `items` out among `places`, which is the whole row or a stretch that cutting gives.
    ///
    /// Calls `visit`, in order, with the first place and the items of each stretch of `finest`
    /// places that overlaps `wanted`. `finest` is a power of two.
    pub fn walk(
        &self,
        places: Range<u64>,
        items: Range<u64>,
        wanted: &Range<u64>,
        finest: u64,
        visit: &mut impl FnMut(u64, Range<u64>),
    ) {
        let Range { start, end } = places;
        if end <= wanted.start || wanted.end <= start {
            return;
        }
        if end - start <= finest {
            return visit(start, items);
        }
        let cut = start + (end - start).next_power_of_two() / 2;
        let size = |place| ((self.before)(place) - (self.before)(start)) as f64;
        let middle = match items.end - items.start {
            0 => items.start,
            count => items.start + binomial(count, size(cut) / size(end), derive(self.key, cut)),
        };
        self.walk(start..cut, items.start..middle, wanted, finest, visit);
        self.walk(cut..end, middle..items.end, wanted, finest, visit);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use statrs::distribution::{Binomial, DiscreteCDF};

    use super::*;

    /// By the Dvoretzky-Kiefer-Wolfowitz bound, each case is a false alarm one time in 10^5.
    #[test]
    fn draws_are_binomial() {
        const DRAWS: usize = 100_000;
        let allowed = ((2e5f64).ln() / 2.0 / DRAWS as f64).sqrt();
        for (n, p) in [(1, 0.3), (19, 0.5), (20, 0.5), (2048, 0.1), (300, 0.96), (1 << 20, 4e-6)] {
            let mut counts = vec![0; 400];
            (0..DRAWS).for_each(|k| counts[binomial(n, p, derive(n, k as u64)) as usize] += 1);
            let (law, mut below) = (Binomial::new(p, n).unwrap(), 0);
            for (k, count) in (0..).zip(counts) {
                below += count;
                assert!((f64::from(below) / DRAWS as f64 - law.cdf(k)).abs() < allowed, "{n} {p}");
            }
        }
    }

    #[test]
    fn stirlings_series_joins_the_factorials() {
        let exact = statrs::function::factorial::ln_factorial;
        for k in 0..40 {
            let x = k as f64 + 1.0;
            let formula = (x - 0.5) * x.ln() - x + 0.5 * std::f64::consts::TAU.ln();
            assert!((formula + stirling(k as f64) - exact(k)).abs() < 1e-11);
        }
    }

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(128))]

        #[test]
        fn one_share_is_the_same_alone(places in 1u64..70, items in 0u64..1 << 40, key: u64) {
            let (shares, mut all) = (Shares { key, before: |place| place }, Vec::new());
            shares.walk(0..places, 0..items, &(0..places), 1, &mut |_, own| all.push(own));
            prop_assert!(all.windows(2).all(|pair| pair[0].end == pair[1].start));
            prop_assert_eq!((all.len() as u64, all[all.len() - 1].end), (places, items));
            let (place, mut alone) = (key % places, Vec::new());
            shares.walk(0..places, 0..items, &(place..place + 1), 1, &mut |_, own| alone.push(own));
            prop_assert_eq!(&alone[..], &all[place as usize..][..1]);
        }
    }
}
