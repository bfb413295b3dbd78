//! A table lookup for RSSA: each jump holds tickets in proportion to its bound, rounded up.
//!
//! A draw takes no search and no branch, and a new bound moves only the tickets that it adds or
//! drops. The total is a count, so it cannot drift.

use super::Selector;
use crate::support::error::Result;
use crate::support::random::Stream;
use crate::support::state::{Reader, Table, Writer, damaged, row};

const TICKETS: Table<2> = Table("tickets", ["jump", "place"]);

/// Tickets are dealt anew, from this many to twice as many for each jump, when they have become
/// fewer than half as many or more than eight times as many.
const DEALT: usize = 4;

#[derive(Clone, Copy)]
struct Ticket {
    jump: u32,
    /// Its index among the places of that jump.
    rank: u32,
}

#[derive(Clone)]
pub(in crate::jump::methods) struct Urn {
    rates: Vec<f64>,
    /// The rate that a ticket stands for. It is a power of 2, so its multiples are exact.
    unit: f64,
    tickets: Vec<Ticket>,
    /// For each jump, where its tickets are and the rate that they add up to.
    places: Vec<Vec<u32>>,
    ceilings: Vec<f64>,
    /// Whether the tickets no longer follow the rates, and must be dealt anew.
    overdue: bool,
}

impl Urn {
    #[inline(always)]
    fn due(&self, jump: usize) -> usize {
        let rate = self.rates[jump];
        (rate / self.unit) as u32 as usize + usize::from(rate > 0.0)
    }

    #[inline(always)]
    fn hold(&mut self, jump: usize, count: usize) {
        for rank in self.places[jump].len()..count {
            self.places[jump].push(self.tickets.len() as u32);
            self.tickets.push(Ticket { jump: jump as u32, rank: rank as u32 });
        }
        for rank in (count..self.places[jump].len()).rev() {
            let (place, last) = (self.places[jump][rank], self.tickets[self.tickets.len() - 1]);
            self.places[last.jump as usize][last.rank as usize] = place;
            self.tickets.swap_remove(place as usize);
        }
        self.places[jump].truncate(count);
        self.ceilings[jump] = f64::from(count as u32) * self.unit;
    }

    #[cold]
    fn deal(&mut self) {
        let share = self.rates.iter().sum::<f64>() / (DEALT * self.rates.len()) as f64;
        self.unit = f64::from_bits(share.max(1e-300).to_bits() >> 52 << 52);
        self.tickets.clear();
        self.places.iter_mut().for_each(Vec::clear);
        (0..self.rates.len()).for_each(|jump| self.hold(jump, self.due(jump)));
        self.overdue = false;
    }
}

impl Selector for Urn {
    const BYTES_PER_JUMP: usize = 128;

    fn new(order: Vec<usize>) -> Self {
        Self {
            rates: vec![0.0; order.len()],
            unit: 1.0,
            tickets: Vec::new(),
            places: vec![Vec::new(); order.len()],
            ceilings: vec![0.0; order.len()],
            overdue: true,
        }
    }

    fn rate(&self, jump: usize) -> f64 {
        self.rates[jump]
    }

    #[inline(always)]
    fn ceiling(&self, jump: usize) -> f64 {
        self.ceilings[jump]
    }

    #[inline(always)]
    fn set(&mut self, jump: usize, rate: f64) {
        self.rates[jump] = rate;
        let (count, fewest) = (self.due(jump), DEALT / 2 * self.rates.len());
        let total = self.tickets.len() - self.places[jump].len() + count;
        self.overdue |= total < fewest || total > 16 * fewest;
        if !self.overdue {
            self.hold(jump, count);
        }
    }

    #[inline(always)]
    fn draw(&mut self, stream: &mut Stream) -> (f64, usize) {
        if self.overdue {
            self.deal();
        }
        let count = self.tickets.len() as u32;
        if count == 0 {
            return (f64::INFINITY, 0);
        }
        let jump = self.tickets[stream.below(count.into()) as usize].jump;
        (stream.exponential() * (f64::from(count) * self.unit).recip(), jump as usize)
    }

    fn order(&self) -> Vec<usize> {
        (0..self.rates.len()).collect()
    }

    fn totals(&mut self) -> Vec<&mut f64> {
        vec![&mut self.unit]
    }

    fn save(&self, writer: &mut Writer) {
        for (jump, places) in self.places.iter().enumerate() {
            writer.put(&TICKETS, places.iter().map(|&place| row![jump, place as usize]));
        }
    }

    fn load(&mut self, reader: &mut Reader) -> Result<()> {
        let rows = Vec::from_iter(reader.rows(&TICKETS)?);
        let mut tickets = vec![None; rows.len()];
        for [jump, place] in rows {
            let (jump, place) = (jump.index(self.rates.len())?, place.index(tickets.len())?);
            let rank = self.places[jump].len() as u32;
            tickets[place] = Some(Ticket { jump: jump as u32, rank });
            self.places[jump].push(place as u32);
            self.ceilings[jump] += self.unit;
        }
        let matches = |jump: usize| self.places[jump].len() == self.due(jump);
        let sound = self.unit > 0.0 && (0..self.rates.len()).all(matches);
        let tickets = Option::from_iter(tickets).filter(|_| sound);
        self.tickets = tickets.ok_or_else(|| damaged("tickets for other rates"))?;
        self.overdue = false;
        Ok(())
    }
}
