//! A jump process, compiled and with its dependencies worked out.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::channel::{Action, Channel, Compiled};
use super::program::{Compiler, Product, Program};
use super::reactions::Reactions;
use super::{Description, Trigger};
use crate::error::{Error, Must, Result};

/// The most jumps, and the most pairs of a jump and another whose rate it changes.
const MOST_JUMPS: usize = 1 << 22;
const MOST_DEPENDENCIES: usize = 500_000_000;

pub(super) struct Rule {
    pub name: String,
    pub condition: Program,
    pub effect: Vec<(u32, Program)>,
    pub initially: bool,
}

/// A state of variables that jumps at random, and may flow in between.
pub struct JumpProcess {
    pub(super) names: Vec<String>,
    pub(super) layout: Compiler,
    pub(super) channels: Vec<Channel>,
    /// The rate of each jump that has no more to it than that. The scale is NaN for the others.
    pub(super) products: Vec<Product>,
    pub(super) reactions: Option<Reactions>,
    pub(super) flows: Vec<(u32, Program)>,
    /// For each slot up to the phase, the number of its flow if that is constant between jumps.
    pub(super) clocks: Vec<Option<usize>>,
    pub(super) rules: Vec<Rule>,
    pub(super) derived: Vec<Program>,
    /// For each slot up to the phase, the jumps that read it.
    pub(super) readers: Vec<Vec<u32>>,
    pub(super) tolerances: (f64, f64),
    pub(super) marked: bool,
}

impl JumpProcess {
    /// Compiles a description.
    pub fn new(description: Description) -> Result<Self> {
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

        let flowing =
            layout.variables("flows", &Vec::from_iter(flows.iter().map(|f| f.0)), layout.mark)?;
        let flows = flowing.iter().zip(&flows).map(|(&slot, (index, flow))| {
            Ok((slot, layout.plain(&format!("the flow of {}", names[*index]), flow)?))
        });
        let flows = flows.collect::<Result<Vec<_>>>()?;
        let (mut is_flowing, mut steering) =
            (vec![false; layout.one as usize], vec![false; layout.one as usize]);
        for (slot, program) in &flows {
            is_flowing[*slot as usize] = true;
            program.reads.iter().chain([slot]).for_each(|&slot| steering[slot as usize] = true);
        }
        let mut clocks = vec![None; layout.one as usize];
        for (number, (slot, program)) in flows.iter().enumerate() {
            let varies = |&read: &u32| read == layout.time || is_flowing[read as usize];
            clocks[*slot as usize] = (!program.reads.iter().any(varies)).then_some(number);
        }
        let channels = jumps.into_iter().map(|jump| layout.channel(jump, &is_flowing, &steering));
        let channels = channels.collect::<Result<Vec<_>>>()?;
        let mut rules = Vec::new();
        for Trigger { name, condition, effect, initially } in triggers {
            let what = format!("the condition of {name}");
            let condition = layout.plain(&what, &condition)?;
            if condition.reads.iter().any(|&slot| slot == layout.time || is_flowing[slot as usize])
            {
                let expected = "free of variables that flow, and use t only as in t >= constant";
                return Err(Error::invalid(what, expected, "one that changes between jumps"));
            }
            let effect = layout.assignments(&format!("the effect of {name}"), &effect)?;
            rules.push(Rule { name, condition, effect, initially });
        }
        let derived = derived
            .iter()
            .map(|each| layout.plain("a derived value", each))
            .collect::<Result<_>>()?;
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
            clocks,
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

    /// Whether the rate of `jump` reads a variable that flows.
    pub(crate) fn rides(&self, jump: usize) -> bool {
        self.channels[jump].flowing
    }

    /// Whether the condition of a trigger reads `slot`.
    pub(crate) fn is_watched(&self, slot: u32) -> bool {
        self.rules.iter().any(|rule| rule.condition.reads.contains(&slot))
    }

    /// What changes between jumps, if anything does.
    pub fn varying(&self) -> Option<String> {
        let flow = self.flows.first().map(|flow| format!("{} flows", self.names[flow.0 as usize]));
        let timed = self.channels.iter().find(|channel| channel.timed);
        flow.or(timed.map(|channel| format!("the rate of {} depends on t", channel.name)))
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
