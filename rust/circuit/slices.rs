//! The one method of circuits: rounds of slices, between which threads exchange spikes.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::account::Account;
use super::block::Block;
use super::grid::{MOST_SLICES, OWN_SPIKES};
use super::inbox::{Arrival, Window};
use super::lane::{Lane, Round};
use super::membrane::FIRST_MOMENT;
use super::setup::{Setup, Source};
use super::sums::CAUSE_BITS;
use super::transit::{Departure, Sent, Transit};
use super::walk::Spike;
use super::wiring::Projection;
use crate::engine::{Engine, Goal, Work};
use crate::support::clock::resolution;
use crate::support::error::{Error, Result};
use crate::support::events::{Events, NO_PARENT};
use crate::support::random::derive;
use crate::support::state::{Reader, Writer};
use crate::support::threads;

/// The blocks are shared out anew after this many rounds.
const ROUNDS_PER_SHARING: u64 = 32;

/// The least cost of a round, in arrivals, that is worth waking a thread for.
const WORTH_A_THREAD: u64 = 2000;

/// What each of a replicate's random streams is for.
#[derive(Clone, Copy)]
enum Use {
    Start,
    Sources,
    Noise,
    Escape,
}

pub(super) struct Slices {
    pub setup: Arc<Setup>,
    pub key: u64,
    pub blocks: Vec<Block>,
    /// The next to be simulated. It may be past the last goal, as slices are never cut.
    pub slice: u64,
    pub transit: Transit,
    /// The spikes beyond the last goal, whose ids lead up to `next_id`.
    pub ahead: VecDeque<Spike>,
    pub next_id: i64,
    /// Rows of a time and the probed potentials, that have not been handed over.
    pub potentials: Vec<f64>,
    /// The number of the next time at which probes look.
    pub next_probe: u64,
    /// No event is missing up to this time.
    pub reached: f64,
    lanes: Vec<Lane>,
    /// The blocks of each lane that is in use.
    shares: Vec<Range<usize>>,
    rounds: u64,
    due: Vec<Departure>,
    fresh: Vec<Spike>,
    /// A round that fails leaves the blocks at different times, so there is no going on.
    failure: Option<Error>,
    work: Work,
    account: Account,
}

impl Slices {
    pub fn new(setup: Arc<Setup>, key: u64) -> Result<Self> {
        let mut account = setup.terms.account.another();
        account.charge(setup.blocks.iter().map(Block::bytes).sum(), "the neurons")?;
        // A spike is sent along all its edges before the memory or Ctrl-C is looked at.
        let degrees = setup.parts().projections.iter().map(Projection::expected_degree);
        let bytes = degrees.fold(0.0, f64::max) * size_of::<Arrival>() as f64;
        account.allow(bytes, "the inputs of one spike")?;
        let start = derive(key, Use::Start as u64);
        Ok(Self {
            key,
            blocks: setup
                .blocks
                .iter()
                .map(|layout| Block::new(setup.parts(), layout, start))
                .collect(),
            slice: 0,
            transit: Transit::default(),
            ahead: VecDeque::new(),
            next_id: 0,
            potentials: Vec::new(),
            next_probe: 0,
            reached: 0.0,
            lanes: (0..setup.terms.lanes).map(|_| Lane::new(&setup)).collect(),
            shares: Vec::from_iter(Some(0..setup.blocks.len())),
            rounds: 0,
            due: Vec::new(),
            fresh: Vec::new(),
            failure: None,
            work: Work::default(),
            account,
            setup,
        })
    }

    /// Simulates `slices`, on the way to `goal`.
    fn round(&mut self, slices: Range<u64>, goal: Goal) -> Result<()> {
        let setup = self.setup.clone();
        let now = setup.grid.start(slices.end);
        if slices.end > MOST_SLICES {
            let needed_by = format!("slices of {:.3e}", setup.grid.length);
            return Err(Error::Resolution {
                time: setup.terms.clock.time(now),
                resolution: resolution(now),
                needed_by,
            });
        }
        let probe_times = self.probe_times(now)?;
        self.account.allow(self.transit.bytes(), "the spikes in transit")?;
        self.draw_sources(slices.clone(), goal.end)?;
        let most_spikes = self.most_spikes(goal);

        self.transit.take(&setup, slices.end, &mut self.due);
        let round = Round {
            setup: &setup,
            slices: slices.clone(),
            departures: &self.due,
            probe_times: &Vec::from_iter(
                probe_times.iter().map(|&time| setup.terms.clock.elapsed(time)),
            ),
            oldest_cause: (self.next_id as u64 + 1).saturating_sub(1 << CAUSE_BITS),
            most_spikes,
            noise_key: derive(self.key, Use::Noise as u64),
            escape_key: derive(self.key, Use::Escape as u64),
        };
        let mut rest = &mut self.blocks[..];
        let tasks = self.lanes.iter_mut().zip(&self.shares).map(|(lane, share)| {
            (lane, rest.split_off_mut(..share.len()).unwrap_or_default(), share.start)
        });
        threads::in_step(tasks, |(lane, blocks, first)| {
            lane.outcome = lane.advance(&round, blocks, first)
        });
        if let Err(error) = self.collect(&probe_times, slices.end, most_spikes) {
            return Err(repeat(self.failure.insert(error)));
        }
        self.slice = slices.end;
        self.rounds += 1;
        if self.rounds.is_multiple_of(ROUNDS_PER_SHARING) || self.rounds == 1 {
            self.share_out(self.rounds.min(ROUNDS_PER_SHARING));
        }
        Ok(())
    }

    /// How often a neuron may fire within a slice. Slices shrink to suit a strong drive, so one that
    /// fills them with 10^5 spikes in a time constant, and would for 10^7 more, is stopped sooner.
    fn most_spikes(&self, goal: Goal) -> usize {
        let grid = self.setup.grid;
        let rate = (OWN_SPIKES / 2) as f64 * grid.per_unit;
        let left = goal.until - self.slice as f64 * grid.length;
        let hopeless = goal.wanted.is_none() && rate * self.setup.tau > 1e5 && rate * left > 1e7;
        if hopeless { OWN_SPIKES / 2 } else { 8 * OWN_SPIKES }
    }

    /// The caller's times at which probes look before the elapsed time `now`.
    fn probe_times(&self, now: f64) -> Result<Vec<f64>> {
        let terms = &self.setup.terms;
        let Some(probes) = &terms.circuit.probes else { return Ok(Vec::new()) };
        let rows = (now - self.setup.grid.start(self.slice)) / probes.step;
        self.account.allow(32.0 * rows * (probes.nodes.count() + 1) as f64, "the potentials")?;
        // A step such as 0.001 is not a float, but its inverse is, and gives times that look round.
        let whole = Some(probes.step.recip().round()).filter(|rate| rate.recip() == probes.step);
        let time =
            |k: u64| terms.start + whole.map_or(k as f64 * probes.step, |rate| k as f64 / rate);
        Ok((self.next_probe..)
            .map(time)
            .take_while(|&time| terms.clock.elapsed(time) < now)
            .collect())
    }

    /// Draws the spikes of the sources, and all noise that may fail. If it does, nothing has changed.
    fn draw_sources(&mut self, slices: Range<u64>, end: f64) -> Result<()> {
        let (setup, fresh) = (&*self.setup, &mut self.fresh);
        fresh.clear();
        for slice in slices.clone() {
            let (span, key) =
                (setup.grid.span(slice), derive(derive(self.key, Use::Sources as u64), slice));
            for source in &setup.sources {
                match source {
                    Source::Poisson { first, emitter } => {
                        let spikes = emitter.expected(&span) + fresh.len() as f64;
                        self.account.allow(
                            spikes * 2.0 * size_of::<Spike>() as f64,
                            "the spikes of the sources",
                        )?;
                        emitter.draw(&span, end, derive(key, *first), |times, members| {
                            fresh.extend(times.iter().zip(members).map(|(time, member)| Spike {
                                time: time.max(FIRST_MOMENT),
                                node: *first as u32 + member,
                                cause: 0,
                            }));
                        })?;
                    }
                    Source::Replay(events) => {
                        let before = |end: f64| events.partition_point(|event| event.0 < end);
                        let within = &events[before(span.start)..before(span.end)];
                        fresh.extend(within.iter().map(|&(time, node)| Spike {
                            time,
                            node,
                            cause: 0,
                        }));
                    }
                }
            }
        }
        if !setup.calls_back {
            return Ok(());
        }
        let (slice, mut drawn) = (slices.start, Vec::new());
        let (span, key) =
            (setup.grid.span(slice), derive(derive(self.key, Use::Noise as u64), slice));
        for layout in &setup.blocks {
            for noise in layout.noises.iter().filter(|noise| noise.emitter.calls_back()) {
                let list =
                    setup.list(layout, noise.channel) + Window::new(setup.places, slice).place(0);
                noise.draw(&span, end, key, |arrivals| drawn.push((list, arrivals.to_vec())))?;
            }
        }
        drawn.iter().for_each(|(list, arrivals)| self.lanes[0].inbox.append(*list, arrivals));
        Ok(())
    }

    /// Gathers what the lanes have found before slice `end`, and sends the spikes on their way.
    fn collect(&mut self, probe_times: &[f64], end: u64, most_spikes: usize) -> Result<()> {
        let setup = &*self.setup;
        let reports = self.lanes.iter().filter_map(|lane| lane.desk.report.runaway);
        if let Some(Spike { time, node, .. }) = reports.min_by(|a, b| a.time.total_cmp(&b.time)) {
            let reason = format!(
                "neuron {node} fired over {most_spikes} times within {:.3e}. Check the units of its \
                 drive and weights, or give it a refractory time",
                setup.grid.length
            );
            return Err(Error::Explosion { time: setup.terms.clock.time(time), reason });
        }
        self.lanes.iter_mut().try_for_each(|lane| std::mem::replace(&mut lane.outcome, Ok(())))?;
        let (first, width, mut farthest) = (self.potentials.len(), self.row_width(), 0);
        for &time in probe_times {
            self.potentials.extend(std::iter::repeat_n(time, width));
        }
        self.next_probe += probe_times.len() as u64;
        for lane in &mut self.lanes {
            let report = &mut lane.desk.report;
            self.fresh.append(&mut report.spikes);
            for (row, probe, potential) in report.potentials.drain(..) {
                self.potentials[first + row * width + 1 + probe] = potential;
            }
            self.work += std::mem::take(&mut report.work);
            farthest = lane.take_farthest().max(farthest);
        }
        self.transit.retire(&mut self.due, end + farthest, end);
        self.fresh.sort_by_key(|spike| (spike.time.to_bits(), spike.node));
        for spike in self.fresh.drain(..) {
            self.transit.add(setup, Sent { id: self.next_id, time: spike.time, node: spike.node });
            self.ahead.push_back(spike);
            self.next_id += 1;
        }
        Ok(())
    }

    pub fn row_width(&self) -> usize {
        1 + self
            .setup
            .terms
            .circuit
            .probes
            .as_ref()
            .map_or(0, |probes| probes.nodes.count() as usize)
    }

    /// Cuts the blocks into runs of equal cost over the last `rounds`. No spike depends on the cuts.
    fn share_out(&mut self, rounds: u64) {
        let costs =
            Vec::from_iter(self.blocks.iter_mut().map(|block| std::mem::take(&mut block.cost)));
        let total: u64 = costs.iter().sum();
        let lanes = (total / rounds / WORTH_A_THREAD).clamp(1, self.lanes.len() as u64);
        let (mut shares, mut before, mut last) = (Vec::<Range<usize>>::new(), 0, u64::MAX);
        for (number, cost) in costs.iter().enumerate() {
            let lane = (before + cost / 2) * lanes / (total + 1);
            match shares.last_mut().filter(|_| lane == last) {
                Some(share) => share.end += 1,
                None => shares.push(number..number + 1),
            }
            (before, last) = (before + cost, lane);
        }
        let longest = |shares: &[Range<usize>]| {
            shares.iter().map(|share| costs[share.clone()].iter().sum::<u64>()).max()
        };
        // Moving a block means moving its inputs, so a small gain is not worth it.
        if shares.len() >= self.shares.len()
            && longest(&shares).map(|cost| cost + cost / 32) >= longest(&self.shares)
        {
            return;
        }
        for (number, layout) in self.setup.blocks.iter().enumerate() {
            let owners = [&self.shares, &shares]
                .map(|shares| shares.partition_point(|share| share.end <= number));
            if let Ok([from, to]) = self.lanes.get_disjoint_mut(owners) {
                for list in layout.lists.clone() {
                    from.inbox.drain(list, |_, arrivals| to.inbox.append(list, arrivals));
                }
            }
        }
        self.shares = shares;
    }
}

/// The error of a failed round, once more.
fn repeat(error: &Error) -> Error {
    match error {
        Error::Explosion { time, reason } => {
            Error::Explosion { time: *time, reason: reason.clone() }
        }
        Error::TooLarge { what, bytes } => Error::TooLarge { what: what.clone(), bytes: *bytes },
        other => Error::invalid("the run", "free of earlier errors", other),
    }
}

impl Engine for Slices {
    fn advance(&mut self, goal: Goal, events: &mut Events) -> Result<f64> {
        if let Some(error) = &self.failure {
            return Err(repeat(error));
        }
        let (started, grid) = (Instant::now(), self.setup.grid);
        let enough =
            goal.wanted.map_or(usize::MAX, |wanted| events.len().saturating_add(wanted as usize));
        for turn in 0.. {
            self.reached = self.reached.max(goal.until.min(grid.start(self.slice).next_down()));
            while let Some(&Spike { time, node, cause }) =
                self.ahead.front().filter(|spike| spike.time <= self.reached)
            {
                let parent = if cause == 0 { NO_PARENT } else { cause as i64 - 1 };
                let id = self.next_id - self.ahead.len() as i64;
                events.push(
                    id,
                    time,
                    node as usize,
                    self.setup.terms.ancestry.then_some(parent),
                    None,
                );
                self.ahead.pop_front();
            }
            let there = self.slice > grid.slice_of(goal.until);
            if there
                || events.len() >= enough
                || turn > 0 && started.elapsed() > Duration::from_millis(3)
            {
                break;
            }
            let last = grid.slice_of(goal.until).min(self.slice + self.setup.round - 1);
            self.round(self.slice..last + 1, goal)?;
        }
        Ok(self.reached)
    }

    fn complete(&self) -> f64 {
        self.reached
    }

    fn take_probed(&mut self, until: f64, values: &mut Vec<f64>) {
        let (width, clock) = (self.row_width(), self.setup.terms.clock);
        let rows = self.potentials.chunks(width).take_while(|row| clock.elapsed(row[0]) <= until);
        let count = rows.count() * width;
        values.extend(self.potentials.drain(..count));
    }

    fn work(&self) -> Work {
        self.work
    }

    fn next_id(&self) -> i64 {
        self.next_id
    }

    fn save(&self, writer: &mut Writer) {
        super::saved::save(self, writer);
    }

    fn load(&mut self, reader: &mut Reader, now: f64, next_id: i64) -> Result<()> {
        super::saved::load(self, reader, now, next_id)
    }
}
