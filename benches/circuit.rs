//! Criterion benchmarks of the inner loops of circuits.
//!
//! The loops are private, so each benchmark runs a circuit that spends most of its time in one of
//! them. `SPARSEHAWK_VECTOR_BITS` chooses the width of their vectors.

#![allow(missing_docs, reason = "criterion's macros define undocumented functions")]

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use sparsehawk::circuit::{
    Cell, Circuit, Connection, Description, Distribution, Drive, Initial, Level, Neuron, Noise,
    Population, Rule, Synapse,
};
use sparsehawk::simulate::{Options, Pause, Run};

const SIZE: u64 = 20_000;
const CURRENT: Synapse = Synapse::Exponential(2000.0);

/// The shortest delay, and so about the length of a slice.
const SLICE: f64 = 1e-4;
const STRETCH: f64 = 100.0 * SLICE;

fn fixed(value: f64) -> Distribution {
    Distribution::constant(value).unwrap()
}

fn fixed_edges(rule: Rule, synapse: Synapse) -> Connection {
    let (weight, delay) = (fixed(0.1), fixed(SLICE));
    Connection {
        source: 0,
        target: 1,
        rule,
        self_loops: true,
        weight,
        delay,
        latency: 0.0,
        synapse,
    }
}

/// With weights and delays like those of the microcircuit.
fn drawn_edges(rule: Rule, synapse: Synapse) -> Connection {
    let weight = Distribution::normal(0.1, 0.01).unwrap();
    let delay =
        Distribution::normal(1.5e-3, 7.5e-4).unwrap().between(SLICE, f64::INFINITY).unwrap();
    Connection { weight, delay, ..fixed_edges(rule, synapse) }
}

/// A thousand Poisson sources of `rate`, and neurons that their inputs never make fire.
fn fed(rate: f64, connection: Connection) -> Description {
    let sources = Population { size: 1000, cell: Cell::Poisson(Level::Constant(rate.into())) };
    let silent = Cell::Neuron(Box::new(Neuron::new(0.01, 1e6, 0.0)));
    Description {
        populations: vec![sources, Population { size: SIZE, cell: silent }],
        connections: vec![connection],
        ..Description::default()
    }
}

/// Times stretches of a run on one thread, by the `units` of the work so far.
fn time(criterion: &mut Criterion, name: &str, description: Description, units: fn(&Run) -> u64) {
    let options = Options { threads: 1, ..Options::default() };
    let (mut run, mut now) = (Run::new(Circuit::new(description).unwrap(), options).unwrap(), 0.0);
    let mut stretch = move || {
        let before = units(&run);
        now += STRETCH;
        run.advance(now, Pause::NEVER).unwrap();
        run.take(now).unwrap();
        units(&run) - before
    };
    stretch();
    let (mut group, count) = (criterion.benchmark_group("circuit"), stretch());
    group.throughput(Throughput::Elements(count));
    group.sample_size(20).bench_function(name, |bencher| bencher.iter(&mut stretch));
}

/// For each arrival: making its edge, filing it, and adding it to its neuron.
fn arrivals(criterion: &mut Criterion) {
    let degree = SIZE / 10;
    let connections = [
        ("drawn/total", drawn_edges(Rule::Total(1000 * degree), CURRENT)),
        ("drawn/p", drawn_edges(Rule::Probability(0.1), CURRENT)),
        ("drawn/indegree", drawn_edges(Rule::Indegree(100), CURRENT)),
        ("drawn/jumps", drawn_edges(Rule::Outdegree(degree), Synapse::Jump)),
        ("drawn/alpha", drawn_edges(Rule::Outdegree(degree), Synapse::Alpha(2000.0))),
        ("volleys/outdegree", fixed_edges(Rule::Outdegree(degree), Synapse::Jump)),
        ("volleys/indegree", fixed_edges(Rule::Indegree(100), Synapse::Jump)),
    ];
    for (name, connection) in connections {
        time(criterion, name, fed(200.0, connection), |run| run.work().updates);
    }
    let mut noisy = fed(0.0, fixed_edges(Rule::Outdegree(1), Synapse::Jump));
    noisy.noises.push(Noise {
        rate: Level::Constant(20_000.0.into()),
        weight: fixed(0.1),
        synapse: Synapse::Jump,
        nodes: (1000..1000 + SIZE).into(),
    });
    time(criterion, "noise", noisy, |run| run.work().updates);
}

/// For each neuron and slice, with no input.
fn sweep(criterion: &mut Criterion) {
    let steps = |run: &Run| (run.time() / SLICE).round() as u64 * SIZE;
    for (name, synapse) in [("sweep/jumps", Synapse::Jump), ("sweep/currents", CURRENT)] {
        time(criterion, name, fed(0.0, fixed_edges(Rule::Outdegree(1), synapse)), steps);
    }
}

/// For each neuron that is followed singly. A drive makes them fire every few slices.
fn walk(criterion: &mut Criterion) {
    let mut driven = fed(0.0, fixed_edges(Rule::Outdegree(1), CURRENT));
    let initial = Initial::Drawn(Distribution::exponential(0.0, 0.0, 1.0).unwrap());
    let neuron = Neuron { initial, ..Neuron::new(0.01, 1.0, 0.0) };
    driven.populations[1].cell = Cell::Neuron(Box::new(neuron));
    let nodes = (1000..1000 + SIZE).into();
    driven.drives.push(Drive { level: Level::Constant(10.0.into()), nodes });
    time(criterion, "walk", driven, |run| run.work().candidates);
}

criterion_group!(benches, arrivals, sweep, walk);
criterion_main!(benches);
