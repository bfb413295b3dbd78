//! The changing state of a block, and one slice of its life.
//!
//! A [`Sweep`] advances all its neurons as if none fired. The few that may have then take a
//! [`Walk`] from their old state, and its results are written over those.

use std::ops::Range;

use super::Synapse;
use super::effects::{Effects, RISE, STAMP};
use super::grid::Slice;
use super::inbox::{Arrival, CHUNK, Chunk, Inbox};
use super::layout::{Column, DEVIATION, Layout};
use super::membrane::{Membrane, deviation, gap};
use super::model::Parts;
use super::search::Search;
use super::sums::Sums;
use super::sweep::{Suspects, Sweep};
use super::tile::{TILE, Tile, WordTile};
use super::volleys::Volleys;
use super::walk::{Effect, HELD, Input, Report, Walk};
use crate::support::random::{Stream, derive};

/// Numbers below this are set to 0 every so many slices, as arithmetic on subnormals is slow.
const NEGLIGIBLE: f64 = 1e-100;
const SLICES_PER_FLUSH: u64 = 256;

/// The scratch memory of one thread.
#[derive(Debug, Default)]
pub(super) struct Desk {
    sums: Sums,
    /// The arrivals of the slice, and which chunks each channel has.
    chunks: Vec<Chunk>,
    channels: Vec<Range<usize>>,
    /// The neurons that may fire, and those that are only looked at.
    suspects: Suspects,
    probed: Suspects,
    search: Search,
    inputs: Vec<Input>,
    membrane: Membrane,
    pub report: Report,
}

impl Desk {
    /// Adds the arrivals at the followed neurons to the inputs, and sorts them by neuron and time.
    fn gather_inputs(&mut self, layout: &Layout, inbox: &Inbox, volleys: &[Volleys]) {
        let Self { sums, chunks, channels, suspects, probed, search, inputs, .. } = self;
        let neurons = suspects.neurons.iter().chain(&probed.neurons).map(|each| each.0);
        search.begin(layout.len(), neurons);
        let mut currents = 0;
        for ((channel, own), volleys) in layout.channels.iter().zip(&*channels).zip(volleys) {
            let jumps = channel.synapse == Synapse::Jump;
            let effect = if jumps { Effect::Jump } else { Effect::Current(currents) };
            currents += u32::from(!jumps);
            let (mut heads, mut head, mut end) = (volleys.heads.iter(), Arrival::default(), 0);
            for &index in search.find(volleys.chunks()) {
                while end <= index {
                    head = heads.next().copied().expect("every target is in a volley");
                    end += head.target();
                }
                let arrival = Arrival::new(
                    head.time,
                    head.weight,
                    head.cause(),
                    volleys.targets()[index].into(),
                );
                inputs.push(Input { arrival, effect });
            }
            let (chunks, targets) = (&chunks[own.clone()], &sums.targets[own.clone()]);
            let targets =
                targets.iter().zip(chunks).map(|(all, chunk)| (&all.0, chunk.count as usize));
            inputs.extend(search.find(targets).iter().map(|&index| Input {
                arrival: inbox.get(chunks[index / CHUNK]).get(index % CHUNK),
                effect,
            }));
        }
        inputs.sort_by_key(|input| (input.arrival.target(), input.arrival.time.to_bits()));
    }
}

#[derive(Debug)]
pub(super) struct Block {
    /// The rows of the [`Layout`].
    pub state: Vec<Tile>,
    /// One more than the id of the spike that last excited each neuron, or 0.
    causes: Vec<WordTile>,
    pub free_at: Vec<f64>,
    /// The neurons that are held, with the ends of their refractory times.
    held: Vec<(f64, u16)>,
    gaps: Column,
    /// When each of the drives next steps, and the first of those times.
    steps: Vec<f64>,
    next_step: f64,
    /// Its recent work, by which blocks are shared among threads.
    pub cost: u64,
    /// The same over a longer time, by which they are shared among ranks.
    pub load: u64,
}

impl Block {
    /// The memory that it takes before any input.
    pub fn bytes(layout: &Layout) -> f64 {
        (8 * (layout.rows + 3) * layout.tiles * TILE + 4 * layout.lists.len()) as f64
    }

    /// At the start of a run. `key` is that of the first potentials and budgets.
    pub fn new(parts: &Parts, layout: &Layout, key: u64) -> Self {
        let mut state = vec![Tile::ZERO; layout.rows * layout.tiles];
        let (cells, neuron) = (Tile::cells_mut(&mut state), &layout.neuron);
        for k in 0..layout.tiles * TILE {
            let (member, mut stream) =
                (layout.members.start + k, Stream(derive(key, layout.first + k as u64)));
            // The rest of the last tile is held for ever.
            let (mut start, mut budget) = (HELD, f64::MAX);
            if k < layout.len() {
                let potential = parts.first_potential(layout.first + k as u64, &mut stream);
                start = deviation(potential, neuron.threshold.get(member), layout.level(k, 0.0));
                budget = stream.exponential();
            }
            cells[layout.cell(DEVIATION, k)] = start;
            layout
                .escape
                .iter()
                .for_each(|escape| cells[layout.cell(escape.budget_row, k)] = budget);
        }
        let mut block = Self {
            state,
            causes: vec![WordTile::default(); layout.tiles],
            free_at: vec![f64::NEG_INFINITY; layout.len()],
            held: Vec::new(),
            gaps: Column::new(1, true, |_| 0.0),
            steps: Vec::new(),
            next_step: 0.0,
            cost: 0,
            load: 0,
        };
        block.settle(layout, 0.0);
        block
    }

    pub fn causes(&self) -> &[u64] {
        bytemuck::cast_slice(&self.causes)
    }

    pub fn causes_mut(&mut self) -> &mut [u64] {
        bytemuck::cast_slice_mut(&mut self.causes)
    }

    /// Works out what follows from the state, once all before `now` has happened.
    pub fn settle(&mut self, layout: &Layout, now: f64) {
        let before = now.next_down().max(0.0);
        let gap = |k: usize| {
            gap(layout.neuron.threshold.get(layout.members.start + k), layout.level(k, before))
        };
        let same = layout.steps.drives.is_empty() && (0..layout.len()).all(|k| gap(k) == gap(0));
        self.gaps = Column::new(layout.len(), same, gap);
        let drives = layout.steps.drives.iter();
        self.steps =
            drives.map(|(timeline, _)| timeline.segment(timeline.position(before)).end).collect();
        self.next_step = self.steps.iter().copied().fold(f64::INFINITY, f64::min);
        self.held = (self.free_at.iter().copied().zip(0..)).filter(|held| held.0 >= now).collect();
    }

    pub fn advance(
        &mut self,
        layout: &Layout,
        slice: &Slice,
        desk: &mut Desk,
        (inbox, volleys): (&mut Inbox, &mut [Volleys]),
        effects: &mut Effects,
    ) {
        // Not at first, when a neuron that starts on a threshold at its level is a hair above 0.
        if (slice.number + 1).is_multiple_of(SLICES_PER_FLUSH) {
            for value in Tile::cells_mut(&mut self.state) {
                *value = if value.abs() < NEGLIGIBLE { 0.0 } else { *value };
            }
        }
        let Desk { sums, chunks, channels, suspects, probed, .. } = desk;
        channels.clear();
        for ring in layout.lists.clone().step_by(slice.stride as usize) {
            let first = chunks.len();
            inbox.take(ring + slice.place, chunks);
            channels.push(first..chunks.len());
        }
        sums.prepare(layout, chunks.len());
        for ((channel, own), volleys) in layout.channels.iter().zip(&*channels).zip(&*volleys) {
            sums.add_volleys((layout, channel), volleys, slice, effects);
            for index in own.clone() {
                sums.add((layout, channel), (inbox, chunks, index), slice, effects);
            }
            if channel.synapse == Synapse::Jump {
                // A neuron that is held loses its jumps, so they are no cause.
                let cells = sums.cells();
                self.held.iter().for_each(|held| cells[usize::from(held.1)][STAMP] = 0.0);
            }
        }
        self.disturb(layout, slice, sums, &mut desk.inputs);
        for &(neuron, _) in layout.probes.iter().take_while(|_| !slice.probe_times.is_empty()) {
            probed.add(layout, &self.state, neuron.into(), 0.0, 0);
        }
        let sweep = Sweep { state: &mut self.state, causes: &mut self.causes, sums, suspects };
        sweep.run(layout, &self.gaps, slice.oldest_cause);

        let arrivals = chunks.iter().map(|chunk| u64::from(chunk.count)).sum::<u64>();
        let alike = volleys.iter().map(|each| each.targets().len() as u64).sum::<u64>();
        let followed = suspects.neurons.len() + probed.neurons.len();
        desk.report.work.updates += arrivals + alike;
        self.cost +=
            arrivals + alike / 2 + ((layout.rows + 1) * layout.len() / 12 + 20 * followed) as u64;
        if followed > 0 {
            desk.gather_inputs(layout, inbox, volleys);
            self.follow(layout, slice, desk);
        }
        inbox.recycle(&mut desk.chunks);
        volleys.iter_mut().for_each(Volleys::clear);
    }

    /// Makes suspects of the neurons whose refractory time ends or whose drive changes, as a sweep
    /// knows of neither.
    fn disturb(
        &mut self,
        layout: &Layout,
        slice: &Slice,
        sums: &mut Sums,
        inputs: &mut Vec<Input>,
    ) {
        let cells = sums.cells();
        self.held.retain(|&(free_at, neuron)| {
            if free_at < slice.span.end {
                cells[usize::from(neuron)][RISE] = f64::INFINITY;
            }
            free_at >= slice.span.end
        });
        if self.next_step >= slice.span.end {
            return;
        }
        for (next, (timeline, neurons)) in self.steps.iter_mut().zip(&layout.steps.drives) {
            while *next < slice.span.end {
                for neuron in neurons.iter().map(|&neuron| usize::from(neuron)) {
                    cells[neuron][RISE] = f64::INFINITY;
                    inputs.push(Input {
                        arrival: Arrival::new(*next, 0.0, 0, neuron),
                        effect: Effect::Step,
                    });
                }
                *next = timeline.segment(timeline.position(*next)).end.max(next.next_up());
            }
        }
        self.next_step = self.steps.iter().copied().fold(f64::INFINITY, f64::min);
    }

    /// Walks the suspects, and then the probed neurons that are not among them.
    fn follow(&mut self, layout: &Layout, slice: &Slice, desk: &mut Desk) {
        let Desk { suspects, probed, search, inputs, membrane, report, .. } = desk;
        for (group, may_fire) in [(suspects, true), (probed, false)] {
            let mut rest = &inputs[..];
            for (&(place, peak, cause), state) in
                group.neurons.iter().zip(group.states.chunks(layout.rows))
            {
                let neuron = usize::from(place);
                if !search.strike_off(neuron) || report.runaway.is_some() {
                    continue;
                }
                let mut take = |wanted: fn(usize, usize) -> bool| {
                    let count = rest
                        .iter()
                        .take_while(|each| wanted(each.arrival.target(), neuron))
                        .count();
                    rest.split_off(..count).unwrap_or_default()
                };
                take(|target, neuron| target < neuron);
                let own = take(|target, neuron| target == neuron);

                let mut walk = Walk { layout, neuron, membrane, report, cause, may_fire };
                walk.start(state, slice.span.start, self.free_at[neuron]);
                walk.membrane.ceiling = if peak.is_nan() { f64::INFINITY } else { peak };
                let probe = layout.probes.binary_search_by_key(&place, |probe| probe.0).ok();
                walk.membrane
                    .sample_times
                    .extend(probe.iter().flat_map(|_| slice.probe_times.iter().rev()));
                walk.through(own, slice);
                if may_fire {
                    self.adopt(&walk);
                    report.work.candidates += 1;
                }
                for (number, potential) in (slice.first_probe..).zip(membrane.samples.drain(..)) {
                    report
                        .potentials
                        .extend(probe.map(|probe| (number, layout.probes[probe].1, potential)));
                }
            }
            group.clear();
        }
        inputs.clear();
    }

    /// Takes over the state that a walk has ended with.
    fn adopt(&mut self, walk: &Walk) {
        let (neuron, free_at) = (walk.neuron, walk.membrane.free_at);
        walk.finish(Tile::cells_mut(&mut self.state));
        self.causes_mut()[neuron] = walk.cause;
        if free_at >= walk.membrane.now && free_at != self.free_at[neuron] {
            self.held.push((free_at, neuron as u16));
        }
        self.free_at[neuron] = free_at;
        if walk.membrane.gap() != self.gaps.get(neuron) {
            self.gaps.set(neuron, walk.membrane.gap());
        }
    }
}
