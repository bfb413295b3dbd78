//! How many children each of many events has.

use std::hint::select_unpredictable;

use rand_distr::{Distribution, Poisson};

use crate::support::random::Stream;
use crate::support::vectors::{exp, lanes, larger, with_vectors};

/// Families smaller than this are counted and listed without a branch.
const FEW: usize = 4;

/// From this mean on, a size is not found by inversion.
const LARGE_MEAN: f64 = 30.0;

/// The index of a child's family, and in the low half its number within that.
#[derive(Clone, Copy, Default)]
pub(super) struct Child(u64);

impl Child {
    #[inline(always)]
    pub fn family(self) -> usize {
        (self.0 >> 32) as usize
    }

    #[inline(always)]
    pub fn sibling(self) -> u32 {
        self.0 as u32
    }
}

/// The space in which children are listed.
#[derive(Default)]
pub(super) struct Litter {
    sizes: Vec<u32>,
    children: Vec<Child>,
}

impl Litter {
    /// The children of all `families`, unless they are more than `most`.
    ///
    /// `law` gives a random word for a family, and the mean of its Poisson size.
    #[inline(never)]
    pub fn draw<T>(
        &mut self,
        families: &[T],
        most: usize,
        law: impl Fn(&T) -> (u64, f64) + Copy,
    ) -> Option<&[Child]> {
        let Self { sizes, children } = self;
        sizes.resize(families.len(), 0);
        let places = &mut sizes[..];
        with_vectors(
            #[inline(always)]
            move || {
                let law = law;
                for (size, family) in places.iter_mut().zip(families) {
                    let (word, mean) = law(family);
                    *size = size_up_to_few(word, mean);
                }
            },
        );
        let room = FEW * families.len();
        children.resize(children.len().max(room), Child::default());
        let (mut places, mut count) = (&mut children[..], 0);
        for (family, &size) in sizes.iter().enumerate() {
            let child = |sibling: usize| Child((family as u64) << 32 | sibling as u64);
            let mut size = size as usize;
            if size < FEW {
                places[count..][..FEW].copy_from_slice(&lanes::<_, FEW>(child));
            } else {
                let (word, mean) = law(&families[family]);
                size = size_from_few(word, mean);
                if size.saturating_add(count) > most {
                    return None;
                }
                children.resize(children.len().max(count + size + room), Child::default());
                places = children;
                (0..size).for_each(|k| places[count + k] = child(k));
            }
            count += size;
        }
        (count <= most).then(|| &children[..count])
    }
}

/// Uniform on [0, 1), with no conversion that AVX2 lacks.
#[inline(always)]
fn uniform(word: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | word >> 12) - 1.0
}

/// The Poisson size that `word` stands for, or [`FEW`] if that takes [`size_from_few`].
#[inline(always)]
fn size_up_to_few(word: u64, mean: f64) -> u32 {
    let mut mass = exp(larger(-mean, -LARGE_MEAN));
    let (mut below, mut size) = (0.0, 0);
    for next in [1.0, 2.0, 3.0, 4.0] {
        below += mass;
        size += u32::from(uniform(word) >= below);
        mass *= mean * (1.0 / next);
    }
    select_unpredictable(mean < LARGE_MEAN, size, FEW as u32)
}

#[cold]
fn size_from_few(word: u64, mean: f64) -> usize {
    if mean >= LARGE_MEAN {
        return Poisson::new(mean).map_or(usize::MAX, |law| law.sample(&mut Stream(word)) as usize);
    }
    let (mut size, mut mass) = (0, exp(-mean));
    let mut below = mass;
    while uniform(word) >= below && mass > f64::EPSILON * below {
        size += 1;
        mass *= mean / size as f64;
        below += mass;
    }
    size.max(FEW)
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{DiscreteCDF, Poisson};

    use super::*;

    #[test]
    fn a_size_is_the_poisson_quantile_of_its_word() {
        let words = Vec::from_iter((0..4096).map(|step| (2 * step + 1) << 51));
        for mean in [1e-3, 0.5, 3.0, 29.9] {
            let (law, mut litter) = (Poisson::new(mean).unwrap(), Litter::default());
            let mut sizes = vec![0; words.len()];
            for child in litter.draw(&words, usize::MAX, |&word| (word, mean)).unwrap() {
                assert_eq!(u64::from(child.sibling()), sizes[child.family()]);
                sizes[child.family()] += 1;
            }
            for (&word, &size) in words.iter().zip(&sizes) {
                assert!(uniform(word) < law.cdf(size));
                assert!(size == 0 || uniform(word) >= law.cdf(size - 1));
            }
            let total = sizes.iter().sum::<u64>() as usize;
            assert!(litter.draw(&words, total, |&word| (word, mean)).is_some());
            assert!(litter.draw(&words, total - 1, |&word| (word, mean)).is_none());
        }
    }
}
