//! Conversion between the caller's times and the time elapsed in a run.
//!
//! Methods work in elapsed time, so a run that starts at 10^9 is as precise as one that starts
//! at 0. Both conversions round in a fixed direction, so an event is reported at or before a
//! time exactly when it happened at or before it.

/// Where a run's elapsed time is 0.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    /// The start of the run, burn-in included.
    pub origin: f64,
}

impl Clock {
    /// The first float at or after `origin + elapsed`.
    #[inline]
    pub fn time(self, elapsed: f64) -> f64 {
        sum_rounded_up(self.origin, elapsed)
    }

    /// The last float at or before `time - origin`.
    #[inline]
    pub fn elapsed(self, time: f64) -> f64 {
        0.0 - sum_rounded_up(self.origin, -time)
    }
}

/// The first float at or after `a + b`, by Knuth's error-free sum.
#[inline]
pub(crate) fn sum_rounded_up(a: f64, b: f64) -> f64 {
    let sum = a + b;
    let b_kept = sum - a;
    let lost = (a - (sum - b_kept)) + (b - b_kept);
    // An infinite sum makes `lost` NaN, and stays as it is.
    if lost > 0.0 { sum.next_up() } else { sum }
}

/// The gap from `time` to the next float.
#[inline]
pub(crate) fn resolution(time: f64) -> f64 {
    time.next_up() - time
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(1024))]

        #[test]
        fn both_scales_agree_on_which_side_an_event_falls(
            origin in prop_oneof![-1.0..1.0, -1e9..1e9],
            length in prop_oneof![0.0..1e-3, 0.0..1e9],
        ) {
            let clock = Clock { origin };
            let end = origin + length;
            let last = clock.elapsed(end);
            prop_assert!(clock.time(last) <= end);
            prop_assert!(clock.time(last.next_up()) > end);
        }
    }
}
