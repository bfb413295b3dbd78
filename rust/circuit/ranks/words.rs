//! What ranks say to each other, as 64-bit words. Floats go by their bits.

use crate::circuit::slices::Slices;
use crate::circuit::walk::{Report, Spike};
use crate::engine::Work;
use crate::support::error::{Error, Result};

/// The first word of an order. Each is followed by its arguments.
///
/// The slice to stop before, the end of the run, the most spikes of a neuron, the leader's
/// [`standing`], and the time and node of each new spike. The reply is a report.
pub(super) const ROUND: u64 = 1;
/// None. The reply is the load of each of the rank's blocks.
pub(super) const WEIGH: u64 = 2;
/// The end of each rank's new share of the blocks.
pub(super) const SHARE: u64 = 3;
/// A block. The rank that has given it up replies with its parcel.
pub(super) const GIVE: u64 = 4;
/// A block and its parcel.
pub(super) const TAKE: u64 = 5;

pub(super) fn out_of_step() -> Error {
    Error::invalid("the ranks", "at one point of one run", "a message that does not fit")
}

/// What all ranks have in common before a round.
pub(super) fn standing(engine: &Slices) -> [u64; 6] {
    let (nodes, width) = (engine.setup.terms.circuit.n_nodes(), engine.row_width() as u64);
    [engine.key, engine.slice, engine.next_id as u64, engine.next_probe, nodes, width]
}

/// What is left to read of a message.
pub(super) struct Words<'a>(pub &'a [u64]);

impl<'a> Words<'a> {
    pub fn take(&mut self, count: usize) -> Result<&'a [u64]> {
        self.0.split_off(..count).ok_or_else(out_of_step)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u64; N]> {
        self.take(N)?.try_into().map_err(|_| out_of_step())
    }

    /// The rows that [`put_rows`] wrote.
    pub fn rows<const N: usize>(&mut self) -> Result<&'a [[u64; N]]> {
        let [length] = self.array()?;
        Ok(self.take(length as usize)?.as_chunks().0)
    }
}

pub(super) fn put_rows<const N: usize>(
    words: &mut Vec<u64>,
    rows: impl IntoIterator<Item = [u64; N]>,
) {
    let start = words.len();
    words.push(0);
    words.extend(rows.into_iter().flatten());
    words[start] = (words.len() - start - 1) as u64;
}

/// Moves a report to the end of `words`.
pub(super) fn put_report(words: &mut Vec<u64>, report: &mut Report) {
    let row = |spike: Spike| [spike.time.to_bits(), spike.node.into(), spike.cause];
    let Work { candidates, updates } = std::mem::take(&mut report.work);
    words.extend([candidates, updates]);
    put_rows(words, report.runaway.map(row));
    put_rows(words, report.spikes.drain(..).map(row));
    let potentials = report.potentials.drain(..);
    put_rows(words, potentials.map(|(row, probe, v)| [row as u64, probe as u64, v.to_bits()]));
}

/// Adds the next report to `report`.
pub(super) fn add_report(words: &mut Words, report: &mut Report) -> Result<()> {
    let spike = |&[time, node, cause]: &[u64; 3]| Spike {
        time: f64::from_bits(time),
        node: node as u32,
        cause,
    };
    let [candidates, updates] = words.array()?;
    report.work += Work { candidates, updates };
    let runaways = report.runaway.into_iter().chain(words.rows()?.iter().map(spike));
    report.runaway = runaways.min_by(|a, b| a.time.total_cmp(&b.time));
    report.spikes.extend(words.rows()?.iter().map(spike));
    let potential = |&[row, probe, v]: &[u64; 3]| (row as usize, probe as usize, f64::from_bits(v));
    report.potentials.extend(words.rows()?.iter().map(potential));
    Ok(())
}
