//! The compensators of a linear model, added up by the node that gives rise to them.

use std::ops::Range;

use super::crew::Watch;
use super::likelihood::{Likelihood, Part};
use super::target::Scorer;
use crate::support::error::Result;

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
            let mut mass_over = |Range { start, end }, gain: f64| {
                if differentiated {
                    kernel.add_cdf_gradient(end, -weight * gain, &mut gradient.kernels[index]);
                    kernel.add_cdf_gradient(start, weight * gain, &mut gradient.kernels[index]);
                }
                kernel.cdf(end) - kernel.cdf(start)
            };
            // Most events have their whole kernel in one window, and are treated as one.
            let (horizon, mut whole, mut exposure, mut by_alpha) =
                (kernel.horizon(), 0.0, 0.0, 0.0);
            for &event in self.data.events_of(node) {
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
            *value -= weight * exposure;
            gradient.weights[index] -= strength * exposure;
            gradient.alpha -= weight * by_alpha;
            part.exposures[index].extend(strengths[index].as_ref().and(Some(exposure)));
        }
        Ok(())
    }
}
