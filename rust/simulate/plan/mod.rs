//! From a model and its options to the engine of each replicate.

mod hawkes;
mod jumps;

use std::sync::Arc;

use super::engine::{Engine, Pace};
use super::options::Options;
use crate::clock::Clock;
use crate::error::{Error, Must, Result};
use crate::hawkes::Hawkes;
use crate::jump::JumpProcess;
use crate::random::derive;

/// Anything that can be simulated.
#[derive(Clone, Debug)]
pub enum Model {
    /// A Hawkes network.
    Hawkes(Hawkes),
    /// A jump process. The node of an event is the number of its jump, and it has no parent.
    Jumps(Arc<JumpProcess>),
}

impl From<Hawkes> for Model {
    fn from(model: Hawkes) -> Self {
        Self::Hawkes(model)
    }
}

impl From<JumpProcess> for Model {
    fn from(process: JumpProcess) -> Self {
        Self::Jumps(Arc::new(process))
    }
}

/// Makes the engine of a replicate from its random key.
type Factory = Box<dyn Fn(u64) -> Result<Box<dyn Engine>> + Send + Sync>;

/// What the loop above the methods needs to know of a model.
pub(super) struct Subject {
    pub n_nodes: u64,
    pub marked: bool,
    pub pace: Pace,
    /// A total rate that only a runaway explains, which may be infinite.
    pub suspicious_rate: f64,
    factory: Factory,
}

/// What the replicates of a run share.
pub(super) struct Plan {
    pub options: Options,
    pub clock: Clock,
    pub subject: Subject,
}

impl Plan {
    pub fn new(model: Model, mut options: Options) -> Result<Self> {
        Must::Finite.check("start", options.start)?;
        Must::NonNegative.check("burn_in", options.burn_in)?;
        let clock = Clock {
            origin: Must::Finite.check("start - burn_in", options.start - options.burn_in)?,
        };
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
        let subject = match model {
            Model::Hawkes(model) => hawkes::subject(model, &mut options, clock)?,
            Model::Jumps(process) => jumps::subject(process, &mut options, clock)?,
        };
        if let Some(record) = &options.record {
            record.check("record", subject.n_nodes)?;
        }
        Ok(Self { options, clock, subject })
    }

    pub fn engine(&self, replicate: usize) -> Result<Box<dyn Engine>> {
        let number = self.options.first_replicate + replicate as u64;
        (self.subject.factory)(derive(derive(self.options.seed, 0), number))
    }
}
