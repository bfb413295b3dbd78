//! What stays fixed during a run of a circuit, shared by its replicates.

use std::ops::Range;
use std::sync::Arc;

use super::account::Account;
use super::blocking::{Extent, block_size, blocks, extents, synapses};
use super::grid::Grid;
use super::inbox::DISCARD;
use super::layout::Layout;
use super::model::Parts;
use super::noise::LocalNoise;
use super::poisson::Emitter;
use super::routes::{Wave, spread, waves};
use super::sources::Sources;
use super::{Cell, Circuit, Level};
use crate::engine::Options;
use crate::support::clock::Clock;
use crate::support::error::{Error, Result};
use crate::support::nodes::Nodes;

const MOST_PLACES: u64 = 256;

/// What the run was asked for.
#[derive(Debug)]
pub(super) struct Terms {
    pub circuit: Circuit,
    pub clock: Clock,
    /// The caller's time at the end of the burn-in.
    pub start: f64,
    pub ancestry: bool,
    /// The most threads for one replicate.
    pub lanes: usize,
    pub account: Account,
}

impl Terms {
    /// Also settles the threads of `options`.
    pub fn new(circuit: Circuit, options: &mut Options, clock: Clock) -> Self {
        if calls_back(&circuit.parts) {
            // The caller's functions stay on the caller's thread.
            options.threads = 1;
        }
        Self {
            circuit,
            clock,
            start: options.start,
            ancestry: options.ancestry,
            lanes: options.threads.div_ceil(options.replicates),
            account: Account::new(options.memory),
        }
    }
}

#[derive(Debug)]
pub(super) struct Setup {
    pub terms: Arc<Terms>,
    pub grid: Grid,
    /// The shortest time constant of a membrane.
    pub tau: f64,
    /// The most slices that blocks may advance by before they exchange spikes.
    pub round: u64,
    /// The places in the ring of an inbox.
    pub places: u64,
    /// The binary logarithm of the size of a block.
    pub shift: u32,
    pub blocks: Vec<Layout>,
    /// Those that this process simulates. The others are [hollow](Layout::hollow).
    pub own: Range<usize>,
    /// The number of lists in an inbox.
    pub lists: usize,
    pub waves: Vec<Wave>,
    /// Those of each population.
    pub waves_of: Vec<Range<usize>>,
    pub sources: Sources,
    /// Whether any rate is a function of the caller's. A round is then one slice.
    pub calls_back: bool,
    _account: Account,
}

impl Setup {
    pub fn new(terms: Arc<Terms>, grid: Grid, own: Range<usize>) -> Result<Self> {
        let (parts, clock) = (terms.circuit.parts.clone(), terms.clock);
        let round = grid.slices_in_a_delay(&parts).min(64);
        if round == 0 {
            return Err(Error::invalid("a slice", "shorter than every delay", grid.length));
        }
        let extents = extents(&parts);
        let neurons: u64 = extents[own.clone()].iter().map(Extent::len).sum();
        let mut account = terms.account.another();
        // Refused before it takes long: this is the least that one replicate needs.
        account.allow(32.0 * neurons as f64, "the neurons")?;
        account.charge(8.0 * neurons as f64, "the neurons")?;
        let synapses = synapses(&parts);
        let mut blocks = blocks(&parts, &synapses, &extents, &own, grid);
        let held = &mut blocks[own.clone()];
        add_drives(held, &parts, clock);
        add_noises(held, &parts, clock);
        if let Some(probes) = &terms.circuit.probes {
            for_each_block(held, &probes.nodes, |block, members, neurons| {
                block.probes.extend(neurons.into_iter().zip(members.start as usize..));
            });
        }
        let (waves, waves_of) = waves(&parts, grid, &blocks);
        let slices = (2.0 * spread(&parts) * grid.per_unit).min(MOST_PLACES as f64) as u64;
        let places = (slices + 4).next_power_of_two().min(MOST_PLACES);
        let mut lists = DISCARD as usize + 1;
        for block in &mut blocks {
            let first = lists;
            lists += block.channels.len() * (places as usize + 1);
            let too_many =
                |_| Error::invalid("the kinds of synapse", "fewer", block.channels.len());
            block.lists = first as u32..u32::try_from(lists).map_err(too_many)?;
        }
        let (sources, shift) = (Sources::new(&parts, clock), block_size(&parts).ilog2());
        let calls_back = calls_back(&parts);
        let round = if calls_back { 1 } else { round };
        Ok(Self {
            terms,
            grid,
            tau: parts.neurons().map(|each| each.1.tau.least()).fold(f64::INFINITY, f64::min),
            round,
            places,
            shift,
            blocks,
            own,
            lists,
            waves,
            waves_of,
            sources,
            calls_back,
            _account: account,
        })
    }

    pub fn parts(&self) -> &Parts {
        &self.terms.circuit.parts
    }

    pub fn own_blocks(&self) -> &[Layout] {
        &self.blocks[self.own.clone()]
    }

    /// The first list of a channel of a block.
    pub fn list(&self, block: &Layout, channel: usize) -> u32 {
        block.lists.start + channel as u32 * (self.places as u32 + 1)
    }

    /// The numbers of the rings of a block, which has one for each channel.
    pub fn rings(&self, block: &Layout) -> Range<usize> {
        let first = (block.lists.start / (self.places as u32 + 1)) as usize;
        first..first + block.channels.len()
    }

    /// Which of its own blocks holds a node, and at which place.
    pub fn find(&self, node: u64) -> Option<(usize, usize)> {
        let block = self.own_blocks().partition_point(|block| block.nodes().end <= node);
        Some((block, node.checked_sub(self.own_blocks().get(block)?.first)? as usize))
    }
}

/// Whether any rate is a function of the caller's.
fn calls_back(parts: &Parts) -> bool {
    let sources =
        parts.description.populations.iter().filter_map(|population| match &population.cell {
            Cell::Poisson(rate) => Some(rate),
            _ => None,
        });
    let mut rates = sources.chain(parts.description.noises.iter().map(|noise| &noise.rate));
    rates.any(|rate| matches!(rate, Level::Varying(rate) if rate.is_function()))
}

/// Calls `add` with each block that holds some of `nodes`, which of them, and their places there.
fn for_each_block(
    blocks: &mut [Layout],
    nodes: &Nodes,
    mut add: impl FnMut(&mut Layout, Range<u64>, Vec<u16>),
) {
    for block in blocks {
        let members = nodes.within(block.nodes());
        if !members.is_empty() {
            let neurons = members.clone().map(|k| (nodes.get(k) - block.first) as u16).collect();
            add(block, members, neurons);
        }
    }
}

fn add_drives(blocks: &mut [Layout], parts: &Parts, clock: Clock) {
    for drive in &parts.description.drives {
        let timeline = drive.level.timeline(clock);
        for_each_block(blocks, &drive.nodes, |block, members, neurons| {
            if let Level::Constant(levels) = &drive.level {
                for (&neuron, member) in neurons.iter().zip(members) {
                    block.base[usize::from(neuron)] += levels.get(member as usize);
                }
            } else if let Some(timeline) = &timeline {
                let steps = &mut block.steps;
                steps.by_neuron.resize(block.members.len(), Vec::new());
                neurons
                    .iter()
                    .for_each(|&k| steps.by_neuron[usize::from(k)].push(steps.drives.len() as u32));
                steps.drives.push((timeline.clone(), neurons));
            }
        });
    }
}

fn add_noises(blocks: &mut [Layout], parts: &Parts, clock: Clock) {
    for (number, noise) in (0..).zip(&parts.description.noises) {
        let timeline = noise.rate.timeline(clock);
        for_each_block(blocks, &noise.nodes, |block, members, neurons| {
            block.noises.push(LocalNoise {
                emitter: Emitter::new(&noise.rate, timeline.as_ref(), members),
                weight: noise.weight.clone(),
                channel: block.channel(noise.synapse),
                neurons,
                number: number << 32 | block.first,
            });
        });
    }
}
