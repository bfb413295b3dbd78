//! Independent Poisson processes on a set of nodes, drawn together a slice at a time.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::prelude::*;
use rand_distr::{Distribution, Poisson};

use super::wiring::{BATCH, WIDEST, Words};
use super::{Level, Values};
use crate::rate::Timeline;
use crate::support::error::{Error, Result};
use crate::support::random::Stream;
use crate::support::vectors::{store, vectorized};

/// The events of a slice depend on its key alone, so there is nothing to save.
#[derive(Debug)]
pub(super) struct Emitter {
    members: u64,
    rate: Course,
}

#[derive(Debug)]
enum Course {
    Same(f64),
    /// The sum of the rates up to each member.
    Each(Vec<f64>),
    Varying(Arc<Timeline>),
}

impl Emitter {
    /// For `members` of those that `level` has values for. `timeline` is that of a varying level.
    pub fn new(level: &Level, timeline: Option<&Arc<Timeline>>, members: Range<u64>) -> Self {
        let rate = match (level, timeline) {
            (_, Some(timeline)) => Course::Varying(timeline.clone()),
            (Level::Constant(Values::Each(rates)), _) => {
                let own = rates[members.start as usize..members.end as usize].iter();
                Course::Each(Vec::from_iter(own.scan(0.0, |sum, rate| {
                    *sum += rate;
                    Some(*sum)
                })))
            }
            (Level::Constant(rates), _) => Course::Same(rates.get(0)),
            (Level::Varying(_), None) => Course::Same(0.0),
        };
        Self { members: members.end - members.start, rate }
    }

    /// Whether drawing calls the caller's function, and so can fail.
    pub fn calls_back(&self) -> bool {
        matches!(&self.rate, Course::Varying(timeline) if timeline.is_function())
    }

    /// The mean number of events within `span`, or a bound on it.
    pub fn expected(&self, span: &Range<f64>) -> f64 {
        match &self.rate {
            Course::Same(rate) => rate * self.members as f64 * (span.end - span.start),
            Course::Each(sums) => sums[sums.len() - 1] * (span.end - span.start),
            Course::Varying(timeline) => {
                self.members as f64 * (timeline.mass(span.end) - timeline.mass(span.start))
            }
        }
    }

    /// Calls `emit` with batches of the times and members of the events within `span`, in no order.
    ///
    /// A function is not asked about times after `last`.
    pub fn draw(
        &self,
        span: &Range<f64>,
        last: f64,
        key: u64,
        mut emit: impl FnMut(&[f64], &[u32]),
    ) -> Result<()> {
        let (mean, mut stream) = (self.expected(span), Stream(key));
        if mean <= 0.0 {
            return Ok(());
        }
        let law = Poisson::new(mean).map_err(|_| Error::invalid("rate", "lower", mean))?;
        let (total, latest) = (law.sample(&mut stream) as u64, span.end.next_down());
        let (time_key, member_key) = (stream.word(), stream.word());
        if total == 0 {
            return Ok(());
        }
        let (mut times, mut members) = ([0.0; BATCH], [0; BATCH + WIDEST]);
        for first in (0..total).step_by(BATCH) {
            let mut count = (total - first).min(BATCH as u64) as usize;
            vectorized!(simd => {
                draw_times(simd, Words::new(simd, time_key, first), span, count, &mut times);
                let words = Words::new(simd, member_key, first);
                words.fill_below(self.members as u32, (0, u32::MAX), count, &mut members);
            });
            match &self.rate {
                Course::Same(_) => {}
                Course::Each(sums) => members[..count].iter_mut().for_each(|member| {
                    let height = (1.0 - stream.uniform()) * sums[sums.len() - 1];
                    *member = sums.partition_point(|&sum| sum < height) as u32;
                }),
                Course::Varying(timeline) if timeline.is_function() => {
                    for k in 0..std::mem::take(&mut count) {
                        (times[count], members[count]) = (times[k], members[k]);
                        let chance = stream.uniform();
                        count +=
                            usize::from(times[k] <= last && chance < timeline.share(times[k])?);
                    }
                }
                Course::Varying(timeline) => {
                    let segment = timeline.segment(timeline.position(span.start));
                    if segment.from != segment.to || segment.end < span.end {
                        let (before, after) = (timeline.mass(span.start), timeline.mass(span.end));
                        for time in &mut times[..count] {
                            let mass = before + stream.uniform() * (after - before);
                            *time = timeline.time_of(mass).clamp(span.start, latest);
                        }
                    }
                }
            }
            emit(&times[..count], &members[..count]);
        }
        Ok(())
    }
}

/// Makes the first `count` of `times` uniform within `span`.
#[inline(always)]
fn draw_times<S: Simd>(
    simd: S,
    mut words: Words<S>,
    span: &Range<f64>,
    count: usize,
    times: &mut [f64; BATCH],
) {
    let latest = S::f64s::splat(simd, span.end.next_down());
    for first in (0..count).step_by(S::f64s::LEN) {
        store((words.uniform() * (span.end - span.start) + span.start).min(latest), times, first);
    }
}
