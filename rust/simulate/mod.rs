//! The simulation methods, and the one loop that drives them all.

mod background;
mod branching;
mod direct;
mod draws;
mod engine;
mod full_scan;
mod hazards;
mod integrated;
mod local_graph;
mod options;
mod plan;
mod queue;
mod replicate;
mod run;
mod runaway;
mod tau_leap;
mod unborn;

pub use engine::Work;
pub use options::{Method, Options, QueueKind, Shard};
pub use plan::Model;
pub use run::{Pause, Run};

use crate::error::Result;
use crate::events::Events;

/// The events of `model` in `(options.start, end]`, a replicate after the other.
///
/// It does not check that the model is stable: give an unstable one `max_events`.
pub fn simulate(model: impl Into<Model>, end: f64, options: Options) -> Result<Events> {
    let mut run = Run::new(model, options)?;
    run.end_at(end);
    run.advance(end, Pause::NEVER)?;
    Ok(run.take(end)?.0)
}
