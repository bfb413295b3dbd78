//! Gillespie's direct method on a few plain reactions, with vector instructions and no branch.
//!
//! Every rate is worked out anew after every event, from two factors that are kept by reaction.
//! They are whole numbers, so adding each reaction's changes to them is exact.

use std::hint::select_unpredictable;

use super::burst::Tally;
use super::{Direct, Selector, Stale};
use crate::engine::OVERFLOW;
use crate::jump::{JumpProcess, Reaction, State};
use crate::support::error::Result;
use crate::support::events::Events;
use crate::support::random::Stream;
use crate::support::vectors::with_vectors;

const LANES: usize = 4;

/// A value for each jump. They are numbered down the first lane, then down the second, and so on.
type Grid<const ROWS: usize> = [[f64; LANES]; ROWS];

#[inline(always)]
fn grid<const ROWS: usize>(value: impl Fn(usize) -> f64) -> Grid<ROWS> {
    std::array::from_fn(|row| std::array::from_fn(|lane| value(lane * ROWS + row)))
}

#[derive(Clone)]
pub(in crate::jump::methods) struct Dense<const ROWS: usize> {
    rates: Vec<f64>,
    /// For each jump, what it adds to both factors of every rate. Filled by the first burst.
    changes: Vec<[Grid<ROWS>; 2]>,
}

/// The total of `rates`, and the jump at which they add up to more than that `share` of it.
#[inline(always)]
fn search<const ROWS: usize>(mut rates: Grid<ROWS>, share: f64) -> (f64, usize) {
    for row in 1..ROWS {
        rates[row] = std::array::from_fn(|lane| rates[row - 1][lane] + rates[row][lane]);
    }
    // A sum that leaves out only zeros is rounded as the total is, so no jump of rate 0 is found.
    let [a, b, c, d] = rates[ROWS - 1];
    let sums = |[w, x, y, z]: [f64; LANES]| [w, a + x, (a + b) + y, (a + b) + (c + z)];
    let total = (a + b) + (c + d);
    let point = share * total;
    if ROWS == 2 {
        // Each event waits for this choice, and bisection answers sooner than a sum across lanes.
        let (first, last) = (sums(rates[0]), sums(rates[1]));
        let within = |lane: usize| 2 * lane + usize::from(first[lane] <= point);
        let either = |lane, before, after| select_unpredictable(last[lane] <= point, after, before);
        let (low, high) = (either(0, within(0), within(1)), either(2, within(2), within(3)));
        return (total, either(1, low, high));
    }
    let mut passed = [0u64; LANES];
    for row in rates {
        let sums = sums(row);
        for lane in 0..LANES {
            passed[lane] += u64::from(sums[lane] <= point);
        }
    }
    (total, passed.iter().sum::<u64>() as usize)
}

impl<const ROWS: usize> Selector for Dense<ROWS> {
    fn new(order: Vec<usize>) -> Self {
        Self { rates: vec![0.0; order.len()], changes: Vec::new() }
    }

    fn rate(&self, jump: usize) -> f64 {
        self.rates[jump]
    }

    fn set(&mut self, jump: usize, rate: f64) {
        self.rates[jump] = rate;
    }

    fn draw(&mut self, stream: &mut Stream) -> (f64, usize) {
        let rates = grid::<ROWS>(|jump| self.rates.get(jump).copied().unwrap_or(0.0));
        match search(rates, stream.uniform()) {
            (total, jump) if total > 0.0 && jump < self.rates.len() => {
                (stream.exponential() / total, jump)
            }
            _ => (f64::INFINITY, 0),
        }
    }

    fn order(&self) -> Vec<usize> {
        (0..self.rates.len()).collect()
    }

    fn totals(&mut self) -> Vec<&mut f64> {
        Vec::new()
    }
}

impl<const ROWS: usize> Direct<Dense<ROWS>, false> {
    pub(in crate::jump::methods) fn dense(state: State, key: u64) -> Self {
        Self { burst: Some(Self::dense_burst), ..Self::new(state, key) }
    }

    /// Makes events up to `until`, and stops early at rates that need the main loop.
    fn dense_burst(&mut self, model: &JumpProcess, until: f64, events: &mut Events) -> Result<()> {
        let Some(reactions) = model.reactions().map(|reactions| &reactions.list) else {
            return Ok(());
        };
        let each = |value: &dyn Fn(&Reaction) -> f64| {
            grid::<ROWS>(|jump| reactions.get(jump).map_or(0.0, value))
        };
        if self.selector.changes.is_empty() {
            let change = |by: &Reaction| [0, 1].map(|k| each(&|of| by.shift(of.rate.slots[k])));
            self.selector.changes = reactions.iter().map(change).collect();
        }
        let (slots, changes) = (&mut self.state.slots, &self.selector.changes[..]);
        let scales = each(&|reaction| reaction.rate.scale);
        let factors = [0, 1].map(|k| each(&|reaction| reaction.rate.factor(k, slots)));
        let (mut tally, mut next, mut stream) = (Tally::default(), self.next, self.stream.clone());
        let (mut counts, mut drawn) = ([[0u32; LANES]; ROWS], true);
        with_vectors(
            #[inline(always)]
            || {
                let ([mut first, mut second], (mut time, mut jump)) = (factors, next);
                let (mut own, mut count) = (stream.clone(), 0);
                while time <= until && count < Tally::MOST {
                    (tally.times[count], tally.jumps[count]) = (time, jump as i64);
                    counts.as_flattened_mut()[jump] += 1;
                    count += 1;
                    let (mut rates, mut signs) = (scales, [0; LANES]);
                    for row in 0..ROWS {
                        for lane in 0..LANES {
                            first[row][lane] += changes[jump][0][row][lane];
                            second[row][lane] += changes[jump][1][row][lane];
                            rates[row][lane] =
                                rates[row][lane] * first[row][lane] * second[row][lane];
                            signs[lane] |= u64::from(rates[row][lane] < 0.0);
                        }
                    }
                    let mut ahead = own.clone();
                    let (total, found) = search(rates, ahead.uniform());
                    jump = found;
                    drawn = signs.iter().sum::<u64>() == 0
                        && total > 0.0
                        && total < OVERFLOW
                        && jump < changes.len();
                    if !drawn {
                        break;
                    }
                    (time, own) = (time + ahead.exponential() / total, ahead);
                }
                (next, stream, tally.events) = ((time, jump), own, count);
            },
        );
        let Some(last) = tally.events.checked_sub(1) else { return Ok(()) };
        for (reaction, &count) in reactions.iter().zip(counts.as_flattened()) {
            reaction
                .shifts
                .iter()
                .for_each(|&(slot, by)| slots[slot as usize] += by * f64::from(count));
        }
        for (rate, reaction) in self.selector.rates.iter_mut().zip(reactions) {
            *rate = reaction.rate.value(slots);
        }
        (self.next, self.stream, self.now) = (next, stream, tally.times[last]);
        self.stale = if drawn { Stale::Nothing } else { Stale::Everything };
        self.work.updates += (tally.events * reactions.len()) as u64;
        tally.candidates = tally.events;
        self.publish(&tally, events);
        self.state.set_time(self.now);
        self.refresh(model)
    }
}
