//! Triggers: which are due, in what order they fire, and what they set off.

use super::compiler::Compiler;
use super::effects::work_out;
use super::flow::Motions;
use super::program::Program;
use super::{State, Trigger, Turn, Values};
use crate::support::error::{Error, Result, show};
use crate::support::random::Stream;

/// Triggers that set each other off for more rounds than this never end.
const MOST_ROUNDS: usize = 10_000;

/// A [`Trigger`] and its [`Turn`], compiled.
pub(super) struct Rule {
    pub name: String,
    pub condition: Program,
    effect: Vec<(u32, Program)>,
    pub initially: bool,
    /// Whether the condition can change between jumps and corners.
    pub drifts: bool,
    values: Option<Values>,
    lapses: bool,
    priority: Option<Program>,
    alone: bool,
}

/// A trigger that waits for its turn.
struct Due {
    rule: usize,
    values: Vec<(u32, f64)>,
    /// How many slots had been touched when those were worked out.
    since: usize,
}

impl Compiler {
    /// `flows` has the number of the flow of each slot.
    pub(super) fn rule(
        &mut self,
        trigger: &Trigger,
        turn: Turn,
        flows: &[Option<u32>],
    ) -> Result<Rule> {
        let what = |part: &str| format!("the {part} of {}", trigger.name);
        let condition = self.plain(&what("condition"), &trigger.condition)?;
        let moves = |slot: &u32| *slot == self.time || flows[*slot as usize].is_some();
        let moving = Vec::from_iter(condition.reads.iter().copied().filter(moves));
        if Motions::of(&condition.operations, &moving).has_instants(&condition, self.zero()) {
            let expected = "an inequality such as x >= 1 or t % 2 < 1, as what changes between \
                            jumps can pass a value without ever being equal to it";
            return Err(Error::invalid(what("condition"), expected, "a test for equality"));
        }
        Ok(Rule {
            name: trigger.name.clone(),
            effect: self.assignments(&what("effect"), &trigger.effect)?,
            initially: trigger.initially,
            drifts: !moving.is_empty(),
            alone: turn != Turn::default(),
            values: turn.values,
            lapses: turn.lapses,
            priority: turn.priority.map(|p| self.plain(&what("priority"), &p)).transpose()?,
            condition,
        })
    }
}

impl State {
    /// Fires the triggers whose conditions have become true, until none has.
    #[inline(never)]
    pub fn settle(&mut self, stream: &mut Stream) -> Result<()> {
        let mut queue = Vec::new();
        for _ in 0..MOST_ROUNDS + self.held.len() {
            self.test_conditions(&mut queue, stream)?;
            if queue.is_empty() {
                return Ok(());
            }
            let (next, model) = (self.next_due(&queue, stream)?, self.model.clone());
            let together = |due: &mut Due| !model.rules[due.rule].alone;
            if together(&mut queue[next]) {
                queue.extract_if(.., together).try_for_each(|due| self.carry_out(due, stream))?;
            } else {
                self.carry_out(queue.remove(next), stream)?;
            }
        }
        Err(Error::Explosion {
            time: self.time(),
            reason: "triggers set each other off without end".into(),
        })
    }

    fn test_conditions(&mut self, queue: &mut Vec<Due>, stream: &mut Stream) -> Result<()> {
        let time = self.time();
        let Self { model, slots, held, touched, .. } = self;
        for (index, (rule, held)) in model.rules.iter().zip(held).enumerate() {
            let holds = number(rule.condition.value(slots), "condition", rule, time)? != 0.0;
            match (std::mem::replace(held, holds), holds) {
                (false, true) => {
                    let mut values = Vec::new();
                    if rule.values != Some(Values::Latest) {
                        work_out(model, &rule.name, &rule.effect, slots, stream, &mut values)?;
                    }
                    queue.push(Due { rule: index, values, since: touched.len() });
                }
                (true, false) if rule.lapses => queue.retain(|due| due.rule != index),
                _ => {}
            }
        }
        Ok(())
    }

    /// The place in `queue` of one of those with the highest priority, or else the first.
    fn next_due(&mut self, queue: &[Due], stream: &mut Stream) -> Result<usize> {
        let (mut next, mut highest, mut equals, time) = (0, f64::NEG_INFINITY, 0.0, self.time());
        for (place, due) in queue.iter().enumerate() {
            let rule = &self.model.rules[due.rule];
            let Some(priority) = &rule.priority else { continue };
            let priority = number(priority.value(&mut self.slots), "priority", rule, time)?;
            if priority > highest {
                (next, highest, equals) = (place, priority, 1.0);
            } else if priority == highest {
                equals += 1.0;
                next = if stream.uniform() * equals < 1.0 { place } else { next };
            }
        }
        Ok(next)
    }

    fn carry_out(&mut self, mut due: Due, stream: &mut Stream) -> Result<()> {
        let Self { model, slots, touched, .. } = self;
        let rule = &model.rules[due.rule];
        let would_undo = |(slot, program): &(u32, Program)| {
            program.reads.contains(slot) && touched[due.since..].contains(slot)
        };
        if rule.values.map_or_else(|| rule.effect.iter().any(would_undo), |v| v == Values::Latest) {
            due.values.clear();
            work_out(model, &rule.name, &rule.effect, slots, stream, &mut due.values)?;
        }
        due.values.iter().for_each(|&(slot, value)| slots[slot as usize] = value);
        touched.extend(due.values.iter().map(|value| value.0));
        Ok(())
    }
}

#[inline]
fn number(value: f64, part: &str, rule: &Rule, time: f64) -> Result<f64> {
    if !value.is_nan() {
        return Ok(value);
    }
    let expected = if part == "condition" { "true or false" } else { "a number" };
    let argument = format!("the {part} of {} at time {}", rule.name, show(time));
    Err(Error::invalid(argument, expected, "nan"))
}
