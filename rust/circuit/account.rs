//! The memory that a run has taken.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::support::error::{Error, Result};

/// A share of the memory that all the replicates of a run have between them.
#[derive(Debug)]
pub(super) struct Account {
    used: Arc<AtomicUsize>,
    limit: f64,
    own: usize,
}

impl Account {
    pub fn new(limit: f64) -> Self {
        Self { used: Arc::default(), limit, own: 0 }
    }

    /// Another that draws on the same memory.
    pub fn another(&self) -> Self {
        Self { used: self.used.clone(), limit: self.limit, own: 0 }
    }

    fn take(&mut self, bytes: usize) {
        self.own += bytes;
        self.used.fetch_add(bytes, Relaxed);
    }

    /// Fails if `bytes` more of `what` do not fit.
    pub fn allow(&self, bytes: f64, what: &str) -> Result<()> {
        let bytes = bytes + self.used.load(Relaxed) as f64;
        if bytes > self.limit { Err(Error::TooLarge { what: what.into(), bytes }) } else { Ok(()) }
    }

    /// Takes them if they do.
    pub fn charge(&mut self, bytes: f64, what: &str) -> Result<()> {
        self.allow(bytes, what).map(|()| self.take(bytes as usize))
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.used.fetch_sub(self.own, Relaxed);
    }
}
