//! The offspring that a history has after time 0, at a cost per replicate that is theirs alone.
//!
//! They are one Poisson process, whose rate is the sum of the kernels of all past events. Time is
//! cut into [epochs](epochs), and each gets a table of the mean offspring that every event has in it.
//! Replicates share the tables. Each draws its points along a table's running total, which names
//! their parents, and then their times from those parents' kernels within the epoch.
//!
//! An epoch has a key of its own, so it can be drawn again, and a checkpoint holds only the history.

mod epochs;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use self::epochs::{Epochs, Share, Shares, mass_within};
use super::unborn::Unborn;
use crate::engine::out_of_memory;
use crate::hawkes::{Setup, Spike};
use crate::support::error::{Result, show};
use crate::support::random::{Stream, derive};
use crate::support::state::{Reader, Table, Writer, damaged, row};

const HISTORY: Table<4> = Table("history", ["time", "node", "id", "gain"]);

/// What the replicates of a run share.
pub(super) struct Legacy {
    setup: Arc<Setup>,
    /// Unset if there is no history, or until a checkpoint gives one.
    past: OnceLock<Past>,
}

struct Past {
    spikes: Arc<Vec<Spike>>,
    /// The time of each node's last event, if nodes reset.
    last_fired: HashMap<u64, f64>,
    epochs: Mutex<Epochs>,
}

impl Legacy {
    pub fn new(setup: Arc<Setup>) -> Self {
        let legacy = Self { setup, past: OnceLock::new() };
        legacy.take_in(legacy.setup.history.clone());
        legacy
    }

    fn take_in(&self, spikes: Arc<Vec<Spike>>) {
        if spikes.is_empty() {
            return;
        }
        let resetting = spikes.iter().take_while(|_| self.setup.model.response.reset);
        self.past.get_or_init(|| Past {
            last_fired: resetting.map(|spike| (spike.node, spike.time)).collect(),
            epochs: Mutex::new(Epochs::new(&self.setup, &spikes)),
            spikes: spikes.clone(),
        });
    }
}

/// The offspring of the history in one replicate, an epoch at a time.
pub(super) struct Heirs {
    legacy: Arc<Legacy>,
    key: u64,
    /// The end of the epoch that has been drawn, and its offspring in order.
    end: f64,
    born: Vec<Unborn>,
    /// The number drawn in all epochs.
    pub drawn: u64,
}

impl Heirs {
    pub fn new(legacy: Arc<Legacy>, key: u64) -> Self {
        Self { legacy, key, end: 0.0, born: Vec::new(), drawn: 0 }
    }

    /// Draws the epoch that holds the times just after `now`, and returns its end.
    pub fn reach(&mut self, now: f64) -> Result<f64> {
        let Some(past) = self.legacy.past.get() else { return Ok(f64::INFINITY) };
        if now < self.end {
            return Ok(self.end);
        }
        let setup = &*self.legacy.setup;
        let shares = (past.epochs.lock().unwrap_or_else(PoisonError::into_inner)).after(
            now,
            setup,
            &past.spikes,
        );
        // Growing a list holds it twice.
        if shares.total() * (2 * size_of::<Unborn>()) as f64 > setup.memory.min(1e12) {
            return Err(out_of_memory(setup.clock.time(now)));
        }
        self.born.clear();
        past.draw(setup, &shares, derive(self.key, shares.number), &mut self.born);
        self.born.sort_unstable_by_key(|child| (child.time.to_bits(), child.key));
        // A run that resumes within an epoch has counted it before.
        self.drawn += if now == shares.span.start { self.born.len() as u64 } else { 0 };
        self.end = shares.span.end;
        Ok(self.end)
    }

    /// Those in `(span.start, span.end]`, which must lie within the epoch that was reached.
    pub fn within(&self, span: &Range<f64>) -> &[Unborn] {
        let through = |time| self.born.partition_point(|child| child.time <= time);
        &self.born[through(span.start)..through(span.end)]
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.born)
    }

    /// Writes the history if it may have offspring after `now`, unless another replicate has.
    pub fn save(&self, writer: &mut Writer, now: f64) {
        let spent = self.end == f64::INFINITY && self.born.last().is_none_or(|c| c.time <= now);
        let written = writer.state.contains_key(&format!("{}.rows", HISTORY.0));
        if let Some(past) = self.legacy.past.get().filter(|_| !spent && !written) {
            writer.put(&HISTORY, past.spikes.iter().map(|s| row![s.time, s.node, s.id, s.gain]));
        }
    }

    pub fn load(&self, reader: &mut Reader) -> Result<()> {
        let (n_nodes, mut spikes) = (self.legacy.setup.model.n_nodes as usize, Vec::new());
        let mut latest = f64::MIN;
        for row in reader.rows(&HISTORY)? {
            let spike = Spike::from_row(row, n_nodes)?;
            let possible = (0.0..f64::MAX).contains(&spike.gain) && spike.id >= -(1 << 62);
            if !possible || !(latest..=0.0).contains(&spike.time) {
                return Err(damaged(format_args!("a past event at {}", show(spike.time))));
            }
            latest = spike.time;
            spikes.push(spike);
        }
        self.legacy.take_in(Arc::new(spikes));
        Ok(())
    }
}

impl Past {
    fn draw(&self, setup: &Setup, shares: &Shares, key: u64, born: &mut Vec<Unborn>) {
        let (mut stream, mut point, mut rest) = (Stream(key), 0.0, &shares.running[..]);
        loop {
            point += stream.exponential();
            rest = &rest[rest.partition_point(|share| share.total <= point)..];
            let Some(&Share { spike, coupling, .. }) = rest.first() else { return };
            let (spike, coupling) =
                (&self.spikes[spike as usize], &setup.model.couplings[coupling as usize]);
            let (kernel, span) = (&coupling.kernel, &shares.span);
            let mass = mass_within(kernel, spike.time, span);
            let mass =
                (mass.start + stream.uniform() * (mass.end - mass.start)).min(mass.end.next_down());
            let time = (spike.time + kernel.quantile(mass)).max(span.start.next_up()).min(span.end);
            let Some((node, edge)) = coupling.graph.pick_child(spike.node, &mut stream) else {
                continue;
            };
            let forgotten = |&last: &f64| spike.is_forgotten(node as usize, last);
            if edge * coupling.weight > 0.0 && !self.last_fired.get(&node).is_some_and(forgotten) {
                born.push(Unborn { time, node, parent: spike.id, key: stream.word() });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Graph;
    use crate::hawkes::{Baseline, Hawkes};
    use crate::kernel::Kernel;
    use crate::support::clock::Clock;

    /// Past events, one in each unit of time, whose offspring come at a rate of about 1.
    fn legacy(kernel: Kernel, weight: f64, events: i64) -> Arc<Legacy> {
        let graph = Arc::new(Graph::chain(2).unwrap());
        let model = Hawkes::new(2, Baseline::Uniform(0.0)).unwrap();
        let model = model.couple(graph, kernel, weight).unwrap();
        let spike = |id| Spike { time: (id + 1 - events) as f64, node: 0, id, gain: 1.0 };
        let (clock, history) = (Clock { origin: 0.0 }, (0..events).map(spike).collect());
        Arc::new(Legacy::new(Arc::new(Setup::new(model, clock, history, true, 1e9, true))))
    }

    #[test]
    fn replicates_share_a_few_tables_and_draw_little_more_than_they_use() {
        let kernels = [
            (Kernel::omori_law(1.0, 0.9, f64::INFINITY), 0.05),
            (Kernel::omori_law(1.0, 1.0, f64::INFINITY), 0.1),
            (Kernel::omori(1.0, 1.05, f64::INFINITY, 0.0), 3.0),
            (Kernel::exponential(1e-3, 5.0), 1.0),
            (Kernel::gamma(3.0, 1e-3, 0.0), 1.0),
            (Kernel::uniform(1e4, 0.0), 1.0),
        ];
        for (kernel, weight) in kernels {
            let legacy = legacy(kernel.unwrap(), weight, 20_000);
            let (mut drawn, mut used) = (0, 0);
            for key in 0..100 {
                let (mut heirs, mut now) = (Heirs::new(legacy.clone(), key), 0.0);
                while now < 100.0 {
                    let end = heirs.reach(now).unwrap().min(100.0);
                    used += heirs.within(&(now..end)).len() as u64;
                    now = end;
                }
                drawn += heirs.drawn;
            }
            assert!(used > 5000 && drawn < 8 * used, "{drawn} drawn for {used}");
            assert!(legacy.past.get().unwrap().epochs.lock().unwrap().tabulated <= 4);
        }
    }

    #[test]
    fn events_with_no_effect_left_are_dropped() {
        let setup = &legacy(Kernel::exponential(1.0, 0.0).unwrap(), 0.5, 20_000).setup;
        assert_eq!((setup.history.len(), setup.first_id), (59, 20_000));
    }
}
