//! The variables that flow, as the ODE solver sees them.

use super::program::Program;
use super::{EARLIEST, Interval, Path, State};
use crate::clock::resolution;
use crate::error::{Error, Result};

/// A step under a rate that is a function takes at most this share of the time so far.
const OPAQUE_STEP: f64 = 0.02;

impl State {
    pub fn n_flows(&self) -> usize {
        self.model.flows.len()
    }

    /// The values of the variables that flow, and the absolute error allowed in each.
    pub fn flow_values(&self) -> (Vec<f64>, Vec<f64>) {
        let values = self.model.flows.iter().map(|flow| self.slots[flow.0 as usize]).collect();
        (values, vec![self.model.tolerances.1; self.n_flows()])
    }

    pub fn relative_tolerance(&self) -> f64 {
        self.model.tolerances.0
    }

    /// Moves to `time`, with the value of each flow given by its number.
    #[inline]
    pub fn set_flows(&mut self, time: f64, value: impl Fn(usize) -> f64) {
        self.set_time(time);
        for (index, (slot, _)) in self.model.flows.iter().enumerate() {
            self.slots[*slot as usize] = value(index);
        }
    }

    /// Widens the ranges of the flows that `jump` reads to those of `path` between two shares.
    pub(super) fn widen_flows(&mut self, jump: usize, path: &Path, from: f64, to: f64) {
        let reads = &self.model.channels[jump].reads;
        for (index, (slot, _)) in self.model.flows.iter().enumerate() {
            if reads.binary_search(slot).is_ok() {
                self.ranges[*slot as usize] = path.range(index, from, to);
            }
        }
    }

    pub fn slopes(&mut self, slopes: &mut [f64]) {
        for (slope, (_, program)) in slopes.iter_mut().zip(&self.model.flows) {
            *slope = program.value(&mut self.slots);
        }
    }

    /// Widens the time and the clocks among `reads` from their values `now` to a stretch after it.
    fn look_ahead(&mut self, reads: &[u32], now: f64, from: f64, to: f64) {
        self.widen_time(from, to);
        let Self { model, slots, ranges, .. } = self;
        for &slot in reads {
            if let Some(flow) = model.clocks[slot as usize] {
                let (value, slope) = (slots[slot as usize], model.flows[flow].1.value(slots));
                ranges[slot as usize] =
                    Interval::hull([from, to].map(|t| value + slope * (t - now)));
            }
        }
    }

    /// Narrows the ranges of `reads` to their values, and says whether one is known in advance.
    fn pin_for_look_ahead(&mut self, reads: &[u32]) -> bool {
        let Self { model, slots, ranges, .. } = self;
        reads
            .iter()
            .for_each(|&read| ranges[read as usize] = Interval::point(slots[read as usize]));
        reads.iter().any(|&read| read == model.layout.time || model.clocks[read as usize].is_some())
    }

    /// The lengths that a step from `now` may have. It neither passes a corner, nor strides over a
    /// pulse in a flow that depends on the time or on a clock, which the solver could miss.
    pub fn step_lengths(&mut self, now: f64, wanted: f64) -> Interval {
        let (model, mut longest) = (self.model.clone(), self.next_corner - now);
        for (slot, program) in model.flows.iter().filter(|flow| flow.1.product.is_none()) {
            if self.pin_for_look_ahead(&program.reads) {
                let negligible = model.tolerances.1 + 1e-4 * self.slots[*slot as usize].abs();
                let range = |from: f64, to: f64| {
                    self.look_ahead(&program.reads, now, from, to);
                    program.range(&mut self.ranges)
                };
                longest = longest.min(without_pulse(now, longest.min(wanted), negligible, range));
            }
        }
        Interval { low: 4.0 * resolution(now).max(1e-290), high: longest }
    }

    /// The same for the rates, which a method is about to integrate over about `length`.
    pub fn rate_step(&mut self, now: f64, mut length: f64) -> Result<f64> {
        let model = self.model.clone();
        for (jump, channel) in model.channels.iter().enumerate() {
            if !channel.timed && !channel.flowing {
                continue;
            }
            length = length.min(self.given_interval(jump, now)?);
            if self.is_opaque(jump) {
                length = length.min((now * OPAQUE_STEP).max(1e-3));
            } else if self.pin_for_look_ahead(&channel.reads) {
                length = without_pulse(now, length, 1e-4, |from, to| {
                    self.look_ahead(&channel.reads, now, from, to);
                    self.range(jump)
                });
            }
        }
        Ok(length)
    }

    /// Refuses a flow that has long been pushed back onto a threshold from both sides, which only
    /// steps as short as the tolerance can follow. The state is at the start of the latest step.
    pub fn check_sliding(&mut self, now: f64, length: f64) -> Result<()> {
        self.short_steps += u32::from(length < 1e-5 * now);
        if length >= 1e-5 * now || !self.short_steps.is_multiple_of(1024) {
            return Ok(());
        }
        let model = self.model.clone();
        let mut slopes = |program: &Program, tolerances: f64| {
            self.pin_for_look_ahead(&program.reads);
            for &(slot, _) in &model.flows {
                self.blur(slot, tolerances);
            }
            program.range(&mut self.ranges)
        };
        // The range of a continuous slope shrinks with that of the variables.
        let sliding = model.flows.iter().find(|(_, program)| {
            let (near, far) = (slopes(program, 1e3), slopes(program, 1e5));
            near.low < 0.0 && near.high > 0.0 && near.high - near.low > (far.high - far.low) / 2.0
        });
        match sliding {
            Some((slot, _)) if self.short_steps >= 32 * 1024 => Err(Error::invalid(
                format_args!(
                    "the flow of {} at time {:?}",
                    model.names[*slot as usize],
                    self.time()
                ),
                "smooth where it holds the variable at a threshold, as x / (x + 1e-6) is at 0",
                "one that switches sign there without end",
            )),
            Some(_) => Ok(()),
            None => {
                self.short_steps = 0;
                Ok(())
            }
        }
    }

    /// Widens the range of a variable to so many `tolerances` around its value.
    pub(super) fn blur(&mut self, slot: u32, tolerances: f64) {
        let (value, (relative, absolute)) = (self.slots[slot as usize], self.model.tolerances);
        let error = tolerances * (relative * value.abs() + absolute);
        self.ranges[slot as usize] = Interval { low: value - error, high: value + error };
    }

    /// Says why no step can be taken from the present state.
    pub fn stuck(&mut self) -> Error {
        let mut slopes = vec![0.0; self.n_flows()];
        self.slopes(&mut slopes);
        let steepest =
            (0..slopes.len()).max_by(|&a, &b| slopes[a].abs().total_cmp(&slopes[b].abs()));
        let Some(index) = steepest else {
            return Error::Explosion {
                time: self.time(),
                reason: "the rates cannot be integrated any further".into(),
            };
        };
        let slot = self.model.flows[index].0 as usize;
        let (name, value) = (&self.model.names[slot], self.slots[slot]);
        if slopes[index].is_nan() {
            return Error::invalid(
                format_args!("the flow of {name} at time {:?}", self.time()),
                "a number",
                "nan",
            );
        }
        let reason = format!(
            "the flows cannot be followed beyond {name} = {value:.6e}, with a slope of {:.3e}",
            slopes[index]
        );
        Error::Explosion { time: self.time(), reason }
    }
}

/// A length up to `length` over which a function of time is about flat, or changes steadily in one
/// direction. A hundredth of its size is let pass, and so is an area that is `negligible`.
fn without_pulse(
    now: f64,
    mut length: f64,
    negligible: f64,
    mut range: impl FnMut(f64, f64) -> Interval,
) -> f64 {
    while length > 1e6 * resolution(now).max(EARLIEST) {
        let times = [0.0, 0.25, 0.5, 0.75, 1.0].map(|share| (now + share * length).max(EARLIEST));
        let all = range(times[0], times[4]);
        let allowed = (0.01 * all.low.abs().min(all.high.abs())).max(negligible / length);
        if all.high - all.low <= allowed {
            break;
        }
        let values = times.map(|time| range(time, time).low);
        let change = values[4] - values[0];
        let is_steady = |k: usize| {
            let (ends, piece) =
                (Interval::hull([values[k], values[k + 1]]), range(times[k], times[k + 1]));
            (0.05..0.6).contains(&((values[k + 1] - values[k]) / change))
                && piece.high - ends.high <= allowed
                && ends.low - piece.low <= allowed
        };
        if (0..4).all(is_steady) {
            break;
        }
        length /= 2.0;
    }
    length
}
