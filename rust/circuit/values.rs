//! Numbers that may differ from neuron to neuron.

use std::ops::Range;
use std::sync::Arc;

use super::wiring::LARGEST;
use crate::support::error::{Error, Must, Result, check_length, show};

/// One number for all the members of a set, or one for each.
#[derive(Clone, Debug)]
pub enum Values {
    /// The same for all.
    Same(f64),
    /// One for each, in order.
    Each(Arc<[f64]>),
}

impl From<f64> for Values {
    fn from(value: f64) -> Self {
        Self::Same(value)
    }
}

impl From<Vec<f64>> for Values {
    fn from(values: Vec<f64>) -> Self {
        Self::Each(values.into())
    }
}

impl Values {
    #[inline]
    pub(super) fn get(&self, index: usize) -> f64 {
        match self {
            Self::Same(value) => *value,
            Self::Each(values) => values[index],
        }
    }

    /// Those that are held: just one if all are the same.
    pub(super) fn held(&self) -> &[f64] {
        match self {
            Self::Same(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
        }
    }

    pub(super) fn least(&self) -> f64 {
        self.held().iter().copied().fold(f64::INFINITY, f64::min)
    }

    pub(super) fn greatest(&self) -> f64 {
        self.held().iter().copied().fold(f64::NEG_INFINITY, f64::max)
    }

    /// Whether both are one number, and the same.
    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        matches!((self, other), (Self::Same(own), Self::Same(other)) if own == other)
    }

    /// The value of all of `members`, if they have the same.
    pub(super) fn common(&self, members: Range<usize>) -> Option<f64> {
        let first = self.get(members.start);
        let same =
            matches!(self, Self::Same(_)) || members.into_iter().all(|k| self.get(k) == first);
        same.then_some(first)
    }

    pub(super) fn check(&self, name: &str, must: Must, count: u64) -> Result<()> {
        match self {
            Self::Same(value) => must.check(name, *value).map(drop)?,
            Self::Each(values) => {
                check_length(name, values.len(), count as usize)?;
                must.check_all(name, values)?;
            }
        }
        let tiny = |value: f64| matches!(must, Must::Positive) && value < 1.0 / LARGEST;
        match self.held().iter().find(|&&value| value.abs() > LARGEST || tiny(value)) {
            Some(&value) if tiny(value) => Err(Error::invalid(name, "at least 1e-50", show(value))),
            Some(&value) => Err(Error::invalid(name, "within 1e50 of 0", show(value))),
            None => Ok(()),
        }
    }
}
