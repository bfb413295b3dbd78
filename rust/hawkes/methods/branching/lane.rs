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

/// The events that a lane has drawn in a slab.
#[derive(Default)]
pub(super) struct Crop {
    pub events: Vec<Unborn>,
    /// Those from here on have an index into `events` as their parent.
    pub roots: usize,
}

#[derive(Default)]
pub(super) struct Lane {
    pub wheel: Wheel,
    /// The offspring that the current slab has after its end.
    pub later: Vec<Unborn>,
    children: Vec<Unborn>,
    breeder: Breeder,
}

impl Lane {
    /// Draws the events of lane `number` in `slab`, or returns false if they are too many.
    ///
    /// Nothing lasting changes until [`Self::commit`], so a slab can be tried again shorter.
    pub fn grow(&mut self, slab: &Slab, number: usize, crop: &mut Crop) -> Result<bool> {
        let (end, Crop { events, roots }) = (slab.span.end, crop);
        events.clear();
        self.later.clear();
        for (waiting, is_mixed) in self.wheel.reached(end) {
            if is_mixed {
                append_where(events, waiting, |time| time <= end);
            } else {
                events.extend_from_slice(waiting);
            }
            if events.len() > slab.capacity {
                return Ok(false);
            }
        }
        events.extend(slab.heirs.iter().skip(number).step_by(slab.lanes));
        slab.background.draw(slab.key, &slab.span, number, slab.lanes, events)?;
        *roots = events.len();

        let mut bred = 0;
        while bred < events.len() {
            let Some(room) = slab.capacity.checked_sub(events.len() + self.later.len()) else {
                return Ok(false);
            };
            let parents = &events[bred..events.len().min(bred + BATCH)];
            self.children.clear();
            if !self.breeder.breed(slab.model, parents, bred as i64, None, room, &mut self.children)
            {
                return Ok(false);
            }
            bred += parents.len();
            append_where(events, &self.children, |time| time <= end);
            append_where(&mut self.later, &self.children, |time| {
                (time > end) & (time <= slab.horizon)
            });
        }
        Ok(true)
    }

    /// Moves on to `end`, given the id of each of the slab's events.
    pub fn commit(&mut self, end: f64, id_of: impl Fn(usize) -> i64) {
        self.wheel.discard_through(end);
        self.later.iter_mut().for_each(|event| event.parent = id_of(event.parent as usize));
        self.wheel.insert(&self.later);
    }

    pub fn rest(&mut self) {
        *self = Self { wheel: std::mem::take(&mut self.wheel), ..Self::default() };
        self.wheel.shrink();
    }
}

/// Appends the events whose time is `wanted`, without a branch that depends on it.
#[inline]
fn append_where(kept: &mut Vec<Unborn>, events: &[Unborn], wanted: impl Fn(f64) -> bool) {
    let (start, mut count) = (kept.len(), 0);
    kept.extend_from_slice(events);
    let places = &mut kept[start..];
    for event in events {
        places[count] = *event;
        count += usize::from(wanted(event.time));
    }
    kept.truncate(start + count);
}
