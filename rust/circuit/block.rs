//! The changing state of a block, and one slice of its life.
//!
//! A [`Sweep`] advances all its neurons as if none fired. The few that may have then take a
//! [`Walk`] from their old state, and its results are written over those.

use super::Synapse;
use super::grid::Slice;
use super::inbox::{Arrival, CHUNK, Chunk, Inbox};
use super::layout::{Column, DEVIATION, Layout};
use super::membrane::{Membrane, deviation, gap};
use super::model::Parts;
use super::sums::{RISE, STAMP, Sums};
use super::sweep::{Suspects, Sweep};
use super::tile::{TILE, Tile};
use super::walk::{Effect, HELD, Input, Report, Walk};
use crate::support::random::{Stream, derive};
use crate::support::vectors::with_widest_vectors;

/// Numbers below this are set to 0 every so many slices, as arithmetic on subnormals is slow.
const NEGLIGIBLE: f64 = 1e-100;
const SLICES_PER_FLUSH: u64 = 256;

/// Up to so many followed neurons, vectors pass over a chunk for each faster than one look-up does.
const FEW: usize = 16;

/// The scratch memory of one thread.
#[derive(Debug, Default)]
pub(super) struct Desk {
    sums: Sums,
    /// The arrivals of the slice, and the channel of each chunk.
    chunks: Vec<Chunk>,
    channels: Vec<usize>,
    /// The neurons that may fire, and those that are only looked at.
    suspects: Suspects,
    probed: Suspects,
    followed: Vec<bool>,
    inputs: Vec<Input>,
    membrane: Membrane,
    pub report: Report,
}

#[derive(Debug)]
pub(super) struct Block {
    /// The rows of the [`Layout`].
    pub state: Vec<Tile>,
    /// One more than the id of the spike that last excited each neuron, or 0.
    pub causes: Vec<[u64; TILE]>,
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
            causes: vec![[0; TILE]; layout.tiles],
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

    pub fn advance(&mut self, layout: &Layout, slice: &Slice, desk: &mut Desk, inbox: &mut Inbox) {
        // Not at first, when a neuron that starts on a threshold at its level is a hair above 0.
        if (slice.number + 1).is_multiple_of(SLICES_PER_FLUSH) {
            for value in Tile::cells_mut(&mut self.state) {
                *value = if value.abs() < NEGLIGIBLE { 0.0 } else { *value };
            }
        }
        let Desk { sums, chunks, channels, suspects, probed, .. } = desk;
        channels.clear();
        for (channel, ring) in layout.lists.clone().step_by(slice.stride as usize).enumerate() {
            inbox.take(ring + slice.place, chunks);
            channels.resize(chunks.len(), channel);
        }
        sums.prepare(layout, chunks.len());
        let jumps =
            channels.partition_point(|&channel| layout.channels[channel].synapse == Synapse::Jump);
        for (index, &channel) in channels.iter().enumerate() {
            sums.add(layout, &layout.channels[channel], inbox, (chunks, index), slice);
            if index + 1 == jumps {
                // A neuron that is held loses its jumps, so they are no cause.
                self.held.iter().for_each(|held| sums.cells()[usize::from(held.1)][STAMP] = 0.0);
            }
        }
        self.disturb(layout, slice, sums, &mut desk.inputs);
        for &(neuron, _) in layout.probes.iter().take_while(|_| !slice.probe_times.is_empty()) {
            probed.add(layout, &self.state, neuron.into(), 0.0, 0);
        }
        let sweep = Sweep { state: &mut self.state, causes: &mut self.causes, sums, suspects };
        sweep.run(layout, &self.gaps, slice.oldest_cause);

        let arrivals = chunks.iter().map(|chunk| u64::from(chunk.count)).sum::<u64>();
        let followed = suspects.neurons.len() + probed.neurons.len();
        desk.report.work.updates += arrivals;
        self.cost += arrivals + ((layout.rows + 1) * layout.len() / 12 + 20 * followed) as u64;
        if followed > 0 {
            gather_inputs(layout, inbox, desk);
            self.follow(layout, slice, desk);
        }
        inbox.recycle(&mut desk.chunks);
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
        let Desk { suspects, probed, followed, inputs, membrane, report, .. } = desk;
        for (group, may_fire) in [(suspects, true), (probed, false)] {
            let mut rest = &inputs[..];
            for (&(place, peak, cause), state) in
                group.neurons.iter().zip(group.states.chunks(layout.rows))
            {
                let neuron = usize::from(place);
                if !std::mem::take(&mut followed[neuron]) || report.runaway.is_some() {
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
        self.causes.as_flattened_mut()[neuron] = walk.cause;
        if free_at >= walk.membrane.now && free_at != self.free_at[neuron] {
            self.held.push((free_at, neuron as u16));
        }
        self.free_at[neuron] = free_at;
        if walk.membrane.gap() != self.gaps.get(neuron) {
            self.gaps.set(neuron, walk.membrane.gap());
        }
    }
}

/// Adds the arrivals at the followed neurons to the inputs, and sorts them by neuron and time.
fn gather_inputs(layout: &Layout, inbox: &Inbox, desk: &mut Desk) {
    let Desk { sums, chunks, channels, suspects, probed, followed, inputs, .. } = desk;
    let neurons = || suspects.neurons.iter().chain(&probed.neurons).map(|each| each.0);
    followed.resize(followed.len().max(layout.len()), false);
    neurons().for_each(|neuron| followed[usize::from(neuron)] = true);
    let few = suspects.neurons.len() + probed.neurons.len() <= FEW;
    for ((&chunk, &channel), targets) in chunks.iter().zip(&*channels).zip(&sums.targets) {
        let mut hit = !few;
        with_widest_vectors(
            #[inline(always)]
            || {
                for neuron in neurons().take_while(|_| few) {
                    targets.iter().for_each(|&target| hit |= target == neuron);
                }
            },
        );
        if !hit {
            continue;
        }
        let (arrivals, mut wanted, mut count) = (inbox.get(chunk), [0u8; CHUNK], 0);
        for (index, &target) in targets[..arrivals.len()].iter().enumerate() {
            wanted[count % CHUNK] = index as u8;
            count += usize::from(followed[usize::from(target)]);
        }
        let currents =
            layout.channels[..channel].iter().filter(|each| each.synapse != Synapse::Jump);
        let effect = match layout.channels[channel].synapse {
            Synapse::Jump => Effect::Jump,
            _ => Effect::Current(currents.count() as u32),
        };
        inputs.extend(
            wanted[..count].iter().map(|&k| Input { arrival: arrivals[usize::from(k)], effect }),
        );
    }
    inputs.sort_by_key(|input| (input.arrival.target(), input.arrival.time.to_bits()));
}
