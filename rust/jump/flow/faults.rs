//! Flows that cannot be followed, and why.

use crate::jump::program::Program;
use crate::jump::{Interval, State};
use crate::support::error::{Error, Result, show};

/// After so many steps in a row that end as they begin, time will never move.
const ENDLESS: usize = 10_000;

impl State {
    /// Refuses triggers that turn a flow back onto their own threshold from both sides.
    pub(super) fn check_chatter(&self) -> Result<()> {
        if self.chatter < ENDLESS {
            return Ok(());
        }
        let rules = self.model.rules.iter().filter(|rule| rule.drifts).take(5);
        let names = Vec::from_iter(rules.map(|rule| &*rule.name)).join(", ");
        Err(Error::invalid(
            format_args!("the conditions of {names} at time {}", show(self.time())),
            "apart, as x > 1 and x < 0.99 are, where triggers hold a variable at a threshold",
            "ones that switch there without end",
        ))
    }

    /// Refuses a flow that has long been pushed back onto a threshold from both sides, which only
    /// steps as short as the tolerance can follow. The state is at the start of the latest step.
    pub(super) fn check_sliding(&mut self, now: f64, length: f64) -> Result<()> {
        self.short_steps += u32::from(length < 1e-5 * now);
        if length >= 1e-5 * now || !self.short_steps.is_multiple_of(1024) {
            return Ok(());
        }
        let model = self.model.clone();
        let mut slopes = |program: &Program, tolerances: f64| {
            for &read in &program.reads {
                self.ranges[read as usize] = Interval::point(self.slots[read as usize]);
            }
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
    pub(in crate::jump) fn blur(&mut self, slot: u32, tolerances: f64) {
        let (value, (relative, absolute)) = (self.slots[slot as usize], self.model.tolerances);
        let error = tolerances * (relative * value.abs() + absolute);
        self.ranges[slot as usize] = Interval { low: value - error, high: value + error };
    }

    /// Says why no step can be taken from the present state.
    pub(super) fn stuck(&mut self) -> Error {
        let slopes = Vec::from_iter(self.model.flows.iter().map(|f| f.1.value(&mut self.slots)));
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
