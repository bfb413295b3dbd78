//! The running sum of a gamma kernel of whole shape, in constant time an event.
//!
//! Such a delay is a chain of `shape` exponential stages. The weight in each stage is all that
//! need be kept, and time moves it on by a Poisson number of stages.

/// A step costs the square of the shape, so longer chains are summed pulse by pulse.
const MOST_STAGES: usize = 64;

#[derive(Clone)]
pub(super) struct Cascade {
    rate: f64,
    time: f64,
    /// The sum of `weight * (rate * lag)^k * exp(-rate * lag) / k!`, for `k` from 0 to the shape.
    stages: Vec<f64>,
    /// The weight that has left the last stage of the delay.
    pub mass: f64,
}

impl Cascade {
    pub fn new(shape: f64, rate: f64) -> Option<Self> {
        (shape.fract() == 0.0 && shape <= MOST_STAGES as f64).then(|| Self {
            rate,
            time: f64::NEG_INFINITY,
            stages: vec![0.0; shape as usize + 1],
            mass: 0.0,
        })
    }

    pub fn clear(&mut self) {
        (self.time, self.mass) = (f64::NEG_INFINITY, 0.0);
        self.stages.fill(0.0);
    }

    fn shape(&self) -> usize {
        self.stages.len() - 1
    }

    /// The chance of moving on by no stage, by one, and so on, from now until `time`.
    #[inline]
    fn moves(&self, time: f64) -> impl Iterator<Item = f64> + use<> {
        let mean = (self.rate * (time - self.time)).clamp(0.0, 1e4);
        (1..).scan((-mean).exp(), move |chance, k| {
            Some(std::mem::replace(chance, *chance * mean / f64::from(k)))
        })
    }

    pub fn seek(&mut self, time: f64) {
        if time <= self.time {
            return;
        }
        let (shape, mut moves) = (self.shape(), [0.0; MOST_STAGES + 1]);
        moves[..=shape].iter_mut().zip(self.moves(time)).for_each(|(slot, chance)| *slot = chance);
        let before: f64 = self.stages[..shape].iter().sum();
        for stage in (0..=shape).rev() {
            let earlier = self.stages[..=stage].iter().rev();
            self.stages[stage] = earlier.zip(&moves).map(|(weight, chance)| weight * chance).sum();
        }
        self.mass += before - self.stages[..shape].iter().sum::<f64>();
        self.time = time;
    }

    pub fn add(&mut self, onset: f64, weight: f64) {
        self.seek(onset);
        self.stages[0] += weight;
    }

    pub fn value(&self, time: f64) -> f64 {
        let stages = self.stages[..self.shape()].iter().rev();
        self.rate
            * stages.zip(self.moves(time)).map(|(weight, chance)| weight * chance).sum::<f64>()
    }

    /// The value at the time that was sought. Only the rate has a derivative.
    pub fn differentiate(&self, factor: f64, gradient: &mut [f64]) -> f64 {
        let shape = self.shape();
        gradient[1] += factor * shape as f64 * (self.stages[shape - 1] - self.stages[shape]);
        self.rate * self.stages[shape - 1]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::kernel::Kernel;

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(300))]

        #[test]
        fn it_is_the_sum_of_its_pulses(
            shape in 1..=64u8,
            rate in 0.2..30.0,
            pulses in prop::collection::vec((0.0..2.0, -1.0..2.0), 1..20),
            wait in 0.01..5.0,
        ) {
            let kernel = Kernel::gamma(shape.into(), rate, 0.0).unwrap();
            let (mut cascade, mut onsets) = (Cascade::new(shape.into(), rate).unwrap(), vec![0.0]);
            for &(gap, weight) in &pulses {
                onsets.push(onsets[onsets.len() - 1] + gap);
                cascade.add(onsets[onsets.len() - 1], weight);
            }
            let time = onsets[pulses.len()] + wait;
            let sum = |of: &dyn Fn(f64) -> f64| {
                onsets[1..].iter().zip(&pulses).map(|(s, p)| p.1 * of(time - s)).sum::<f64>()
            };
            prop_assert!((cascade.value(time) - sum(&|lag| kernel.density(lag))).abs() < 1e-10);
            cascade.seek(time);
            prop_assert!((cascade.mass - sum(&|lag| kernel.cdf(lag))).abs() < 1e-10);
            let mut gradient = [0.0; 2];
            cascade.differentiate(1.0, &mut gradient);
            let by_rate = sum(&|lag| kernel.curve().unwrap().density_gradient(lag).1[1]);
            prop_assert!((gradient[1] - by_rate).abs() < 1e-10);
        }
    }
}
