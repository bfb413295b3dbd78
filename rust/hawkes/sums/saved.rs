//! The state of [`Sums`] in a checkpoint.

use super::Sums;
use super::decay::{Chain, Decay};
use super::taps::Effect;
use crate::hawkes::{LAST_FIRED, Spike};
use crate::piecewise::Step;
use crate::support::error::Result;
use crate::support::state::{Cell, Reader, Table, Writer, damaged, row};

const RECENT: Table<4> = Table("recent", ["time", "node", "id", "gain"]);
const SUMS_AT: Table<2> = Table("sums_at", ["time", "unsent"]);
const PULSE_SUMS: Table<4> = Table("pulse_sums", ["node", "inhibitory", "height", "pulses"]);
const DECAYS: Table<3> = Table("decays", ["rate", "time", "nodes"]);
const DECAY_SUMS: Table<3> = Table("decay_sums", ["node", "excitation", "inhibition"]);
const STAGES: Table<4> = Table("stages", ["rate", "shape", "time", "nodes"]);
const STAGE_SUMS: Table<3> = Table("stage_sums", ["node", "excitation", "inhibition"]);

impl Decay {
    /// Writes the rows of the nodes that it has reached, and returns how many they are.
    fn save(&self, table: &Table<3>, writer: &mut Writer) -> usize {
        let [excitation, inhibition] = &self.sums;
        let reached = (0..excitation.len())
            .filter(|&node| excitation[node] != 0.0 || inhibition[node] != 0.0);
        writer
            .put(table, reached.clone().map(|node| row![node, excitation[node], inhibition[node]]));
        reached.count()
    }

    fn load(
        &mut self,
        [origin, count]: [Cell; 2],
        rows: &mut impl Iterator<Item = [Cell; 3]>,
    ) -> Result<()> {
        self.stage.origin = origin.float()?;
        for [node, excitation, inhibition] in rows.take(count.unsigned()? as usize) {
            let node = node.index(self.sums[0].len())?;
            (self.sums[0][node], self.sums[1][node]) = (excitation.float()?, inhibition.float()?);
        }
        Ok(())
    }
}

impl Sums {
    pub fn save(&self, writer: &mut Writer) {
        // Spikes since the sums last caught up have passed no tap, even one with no lag.
        let unsent = self.log.len() - self.taps.iter().map(|tap| tap.passed).max().unwrap_or(0);
        writer.put(&SUMS_AT, [row![self.now, unsent]]);
        writer.put(
            &RECENT,
            self.log.iter().map(|spike| row![spike.time, spike.node, spike.id, spike.gain]),
        );
        let fired = self.last_fired.iter().enumerate().filter(|fired| fired.1.is_finite());
        writer.put(&LAST_FIRED, fired.map(|(node, &time)| row![node, time]));
        for (sign, levels) in self.pulses.iter().enumerate() {
            let raised = levels.iter().enumerate().filter(|level| *level.1 != Step::default());
            writer.put(
                &PULSE_SUMS,
                raised.map(|(node, level)| row![node, sign, level.height, level.pulses]),
            );
        }
        for decay in self.decays.iter().filter(|decay| decay.stage.chain.shape == 0) {
            let count = decay.save(&DECAY_SUMS, writer);
            writer.put(&DECAYS, [row![decay.stage.chain.rate, decay.stage.origin, count]]);
        }
    }

    /// Writes the sums of gamma kernels too. Otherwise the log gives them again, but for rounding.
    pub fn save_chains(&self, writer: &mut Writer) {
        for decay in self.decays.iter().filter(|decay| decay.stage.chain.shape > 0) {
            let (Chain { rate, shape }, count) =
                (decay.stage.chain, decay.save(&STAGE_SUMS, writer));
            writer.put(&STAGES, [row![rate, shape, decay.stage.origin, count]]);
        }
    }

    /// Takes sums of nothing to their saved state.
    pub fn load(&mut self, reader: &mut Reader) -> Result<()> {
        let n_nodes = self.setup.model.n_nodes as usize;
        let [now, unsent] = reader.only(&SUMS_AT)?;
        self.now = now.float()?;
        // The index of senders starts afresh, as most of the log is too old for it.
        let senders = self.senders.take();
        for row in reader.rows(&RECENT)? {
            self.remember(Spike::from_row(row, n_nodes)?);
        }
        self.senders = senders;
        let sent = self.log.len() - unsent.index(self.log.len() + 1)?;
        for tap in &mut self.taps {
            tap.passed =
                self.log.partition_point(|spike| spike.time + tap.lag <= self.now).min(sent);
        }
        for [node, time] in reader.rows(&LAST_FIRED)? {
            let node = node.index(self.last_fired.len())?;
            self.last_fired[node] = time.float()?;
        }
        for [node, sign, height, pulses] in reader.rows(&PULSE_SUMS)? {
            let (node, sign) = (node.index(self.pulses[0].len())?, sign.index(2)?);
            self.pulses[sign][node] = Step { height: height.float()?, pulses: pulses.integer()? };
        }
        self.load_decays(reader)?;
        self.decays.iter_mut().for_each(|decay| decay.scale = decay.stage.scale(self.now));
        Ok(())
    }

    fn load_decays(&mut self, reader: &mut Reader) -> Result<()> {
        let mut sums = reader.rows(&DECAY_SUMS)?;
        for [rate, origin, count] in reader.rows(&DECAYS)? {
            let rate = rate.float()?;
            let decay =
                self.decays.iter_mut().find(|decay| decay.stage.chain == Chain { rate, shape: 0 });
            let decay = decay.ok_or_else(|| damaged(format_args!("a decay of rate {rate}")))?;
            decay.load([origin, count], &mut sums)?;
        }
        let (mut stages, mut sums) = (reader.rows(&STAGES)?, reader.rows(&STAGE_SUMS)?);
        for index in 0..self.decays.len() {
            let decay = &mut self.decays[index];
            if decay.stage.chain.shape == 0 {
                continue;
            }
            let Some([rate, shape, origin, count]) = stages.next() else {
                self.remake(index);
                continue;
            };
            let (rate, shape) = (rate.float()?, shape.unsigned()? as usize);
            if decay.stage.chain != (Chain { rate, shape }) {
                return Err(damaged(format_args!("a stage of rate {rate} and shape {shape}")));
            }
            decay.load([origin, count], &mut sums)?;
        }
        Ok(())
    }

    /// Gives a stage of a gamma kernel its sums from the log, which reaches back as far as it does.
    fn remake(&mut self, decay: usize) {
        self.decays[decay].stage.origin = self.now.max(0.0);
        for tap in 0..self.taps.len() {
            if self.taps[tap].effect == (Effect::Jump { decay }) {
                for spike in 0..self.taps[tap].passed {
                    self.deliver(self.log[spike], tap, None);
                }
            }
        }
    }
}
