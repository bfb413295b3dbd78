//! The caller's past events, checked and put in order.

use crate::engine::Options;
use crate::hawkes::{Hawkes, Spike};
use crate::support::clock::Clock;
use crate::support::error::{Error, Must, Result, check_length, show};

pub(super) fn read_history(options: &Options, model: &Hawkes, clock: Clock) -> Result<Vec<Spike>> {
    let (history, n_nodes) = (&options.history, model.n_nodes);
    let gains = model.gains("history", &history.mark, history.len())?;
    check_length("the times of history", history.time.len(), history.len())?;
    check_length("the nodes of history", history.node.len(), history.len())?;
    if history.len() > u32::MAX as usize {
        return Err(Error::invalid("history", "fewer than 2^32 events", history.len()));
    }
    if !history.is_empty() && options.burn_in > 0.0 {
        return Err(Error::invalid("burn_in", "0 when there is a history", show(options.burn_in)));
    }
    let mut spikes: Vec<Spike> = Vec::with_capacity(history.len());
    for ((&id, &time), &node) in history.id.iter().zip(&history.time).zip(&history.node) {
        if Must::Finite.check("a time in history", time)? > options.start {
            let expected = format!("at or before start={}", show(options.start));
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
