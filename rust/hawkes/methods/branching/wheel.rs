//! A hierarchical timing wheel for the offspring that are not yet due.
//!
//! Positive floats sort like their bits. An event waits at the level of the highest digit in which
//! its bits differ from those of the present, so filing it is O(1) on any time scale, and it moves
//! down at most once per level.

use crate::hawkes::methods::unborn::Unborn;

const DIGIT: u32 = 6;
const SLOTS: usize = 1 << DIGIT;

/// A slot keeps its events in chunks, so that emptying a huge one frees memory as it goes.
type Slot = Vec<Vec<Unborn>>;
const CHUNK: usize = 1024;

#[derive(Default)]
pub(super) struct Wheel {
    now: u64,
    /// A level gets its slots when it is first used.
    levels: [Vec<Slot>; u64::BITS.div_ceil(DIGIT) as usize],
    len: usize,
}

impl Wheel {
    pub fn len(&self) -> usize {
        self.len
    }

    /// `event` must be later than the last time given to [`Self::discard_through`].
    #[inline]
    pub fn insert(&mut self, event: Unborn) {
        let bits = event.time.to_bits();
        let level = ((bits ^ self.now) | 1).ilog2() / DIGIT;
        let slots = &mut self.levels[level as usize];
        if slots.is_empty() {
            slots.resize(SLOTS, Vec::new());
        }
        let slot = &mut slots[(bits >> (level * DIGIT)) as usize % SLOTS];
        match slot.last_mut() {
            Some(chunk) if chunk.len() < CHUNK => chunk.push(event),
            full => {
                let mut chunk = Vec::with_capacity(if full.is_some() { CHUNK } else { 4 });
                chunk.push(event);
                slot.push(chunk);
            }
        }
        self.len += 1;
    }

    /// How many of the slots of `level` can hold an event at or before `time`.
    fn reached(&self, level: usize, time: f64) -> usize {
        let shift = level as u32 * DIGIT;
        let first = (self.now >> shift) & !(SLOTS as u64 - 1);
        ((time.to_bits() >> shift) - first + 1).min(self.levels[level].len() as u64) as usize
    }

    /// The events at or before `time`, in no order.
    pub fn due(&self, time: f64) -> impl Iterator<Item = &Unborn> {
        let slots = (0..self.levels.len())
            .flat_map(move |level| &self.levels[level][..self.reached(level, time)]);
        slots.flatten().flatten().filter(move |event| event.time <= time)
    }

    /// Drops the events at or before `time`, which becomes the present.
    pub fn discard_through(&mut self, time: f64) {
        let reached: [_; 11] = std::array::from_fn(|level| self.reached(level, time));
        self.now = time.to_bits();
        // Events only move down, to levels that have been cleared already.
        for (level, reached) in reached.into_iter().enumerate() {
            for slot in 0..reached {
                for chunk in std::mem::take(&mut self.levels[level][slot]) {
                    self.len -= chunk.len();
                    chunk
                        .into_iter()
                        .filter(|event| event.time > time)
                        .for_each(|event| self.insert(event));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn gaps() -> impl Strategy<Value = f64> {
        (-17.0..3.0).prop_map(|exponent| 10f64.powf(exponent))
    }

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(256))]

        #[test]
        fn matches_a_list(rounds in prop::collection::vec((prop::collection::vec(gaps(), 0..30), gaps()), 0..30)) {
            let (mut wheel, mut list, mut now) = (Wheel::default(), Vec::new(), 0f64);
            for (delays, step) in rounds {
                for delay in delays {
                    let time = (now + delay).max(now.next_up());
                    wheel.insert(Unborn { time, node: 0, parent: 0, key: 0 });
                    list.push(time);
                }
                now += step;
                list.sort_by(f64::total_cmp);
                let mut due = Vec::from_iter(wheel.due(now).map(|event| event.time));
                due.sort_by(f64::total_cmp);
                prop_assert_eq!(due, Vec::from_iter(list.extract_if(.., |time| *time <= now)));
                wheel.discard_through(now);
                prop_assert_eq!(wheel.len(), list.len());
            }
        }
    }
}
