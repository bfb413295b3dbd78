//! Densities given at some times and joined by straight lines.

use crate::support::error::{Error, Must, Result, check_increasing, check_length};

/// A density that is `heights[k]` at `times[k]`, straight between them, and 0 outside.
#[derive(Clone, Debug)]
pub struct Table {
    pub(super) times: Vec<f64>,
    heights: Vec<f64>,
    /// The mass before each time.
    cumulative: Vec<f64>,
    /// The first time, the last, and those at which the density changes direction.
    pub(super) turns: Vec<(f64, f64)>,
}

impl Table {
    /// Scales `values` so that the mass is 1.
    pub(super) fn new(times: &[f64], values: &[f64]) -> Result<Self> {
        if times.len() < 2 {
            return Err(Error::invalid("times", "at least 2 times", format_args!("{times:?}")));
        }
        Must::NonNegative.check_all("times", times)?;
        check_increasing("times", times)?;
        check_length("values", values.len(), times.len())?;
        Must::NonNegative.check_all("values", values)?;
        let mut cumulative = vec![0.0];
        for (t, v) in times.windows(2).zip(values.windows(2)) {
            cumulative.push(cumulative[cumulative.len() - 1] + (t[1] - t[0]) * v[0].midpoint(v[1]));
        }
        let area = Must::Positive.check("the area under values", cumulative[times.len() - 1])?;
        cumulative.iter_mut().for_each(|mass| *mass /= area);
        let heights: Vec<f64> = values.iter().map(|value| value / area).collect();
        Must::Finite.check_all("the normalised values", &heights)?;
        let turns_at = |k: usize| {
            k == 0
                || k + 1 == times.len()
                || heights[k - 1].total_cmp(&heights[k]) != heights[k].total_cmp(&heights[k + 1])
        };
        let turns = (0..times.len()).filter(|&k| turns_at(k)).map(|k| (times[k], heights[k]));
        Ok(Self { times: times.to_vec(), turns: turns.collect(), heights, cumulative })
    }

    pub(super) fn end(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    /// The start and the end of each line, and its height at both.
    pub(crate) fn lines(&self) -> impl Iterator<Item = [f64; 4]> {
        self.times.windows(2).zip(self.heights.windows(2)).map(|(t, h)| [t[0], t[1], h[0], h[1]])
    }

    /// The line that holds `time`, which is not after the end, and the density there.
    #[inline]
    fn locate(&self, time: f64) -> Option<(usize, f64)> {
        let line = self.times.partition_point(|&knot| knot <= time).checked_sub(1)?;
        let line = line.min(self.times.len() - 2);
        let share = (time - self.times[line]) / (self.times[line + 1] - self.times[line]);
        Some((line, self.heights[line] * (1.0 - share) + self.heights[line + 1] * share))
    }

    #[inline]
    pub(super) fn density(&self, time: f64) -> f64 {
        self.locate(time).map_or(0.0, |(_, height)| height)
    }

    pub(super) fn cdf(&self, time: f64) -> f64 {
        self.locate(time).map_or(0.0, |(line, height)| {
            self.cumulative[line] + (time - self.times[line]) * self.heights[line].midpoint(height)
        })
    }

    #[inline]
    pub(super) fn quantile(&self, mass: f64) -> f64 {
        let line = self.cumulative.partition_point(|&before| before <= mass).max(1) - 1;
        let line = line.min(self.times.len() - 2);
        let width = self.times[line + 1] - self.times[line];
        let (from, to) = (self.heights[line] * width, self.heights[line + 1] * width);
        // The root of from * x + (to - from) * x^2 / 2 = rest, in a form that does not cancel.
        let rest = mass - self.cumulative[line];
        let share = 2.0 * rest / (from + (from * from + 2.0 * (to - from) * rest).max(0.0).sqrt());
        self.times[line] + width * if share > 0.0 { share.min(1.0) } else { 0.0 }
    }

    pub(super) fn mean(&self) -> f64 {
        let moment = |(t, h): (&[f64], &[f64])| {
            (t[1] - t[0]) * (h[0] * (2.0 * t[0] + t[1]) + h[1] * (t[0] + 2.0 * t[1])) / 6.0
        };
        self.times.windows(2).zip(self.heights.windows(2)).map(moment).sum()
    }
}
