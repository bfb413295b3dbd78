//! The exponential draws of the local-graph method, kept so that a node whose rate changes can go
//! on with what is left of its own (Gibson and Bruck, 2000).

use crate::loops::process::Affected;
use crate::piecewise::{Candidate, Piece, transform};
use crate::support::clock::resolution;
use crate::support::error::Result;
use crate::support::random::Stream;
use crate::support::state::{Reader, Table, Writer, row};

const DRAWS: Table<4> = Table("draws", ["node", "mass", "rate", "time"]);

/// A rate with this many events to a float cannot be told from its rivals by its time.
const COARSE: f64 = 1e-4;

/// `mass` was left at `time`, and has been used up at `rate` since.
#[derive(Clone, Copy)]
struct Draw {
    mass: f64,
    rate: f64,
    time: f64,
}

const SPENT: f64 = -1.0;

pub(crate) struct Draws(Vec<Draw>);

impl Draws {
    pub fn new(n_nodes: usize) -> Self {
        Self(vec![Draw { mass: SPENT, rate: 0.0, time: 0.0 }; n_nodes])
    }

    /// The next candidate of `node` under an `envelope` of one piece.
    #[inline(always)]
    pub fn candidate(
        &mut self,
        node: usize,
        mut envelope: impl Iterator<Item = Piece>,
        now: f64,
        stream: &mut Stream,
    ) -> Candidate {
        let (Draw { mass, rate, time }, piece) = (self.0[node], envelope.next());
        let mass = if mass == SPENT {
            stream.exponential()
        } else {
            (mass - rate * (now - time)).max(0.0)
        };
        self.0[node] = Draw { mass, rate: piece.map_or(0.0, |piece| piece.rate), time: now };
        transform(piece.into_iter(), now, mass)
    }

    /// Uses up the draw of the earliest candidate, and gives the one to try.
    #[inline(always)]
    pub fn spend(
        &mut self,
        node: usize,
        candidate: Candidate,
        affected: &mut Affected,
        stream: &mut Stream,
    ) -> (usize, Candidate) {
        if candidate.bound * resolution(candidate.time) > COARSE {
            return self.break_tie(node, candidate.time, affected, stream);
        }
        if candidate.bound > 0.0 {
            self.0[node].mass = SPENT;
        }
        (node, candidate)
    }

    /// Picks among all coarse rates in proportion, as their order in time would if it were known.
    #[cold]
    fn break_tie(
        &mut self,
        mut node: usize,
        time: f64,
        affected: &mut Affected,
        stream: &mut Stream,
    ) -> (usize, Candidate) {
        let mut total = 0.0;
        for (rival, draw) in
            self.0.iter_mut().enumerate().filter(|(_, d)| d.rate * resolution(time) > COARSE)
        {
            total += draw.rate;
            node = if stream.uniform() * total < draw.rate { rival } else { node };
            draw.mass = SPENT;
            affected.stale.push(rival);
        }
        (node, Candidate { time, bound: self.0[node].rate })
    }

    pub fn save(&self, writer: &mut Writer) {
        writer.put(
            &DRAWS,
            self.0.iter().enumerate().map(|(node, d)| row![node, d.mass, d.rate, d.time]),
        );
    }

    pub fn load(&mut self, reader: &mut Reader) -> Result<()> {
        for [node, mass, rate, time] in reader.rows(&DRAWS)? {
            let node = node.index(self.0.len())?;
            self.0[node] = Draw { mass: mass.float()?, rate: rate.rate()?, time: time.float()? };
        }
        Ok(())
    }
}
