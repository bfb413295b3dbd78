//! Circuits: populations of integrate-and-fire neurons, with a weight and a delay for each synapse.
//!
//! ```
//! use sparsehawk::circuit::{Cell, Circuit, Description, Drive, Level, Neuron, Population};
//! use sparsehawk::simulate::{Options, simulate};
//!
//! let cell = Cell::Neuron(Box::new(Neuron::new(0.02, 20.0, 0.0)));
//! let circuit = Circuit::new(Description {
//!     populations: vec![Population { size: 1, cell }],
//!     drives: vec![Drive { level: Level::Constant(30.0.into()), nodes: (0..1).into() }],
//!     ..Description::default()
//! })?;
//! let spikes = simulate(circuit, 0.1, Options::default())?;
//! assert!((spikes.time[0] - 0.02 * 3f64.ln()).abs() < 1e-15);
//! # Ok::<(), sparsehawk::Error>(())
//! ```
//!
//! There is one method, so a run does not read [`Options::method`]. To share a run among processes,
//! see [`Circuit::leading`].

mod account;
mod balance;
mod block;
mod blocking;
mod description;
mod dispatch;
mod effects;
mod grid;
mod inbox;
mod lane;
mod layout;
mod membrane;
mod model;
mod noise;
mod poisson;
mod ranks;
mod response;
mod routes;
mod saved;
mod search;
mod setup;
mod slices;
mod sources;
mod sums;
mod sweep;
mod tile;
mod transit;
mod values;
mod volleys;
mod walk;
mod wiring;

use std::sync::Arc;

pub use description::{
    Cell, Connection, Description, Drive, Initial, Level, Neuron, Noise, Population, Synapse,
};
pub use model::{Circuit, Edges};
pub use ranks::{Follower, Messenger};
pub use values::Values;
pub use wiring::{Distribution, Rule};

use self::grid::Grid;
use self::setup::{Setup, Terms};
use self::slices::Slices;
use crate::engine::{Options, Pace, Shard, Simulable, Subject};
use crate::support::clock::Clock;
use crate::support::error::{Error, Result};

/// So many spikes in a time constant, on average over all neurons, are no steady state.
const SUSPICIOUS: f64 = 100.0;

impl Simulable for Circuit {
    fn subject(self, options: &mut Options, clock: Clock) -> Result<Subject> {
        if !options.history.is_empty()
            || options.shard != Shard::WHOLE
            || !options.samples.is_empty()
        {
            return Err(Error::invalid(
                "history, shard and samples",
                "left out for a circuit",
                "one",
            ));
        }
        let (parts, ranks) = (self.parts.clone(), self.crew.as_ref().map_or(1, |crew| crew.ranks));
        if self.crew.is_some() && options.replicates > 1 {
            let expected = "1 in a run that ranks share";
            return Err(Error::invalid("replicates", expected, options.replicates));
        }
        let own = ranks::first_shares(&parts, ranks).swap_remove(0);
        let terms = Arc::new(Terms::new(self, options, clock));
        let setup = Arc::new(Setup::new(terms, Grid::choose(&parts), own)?);
        let most = parts
            .neurons()
            .map(|(k, neuron)| parts.description.populations[k].size as f64 / neuron.tau.least());
        let unbounded = parts.neurons().any(|(_, neuron)| neuron.refractory.least() == 0.0);
        Ok(Subject {
            n_nodes: setup.terms.circuit.n_nodes(),
            marked: false,
            pace: Pace::Refractory,
            suspicious_rate: if unbounded { SUSPICIOUS * most.sum::<f64>() } else { f64::INFINITY },
            crowding: None,
            factory: Box::new(move |key| Ok(Box::new(Slices::new(setup.clone(), key)?))),
        })
    }
}
