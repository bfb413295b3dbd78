//! Finding, among all the arrivals at a block, those at a few of its neurons.

use fearless_simd::prelude::*;

use super::inbox::CHUNK;
use crate::support::vectors::{four, load, vectorized};

/// Up to so many neurons, vectors pass over a chunk for each faster than one look-up does.
const FEW: usize = 48;

#[derive(Debug, Default)]
pub(super) struct Search {
    neurons: Vec<u16>,
    /// For each neuron of the block, whether it is among them.
    wanted: Vec<bool>,
    /// Words with a bit for each target that is wanted, and the index of the first of the word.
    words: Vec<(u64, usize)>,
    found: Vec<usize>,
}

impl Search {
    /// Those of the last search must have been [struck off](Self::strike_off).
    pub fn begin(&mut self, size: usize, neurons: impl Iterator<Item = u16>) {
        self.neurons.clear();
        self.neurons.extend(neurons);
        self.wanted.resize(self.wanted.len().max(size), false);
        self.neurons.iter().for_each(|&neuron| self.wanted[usize::from(neuron)] = true);
    }

    /// Returns false if it has been already.
    pub fn strike_off(&mut self, neuron: usize) -> bool {
        std::mem::take(&mut self.wanted[neuron])
    }

    /// The indices, in order, of the wanted targets. Each chunk comes with the number that count.
    pub fn find<'a>(
        &mut self,
        chunks: impl Iterator<Item = (&'a [u16; CHUNK], usize)>,
    ) -> &[usize] {
        let mut kept = 0;
        for (first, (targets, count)) in (0..).step_by(CHUNK).zip(chunks) {
            self.words.resize(self.words.len().max(kept + CHUNK / 64), (0, 0));
            for (at, word) in (0..count).step_by(64).zip(self.mark(targets, count)) {
                let word = word & u64::MAX >> (at + 64).saturating_sub(count);
                self.words[kept] = (word, first + at);
                kept += usize::from(word != 0);
            }
        }
        self.found.clear();
        for &(mut word, first) in &self.words[..kept] {
            while word != 0 {
                self.found.push(first + word.trailing_zeros() as usize);
                word &= word - 1;
            }
        }
        &self.found
    }

    fn mark(&self, targets: &[u16; CHUNK], count: usize) -> [u64; CHUNK / 64] {
        let mut words = [0; CHUNK / 64];
        if self.neurons.len() <= FEW {
            vectorized!(simd => compare(simd, targets, &self.neurons, &mut words));
            return words;
        }
        for (word, targets) in words.iter_mut().zip(targets[..count].chunks(64)) {
            let add = |word, &target| word << 1 | u64::from(self.wanted[usize::from(target)]);
            *word = targets.iter().rev().fold(0, add);
        }
        words
    }
}

#[inline(always)]
fn compare<S: Simd>(
    simd: S,
    targets: &[u16; CHUNK],
    neurons: &[u16],
    words: &mut [u64; CHUNK / 64],
) {
    let width = S::u16s::LEN;
    for first in (0..CHUNK).step_by(4 * width) {
        let targets: [S::u16s; 4] = four!(k => load(simd, targets, first + k * width));
        let mut least = [S::u16s::splat(simd, 1); 4];
        for &neuron in neurons {
            least = four!(k => least[k].min(targets[k] ^ neuron));
        }
        for (at, least) in (first..).step_by(width).zip(least) {
            words[at / 64] |= least.simd_eq(0).to_bitmask() << (at % 64);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(48))]

        #[test]
        fn it_finds_what_a_plain_loop_does(
            neurons in vec(0..300u16, 0..2 * FEW), targets in vec(0..300u16, 3 * CHUNK), count in 0..=3 * CHUNK,
        ) {
            let mut search = Search::default();
            search.begin(300, neurons.iter().copied());
            let chunks = targets.as_chunks().0.iter().zip(targets[..count].chunks(CHUNK).map(<[u16]>::len));
            let expected = Vec::from_iter((0..count).filter(|&k| neurons.contains(&targets[k])));
            prop_assert_eq!(search.find(chunks), expected);
        }
    }
}
