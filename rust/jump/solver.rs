//! Single steps of an ODE, each a function of its start alone, so that a run can be cut anywhere.
//!
//! They are the `ivp` crate's Dormand-Prince 5(4) and Radau IIA 5. Every so often the other method
//! is tried, and takes over if it promises more time for its cost.

use std::cell::RefCell;

use ivp::dense::StepInterpolant;
use ivp::ivp::FirstOrderSystem;
use ivp::matrix::MatrixStorage;
use ivp::methods::{DOPRI5, RADAU};
use ivp::solout::{ControlFlag, SolOut};

use super::Interval;
use crate::error::Result;
use crate::state::{Cell, Reader, Table, Writer, damaged, row};

const SOLVER: Table<4> = Table("solver", ["step", "growth", "stiff", "steps"]);
const PATH: Table<5> = Table("path", ["c0", "c1", "c2", "c3", "c4"]);

/// The steps between trials of the other method.
const PATIENCE: u64 = 50;

/// About how many explicit steps an implicit one costs.
const IMPLICIT_COST: f64 = 6.0;

/// The solution over one step: for each component, a quartic in the share of the step.
#[derive(Clone, Debug, Default)]
pub(crate) struct Path(Vec<[f64; 5]>);

impl Path {
    #[inline(always)]
    pub fn at(&self, component: usize, share: f64) -> f64 {
        self.0[component].iter().rfold(0.0, |sum, coefficient| sum * share + coefficient)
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
        // Positive floats sort like their bits, so 64 halvings find the very float.
        let (mut low, mut high) = (0, to.to_bits());
        while high - low > 1 {
            let middle = low.midpoint(high);
            *if self.at(component, f64::from_bits(middle)) < value {
                &mut low
            } else {
                &mut high
            } = middle;
        }
        f64::from_bits(high)
    }

    /// Whether the rounding of the large terms is within tolerance near the start, where a jump may
    /// end the step. The solver sees no error in a polynomial, and would take it in one stride.
    fn is_accurate_early(&self, (relative, absolute): (f64, &[f64])) -> bool {
        self.0.iter().zip(absolute).all(|(&[c0, c1, c2, c3, c4], absolute)| {
            let rounding = 256.0 * f64::EPSILON * (c2.abs() + c3.abs() + c4.abs());
            rounding <= absolute + relative * (c0.abs() + c1.abs())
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

struct System<F>(RefCell<F>);

impl<F: FnMut(f64, &[f64], &mut [f64])> FirstOrderSystem for System<F> {
    fn derivative(&self, x: f64, y: &[f64], slopes: &mut [f64]) {
        self.0.borrow_mut()(x, y, slopes);
    }
}

/// Keeps the first step that is accepted, if it is sound.
struct FirstStep<'a> {
    start: &'a [f64],
    path: &'a mut Path,
    tolerances: (f64, &'a [f64]),
    length: Option<f64>,
}

impl SolOut for FirstStep<'_> {
    fn solout(
        &mut self,
        _: f64,
        x: &mut f64,
        end: &mut [f64],
        dense: Option<&StepInterpolant>,
    ) -> ControlFlag {
        let Some(dense) = dense else { return ControlFlag::Continue };
        let n = end.len();
        let mut inner = vec![0.0; 3 * n];
        inner
            .chunks_mut(n)
            .zip([0.25, 0.5, 0.75])
            .for_each(|(y, share)| dense.interpolate(share * *x, y));
        let quartic = |i: usize| {
            let [a, b, c, d] =
                [inner[i], inner[n + i], inner[2 * n + i], end[i]].map(|y| y - self.start[i]);
            [
                self.start[i],
                16.0 * a - 12.0 * b + 16.0 / 3.0 * c - d,
                (-208.0 * a + 228.0 * b - 112.0 * c + 22.0 * d) / 3.0,
                96.0 * a - 128.0 * b + 224.0 / 3.0 * c - 16.0 * d,
                (-128.0 * a + 192.0 * b - 128.0 * c + 32.0 * d) / 3.0,
            ]
        };
        *self.path = Path((0..n).map(quartic).collect());
        // Radau can accept NaN, and a step whose Newton iteration it gave up on. The latter shows
        // as an interpolant of another length.
        let sound = self.path.0.as_flattened().iter().all(|c| c.is_finite())
            && self.path.is_accurate_early(self.tolerances);
        self.length = (sound && dense.step_params().1 == *x).then_some(*x);
        ControlFlag::Interrupt
    }
}

/// What one step has learnt for the next.
#[derive(Clone, Debug)]
pub(crate) struct Solver {
    /// The length to try.
    pub step: f64,
    /// Its factor after a success, which rises with each in a row.
    growth: f64,
    stiff: bool,
    steps: u64,
}

impl Default for Solver {
    fn default() -> Self {
        Self { step: 1e-3, growth: 4.0, stiff: false, steps: 0 }
    }
}

impl Solver {
    /// Takes a step from `start`, of a length within `lengths`, and leaves it in `path`.
    ///
    /// `derivative` is given the distance into the step. Returns the length, or `None` if even the
    /// shortest fails.
    pub fn step(
        &mut self,
        derivative: impl FnMut(f64, &[f64], &mut [f64]),
        start: &[f64],
        Interval { low: shortest, high: longest }: Interval,
        (relative, absolute): (f64, &[f64]),
        path: &mut Path,
    ) -> Option<f64> {
        let system = System(RefCell::new(derivative));
        let mut attempt = |stiff: bool, length: f64| {
            let mut first =
                FirstStep { start, path, tolerances: (relative, absolute), length: None };
            // Radau rescales a scalar tolerance once for each component, so both are vectors.
            let (relative, absolute) = (vec![relative; start.len()].into(), absolute.into());
            let (first_step, max_steps, sink) = (Some(length), 1, Some(&mut first));
            let outcome = if stiff {
                let solver = RADAU {
                    first_step,
                    max_steps,
                    mass_storage: MatrixStorage::Identity,
                    ..RADAU::default()
                };
                solver.solve(&system, 0.0, start, length, relative, absolute, sink)
            } else {
                DOPRI5 { first_step, max_steps, ..DOPRI5::default() }
                    .solve(&system, 0.0, start, length, relative, absolute, sink)
            };
            outcome.ok().and(first.length)
        };
        self.steps += 1;
        let other = self.step * if self.stiff { 2.0 / IMPLICIT_COST } else { IMPLICIT_COST };
        if self.steps.is_multiple_of(PATIENCE)
            && (shortest..longest).contains(&other)
            && attempt(!self.stiff, other) == Some(other)
        {
            (self.stiff, self.step) = (!self.stiff, other);
            return Some(other);
        }
        let mut switched = false;
        loop {
            let length = self.step.max(shortest).min(longest);
            let taken = attempt(self.stiff, length).filter(|&taken| taken >= shortest.min(length));
            match taken {
                Some(taken) if taken < length => (self.step, self.growth) = (taken, 1.1),
                Some(_) if length < self.step => {}
                Some(_) => {
                    (self.step, self.growth) =
                        ((length * self.growth).min(1e300), (1.15 * self.growth).min(4.0))
                }
                None if length > shortest => (self.step, self.growth) = (length / 3.0, 1.1),
                None if switched => return None,
                None => (self.stiff, switched) = (!self.stiff, true),
            }
            if taken.is_some() {
                return taken;
            }
        }
    }

    pub fn save(&self, writer: &mut Writer) {
        writer.put(&SOLVER, [row![self.step, self.growth, u64::from(self.stiff), self.steps]]);
    }

    pub fn load(reader: &mut Reader) -> Result<Self> {
        let [step, growth, stiff, steps] = reader.only(&SOLVER)?;
        Ok(Self {
            step: step.float()?,
            growth: growth.float()?,
            stiff: stiff.index(2)? == 1,
            steps: steps.unsigned()?,
        })
    }
}
