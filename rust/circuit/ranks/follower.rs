//! A rank other than 0.

use std::sync::Arc;

use super::first_shares;
use super::moves::Parcels;
use super::words::{GIVE, ROUND, SHARE, TAKE, WEIGH, Words, out_of_step, put_report, standing};
use crate::circuit::grid::Grid;
use crate::circuit::setup::{Setup, Terms};
use crate::circuit::slices::Slices;
use crate::circuit::transit::Sent;
use crate::circuit::{Circuit, saved};
use crate::engine::Options;
use crate::support::error::{Error, Result};
use crate::support::state::{Reader, State, Writer};
use crate::support::threads;

/// Some of the neurons of a run that [another process leads](Circuit::leading).
pub struct Follower {
    engine: Slices,
    rank: usize,
    parcels: Parcels,
}

impl Follower {
    /// The circuit with its probes, and the seed, start and burn-in, must be those of the leader.
    pub fn new(circuit: Circuit, rank: usize, ranks: usize, options: Options) -> Result<Self> {
        if !(1..ranks).contains(&rank) {
            return Err(Error::invalid("rank", format_args!("above 0 and below {ranks}"), rank));
        }
        let own = first_shares(&circuit.parts, ranks).swap_remove(rank);
        let (grid, clock) = (Grid::choose(&circuit.parts), options.clock()?);
        let mut options = Options { replicates: 1, threads: options.threads.max(1), ..options };
        let terms = Terms::new(Circuit { crew: None, ..circuit }, &mut options, clock);
        let setup = Arc::new(Setup::new(Arc::new(terms), grid, own)?);
        Ok(Self { engine: Slices::new(setup, options.key(0))?, rank, parcels: Parcels::new() })
    }

    /// Obeys `order`, and each further one that `turn` gives in return for a reply.
    ///
    /// With several threads, `turn` is called on one of those. After an error there is no going on.
    pub fn serve(
        &mut self,
        order: Vec<u64>,
        mut turn: impl FnMut(&[u64]) -> Result<Option<Vec<u64>>> + Send,
    ) -> Result<()> {
        let (lanes, mut next) = (self.engine.lanes.len(), Some(order));
        let mut work = || {
            while let Some(order) = next.take() {
                next = turn(&self.obey(Words(&order))?)?;
            }
            Ok(())
        };
        if lanes > 1 { threads::with_pool(lanes, work) } else { work() }
    }

    /// Its rows of the tables of neurons. They follow those of the rank before.
    pub fn save(&self) -> State {
        let mut writer = Writer::default();
        saved::save_neurons(&self.engine, &mut writer);
        writer.state
    }

    /// Takes a new follower to a saved state, whose tables of neurons have been cut at the
    /// [boundaries](Circuit::boundaries). `next_id` is that of its table `progress`.
    pub fn load(&mut self, state: &State, next_id: i64) -> Result<()> {
        saved::load(&mut self.engine, &mut Reader::new(state), 0.0, next_id)
    }

    fn obey(&mut self, mut order: Words) -> Result<Vec<u64>> {
        match order.array()? {
            [ROUND] => return self.round(order),
            [WEIGH] => return Ok(self.engine.take_loads()),
            [GIVE] => {
                let [block] = order.array()?;
                return Ok(self.parcels.remove(&(block as usize)).unwrap_or_default());
            }
            [SHARE] => {
                order.take(self.rank - 1)?;
                let [start, end] = order.array()?.map(|block| block as usize);
                self.engine.setup.blocks.get(start..end).ok_or_else(out_of_step)?;
                self.parcels = self.engine.change_share(start..end)?;
            }
            [TAKE] => {
                let [block] = order.array()?.map(|block| block as usize);
                if self.engine.setup.own.contains(&block) {
                    self.engine.unpack(block, order.0)?;
                }
            }
            _ => return Err(out_of_step()),
        }
        Ok(Vec::new())
    }

    fn round(&mut self, mut order: Words) -> Result<Vec<u64>> {
        let engine = &mut self.engine;
        let ([stop, end, most_spikes], leaders) = (order.array()?, order.array()?);
        let (news, first_id) = (order.0.as_chunks().0, engine.next_id);
        engine.next_id += news.len() as i64;
        if standing(engine) != leaders {
            return Err(out_of_step());
        }
        for (id, &[time, node]) in (first_id..).zip(news) {
            let spike = Sent { id, time: f64::from_bits(time), node: node as u32 };
            engine.transit.add(&engine.setup, spike);
        }
        engine.advance_blocks(engine.slice..stop, f64::from_bits(end), most_spikes as usize)?;
        // A runaway is for the leader to report, who knows whether there was an earlier one.
        if engine.runaway().is_none() {
            engine.check_lanes()?;
        }
        let mut reply = vec![engine.end_round(stop, 0)];
        engine.lanes.iter_mut().for_each(|lane| put_report(&mut reply, &mut lane.desk.report));
        Ok(reply)
    }
}
