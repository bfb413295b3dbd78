//! Expressions compiled to operations on one array of slots.
//!
//! The slots hold the variables, the mark, the time, the phase, and then constants and scratch.
//! The phase stands for the time wherever that is compared with a constant. It moves only at those
//! constants, the corners, so such a comparison is a step that every method can follow exactly.

use std::collections::HashMap;

use super::{Function, Interval, Token};
use crate::error::{Error, Result};
use crate::random::Stream;

#[derive(Clone, Copy, Debug)]
struct Operation {
    function: Function,
    /// The first stands in for those that the function does not have.
    arguments: [u32; 3],
    result: u32,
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
    operations: Vec<Operation>,
    result: u32,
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
        self.run(slots, &mut Stream(0))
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
        for &Operation { function, arguments, result } in &self.operations {
            let [a, b, c] = arguments.map(|slot| slots[slot as usize]);
            slots[result as usize] = Interval::apply(function, a, b, c);
        }
        slots[self.result as usize]
    }
}

/// A value on the compiler's stack.
#[derive(Clone, Copy)]
struct Term {
    slot: u32,
    constant: Option<f64>,
    product: Option<Product>,
}

/// The places of the slots, and the values that they start with.
#[derive(Clone, Debug)]
pub(super) struct Compiler {
    pub slots: Vec<f64>,
    pub mark: u32,
    pub time: u32,
    pub phase: u32,
    pub one: u32,
    pub corners: Vec<f64>,
    constants: HashMap<u64, u32>,
    /// One for each depth of the stack.
    scratch: Vec<u32>,
}

impl Compiler {
    pub fn new(variables: impl Iterator<Item = f64>) -> Self {
        let slots = Vec::from_iter(variables.chain([f64::NAN, 0.0, 0.0, 1.0]));
        let [mark, time, phase, one] = [4, 3, 2, 1].map(|back| (slots.len() - back) as u32);
        Self {
            slots,
            mark,
            time,
            phase,
            one,
            corners: Vec::new(),
            constants: HashMap::new(),
            scratch: Vec::new(),
        }
    }

    fn constant(&mut self, value: f64) -> Term {
        let slot = *self.constants.entry(value.to_bits()).or_insert_with(|| {
            self.slots.push(value);
            self.slots.len() as u32 - 1
        });
        let product = Product { scale: value, slots: [self.one; 2], offsets: [0.0; 2] };
        Term { slot, constant: Some(value), product: Some(product) }
    }

    fn variable(&self, slot: u32) -> Term {
        let product = Product { scale: 1.0, slots: [slot, self.one], offsets: [0.0; 2] };
        Term { slot, constant: None, product: Some(product) }
    }

    pub fn compile(&mut self, what: &str, tokens: &[Token]) -> Result<Program> {
        let malformed =
            || Error::invalid(what, "a well-formed expression", format_args!("{tokens:?}"));
        let (mut stack, mut operations) = (Vec::<Term>::new(), Vec::new());
        for &token in tokens {
            let term = match token {
                Token::Number(value) => self.constant(value),
                Token::Variable(index) if index <= self.mark as usize => {
                    self.variable(index as u32)
                }
                Token::Variable(_) => return Err(malformed()),
                Token::Time => self.variable(self.time),
                Token::Call(function) => {
                    let depth = stack.len().checked_sub(function.arity()).ok_or_else(malformed)?;
                    let terms = [0, 1, 2].map(|k| *stack.get(depth + k).unwrap_or(&stack[depth]));
                    stack.truncate(depth);
                    self.call(function, terms, depth, &mut operations)
                }
            };
            stack.push(term);
        }
        let [Term { slot: result, product, .. }] = stack[..] else { return Err(malformed()) };
        let slots = operations.iter().flat_map(|operation| operation.arguments).chain([result]);
        let mut reads = Vec::from_iter(slots.filter(|&slot| slot <= self.phase));
        reads.sort_unstable();
        reads.dedup();
        let is_random = operations.iter().any(|operation| operation.function.is_random());
        Ok(Program { operations, result, reads, product, is_random })
    }

    fn call(
        &mut self,
        function: Function,
        terms: [Term; 3],
        depth: usize,
        operations: &mut Vec<Operation>,
    ) -> Term {
        if let ([Some(a), Some(b), Some(c)], false) =
            (terms.map(|t| t.constant), function.is_random())
        {
            return self.constant(function.apply(a, b, c));
        }
        let mut arguments = terms.map(|term| term.slot);
        let corner = terms[0].constant.or(terms[1].constant).filter(|_| function.is_comparison());
        for slot in arguments.iter_mut().filter(|slot| corner.is_some() && **slot == self.time) {
            *slot = self.phase;
            self.corners.extend(corner);
        }
        while self.scratch.len() <= depth {
            self.scratch.push(self.slots.len() as u32);
            self.slots.push(0.0);
        }
        operations.push(Operation { function, arguments, result: self.scratch[depth] });
        Term { slot: self.scratch[depth], constant: None, product: self.product(function, terms) }
    }

    fn product(&self, function: Function, [first, second, _]: [Term; 3]) -> Option<Product> {
        let (a, b) = (first.product?, second.product?);
        let is_variable =
            |p: Product| p.scale == 1.0 && p.slots[1] == self.one && p.offsets[0] == 0.0;
        let less = |p: Product, offset: f64| {
            is_variable(p).then_some(Product { offsets: [offset, 0.0], ..p })
        };
        match (function, first.constant, second.constant) {
            (Function::Add, None, Some(value)) => less(a, -value),
            (Function::Add, Some(value), None) => less(b, -value),
            (Function::Subtract, None, Some(value)) => less(a, value),
            (Function::Subtract, Some(value), None) => {
                Some(Product { scale: -1.0, ..less(b, value)? })
            }
            (Function::Divide, _, Some(value)) => Some(Product { scale: a.scale / value, ..a }),
            (Function::Multiply, ..) => {
                let factors = [a, b].into_iter().flat_map(|p| p.slots.into_iter().zip(p.offsets));
                let mut factors = factors.filter(|factor| factor.0 != self.one);
                let [x, y, z] = [(); 3].map(|()| factors.next().unwrap_or((self.one, 0.0)));
                let product =
                    Product { scale: a.scale * b.scale, slots: [x.0, y.0], offsets: [x.1, y.1] };
                (z.0 == self.one).then_some(product)
            }
            _ => None,
        }
        .filter(|product| product.scale.is_finite())
    }
}
