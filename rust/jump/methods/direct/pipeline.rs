//! RSSA on plain reactions, many candidates at a time.
//!
//! Until a count leaves its bracket, which candidate comes next does not depend on the state. So
//! with no branch on whether one is accepted, the processor works on several at once.

use std::hint::select_unpredictable;

use super::brackets::is_wide_miss;
use super::burst::{Burst, Tally};
use super::{Direct, Selector, Stale};
use crate::jump::{JumpProcess, Reaction, State};
use crate::support::error::Result;
use crate::support::events::Events;

impl<S: Selector> Direct<S, true> {
    pub(in crate::jump::methods) fn bracketed(state: State, key: u64) -> Self {
        let burst = state.model.reactions().and(Some(Self::bracketed_burst as Burst<Self>));
        Self { burst, ..Self::new(state, key) }
    }

    /// Judges candidates up to `until`, and stops early at one that needs the main loop.
    fn bracketed_burst(
        &mut self,
        model: &JumpProcess,
        until: f64,
        events: &mut Events,
    ) -> Result<()> {
        let Some(reactions) = model.reactions() else { return Ok(()) };
        let (mut tally, mut outcome) = (Tally::default(), Ok(()));
        while outcome.is_ok() {
            match reactions.most_shifts {
                ..=2 => self.within_brackets::<2>(&reactions.list, until, &mut tally),
                3 => self.within_brackets::<3>(&reactions.list, until, &mut tally),
                _ => {
                    self.within_brackets::<{ Reaction::SHIFTS }>(&reactions.list, until, &mut tally)
                }
            }
            if self.stale == Stale::Nothing {
                break;
            }
            self.state.set_time(self.now);
            outcome = self.refresh(model);
        }
        self.publish(&tally, events);
        outcome
    }

    #[inline(never)]
    fn within_brackets<const SHIFTS: usize>(
        &mut self,
        reactions: &[Reaction],
        until: f64,
        tally: &mut Tally,
    ) {
        let Self { state: State { slots, ranges, .. }, selector, .. } = self;
        let (slots, mut stream) = (&mut slots[..], self.stream.clone());
        let ranges = &ranges[..slots.len()];
        let ((mut time, mut jump), mut now) = (self.next, self.now);
        let (mut events, mut candidates) = (tally.events, tally.candidates);
        while time <= until && candidates < Tally::MOST {
            let (reaction, ceiling, mut ahead) =
                (&reactions[jump], selector.ceiling(jump), stream.clone());
            let (rate, height) = (reaction.rate.value(slots), ahead.uniform() * ceiling);
            if is_wide_miss(height, rate, ceiling) {
                break;
            }
            let (accepted, mut inside) = (height < rate, true);
            let times = select_unpredictable(accepted, 1f64.to_bits(), 0);
            for &(slot, by) in &reaction.shifts[..SHIFTS] {
                let (value, range) = (&mut slots[slot as usize], ranges[slot as usize]);
                *value += by * f64::from_bits(times);
                inside &= (range.low <= *value) & (*value <= range.high);
            }
            (tally.times[events % Tally::MOST], tally.jumps[events % Tally::MOST]) =
                (time, jump as i64);
            (events, candidates) = (events + usize::from(accepted), candidates + 1);
            (now, stream) = (time, ahead);
            if !inside {
                self.stale = Stale::DependentsOf(jump);
                break;
            }
            let wait;
            (wait, jump) = selector.draw(&mut stream);
            time = now + wait;
        }
        (self.next, self.now, self.stream) = ((time, jump), now, stream);
        (tally.events, tally.candidates) = (events, candidates);
    }
}
