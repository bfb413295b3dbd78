//! How jumps and corners change the state.

use super::channel::Action;
use super::program::Program;
use super::{Effect, JumpProcess, State};
use crate::support::error::{Error, Result, show};
use crate::support::random::Stream;

impl State {
    /// Makes a jump, and whatever it triggers. Returns its mark, if any jump has one.
    #[inline(always)]
    pub fn fire(&mut self, jump: usize, stream: &mut Stream) -> Result<Option<f64>> {
        let mut mark = f64::NAN;
        match &self.model.channels[jump].action {
            Action::Shift(shifts) => {
                shifts.iter().for_each(|&(slot, by)| self.slots[slot as usize] += by)
            }
            _ => mark = self.act(jump, stream)?,
        }
        if !self.held.is_empty() {
            self.settle(stream)?;
        }
        Ok(self.model.marked.then_some(mark))
    }

    #[inline(never)]
    fn act(&mut self, jump: usize, stream: &mut Stream) -> Result<f64> {
        let Self { model, slots, values, .. } = self;
        let channel = &model.channels[jump];
        values.clear();
        match &channel.action {
            Action::Function(Effect::Function { call, .. }) => {
                let new = call(
                    &slots[..model.names.len()],
                    slots[model.layout.time as usize],
                    stream.word(),
                )?;
                values.extend(channel.changes.iter().copied().zip(new));
            }
            Action::Assign(effect) => {
                work_out(model, &channel.name, effect, slots, stream, values)?
            }
            _ => {}
        }
        for &(slot, value) in values.iter() {
            check_value(model, &channel.name, slot, value, slots)?;
        }
        values.iter().for_each(|&(slot, value)| slots[slot as usize] = value);
        Ok(std::mem::replace(&mut slots[model.layout.mark as usize], f64::NAN))
    }

    /// Moves the phase past the next corner. The time and the flows must be there already.
    pub fn turn_corner(&mut self, stream: &mut Stream) -> Result<()> {
        let (Some(&corner), phase) = (self.corners.last(), self.model.layout.phase) else {
            return Ok(());
        };
        for moment in [corner, corner.next_up()] {
            self.slots[phase as usize] = moment;
            self.settle(stream)?;
        }
        self.corners.pop();
        self.pass(corner);
        self.touched.push(phase);
        Ok(())
    }
}

/// Appends the new `values` of an effect, without making them.
pub(super) fn work_out(
    model: &JumpProcess,
    name: &str,
    effect: &[(u32, Program)],
    slots: &mut [f64],
    stream: &mut Stream,
    values: &mut Vec<(u32, f64)>,
) -> Result<()> {
    for (slot, program) in effect {
        let value = program.run(slots, stream);
        check_value(model, name, *slot, value, slots)?;
        if *slot == model.layout.mark {
            slots[*slot as usize] = value;
        }
        values.push((*slot, value));
    }
    Ok(())
}

#[inline]
fn check_value(
    model: &JumpProcess,
    name: &str,
    slot: u32,
    value: f64,
    slots: &[f64],
) -> Result<()> {
    if value.is_finite() {
        return Ok(());
    }
    let (variable, time) = (
        model.names.get(slot as usize).map_or("the mark", |name| name),
        slots[model.layout.time as usize],
    );
    if value.is_infinite() {
        return Err(Error::Explosion { time, reason: format!("{name} made {variable} infinite") });
    }
    Err(Error::invalid(
        format_args!("the value that {name} gives {variable} at time {}", show(time)),
        "a number",
        "nan",
    ))
}
