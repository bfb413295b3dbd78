//! How a run is to be done.

use crate::support::clock::Clock;
use crate::support::error::{Must, Result};
use crate::support::events::Events;
use crate::support::nodes::Nodes;
use crate::support::random::derive;

/// A simulation method. All but tau-leaping are exact.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// Sums all intensities for every event.
    FullScan,
    /// Redraws the nodes that an event affects.
    LocalGraph(QueueKind),
    /// Draws the offspring of each event, and thins them if the model is nonlinear.
    Branching,
    /// Lets a timer of each event compete to be the next parent. For linear models.
    Hazards,
    /// Thins each node of a network under a ceiling that few of its inputs move.
    Ceilings,
    /// Draws a time for every jump. From here to `RssaCr`, rates must be constant between jumps.
    FirstReaction,
    /// Searches rates that are kept roughly in order.
    SortingDirect,
    /// Picks a jump by rejection.
    RejectionDirect,
    /// Picks a group of like rates, and a jump in it by rejection.
    CompositionRejection,
    /// Searches bounds on the rates, which seldom change, and thins.
    Rssa,
    /// The same, by composition and rejection.
    RssaCr,
    /// Integrates the total rate of a jump process, and finds where it passes a draw.
    Inverse,
    /// Integrates a jump process with that integral in the place of time.
    Chv,
    /// Makes many reactions at once. It gives only [`Options::samples`].
    TauLeap,
}

impl Method {
    /// Every method with its name. The local graph has its default queue.
    pub const ALL: [(Self, &str); 14] = [
        (Self::Branching, "branching"),
        (Self::Hazards, "hazards"),
        (Self::Ceilings, "ceilings"),
        (Self::LocalGraph(QueueKind::Arrays), "local-graph"),
        (Self::FullScan, "full-scan"),
        (Self::FirstReaction, "first-reaction"),
        (Self::SortingDirect, "sorting-direct"),
        (Self::RejectionDirect, "rejection-direct"),
        (Self::CompositionRejection, "composition-rejection"),
        (Self::Rssa, "rssa"),
        (Self::RssaCr, "rssa-cr"),
        (Self::Inverse, "inverse"),
        (Self::Chv, "chv"),
        (Self::TauLeap, "tau-leap"),
    ];

    /// Its name in Python.
    pub fn name(self) -> &'static str {
        Self::ALL.iter().find(|known| known.0 == self).map_or("local-graph", |known| known.1)
    }
}

/// Where the local-graph method keeps candidates and intensities. Both give the same events.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueueKind {
    /// The [`Scheduler`](crate::scheduler::Scheduler).
    BTree,
    /// A tournament tree and sorted arrays, which are faster.
    Arrays,
}

/// One of `count` independent parts of a linear model's run, which together have its events.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    /// Which part, from 0.
    pub index: u64,
    /// How many there are.
    pub count: u64,
}

impl Shard {
    /// The run in one piece.
    pub const WHOLE: Self = Self { index: 0, count: 1 };
}

/// The settings of a [`Run`](crate::simulate::Run).
#[derive(Clone, Debug)]
pub struct Options {
    /// The source of all randomness.
    pub seed: u64,
    /// The method.
    pub method: Method,
    /// Events are reported from just after this time.
    pub start: f64,
    /// The time simulated before `start`. Its events are not reported, and have negative ids.
    pub burn_in: f64,
    /// Events at or before `start` that excite the run. Their parents are not read, and
    /// their marks are needed if the model's have an effect.
    pub history: Events,
    /// The number of independent replicates.
    pub replicates: usize,
    /// The number of the first, if they are some of those of a larger run.
    pub first_replicate: u64,
    /// The part of each replicate to simulate.
    pub shard: Shard,
    /// A replicate stops after this many events, recorded or not.
    pub max_events: Option<u64>,
    /// Whether the burn-in is held to `max_events` too, as that of an unstable model must be.
    pub limit_burn_in: bool,
    /// Whether a replicate that explodes is stopped as if by `max_events`, and the others go on.
    pub outlast_explosions: bool,
    /// The nodes whose events are reported; all if `None`.
    pub record: Option<Nodes>,
    /// The times, in order, at which to note the state of a jump process.
    pub samples: Vec<f64>,
    /// Whether to find each event's parent.
    pub ancestry: bool,
    /// The most threads to use. It has no effect on the events.
    pub threads: usize,
    /// The bytes that the run may use before it gives up with an error.
    pub memory: f64,
}

impl Options {
    pub(crate) fn clock(&self) -> Result<Clock> {
        Must::Finite.check("start", self.start)?;
        Must::NonNegative.check("burn_in", self.burn_in)?;
        Ok(Clock { origin: Must::Finite.check("start - burn_in", self.start - self.burn_in)? })
    }

    /// The source of the random numbers of a replicate.
    pub(crate) fn key(&self, replicate: usize) -> u64 {
        derive(derive(self.seed, 0), self.first_replicate + replicate as u64)
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            seed: 0,
            method: Method::Branching,
            start: 0.0,
            burn_in: 0.0,
            history: Events::default(),
            replicates: 1,
            first_replicate: 0,
            shard: Shard::WHOLE,
            max_events: None,
            limit_burn_in: false,
            outlast_explosions: false,
            record: None,
            samples: Vec::new(),
            ancestry: true,
            threads: std::thread::available_parallelism().map_or(1, usize::from),
            memory: f64::INFINITY,
        }
    }
}
