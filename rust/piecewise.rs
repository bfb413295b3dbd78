//! Piecewise-constant intensities, and the transformation method (Mascart's Algorithm 4).

use std::collections::VecDeque;
use std::ops::AddAssign;

use crate::scheduler::Scheduler;
use crate::support::memory::prefetch;

/// An increment of a sum of pulses, or the running total of such increments.
///
/// Floating-point increments do not cancel exactly, so the pulses under way are counted too:
/// when the last one ends, the total is exactly 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Step {
    /// The change in height.
    pub height: f64,
    /// The change in the number of pulses under way.
    pub pulses: i64,
}

impl Step {
    /// The step from a pulse of height `from` to one of height `to`, where 0 is no pulse.
    #[inline]
    pub fn between(from: f64, to: f64) -> Self {
        Self { height: to - from, pulses: i64::from(to != 0.0) - i64::from(from != 0.0) }
    }

    /// This step as the next one of the running total `level`.
    #[inline]
    pub fn apply_to(self, level: &mut Step) {
        *level += self;
        level.height = std::hint::select_unpredictable(level.pulses == 0, 0.0, level.height);
    }
}

impl AddAssign for Step {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.height += other.height;
        self.pulses += other.pulses;
    }
}

/// The future steps of a function, in time order. Steps at one time merge.
pub trait Steps: Clone + Default + Send + 'static {
    /// Adds a step.
    fn insert(&mut self, time: f64, step: Step);

    /// Removes the steps at or before `time`, and applies them to `level`.
    fn take_through(&mut self, time: f64, level: &mut Step);

    /// Hints that the steps are about to be used.
    fn prefetch(&self) {}

    /// The steps with their times.
    fn iter(&self) -> impl ExactSizeIterator<Item = (f64, Step)>;
}

impl Steps for Scheduler<Step> {
    fn insert(&mut self, time: f64, step: Step) {
        Scheduler::insert(self, time, step);
    }

    fn take_through(&mut self, time: f64, level: &mut Step) {
        self.prune(time, |step| step.apply_to(level));
    }

    fn iter(&self) -> impl ExactSizeIterator<Item = (f64, Step)> {
        Scheduler::iter(self).map(|(time, step)| (time, *step))
    }
}

/// Steps in one sorted ring buffer. A node has few, and new ones go at or near the end.
#[derive(Clone, Debug, Default)]
pub struct SortedSteps(VecDeque<(f64, Step)>);

impl Steps for SortedSteps {
    #[inline(always)]
    fn prefetch(&self) {
        self.0.front().map(prefetch);
    }

    #[inline(always)]
    fn insert(&mut self, time: f64, step: Step) {
        if self.0.back().is_none_or(|last| last.0 < time) {
            return self.0.push_back((time, step));
        }
        let index = self.0.partition_point(|entry| entry.0 < time);
        match &mut self.0[index] {
            (same, earlier) if *same == time => *earlier += step,
            _ => self.0.insert(index, (time, step)),
        }
    }

    #[inline(always)]
    fn take_through(&mut self, time: f64, level: &mut Step) {
        while let Some(&(_, step)) = self.0.front().filter(|first| first.0 <= time) {
            step.apply_to(level);
            self.0.pop_front();
        }
    }

    #[inline(always)]
    fn iter(&self) -> impl ExactSizeIterator<Item = (f64, Step)> {
        self.0.iter().copied()
    }
}

/// A constant rate, from the end of the piece before it up to but not including `until`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Piece {
    /// The rate.
    pub rate: f64,
    /// Its end, which may be infinite.
    pub until: f64,
}

/// The pieces of the function that is at `level` now and then takes `steps`, up to `horizon`.
#[inline]
pub fn pieces(mut level: Step, steps: &impl Steps, horizon: f64) -> impl Iterator<Item = Piece> {
    let (mut steps, mut finished) = (steps.iter(), false);
    std::iter::from_fn(move || {
        if finished {
            return None;
        }
        let rate = level.height;
        let mut until = horizon;
        match steps.next() {
            Some((time, step)) if time < horizon => {
                until = time;
                step.apply_to(&mut level);
            }
            _ => finished = true,
        }
        Some(Piece { rate, until })
    })
}

/// A point of a process whose rate bounds the intensity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Candidate {
    /// When it falls.
    pub time: f64,
    /// The bounding rate there. It is 0 if the pieces ran out at `time` with no point.
    pub bound: f64,
}

impl Candidate {
    /// No point at any time.
    pub const NEVER: Self = Self { time: f64::INFINITY, bound: 0.0 };
}

/// The time at which the integral of `pieces` from `now` passes `mass`.
///
/// With an exponential `mass` this is the next point of a Poisson process of that rate.
#[inline(always)]
pub fn transform(pieces: impl Iterator<Item = Piece>, mut now: f64, mut mass: f64) -> Candidate {
    for Piece { rate, until } in pieces {
        if rate > 0.0 {
            let available = rate * (until - now);
            if available > mass {
                // Rounding must not push the point out of its piece.
                let mut time = now + mass / rate;
                if time <= now || time >= until {
                    time = time.max(now.next_up()).min(until.next_down());
                }
                return Candidate { time, bound: rate };
            }
            mass -= available;
        }
        now = until;
    }
    Candidate { time: now, bound: 0.0 }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Pulses as (from, length, height).
    fn steps_of(pulses: &[(f64, f64, f64)]) -> Scheduler<Step> {
        let both = |&(from, length, height): &(f64, f64, f64)| {
            [(from, Step::between(0.0, height)), (from + length, Step::between(height, 0.0))]
        };
        pulses.iter().flat_map(both).collect()
    }

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(512))]

        #[test]
        fn the_integral_up_to_the_point_is_the_mass(
            pulses in prop::collection::vec((0.1..5.0, 0.01..2.0, 0.01..3.0), 0..12),
            mass in 0.0..12.0,
        ) {
            let steps = steps_of(&pulses);
            let point = transform(pieces(Step::default(), &steps, f64::INFINITY), 0.0, mass);
            let integral: f64 = pulses
                .iter()
                .map(|(from, length, height)| height * (point.time - from).clamp(0.0, *length))
                .sum();
            if point.time.is_finite() {
                prop_assert!((integral - mass).abs() < 1e-12);
            } else {
                prop_assert!(integral <= mass);
            }
        }

        #[test]
        fn the_level_returns_to_exactly_zero(
            pulses in prop::collection::vec((0.1..5.0, 0.01..2.0, -1e6..1e6), 1..40),
        ) {
            let last = pieces(Step::default(), &steps_of(&pulses), f64::INFINITY).last();
            prop_assert_eq!(last, Some(Piece { rate: 0.0, until: f64::INFINITY }));
        }
    }

    #[test]
    fn no_point_before_the_horizon_leaves_a_candidate_without_a_bound() {
        let steps = steps_of(&[(1.0, 4.0, 1.0)]);
        let point = transform(pieces(Step::default(), &steps, 2.0), 0.0, 1.5);
        assert_eq!(point, Candidate { time: 2.0, bound: 0.0 });
    }
}
