//! The solution within a step.

use super::{Tolerances, first_float};
use crate::jump::Interval;
use crate::support::error::Result;
use crate::support::state::{Cell, Reader, Table, Writer, damaged};

const PATH: Table<5> = Table("path", ["c0", "c1", "c2", "c3", "c4"]);

/// The solution over one step: for each component, a quartic in the share of the step.
#[derive(Clone, Debug, Default)]
pub(crate) struct Path(Vec<[f64; 5]>);

impl Path {
    #[inline(always)]
    pub fn at(&self, component: usize, share: f64) -> f64 {
        self.0[component].iter().rfold(0.0, |sum, coefficient| sum * share + coefficient)
    }

    /// The derivative with respect to the share.
    #[inline]
    pub fn slope(&self, component: usize, share: f64) -> f64 {
        let [_, c1, c2, c3, c4] = self.0[component];
        c1 + share * (2.0 * c2 + share * (3.0 * c3 + share * 4.0 * c4))
    }

    /// Adds the component `start + s * (rise + (1 - s) * (a + s * (b + s * c)))`, for the share `s`.
    #[inline]
    pub(super) fn push(&mut self, start: f64, rise: f64, [a, b, c]: [f64; 3]) {
        self.0.push([start, rise + a, b - a, c - b, -c]);
    }

    /// Bounds between two shares: the hull of the Bernstein coefficients there.
    #[inline]
    pub fn range(&self, component: usize, from: f64, to: f64) -> Interval {
        let mut c = self.0[component];
        for first in 0..4 {
            (first..4).rev().for_each(|k| c[k] += from * c[k + 1]);
        }
        let w = to - from;
        let [c0, c1, c2, c3, c4] =
            [c[0], c[1] * w, c[2] * w * w, c[3] * w.powi(3), c[4] * w.powi(4)];
        Interval::hull(
            [
                0.0,
                c1 / 4.0,
                c1 / 2.0 + c2 / 6.0,
                0.75 * c1 + c2 / 2.0 + c3 / 4.0,
                c1 + c2 + c3 + c4,
            ]
            .map(|rise| c0 + rise),
        )
    }

    /// The share up to `to` at which a rising component reaches `value`.
    pub fn solve(&self, component: usize, value: f64, to: f64) -> f64 {
        first_float(0.0, to, |share| self.at(component, share) >= value)
    }

    /// Whether it is finite, and the rounding of the large terms is within tolerance near the start,
    /// where a jump may end the step. The solver sees no error in a polynomial, and would take it
    /// in one stride.
    pub(super) fn is_sound(&self, Tolerances { relative, absolute }: Tolerances) -> bool {
        self.0.iter().zip(absolute).all(|(&[c0, c1, c2, c3, c4], absolute)| {
            let rounding = 256.0 * f64::EPSILON * (c2.abs() + c3.abs() + c4.abs());
            (c0 + c1).is_finite() && rounding <= absolute + relative * (c0.abs() + c1.abs())
        })
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn save(&self, writer: &mut Writer) {
        writer.put(&PATH, self.0.iter().map(|c| c.map(Into::into)));
    }

    /// It must be empty or have so many `components`.
    pub fn load(reader: &mut Reader, components: usize) -> Result<Self> {
        let quartic = |[a, b, c, d, e]: [Cell; 5]| {
            Ok([a.float()?, b.float()?, c.float()?, d.float()?, e.float()?])
        };
        let path = Self(reader.rows(&PATH)?.map(quartic).collect::<Result<_>>()?);
        match path.0.len() {
            count if count == 0 || count == components => Ok(path),
            count => Err(damaged(format_args!("a path of {count} components"))),
        }
    }
}
