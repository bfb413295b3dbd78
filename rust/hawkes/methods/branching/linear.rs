//! Branching for linear models, in which an event costs the same at any degree and node count.
//!
//! Time advances a slab at a time: lanes grow their families side by side, and then the slab is
//! sorted and given its ids.

use std::ops::Range;
use std::sync::Arc;

use super::OFFSPRING;
use super::lane::{Lane, Slab};
use super::order::{MOST_EVENTS, MOST_LANES, Part, Share};
use crate::engine::{Engine, Goal, Work, out_of_memory};
use crate::hawkes::Setup;
use crate::hawkes::methods::background::Background;
use crate::hawkes::methods::legacy::Heirs;
use crate::hawkes::methods::unborn::Unborn;
use crate::support::error::Result;
use crate::support::events::Events;
use crate::support::random::derive;
use crate::support::state::{Reader, Writer};
use crate::support::threads::{self, in_step};

/// The events per lane in a full slab. Fewer suit the caches, and more make threads wait less often.
const SLAB: f64 = 16_000.0;

/// The events in a slab before a run has started its threads, if it ever does.
const SMALL_SLAB: f64 = 4096.0;

/// Room for up to this many events is made ahead, as growing a list may copy it.
const FORESEEN: f64 = 2.5e7;

/// The memory of this many events, a huge page of each column, is fetched at a time.
const TOUCHED: usize = 1 << 18;

pub(in crate::hawkes::methods) struct Linear {
    setup: Arc<Setup>,
    background: Arc<Background>,
    heirs: Heirs,
    key: u64,
    now: f64,
    next_id: i64,
    /// The length of time that the next slab should cover.
    length: f64,
    /// The events that a lane may draw in a slab, if the shortest slab needed more than usual.
    least_capacity: f64,
    lanes: Vec<Lane>,
    /// One of each for every lane, unless the engine is at rest.
    shares: Vec<Share>,
    parts: Vec<Part>,
    /// The most offspring that an event has on average, if its gain is 1.
    fertility: f64,
    /// The rows of the result whose memory has been fetched.
    touched: usize,
    work: Work,
}

impl Linear {
    pub fn new(
        setup: Arc<Setup>,
        background: Arc<Background>,
        heirs: Heirs,
        key: u64,
        lanes: usize,
    ) -> Self {
        Self {
            background,
            heirs,
            key: derive(key, 0),
            now: 0.0,
            next_id: setup.first_id,
            length: f64::INFINITY,
            least_capacity: 0.0,
            lanes: (0..lanes.min(MOST_LANES)).map(|_| Lane::default()).collect(),
            shares: Vec::new(),
            parts: Vec::new(),
            fertility: setup.model.unmarked_offspring_bound(),
            touched: 0,
            work: Work::default(),
            setup,
        }
    }

    /// The number of offspring that are not yet due.
    fn waiting(&self) -> usize {
        self.lanes.iter().map(|lane| lane.wheel.len()).sum()
    }

    /// Besides those that wait, and allowing for the copies made while they are filed.
    fn offspring_that_fit(&self) -> f64 {
        self.setup.memory / (2 * size_of::<Unborn>()) as f64 - self.waiting() as f64
    }

    /// The events that the next slab should have, if a lane can hold at `most` so many.
    fn aim(&self, goal: Goal, most: f64) -> f64 {
        let aim = if threads::in_pool() { SLAB * self.lanes.len() as f64 } else { SMALL_SLAB };
        let wanted = goal.wanted.map_or(f64::INFINITY, |wanted| wanted as f64 + 16.0);
        aim.max(self.background.least_stretch()).min(wanted).min((most / 2.0).max(1024.0))
    }

    /// Draws the events of `span`, or returns false if a lane would hold more than `capacity`.
    fn grow(&mut self, span: &Range<f64>, horizon: f64, capacity: f64) -> Result<bool> {
        let lanes = self.lanes.len();
        let heirs = self.heirs.within(span);
        if self.background.expected(span) + heirs.len() as f64 > capacity * lanes as f64 {
            return Ok(false);
        }
        let (model, background, key) = (&self.setup.model, &*self.background, self.key);
        let slab = Slab {
            model,
            background,
            heirs,
            key,
            span: span.clone(),
            horizon,
            capacity: capacity as usize,
            lanes,
        };
        self.shares.resize_with(lanes, Share::default);
        let mut outcomes: Vec<Result<bool>> = (0..lanes).map(|_| Ok(false)).collect();
        let steps = self.lanes.iter_mut().zip(&mut self.shares).zip(&mut outcomes);
        in_step(steps.enumerate(), |(number, ((lane, share), outcome))| {
            *outcome = lane.grow(&slab, number, &mut share.crop);
            if matches!(outcome, Ok(true)) {
                share.deal(number, lanes, span);
            }
        });
        outcomes.into_iter().try_fold(true, |all, fits| Ok(fits? && all))
    }

    /// Appends the marks of the `count` events of the slab that has been sorted.
    fn write_marks(&self, count: usize, marks: &mut Vec<f64>) {
        let first = marks.len();
        marks.resize(first + count, 0.0);
        for share in &self.shares {
            for (index, event) in share.crop.events.iter().enumerate() {
                marks[first + share.rank(index) as usize] =
                    event.mark(&self.setup.model).0.unwrap_or(0.0);
            }
        }
    }

    /// Gets the memory for `count` more events, which about `to_come` are to follow.
    fn make_room(&mut self, count: usize, to_come: f64, events: &mut Events) -> Result<()> {
        let needed = events.len() + count;
        if events.time.capacity() < needed {
            // The rate may yet rise. In one large list, room that is not written takes no memory.
            let rise =
                if self.setup.is_shared { 1.0 } else { 1.0 / (1.0 - self.fertility.min(0.75)) };
            let most = FORESEEN.min(self.setup.memory / (8 * Events::BYTES) as f64);
            events
                .reserve(count + (1.25 * rise * to_come).min(most) as usize, self.setup.ancestry)?;
            self.touched = 0;
        }
        events.reserve(count, self.setup.ancestry)?;
        if threads::in_pool() && self.touched < needed && to_come > count as f64 {
            let rows = count + TOUCHED.min(to_come as usize);
            events.touch(rows);
            self.touched = events.len() + rows;
        }
        Ok(())
    }

    /// Sorts the `count` events that have been grown, appends them to `events` and moves to `end`.
    fn commit(&mut self, count: usize, end: f64, events: &mut Events) {
        let (shares, first, ancestry) = (&self.shares, self.next_id, self.setup.ancestry);
        self.parts.resize_with(shares.len(), Part::default);
        in_step(self.parts.iter_mut().enumerate(), |(number, part)| part.sort(number, shares));
        let mut room = events.room();
        let steps = self.parts.iter().map(|part| (part, room.take(part.len())));
        in_step(steps.zip(self.lanes.iter_mut().zip(shares)), |((part, room), (lane, share))| {
            part.write(shares, first, ancestry, room);
            lane.commit(end, |index| first + share.rank(index));
        });
        // SAFETY: there is a part for each lane, and they have filled one stretch after another.
        unsafe { events.occupy(self.parts.iter().map(Part::len).sum(), ancestry) };
        if self.setup.model.marks.is_some() {
            self.write_marks(count, &mut events.mark);
        }
        self.next_id += count as i64;
        self.work.candidates += count as u64;
        self.now = end;
    }
}

impl Engine for Linear {
    fn advance(&mut self, goal: Goal, events: &mut Events) -> Result<f64> {
        if self.now >= goal.until {
            return Ok(goal.until);
        }
        let most = self.offspring_that_fit().min(MOST_EVENTS as f64) / self.lanes.len() as f64;
        let aim = self.aim(goal, most);
        let end = (self.now + self.length).min(self.background.time_after(self.now, aim));
        let until = self.heirs.reach(self.now)?.min(goal.until);
        let span = self.now..end.max(self.now.next_up()).min(until);
        let length = span.end - span.start;

        let capacity = (4.0 * (aim + self.fertility)).max(self.least_capacity).min(most).max(0.0);
        if self.grow(&span, goal.end, capacity)? {
            let count: usize = self.shares.iter().map(|share| share.crop.events.len()).sum();
            let later: usize = self.lanes.iter().map(|lane| lane.later.len()).sum();
            let to_come = count as f64 * ((until - span.end) / length).min(f64::MAX);
            self.make_room(count, if goal.wanted.is_some() { 0.0 } else { to_come }, events)?;
            self.commit(count, span.end, events);
            if span.end < until {
                self.length = length * (aim / (count + later / 4) as f64).min(4.0);
            }
            self.least_capacity /= 2.0;
        } else if span.end > self.now.next_up() && most > aim {
            self.length = length / 8.0;
        } else if capacity < most {
            self.least_capacity = 4.0 * capacity;
        } else {
            return Err(out_of_memory(self.setup.clock.time(self.now)));
        }
        Ok(self.now)
    }

    fn rest(&mut self) {
        self.lanes.iter_mut().for_each(Lane::rest);
        (self.shares, self.parts) = Default::default();
    }

    fn bytes(&self) -> usize {
        self.waiting() * size_of::<Unborn>() + self.heirs.bytes()
    }

    fn work(&self) -> Work {
        Work { updates: self.heirs.drawn, ..self.work }
    }

    fn complete(&self) -> f64 {
        self.now
    }

    fn next_id(&self) -> i64 {
        self.next_id
    }

    fn save(&self, writer: &mut Writer) {
        let waiting = self.lanes.iter().flat_map(|lane| lane.wheel.iter());
        self.heirs.save(writer, self.now);
        writer.put(&OFFSPRING, waiting.map(Unborn::row));
    }

    fn load(&mut self, reader: &mut Reader, now: f64, next_id: i64) -> Result<()> {
        (self.now, self.next_id) = (now, next_id);
        self.lanes.iter_mut().for_each(|lane| lane.wheel.discard_through(now));
        for (row, lane) in reader.rows(&OFFSPRING)?.zip((0..self.lanes.len()).cycle()) {
            self.lanes[lane].wheel.insert(&[Unborn::from_row(row, now, self.setup.model.n_nodes)?]);
        }
        self.heirs.load(reader)
    }
}
