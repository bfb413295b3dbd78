//! Links: from a node's summed input to its intensity.

use crate::error::{Must, Result};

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
            Self::Sigmoid { maximum } => maximum / (1.0 + (-input).exp()),
        }
    }
}
