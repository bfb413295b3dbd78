//! Rates that vary with time but do not depend on events.

mod timeline;

use std::fmt;
use std::sync::Arc;

pub(crate) use timeline::{Position, Timeline};

use crate::support::clock::Clock;
use crate::support::error::{Error, Must, Result, check_increasing, check_length, show};

/// A rate given by a table or by a function. Clones share their data.
#[derive(Clone, Debug)]
pub struct Rate(Arc<Source>);

#[derive(Debug)]
enum Source {
    /// Segments with no gaps, which cover all of time or one period.
    Table {
        segments: Vec<Segment>,
        period: Option<f64>,
    },
    Function(Function),
}

/// A straight stretch of a rate on `[start, end)`. Only a flat one can be infinite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Segment {
    pub start: f64,
    pub end: f64,
    pub from: f64,
    pub to: f64,
}

impl Segment {
    fn flat(start: f64, end: f64, value: f64) -> Self {
        Self { start, end, from: value, to: value }
    }

    #[inline]
    pub fn slope(&self) -> f64 {
        if self.from == self.to { 0.0 } else { (self.to - self.from) / (self.end - self.start) }
    }

    #[inline]
    pub fn value(&self, time: f64) -> f64 {
        if self.from == self.to {
            return self.from;
        }
        let value = self.from + self.slope() * (time - self.start);
        value.max(self.from.min(self.to)).min(self.from.max(self.to))
    }
}

struct Function {
    call: Box<dyn Fn(f64) -> Result<f64> + Send + Sync>,
    upper: f64,
}

impl Function {
    fn value(&self, time: f64) -> Result<f64> {
        let value = (self.call)(time)?;
        if (0.0..=self.upper).contains(&value) {
            return Ok(value);
        }
        Err(Error::invalid(
            format_args!("the rate function at time {}", show(time)),
            format_args!("between 0 and upper={}", show(self.upper)),
            show(value),
        ))
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "Function(upper={})", self.upper)
    }
}

impl Rate {
    /// The same value at all times.
    pub fn constant(value: f64) -> Result<Self> {
        let always =
            Segment::flat(f64::NEG_INFINITY, f64::INFINITY, Must::Finite.check("rate", value)?);
        Ok(Self(Arc::new(Source::Table { segments: vec![always], period: None })))
    }

    /// Steps through `values`, or joins them by straight lines if `linear`.
    ///
    /// Without a `period` the rate is 0 before the first time and holds its last value for ever.
    pub fn table(times: &[f64], values: &[f64], linear: bool, period: Option<f64>) -> Result<Self> {
        let (Some(&first), Some(&last)) = (times.first(), times.last()) else {
            return Err(Error::invalid("times", "at least one time", "none"));
        };
        check_increasing("times", times)?;
        check_length("values", values.len(), times.len())?;
        Must::Finite.check_all("values", values)?;
        let segment = |start, end, from, next| Segment {
            start,
            end,
            from,
            to: if linear { next } else { from },
        };
        let mut segments: Vec<_> = times
            .windows(2)
            .zip(values.windows(2))
            .map(|(t, v)| segment(t[0], t[1], v[0], v[1]))
            .collect();
        let last_value = values[values.len() - 1];
        if let Some(period) = period {
            let end = first + Must::Positive.check("period", period)?;
            if end <= first || (end < last && period < last - first) {
                let expected = format!("at least the span of times, {}", show(last - first));
                return Err(Error::invalid("period", expected, show(period)));
            }
            segments.extend((end > last).then(|| segment(last, end, last_value, values[0])));
        } else {
            segments.insert(0, Segment::flat(f64::NEG_INFINITY, first, 0.0));
            segments.push(Segment::flat(last, f64::INFINITY, last_value));
        }
        Ok(Self(Arc::new(Source::Table { segments, period })))
    }

    /// A function of time with values from 0 to `upper`. It is called only inside the run.
    pub fn function(
        call: impl Fn(f64) -> Result<f64> + Send + Sync + 'static,
        upper: f64,
    ) -> Result<Self> {
        let upper = Must::NonNegative.check("upper", upper)?;
        Ok(Self(Arc::new(Source::Function(Function { call: Box::new(call), upper }))))
    }

    /// The rate at `time`.
    pub fn value(&self, time: f64) -> Result<f64> {
        match &*self.0 {
            Source::Function(function) => function.value(time),
            Source::Table { segments, period } => {
                let time = phase(segments, *period, time);
                let index = segments.partition_point(|segment| segment.end <= time);
                Ok(if time.is_nan() {
                    time
                } else {
                    segments[index.min(segments.len() - 1)].value(time)
                })
            }
        }
    }

    /// Bounds on the rate over all of time.
    pub fn range(&self) -> (f64, f64) {
        match &*self.0 {
            Source::Function(function) => (0.0, function.upper),
            Source::Table { segments, .. } => segments
                .iter()
                .flat_map(|segment| [segment.from, segment.to])
                .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), v| {
                    (low.min(v), high.max(v))
                }),
        }
    }

    pub(crate) fn is_function(&self) -> bool {
        matches!(*self.0, Source::Function(_))
    }

    /// Whether it is a table that is constant within each segment.
    pub(crate) fn is_stepped(&self) -> bool {
        matches!(&*self.0, Source::Table { segments, .. } if segments.iter().all(|s| s.from == s.to))
    }

    /// The mean length of its segments, which is infinite unless it repeats.
    pub(crate) fn mean_step(&self) -> f64 {
        match &*self.0 {
            Source::Table { segments, period: Some(period) } => period / segments.len() as f64,
            _ => f64::INFINITY,
        }
    }

    /// The integral from `start` to `end` of the positive part of a table. `None` for a function.
    pub fn mass(&self, start: f64, end: f64) -> Option<f64> {
        let Source::Table { segments, period } = &*self.0 else { return None };
        let mass = |rate: &Self, origin| Timeline::new(rate, Clock { origin }).mass(end - start);
        // A short window needs only its own part of a long table.
        let from = phase(segments, *period, start);
        let first = segments.partition_point(|segment| segment.end <= from);
        let last = segments.partition_point(|segment| segment.end < from + (end - start));
        let Some(part) = segments.get(first..=last.max(first)) else {
            return Some(mass(self, start));
        };
        let after = Segment::flat(part[part.len() - 1].end, f64::INFINITY, 0.0);
        let segments = [part, &[after]].concat();
        Some(mass(&Self(Arc::new(Source::Table { segments, period: None })), from))
    }
}

/// `time` moved by whole periods into the span of `segments`.
fn phase(segments: &[Segment], period: Option<f64>, time: f64) -> f64 {
    let first = segments[0].start;
    match period {
        Some(period) if !(first..first + period).contains(&time) => {
            first + (time - first).rem_euclid(period)
        }
        _ => time,
    }
}
