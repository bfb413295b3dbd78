//! Marks: a number drawn for each event, which scales its effect on others.

use rand_distr::{Distribution, Gamma, StandardNormal};

use crate::support::alias;
use crate::support::error::{Error, Must, Result, check_length, show};
use crate::support::random::Stream;

/// Gains stop here, so that sums stay finite. One this large is an explosion anyway.
const LARGEST_GAIN: f64 = 1e100;

/// The distribution of marks.
#[derive(Clone, Debug)]
pub struct Law(Family);

#[derive(Clone, Debug)]
enum Family {
    /// Uniform if the rate is 0.
    Exponential {
        rate: f64,
        minimum: f64,
        maximum: f64,
    },
    Normal {
        mean: f64,
        sd: f64,
    },
    LogNormal {
        mu: f64,
        sigma: f64,
    },
    Gamma {
        shape: f64,
        rate: f64,
        sampler: Gamma<f64>,
    },
    Discrete {
        values: Vec<f64>,
        probabilities: Vec<f64>,
        table: Vec<alias::Column>,
    },
}

/// The integral of `exp(-rate * x)` from 0 to `length`.
fn decay_integral(rate: f64, length: f64) -> f64 {
    if rate == 0.0 { length } else { -(-rate * length).exp_m1() / rate }
}

impl Law {
    /// A density proportional to `exp(-rate * x)` from `minimum` to `maximum`.
    ///
    /// The maximum may be infinite if the rate is not 0.
    pub fn exponential(rate: f64, minimum: f64, maximum: f64) -> Result<Self> {
        Must::Finite.check("minimum", minimum)?;
        if maximum <= minimum || maximum.is_nan() {
            let expected = format!("above the minimum, {}", show(minimum));
            return Err(Error::invalid("maximum", expected, show(maximum)));
        }
        let must = if (maximum - minimum).is_finite() { Must::NonNegative } else { Must::Positive };
        Ok(Self(Family::Exponential { rate: must.check("rate", rate)?, minimum, maximum }))
    }

    /// A normal law.
    pub fn normal(mean: f64, sd: f64) -> Result<Self> {
        let (mean, sd) = (Must::Finite.check("mean", mean)?, Must::Positive.check("sd", sd)?);
        Ok(Self(Family::Normal { mean, sd }))
    }

    /// The exponential of a normal law.
    pub fn log_normal(mu: f64, sigma: f64) -> Result<Self> {
        let (mu, sigma) = (Must::Finite.check("mu", mu)?, Must::Positive.check("sigma", sigma)?);
        Must::Finite.check("exp(mu + 10 * sigma)", (mu + 10.0 * sigma).exp())?;
        Ok(Self(Family::LogNormal { mu, sigma }))
    }

    /// A gamma law with mean `shape / rate`.
    pub fn gamma(shape: f64, rate: f64) -> Result<Self> {
        let sampler = Gamma::new(Must::Positive.check("shape", shape)?, 1.0)
            .map_err(|_| Error::invalid("shape", "above 0", show(shape)))?;
        Ok(Self(Family::Gamma { shape, rate: Must::Positive.check("rate", rate)?, sampler }))
    }

    /// One of `values`, in proportion to `probabilities`.
    pub fn discrete(values: &[f64], probabilities: &[f64]) -> Result<Self> {
        Must::Finite.check_all("values", values)?;
        check_length("probabilities", probabilities.len(), values.len())?;
        Must::NonNegative.check_all("probabilities", probabilities)?;
        let total = Must::Positive.check("the sum of probabilities", probabilities.iter().sum())?;
        let mut table = Vec::new();
        alias::extend(&mut table, probabilities);
        let probabilities = probabilities.iter().map(|p| p / total).collect();
        Ok(Self(Family::Discrete { values: values.to_vec(), probabilities, table }))
    }

    fn lowest(&self) -> f64 {
        match &self.0 {
            Family::Exponential { minimum, .. } => *minimum,
            Family::Normal { .. } => f64::NEG_INFINITY,
            Family::LogNormal { .. } | Family::Gamma { .. } => 0.0,
            Family::Discrete { values, .. } => values.iter().copied().fold(f64::INFINITY, f64::min),
        }
    }

    /// The mean mark.
    pub fn mean(&self) -> f64 {
        match self.0 {
            Family::Exponential { rate, minimum, maximum } => match rate * (maximum - minimum) {
                z if z < 1e-4 => minimum + (maximum - minimum) * (0.5 - z / 12.0),
                z if z > 700.0 => minimum + 1.0 / rate,
                z => minimum + (1.0 - z / z.exp_m1()) / rate,
            },
            Family::Normal { mean, .. } => mean,
            Family::LogNormal { mu, sigma } => (mu + sigma * sigma / 2.0).exp(),
            Family::Gamma { shape, rate, .. } => shape / rate,
            Family::Discrete { ref values, ref probabilities, .. } => {
                values.iter().zip(probabilities).map(|(value, p)| value * p).sum()
            }
        }
    }

    /// The mean of `exp(alpha * (mark - reference))`, which may be infinite.
    fn mean_exponential(&self, alpha: f64, reference: f64) -> f64 {
        let gain = |mark: f64| (alpha * (mark - reference)).exp();
        match self.0 {
            _ if alpha == 0.0 => 1.0,
            Family::Exponential { rate, minimum, maximum } => {
                let integral = |rate| decay_integral(rate, maximum - minimum);
                gain(minimum).max(f64::MIN_POSITIVE) * integral(rate - alpha) / integral(rate)
            }
            Family::Normal { mean, sd } => gain(mean + alpha * sd * sd / 2.0),
            Family::LogNormal { .. } if alpha > 0.0 => f64::INFINITY,
            Family::LogNormal { mu, sigma } => {
                // The trapezoidal rule converges geometrically for a smooth bell.
                let bell =
                    (-4000..=4000).map(|k| f64::from(k) / 400.0).map(|z| (z, (-z * z / 2.0).exp()));
                let sum: f64 = bell.clone().map(|(z, p)| p * gain((mu + sigma * z).exp())).sum();
                sum / bell.map(|(_, p)| p).sum::<f64>()
            }
            Family::Gamma { rate, .. } if alpha >= rate => f64::INFINITY,
            Family::Gamma { shape, rate, .. } => {
                (-alpha * reference - shape * (-alpha / rate).ln_1p()).exp()
            }
            Family::Discrete { ref values, ref probabilities, .. } => {
                let possible = values.iter().zip(probabilities).filter(|pair| *pair.1 > 0.0);
                possible.map(|(&value, p)| p * gain(value)).sum()
            }
        }
    }

    fn sample(&self, stream: &mut Stream) -> f64 {
        let normal = |stream: &mut Stream| -> f64 { StandardNormal.sample(stream) };
        match self.0 {
            Family::Exponential { rate, minimum, maximum } => {
                let area = stream.uniform() * decay_integral(rate, maximum - minimum);
                let above = if rate == 0.0 { area } else { -(-rate * area).ln_1p() / rate };
                (minimum + above).min(maximum)
            }
            Family::Normal { mean, sd } => mean + sd * normal(stream),
            Family::LogNormal { mu, sigma } => (mu + sigma * normal(stream)).exp(),
            Family::Gamma { rate, sampler, .. } => sampler.sample(stream) / rate,
            Family::Discrete { ref values, ref table, .. } => values[alias::pick(table, stream)],
        }
    }
}

/// How a mark gives the factor on all that its event adds to others: its gain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Gain {
    /// The mark itself.
    Mark,
    /// `exp(alpha * (mark - reference))`.
    Exponential {
        /// The growth of the logarithm of the gain with the mark.
        alpha: f64,
        /// The mark whose gain is 1.
        reference: f64,
    },
}

/// Independent marks, and their effect.
#[derive(Clone, Debug)]
pub struct Marks {
    law: Law,
    pub(crate) gain: Gain,
}

impl Marks {
    /// Marks drawn from `law`, whose gains cannot be negative.
    pub fn new(law: Law, gain: Gain) -> Result<Self> {
        match gain {
            Gain::Mark if law.lowest() < 0.0 => {
                let expected = "at least 0 when they multiply offspring (pass alpha for a factor \
                                of exp(alpha * mark), or alpha=0 for none)";
                let value = format!("marks down to {}", show(law.lowest()));
                return Err(Error::invalid("marks", expected, value));
            }
            Gain::Mark => {}
            Gain::Exponential { alpha, reference } => {
                Must::Finite.check("alpha", alpha)?;
                Must::Finite.check("reference", reference)?;
            }
        }
        Ok(Self { law, gain })
    }

    /// Whether gains can differ from 1.
    pub fn has_effect(&self) -> bool {
        !matches!(self.gain, Gain::Exponential { alpha: 0.0, .. })
    }

    /// The mark that a random `key` stands for.
    pub(crate) fn draw(&self, key: u64) -> f64 {
        self.law.sample(&mut Stream(key))
    }

    #[inline]
    pub(crate) fn gain(&self, mark: f64) -> f64 {
        match self.gain {
            Gain::Mark => mark,
            Gain::Exponential { alpha, reference } => (alpha * (mark - reference)).exp(),
        }
        .min(LARGEST_GAIN)
    }

    /// The gain of a mark that was observed, rather than drawn.
    pub(crate) fn checked_gain(&self, argument: &str, mark: f64) -> Result<f64> {
        let must = if self.gain == Gain::Mark { Must::NonNegative } else { Must::Finite };
        match self.gain(must.check(argument, mark)?) {
            gain if gain < LARGEST_GAIN => Ok(gain),
            _ => Err(Error::invalid(argument, "one whose gain is below 1e100", show(mark))),
        }
    }

    /// The mean gain, which may be infinite.
    pub fn mean_gain(&self) -> f64 {
        match self.gain {
            Gain::Mark => self.law.mean(),
            Gain::Exponential { alpha, reference } => self.law.mean_exponential(alpha, reference),
        }
    }
}
