//! What one node has received from earlier events, and which of them caused its next one.

use super::pulses::Pulses;
use super::traces::{Fades, Traces};
use crate::hawkes::Setup;
use crate::piecewise::Steps;
use crate::support::random::Stream;

/// The input of one node, apart from its baseline, its drives and its [`Traces`].
#[derive(Clone, Debug)]
#[repr(C, align(64))]
pub(super) struct Node<S> {
    pub pulses: Pulses<S>,
    pub last_fired: f64,
}

impl<S: Steps> Node<S> {
    /// With no input.
    pub fn new(last_fired: f64) -> Self {
        Self { pulses: Pulses::default(), last_fired }
    }

    /// Draws an earlier event in proportion to what it adds to the input at `now`, or `None` with
    /// the share of the intensity that `baseline` would give alone.
    #[inline(always)]
    pub fn parent(
        &mut self,
        traces: &Traces,
        now: f64,
        baseline: f64,
        setup: &Setup,
        fades: &mut Fades,
        stream: &mut Stream,
    ) -> Option<i64> {
        self.pulses.pass_ended(now, setup);
        let (traced, link) = (traces.excitation(now, fades), setup.model.response.link);
        let background = if link.is_straight() {
            baseline.max(0.0)
        } else {
            let excitation = traced + self.pulses.excitation(now, setup);
            if stream.uniform() >= link.triggered_share(baseline, excitation) {
                return None;
            }
            0.0
        };
        let others = background + traced;
        let pulse = self.pulses.pick(now, others, setup, stream);
        if traced == 0.0 || pulse.is_some() {
            return pulse;
        }
        traces.parent_at(stream.uniform() * others - background, now, fades)
    }

    /// Roughly the memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.pulses.bytes()
    }
}
