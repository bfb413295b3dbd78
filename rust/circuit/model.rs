//! A circuit, checked and with its projections ready to give edges.

use std::ops::Range;
use std::sync::Arc;

use super::ranks::Crew;
use super::wiring::{Batch, LARGEST, Projection};
use super::{
    Cell, Connection, Description, Initial, Level, Neuron, Population, Rule, Synapse, Values,
};
use crate::graph::{Graph, check_node_count};
use crate::support::error::{Error, Must, Result, show};
use crate::support::memory::reserve;
use crate::support::nodes::Nodes;
use crate::support::random::{Stream, derive};

/// The entries that the tables of shares may have in all. Beyond it they are thinned out.
const TABLE_ENTRIES: u64 = 1 << 23;

/// A network of integrate-and-fire neurons. Clones share their data.
#[derive(Clone, Debug)]
pub struct Circuit {
    pub(super) parts: Arc<Parts>,
    pub(super) probes: Option<Probes>,
    pub(super) crew: Option<Crew>,
}

#[derive(Debug)]
pub(super) struct Parts {
    pub description: Description,
    /// The first node of each population, and then the number of nodes.
    pub firsts: Vec<u64>,
    /// One for each connection.
    pub projections: Vec<Projection>,
    /// A bound from below on the delays of each, which is infinite if it has no edge.
    pub shortest: Vec<f64>,
}

/// The neurons whose potential is noted, and how often.
#[derive(Clone, Debug)]
pub(super) struct Probes {
    pub nodes: Nodes,
    pub step: f64,
}

/// Edges, as columns.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Edges {
    /// The node that each leaves.
    pub source: Vec<i64>,
    /// The node that it reaches.
    pub target: Vec<i64>,
    /// Its weight.
    pub weight: Vec<f64>,
    /// Its delay.
    pub delay: Vec<f64>,
}

impl Circuit {
    /// Checks a description. No edge is computed.
    pub fn new(description: Description) -> Result<Self> {
        let Description { seed, populations, connections, drives, noises } = &description;
        let mut firsts = vec![0];
        for population in populations {
            check_node_count("size", population.size, u32::MAX.into())?;
            check_population(population)?;
            firsts.push(firsts[firsts.len() - 1] + population.size);
        }
        check_node_count("the number of nodes", firsts[populations.len()], u32::MAX.into())?;

        let (mut projections, mut shortest) = (Vec::new(), Vec::new());
        for (number, connection) in (0..).zip(connections) {
            let projection = project(connection, populations, derive(*seed, number))?;
            let delay = shortest_delay(connection)?;
            shortest.push(if projection.expected_edges() > 0.0 { delay } else { f64::INFINITY });
            projections.push(projection);
        }
        let entries =
            projections.iter().fold(0u64, |sum, each| sum.saturating_add(each.table_size()));
        let stride = entries.div_ceil(TABLE_ENTRIES).next_power_of_two();
        projections.iter_mut().for_each(|projection| projection.stride = stride);

        for drive in drives {
            check_neurons("nodes", &drive.nodes, populations, &firsts)?;
            check_level("level", &drive.level, Must::Finite, drive.nodes.count())?;
            if matches!(&drive.level, Level::Varying(rate) if !rate.is_stepped()) {
                let expected = "a Rate that changes in steps: Rate(times, values)";
                return Err(Error::invalid("level", expected, "a linear one or a function"));
            }
        }
        for noise in noises {
            check_neurons("nodes", &noise.nodes, populations, &firsts)?;
            check_level("rate", &noise.rate, Must::NonNegative, noise.nodes.count())?;
            check_synapse(noise.synapse)?;
        }
        Ok(Self {
            parts: Arc::new(Parts { description, firsts, projections, shortest }),
            probes: None,
            crew: None,
        })
    }

    /// The same circuit, whose runs note the potential of `nodes` at the start and after each `step`.
    ///
    /// [`Run::probed`](crate::simulate::Run::probed) gives rows of the time and those potentials.
    pub fn probed(self, nodes: Nodes, step: f64) -> Result<Self> {
        check_neurons("probe", &nodes, &self.parts.description.populations, &self.parts.firsts)?;
        let step = Must::Positive.check("probe_step", step)?;
        Ok(Self { probes: Some(Probes { nodes, step }), ..self })
    }

    /// The number of nodes.
    pub fn n_nodes(&self) -> u64 {
        self.parts.firsts[self.parts.firsts.len() - 1]
    }

    /// For each connection, a bound from below on its delays. It is infinite if there is no edge.
    pub fn shortest_delays(&self) -> &[f64] {
        &self.parts.shortest
    }

    /// The number of edges of a connection out of `sources`, which count within their population.
    ///
    /// It is `None` for a rule that fixes the number for all sources together.
    pub fn count_edges(&self, connection: usize, sources: Range<u64>) -> Result<Option<u64>> {
        self.connection(connection, &sources)?;
        Ok(self.parts.projections[connection].count(sources))
    }

    /// Those edges, sorted by source, target and delay.
    pub fn edges(&self, connection: usize, sources: Range<u64>) -> Result<Edges> {
        let Connection { source, target, latency, .. } = *self.connection(connection, &sources)?;
        let (from, into) = (self.parts.nodes(source), self.parts.nodes(target));
        let (mut edges, mut row, mut batch) = (Edges::default(), Vec::new(), Batch::default());
        for node in sources {
            let all = 0..into.end - into.start;
            self.parts.projections[connection].visit(node, all.clone(), &mut batch, &mut |batch| {
                row.extend(batch.edges().filter(|edge| all.contains(&edge.0.into())));
            });
            row.sort_by(|a, b| a.0.cmp(&b.0).then(a.2.total_cmp(&b.2)));
            reserve(&mut edges.weight, row.len(), "the edges")?;
            for (child, weight, delay) in row.drain(..) {
                edges.source.push((from.start + node) as i64);
                edges.target.push((into.start + u64::from(child)) as i64);
                edges.weight.push(weight);
                edges.delay.push(delay + latency);
            }
        }
        Ok(edges)
    }

    fn connection(&self, number: usize, sources: &Range<u64>) -> Result<&Connection> {
        let Description { connections, populations, .. } = &self.parts.description;
        let unknown =
            || Error::invalid("connection", format_args!("below {}", connections.len()), number);
        let connection = connections.get(number).ok_or_else(unknown)?;
        Nodes::from(sources.clone()).check("sources", populations[connection.source].size)?;
        Ok(connection)
    }
}

impl Parts {
    /// That of a node, which is 0 for a source.
    pub fn first_potential(&self, node: u64, stream: &mut Stream) -> f64 {
        let population = self.population_of(node);
        let Cell::Neuron(neuron) = &self.description.populations[population].cell else {
            return 0.0;
        };
        match &neuron.initial {
            Initial::Given(values) => values.get((node - self.firsts[population]) as usize),
            Initial::Drawn(law) => law.draw(stream.word()),
        }
    }

    pub fn nodes(&self, population: usize) -> Range<u64> {
        self.firsts[population]..self.firsts[population + 1]
    }

    pub fn population_of(&self, node: u64) -> usize {
        self.firsts.partition_point(|&first| first <= node) - 1
    }

    /// The populations of neurons, with their numbers.
    pub fn neurons(&self) -> impl Iterator<Item = (usize, &Neuron)> {
        let populations = self.description.populations.iter().enumerate();
        populations.filter_map(|(number, population)| match &population.cell {
            Cell::Neuron(neuron) => Some((number, &**neuron)),
            _ => None,
        })
    }
}

fn check_population(Population { size, cell }: &Population) -> Result<()> {
    match cell {
        Cell::Neuron(neuron) => check_neuron(neuron, *size),
        Cell::Poisson(rate) => check_level("rate", rate, Must::NonNegative, *size),
        Cell::Replay(events) => events.iter().try_for_each(|&(time, node)| {
            Must::Finite.check("a time to replay", time)?;
            Nodes::from(node.into()..u64::from(node) + 1).check("the nodes to replay", *size)
        }),
    }
}

fn check_neuron(neuron: &Neuron, size: u64) -> Result<()> {
    let Neuron { tau, threshold, reset, rest, refractory, softness, rate, .. } = neuron;
    let fields = [
        ("tau", tau, Must::Positive),
        ("threshold", threshold, Must::Finite),
        ("reset", reset, Must::Finite),
        ("rest", rest, Must::Finite),
        ("refractory", refractory, Must::NonNegative),
        ("softness", softness, Must::NonNegative),
        ("rate", rate, Must::NonNegative),
    ];
    fields.iter().try_for_each(|&(name, values, must)| values.check(name, must, size))?;
    for (index, (jump, tau)) in neuron.adaptation.iter().enumerate() {
        jump.check(&format!("the jump of adaptation[{index}]"), Must::Finite, size)?;
        tau.check(&format!("the tau of adaptation[{index}]"), Must::Positive, size)?;
    }
    if let Initial::Given(initial) = &neuron.initial {
        initial.check("initial", Must::Finite, size)?;
    }
    for k in 0..fields.iter().map(|field| field.1.held().len()).max().unwrap_or(0) {
        if softness.get(k) == 0.0 && refractory.get(k) == 0.0 && reset.get(k) >= threshold.get(k) {
            let expected = format!(
                "below the threshold, {}, or a neuron with no refractory time fires without end",
                show(threshold.get(k))
            );
            return Err(Error::invalid("reset", expected, show(reset.get(k))));
        }
    }
    Ok(())
}

fn check_level(name: &str, level: &Level, must: Must, count: u64) -> Result<()> {
    match level {
        Level::Constant(values) => values.check(name, must, count),
        Level::Varying(rate) => <[f64; 2]>::from(rate.range())
            .iter()
            .try_for_each(|&v| Values::Same(v).check(name, must, 1)),
    }
}

fn check_synapse(synapse: Synapse) -> Result<()> {
    match synapse {
        Synapse::Jump => Ok(()),
        Synapse::Exponential(rate) | Synapse::Alpha(rate) => {
            Values::Same(rate).check("the rate of synapse", Must::Positive, 1)
        }
    }
}

fn check_neurons(
    name: &str,
    nodes: &Nodes,
    populations: &[Population],
    firsts: &[u64],
) -> Result<()> {
    nodes.check(name, firsts[populations.len()])?;
    for (population, ends) in populations.iter().zip(firsts.windows(2)) {
        let members = nodes.within(ends[0]..ends[1]);
        if !members.is_empty() && !matches!(population.cell, Cell::Neuron(_)) {
            let source = format!("node {}, which is a source", nodes.get(members.start));
            return Err(Error::invalid(name, "neurons", source));
        }
    }
    Ok(())
}

fn project(connection: &Connection, populations: &[Population], key: u64) -> Result<Projection> {
    let Connection { source, target, rule, self_loops, weight, delay, .. } = connection.clone();
    let (Some(from), Some(into)) = (populations.get(source), populations.get(target)) else {
        let expected = format!("populations below {}", populations.len());
        return Err(Error::invalid("source and target", expected, source.max(target)));
    };
    if !matches!(into.cell, Cell::Neuron(_)) {
        return Err(Error::invalid("target", "a population of neurons", "one of sources"));
    }
    check_synapse(connection.synapse)?;
    if let Rule::Graph(graph) = &rule {
        check_graph(graph, from.size, into.size)?;
    }
    let skips_self = source == target && !self_loops;
    Projection::new(rule, (from.size, into.size), skips_self, (weight, delay), key)
}

fn check_graph(graph: &Graph, sources: u64, targets: u64) -> Result<()> {
    let (last_source, last_target) = graph.last_ends().unwrap_or_default();
    for (side, last, size) in [("source", last_source, sources), ("target", last_target, targets)] {
        if last >= size {
            let expected =
                format_args!("one whose {side}s are below {size}, the size of the {side}");
            return Err(Error::invalid("graph", expected, format_args!("one with {side} {last}")));
        }
    }
    let (lowest, highest) = graph.weight_range();
    if highest.max(-lowest) > LARGEST {
        return Err(Error::invalid(
            "the weights of graph",
            "within 1e50 of 0",
            highest.max(-lowest),
        ));
    }
    Ok(())
}

fn shortest_delay(connection: &Connection) -> Result<f64> {
    let own = match &connection.rule {
        Rule::Graph(graph) => {
            graph.delays().map(|all| all.iter().copied().fold(f64::MAX, f64::min))
        }
        _ => None,
    };
    // Added in the order of an edge's own, so that rounding cannot put one below it.
    let latency = Must::NonNegative.check("the delay of synapse", connection.latency)?;
    let shortest = connection.delay.lowest() + own.unwrap_or(0.0) + latency;
    if shortest >= 1.0 / LARGEST {
        return Ok(shortest);
    }
    let expected = "above 0 on every edge (give a distribution a positive low=)";
    Err(Error::invalid("delay", expected, format_args!("a lower bound of {}", show(shortest))))
}
