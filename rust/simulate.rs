//! Running a model of any kind.

use std::sync::Arc;

use crate::engine::Subject;
pub use crate::engine::{Method, Options, QueueKind, Shard, Simulable, Work};
use crate::hawkes::{self, Hawkes};
use crate::jump::{self, JumpProcess};
pub use crate::run::{Pause, Run};
use crate::support::clock::Clock;
use crate::support::error::Result;
use crate::support::events::Events;

/// A model that a [`Method`] is chosen for.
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

impl<M: Into<Model>> Simulable for M {
    fn subject(self, options: &mut Options, clock: Clock) -> Result<Subject> {
        match self.into() {
            Model::Hawkes(model) => hawkes::subject(model, options, clock),
            Model::Jumps(process) => jump::subject(process, options, clock),
        }
    }
}

/// The events of `model` in `(options.start, end]`, a replicate after the other.
///
/// It does not check that the model is stable: give an unstable one `max_events`.
pub fn simulate(model: impl Simulable, end: f64, options: Options) -> Result<Events> {
    let mut run = Run::new(model, options)?;
    run.end_at(end);
    run.advance(end, Pause::NEVER)?;
    Ok(run.take(end)?.0)
}
