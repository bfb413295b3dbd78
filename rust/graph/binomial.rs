//! Binomial degrees by table look-up.
//!
//! The table is built with the four basic operations alone, which IEEE 754 fixes to the bit, so
//! a degree is the same on every platform. **No output of this file may ever change.**

/// The inverse of a binomial distribution function.
#[derive(Debug)]
pub(super) struct Binomial {
    smallest: u64,
    /// A word up to `limits[k]` gives a degree of at most `smallest + k`.
    limits: Vec<u64>,
    /// Where the search starts, by the top bits of the word.
    guide: Vec<u32>,
}

/// The table holds about 20 standard deviations, which limits the variance.
pub(super) const MAX_VARIANCE: f64 = 1e11;

/// Probabilities below this, relative to the mode's, are beyond a 64-bit word.
const NEGLIGIBLE: f64 = 1e-20;

impl Binomial {
    pub fn new(trials: u64, p: f64) -> Self {
        let mode = (((trials as f64 + 1.0) * p) as u64).min(trials);
        // P(k + 1) / P(k)
        let ratio = |k: u64| (trials - k) as f64 / (k + 1) as f64 * (p / (1.0 - p));
        let walk = |mass: &mut f64, factor: f64| {
            *mass *= factor;
            (*mass > NEGLIGIBLE).then_some(*mass)
        };
        let mut masses: Vec<f64> =
            (0..mode).rev().map(|k| 1.0 / ratio(k)).scan(1.0, walk).collect();
        let smallest = mode - masses.len() as u64;
        masses.reverse();
        masses.push(1.0);
        masses.extend((mode..trials).map(ratio).scan(1.0, walk));

        let total: f64 = masses.iter().sum();
        let mut below = 0.0;
        let mut limits = Vec::with_capacity(masses.len());
        for mass in masses {
            below += mass;
            // The sum ends at exactly `total`, where the cast saturates.
            limits.push((below / total * u64::MAX as f64) as u64);
        }
        limits.truncate(limits.partition_point(|&limit| limit < u64::MAX) + 1);

        let cells = (2 * limits.len() as u64).next_power_of_two();
        let start =
            |cell: u64| limits.partition_point(|&limit| limit < cell << (64 - cells.ilog2()));
        let guide = (0..cells).map(|cell| start(cell) as u32).collect();
        Self { smallest, limits, guide }
    }

    /// The degree for a uniformly random word.
    #[inline]
    pub fn quantile(&self, word: u64) -> u64 {
        let mut index = self.guide[(word >> (64 - self.guide.len().ilog2())) as usize] as usize;
        while self.limits[index] < word {
            index += 1;
        }
        self.smallest + index as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn four_fair_trials_split_the_words_into_sixteenths() {
        let table = Binomial::new(4, 0.5);
        let degrees = Vec::from_iter((0..16).map(|k| table.quantile((k << 60) + (1 << 59))));
        assert_eq!(degrees, [0, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 3, 3, 3, 3, 4]);
    }

    #[test]
    fn certain_outcomes_hold_for_every_word() {
        for (trials, p, degree) in [(9, 0.0, 0), (9, 1.0, 9), (0, 0.3, 0), (1 << 40, 1.0, 1 << 40)]
        {
            let table = Binomial::new(trials, p);
            assert_eq!([0, u64::MAX].map(|word| table.quantile(word)), [degree; 2]);
        }
    }

    #[test]
    fn the_table_has_the_binomial_moments() {
        for (trials, p) in [(30, 0.9), (5000, 8e-4), (86_000_000_000, 1e-7)] {
            let table = Binomial::new(trials, p);
            let mean = trials as f64 * p;
            let (mut previous, mut first, mut second) = (0, 0.0, 0.0);
            for (degree, &limit) in (table.smallest..).zip(&table.limits) {
                let probability = (limit - previous) as f64 / u64::MAX as f64;
                first += probability * (degree as f64 - mean);
                second += probability * (degree as f64 - mean).powi(2);
                previous = limit;
            }
            assert!(first.abs() < 1e-10 * mean);
            assert!((second / (mean * (1.0 - p)) - 1.0).abs() < 1e-10);
        }
    }
}
