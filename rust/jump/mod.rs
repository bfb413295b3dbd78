//! General jump processes: a state that jumps at rates given by expressions, and flows in between.

mod channel;
mod compiler;
mod description;
mod effects;
mod flow;
mod function;
mod interval;
mod methods;
mod model;
mod ode;
mod program;
mod reactions;
mod state;
mod thinning;
mod triggers;
mod window;

pub use compiler::evaluate;
pub use description::{
    Description, Effect, Expression, Extensions, Formula, Jump, Token, Trigger, Turn, Values,
};
pub(crate) use flow::{Form, Stride};
pub use function::Function;
pub(crate) use interval::Interval;
pub(crate) use methods::subject;
pub use model::JumpProcess;
pub(crate) use ode::{Path, Solver};
pub(crate) use reactions::Reaction;
pub(crate) use state::State;
pub use state::first_rates;
pub(crate) use thinning::Thinning;
pub(crate) use window::EARLIEST;
