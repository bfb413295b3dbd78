//! The scheduler of Mascart, Muzy and Reynaud-Bouret (section 3): values ordered by time.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::{AddAssign, Bound};

/// A time with a total order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Time(i64);

impl Time {
    #[inline]
    pub fn new(time: f64) -> Self {
        // Adding 0 turns -0 into 0, so that the two merge.
        Self(Self::flip_negatives((time + 0.0).to_bits() as i64))
    }

    #[inline]
    pub fn get(self) -> f64 {
        f64::from_bits(Self::flip_negatives(self.0) as u64)
    }

    /// Makes the bits of floats sort as integers. It is its own inverse.
    #[inline]
    fn flip_negatives(bits: i64) -> i64 {
        bits ^ ((bits >> 63) & i64::MAX)
    }
}

impl Ord for Time {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Time {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// An item of a [`BinaryHeap`](std::collections::BinaryHeap) that gives the earliest first.
#[derive(Clone)]
pub(crate) struct Due<T> {
    pub time: f64,
    /// Orders items with one time.
    pub tie: u64,
    pub item: T,
}

impl<T> Ord for Due<T> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other.time.total_cmp(&self.time).then(other.tie.cmp(&self.tie))
    }
}

impl<T> PartialOrd for Due<T> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Due<T> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<T> Eq for Due<T> {}

/// At most one value per time; values that meet at one time are added.
///
/// Holding the increments of a piecewise-constant function, it represents that function.
///
/// ```
/// use sparsehawk::scheduler::Scheduler;
///
/// let mut rate = Scheduler::from_iter([(0.0, 10.0)]);
/// let mut pulse = Scheduler::from_iter([(0.0, 5.0), (0.5, -5.0)]);
/// pulse.shift(1.0);
/// rate.piecewise_sum(pulse);
/// rate.piecewise_prune(1.25);
/// assert_eq!(Vec::from_iter(rate.iter()), [(1.25, &15.0), (1.5, &-5.0)]);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Scheduler<V>(BTreeMap<Time, V>);

impl<V> Default for Scheduler<V> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<V: AddAssign> Scheduler<V> {
    /// The number of distinct times.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether nothing is scheduled.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The entries in time order. The paper's `Q[i]` is `iter().nth(i)`.
    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (f64, &V)> {
        self.0.iter().map(|(time, value)| (time.get(), value))
    }

    /// The earliest entry.
    #[inline]
    pub fn first(&self) -> Option<(f64, &V)> {
        let (time, value) = self.0.first_key_value()?;
        Some((time.get(), value))
    }

    /// Inserts `value`, or adds it to the one already at `time`.
    #[inline]
    pub fn insert(&mut self, time: f64, value: V) {
        match self.0.entry(Time::new(time)) {
            Entry::Occupied(mut entry) => *entry.get_mut() += value,
            Entry::Vacant(entry) => drop(entry.insert(value)),
        }
    }

    /// Removes the value at `time`.
    pub fn remove(&mut self, time: f64) -> Option<V> {
        self.0.remove(&Time::new(time))
    }

    /// Removes the earliest entry.
    pub fn remove_first(&mut self) -> Option<(f64, V)> {
        let (time, value) = self.0.pop_first()?;
        Some((time.get(), value))
    }

    /// Removes the entries at or before `time`, handing each value to `removed` in order.
    #[inline]
    pub fn prune(&mut self, time: f64, mut removed: impl FnMut(V)) {
        let time = Time::new(time);
        while let Some(first) = self.0.first_entry().filter(|first| *first.key() <= time) {
            removed(first.remove());
        }
    }

    /// The earliest entry at or after `time`.
    pub fn lower_bound(&self, time: f64) -> Option<(f64, &V)> {
        self.first_from(Bound::Included(Time::new(time)))
    }

    /// The earliest entry after `time`.
    pub fn upper_bound(&self, time: f64) -> Option<(f64, &V)> {
        self.first_from(Bound::Excluded(Time::new(time)))
    }

    fn first_from(&self, start: Bound<Time>) -> Option<(f64, &V)> {
        let (time, value) = self.0.range((start, Bound::Unbounded)).next()?;
        Some((time.get(), value))
    }

    /// Adds another piecewise-constant function, by inserting the smaller into the larger.
    pub fn piecewise_sum(&mut self, mut other: Self) {
        if other.len() > self.len() {
            std::mem::swap(self, &mut other);
        }
        self.extend(other.0.into_iter().map(|(time, value)| (time.get(), value)));
    }

    /// Forgets the function before `time`: the first entry becomes its value at `time`.
    pub fn piecewise_prune(&mut self, time: f64)
    where
        V: Default,
    {
        let mut level = V::default();
        self.prune(time, |step| level += step);
        self.insert(time, level);
    }

    /// Moves every entry later by `offset`. Times that round to one float merge.
    pub fn shift(&mut self, offset: f64) {
        let entries = std::mem::take(&mut self.0).into_iter();
        self.extend(entries.map(|(time, value)| (time.get() + offset, value)));
    }
}

impl<V: AddAssign> Extend<(f64, V)> for Scheduler<V> {
    #[inline]
    fn extend<I: IntoIterator<Item = (f64, V)>>(&mut self, entries: I) {
        for (time, value) in entries {
            self.insert(time, value);
        }
    }
}

impl<V: AddAssign> FromIterator<(f64, V)> for Scheduler<V> {
    fn from_iter<I: IntoIterator<Item = (f64, V)>>(entries: I) -> Self {
        let mut scheduler = Self::default();
        scheduler.extend(entries);
        scheduler
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    type List = Vec<(f64, i64)>;

    /// What a scheduler given these entries should hold.
    fn tidy(list: &List) -> List {
        let mut times: Vec<f64> = list.iter().map(|entry| entry.0).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let total = |time| list.iter().filter(|e| e.0 == time).map(|e| e.1).sum();
        times.into_iter().map(|time| (time, total(time))).collect()
    }

    /// Few distinct times, so that they often meet, and one that absorbs the others in a shift.
    fn times() -> impl Strategy<Value = f64> {
        prop_oneof![20 => (-8..8).prop_map(|k| f64::from(k) / 4.0), 1 => Just(-0.0), 1 => Just(1e17)]
    }

    fn entries() -> impl Strategy<Value = List> {
        prop::collection::vec((times(), -9i64..9), 0..20)
    }

    fn owned(entry: Option<(f64, &i64)>) -> Option<(f64, i64)> {
        entry.map(|(time, &value)| (time, value))
    }

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(256))]

        #[test]
        fn every_operation_matches_a_list(
            operations in prop::collection::vec((0..7, times(), -9i64..9, entries()), 0..40),
        ) {
            let (mut scheduler, mut list) = (Scheduler::default(), List::new());
            for (operation, time, value, others) in operations {
                let past: i64 = list.iter().filter(|e| e.0 <= time).map(|e| e.1).sum();
                match operation {
                    0 => {
                        scheduler.insert(time, value);
                        list.push((time, value));
                    }
                    1 => {
                        let index = list.iter().position(|e| e.0 == time);
                        prop_assert_eq!(scheduler.remove(time), index.map(|i| list.remove(i).1));
                    }
                    2 => {
                        let first = (!list.is_empty()).then(|| list.remove(0));
                        prop_assert_eq!(scheduler.remove_first(), first);
                    }
                    3 => {
                        let mut removed = 0;
                        scheduler.prune(time, |value| removed += value);
                        prop_assert_eq!(removed, past);
                        list.retain(|e| e.0 > time);
                    }
                    4 => {
                        scheduler.piecewise_prune(time);
                        list.retain(|e| e.0 > time);
                        list.push((time, past));
                    }
                    5 => {
                        scheduler.piecewise_sum(others.iter().copied().collect());
                        list.extend(others);
                    }
                    _ => {
                        scheduler.shift(time);
                        list.iter_mut().for_each(|e| e.0 += time);
                    }
                }
                list = tidy(&list);
                prop_assert_eq!(&List::from_iter(scheduler.iter().map(|(t, &v)| (t, v))), &list);
                prop_assert_eq!(scheduler.len(), list.len());
                prop_assert_eq!(owned(scheduler.first()), list.first().copied());
                let (lower, upper) = (scheduler.lower_bound(time), scheduler.upper_bound(time));
                prop_assert_eq!(owned(lower), list.iter().copied().find(|e| e.0 >= time));
                prop_assert_eq!(owned(upper), list.iter().copied().find(|e| e.0 > time));
            }
        }
    }
}
