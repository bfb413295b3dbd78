//! The one method of circuits: rounds of slices, between which threads exchange spikes.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::account::Account;
use super::block::Block;
use super::effects::CAUSE_BITS;
use super::grid::{MOST_SLICES, OWN_SPIKES};
use super::inbox::{Arrival, Window};
use super::lane::{Lane, Round};
use super::ranks::Lead;
use super::setup::Setup;
use super::transit::{Departure, Sent, Transit};
use super::walk::Spike;
use super::wiring::{Batch, Projection};
use crate::engine::{Engine, Goal, Work};
use crate::support::clock::resolution;
use crate::support::error::{Error, Result};
use crate::support::events::{Events, NO_PARENT};
use crate::support::random::derive;
use crate::support::state::{Reader, Writer};
use crate::support::threads;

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
    /// Those of [`Setup::own`].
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
    pub lanes: Vec<Lane>,
    /// The blocks of each lane that is in use.
    pub shares: Vec<Range<usize>>,
    pub rounds: u64,
    /// Given if other ranks follow this one.
    pub lead: Option<Lead>,
    due: Vec<Departure>,
    fresh: Vec<Spike>,
    /// A round that fails leaves the blocks at different times, so there is no going on.
    failure: Option<Error>,
    work: Work,
    pub account: Account,
}

impl Slices {
    pub fn new(setup: Arc<Setup>, key: u64) -> Result<Self> {
        let mut account = setup.terms.account.another();
        account.charge(setup.own_blocks().iter().map(Block::bytes).sum(), "the neurons")?;
        // A spike is sent along all its edges before the memory or Ctrl-C is looked at.
        let degrees = setup.parts().projections.iter().map(Projection::expected_degree);
        let bytes = degrees.fold(0.0, f64::max) * size_of::<Arrival>() as f64;
        account.allow(bytes, "the inputs of one spike")?;
        Ok(Self {
            key,
            blocks: setup.own.clone().map(|number| Self::new_block(&setup, key, number)).collect(),
            slice: 0,
            transit: Transit::default(),
            ahead: VecDeque::new(),
            next_id: 0,
            potentials: Vec::new(),
            next_probe: 0,
            reached: 0.0,
            lanes: (0..setup.terms.lanes).map(|_| Lane::new(&setup)).collect(),
            shares: Vec::from_iter(Some(setup.own.clone())),
            rounds: 0,
            lead: Lead::new(&setup),
            due: Vec::new(),
            fresh: Vec::new(),
            failure: None,
            work: Work::default(),
            account,
            setup,
        })
    }

    /// As it is at the start of the run with this key.
    pub fn new_block(setup: &Setup, key: u64, number: usize) -> Block {
        Block::new(setup.parts(), &setup.blocks[number], derive(key, Use::Start as u64))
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
        let most_spikes = self.most_spikes(goal);
        self.order_round(slices.end, goal.end, most_spikes)?;
        self.draw_sources(slices.clone(), goal.end)?;
        let probe_times = self.advance_blocks(slices.clone(), goal.end, most_spikes)?;
        let farthest = self.hear_round()?;
        if let Err(error) = self.collect(&probe_times, most_spikes) {
            return Err(repeat(self.failure.insert(error)));
        }
        self.end_round(slices.end, farthest);
        self.send_fresh();
        self.balance_ranks()
    }

    /// Takes its own blocks through `slices`, and leaves the reports with the lanes. Returns the
    /// times at which probes have looked. If it fails, nothing has changed.
    pub fn advance_blocks(
        &mut self,
        slices: Range<u64>,
        end: f64,
        most_spikes: usize,
    ) -> Result<Vec<f64>> {
        let setup = self.setup.clone();
        let probe_times = self.probe_times(setup.grid.start(slices.end))?;
        self.account.allow(self.transit.bytes(), "the spikes in transit")?;
        if setup.calls_back {
            self.draw_called_noise(slices.start, end)?;
        }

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
        threads::in_step(tasks, |(lane, blocks, first)| lane.advance(&round, blocks, first));
        self.next_probe += probe_times.len() as u64;
        Ok(probe_times)
    }

    /// Moves on to slice `end`. Other ranks have filed no input more than `farthest` slices ahead.
    /// Returns the same bound for all.
    pub fn end_round(&mut self, end: u64, farthest: u64) -> u64 {
        let farthest = self.lanes.iter_mut().map(Lane::take_farthest).fold(farthest, u64::max);
        self.transit.retire(&mut self.due, end + farthest, end);
        self.slice = end;
        self.rounds += 1;
        self.balance_lanes();
        farthest
    }

    /// The first spike after which a neuron was given up in this round.
    pub fn runaway(&self) -> Option<Spike> {
        let reports = self.lanes.iter().filter_map(|lane| lane.desk.report.runaway);
        reports.min_by(|a, b| a.time.total_cmp(&b.time))
    }

    /// Fails if a lane has in this round.
    pub fn check_lanes(&mut self) -> Result<()> {
        self.lanes.iter_mut().try_for_each(|lane| std::mem::replace(&mut lane.outcome, Ok(())))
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

    /// Draws the spikes of the sources. If that fails, nothing has changed.
    fn draw_sources(&mut self, slices: Range<u64>, end: f64) -> Result<()> {
        let (setup, key) = (&*self.setup, derive(self.key, Use::Sources as u64));
        self.fresh.clear();
        for slice in slices {
            let span = setup.grid.span(slice);
            setup.sources.draw(&span, end, derive(key, slice), &self.account, &mut self.fresh)?;
        }
        Ok(())
    }

    /// Likewise the noise whose rate is a function of the caller's.
    fn draw_called_noise(&mut self, slice: u64, end: f64) -> Result<()> {
        let (setup, mut drawn, mut batch) = (&*self.setup, Vec::new(), Batch::default());
        let (span, key) =
            (setup.grid.span(slice), derive(derive(self.key, Use::Noise as u64), slice));
        for layout in setup.own_blocks() {
            for noise in layout.noises.iter().filter(|noise| noise.emitter.calls_back()) {
                let list =
                    setup.list(layout, noise.channel) + Window::new(setup.places, slice).place(0);
                noise.draw(&span, end, key, &mut batch, |inputs| {
                    drawn.push((list, Vec::from_iter((0..inputs.len()).map(|k| inputs.get(k)))));
                })?;
            }
        }
        for (list, arrivals) in drawn {
            self.lanes[0].inbox.append(list, arrivals.len(), |k| arrivals[k]);
        }
        Ok(())
    }

    /// Gathers what the lanes have found.
    fn collect(&mut self, probe_times: &[f64], most_spikes: usize) -> Result<()> {
        let setup = &*self.setup;
        if let Some(Spike { time, node, .. }) = self.runaway() {
            let reason = format!(
                "neuron {node} fired over {most_spikes} times within {:.3e}. Check the units of its \
                 drive and weights, or give it a refractory time",
                setup.grid.length
            );
            return Err(Error::Explosion { time: setup.terms.clock.time(time), reason });
        }
        self.check_lanes()?;
        let (first, width) = (self.potentials.len(), self.row_width());
        for &time in probe_times {
            self.potentials.extend(std::iter::repeat_n(time, width));
        }
        for lane in &mut self.lanes {
            let report = &mut lane.desk.report;
            self.fresh.append(&mut report.spikes);
            for (row, probe, potential) in report.potentials.drain(..) {
                self.potentials[first + row * width + 1 + probe] = potential;
            }
            self.work += std::mem::take(&mut report.work);
        }
        Ok(())
    }

    /// Gives the spikes of the round their ids, and sends them on their way.
    fn send_fresh(&mut self) {
        let setup = &*self.setup;
        self.fresh.sort_by_key(|spike| (spike.time.to_bits(), spike.node));
        if let Some(lead) = &mut self.lead {
            lead.announce(&self.fresh);
        }
        for spike in self.fresh.drain(..) {
            self.transit.add(setup, Sent { id: self.next_id, time: spike.time, node: spike.node });
            self.ahead.push_back(spike);
            self.next_id += 1;
        }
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
            self.round(self.slice..last + 1, goal).inspect_err(|error| {
                if self.lead.is_some() {
                    // The followers have gone through some of the round.
                    self.failure = Some(repeat(error));
                }
            })?;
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
