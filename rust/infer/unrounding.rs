//! Drawing the exact times of events that are known only to an interval, under a linear model.
//!
//! It is a Gibbs sampler. Given the times, each event draws its parent. Given the parents, the
//! law of one time involves only its parent and its children, and takes Metropolis steps.

use super::scorer::{Scorer, Tools};
use super::sharing::{Poll, Watch};
use super::stretch::Stretch;
use crate::support::error::{Error, Result, check_length};
use crate::support::random::{Stream, derive};

/// The Metropolis steps of each event between two draws of the parents.
const PASSES: u64 = 4;

/// An event that is the child of another through a coupling.
#[derive(Clone, Copy)]
struct Tie {
    child: u32,
    parent: u32,
    coupling: usize,
}

impl Scorer<'_> {
    /// New times by row, each from its `earliest` to its `latest`, in no order.
    ///
    /// If the present times have the model's law given those limits, so have the new ones.
    pub fn unround(
        &self,
        earliest: &[f64],
        latest: &[f64],
        seed: u64,
        poll: Poll,
    ) -> Result<Vec<f64>> {
        let (model, data) = (self.model, self.data);
        if !model.is_linear() {
            return Err(Error::invalid(
                "model",
                "linear",
                "one with a link, refractory time or reset",
            ));
        }
        check_length("earliest", earliest.len(), data.time.len())?;
        check_length("latest", latest.len(), data.time.len())?;
        let batches = self.share_out(&(0..model.n_nodes).into(), poll, |nodes, tools| {
            let mut ties = Vec::new();
            for node in nodes.filter(|&node| !data.events_of(node).is_empty()) {
                self.for_each_stretch(node, |stretch| {
                    self.draw_parents(stretch, seed, tools, &mut ties)
                })?;
            }
            Ok(ties)
        })?;
        let mut ties = batches.concat();
        ties.sort_by_key(|tie| tie.parent);
        let mut parents = vec![None; data.time.len()];
        ties.iter().for_each(|&tie| parents[tie.child as usize] = Some(tie));

        let (mut time, mut watch) = (data.time.clone(), Watch::alone(poll));
        for pass in 1..=PASSES {
            let (mut stream, mut later) = (Stream(derive(!seed, pass)), &ties[..]);
            for row in 0..time.len() {
                watch.tick()?;
                let count = later.iter().take_while(|tie| tie.parent as usize == row).count();
                let children;
                (children, later) = later.split_at(count);
                let [low, high] = [earliest[row], latest[row]].map(|t| data.clock.elapsed(t));
                // Every other step is short, by a factor of up to 1,000, for kernels that are.
                let (place, length) = (stream.uniform(), high - low);
                let proposal = match pass % 2 {
                    1 => low + place * length,
                    _ => time[row] + (place - 0.5) * length * 1e-3f64.powf(stream.uniform()),
                };
                if low <= proposal && proposal <= high {
                    let density = |at| self.log_density(row, at, parents[row], children, &time);
                    if density(time[row])? - density(proposal)? <= stream.exponential() {
                        time[row] = proposal;
                    }
                }
            }
        }
        let limits = earliest.iter().zip(latest);
        Ok(time.iter().zip(limits).map(|(&t, (&a, &b))| data.clock.time(t).max(a).min(b)).collect())
    }

    fn draw_parents(
        &self,
        stretch: &Stretch,
        seed: u64,
        Tools { filters, watch }: &mut Tools,
        ties: &mut Vec<Tie>,
    ) -> Result<()> {
        let (mut taken, mut inputs) = (vec![0; filters.len()], vec![0.0; filters.len()]);
        filters.iter_mut().for_each(|filter| filter.clear());
        for &child in stretch.scored {
            let time = stretch.time(child);
            for (k, (feed, filter)) in stretch.feeds.iter().zip(&mut *filters).enumerate() {
                feed.take_in(stretch, filter, &mut taken[k], time, 0.0);
                filter.seek(time, 0.0);
                inputs[k] = filter.value(time, 0.0);
            }
            let total = stretch.background(time)? + inputs.iter().sum::<f64>();
            let mut rest = Stream(derive(seed, child.into())).uniform() * total;
            let Some(coupling) = inputs.iter().position(|&input| {
                rest < input || {
                    rest -= input;
                    false
                }
            }) else {
                continue;
            };
            let (feed, kernel) = (&stretch.feeds[coupling], &self.model.couplings[coupling].kernel);
            for arrival in feed.arrivals[..taken[coupling]].iter().rev() {
                watch.tick()?;
                let weight = feed.weight * feed.edge(arrival) * stretch.gain(arrival);
                rest -= weight * kernel.density(time - stretch.time(arrival.event));
                if rest < 0.0 {
                    ties.push(Tie { child, parent: arrival.event, coupling });
                    break;
                }
            }
        }
        Ok(())
    }

    /// The terms of the log-likelihood of events and parents that depend on one time, `at`.
    fn log_density(
        &self,
        row: usize,
        at: f64,
        parent: Option<Tie>,
        children: &[Tie],
        time: &[f64],
    ) -> Result<f64> {
        let (model, data, node) = (self.model, self.data, self.data.node[row] as usize);
        let through = |tie: &Tie, lag: f64| match lag > 0.0 {
            true => model.couplings[tie.coupling].kernel.density(lag).ln(),
            false => f64::NEG_INFINITY,
        };
        let mut sum = match parent {
            Some(tie) => through(&tie, at - time[tie.parent as usize]),
            None if data.is_scored(row) && !self.terms.is_empty() => {
                self.background(node, self.terms_of(node), at)?.ln()
            }
            None => 0.0,
        };
        sum += children.iter().map(|tie| through(tie, time[tie.child as usize] - at)).sum::<f64>();
        let trial = data.trial_of(row);
        for coupling in &model.couplings {
            let weight = (coupling.weight * coupling.graph.strength(node as u64)).abs();
            for (_, part, share) in data.windows.parts(trial, at..at + coupling.kernel.horizon()) {
                let mass =
                    coupling.kernel.cdf(part.end - at) - coupling.kernel.cdf(part.start - at);
                sum -= weight * self.gain(row as u32) * share * mass;
            }
        }
        Ok(sum)
    }
}
