//! Kernels: the law of the delay from an event to one that it triggers.

mod histogram;

pub use histogram::Histogram;

use crate::error::{Must, Result};
use crate::random::Stream;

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
}

/// A [`Shape`] that begins after a fixed delay. Its mass is 1.
#[derive(Clone, Debug)]
pub struct Kernel {
    shape: Shape,
    delay: f64,
}

impl Kernel {
    fn new(shape: Shape, delay: f64) -> Result<Self> {
        Ok(Self { shape, delay: Must::NonNegative.check("delay", delay)? })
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

    /// `rate * exp(-rate * (t - delay))` from `delay` on.
    pub fn exponential(rate: f64, delay: f64) -> Result<Self> {
        Self::new(Shape::Exponential { rate: Must::Positive.check("rate", rate)? }, delay)
    }

    /// The form of the kernel once the delay has passed.
    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    /// The time before the shape begins.
    pub fn delay(&self) -> f64 {
        self.delay
    }

    /// The density at `time`.
    pub fn density(&self, time: f64) -> f64 {
        match &self.shape {
            _ if time.is_nan() => time,
            _ if time < self.delay => 0.0,
            Shape::Histogram(histogram) => histogram.height(self.delay, time),
            Shape::Exponential { rate } => rate * (-rate * (time - self.delay)).exp(),
        }
    }

    /// The mass up to `time`.
    pub fn cdf(&self, time: f64) -> f64 {
        match &self.shape {
            _ if time.is_nan() => time,
            _ if time <= self.delay => 0.0,
            _ if time >= self.support() => 1.0,
            Shape::Histogram(histogram) => histogram.cdf(time - self.delay),
            Shape::Exponential { rate } => -(-rate * (time - self.delay)).exp_m1(),
        }
    }

    /// The time from which the density is 0, which may be infinite.
    pub fn support(&self) -> f64 {
        match &self.shape {
            Shape::Histogram(histogram) => self.delay + histogram.end(),
            Shape::Exponential { .. } => f64::INFINITY,
        }
    }

    /// The mean time from an event to one that it triggers.
    pub fn mean(&self) -> f64 {
        match &self.shape {
            Shape::Histogram(histogram) => self.delay + histogram.mean(),
            Shape::Exponential { rate } => self.delay + 1.0 / rate,
        }
    }

    /// The highest value of the density.
    pub fn peak(&self) -> f64 {
        match &self.shape {
            Shape::Histogram(histogram) => histogram.peak(),
            Shape::Exponential { rate } => *rate,
        }
    }

    /// The length of the kernel's finest feature.
    pub fn time_scale(&self) -> f64 {
        match &self.shape {
            Shape::Histogram(histogram) => histogram.narrowest(),
            Shape::Exponential { rate } => 1.0 / rate,
        }
    }

    /// A random time from an event to one that it triggers.
    #[inline(always)]
    pub fn sample(&self, stream: &mut Stream) -> f64 {
        match &self.shape {
            Shape::Histogram(histogram) => self.delay + histogram.sample(stream),
            Shape::Exponential { rate } => self.delay + stream.exponential() / rate,
        }
    }
}
