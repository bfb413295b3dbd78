//! Exact simulation of large sparse networks of point processes, with the ancestry of every event.
//!
//! ```
//! use std::sync::Arc;
//!
//! use sparsehawk::graph::{Graph, Population, Random};
//! use sparsehawk::hawkes::{Baseline, Hawkes};
//! use sparsehawk::kernel::Kernel;
//! use sparsehawk::simulate::{Options, simulate};
//!
//! let graph = Graph::Random(Random::fixed_outdegree(&Population::whole(1000), 100, 1)?);
//! let model = Hawkes::new(1000, Baseline::Uniform(1.0))?;
//! let model = model.couple(Arc::new(graph), Kernel::uniform(0.02, 0.0)?, 0.005)?;
//! let events = simulate(model, 10.0, Options { seed: 42, ..Options::default() })?;
//! assert!((19_000..21_000).contains(&events.len()));
//! # Ok::<(), sparsehawk::Error>(())
//! ```

mod alias;
mod clock;
mod error;
mod events;
pub mod graph;
pub mod hawkes;
pub mod infer;
pub mod jump;
pub mod kernel;
mod memory;
mod nodes;
pub mod piecewise;
mod process;
#[cfg(feature = "python")]
mod python;
pub mod random;
pub mod rate;
pub mod scheduler;
pub mod simulate;
pub mod state;
mod threads;
mod vectors;

pub use error::{Error, Result};
pub use events::{Events, NO_PARENT};
pub use nodes::Nodes;
