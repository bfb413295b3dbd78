//! Processes made of plain reactions alone, in a flat form for the fastest loop.

use super::JumpProcess;
use super::program::Product;

/// A jump whose rate is a product, and whose effect adds constants to a few variables.
#[derive(Clone, Copy)]
pub(crate) struct Reaction {
    pub rate: Product,
    /// Those that it does not need add 0 to a constant.
    pub shifts: [(u32, f64); Self::SHIFTS],
}

impl Reaction {
    pub const SHIFTS: usize = 4;

    /// What it adds to `slot`.
    pub fn shift(&self, slot: u32) -> f64 {
        self.shifts.iter().filter(|shift| shift.0 == slot).map(|shift| shift.1).sum()
    }
}

pub(crate) struct Reactions {
    pub list: Vec<Reaction>,
    pub most_shifts: usize,
}

impl Reactions {
    /// `None` if `process` has anything else.
    pub(super) fn of(process: &JumpProcess) -> Option<Self> {
        let mut reactions = Self { list: Vec::new(), most_shifts: 0 };
        for (jump, &rate) in process.products.iter().enumerate() {
            let own = process.shifts(jump).filter(|_| !rate.scale.is_nan())?;
            let mut shifts = [(process.layout.one, 0.0); Reaction::SHIFTS];
            shifts.get_mut(..own.len())?.copy_from_slice(own);
            reactions.list.push(Reaction { rate, shifts });
            reactions.most_shifts = reactions.most_shifts.max(own.len());
        }
        (process.rules.is_empty() && process.varying().is_none()).then_some(reactions)
    }
}

impl JumpProcess {
    pub(crate) fn reactions(&self) -> Option<&Reactions> {
        self.reactions.as_ref()
    }

    /// The number of jumps, if all are plain reactions on whole numbers that floats hold exactly.
    pub fn counted_reactions(&self) -> Option<usize> {
        let list = &self.reactions()?.list;
        let whole = |limit: f64| move |value: f64| value.fract() == 0.0 && value.abs() < limit;
        let counted = |Reaction { rate, shifts }: &Reaction| {
            let values = rate.slots.into_iter().chain(shifts.map(|shift| shift.0));
            values.map(|slot| self.layout.slots[slot as usize]).chain(rate.offsets).all(whole(1e15))
                && shifts.iter().map(|shift| shift.1).all(whole(1e4))
        };
        list.iter().all(counted).then_some(list.len())
    }

    /// The highest rate with one more of every variable, over the total rate at the start. It is
    /// large where a fast reaction waits for a scarce reactant, and `None` unless all jumps are
    /// plain reactions.
    pub fn stiffness(&self) -> Option<f64> {
        let (list, first) = (&self.reactions()?.list, &self.layout.slots);
        let mut raised = first.clone();
        raised[..self.n_variables()].iter_mut().for_each(|value| *value += 1.0);
        let highest = list.iter().map(|each| each.rate.value(&raised)).fold(0.0, f64::max);
        Some(highest / list.iter().map(|each| each.rate.value(first)).sum::<f64>())
    }
}
