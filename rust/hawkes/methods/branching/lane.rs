//! One thread's share of the families.

use std::ops::Range;

use super::family::Breeder;
use super::wheel::Wheel;
use crate::hawkes::Hawkes;
use crate::hawkes::methods::background::Background;
use crate::hawkes::methods::unborn::Unborn;
use crate::support::error::Result;

/// Parents are bred this many at a time, which keeps the scratch space in the first-level cache.
const BATCH: usize = 512;

/// A stretch of time `(span.start, span.end]` whose events are drawn together.
pub(super) struct Slab<'a> {
    pub model: &'a Hawkes,
    pub background: &'a Background,
    /// The offspring that the history has in it.
    pub heirs: &'a [Unborn],
    pub key: u64,
    pub span: Range<f64>,
    /// Offspring later than this are not needed.
    pub horizon: f64,
    /// The most events that a lane may draw.
    pub capacity: usize,
    pub lanes: usize,
}

#[derive(Default)]
pub(super) struct Lane {
    /// Offspring of the last slab. Most are due in the next one, and never see the wheel.
    pub fresh: Vec<Unborn>,
    pub wheel: Wheel,
    /// The events of the current slab. Those from `roots` on have an index here as their parent.
    pub events: Vec<Unborn>,
    pub roots: usize,
    /// Their offspring after the slab.
    pub later: Vec<Unborn>,
    children: Vec<Unborn>,
    breeder: Breeder,
}

impl Lane {
    /// The number of offspring that are not yet due.
    pub fn waiting(&self) -> usize {
        self.fresh.len() + self.wheel.len()
    }

    /// Draws this lane's events in `slab`, or returns false if they are too many.
    ///
    /// Nothing lasting changes until [`Self::commit`], so a slab can be tried again shorter.
    pub fn grow(&mut self, slab: &Slab, lane: usize) -> Result<bool> {
        let end = slab.span.end;
        self.events.clear();
        self.later.clear();
        let due = self.fresh.iter().filter(|event| event.time <= end).chain(self.wheel.due(end));
        due.take(slab.capacity + 1).for_each(|event| self.events.push(*event));
        self.events.extend(slab.heirs.iter().skip(lane).step_by(slab.lanes));
        slab.background.draw(slab.key, &slab.span, lane, slab.lanes, &mut self.events)?;
        self.roots = self.events.len();

        let mut bred = 0;
        while bred < self.events.len() {
            let Some(room) = slab.capacity.checked_sub(self.events.len() + self.later.len()) else {
                return Ok(false);
            };
            let parents = bred..self.events.len().min(bred + BATCH);
            self.children.clear();
            let batch = &self.events[parents.clone()];
            if !self.breeder.breed(slab.model, batch, bred as i64, None, room, &mut self.children) {
                return Ok(false);
            }
            append_where(&mut self.events, &self.children, |time| time <= end);
            append_where(&mut self.later, &self.children, |time| {
                (time > end) & (time <= slab.horizon)
            });
            bred = parents.end;
        }
        Ok(true)
    }

    /// Moves on to `end`, given the id of each of the slab's events.
    pub fn commit(&mut self, end: f64, id_of: impl Fn(usize) -> i64) {
        self.wheel.discard_through(end);
        self.fresh
            .iter()
            .filter(|event| event.time > end)
            .for_each(|event| self.wheel.insert(*event));
        self.later.iter_mut().for_each(|event| event.parent = id_of(event.parent as usize));
        std::mem::swap(&mut self.fresh, &mut self.later);
    }

    pub fn rest(&mut self) {
        let (fresh, wheel) = (self.fresh.clone(), std::mem::take(&mut self.wheel));
        *self = Self { fresh, wheel, ..Self::default() };
    }
}

/// Appends the events whose time is `wanted`, without a branch that depends on it.
#[inline]
fn append_where(kept: &mut Vec<Unborn>, events: &[Unborn], wanted: impl Fn(f64) -> bool) {
    let mut length = kept.len();
    kept.extend_from_slice(events);
    for event in events {
        kept[length] = *event;
        length += usize::from(wanted(event.time));
    }
    kept.truncate(length);
}
