//! The crate from Rust alone: `cargo run --release --example network`.

use std::sync::Arc;

use sparsehawk::graph::{Graph, Population, Random};
use sparsehawk::hawkes::{Baseline, Hawkes};
use sparsehawk::infer::{Observed, Sample, Scorer};
use sparsehawk::kernel::Kernel;
use sparsehawk::simulate::{Options, simulate};
use sparsehawk::{NO_PARENT, Result};

fn main() -> Result<()> {
    let graph = Arc::new(Graph::Random(Random::fixed_outdegree(&Population::whole(1000), 10, 1)?));
    let model = |weight| {
        Hawkes::new(1000, Baseline::Uniform(1.0))?.couple(
            graph.clone(),
            Kernel::exponential(50.0, 0.0)?,
            weight,
        )
    };

    let events = simulate(model(0.05)?, 10.0, Options { seed: 42, ..Options::default() })?;
    let triggered = events.parent.iter().filter(|&&parent| parent != NO_PARENT).count();
    println!("{} events, of which {triggered} were triggered", events.len());

    let trials = vec![events.len()];
    let sample =
        Sample { time: events.time, node: events.node, trials, end: 10.0, ..Sample::default() };
    let never_interrupt = &|| Ok(());
    let observed = Observed::new(&model(0.05)?, sample, 1, f64::INFINITY, never_interrupt)?;
    for weight in [0.03, 0.05, 0.07] {
        let likelihood =
            Scorer::new(&model(weight)?, &observed)?.likelihood(false, 0.0, never_interrupt)?;
        println!("weight {weight}: log-likelihood {:.1}", likelihood.value);
    }
    Ok(())
}
