//! The direct family, for jump processes whose rates are constant between jumps (Zagatti, section 5).
//!
//! All draw a waiting time and a jump from the rates, and then renew those of the jumps that depend
//! on it. They differ only in their [`Selector`], and in whether that is given the rates themselves
//! or [`Brackets`] around them.

mod brackets;
mod burst;
mod composition;
mod dense;
mod pipeline;
mod rejection;
mod search;
mod total;
mod urn;

pub(super) use composition::Composition;
pub(super) use dense::Dense;
pub(super) use rejection::Rejection;
pub(super) use search::{FirstReaction, Sorting};
pub(super) use urn::Urn;

use std::collections::BTreeSet;

use brackets::Brackets;
use burst::Burst;

use crate::engine::{Engine, Goal, Pacer, Work};
use crate::jump::{JumpProcess, State};
use crate::support::error::Result;
use crate::support::events::Events;
use crate::support::random::Stream;
use crate::support::state::{Reader, Table, Writer, damaged, row};

const NEXT: Table<3> = Table("next_jump", ["time", "jump", "key"]);
const RATES: Table<2> = Table("rates", ["jump", "rate"]);
const TOTALS: Table<1> = Table("totals", ["value"]);

/// A way to draw from rates that change a few at a time.
pub(super) trait Selector: Clone + Send {
    /// Roughly the memory that it holds.
    const BYTES_PER_JUMP: usize = 16;

    /// Rates of 0, in a selector whose own order of the jumps is `order`.
    fn new(order: Vec<usize>) -> Self;

    fn rate(&self, jump: usize) -> f64;

    /// The rate at which it draws `jump`. Only a selector for brackets may round that up.
    #[inline(always)]
    fn ceiling(&self, jump: usize) -> f64 {
        self.rate(jump)
    }

    fn set(&mut self, jump: usize, rate: f64);

    /// A waiting time and a jump, which is any if the time is infinite.
    fn draw(&mut self, stream: &mut Stream) -> (f64, usize);

    /// Its order of the jumps. Made anew in that order and given its totals, it draws the same.
    fn order(&self) -> Vec<usize>;

    /// Its running totals.
    fn totals(&mut self) -> Vec<&mut f64>;

    /// Writes whatever else its draws depend on.
    fn save(&self, _writer: &mut Writer) {}

    /// Reads that, once it has its rates and totals.
    fn load(&mut self, _reader: &mut Reader) -> Result<()> {
        Ok(())
    }
}

/// What is out of date.
#[derive(Clone, Copy, PartialEq)]
enum Stale {
    Nothing,
    /// Only the next candidate, and what triggers and corners have touched.
    Candidate,
    DependentsOf(usize),
    Everything,
}

/// With `BRACKETED` this is the rejection-based algorithm, RSSA (Thanh, Priami and Zunino, 2014).
pub(super) struct Direct<S, const BRACKETED: bool> {
    state: State,
    selector: S,
    brackets: Brackets,
    burst: Option<Burst<Self>>,
    stream: Stream,
    now: f64,
    next: (f64, usize),
    stale: Stale,
    next_id: i64,
    work: Work,
}

impl<S: Selector, const BRACKETED: bool> Direct<S, BRACKETED> {
    pub fn new(state: State, key: u64) -> Self {
        let count = state.model.n_jumps();
        Self {
            selector: S::new((0..count).collect()),
            brackets: Brackets::new(if BRACKETED { count } else { 0 }),
            burst: None,
            stream: Stream(key),
            now: 0.0,
            next: (0.0, 0),
            stale: Stale::Everything,
            next_id: 0,
            work: Work::default(),
            state,
        }
    }

    #[inline(always)]
    fn renew(&mut self, jumps: &[u32]) -> Result<()> {
        for jump in jumps.iter().map(|&jump| jump as usize) {
            let rate = if BRACKETED {
                self.brackets.bound(&mut self.state, jump)
            } else {
                self.state.rate(jump)
            };
            self.selector.set(jump, rate?);
        }
        self.work.updates += jumps.len() as u64;
        Ok(())
    }

    /// Renews the readers of `slots`, unless those are still within their brackets.
    #[inline(always)]
    fn renew_readers(&mut self, model: &JumpProcess, slots: &[u32]) -> Result<()> {
        for &slot in slots {
            if !BRACKETED || brackets::recentre(&mut self.state, slot) {
                // A failure leaves the bracket to be found broken again.
                self.renew(model.readers(slot))
                    .inspect_err(|_| brackets::discard(&mut self.state, slot))?;
            }
        }
        Ok(())
    }

    /// Brings the rates up to date, and draws the next candidate.
    #[inline(always)]
    fn refresh(&mut self, model: &JumpProcess) -> Result<()> {
        match self.stale {
            Stale::Nothing => return Ok(()),
            Stale::DependentsOf(jump) if BRACKETED => {
                self.renew_readers(model, model.changes(jump))?
            }
            Stale::DependentsOf(jump) => self.renew(model.dependents(jump))?,
            Stale::Everything => self.renew_all(model)?,
            Stale::Candidate => {}
        }
        while let Some(&slot) = self.state.touched.last() {
            self.renew_readers(model, &[slot])?;
            self.state.touched.pop();
        }
        let (wait, jump) = self.selector.draw(&mut self.stream);
        (self.next, self.stale) =
            (((self.now + wait).max(f64::MIN_POSITIVE), jump), Stale::Nothing);
        Ok(())
    }

    #[cold]
    fn renew_all(&mut self, model: &JumpProcess) -> Result<()> {
        // Nothing is wrong with a rate until the triggers of the start have had their say.
        if self.state.next_corner == 0.0 {
            self.state.turn_corner(&mut self.stream)?;
        }
        brackets::centre_all(&mut self.state);
        self.renew(&Vec::from_iter(0..model.n_jumps() as u32))
    }
}

impl<S: Selector, const BRACKETED: bool> Engine for Direct<S, BRACKETED> {
    fn advance(&mut self, goal: Goal, events: &mut Events) -> Result<f64> {
        let model = self.state.model.clone();
        let mut pacer = Pacer::new(goal, events, if self.burst.is_some() { 1 } else { 256 });
        while pacer.allows(events) {
            self.refresh(&model)?;
            if let Some(burst) = self.burst {
                let before = self.work.candidates;
                burst(self, &model, goal.until.min(self.state.next_corner.next_down()), events)?;
                if self.work.candidates > before {
                    continue;
                }
            }
            let ((time, jump), corner) = (self.next, self.state.next_corner);
            if time.min(corner) > goal.until {
                return Ok(goal.until);
            }
            self.state.set_time(time.min(corner));
            let (mut stream, mut stale) = (self.stream.clone(), Stale::Candidate);
            if corner <= time {
                self.state.turn_corner(&mut stream)?;
            } else if !BRACKETED
                || self.brackets.accept(&mut self.state, &mut self.selector, jump, &mut stream)?
            {
                let mark = self.state.fire(jump, &mut stream)?;
                events.push(self.next_id, time, jump, None, mark);
                (self.next_id, stale) = (self.next_id + 1, Stale::DependentsOf(jump));
            }
            (self.now, self.stream, self.stale) = (time.min(corner), stream, stale);
            self.work.candidates += 1;
        }
        Ok(self.complete())
    }

    fn complete(&self) -> f64 {
        self.now.next_down()
    }

    fn bytes(&self) -> usize {
        self.state.bytes() + S::BYTES_PER_JUMP * self.state.model.n_jumps()
    }

    fn work(&self) -> Work {
        self.work
    }

    fn next_id(&self) -> i64 {
        self.next_id
    }

    fn observe(&mut self, time: f64, values: &mut Vec<f64>) {
        self.state.set_time(time);
        self.state.observe(values);
    }

    fn save(&self, writer: &mut Writer) {
        self.state.save(writer);
        writer.put(&NEXT, [row![self.next.0, self.next.1, self.stream.0]]);
        writer.put(
            &RATES,
            self.selector.order().into_iter().map(|jump| row![jump, self.selector.rate(jump)]),
        );
        writer.put(&TOTALS, self.selector.clone().totals().into_iter().map(|total| row![*total]));
        self.selector.save(writer);
        if BRACKETED {
            self.brackets.save(&self.state, writer);
        }
    }

    fn load(&mut self, reader: &mut Reader, now: f64, next_id: i64) -> Result<()> {
        let count = self.state.model.n_jumps();
        self.state.load(reader, now)?;
        let [time, jump, key] = reader.only(&NEXT)?;
        (self.next, self.stream) =
            ((time.time_from(now)?, jump.index(count)?), Stream(key.unsigned()?));
        (self.now, self.next_id, self.stale) = (now, next_id, Stale::Nothing);
        let rates = reader.rows(&RATES)?.map(|[jump, rate]| Ok((jump.index(count)?, rate.rate()?)));
        let (order, rates): (Vec<_>, Vec<_>) = rates.collect::<Result<_>>()?;
        if order.len() != count || BTreeSet::from_iter(&order).len() != count {
            return Err(damaged("rates for other jumps"));
        }
        self.selector = S::new(order.clone());
        order.into_iter().zip(rates).for_each(|(jump, rate)| self.selector.set(jump, rate));
        for (total, [value]) in self.selector.totals().into_iter().zip(reader.rows(&TOTALS)?) {
            *total = value.float()?;
        }
        self.selector.load(reader)?;
        if BRACKETED { self.brackets.load(&mut self.state, reader) } else { Ok(()) }
    }
}
