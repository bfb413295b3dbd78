//! Following the state between jumps, a step at a time.

mod faults;
mod field;
mod survey;
mod system;

pub(super) use self::field::{Field, Motions};
use self::survey::Finding;
pub(crate) use self::system::Form;
use self::system::System;
use super::ode::Tolerances;
use super::{Interval, Path, Solver, State};
use crate::support::clock::resolution;
use crate::support::error::Result;

/// A step under a rate that is a function takes at most this share of the time so far.
const OPAQUE_STEP: f64 = 0.02;

/// After so many steps in a row that a switch has ended at once, the flow slides along it.
const SLIDING: usize = 3;

/// A step that has been taken.
pub(crate) struct Stride {
    /// In its independent variable.
    pub length: f64,
    /// The time after which its path must not be used, which may be infinite.
    pub cut: f64,
}

impl State {
    pub fn n_flows(&self) -> usize {
        self.model.flows.len()
    }

    /// Moves to `time`, with the value of each flow given by its number.
    #[inline]
    pub fn set_flows(&mut self, time: f64, value: impl Fn(usize) -> f64) {
        self.set_time(time);
        for (index, (slot, _)) in self.model.field.flows.iter().enumerate() {
            self.slots[*slot as usize] = value(index);
        }
    }

    /// Moves the flows that `jump` reads to a share of `path`.
    #[inline]
    pub(super) fn set_flows_of(&mut self, jump: usize, path: &Path, share: f64) {
        for flow in self.model.channels[jump].flows.iter().map(|&flow| flow as usize) {
            self.slots[self.model.field.flows[flow].0 as usize] = path.at(flow, share);
        }
    }

    /// Widens the ranges of the flows that `jump` reads to those of `path` between two shares.
    pub(super) fn widen_flows(&mut self, jump: usize, path: &Path, from: f64, to: f64) {
        for flow in self.model.channels[jump].flows.iter().map(|&flow| flow as usize) {
            self.ranges[self.model.field.flows[flow].0 as usize] = path.range(flow, from, to);
        }
    }

    /// The lengths that a step from `now` may have. It does not pass a corner. One that will be
    /// searched stays in proportion to the time so far, so that its shares are about as fine.
    pub fn step_lengths(&self, now: f64) -> Interval {
        let is_plain = self.model.flows.is_empty() && self.model.field_with_rates.guards.is_empty();
        let high =
            (self.next_corner - now).min(if is_plain { f64::INFINITY } else { 8.0 * now + 1e-3 });
        Interval { low: 4.0 * resolution(now).max(1e-290), high }
    }

    /// A length up to `length` over which the rates can be integrated. Nothing can be known of
    /// one that is a function, but for its `interval`.
    pub fn rate_step(&mut self, now: f64, mut length: f64) -> Result<f64> {
        let model = self.model.clone();
        let Field { rates, functions, .. } = &model.field_with_rates;
        for jump in rates.iter().map(|rate| rate.0).chain(functions.iter().copied()) {
            length = length.min(self.given_interval(jump, now)?);
        }
        Ok(if functions.is_empty() { length } else { length.min((now * OPAQUE_STEP).max(1e-3)) })
    }

    /// The sum of the rates that are constant between jumps.
    pub fn steady_rate(&mut self) -> Result<f64> {
        let mut sum = 0.0;
        for jump in 0..self.model.n_jumps() {
            let channel = &self.model.channels[jump];
            sum += if channel.timed || channel.flowing { 0.0 } else { self.rate(jump)? };
        }
        Ok(sum)
    }

    /// The sum of all rates, and that of the steady ones.
    pub fn total_rates(&mut self) -> Result<(f64, f64)> {
        let (model, steady) = (self.model.clone(), self.steady_rate()?);
        let Field { rates, functions, .. } = &model.field_with_rates;
        let varying = rates.iter().map(|rate| rate.0).chain(functions.iter().copied());
        Ok((steady + varying.map(|jump| self.rate(jump)).sum::<Result<f64>>()?, steady))
    }

    /// Takes a step from `now`, where the state is and stays, and leaves it in `path`.
    pub fn stride(
        &mut self,
        solver: &mut Solver,
        path: &mut Path,
        now: f64,
        form: Form,
        mut lengths: Interval,
    ) -> Result<Stride> {
        let (model, control) = (self.model.clone(), solver.control);
        let field =
            if matches!(form, Form::Flows) { &model.field } else { &model.field_with_rates };
        let (relative, absolute) = model.tolerances;
        let extra = match form {
            Form::Flows => None,
            Form::Inverse { .. } => Some(relative),
            Form::Chv { total, .. } => Some(relative / total),
        };
        let values = field.flows.iter().map(|flow| self.slots[flow.0 as usize]);
        let start = Vec::from_iter(values.chain(extra.map(|_| 0.0)));
        let absolute = Vec::from_iter(field.flows.iter().map(|_| absolute).chain(extra));
        let tolerances = Tolerances { relative, absolute: &absolute };

        self.set_time(now);
        let loose = self.chatter >= SLIDING;
        let mut system = System::new(self, field, form, now, loose);
        let taken = loop {
            let length = solver.step(&mut system, &start, lengths, tolerances, path);
            let (Some(length), None) = (length, &system.failure) else { break None };
            let end = system.time(path, length, 1.0);
            match system.survey(solver, path, length, tolerances) {
                Finding::Crossing(time) => break Some((length, end, time, true)),
                Finding::Rough { time, step } if time > now => {
                    solver.control.step = solver.control.step.min(step);
                    break Some((length, end, time, false));
                }
                Finding::Rough { step, .. } if step > lengths.low => lengths.high = step,
                _ => break Some((length, end, f64::INFINITY, false)),
            }
        };
        let System { failure, negative, .. } = system;
        self.set_flows(now, |flow| start[flow]);
        let (Some((length, end, cut, crossed)), None) = (taken, &failure) else {
            path.clear();
            solver.control = control;
            return Err(failure.unwrap_or_else(|| self.stuck()));
        };
        if crossed && cut - now <= 1e-10 * now + 1e-12 * (end - now) {
            self.chatter += 1;
            self.check_chatter()?;
        } else {
            self.chatter = 0;
            self.check_sliding(now, end.min(cut) - now)?;
        }
        // The step also ends where a rate was seen to be negative or NaN, to be refused there.
        Ok(Stride { length, cut: cut.min(negative) })
    }
}
