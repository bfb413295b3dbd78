//! The mass that some events put into many windows, by one sweep over both.
//!
//! Pair by pair it would cost events times windows under a kernel that outlasts them.

use super::mixture::Mixture;
use super::windows::Window;
use crate::kernel::{Curve, Kernel, Shape};

/// Copies of a kernel, and the mass that has run out of them since it was last taken.
#[derive(Clone)]
pub(super) enum Drain {
    Exponential {
        rate: f64,
        /// NaN at first, which makes the first step 0.
        time: f64,
        /// The sums of `weight * exp(-rate * lag)`, and of that times the lag.
        sums: [f64; 2],
        /// The mass, and its derivative by the rate.
        lost: [f64; 2],
    },
    Mixture(Mixture),
}

impl Drain {
    /// For lags up to `span`, if the kernel has a running sum.
    pub fn new(kernel: &Kernel, span: f64) -> Option<Self> {
        match kernel.shape() {
            &Shape::Exponential { rate } => {
                Some(Self::Exponential { rate, time: f64::NAN, sums: [0.0; 2], lost: [0.0; 2] })
            }
            Shape::Curve(Curve::Omori(omori)) if kernel.support().is_infinite() => {
                Mixture::new(omori, span).map(Self::Mixture)
            }
            _ => None,
        }
    }

    /// The mass in `windows`, each by its share, of copies with these onsets and weights. It adds
    /// `factor` times the derivatives of that to `gradient`.
    pub fn sweep(
        mut self,
        copies: impl Iterator<Item = (f64, f64)>,
        windows: &[Window],
        factor: f64,
        gradient: &mut [f64],
    ) -> f64 {
        let (mut copies, mut mass) = (copies.peekable(), 0.0);
        for window in windows {
            for (edge, share) in [(window.start, 0.0), (window.end, window.share)] {
                while let Some((onset, weight)) = copies.next_if(|copy| copy.0 < edge) {
                    self.add(onset, weight);
                }
                self.add(edge, 0.0);
                mass += share * self.take(share * factor, gradient);
            }
        }
        mass
    }

    fn add(&mut self, onset: f64, weight: f64) {
        match self {
            Self::Exponential { rate, time, sums: [sum, lagged], lost } => {
                let step = (onset - std::mem::replace(time, onset)).max(0.0);
                let kept = (-*rate * step).exp();
                let later = (*lagged + step * *sum) * kept;
                *lost = [lost[0] - *sum * (-*rate * step).exp_m1(), lost[1] + (later - *lagged)];
                (*sum, *lagged) = (*sum * kept + weight, later);
            }
            Self::Mixture(mixture) => mixture.add(onset, weight),
        }
    }

    fn take(&mut self, factor: f64, gradient: &mut [f64]) -> f64 {
        match self {
            Self::Exponential { lost, .. } => {
                let [mass, slope] = std::mem::take(lost);
                gradient.iter_mut().for_each(|sum| *sum += factor * slope);
                mass
            }
            Self::Mixture(mixture) => mixture.take_mass(factor, gradient),
        }
    }
}
