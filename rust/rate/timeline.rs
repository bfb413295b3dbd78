//! A rate as one run sees it: from its start on, in elapsed time.

use super::{Rate, Segment, Source, phase};
use crate::support::clock::Clock;
use crate::support::error::Result;

/// A piecewise-linear function from time 0 on: a table, or the upper bound of a function.
#[derive(Debug)]
pub(crate) struct Timeline {
    rate: Rate,
    clock: Clock,
    /// They cover one period, which is infinite if the rate does not repeat. None changes sign.
    segments: Vec<Segment>,
    /// The integral of the positive part before each segment, and then over the period.
    masses: Vec<f64>,
    period: f64,
}

/// A segment of a [`Timeline`], counted along its repeats.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Position(pub u64);

impl Timeline {
    pub fn new(rate: &Rate, clock: Clock) -> Self {
        let (shifted, period): (Vec<_>, _) = match &*rate.0 {
            Source::Function(function) => {
                (vec![Segment::flat(0.0, f64::INFINITY, function.upper)], f64::INFINITY)
            }
            Source::Table { segments, period: None } => {
                let shift = |s: &Segment| Segment {
                    start: clock.elapsed(s.start),
                    end: clock.elapsed(s.end),
                    ..*s
                };
                (segments.iter().map(shift).collect(), f64::INFINITY)
            }
            Source::Table { segments, period: Some(period) } => {
                let phase = phase(segments, Some(*period), clock.origin);
                let shift = |by: f64| {
                    let shift = move |s: &Segment| Segment {
                        start: s.start - phase + by,
                        end: s.end - phase + by,
                        ..*s
                    };
                    segments.iter().map(shift)
                };
                (shift(0.0).chain(shift(*period)).collect(), *period)
            }
        };
        let segments = cover(&shifted, period);
        let mut masses = vec![0.0];
        for segment in &segments {
            masses.push(masses[masses.len() - 1] + mass_within(segment, segment.end));
        }
        Self { rate: rate.clone(), clock, segments, masses, period }
    }

    /// Whether the rate is known to be constant within each segment.
    pub fn is_stepped(&self) -> bool {
        !self.is_function() && self.segments.iter().all(|segment| segment.from == segment.to)
    }

    pub fn is_function(&self) -> bool {
        self.rate.is_function()
    }

    /// The segment at `position`, in elapsed time.
    pub fn segment(&self, position: Position) -> Segment {
        let count = self.segments.len() as u64;
        let (cycle, segment) = (position.0 / count, self.segments[(position.0 % count) as usize]);
        let offset = if cycle == 0 { 0.0 } else { cycle as f64 * self.period };
        Segment { start: offset + segment.start, end: offset + segment.end, ..segment }
    }

    /// The position of the segment that holds `time`.
    pub fn position(&self, time: f64) -> Position {
        let count = self.segments.len() as u64;
        // Rounding may put `time` in a cycle next to the one that division gives.
        let cycle = ((time / self.period) as u64).min(u64::MAX / 2 / count);
        let (mut first, mut last) = (cycle.saturating_sub(1) * count, (cycle + 2) * count - 1);
        if self.period.is_infinite() {
            last = count - 1;
        }
        while first < last {
            let middle = first.midpoint(last);
            if self.segment(Position(middle)).end <= time {
                first = middle + 1
            } else {
                last = middle
            }
        }
        Position(first)
    }

    /// The rate itself at a time within `segment`.
    #[inline]
    pub fn value(&self, segment: &Segment, time: f64) -> Result<f64> {
        match &*self.rate.0 {
            Source::Function(function) => function.value(self.clock.time(time)),
            Source::Table { .. } => Ok(segment.value(time)),
        }
    }

    /// The share of the timeline's height at `time` that the rate itself takes up.
    pub fn share(&self, time: f64) -> Result<f64> {
        match &*self.rate.0 {
            Source::Function(function) => {
                Ok(function.value(self.clock.time(time))? / function.upper)
            }
            Source::Table { .. } => Ok(1.0),
        }
    }

    /// The integral of the positive part from 0 to `time`.
    pub fn mass(&self, time: f64) -> f64 {
        let (earlier, time) = self.split(time, self.period, self.masses[self.segments.len()]);
        let index = self.segments.partition_point(|segment| segment.start <= time).max(1) - 1;
        earlier + self.masses[index] + mass_within(&self.segments[index], time)
    }

    /// The inverse of [`Self::mass`], which is infinite if that never reaches `mass`.
    #[inline(always)]
    pub fn time_of(&self, mass: f64) -> f64 {
        self.steady().map_or_else(|| self.search(mass), |rate| mass / rate)
    }

    /// The rate, if it is constant and above 0.
    #[inline(always)]
    pub fn steady(&self) -> Option<f64> {
        let [only] = *self.segments else { return None };
        (only.from == only.to && only.from > 0.0).then_some(only.from)
    }

    fn search(&self, mass: f64) -> f64 {
        let (earlier, mass) = self.split(mass, self.masses[self.segments.len()], self.period);
        let index = self.masses.partition_point(|&before| before <= mass).max(1) - 1;
        let Some(segment) = self.segments.get(index) else {
            return f64::INFINITY;
        };
        let (mass, from) = (mass - self.masses[index], segment.from);
        let length = if from == segment.to {
            mass / from
        } else {
            // The root of from * x + slope * x^2 / 2 = mass, in a form that does not cancel.
            2.0 * mass / (from + (from * from + 2.0 * segment.slope() * mass).max(0.0).sqrt())
        };
        earlier + (segment.start + length.max(0.0)).min(segment.end)
    }

    /// The whole cycles in `amount`, converted to the other unit, and what is left of it.
    #[inline]
    fn split(&self, amount: f64, per_cycle: f64, other_per_cycle: f64) -> (f64, f64) {
        if self.period.is_infinite() || per_cycle == 0.0 {
            return (0.0, amount);
        }
        let rest = amount % per_cycle;
        (((amount - rest) / per_cycle).round() * other_per_cycle, rest)
    }
}

/// The parts of `segments` from 0 to `period`, with no gaps, cut where they cross 0.
fn cover(segments: &[Segment], period: f64) -> Vec<Segment> {
    let (mut covered, mut start) = (Vec::new(), 0.0);
    for (index, segment) in segments.iter().enumerate() {
        let end = if index + 1 == segments.len() { period } else { segment.end.min(period) };
        if end <= start {
            continue;
        }
        let (mut from, to) = (segment.value(start), segment.value(end));
        if from.min(to) < 0.0 && from.max(to) > 0.0 {
            let crossing = (start + (end - start) * (from / (from - to))).min(end);
            covered.push(Segment { start, end: crossing, from, to: 0.0 });
            (start, from) = (crossing, 0.0);
        }
        covered.push(Segment { start, end, from, to });
        start = end;
    }
    covered.retain(|segment| segment.end > segment.start);
    covered
}

fn mass_within(segment: &Segment, time: f64) -> f64 {
    let mean = segment.from.midpoint(segment.value(time));
    if mean > 0.0 { mean * (time.min(segment.end) - segment.start) } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn rates() -> impl Strategy<Value = Rate> {
        let knots = prop::collection::vec((0.1..2.0, prop_oneof![Just(0.0), -2.0..5.0]), 1..6);
        (-3.0..3.0, knots, any::<bool>(), any::<bool>()).prop_map(
            |(first, knots, linear, repeats)| {
                let (mut times, mut values, mut end) = (Vec::new(), Vec::new(), first);
                for (gap, value) in knots {
                    times.push(end);
                    values.push(value);
                    end += gap;
                }
                Rate::table(&times, &values, linear, repeats.then_some(end - first)).unwrap()
            },
        )
    }

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(256))]

        #[test]
        fn mass_is_the_integral_of_the_positive_part(
            rate in rates(), origin in -9.0..9.0, length in 0.0..6.0,
        ) {
            let step = length / 20_000.0;
            let midpoints = (0..20_000).map(|k| origin + (f64::from(k) + 0.5) * step);
            let sum: f64 = midpoints.map(|time| rate.value(time).unwrap().max(0.0) * step).sum();
            let mass = Timeline::new(&rate, Clock { origin }).mass(length);
            prop_assert!((mass - sum).abs() < 0.01);
            prop_assert!((rate.mass(origin, origin + length).unwrap() - mass).abs() < 1e-9);
        }

        #[test]
        fn time_of_inverts_mass(rate in rates(), origin in -9.0..9.0, mass in 0.0..30.0) {
            let timeline = Timeline::new(&rate, Clock { origin });
            let time = timeline.time_of(mass);
            if time.is_finite() {
                prop_assert!((timeline.mass(time) - mass).abs() < 1e-7);
            } else {
                prop_assert!(timeline.mass(1e6) <= mass);
            }
        }

        #[test]
        fn segments_follow_the_rate(rate in rates(), origin in -9.0..9.0) {
            let timeline = Timeline::new(&rate, Clock { origin });
            let segments = (0..30).map(|index| timeline.segment(Position(index)));
            for segment in segments.take_while(|segment| segment.start.is_finite()) {
                let time = segment.start + (segment.end - segment.start).min(1.0) / 3.0;
                prop_assert_eq!(timeline.segment(timeline.position(time)).end, segment.end);
                prop_assert!((segment.value(time) - rate.value(origin + time).unwrap()).abs() < 1e-9);
            }
        }
    }
}
