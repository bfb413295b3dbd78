//! Sorting a slab: from the events of all lanes to one list in time order.
//!
//! The slab is cut into as many parts as there are lanes, which are sorted side by side. Events
//! stay where they are, and a radix sort moves a ticket of one word for each.

use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::lane::Crop;
use crate::support::events::Room;
use crate::support::memory::prefetch;

/// From the high bits down: how far into its part an event falls, its lane, and its index there.
#[derive(Clone, Copy, Default)]
struct Ticket(u64);

const INDEX_BITS: u32 = 30;
const LANE_BITS: u32 = 12;
const POSITION_BITS: u32 = u64::BITS - LANE_BITS - INDEX_BITS;

pub(super) const MOST_LANES: usize = 1 << LANE_BITS;
pub(super) const MOST_EVENTS: usize = 1 << INDEX_BITS;

impl Ticket {
    #[inline]
    fn lane(self) -> usize {
        (self.0 >> INDEX_BITS) as usize % MOST_LANES
    }

    #[inline]
    fn index(self) -> usize {
        self.0 as usize % MOST_EVENTS
    }
}

/// Its length changes with every event, so it has cache lines to itself, as a [`Share`] has.
#[derive(Default)]
#[repr(align(128))]
struct Pile(Vec<Ticket>);

/// A lane's events, with what sorting them needs and gives.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Share {
    pub crop: Crop,
    /// Their tickets, by part.
    piles: Vec<Pile>,
    /// The place of each in the slab's time order.
    ranks: Vec<AtomicU32>,
}

impl Share {
    /// Deals the events of `lane` out among the `parts` of `span`.
    pub fn deal(&mut self, lane: usize, parts: usize, span: &Range<f64>) {
        let (events, start) = (&self.crop.events[..], span.start);
        self.ranks.resize_with(events.len().max(self.ranks.len()), AtomicU32::default);
        self.piles.resize_with(parts, Pile::default);
        self.piles.iter_mut().for_each(|pile| pile.0.clear());
        let last = ((parts as u64) << POSITION_BITS) - 1;
        let scale = (last as f64 / (span.end - start)).min(f64::MAX);
        let piles = &mut self.piles[..];
        for (place, event) in ((lane as u64) << INDEX_BITS..).zip(events) {
            // Adding 2^52 leaves the nearest integer in the low bits, with no checks to pay for.
            let position = ((event.time - start) * scale + 1.0 / f64::EPSILON).to_bits();
            let part = (position >> POSITION_BITS) as usize % MOST_LANES;
            piles[part].0.push(Ticket(position << (u64::BITS - POSITION_BITS) | place));
        }
    }

    /// The place in time order of the event at `index`, once all parts are sorted.
    #[inline]
    pub fn rank(&self, index: usize) -> i64 {
        self.ranks[index].load(Relaxed).into()
    }
}

/// One stretch of the slab.
#[derive(Default)]
pub(super) struct Part {
    /// The number of events in earlier parts.
    before: usize,
    /// In time order.
    tickets: Vec<Ticket>,
    half_sorted: Vec<Ticket>,
    counts: Vec<u32>,
}

impl Part {
    pub fn len(&self) -> usize {
        self.tickets.len()
    }

    /// Sorts the events that were dealt to part `number`, and gives them their ranks.
    pub fn sort(&mut self, number: usize, shares: &[Share]) {
        // The events of other cores arrive faster in order now than at random while writing.
        for (_, share) in shares.iter().enumerate().filter(|(lane, _)| *lane != number) {
            share.piles[number].0.iter().for_each(|t| prefetch(&share.crop.events[t.index()]));
        }
        let shift = self.sort_by_position(shares.iter().map(|share| &*share.piles[number].0));
        let tickets = &mut self.tickets[..];
        let mut next = 1;
        let is_tie = |pair: &[Ticket]| (pair[0].0 ^ pair[1].0) >> shift == 0;
        while let Some(gap) = tickets.get(next - 1..).and_then(|t| t.windows(2).position(is_tie)) {
            let rest = &mut tickets[next - 1 + gap..];
            let tied = 1 + rest.windows(2).take_while(|pair| is_tie(pair)).count();
            rest[..tied].sort_unstable_by(|&a, &b| compare(shares, a, b));
            next += gap + tied;
        }
        self.before = shares.iter().flat_map(|s| &s.piles[..number]).map(|pile| pile.0.len()).sum();
        for (rank, ticket) in (self.before as u32..).zip(&*tickets) {
            shares[ticket.lane()].ranks[ticket.index()].store(rank, Relaxed);
        }
    }

    /// Sorts by two digits, long enough to leave few ties. Returns the number of bits below them.
    fn sort_by_position<'a>(&mut self, piles: impl Iterator<Item = &'a [Ticket]> + Clone) -> u32 {
        let count: usize = piles.clone().map(<[Ticket]>::len).sum();
        let digit = (count.max(1).ilog2() / 2 + 4).min(POSITION_BITS / 2);
        let (shift, values) = (u64::BITS - 2 * digit, 1 << digit);
        let low = |ticket: Ticket| (ticket.0 >> shift) as usize & (values - 1);
        let high = |ticket: Ticket| (ticket.0 >> (shift + digit)) as usize;
        self.counts.clear();
        self.counts.resize(2 * values, 0);
        self.half_sorted.resize(count, Ticket::default());
        self.tickets.resize(count, Ticket::default());
        let (lows, highs) = self.counts.split_at_mut(values);
        for pile in piles.clone() {
            for &ticket in pile {
                lows[low(ticket)] += 1;
                highs[high(ticket)] += 1;
            }
        }
        for counts in [&mut *lows, &mut *highs] {
            counts.iter_mut().fold(0, |total, count| total + std::mem::replace(count, total));
        }
        piles.for_each(|pile| scatter(pile, low, lows, &mut self.half_sorted));
        scatter(&self.half_sorted, high, highs, &mut self.tickets);
        shift
    }

    /// Writes its events, if the first of the slab has the id `first`.
    pub fn write(&self, shares: &[Share], first: i64, ancestry: bool, room: Room) {
        room.fill(first + self.before as i64, ancestry, &self.tickets, |ticket| {
            let share = &shares[ticket.lane()];
            let event = &share.crop.events[ticket.index()];
            let is_inside = ticket.index() >= share.crop.roots;
            let rank = share.rank(select_unpredictable(is_inside, event.parent as usize, 0));
            let parent = select_unpredictable(is_inside, first + rank, event.parent);
            (event.time, event.node as i64, parent)
        });
    }
}

/// Keys break ties, so the order does not depend on which lane drew an event.
fn compare(shares: &[Share], a: Ticket, b: Ticket) -> Ordering {
    let [a, b] = [a, b].map(|ticket| &shares[ticket.lane()].crop.events[ticket.index()]);
    a.time.total_cmp(&b.time).then(a.key.cmp(&b.key))
}

/// Moves each ticket to the next place of its digit.
#[inline]
fn scatter(from: &[Ticket], digit: impl Fn(Ticket) -> usize, next: &mut [u32], to: &mut [Ticket]) {
    for &ticket in from {
        let place = &mut next[digit(ticket)];
        to[*place as usize] = ticket;
        *place += 1;
    }
}
