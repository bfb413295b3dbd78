//! Stretches of the future, and the mean offspring that each past event has in them.
//!
//! Each epoch holds about four times the offspring of the one before. So a run needs few tables,
//! and draws at most a few times the offspring that it uses, however heavy the kernels' tails.
//! The ends of epochs depend on the model and the history alone, and have no effect on the law.

use std::ops::Range;
use std::sync::Arc;

use crate::hawkes::{Coupling, Setup, Spike};
use crate::kernel::Kernel;

/// The mean offspring in the first epoch, which cost about as much as starting a replicate.
const FIRST: f64 = 8.0;

/// Epochs stop growing at this many offspring, or as many as the history has events.
const LARGEST: usize = 1 << 18;

/// The running total of mean offspring, up to those of one event through one coupling.
pub(super) struct Share {
    pub total: f64,
    pub spike: u32,
    pub coupling: u32,
}

/// The table of the epoch `(span.start, span.end]`.
pub(super) struct Shares {
    pub number: u64,
    pub span: Range<f64>,
    pub running: Vec<Share>,
}

impl Shares {
    pub fn total(&self) -> f64 {
        self.running.last().map_or(0.0, |share| share.total)
    }
}

/// Events of about one age, taken as one at their mean time.
struct Lump {
    coupling: usize,
    time: f64,
    weight: f64,
}

pub(super) struct Epochs {
    /// A sketch of the history, by which the ends are placed.
    lumps: Vec<Lump>,
    /// The end of each so far, and its table if that is kept for other replicates.
    known: Vec<(f64, Option<Arc<Shares>>)>,
    #[cfg(test)]
    pub tabulated: usize,
}

/// The mass of the kernel of an event at `time` that lies before each end of `span`.
pub(super) fn mass_within(kernel: &Kernel, time: f64, span: &Range<f64>) -> Range<f64> {
    kernel.cdf(span.start - time)..kernel.cdf(span.end - time)
}

/// The multiple of the kernel at which `spike` proposes offspring.
fn weight(coupling: &Coupling, spike: &Spike) -> f64 {
    coupling.weight.abs() * coupling.graph.strength(spike.node) * spike.gain
}

fn exciting(setup: &Setup) -> impl Iterator<Item = (usize, &Coupling)> {
    setup.model.couplings.iter().enumerate().filter(|(_, coupling)| coupling.peak > 0.0)
}

impl Epochs {
    pub fn new(setup: &Setup, spikes: &[Spike]) -> Self {
        let mut lumps = Vec::new();
        for (index, coupling) in exciting(setup) {
            let mut older = spikes;
            while !older.is_empty() {
                let size = (1 + (spikes.len() - older.len()) / 4).min(older.len());
                let (rest, lump) = older.split_at(older.len() - size);
                let (total, moment) = lump.iter().fold((0.0, 0.0), |(total, moment), spike| {
                    let weight = weight(coupling, spike);
                    (total + weight, moment + weight * spike.time)
                });
                let time = (moment / total).max(lump[0].time);
                lumps.extend((total > 0.0).then_some(Lump {
                    coupling: index,
                    time,
                    weight: total,
                }));
                older = rest;
            }
        }
        Self {
            lumps,
            known: Vec::new(),
            #[cfg(test)]
            tabulated: 0,
        }
    }

    /// The table of the epoch that holds the times just after `now`, which is finite.
    pub fn after(&mut self, now: f64, setup: &Setup, spikes: &[Spike]) -> Arc<Shares> {
        while self.start_of(self.known.len()) <= now {
            let number = self.known.len();
            let aim = (FIRST * 4f64.powi(number as i32)).min(LARGEST.max(spikes.len()) as f64);
            self.known.push((self.end_of(self.start_of(number), aim, setup), None));
        }
        let number = self.known.partition_point(|epoch| epoch.0 <= now);
        if let Some(shares) = &self.known[number].1 {
            return shares.clone();
        }
        let span = self.start_of(number)..self.known[number].0;
        let running = tabulate(setup, spikes, &span);
        let shares = Arc::new(Shares { number: number as u64, span, running });
        self.known[number].1 = setup.is_shared.then(|| shares.clone());
        #[cfg(test)]
        (self.tabulated += 1);
        shares
    }

    fn start_of(&self, number: usize) -> f64 {
        number.checked_sub(1).map_or(0.0, |before| self.known[before].0)
    }

    /// A time by which the sketch has had from half of `aim` to `aim` offspring since `start`, or
    /// infinity if it never has more.
    fn end_of(&self, start: f64, aim: f64, setup: &Setup) -> f64 {
        let offspring = |end: f64| -> f64 {
            let of = |lump: &Lump| {
                let kernel = &setup.model.couplings[lump.coupling].kernel;
                let mass = mass_within(kernel, lump.time, &(start..end));
                lump.weight * (mass.end - mass.start)
            };
            self.lumps.iter().map(of).sum()
        };
        if offspring(f64::INFINITY) <= aim {
            return f64::INFINITY;
        }
        // Positive floats are ordered as their bits are, so this bisects the exponent first.
        let (mut early, mut late) = (start.to_bits(), f64::INFINITY.to_bits());
        while late - early > 1 {
            let middle = early.midpoint(late);
            match offspring(f64::from_bits(middle)) {
                count if count < aim / 2.0 => early = middle,
                count if count <= aim => return f64::from_bits(middle),
                _ => late = middle,
            }
        }
        // The offspring leap from one float to the next, which gets an epoch to itself.
        f64::from_bits(early).max(start.next_up())
    }
}

fn tabulate(setup: &Setup, spikes: &[Spike], span: &Range<f64>) -> Vec<Share> {
    let (mut running, mut total) = (Vec::new(), 0.0);
    for (index, coupling) in exciting(setup) {
        let support = coupling.kernel.support();
        let ended = spikes.partition_point(|spike| span.start - spike.time > support);
        // The oldest come first, so that their small shares are not lost in rounding.
        for (number, spike) in spikes.iter().enumerate().skip(ended) {
            let mass = mass_within(&coupling.kernel, spike.time, span);
            let share = weight(coupling, spike) * (mass.end - mass.start);
            if share > 0.0 {
                total += share;
                running.push(Share { total, spike: number as u32, coupling: index as u32 });
            }
        }
    }
    running
}
