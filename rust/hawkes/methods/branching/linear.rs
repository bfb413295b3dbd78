//! Branching for linear models, in which an event costs the same at any degree and node count.
//!
//! Time advances a slab at a time: lanes grow their families side by side, and then the slab is
//! sorted and given its ids.

use std::ops::Range;
use std::sync::Arc;

use super::OFFSPRING;
use super::lane::{Lane, Slab};
use super::order::Order;
use crate::engine::{Engine, Goal, Work, out_of_memory};
use crate::hawkes::Setup;
use crate::hawkes::methods::background::Background;
use crate::hawkes::methods::legacy::Heirs;
use crate::hawkes::methods::unborn::Unborn;
use crate::support::error::{Error, Result};
use crate::support::events::Events;
use crate::support::random::derive;
use crate::support::state::{Reader, Writer};
use crate::support::threads::{self, for_each};

/// The events per lane in a full slab. Fewer suit the caches, and more make threads wait less often.
const SLAB: f64 = 16_000.0;

/// The events in the first slab, whose rate is unknown, and in slabs drawn by a single thread.
const FIRST_SLAB: f64 = 4096.0;

/// Room for up to this many events is made ahead, as growing a list copies it while it is short.
const FORESEEN: f64 = 5e6;

/// The memory of this many events, a huge page of each column, is fetched at a time.
const TOUCHED: usize = 1 << 18;

/// Ranks within a slab are 32-bit.
const LARGEST_SLAB: f64 = 1e9;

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
    stretch: f64,
    lanes: Vec<Lane>,
    order: Order,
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
            stretch: 0.0,
            lanes: (0..lanes).map(|_| Lane::default()).collect(),
            order: Order::default(),
            work: Work::default(),
            setup,
        }
    }

    /// How many more offspring fit in memory, allowing for the copies made while they are filed.
    fn room(&self) -> f64 {
        let waiting: usize = self.lanes.iter().map(Lane::waiting).sum();
        self.setup.memory / (2 * size_of::<Unborn>()) as f64 - waiting as f64
    }

    fn explosion(&self) -> Error {
        out_of_memory(self.setup.clock.time(self.now))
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
        let mut outcomes: Vec<Result<bool>> = (0..lanes).map(|_| Ok(false)).collect();
        for_each(
            self.lanes.iter_mut().zip(&mut outcomes).enumerate(),
            |(number, (lane, outcome))| {
                *outcome = lane.grow(&slab, number);
            },
        );
        outcomes.into_iter().try_fold(true, |all, fits| Ok(fits? && all))
    }

    /// Appends the marks of the `count` events of the slab that has been sorted.
    fn write_marks(&self, count: usize, marks: &mut Vec<f64>) {
        let first = marks.len();
        marks.resize(first + count, 0.0);
        for (number, lane) in self.lanes.iter().enumerate() {
            let rank = self.order.ranks(number);
            for (index, event) in lane.events.iter().enumerate() {
                marks[first + rank(index) as usize] =
                    event.mark(&self.setup.model).0.unwrap_or(0.0);
            }
        }
    }

    /// Sorts the slab that has been grown, appends it to `events` and moves to its end.
    fn commit(&mut self, span: &Range<f64>, until: f64, events: &mut Events) -> Result<()> {
        let count: usize = self.lanes.iter().map(|lane| lane.events.len()).sum();
        let likely = count as f64 * (until - span.start) / (span.end - span.start);
        if events.time.capacity() < events.len() + count {
            events
                .reserve(count.max((1.25 * likely).min(FORESEEN) as usize), self.setup.ancestry)?;
        }
        if threads::in_pool() && events.len() / TOUCHED < (events.len() + count) / TOUCHED {
            events.touch((likely as usize).min(TOUCHED + count));
        }
        self.order.sort(&self.lanes, span);
        self.order.write(self.next_id, self.setup.ancestry, events);
        if self.setup.model.marks.is_some() {
            self.write_marks(count, &mut events.mark);
        }
        for_each(self.lanes.iter_mut().enumerate(), |(number, lane)| {
            let (first, rank) = (self.next_id, self.order.ranks(number));
            lane.commit(span.end, |index| first + rank(index));
        });
        self.next_id += count as i64;
        self.work.candidates += count as u64;
        self.now = span.end;
        Ok(())
    }
}

impl Engine for Linear {
    fn advance(&mut self, goal: Goal, events: &mut Events) -> Result<f64> {
        if self.now >= goal.until {
            return Ok(goal.until);
        }
        let lanes = self.lanes.len() as f64;
        let aim = if threads::in_pool() { SLAB * lanes } else { FIRST_SLAB };
        let aim = aim.max(self.background.least_stretch());
        let most = self.room().min(LARGEST_SLAB) / lanes;
        let aim = aim
            .min(goal.wanted.map_or(aim, |wanted| wanted as f64 + 16.0))
            .min((most / 2.0).max(1024.0));
        let end = (self.now + self.length).min(self.background.time_after(self.now, aim));
        let until = self.heirs.reach(self.now)?.min(goal.until);
        let span = self.now..end.max(self.now.next_up()).min(until);
        let length = span.end - span.start;

        let capacity = (4.0 * (aim + self.setup.model.unmarked_offspring_bound()))
            .max(self.stretch)
            .min(most)
            .max(0.0);
        if self.grow(&span, goal.end, capacity)? {
            let drawn: usize =
                self.lanes.iter().map(|lane| lane.events.len() + lane.later.len() / 4).sum();
            self.commit(&span, if goal.wanted.is_some() { span.end } else { until }, events)?;
            if span.end < until {
                self.length = length * (aim / drawn as f64).min(4.0);
            }
            self.stretch /= 2.0;
        } else if span.end > self.now.next_up() && most > aim {
            self.length = length / 8.0;
        } else if capacity < most {
            self.stretch = 4.0 * capacity;
        } else {
            return Err(self.explosion());
        }
        Ok(self.now)
    }

    fn rest(&mut self) {
        self.lanes.iter_mut().for_each(Lane::rest);
        self.order = Order::default();
    }

    fn bytes(&self) -> usize {
        self.lanes.iter().map(Lane::waiting).sum::<usize>() * size_of::<Unborn>()
            + self.heirs.bytes()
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
        let waiting = self
            .lanes
            .iter()
            .flat_map(|lane| lane.fresh.iter().chain(lane.wheel.due(f64::INFINITY)));
        self.heirs.save(writer, self.now);
        writer.put(&OFFSPRING, waiting.map(Unborn::row));
    }

    fn load(&mut self, reader: &mut Reader, now: f64, next_id: i64) -> Result<()> {
        (self.now, self.next_id) = (now, next_id);
        self.lanes.iter_mut().for_each(|lane| lane.wheel.discard_through(now));
        for (row, lane) in reader.rows(&OFFSPRING)?.zip((0..self.lanes.len()).cycle()) {
            self.lanes[lane].wheel.insert(Unborn::from_row(row, now, self.setup.model.n_nodes)?);
        }
        self.heirs.load(reader)
    }
}
