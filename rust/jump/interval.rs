//! Interval arithmetic: bounds on an expression from bounds on what it reads.
//!
//! Ends are worked out by the very operations that values are, and rounding is monotone, so they
//! bound the values as computed. Where a value could be NaN the interval is the whole line.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::Function;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const WHOLE: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    #[inline(always)]
    pub fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    /// The least that holds all `values`.
    #[inline(always)]
    pub fn hull<const N: usize>(values: [f64; N]) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return Self::WHOLE;
        }
        let (low, high) = values.iter().fold((values[0], values[0]), |(low, high), &value| {
            (if value < low { value } else { low }, if value > high { value } else { high })
        });
        Self { low, high }
    }

    #[inline(always)]
    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    fn is_point(self) -> bool {
        self.low == self.high
    }

    /// Whether it holds `first + k * period` for some whole `k`, or nearly does.
    fn meets(self, first: f64, period: f64) -> bool {
        let slack = 1e-14 * (1.0 + self.low.abs().max(self.high.abs()));
        ((self.low - slack - first) / period).ceil() <= (self.high + slack - first) / period
    }

    /// Bounds on whether it is true.
    fn truth(self) -> Self {
        match self {
            Self::WHOLE => Self::WHOLE,
            _ => Self {
                low: f64::from(!self.contains(0.0)),
                high: f64::from(self != Self::point(0.0)),
            },
        }
    }

    fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        if self == Self::WHOLE || other == Self::WHOLE {
            return Self::WHOLE;
        }
        // An infinite end is only approached, so its product with 0 is 0.
        let times = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        Self::hull([
            times(self.low, other.low),
            times(self.low, other.high),
            times(self.high, other.low),
            times(self.high, other.high),
        ])
    }

    /// Bounds on a function that is not random.
    pub(super) fn apply(function: Function, a: Self, b: Self, c: Self) -> Self {
        use Function::*;
        let at = |a: f64, b: f64| function.apply(a, b, 0.0);
        // Most are monotone in each argument, at least on these intervals.
        let corners = || match function.arity() {
            1 => Self::hull([at(a.low, a.low), at(a.high, a.high)]),
            _ => Self::hull([
                at(a.low, b.low),
                at(a.low, b.high),
                at(a.high, b.low),
                at(a.high, b.high),
            ]),
        };
        let with = |range: Self, value: f64, met: bool| {
            if met { range.union(Self::point(value)) } else { range }
        };
        match function {
            _ if a == Self::WHOLE => Self::WHOLE,
            If | And | Or => {
                let (yes, no) = match function {
                    If => (b, c),
                    And => (b.truth(), Self::point(0.0)),
                    _ => (Self::point(1.0), b.truth()),
                };
                if !a.contains(0.0) {
                    yes
                } else if a.is_point() {
                    no
                } else {
                    yes.union(no)
                }
            }
            _ if b == Self::WHOLE => Self::WHOLE,
            _ if a.is_point() && b.is_point() => Self::hull([at(a.low, b.low)]),
            Multiply => a.times(b),
            Divide | Modulo if b.contains(0.0) => Self::WHOLE,
            Modulo if b.is_point() && (a.low / b.low).floor() == (a.high / b.low).floor() => {
                let ends = corners();
                if at(a.low, b.low) <= at(a.high, b.low) { ends } else { Self::hull([0.0, b.low]) }
            }
            Modulo => Self::hull([0.0, b.low, b.high]),
            Power if a.low < 0.0 && !(b.is_point() && b.low.fract() == 0.0) => Self::WHOLE,
            Power if a.contains(0.0) && b.low < 0.0 => Self::WHOLE,
            Power => with(corners(), at(0.0, b.high), a.contains(0.0)),
            Equal | NotEqual if a.low <= b.high && b.low <= a.high => Self { low: 0.0, high: 1.0 },
            Abs | Cosh => with(corners(), at(0.0, 0.0), a.contains(0.0)),
            Sin | Cos if a.high - a.low >= TAU => Self { low: -1.0, high: 1.0 },
            Sin | Cos => {
                let peak = if function == Sin { FRAC_PI_2 } else { 0.0 };
                with(with(corners(), 1.0, a.meets(peak, TAU)), -1.0, a.meets(peak + PI, TAU))
            }
            Tan if a.meets(FRAC_PI_2, PI) => Self::WHOLE,
            _ => corners(),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn interval_and_member() -> impl Strategy<Value = (Interval, f64)> {
        let end = || prop_oneof![(-4i8..5).prop_map(f64::from), -9.0..9.0];
        let share = prop_oneof![Just(0.0), Just(1.0), 0.0..1.0];
        (end(), end(), any::<bool>(), share).prop_map(|(a, b, point, share): (f64, f64, _, f64)| {
            let range = Interval::hull([a, if point { a } else { b }]);
            (range, (range.low + share * (range.high - range.low)).min(range.high))
        })
    }

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(3000))]

        #[test]
        fn bounds_hold_every_value(a in interval_and_member(), b in interval_and_member(), c in interval_and_member()) {
            for &(function, name, arity) in Function::ALL.iter().filter(|f| !f.0.is_random()) {
                let b = if arity == 1 { a } else { b };
                let (range, value) = (Interval::apply(function, a.0, b.0, c.0), function.apply(a.1, b.1, c.1));
                let slack = 1e-14 * value.abs().min(1e300);
                let holds = range.low - slack <= value && value <= range.high + slack;
                prop_assert!(holds || range == Interval::WHOLE, "{name}: {value} not in {range:?}");
            }
        }
    }
}
