//! The state of a [`Network`] in a checkpoint: the input of each node, and the spikes in transit.

use super::pulses::Pulse;
use super::traces::{Trace, Traces};
use super::{Change, Network};
use crate::hawkes::{LAST_FIRED, Spike};
use crate::piecewise::{Step, Steps};
use crate::support::error::Result;
use crate::support::state::{Reader, Table, Writer, damaged, row};

const IN_TRANSIT: Table<5> = Table("in_transit", ["time", "node", "id", "gain", "coupling"]);
const LEVELS: Table<3> = Table("levels", ["node", "height", "pulses"]);
const STEPS: Table<4> = Table("steps", ["node", "time", "height", "pulses"]);
const PULSES: Table<6> = Table("pulses", ["node", "time", "id", "weight", "coupling", "in_steps"]);
const TRACES: Table<5> = Table("traces", ["node", "rate", "time", "input", "parents"]);
const TRACE_PARENTS: Table<2> = Table("trace_parents", ["id", "excitation"]);

impl<S: Steps> Network<S> {
    pub(super) fn write_state(&self, writer: &mut Writer) {
        let in_transit = self.changes.iter().filter_map(|change| match change.item {
            Change::Arrival { spike, coupling } => {
                Some(row![spike.time, spike.node, spike.id, spike.gain, coupling])
            }
            Change::Segment { .. } => None,
        });
        writer.put(&IN_TRANSIT, in_transit);
        let fired = self.nodes.iter().map(|node| node.last_fired).enumerate();
        writer.put(
            &LAST_FIRED,
            fired.filter(|fired| fired.1.is_finite()).map(|(node, time)| row![node, time]),
        );

        let by_node = || self.nodes.iter().map(|node| &node.pulses).enumerate();
        let raised = by_node().filter(|(_, pulses)| pulses.level != Step::default());
        writer.put(
            &LEVELS,
            raised.map(|(node, pulses)| row![node, pulses.level.height, pulses.level.pulses]),
        );
        let steps = by_node().flat_map(|(node, pulses)| {
            pulses.steps.iter().map(move |(time, step)| row![node, time, step.height, step.pulses])
        });
        writer.put(&STEPS, steps);
        let pulses = by_node().flat_map(|(node, pulses)| {
            pulses.recent().iter().enumerate().map(move |(index, pulse)| {
                let in_steps = u64::from(index < pulses.n_summed());
                row![node, pulse.time, pulse.id, pulse.weight, pulse.coupling, in_steps]
            })
        });
        writer.put(&PULSES, pulses);
        let traces = || {
            let all = self.traces.iter().map(Traces::all).enumerate();
            all.flat_map(|(node, traces)| traces.iter().map(move |trace| (node, trace)))
        };
        let rate = |trace: &Trace| self.fades.by_channel[trace.channel].rate;
        writer.put(
            &TRACES,
            traces().map(|(node, t)| row![node, rate(t), t.origin, t.net, t.parents.len()]),
        );
        let parents = traces().flat_map(|(_, trace)| &trace.parents);
        writer.put(&TRACE_PARENTS, parents.map(|&(id, excitation)| row![id, excitation]));
    }

    /// Takes a network that has had no event to its state at `now`.
    pub(super) fn read_state(&mut self, reader: &mut Reader, now: f64) -> Result<()> {
        let (n_nodes, couplings) = (self.nodes.len(), self.setup.model.couplings.len());
        self.start_drives(now);
        for [time, node, id, gain, coupling] in reader.rows(&IN_TRANSIT)? {
            let (spike, coupling) =
                (Spike::from_row([time, node, id, gain], n_nodes)?, coupling.index(couplings)?);
            let time = spike.time + self.setup.model.couplings[coupling].kernel.delay();
            self.schedule(time.max(now), Change::Arrival { spike, coupling });
        }
        for [node, time] in reader.rows(&LAST_FIRED)? {
            self.nodes[node.index(n_nodes)?].last_fired = time.float()?;
        }
        for [node, height, pulses] in reader.rows(&LEVELS)? {
            self.nodes[node.index(n_nodes)?].pulses.level =
                Step { height: height.float()?, pulses: pulses.integer()? };
        }
        for [node, time, height, pulses] in reader.rows(&STEPS)? {
            let step = Step { height: height.float()?, pulses: pulses.integer()? };
            self.nodes[node.index(n_nodes)?].pulses.steps.insert(time.float()?, step);
        }
        for [node, time, id, weight, coupling, in_steps] in reader.rows(&PULSES)? {
            let (time, id, weight) = (time.float()?, id.integer()?, weight.float()?);
            let pulse = Pulse { time, id, weight, coupling: coupling.index(couplings)? };
            let (end, is_summed) = (pulse.end(&self.setup), in_steps.index(2)? == 1);
            self.nodes[node.index(n_nodes)?].pulses.restore(pulse, end, is_summed);
        }
        let mut parents = reader
            .rows(&TRACE_PARENTS)?
            .map(|[id, excitation]| Ok((id.integer()?, excitation.float()?)));
        for [node, rate, origin, net, count] in reader.rows(&TRACES)? {
            let rate = rate.float()?;
            let channel = self.fades.by_channel.iter().position(|fade| fade.rate == rate);
            let channel = channel.ok_or_else(|| damaged(format_args!("a trace of rate {rate}")))?;
            let own = parents.by_ref().take(count.unsigned()? as usize).collect::<Result<_>>()?;
            let trace = Trace::new(channel, origin.float()?, net.float()?, own);
            self.traces[node.index(n_nodes)?].push(trace);
        }
        Ok(())
    }
}
