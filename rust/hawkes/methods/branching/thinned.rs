//! Branching for nonlinear models: excitation proposes events, and the intensity thins them.
//!
//! Let `X` be the positive part of a node's baseline plus its excitation. A link of bounded slope
//! keeps the intensity below `X + floor`. Candidates at the rate `X` are the background and the
//! offspring of accepted events, each with its parent; those at the rate `floor` are a further
//! background. Inhibition only lowers the odds of acceptance, so nothing is ever rescheduled.

use std::collections::{BinaryHeap, VecDeque};
use std::sync::{Arc, OnceLock};

use super::OFFSPRING;
use super::family::Breeder;
use crate::engine::{Engine, Goal, Pacer, Work, check_rate, out_of_memory};
use crate::hawkes::methods::background::{Background, FLOOR, Immigrants};
use crate::hawkes::methods::legacy::Heirs;
use crate::hawkes::methods::unborn::Unborn;
use crate::hawkes::sums::{Batch, SYNAPSES_PER_STEP};
use crate::hawkes::{Setup, Spike, Sums};
use crate::piecewise::Candidate;
use crate::scheduler::Due;
use crate::support::error::Result;
use crate::support::events::{Events, NO_PARENT};
use crate::support::memory::filled;
use crate::support::random::{Stream, derive};
use crate::support::state::{Reader, Table, Writer, row};

const LAST_IDS: Table<2> = Table("last_ids", ["node", "id"]);

const MOST_GATHERED: usize = 1 << 15;

fn due(candidate: Unborn) -> Due<Unborn> {
    Due { time: candidate.time, tie: candidate.key, item: candidate }
}

pub(in crate::hawkes::methods) struct Thinned {
    setup: Arc<Setup>,
    immigrants: Immigrants,
    sums: Sums,
    /// The candidates that events have proposed.
    candidates: BinaryHeap<Due<Unborn>>,
    /// How far ahead candidates are gathered, if they are; and those whose inputs are known.
    span: Option<f64>,
    batch: Batch,
    ready: VecDeque<(Unborn, [f64; 2])>,
    /// The id of each node's last event in this run, if nodes reset.
    last_ids: Vec<i64>,
    next_id: i64,
    work: Work,
    breeder: Breeder,
    offspring: Vec<Unborn>,
}

impl Thinned {
    pub fn new(
        setup: Arc<Setup>,
        background: Arc<Background>,
        heirs: Heirs,
        prepared: &Arc<OnceLock<Sums>>,
        key: u64,
    ) -> Result<Self> {
        let sums = Sums::new(setup.clone(), prepared, setup.ancestry && background.floor > 0.0)?;
        let resetting = if setup.model.response.reset { setup.model.n_nodes as usize } else { 0 };
        Ok(Self {
            span: sums.gathering_span(background.typical_rate()),
            batch: Batch::default(),
            ready: VecDeque::new(),
            immigrants: Immigrants::new(background, heirs, derive(key, 0)),
            sums,
            candidates: BinaryHeap::new(),
            last_ids: filled(NO_PARENT, resetting, "the state of each node")?,
            next_id: setup.first_id,
            work: Work::default(),
            breeder: Breeder::default(),
            offspring: Vec::new(),
            setup,
        })
    }

    /// Queues the candidates that `spike` proposes.
    fn breed(&mut self, spike: Spike, key: u64) -> Result<()> {
        let free =
            (self.setup.memory - self.sums.log_bytes() as f64) / (2 * size_of::<Unborn>()) as f64;
        let room = free - self.candidates.len() as f64;
        let parent = Unborn { time: spike.time, node: spike.node, parent: NO_PARENT, key };
        self.offspring.clear();
        if room > 0.0
            && self.breeder.breed(
                &self.setup.model,
                &[parent],
                spike.id,
                Some(spike.gain),
                room as usize,
                &mut self.offspring,
            )
        {
            self.candidates.extend(self.offspring.drain(..).map(due));
            Ok(())
        } else {
            Err(out_of_memory(self.setup.clock.time(spike.time)))
        }
    }

    /// The earliest candidate, unless the background still to be drawn could come before it.
    fn next(&self) -> Option<Unborn> {
        let first = self.immigrants.peek().copied().map(due);
        let first = first.as_ref().max(self.candidates.peek())?;
        (first.time <= self.immigrants.drawn).then_some(first.item)
    }

    /// Takes `candidate`, which is the earliest, off its queue.
    fn remove(&mut self, candidate: &Unborn) {
        if self.immigrants.peek() == Some(candidate) {
            self.immigrants.pop();
        } else {
            self.candidates.pop();
        }
    }

    /// Makes ready the candidates before `limit`. The sums must have caught up with the first.
    fn gather(&mut self, limit: f64, goal: Goal) {
        let mut gathered = Vec::new();
        loop {
            let Some(next) = self.next() else {
                // An error comes up again when its turn comes.
                if self.immigrants.drawn >= limit.min(goal.until)
                    || self.immigrants.draw(goal, self.setup.clock).is_err()
                {
                    break;
                }
                continue;
            };
            let in_time = next.time <= goal.until && (next.time < limit || gathered.is_empty());
            if !in_time
                || gathered.len() >= MOST_GATHERED
                || !self.sums.gather(&mut self.batch, next.time, next.node as usize)
            {
                break;
            }
            self.remove(&next);
            gathered.push(next);
        }
        self.work.updates += self.batch.synapses;
        self.ready.extend(gathered.into_iter().zip(self.sums.read(&mut self.batch)));
    }

    /// Judges the earliest candidate that is ready, and makes it an event if it is accepted.
    fn settle(&mut self, goal: Goal, events: &mut Events) -> Result<()> {
        let (candidate, input) = self.ready[0];
        if let Some(parent) = self.judge(&candidate, input, goal)? {
            let (mark, gain) = candidate.mark(&self.setup.model);
            let spike =
                Spike { time: candidate.time, node: candidate.node, id: self.next_id, gain };
            self.breed(spike, candidate.key)?;
            self.sums.fire(spike);
            if let Some(last) = self.last_ids.get_mut(spike.node as usize) {
                *last = spike.id;
            }
            let parent = self.setup.ancestry.then_some(parent);
            events.push(spike.id, spike.time, spike.node as usize, parent, mark);
            self.next_id += 1;
        }
        self.ready.pop_front();
        self.work.candidates += 1;
        Ok(())
    }

    /// The parent of `candidate` if it is accepted, given its excitation and inhibition.
    fn judge(
        &self,
        candidate: &Unborn,
        [excitation, inhibition]: [f64; 2],
        goal: Goal,
    ) -> Result<Option<i64>> {
        let (setup, node, time) = (&*self.setup, candidate.node as usize, candidate.time);
        let triggered = candidate.parent > FLOOR;
        let forgotten =
            triggered && self.last_ids.get(node).is_some_and(|&last| candidate.parent < last);
        if forgotten || time < self.sums.recovery(node) {
            return Ok(None);
        }
        setup.check_resolution(time)?;
        let (baseline, positive_parts) = setup.baseline_at(node, time)?;
        let link = setup.model.response.link;
        let intensity = link.apply(baseline + excitation - inhibition);
        setup.check_dead_time(time, intensity)?;
        let proposed = baseline.max(0.0) + excitation;
        check_rate(Candidate { time, bound: proposed }, goal, setup.clock)?;

        let mut stream = Stream(derive(candidate.key, u64::MAX));
        if candidate.parent == FLOOR {
            // These make up whatever part of the intensity the others cannot reach.
            if stream.uniform() * self.immigrants.background.floor >= intensity - proposed {
                return Ok(None);
            }
            let share =
                if setup.ancestry { link.triggered_share(baseline, excitation) } else { 0.0 };
            let sought = stream.uniform() < share;
            let parent = sought.then(|| self.sums.parent(node, time, excitation, &mut stream));
            return Ok(Some(parent.flatten().unwrap_or(NO_PARENT)));
        }
        // The background was drawn from each positive part, though negative ones may cancel them.
        let cancelled = !triggered && stream.uniform() * positive_parts >= baseline;
        if cancelled || stream.uniform() * proposed >= intensity {
            return Ok(None);
        }
        // Excitation proposes its share of the input, which under a bend is more than it causes.
        let disowned = triggered
            && setup.ancestry
            && !link.is_straight()
            && stream.uniform() * excitation
                >= link.triggered_share(baseline, excitation) * proposed;
        Ok(Some(if disowned { NO_PARENT } else { candidate.parent }))
    }
}

impl Engine for Thinned {
    fn advance(&mut self, goal: Goal, events: &mut Events) -> Result<f64> {
        let mut pacer = Pacer::new(goal, events, if self.span.is_some() { 1 } else { 16 });
        while !self.sums.prepare() {
            if !pacer.allows(events) {
                return Ok(0f64.next_down());
            }
        }
        loop {
            while !self.ready.is_empty() {
                self.settle(goal, events)?;
            }
            let complete = self.complete().min(goal.until);
            if complete == goal.until || !pacer.allows(events) {
                return Ok(complete);
            }
            let Some(candidate) = self.next() else {
                self.immigrants.draw(goal, self.setup.clock)?;
                continue;
            };
            let (caught_up, synapses) = self.sums.catch_up(candidate.time, SYNAPSES_PER_STEP, None);
            self.work.updates += synapses;
            if !caught_up {
                continue;
            }
            if let Some(span) = self.span {
                self.gather(candidate.time + span, goal);
            } else {
                self.remove(&candidate);
                self.ready.push_back((candidate, self.sums.of(candidate.node as usize)));
            }
        }
    }

    fn bytes(&self) -> usize {
        let waiting = size_of_val(self.candidates.as_slice()) + self.immigrants.heirs.bytes();
        self.sums.bytes() + size_of_val(&*self.last_ids) + waiting
    }

    fn work(&self) -> Work {
        Work { updates: self.work.updates + self.immigrants.heirs.drawn, ..self.work }
    }

    fn complete(&self) -> f64 {
        self.ready
            .front()
            .map(|ready| ready.0)
            .or_else(|| self.next())
            .map_or(self.immigrants.drawn, |next| next.time.next_down())
    }

    fn next_id(&self) -> i64 {
        self.next_id
    }

    fn save(&self, writer: &mut Writer) {
        writer.put(&OFFSPRING, self.candidates.iter().map(|candidate| candidate.item.row()));
        let fired = self.last_ids.iter().enumerate().filter(|fired| *fired.1 != NO_PARENT);
        writer.put(&LAST_IDS, fired.map(|(node, &id)| row![node, id]));
        self.immigrants.heirs.save(writer, self.complete());
        self.sums.save(writer);
    }

    fn load(&mut self, reader: &mut Reader, now: f64, next_id: i64) -> Result<()> {
        (self.immigrants.drawn, self.next_id) = (now, next_id);
        for row in reader.rows(&OFFSPRING)? {
            let candidate = Unborn::from_row(row, now, self.setup.model.n_nodes)?;
            self.candidates
                .push(due(Unborn { parent: candidate.parent.max(FLOOR + 1), ..candidate }));
        }
        for [node, id] in reader.rows(&LAST_IDS)? {
            let node = node.index(self.last_ids.len())?;
            self.last_ids[node] = id.integer()?;
        }
        self.immigrants.heirs.load(reader)?;
        self.sums.load(reader)
    }
}
