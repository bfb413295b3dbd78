//! Kernels: the law of the delay from an event to one that it triggers.

mod curve;
mod gamma;
mod histogram;
mod omori;
mod table;

pub use curve::Curve;
pub use gamma::Gamma;
pub use histogram::Histogram;
pub use omori::Omori;
pub use table::Table;

use crate::support::error::{Must, Result};
use crate::support::random::Stream;
use crate::support::vectors::with_vectors;

/// A density that starts at 0.
#[derive(Clone, Debug)]
pub enum Shape {
    /// Constant between edges.
    Histogram(Histogram),
    /// `rate * exp(-rate * t)`.
    Exponential {
        /// The inverse of the time constant.
        rate: f64,
    },
    /// Any other.
    Curve(Curve),
}

/// A [`Shape`] that begins after a fixed delay. Its mass is 1, except for [`Kernel::omori_law`].
#[derive(Clone, Debug)]
pub struct Kernel {
    shape: Shape,
    delay: f64,
    mass: f64,
}

impl Kernel {
    fn new(shape: Shape, delay: f64) -> Result<Self> {
        Ok(Self { shape, delay: Must::NonNegative.check("delay", delay)?, mass: 1.0 })
    }

    /// Uniform on `[delay, delay + width)`.
    pub fn uniform(width: f64, delay: f64) -> Result<Self> {
        Must::Positive.check("width", width)?;
        Must::Finite.check("1 / width", 1.0 / width)?;
        Self::piecewise(&[0.0, width], &[1.0], delay)
    }

    /// Proportional to `values[k]` on `[delay + edges[k], delay + edges[k + 1])`.
    pub fn piecewise(edges: &[f64], values: &[f64], delay: f64) -> Result<Self> {
        Self::new(Shape::Histogram(Histogram::new(edges, values)?), delay)
    }

    /// The same for `values` of either sign, scaled to an absolute area of 1. No method can
    /// simulate it: Python hands them its positive and negative parts as two couplings.
    #[cfg(feature = "python")]
    pub(crate) fn signed_piecewise(edges: &[f64], values: &[f64], delay: f64) -> Result<Self> {
        let sizes = Vec::from_iter(values.iter().map(|value| value.abs()));
        let histogram = Histogram::new(edges, &sizes)?.with_signs(values);
        let mass = histogram.cdf(histogram.end());
        Ok(Self { mass, ..Self::new(Shape::Histogram(histogram), delay)? })
    }

    /// `rate * exp(-rate * (t - delay))` from `delay` on.
    pub fn exponential(rate: f64, delay: f64) -> Result<Self> {
        Self::new(Shape::Exponential { rate: Must::Positive.check("rate", rate)? }, delay)
    }

    /// The gamma density with mean `shape / rate`, from `delay` on.
    pub fn gamma(shape: f64, rate: f64, delay: f64) -> Result<Self> {
        Self::new(Shape::Curve(Curve::Gamma(Gamma::new(shape, rate)?)), delay)
    }

    /// Proportional to `(t + c)^-p` for the time `support`, which may be infinite, from `delay` on.
    pub fn omori(c: f64, p: f64, support: f64, delay: f64) -> Result<Self> {
        let omori = Omori::unscaled(c, p, support)?.normalised()?;
        Must::Positive.check("the height at 0 that c, p and support give", omori.height)?;
        Self::new(Shape::Curve(Curve::Omori(omori)), delay)
    }

    /// `(t + c)^-p` itself up to `support`, as in the ETAS model. Its mass may be infinite.
    pub fn omori_law(c: f64, p: f64, support: f64) -> Result<Self> {
        let omori = Omori::unscaled(c, p, support)?;
        Must::Positive.check("c ** -p", omori.height)?;
        let curve = Curve::Omori(omori);
        Ok(Self { mass: curve.cdf(support), shape: Shape::Curve(curve), delay: 0.0 })
    }

    /// Proportional to straight lines through `values` at `delay + times`, and 0 outside them.
    pub fn tabulated(times: &[f64], values: &[f64], delay: f64) -> Result<Self> {
        Self::new(Shape::Curve(Curve::Table(Table::new(times, values)?)), delay)
    }

    /// The form of the kernel once the delay has passed.
    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    #[inline]
    pub(crate) fn curve(&self) -> Option<&Curve> {
        if let Shape::Curve(curve) = &self.shape { Some(curve) } else { None }
    }

    /// The time before the shape begins.
    pub fn delay(&self) -> f64 {
        self.delay
    }

    /// The integral of the density.
    pub fn mass(&self) -> f64 {
        self.mass
    }

    /// The density at `time`.
    pub fn density(&self, time: f64) -> f64 {
        match &self.shape {
            _ if time.is_nan() => time,
            _ if time < self.delay => 0.0,
            Shape::Histogram(histogram) => histogram.height(self.delay, time),
            Shape::Exponential { rate } => rate * (-rate * (time - self.delay)).exp(),
            Shape::Curve(_) if time >= self.support() => 0.0,
            Shape::Curve(curve) => curve.density(time - self.delay),
        }
    }

    /// The mass up to `time`.
    #[inline]
    pub fn cdf(&self, time: f64) -> f64 {
        match &self.shape {
            _ if time.is_nan() => time,
            _ if time <= self.delay => 0.0,
            _ if time >= self.support() => self.mass,
            Shape::Histogram(histogram) => histogram.cdf(time - self.delay),
            Shape::Exponential { rate } => -(-rate * (time - self.delay)).exp_m1(),
            Shape::Curve(curve) => curve.cdf(time - self.delay),
        }
    }

    /// The time by which a `mass` below the whole has passed.
    #[inline]
    pub fn quantile(&self, mass: f64) -> f64 {
        self.delay
            + match &self.shape {
                Shape::Histogram(histogram) => histogram.quantile(mass),
                Shape::Exponential { rate } => -(-mass).ln_1p() / rate,
                Shape::Curve(curve) => curve.quantile(mass),
            }
    }

    /// The number of parameters that have derivatives: the rate of an exponential, the shape and
    /// rate of a gamma, `c` and `p`, or the height of each bin with no regard to the mass.
    pub fn n_parameters(&self) -> usize {
        match &self.shape {
            Shape::Histogram(histogram) => histogram.bins().count(),
            Shape::Exponential { .. } => 1,
            Shape::Curve(Curve::Table(_)) => 0,
            Shape::Curve(_) => 2,
        }
    }

    /// Adds `factor` times the derivatives of the mass up to `time` to `gradient`.
    pub fn add_cdf_gradient(&self, time: f64, factor: f64, gradient: &mut [f64]) {
        let time = time - self.delay;
        match &self.shape {
            _ if time <= 0.0 => {}
            Shape::Histogram(histogram) => {
                for ((from, to, _), sum) in histogram.bins().zip(gradient) {
                    *sum += factor * (time.clamp(from, to) - from);
                }
            }
            Shape::Exponential { rate } => gradient[0] += factor * time * (-rate * time).exp(),
            Shape::Curve(curve) => {
                for (part, sum) in curve.cdf_gradient(time).into_iter().zip(gradient) {
                    *sum += factor * part;
                }
            }
        }
    }

    /// The time from which the density is 0, which may be infinite.
    #[inline]
    pub fn support(&self) -> f64 {
        match &self.shape {
            Shape::Histogram(histogram) => self.delay + histogram.end(),
            Shape::Exponential { .. } => f64::INFINITY,
            Shape::Curve(curve) => self.delay + curve.end(),
        }
    }

    /// A time with less than 10^-25 of the mass after it, which may be infinite.
    pub fn horizon(&self) -> f64 {
        match &self.shape {
            Shape::Histogram(_) => self.support(),
            Shape::Exponential { rate } => self.delay + 58.0 / rate,
            Shape::Curve(curve) => self.delay + curve.horizon(),
        }
    }

    /// The mean time from an event to one that it triggers, which may be infinite.
    pub fn mean(&self) -> f64 {
        match &self.shape {
            Shape::Histogram(histogram) => self.delay + histogram.mean(),
            Shape::Exponential { rate } => self.delay + 1.0 / rate,
            Shape::Curve(curve) => self.delay + curve.mean(),
        }
    }

    /// The highest value of the density, as far as floats resolve it.
    pub fn peak(&self) -> f64 {
        match &self.shape {
            Shape::Histogram(histogram) => histogram.peak(),
            Shape::Exponential { rate } => *rate,
            Shape::Curve(curve) => curve.range(0.0, 0.0, f64::INFINITY).1,
        }
    }

    /// The length of the kernel's finest feature.
    pub fn time_scale(&self) -> f64 {
        match &self.shape {
            Shape::Histogram(histogram) => histogram.narrowest(),
            Shape::Exponential { rate } => 1.0 / rate,
            Shape::Curve(curve) => curve.time_scale(),
        }
    }

    /// The times from the end of the delay between which the density is smooth.
    pub(crate) fn corners(&self) -> Vec<f64> {
        match &self.shape {
            Shape::Histogram(histogram) => histogram.edges().to_vec(),
            Shape::Exponential { .. } => vec![0.0],
            Shape::Curve(curve) => curve.corners(),
        }
    }

    /// A random time from an event to one that it triggers. The mass must be finite.
    #[inline(always)]
    pub fn sample(&self, stream: &mut Stream) -> f64 {
        match &self.shape {
            Shape::Histogram(histogram) => self.delay + histogram.sample(stream),
            Shape::Exponential { rate } => self.delay + stream.exponential() / rate,
            Shape::Curve(curve) => self.delay + curve.sample(self.mass, stream),
        }
    }

    /// The [sample](Self::sample) of each of `streams`.
    pub(crate) fn sample_each(&self, streams: &[u64], delays: &mut [f64]) {
        #[inline(always)]
        fn each(streams: &[u64], delays: &mut [f64], sample: impl Fn(&mut Stream) -> f64) {
            for (delay, &stream) in delays.iter_mut().zip(streams) {
                *delay = sample(&mut Stream(stream));
            }
        }
        let delay = self.delay;
        match self.shape {
            Shape::Histogram(ref histogram) if histogram.as_box().is_some() => {
                let (start, width) = histogram.as_box().unwrap_or_default();
                with_vectors(
                    #[inline(always)]
                    move || each(streams, delays, |s| delay + (start + width * s.uniform())),
                );
            }
            Shape::Exponential { rate } => {
                each(streams, delays, |s| delay + s.exponential() / rate)
            }
            _ => each(streams, delays, |stream| self.sample(stream)),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn kernels() -> impl Strategy<Value = Kernel> {
        let (scale, delay) = (0.05..20.0, 0.0..1.0);
        (0..6, scale.clone(), scale, delay).prop_map(|(kind, a, b, delay)| {
            match kind {
                0 => Kernel::piecewise(&[0.1, 0.1 + a, 0.2 + a, 21.0], &[b, 0.0, 1.0], delay),
                1 => Kernel::exponential(a, delay),
                2 => Kernel::gamma(0.3 + a.powi(4), b, delay),
                3 => Kernel::omori(a, 1.0 + b / 10.0, f64::INFINITY, delay),
                4 => Kernel::omori(a, (b / 5.0).ceil() / 2.0, 30.0, delay),
                _ => Kernel::tabulated(&[0.1, 0.1 + a, 0.2 + a, 21.0], &[b, 0.0, 3.0, 1.0], delay),
            }
            .unwrap()
        })
    }

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(2000))]

        #[test]
        fn the_quantile_inverts_the_cdf(kernel in kernels(), mass in 0.01..0.95) {
            prop_assert!((kernel.cdf(kernel.quantile(mass)) - mass).abs() < 1e-9);
        }

        #[test]
        fn a_range_holds_every_value(kernel in kernels(), from in 0.0..25.0, length in 0.0..9.0) {
            let Some(curve) = kernel.curve() else { return Ok(()) };
            let (low, high) = curve.range(1.0, 1.0 + from, 1.0 + from + length);
            for step in 0..100 {
                let value = curve.since(1.0, 1.0 + from + length * f64::from(step) / 100.0);
                prop_assert!(low * (1.0 - 1e-9) <= value && value <= high * (1.0 + 1e-9));
            }
        }
    }
}
