//! How far the input of each node may still rise before someone must be told.
//!
//! It is counted in whole units, as a synapse takes half as long to change an integer as a float.
//! Rounding always takes from it, so a unit that suits the model badly costs only time.

use crate::hawkes::Hawkes;
use crate::support::error::Result;
use crate::support::memory::filled;

/// The units in the highest input that a typical synapse gives.
const UNITS_PER_SYNAPSE: f64 = 16384.0;

/// A rise that is too large to count exceeds this.
const MOST: i32 = i32::MAX - 1;

pub(crate) struct Headroom {
    left: Vec<i32>,
    /// A power of 2, so that converting is exact.
    units_per_input: f64,
    /// The nodes that have run out. They have plenty until theirs is set again.
    pub exhausted: Vec<usize>,
}

/// The headroom of all nodes, in a form that a loop keeps in registers.
pub(crate) struct Spending<'a> {
    left: &'a mut [i32],
    exhausted: &'a mut Vec<usize>,
    units: i32,
}

impl Headroom {
    pub fn new(model: &Hawkes, what: &str) -> Result<Self> {
        let peaks = model.couplings.iter().map(|coupling| coupling.peak).filter(|&peak| peak > 0.0);
        let typical = peaks.clone().map(f64::log2).sum::<f64>() / peaks.count().max(1) as f64;
        Ok(Self {
            left: filled(0, model.n_nodes as usize, what)?,
            units_per_input: UNITS_PER_SYNAPSE * (-typical).round().clamp(-900.0, 900.0).exp2(),
            exhausted: Vec::new(),
        })
    }

    pub fn of(&self, node: usize) -> f64 {
        f64::from(self.left[node]) / self.units_per_input
    }

    #[inline]
    pub fn set(&mut self, node: usize, left: f64) {
        self.left[node] = ((left * self.units_per_input) as i32).clamp(0, MOST);
    }

    /// What takes a `rise` from nodes, if it is above 0.
    #[inline(always)]
    pub fn spending(&mut self, rise: f64) -> Option<Spending<'_>> {
        let units = ((rise * self.units_per_input) as i32).saturating_add(1);
        (rise > 0.0).then_some(Spending {
            left: &mut self.left,
            exhausted: &mut self.exhausted,
            units,
        })
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.left)
    }
}

impl Spending<'_> {
    #[inline(always)]
    pub fn take_from(&mut self, node: usize) {
        let left = &mut self.left[node];
        *left -= self.units;
        if *left < 0 {
            exhaust(left, node, self.exhausted);
        }
    }
}

#[cold]
#[inline(never)]
fn exhaust(left: &mut i32, node: usize, exhausted: &mut Vec<usize>) {
    *left = MOST;
    exhausted.push(node);
}
