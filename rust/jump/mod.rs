//! General jump processes: a state that jumps at rates given by expressions, and flows in between.

mod channel;
mod description;
mod effects;
mod flow;
mod function;
mod interval;
mod model;
mod program;
mod reactions;
mod solver;
mod state;
mod thinning;
mod window;

pub use description::{Description, Effect, Expression, Formula, Jump, Token, Trigger};
pub use function::Function;
pub(crate) use interval::Interval;
pub use model::JumpProcess;
pub(crate) use reactions::Reaction;
pub(crate) use solver::{Path, Solver};
pub(crate) use state::State;
pub use state::first_rates;
pub(crate) use thinning::Thinning;
pub(crate) use window::EARLIEST;
