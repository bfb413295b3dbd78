//! From a model and its options to the engine of each replicate.

use std::sync::Arc;

use super::background::Background;
use super::branching::{Linear, Thinned};
use super::engine::{Engine, Sampler};
use super::full_scan::FullScan;
use super::hazards::Hazards;
use super::local_graph::LocalGraph;
use super::options::{Method, Options, QueueKind, Shard};
use super::queue::{Ordered, Tournament};
use crate::clock::Clock;
use crate::error::{Error, Must, Result, check_length, show};
use crate::hawkes::{Hawkes, Network, Setup, Spike};
use crate::piecewise::{SortedSteps, Step, Steps};
use crate::random::derive;
use crate::scheduler::Scheduler;

/// What the replicates of a run share.
pub(super) struct Plan {
    pub options: Options,
    pub clock: Clock,
    pub setup: Arc<Setup>,
    background: Option<Arc<Background>>,
}

impl Plan {
    pub fn new(model: Hawkes, mut options: Options) -> Result<Self> {
        Must::Finite.check("start", options.start)?;
        Must::NonNegative.check("burn_in", options.burn_in)?;
        let clock = Clock {
            origin: Must::Finite.check("start - burn_in", options.start - options.burn_in)?,
        };
        for (argument, count) in [("replicates", options.replicates), ("threads", options.threads)]
        {
            if count == 0 {
                return Err(Error::invalid(argument, "at least 1", count));
            }
        }
        if let Some(record) = &options.record {
            record.check("record", model.n_nodes)?;
        }
        let history = read_history(&options, &model, clock)?;
        options.history = Default::default();
        let memory = options.memory / options.replicates.min(options.threads) as f64;
        let setup = Arc::new(Setup::new(model, clock, history, options.ancestry, memory));
        if setup.timelines.iter().any(|timeline| timeline.is_function()) {
            // The caller's function stays on the caller's thread.
            options.threads = 1;
        }
        let (shard, branching) = (options.shard, options.method == Method::Branching);
        let divisible = branching && setup.model.is_linear() && setup.history.is_empty();
        if shard.index >= shard.count || shard != Shard::WHOLE && !divisible {
            let expected = "part of a branching run of a linear model with no history";
            return Err(Error::invalid("shard", expected, format_args!("{shard:?}")));
        }
        check_method(options.method, &setup.model)?;
        let background = match (options.method, setup.model.floor()) {
            (Method::Branching | Method::Hazards, Some(floor)) => {
                Some(Arc::new(Background::new(&setup, floor, shard)?))
            }
            _ => None,
        };
        if !(branching && setup.model.is_linear()) {
            // The other methods are sequential, so only replicates can share threads.
            options.threads = options.threads.min(options.replicates);
        }
        Ok(Self { options, clock, setup, background })
    }

    pub fn engine(&self, replicate: usize) -> Result<Box<dyn Engine>> {
        let key =
            derive(derive(self.options.seed, 0), self.options.first_replicate + replicate as u64);
        if let Some(background) = self.background.clone() {
            if self.options.method == Method::Hazards {
                return Ok(Box::new(Hazards::new(self.setup.clone(), background, key)));
            }
            if !self.setup.model.is_linear() {
                return Ok(Box::new(Thinned::new(self.setup.clone(), background, key)?));
            }
            let lanes = self.options.threads.div_ceil(self.options.replicates);
            return Ok(Box::new(Linear::new(self.setup.clone(), background, key, lanes)?));
        }
        Ok(match self.options.method {
            Method::LocalGraph(QueueKind::Arrays) => {
                Box::new(LocalGraph::<_, Tournament>::new(self.sampler::<SortedSteps>(key)?))
            }
            Method::LocalGraph(QueueKind::BTree) => {
                Box::new(LocalGraph::<_, Ordered>::new(self.sampler::<Scheduler<Step>>(key)?))
            }
            _ => Box::new(FullScan::new(self.sampler::<Scheduler<Step>>(key)?)),
        })
    }

    fn sampler<S: Steps>(&self, key: u64) -> Result<Sampler<Network<S>>> {
        let network = Network::new(
            self.setup.clone(),
            derive(key, 2),
            self.options.method != Method::FullScan,
        )?;
        Ok(Sampler::new(network, derive(key, 3), self.clock, self.setup.first_id()))
    }
}

/// Says why `method` cannot run `model`, and which can.
fn check_method(method: Method, model: &Hawkes) -> Result<()> {
    let endless = model.couplings.iter().any(|c| c.peak > 0.0 && c.kernel.mass().is_infinite());
    let (name, expected) = match method {
        Method::Branching if model.floor().is_none() => (
            "branching",
            "\"local-graph\" or \"full-scan\" for the exponential link, whose unbounded slope \
             leaves branching nothing to draw candidates from",
        ),
        Method::Branching if endless => (
            "branching",
            "\"hazards\", \"local-graph\" or \"full-scan\" for a run with no end in which events \
             have infinitely many offspring (p <= 1), as branching draws them all at once",
        ),
        Method::Hazards if !model.is_linear() => (
            "hazards",
            "\"auto\", \"local-graph\" or \"full-scan\" for a model with a link, a refractory time \
             or a reset, whose intensity is not a sum of hazards",
        ),
        _ => return Ok(()),
    };
    Err(Error::invalid("method", expected, format_args!("{name:?}")))
}

fn read_history(options: &Options, model: &Hawkes, clock: Clock) -> Result<Vec<Spike>> {
    let (history, n_nodes) = (&options.history, model.n_nodes);
    let gains = model.gains("history", &history.mark, history.len())?;
    check_length("the times of history", history.time.len(), history.len())?;
    check_length("the nodes of history", history.node.len(), history.len())?;
    if !history.is_empty() && options.burn_in > 0.0 {
        return Err(Error::invalid("burn_in", "0 when there is a history", show(options.burn_in)));
    }
    let mut spikes: Vec<Spike> = Vec::with_capacity(history.len());
    for ((&id, &time), &node) in history.id.iter().zip(&history.time).zip(&history.node) {
        if Must::Finite.check("a time in history", time)? > options.start {
            let expected = format_args!("at or before start={}", show(options.start));
            return Err(Error::invalid("a time in history", expected, show(time)));
        }
        if node as u64 >= n_nodes {
            return Err(Error::invalid(
                "a node in history",
                format_args!("from 0 to {}", n_nodes - 1),
                node,
            ));
        }
        if id.unsigned_abs() > 1 << 62 {
            return Err(Error::invalid("an id in history", "within 2^62 of 0", id));
        }
        let gain = gains.as_ref().map_or(1.0, |gains| gains[spikes.len()]);
        spikes.push(Spike { time: clock.elapsed(time), node: node as u64, id, gain });
    }
    spikes.sort_by(|a, b| a.time.total_cmp(&b.time).then(a.id.cmp(&b.id)));
    Ok(spikes)
}
