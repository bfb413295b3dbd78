//! Edges by the hundred, whose weights and delays are drawn in long vector loops.
//!
//! **No draw of this file may ever change.**

use std::ops::Range;

use fearless_simd::prelude::*;

use super::distribution::{Distribution, Family};
use super::normal::{Bell, end_plain};
use super::portable::ShortWords;
use crate::support::random::derive;
use crate::support::vectors::{four, load, store, vectorized};

/// The edges that are made at once. All that is made of them stays in the nearest cache.
pub(in crate::circuit) const BATCH: usize = 256;

/// The most that a loop writes beyond the places that it was asked for.
pub(in crate::circuit) const WIDEST: usize = 64;

/// Some edges out of one source. Targets count from the start of their population.
#[repr(C, align(64))]
pub(in crate::circuit) struct Batch {
    /// Once they are drawn, a vector of `u32::MAX` follows the last.
    pub targets: [u32; BATCH + WIDEST],
    pub weights: [f64; BATCH],
    pub delays: [f64; BATCH],
    workings: Workings,
    pub count: usize,
    /// Those of the weights and those of the delays.
    draws: [Vec<Draws>; 2],
}

/// Places of a batch that take consecutive draws of the stream `key`, from number `first` on.
struct Draws {
    places: Range<usize>,
    key: u64,
    first: u64,
}

/// The steps from a stream to normal numbers.
#[repr(C, align(64))]
struct Workings {
    words: [u32; BATCH + WIDEST],
    halfway: [[f32; BATCH]; 2],
    /// The places of the few that are in a tail or near a bound, and their words with 32 more bits.
    unusual: Vec<(usize, u64)>,
}

impl Default for Batch {
    fn default() -> Self {
        let (words, halfway) = ([0; BATCH + WIDEST], [[0.0; BATCH]; 2]);
        Self {
            targets: words,
            weights: [0.0; BATCH],
            delays: [0.0; BATCH],
            workings: Workings { words, halfway, unusual: Vec::new() },
            count: 0,
            draws: Default::default(),
        }
    }
}

impl Batch {
    /// The target, weight and delay of each.
    pub fn edges(&self) -> impl Iterator<Item = (u32, f64, f64)> {
        (0..self.count).map(|k| (self.targets[k], self.weights[k], self.delays[k]))
    }

    /// Takes in the next `count` targets as the edges of a bundle from number `first` on. `keys` are
    /// those of its weights and its delays.
    pub(super) fn add(&mut self, count: usize, keys: [u64; 2], first: u64) {
        let places = self.count..self.count + count;
        for (draws, key) in self.draws.iter_mut().zip(keys) {
            match draws.last_mut() {
                Some(last) if last.key == key && last.first + last.places.len() as u64 == first => {
                    last.places.end = places.end;
                }
                _ => draws.push(Draws { places: places.clone(), key, first }),
            }
        }
        self.count = places.end;
    }

    /// Gives the edges their weights and delays.
    pub(super) fn draw(&mut self, weight: &Distribution, delay: &Distribution) {
        self.targets[self.count..][..WIDEST / 2].fill(u32::MAX);
        self.workings.draw(weight, &self.draws[0], &mut self.weights);
        self.workings.draw(delay, &self.draws[1], &mut self.delays);
    }

    pub(super) fn clear(&mut self) {
        self.count = 0;
        self.draws.iter_mut().for_each(Vec::clear);
    }

    /// The draws with these `numbers` of the stream `key`, for something other than edges.
    pub fn draw_alone(&mut self, law: &Distribution, key: u64, numbers: Range<u64>) -> &[f64] {
        let places = 0..(numbers.end - numbers.start) as usize;
        let draws = Draws { places: places.clone(), key, first: numbers.start };
        self.workings.draw(law, &[draws], &mut self.weights);
        &self.weights[places]
    }
}

impl Workings {
    /// The places of `draws` follow each other from 0 on.
    fn draw(&mut self, law: &Distribution, draws: &[Draws], values: &mut [f64; BATCH]) {
        let count = draws.last().map_or(0, |last| last.places.end);
        match law.family {
            Family::Constant(value) => {
                vectorized!(_ => values[..count.next_multiple_of(WIDEST)].fill(value));
            }
            Family::Normal { mean, sd, bell } => {
                vectorized!(simd => {
                    self.hash(simd, &bell, draws);
                    self.shape(simd, &bell, (mean, sd), count, values);
                });
                self.unusual.drain(..).for_each(|(place, word)| values[place] = law.draw(word));
            }
            _ => {
                for Draws { places, key, first } in draws {
                    for (value, number) in values[places.clone()].iter_mut().zip(*first..) {
                        *value = law.draw(derive(*key, number));
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn hash<S: Simd>(&mut self, simd: S, bell: &Bell, draws: &[Draws]) {
        for each in draws {
            let mut stream = ShortWords::new(simd, each.key, each.first);
            for place in each.places.clone().step_by(S::u32s::LEN) {
                let words = stream.next();
                store(words, &mut self.words, place);
                if bell.unusual::<S>(words).any_true() {
                    self.note_unusual(each, place, bell.unusual::<S>(words).to_bitmask());
                }
            }
        }
    }

    /// `which` has a bit for each place from `first` on.
    #[cold]
    #[inline(never)]
    fn note_unusual(&mut self, draws: &Draws, first: usize, mut which: u64) {
        while which != 0 {
            let place = first + which.trailing_zeros() as usize;
            if place < draws.places.end {
                let more = derive(draws.key, draws.first + (place - draws.places.start) as u64);
                self.unusual.push((place, u64::from(self.words[place]) << 32 | more >> 32));
            }
            which &= which - 1;
        }
    }

    #[inline(always)]
    fn shape<S: Simd>(
        &mut self,
        simd: S,
        bell: &Bell,
        (mean, sd): (f64, f64),
        count: usize,
        values: &mut [f64; BATCH],
    ) {
        let (width, [xs, ys]) = (S::f32s::LEN, &mut self.halfway);
        for first in (0..count.min(BATCH)).step_by(4 * width) {
            let [x, y] =
                bell.begin_plain::<S>(four!(k => load(simd, &self.words, first + k * width)));
            four!(k => store(x[k], xs, first + k * width));
            four!(k => store(y[k], ys, first + k * width));
        }
        for first in (0..count.min(BATCH)).step_by(4 * width) {
            let at = four!(k => first + k * width);
            let drawn = end_plain::<S>([
                four!(k => load(simd, xs, at[k])),
                four!(k => load(simd, ys, at[k])),
            ]);
            for (drawn, at) in drawn.into_iter().zip(at) {
                let (low, high) = drawn.widen();
                store(low.mul_add_precise(sd, mean), values, at);
                store(high.mul_add_precise(sd, mean), values, at + width / 2);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(64))]

        #[test]
        fn a_draw_is_the_same_in_any_lane(
            low in -9.0..2.0, key: u64, first in 0..1u64 << 32, count in 0..=BATCH as u64,
        ) {
            let law = Distribution::normal(1.0, 2.0).unwrap().between(low, 5.0).unwrap();
            let (mut batch, mut alone) = (Batch::default(), Batch::default());
            for (number, &value) in (first..).zip(batch.draw_alone(&law, key, first..first + count)) {
                prop_assert_eq!([value], alone.draw_alone(&law, key, number..number + 1));
                prop_assert!((low..=5.0).contains(&value));
            }
        }
    }
}
