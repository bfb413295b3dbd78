//! Composition and rejection (Slepoy, Thompson and Plimpton, 2008), at O(1) for any rates.
//!
//! Jumps are grouped by the power of 2 of their rate. A group is picked by its total, and a member
//! by rejection. Totals are integers, of the top 41 bits of each rate, so they cannot drift.

use super::Selector;
use crate::support::random::Stream;

const DROPPED_BITS: u32 = 12;

#[derive(Clone, Default)]
struct Group {
    exponent: u16,
    /// The least rate that is too high for it, and the rate of one unit of the total.
    ceiling: f64,
    unit: f64,
    total: i64,
    members: Vec<u32>,
}

#[derive(Clone)]
pub(in crate::jump::methods) struct Composition {
    rates: Vec<f64>,
    /// The place of each jump among the members of its group.
    places: Vec<u32>,
    /// From the highest rates down.
    groups: Vec<Group>,
    /// The index of the group for each exponent, if it has one.
    indices: Box<[u16; 2048]>,
}

/// The exponent of `rate`, or 0 if it is too small to tell from 0; and its rounded significand.
#[inline(always)]
fn split(rate: f64) -> (u16, i64) {
    let bits = if rate > 1e-290 { rate.to_bits() } else { 0 };
    let significand = bits & ((1 << 52) - 1) | 1 << 52;
    ((bits >> 52) as u16 & 2047, ((significand + (1 << (DROPPED_BITS - 1))) >> DROPPED_BITS) as i64)
}

impl Composition {
    #[inline(always)]
    fn group(&mut self, exponent: u16) -> &mut Group {
        if self.indices[usize::from(exponent)] == u16::MAX {
            self.add_group(exponent);
        }
        &mut self.groups[usize::from(self.indices[usize::from(exponent)])]
    }

    /// It also drops the groups that are empty.
    #[cold]
    fn add_group(&mut self, exponent: u16) {
        let ceiling = f64::from_bits(u64::from(exponent + 1) << 52);
        let unit = ceiling / (1u64 << (53 - DROPPED_BITS)) as f64;
        self.groups.iter().for_each(|group| self.indices[usize::from(group.exponent)] = u16::MAX);
        if self.groups.len() >= 16 {
            self.groups.retain(|group| !group.members.is_empty());
        }
        self.groups.push(Group { exponent, ceiling, unit, ..Group::default() });
        self.groups.sort_by_key(|group| std::cmp::Reverse(group.exponent));
        (0..)
            .zip(&self.groups)
            .for_each(|(index, g)| self.indices[usize::from(g.exponent)] = index);
    }
}

impl Selector for Composition {
    fn new(order: Vec<usize>) -> Self {
        Self {
            rates: vec![0.0; order.len()],
            places: vec![0; order.len()],
            groups: Vec::new(),
            indices: Box::new([u16::MAX; 2048]),
        }
    }

    #[inline(always)]
    fn rate(&self, jump: usize) -> f64 {
        self.rates[jump]
    }

    #[inline(always)]
    fn set(&mut self, jump: usize, rate: f64) {
        let (old, new) = (split(std::mem::replace(&mut self.rates[jump], rate)), split(rate));
        if old.0 == new.0 {
            if new.0 > 0 {
                self.group(new.0).total += new.1 - old.1;
            }
            return;
        }
        if old.0 > 0 {
            let (place, group) = (self.places[jump], self.group(old.0));
            group.total -= old.1;
            group.members.swap_remove(place as usize);
            if let Some(&moved) = group.members.get(place as usize) {
                self.places[moved as usize] = place;
            }
        }
        if new.0 > 0 {
            let group = self.group(new.0);
            group.total += new.1;
            group.members.push(jump as u32);
            self.places[jump] = group.members.len() as u32 - 1;
        }
    }

    #[inline(always)]
    fn draw(&mut self, stream: &mut Stream) -> (f64, usize) {
        let weight = |group: &Group| group.total as f64 * group.unit;
        let total = self.groups.iter().fold(0.0, |total, group| total + weight(group));
        let (point, mut reached) = (stream.uniform() * total, 0.0);
        let group = self.groups.iter().find(|group| {
            reached += weight(group);
            point < reached
        });
        let Some(Group { members, ceiling, .. }) = group else { return (f64::INFINITY, 0) };
        loop {
            let jump = members[stream.below(members.len() as u64) as usize] as usize;
            if stream.uniform() * ceiling < self.rates[jump] {
                return (stream.exponential() / total, jump);
            }
        }
    }

    fn order(&self) -> Vec<usize> {
        let members =
            self.groups.iter().flat_map(|group| &group.members).map(|&jump| jump as usize);
        members
            .chain((0..self.rates.len()).filter(|&jump| split(self.rates[jump]).0 == 0))
            .collect()
    }

    fn totals(&mut self) -> Vec<&mut f64> {
        Vec::new()
    }
}
