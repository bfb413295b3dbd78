//! Hawkes networks: the model, and the state of its nodes during a run.

mod inputs;
mod link;
mod model;
mod network;
mod setup;
mod trace;

pub use link::Link;
pub(crate) use model::Coupling;
pub use model::{Baseline, Hawkes, Response};
pub(crate) use network::Network;
pub(crate) use setup::{Setup, Spike};
