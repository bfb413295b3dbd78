//! Branching for nonlinear models: excitation proposes events, and the intensity thins them.
//!
//! Let `X` be the positive part of a node's baseline plus its excitation. A link of bounded slope
//! keeps the intensity below `X + floor`. Candidates at the rate `X` are the background and the
//! offspring of accepted events, each with its parent; those at the rate `floor` are a further
//! background. Inhibition only lowers the odds of acceptance, so nothing is ever rescheduled.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::sync::Arc;

use super::background::{Background, FLOOR};
use super::family::{Breeder, Unborn};
use super::{OFFSPRING, out_of_memory};
use crate::error::Result;
use crate::events::{Events, NO_PARENT};
use crate::hawkes::{Setup, Spike, Sums};
use crate::memory::filled;
use crate::piecewise::Candidate;
use crate::random::{Stream, derive};
use crate::simulate::engine::{Engine, Goal, Pacer, Work, check_rate};
use crate::state::{Reader, Table, Writer, row};

const LAST_IDS: Table<2> = Table("last_ids", ["node", "id"]);

/// The background is drawn about this many candidates at a time.
const BACKGROUND: f64 = 1024.0;

/// Deliveries stop for a look at the clock after about this many synapses.
const SYNAPSES_PER_STEP: u64 = 1 << 18;

/// Orders candidates by time, and then by key.
struct Due(Unborn);

impl Ord for Due {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.0.time.to_bits(), self.0.key).cmp(&(other.0.time.to_bits(), other.0.key))
    }
}

impl PartialOrd for Due {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Due {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Due {}

pub(in crate::simulate) struct Thinned {
    setup: Arc<Setup>,
    background: Arc<Background>,
    key: u64,
    sums: Sums,
    candidates: BinaryHeap<Reverse<Due>>,
    /// The background has been drawn up to this time.
    drawn: f64,
    /// The id of each node's last event in this run, if nodes reset.
    last_ids: Vec<i64>,
    next_id: i64,
    work: Work,
    breeder: Breeder,
    scratch: Vec<Unborn>,
}

impl Thinned {
    pub fn new(setup: Arc<Setup>, background: Arc<Background>, key: u64) -> Result<Self> {
        let sought = setup.ancestry && background.floor > 0.0;
        let sums =
            Sums::new(setup.clone(), if sought { setup.model.parent_horizon() } else { 0.0 })?;
        let resetting = if setup.model.response.reset { setup.model.n_nodes as usize } else { 0 };
        let mut thinned = Self {
            key: derive(key, 0),
            sums,
            candidates: BinaryHeap::new(),
            drawn: 0.0,
            last_ids: filled(NO_PARENT, resetting, "the state of each node")?,
            next_id: setup.first_id(),
            work: Work::default(),
            breeder: Breeder::default(),
            scratch: Vec::new(),
            background,
            setup: setup.clone(),
        };
        setup.history.iter().for_each(|&spike| thinned.sums.fire(spike));
        for (index, spike) in (0..).zip(&setup.history) {
            thinned.breed(*spike, derive(derive(key, 1), index))?;
            let (reset, last_fired) = (setup.model.response.reset, &thinned.sums.last_fired);
            let remembered = |node: usize| !(reset && spike.is_forgotten(node, last_fired[node]));
            thinned.scratch.retain(|child| child.time > 0.0 && remembered(child.node as usize));
            thinned.queue_scratch();
        }
        Ok(thinned)
    }

    /// Leaves the candidates that `spike` proposes in the scratch list.
    fn breed(&mut self, spike: Spike, key: u64) -> Result<()> {
        let free =
            (self.setup.memory - self.sums.log_bytes() as f64) / (2 * size_of::<Unborn>()) as f64;
        let room = free - self.candidates.len() as f64;
        let parent = Unborn { time: spike.time, node: spike.node, parent: NO_PARENT, key };
        self.scratch.clear();
        if room > 0.0
            && self.breeder.breed(
                &self.setup.model,
                &[parent],
                spike.id,
                room as usize,
                &mut self.scratch,
            )
        {
            Ok(())
        } else {
            Err(out_of_memory(self.setup.clock.time(spike.time)))
        }
    }

    /// The earliest candidate, unless the background still to be drawn could come before it.
    fn next(&self) -> Option<Unborn> {
        self.candidates.peek().map(|first| first.0.0).filter(|next| next.time <= self.drawn)
    }

    fn queue_scratch(&mut self) {
        self.candidates.extend(self.scratch.drain(..).map(|candidate| Reverse(Due(candidate))));
    }

    /// Queues the next stretch of the background.
    fn draw_background(&mut self, goal: Goal) -> Result<()> {
        let end = self.background.time_after(self.drawn, BACKGROUND);
        let span = self.drawn..end.max(self.drawn.next_up()).min(goal.until);
        let expected = self.background.expected(&span);
        // Part of that count only covers rounding, so it gives the rate only when it is large.
        if expected > BACKGROUND / 2.0 {
            let candidate =
                Candidate { time: span.start, bound: expected / (span.end - span.start) };
            check_rate(candidate, goal, self.setup.clock)?;
        }
        self.scratch.clear();
        self.background.draw(self.key, &span, 0, 1, &mut self.scratch)?;
        self.queue_scratch();
        self.drawn = span.end;
        Ok(())
    }

    /// The parent of `candidate` if it is accepted. The sums must have caught up with it.
    fn judge(&self, candidate: &Unborn, goal: Goal) -> Result<Option<i64>> {
        let (setup, node, time) = (&*self.setup, candidate.node as usize, candidate.time);
        let triggered = candidate.parent > FLOOR;
        let forgotten =
            triggered && self.last_ids.get(node).is_some_and(|&last| candidate.parent < last);
        if forgotten
            || self.sums.last_fired.get(node).is_some_and(|&last| time < setup.recovery(last))
        {
            return Ok(None);
        }
        setup.check_resolution(time)?;
        let (baseline, positive_parts) = setup.baseline_at(node, time)?;
        let [excitation, inhibition] = self.sums.of(node);
        let intensity = setup.model.response.link.apply(baseline + excitation - inhibition);
        let proposed = baseline.max(0.0) + excitation;
        check_rate(Candidate { time, bound: proposed }, goal, setup.clock)?;

        let mut stream = Stream(derive(candidate.key, u64::MAX));
        if candidate.parent == FLOOR {
            // These make up whatever part of the intensity the others cannot reach.
            if stream.uniform() * self.background.floor >= intensity - proposed {
                return Ok(None);
            }
            let amount = stream.uniform() * proposed - baseline.max(0.0);
            let sought = setup.ancestry && amount >= 0.0 && excitation > 0.0;
            return Ok(Some(
                sought.then(|| self.sums.parent(node, amount)).flatten().unwrap_or(NO_PARENT),
            ));
        }
        // The background was drawn from each positive part, though negative ones may cancel them.
        let cancelled = !triggered && stream.uniform() * positive_parts >= baseline;
        Ok((!cancelled && stream.uniform() * proposed < intensity).then_some(candidate.parent))
    }
}

impl Engine for Thinned {
    fn advance(&mut self, goal: Goal, events: &mut Events) -> Result<f64> {
        let mut pacer = Pacer::new(goal, events, 16);
        loop {
            let complete = self.complete().min(goal.until);
            if complete == goal.until || !pacer.allows(events) {
                return Ok(complete);
            }
            let Some(candidate) = self.next() else {
                self.draw_background(goal)?;
                continue;
            };
            let (caught_up, synapses) = self.sums.catch_up(candidate.time, SYNAPSES_PER_STEP);
            self.work.updates += synapses;
            if !caught_up {
                continue;
            }
            self.scratch.clear();
            if let Some(parent) = self.judge(&candidate, goal)? {
                let spike = Spike { time: candidate.time, node: candidate.node, id: self.next_id };
                self.breed(spike, candidate.key)?;
                self.sums.fire(spike);
                if let Some(last) = self.last_ids.get_mut(spike.node as usize) {
                    *last = spike.id;
                }
                events.push(
                    spike.id,
                    spike.time,
                    spike.node as usize,
                    self.setup.ancestry.then_some(parent),
                );
                self.next_id += 1;
            }
            self.candidates.pop();
            self.queue_scratch();
            self.work.candidates += 1;
        }
    }

    fn work(&self) -> Work {
        self.work
    }

    fn complete(&self) -> f64 {
        self.next().map_or(self.drawn, |next| next.time.next_down())
    }

    fn next_id(&self) -> i64 {
        self.next_id
    }

    fn save(&self, writer: &mut Writer) {
        let candidates = self.candidates.iter().map(|candidate| &candidate.0.0);
        writer.put(&OFFSPRING, candidates.filter(|each| each.parent > FLOOR).map(Unborn::to_row));
        let fired = self.last_ids.iter().enumerate().filter(|fired| *fired.1 != NO_PARENT);
        writer.put(&LAST_IDS, fired.map(|(node, &id)| row![node, id]));
        self.sums.save(writer);
    }

    fn load(&mut self, reader: &mut Reader, now: f64, next_id: i64) -> Result<()> {
        (self.drawn, self.next_id) = (now, next_id);
        for row in reader.rows(&OFFSPRING)? {
            self.candidates.push(Reverse(Due(Unborn::from_row(
                row,
                now,
                self.setup.model.n_nodes,
            )?)));
        }
        for [node, id] in reader.rows(&LAST_IDS)? {
            let node = node.index(self.last_ids.len())?;
            self.last_ids[node] = id.integer()?;
        }
        self.sums.load(reader)
    }
}
