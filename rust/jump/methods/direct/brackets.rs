//! Bounds on the rates that hold while each variable stays within a bracket around its value.
//!
//! Most jumps then renew no rate at all. Interval arithmetic gives the bounds, so rates need not be
//! monotone. Where it gives none, or allows a negative rate, the brackets close in on the values.

use super::Selector;
use crate::engine::OVERFLOW;
use crate::jump::{Interval, State};
use crate::support::error::Result;
use crate::support::random::Stream;
use crate::support::state::{Reader, Table, Writer, row};

const BRACKETS: Table<3> = Table("brackets", ["variable", "low", "high"]);
const LOWER_RATES: Table<2> = Table("lower_rates", ["jump", "rate"]);

/// A bracket reaches this share of the value to either side, or for a count at least this many.
const SHARE: f64 = 0.06;
const COUNT: f64 = 4.0;

/// The lower bound of each jump. The selector holds the upper ones, and the state the brackets.
pub(super) struct Brackets(Vec<f64>);

fn centre(state: &mut State, slot: usize) {
    let value = state.slots[slot];
    let least = if value == (value as i64) as f64 { COUNT.min(value.abs()) } else { 0.0 };
    // The slots after the variables, such as the phase, get no room.
    let room =
        if slot < state.model.n_variables() { (SHARE * value.abs()).max(least) } else { 0.0 };
    state.ranges[slot] = Interval { low: value - room, high: value + room };
}

pub(super) fn centre_all(state: &mut State) {
    (0..state.slots.len()).for_each(|slot| centre(state, slot));
}

/// Moves the bracket of `slot` if its value has left it. Returns whether it has.
#[inline(always)]
pub(super) fn recentre(state: &mut State, slot: u32) -> bool {
    let left = !state.ranges[slot as usize].contains(state.slots[slot as usize]);
    if left {
        centre(state, slot as usize);
    }
    left
}

pub(super) fn discard(state: &mut State, slot: u32) {
    state.ranges[slot as usize] = Interval::point(f64::NAN);
}

/// Whether a candidate has shown its rate to be so far below the bound that the brackets should
/// close in. Otherwise it could be rejected for ever, and keep an extinct system from stopping.
#[inline(always)]
pub(super) fn is_wide_miss(height: f64, rate: f64, ceiling: f64) -> bool {
    height - rate > 0.9 * ceiling
}

impl Brackets {
    pub fn new(n_jumps: usize) -> Self {
        Self(vec![0.0; n_jumps])
    }

    /// Renews the lower bound of `jump`, and returns the upper one.
    #[inline]
    pub fn bound(&mut self, state: &mut State, jump: usize) -> Result<f64> {
        // Another variable may have left its bracket in the same jump. It renews this bound later.
        let Interval { low, high } = state.range(jump);
        if low >= 0.0 && high < OVERFLOW && !state.has_bounds(jump) {
            self.0[jump] = low;
            return Ok(high);
        }
        self.close_in(state, jump)
    }

    #[cold]
    fn close_in(&mut self, state: &mut State, jump: usize) -> Result<f64> {
        self.0[jump] = state.rate(jump)?;
        // Narrowing keeps the bounds of other jumps true. A broken bracket is left to be found.
        for &slot in state.model.reads(jump) {
            let (range, value) = (&mut state.ranges[slot as usize], state.slots[slot as usize]);
            *range = if range.contains(value) { Interval::point(value) } else { *range };
        }
        Ok(self.0[jump])
    }

    /// Whether a candidate of `jump` is an event.
    #[inline(always)]
    pub fn accept(
        &mut self,
        state: &mut State,
        selector: &mut impl Selector,
        jump: usize,
        stream: &mut Stream,
    ) -> Result<bool> {
        let ceiling = selector.ceiling(jump);
        let height = stream.uniform() * ceiling;
        if height < self.0[jump] {
            return Ok(true);
        }
        let rate = state.rate(jump)?;
        if is_wide_miss(height, rate, ceiling) {
            selector.set(jump, self.close_in(state, jump)?);
        }
        Ok(height < rate)
    }

    pub fn save(&self, state: &State, writer: &mut Writer) {
        let brackets = state.ranges[..state.model.n_variables()].iter().enumerate();
        writer.put(
            &BRACKETS,
            brackets.map(|(variable, range)| row![variable, range.low, range.high]),
        );
        writer.put(&LOWER_RATES, self.0.iter().enumerate().map(|(jump, &rate)| row![jump, rate]));
    }

    pub fn load(&mut self, state: &mut State, reader: &mut Reader) -> Result<()> {
        centre_all(state);
        for [variable, low, high] in reader.rows(&BRACKETS)? {
            state.ranges[variable.index(state.model.n_variables())?] =
                Interval { low: low.float()?, high: high.float()? };
        }
        for [jump, rate] in reader.rows(&LOWER_RATES)? {
            let jump = jump.index(self.0.len())?;
            self.0[jump] = rate.rate()?;
        }
        Ok(())
    }
}
