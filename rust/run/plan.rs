//! From a model and its options to the engine of each replicate.

use crate::engine::{Engine, Options, Simulable, Subject};
use crate::support::clock::Clock;
use crate::support::error::{Error, Result};

/// What the replicates of a run share.
pub(super) struct Plan {
    pub options: Options,
    pub clock: Clock,
    pub subject: Subject,
}

impl Plan {
    pub fn new(model: impl Simulable, mut options: Options) -> Result<Self> {
        let clock = options.clock()?;
        for (argument, count) in [("replicates", options.replicates), ("threads", options.threads)]
        {
            if count == 0 {
                return Err(Error::invalid(argument, "at least 1", count));
            }
        }
        if !options.samples.is_sorted()
            || options.samples.first().is_some_and(|&t| t < options.start)
        {
            return Err(Error::invalid("samples", "in order, and from the start on", "others"));
        }
        let subject = model.subject(&mut options, clock)?;
        if let Some(record) = &options.record {
            record.check("record", subject.n_nodes)?;
        }
        Ok(Self { options, clock, subject })
    }

    pub fn engine(&self, replicate: usize) -> Result<Box<dyn Engine>> {
        (self.subject.factory)(self.options.key(replicate))
    }
}
