//! The one loop that drives every method of every kind of model.

mod crowd;
mod driver;
mod plan;
mod replicate;
mod runaway;

pub use driver::{Pause, Run};
