//! The crate's one error type, and the checks that produce it.

use std::fmt::Display;

/// The result of anything that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong, with the values involved.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// An argument is out of range.
    #[error("{argument} must be {expected}, got {value}")]
    Invalid {
        /// Its name, with an index if it is an array.
        argument: String,
        /// What it has to be.
        expected: String,
        /// What it was.
        value: String,
    },
    /// Activity ran away.
    #[error("activity ran away at time {time:?}: {reason}")]
    Explosion {
        /// When it was noticed.
        time: f64,
        /// How it showed.
        reason: String,
    },
    /// Floating-point times are too coarse for the model.
    #[error(
        "at time {time:?} the floating-point resolution is {resolution:.3e}, too coarse for \
         {needed_by}. Start the run closer to that time, or for a linear model use \
         method=\"branching\""
    )]
    Resolution {
        /// Where in the run.
        time: f64,
        /// The gap between neighbouring times there.
        resolution: f64,
        /// The part of the model that needs finer times.
        needed_by: String,
    },
    /// Something does not fit in memory.
    #[error("{what} would need {:.3} GB of memory, which is not available", bytes / 1e9)]
    TooLarge {
        /// What was being stored.
        what: String,
        /// Its size.
        bytes: f64,
    },
    /// The caller's own function failed.
    #[error(transparent)]
    Callback(Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    pub(crate) fn invalid(
        argument: impl Display,
        expected: impl Display,
        value: impl Display,
    ) -> Self {
        Self::Invalid {
            argument: argument.to_string(),
            expected: expected.to_string(),
            value: value.to_string(),
        }
    }

    /// The same error, naming the argument as the caller knows it.
    pub fn about(mut self, name: &str) -> Self {
        if let Self::Invalid { argument, .. } = &mut self {
            *argument = name.into();
        }
        self
    }
}

/// A number as Python prints it.
pub(crate) fn show(value: f64) -> String {
    format!("{value:?}").to_lowercase()
}

/// A range that a number has to lie in.
#[derive(Clone, Copy)]
pub(crate) enum Must {
    Finite,
    NonNegative,
    Positive,
    Probability,
}

impl Must {
    pub fn check(self, argument: impl Display, value: f64) -> Result<f64> {
        let (holds, expected) = match self {
            Self::Finite => (true, "finite"),
            Self::NonNegative => (value >= 0.0, "finite and at least 0"),
            Self::Positive => (value > 0.0, "finite and above 0"),
            Self::Probability => ((0.0..=1.0).contains(&value), "between 0 and 1"),
        };
        if holds && value.is_finite() {
            Ok(value)
        } else {
            Err(Error::invalid(argument, expected, show(value)))
        }
    }

    pub fn check_all(self, argument: &str, values: &[f64]) -> Result<()> {
        for (index, &value) in values.iter().enumerate() {
            self.check(format_args!("{argument}[{index}]"), value)?;
        }
        Ok(())
    }
}

pub(crate) fn check_increasing(argument: &str, values: &[f64]) -> Result<()> {
    Must::Finite.check_all(argument, values)?;
    match values.windows(2).position(|pair| pair[1] <= pair[0]) {
        None => Ok(()),
        Some(before) => Err(Error::invalid(
            format_args!("{argument}[{}]", before + 1),
            format_args!("above {argument}[{before}] = {}", show(values[before])),
            show(values[before + 1]),
        )),
    }
}

pub(crate) fn check_length(argument: &str, length: usize, expected: usize) -> Result<()> {
    if length == expected {
        Ok(())
    } else {
        Err(Error::invalid(
            argument,
            format_args!("of length {expected}"),
            format_args!("length {length}"),
        ))
    }
}
