//! A hierarchical timing wheel for the offspring that are not yet due.
//!
//! Positive floats sort like their bits. An event waits at the level of the highest digit in which
//! its bits differ from those of the present, so filing it is O(1) on any time scale, and it moves
//! down at most once per level. It stops at the level whose slots are shorter than a step.

use std::mem::{replace, take};

use crate::hawkes::methods::unborn::Unborn;

const DIGIT: u32 = 6;
const SLOTS: usize = 1 << DIGIT;
const LEVELS: usize = u64::BITS.div_ceil(DIGIT) as usize;

/// Slots hold their events in chunks of this many, which pass from one slot to another.
const CHUNK: usize = 256;

#[derive(Clone, Default)]
struct Slot {
    open: Vec<Unborn>,
    full: Vec<Vec<Unborn>>,
}

#[derive(Default)]
pub(super) struct Wheel {
    /// The bits of the present, and by how much they grew in the last step.
    now: u64,
    step: u64,
    /// Up to a chunk of events are not worth filing. A run may have a million wheels with so few.
    loose: Vec<Unborn>,
    /// A level gets its slots when it is first used.
    levels: [Vec<Slot>; LEVELS],
    spare: Vec<Vec<Unborn>>,
    len: usize,
}

/// The level of the highest digit of `bits`.
#[inline]
fn level_of(bits: u64) -> u32 {
    (bits | 1).ilog2() / DIGIT
}

impl Wheel {
    pub fn len(&self) -> usize {
        self.len
    }

    /// The `events` must be later than the last time given to [`Self::discard_through`].
    pub fn insert(&mut self, events: &[Unborn]) {
        self.len += events.len();
        if self.len > CHUNK { self.file(events) } else { self.loose.extend_from_slice(events) }
    }

    fn file(&mut self, events: &[Unborn]) {
        let Self { now, step, ref mut levels, ref mut spare, .. } = *self;
        for event in events {
            let bits = event.time.to_bits();
            let level = level_of((bits ^ now) | step);
            let slots = &mut levels[level as usize];
            if slots.is_empty() {
                slots.resize(SLOTS, Slot::default());
            }
            let slot = &mut slots[(bits >> (level * DIGIT)) as usize % SLOTS];
            if slot.open.len() == slot.open.capacity() {
                slot.renew(spare);
            }
            slot.open.push(*event);
        }
    }

    /// The slot of `level` that `time` falls in, or [`SLOTS`] if it is beyond the last.
    fn slot_of(&self, level: usize, time: f64) -> usize {
        let shift = level as u32 * DIGIT;
        let first = (self.now >> shift) & !(SLOTS as u64 - 1);
        ((time.to_bits() >> shift) - first).min(SLOTS as u64) as usize
    }

    /// Lists that hold all events at or before `time`, each with whether it may hold later ones.
    pub fn reached(&self, time: f64) -> impl Iterator<Item = (&[Unborn], bool)> {
        let filed = self.levels.iter().enumerate().flat_map(move |(level, slots)| {
            let last = self.slot_of(level, time);
            slots.iter().take(last + 1).enumerate().flat_map(move |(index, slot)| {
                slot.full.iter().chain([&slot.open]).map(move |chunk| (&chunk[..], index == last))
            })
        });
        filed.chain([(&self.loose[..], true)]).filter(|(events, _)| !events.is_empty())
    }

    pub fn iter(&self) -> impl Iterator<Item = &Unborn> {
        self.reached(f64::INFINITY).flat_map(|(events, _)| events)
    }

    /// Drops the events at or before `time`, which becomes the present.
    pub fn discard_through(&mut self, time: f64) {
        let reached: [_; LEVELS] = std::array::from_fn(|level| self.slot_of(level, time));
        self.len -= self.loose.extract_if(.., |event| event.time <= time).count();
        // A step from 0 spans most floats, and says nothing of the next.
        self.step = if self.now == 0 { 0 } else { time.to_bits() - self.now };
        self.now = time.to_bits();
        // Events that are filed again go to a level that has been cleared, or to its slot `last`.
        for (level, last) in reached.into_iter().enumerate() {
            for index in 0..self.levels[level].len().min(last + 1) {
                let Slot { open, full } = take(&mut self.levels[level][index]);
                for mut chunk in full.into_iter().chain([open]) {
                    self.len -= chunk.len();
                    if index == last {
                        chunk.retain(|event| event.time > time);
                        self.len += chunk.len();
                        self.file(&chunk);
                    }
                    self.recycle(chunk);
                }
            }
        }
    }

    fn recycle(&mut self, mut chunk: Vec<Unborn>) {
        if chunk.capacity() == CHUNK && self.spare.len() < 4 * SLOTS + self.len / CHUNK {
            chunk.clear();
            self.spare.push(chunk);
        }
    }

    /// Frees the memory that holds no event.
    pub fn shrink(&mut self) {
        if self.len <= CHUNK {
            self.loose = self.iter().copied().collect();
            self.levels = Default::default();
        }
        self.spare = Vec::new();
        self.loose.shrink_to_fit();
        // Shrinking a chunk in place would leave a hole too small for the next wheel's chunks.
        self.levels.iter_mut().flatten().for_each(|slot| slot.open = slot.open.clone());
    }
}

impl Slot {
    #[cold]
    fn renew(&mut self, spare: &mut Vec<Vec<Unborn>>) {
        let empty = spare.pop().unwrap_or_else(|| Vec::with_capacity(CHUNK));
        let last = replace(&mut self.open, empty);
        if last.len() < CHUNK { self.open.extend(last) } else { self.full.push(last) }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn gaps() -> impl Strategy<Value = f64> {
        (-17.0..3.0).prop_map(|exponent| 10f64.powf(exponent))
    }

    /// The delays of new events, the next step, and whether a rest follows.
    fn rounds() -> impl Strategy<Value = (Vec<f64>, f64, bool)> {
        (prop::collection::vec(gaps(), 0..400), gaps(), any::<bool>())
    }

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(48))]

        #[test]
        fn matches_a_list(rounds in prop::collection::vec(rounds(), 0..30)) {
            let (mut wheel, mut list, mut now) = (Wheel::default(), Vec::new(), 0f64);
            for (delays, step, rests) in rounds {
                let later = |delay: f64| (now + delay).max(now.next_up());
                let end = later(step);
                let times = Vec::from_iter(delays.into_iter().map(later).chain([end, end.next_up()]));
                let event = |&time: &f64| Unborn { time, node: 0, parent: 0, key: 0 };
                wheel.insert(&Vec::from_iter(times.iter().map(event)));
                list.extend(times);
                now = end;
                list.sort_by(f64::total_cmp);
                let mut due = Vec::new();
                for (events, is_mixed) in wheel.reached(now) {
                    due.extend(events.iter().map(|e| e.time).filter(|&t| !is_mixed || t <= now));
                }
                due.sort_by(f64::total_cmp);
                prop_assert_eq!(due, Vec::from_iter(list.extract_if(.., |time| *time <= now)));
                wheel.discard_through(now);
                if rests {
                    wheel.shrink();
                }
                prop_assert_eq!((wheel.len(), wheel.iter().count()), (list.len(), list.len()));
            }
        }
    }
}
