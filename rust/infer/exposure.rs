//! The compensators of a linear model, added up by the node that gives rise to them.

use std::ops::Range;

use super::drain::Drain;
use super::likelihood::{Likelihood, Part};
use super::scorer::Scorer;
use super::sharing::Watch;
use crate::kernel::Kernel;
use crate::support::error::Result;

/// A step of a sweep costs about as much as so many pairs of an event and a window.
const PAIRS_PER_STEP: usize = 3;

impl Scorer<'_> {
    /// The weight out of each node, for the couplings whose edge weights have been replaced.
    pub(super) fn strengths(&self) -> Vec<Option<Vec<f64>>> {
        let add_up = |weights: &[f64], sources: &[u32]| {
            let mut strengths = vec![0.0; self.data.n_nodes];
            weights.iter().zip(sources).for_each(|(w, &source)| strengths[source as usize] += w);
            strengths
        };
        let couplings = self.edge_weights.iter().zip(&self.data.wirings);
        couplings.map(|(weights, wiring)| Some(add_up((*weights)?, wiring.sources()))).collect()
    }

    /// Takes off the part of a linear model's compensators that is due to drives and covariates.
    pub(super) fn expose_terms(&self, total: &mut Likelihood, watch: &mut Watch) -> Result<()> {
        for term in 0..self.terms.len() {
            let mut mass = 0.0;
            for (times, share) in &self.data.windows.distinct {
                mass += share * self.term_mass(term, times.clone(), watch)?;
            }
            let Some(covariate) = term.checked_sub(self.model.drives.len()) else {
                total.value -= mass * self.model.drives[term].nodes.count() as f64;
                continue;
            };
            for (node, own) in
                total.gradient.covariates.chunks_mut(self.covariates.len()).enumerate()
            {
                total.value -= mass * self.covariates[covariate].of(node);
                own[covariate] -= mass;
            }
        }
        Ok(())
    }

    /// Takes off the part of a linear model's compensators that is due to the baseline of `node`
    /// and to its events, which needs no walk over their edges.
    pub(super) fn expose(
        &self,
        node: usize,
        strengths: &[Option<Vec<f64>>],
        differentiated: bool,
        part: &mut Part,
        watch: &mut Watch,
    ) -> Result<()> {
        let (Likelihood { value, gradient, .. }, windows) =
            (&mut part.likelihood, &self.data.windows);
        *value -= self.model.baseline.of(node) * windows.duration;
        gradient.add_to_baseline(-windows.duration);
        for (index, coupling) in self.model.couplings.iter().enumerate() {
            // Under the linear link, a weight has the sign of every edge that is not 0.
            let sign = if coupling.weight < 0.0 { -1.0 } else { 1.0 };
            let strength = strengths[index]
                .as_ref()
                .map_or_else(|| sign * coupling.graph.strength(node as u64), |all| all[node]);
            let (kernel, weight) = (&coupling.kernel, coupling.weight * strength);
            let slopes = if differentiated { &mut gradient.kernels[index][..] } else { &mut [] };
            let events = self.data.events_of(node);
            let [exposure, by_alpha] = match self.swept(kernel, events, -weight, slopes, watch)? {
                Some(found) => found,
                None => self.paired(kernel, events, -weight, slopes, watch)?,
            };
            *value -= weight * exposure;
            gradient.weights[index] -= strength * exposure;
            gradient.alpha -= weight * by_alpha;
            part.exposures[index].extend(strengths[index].as_ref().and(Some(exposure)));
        }
        Ok(())
    }

    /// The mass that `events` put in the windows, and its derivative by `alpha`. It adds `factor`
    /// times those by the kernel's parameters to `slopes`, which may be empty.
    fn paired(
        &self,
        kernel: &Kernel,
        events: &[u32],
        factor: f64,
        slopes: &mut [f64],
        watch: &mut Watch,
    ) -> Result<[f64; 2]> {
        let mut mass_over = |Range { start, end }, gain: f64| {
            if !slopes.is_empty() {
                kernel.add_cdf_gradient(end, factor * gain, slopes);
                kernel.add_cdf_gradient(start, -factor * gain, slopes);
            }
            kernel.cdf(end) - kernel.cdf(start)
        };
        // Most events have their whole kernel in one window, and are treated as one.
        let (windows, horizon) = (&self.data.windows, kernel.horizon());
        let (mut whole, mut exposure, mut by_alpha) = (0.0, 0.0, 0.0);
        for &event in events {
            let (time, gain) = (self.data.time[event as usize], self.gain(event));
            let (trial, mut mass) = (self.data.trial_of(event as usize), 0.0);
            for window in &windows.all[windows.meeting(trial, time, time + horizon)] {
                let (lags, share) = (window.start - time..window.end - time, window.share);
                mass += if lags.start <= 0.0 && lags.end > horizon {
                    whole += share * gain;
                    share * kernel.mass()
                } else {
                    watch.tick()?;
                    share * mass_over(lags, share * gain)
                };
            }
            exposure += gain * mass;
            by_alpha += gain * mass * self.leverage(event);
        }
        if whole > 0.0 {
            mass_over(0.0..horizon, whole);
        }
        Ok([exposure, by_alpha])
    }

    /// The same by a sweep, if the kernel has one and it is the faster way.
    fn swept(
        &self,
        kernel: &Kernel,
        events: &[u32],
        factor: f64,
        slopes: &mut [f64],
        watch: &mut Watch,
    ) -> Result<Option<[f64; 2]>> {
        let (data, windows) = (self.data, &self.data.windows);
        if windows.all.len() <= PAIRS_PER_STEP * data.trials.len() {
            return Ok(None);
        }
        let (time, trial) = (|e: u32| data.time[e as usize], |e: u32| data.trial_of(e as usize));
        let met = |event, reach| windows.meeting(trial(event), time(event), time(event) + reach);
        let trials = || events.chunk_by(|&a, &b| trial(a) == trial(b));
        let pairs: usize = events.iter().map(|&event| met(event, kernel.horizon()).len()).sum();
        let edges: usize = trials().map(|own| 2 * met(own[0], f64::INFINITY).len()).sum();
        if pairs <= PAIRS_PER_STEP * (events.len() + edges) {
            return Ok(None);
        }
        let Some(drain) = Drain::new(kernel, self.span) else { return Ok(None) };
        let (mut exposure, mut by_alpha) = (0.0, 0.0);
        for own in trials() {
            watch.tick()?;
            let later = &windows.all[met(own[0], f64::INFINITY)];
            let copy = |event: u32, by: f64| (time(event) + kernel.delay(), by * self.gain(event));
            exposure +=
                drain.clone().sweep(own.iter().map(|&e| copy(e, 1.0)), later, factor, slopes);
            if own.iter().any(|&event| self.leverage(event) != 0.0) {
                let copies = own.iter().map(|&event| copy(event, self.leverage(event)));
                by_alpha += drain.clone().sweep(copies, later, 0.0, &mut []);
            }
        }
        Ok(Some([exposure, by_alpha]))
    }
}
