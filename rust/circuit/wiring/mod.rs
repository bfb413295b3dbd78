//! The edges of a circuit, computed from its seed whenever a neuron fires.
//!
//! A projection's targets are cut into *parts* that get a hundred or more edges from each source.
//! The edges from one source into one part are a *bundle*, which can be made without any other, so
//! a thread or a process makes little more than the edges into its own neurons. Within a bundle the
//! target, weight and delay of an edge are each a hash of its number.
//!
//! **Saved circuits hold only a seed: no edge of any seed may ever change, on any platform.**

mod batch;
mod bundles;
mod distribution;
mod normal;
mod portable;
mod projection;
mod shares;

pub(super) use batch::{BATCH, Batch, WIDEST};
pub use distribution::Distribution;
pub(super) use distribution::LARGEST;
pub(super) use portable::Words;
pub(super) use projection::Projection;
pub use projection::Rule;
