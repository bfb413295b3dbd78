//! A jump process as its author writes it down.

use std::sync::Arc;

use super::Function;
use crate::support::error::Result;

/// A step of an [`Expression`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token {
    /// A constant.
    Number(f64),
    /// The variable with this index. The index after the last variable is the event's mark, and
    /// those after that are the values in [`Extensions::named`].
    Variable(usize),
    /// The time.
    Time,
    /// A function of the values before it.
    Call(Function),
}

/// An expression in postfix order.
pub type Expression = Vec<Token>;

type Callback = Arc<dyn Fn(&[f64], f64) -> Result<f64> + Send + Sync>;
type EffectCallback = Arc<dyn Fn(&[f64], f64, u64) -> Result<Vec<f64>> + Send + Sync>;

/// A number that depends on the state.
#[derive(Clone)]
pub enum Formula {
    /// One whose dependencies and bounds can be derived.
    Expression(Expression),
    /// The caller's own function.
    Function {
        /// It is given the values of `reads`, and the time.
        call: Callback,
        /// Variables.
        reads: Vec<usize>,
        /// Whether it depends on the time.
        timed: bool,
    },
}

/// What a jump does to the state.
#[derive(Clone)]
pub enum Effect {
    /// New values, all worked out from the old state. A mark is worked out first, for their use.
    Assign(Vec<(usize, Expression)>),
    /// The caller's own function.
    Function {
        /// It is given all variables, the time and a random key, and returns those of `changes`.
        call: EffectCallback,
        /// Variables.
        changes: Vec<usize>,
    },
}

/// One kind of event.
#[derive(Clone)]
pub struct Jump {
    /// What errors call it.
    pub name: String,
    /// Its intensity.
    pub rate: Formula,
    /// What it does.
    pub effect: Effect,
    /// A bound on the rate that holds for `interval`, or until a variable that it reads jumps.
    pub upper: Option<Formula>,
    /// A bound from below that holds as long.
    pub lower: Option<Formula>,
    /// How long the bounds hold; for ever by default.
    pub interval: Option<Formula>,
}

impl Jump {
    /// A jump whose bounds are derived.
    pub fn new(name: &str, rate: Expression, effect: Vec<(usize, Expression)>) -> Self {
        let (rate, effect) = (Formula::Expression(rate), Effect::Assign(effect));
        Self { name: name.into(), rate, effect, upper: None, lower: None, interval: None }
    }
}

/// A change that is made whenever a condition turns from false to true.
#[derive(Clone, Debug)]
pub struct Trigger {
    /// What errors call it.
    pub name: String,
    /// It may read anything but the mark. What changes between jumps cannot be tested for equality.
    pub condition: Expression,
    /// New values.
    pub effect: Vec<(usize, Expression)>,
    /// Whether it fires if the condition is true from the start.
    pub initially: bool,
}

/// The parts of a [`JumpProcess`](super::JumpProcess).
#[derive(Clone)]
pub struct Description {
    /// The name and the first value of each variable.
    pub state: Vec<(String, f64)>,
    /// The kinds of event.
    pub jumps: Vec<Jump>,
    /// The derivatives of the variables that change between jumps.
    pub flows: Vec<(usize, Expression)>,
    /// Changes that are not random in time.
    pub triggers: Vec<Trigger>,
    /// Values that a trajectory reports after the variables.
    pub derived: Vec<Expression>,
    /// The relative and the absolute error allowed in a step of the flows.
    pub tolerances: (f64, f64),
}

impl Default for Description {
    fn default() -> Self {
        Self {
            state: Vec::new(),
            jumps: Vec::new(),
            flows: Vec::new(),
            triggers: Vec::new(),
            derived: Vec::new(),
            tolerances: (1e-8, 1e-10),
        }
    }
}

/// Which state the effect of a trigger reads, when others have fired since it became due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Values {
    /// That in which it became due.
    Triggered,
    /// That which the others have left.
    Latest,
}

/// How a trigger takes its turn among those that are due at once.
///
/// Those with the default fire together. Any other fires alone, and all conditions are then tested
/// again, as SBML prescribes.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Turn {
    /// By default `Triggered`, unless it would then undo another's change to a variable that it
    /// works out from its old value.
    pub values: Option<Values>,
    /// Whether it is called off if its condition turns false before its turn.
    pub lapses: bool,
    /// The highest goes first, and equal ones in random order. Those with none go last, in order.
    pub priority: Option<Expression>,
}

/// What a [`Description`] can be extended with.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Extensions {
    /// Values that any expression can read, and that are worked out once for all flows. Each may
    /// read those before it. See [`Token::Variable`].
    pub named: Vec<Expression>,
    /// One for each trigger. Those that are left out are the default.
    pub turns: Vec<Turn>,
}
