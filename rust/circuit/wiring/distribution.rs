//! The laws of weights, delays and first potentials. **No draw of this file may ever change.**

use std::sync::Arc;

use super::normal::{Bell, standard};
use super::portable::{exp, ln, ln_1p, uniform};
use crate::support::error::{Error, Must, Result, check_length, show};
use crate::support::random::{Stream, derive};

/// Bounds must keep about this many draws in [`TRIALS`], or redrawing would take too long.
const KEPT: usize = 32;
const TRIALS: u64 = 32_000;

/// Draws stay below this, so that no sum of inputs overflows.
pub(in crate::circuit) const LARGEST: f64 = 1e50;

/// A law on the real numbers, whose draws are the same on every platform.
#[derive(Clone, Debug)]
pub struct Distribution {
    pub(super) family: Family,
    /// No draw is outside these.
    low: f64,
    high: f64,
}

#[derive(Clone, Debug)]
pub(super) enum Family {
    Constant(f64),
    Normal {
        mean: f64,
        sd: f64,
        bell: Bell,
    },
    LogNormal {
        mu: f64,
        sigma: f64,
    },
    Gamma {
        shape: f64,
        rate: f64,
    },
    /// Uniform if the rate is 0. `mass` is the share of the whole exponential law that is kept.
    Exponential {
        rate: f64,
        minimum: f64,
        length: f64,
        mass: f64,
    },
    /// Each value with the sum of the probabilities up to it.
    Discrete(Arc<[(f64, f64)]>),
}

impl Distribution {
    /// Always `value`.
    pub fn constant(value: f64) -> Result<Self> {
        Self::new(Family::Constant(Must::Finite.check("value", value)?), value, value)
    }

    /// A normal law.
    pub fn normal(mean: f64, sd: f64) -> Result<Self> {
        let (mean, sd) = (Must::Finite.check("mean", mean)?, Must::Positive.check("sd", sd)?);
        let (low, high) = (f64::NEG_INFINITY, f64::INFINITY);
        Self::new(Family::Normal { mean, sd, bell: Bell::between(low, high) }, low, high)
    }

    /// The exponential of a normal law.
    pub fn log_normal(mu: f64, sigma: f64) -> Result<Self> {
        let (mu, sigma) = (Must::Finite.check("mu", mu)?, Must::Positive.check("sigma", sigma)?);
        Self::new(Family::LogNormal { mu, sigma }, 0.0, f64::INFINITY)
    }

    /// A gamma law with mean `shape / rate`.
    pub fn gamma(shape: f64, rate: f64) -> Result<Self> {
        let shape = Must::Positive.check("shape", shape)?;
        let rate = Must::Positive.check("rate", rate)?;
        Self::new(Family::Gamma { shape, rate }, 0.0, f64::INFINITY)
    }

    /// A density proportional to `exp(-rate * x)` from `minimum` to `maximum`.
    ///
    /// The maximum may be infinite if the rate is not 0.
    pub fn exponential(rate: f64, minimum: f64, maximum: f64) -> Result<Self> {
        let length = maximum - Must::Finite.check("minimum", minimum)?;
        if length <= 0.0 || length.is_nan() {
            let expected = format!("above the minimum, {}", show(minimum));
            return Err(Error::invalid("maximum", expected, show(maximum)));
        }
        let must = if length.is_finite() { Must::NonNegative } else { Must::Positive };
        let folds = must.check("rate", rate)? * length;
        let mass = if folds < 1e-5 { folds * (1.0 - folds / 2.0) } else { 1.0 - exp(-folds) };
        Self::new(Family::Exponential { rate, minimum, length, mass }, minimum, maximum)
    }

    /// One of `values`, in proportion to `probabilities`.
    pub fn discrete(values: &[f64], probabilities: &[f64]) -> Result<Self> {
        Must::Finite.check_all("values", values)?;
        check_length("probabilities", probabilities.len(), values.len())?;
        Must::NonNegative.check_all("probabilities", probabilities)?;
        let total = Must::Positive.check("the sum of probabilities", probabilities.iter().sum())?;
        let (mut table, mut sum) = (Vec::new(), 0.0);
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        for (&value, probability) in values.iter().zip(probabilities).filter(|pair| *pair.1 > 0.0) {
            sum += probability;
            table.push((value, sum / total));
            (low, high) = (low.min(value), high.max(value));
        }
        Self::new(Family::Discrete(table.into()), low, high)
    }

    /// The same law, drawn again whenever it falls outside `low..=high`. Both may be infinite.
    pub fn between(self, low: f64, high: f64) -> Result<Self> {
        if low >= high || low.is_nan() || high.is_nan() {
            return Err(Error::invalid(
                "high",
                format_args!("above low, {}", show(low)),
                show(high),
            ));
        }
        let (mut family, low, high) = (self.family, self.low.max(low), self.high.min(high));
        if let Family::Normal { mean, sd, bell } = &mut family {
            *bell = Bell::between((low - *mean) / *sd, (high - *mean) / *sd);
        }
        Self::new(family, low, high)
    }

    fn new(family: Family, low: f64, high: f64) -> Result<Self> {
        let law = Self { family, low, high };
        let trials = (0..TRIALS).map(|k| law.unbounded(derive(0, k), &mut Stream(derive(1, k))));
        let mut kept = 0;
        for value in trials.filter(|value| !(*value < low || *value > high)).take(KEPT) {
            if value.abs() > LARGEST || value.is_nan() {
                return Err(Error::invalid("value", "within 1e50 of 0", show(value)));
            }
            kept += 1;
        }
        if kept < KEPT {
            let expected = "so far apart that a draw in a thousand falls between them";
            let bounds = format_args!("{} and {}", show(low), show(high));
            return Err(Error::invalid("low and high", expected, bounds));
        }
        Ok(law)
    }

    /// A number that no draw is below.
    pub fn lowest(&self) -> f64 {
        self.low
    }

    /// The one value of a constant.
    pub(in crate::circuit) fn fixed(&self) -> Option<f64> {
        if let Family::Constant(value) = self.family { Some(value) } else { None }
    }

    /// A few draws, to judge its scale by.
    pub(in crate::circuit) fn examples(&self) -> [f64; 32] {
        std::array::from_fn(|index| self.draw(derive(0, index as u64)))
    }

    /// The draw that a uniformly random `word` stands for.
    pub fn draw(&self, mut word: u64) -> f64 {
        let mut stream = Stream(word);
        loop {
            let value = self.unbounded(word, &mut stream);
            if (self.low..=self.high).contains(&value) {
                return value;
            }
            word = stream.word();
        }
    }

    fn unbounded(&self, word: u64, stream: &mut Stream) -> f64 {
        match self.family {
            Family::Constant(value) => value,
            Family::Normal { mean, sd, bell } => sd.mul_add(bell.draw(word), mean),
            Family::LogNormal { mu, sigma } => exp(mu + sigma * standard(word)),
            Family::Gamma { shape, rate } => gamma(shape, stream) / rate,
            Family::Exponential { rate: 0.0, minimum, length, .. } => {
                minimum + length * uniform(word)
            }
            Family::Exponential { rate, minimum, mass, .. } => {
                minimum - ln_1p(-mass * uniform(word)) / rate
            }
            Family::Discrete(ref table) => {
                table[table.partition_point(|entry| entry.1 < uniform(word))].0
            }
        }
    }
}

/// By the method of Marsaglia and Tsang (2000).
fn gamma(shape: f64, stream: &mut Stream) -> f64 {
    if shape < 1.0 {
        return gamma(shape + 1.0, stream) * exp(ln(uniform(stream.word())) / shape);
    }
    let mode = shape - 1.0 / 3.0;
    loop {
        let x = standard(stream.word());
        let root = 1.0 + x / (9.0 * mode).sqrt();
        let (cube, u) = (root * root * root, uniform(stream.word()));
        let squeezed = u < 1.0 - 0.0331 * (x * x) * (x * x);
        if root > 0.0 && (squeezed || ln(u) < 0.5 * x * x + mode * (1.0 - cube + ln(cube))) {
            return mode * cube;
        }
    }
}
