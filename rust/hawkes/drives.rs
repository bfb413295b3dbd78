//! Which drives act on a node, for a model that has many.

use std::ops::Range;

use super::Drive;
use crate::support::nodes::Nodes;

/// The nodes, cut into stretches within which the same drives act.
#[derive(Debug)]
pub(super) struct DriveIndex {
    /// The first node of each stretch, from 0 on.
    starts: Vec<u64>,
    /// The drives of each stretch, in the model's order.
    drives: Vec<Vec<u32>>,
}

impl DriveIndex {
    pub fn new(all: &[Drive]) -> Self {
        let ends = all.iter().flat_map(|drive| runs(&drive.nodes)).flat_map(|r| [r.start, r.end]);
        let mut starts = Vec::from_iter(ends.chain([0]));
        starts.sort_unstable();
        starts.dedup();
        let mut drives = vec![Vec::new(); starts.len()];
        let stretch = |node: u64| starts.partition_point(|&start| start < node);
        for (index, drive) in (0..).zip(all) {
            for run in runs(&drive.nodes) {
                drives[stretch(run.start)..stretch(run.end)].iter_mut().for_each(|d| d.push(index));
            }
        }
        Self { starts, drives }
    }

    #[inline]
    pub fn of(&self, node: u64) -> &[u32] {
        &self.drives[self.starts.partition_point(|&start| start <= node) - 1]
    }
}

/// Disjoint ranges that make up `nodes`: one if they are consecutive, or else one for each.
fn runs(nodes: &Nodes) -> impl Iterator<Item = Range<u64>> {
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
            let index = DriveIndex::new(&drives);
            for node in 0..32 {
                let acting = (0u32..).zip(&drives).filter(|(_, drive)| drive.nodes.contains(node));
                prop_assert_eq!(index.of(node), Vec::from_iter(acting.map(|found| found.0)));
            }
        }
    }
}
