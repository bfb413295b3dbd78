//! One thread's share of the blocks: it makes the inputs that they are due, and advances them.

use std::cell::Cell;
use std::ops::Range;

use super::block::{Block, Desk};
use super::dispatch::{Addresses, Delivery};
use super::effects::Effects;
use super::grid::{MOST_SLICES, Slice};
use super::inbox::{Inbox, Window};
use super::layout::Layout;
use super::setup::Setup;
use super::transit::Departure;
use super::volleys::Volleys;
use super::wiring::Batch;
use crate::support::error::Result;
use crate::support::memory::prefetch_all;
use crate::support::random::derive;

/// Consecutive slices within which no spike acts on another neuron.
#[derive(Debug)]
pub(super) struct Round<'a> {
    pub setup: &'a Setup,
    pub slices: Range<u64>,
    /// The waves that are due within it, or were before a checkpoint, in order.
    pub departures: &'a [Departure],
    pub probe_times: &'a [f64],
    pub oldest_cause: u64,
    pub most_spikes: usize,
    pub noise_key: u64,
    pub escape_key: u64,
}

/// Arrays that hold nothing between rounds, so that replicates need none of their own.
struct Scratch {
    batch: Batch,
    addresses: Addresses,
    effects: Effects,
}

thread_local!(static SCRATCH: Cell<Option<Box<Scratch>>> = const { Cell::new(None) });

impl Scratch {
    #[cold]
    fn new() -> Box<Self> {
        Box::new(Self {
            batch: Batch::default(),
            addresses: Addresses::NONE,
            effects: Effects::NONE,
        })
    }
}

pub(super) struct Lane {
    pub inbox: Inbox,
    /// Those of the present slice, by [ring](Setup::rings).
    pub volleys: Vec<Volleys>,
    pub desk: Desk,
    /// The most slices by which an arrival was ahead when it was filed.
    pub farthest: u32,
    pub outcome: Result<()>,
}

impl Lane {
    pub fn new(setup: &Setup) -> Self {
        let inbox = Inbox::new(setup.lists, setup.terms.account.another());
        let rings = setup.blocks.last().map_or(0, |last| setup.rings(last).end);
        let volleys = (0..rings).map(|_| Volleys::default()).collect();
        Self { inbox, volleys, desk: Desk::default(), farthest: 0, outcome: Ok(()) }
    }

    /// The most slices by which an arrival was ahead when it was filed, since this was last asked.
    pub fn take_farthest(&mut self) -> u64 {
        let slices = std::mem::take(&mut self.farthest);
        if slices < i32::MAX as u32 { slices.into() } else { MOST_SLICES }
    }

    /// Takes `blocks`, of which the first has the number `first`, through a round.
    pub fn advance(&mut self, round: &Round, blocks: &mut [Block], first: usize) {
        let mut scratch = SCRATCH.take().unwrap_or_else(Scratch::new);
        self.outcome = self.advance_with(round, blocks, first, &mut scratch);
        SCRATCH.set(Some(scratch));
    }

    fn advance_with(
        &mut self,
        round: &Round,
        blocks: &mut [Block],
        first: usize,
        scratch: &mut Scratch,
    ) -> Result<()> {
        let (setup, mut departures, mut probed) = (round.setup, round.departures, 0);
        let own = first..first + blocks.len();
        let layouts = &setup.blocks[own.clone()];
        for number in round.slices.clone() {
            let (span, window) = (setup.grid.span(number), Window::new(setup.places, number));
            if window.has_moved() {
                self.file_again(setup, layouts, number);
            }
            let due;
            (due, departures) =
                departures.split_at(departures.partition_point(|each| each.slice <= number));
            self.send(setup, due, own.clone(), number, scratch)?;
            let count = round.probe_times[probed..].partition_point(|&time| time < span.end);
            let slice = Slice {
                number,
                span,
                grid: setup.grid,
                place: window.place(0),
                stride: setup.places as u32 + 1,
                oldest_cause: round.oldest_cause,
                most_spikes: round.most_spikes,
                key: derive(round.escape_key, number),
                probe_times: &round.probe_times[probed..probed + count],
                first_probe: probed,
            };
            probed += count;
            for (block, layout) in blocks.iter_mut().zip(layouts) {
                for noise in layout.noises.iter().filter(|noise| !noise.emitter.calls_back()) {
                    let list = setup.list(layout, noise.channel) + slice.place;
                    let key = derive(round.noise_key, number);
                    noise.draw(&slice.span, f64::INFINITY, key, &mut scratch.batch, |inputs| {
                        self.inbox.append(list, inputs.len(), move |k| inputs.get(k));
                    })?;
                }
                self.inbox.check()?;
                let inputs = (&mut self.inbox, &mut self.volleys[setup.rings(layout)]);
                block.advance(layout, &slice, &mut self.desk, inputs, &mut scratch.effects);
            }
            if self.desk.report.runaway.is_some() {
                break;
            }
        }
        Ok(())
    }

    /// Gives the later arrivals their own lists, if the window has reached them by slice `now`.
    fn file_again(&mut self, setup: &Setup, layouts: &[Layout], now: u64) {
        let window = Window::new(setup.places, now);
        let lists = layouts.iter().flat_map(|layout| layout.lists.clone());
        for ring in lists.step_by(setup.places as usize + 1) {
            self.inbox.drain(ring + setup.places as u32, |inbox, later| {
                for &arrival in later {
                    let ahead = (setup.grid.slice_of(arrival.time) - now).min(1 << 30);
                    inbox.append(ring + window.place(ahead as u32), 1, |_| arrival);
                }
            });
        }
    }

    /// Makes the inputs of the departures that are `due` by slice `now`, as far as they fall on `own`.
    fn send(
        &mut self,
        setup: &Setup,
        due: &[Departure],
        own: Range<usize>,
        now: u64,
        Scratch { batch, addresses, .. }: &mut Scratch,
    ) -> Result<()> {
        let deliveries = due.iter().flat_map(|departure| {
            let routes = setup.waves[departure.wave].routes.iter().map(move |route| Delivery {
                setup,
                departure,
                route,
                blocks: route.blocks.start.max(own.start)..route.blocks.end.min(own.end),
            });
            routes.filter(|each| !each.blocks.is_empty())
        });
        let (projections, mut bytes) = (&setup.parts().projections, 0);
        let (mut next, mut later) = (deliveries.clone().skip(1), deliveries.clone().skip(2));
        for delivery in deliveries {
            // Thousands of projections do not stay in the caches, and nor do their tables.
            if let Some(later) = later.next() {
                prefetch_all(&projections[later.route.connection]);
            }
            if let Some(next) = next.next() {
                projections[next.route.connection].expect(next.departure.member);
            }
            match delivery.route.volley_weight {
                None => delivery.file(self, now, batch, addresses),
                // It arrived before the checkpoint.
                Some(_) if delivery.departure.slice < now => {}
                Some(weight) => bytes += delivery.fire(self, weight, batch),
            }
            self.inbox.check()?;
            setup.terms.account.allow(2.0 * bytes as f64, "the inputs in transit")?;
        }
        Ok(())
    }
}
