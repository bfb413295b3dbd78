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

pub mod circuit;
mod engine;
pub mod graph;
pub mod hawkes;
pub mod infer;
pub mod jump;
pub mod kernel;
mod loops;
pub mod piecewise;
#[cfg(feature = "python")]
mod python;
pub mod rate;
mod run;
pub mod scheduler;
pub mod simulate;
mod support;

pub use support::error::{Error, Result};
pub use support::events::{Events, NO_PARENT};
pub use support::nodes::Nodes;
pub use support::{random, state};

/// The paths that the first release made public, all of which must go on resolving.
#[cfg(test)]
#[expect(unused_imports)]
mod released {
    use crate::graph::{Graph, MAX_NODES, Population, Random, Rows, Stored};
    use crate::hawkes::{Baseline, Gain, Hawkes, Law, Link, Marks, Response};
    use crate::infer::{Gradient, Likelihood, Observed, Parents, Sample, Scorer};
    use crate::jump::{
        Description, Effect, Expression, Formula, Function, Jump, JumpProcess, Token, Trigger,
        first_rates,
    };
    use crate::piecewise::{Candidate, Piece, Step, pieces, transform};
    use crate::random::{Stream, derive};
    use crate::scheduler::Scheduler;
    use crate::simulate::{Method, Model, Options, Pause, QueueKind, Run, Shard, Work, simulate};
    use crate::state::{Column, State};
    use crate::{Error, Events, NO_PARENT, Nodes, Result, kernel::Kernel, rate::Rate};
}
