//! Noticing a model that is running away, long before its rate overflows.
//!
//! One that is not linear has no spectral radius to refuse it by, and exponential growth would fill
//! memory first. The test is on the times at which the event count doubled, so it does not depend
//! on how the run is cut or shared among threads.

use super::plan::Plan;
use crate::engine::Pace;
use crate::support::clock::resolution;
use crate::support::error::{Error, Result};

/// The count at which the first doubling time is noted.
const FIRST: u64 = 1 << 14;

/// A network that would need this many more events at its present rate is not worth waiting for.
const HOPELESS: f64 = 1e8;

/// A jump process may have a burst of this many events at any rate, and may grow exponentially for
/// this many, as an epidemic does before it levels off.
const BURST: u64 = 1 << 23;
const GROWTH: u64 = 1 << 26;

#[derive(Debug, Default)]
pub(super) struct Runaway {
    /// The elapsed times at which the count passed successive powers of 2.
    doublings: Vec<f64>,
}

impl Runaway {
    /// Takes in the `times` of the events that follow the first `count`, on the way to `until`.
    pub fn watch(&mut self, plan: &Plan, count: u64, times: &[f64], until: f64) -> Result<()> {
        let mut mark = (count + 1).next_power_of_two().max(FIRST);
        while let Some(&time) = times.get((mark - count - 1) as usize) {
            self.doublings.push(time);
            if let Some(reason) = self.judge(plan, mark, until) {
                return Err(Error::Explosion { time: plan.clock.time(time), reason });
            }
            mark *= 2;
        }
        Ok(())
    }

    fn judge(&self, plan: &Plan, count: u64, until: f64) -> Option<String> {
        let &[.., a, b, c, d, e] = &self.doublings[..] else { return None };
        // At a steady rate each doubling takes twice as long as the one before.
        let accelerating = [a, b, c, d, e].windows(3).all(|t| t[2] - t[1] < 1.3 * (t[1] - t[0]));
        let rate = (count / 2) as f64 / (e - d);
        let grown = format!("the total rate has grown exponentially to {rate:.3e}");
        if plan.subject.pace != Pace::Bursts {
            let soaring = count >= 1 << 20 && until - e > 10.0 * (e - d);
            let hopeless =
                rate > plan.subject.suspicious_rate && (soaring || rate * (until - e) > HOPELESS);
            let advice =
                "Lower the excitation, add a refractory time, or pass max_events to run it anyway";
            return (accelerating && hopeless).then(|| format!("{grown}. {advice}"));
        }
        let sign = if count >= BURST && rate * resolution(until) > 0.1 {
            format!(
                "a total rate of {rate:.3e} is more than the floating-point resolution of time can follow"
            )
        } else if count >= GROWTH && accelerating && until - e > 30.0 * (e - d) {
            grown
        } else {
            return None;
        };
        Some(format!("{sign}. If it will fall or level off, pass max_events to run it anyway"))
    }
}
