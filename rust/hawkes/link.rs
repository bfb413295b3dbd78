//! Links: from a node's summed input to its intensity.

use crate::support::error::{Must, Result};

/// A non-decreasing function with values of at least 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Link {
    /// The input itself, which the model keeps from being negative.
    Linear,
    /// `max(x, 0)`.
    Relu,
    /// `scale * ln(1 + exp(x / scale))`.
    Softplus {
        /// The width of the bend.
        scale: f64,
    },
    /// `exp(x)`.
    Exp,
    /// `maximum / (1 + exp(-x))`.
    Sigmoid {
        /// The rate at saturation.
        maximum: f64,
    },
}

impl Link {
    /// The link itself, if its parameter is in range.
    pub fn checked(self) -> Result<Self> {
        match self {
            Self::Softplus { scale } => Must::Positive.check("scale", scale).and(Ok(self)),
            Self::Sigmoid { maximum } => Must::Positive.check("maximum", maximum).and(Ok(self)),
            _ => Ok(self),
        }
    }

    /// The intensity for `input`.
    #[inline(always)]
    pub fn apply(self, input: f64) -> f64 {
        match self {
            Self::Linear | Self::Relu => {
                if input > 0.0 {
                    input
                } else {
                    0.0
                }
            }
            Self::Softplus { scale } => {
                input.max(0.0) + scale * (-input.abs() / scale).exp().ln_1p()
            }
            Self::Exp => input.exp(),
            Self::Sigmoid { maximum } => maximum * logistic(input),
        }
    }

    /// The intensity that no input exceeds.
    #[inline]
    pub(crate) fn limit(self) -> f64 {
        if let Self::Sigmoid { maximum } = self { maximum } else { f64::INFINITY }
    }

    /// The highest input whose intensity is at most `rate`, which lies from 0 to the limit.
    #[inline]
    pub(crate) fn inverse(self, rate: f64) -> f64 {
        match self {
            Self::Linear | Self::Relu => rate,
            Self::Softplus { scale } => rate + scale * (-(-rate / scale).exp_m1()).ln(),
            Self::Exp => rate.ln(),
            Self::Sigmoid { maximum } => (rate / (maximum - rate)).ln(),
        }
    }

    /// The derivative of the intensity by the input.
    #[inline]
    pub(crate) fn slope(self, input: f64) -> f64 {
        match self {
            Self::Linear => 1.0,
            Self::Relu => f64::from(input > 0.0),
            Self::Softplus { scale } => logistic(input / scale),
            Self::Exp => input.exp(),
            Self::Sigmoid { maximum } => maximum * logistic(input) * logistic(-input),
        }
    }

    /// Whether an intensity above 0 is the input itself, so that causes share it as they add up.
    #[inline(always)]
    pub(crate) fn is_straight(self) -> bool {
        matches!(self, Self::Linear | Self::Relu)
    }

    /// The probability that an event has a parent: `1 - link(baseline) / link(baseline + excitation)`.
    ///
    /// It is never above `excitation / (max(baseline, 0) + excitation)`, but for the exponential.
    #[inline]
    pub(crate) fn triggered_share(self, baseline: f64, excitation: f64) -> f64 {
        let growth = match self {
            _ if excitation <= 0.0 => return 0.0,
            Self::Linear | Self::Relu => return excitation / (baseline.max(0.0) + excitation),
            Self::Exp => excitation,
            _ => self.logarithm(baseline + excitation, 0.0).0 - self.logarithm(baseline, 0.0).0,
        };
        (-(-growth).exp_m1()).max(0.0)
    }

    /// The logarithm of the intensity, its derivative, and whether the intensity is at most `floor`
    /// under a link that reaches 0. Then the logarithm goes on as its tangent at the floor.
    #[inline(always)]
    pub(crate) fn logarithm(self, input: f64, floor: f64) -> (f64, f64, bool) {
        let (log, slope) = match self {
            Self::Linear | Self::Relu if input > floor => (input.ln(), 1.0 / input),
            Self::Linear | Self::Relu if floor == 0.0 => return (f64::NEG_INFINITY, 0.0, true),
            Self::Linear | Self::Relu => {
                return (floor.ln() + input / floor - 1.0, 1.0 / floor, true);
            }
            Self::Softplus { scale } if input < -40.0 * scale => {
                (scale.ln() + input / scale, 1.0 / scale)
            }
            Self::Softplus { .. } => {
                (self.apply(input).ln(), self.slope(input) / self.apply(input))
            }
            Self::Exp => (input, 1.0),
            Self::Sigmoid { maximum } => {
                (maximum.ln() - Self::Softplus { scale: 1.0 }.apply(-input), logistic(-input))
            }
        };
        (log, slope, false)
    }
}

#[inline(always)]
fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}
