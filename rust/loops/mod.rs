//! Full scan and local graph, written once for any [`Process`](process::Process).

mod draws;
pub(crate) mod full_scan;
pub(crate) mod local_graph;
pub(crate) mod process;
pub(crate) mod queue;
pub(crate) mod sampler;
