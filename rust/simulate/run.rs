//! A simulation in progress: replicates, threads, and pauses for the caller.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::engine::Work;
use super::options::Options;
use super::plan::{Model, Plan};
use super::replicate::Replicate;
use crate::error::{Error, Must, Result, show};
use crate::events::Events;
use crate::memory::reserve;
use crate::state::{Reader, State, Writer};
use crate::threads;

/// How long a call works on the caller's thread before it starts others.
const ALONE: Duration = Duration::from_micros(300);

/// When [`Run::advance`] hands back control, even if it has not finished.
#[derive(Clone, Copy, Debug)]
pub struct Pause {
    /// After about this long.
    pub after: Duration,
    /// Once about this many events are waiting to be taken.
    pub at_events: usize,
}

impl Pause {
    /// Only when finished.
    pub const NEVER: Self = Self { after: Duration::MAX, at_events: usize::MAX };
}

/// A simulation that can be advanced in steps. How it is cut has no effect on its events.
pub struct Run {
    plan: Plan,
    replicates: Vec<Replicate>,
    /// The elapsed time beyond which the run cannot go, once the caller has named one.
    end: f64,
    /// The events not yet taken. With a million replicates, adding them up would fill a pause.
    waiting: usize,
    /// Likewise the last goal, and how many replicates in a row from the first have met it.
    finished: (f64, usize),
}

impl Run {
    /// A run that has not started. It does not check that the model is stable.
    pub fn new(model: impl Into<Model>, options: Options) -> Result<Self> {
        let plan = Plan::new(model.into(), options)?;
        let (mut replicates, count) = (Vec::new(), plan.options.replicates);
        let (what, bytes) =
            (format!("{count} replicates"), count as f64 * size_of::<Replicate>() as f64);
        if bytes > plan.options.memory {
            return Err(Error::TooLarge { what, bytes });
        }
        reserve(&mut replicates, count, &what)?;
        replicates.resize_with(count, || Replicate::new(&plan));
        Ok(Self { plan, replicates, end: f64::INFINITY, waiting: 0, finished: (0.0, 0) })
    }

    /// The run that [`save`](Self::save) described, given its model and options.
    pub fn load(model: impl Into<Model>, options: Options, state: &State) -> Result<Self> {
        let mut run = Self::new(model, Options { history: Events::default(), ..options })?;
        let mut reader = Reader::new(state);
        for replicate in &mut run.replicates {
            *replicate = Replicate::load(&run.plan, &mut reader)?;
            run.waiting += replicate.events.len();
            reader.replicate += 1;
        }
        reader.finish().and(Ok(run))
    }

    /// The state of every replicate, with the events that have not been taken.
    pub fn save(&mut self) -> Result<State> {
        if self.end.is_finite() {
            return Err(Error::invalid(
                "the end of a run that is saved",
                "left open",
                show(self.end),
            ));
        }
        let mut writer = Writer::default();
        for replicate in &mut self.replicates {
            let before = replicate.events.len();
            let outcome = replicate.save(&self.plan, &mut writer);
            self.waiting += replicate.events.len() - before;
            outcome?;
            writer.replicate += 1;
        }
        Ok(writer.state)
    }

    /// Promises that the run will not go past `end`, which saves time and memory.
    pub fn end_at(&mut self, end: f64) {
        self.end = self.end.min(self.plan.clock.elapsed(end));
    }

    /// Simulates towards `until`. Returns whether every replicate got there or hit `max_events`.
    ///
    /// After an error the events so far can still be taken.
    pub fn advance(&mut self, until: f64, pause: Pause) -> Result<bool> {
        let elapsed =
            Must::Finite.check("the length of the run", self.plan.clock.elapsed(until))?;
        if until < self.plan.options.start || elapsed > self.end {
            return Err(Error::invalid(
                "until",
                "between the start and the end of the run",
                show(until),
            ));
        }
        let started = Instant::now();
        let threads = self.plan.options.threads;
        let alone = if threads > 1 { pause.after.min(ALONE) } else { pause.after };
        self.work_on(elapsed, 1, started, Pause { after: alone, ..pause })?;
        if threads > 1 && !self.has_reached(elapsed) && self.waiting() < pause.at_events {
            threads::with_pool(threads, || self.work_on(elapsed, threads, started, pause))?;
        }
        Ok(self.has_reached(elapsed))
    }

    fn has_reached(&mut self, until: f64) -> bool {
        self.first_unfinished(until) == self.replicates.len()
    }

    fn first_unfinished(&mut self, until: f64) -> usize {
        let known = if self.finished.0 == until { self.finished.1 } else { 0 };
        let more = self.replicates[known..].iter().take_while(|r| r.has_reached(until)).count();
        self.finished = (until, known + more);
        known + more
    }

    /// Lets each of `workers` take the next unfinished replicate, until it is time to pause.
    fn work_on(
        &mut self,
        until: f64,
        workers: usize,
        started: Instant,
        pause: Pause,
    ) -> Result<()> {
        let (waiting, stop) = (AtomicUsize::new(self.waiting()), AtomicBool::new(false));
        let (first, plan, end) = (self.first_unfinished(until), &self.plan, self.end);
        let mut outcomes = Vec::from_iter((0..workers.min(self.replicates.len())).map(|_| Ok(())));
        let unfinished = Mutex::new(
            (first..).zip(&mut self.replicates[first..]).filter(|(_, r)| !r.has_reached(until)),
        );
        let work = || {
            while let Some((number, replicate)) =
                unfinished.lock().ok().and_then(|mut rest| rest.next())
            {
                while !replicate.has_reached(until) {
                    if stop.load(Relaxed) {
                        return Ok(());
                    }
                    let before = replicate.events.len();
                    let outcome = replicate.advance(plan, number, until, end);
                    let added = replicate.events.len() - before;
                    let waiting = waiting.fetch_add(added, Relaxed) + added;
                    outcome?;
                    let bytes = (waiting * Events::BYTES) as f64;
                    if bytes > plan.options.memory {
                        return Err(Error::TooLarge {
                            what: format!("{waiting} events and more"),
                            bytes,
                        });
                    }
                    if waiting >= pause.at_events || started.elapsed() >= pause.after {
                        stop.store(true, Relaxed);
                    }
                }
            }
            Ok(())
        };
        threads::for_each(outcomes.iter_mut(), |outcome| {
            *outcome = work().inspect_err(|_| stop.store(true, Relaxed));
        });
        self.waiting = waiting.into_inner();
        outcomes.into_iter().collect()
    }

    /// Hands over the events up to `until`, a replicate after the other, and how many each has.
    pub fn take(&mut self, until: f64) -> Result<(Events, Vec<usize>)> {
        let counts: Vec<usize> = self
            .replicates
            .iter()
            .map(|r| r.events.time.partition_point(|&time| time <= until))
            .collect();
        let mut events = Events::default();
        if let [only] = &mut *self.replicates {
            events = only.events.take_through(until);
            events.shrink_to_fit();
        } else {
            events.reserve(counts.iter().sum(), self.plan.options.ancestry)?;
            self.replicates.iter_mut().for_each(|r| events.append(&r.events.take_through(until)));
        }
        self.waiting -= events.len();
        Ok((events, counts))
    }

    /// Hands over the state at each of the [samples](Options::samples) that a replicate has reached,
    /// one after the other, and how many each has reached.
    pub fn take_samples(&mut self) -> (Vec<f64>, Vec<usize>) {
        let values =
            self.replicates.iter_mut().flat_map(|r| std::mem::take(&mut r.values)).collect();
        (values, self.replicates.iter().map(|replicate| replicate.sampled).collect())
    }

    /// Undoes [`take`](Self::take), for a caller who could not use the events.
    pub fn put_back(&mut self, mut events: Events, counts: &[usize]) {
        for (replicate, &count) in self.replicates.iter_mut().zip(counts).rev() {
            let mut own = events.split_off(events.len().saturating_sub(count));
            self.waiting += own.len();
            own.append(&replicate.events);
            replicate.events = own;
        }
    }

    /// The number of events that have not been taken.
    pub fn waiting(&self) -> usize {
        debug_assert_eq!(
            self.waiting,
            self.replicates.iter().map(|r| r.events.len()).sum::<usize>()
        );
        self.waiting
    }

    /// The time up to which every replicate has been simulated.
    pub fn time(&self) -> f64 {
        let reached = earliest(self.replicates.iter());
        let time = self.plan.clock.time(reached);
        if self.plan.clock.elapsed(time) > reached { time.next_down() } else { time }
    }

    /// The last time up to which no more events will come, even from rounding.
    pub fn frontier(&self) -> f64 {
        let reached = earliest(self.replicates.iter().filter(|replicate| !replicate.cut_short));
        self.plan.clock.time(reached.next_up()).next_down()
    }

    /// The share of the work up to `until` that is done, by simulated time.
    pub fn progress(&self, until: f64) -> f64 {
        let until = self.plan.clock.elapsed(until);
        let share = |r: &Replicate| if r.has_reached(until) { 1.0 } else { r.reached / until };
        self.replicates.iter().map(share).sum::<f64>() / self.replicates.len() as f64
    }

    /// The number of replicates that `max_events` has stopped.
    pub fn cut_short(&self) -> usize {
        self.stopped().filter(|&stopped| stopped).count()
    }

    /// Whether it has stopped each one.
    pub fn stopped(&self) -> impl Iterator<Item = bool> {
        self.replicates.iter().map(|replicate| replicate.cut_short)
    }

    /// The number of events since the start, recorded or not.
    pub fn event_count(&self) -> u64 {
        self.replicates.iter().map(|replicate| replicate.count).sum()
    }

    /// The work done by all replicates, burn-in included.
    pub fn work(&self) -> Work {
        let mut work = Work::default();
        self.replicates.iter().for_each(|replicate| work += replicate.work());
        work
    }
}

fn earliest<'a>(replicates: impl Iterator<Item = &'a Replicate>) -> f64 {
    replicates.map(|replicate| replicate.reached).fold(f64::INFINITY, f64::min)
}
