//! Tau-leaping (Cao, Gillespie and Petzold, 2005 and 2006): many reactions at once, approximately.
//!
//! A leap is short enough for no rate to change by more than a small share. A reaction that is
//! close to using a reactant up is critical, and fires singly at an exact time. A leap that would
//! still make a count or a rate negative is drawn again at half the length. A reaction that could
//! set a trigger off is always critical.

use crate::engine::{Engine, Goal, Pacer, Work};
use crate::jump::{Function, State};
use crate::support::error::{Error, Result};
use crate::support::events::Events;
use crate::support::random::Stream;
use crate::support::state::{Reader, Writer, damaged};

/// The share by which a rate may change in a leap.
const TOLERANCE: f64 = 0.03;

/// A reaction that can fire fewer times than this is critical.
const CRITICAL: f64 = 10.0;

/// A leap of fewer events than this is slower than taking them singly.
const WORTHWHILE: f64 = 10.0;

pub(super) struct TauLeap {
    state: State,
    stream: Stream,
    now: f64,
    /// For each variable, the highest order of a rate that reads it, or 0.
    orders: Vec<f64>,
    /// For each variable, whether a trigger reads it.
    watched: Vec<bool>,
    work: Work,
}

impl TauLeap {
    pub fn new(state: State, key: u64) -> Self {
        let model = &state.model;
        let order = |variable: u32| {
            model
                .readers(variable)
                .iter()
                .map(|&jump| model.order(jump as usize))
                .fold(0.0, f64::max)
        };
        let orders = (0..model.n_variables() as u32).map(order).collect();
        let watched = (0..model.n_variables() as u32).map(|slot| model.is_watched(slot)).collect();
        Self { state, stream: Stream(key), now: 0.0, orders, watched, work: Work::default() }
    }

    fn shifts(&self, jump: usize) -> impl Iterator<Item = (usize, f64)> {
        self.state.model.shifts(jump).into_iter().flatten().map(|&(slot, by)| (slot as usize, by))
    }

    /// The longest leap that the reactions with these `rates` allow.
    fn longest(&self, rates: impl Iterator<Item = (usize, f64)>) -> f64 {
        // For each variable: the drift, the variance and the loss in a unit of time.
        let mut moments = vec![[0.0; 3]; self.orders.len()];
        for (jump, rate) in rates {
            for (variable, by) in self.shifts(jump) {
                let [drift, variance, loss] = &mut moments[variable];
                (*drift, *variance, *loss) =
                    (*drift + by * rate, *variance + by * by * rate, *loss - by.min(0.0) * rate);
            }
        }
        let limit = |(variable, [drift, variance, loss]): (usize, [f64; 3])| {
            let room =
                (TOLERANCE * self.state.slots[variable].abs() / self.orders[variable]).max(1.0);
            // The last keeps a leap shorter than the time to relax, which equilibrium would hide.
            (room / drift.abs()).min(room * room / variance).min(2.0 * room / loss)
        };
        moments.into_iter().enumerate().map(limit).fold(f64::INFINITY, f64::min)
    }

    /// The rates that the variables would give at these `values`, valid or not.
    fn rates_at(&mut self, values: &[f64]) -> Result<Vec<f64>> {
        let present = self.state.slots[..values.len()].to_vec();
        self.state.slots[..values.len()].copy_from_slice(values);
        let rates = (0..self.state.model.n_jumps()).map(|j| self.state.unchecked_rate(j)).collect();
        self.state.slots[..values.len()].copy_from_slice(&present);
        rates
    }

    /// Whether the mean change over `length` leaves every rate about as it is. Under mass action
    /// [`Self::longest`] sees to that, but not where a rate falls towards a capacity.
    fn is_steady(&mut self, rates: &[f64], critical: &[bool], length: f64) -> Result<bool> {
        let mut changes = vec![0.0; self.orders.len()];
        for jump in (0..rates.len()).filter(|&jump| !critical[jump]) {
            self.shifts(jump).for_each(|(slot, by)| changes[slot] += by * rates[jump] * length);
        }
        let values =
            Vec::from_iter(changes.iter().zip(&self.state.slots).map(|(c, v)| v + c.trunc()));
        let close = |(new, old): (&f64, &f64)| {
            (new - old).abs() <= (2.0 * TOLERANCE * old).max(1.0 / length)
        };
        Ok(self.rates_at(&values)?.iter().zip(rates).all(close))
    }

    /// Takes one leap or one reaction, which ends by `limit`.
    fn leap(&mut self, limit: f64) -> Result<()> {
        let rates = (0..self.state.model.n_jumps())
            .map(|jump| self.state.rate(jump))
            .collect::<Result<Vec<_>>>()?;
        let is_scarce = |jump| {
            self.shifts(jump).any(|(variable, by)| {
                self.watched[variable] || self.state.slots[variable] < -by * CRITICAL && by < 0.0
            })
        };
        let mut critical = Vec::from_iter((0..rates.len()).map(is_scarce));
        let mut length =
            self.longest(rates.iter().copied().enumerate().filter(|rate| !critical[rate.0]));
        length = length.min(limit - self.now);
        while length * rates.iter().sum::<f64>() >= WORTHWHILE
            && !self.is_steady(&rates, &critical, length)?
        {
            length /= 2.0;
        }
        loop {
            if length * rates.iter().sum::<f64>() < WORTHWHILE {
                critical.fill(true);
                length = f64::INFINITY;
            }
            let single = (0..rates.len()).filter(|&jump| critical[jump] && rates[jump] > 0.0);
            let waits = single.map(|jump| (self.stream.exponential() / rates[jump], Some(jump)));
            let (leap, fired) = waits
                .fold((length.min(limit - self.now), None), |a, b| if b.0 < a.0 { b } else { a });

            let mut values = self.state.slots[..self.orders.len()].to_vec();
            for (jump, &rate) in rates.iter().enumerate() {
                let count = if critical[jump] {
                    f64::from(fired == Some(jump))
                } else {
                    Function::Poisson.draw(rate * leap, 0.0, &mut self.stream)
                };
                self.shifts(jump).for_each(|(variable, by)| values[variable] += count * by);
            }
            if !values.iter().all(|value| value.abs() < 1e18) {
                let reason = "a count has passed 1e18".into();
                return Err(Error::Explosion { time: self.state.clock.time(self.now), reason });
            }
            let overdrawn =
                values.iter().zip(&self.state.slots).any(|(new, old)| *new < 0.0 && *old >= 0.0);
            if critical.contains(&false)
                && (overdrawn || self.rates_at(&values)?.iter().any(|&rate| rate < 0.0))
            {
                length = leap / 2.0;
                continue;
            }
            self.state.slots[..values.len()].copy_from_slice(&values);
            self.now = if leap >= limit - self.now { limit } else { self.now + leap };
            self.state.set_time(self.now);
            self.work.candidates += 1;
            return self.state.settle(&mut self.stream);
        }
    }
}

impl Engine for TauLeap {
    fn advance(&mut self, goal: Goal, events: &mut Events) -> Result<f64> {
        let mut pacer = Pacer::new(goal, events, 16);
        while pacer.allows(events) {
            self.state.touched.clear();
            if self.now == self.state.next_corner {
                self.state.turn_corner(&mut self.stream)?;
            } else if self.now >= goal.until {
                return Ok(goal.until);
            } else {
                self.leap(goal.until.min(self.state.next_corner))?;
            }
        }
        Ok(self.complete())
    }

    fn complete(&self) -> f64 {
        self.now.next_down()
    }

    fn bytes(&self) -> usize {
        self.state.bytes()
    }

    fn work(&self) -> Work {
        self.work
    }

    fn next_id(&self) -> i64 {
        0
    }

    fn observe(&mut self, _: f64, values: &mut Vec<f64>) {
        self.state.observe(values);
    }

    /// It only runs trajectories, which cannot be saved.
    fn save(&self, _: &mut Writer) {}

    fn load(&mut self, _: &mut Reader, _: f64, _: i64) -> Result<()> {
        Err(damaged("a run of tau-leaping"))
    }
}
