//! Bounds on an input that may rise: how long each should hold, and how high it must be.
//!
//! They aim at about one rejected candidate or renewal of the bound for each time scale of the rise.

use super::Link;
use crate::engine::OVERFLOW;
use crate::support::clock::resolution;

#[inline(always)]
pub(super) fn at_most_overflow(rate: f64) -> f64 {
    if rate < OVERFLOW { rate } else { OVERFLOW }
}

/// The end of a bound on an input that is at `value` now, and how far above `value` it lies.
///
/// The input rises by at most `rise(length)` within a length of time, and about all of that
/// happens within `length`.
#[inline]
pub(super) fn look_ahead(
    link: Link,
    value: f64,
    now: f64,
    mut length: f64,
    rise: impl Fn(f64) -> f64,
) -> (f64, f64) {
    let (intensity, room) = (link.apply(value), rise(f64::INFINITY));
    if link.apply(value + room) - intensity <= intensity.max(1.0 / length) {
        return (f64::INFINITY, room);
    }
    let shortest = 1e3 * resolution(now);
    loop {
        length = (length.min(f64::MAX) / 2.0).max(shortest);
        let rise = rise(length);
        let wasted = link.apply(value + rise) - intensity;
        if wasted <= intensity.max(1.0 / length) || length == shortest || wasted.is_nan() {
            return (now + length, rise);
        }
    }
}

/// A smooth input at one time, and how it can still rise before the node is next affected.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Outlook {
    pub value: f64,
    /// It never rises by more than this.
    pub room: f64,
    /// Nor faster than this.
    pub slope: f64,
}

impl Outlook {
    #[inline]
    pub fn rise(&self, length: f64) -> f64 {
        self.room.min(self.slope * length)
    }
}
