//! A keyed pseudo-random permutation of `0..size`, any entry of which costs O(1).
//!
//! A node's children are the first `degree` entries of its own permutation of the targets, so
//! they are distinct and form a uniformly random subset. **Saved models hold only a seed: no
//! output of this file may ever change.**
//!
//! It is a Feistel network on a grid of `rows` by `2^column_bits` cells that just covers
//! `0..size`; a result that lands on a spare cell goes through again. A round needs only 32-bit
//! arithmetic and no division, so listing entries in bulk vectorises.

use fearless_simd::prelude::*;

use crate::support::vectors::{four, lanes, load, store, vectorized};

const FEWEST_DOUBLE_ROUNDS: u32 = 3;

/// As in Philox, the keys of successive rounds are Weyl sequences, with these steps.
const WEYL: [u32; 2] = [0x9e37_79b9, 0xbb67_ae85];

/// Those of MurmurHash3.
const MULTIPLIERS: [u32; 2] = [0x85eb_ca6b, 0xc2b2_ae35];

const MOST_LANES: usize = 64;

/// Consecutive entries of one permutation, or one entry of each of several.
#[derive(Clone, Copy)]
enum Wanted<'a> {
    Run { key: u64, first: u64 },
    Each { keys: &'a [u64; MOST_LANES], indices: &'a [u64; MOST_LANES] },
}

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
        let mut entries = [0; MOST_LANES];
        self.fill_list(key, first, count, &mut entries);
        lanes(|lane| entries[lane])
    }

    #[inline(never)]
    fn fill_list(&self, key: u64, first: u64, count: usize, entries: &mut [u64; MOST_LANES]) {
        vectorized!(simd => self.permute(simd, Wanted::Run { key, first }, count, entries));
    }

    /// An entry of each of `count` permutations.
    #[inline(never)]
    pub fn get_each(
        &self,
        keys: &[u64; MOST_LANES],
        indices: &[u64; MOST_LANES],
        count: usize,
    ) -> [u64; MOST_LANES] {
        let mut entries = [0; MOST_LANES];
        vectorized!(simd => self.permute(simd, Wanted::Each { keys, indices }, count, &mut entries));
        entries
    }

    /// [`Self::get`] in vectors.
    #[inline(always)]
    fn permute<S: Simd>(
        &self,
        simd: S,
        wanted: Wanted,
        count: usize,
        entries: &mut [u64; MOST_LANES],
    ) {
        let (width, bits) = (S::u32s::LEN, self.column_bits);
        for base in (0..count.min(MOST_LANES)).step_by(4 * width) {
            let at = four!(k => base + k * width);
            let start = four!(k => self.start(simd, wanted, at[k]));
            let [mut rows, mut columns, mut lows, mut highs] =
                four!(part => four!(k => start[k][part]));
            for _ in 0..self.double_rounds {
                let offsets = four!(k => high_product::<S>(scramble_each::<S>(columns[k], lows[k]), self.rows));
                rows = four!(k => (rows[k] + offsets[k]).min(rows[k] + offsets[k] - self.rows));
                columns =
                    four!(k => columns[k] ^ (scramble_each::<S>(rows[k], highs[k]) >> (32 - bits)));
                (lows, highs) = (four!(k => lows[k] + WEYL[0]), four!(k => highs[k] + WEYL[1]));
            }
            for ((row, column), at) in rows.into_iter().zip(columns).zip(at) {
                let (row, column) = (row.widen(), column.widen());
                store(row.0 << bits | column.0, entries, at);
                store(row.1 << bits | column.1, entries, at + width / 2);
            }
            // Spare cells are in the last row, or in the last two of the very smallest grids.
            let full_rows = (self.size >> bits) as u32;
            let last = four!(k => rows[k].simd_ge(full_rows).to_bitmask() << at[k]);
            let mut suspects = last[0] | last[1] | last[2] | last[3];
            while suspects != 0 {
                let lane = suspects.trailing_zeros() as usize;
                if lane < count && entries[lane] >= self.size {
                    let key = match wanted {
                        Wanted::Run { key, .. } => key,
                        Wanted::Each { keys, .. } => keys[lane],
                    };
                    entries[lane] = self.get(key, entries[lane]);
                }
                suspects &= suspects - 1;
            }
        }
    }

    /// The rows, the columns and the two halves of the keys, from lane `at` on.
    #[inline(always)]
    fn start<S: Simd>(&self, simd: S, wanted: Wanted, at: usize) -> [S::u32s; 4] {
        let (bits, next) = (self.column_bits, at + S::u64s::LEN);
        match wanted {
            Wanted::Run { key, first } => {
                let (row, column) = self.split(first + at as u64);
                let columns = S::u32s::from_fn(simd, |lane| lane as u32) + column;
                let (low, high) = (key as u32, (key >> 32) as u32);
                let (low, high) = (S::u32s::splat(simd, low), S::u32s::splat(simd, high));
                [(columns >> bits) + row, columns & ((1 << bits) - 1), low, high]
            }
            Wanted::Each { keys, indices } => {
                let (a, b): (S::u64s, S::u64s) =
                    (load(simd, indices, at), load(simd, indices, next));
                let (c, d): (S::u64s, S::u64s) = (load(simd, keys, at), load(simd, keys, next));
                let (rows, columns) =
                    ((a >> bits).narrow(b >> bits), a.narrow(b) & ((1 << bits) - 1));
                [rows, columns, c.narrow(d), (c >> 32).narrow(d >> 32)]
            }
        }
    }

    #[inline(always)]
    fn double_round(&self, key: u64, round: u32, row: u32, column: u32) -> (u32, u32) {
        let row = self.wrap(row.wrapping_add(self.row_offset(key, round, column)));
        (row, column ^ self.column_flips(key, round, row))
    }

    #[inline(always)]
    fn row_offset(&self, key: u64, round: u32, column: u32) -> u32 {
        let key = (key as u32).wrapping_add(round.wrapping_mul(WEYL[0]));
        ((u64::from(scramble(column, key)) * u64::from(self.rows)) >> 32) as u32
    }

    #[inline(always)]
    fn column_flips(&self, key: u64, round: u32, row: u32) -> u32 {
        let key = ((key >> 32) as u32).wrapping_add(round.wrapping_mul(WEYL[1]));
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

/// A hash whose high bits are the good ones.
#[inline(always)]
fn scramble(half: u32, key: u32) -> u32 {
    let word = (half ^ key).wrapping_mul(MULTIPLIERS[0]);
    (word ^ (word >> 15)).wrapping_mul(MULTIPLIERS[1])
}

#[inline(always)]
fn scramble_each<S: Simd>(half: S::u32s, key: S::u32s) -> S::u32s {
    let word = (half ^ key) * MULTIPLIERS[0];
    (word ^ (word >> 15)) * MULTIPLIERS[1]
}

/// The top half of each product. Taking alternate lanes together moves none across the vector.
#[inline(always)]
fn high_product<S: Simd>(words: S::u32s, factor: u32) -> S::u32s {
    let (pairs, low): (S::u64s, _) = (words.bitcast(), u64::from(u32::MAX));
    let (first, second) = ((pairs & low) * u64::from(factor), (pairs >> 32) * u64::from(factor));
    (first >> 32 | second & !low).bitcast()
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
