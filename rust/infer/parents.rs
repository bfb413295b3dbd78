//! The probability that each earlier event is the parent of an observed one.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::scorer::{Scorer, Tools};
use super::sharing::Poll;
use super::stretch::Stretch;
use crate::kernel::{Kernel, Shape};
use crate::support::error::{Error, Must, Result};

/// Pairs of events, by their rows.
#[derive(Debug, Default)]
pub struct Parents {
    /// A scored event.
    pub child: Vec<i64>,
    /// A possible parent, or -1 for the background.
    pub parent: Vec<i64>,
    /// The background has the share of the intensity, leaving out inhibition, that the baseline
    /// and drives would give alone. Events share the rest by their positive contributions.
    pub probability: Vec<f64>,
}

/// The memory that a pair takes on its way to the caller.
const BYTES: f64 = 100.0;

impl Scorer<'_> {
    /// The pairs whose probability is above `minimum`, and the background of every scored event.
    pub fn parents(&self, minimum: f64, poll: Poll) -> Result<Parents> {
        Must::Probability.check("minimum", minimum)?;
        let count = AtomicUsize::new(0);
        let batches = self.share_out(&(0..self.model.n_nodes).into(), poll, |nodes, tools| {
            let mut pairs = Parents::default();
            for node in nodes.filter(|&node| !self.data.events_of(node).is_empty()) {
                self.for_each_stretch(node, |stretch| {
                    self.pairs(stretch, minimum, &count, tools, &mut pairs)
                })?;
            }
            Ok(pairs)
        })?;
        let mut all = Parents::default();
        for Parents { child, parent, probability } in batches {
            all.child.extend(child);
            all.parent.extend(parent);
            all.probability.extend(probability);
        }
        Ok(all)
    }

    fn pairs(
        &self,
        stretch: &Stretch,
        minimum: f64,
        count: &AtomicUsize,
        tools: &mut Tools,
        pairs: &mut Parents,
    ) -> Result<()> {
        // For each feed, the excitatory weight of each arrival and that of all up to it.
        let weights = Vec::from_iter(stretch.feeds.iter().map(|feed| {
            let each = feed
                .arrivals
                .iter()
                .map(|a| (feed.weight * feed.edge(a) * stretch.gain(a)).max(0.0));
            let mut sum = 0.0;
            Vec::from_iter(each.map(|weight| {
                sum += weight;
                (weight, sum)
            }))
        }));
        let (mut shares, slack) = (Vec::new(), self.data.slack);
        let link = self.model.response.link;
        for &child in stretch.scored {
            let time = stretch.time(child);
            let baseline = stretch.background(time)?;
            let background = if link.is_straight() { baseline.max(0.0) } else { 0.0 };
            let mut total = background;
            shares.clear();
            for ((feed, weights), coupling) in
                stretch.feeds.iter().zip(&weights).zip(&self.model.couplings)
            {
                let onset = |event: u32| stretch.time(event) + feed.delay;
                let arrived =
                    feed.arrivals.partition_point(|a| onset(a.event) + feed.margin(slack) < time);
                for (arrival, &(weight, rest)) in feed.arrivals[..arrived].iter().zip(weights).rev()
                {
                    tools.watch.tick()?;
                    let (density, highest) =
                        single(&coupling.kernel, time - onset(arrival.event), slack);
                    // What is left out changes no probability by more than rounding.
                    if rest * highest <= (1e-3 * minimum).min(f64::EPSILON) * total {
                        break;
                    }
                    total += weight * density;
                    shares.push((i64::from(arrival.event), weight * density));
                }
            }
            shares.sort_by_key(|share| share.0);
            let (alone, scale) = if link.is_straight() {
                (if total > 0.0 { background / total } else { 1.0 }, 1.0)
            } else {
                let triggered = link.triggered_share(baseline, total);
                (1.0 - triggered, triggered)
            };
            let merged = shares.chunk_by(|a, b| a.0 == b.0).map(|same| {
                (same[0].0, same.iter().map(|share| share.1).sum::<f64>() / total * scale)
            });
            let before = pairs.child.len();
            for (parent, probability) in
                [(-1, alone)].into_iter().chain(merged.filter(|m| m.1 > minimum))
            {
                pairs.child.push(child.into());
                pairs.parent.push(parent);
                pairs.probability.push(probability);
            }
            let rows = count.fetch_add(pairs.child.len() - before, Relaxed);
            if BYTES * rows as f64 > self.data.memory {
                let what = format!("{rows} pairs of events and more (raise minimum to have fewer)");
                return Err(Error::TooLarge { what, bytes: BYTES * rows as f64 });
            }
        }
        Ok(())
    }
}

/// The left limit of the shape of `kernel` at `lag`, and a bound on it from there on.
fn single(kernel: &Kernel, lag: f64, slack: f64) -> (f64, f64) {
    match kernel.shape() {
        Shape::Exponential { rate } => (rate * (-rate * lag).exp(), rate * (-rate * lag).exp()),
        _ if lag > kernel.horizon() - kernel.delay() + slack => (0.0, 0.0),
        Shape::Histogram(histogram) => {
            let bin = histogram.bins().find(|&(_, to, _)| lag <= to + slack);
            (
                bin.filter(|bin| bin.0 == 0.0 || lag > bin.0 + slack).map_or(0.0, |bin| bin.2),
                kernel.peak(),
            )
        }
        Shape::Curve(curve) => {
            let density = curve.clamp(lag, slack).map_or(0.0, |lag| curve.within(lag));
            (density, density.max(curve.range(0.0, lag, f64::INFINITY).1))
        }
    }
}
