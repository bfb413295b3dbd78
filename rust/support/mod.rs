//! What every layer uses: random streams, alias tables, clocks, vectors, memory, threads and errors.

pub(crate) mod alias;
pub(crate) mod clock;
pub(crate) mod error;
pub(crate) mod events;
pub(crate) mod memory;
pub(crate) mod nodes;
pub mod random;
pub mod state;
pub(crate) mod threads;
pub(crate) mod vectors;
