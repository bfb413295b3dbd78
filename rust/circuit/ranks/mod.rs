//! One run on several processes, or ranks, each with a run of blocks.
//!
//! Rank 0 leads: it is an ordinary run, which also draws the sources and gives the ids. Each of its
//! orders goes to all followers, and each of them replies. The order for a round carries the spikes
//! of the round before, and a reply those of the follower's own neurons. How the words travel is
//! the caller's affair.

mod follower;
mod leader;
mod moves;
mod words;

use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;

pub use follower::Follower;
pub(super) use leader::Lead;

use super::Circuit;
use super::balance::cut;
use super::blocking::{Extent, extents};
use super::model::Parts;
use crate::support::error::{Error, Result};

/// The leader's way to its followers. Each call of `tell` is followed by one of `hear`, unless the
/// run fails in between.
pub trait Messenger: Debug + Send + Sync {
    /// Gives an order to every [`Follower`].
    fn tell(&self, order: &[u64]) -> Result<()>;

    /// Waits for their replies, from that of rank 1 on.
    fn hear(&self) -> Result<Vec<Vec<u64>>>;
}

#[derive(Clone, Debug)]
pub(super) struct Crew {
    /// With the leader.
    pub ranks: usize,
    messenger: Arc<dyn Messenger>,
}

/// The blocks of each rank in a new or a loaded run, when nothing is known of their costs.
pub(super) fn first_shares(parts: &Parts, ranks: usize) -> Vec<Range<usize>> {
    cut(&Vec::from_iter(extents(parts).iter().map(Extent::len)), ranks.max(1))
}

impl Circuit {
    /// The same circuit, for a run as rank 0 of `ranks`. Each of the others is a [`Follower`].
    ///
    /// The run has the events of one process. It saves and loads only its own neurons, and cannot
    /// go on after an error.
    pub fn leading(self, ranks: usize, messenger: Arc<dyn Messenger>) -> Result<Self> {
        if ranks == 0 {
            return Err(Error::invalid("ranks", "at least 1", ranks));
        }
        Ok(Self { crew: Some(Crew { ranks, messenger }), ..self })
    }

    /// The number of blocks of neurons, which is the most ranks and threads that can have work.
    pub fn n_blocks(&self) -> usize {
        extents(&self.parts).len()
    }

    /// Where each rank's share of a loaded state begins: at which node, and after how many neurons.
    pub fn boundaries(&self, ranks: usize) -> Vec<(u64, u64)> {
        let (extents, mut before) = (extents(&self.parts), 0);
        let boundary = |share: Range<usize>| {
            let node = extents.get(share.start).map_or(self.n_nodes(), |first| first.nodes.start);
            let neurons: u64 = extents[share].iter().map(Extent::len).sum();
            before += neurons;
            (node, before - neurons)
        };
        first_shares(&self.parts, ranks).into_iter().map(boundary).collect()
    }
}
