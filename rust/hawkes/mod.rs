//! Hawkes networks: the model, and the state of its nodes during a run.

mod acting;
mod bounds;
mod ceilings;
mod link;
mod look_ahead;
mod marks;
mod methods;
mod model;
mod network;
mod setup;
mod sums;

pub use link::Link;
pub use marks::{Gain, Law, Marks};
pub(crate) use methods::subject;
pub use model::{Baseline, Hawkes, Response};
pub(crate) use model::{Coupling, Drive};
pub(crate) use network::Network;
pub(crate) use setup::{Setup, Spike};
pub(crate) use sums::Sums;

use crate::support::state::Table;

/// The time of each node's last event, as a checkpoint holds it.
const LAST_FIRED: Table<2> = Table("last_fired", ["node", "time"]);
