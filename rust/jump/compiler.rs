//! From expressions to programs, through a graph in which equal subexpressions are one node.

use std::collections::{BTreeSet, HashMap};

use super::program::{Operation, Product, Program, Sheet};
use super::{Expression, Function, Token};
use crate::support::error::{Error, Result};

/// Operands from this number on are nodes of the graph, which have no slot yet.
const NODE: u32 = 1 << 31;

/// Each program has its own copy of the named values that it reads, so their size multiplies.
const MOST_OPERATIONS: usize = 1 << 27;

/// A value on the compiler's stack.
#[derive(Clone, Copy, Debug)]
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
    /// The slots for the results of operations, which all programs share.
    scratch: Vec<u32>,
    /// The nodes of the named values, and then those of what is being compiled.
    nodes: Vec<Operation>,
    known: HashMap<(u8, [u32; 3]), u32>,
    named: Vec<Term>,
    /// The operations of all programs so far.
    size: usize,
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
            nodes: Vec::new(),
            known: HashMap::new(),
            named: Vec::new(),
            size: 0,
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

    pub fn zero(&mut self) -> u32 {
        self.constant(0.0).slot
    }

    fn variable(&self, slot: u32) -> Term {
        let product = Product { scale: 1.0, slots: [slot, self.one], offsets: [0.0; 2] };
        Term { slot, constant: None, product: Some(product) }
    }

    /// Lets later expressions read this one, as the next variable after the mark.
    pub fn name(&mut self, expression: &Expression) -> Result<()> {
        let term = self.term("a derived value", expression)?;
        self.named.push(term);
        Ok(())
    }

    pub fn compile(&mut self, what: &str, tokens: &[Token]) -> Result<Program> {
        let kept = self.nodes.len();
        let Term { slot, product, .. } = self.term(what, tokens)?;
        let Sheet { operations, results } = self.lay_out(&[slot], kept, false)?;
        let result = results[0];
        let slots = operations.iter().flat_map(|operation| operation.arguments).chain([result]);
        let mut reads = Vec::from_iter(slots.filter(|&slot| slot <= self.phase));
        reads.sort_unstable();
        reads.dedup();
        let is_random = operations.iter().any(|operation| operation.function.is_random());
        Ok(Program { operations, result, reads, product, is_random })
    }

    /// Compiles `expressions` together, to new slots at the end that nothing else writes.
    pub fn sheet<'a>(
        &mut self,
        what: &str,
        expressions: impl IntoIterator<Item = &'a Expression>,
    ) -> Result<Sheet> {
        let kept = self.nodes.len();
        let roots = expressions.into_iter().map(|tokens| Ok(self.term(what, tokens)?.slot));
        let roots = roots.collect::<Result<Vec<_>>>()?;
        self.lay_out(&roots, kept, true)
    }

    /// Gives slots to the nodes that `roots` need, and forgets all nodes but the first `kept`.
    fn lay_out(&mut self, roots: &[u32], kept: usize, own_slots: bool) -> Result<Sheet> {
        let (mut needed, mut pending) = (BTreeSet::new(), roots.to_vec());
        while let Some(operand) = pending.pop() {
            if operand >= NODE && needed.insert(operand) {
                pending.extend(self.nodes[(operand - NODE) as usize].arguments);
            }
        }
        self.size += needed.len();
        if self.size > MOST_OPERATIONS {
            let expected = format_args!("at most {MOST_OPERATIONS} operations long in all");
            return Err(Error::invalid("the expressions", expected, "more"));
        }
        // Nodes keep the order in which they were written, and so do random draws.
        let (needed, mut own) = (Vec::from_iter(needed), Vec::new());
        let places = if own_slots { &mut own } else { &mut self.scratch };
        while places.len() < needed.len() {
            places.push(self.slots.len() as u32);
            self.slots.push(0.0);
        }
        let place = |operand: u32| needed.binary_search(&operand).map_or(operand, |k| places[k]);
        let placed = |&node: &u32| {
            let Operation { function, arguments, .. } = self.nodes[(node - NODE) as usize];
            Operation { function, arguments: arguments.map(place), result: place(node) }
        };
        let operations = needed.iter().map(placed).collect();
        let sheet = Sheet { operations, results: roots.iter().copied().map(place).collect() };
        for node in self.nodes.drain(kept..) {
            self.known.remove(&(node.function as u8, node.arguments));
        }
        Ok(sheet)
    }

    fn term(&mut self, what: &str, tokens: &[Token]) -> Result<Term> {
        let malformed =
            || Error::invalid(what, "a well-formed expression", format_args!("{tokens:?}"));
        let mut stack = Vec::<Term>::new();
        for &token in tokens {
            let term = match token {
                Token::Number(value) => self.constant(value),
                Token::Variable(index) if index <= self.mark as usize => {
                    self.variable(index as u32)
                }
                Token::Variable(index) => {
                    *self.named.get(index - self.time as usize).ok_or_else(malformed)?
                }
                Token::Time => self.variable(self.time),
                Token::Call(function) => {
                    let depth = stack.len().checked_sub(function.arity()).ok_or_else(malformed)?;
                    let terms = [0, 1, 2].map(|k| *stack.get(depth + k).unwrap_or(&stack[depth]));
                    stack.truncate(depth);
                    self.call(function, terms)
                }
            };
            stack.push(term);
        }
        if let [term] = stack[..] { Ok(term) } else { Err(malformed()) }
    }

    fn call(&mut self, function: Function, terms: [Term; 3]) -> Term {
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
        let fresh = NODE + self.nodes.len() as u32;
        let slot = match function.is_random() {
            true => fresh,
            false => *self.known.entry((function as u8, arguments)).or_insert(fresh),
        };
        if slot == fresh {
            self.nodes.push(Operation { function, arguments, result: slot });
        }
        Term { slot, constant: None, product: self.product(function, terms) }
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

/// The value of an expression of constants.
pub fn evaluate(expression: &Expression) -> Result<f64> {
    let term = Compiler::new(std::iter::empty()).term("a constant", expression)?;
    let expected = "free of variables, the time and random draws";
    term.constant.ok_or_else(|| Error::invalid("a constant", expected, "one that has them"))
}
