//! The equations of one step, as the solver sees them.

use super::Field;
use crate::jump::ode::Ode;
use crate::jump::program::{self, Operation};
use crate::jump::{EARLIEST, Path, State};
use crate::support::clock::resolution;
use crate::support::error::Error;

/// About the root of the precision of floats: the share by which a difference quotient nudges.
const NUDGE: f64 = 1.5e-8;

/// What is solved besides the flows. `steady` is the part of the total rate that does not change,
/// and the caller's functions are not asked about times after `last`.
#[derive(Clone, Copy)]
pub(crate) enum Form {
    Flows,
    /// The last component is the integral of the total rate.
    Inverse {
        steady: f64,
        last: f64,
    },
    /// That integral is the independent variable, and the last component is the time since the
    /// start, where the rate is `total`.
    Chv {
        steady: f64,
        last: f64,
        total: f64,
    },
}

pub(super) struct System<'a> {
    pub state: &'a mut State,
    pub field: &'a Field,
    pub form: Form,
    pub now: f64,
    /// The values at the start of the slots that step.
    pub held: Vec<f64>,
    /// Whether the switches are let go, and left to the solver's control of the error.
    pub is_loose: bool,
    /// The first error of the caller's functions.
    pub failure: Option<Error>,
    /// The first time at which a rate was seen to be negative or NaN.
    pub negative: f64,
}

impl<'a> System<'a> {
    /// The state must be at `now`.
    pub fn new(state: &'a mut State, field: &'a Field, form: Form, now: f64, loose: bool) -> Self {
        program::run(&field.all, &mut state.slots);
        let held = field.stepping.iter().map(|&slot| state.slots[slot as usize]).collect();
        let is_loose = loose && field.n_switches > 0;
        Self { state, field, form, now, held, is_loose, failure: None, negative: f64::INFINITY }
    }

    /// The elapsed time at a share of a step.
    pub fn time(&self, path: &Path, length: f64, share: f64) -> f64 {
        match self.form {
            Form::Chv { .. } => self.now + path.at(self.field.flows.len(), share).max(0.0),
            _ => self.now + share * length,
        }
    }

    /// The share at an elapsed time, to the bit as the methods find it.
    pub fn share(&self, path: &Path, length: f64, time: f64) -> f64 {
        match self.form {
            Form::Chv { .. } => path.solve(self.field.flows.len(), time - self.now, 1.0),
            _ => ((time - self.now) / length).min(1.0),
        }
    }

    /// The slopes of the flows in time, and after them the total rate if that is solved for.
    ///
    /// Only a `part` of the operations is carried out, or else all, with the switches let go.
    fn evaluate(
        &mut self,
        time: f64,
        values: &[f64],
        slopes: &mut [f64],
        part: Option<&[Operation]>,
    ) {
        let (field, n, loose) = (self.field, self.field.flows.len(), part.is_none());
        let (mut total, time) = match self.form {
            Form::Flows => (0.0, time),
            Form::Inverse { steady, last } | Form::Chv { steady, last, .. } => {
                (steady, time.min(last).max(self.now).max(EARLIEST))
            }
        };
        self.state.set_time(time);
        let slots = &mut self.state.slots[..];
        field.flows.iter().zip(values).for_each(|(flow, &value)| slots[flow.0 as usize] = value);
        program::run(part.unwrap_or(&field.all), slots);
        slopes.iter_mut().zip(&field.flows).for_each(|(f, flow)| *f = slots[flow.1 as usize]);
        // Past its switch a branch may have no value, as in sqrt(x) if x > 0 else 0.
        if !loose
            && field.n_switches > 0
            && (slopes[..n].iter().any(|slope| !slope.is_finite())
                || field.rates.iter().any(|rate| !slots[rate.1 as usize].is_finite()))
        {
            return self.evaluate(time, values, slopes, None);
        }
        for &(jump, slot) in &field.rates {
            total += self.usable(jump, self.state.slots[slot as usize], time);
        }
        for &jump in &field.functions {
            if self.failure.is_none() {
                match self.state.unchecked_rate(jump) {
                    Ok(rate) => total += self.usable(jump, rate, time),
                    Err(error) => self.failure = Some(error),
                }
            }
        }
        slopes[n..].fill(total);
        if loose {
            self.hold_switches();
        }
    }

    fn hold_switches(&mut self) {
        let held = self.field.stepping.iter().zip(&self.held);
        held.for_each(|(&slot, &value)| self.state.slots[slot as usize] = value);
    }

    /// How many of the slots that step end a step when they change.
    pub fn n_watched(&self) -> usize {
        self.field.n_conditions + if self.is_loose { 0 } else { self.field.n_switches }
    }

    #[inline]
    fn usable(&mut self, jump: usize, rate: f64, time: f64) -> f64 {
        if rate >= 0.0 {
            return rate;
        }
        // One that reads a flow may only be off because the trial values are.
        if self.state.model.channels[jump].flowing {
            return if rate < 0.0 { 0.0 } else { rate };
        }
        if time > self.now {
            self.negative = self.negative.min(time);
        }
        0.0
    }
}

impl Ode for System<'_> {
    fn slopes(&mut self, distance: f64, values: &[f64], slopes: &mut [f64]) {
        let part = (!self.is_loose).then_some(&self.field.moving[..]);
        let Form::Chv { .. } = self.form else {
            return self.evaluate(self.now + distance, values, slopes, part);
        };
        let n = self.field.flows.len();
        self.evaluate(self.now + values[n], values, slopes, part);
        let pace = std::mem::replace(&mut slopes[n], 1.0).recip();
        slopes.iter_mut().for_each(|slope| *slope *= pace);
    }

    fn has_switched(&mut self, values: &[f64]) -> bool {
        self.state.set_flows(self.now, |flow| values[flow]);
        program::run(&self.field.all, &mut self.state.slots);
        let mut watched = self.field.stepping.iter().zip(&self.held).take(self.n_watched());
        let changed =
            watched.any(|(&slot, &held)| self.state.slots[slot as usize] != held && !held.is_nan());
        self.hold_switches();
        changed
    }

    fn linearise(&mut self, values: &[f64], length: f64, jacobian: &mut [f64], drift: &mut [f64]) {
        let (field, n, size) = (self.field, self.field.flows.len(), values.len());
        let is_chv = matches!(self.form, Form::Chv { .. });
        let now = self.now + if is_chv { values[n] } else { 0.0 };
        let (mut base, mut nudged, mut point) = (vec![0.0; size], vec![0.0; size], values.to_vec());
        self.evaluate(now, values, &mut base, Some(&field.moving));
        let results = self.state.slots[field.region.clone()].to_vec();
        let duration = if is_chv { length / base[n] } else { length };
        let quotient = |change: f64, nudge: f64| Some(change / nudge).filter(|q| q.is_finite());
        if field.is_timed {
            let from = self.state.time();
            let nudge = NUDGE * (duration * duration.max(from.abs())).sqrt();
            self.evaluate(
                now + nudge.max(2.0 * resolution(from.abs())),
                values,
                &mut nudged,
                Some(&field.moving),
            );
            for (i, drift) in drift.iter_mut().enumerate() {
                *drift = quotient(nudged[i] - base[i], self.state.time() - from).unwrap_or(0.0);
            }
        }
        let least = 0.01 * self.state.model.tolerances.1;
        for group in field.groups() {
            for &(j, _) in &group.columns {
                point[j] += (NUDGE * values[j].abs().max((duration * base[j]).abs())).max(least);
            }
            self.state.slots[field.region.clone()].copy_from_slice(&results);
            let part = group.operations.as_ref().unwrap_or(&field.moving);
            self.evaluate(now, &point, &mut nudged, Some(part));
            for (j, rows) in &group.columns {
                let nudge = std::mem::replace(&mut point[*j], values[*j]) - values[*j];
                for &i in rows {
                    jacobian[i * size + j] = quotient(nudged[i] - base[i], nudge).unwrap_or(0.0);
                }
            }
        }
        if is_chv {
            // The time is a component, and every slope is divided by the total rate.
            (0..size).for_each(|i| jacobian[i * size + n] = std::mem::take(&mut drift[i]));
            let ((flows, total), pace) = (jacobian.split_at_mut(n * size), base[n].recip());
            for (row, slope) in flows.chunks_mut(size).zip(&base) {
                row.iter_mut().zip(&*total).for_each(|(a, b)| *a = (*a - slope * pace * b) * pace);
            }
            total.iter_mut().for_each(|entry| *entry *= -pace * pace);
        }
    }
}
