//! A running total of rates that does not drift.

/// The sum is added up afresh when it has fallen far below its peak, which is when the rounding of
/// earlier changes would show, and every so often besides. So it is exactly 0 when all rates are,
/// and otherwise right to about 1e-11.
#[derive(Clone, Default)]
pub(super) struct Total {
    pub sum: f64,
    peak: f64,
    /// The draws until it is next added up. It is a float, to be saved with the others.
    credit: f64,
}

impl Total {
    /// Makes `sum` trustworthy. Returns whether it was added up afresh.
    #[inline(always)]
    pub fn check(&mut self, rates: &[f64]) -> bool {
        self.credit -= 1.0;
        self.peak = if self.sum > self.peak { self.sum } else { self.peak };
        let doubtful = self.credit < 0.0 || self.sum < 1e-3 * self.peak;
        if doubtful {
            self.add_up(rates);
        }
        doubtful
    }

    #[cold]
    pub fn add_up(&mut self, rates: &[f64]) {
        self.sum = rates.iter().fold(0.0, |sum, rate| sum + rate);
        (self.peak, self.credit) = (self.sum, 256.0 + 2.0 * rates.len() as f64);
    }

    pub fn parts(&mut self) -> Vec<&mut f64> {
        vec![&mut self.sum, &mut self.peak, &mut self.credit]
    }
}
