//! The methods of jump processes: which can run a process, and the engine of each.

mod direct;
mod integrated;
mod tau_leap;

use std::sync::Arc;

use self::direct::{Composition, Dense, Direct, FirstReaction, Rejection, Sorting, Urn};
use self::integrated::Integrated;
use self::tau_leap::TauLeap;
use crate::engine::{Engine, Pace};
use crate::engine::{Method, Options, QueueKind, Shard, Subject};
use crate::jump::{JumpProcess, State, Thinning};
use crate::loops::full_scan::FullScan;
use crate::loops::local_graph::LocalGraph;
use crate::loops::queue::{Ordered, Tournament};
use crate::loops::sampler::Sampler;
use crate::support::clock::Clock;
use crate::support::error::{Error, Result};
use crate::support::random::derive;

pub(crate) fn subject(
    process: Arc<JumpProcess>,
    options: &mut Options,
    clock: Clock,
) -> Result<Subject> {
    if !options.history.is_empty() || options.shard != Shard::WHOLE {
        let expected = "left out for a jump process, whose state holds its past";
        return Err(Error::invalid("history and shard", expected, "one"));
    }
    check_method(options, &process)?;
    options.ancestry = false;
    // The caller's functions stay on the caller's thread.
    options.threads =
        if process.calls_back() { 1 } else { options.threads.min(options.replicates) };
    let (method, n_nodes, marked) = (options.method, process.n_jumps() as u64, process.is_marked());
    let factory = move |key| Ok(engine(method, State::new(process.clone(), clock), derive(key, 3)));
    Ok(Subject {
        n_nodes,
        marked,
        pace: Pace::Bursts,
        suspicious_rate: f64::INFINITY,
        crowding: None,
        factory: Box::new(factory),
    })
}

fn engine(method: Method, state: State, key: u64) -> Box<dyn Engine> {
    let clock = state.clock;
    let sampler = |state| Sampler::new(Thinning::new(state), key, clock, 0);
    match method {
        Method::LocalGraph(QueueKind::Arrays) => {
            Box::new(LocalGraph::<_, Tournament>::new(sampler(state)))
        }
        Method::LocalGraph(QueueKind::BTree) => {
            Box::new(LocalGraph::<_, Ordered>::new(sampler(state)))
        }
        Method::FirstReaction => Box::new(Direct::<FirstReaction, false>::new(state, key)),
        Method::SortingDirect => Box::new(Direct::<Sorting, false>::new(state, key)),
        Method::RejectionDirect => Box::new(Direct::<Rejection, false>::new(state, key)),
        Method::CompositionRejection => Box::new(Direct::<Composition, false>::new(state, key)),
        Method::Rssa => Box::new(Direct::<Urn, true>::bracketed(state, key)),
        Method::RssaCr => Box::new(Direct::<Composition, true>::bracketed(state, key)),
        Method::Inverse | Method::Chv => {
            Box::new(Integrated::new(state, key, method == Method::Chv))
        }
        Method::TauLeap => Box::new(TauLeap::new(state, key)),
        _ => match state.model.counted_reactions() {
            Some(..=8) => Box::new(Direct::<Dense<2>, false>::dense(state, key)),
            Some(9..=20) => Box::new(Direct::<Dense<5>, false>::dense(state, key)),
            Some(21..=48) => Box::new(Direct::<Dense<12>, false>::dense(state, key)),
            _ => Box::new(FullScan::new(sampler(state))),
        },
    }
}

/// Says why the method cannot run `process`, and which can.
fn check_method(options: &Options, process: &JumpProcess) -> Result<()> {
    let expected = match (options.method, process.varying()) {
        (Method::Branching | Method::Hazards, _) => {
            "\"auto\" or another method for jump processes, which have no families of events".into()
        }
        (Method::Ceilings, _) => {
            "\"auto\" or another method for jump processes, which sum no inputs".into()
        }
        (Method::Inverse | Method::Chv, _) => return Ok(()),
        (Method::FullScan | Method::LocalGraph(_), _) => match process.unbounded() {
            Some(name) => format!(
                "\"inverse\" or \"chv\", as the rate of {name} is a function that may vary between \
                 jumps and has no bound. Give it upper, or depends without t and without flows"
            ),
            None => return Ok(()),
        },
        (_, Some(varying)) => {
            format!("\"local-graph\", \"full-scan\", \"inverse\" or \"chv\", as {varying}")
        }
        (Method::TauLeap, None) => match process.irregular() {
            _ if options.samples.is_empty() => {
                "an exact one such as \"auto\", as a leap has no times of events: use trajectory"
                    .into()
            }
            Some(name) => format!("an exact one such as \"auto\", as {name} is not a reaction"),
            None => return Ok(()),
        },
        _ => return Ok(()),
    };
    Err(Error::invalid("method", expected, format_args!("{:?}", options.method.name())))
}
