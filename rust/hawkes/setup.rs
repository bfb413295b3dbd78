//! What stays fixed during a run of a Hawkes network, shared by its replicates.

use super::Hawkes;
use crate::clock::Clock;
use crate::kernel::Shape;
use crate::rate::Timeline;

/// An event as its children see it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Spike {
    pub time: f64,
    pub node: u64,
    pub id: i64,
}

impl Spike {
    /// Whether a `child` that resets has forgotten this spike, having last fired at `last_fired`.
    ///
    /// It forgets all up to its last event but that event itself, which a self-loop delivers.
    #[inline(always)]
    pub fn is_forgotten(&self, child: usize, last_fired: f64) -> bool {
        self.time < last_fired || self.time == last_fired && child as u64 != self.node
    }
}

#[derive(Debug)]
pub(crate) struct Setup {
    pub model: Hawkes,
    pub clock: Clock,
    /// One for each drive.
    pub timelines: Vec<Timeline>,
    /// Events before the run, in order, at elapsed times of at most 0.
    pub history: Vec<Spike>,
    pub ancestry: bool,
    /// No event raises an input by more than this through a piecewise-constant kernel.
    pub highest_pulse: f64,
    /// The bytes that the state of one replicate may take.
    pub memory: f64,
}

impl Setup {
    pub fn new(
        model: Hawkes,
        clock: Clock,
        history: Vec<Spike>,
        ancestry: bool,
        memory: f64,
    ) -> Self {
        let timelines =
            model.drives.iter().map(|drive| Timeline::new(&drive.rate, clock)).collect();
        let pulsed =
            model.couplings.iter().filter(|c| matches!(c.kernel.shape(), Shape::Histogram(_)));
        let highest_pulse = pulsed.map(|coupling| coupling.peak).fold(0.0, f64::max);
        Self { model, clock, timelines, history, ancestry, highest_pulse, memory }
    }

    /// The id of the first new event.
    pub fn first_id(&self) -> i64 {
        self.history.iter().map(|spike| spike.id + 1).max().unwrap_or(0)
    }
}
