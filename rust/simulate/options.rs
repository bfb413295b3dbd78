//! How a run is to be done.

use crate::events::Events;
use crate::nodes::Nodes;

/// A simulation method. All are exact.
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

/// The settings of a [`Run`](super::Run).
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
    /// The nodes whose events are reported; all if `None`.
    pub record: Option<Nodes>,
    /// Whether to find each event's parent.
    pub ancestry: bool,
    /// The most threads to use. It has no effect on the events.
    pub threads: usize,
    /// The bytes that the run may use before it gives up with an error.
    pub memory: f64,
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
            record: None,
            ancestry: true,
            threads: std::thread::available_parallelism().map_or(1, usize::from),
            memory: f64::INFINITY,
        }
    }
}
