//! Where the inputs of each connection go, and how long after a spike they are made.

use std::collections::BTreeMap;
use std::ops::Range;

use super::blocking::block_size;
use super::grid::Grid;
use super::layout::Layout;
use super::model::Parts;
use super::{Cell, Connection, Rule, Values};

/// The mean number of inputs from a spike to a block at which a volley pays.
const SMALLEST_VOLLEY: f64 = 16.0;

/// Connections out of one population whose inputs are made at the same time after a spike.
#[derive(Debug)]
pub(super) struct Wave {
    /// None of them arrives sooner.
    pub delay: f64,
    pub routes: Vec<Route>,
}

/// Where the inputs of a connection go.
#[derive(Debug)]
pub(super) struct Route {
    pub connection: usize,
    pub blocks: Range<usize>,
    /// The nodes of its target.
    pub nodes: Range<u64>,
    pub channel: usize,
    pub latency: f64,
    /// The one weight of its edges, if its inputs go as [volleys](super::volleys).
    pub volley_weight: Option<f64>,
}

/// All the waves, and those of each population.
pub(super) fn waves(
    parts: &Parts,
    grid: Grid,
    blocks: &[Layout],
) -> (Vec<Wave>, Vec<Range<usize>>) {
    let mut by_population =
        Vec::from_iter(parts.description.populations.iter().map(|_| BTreeMap::new()));
    let size = block_size(parts);
    for (connection, each) in parts.description.connections.iter().enumerate() {
        let delay = parts.shortest[connection];
        if delay.is_finite() {
            // A volley must be made in the very slice in which it arrives.
            let volley_weight = volley_weight(parts, connection, size);
            let key = (grid.slice_of(delay), volley_weight.map(|_| delay.to_bits()));
            let wave = by_population[each.source].entry(key);
            let wave = wave.or_insert(Wave { delay, routes: Vec::new() });
            wave.delay = wave.delay.min(delay);
            let nodes = parts.nodes(each.target);
            let first = blocks.partition_point(|block| block.nodes().end <= nodes.start);
            wave.routes.push(Route {
                connection,
                blocks: first..blocks.partition_point(|block| block.first < nodes.end),
                nodes,
                channel: blocks[first].channel(each.synapse),
                latency: each.latency,
                volley_weight,
            });
        }
    }
    let (mut waves, mut waves_of) = (Vec::new(), Vec::new());
    for own in by_population {
        waves_of.push(waves.len()..waves.len() + own.len());
        waves.extend(own.into_values());
    }
    (waves, waves_of)
}

/// The weight of a connection whose inputs all have one effect, and come many to a block of `size`.
fn volley_weight(parts: &Parts, connection: usize, size: u64) -> Option<f64> {
    let Connection { target, rule, weight, delay, .. } = &parts.description.connections[connection];
    let population = &parts.description.populations[*target];
    let blocks = population.size.div_ceil(size) as f64;
    let suits = matches!(&population.cell, Cell::Neuron(neuron) if matches!(neuron.tau, Values::Same(_)))
        && !matches!(rule, Rule::Graph(_))
        && parts.projections[connection].expected_degree() >= SMALLEST_VOLLEY * blocks;
    delay.fixed().and(weight.fixed()).filter(|_| suits)
}

/// About the longest time from the making of an input to its arrival.
pub(super) fn spread(parts: &Parts) -> f64 {
    let spreads =
        parts.description.connections.iter().zip(&parts.shortest).map(|(each, shortest)| {
            let own = if let Rule::Graph(graph) = &each.rule { graph.delays() } else { None };
            let longest = |delays: &[f64]| delays.iter().copied().fold(0.0, f64::max);
            longest(&each.delay.examples()) + own.map_or(0.0, longest) + each.latency - shortest
        });
    spreads.fold(0.0, f64::max)
}
