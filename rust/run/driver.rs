//! A simulation in progress: replicates, threads, and pauses for the caller.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::plan::Plan;
use super::replicate::Replicate;
use crate::engine::{Options, Simulable, Work};
use crate::support::error::{Error, Must, Result, show};
use crate::support::events::Events;
use crate::support::memory::reserve;
use crate::support::state::{Reader, State, Writer};
use crate::support::threads;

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
    /// Likewise the memory that their engines hold.
    held: usize,
    /// Likewise the last goal, and how many replicates in a row from the first have met it.
    finished: (f64, usize),
}

impl Run {
    /// A run that has not started. It does not check that the model is stable.
    pub fn new(model: impl Simulable, options: Options) -> Result<Self> {
        let plan = Plan::new(model, options)?;
        let (mut replicates, count) = (Vec::new(), plan.options.replicates);
        let (what, bytes) =
            (format!("{count} replicates"), count as f64 * size_of::<Replicate>() as f64);
        if bytes > plan.options.memory {
            return Err(Error::TooLarge { what, bytes });
        }
        reserve(&mut replicates, count, &what)?;
        replicates.resize_with(count, || Replicate::new(&plan));
        Ok(Self { plan, replicates, end: f64::INFINITY, waiting: 0, held: 0, finished: (0.0, 0) })
    }

    /// The run that [`save`](Self::save) described, given its model and options.
    pub fn load(model: impl Simulable, options: Options, state: &State) -> Result<Self> {
        let mut run = Self::new(model, Options { history: Events::default(), ..options })?;
        let mut reader = Reader::new(state);
        for replicate in &mut run.replicates {
            *replicate = Replicate::load(&run.plan, &mut reader)?;
            run.waiting += replicate.events.len();
            run.held += replicate.bytes();
            check_held(&run.plan, run.held, reader.replicate)?;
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
            let (before, bytes) = (replicate.events.len(), replicate.bytes());
            let outcome = replicate.save(&self.plan, &mut writer);
            self.held = self.held + replicate.bytes() - bytes;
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
        let held = AtomicUsize::new(self.held);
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
                    check_held(plan, held.load(Relaxed), number)?;
                    let (before, bytes) = (replicate.events.len(), replicate.bytes());
                    let outcome = replicate.advance(plan, number, until, end);
                    held.fetch_add(replicate.bytes().wrapping_sub(bytes), Relaxed);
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
        (self.waiting, self.held) = (waiting.into_inner(), held.into_inner());
        outcomes.into_iter().collect()
    }

    /// Hands over the events up to `until`, a replicate after the other, and how many each has.
    pub fn take(&mut self, until: f64) -> Result<(Events, Vec<usize>)> {
        let counts = self.count(&[until]);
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

    /// How many events that have not been taken are at or before each of `times`, a replicate
    /// after the other.
    pub fn count(&self, times: &[f64]) -> Vec<usize> {
        let replicates = self.replicates.iter();
        replicates.flat_map(|r| times.iter().map(|&time| r.events.count_through(time))).collect()
    }

    /// Drops the events up to `until`.
    pub fn discard(&mut self, until: f64) {
        self.waiting -= self.count(&[until]).iter().sum::<usize>();
        match &mut *self.replicates {
            // New memory for each batch would have to be cleared by the system.
            [only] => only.events.discard_through(until),
            all => all.iter_mut().for_each(|r| drop(r.events.take_through(until))),
        }
    }

    /// Hands over the state at each of the [samples](Options::samples) that a replicate has reached,
    /// one after the other, and how many each has reached.
    pub fn take_samples(&mut self) -> (Vec<f64>, Vec<usize>) {
        let values =
            self.replicates.iter_mut().flat_map(|r| std::mem::take(&mut r.values)).collect();
        (values, self.replicates.iter().map(|replicate| replicate.sampled).collect())
    }

    /// What the probes of each replicate have noted since the start.
    pub fn probed(&self) -> impl Iterator<Item = &[f64]> {
        self.replicates.iter().map(|replicate| &replicate.probed[..])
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

/// Refuses to go on with replicate `number` if the engines together hold too much. Each watches
/// only its own memory, and a run with no end keeps them all.
fn check_held(plan: &Plan, held: usize, number: usize) -> Result<()> {
    let count = plan.options.replicates;
    if count == 1 || held as f64 <= plan.options.memory {
        return Ok(());
    }
    let bytes = held as f64 * count as f64 / (number + 1) as f64;
    Err(Error::TooLarge { what: format!("keeping the state of {count} replicates at once"), bytes })
}

fn earliest<'a>(replicates: impl Iterator<Item = &'a Replicate>) -> f64 {
    replicates.map(|replicate| replicate.reached).fold(f64::INFINITY, f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hawkes::{Baseline, Hawkes};

    const REPLICATES: usize = 40;
    const AT_ONCE: Pause = Pause { after: Duration::ZERO, at_events: usize::MAX };

    fn model() -> Hawkes {
        Hawkes::new(1, Baseline::Uniform(5.0)).unwrap()
    }

    fn options(threads: usize) -> Options {
        Options { replicates: REPLICATES, threads, ..Options::default() }
    }

    /// Otherwise the pauses of a run would cost the square of its replicates.
    #[test]
    fn a_finished_replicate_is_not_looked_at_again() {
        for threads in [1, 2] {
            let mut run = Run::new(model(), options(threads)).unwrap();
            while !run.replicates[0].has_reached(1.0) {
                assert!(!run.advance(1.0, AT_ONCE).unwrap());
            }
            // A scan from the start would now find it unfinished, and advance it.
            let reached = std::mem::take(&mut run.replicates[0].reached);
            assert!((0..10 * REPLICATES).any(|_| run.advance(1.0, AT_ONCE).unwrap()));
            assert_eq!(run.replicates[0].reached, 0.0);
            assert!(run.replicates[1..].iter().all(|replicate| replicate.has_reached(1.0)));

            // A later goal concerns them all again.
            run.replicates[0].reached = reached;
            assert!(run.advance(2.0, Pause::NEVER).unwrap());
            assert!(run.replicates.iter().all(|replicate| replicate.has_reached(2.0)));
        }
    }

    #[test]
    fn the_tally_of_waiting_events_stays_right() {
        let tally = |run: &Run| {
            assert_eq!(run.waiting, run.replicates.iter().map(|r| r.events.len()).sum::<usize>());
            run.waiting
        };
        let mut run = Run::new(model(), options(2)).unwrap();
        while !run.advance(2.0, AT_ONCE).unwrap() {
            tally(&run);
        }
        let all = tally(&run);
        let (events, counts) = run.take(1.0).unwrap();
        assert!((1..all).contains(&events.len()));
        assert_eq!(tally(&run), all - events.len());
        run.put_back(events, &counts);
        assert_eq!(tally(&run), all);
        let state = run.save().unwrap();
        assert_eq!(tally(&Run::load(model(), options(2), &state).unwrap()), tally(&run));
    }
}
