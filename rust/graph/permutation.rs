//! A keyed pseudo-random permutation of `0..size`, any entry of which costs O(1).
//!
//! A node's children are the first `degree` entries of its own permutation of the targets, so
//! they are distinct and form a uniformly random subset. **Saved models hold only a seed: no
//! output of this file may ever change.**
//!
//! It is a Feistel network on a grid of `rows` by `2^column_bits` cells that just covers
//! `0..size`; a result that lands on a spare cell goes through again. A round needs only 32-bit
//! arithmetic and no division, so listing entries in bulk vectorises.

const FEWEST_DOUBLE_ROUNDS: u32 = 3;

#[derive(Clone, Debug)]
pub(crate) struct Permutation {
    size: u64,
    rows: u32,
    column_bits: u32,
    double_rounds: u32,
}

impl Permutation {
    /// `size` is at most 2^62.
    pub fn new(size: u64) -> Self {
        let column_bits = (size.next_power_of_two().ilog2() / 2).max(1);
        Self {
            size,
            rows: size.div_ceil(1 << column_bits).max(2) as u32,
            column_bits,
            // Each double round divides the dependence between two entries by about the side of
            // the grid, so small grids need more of them.
            double_rounds: match column_bits {
                1 => 20,
                2 => 10,
                3 => 7,
                4 => 5,
                5 => 4,
                _ => FEWEST_DOUBLE_ROUNDS,
            },
        }
    }

    /// Entry `index`, which must be below the size.
    #[inline(always)]
    pub fn get(&self, key: u64, mut index: u64) -> u64 {
        loop {
            let (mut row, mut column) = self.split(index);
            // The rounds that every size has are a loop of their own, so that they unroll.
            for round in 0..FEWEST_DOUBLE_ROUNDS {
                (row, column) = self.double_round(key, round, row, column);
            }
            for round in FEWEST_DOUBLE_ROUNDS..self.double_rounds {
                (row, column) = self.double_round(key, round, row, column);
            }
            index = self.join(row, column);
            if index < self.size {
                return index;
            }
        }
    }

    /// The index of `entry`, which must be below the size.
    pub fn index_of(&self, key: u64, mut entry: u64) -> u64 {
        loop {
            let (mut row, mut column) = self.split(entry);
            for round in (0..self.double_rounds).rev() {
                column ^= self.column_flips(key, round, row);
                row = self.wrap(row + (self.rows - self.row_offset(key, round, column)));
            }
            entry = self.join(row, column);
            if entry < self.size {
                return entry;
            }
        }
    }

    /// `LANES` entries from `first` on, at most 64. Those from `count` on are not meaningful.
    #[inline(always)]
    pub fn list<const LANES: usize>(&self, key: u64, first: u64, count: usize) -> [u64; LANES] {
        let (mut rows, mut columns) = ([0; LANES], [0; LANES]);
        let (first_row, first_column) = self.split(first);
        for lane in 0..LANES {
            let column = first_column + lane as u32;
            rows[lane] = first_row.wrapping_add(column >> self.column_bits);
            columns[lane] = column & ((1 << self.column_bits) - 1);
        }
        self.permute(|_| key, rows, columns, count)
    }

    /// An entry of each of `count` permutations, at most 64.
    #[inline(always)]
    pub fn get_each<const LANES: usize>(
        &self,
        keys: &[u64; LANES],
        indices: &[u64; LANES],
        count: usize,
    ) -> [u64; LANES] {
        let [mut rows, mut columns, mut lows, mut highs] = [[0; LANES]; 4];
        for lane in 0..LANES {
            (rows[lane], columns[lane]) = self.split(indices[lane]);
            (lows[lane], highs[lane]) = (keys[lane] as u32, (keys[lane] >> 32) as u32);
        }
        let key = |lane: usize| u64::from(highs[lane]) << 32 | u64::from(lows[lane]);
        self.permute(key, rows, columns, count)
    }

    #[inline(always)]
    fn permute<const LANES: usize>(
        &self,
        key: impl Fn(usize) -> u64,
        mut rows: [u32; LANES],
        mut columns: [u32; LANES],
        count: usize,
    ) -> [u64; LANES] {
        // Half a round at a time over all lanes keeps several multiplications in flight.
        for round in 0..self.double_rounds {
            for lane in 0..LANES {
                rows[lane] = self.wrap(rows[lane].wrapping_add(self.row_offset(
                    key(lane),
                    round,
                    columns[lane],
                )));
            }
            for lane in 0..LANES {
                columns[lane] ^= self.column_flips(key(lane), round, rows[lane]);
            }
        }
        let mut entries = [0; LANES];
        for lane in 0..LANES {
            entries[lane] = self.join(rows[lane], columns[lane]);
        }
        // Spare cells are in the last row, or in the last two of the very smallest grids.
        let full_rows = (self.size >> self.column_bits) as u32;
        let mut suspects = 0u64;
        for (lane, &row) in rows.iter().enumerate() {
            suspects |= u64::from(row >= full_rows) << lane;
        }
        while suspects != 0 {
            let lane = suspects.trailing_zeros() as usize;
            if lane < count && entries[lane] >= self.size {
                entries[lane] = self.get(key(lane), entries[lane]);
            }
            suspects &= suspects - 1;
        }
        entries
    }

    #[inline(always)]
    fn double_round(&self, key: u64, round: u32, row: u32, column: u32) -> (u32, u32) {
        let row = self.wrap(row.wrapping_add(self.row_offset(key, round, column)));
        (row, column ^ self.column_flips(key, round, row))
    }

    #[inline(always)]
    fn row_offset(&self, key: u64, round: u32, column: u32) -> u32 {
        // As in Philox, the keys of successive rounds are a Weyl sequence.
        let key = (key as u32).wrapping_add(round.wrapping_mul(0x9e37_79b9));
        ((u64::from(scramble(column, key)) * u64::from(self.rows)) >> 32) as u32
    }

    #[inline(always)]
    fn column_flips(&self, key: u64, round: u32, row: u32) -> u32 {
        let key = ((key >> 32) as u32).wrapping_add(round.wrapping_mul(0xbb67_ae85));
        scramble(row, key) >> (32 - self.column_bits)
    }

    /// `row` modulo the number of rows, if it is below twice that.
    #[inline(always)]
    fn wrap(&self, row: u32) -> u32 {
        row.min(row.wrapping_sub(self.rows))
    }

    #[inline(always)]
    fn split(&self, index: u64) -> (u32, u32) {
        let column = index & ((1 << self.column_bits) - 1);
        ((index >> self.column_bits) as u32, column as u32)
    }

    #[inline(always)]
    fn join(&self, row: u32, column: u32) -> u64 {
        u64::from(row) << self.column_bits | u64::from(column)
    }
}

/// A hash whose high bits are the good ones. The multipliers are MurmurHash3's.
#[inline(always)]
fn scramble(half: u32, key: u32) -> u32 {
    let word = (half ^ key).wrapping_mul(0x85eb_ca6b);
    (word ^ (word >> 15)).wrapping_mul(0xc2b2_ae35)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(256))]

        #[test]
        fn is_a_permutation(size in prop_oneof![1u64..40, 1u64..5000], key: u64) {
            let permutation = Permutation::new(size);
            let mut entries: Vec<_> = (0..size).map(|index| permutation.get(key, index)).collect();
            entries.sort_unstable();
            prop_assert!(entries.into_iter().eq(0..size));
        }

        #[test]
        fn listing_agrees_with_direct_access(bits in 0u32..=62, cut: u64, first: u64, key: u64) {
            let size = (1 << bits) - cut % (1u64 << bits).div_ceil(2);
            let (permutation, first) = (Permutation::new(size), first % size);
            let count = (size - first).min(64) as usize;
            for (index, entry) in (first..).zip(permutation.list::<64>(key, first, count)).take(count) {
                prop_assert!(entry < size);
                prop_assert_eq!(permutation.index_of(key, entry), index);
                prop_assert_eq!(entry, permutation.get(key, index));
            }
        }
    }
}
