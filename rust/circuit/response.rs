//! How a membrane and its currents move on when nothing arrives.
//!
//! An alpha current `I` is fed by a second variable `J`, and an exponential one has `J = 0`:
//!
//! ```text
//! V' = -leak * V + I        I' = rate * (J - I)        J' = -rate * J
//! ```

use super::Synapse;

/// What is left after some time of a unit of `I` or `J`, and what each has added to V.
#[derive(Clone, Copy, Debug)]
pub(super) struct Propagator {
    /// `I` from `I`, and `J` from `J`.
    pub kept: f64,
    /// `I` from `J`.
    pub fed: f64,
    /// V from `I`.
    pub from_current: f64,
    /// V from `J`.
    pub from_feed: f64,
}

/// `1 / (n + 2)!`
const SERIES: [f64; 14] = {
    let (mut table, mut n) = ([0.5; 14], 1);
    while n < 14 {
        table[n] = table[n - 1] / (n + 2) as f64;
        n += 1;
    }
    table
};

impl Propagator {
    /// `decay` is `exp(-leak * time)`, which all the currents of a neuron share.
    #[inline]
    pub fn new(leak: f64, decay: f64, rate: f64, time: f64) -> Self {
        let (kept, apart) = ((-rate * time).exp(), rate - leak);
        let x = apart * time;
        let (from_current, from_feed) = if x.abs() < 0.5 {
            // The closed forms cancel as the two rates meet. This is (exp(-x) - 1 + x) / x^2.
            let series = SERIES.iter().rev().fold(0.0, |sum, term| term - x * sum);
            (
                time * decay * (1.0 - x * series),
                rate * time * time * decay * (1.0 - (1.0 + x) * series),
            )
        } else {
            ((decay - kept) / apart, rate / apart * (decay - kept * (1.0 + x)) / apart)
        };
        Self { kept, fed: rate * time * kept, from_current, from_feed }
    }
}

impl Synapse {
    /// How many of `I` and `J` it has.
    pub(super) fn order(self) -> usize {
        match self {
            Self::Jump => 0,
            Self::Exponential(_) => 1,
            Self::Alpha(_) => 2,
        }
    }

    /// That of its current, or 0.
    pub(super) fn rate(self) -> f64 {
        match self {
            Self::Jump => 0.0,
            Self::Exponential(rate) | Self::Alpha(rate) => rate,
        }
    }

    /// V, `I` and `J`, at `time` after an input of weight 1.
    #[inline]
    pub(super) fn response(self, leak: f64, time: f64) -> [f64; 3] {
        let decay = (-leak * time).exp();
        let after = |rate| Propagator::new(leak, decay, rate, time);
        match self {
            Self::Jump => [decay, 0.0, 0.0],
            Self::Exponential(rate) => {
                let step = after(rate);
                [rate * step.from_current, rate * step.kept, 0.0]
            }
            Self::Alpha(rate) => {
                let step = after(rate);
                [rate * step.from_feed, rate * step.fed, rate * step.kept]
            }
        }
    }
}

/// [`Synapse::response`] over the length of a slice, as polynomials that are exact to rounding.
#[derive(Clone, Debug)]
pub(super) struct Polynomials {
    /// Taylor's coefficients of V, `I` and `J`, by powers of the time from the middle of the
    /// slice to an arrival, in slices.
    pub terms: Vec<[f64; 3]>,
}

impl Polynomials {
    /// `None` if the synapse is too fast for the slice.
    pub fn new(synapse: Synapse, leak: f64, length: f64) -> Option<Self> {
        let rate = synapse.rate();
        let reach = leak.max(rate) * length / 2.0;
        if reach > 1.0 {
            return None;
        }
        // The first term that is left out is below 10^-15 of what an input does to V in the end.
        let (mut count, mut size) = (1 + synapse.order(), reach);
        while size > 1e-15 {
            count += 1;
            size *= reach / (count - synapse.order()) as f64;
        }
        let mut terms = vec![synapse.response(leak, length / 2.0)];
        for power in 1..count {
            // A later arrival has less time to act.
            let ([v, i, j], by) = (terms[power - 1], -length / power as f64);
            terms.push([by * (i - leak * v), by * rate * (j - i), by * -rate * j]);
        }
        Some(Self { terms })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(2000))]

        #[test]
        fn polynomials_agree_with_the_closed_forms(
            kind in 0usize..3, leak in -8.0..-1.0f64, rate in -8.0..1.0f64, offset in -0.5..0.5,
        ) {
            let (leak, rate) = (leak.exp(), rate.exp());
            let synapse = [Synapse::Jump, Synapse::Exponential(rate), Synapse::Alpha(rate)][kind];
            let Some(Polynomials { terms }) = Polynomials::new(synapse, leak, 1.0) else { return Ok(()) };
            let [exact, first, last] = [0.5 - offset, 0.0, 1.0].map(|time| synapse.response(leak, time));
            for k in 0..3 {
                let value = terms.iter().rev().fold(0.0, |sum, term| sum * offset + term[k]);
                prop_assert!((value - exact[k]).abs() <= 2e-14 * first[k].max(last[k]));
            }
        }

        #[test]
        fn two_steps_make_one(leak in 0.1..9.0f64, ratio in prop_oneof![Just(1.0), 0.1..9.0], time in 0.0..1.0) {
            let step = |time: f64| Propagator::new(leak, (-leak * time).exp(), leak * ratio, time);
            let (half, whole, decay) = (step(time), step(2.0 * time), (-leak * time).exp());
            let from_current = half.from_current * (decay + half.kept);
            let from_feed = half.from_feed * (decay + half.kept) + half.from_current * half.fed;
            prop_assert!((from_current - whole.from_current).abs() <= 1e-13 * from_current);
            prop_assert!((from_feed - whole.from_feed).abs() <= 1e-13 * from_feed);
        }
    }
}
