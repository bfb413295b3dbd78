//! Which drives act on a node, and which couplings it acts through, for a model that has many.

use std::ops::Range;

use super::{Coupling, Drive};
use crate::support::nodes::Nodes;

/// The nodes, cut into stretches within which the same drives or couplings act.
#[derive(Debug)]
pub(crate) struct Acting {
    /// The first node of each stretch, from 0 on, and then one that no node reaches.
    starts: Vec<u64>,
    /// The members of one stretch after another, in the model's order, and where each begins.
    members: Vec<u32>,
    offsets: Vec<usize>,
    /// The stretch in which each run of `2^shift` nodes begins, so that few need a search.
    guide: Vec<usize>,
    shift: u32,
    /// The most in any stretch.
    pub most: usize,
}

impl Acting {
    /// From the number of each member, in order, with each of its disjoint ranges.
    fn new(ranges: impl Iterator<Item = (u32, Range<u64>)> + Clone) -> Self {
        let ends = ranges.clone().flat_map(|(_, range)| [range.start, range.end]);
        let mut starts = Vec::from_iter(ends.chain([0]));
        starts.sort_unstable();
        starts.dedup();
        let mut members = vec![Vec::new(); starts.len()];
        let stretch = |node: u64| starts.partition_point(|&start| start < node);
        for (index, Range { start, end }) in ranges {
            members[stretch(start)..stretch(end)].iter_mut().for_each(|own| own.push(index));
        }
        let most = members.iter().map(Vec::len).max().unwrap_or(0);
        let mut offsets = vec![0];
        members.iter().for_each(|own| offsets.push(offsets[offsets.len() - 1] + own.len()));
        let last = starts[starts.len() - 1];
        let shift = (last / starts.len() as u64).max(1).ilog2();
        let guide = (0..=last >> shift).map(|run| stretch((run << shift) + 1) - 1).collect();
        starts.push(u64::MAX);
        Self { starts, members: members.concat(), offsets, guide, shift, most }
    }

    pub fn drives(all: &[Drive]) -> Self {
        Self::new((0..).zip(all).flat_map(|(k, drive)| runs(&drive.nodes).map(move |run| (k, run))))
    }

    pub fn couplings(all: &[Coupling]) -> Self {
        let sources = Vec::from_iter(all.iter().map(|coupling| coupling.graph.sources()));
        Self::new((0..).zip(sources))
    }

    /// The members of every stretch.
    pub fn stretches(&self) -> impl Iterator<Item = &[u32]> {
        self.offsets.windows(2).map(|ends| &self.members[ends[0]..ends[1]])
    }

    #[inline]
    pub fn of(&self, node: u64) -> &[u32] {
        let mut stretch = self.guide[((node >> self.shift) as usize).min(self.guide.len() - 1)];
        stretch += usize::from(self.starts[stretch + 1] <= node);
        if self.starts[stretch + 1] <= node {
            stretch = self.starts.partition_point(|&start| start <= node) - 1;
        }
        &self.members[self.offsets[stretch]..self.offsets[stretch + 1]]
    }
}

/// Disjoint ranges that make up `nodes`: one if they are consecutive, or else one for each.
fn runs(nodes: &Nodes) -> impl Iterator<Item = Range<u64>> + Clone {
    let count = nodes.count();
    let whole = count > 0 && nodes.get(count - 1) - nodes.get(0) == count - 1;
    let (runs, length) = if whole { (1, count) } else { (count, 1) };
    (0..runs).map(move |index| nodes.get(index)..nodes.get(index) + length)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::rate::Rate;

    fn sets() -> impl Strategy<Value = Nodes> {
        prop_oneof![
            (0u64..30, 0u64..30).prop_map(|(first, stop)| Nodes::from(first..stop)),
            prop::collection::vec(0u64..30, 0..9).prop_map(Nodes::from),
        ]
    }

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(256))]

        #[test]
        fn the_index_agrees_with_a_scan(sets in prop::collection::vec(sets(), 0..12)) {
            let drive = |nodes| Drive { rate: Rate::constant(1.0).unwrap(), nodes };
            let drives = Vec::from_iter(sets.into_iter().map(drive));
            let index = Acting::drives(&drives);
            for node in 0..32 {
                let acting = (0u32..).zip(&drives).filter(|(_, drive)| drive.nodes.contains(node));
                prop_assert_eq!(index.of(node), Vec::from_iter(acting.map(|found| found.0)));
            }
        }
    }
}
