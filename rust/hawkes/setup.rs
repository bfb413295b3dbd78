//! What stays fixed during a run of a Hawkes network, shared by its replicates.

use std::sync::{Arc, OnceLock};

use super::acting::Acting;
use super::{Coupling, Hawkes};
use crate::graph::Memo;
use crate::kernel::Shape;
use crate::rate::Timeline;
use crate::support::clock::{Clock, resolution, sum_rounded_up};
use crate::support::error::{Error, Result};
use crate::support::state::Cell;

/// Kernels must be this many floats long, or rounding their ends would change their mass.
const FLOATS_PER_KERNEL: f64 = 1e4;

/// A dead time of this many of the caller's floats is not changed by rounding it up to them.
const FLOATS_PER_DEAD_TIME: f64 = 1e7;

/// With more drives than this, those of a node are looked up rather than searched for.
const FEW_DRIVES: usize = 8;

/// An event as its children see it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Spike {
    pub time: f64,
    pub node: u64,
    pub id: i64,
    /// The factor on all that it adds, which its mark gives.
    pub gain: f64,
}

impl Spike {
    pub fn from_row([time, node, id, gain]: [Cell; 4], n_nodes: usize) -> Result<Self> {
        let node = node.index(n_nodes)? as u64;
        Ok(Self { time: time.float()?, node, id: id.integer()?, gain: gain.float()? })
    }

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
    /// The events before the run that still have an effect, in order, at elapsed times of at most 0.
    pub history: Arc<Vec<Spike>>,
    /// The id of the first new event.
    pub first_id: i64,
    /// Whether there are several replicates, so that work on the history is worth keeping.
    pub is_shared: bool,
    pub ancestry: bool,
    /// No event raises an input by more than this through a piecewise-constant kernel.
    pub highest_pulse: f64,
    /// The least [spread](crate::kernel::Curve::spread) of the curves, if there are any.
    pub finest_curve: Option<f64>,
    finest_kernel: f64,
    memos: OnceLock<Vec<Option<Memo>>>,
    drive_index: OnceLock<Acting>,
    /// The bytes that the state of one replicate may take.
    pub memory: f64,
}

impl Setup {
    pub fn new(
        model: Hawkes,
        clock: Clock,
        mut history: Vec<Spike>,
        ancestry: bool,
        memory: f64,
        is_shared: bool,
    ) -> Self {
        let first_id = history.iter().map(|spike| spike.id + 1).max().unwrap_or(0);
        history.drain(..spent(&model, &history));
        history.shrink_to_fit();
        let timelines =
            model.drives.iter().map(|drive| Timeline::new(&drive.rate, clock)).collect();
        let pulsed =
            model.couplings.iter().filter(|c| matches!(c.kernel.shape(), Shape::Histogram(_)));
        let unknown = if model.marks.is_some() { f64::INFINITY } else { 0.0 };
        let highest_pulse = pulsed.map(|coupling| coupling.peak).fold(unknown, f64::max);
        let spreads = model.couplings.iter().filter_map(|c| Some(c.kernel.curve()?.spread()));
        let finest_curve = spreads.reduce(f64::min);
        let finest_kernel = model
            .couplings
            .iter()
            .filter(|c| c.most_out > 0.0)
            .map(|c| c.kernel.time_scale())
            .fold(f64::INFINITY, f64::min);
        Self {
            model,
            clock,
            timelines,
            history: Arc::new(history),
            first_id,
            is_shared,
            ancestry,
            highest_pulse,
            finest_curve,
            finest_kernel,
            memos: OnceLock::new(),
            drive_index: OnceLock::new(),
            memory,
        }
    }

    /// The remembered rows of a coupling's graph, if it is a small random one.
    pub fn memo(&self, coupling: usize) -> Option<&Memo> {
        let mut spent = 0.0;
        let memos =
            || self.model.couplings.iter().map(|c| Memo::new(&c.graph, &mut spent)).collect();
        self.memos.get_or_init(memos)[coupling].as_ref()
    }

    /// Refuses a time at which floats are too coarse to add kernels up.
    #[inline]
    pub fn check_resolution(&self, time: f64) -> Result<()> {
        if resolution(time) * FLOATS_PER_KERNEL <= self.finest_kernel {
            return Ok(());
        }
        Err(Error::Resolution {
            time: self.clock.time(time),
            resolution: resolution(time),
            needed_by: format!("a kernel with a time scale of {:?}", self.finest_kernel),
        })
    }

    /// Refuses a dead time that sets the pace of a node, at `rate`, if floats are too coarse for it.
    #[inline]
    pub fn check_dead_time(&self, time: f64, rate: f64) -> Result<()> {
        let (refractory, gap) = (self.model.response.refractory, resolution(time));
        if refractory == 0.0 || gap * FLOATS_PER_KERNEL <= refractory || gap * rate <= 1e-2 {
            return Ok(());
        }
        Err(Error::Resolution {
            time: self.clock.time(time),
            resolution: gap,
            needed_by: format!("a refractory time of {refractory:?}"),
        })
    }

    /// The end of the dead time after an event.
    ///
    /// Where the caller's floats are fine enough, it is rounded up to them, so that no reported gap
    /// is shorter than it. Where they are not, that would lengthen it and lose events.
    #[inline]
    pub fn recovery(&self, last_fired: f64) -> f64 {
        let refractory = self.model.response.refractory;
        if refractory == 0.0 {
            return f64::NEG_INFINITY;
        }
        let reported = self.clock.time(last_fired);
        if resolution(reported) * FLOATS_PER_DEAD_TIME > refractory {
            return sum_rounded_up(last_fired, refractory);
        }
        self.clock.elapsed(sum_rounded_up(reported, refractory))
    }

    /// The drives that act on `node`, by their numbers.
    #[inline]
    pub fn drives_of(&self, node: usize) -> &[u32] {
        if self.model.drives.is_empty() {
            return &[];
        }
        self.drive_index.get_or_init(|| Acting::drives(&self.model.drives)).of(node as u64)
    }

    /// The sum of the baseline and the drives of `node`, and the sum of their positive parts.
    #[inline]
    pub fn baseline_at(&self, node: usize, time: f64) -> Result<(f64, f64)> {
        let constant = self.model.baseline.of(node);
        let mut sums = (constant, constant.max(0.0));
        let mut add = |drive: usize| -> Result<()> {
            let timeline = &self.timelines[drive];
            let value = timeline.value(&timeline.segment(timeline.position(time)), time)?;
            sums = (sums.0 + value, sums.1 + value.max(0.0));
            Ok(())
        };
        let (drives, node) = (&self.model.drives, node as u64);
        if drives.len() > FEW_DRIVES {
            self.drives_of(node as usize).iter().try_for_each(|&drive| add(drive as usize))?;
        } else {
            (0..drives.len()).filter(|&d| drives[d].nodes.contains(node)).try_for_each(add)?;
        }
        Ok(sums)
    }
}

/// How many of the oldest events have no effect left, to floating-point resolution.
///
/// Each has less than 10^-25 to add to any input, and as few offspring to come. What it made a node
/// forget is older still.
fn spent(model: &Hawkes, history: &[Spike]) -> usize {
    let gain = history.iter().map(|spike| spike.gain).fold(1.0, f64::max);
    let reach = |Coupling { kernel, most_out, .. }: &Coupling| match *kernel.shape() {
        _ if *most_out == 0.0 => 0.0,
        Shape::Exponential { rate } => {
            kernel.horizon() + (gain.ln() + most_out.ln() + rate.ln().max(0.0)).max(0.0) / rate
        }
        _ => kernel.horizon(),
    };
    // Twice the dead time leaves room for its rounding.
    let age = model.couplings.iter().map(reach).fold(2.0 * model.response.refractory, f64::max);
    history.partition_point(|spike| spike.time < -age)
}
