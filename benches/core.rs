//! Criterion benchmarks of the scheduler, child generation and each method.

#![allow(missing_docs, reason = "criterion's macros define undocumented functions")]

use std::hint::black_box;
use std::sync::Arc;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use sparsehawk::graph::{Graph, Population, Random};
use sparsehawk::hawkes::{Baseline, Hawkes, Link, Response};
use sparsehawk::jump::{Description, Function, Jump, JumpProcess, Token};
use sparsehawk::kernel::Kernel;
use sparsehawk::piecewise::{Step, pieces, transform};
use sparsehawk::random::Stream;
use sparsehawk::scheduler::Scheduler;
use sparsehawk::simulate::{Method, Model, Options, QueueKind, simulate};

fn scheduler(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("scheduler");
    for size in [8, 5_000, 1_000_000] {
        let mut stream = Stream(1);
        let mut queue: Scheduler<f64> = (0..size).map(|_| (stream.exponential(), 1.0)).collect();
        group.bench_function(format!("remove first and insert/{size}"), |bencher| {
            bencher.iter(|| {
                let (time, value) = queue.remove_first().unwrap();
                queue.insert(time + stream.exponential(), value);
            });
        });
    }
    let pulse = |time: f64| {
        Scheduler::from_iter([
            (time, Step::between(0.0, 5.0)),
            (time + 8.5, Step::between(5.0, 0.0)),
        ])
    };
    let (mut intensity, mut now) = (Scheduler::default(), 0.0);
    group.bench_function("piecewise prune and sum", |bencher| {
        bencher.iter(|| {
            now += 1.0;
            intensity.piecewise_prune(now);
            intensity.piecewise_sum(pulse(now));
        });
    });
    let steps: Scheduler<Step> =
        (1..=8).map(|time| (f64::from(time), Step::between(0.0, 0.1))).collect();
    group.bench_function("transformation", |bencher| {
        bencher.iter(|| {
            transform(pieces(Step::default(), &steps, f64::INFINITY), 0.0, black_box(2.0))
        });
    });
}

fn fixed_outdegree(population: &Population, degree: u64) -> Arc<Graph> {
    Arc::new(Graph::Random(Random::fixed_outdegree(population, degree, 1).unwrap()))
}

fn children(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("children");
    for n_nodes in [10_000, 86_000_000_000] {
        let (graph, mut stream) = (fixed_outdegree(&Population::whole(n_nodes), 1000), Stream(1));
        group.throughput(Throughput::Elements(1)).bench_function(
            format!("one/{n_nodes}"),
            |bencher| {
                bencher.iter(|| graph.child(stream.below(n_nodes), stream.below(1000)));
            },
        );
        group.throughput(Throughput::Elements(1000)).bench_function(
            format!("all/{n_nodes}"),
            |bencher| {
                bencher.iter(|| {
                    let mut sum = 0;
                    graph.for_each_child(stream.below(n_nodes), |child, _| sum += child);
                    sum
                });
            },
        );
    }
}

/// Mascart's network, with a mean rate of 10.
fn paper(n_nodes: u64) -> Hawkes {
    let graph = Random::erdos_renyi(&Population::whole(n_nodes), 4.0 / n_nodes as f64, 1).unwrap();
    let model = Hawkes::new(n_nodes, Baseline::Uniform(6.0)).unwrap();
    model.couple(Arc::new(Graph::Random(graph)), Kernel::uniform(0.02, 0.0).unwrap(), 0.1).unwrap()
}

fn balanced() -> Hawkes {
    let response = Response { link: Link::Relu, ..Response::LINEAR };
    let mut model = Hawkes::with_response(10_000, Baseline::Uniform(10.0), response).unwrap();
    for (sources, weight) in [(0..8000, 0.001), (8000..10_000, -0.004)] {
        let graph = fixed_outdegree(&Population { sources, ..Population::whole(10_000) }, 1000);
        model = model.couple(graph, Kernel::exponential(100.0, 0.001).unwrap(), weight).unwrap();
    }
    model
}

/// Molecules that hop round a circle of 16 sites.
fn hopping() -> Model {
    let add = |site: usize, by: f64| {
        (site, vec![Token::Variable(site), Token::Number(by), Token::Call(Function::Add)])
    };
    let hop = |site: usize| {
        Jump::new(
            "hop",
            vec![Token::Variable(site)],
            vec![add(site, -1.0), add((site + 1) % 16, 1.0)],
        )
    };
    let state = (0..16).map(|site| (format!("X{site}"), 100.0)).collect();
    let description =
        Description { state, jumps: (0..16).map(hop).collect(), ..Default::default() };
    JumpProcess::new(description).unwrap().into()
}

fn methods(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("methods");
    group.sample_size(10);
    let networks = [
        ("full scan/100", paper(100), Method::FullScan, 5.0),
        ("local graph, btree/5000", paper(5000), Method::LocalGraph(QueueKind::BTree), 1.0),
        ("local graph/5000", paper(5000), Method::LocalGraph(QueueKind::Arrays), 1.0),
        ("hazards/5000", paper(5000), Method::Hazards, 5.0),
        ("branching/5000", paper(5000), Method::Branching, 20.0),
        ("thinned branching/10000", balanced(), Method::Branching, 0.1),
    ]
    .map(|(name, model, method, end)| (name.to_owned(), Model::from(model), method, end));
    let reactions = Method::ALL
        .into_iter()
        .filter(|each| !matches!(each.0, Method::Branching | Method::Hazards | Method::TauLeap))
        .map(|(method, name)| (format!("reactions/{name}"), hopping(), method, 10.0));
    for (name, model, method, end) in networks.into_iter().chain(reactions) {
        let options = Options { method, ..Options::default() };
        let run = || simulate(model.clone(), end, options.clone()).unwrap();
        group.throughput(Throughput::Elements(run().len() as u64));
        group.bench_function(name, |bencher| bencher.iter(run));
    }
}

criterion_group!(benches, scheduler, children, methods);
criterion_main!(benches);
