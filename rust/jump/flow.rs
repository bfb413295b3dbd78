//! The variables that flow, as the ODE solver sees them.

use super::{EARLIEST, Interval, Path, State};
use crate::clock::resolution;
use crate::error::{Error, Result};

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

    /// The lengths that a step from `now` may have. It neither passes a corner, nor strides over a
    /// pulse in a flow that depends on the time, which the solver could miss.
    pub fn step_lengths(&mut self, now: f64, wanted: f64) -> Interval {
        let (shortest, time) = (4.0 * resolution(now).max(1e-290), self.model.layout.time);
        let mut longest = self.next_corner - now;
        let Self { model, slots, ranges, clock, .. } = self;
        for (slot, program) in model.flows.iter().filter(|flow| flow.1.reads.contains(&time)) {
            program
                .reads
                .iter()
                .for_each(|&read| ranges[read as usize] = Interval::point(slots[read as usize]));
            let negligible = model.tolerances.1 + 1e-4 * slots[*slot as usize].abs();
            let range = |from: f64, to: f64| {
                ranges[time as usize] =
                    Interval { low: clock.origin + from, high: clock.origin + to };
                program.range(ranges)
            };
            longest = longest.min(without_pulse(now, longest.min(wanted), negligible, range));
        }
        Interval { low: shortest, high: longest }
    }

    /// The same for the rates, which a method is about to integrate over about `length`.
    pub fn rate_step(&mut self, now: f64, mut length: f64) -> Result<f64> {
        for jump in 0..self.model.n_jumps() {
            if self.model.channels[jump].timed {
                length = length.min(self.given_interval(jump, now)?);
                self.pin_ranges(jump);
                length = without_pulse(now, length, 1e-4, |from, to| {
                    self.widen_time(from, to);
                    if self.is_opaque(jump) { Interval::point(0.0) } else { self.range(jump) }
                });
            }
        }
        Ok(length)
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
