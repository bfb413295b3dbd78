//! The state of [`Sums`] in a checkpoint.

use super::decay::{Chain, Decay};
use super::{Effect, Sums};
use crate::hawkes::{LAST_FIRED, Spike};
use crate::piecewise::Step;
use crate::support::error::Result;
use crate::support::state::{Reader, Table, Writer, damaged, row};

const RECENT: Table<4> = Table("recent", ["time", "node", "id", "gain"]);
const SUMS_AT: Table<2> = Table("sums_at", ["time", "unsent"]);
const PULSE_SUMS: Table<4> = Table("pulse_sums", ["node", "inhibitory", "height", "pulses"]);
const DECAYS: Table<3> = Table("decays", ["rate", "time", "nodes"]);
const DECAY_SUMS: Table<3> = Table("decay_sums", ["node", "excitation", "inhibition"]);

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
        let exponentials = self.decays.iter().filter(|decay| decay.stage.chain.shape == 0);
        for Decay { stage, sums: [excitation, inhibition] } in exponentials {
            let reached =
                (0..excitation.len()).filter(|&node| excitation[node] + inhibition[node] > 0.0);
            writer.put(&DECAYS, [row![stage.chain.rate, stage.origin, reached.clone().count()]]);
            writer.put(
                &DECAY_SUMS,
                reached.map(|node| row![node, excitation[node], inhibition[node]]),
            );
        }
    }

    /// Takes sums of nothing to their saved state.
    pub fn load(&mut self, reader: &mut Reader) -> Result<()> {
        let n_nodes = self.setup.model.n_nodes as usize;
        let [now, unsent] = reader.only(&SUMS_AT)?;
        self.now = now.float()?;
        for row in reader.rows(&RECENT)? {
            self.log.push_back(Spike::from_row(row, n_nodes)?);
        }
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
        let mut sums = reader.rows(&DECAY_SUMS)?;
        for [rate, origin, count] in reader.rows(&DECAYS)? {
            let rate = rate.float()?;
            let decay =
                self.decays.iter_mut().find(|decay| decay.stage.chain == Chain { rate, shape: 0 });
            let decay = decay.ok_or_else(|| damaged(format_args!("a decay of rate {rate}")))?;
            decay.stage.origin = origin.float()?;
            for [node, excitation, inhibition] in sums.by_ref().take(count.unsigned()? as usize) {
                let node = node.index(n_nodes)?;
                (decay.sums[0][node], decay.sums[1][node]) =
                    (excitation.float()?, inhibition.float()?);
            }
        }
        // The log reaches back as far as gamma kernels do, and gives their sums again.
        for tap in 0..self.taps.len() {
            let Effect::Jump { decay } = self.taps[tap].effect else { continue };
            if self.decays[decay].stage.chain.shape > 0 {
                self.decays[decay].stage.origin = self.now.max(0.0);
                for spike in 0..self.taps[tap].passed {
                    self.deliver(self.log[spike], tap);
                }
            }
        }
        Ok(())
    }
}
