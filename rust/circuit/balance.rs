//! Sharing blocks out by their cost. No spike depends on who has which.

use std::ops::Range;

use super::slices::Slices;

/// The blocks are shared out anew among threads after this many rounds.
pub(super) const ROUNDS_PER_SHARING: u64 = 32;

/// The least cost of a round, in arrivals, that is worth waking a thread for.
const WORTH_A_THREAD: u64 = 2000;

/// Cuts blocks into `count` runs of about equal cost, of which some may be empty.
pub(super) fn cut(costs: &[u64], count: usize) -> Vec<Range<usize>> {
    let total = u128::from(costs.iter().sum::<u64>()) + 1;
    let (mut sizes, mut before, mut end) = (vec![0; count], 0, 0);
    for cost in costs {
        sizes[(u128::from(before + cost / 2) * count as u128 / total) as usize] += 1;
        before += cost;
    }
    let run = |size| {
        end += size;
        end - size..end
    };
    sizes.into_iter().map(run).collect()
}

/// Moving a block means moving its inputs, so a small gain is not worth it.
pub(super) fn is_better(costs: &[u64], new: &[Range<usize>], old: &[Range<usize>]) -> bool {
    let longest = |shares: &[Range<usize>]| {
        shares.iter().map(|share| costs[share.clone()].iter().sum::<u64>()).max()
    };
    longest(new).map(|cost| cost + cost / 32) < longest(old)
}

/// The share that has a block.
pub(super) fn owner(shares: &[Range<usize>], block: usize) -> usize {
    shares.partition_point(|share| share.end <= block)
}

impl Slices {
    /// From time to time, gives the lanes runs of blocks that have lately cost the same.
    pub fn balance_lanes(&mut self) {
        if !self.rounds.is_multiple_of(ROUNDS_PER_SHARING) && self.rounds != 1 {
            return;
        }
        let (own, rounds) = (self.setup.own.clone(), self.rounds.min(ROUNDS_PER_SHARING));
        let mut costs = vec![0; own.end];
        for (cost, block) in costs[own.start..].iter_mut().zip(&mut self.blocks) {
            *cost = std::mem::take(&mut block.cost);
            block.load += *cost;
        }
        let worth = costs.iter().sum::<u64>() / rounds / WORTH_A_THREAD;
        let runs = cut(&costs[own.clone()], (worth as usize).clamp(1, self.lanes.len()));
        let runs = runs.into_iter().filter(|run| !run.is_empty());
        let shares = Vec::from_iter(runs.map(|run| own.start + run.start..own.start + run.end));
        if shares.len() >= self.shares.len() && !is_better(&costs, &shares, &self.shares) {
            return;
        }
        for number in own {
            let owners = [&self.shares, &shares].map(|shares| owner(shares, number));
            if let Ok([from, to]) = self.lanes.get_disjoint_mut(owners) {
                for list in self.setup.blocks[number].lists.clone() {
                    from.inbox.drain(list, |_, arrivals| {
                        to.inbox.append(list, arrivals.len(), |k| arrivals[k])
                    });
                }
            }
        }
        self.shares = shares;
    }
}
