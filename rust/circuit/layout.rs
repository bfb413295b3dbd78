//! What stays fixed about a block: consecutive neurons of one kind, advanced together.

use std::ops::Range;
use std::sync::Arc;

use super::noise::LocalNoise;
use super::response::{Polynomials, Propagator};
use super::tile::{TILE, Tile};
use super::{Neuron, Synapse, Values};
use crate::rate::Timeline;

/// The rows of a block's state: its deviations, and then its currents, adaptation and budget.
pub(super) const DEVIATION: usize = 0;
pub(super) const FIRST_ROW: usize = 1;

/// A number for each neuron of a block, which is held as one tile if all have the same.
#[derive(Clone, Debug)]
pub(super) struct Column(Vec<Tile>);

impl Column {
    pub fn new(count: usize, same: bool, value: impl Fn(usize) -> f64) -> Self {
        let tile = |tile: usize| {
            Tile(std::array::from_fn(|lane| value((tile * TILE + lane).min(count - 1))))
        };
        Self(if same {
            vec![Tile([value(0); TILE])]
        } else {
            (0..count.div_ceil(TILE)).map(tile).collect()
        })
    }

    #[inline(always)]
    pub fn view(&self) -> View<'_> {
        View(&self.0[..=self.0.len() - 1])
    }

    pub fn get(&self, neuron: usize) -> f64 {
        self.view().tile(neuron / TILE).0[neuron % TILE]
    }

    /// For a column that was not made as the same for all.
    pub fn set(&mut self, neuron: usize, value: f64) {
        Tile::cells_mut(&mut self.0)[neuron] = value;
    }
}

/// A column as a loop can keep it in registers.
#[derive(Clone, Copy)]
pub(super) struct View<'a>(&'a [Tile]);

impl<'a> View<'a> {
    #[inline(always)]
    pub fn tile(self, tile: usize) -> &'a Tile {
        &self.0[tile.min(self.0.len() - 1)]
    }
}

/// One kind of synapse on a block.
#[derive(Debug)]
pub(super) struct Channel {
    pub synapse: Synapse,
    /// The row of its current. That of an alpha current's feed is the next.
    pub row: usize,
    /// Given if the neurons share a time constant, and the synapse is not too fast.
    pub polynomials: Option<Polynomials>,
}

/// What a slice does with one row of a channel: a current, or the feed of the one before.
#[derive(Debug)]
pub(super) struct Flow {
    /// What it adds to V.
    pub raise: Column,
    /// What is left of it, and what it gets from its feed, if it has one.
    pub kept: f64,
    pub fed: Option<f64>,
}

/// What escape noise needs in a vector loop.
#[derive(Debug)]
pub(super) struct Escape {
    pub budget_row: usize,
    /// `1 / softness` and `rate * length`, which are 0 for a neuron with a hard threshold.
    pub steepness: Column,
    pub hazard: Column,
}

/// The drives on a block that change with time.
#[derive(Debug, Default)]
pub(super) struct Steps {
    /// Each with its neurons.
    pub drives: Vec<(Arc<Timeline>, Vec<u16>)>,
    /// The drives of each neuron, or nothing if there are none at all.
    pub by_neuron: Vec<Vec<u32>>,
}

#[derive(Debug)]
pub(super) struct Layout {
    pub neuron: Arc<Neuron>,
    /// Its neurons as indices into the constants, and the node of the first.
    pub members: Range<usize>,
    pub first: u64,
    pub tiles: usize,
    pub rows: usize,
    /// Its lists in an inbox, channel by channel.
    pub lists: Range<u32>,
    /// What a slice leaves of a deviation.
    pub decay: Column,
    /// Within a slice, no input has added more to V than this times what it has at the end.
    pub overshoot: f64,
    pub channels: Vec<Channel>,
    /// The rows of all channels, from the [`FIRST_ROW`] on.
    pub flows: Vec<Flow>,
    /// The row of each term of the adaptation, and what a slice leaves of it.
    pub adaptation: Vec<(usize, Column)>,
    pub escape: Option<Escape>,
    /// The rest plus the constant drives.
    pub base: Vec<f64>,
    pub steps: Steps,
    pub noises: Vec<LocalNoise>,
    /// Each probed neuron, with its place among all the probes.
    pub probes: Vec<(u16, usize)>,
}

impl Layout {
    /// That of neurons with no drive, noise or probe yet, for slices of `length`.
    pub fn new(
        neuron: &Arc<Neuron>,
        members: Range<usize>,
        first: u64,
        synapses: &[Synapse],
        length: f64,
    ) -> Self {
        let column = |values: &Values, of: &dyn Fn(f64) -> f64| {
            let same = values.common(members.clone()).is_some();
            Column::new(members.len(), same, |k| of(values.get(members.start + k)))
        };
        let decay = |tau: f64| (-length / tau).exp();
        let mut rows = FIRST_ROW;
        let mut take_rows = |count: usize| {
            rows += count;
            rows - count
        };
        let (mut channels, mut flows) = (Vec::new(), Vec::new());
        for &synapse in synapses {
            let after = |tau: f64| Propagator::new(1.0 / tau, decay(tau), synapse.rate(), length);
            let (Propagator { kept, fed, .. }, order) = (after(1.0), synapse.order());
            if order > 0 {
                let raise = column(&neuron.tau, &|tau| after(tau).from_current);
                flows.push(Flow { raise, kept, fed: (order > 1).then_some(fed) });
            }
            if order > 1 {
                let raise = column(&neuron.tau, &|tau| after(tau).from_feed);
                flows.push(Flow { raise, kept, fed: None });
            }
            let tau = neuron.tau.common(members.clone());
            let polynomials = tau.and_then(|tau| Polynomials::new(synapse, 1.0 / tau, length));
            channels.push(Channel { synapse, row: take_rows(order), polynomials });
        }
        let term = |(_, tau): &(Values, Values)| (take_rows(1), column(tau, &decay));
        let adaptation = neuron.adaptation.iter().map(term).collect();
        let soft = members.clone().any(|k| neuron.softness.get(k) > 0.0);
        let escape = soft.then(|| Escape {
            budget_row: take_rows(1),
            steepness: column(&neuron.softness, &|soft| {
                if soft > 0.0 { soft.recip().min(1e100) } else { 0.0 }
            }),
            hazard: column(&neuron.rate, &|rate| rate * length),
        });
        let shortest_tau = members.clone().map(|k| neuron.tau.get(k)).fold(f64::INFINITY, f64::min);
        Self {
            neuron: neuron.clone(),
            tiles: members.len().div_ceil(TILE),
            decay: column(&neuron.tau, &decay),
            // The last factor covers rounding, in the lengths of slices too.
            overshoot: (length / shortest_tau * 1.01).exp() * (1.0 + 1e-12),
            base: members.clone().map(|k| neuron.rest.get(k)).collect(),
            members,
            first,
            rows,
            lists: 0..0,
            channels,
            flows,
            adaptation,
            escape,
            steps: Steps::default(),
            noises: Vec::new(),
            probes: Vec::new(),
        }
    }

    /// That of a block of another rank, which only says where its nodes and channels are.
    pub fn hollow(
        neuron: &Arc<Neuron>,
        members: Range<usize>,
        first: u64,
        synapses: &[Synapse],
        length: f64,
    ) -> Self {
        let one = members.start..members.start + 1;
        Self { members, ..Self::new(neuron, one, first, synapses, length) }
    }

    pub fn len(&self) -> usize {
        self.members.len()
    }

    pub fn nodes(&self) -> Range<u64> {
        self.first..self.first + self.len() as u64
    }

    /// The number of its channel for `synapse`.
    pub fn channel(&self, synapse: Synapse) -> usize {
        self.channels.iter().take_while(|each| each.synapse != synapse).count()
    }

    /// The place of a number in the state, which holds all the rows of one tile after another.
    #[inline(always)]
    pub fn cell(&self, row: usize, neuron: usize) -> usize {
        (neuron / TILE * self.rows + row) * TILE + neuron % TILE
    }

    /// The rest plus the drives of a neuron at `time`.
    pub fn level(&self, neuron: usize, time: f64) -> f64 {
        let drives = self.steps.by_neuron.get(neuron).into_iter().flatten();
        drives.fold(self.base[neuron], |level, &drive| {
            let timeline = &self.steps.drives[drive as usize].0;
            level + timeline.segment(timeline.position(time)).from
        })
    }
}
