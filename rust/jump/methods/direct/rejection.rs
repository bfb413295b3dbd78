//! Picks any jump, and keeps it with probability rate / highest rate. It suits rates that are alike.

use super::Selector;
use super::total::Total;
use crate::support::random::Stream;

#[derive(Clone)]
pub(in crate::jump::methods) struct Rejection {
    rates: Vec<f64>,
    total: Total,
    /// No rate is above it.
    highest: f64,
}

impl Rejection {
    #[cold]
    fn tighten(&mut self) {
        self.highest = self.rates.iter().copied().fold(0.0, f64::max);
    }
}

impl Selector for Rejection {
    fn new(order: Vec<usize>) -> Self {
        Self { rates: vec![0.0; order.len()], total: Total::default(), highest: 0.0 }
    }

    fn rate(&self, jump: usize) -> f64 {
        self.rates[jump]
    }

    #[inline(always)]
    fn set(&mut self, jump: usize, rate: f64) {
        self.total.sum += rate - std::mem::replace(&mut self.rates[jump], rate);
        self.highest = if rate > self.highest { rate } else { self.highest };
    }

    #[inline(always)]
    fn draw(&mut self, stream: &mut Stream) -> (f64, usize) {
        if self.total.check(&self.rates) || self.highest > 2.0 * self.total.sum {
            self.tighten();
        }
        if self.highest == 0.0 {
            return (f64::INFINITY, 0);
        }
        loop {
            let jump = stream.below(self.rates.len() as u64) as usize;
            if stream.uniform() * self.highest < self.rates[jump] {
                return (stream.exponential() / self.total.sum, jump);
            }
        }
    }

    fn order(&self) -> Vec<usize> {
        (0..self.rates.len()).collect()
    }

    fn totals(&mut self) -> Vec<&mut f64> {
        self.total.parts().into_iter().chain([&mut self.highest]).collect()
    }
}
