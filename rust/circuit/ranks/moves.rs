//! Moving blocks from one rank to another, between rounds.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::words::{Words, put_rows};
use crate::circuit::balance::owner;
use crate::circuit::block::Block;
use crate::circuit::inbox::Arrival;
use crate::circuit::setup::Setup;
use crate::circuit::slices::Slices;
use crate::circuit::tile::Tile;
use crate::support::error::Result;

/// The state and the inputs of blocks that have been given up, by their numbers.
pub(super) type Parcels = BTreeMap<usize, Vec<u64>>;

impl Slices {
    /// What each of its blocks has cost since this was last asked.
    pub(super) fn take_loads(&mut self) -> Vec<u64> {
        self.blocks.iter_mut().map(|block| std::mem::take(&mut block.load)).collect()
    }

    /// Makes `own` its blocks. Those that are new to it must then be [unpacked](Self::unpack).
    pub(super) fn change_share(&mut self, own: Range<usize>) -> Result<Parcels> {
        let (mut kept, mut parcels) = (BTreeMap::new(), Parcels::new());
        if own == self.setup.own {
            return Ok(parcels);
        }
        let setup = Arc::new(Setup::new(self.setup.terms.clone(), self.setup.grid, own.clone())?);
        self.account = setup.terms.account.another();
        self.account.charge(setup.own_blocks().iter().map(Block::bytes).sum(), "the neurons")?;
        for (number, block) in self.setup.own.clone().zip(std::mem::take(&mut self.blocks)) {
            if own.contains(&number) {
                kept.insert(number, block);
            } else {
                parcels.insert(number, self.pack(number, &block));
            }
        }
        let block = |number| {
            kept.remove(&number).unwrap_or_else(|| Self::new_block(&setup, self.key, number))
        };
        self.blocks = own.clone().map(block).collect();
        self.setup = setup;
        // A block that is kept stays with its lane, which has its inputs.
        let inner = self.shares.iter().skip(1).map(|share| share.start.clamp(own.start, own.end));
        let cuts = Vec::from_iter([own.start].into_iter().chain(inner).chain([own.end]));
        self.shares = cuts.windows(2).map(|ends| ends[0]..ends[1]).collect();
        Ok(parcels)
    }

    fn pack(&mut self, number: usize, block: &Block) -> Vec<u64> {
        let floats = Tile::cells(&block.state).iter().chain(&block.free_at);
        let mut parcel = Vec::from_iter(floats.map(|value| value.to_bits()));
        parcel.extend(block.causes());
        let (inbox, mut chunks) = (&mut self.lanes[owner(&self.shares, number)].inbox, Vec::new());
        for list in self.setup.blocks[number].lists.clone() {
            inbox.take(list, &mut chunks);
            let arrivals = chunks.iter().flat_map(|&chunk| inbox.get(chunk).iter());
            put_rows(&mut parcel, arrivals.map(|arrival| arrival.to_words()));
            inbox.recycle(&mut chunks);
        }
        parcel
    }

    /// Gives one of its blocks the state and the inputs, in their order, that it had elsewhere.
    pub(super) fn unpack(&mut self, number: usize, parcel: &[u64]) -> Result<()> {
        let (setup, mut words) = (&*self.setup, Words(parcel));
        let (block, layout) = (&mut self.blocks[number - setup.own.start], &setup.blocks[number]);
        for floats in [Tile::cells_mut(&mut block.state), &mut block.free_at] {
            let bits = words.take(floats.len())?;
            floats.iter_mut().zip(bits).for_each(|(value, &bits)| *value = f64::from_bits(bits));
        }
        let causes = block.causes_mut();
        causes.copy_from_slice(words.take(causes.len())?);
        block.settle(layout, setup.grid.start(self.slice));
        let inbox = &mut self.lanes[owner(&self.shares, number)].inbox;
        for list in layout.lists.clone() {
            let rows = words.rows()?;
            inbox.append(list, rows.len(), |k| Arrival::from_words(rows[k]));
        }
        inbox.check()
    }
}
