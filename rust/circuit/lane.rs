//! One thread's share of the blocks: it makes the inputs that they are due, and advances them.

use std::ops::Range;

use super::block::{Block, Desk};
use super::grid::{MOST_SLICES, Slice};
use super::inbox::{Arrival, DISCARD, Inbox, Window};
use super::layout::Hiss;
use super::setup::{Route, Setup};
use super::transit::Departure;
use super::wiring::{Batch, LANES};
use crate::support::error::Result;
use crate::support::memory::prefetch_all;
use crate::support::random::derive;
use crate::support::vectors::{counts, lanes, mask, stored, with_widest_vectors};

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

/// The arrival along each edge of a batch, and its list.
#[repr(C, align(64))]
struct Addresses {
    times: [f64; LANES],
    /// The place of the target in its block.
    places: [u32; LANES],
    lists: [u32; LANES],
    /// In each lane, the most slices by which an arrival was ahead when it was filed.
    farthest: [u32; LANES],
}

pub(super) struct Lane {
    pub inbox: Inbox,
    pub desk: Desk,
    batch: Box<Batch>,
    addresses: Box<Addresses>,
    pub outcome: Result<()>,
}

impl Lane {
    pub fn new(setup: &Setup) -> Self {
        Self {
            inbox: Inbox::new(setup.lists, setup.terms.account.another()),
            desk: Desk::default(),
            batch: Box::default(),
            addresses: Box::new(Addresses {
                times: [0.0; LANES],
                places: [0; LANES],
                lists: [DISCARD; LANES],
                farthest: [0; LANES],
            }),
            outcome: Ok(()),
        }
    }

    /// The most slices by which an arrival was ahead when it was filed, since this was last asked.
    pub fn take_farthest(&mut self) -> u64 {
        let slices = std::mem::take(&mut self.addresses.farthest).into_iter().max().unwrap_or(0);
        if slices < i32::MAX as u32 { slices.into() } else { MOST_SLICES }
    }

    /// Takes `blocks`, of which the first has the number `first`, through a round.
    pub fn advance(&mut self, round: &Round, blocks: &mut [Block], first: usize) -> Result<()> {
        let (setup, mut departures, mut probed) = (round.setup, round.departures, 0);
        let layouts = &setup.blocks[first..first + blocks.len()];
        for number in round.slices.clone() {
            let (span, window) = (setup.grid.span(number), Window::new(setup.places, number));
            if window.has_moved() {
                for ring in layouts
                    .iter()
                    .flat_map(|layout| layout.lists.clone())
                    .step_by(setup.places as usize + 1)
                {
                    let address = |arrival: &Arrival| {
                        ring + window
                            .place((setup.grid.slice_of(arrival.time) - number).min(1 << 30) as u32)
                    };
                    self.inbox.drain(ring + setup.places as u32, |inbox, later| {
                        later
                            .iter()
                            .for_each(|arrival| inbox.append(address(arrival), &[*arrival]));
                    });
                }
            }
            let due;
            (due, departures) =
                departures.split_at(departures.partition_point(|each| each.slice <= number));
            for departure in due {
                let (routes, projections) =
                    (&setup.waves[departure.wave].routes, &setup.parts().projections);
                for (number_of_route, route) in routes.iter().enumerate() {
                    // Thousands of projections do not stay in the caches.
                    if let Some(later) = routes.get(number_of_route + 2) {
                        prefetch_all(&projections[later.connection]);
                    }
                    if let Some(next) = routes.get(number_of_route + 1) {
                        projections[next.connection].expect(departure.member);
                    }
                    let own =
                        route.blocks.start.max(first)..route.blocks.end.min(first + blocks.len());
                    if !own.is_empty() {
                        self.send(setup, departure, route, own, number);
                        self.inbox.check()?;
                    }
                }
            }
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
                    let file = |arrivals: &[Arrival]| self.inbox.append(list, arrivals);
                    noise.draw(
                        &slice.span,
                        f64::INFINITY,
                        derive(round.noise_key, number),
                        file,
                    )?;
                }
                self.inbox.check()?;
                block.advance(layout, &slice, &mut self.desk, &mut self.inbox);
            }
            if self.desk.report.runaway.is_some() {
                break;
            }
        }
        Ok(())
    }

    /// Files the inputs of one spike along one route that fall on `blocks`, during slice `now`.
    fn send(
        &mut self,
        setup: &Setup,
        departure: &Departure,
        route: &Route,
        blocks: Range<usize>,
        now: u64,
    ) {
        let (shift, grid, window) = (setup.shift, setup.grid, Window::new(setup.places, now));
        let (first, last) = (&setup.blocks[blocks.start], &setup.blocks[blocks.end - 1]);
        let (start, end) =
            (first.first.max(route.nodes.start), last.nodes().end.min(route.nodes.end));
        let wanted = start - route.nodes.start..end - route.nodes.start;
        let (offset, count) = (wanted.start as u32, (end - start) as u32);
        // The neurons of the first block that belong to earlier populations.
        let skipped = (start - first.first) as u32;
        let (ring, stride) = (setup.list(first, route.channel), first.lists.len() as u32);
        let (sent, cause, latency) =
            (departure.spike.time, departure.spike.id as u64 + 1, route.latency);
        let Self { inbox, addresses, batch, .. } = self;
        setup.parts().projections[route.connection].visit(
            departure.member,
            wanted,
            batch,
            &mut |batch| {
                let Addresses { times, places, lists, farthest } = &mut **addresses;
                with_widest_vectors(
                    #[inline(always)]
                    || {
                        *times = lanes(|k| sent + (batch.delays[k] + latency));
                        // After a checkpoint a spike has been partly delivered, and this is negative.
                        let ahead: [i32; LANES] = lanes(|k| grid.slices_ahead(times[k], now));
                        let (ahead, made) = (stored(&ahead), batch.count as u32);
                        let numbers = counts();
                        let target: [u32; LANES] = lanes(|k| batch.targets[k].wrapping_sub(offset));
                        let own: [u32; LANES] = lanes(|k| {
                            mask((target[k] < count) & (ahead[k] >= 0) & (numbers[k] < made)) as u32
                        });
                        let target: [u32; LANES] = lanes(|k| target[k].wrapping_add(skipped));
                        let first: [u32; LANES] =
                            lanes(|k| ring.wrapping_add((target[k] >> shift).wrapping_mul(stride)));
                        let ahead: [u32; LANES] = lanes(|k| ahead[k] as u32 & own[k]);
                        *lists = lanes(|k| first[k].wrapping_add(window.place(ahead[k])) & own[k]);
                        *places = lanes(|k| target[k] & ((1 << shift) - 1));
                        *farthest = lanes(|k| farthest[k].max(ahead[k]));
                    },
                );
                inbox.file(&lists[..batch.count.min(LANES)], move |k| {
                    let k = k % LANES; // spares the checks of bounds
                    Arrival::new(times[k], batch.weights[k], cause, places[k] as usize)
                });
            },
        );
    }
}

impl Hiss {
    /// Calls `file` with batches of its inputs within `span`, up to `last`. `key` is that of the slice.
    pub fn draw(
        &self,
        span: &Range<f64>,
        last: f64,
        key: u64,
        mut file: impl FnMut(&[Arrival]),
    ) -> Result<()> {
        let (key, mut made) = (derive(key, self.number), 0);
        let (mut weights, mut arrivals) = ([0.0; LANES], [Arrival::default(); LANES]);
        self.emitter.draw(span, last, key, |times, members| {
            with_widest_vectors(
                #[inline(always)]
                || self.weight.fill(!key, made, times.len(), &mut weights),
            );
            for (arrival, ((&time, &member), &weight)) in
                arrivals.iter_mut().zip(times.iter().zip(members).zip(&weights))
            {
                *arrival = Arrival::new(time, weight, 0, self.neurons[member as usize].into());
            }
            made += times.len() as u64;
            file(&arrivals[..times.len()]);
        })
    }
}
