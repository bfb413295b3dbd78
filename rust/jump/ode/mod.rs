//! Single steps of an ODE, each a function of its start alone, so that a run can be cut anywhere.
//!
//! A step is explicit (Dormand-Prince 5(4)) until stability limits its length, and then linearly
//! implicit (Rodas5P). Either way the error of every component is held within its own tolerance.
//! Neither needs anything from the step before, so starting anew after a jump costs nothing.

mod explicit;
mod implicit;
mod linear;
mod path;
#[cfg(test)]
mod tests;

use self::implicit::Implicit;
pub(crate) use self::path::Path;
use super::Interval;
use crate::support::error::Result;
use crate::support::state::{Reader, Table, Writer, row};

const SOLVER: Table<4> = Table("solver", ["step", "growth", "stiff", "steps"]);

/// The most by which a step is longer than the last.
const GROWTH: f64 = 4.0;

/// A step of this many of the fastest time constants is near the explicit method's limit, 3.3.
const STIFF: f64 = 1.5;

/// With more components than this the implicit method's matrices are too large.
const MOST_IMPLICIT: usize = 4096;

/// The attempts that a transient may take if it is too fast for the time to register.
const MOST_HIDDEN: usize = 2000;

/// A system of equations. The independent variable is the distance into the step.
pub(super) trait Ode {
    fn slopes(&mut self, distance: f64, values: &[f64], slopes: &mut [f64]);

    /// At the start of a step of `length`: the Jacobian by rows, and the derivative of the slopes
    /// with respect to the distance. Both come filled with zeros.
    fn linearise(&mut self, values: &[f64], length: f64, jacobian: &mut [f64], drift: &mut [f64]);

    /// Whether the equations would be others if the start of the step had these values.
    fn has_switched(&mut self, _values: &[f64]) -> bool {
        false
    }
}

#[derive(Clone, Copy)]
pub(super) struct Tolerances<'a> {
    pub relative: f64,
    pub absolute: &'a [f64],
}

impl Tolerances<'_> {
    #[inline]
    pub fn of(&self, component: usize, size: f64) -> f64 {
        self.absolute[component] + self.relative * size.abs()
    }

    /// The largest of `errors` over its tolerance, in a step from `start` to `end`.
    fn worst(&self, errors: &[f64], start: &[f64], end: &[f64]) -> f64 {
        let ratio = |i: usize| errors[i].abs() / self.of(i, start[i].abs().max(end[i].abs()));
        let larger = |a: f64, b: f64| if b.is_nan() { f64::INFINITY } else { a.max(b) };
        (0..start.len()).map(ratio).fold(0.0, larger)
    }
}

/// A step to try.
#[derive(Clone, Copy)]
struct Attempt<'a> {
    start: &'a [f64],
    slopes: &'a [f64],
    length: f64,
    tolerances: Tolerances<'a>,
}

/// How it went.
struct Outcome {
    /// Over the tolerance.
    error: f64,
    /// The length over the fastest time constant.
    stiffness: f64,
}

/// Memory for the stages of a step.
#[derive(Debug, Default)]
struct Stages {
    stages: [Vec<f64>; 8],
    point: Vec<f64>,
    spare: Vec<f64>,
}

/// What one step has learnt for the next.
#[derive(Clone, Copy, Debug)]
pub(super) struct Control {
    /// The length to try.
    pub step: f64,
    /// The most by which it may grow after a success.
    growth: f64,
    stiff: bool,
    /// The explicit steps of late that stability has limited.
    steps: u64,
}

impl Default for Control {
    fn default() -> Self {
        Self { step: 1e-3, growth: GROWTH, stiff: false, steps: 0 }
    }
}

impl Control {
    fn accept(&mut self, length: f64, Outcome { error, stiffness }: Outcome, components: usize) {
        let best = length * 0.9 * error.powf(-0.2);
        // A step that something else kept short says nothing against a longer one.
        let most = if length < self.step { self.step } else { length * self.growth };
        self.step = best.min(most).min(1e300);
        self.growth = GROWTH;
        // The more components, the more an implicit step costs beside an explicit one.
        let (ahead, size) = (stiffness * self.step / length, components as f64);
        if self.stiff {
            self.stiff = ahead > STIFF + size / 100.0;
        } else if ahead > STIFF && components <= MOST_IMPLICIT {
            self.steps = self.steps.saturating_add(1);
            if self.steps > components as u64 / 50 {
                (self.stiff, self.steps) = (true, 0);
            }
        } else {
            self.steps = self.steps.saturating_sub(1);
        }
    }

    fn reject(&mut self, length: f64, Outcome { error, stiffness }: Outcome) {
        (self.step, self.growth) = (length * (0.9 * error.powf(-0.2)).max(0.1), 1.0);
        // So large an error is a fast transient that a jump has set off, and that must be followed.
        if self.stiff && error > 30.0 && stiffness.is_finite() && stiffness > 0.0 {
            (self.stiff, self.step) = (false, self.step.min(0.3 * length / stiffness));
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Solver {
    pub(super) control: Control,
    stages: Stages,
    implicit: Implicit,
    was_implicit: bool,
    start: Vec<f64>,
    slopes: Vec<f64>,
}

impl Solver {
    /// Takes a step from `from`, of a length within `lengths`, and leaves it in `path`.
    ///
    /// Returns the length, or `None` if even the shortest fails.
    pub(super) fn step(
        &mut self,
        ode: &mut impl Ode,
        from: &[f64],
        Interval { low: shortest, high: longest }: Interval,
        tolerances: Tolerances,
        path: &mut Path,
    ) -> Option<f64> {
        let Self { control, stages, implicit, was_implicit, start, slopes } = self;
        let Stages { stages: rows, point, spare } = stages;
        for vector in rows.iter_mut().chain([point, spare, &mut *slopes]) {
            vector.resize(from.len(), 0.0);
        }
        from.clone_into(start);
        ode.slopes(0.0, start, slopes);
        if !slopes.iter().all(|slope| slope.is_finite()) {
            return None;
        }
        let (shortest, mut hidden) = (shortest.min(longest), 0);
        while hidden < MOST_HIDDEN {
            let length = control.step.max(if hidden > 0 { 1e-300 } else { shortest }).min(longest);
            let attempt = Attempt { start, slopes, length, tolerances };
            *was_implicit = control.stiff && from.len() <= MOST_IMPLICIT;
            path.clear();
            let mut outcome = match *was_implicit {
                true => implicit.attempt(ode, attempt, stages, path),
                false => explicit::attempt(ode, attempt, stages, path),
            };
            if outcome.error <= 1.0 && !path.is_sound(tolerances) {
                outcome.error = 20.0;
            }
            hidden += usize::from(length <= shortest || hidden > 0);
            if outcome.error > 1.0 {
                control.reject(length, outcome);
                continue;
            }
            control.accept(length, outcome, from.len());
            if length >= shortest {
                return Some(length);
            }
            // The variables move on, in less time than floats can tell.
            let mut move_to = |share: f64| {
                start.iter_mut().enumerate().for_each(|(i, value)| *value = path.at(i, share));
                ode.has_switched(start)
            };
            if move_to(1.0) {
                let share = first_float(0.0, 1.0, &mut move_to);
                move_to(share);
                path.clear();
                start.iter().for_each(|&value| path.push(value, 0.0, [0.0; 3]));
                return Some(shortest);
            }
            ode.slopes(0.0, start, slopes);
        }
        None
    }

    /// The rate at which a component forgets an error, if the last step has measured it.
    pub(super) fn damping(&self, component: usize) -> f64 {
        if self.was_implicit { self.implicit.damping(component) } else { 0.0 }
    }

    pub fn save(&self, writer: &mut Writer) {
        let Control { step, growth, stiff, steps } = self.control;
        writer.put(&SOLVER, [row![step, growth, u64::from(stiff), steps]]);
    }

    pub fn load(reader: &mut Reader) -> Result<Self> {
        let [step, growth, stiff, steps] = reader.only(&SOLVER)?;
        let control = Control {
            step: step.float()?,
            growth: growth.float()?,
            stiff: stiff.index(2)? == 1,
            steps: steps.unsigned()?,
        };
        Ok(Self { control, ..Self::default() })
    }
}

/// The float after `from` and up to `to` at which `test` turns true. Neither may be negative.
#[inline]
pub(super) fn first_float(from: f64, to: f64, mut test: impl FnMut(f64) -> bool) -> f64 {
    // Positive floats sort like their bits, so 64 halvings find the very float.
    let (mut low, mut high) = (from.to_bits(), to.to_bits());
    while high - low > 1 {
        let middle = low.midpoint(high);
        *if test(f64::from_bits(middle)) { &mut high } else { &mut low } = middle;
    }
    f64::from_bits(high)
}

/// Adds `scale` times the sum of the first `stages`, each times its weight, to `sum`.
#[inline]
fn accumulate(sum: &mut [f64], scale: f64, weights: &[f64], stages: &[Vec<f64>]) {
    for (weight, stage) in weights.iter().zip(stages).filter(|pair| *pair.0 != 0.0) {
        let weight = scale * weight;
        sum.iter_mut().zip(stage).for_each(|(sum, value)| *sum += weight * value);
    }
}
