//! The edges of a circuit, computed from its seed whenever a neuron fires.
//!
//! A projection's targets are cut into *parts* that get a hundred or more edges from each source.
//! The edges from one source into one part are a *bundle*, which can be made without any other, so
//! a thread or a process makes little more than the edges into its own neurons. Within a bundle the
//! target, weight and delay of an edge are each a hash of its number.
//!
//! **Saved circuits hold only a seed: no edge of any seed may ever change, on any platform.**

mod distribution;
mod normal;
mod portable;
mod projection;
mod shares;

pub use distribution::Distribution;
pub(super) use distribution::LARGEST;
pub(super) use portable::{below, uniform, words};
pub use projection::Rule;
pub(super) use projection::{Batch, Projection};

/// The edges that are made at once: enough for several vectors in step, and so few that the cache
/// misses of filing them overlap with the making of the next.
pub(super) const LANES: usize = 32;
