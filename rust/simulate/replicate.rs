//! One replicate of a run: burn-in, the event limit and recording, for every method alike.

use super::engine::{Engine, Goal, Work};
use super::plan::Plan;
use crate::error::Result;
use crate::events::{Events, NO_PARENT};

pub(super) struct Replicate {
    /// Made on first use and dropped at the end, so that few of a million exist at once.
    engine: Option<Box<dyn Engine>>,
    /// No event is missing up to this elapsed time.
    pub reached: f64,
    last_event: f64,
    /// The events of the burn-in, by which all ids are lowered.
    burned: u64,
    /// The events since the start, recorded or not.
    pub count: u64,
    /// Whether `max_events` has ended this replicate. Then `reached` is its last event.
    pub cut_short: bool,
    pub work: Work,
    /// Those not yet taken, in the caller's time.
    pub events: Events,
}

impl Replicate {
    pub fn new() -> Self {
        let (work, events) = Default::default();
        Self {
            engine: None,
            reached: 0.0,
            last_event: 0.0,
            burned: 0,
            count: 0,
            cut_short: false,
            work,
            events,
        }
    }

    pub fn has_reached(&self, until: f64) -> bool {
        self.cut_short || self.reached >= until
    }

    /// Does a few milliseconds of work towards the elapsed time `until`.
    pub fn advance(&mut self, plan: &Plan, number: usize, until: f64, last: bool) -> Result<()> {
        let options = &plan.options;
        let start = plan.clock.elapsed(options.start);
        let burning = self.reached < start;
        let (limit, count) = match burning {
            true => (options.max_events.filter(|_| options.limit_burn_in), &mut self.burned),
            false => (options.max_events, &mut self.count),
        };
        let allowed = limit.map(|limit| limit.saturating_sub(*count));
        // One more than is allowed tells a run that was cut short from one that just fitted.
        let wanted = allowed.map(|allowed| allowed.saturating_add(1));
        let goal =
            Goal { until: if burning { start } else { until }, wanted, last: last && !burning };

        let engine = match &mut self.engine {
            Some(engine) => engine,
            empty => empty.insert(plan.engine(number)?),
        };
        let first = self.events.len();
        let outcome = engine.advance(goal, &mut self.events);
        self.work = engine.work();
        self.reached = self.reached.max(*outcome.as_ref().unwrap_or(&0.0));
        if let Some(allowed) =
            allowed.filter(|&allowed| (self.events.len() - first) as u64 > allowed)
        {
            let kept = first + allowed as usize;
            self.reached = if kept > first { self.events.time[kept - 1] } else { self.last_event };
            self.events.truncate(kept);
            self.cut_short = true;
        }
        self.last_event = self.events.time[first..].last().copied().unwrap_or(self.last_event);
        *count += (self.events.len() - first) as u64;
        if burning {
            self.events.truncate(first);
        }
        self.publish(plan, first);

        if self.cut_short || last && self.has_reached(until) {
            self.engine = None;
        } else if let Some(engine) =
            self.engine.as_mut().filter(|_| self.reached >= until && options.replicates > 1)
        {
            engine.rest();
        }
        if self.cut_short { Ok(()) } else { outcome.map(drop) }
    }

    /// Puts the rows from `first` on into the caller's terms.
    fn publish(&mut self, plan: &Plan, first: usize) {
        if let Some(record) = &plan.options.record {
            self.events.retain_from(first, |node| record.contains(node));
        }
        if plan.clock.origin != 0.0 {
            self.events.time[first..].iter_mut().for_each(|time| *time = plan.clock.time(*time));
        }
        if self.burned > 0 {
            let parents =
                self.events.parent.iter_mut().skip(first).filter(|parent| **parent != NO_PARENT);
            self.events.id[first..]
                .iter_mut()
                .chain(parents)
                .for_each(|id| *id -= self.burned as i64);
        }
    }
}
