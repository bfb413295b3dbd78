//! The branching method: every event draws its own offspring (Hawkes and Oakes, 1974).
//!
//! An event has Poisson(total excitatory weight) children, each on an edge picked by weight. In a
//! [`linear`] model they are all events; in a nonlinear one they are [`thinned`]. All randomness is
//! keyed by lineage, so neither threads nor the cutting of a run have any effect on the events.

mod family;
mod lane;
mod linear;
mod litter;
mod order;
mod thinned;
mod wheel;

pub(super) use linear::Linear;
pub(super) use thinned::Thinned;

use crate::support::state::Table;

/// The offspring that are not yet due, as a checkpoint holds them.
const OFFSPRING: Table<4> = Table("offspring", ["time", "node", "parent", "key"]);
