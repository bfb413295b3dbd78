//! The methods of Hawkes networks: which can run a model, and the engine of each.

mod background;
mod branching;
mod hazards;
mod history;
mod legacy;
mod unborn;

use std::sync::{Arc, OnceLock};

use self::background::Background;
use self::branching::{Linear, Thinned};
use self::hazards::Hazards;
use self::history::read_history;
use self::legacy::{Heirs, Legacy};
use crate::engine::{Engine, Method, Options, Pace, QueueKind, Shard, Subject};
use crate::hawkes::ceilings::Ceilings;
use crate::hawkes::{Coupling, Hawkes, Network, Setup, Sums};
use crate::loops::full_scan::FullScan;
use crate::loops::local_graph::LocalGraph;
use crate::loops::queue::{Ordered, Tournament};
use crate::loops::sampler::Sampler;
use crate::piecewise::{SortedSteps, Step, Steps};
use crate::scheduler::Scheduler;
use crate::support::clock::Clock;
use crate::support::error::{Error, Result};
use crate::support::random::derive;

pub(crate) fn subject(model: Hawkes, options: &mut Options, clock: Clock) -> Result<Subject> {
    let (method, shard, linear) = (options.method, options.shard, model.is_linear());
    check_method(method, &model)?;
    let history = read_history(options, &model, clock)?;
    options.history = Default::default();
    let memory = options.memory / options.replicates.min(options.threads) as f64;
    let divisible = method == Method::Branching && linear && history.is_empty();
    let is_shared = options.replicates > 1;
    let setup = Arc::new(Setup::new(model, clock, history, options.ancestry, memory, is_shared));
    if shard.index >= shard.count || shard != Shard::WHOLE && !divisible {
        let expected = "part of a branching run of a linear model with no history";
        return Err(Error::invalid("shard", expected, format_args!("{shard:?}")));
    }
    if setup.timelines.iter().any(|timeline| timeline.is_function()) {
        // The caller's function stays on the caller's thread.
        options.threads = 1;
    } else if method != Method::Branching {
        // The other methods are sequential, so only replicates can share threads.
        options.threads = options.threads.min(options.replicates);
    }
    let background = match (method, setup.model.floor()) {
        (Method::Branching | Method::Hazards, Some(floor)) => {
            Some(Arc::new(Background::new(&setup, floor, shard)?))
        }
        _ => None,
    };
    let lanes = options.threads.div_ceil(options.replicates);
    Ok(Subject {
        n_nodes: setup.model.n_nodes,
        marked: setup.model.marks.is_some(),
        pace: match setup.model.response.refractory {
            _ if linear => Pace::Linear,
            0.0 => Pace::Unbounded,
            _ => Pace::Refractory,
        },
        suspicious_rate: if linear { f64::INFINITY } else { setup.model.suspicious_rate() },
        crowding: setup.model.crowding(),
        factory: {
            let shared = Shared::new(setup, background);
            Box::new(move |key| shared.engine(method, lanes, key))
        },
    })
}

/// What the engines of a run are made from.
struct Shared {
    setup: Arc<Setup>,
    background: Option<Arc<Background>>,
    legacy: Arc<Legacy>,
    /// Each kind of state once it has taken in the history, which later replicates copy.
    sums: Arc<OnceLock<Sums>>,
    arrays: Arc<OnceLock<Network<SortedSteps>>>,
    trees: Arc<OnceLock<Network<Scheduler<Step>>>>,
}

impl Shared {
    fn new(setup: Arc<Setup>, background: Option<Arc<Background>>) -> Self {
        let legacy = Arc::new(Legacy::new(setup.clone()));
        let (sums, arrays, trees) = Default::default();
        Self { setup, background, legacy, sums, arrays, trees }
    }

    fn engine(&self, method: Method, lanes: usize, key: u64) -> Result<Box<dyn Engine>> {
        let (setup, heirs) = (self.setup.clone(), Heirs::new(self.legacy.clone(), derive(key, 1)));
        Ok(match (method, self.background.clone()) {
            (Method::Hazards, Some(background)) => {
                Box::new(Hazards::new(setup, background, heirs, key))
            }
            (_, Some(background)) if setup.model.is_linear() => {
                Box::new(Linear::new(setup, background, heirs, key, lanes))
            }
            (_, Some(background)) => {
                Box::new(Thinned::new(setup, background, heirs, &self.sums, key)?)
            }
            (Method::Ceilings, _) => {
                let process = Ceilings::new(setup.clone(), &self.sums, derive(key, 2))?;
                let sampler = Sampler::new(process, derive(key, 3), setup.clock, setup.first_id);
                Box::new(LocalGraph::<_, Tournament>::new(sampler))
            }
            (Method::LocalGraph(QueueKind::Arrays), _) => {
                Box::new(LocalGraph::<_, Tournament>::new(sampler(setup, &self.arrays, key, true)?))
            }
            (Method::LocalGraph(QueueKind::BTree), _) => {
                Box::new(LocalGraph::<_, Ordered>::new(sampler(setup, &self.trees, key, true)?))
            }
            _ => Box::new(FullScan::new(sampler(setup, &self.trees, key, false)?)),
        })
    }
}

fn sampler<S: Steps + Sync>(
    setup: Arc<Setup>,
    prepared: &Arc<OnceLock<Network<S>>>,
    key: u64,
    additions: bool,
) -> Result<Sampler<Network<S>>> {
    let (clock, first_id) = (setup.clock, setup.first_id);
    let network = Network::new(setup, prepared, derive(key, 2), additions)?;
    Ok(Sampler::new(network, derive(key, 3), clock, first_id))
}

/// Says why `method` cannot run `model`, and which can.
fn check_method(method: Method, model: &Hawkes) -> Result<()> {
    let endless = model.couplings.iter().any(|c| c.peak > 0.0 && c.kernel.mass().is_infinite());
    let expected = match method {
        Method::Branching if model.floor().is_none() => {
            "\"ceilings\", \"local-graph\" or \"full-scan\" for the exponential link, whose \
             unbounded slope leaves branching nothing to draw candidates from"
        }
        Method::Branching if endless => {
            "\"hazards\", \"local-graph\" or \"full-scan\" for a run with no end in which events \
             have infinitely many offspring (p <= 1), as branching draws them all at once"
        }
        Method::Hazards if !model.is_linear() => {
            "\"auto\", \"local-graph\" or \"full-scan\" for a model with a link, a refractory time \
             or a reset, whose intensity is not a sum of hazards"
        }
        Method::Ceilings if model.couplings.iter().any(Coupling::is_read_from_log) => {
            "\"auto\", \"local-graph\" or \"full-scan\" for a kernel with no running sum, as \
             ceilings take only Box, Piecewise, Exponential, and Gamma of whole shape up to 8"
        }
        Method::Branching | Method::Hazards | Method::Ceilings => return Ok(()),
        Method::FullScan | Method::LocalGraph(_) => return Ok(()),
        _ => {
            "\"auto\", \"branching\", \"hazards\", \"ceilings\", \"local-graph\" or \"full-scan\" \
             for a Hawkes model, as the others are for jump processes"
        }
    };
    Err(Error::invalid("method", expected, format_args!("{:?}", method.name())))
}
