//! What can be said of a model's intensities before it runs.

use super::{Baseline, Hawkes, Link, Marks};
use crate::kernel::{Curve, Shape};

impl Hawkes {
    /// No event has more offspring than this on average, so it bounds the spectral radius.
    pub fn offspring_bound(&self) -> f64 {
        (self.mean_gain() * self.unmarked_offspring_bound()).max(0.0)
    }

    /// The same for an event whose gain is 1.
    pub(crate) fn unmarked_offspring_bound(&self) -> f64 {
        let out = |own: &[u32]| own.iter().map(|&k| self.couplings[k as usize].most_out).sum();
        self.by_source().stretches().map(out).fold(0.0, f64::max)
    }

    /// The mean factor by which marks scale offspring, which may be infinite.
    pub fn mean_gain(&self) -> f64 {
        self.marks.as_ref().map_or(1.0, Marks::mean_gain)
    }

    /// Bounds on the baseline and drives of any node at any time.
    fn baseline_range(&self) -> (f64, f64) {
        let values = match &self.baseline {
            Baseline::Uniform(value) => std::slice::from_ref(value),
            Baseline::ByNode(values) => values,
        };
        let widen = |(low, high): (f64, f64), &value: &f64| (low.min(value), high.max(value));
        let mut range = values.iter().fold((f64::INFINITY, f64::NEG_INFINITY), widen);
        for drive in &self.drives {
            let ((low, high), everywhere) =
                (drive.rate.range(), drive.nodes.count() == self.n_nodes);
            range.0 += if everywhere { low } else { low.min(0.0) };
            range.1 += if everywhere { high } else { high.max(0.0) };
        }
        range
    }

    /// The most by which an intensity exceeds its excitation plus the positive part of its
    /// baseline. The exponential link has no such bound.
    pub fn floor(&self) -> Option<f64> {
        let least = self.baseline_range().0.max(0.0);
        match self.response.link {
            Link::Linear | Link::Relu => Some(0.0),
            Link::Softplus { scale } => Some(scale * (-least / scale).exp().ln_1p()),
            Link::Sigmoid { maximum } => Some((maximum - least).max(0.0)),
            Link::Exp => None,
        }
    }

    /// The age from which an event is too faint to be drawn as a parent.
    pub(crate) fn parent_horizon(&self) -> f64 {
        // An exponential falls below rounding beside a positive baseline, or beside the change of
        // input that multiplies a bent link by e at most. Alone, it must underflow.
        let least = match self.response.link {
            _ if self.marks.is_some() => 0.0,
            Link::Linear | Link::Relu => self.baseline_range().0.max(0.0),
            Link::Softplus { scale } => self.baseline_range().0.max(scale),
            Link::Exp | Link::Sigmoid { .. } => 1.0,
        };
        let horizon = |coupling: &super::Coupling| match coupling.kernel.shape() {
            Shape::Exponential { rate } => {
                coupling.kernel.delay()
                    + (60.0 + (coupling.peak / least).ln().max(0.0)).min(750.0) / rate
            }
            _ => coupling.kernel.horizon(),
        };
        self.couplings
            .iter()
            .filter(|coupling| coupling.peak > 0.0)
            .map(horizon)
            .fold(0.0, f64::max)
    }

    /// A total rate that only runaway excitation explains: a hundred times what the baselines give,
    /// and an event from every node in every kernel. It is infinite if activity cannot run away.
    pub(crate) fn suspicious_rate(&self) -> f64 {
        let exciting = self.couplings.iter().filter(|coupling| coupling.peak > 0.0);
        let bounded = match self.response.link {
            _ if self.is_linear() || self.response.refractory > 0.0 => true,
            // After a reset the rate grows only as the square root of the rate of inputs.
            _ if self.response.reset => true,
            Link::Sigmoid { .. } => true,
            Link::Exp => false,
            _ => {
                exciting.clone().map(|coupling| coupling.most_out).sum::<f64>() * self.mean_gain()
                    < 1.0
            }
        };
        let slowest = exciting.map(|coupling| coupling.kernel.mean()).fold(0.0, f64::max);
        let by_node =
            (100.0 * self.response.link.apply(self.baseline_range().1)).max(1.0 / slowest);
        if bounded { f64::INFINITY } else { by_node * self.n_nodes as f64 }
    }

    /// Under the exponential link, the length of the longest tabulated kernel, and the events of one
    /// node within it that only runaway excitation explains.
    pub(crate) fn crowding(&self) -> Option<(f64, f64)> {
        if !matches!(self.response.link, Link::Exp) || self.suspicious_rate().is_infinite() {
            return None;
        }
        let kernels = self.couplings.iter().map(|coupling| &coupling.kernel);
        let tables =
            kernels.filter(|kernel| matches!(kernel.shape(), Shape::Curve(Curve::Table(_))));
        let span = tables.map(|kernel| kernel.horizon()).reduce(f64::max)?;
        Some((span, (20.0 * span * self.baseline_range().1.exp()).max(400.0)))
    }
}
