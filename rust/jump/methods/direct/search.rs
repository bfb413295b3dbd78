//! Selectors that go through the jumps one by one.

use super::Selector;
use super::total::Total;
use crate::support::random::Stream;

/// Draws a time for every jump, and takes the first (Gillespie, 1976).
#[derive(Clone)]
pub(in crate::jump::methods) struct FirstReaction(Vec<f64>);

impl Selector for FirstReaction {
    fn new(order: Vec<usize>) -> Self {
        Self(vec![0.0; order.len()])
    }

    fn rate(&self, jump: usize) -> f64 {
        self.0[jump]
    }

    #[inline(always)]
    fn set(&mut self, jump: usize, rate: f64) {
        self.0[jump] = rate;
    }

    #[inline]
    fn draw(&mut self, stream: &mut Stream) -> (f64, usize) {
        let possible = self.0.iter().enumerate().filter(|(_, rate)| **rate > 0.0);
        let waits = possible.map(|(jump, rate)| (stream.exponential() / rate, jump));
        waits.fold((f64::INFINITY, 0), |first, next| if next.0 < first.0 { next } else { first })
    }

    fn order(&self) -> Vec<usize> {
        (0..self.0.len()).collect()
    }

    fn totals(&mut self) -> Vec<&mut f64> {
        Vec::new()
    }
}

/// A linear search of the cumulative rates. A jump that is picked moves up a place, so that
/// frequent ones are found early (McCollum and others, 2006).
#[derive(Clone)]
pub(in crate::jump::methods) struct Sorting {
    /// The rate and the jump at each place.
    rates: Vec<f64>,
    jumps: Vec<usize>,
    places: Vec<usize>,
    total: Total,
}

impl Selector for Sorting {
    fn new(jumps: Vec<usize>) -> Self {
        let mut places = vec![0; jumps.len()];
        jumps.iter().enumerate().for_each(|(place, &jump)| places[jump] = place);
        Self { rates: vec![0.0; jumps.len()], jumps, places, total: Total::default() }
    }

    fn rate(&self, jump: usize) -> f64 {
        self.rates[self.places[jump]]
    }

    #[inline(always)]
    fn set(&mut self, jump: usize, rate: f64) {
        self.total.sum += rate - std::mem::replace(&mut self.rates[self.places[jump]], rate);
    }

    #[inline(always)]
    fn draw(&mut self, stream: &mut Stream) -> (f64, usize) {
        self.total.check(&self.rates);
        while self.total.sum > 0.0 {
            let mut rest = stream.uniform() * self.total.sum;
            let found = self.rates.iter().position(|rate| {
                rest -= rate;
                rest < 0.0
            });
            let Some(place) = found else {
                self.total.add_up(&self.rates);
                continue;
            };
            let (jump, above) = (self.jumps[place], place.saturating_sub(1));
            (self.places[jump], self.places[self.jumps[above]]) = (above, place);
            self.rates.swap(place, above);
            self.jumps.swap(place, above);
            return (stream.exponential() / self.total.sum, jump);
        }
        (f64::INFINITY, 0)
    }

    fn order(&self) -> Vec<usize> {
        self.jumps.clone()
    }

    fn totals(&mut self) -> Vec<&mut f64> {
        self.total.parts()
    }
}
