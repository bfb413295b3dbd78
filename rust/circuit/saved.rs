//! The state of a circuit in a checkpoint: its neurons, and the spikes in transit.
//!
//! Inputs are not saved, as they can be made again from their spikes.

use std::sync::Arc;

use super::grid::{Grid, MOST_SLICES};
use super::layout::{DEVIATION, Layout};
use super::setup::Setup;
use super::slices::Slices;
use super::tile::Tile;
use super::transit::Sent;
use super::walk::Spike;
use crate::support::error::Result;
use crate::support::state::{Cell, Reader, Table, Writer, damaged, row};

const SLICES: Table<3> = Table("slices", ["length", "done", "probed"]);
const NEURONS: Table<3> = Table("neurons", ["deviation", "free_at", "cause"]);
const BUDGETS: Table<2> = Table("budgets", ["node", "budget"]);
const CURRENTS: Table<4> = Table("currents", ["node", "synapse", "current", "feed"]);
const ADAPTATION: Table<3> = Table("adaptation", ["node", "term", "value"]);
const IN_TRANSIT: Table<3> = Table("in_transit", ["id", "time", "node"]);
const AHEAD: Table<3> = Table("ahead", ["time", "node", "cause"]);
const POTENTIALS: Table<1> = Table("potentials_ahead", ["value"]);

pub(super) fn save(engine: &Slices, writer: &mut Writer) {
    writer.put(&SLICES, [row![engine.setup.grid.length, engine.slice, engine.next_probe]]);
    save_neurons(engine, writer);
    let spikes = engine.transit.spikes().into_iter();
    writer.put(&IN_TRANSIT, spikes.map(|spike| row![spike.id, spike.time, u64::from(spike.node)]));
    writer.put(
        &AHEAD,
        engine.ahead.iter().map(|spike| row![spike.time, u64::from(spike.node), spike.cause]),
    );
    writer.put(&POTENTIALS, engine.potentials.iter().map(|&value| row![value]));
}

/// The tables that go by block, so that those of all ranks in a row are those of one process.
pub(super) fn save_neurons(engine: &Slices, writer: &mut Writer) {
    for (block, layout) in engine.blocks.iter().zip(engine.setup.own_blocks()) {
        let get = |row: usize, k: usize| Tile::cells(&block.state)[layout.cell(row, k)];
        let neurons = || layout.nodes().enumerate();
        writer.put(
            &NEURONS,
            neurons().map(|(k, _)| row![get(DEVIATION, k), block.free_at[k], block.causes()[k]]),
        );
        if let Some(escape) = &layout.escape {
            writer.put(&BUDGETS, neurons().map(|(k, node)| row![node, get(escape.budget_row, k)]));
        }
        for (number, channel) in layout.channels.iter().enumerate() {
            let order = channel.synapse.order();
            let values =
                |k| [0, 1].map(|row| if row < order { get(channel.row + row, k) } else { 0.0 });
            let flowing =
                neurons().map(|(k, node)| (node, values(k))).filter(|each| each.1 != [0.0; 2]);
            writer.put(
                &CURRENTS,
                flowing.map(|(node, [current, feed])| row![node, number, current, feed]),
            );
        }
        for (term, (at, _)) in layout.adaptation.iter().enumerate() {
            let adapted = neurons().filter(|&(k, _)| get(*at, k) != 0.0);
            writer.put(&ADAPTATION, adapted.map(|(k, node)| row![node, term, get(*at, k)]));
        }
    }
}

pub(super) fn load(engine: &mut Slices, reader: &mut Reader, now: f64, next_id: i64) -> Result<()> {
    let [length, done, probed] = reader.only(&SLICES)?;
    let grid = Grid::new(length.rate()?);
    if grid.length != engine.setup.grid.length {
        // Another release may have chosen other slices.
        if grid.length < 1e-100 || grid.length > 1e50 {
            return Err(damaged(format_args!("slices of {}", grid.length)));
        }
        let setup = Setup::new(engine.setup.terms.clone(), grid, engine.setup.own.clone())?;
        *engine = Slices::new(Arc::new(setup), engine.key)?;
    }
    (engine.slice, engine.next_probe) =
        (done.index(MOST_SLICES as usize + 1)? as u64, probed.index(1 << 53)? as u64);
    (engine.reached, engine.next_id) = (now, Cell::from(next_id).index(1 << 47)? as i64);
    let (setup, time, causes) =
        (engine.setup.clone(), grid.start(engine.slice), next_id as usize + 1);
    if time < now {
        return Err(damaged(format_args!("neurons at time {time}, before {now}")));
    }
    load_neurons(engine, reader, time, causes)?;
    let node =
        |node: Cell| node.index(setup.terms.circuit.n_nodes() as usize).map(|node| node as u32);
    for [id, time, source] in reader.rows(&IN_TRANSIT)? {
        let spike = Sent { id: id.index(causes)? as i64, time: time.rate()?, node: node(source)? };
        engine.transit.add(&setup, spike);
    }
    for [time, source, cause] in reader.rows(&AHEAD)? {
        engine.ahead.push_back(Spike {
            time: time.time_from(now)?,
            node: node(source)?,
            cause: cause.index(causes)? as u64,
        });
    }
    engine.potentials =
        reader.rows(&POTENTIALS)?.map(|[value]| value.float()).collect::<Result<_>>()?;
    if !engine.potentials.len().is_multiple_of(engine.row_width()) {
        return Err(damaged("part of a row of potentials"));
    }
    Ok(())
}

fn load_neurons(engine: &mut Slices, reader: &mut Reader, now: f64, causes: usize) -> Result<()> {
    let setup = engine.setup.clone();
    let finite =
        |cell: Cell| cell.float().and_then(|value| Cell::from(value.abs()).rate().and(Ok(value)));
    let mut neurons = reader.rows(&NEURONS)?;
    for (block, layout) in engine.blocks.iter_mut().zip(setup.own_blocks()) {
        for k in 0..layout.len() {
            let [deviation, free_at, cause] =
                neurons.next().ok_or_else(|| damaged("too few neurons"))?;
            block.free_at[k] = free_at.float()?;
            let cells = Tile::cells_mut(&mut block.state);
            cells[layout.cell(DEVIATION, k)] =
                if block.free_at[k] >= now { f64::NEG_INFINITY } else { finite(deviation)? };
            block.causes_mut()[k] = cause.index(causes)? as u64;
        }
        block.settle(layout, now);
    }
    if neurons.next().is_some() {
        return Err(damaged("too many neurons"));
    }
    let mut set = |node: Cell, row: &dyn Fn(&Layout) -> Option<usize>, value: f64| {
        let node = node.unsigned()?;
        let place = setup.find(node).and_then(|(block, k)| {
            let layout = &setup.own_blocks()[block];
            Some((block, layout.cell(row(layout)?, k)))
        });
        let (block, cell) =
            place.ok_or_else(|| damaged(format_args!("a variable that node {node} has not")))?;
        Tile::cells_mut(&mut engine.blocks[block].state)[cell] = value;
        Ok(())
    };
    for [node, budget] in reader.rows(&BUDGETS)? {
        // Only a neuron with a hard threshold, which never reads its budget, may overdraw it.
        let budget = finite(budget)?.max(0.0);
        set(node, &|layout| Some(layout.escape.as_ref()?.budget_row), budget)?;
    }
    for [node, synapse, current, feed] in reader.rows(&CURRENTS)? {
        let synapse = synapse.unsigned()? as usize;
        for (offset, value) in
            [finite(current)?, finite(feed)?].into_iter().enumerate().filter(|each| each.1 != 0.0)
        {
            let row = |layout: &Layout| {
                let channel = layout.channels.get(synapse)?;
                (offset < channel.synapse.order()).then_some(channel.row + offset)
            };
            set(node, &row, value)?;
        }
    }
    for [node, term, value] in reader.rows(&ADAPTATION)? {
        let term = term.unsigned()? as usize;
        set(node, &|layout| Some(layout.adaptation.get(term)?.0), finite(value)?)?;
    }
    Ok(())
}
