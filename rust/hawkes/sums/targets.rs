//! The targets of many deliveries, cut into parts of the nodes for threads to share out.

use crate::graph::Memo;
use crate::hawkes::Setup;
use crate::support::threads::{self, in_step};

/// A large graph's targets are sorted into parts of this many, whose sums fit in the cache.
pub(super) const PART_BITS: u32 = u16::BITS;

/// A spike on its way through one coupling.
pub(super) struct Delivery {
    pub coupling: usize,
    pub node: u64,
    /// The array that it adds to, and what it adds.
    pub array: usize,
    pub amount: f64,
}

/// Where the targets of a batch's deliveries are listed.
pub(super) enum Targets<'a> {
    /// A part here is so many of the memos' own.
    Remembered { setup: &'a Setup, parts: usize },
    /// Each thread has listed a `share` of the deliveries.
    Piled { piles: &'a [Vec<Pile>], share: usize },
}

impl<'a> Targets<'a> {
    pub fn of(setup: &'a Setup, deliveries: &[Delivery], piles: &'a mut Vec<Vec<Pile>>) -> Self {
        let (model, workers) = (&setup.model, threads::count());
        if (0..model.couplings.len()).all(|coupling| setup.memo(coupling).is_some()) {
            return Self::Remembered { setup, parts: Memo::PARTS.div_ceil(workers) };
        }
        let share = deliveries.len().div_ceil(workers).max(1);
        let parts = model.n_nodes.div_ceil(1 << PART_BITS) as usize;
        piles.resize_with(piles.len().max(workers), || vec![Pile::default(); parts]);
        in_step(deliveries.chunks(share).zip(&mut *piles), |(deliveries, piles)| {
            piles.iter_mut().for_each(Pile::clear);
            for Delivery { coupling, node, .. } in deliveries {
                model.couplings[*coupling].graph.for_each_child(*node, |child, _| {
                    piles[(child >> PART_BITS) as usize].targets.push(child as u16);
                });
                piles.iter_mut().for_each(|pile| pile.ends.push(pile.targets.len() as u32));
            }
        });
        Self::Piled { piles, share }
    }

    /// The number of nodes in a part.
    pub fn width(&self) -> usize {
        match *self {
            Self::Remembered { setup, parts } => parts * Memo::part_size(setup.model.n_nodes),
            Self::Piled { .. } => 1 << PART_BITS,
        }
    }

    /// The targets of each delivery within a part, and the number that its first node has there.
    pub fn rows(&self, deliveries: &[Delivery], part: usize) -> (Vec<&'a [u16]>, usize) {
        match *self {
            Self::Remembered { setup, parts } => {
                let row = |&Delivery { coupling, node, .. }: &Delivery| {
                    let (graph, own) =
                        (&setup.model.couplings[coupling].graph, part * parts..(part + 1) * parts);
                    setup
                        .memo(coupling)
                        .map_or(&[][..], |memo| memo.children_within(graph, node, own))
                };
                // Threads start at different places, and so share the listing of new rows.
                let first = deliveries.len() * part * parts / Memo::PARTS;
                let (late, early) = deliveries.split_at(first);
                let mut rows = Vec::from_iter(early.iter().chain(late).map(row));
                rows.rotate_right(first);
                (rows, part * self.width())
            }
            Self::Piled { piles, share } => (
                piles
                    .iter()
                    .take(deliveries.len().div_ceil(share))
                    .flat_map(|own| own[part].rows())
                    .collect(),
                0,
            ),
        }
    }
}

/// The targets of some deliveries that lie in one part, and where those of each end.
#[derive(Clone, Default)]
pub(super) struct Pile {
    targets: Vec<u16>,
    ends: Vec<u32>,
}

impl Pile {
    fn clear(&mut self) {
        self.targets.clear();
        self.ends.clear();
    }

    fn rows(&self) -> impl Iterator<Item = &[u16]> {
        let starts = [0].iter().chain(&self.ends);
        starts.zip(&self.ends).map(|(&start, &end)| &self.targets[start as usize..end as usize])
    }
}
