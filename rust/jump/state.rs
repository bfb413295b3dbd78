//! The variables of a run, and the rates that they give, for every method alike.

use std::sync::Arc;

use super::channel::Compiled;
use super::{Formula, Interval, JumpProcess, program};
use crate::engine::OVERFLOW;
use crate::support::clock::Clock;
use crate::support::error::{Error, Result, show};
use crate::support::state::{Reader, Table, Writer, row};

const VARIABLES: Table<2> = Table("variables", ["variable", "value"]);
const CONDITIONS: Table<2> = Table("conditions", ["trigger", "holds"]);
const CHATTER: Table<1> = Table("chatter", ["steps"]);

/// A given bound may be off by this share, as it is rounded differently from the rate.
pub(super) const ROUNDING: f64 = 1e-9;

pub(crate) struct State {
    pub model: Arc<JumpProcess>,
    pub clock: Clock,
    pub slots: Vec<f64>,
    /// Bounds on the slots, for [`Self::range`].
    pub ranges: Vec<Interval>,
    /// The slots that triggers and corners have changed, for the method to take.
    pub touched: Vec<u32>,
    /// The corners still to come in the caller's time, the latest first. The start is one.
    pub(super) corners: Vec<f64>,
    /// The elapsed time of the next.
    pub next_corner: f64,
    /// Whether the condition of each trigger held when it was last looked at.
    pub(super) held: Vec<bool>,
    pub(super) values: Vec<(u32, f64)>,
    /// The very short steps of the flows since they were last seen to be smooth.
    pub(super) short_steps: u32,
    /// The steps in a row that a switch or a trigger has ended as soon as they began.
    pub(super) chatter: usize,
}

impl Compiled {
    pub(super) fn value(&self, slots: &mut [f64], time: u32) -> Result<f64> {
        match self {
            Self::Program(program) => Ok(program.value(slots)),
            Self::Function(Formula::Function { call, reads, .. }) => {
                call(&Vec::from_iter(reads.iter().map(|&slot| slots[slot])), slots[time as usize])
            }
            Self::Function(_) => unreachable!("an expression is compiled to a program"),
        }
    }
}

impl State {
    pub fn new(model: Arc<JumpProcess>, clock: Clock) -> Self {
        let later = model.layout.corners.iter().rev().filter(|&&corner| corner > clock.origin);
        let mut state = Self {
            slots: model.layout.slots.clone(),
            ranges: model.layout.slots.iter().map(|&value| Interval::point(value)).collect(),
            touched: Vec::new(),
            corners: later
                .copied()
                .chain((!model.rules.is_empty()).then_some(clock.origin))
                .collect(),
            next_corner: 0.0,
            held: model.rules.iter().map(|rule| !rule.initially).collect(),
            values: Vec::new(),
            short_steps: 0,
            chatter: 0,
            clock,
            model,
        };
        state.set_time(0.0);
        state.pass(clock.origin);
        state
    }

    /// Roughly the memory that it takes, with what a solver keeps for each flow.
    pub fn bytes(&self) -> usize {
        let own = size_of_val(&*self.slots) + size_of_val(&*self.ranges);
        own + 8 * self.corners.capacity() + 160 * self.n_flows()
    }

    /// Puts the phase just after `corner`.
    pub(super) fn pass(&mut self, corner: f64) {
        self.slots[self.model.layout.phase as usize] = corner.next_up();
        self.next_corner =
            self.corners.last().map_or(f64::INFINITY, |&next| self.clock.elapsed(next));
    }

    #[inline(always)]
    pub fn set_time(&mut self, elapsed: f64) {
        self.slots[self.model.layout.time as usize] = self.clock.origin + elapsed;
    }

    pub(super) fn time(&self) -> f64 {
        self.slots[self.model.layout.time as usize]
    }

    /// The rate of `jump`, which is finite and at least 0.
    #[inline(always)]
    pub fn rate(&mut self, jump: usize) -> Result<f64> {
        let rate = self.model.products[jump].value(&self.slots);
        if (0.0..OVERFLOW).contains(&rate) { Ok(rate) } else { self.general_rate(jump) }
    }

    /// The rate of `jump`, whatever it comes to.
    pub fn unchecked_rate(&mut self, jump: usize) -> Result<f64> {
        self.model.channels[jump].rate.value(&mut self.slots, self.model.layout.time)
    }

    #[inline(never)]
    fn general_rate(&mut self, jump: usize) -> Result<f64> {
        let rate = self.unchecked_rate(jump)?;
        let channel = &self.model.channels[jump];
        if rate >= OVERFLOW {
            let reason = format!("the rate of {} overflowed", channel.name);
            return Err(Error::Explosion { time: self.time(), reason });
        }
        if !channel.timed
            && !channel.flowing
            && (channel.upper.is_some() || channel.lower.is_some())
        {
            let bounds = self.given_bounds(jump)?;
            self.check_bounds(jump, rate.max(0.0), bounds)?;
        }
        match rate {
            0.0.. => Ok(rate),
            _ if rate < 0.0 && self.may_be_zero(jump) => Ok(0.0),
            _ => Err(self.refuse("rate", jump, "at least 0", rate)),
        }
    }

    /// Whether the error of the flows can explain a negative rate.
    fn may_be_zero(&mut self, jump: usize) -> bool {
        if !self.model.channels[jump].flowing {
            return false;
        }
        self.pin_ranges(jump);
        for &(slot, _) in &self.model.clone().flows {
            self.blur(slot, 1e3);
        }
        let range = self.range(jump);
        range != Interval::WHOLE && range.high >= 0.0
    }

    pub(super) fn refuse(&self, part: &str, jump: usize, expected: &str, value: f64) -> Error {
        let name = &self.model.channels[jump].name;
        Error::invalid(
            format_args!("the {part} of {name} at time {}", show(self.time())),
            expected,
            show(value),
        )
    }

    /// The bounds that were given for the rate of `jump`; from 0 to infinity by default.
    pub(super) fn given_bounds(&mut self, jump: usize) -> Result<Interval> {
        let (channel, mut bounds) = (&self.model.channels[jump], [0.0, f64::INFINITY]);
        for ((name, formula), bound) in
            [("lower", &channel.lower), ("upper", &channel.upper)].into_iter().zip(&mut bounds)
        {
            let Some(formula) = formula else { continue };
            *bound = formula.value(&mut self.slots, self.model.layout.time)?;
            if !(0.0..OVERFLOW).contains(bound) {
                return Err(self.refuse(
                    &format!("{name} bound"),
                    jump,
                    "finite and at least 0",
                    *bound,
                ));
            }
        }
        match bounds {
            [low, high] if low <= high * (1.0 + ROUNDING) => Ok(Interval { low, high }),
            [low, high] => {
                Err(self.refuse("lower bound", jump, &format!("at most upper={}", show(high)), low))
            }
        }
    }

    #[inline]
    pub(super) fn check_bounds(
        &self,
        jump: usize,
        rate: f64,
        Interval { low, high }: Interval,
    ) -> Result<()> {
        if rate > high * (1.0 + ROUNDING) {
            return Err(self.refuse(
                "rate",
                jump,
                &format!("at most its upper bound, {}", show(high)),
                rate,
            ));
        }
        if rate < low * (1.0 - ROUNDING) {
            return Err(self.refuse(
                "rate",
                jump,
                &format!("at least its lower bound, {}", show(low)),
                rate,
            ));
        }
        Ok(())
    }

    /// Narrows the ranges of all that `jump` reads to their present values.
    #[inline]
    pub fn pin_ranges(&mut self, jump: usize) {
        for &slot in &self.model.channels[jump].reads {
            self.ranges[slot as usize] = Interval::point(self.slots[slot as usize]);
        }
    }

    /// Bounds on the rate of `jump` while the slots are within their ranges.
    #[inline]
    pub fn range(&mut self, jump: usize) -> Interval {
        match &self.model.channels[jump].rate {
            Compiled::Program(program) => program.range(&mut self.ranges),
            Compiled::Function(_) => Interval::WHOLE,
        }
    }

    /// Whether the rate of `jump` was given bounds, which are checked whenever it is worked out.
    pub fn has_bounds(&self, jump: usize) -> bool {
        self.model.channels[jump].upper.is_some() || self.model.channels[jump].lower.is_some()
    }

    /// Appends the variables and the derived values.
    pub fn observe(&mut self, values: &mut Vec<f64>) {
        values.extend(&self.slots[..self.model.names.len()]);
        program::run(&self.model.derived.operations, &mut self.slots);
        values.extend(self.model.derived.results.iter().map(|&slot| self.slots[slot as usize]));
    }

    pub fn save(&self, writer: &mut Writer) {
        writer.put(
            &VARIABLES,
            (0..self.model.names.len()).map(|index| row![index, self.slots[index]]),
        );
        writer.put(
            &CONDITIONS,
            self.held.iter().enumerate().map(|(k, &held)| row![k, u64::from(held)]),
        );
        writer.put(&CHATTER, (self.chatter > 0).then(|| row![self.chatter]));
    }

    pub fn load(&mut self, reader: &mut Reader, now: f64) -> Result<()> {
        while let Some(corner) = self.corners.pop_if(|corner| self.clock.elapsed(*corner) <= now) {
            self.pass(corner);
        }
        for [index, value] in reader.rows(&VARIABLES)? {
            self.slots[index.index(self.model.names.len())?] = value.float()?;
        }
        for [index, holds] in reader.rows(&CONDITIONS)? {
            self.held[index.index(self.model.rules.len())?] = holds.index(2)? == 1;
        }
        for [steps] in reader.rows(&CHATTER)? {
            self.chatter = steps.index(1 << 32)?;
        }
        Ok(())
    }
}

/// The rate of each jump of a process that starts at `time`, or NaN where it takes a function or fails.
pub fn first_rates(model: Arc<JumpProcess>, time: f64) -> Vec<f64> {
    let (count, mut state) = (model.n_jumps(), State::new(model, Clock { origin: time }));
    let rate = |jump| (!state.model.calls_back_for(jump)).then(|| state.rate(jump).ok()).flatten();
    (0..count).map(rate).map(|rate| rate.unwrap_or(f64::NAN)).collect()
}
