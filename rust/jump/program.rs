//! Expressions compiled to operations on one array of slots.
//!
//! The slots hold the variables, the mark, the time, the phase, and then constants and scratch.
//! The phase stands for the time wherever that is compared with a constant. It moves only at those
//! constants, the corners, so such a comparison is a step that every method can follow exactly.

use super::{Function, Interval};
use crate::support::random::Stream;

#[derive(Clone, Copy, Debug)]
pub(super) struct Operation {
    pub function: Function,
    /// The first stands in for those that the function does not have.
    pub arguments: [u32; 3],
    pub result: u32,
}

/// Carries out `operations`, none of which is random.
#[inline]
pub(super) fn run(operations: &[Operation], slots: &mut [f64]) {
    for &Operation { function, arguments, result } in operations {
        let (a, b) = (slots[arguments[0] as usize], slots[arguments[1] as usize]);
        slots[result as usize] = match function {
            Function::Multiply => a * b,
            Function::Add => a + b,
            Function::Subtract => a - b,
            Function::Divide => a / b,
            _ => apply(function, a, b, slots[arguments[2] as usize]),
        };
    }
}

/// Out of line, which keeps the loop over arithmetic tight.
#[inline(never)]
fn apply(function: Function, a: f64, b: f64, c: f64) -> f64 {
    function.apply(a, b, c)
}

/// Carries them out on bounds.
#[inline]
pub(super) fn enclose(operations: &[Operation], ranges: &mut [Interval]) {
    for &Operation { function, arguments, result } in operations {
        let [a, b, c] = arguments.map(|slot| ranges[slot as usize]);
        ranges[result as usize] = match function {
            Function::Add => Interval::hull([a.low + b.low, a.high + b.high]),
            Function::Subtract => Interval::hull([a.low - b.high, a.high - b.low]),
            _ => Interval::apply(function, a, b, c),
        };
    }
}

/// Several values that are worked out together, so that what they share is worked out once.
#[derive(Clone, Debug, Default)]
pub(super) struct Sheet {
    pub operations: Vec<Operation>,
    pub results: Vec<u32>,
}

/// `scale * (x - a) * (y - b)`: the form of mass action, which needs no program.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Product {
    pub scale: f64,
    /// Slots, and what is taken off each. A slot that holds 1 stands in for a missing factor.
    pub slots: [u32; 2],
    pub offsets: [f64; 2],
}

impl Product {
    #[inline(always)]
    pub fn factor(&self, k: usize, slots: &[f64]) -> f64 {
        slots[self.slots[k] as usize] - self.offsets[k]
    }

    #[inline(always)]
    pub fn value(&self, slots: &[f64]) -> f64 {
        self.scale * self.factor(0, slots) * self.factor(1, slots)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Program {
    pub operations: Vec<Operation>,
    pub result: u32,
    /// The variables that it reads, the mark, the time and the phase among them.
    pub reads: Vec<u32>,
    /// The same value, if it has that form.
    pub product: Option<Product>,
    pub is_random: bool,
}

impl Program {
    #[inline]
    pub fn run(&self, slots: &mut [f64], stream: &mut Stream) -> f64 {
        for &Operation { function, arguments, result } in &self.operations {
            let [a, b, c] = arguments.map(|slot| slots[slot as usize]);
            slots[result as usize] = if function.is_random() {
                function.draw(a, b, stream)
            } else {
                function.apply(a, b, c)
            };
        }
        slots[self.result as usize]
    }

    /// The value of one that is not random.
    #[inline]
    pub fn value(&self, slots: &mut [f64]) -> f64 {
        run(&self.operations, slots);
        slots[self.result as usize]
    }

    /// Bounds on that value, given bounds on what it reads.
    #[inline]
    pub fn range(&self, slots: &mut [Interval]) -> Interval {
        if let Some(product) = &self.product {
            let factor = |k: usize| {
                let (Interval { low, high }, offset) =
                    (slots[product.slots[k] as usize], product.offsets[k]);
                Interval { low: low - offset, high: high - offset }
            };
            let (x, y, scale) = (factor(0), factor(1), product.scale);
            return if scale > 0.0 && x.low > 0.0 && y.low > 0.0 {
                Interval { low: scale * x.low * y.low, high: scale * x.high * y.high }
            } else {
                Interval::point(scale).times(x).times(y)
            };
        }
        enclose(&self.operations, slots);
        slots[self.result as usize]
    }
}
