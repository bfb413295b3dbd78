//! The gamma density, `rate^shape * t^(shape - 1) * exp(-rate * t) / Γ(shape)`.
//!
//! Above a shape of 1 it rises before it falls, and below 1 it is infinite at 0.

use rand_distr::Distribution;
use statrs::function::gamma::{digamma, gamma_lr, ln_gamma};

use crate::support::error::{Error, Must, Result, show};
use crate::support::random::Stream;

/// A gamma density.
#[derive(Clone, Debug)]
pub struct Gamma {
    pub(crate) shape: f64,
    pub(crate) rate: f64,
    ln_gamma: f64,
    digamma: f64,
    sampler: rand_distr::Gamma<f64>,
}

impl Gamma {
    pub(super) fn new(shape: f64, rate: f64) -> Result<Self> {
        Must::Finite.check("1 / rate", 1.0 / Must::Positive.check("rate", rate)?)?;
        let sampler = rand_distr::Gamma::new(shape, 1.0).ok();
        let Some(sampler) = sampler.filter(|_| (1e-2..=1e6).contains(&shape)) else {
            return Err(Error::invalid("shape", "between 0.01 and 1e6", show(shape)));
        };
        Ok(Self { shape, rate, ln_gamma: ln_gamma(shape), digamma: digamma(shape), sampler })
    }

    /// The density at rate 1, given `x` and its logarithm.
    #[inline]
    fn standard(&self, x: f64, ln_x: f64) -> f64 {
        let power = if self.shape == 1.0 { 0.0 } else { (self.shape - 1.0) * ln_x };
        (power - x - self.ln_gamma).exp()
    }

    #[inline]
    pub(super) fn density(&self, time: f64) -> f64 {
        let x = (self.rate * time).min(f64::MAX);
        self.rate * self.standard(x, x.ln())
    }

    /// The density, and its derivatives by the shape and the rate.
    #[inline]
    pub(super) fn density_gradient(&self, time: f64) -> (f64, [f64; 2]) {
        let (x, ln_x) = (self.rate * time, (self.rate * time).ln());
        let standard = self.standard(x, ln_x);
        let density = self.rate * standard;
        (density, [density * (ln_x - self.digamma), standard * (self.shape - x)])
    }

    pub(super) fn cdf(&self, time: f64) -> f64 {
        match self.rate * time {
            _ if time >= self.horizon() => 1.0,
            x if x < 1e-8 => {
                let first = (self.shape * x.ln() - self.ln_gamma).exp() / self.shape;
                first * (1.0 - x * self.shape / (self.shape + 1.0))
            }
            x => gamma_lr(self.shape, x),
        }
    }

    pub(super) fn cdf_gradient(&self, time: f64) -> [f64; 2] {
        let (x, ln_x) = (self.rate * time, (self.rate * time).ln());
        if time >= self.horizon() || x == 0.0 {
            return [0.0; 2];
        }
        // The cdf is the sum of x^n exp(-x) / Γ(n + 1) over n = shape, shape + 1, ...
        let first = x * self.standard(x, ln_x);
        let (mut n, mut term) = (self.shape, first / self.shape);
        let (mut digamma, mut by_shape) = (self.digamma + 1.0 / n, 0.0);
        while n < x || term > 1e-18 * first {
            by_shape += term * (ln_x - digamma);
            n += 1.0;
            (term, digamma) = (term * x / n, digamma + 1.0 / n);
        }
        [by_shape, first / self.rate]
    }

    /// By Newton's method in the logarithm of time, where the cdf is log-concave.
    pub(super) fn quantile(&self, mass: f64) -> f64 {
        // The first term of the series gives a time that is too early, from which steps only rise.
        let earliest = ((mass * self.shape).ln() + self.ln_gamma) / self.shape;
        let mut ln_x = if earliest < -30.0 { return earliest.exp() / self.rate } else { earliest };
        for _ in 0..200 {
            let x = ln_x.exp();
            let (below, slope) = (self.cdf(x / self.rate), x * self.standard(x, ln_x));
            let step = match below > 1e-300 {
                true => (mass / below).ln() * below / slope,
                false => (self.shape.ln() - ln_x) / 2.0,
            };
            if !step.is_finite() {
                break;
            }
            ln_x += step;
            if step.abs() < 1e-9 / (1.0 + self.shape).sqrt() {
                break;
            }
        }
        ln_x.exp() / self.rate
    }

    /// A time with less than 10^-25 of the mass after it.
    pub(super) fn horizon(&self) -> f64 {
        (self.shape + 11.0 * self.shape.sqrt() + 58.0) / self.rate
    }

    pub(super) fn mode(&self) -> f64 {
        (self.shape - 1.0).max(0.0) / self.rate
    }

    pub(super) fn spread(&self) -> f64 {
        self.shape.max(1.0).sqrt() / self.rate
    }

    #[inline]
    pub(super) fn sample(&self, stream: &mut Stream) -> f64 {
        self.sampler.sample(stream) / self.rate
    }
}
