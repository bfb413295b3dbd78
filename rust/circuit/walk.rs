//! One neuron on its way through a slice, input by input.

use super::Synapse;
use super::grid::Slice;
use super::inbox::Arrival;
use super::layout::{DEVIATION, Layout};
use super::membrane::{Adaptation, Current, Membrane};
use crate::engine::Work;
use crate::support::random::{Stream, derive};

/// The deviation of a neuron that is held at its reset, which no input changes.
pub(super) const HELD: f64 = f64::NEG_INFINITY;

#[derive(Clone, Copy, Debug)]
pub(super) struct Spike {
    pub time: f64,
    pub node: u32,
    /// One more than the id of its parent, or 0.
    pub cause: u64,
}

/// What blocks have to tell.
#[derive(Debug, Default)]
pub(super) struct Report {
    pub spikes: Vec<Spike>,
    /// The number of a time within the round, that of a probe, and the potential.
    pub potentials: Vec<(usize, usize, f64)>,
    /// The first spike after which a neuron was given up.
    pub runaway: Option<Spike>,
    pub work: Work,
}

/// What acts on a neuron that is followed singly.
#[derive(Clone, Copy, Debug)]
pub(super) struct Input {
    pub arrival: Arrival,
    pub effect: Effect,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Effect {
    Jump,
    /// The number of a current among those of the neuron.
    Current(u32),
    /// A drive changes.
    Step,
}

pub(super) struct Walk<'a> {
    pub layout: &'a Layout,
    pub neuron: usize,
    pub membrane: &'a mut Membrane,
    pub report: &'a mut Report,
    /// That of its last excitation.
    pub cause: u64,
    /// False for a neuron that is known not to fire, and is only being looked at.
    pub may_fire: bool,
}

impl Walk<'_> {
    /// Starts at `now` from the rows of the neuron's `state`.
    pub fn start(&mut self, state: &[f64], now: f64, free_at: f64) {
        let Self { layout, neuron, membrane, .. } = self;
        let member = layout.members.start + *neuron;
        membrane.take_constants(&layout.neuron, member);
        (membrane.now, membrane.free_at) = (now, free_at);
        (membrane.deviation, membrane.level) =
            (state[DEVIATION], layout.level(*neuron, now.next_down().max(0.0)));
        if membrane.deviation == HELD {
            membrane.hold();
        }
        membrane.currents.clear();
        for channel in layout.channels.iter().filter(|channel| channel.synapse != Synapse::Jump) {
            let feed = if channel.synapse.order() == 2 { state[channel.row + 1] } else { 0.0 };
            membrane.currents.push(Current {
                synapse: channel.synapse,
                value: state[channel.row],
                feed,
            });
        }
        membrane.adaptation.clear();
        for ((jump, tau), (row, _)) in layout.neuron.adaptation.iter().zip(&layout.adaptation) {
            membrane.adaptation.push(Adaptation {
                jump: jump.get(member),
                rate: 1.0 / tau.get(member),
                value: state[*row],
            });
        }
        membrane.budget = layout.escape.as_ref().map_or(0.0, |escape| state[escape.budget_row]);
        membrane.sample_times.clear();
    }

    /// The inverse of [`Self::start`], into the `cells` of the whole block.
    pub fn finish(&self, cells: &mut [f64]) {
        let Self { layout, neuron, membrane, .. } = self;
        let mut set = |row: usize, value: f64| cells[layout.cell(row, *neuron)] = value;
        set(DEVIATION, if membrane.free_at >= membrane.now { HELD } else { membrane.deviation });
        let channels = layout.channels.iter().filter(|channel| channel.synapse != Synapse::Jump);
        for (channel, current) in channels.zip(&membrane.currents) {
            set(channel.row, current.value);
            if channel.synapse.order() == 2 {
                set(channel.row + 1, current.feed);
            }
        }
        layout
            .adaptation
            .iter()
            .zip(&membrane.adaptation)
            .for_each(|((row, _), term)| set(*row, term.value));
        layout.escape.iter().for_each(|escape| set(escape.budget_row, membrane.budget));
    }

    /// Goes through its `inputs`, which are in order, to the end of the slice.
    pub fn through(&mut self, inputs: &[Input], slice: &Slice) {
        let node = self.layout.first + self.neuron as u64;
        let (mut stream, most) =
            (Stream(derive(slice.key, node)), self.report.spikes.len() + slice.most_spikes);
        let mut instants = inputs.chunk_by(|a, b| a.arrival.time == b.arrival.time);
        loop {
            let instant = instants.next();
            let until = instant.map_or(slice.span.end, |inputs| inputs[0].arrival.time);
            if !self.may_fire {
                self.membrane.coast(until);
            }
            while self.membrane.fire_before(until, &mut stream) {
                let cause = std::mem::take(&mut self.cause);
                let spike = Spike { time: self.membrane.now, node: node as u32, cause };
                self.report.spikes.push(spike);
                if self.report.spikes.len() > most {
                    self.report.runaway.get_or_insert(spike);
                    return;
                }
            }
            match instant {
                Some(inputs) => self.receive(inputs),
                None => break,
            }
        }
        // The budget was found to be short of the sweep's bound, so what is left of it is biased.
        if self.layout.escape.is_some() {
            self.membrane.budget = stream.exponential();
        }
    }

    /// Takes all the inputs of one instant.
    fn receive(&mut self, inputs: &[Input]) {
        let (membrane, mut jump, mut cause) = (&mut *self.membrane, 0.0, None);
        for Input { arrival, effect } in inputs {
            match *effect {
                Effect::Jump if membrane.is_held() => continue,
                Effect::Jump => jump += arrival.weight,
                Effect::Current(current) => membrane.charge(current as usize, arrival.weight),
                Effect::Step => membrane.set_level(self.layout.level(self.neuron, arrival.time)),
            }
            if arrival.weight > 0.0 {
                cause = cause.max(Some(arrival.cause()));
            }
        }
        membrane.deviation += jump;
        self.cause = cause.unwrap_or(self.cause);
    }
}
