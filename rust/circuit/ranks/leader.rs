//! What rank 0 does besides its own blocks. In a run on one process, all this does nothing.

use std::ops::Range;
use std::sync::Arc;

use super::words::{GIVE, ROUND, SHARE, TAKE, WEIGH, Words, add_report, out_of_step, standing};
use super::{Messenger, first_shares};
use crate::circuit::balance::{ROUNDS_PER_SHARING, cut, is_better, owner};
use crate::circuit::setup::Setup;
use crate::circuit::slices::Slices;
use crate::circuit::walk::Spike;
use crate::support::error::Result;

/// Ranks are balanced each time that the number of rounds has doubled, and at least this often.
const MOST_ROUNDS_PER_SHARING: u64 = 128 * ROUNDS_PER_SHARING;

pub(in crate::circuit) struct Lead {
    messenger: Arc<dyn Messenger>,
    /// The blocks of each rank.
    shares: Vec<Range<usize>>,
    /// The time and node of each spike that the followers have not been told of.
    news: Vec<u64>,
}

impl Lead {
    pub fn new(setup: &Setup) -> Option<Self> {
        let crew = setup.terms.circuit.crew.as_ref().filter(|crew| crew.ranks > 1)?;
        let shares = first_shares(setup.parts(), crew.ranks);
        Some(Self { messenger: crew.messenger.clone(), shares, news: Vec::new() })
    }

    /// Notes spikes for the next order, by their ids.
    pub fn announce(&mut self, spikes: &[Spike]) {
        self.news.extend(spikes.iter().flat_map(|spike| [spike.time.to_bits(), spike.node.into()]));
    }
}

impl Slices {
    /// Sets the followers to work on the slices before `stop`, in a run that goes to `end`.
    pub fn order_round(&mut self, stop: u64, end: f64, most_spikes: usize) -> Result<()> {
        let standing = standing(self);
        let Some(lead) = &mut self.lead else { return Ok(()) };
        let mut order = vec![ROUND, stop, end.to_bits(), most_spikes as u64];
        order.extend(standing);
        order.append(&mut lead.news);
        lead.messenger.tell(&order)
    }

    /// Adds their reports to that of the first lane. Returns the most slices by which they have
    /// filed an input ahead.
    pub fn hear_round(&mut self) -> Result<u64> {
        let Some(lead) = &self.lead else { return Ok(0) };
        let mut farthest = 0;
        for reply in lead.messenger.hear()? {
            let mut words = Words(&reply);
            farthest = words.array::<1>()?[0].max(farthest);
            while !words.0.is_empty() {
                add_report(&mut words, &mut self.lanes[0].desk.report)?;
            }
        }
        Ok(farthest)
    }

    /// From time to time, gives the ranks runs of blocks that have lately cost the same.
    pub fn balance_ranks(&mut self) -> Result<()> {
        let due = self.rounds > ROUNDS_PER_SHARING && self.rounds.is_power_of_two()
            || self.rounds.is_multiple_of(MOST_ROUNDS_PER_SHARING);
        let Some(lead) = self.lead.as_ref().filter(|_| due) else { return Ok(()) };
        let (messenger, old) = (lead.messenger.clone(), lead.shares.clone());
        let ask = |order: &[u64]| {
            messenger.tell(order)?;
            messenger.hear().map(|replies| replies.concat())
        };
        let loads = [self.take_loads(), ask(&[WEIGH])?].concat();
        if loads.len() != self.setup.blocks.len() {
            return Err(out_of_step());
        }
        let new = cut(&loads, old.len());
        if !is_better(&loads, &new, &old) {
            return Ok(());
        }
        let ends = new.iter().map(|share| share.end as u64);
        messenger.tell(&Vec::from_iter([SHARE].into_iter().chain(ends)))?;
        let mut parcels = self.change_share(new[0].clone())?;
        messenger.hear()?;
        // One at a time, so that the leader never holds more than one block that is not its own.
        for block in (0..loads.len()).filter(|&block| owner(&old, block) != owner(&new, block)) {
            let parcel = parcels.remove(&block).map_or_else(|| ask(&[GIVE, block as u64]), Ok)?;
            if new[0].contains(&block) {
                self.unpack(block, &parcel)?;
            } else {
                ask(&[&[TAKE, block as u64], &parcel[..]].concat())?;
            }
        }
        if let Some(lead) = &mut self.lead {
            lead.shares = new;
        }
        Ok(())
    }
}
