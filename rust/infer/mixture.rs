//! A power law as a sum of exponentials, which makes its running sum O(1) an event.
//!
//! `(1 + t / c)^-p` is the mean of `exp(-s * t / c)` when `s` has a gamma law of shape `p`. In the
//! logarithm of `s` the trapezoidal rule converges geometrically (Ogata, Matsu'ura and Katsura,
//! 1993), and about 130 terms reach rounding error over six decades of time.

use statrs::function::gamma::{digamma, ln_gamma};

use crate::kernel::Omori;
use crate::support::vectors::{dot, fade, with_vectors};

#[derive(Clone)]
pub(super) struct Mixture {
    /// For each term: its rate, its height at lag 0, and the derivatives of that by `c` and `p`.
    rates: Vec<f64>,
    heights: Vec<f64>,
    gradients: [Vec<f64>; 2],
    time: f64,
    /// For each term, the sum of `weight * exp(-rate * lag)`, and what that has lost so far.
    sums: Vec<f64>,
    lost: Vec<f64>,
}

impl Mixture {
    /// Terms for lags up to `span`, unless `p` is too large for a few hundred to do.
    pub fn new(&Omori { c, p, height, height_gradient, .. }: &Omori, span: f64) -> Option<Self> {
        let step = 1.0 / (16.0 + 3.0 * p).sqrt();
        let highest = (p + 9.0 * p.sqrt() + 40.0).ln();
        // Slower terms are merged into one, whose error is of the order of `(s * span / c)^(p + 2)`.
        let lowest = -35.0 / (p + 2.0) - (span / c).ln_1p();
        let (ln_gamma, digamma) = (ln_gamma(p), digamma(p));
        let count = ((highest - lowest) / step).ceil();
        if count > 2000.0 {
            return None;
        }
        let term = |k: i32| {
            let log = lowest + step * f64::from(k);
            (log.exp(), step * (p * log - log.exp() - ln_gamma).exp(), log)
        };
        // The merged terms are a geometric series once `exp(-s)` is 1.
        let last = -((40.0 + lowest).max(0.0) / step) as i32 - 1;
        let (ratio, (_, edge, log)) = ((p * step).exp_m1(), term(last));
        let rest = (0.0, edge / ratio, log - step * (1.0 + 1.0 / ratio));
        let slow = (last..0).map(term).chain([rest]);
        let [share, rate, log] = slow.fold([0.0; 3], |[a, b, c], (s, share, log)| {
            [a + share, b + share * s, c + share * log]
        });
        let terms = (0..=count as i32).map(term).chain([(rate / share, share, log / share)]);
        let terms = Vec::from_iter(terms.filter(|term| term.1 > 1e-250));

        let by = |part: &dyn Fn(f64, f64) -> f64| {
            terms.iter().map(|&(s, share, log)| height * share * part(s, log)).collect()
        };
        Some(Self {
            rates: terms.iter().map(|term| term.0 / c).collect(),
            heights: by(&|_, _| 1.0),
            gradients: [
                by(&|s, _| height_gradient[0] + (p - s) / c),
                by(&|_, log| height_gradient[1] + log - digamma),
            ],
            time: f64::NEG_INFINITY,
            sums: vec![0.0; terms.len()],
            lost: vec![0.0; terms.len()],
        })
    }

    pub fn clear(&mut self) {
        self.time = f64::NEG_INFINITY;
        self.sums.fill(0.0);
        self.lost.fill(0.0);
    }

    pub fn seek(&mut self, time: f64) {
        if time > self.time {
            let back = std::mem::replace(&mut self.time, time) - time;
            let terms = self.sums.iter_mut().zip(&mut self.lost).zip(&self.rates);
            with_vectors(
                #[inline(always)]
                || {
                    for ((sum, lost), rate) in terms {
                        let (factor, change) = fade(rate * back);
                        (*sum, *lost) = (*sum * factor, *lost - *sum * change);
                    }
                },
            );
        }
    }

    pub fn add(&mut self, onset: f64, weight: f64) {
        self.seek(onset);
        self.sums.iter_mut().for_each(|sum| *sum += weight);
    }

    pub fn value(&self, time: f64) -> f64 {
        if time <= self.time {
            return dot(&self.heights, &self.sums);
        }
        let mut faded = self.sums.clone();
        with_vectors(
            #[inline(always)]
            || {
                for (sum, rate) in faded.iter_mut().zip(&self.rates) {
                    *sum *= fade(rate * (self.time - time)).0;
                }
            },
        );
        dot(&self.heights, &faded)
    }

    pub fn mass(&self) -> f64 {
        self.heights
            .iter()
            .zip(&self.rates)
            .zip(&self.lost)
            .map(|((h, rate), lost)| h / rate * lost)
            .sum()
    }

    /// The mass since the last call. It adds `factor` times its derivatives to `gradient`.
    pub fn take_mass(&mut self, factor: f64, gradient: &mut [f64]) -> f64 {
        self.lost.iter_mut().zip(&self.rates).for_each(|(lost, rate)| *lost /= rate);
        for (sum, heights) in gradient.iter_mut().zip(&self.gradients) {
            *sum += factor * dot(heights, &self.lost);
        }
        let mass = dot(&self.heights, &self.lost);
        self.lost.fill(0.0);
        mass
    }

    pub fn differentiate(&self, factor: f64, gradient: &mut [f64]) -> f64 {
        for (sum, heights) in gradient.iter_mut().zip(&self.gradients) {
            *sum += factor * dot(heights, &self.sums);
        }
        dot(&self.heights, &self.sums)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::kernel::{Curve, Kernel};

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(1000))]

        #[test]
        fn it_equals_the_power_law(ln_p in -4.0..2.5f64, ln_span in -3.0..18.0f64, share in 0.0..1.0f64) {
            let (c, span) = (0.3, 0.3 * ln_span.exp());
            let kernel = Kernel::omori_law(c, ln_p.exp(), f64::INFINITY).unwrap();
            let Some(curve @ Curve::Omori(omori)) = kernel.curve() else { unreachable!() };
            let (mut mixture, lag) = (Mixture::new(omori, span).unwrap(), span * share.powi(6));
            mixture.add(0.0, 1.0);
            let ahead = mixture.value(lag);
            mixture.seek(lag);
            let (mut gradient, (density, expected)) = ([0.0; 2], curve.density_gradient(lag));
            prop_assert_eq!(mixture.differentiate(1.0, &mut gradient), ahead);
            prop_assert!((ahead / density - 1.0).abs() < 1e-11, "{}", ahead / density - 1.0);
            let (found, mass) = (mixture.mass(), kernel.cdf(lag));
            prop_assert!((found - mass).abs() <= 1e-11 * mass, "{found} for {mass}");
            for (found, expected) in gradient.into_iter().zip(expected) {
                prop_assert!((found - expected).abs() < 1e-7 * (density + expected.abs()));
            }
        }
    }
}
