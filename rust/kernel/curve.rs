//! The shapes that have no running sum, so that their inputs are added up one by one.

use super::{Gamma, Omori, Table};
use crate::support::random::Stream;

/// A shape that is neither piecewise constant nor exponential. Times are at least 0.
#[derive(Clone, Debug)]
pub enum Curve {
    /// A gamma density.
    Gamma(Gamma),
    /// A power law.
    Omori(Omori),
    /// Straight lines.
    Table(Table),
}

/// A table with more times than this has them resolved by quadrature rather than listed as corners.
const MOST_CORNERS: usize = 64;

impl Curve {
    /// For the left limit at a `lag` that is rounded within `slack`: the time at which to take the
    /// density, or `None` if it is 0.
    #[inline]
    pub(crate) fn clamp(&self, lag: f64, slack: f64) -> Option<f64> {
        let start = match self {
            Self::Table(table) if table.times[0] > 0.0 => table.times[0] + slack,
            _ => 0.0,
        };
        (start < lag && lag <= self.end() + slack).then(|| lag.min(self.end()))
    }

    pub(crate) fn end(&self) -> f64 {
        match self {
            Self::Gamma(_) => f64::INFINITY,
            Self::Omori(omori) => omori.support,
            Self::Table(table) => table.end(),
        }
    }

    /// The time from which the shape is 0, or below rounding.
    #[inline]
    pub(crate) fn horizon(&self) -> f64 {
        if let Self::Gamma(gamma) = self { gamma.horizon() } else { self.end() }
    }

    /// The density at a time that is not after the end.
    #[inline]
    pub(crate) fn within(&self, time: f64) -> f64 {
        match self {
            Self::Gamma(gamma) => gamma.density(time),
            Self::Omori(omori) => omori.density(time),
            Self::Table(table) => table.density(time),
        }
    }

    #[inline]
    pub(crate) fn density(&self, time: f64) -> f64 {
        if time < self.end() { self.within(time) } else { 0.0 }
    }

    /// The density at `now` of a copy that began at `onset`, when no less time than floats can
    /// resolve has passed. It is always finite.
    #[inline]
    pub(crate) fn since(&self, onset: f64, now: f64) -> f64 {
        self.density(self.lag(onset, now))
    }

    #[inline]
    fn lag(&self, onset: f64, now: f64) -> f64 {
        match self {
            Self::Gamma(gamma) => (now - onset).max(f64::EPSILON * now.max(gamma.spread()) / 2.0),
            _ => now - onset,
        }
    }

    /// The lowest and the highest value of [`Self::since`] from `now` to `until`.
    pub(crate) fn range(&self, onset: f64, now: f64, until: f64) -> (f64, f64) {
        let (from, to) = (self.lag(onset, now), until - onset);
        let (first, last) = (self.density(from), self.density(to.max(from)));
        let widen = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
        let ends = widen((first, first), last);
        match self {
            Self::Gamma(gamma) if (from..to).contains(&gamma.mode()) => {
                widen(ends, gamma.density(gamma.mode()))
            }
            Self::Table(table) => {
                let later = &table.turns[table.turns.partition_point(|turn| turn.0 < from)..];
                later.iter().take_while(|turn| turn.0 <= to).map(|turn| turn.1).fold(ends, widen)
            }
            _ => ends,
        }
    }

    /// The density at a time above 0 and not after the end, and its derivatives.
    #[inline]
    pub(crate) fn density_gradient(&self, time: f64) -> (f64, [f64; 2]) {
        match self {
            Self::Gamma(gamma) => gamma.density_gradient(time),
            Self::Omori(omori) => omori.density_gradient(time),
            Self::Table(table) => (table.density(time), [0.0; 2]),
        }
    }

    #[inline]
    pub(crate) fn cdf(&self, time: f64) -> f64 {
        match self {
            Self::Gamma(gamma) => gamma.cdf(time),
            Self::Omori(omori) => omori.cdf(time.min(omori.support)),
            Self::Table(table) => table.cdf(time.min(table.end())),
        }
    }

    pub(super) fn cdf_gradient(&self, time: f64) -> [f64; 2] {
        match self {
            Self::Gamma(gamma) => gamma.cdf_gradient(time),
            Self::Omori(omori) => omori.cdf_gradient(time.min(omori.support)),
            Self::Table(_) => [0.0; 2],
        }
    }

    #[inline]
    pub(super) fn quantile(&self, mass: f64) -> f64 {
        match self {
            Self::Gamma(gamma) => gamma.quantile(mass),
            Self::Omori(omori) => omori.quantile(mass),
            Self::Table(table) => table.quantile(mass),
        }
    }

    /// A random time, given the whole `mass`.
    #[inline(never)]
    pub(super) fn sample(&self, mass: f64, stream: &mut Stream) -> f64 {
        match self {
            Self::Gamma(gamma) => gamma.sample(stream),
            _ => self.quantile(mass * stream.uniform()),
        }
    }

    pub(super) fn mean(&self) -> f64 {
        match self {
            Self::Gamma(gamma) => gamma.shape / gamma.rate,
            Self::Omori(omori) => omori.mean(),
            Self::Table(table) => table.mean(),
        }
    }

    /// About the time over which the shape changes most.
    pub(crate) fn spread(&self) -> f64 {
        match self {
            Self::Gamma(gamma) => gamma.spread(),
            Self::Omori(omori) => (omori.c / omori.p.max(1.0)).min(omori.support),
            Self::Table(table) => (table.end() - table.times[0]) / 8.0,
        }
    }

    /// A length of which one part in 10^4 holds at most about that share of the mass.
    pub(super) fn time_scale(&self) -> f64 {
        match self {
            Self::Gamma(gamma) if gamma.shape < 1.0 => 1e4 * gamma.quantile(1e-4),
            Self::Table(_) => 1.0 / self.range(0.0, 0.0, f64::INFINITY).1,
            _ => self.spread(),
        }
    }

    /// The times at which the shape jumps or bends, or which bracket a narrow peak.
    pub(super) fn corners(&self) -> Vec<f64> {
        let mut corners = match self {
            Self::Gamma(gamma) if gamma.shape > 9.0 => {
                [-6.0, -2.0, 2.0].map(|by| (gamma.mode() + by * gamma.spread()).max(0.0)).into()
            }
            Self::Table(table) if table.times.len() <= MOST_CORNERS => table.times.clone(),
            Self::Table(table) => table.turns.iter().map(|turn| turn.0).collect(),
            _ => vec![self.end()],
        };
        corners.push(0.0);
        corners
    }
}
