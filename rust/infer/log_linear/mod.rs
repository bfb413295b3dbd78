//! The likelihood under the exponential link, when every kernel and covariate is made of lines.
//!
//! A node's input is then a sum of coefficients times *features*: each kernel summed over the
//! events of each source, and each rate. Between corners the input is straight, so its exponential
//! is integrated in closed form. All targets have the same corners, and are swept eight at a time.

mod corners;
mod sweep;

use std::ops::Range;

use self::corners::{Chunk, Knot};
use self::sweep::{LANES, Lanes, Sweep};
use super::observed::Observed;
use super::sharing::{Poll, Watch, share_out};
use crate::kernel::Kernel;
use crate::rate::{Rate, Timeline};
use crate::support::error::{Error, Result, check_length};
use crate::support::memory::filled;

const WHAT: &str = "the coefficients of a network under the exponential link";

/// The record is cut into at most so many runs, whatever the threads, so that no sum depends on those.
const MOST_RUNS: usize = 16;

/// The features of a record. They are listed by kernel and then by source, and then the rates.
pub struct LogLinear<'a> {
    data: &'a Observed,
    kernels: &'a [Kernel],
    rates: &'a [Rate],
    timelines: Vec<Timeline>,
    refractory: f64,
    knots: Vec<Knot>,
    /// No event acts for longer.
    reach: f64,
}

/// What some coefficients say about the record.
#[derive(Clone, Debug, Default)]
pub struct Scores {
    /// The log-likelihood of each node.
    pub nodes: Vec<f64>,
    /// The same sum, by window.
    pub windows: Vec<f64>,
    /// Its derivatives, by node and then by feature.
    pub gradient: Vec<f64>,
    /// If they were asked for, what [`Scorer::rescale`](super::Scorer::rescale) gives for all nodes.
    pub rescaled: Option<(Vec<f64>, Vec<f64>)>,
}

/// The share of one run of chunks.
struct Run {
    nodes: Vec<f64>,
    gradient: Vec<f64>,
    /// The log-likelihood of each chunk.
    chunks: Vec<f64>,
    /// For rescaling: the compensator of each node in each chunk, and that up to each event in it.
    masses: Vec<f64>,
    events: Vec<Vec<(u32, f64)>>,
}

impl<'a> LogLinear<'a> {
    /// No scored event may fall within the `refractory` time of its node: that is not checked.
    pub fn new(
        data: &'a Observed,
        kernels: &'a [Kernel],
        rates: &'a [Rate],
        refractory: f64,
    ) -> Result<Self> {
        if rates.iter().any(Rate::is_function) {
            return Err(Error::invalid("rates", "tables", "a function"));
        }
        let knots = corners::knots(kernels)?;
        if (data.n_nodes * knots.len() + rates.len()).max(data.n_nodes) > u32::MAX as usize {
            return Err(Error::invalid("nodes times corners", "below 2^32", "more"));
        }
        Ok(Self {
            timelines: rates.iter().map(|rate| Timeline::new(rate, data.clock)).collect(),
            reach: knots.iter().fold(refractory, |most, knot| most.max(knot.lag))
                + 2.0 * data.slack,
            data,
            kernels,
            rates,
            refractory,
            knots,
        })
    }

    /// The number of features.
    pub fn width(&self) -> usize {
        self.kernels.len() * self.data.n_nodes + self.rates.len()
    }

    /// The rows of a table: each knot of each source, and then each rate.
    fn n_rows(&self) -> usize {
        self.data.n_nodes * self.knots.len() + self.rates.len()
    }

    /// Calls `visit` with each row, each feature that it is part of, and the size of that part.
    #[inline]
    fn for_each_part(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let (n, count) = (self.data.n_nodes, self.knots.len());
        for source in 0..n {
            for (position, knot) in self.knots.iter().enumerate() {
                for &(kernel, size) in &knot.sizes {
                    visit(source * count + position, kernel * n + source, size);
                }
            }
        }
        (0..self.rates.len()).for_each(|k| visit(n * count + k, n * self.kernels.len() + k, 1.0));
    }

    /// The nodes that are swept together.
    fn tiles(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let n = self.data.n_nodes;
        (0..n).step_by(LANES).map(move |first| first..n.min(first + LANES))
    }

    fn blank_tables(&self) -> Result<Vec<Vec<Lanes>>> {
        self.tiles().map(|_| filled(Lanes::default(), self.n_rows(), WHAT)).collect()
    }

    /// The scores of `coefficients`, which are listed by node and then by feature.
    pub fn score(&self, coefficients: &[f64], rescaling: bool, poll: Poll) -> Result<Scores> {
        let (data, width) = (self.data, self.width());
        check_length("coefficients", coefficients.len(), data.n_nodes * width)?;
        let mut tables = self.blank_tables()?;
        for (table, nodes) in tables.iter_mut().zip(self.tiles()) {
            self.for_each_part(|row, feature, size| {
                for (sum, node) in table[row].0.iter_mut().zip(nodes.clone()) {
                    *sum += size * coefficients[node * width + feature];
                }
            });
        }
        let chunks = self.chunks();
        let count = (data.time.len() * self.knots.len() / 20_000).clamp(1, MOST_RUNS);
        let groups = Vec::from_iter(chunks.chunks(chunks.len().div_ceil(count).max(1)));
        let runs = share_out(groups.iter().map(|_| 1 << 32), data.threads, poll, |run, watch| {
            self.run(groups[run.start], &tables, rescaling, watch)
        })?;

        let mut scores = Scores {
            nodes: vec![0.0; data.n_nodes],
            windows: vec![0.0; data.windows.all.len()],
            gradient: filled(0.0, coefficients.len(), WHAT)?,
            rescaled: rescaling.then(|| self.join(&chunks, &runs)),
        };
        for (run, chunks) in runs.iter().zip(groups) {
            scores.nodes.iter_mut().zip(&run.nodes).for_each(|(sum, part)| *sum += part);
            scores.gradient.iter_mut().zip(&run.gradient).for_each(|(sum, part)| *sum += part);
            chunks.iter().zip(&run.chunks).for_each(|(c, part)| scores.windows[c.window] += part);
        }
        for value in scores.nodes.iter_mut().chain(&mut scores.windows).filter(|v| v.is_nan()) {
            *value = f64::NEG_INFINITY;
        }
        Ok(scores)
    }

    fn run(
        &self,
        chunks: &[Chunk],
        tables: &[Vec<Lanes>],
        rescaling: bool,
        watch: &mut Watch,
    ) -> Result<Run> {
        let (n, width) = (self.data.n_nodes, self.width());
        let mut run = Run {
            nodes: vec![0.0; n],
            gradient: filled(0.0, n * width, WHAT)?,
            chunks: Vec::new(),
            masses: Vec::new(),
            events: Vec::new(),
        };
        let (mut slopes, mut corners) = (self.blank_tables()?, Vec::new());
        for chunk in chunks {
            self.list_corners(chunk, &mut corners)?;
            let (mut total, mut events) = (0.0, Vec::new());
            for ((table, slopes), nodes) in tables.iter().zip(&mut slopes).zip(self.tiles()) {
                watch.look()?;
                let share = self.data.windows.all[chunk.window].share;
                let sweep = Sweep { first: nodes.start, share, table, slopes };
                let (logarithms, masses) = sweep.over(&corners, rescaling.then_some(&mut events));
                for (lane, node) in nodes.enumerate() {
                    run.nodes[node] += logarithms[lane] - masses[lane];
                    total += logarithms[lane] - masses[lane];
                    run.masses.extend(rescaling.then_some(masses[lane]));
                }
            }
            run.chunks.push(total);
            run.events.extend(rescaling.then_some(events));
        }
        for (slopes, nodes) in slopes.iter().zip(self.tiles()) {
            self.for_each_part(|row, feature, size| {
                for (slope, node) in slopes[row].0.iter().zip(nodes.clone()) {
                    run.gradient[node * width + feature] += size * slope;
                }
            });
        }
        Ok(run)
    }

    /// The compensators from the start of each trial, out of those within each chunk.
    fn join(&self, chunks: &[Chunk], runs: &[Run]) -> (Vec<f64>, Vec<f64>) {
        let (data, n_trials) = (self.data, self.data.trials.len());
        let mut rescaled = vec![f64::NAN; data.time.len()];
        let mut totals = vec![0.0; data.n_nodes * n_trials];
        let parts = runs.iter().flat_map(|run| run.masses.chunks(data.n_nodes).zip(&run.events));
        for (chunk, (masses, events)) in chunks.iter().zip(parts) {
            let trial = data.windows.all[chunk.window].trial;
            for &(row, mass) in events {
                let node = data.node[row as usize] as usize;
                rescaled[row as usize] = totals[node * n_trials + trial] + mass;
            }
            (0..).zip(masses).for_each(|(node, mass)| totals[node * n_trials + trial] += mass);
        }
        (rescaled, totals)
    }

    /// The features just before each of `times`, in the trial that is given beside it.
    pub fn features(&self, trials: &[usize], times: &[f64], poll: Poll) -> Result<Vec<f64>> {
        let (data, width) = (self.data, self.width());
        check_length("trials", trials.len(), times.len())?;
        if let Some(trial) = trials.iter().find(|&&trial| trial >= data.trials.len()) {
            return Err(Error::invalid("trials", "those of the sample", trial));
        }
        let batches = share_out(times.iter().map(|_| 64), data.threads, poll, |batch, watch| {
            let mut all = filled(0.0, batch.len() * width, WHAT)?;
            for (probe, features) in batch.zip(all.chunks_mut(width.max(1))) {
                let (time, rows) = (data.clock.elapsed(times[probe]), data.rows_of(trials[probe]));
                let stop = rows.start + data.time[rows.clone()].partition_point(|&t| t < time);
                let lags = (rows.start..stop).rev().map(|row| (row, time - data.time[row]));
                for (row, lag) in lags.take_while(|&(_, lag)| lag <= self.reach) {
                    watch.tick()?;
                    let places = features[data.node[row] as usize..].iter_mut();
                    for (sum, kernel) in places.step_by(data.n_nodes).zip(self.kernels) {
                        *sum += kernel.density(lag - data.slack);
                    }
                }
                for (value, rate) in features.iter_mut().rev().zip(self.rates.iter().rev()) {
                    *value = rate.value(times[probe])?;
                }
            }
            Ok(all)
        })?;
        Ok(batches.concat())
    }
}
