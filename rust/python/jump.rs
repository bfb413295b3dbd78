//! Jump processes.

use std::sync::Arc;

use pyo3::prelude::*;

use crate::Error;
use crate::jump::{
    Description, Effect, Expression, Extensions, Formula, Function, Jump, JumpProcess, Token,
    Trigger, Turn, Values,
};

/// A variable's index, a constant, or the name of a function or `t`.
#[derive(FromPyObject)]
enum TokenArgument {
    Variable(usize),
    Number(f64),
    Name(String),
}

type Assignments = Vec<(usize, Vec<TokenArgument>)>;

#[derive(FromPyObject)]
enum FormulaArgument {
    Expression(Vec<TokenArgument>),
    Function(Py<PyAny>, Vec<usize>, bool),
}

#[derive(FromPyObject)]
enum EffectArgument {
    Assign(Assignments),
    Function(Py<PyAny>, Vec<usize>),
}

/// The name, the rate, the effect, and `upper`, `lower` and `interval`.
type JumpArgument = (String, FormulaArgument, EffectArgument, [Option<FormulaArgument>; 3]);

/// Whether a trigger reads the latest state, whether it lapses, and its priority.
type TurnArgument = (Option<bool>, bool, Option<Vec<TokenArgument>>);

/// The fields of [`Description`] and [`Extensions`], read from a dictionary.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct DescriptionArgument {
    state: Vec<(String, f64)>,
    jumps: Vec<JumpArgument>,
    flows: Assignments,
    triggers: Vec<(String, Vec<TokenArgument>, Assignments, bool)>,
    derived: Vec<Vec<TokenArgument>>,
    tolerances: (f64, f64),
    named: Vec<Vec<TokenArgument>>,
    turns: Vec<TurnArgument>,
}

fn expression(tokens: Vec<TokenArgument>) -> PyResult<Expression> {
    let token = |token| match token {
        TokenArgument::Variable(index) => Ok(Token::Variable(index)),
        TokenArgument::Number(value) => Ok(Token::Number(value)),
        TokenArgument::Name(name) if name == "t" => Ok(Token::Time),
        TokenArgument::Name(name) => match Function::ALL.iter().find(|known| known.1 == name) {
            Some(known) => Ok(Token::Call(known.0)),
            None => Err(Error::invalid("a function", "a known one", name).into()),
        },
    };
    tokens.into_iter().map(token).collect()
}

fn assignments(given: Assignments) -> PyResult<Vec<(usize, Expression)>> {
    given.into_iter().map(|(variable, tokens)| Ok((variable, expression(tokens)?))).collect()
}

fn formula(given: FormulaArgument) -> PyResult<Formula> {
    match given {
        FormulaArgument::Expression(tokens) => expression(tokens).map(Formula::Expression),
        FormulaArgument::Function(function, reads, timed) => {
            let call = move |values: &[f64], time: f64| {
                super::call_back(|py| function.call1(py, (values, time))?.extract(py))
            };
            Ok(Formula::Function { call: Arc::new(call), reads, timed })
        }
    }
}

fn jump((name, rate, effect, bounds): JumpArgument) -> PyResult<Jump> {
    let effect = match effect {
        EffectArgument::Assign(given) => Effect::Assign(assignments(given)?),
        EffectArgument::Function(function, changes) => {
            let call = move |values: &[f64], time: f64, key: u64| {
                super::call_back(|py| function.call1(py, (values, time, key))?.extract(py))
            };
            Effect::Function { call: Arc::new(call), changes }
        }
    };
    let [upper, lower, interval] = bounds.map(|bound| bound.map(formula).transpose());
    Ok(Jump {
        name,
        rate: formula(rate)?,
        effect,
        upper: upper?,
        lower: lower?,
        interval: interval?,
    })
}

fn turn((latest, lapses, priority): TurnArgument) -> PyResult<Turn> {
    let values = latest.map(|latest| if latest { Values::Latest } else { Values::Triggered });
    Ok(Turn { values, lapses, priority: priority.map(expression).transpose()? })
}

#[pyclass(name = "JumpProcess", module = "sparsehawk._core", frozen)]
pub struct PyJumpProcess(pub Arc<JumpProcess>);

#[pymethods]
impl PyJumpProcess {
    #[new]
    fn new(given: DescriptionArgument) -> PyResult<Self> {
        let trigger = |(name, condition, effect, initially)| {
            Ok(Trigger {
                name,
                condition: expression(condition)?,
                effect: assignments(effect)?,
                initially,
            })
        };
        let description = Description {
            state: given.state,
            jumps: given.jumps.into_iter().map(jump).collect::<PyResult<_>>()?,
            flows: assignments(given.flows)?,
            triggers: given.triggers.into_iter().map(trigger).collect::<PyResult<_>>()?,
            derived: given.derived.into_iter().map(expression).collect::<PyResult<_>>()?,
            tolerances: given.tolerances,
        };
        let extensions = Extensions {
            named: given.named.into_iter().map(expression).collect::<PyResult<_>>()?,
            turns: given.turns.into_iter().map(turn).collect::<PyResult<_>>()?,
        };
        Ok(Self(Arc::new(JumpProcess::extended(description, extensions)?)))
    }

    /// The value of an expression of constants.
    #[staticmethod]
    fn evaluate(tokens: Vec<TokenArgument>) -> PyResult<f64> {
        Ok(crate::jump::evaluate(&expression(tokens)?)?)
    }

    /// The number of arguments of each function, by name.
    #[staticmethod]
    fn functions() -> Vec<(&'static str, usize)> {
        Function::ALL.iter().map(|&(_, name, arity)| (name, arity)).collect()
    }

    #[getter]
    fn varies(&self) -> bool {
        self.0.varying().is_some()
    }

    #[getter]
    fn is_marked(&self) -> bool {
        self.0.is_marked()
    }

    #[getter]
    fn counted_reactions(&self) -> Option<usize> {
        self.0.counted_reactions()
    }

    #[getter]
    fn stiffness(&self) -> Option<f64> {
        self.0.stiffness()
    }

    fn first_rates(&self, time: f64) -> Vec<f64> {
        crate::jump::first_rates(self.0.clone(), time)
    }
}
