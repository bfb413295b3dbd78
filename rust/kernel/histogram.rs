//! Piecewise-constant densities.

use crate::piecewise::{Piece, Step};
use crate::support::alias;
use crate::support::error::{Error, Must, Result, check_increasing, check_length};
use crate::support::random::Stream;

/// A density that is `heights[k]` on `[edges[k], edges[k + 1])` and 0 elsewhere.
#[derive(Clone, Debug)]
pub struct Histogram {
    edges: Vec<f64>,
    /// Ends in a 0, the height from the last edge on.
    heights: Vec<f64>,
    /// The mass before each edge.
    cumulative: Vec<f64>,
    bins: Vec<alias::Column>,
    /// The start and the width of the first bin, from which a box is sampled with no look-up.
    first: (f64, f64),
}

impl Histogram {
    /// Scales `values` so that the mass is 1.
    pub(super) fn new(edges: &[f64], values: &[f64]) -> Result<Self> {
        if edges.len() < 2 {
            return Err(Error::invalid("edges", "at least 2 times", format_args!("{edges:?}")));
        }
        Must::NonNegative.check_all("edges", edges)?;
        check_increasing("edges", edges)?;
        check_length("values (one fewer than edges)", values.len(), edges.len() - 1)?;
        Must::NonNegative.check_all("values", values)?;
        let areas: Vec<f64> =
            edges.windows(2).zip(values).map(|(e, v)| (e[1] - e[0]) * v).collect();
        let area = Must::Positive.check("the area under values", areas.iter().sum())?;
        let heights: Vec<f64> = values.iter().map(|value| value / area).chain([0.0]).collect();
        Must::Finite.check_all("the normalised values", &heights)?;
        let mut cumulative = vec![0.0];
        areas.iter().for_each(|bin| cumulative.push(cumulative[cumulative.len() - 1] + bin / area));
        let mut bins = Vec::new();
        alias::extend(&mut bins, &areas);
        Ok(Self {
            edges: edges.to_vec(),
            heights,
            cumulative,
            bins,
            first: (edges[0], edges[1] - edges[0]),
        })
    }

    /// The same with each height given the sign of its entry in `signs`. It can only be scored.
    #[cfg(feature = "python")]
    pub(super) fn with_signs(mut self, signs: &[f64]) -> Self {
        for (bin, &sign) in signs.iter().enumerate() {
            self.heights[bin] = self.heights[bin].copysign(sign);
            let area = self.heights[bin] * (self.edges[bin + 1] - self.edges[bin]);
            self.cumulative[bin + 1] = self.cumulative[bin] + area;
        }
        self
    }

    /// The last edge.
    pub fn end(&self) -> f64 {
        self.edges[self.edges.len() - 1]
    }

    pub(crate) fn edges(&self) -> &[f64] {
        &self.edges
    }

    /// The start, the end and the height of each bin.
    pub(crate) fn bins(&self) -> impl Iterator<Item = (f64, f64, f64)> {
        self.edges.windows(2).zip(&self.heights).map(|(e, &height)| (e[0], e[1], height))
    }

    /// The density at `time` of a copy that begins at `onset`, rounded as [`Self::steps`] rounds.
    #[inline]
    pub fn height(&self, onset: f64, time: f64) -> f64 {
        let passed = self.edges.partition_point(|edge| onset + edge <= time);
        passed.checked_sub(1).map_or(0.0, |bin| self.heights[bin])
    }

    /// The increments of a copy that begins at `onset` and has mass `weight`.
    #[inline]
    pub fn steps(&self, onset: f64, weight: f64) -> impl Iterator<Item = (f64, Step)> {
        let mut before = 0.0;
        self.edges.iter().zip(&self.heights).map(move |(edge, height)| {
            let from = std::mem::replace(&mut before, weight * height);
            (onset + edge, Step::between(from, before))
        })
    }

    /// The pieces of that copy, from `onset` to its end.
    pub fn pieces(&self, onset: f64, weight: f64) -> impl Iterator<Item = Piece> {
        let heights = [&0.0].into_iter().chain(&self.heights);
        self.edges
            .iter()
            .zip(heights)
            .map(move |(edge, height)| Piece { rate: weight * height, until: onset + edge })
    }

    pub(super) fn cdf(&self, time: f64) -> f64 {
        let passed = self.edges.partition_point(|&edge| edge <= time);
        let mass = |bin: usize| self.cumulative[bin] + self.heights[bin] * (time - self.edges[bin]);
        passed.checked_sub(1).map_or(0.0, mass).min(1.0)
    }

    pub(super) fn quantile(&self, mass: f64) -> f64 {
        let bin = self.cumulative.partition_point(|&before| before <= mass).max(1) - 1;
        (self.edges[bin] + (mass - self.cumulative[bin]) / self.heights[bin]).min(self.end())
    }

    pub(super) fn mean(&self) -> f64 {
        self.bins().map(|(from, to, height)| height.abs() * (to - from) * from.midpoint(to)).sum()
    }

    pub(super) fn peak(&self) -> f64 {
        self.heights.iter().map(|height| height.abs()).fold(0.0, f64::max)
    }

    pub(super) fn narrowest(&self) -> f64 {
        let bins = self.bins().filter(|bin| bin.2 > 0.0);
        bins.map(|(from, to, _)| to - from).fold(f64::INFINITY, f64::min)
    }

    /// The start and the width of its bin, if it has only one.
    #[inline(always)]
    pub(super) fn as_box(&self) -> Option<(f64, f64)> {
        (self.bins.len() == 1).then_some(self.first)
    }

    #[inline(always)]
    pub(super) fn sample(&self, stream: &mut Stream) -> f64 {
        if let Some((start, width)) = self.as_box() {
            return start + width * stream.uniform();
        }
        let bin = alias::pick(&self.bins, stream);
        self.edges[bin] + (self.edges[bin + 1] - self.edges[bin]) * stream.uniform()
    }
}
