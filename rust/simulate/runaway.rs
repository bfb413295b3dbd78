//! Noticing a nonlinear model that is running away, long before its rate overflows.
//!
//! Such a model has no spectral radius to refuse it by, and exponential growth would fill memory
//! first. The test is on the times at which the event count doubled, so it does not depend on how
//! the run is cut or shared among threads.

use crate::error::{Error, Result};
use crate::hawkes::Setup;

/// The count at which the first doubling time is noted.
const FIRST: u64 = 1 << 14;

/// A run that would need this many more events at its present rate is not worth waiting for.
const HOPELESS: f64 = 1e8;

#[derive(Debug, Default)]
pub(super) struct Runaway {
    /// The elapsed times at which the count passed successive powers of 2.
    doublings: Vec<f64>,
}

impl Runaway {
    /// Takes in the `times` of the events that follow the first `count`, on the way to `until`.
    pub fn watch(&mut self, setup: &Setup, count: u64, times: &[f64], until: f64) -> Result<()> {
        let mut mark = (count + 1).next_power_of_two().max(FIRST);
        while let Some(&time) = times.get((mark - count - 1) as usize) {
            self.doublings.push(time);
            if let [.., a, b, c, d, e] = self.doublings[..] {
                // At a steady rate each doubling takes twice as long as the one before.
                let accelerating =
                    [a, b, c, d, e].windows(3).all(|t| t[2] - t[1] < 1.3 * (t[1] - t[0]));
                let rate = (mark / 2) as f64 / (e - d);
                if accelerating
                    && rate > setup.model.suspicious_rate()
                    && rate * (until - e) > HOPELESS
                {
                    let reason = format!(
                        "the total rate has grown exponentially to {rate:.3e}. Lower the excitation, add \
                         a refractory time, or pass max_events to run it anyway"
                    );
                    return Err(Error::Explosion { time: setup.clock.time(time), reason });
                }
            }
            mark *= 2;
        }
        Ok(())
    }
}
