//! The stretches of time in which events are scored.

use std::ops::Range;

use crate::support::clock::Clock;
use crate::support::error::{Error, Must, Result};

/// A stretch of one trial that is scored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    /// The number of the trial.
    pub trial: usize,
    /// When it opens.
    pub start: f64,
    /// When it closes.
    pub end: f64,
    /// The share of events that are detected in it, which scales the compensator.
    pub share: f64,
}

/// Windows by trial and then in order, in elapsed time.
#[derive(Default)]
pub(super) struct Windows {
    pub all: Vec<Window>,
    /// The first of each trial, and then their number.
    firsts: Vec<usize>,
    /// The distinct stretches of time, each with the sum of its shares over the trials.
    pub distinct: Vec<(Range<f64>, f64)>,
    /// The sum of length times share.
    pub duration: f64,
}

impl Windows {
    /// `given` must lie within `[0, end]` once it is on `clock`.
    pub fn new(
        given: impl IntoIterator<Item = Window>,
        n_trials: usize,
        clock: Clock,
        end: f64,
    ) -> Result<Self> {
        let (mut all, mut last) = (Vec::new(), (0, 0.0));
        for Window { trial, start, end: close, share } in given {
            let (start, close) = (clock.elapsed(start), clock.elapsed(close));
            let follows = last <= (trial, start) && trial < n_trials;
            if !(follows && 0.0 <= start && start <= close && close <= end) {
                let expected = "in order, apart, and within the trials of the sample";
                return Err(Error::invalid("windows", expected, "others"));
            }
            Must::Probability.check("the share of a window", share)?;
            all.push(Window { trial, start, end: close, share });
            last = (trial, close);
        }
        let firsts = (0..=n_trials).map(|trial| all.partition_point(|w| w.trial < trial)).collect();
        let mut sorted = all.clone();
        sorted.sort_by(|a, b| a.start.total_cmp(&b.start).then(a.end.total_cmp(&b.end)));
        let distinct =
            Vec::from_iter(sorted.chunk_by(|a, b| (a.start, a.end) == (b.start, b.end)).map(
                |same| (same[0].start..same[0].end, same.iter().map(|w| w.share).sum::<f64>()),
            ));
        let duration = distinct.iter().map(|(time, share)| (time.end - time.start) * share).sum();
        Ok(Self { all, firsts, distinct, duration })
    }

    /// The positions of those of `trial` that reach into the closed range from `from` to `to`.
    #[inline]
    pub fn meeting(&self, trial: usize, from: f64, to: f64) -> Range<usize> {
        let first = self.firsts[trial];
        let own = &self.all[first..self.firsts[trial + 1]];
        let past = own.partition_point(|window| window.end < from);
        first + past..first + own.partition_point(|window| window.start <= to).max(past)
    }

    /// The position of the window that holds a scored event. Of two that touch, it is the later.
    pub fn holding(&self, trial: usize, time: f64) -> Option<usize> {
        self.meeting(trial, time, time).next_back()
    }

    /// The parts of `times` that lie in each window of `trial`, with its position.
    #[inline]
    pub fn parts(
        &self,
        trial: usize,
        times: Range<f64>,
    ) -> impl Iterator<Item = (usize, Range<f64>, f64)> {
        self.meeting(trial, times.start, times.end).filter_map(move |position| {
            let window = &self.all[position];
            let part = window.start.max(times.start)..window.end.min(times.end);
            (!part.is_empty()).then_some((position, part, window.share))
        })
    }
}
