//! The competing-hazards method (Aigner), for linear models.
//!
//! Every event starts a timer for each coupling, whose hazard is all that the event adds to its
//! children's intensities. The first timer to ring is the parent of the next event. A timer that
//! has not rung has the right conditional law already, so only the one that rang is drawn again:
//! an event costs O(log n) and no offspring is drawn ahead, however heavy the tail.
//!
//! The timers of a history ring as one Poisson process, which comes in with the background.
//!
//! Exponential timers are min-stable (Dassios and Zhao). Given how many rings are to come, the
//! next is exponential and equally likely to be any of them, so one clock serves a whole [`Pool`].

use std::collections::BinaryHeap;
use std::sync::Arc;

use super::background::{Background, Immigrants};
use super::legacy::Heirs;
use crate::engine::{Engine, Goal, Pacer, Work, out_of_memory};
use crate::hawkes::{Coupling, Setup, Spike};
use crate::kernel::{Kernel, Shape};
use crate::loops::queue::{Queue, Tournament};
use crate::scheduler::Due;
use crate::support::error::Result;
use crate::support::events::Events;
use crate::support::random::{Stream, derive};
use crate::support::state::{Cell, Reader, Table, Writer, damaged, row};

const STREAM: Table<1> = Table("stream", ["key"]);
const TIMERS: Table<7> =
    Table("timers", ["rings", "coupling", "time", "node", "id", "weight", "mass"]);
const CLOCKS: Table<2> = Table("clocks", ["coupling", "rings"]);
const POOLED: Table<3> = Table("pooled", ["coupling", "node", "id"]);

/// An event with more offspring than this keeps a timer of its own, which takes less memory.
const POOLED_UP_TO: f64 = 16.0;

#[derive(Clone, Copy)]
struct Timer {
    coupling: usize,
    /// The event that started it.
    time: f64,
    node: u64,
    id: i64,
    /// The hazard is this multiple of the kernel.
    weight: f64,
    /// The mass of the kernel that lies before the ring.
    mass: f64,
}

/// The rings still to come through an exponential kernel with no delay.
#[derive(Clone)]
struct Pool {
    rate: f64,
    /// The node and the id of the event behind each.
    parents: Vec<(u64, i64)>,
    rings: f64,
}

enum Source {
    Background,
    Timer,
    Pool(usize),
}

pub(super) struct Hazards {
    setup: Arc<Setup>,
    immigrants: Immigrants,
    stream: Stream,
    timers: BinaryHeap<Due<Timer>>,
    /// One for each coupling. That of any other kernel has rate 0, and stays empty.
    pools: Vec<Pool>,
    /// When each pool next rings.
    clocks: Tournament,
    next_id: i64,
    now: f64,
    work: Work,
}

impl Hazards {
    pub fn new(setup: Arc<Setup>, background: Arc<Background>, heirs: Heirs, key: u64) -> Self {
        let pool = |Coupling { kernel, .. }: &Coupling| {
            let rate = match *kernel.shape() {
                Shape::Exponential { rate } if kernel.delay() == 0.0 => rate,
                _ => 0.0,
            };
            Pool { rate, parents: Vec::new(), rings: f64::INFINITY }
        };
        Self {
            immigrants: Immigrants::new(background, heirs, derive(key, 0)),
            stream: Stream(derive(key, 4)),
            timers: BinaryHeap::new(),
            pools: setup.model.couplings.iter().map(pool).collect(),
            clocks: Tournament::new(setup.model.couplings.len().max(1)),
            next_id: setup.first_id,
            now: 0.0,
            work: Work::default(),
            setup,
        }
    }

    /// Starts the timers of `spike`, which happens now.
    #[inline(always)]
    fn start(&mut self, spike: Spike, goal: Goal) {
        let Self { setup, stream, timers, pools, clocks, .. } = self;
        for coupling in setup.model.by_source().of(spike.node).iter().map(|&k| k as usize) {
            let Coupling { graph, weight, kernel, .. } = &setup.model.couplings[coupling];
            // Under the linear link, a weight has the sign of every edge that is not 0.
            let weight = weight.abs() * graph.strength(spike.node) * spike.gain;
            let pool = &mut pools[coupling];
            if pool.rate > 0.0 && weight <= POOLED_UP_TO {
                let (before, mut left) = (pool.parents.len(), weight);
                while {
                    left -= stream.exponential();
                    left > 0.0
                } {
                    pool.parents.push((spike.node, spike.id));
                }
                if pool.parents.len() > before {
                    clocks.set(coupling, pool.wind(spike.time, stream));
                }
            } else if weight > 0.0 {
                let Spike { time, node, id, .. } = spike;
                let timer = Timer { coupling, time, node, id, weight, mass: 0.0 };
                self.work.updates += u64::from(timer.wind(kernel, time, goal, stream, timers));
            }
        }
    }

    /// The earliest of the hazards.
    #[inline(always)]
    fn first(&self) -> (f64, Source) {
        let mut first =
            (self.immigrants.peek().map_or(f64::INFINITY, |next| next.time), Source::Background);
        if let Some(due) = self.timers.peek().filter(|due| due.time < first.0) {
            first = (due.time, Source::Timer);
        }
        let (rings, coupling) = self.clocks.first();
        if rings < first.0 { (rings, Source::Pool(coupling)) } else { first }
    }

    /// Lets a hazard ring now, and gives the node and the parent of its event.
    #[inline(always)]
    fn ring(&mut self, source: Source, goal: Goal) -> Option<(u64, i64)> {
        let (coupling, node, id) = match source {
            Source::Background => {
                return self.immigrants.pop().map(|next| (next.node, next.parent));
            }
            Source::Timer => {
                let timer = self.timers.pop()?.item;
                let kernel = &self.setup.model.couplings[timer.coupling].kernel;
                let is_wound =
                    timer.wind(kernel, self.now, goal, &mut self.stream, &mut self.timers);
                self.work.updates += u64::from(is_wound);
                (timer.coupling, timer.node, timer.id)
            }
            Source::Pool(coupling) => {
                let pool = &mut self.pools[coupling];
                let ringing = self.stream.below(pool.parents.len() as u64);
                let (node, id) = pool.parents.swap_remove(ringing as usize);
                self.clocks.set(coupling, pool.wind(self.now, &mut self.stream));
                (coupling, node, id)
            }
        };
        let graph = &self.setup.model.couplings[coupling].graph;
        Some((graph.pick_child(node, &mut self.stream)?.0, id))
    }

    fn check_memory(&self) -> Result<()> {
        // Growing a list holds it twice.
        if 2.0 * self.bytes() as f64 > self.setup.memory {
            return Err(out_of_memory(self.setup.clock.time(self.now)));
        }
        Ok(())
    }
}

impl Timer {
    /// Draws its next ring, where its cumulative hazard has grown by an exponential, and adds that
    /// to `timers` unless the run ends first. Returns whether there is a next ring.
    #[inline]
    fn wind(
        mut self,
        kernel: &Kernel,
        now: f64,
        goal: Goal,
        stream: &mut Stream,
        timers: &mut BinaryHeap<Due<Self>>,
    ) -> bool {
        self.mass += stream.exponential() / self.weight;
        if self.mass >= kernel.mass() {
            return false;
        }
        let rings = (self.time + kernel.quantile(self.mass)).max(self.time.next_up());
        let rings = rings.max(now).max(0f64.next_up());
        if rings <= goal.end.min(f64::MAX) {
            timers.push(self.due(rings));
        }
        true
    }

    fn due(self, rings: f64) -> Due<Self> {
        Due { time: rings, tie: derive(self.id as u64, self.coupling as u64), item: self }
    }
}

impl Pool {
    #[inline(always)]
    fn wind(&mut self, now: f64, stream: &mut Stream) -> f64 {
        let rings = now + stream.exponential() / (self.rate * self.parents.len() as f64);
        self.rings = if rings > now { rings } else { now.next_up() };
        self.rings
    }
}

impl Engine for Hazards {
    fn advance(&mut self, goal: Goal, events: &mut Events) -> Result<f64> {
        self.check_memory()?;
        let mut pacer = Pacer::new(goal, events, 1024);
        while pacer.allows(events) {
            let (time, source) = self.first();
            if time > self.immigrants.drawn.min(goal.until) {
                if self.immigrants.drawn >= goal.until {
                    return Ok(goal.until);
                }
                self.immigrants.draw(goal, self.setup.clock)?;
                continue;
            }
            self.now = time;
            let Some((node, parent)) = self.ring(source, goal) else { continue };
            let (mark, gain) = self.setup.model.mark(|| self.stream.word());
            events.push(
                self.next_id,
                time,
                node as usize,
                self.setup.ancestry.then_some(parent),
                mark,
            );
            self.start(Spike { time, node, id: self.next_id, gain }, goal);
            self.next_id += 1;
            self.work.candidates += 1;
        }
        Ok(self.complete())
    }

    fn complete(&self) -> f64 {
        self.now.next_down()
    }

    fn bytes(&self) -> usize {
        let pooled: usize = self.pools.iter().map(|pool| size_of_val(&*pool.parents)).sum();
        pooled + size_of_val(self.timers.as_slice()) + self.immigrants.heirs.bytes()
    }

    fn work(&self) -> Work {
        Work { updates: self.work.updates + self.immigrants.heirs.drawn, ..self.work }
    }

    fn next_id(&self) -> i64 {
        self.next_id
    }

    fn save(&self, writer: &mut Writer) {
        self.immigrants.heirs.save(writer, self.complete());
        writer.put(&STREAM, [row![self.stream.0]]);
        let timers = self.timers.iter().map(|&Due { time: rings, item: t, .. }| {
            row![rings, t.coupling, t.time, t.node, t.id, t.weight, t.mass]
        });
        writer.put(&TIMERS, timers);
        for (coupling, pool) in self.pools.iter().enumerate().filter(|p| !p.1.parents.is_empty()) {
            writer.put(&CLOCKS, [row![coupling, pool.rings]]);
            writer.put(&POOLED, pool.parents.iter().map(|&(node, id)| row![coupling, node, id]));
        }
    }

    fn load(&mut self, reader: &mut Reader, now: f64, next_id: i64) -> Result<()> {
        (self.now, self.immigrants.drawn, self.next_id) = (now, now, next_id);
        self.immigrants.heirs.load(reader)?;
        self.stream = Stream(reader.only(&STREAM)?[0].unsigned()?);
        let model = &self.setup.model;
        let source = |coupling: Cell, node: Cell| {
            let coupling = coupling.index(model.couplings.len())?;
            let node = node.index(model.n_nodes as usize)? as u64;
            match model.couplings[coupling].graph.strength(node) > 0.0 {
                true => Ok((coupling, node)),
                false => Err(damaged(format_args!("a timer of node {node}"))),
            }
        };
        for [rings, coupling, time, node, id, weight, mass] in reader.rows(&TIMERS)? {
            let ((coupling, node), id) = (source(coupling, node)?, id.integer()?);
            let (time, weight, mass) = (time.float()?, weight.float()?, mass.float()?);
            let timer = Timer { coupling, time, node, id, weight, mass };
            self.timers.push(timer.due(rings.time_from(now)?));
        }
        for [coupling, node, id] in reader.rows(&POOLED)? {
            let (coupling, node) = source(coupling, node)?;
            self.pools[coupling].parents.push((node, id.integer()?));
        }
        for [coupling, rings] in reader.rows(&CLOCKS)? {
            let coupling = coupling.index(model.couplings.len())?;
            let pool = &mut self.pools[coupling];
            pool.rings = if pool.parents.is_empty() { pool.rings } else { rings.time_from(now)? };
            self.clocks.set(coupling, pool.rings);
        }
        Ok(())
    }
}
