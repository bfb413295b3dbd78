//! How the neurons are cut into blocks. It depends on the circuit alone, as random streams go by block.

use std::ops::Range;
use std::sync::Arc;

use super::grid::Grid;
use super::layout::Layout;
use super::model::Parts;
use super::{Neuron, Synapse, Values};

/// Blocks are sized so that there are about this many, within the limits. Fewer blocks mean fewer
/// chunks being filled at once, and smaller ones fit a faster cache.
const BLOCKS: u64 = 32;
const BLOCK_SIZES: (u64, u64) = (1 << 10, 1 << 14);

/// Where a block lies.
pub(super) struct Extent {
    pub nodes: Range<u64>,
    /// The first of the like populations that it is cut from, and their constants.
    population: usize,
    neuron: Arc<Neuron>,
}

impl Extent {
    pub fn len(&self) -> u64 {
        self.nodes.end - self.nodes.start
    }
}

pub(super) fn block_size(parts: &Parts) -> u64 {
    let neurons: u64 = parts.neurons().map(|(k, _)| parts.description.populations[k].size).sum();
    (neurons / BLOCKS).next_power_of_two().clamp(BLOCK_SIZES.0, BLOCK_SIZES.1)
}

/// The distinct synapses on each population. Jumps come first.
pub(super) fn synapses(parts: &Parts) -> Vec<Vec<Synapse>> {
    let mut all = vec![Vec::new(); parts.description.populations.len()];
    let mut add = |population: usize, synapse| {
        if !all[population].contains(&synapse) {
            let place = if synapse == Synapse::Jump { 0 } else { all[population].len() };
            all[population].insert(place, synapse);
        }
    };
    parts.description.connections.iter().for_each(|each| add(each.target, each.synapse));
    for noise in &parts.description.noises {
        let reached =
            parts.neurons().filter(|(k, _)| !noise.nodes.within(parts.nodes(*k)).is_empty());
        reached.for_each(|(population, _)| add(population, noise.synapse));
    }
    all
}

/// Neighbouring populations that are alike share blocks, so that many small ones cost no more than
/// a large one.
pub(super) fn extents(parts: &Parts) -> Vec<Extent> {
    let (size, synapses) = (block_size(parts), synapses(parts));
    let (populations, mut extents) = (Vec::from_iter(parts.neurons()), Vec::new());
    let runs = populations.chunk_by(|&(before, first), &(after, second)| {
        before + 1 == after && synapses[before] == synapses[after] && are_alike(first, second)
    });
    for run in runs {
        let ((population, neuron), last) = (run[0], run[run.len() - 1].0);
        let (start, end) = (parts.nodes(population).start, parts.nodes(last).end);
        let neuron = Arc::new(neuron.clone());
        extents.extend((start..end).step_by(size as usize).map(|first| Extent {
            nodes: first..end.min(first + size),
            population,
            neuron: neuron.clone(),
        }));
    }
    extents
}

/// The layout of each extent, which is hollow outside `own`.
pub(super) fn blocks(
    parts: &Parts,
    synapses: &[Vec<Synapse>],
    extents: &[Extent],
    own: &Range<usize>,
    grid: Grid,
) -> Vec<Layout> {
    let layout = |(number, Extent { nodes, population, neuron }): (usize, &Extent)| {
        let start = parts.nodes(*population).start;
        let members = (nodes.start - start) as usize..(nodes.end - start) as usize;
        let new = if own.contains(&number) { Layout::new } else { Layout::hollow };
        new(neuron, members, nodes.start, &synapses[*population], grid.length)
    };
    extents.iter().enumerate().map(layout).collect()
}

/// Whether all the neurons of both have the same constants. They may start differently.
fn are_alike(first: &Neuron, second: &Neuron) -> bool {
    fn constants(neuron: &Neuron) -> impl Iterator<Item = &Values> {
        let Neuron {
            tau,
            threshold,
            reset,
            rest,
            refractory,
            softness,
            rate,
            adaptation,
            initial: _,
        } = neuron;
        let terms = adaptation.iter().flat_map(|(jump, tau)| [jump, tau]);
        [tau, threshold, reset, rest, refractory, softness, rate].into_iter().chain(terms)
    }
    first.adaptation.len() == second.adaptation.len()
        && constants(first).zip(constants(second)).all(|(first, second)| first.is_same_as(second))
}
