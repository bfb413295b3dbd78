//! What the full-scan and local-graph methods need from a model.

use crate::piecewise::{Candidate, Piece};
use crate::support::error::Result;
use crate::support::random::Stream;
use crate::support::state::{Reader, Writer};

/// The nodes whose intensity has changed since their candidate was drawn.
#[derive(Debug, Default)]
pub(crate) struct Affected {
    /// Those whose candidate must be drawn again.
    pub stale: Vec<usize>,
    /// Where an exactly known rate was only added, the next point of the sum is the earlier of the
    /// old candidate and the first point of the addition. These are those first points.
    pub additions: Vec<(usize, Candidate)>,
}

/// What a process knows of an event besides its time and node.
#[derive(Default)]
pub(crate) struct Fired {
    /// Given if ancestry is kept.
    pub parent: Option<i64>,
    pub mark: Option<f64>,
}

/// The changing state of a multivariate point process.
///
/// Times are elapsed times and never go back. A call that fails leaves the state as it was.
pub(crate) trait Process: Send {
    /// Whether every envelope is one piece, so that what is left of a draw is known and can be reused.
    const SINGLE_PIECE: bool = false;

    fn n_nodes(&self) -> usize;

    /// Roughly the memory that it holds.
    fn bytes(&self) -> usize {
        0
    }

    /// Does a little of what must come before time 0, or returns true if nothing is left.
    fn prepare(&mut self) -> Result<bool>;

    /// A bound on the intensity of `node` from `now` on, which holds until the node is next
    /// affected or the pieces run out.
    fn envelope(&mut self, node: usize, now: f64) -> Result<impl Iterator<Item = Piece>>;

    /// The first point after `now` of any part of the intensity that the envelope leaves out,
    /// because it can be drawn exactly. Only a process that reports additions has such a part.
    fn exact_point(&mut self, _node: usize, _now: f64, _stream: &mut Stream) -> Candidate {
        Candidate::NEVER
    }

    /// Whether a point of the envelope is an event: true with probability intensity / bound.
    fn accept(&mut self, node: usize, candidate: Candidate, stream: &mut Stream) -> Result<bool>;

    /// Makes the candidate just accepted event `id`, and adds to `affected` the nodes whose
    /// intensity it changes.
    fn fire(
        &mut self,
        node: usize,
        time: f64,
        id: i64,
        affected: &mut Affected,
        stream: &mut Stream,
    ) -> Result<Fired>;

    /// When the state next changes without an event, such as by the arrival of a delayed input.
    fn next_change(&self) -> f64;

    /// Makes that change, and adds to `affected` the nodes whose intensity it changes.
    fn change(&mut self, affected: &mut Affected, stream: &mut Stream) -> Result<()>;

    /// Appends what a trajectory reports at `time`, up to which all changes have been made.
    fn observe(&mut self, _time: f64, _values: &mut Vec<f64>) {}

    /// Writes the state, once all changes up to some time have been made.
    fn save(&self, writer: &mut Writer);

    /// Takes a process that has had no event to the state that was saved at `now`.
    fn load(&mut self, reader: &mut Reader, now: f64) -> Result<()>;
}
