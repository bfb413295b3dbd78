//! All that changes between jumps, compiled to one sheet, and sorted by how it changes.
//!
//! A *switch* turns something that moves into something that steps, as `x > 1` and `floor(t)` do.
//! Switches keep their values through a step, so the solver sees smooth equations, and the step is
//! then cut where the first of them changes. A *bend* is an operation that can hide a pulse.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::OnceLock;

use crate::jump::compiler::Compiler;
use crate::jump::program::{Operation, Program};
use crate::jump::{Expression, Function};
use crate::support::error::Result;

/// How a value changes between jumps and corners.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Motion {
    Steady,
    Steps,
    Moves,
}

/// The motion of each slot that operations write or read.
pub(in crate::jump) struct Motions(HashMap<u32, Motion>);

impl Motions {
    /// `moving` are the slots of the time and the flows.
    pub fn of(operations: &[Operation], moving: &[u32]) -> Self {
        let mut motions = Self(moving.iter().map(|&slot| (slot, Motion::Moves)).collect());
        for operation in operations {
            let most = motions.of_arguments(operation);
            let motion = if motions.is_switch(operation) { Motion::Steps } else { most };
            motions.0.insert(operation.result, motion);
        }
        motions
    }

    fn get(&self, slot: u32) -> Motion {
        self.0.get(&slot).copied().unwrap_or(Motion::Steady)
    }

    fn of_arguments(&self, operation: &Operation) -> Motion {
        operation.arguments.iter().map(|&slot| self.get(slot)).fold(Motion::Steady, Motion::max)
    }

    fn is_switch(&self, operation: &Operation) -> bool {
        use Function::*;
        (operation.function.is_comparison()
            || matches!(operation.function, Floor | Ceil | And | Or))
            && self.of_arguments(operation) == Motion::Moves
    }

    fn is_bend(&self, operation: &Operation) -> bool {
        use Function::*;
        let moves = |k: usize| self.get(operation.arguments[k]) == Motion::Moves;
        match operation.function {
            Add | Subtract | Multiply => false,
            Divide => moves(1),
            If => moves(0),
            _ => self.get(operation.result) == Motion::Moves,
        }
    }

    /// Whether a condition asks if something that moves is exactly at a value, as `t == due` and
    /// `t % 0.1 <= 0` do. `zero` is the slot of that constant.
    pub fn has_instants(&self, condition: &Program, zero: u32) -> bool {
        use Function::*;
        let remainders = condition.operations.iter().filter(|o| o.function == Modulo);
        let remainders: HashSet<_> = remainders.map(|o| o.result).collect();
        let equates = |o: &Operation| match (o.function, o.arguments) {
            (LessOrEqual | Greater, [a, b, _]) | (GreaterOrEqual | Less, [b, a, _]) => {
                b == zero && remainders.contains(&a)
            }
            (function, _) => matches!(function, Equal | NotEqual),
        };
        self.get(condition.result) == Motion::Moves
            || condition.operations.iter().any(|o| equates(o) && self.is_switch(o))
    }
}

/// The most operations that groups keep lists of.
const MOST_LISTED: usize = 1 << 22;

/// Flows that no slope reads two of, so that one nudge serves them all.
pub(super) struct Group {
    /// Each with the slopes that read it.
    pub columns: Vec<(usize, Vec<usize>)>,
    /// Those that the nudge changes, unless they are too many to list.
    pub operations: Option<Vec<Operation>>,
}

pub(in crate::jump) struct Field {
    /// Every operation, and those that are needed while the switches keep their values.
    pub(super) all: Vec<Operation>,
    pub(super) moving: Vec<Operation>,
    /// The slots of their results.
    pub(super) region: Range<usize>,
    /// The slot of each flow, and that of its slope.
    pub(super) flows: Vec<(u32, u32)>,
    /// The jumps whose rates change: each with the slot of its rate, or else with a function.
    pub(super) rates: Vec<(usize, u32)>,
    pub(super) functions: Vec<usize>,
    pub(super) is_timed: bool,
    /// The slots that step: first the conditions of triggers, then the switches, then the rest.
    pub(super) stepping: Vec<u32>,
    pub n_conditions: usize,
    pub(super) n_switches: usize,
    pub(super) bends: Vec<Operation>,
    /// What it takes to bound the conditions, switches and bends: operations, the numbers of
    /// flows, and steady slots.
    pub(super) guards: Vec<Operation>,
    pub(super) guarded_flows: Vec<usize>,
    pub(super) guarded_steady: Vec<u32>,
    groups: OnceLock<Vec<Group>>,
}

/// The operations that `roots` need, through those that `pass`, and all slots that they touch.
fn needed(
    operations: &[Operation],
    roots: impl IntoIterator<Item = u32>,
    pass: impl Fn(&Operation) -> bool,
) -> (Vec<Operation>, HashSet<u32>) {
    let (mut kept, mut slots) = (Vec::new(), HashSet::from_iter(roots));
    for operation in operations.iter().rev() {
        if slots.contains(&operation.result) && pass(operation) {
            slots.extend(operation.arguments);
            kept.push(*operation);
        }
    }
    kept.reverse();
    (kept, slots)
}

/// Puts like operations that do not wait for each other side by side, where they run fastest.
fn schedule(operations: &mut [Operation]) {
    let mut levels = HashMap::<u32, u32>::new();
    for operation in &*operations {
        let deepest = operation.arguments.iter().filter_map(|slot| levels.get(slot)).max();
        levels.insert(operation.result, deepest.map_or(0, |level| level + 1));
    }
    operations
        .sort_by_cached_key(|operation| (levels[&operation.result], operation.function as u8));
}

impl Field {
    /// `rates` has the index of each jump, and its rate unless that is a function.
    pub fn new(
        layout: &mut Compiler,
        flows: &[(usize, Expression)],
        conditions: &[&Expression],
        rates: &[(usize, Option<Expression>)],
    ) -> Result<Self> {
        let written = Vec::from_iter(rates.iter().filter_map(|r| Some((r.0, r.1.as_ref()?))));
        let outputs = flows.iter().map(|flow| &flow.1).chain(written.iter().map(|rate| rate.1));
        let sheet = layout.sheet("the flows", outputs.chain(conditions.iter().copied()))?;
        let (mut all, results) = (sheet.operations, sheet.results);
        let region = layout.slots.len() - all.len()..layout.slots.len();
        schedule(&mut all);
        let (outputs, conditions) = results.split_at(flows.len() + written.len());
        let sources = Vec::from_iter(flows.iter().map(|flow| flow.0 as u32).chain([layout.time]));
        let motions = Motions::of(&all, &sources);
        let is = |motion: Motion| {
            let motions = &motions;
            move |operation: &Operation| motions.get(operation.result) == motion
        };

        let (moving, read) = needed(&all, outputs.iter().copied(), is(Motion::Moves));
        let steps = needed(&all, outputs.iter().copied(), |_| true).0;
        let (switches, rest): (Vec<_>, Vec<_>) =
            steps.into_iter().filter(is(Motion::Steps)).partition(|o| motions.is_switch(o));
        let stepping = switches.iter().chain(&rest).map(|operation| operation.result);
        let stepping = Vec::from_iter(conditions.iter().copied().chain(stepping));
        let bends = Vec::from_iter(moving.iter().copied().filter(|o| motions.is_bend(o)));
        let watched = &stepping[..conditions.len() + switches.len()];
        let roots = watched.iter().copied().chain(bends.iter().map(|bend| bend.result));
        let (guards, guarded) = needed(&all, roots, |operation| !is(Motion::Steady)(operation));
        let is_steady = |slot: &u32| motions.get(*slot) == Motion::Steady;
        let functions = Vec::from_iter(rates.iter().filter(|r| r.1.is_none()).map(|r| r.0));
        Ok(Self {
            flows: sources.iter().copied().zip(outputs[..flows.len()].iter().copied()).collect(),
            rates: written
                .iter()
                .map(|r| r.0)
                .zip(outputs[flows.len()..].iter().copied())
                .collect(),
            is_timed: read.contains(&layout.time) || !functions.is_empty(),
            n_conditions: conditions.len(),
            n_switches: switches.len(),
            guarded_flows: (0..flows.len()).filter(|&k| guarded.contains(&sources[k])).collect(),
            guarded_steady: guarded.into_iter().filter(is_steady).collect(),
            groups: OnceLock::new(),
            all,
            moving,
            region,
            functions,
            stepping,
            bends,
            guards,
        })
    }

    /// The columns of the Jacobian, in groups (Curtis, Powell and Reid, 1974). The row after the
    /// flows is that of the total rate.
    pub(super) fn groups(&self) -> &[Group] {
        self.groups.get_or_init(|| {
            let n = self.flows.len();
            let sources: HashMap<_, _> = self.moving.iter().map(|o| (o.result, o)).collect();
            let columns: HashMap<_, _> = self.flows.iter().map(|flow| flow.0).zip(0..n).collect();
            let mut total = Vec::from_iter(self.rates.iter().map(|rate| rate.1));
            total.extend(columns.keys().filter(|_| !self.functions.is_empty()));
            let mut readers = vec![Vec::new(); n];
            let roots = self.flows.iter().map(|flow| vec![flow.1]).chain([total]);
            for (row, mut pending) in roots.enumerate() {
                let mut seen = HashSet::new();
                while let Some(slot) = pending.pop() {
                    if seen.insert(slot) {
                        pending.extend(sources.get(&slot).into_iter().flat_map(|o| o.arguments));
                        columns.get(&slot).into_iter().for_each(|&j| readers[j].push(row));
                    }
                }
            }
            let mut groups = Vec::<(Vec<bool>, Vec<(usize, Vec<usize>)>)>::new();
            for (column, rows) in readers.into_iter().enumerate().filter(|c| !c.1.is_empty()) {
                let free = groups.iter().position(|group| rows.iter().all(|&row| !group.0[row]));
                let place = free.unwrap_or_else(|| {
                    groups.push((vec![false; n + 1], Vec::new()));
                    groups.len() - 1
                });
                rows.iter().for_each(|&row| groups[place].0[row] = true);
                groups[place].1.push((column, rows));
            }
            let is_small = groups.len() * self.moving.len() <= MOST_LISTED;
            let group = |(_, columns): (_, Vec<_>)| Group {
                operations: is_small.then(|| self.downstream(&columns)),
                columns,
            };
            groups.into_iter().map(group).collect()
        })
    }

    fn downstream(&self, columns: &[(usize, Vec<usize>)]) -> Vec<Operation> {
        let mut changed: HashSet<_> = columns.iter().map(|column| self.flows[column.0].0).collect();
        let follows = |operation: &Operation| {
            operation.arguments.iter().any(|slot| changed.contains(slot))
                && changed.insert(operation.result)
        };
        self.moving.iter().copied().filter(follows).collect()
    }
}
