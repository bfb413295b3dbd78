//! The parent of an event, drawn from the log in proportion to what each spike adds to its node.
//!
//! A scan from the latest spike back tests an edge for every spike of the network within a kernel.
//! Where many of those reach the node, it is cheaper to propose spikes by their age alone, until
//! one is accepted. That takes about as many tests as there are nodes for each of a spike's children.
//! Where that is many too, [`Senders`](super::senders::Senders) shortens the scan instead.

use super::envelope::Band;
use super::{Sums, density};
use crate::hawkes::{Coupling, Spike};
use crate::support::memory::prefetch;
use crate::support::random::Stream;

/// So few spikes are scanned in less time than their bands take to work out.
const FEW: usize = 128;

/// Proposals give way to the scan after this multiple of their expected number.
const PATIENCE: f64 = 8.0;

/// So many proposals are made together, so that the waits for their spikes overlap.
const AT_ONCE: usize = 8;

impl Sums {
    /// A parent for an event of `node` at `now`, when its `excitation` is as given.
    pub fn parent(
        &self,
        node: usize,
        now: f64,
        excitation: f64,
        stream: &mut Stream,
    ) -> Option<i64> {
        let count = self.log.len();
        match &self.senders {
            Some(senders) => {
                let places = senders.of(node).map_while(|later| count.checked_sub(later + 1));
                self.scan(places, node, now, excitation, stream)
            }
            None => (self.propose(count, node, now, excitation, stream))
                .or_else(|| self.scan((0..count).rev(), node, now, excitation, stream)),
        }
    }

    /// Adds up what the spikes at `places` give, until that passes a random share of `excitation`.
    /// If it takes many, the parent is among the older ones, and is proposed from those.
    fn scan(
        &self,
        places: impl Iterator<Item = usize>,
        node: usize,
        now: f64,
        mut excitation: f64,
        stream: &mut Stream,
    ) -> Option<i64> {
        let (mut amount, mut parent) = (stream.uniform() * excitation, None);
        let parts = places.map(|place| (place, self.excitation_by(&self.log[place], node, now)));
        // If rounding leaves a little over, the last spike that contributes takes it.
        for (count, (place, part)) in parts.filter(|own| own.1 > 0.0).enumerate() {
            (parent, amount, excitation) =
                (Some(self.log[place].id), amount - part, excitation - part);
            if amount < 0.0 {
                break;
            }
            if count == FEW
                && let Some(older) = self.propose(place, node, now, excitation, stream)
            {
                return Some(older);
            }
        }
        parent
    }

    /// Rejection sampling among the spikes before place `end`, which give `excitation`, unless a scan
    /// should be quicker. One that is accepted has the right law whichever try it was, so giving up
    /// biases nothing.
    fn propose(
        &self,
        end: usize,
        node: usize,
        now: f64,
        excitation: f64,
        stream: &mut Stream,
    ) -> Option<i64> {
        let envelope = self.envelope.as_ref().filter(|_| end > FEW)?;
        let mut sent = self.log.range(..self.taps.iter().map(|tap| tap.passed).max()?.min(end));
        let latest = sent.rposition(|spike| spike.time + envelope.delay <= now)?;
        let places = Some(self.too_old(now).count()..latest + 1).filter(|own| own.len() > FEW)?;
        let bands = envelope.bands(&self.setup.model, &self.log, places, now, excitation);
        let mut mass = 0.0;
        let before = Vec::from_iter(bands.iter().map(|band| {
            let after = mass + band.mass();
            std::mem::replace(&mut mass, after)
        }));
        let band_at = |point| before[1..].iter().filter(|&&before| before <= point).count();
        let scanned = end - bands[band_at(mass / 2.0)].places.start;
        let tries =
            Some(mass / excitation).filter(|tries| (0.0..scanned as f64).contains(tries))?;
        for _ in 0..=(PATIENCE * tries) as usize / AT_ONCE {
            let mut proposals = [(&self.log[latest], 0.0); AT_ONCE];
            for proposal in &mut proposals {
                let point = stream.uniform() * mass;
                let band = band_at(point);
                let Band { places, height } = &bands[band];
                let place = ((point - before[band]) / height) as usize;
                *proposal = (&self.log[places.start + place.min(places.len() - 1)], *height);
                prefetch(proposal.0);
            }
            for (spike, height) in proposals {
                let part = self.excitation_by(spike, node, now);
                if part > 0.0 && stream.uniform() * height < part {
                    return Some(spike.id);
                }
            }
        }
        None
    }

    #[inline]
    fn excitation_by(&self, spike: &Spike, node: usize, now: f64) -> f64 {
        self.parts(spike, node, now, |coupling| coupling.peak > 0.0).map(|part| part.max(0.0)).sum()
    }

    /// What `spike` adds to the input of `node` at `now`, through each coupling that is `wanted`.
    #[inline]
    pub(super) fn parts(
        &self,
        spike: &Spike,
        node: usize,
        now: f64,
        wanted: impl Fn(&Coupling) -> bool,
    ) -> impl Iterator<Item = f64> {
        let model = &self.setup.model;
        let forgotten = model.response.reset && spike.is_forgotten(node, self.last_fired[node]);
        let own =
            if forgotten || spike.time >= now { &[] } else { model.by_source().of(spike.node) };
        own.iter().filter_map(move |&index| {
            let coupling @ Coupling { graph, kernel, weight, .. } =
                &model.couplings[index as usize];
            let onset = spike.time + kernel.delay();
            if onset > now || !wanted(coupling) {
                return None;
            }
            let edge = graph.edge(spike.node, node as u64)?;
            Some(weight * edge * spike.gain * density(kernel, onset, now))
        })
    }
}
