//! A jump process, compiled and with its dependencies worked out.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::channel::{Action, Channel, Compiled};
use super::compiler::Compiler;
use super::flow::Field;
use super::program::{Product, Program, Sheet};
use super::reactions::Reactions;
use super::triggers::Rule;
use super::{Description, Extensions, Formula};
use crate::support::error::{Error, Must, Result};

/// The most jumps, and the most pairs of a jump and another whose rate it changes.
const MOST_JUMPS: usize = 1 << 22;
const MOST_DEPENDENCIES: usize = 500_000_000;

/// A state of variables that jumps at random, and may flow in between.
pub struct JumpProcess {
    pub(super) names: Vec<String>,
    pub(super) layout: Compiler,
    pub(super) channels: Vec<Channel>,
    /// The rate of each jump that has no more to it than that. The scale is NaN for the others.
    pub(super) products: Vec<Product>,
    pub(super) reactions: Option<Reactions>,
    pub(super) flows: Vec<(u32, Program)>,
    /// The flows, and the conditions that change between jumps.
    pub(super) field: Field,
    /// The same with the rates that do.
    pub(super) field_with_rates: Field,
    pub(super) rules: Vec<Rule>,
    pub(super) derived: Sheet,
    /// For each slot up to the phase, the jumps that read it.
    pub(super) readers: Vec<Vec<u32>>,
    pub(super) tolerances: (f64, f64),
    pub(super) marked: bool,
}

impl JumpProcess {
    /// Compiles a description.
    pub fn new(description: Description) -> Result<Self> {
        Self::extended(description, Extensions::default())
    }

    /// Compiles a description and its extensions.
    pub fn extended(description: Description, extensions: Extensions) -> Result<Self> {
        let Description { state, jumps, flows, triggers, derived, tolerances } = description;
        if !(1..=MOST_JUMPS).contains(&jumps.len()) {
            return Err(Error::invalid(
                "the number of jumps",
                format_args!("from 1 to {MOST_JUMPS}"),
                jumps.len(),
            ));
        }
        if !(1e-13..1.0).contains(&tolerances.0) {
            return Err(Error::invalid("rtol", "at least 1e-13 and below 1", tolerances.0));
        }
        Must::Positive.check("atol", tolerances.1)?;
        for (name, value) in &state {
            Must::Finite.check(format_args!("the state of {name}"), *value)?;
        }
        let mut layout = Compiler::new(state.iter().map(|variable| variable.1));
        let names = Vec::from_iter(state.into_iter().map(|variable| variable.0));

        extensions.named.iter().try_for_each(|expression| layout.name(expression))?;

        let slopes = flows;
        let flowing = Vec::from_iter(slopes.iter().map(|(variable, _)| *variable));
        let flowing = layout.variables("flows", &flowing, layout.mark)?;
        let flows = flowing.iter().zip(&slopes).map(|(&slot, (variable, slope))| {
            Ok((slot, layout.plain(&format!("the flow of {}", names[*variable]), slope)?))
        });
        let flows = flows.collect::<Result<Vec<_>>>()?;
        let size = layout.one as usize;
        let (mut flow_of, mut steering) = (vec![None; size], vec![false; size]);
        for (number, (slot, program)) in (0..).zip(&flows) {
            flow_of[*slot as usize] = Some(number);
            program.reads.iter().chain([slot]).for_each(|&slot| steering[slot as usize] = true);
        }
        let mut turns = extensions.turns.into_iter();
        let rules = triggers
            .iter()
            .map(|trigger| layout.rule(trigger, turns.next().unwrap_or_default(), &flow_of));
        let rules = rules.collect::<Result<Vec<_>>>()?;
        let mut conditions = Vec::new();
        for (rule, trigger) in rules.iter().zip(&triggers).filter(|pair| pair.0.drifts) {
            rule.condition.reads.iter().for_each(|&slot| steering[slot as usize] = true);
            conditions.push(&trigger.condition);
        }
        let (mut channels, mut rates) = (Vec::new(), Vec::new());
        for (index, jump) in jumps.into_iter().enumerate() {
            let rate = jump.rate.clone();
            let channel = layout.channel(jump, &flow_of, &steering)?;
            if channel.timed || channel.flowing {
                rates.push((index, if let Formula::Expression(e) = rate { Some(e) } else { None }));
            }
            channels.push(channel);
        }
        let field = Field::new(&mut layout, &slopes, &conditions, &[])?;
        let field_with_rates = Field::new(&mut layout, &slopes, &conditions, &rates)?;
        let derived = layout.plain_sheet("a derived value", &derived)?;
        layout.corners.retain(|corner| corner.is_finite());
        layout.corners.sort_by(f64::total_cmp);
        layout.corners.dedup();

        let none = Product { scale: f64::NAN, slots: [layout.one; 2], offsets: [0.0; 2] };
        let product = |channel: &Channel| match (&channel.rate, &channel.upper, &channel.lower) {
            (Compiled::Program(program), None, None) => program.product.unwrap_or(none),
            _ => none,
        };
        let mut process = Self {
            products: channels.iter().map(product).collect(),
            reactions: None,
            readers: vec![Vec::new(); layout.one as usize],
            marked: channels.iter().any(|channel| channel.changes.contains(&layout.mark)),
            names,
            layout,
            channels,
            flows,
            field,
            field_with_rates,
            rules,
            derived,
            tolerances,
        };
        process.link()?;
        process.reactions = Reactions::of(&process);
        Ok(process)
    }

    /// Works out the dependency graph.
    fn link(&mut self) -> Result<()> {
        for (jump, channel) in (0..).zip(&self.channels) {
            channel.reads.iter().for_each(|&slot| self.readers[slot as usize].push(jump));
        }
        let (mut known, mut count) = (HashMap::<_, Arc<[u32]>>::new(), 0);
        let readers = |slot: &u32| &self.readers[*slot as usize];
        let changes = self.channels.iter().map(|channel| &channel.changes).collect::<HashSet<_>>();
        changes.into_iter().flatten().for_each(|slot| count += readers(slot).len());
        if count > MOST_DEPENDENCIES {
            return Err(Error::TooLarge {
                what: "the dependency graph".into(),
                bytes: 4.0 * count as f64,
            });
        }
        for channel in &mut self.channels {
            let dependents = known.entry(channel.changes.clone()).or_insert_with(|| {
                let mut jumps = Vec::from_iter(channel.changes.iter().flat_map(readers).copied());
                jumps.sort_unstable();
                jumps.dedup();
                jumps.into()
            });
            channel.dependents = dependents.clone();
        }
        Ok(())
    }

    /// The number of jumps.
    pub fn n_jumps(&self) -> usize {
        self.channels.len()
    }

    /// The number of variables.
    pub fn n_variables(&self) -> usize {
        self.names.len()
    }

    /// Whether any jump has a mark.
    pub fn is_marked(&self) -> bool {
        self.marked
    }

    /// The jumps whose rates `jump` changes, apart from those that it does through flows.
    #[inline(always)]
    pub fn dependents(&self, jump: usize) -> &[u32] {
        &self.channels[jump].dependents
    }

    #[inline(always)]
    pub(crate) fn changes(&self, jump: usize) -> &[u32] {
        &self.channels[jump].changes
    }

    pub(crate) fn reads(&self, jump: usize) -> &[u32] {
        &self.channels[jump].reads
    }

    #[inline(always)]
    pub(crate) fn readers(&self, slot: u32) -> &[u32] {
        &self.readers[slot as usize]
    }

    /// The constants that `jump` adds to variables, if that is all that it does.
    pub(crate) fn shifts(&self, jump: usize) -> Option<&[(u32, f64)]> {
        if let Action::Shift(shifts) = &self.channels[jump].action { Some(shifts) } else { None }
    }

    /// Whether the condition of a trigger reads `slot`.
    pub(crate) fn is_watched(&self, slot: u32) -> bool {
        self.rules.iter().any(|rule| rule.condition.reads.contains(&slot))
    }

    /// Whether the time or a flow can set a trigger off, other than at a corner.
    pub(crate) fn has_drifting_rules(&self) -> bool {
        self.field.n_conditions > 0
    }

    /// What changes between jumps, if anything does.
    pub fn varying(&self) -> Option<String> {
        let flow = self.flows.first().map(|flow| format!("{} flows", self.names[flow.0 as usize]));
        let timed = self.channels.iter().find(|channel| channel.timed);
        let drifting = self.rules.iter().find(|rule| rule.drifts);
        flow.or(timed.map(|channel| format!("the rate of {} depends on t", channel.name))).or(
            drifting.map(|rule| {
                format!(
                    "the condition of {} does more with t than compare it with a constant",
                    rule.name
                )
            }),
        )
    }

    /// A jump whose rate varies between jumps and has no bound that is given or can be derived.
    pub fn unbounded(&self) -> Option<&str> {
        let opaque = |c: &&Channel| matches!(c.rate, Compiled::Function(_)) && c.upper.is_none();
        self.channels.iter().filter(opaque).find(|c| c.timed || c.flowing).map(|c| &*c.name)
    }

    /// A jump that does more than add constants to variables.
    pub fn irregular(&self) -> Option<&str> {
        self.channels.iter().find(|c| !matches!(c.action, Action::Shift(_))).map(|c| &*c.name)
    }

    /// Whether any part is the caller's own function.
    pub fn calls_back(&self) -> bool {
        (0..self.n_jumps()).any(|jump| self.calls_back_for(jump))
    }

    pub(super) fn calls_back_for(&self, jump: usize) -> bool {
        let Channel { rate, upper, lower, interval, action, .. } = &self.channels[jump];
        let mut formulas = [upper, lower, interval].into_iter().flatten().chain([rate]);
        matches!(action, Action::Function(_))
            || formulas.any(|f| matches!(f, Compiled::Function(_)))
    }

    /// The number of factors in the rate of `jump`. It is taken as 3 unless that is a product.
    pub(crate) fn order(&self, jump: usize) -> f64 {
        let Product { scale, slots, .. } = self.products[jump];
        if scale.is_nan() {
            3.0
        } else {
            slots.iter().filter(|&&slot| slot != self.layout.one).count() as f64
        }
    }
}

impl std::fmt::Debug for JumpProcess {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "JumpProcess({} variables, {} jumps)", self.n_variables(), self.n_jumps())
    }
}
