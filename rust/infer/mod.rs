//! What a model says about observed events: intensities, compensators, parents and likelihood.
//!
//! Given the events, nodes are independent of each other. Each target gathers the events that
//! reach it, and passes them through a filter for each coupling. The work is that of events
//! times in-degree, and the memory that of nodes, edges and events.

mod adjoint;
mod cascade;
mod compensator;
mod drain;
mod exposure;
mod filter;
mod growth;
mod likelihood;
mod log_linear;
mod mixture;
mod observed;
mod parents;
mod quadrature;
mod scorer;
mod sharing;
mod stretch;
mod unrounding;
mod windows;

pub use adjoint::Gradient;
pub use likelihood::Likelihood;
pub use log_linear::{LogLinear, Scores};
pub use observed::{Observed, Sample};
pub use parents::Parents;
pub use scorer::Scorer;
pub use sharing::Poll;
pub use windows::Window;
