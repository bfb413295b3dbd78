//! One jump, compiled: its rate, its bounds and its effect, with the slots that they touch.

use std::sync::Arc;

use super::compiler::Compiler;
use super::program::{Product, Program, Sheet};
use super::{Effect, Expression, Formula, Jump};
use crate::support::error::{Error, Result};

/// A [`Formula`] that is ready to run.
pub(super) enum Compiled {
    Program(Program),
    Function(Formula),
}

/// An [`Effect`] that is ready to run.
pub(super) enum Action {
    /// Adds constants.
    Shift(Vec<(u32, f64)>),
    Assign(Vec<(u32, Program)>),
    Function(Effect),
}

pub(super) struct Channel {
    pub name: String,
    pub rate: Compiled,
    pub upper: Option<Compiled>,
    pub lower: Option<Compiled>,
    pub interval: Option<Compiled>,
    pub action: Action,
    /// The slots that the rate and its bounds read, and those that the action changes.
    pub reads: Vec<u32>,
    pub changes: Vec<u32>,
    /// The jumps that read those.
    pub dependents: Arc<[u32]>,
    /// Whether the rate reads the time, and whether it reads a variable that flows.
    pub timed: bool,
    pub flowing: bool,
    /// The numbers of the flows among `reads`.
    pub flows: Vec<u32>,
    /// Whether the action changes the course of the flows, or when a trigger that they or the
    /// time set off will fire.
    pub deflects: bool,
}

fn not_plain(what: &str) -> Error {
    let expected = "free of random draws and of the mark, which only effects can use";
    Error::invalid(what, expected, "one that has them")
}

impl Compiler {
    /// A program that neither draws at random nor reads the mark.
    pub(super) fn plain(&mut self, what: &str, expression: &Expression) -> Result<Program> {
        let program = self.compile(what, expression)?;
        if program.is_random || program.reads.contains(&self.mark) {
            return Err(not_plain(what));
        }
        Ok(program)
    }

    /// A sheet of such values.
    pub(super) fn plain_sheet(&mut self, what: &str, expressions: &[Expression]) -> Result<Sheet> {
        let sheet = self.sheet(what, expressions)?;
        let mut operations = sheet.operations.iter();
        if sheet.results.contains(&self.mark)
            || operations.any(|o| o.function.is_random() || o.arguments.contains(&self.mark))
        {
            return Err(not_plain(what));
        }
        Ok(sheet)
    }

    pub(super) fn variables(&self, what: &str, indices: &[usize], most: u32) -> Result<Vec<u32>> {
        match indices.iter().find(|&&index| index >= most as usize) {
            Some(index) => {
                Err(Error::invalid(what, format_args!("on variables below {most}"), index))
            }
            None => Ok(indices.iter().map(|&index| index as u32).collect()),
        }
    }

    fn formula(&mut self, what: &str, formula: Formula, reads: &mut Vec<u32>) -> Result<Compiled> {
        match &formula {
            Formula::Expression(expression) => {
                let program = self.plain(what, expression)?;
                reads.extend(&program.reads);
                Ok(Compiled::Program(program))
            }
            Formula::Function { reads: own, timed, .. } => {
                reads.extend(
                    self.variables(what, own, self.mark)?
                        .into_iter()
                        .chain(timed.then_some(self.time)),
                );
                Ok(Compiled::Function(formula))
            }
        }
    }

    /// With the mark first, so that the others can read it.
    pub(super) fn assignments(
        &mut self,
        what: &str,
        effect: &[(usize, Expression)],
    ) -> Result<Vec<(u32, Program)>> {
        let slots = self.variables(what, &Vec::from_iter(effect.iter().map(|e| e.0)), self.time)?;
        let programs =
            slots.into_iter().zip(effect).map(|(slot, e)| Ok((slot, self.compile(what, &e.1)?)));
        let mut programs = programs.collect::<Result<Vec<_>>>()?;
        programs.sort_by_key(|(slot, _)| *slot != self.mark);
        Ok(programs)
    }

    pub(super) fn channel(
        &mut self,
        jump: Jump,
        flows: &[Option<u32>],
        steering: &[bool],
    ) -> Result<Channel> {
        let (what, mut reads) = (|part: &str| format!("the {part} of {}", jump.name), Vec::new());
        let rate = self.formula(&what("rate"), jump.rate, &mut reads)?;
        let (timed, flowing) =
            (reads.contains(&self.time), reads.iter().any(|&slot| flows[slot as usize].is_some()));
        let bounds = [("upper", jump.upper), ("lower", jump.lower), ("interval", jump.interval)];
        let [upper, lower, interval] = bounds.map(|(name, bound)| {
            bound.map(|b| self.formula(&what(name), b, &mut reads)).transpose()
        });
        if let (Ok(Some(Compiled::Program(upper))), Ok(None)) = (&upper, &interval)
            && upper.reads.iter().any(|&slot| slot == self.time || flows[slot as usize].is_some())
        {
            let expected = "given, as upper changes with time and is worked out only at the start \
                            of each. Pass \"inf\" if the rate never rises above that first value";
            return Err(Error::invalid(what("interval"), expected, "none"));
        }
        reads.sort_unstable();
        reads.dedup();
        let (changes, action) = match &jump.effect {
            Effect::Function { changes, .. } => (
                self.variables(&what("effect"), changes, self.time)?,
                Action::Function(jump.effect),
            ),
            Effect::Assign(effect) => {
                let programs = self.assignments(&what("effect"), effect)?;
                let shift = |(slot, program): &(u32, Program)| {
                    let Product { scale, slots, offsets } = program.product?;
                    (scale == 1.0
                        && slots == [*slot, self.one]
                        && offsets[0].is_finite()
                        && *slot != self.mark)
                        .then_some((*slot, -offsets[0]))
                };
                let shifts: Option<Vec<_>> = programs.iter().map(shift).collect();
                (
                    programs.iter().map(|p| p.0).collect(),
                    shifts.map_or(Action::Assign(programs), Action::Shift),
                )
            }
        };
        Ok(Channel {
            upper: upper?,
            lower: lower?,
            interval: interval?,
            deflects: changes.iter().any(|&slot| steering[slot as usize]),
            flows: reads.iter().filter_map(|&slot| flows[slot as usize]).collect(),
            dependents: Arc::default(),
            name: jump.name,
            rate,
            action,
            reads,
            changes,
            timed,
            flowing,
        })
    }
}
