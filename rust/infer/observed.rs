//! Observed events, indexed by the nodes that they reach.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

use super::sharing::{Poll, Watch};
use super::windows::{Window, Windows};
use crate::graph::Graph;
use crate::hawkes::Hawkes;
use crate::support::clock::Clock;
use crate::support::error::{Error, Must, Result, check_length, show};
use crate::support::memory::{filled, reserve};

/// Lists of arrivals are kept between evaluations if they have no more entries than this in all.
const KEPT: u64 = 30_000_000;

const WHAT: &str = "indexing the events by the nodes that they reach";

/// Events, a trial after the other and in time order within each, and where they are scored.
#[derive(Clone, Debug, Default)]
pub struct Sample {
    /// When each happened.
    pub time: Vec<f64>,
    /// Where.
    pub node: Vec<i64>,
    /// Its mark. It may be empty if marks have no effect.
    pub mark: Vec<f64>,
    /// The row at which each trial ends.
    pub trials: Vec<usize>,
    /// Earlier events excite, but are not scored.
    pub start: f64,
    /// The end of the window.
    pub end: f64,
}

/// Items grouped by node.
struct Lists<T> {
    offsets: Vec<usize>,
    items: Vec<T>,
}

impl<T: Copy + Default> Lists<T> {
    /// A counting sort of the pairs of node and item that `walk` gives, each time it is called.
    fn new(
        n_nodes: usize,
        mut walk: impl FnMut(&mut dyn FnMut(usize, T)) -> Result<()>,
    ) -> Result<Self> {
        let mut offsets = filled(0, n_nodes + 2, WHAT)?;
        walk(&mut |node, _| offsets[node + 2] += 1)?;
        (1..offsets.len()).for_each(|node| offsets[node] += offsets[node - 1]);
        let mut items = filled(T::default(), offsets[n_nodes + 1], WHAT)?;
        walk(&mut |node, item| {
            items[offsets[node + 1]] = item;
            offsets[node + 1] += 1;
        })?;
        Ok(Self { offsets, items })
    }

    fn range(&self, node: usize) -> Range<usize> {
        self.offsets[node]..self.offsets[node + 1]
    }

    fn of(&self, node: usize) -> &[T] {
        &self.items[self.range(node)]
    }
}

/// The edges of a coupling whose source has an event, by target and then by source.
pub(super) struct Wiring {
    sources: Lists<u32>,
    /// Empty if all are 1.
    pub weights: Vec<f64>,
}

impl Wiring {
    fn new(graph: &Graph, active: &[u32], watch: &mut Watch) -> Result<Self> {
        let n_nodes = graph.n_nodes() as usize;
        let sources = Lists::new(n_nodes, |add| {
            active.iter().try_for_each(|&source| {
                graph.for_each_child(source.into(), |target, _| add(target as usize, source));
                watch.tick()
            })
        })?;
        let mut weights = Vec::new();
        for target in (0..n_nodes).filter(|_| !graph.is_unweighted()) {
            let weight = |&source: &u32| graph.edge(source.into(), target as u64).unwrap_or(0.0);
            weights.extend(sources.of(target).iter().map(weight));
        }
        Ok(Self { sources, weights })
    }

    pub fn edges_into(&self, target: usize) -> Range<usize> {
        self.sources.range(target)
    }

    /// The source of every edge.
    pub fn sources(&self) -> &[u32] {
        &self.sources.items
    }
}

/// An event that reaches a node, along one of the edges into it.
#[derive(Clone, Copy)]
pub(super) struct Arrival {
    pub event: u32,
    pub edge: u32,
}

/// A [`Sample`] made ready for models that have the same graphs.
pub struct Observed {
    pub(super) n_nodes: usize,
    pub(super) clock: Clock,
    /// Elapsed since the start, as the end is.
    pub(super) time: Vec<f64>,
    pub(super) end: f64,
    pub(super) node: Vec<u32>,
    pub(super) mark: Vec<f64>,
    pub(super) trials: Vec<usize>,
    pub(super) windows: Windows,
    /// Covers the rounding of the times, so that a lag on a corner of a kernel is treated alike
    /// wherever the origin of time is.
    pub(super) slack: f64,
    pub(super) wirings: Vec<Wiring>,
    /// The events and arrivals of each node.
    pub(super) costs: Vec<u64>,
    pub(super) threads: usize,
    pub(super) memory: f64,
    by_node: Lists<u32>,
    /// Whether each event is scored, and the rows of those by node. `None` if all are.
    scored: Option<(Vec<bool>, Lists<u32>)>,
    /// By node and then by coupling. Empty if they are not kept.
    kept: Vec<OnceLock<Vec<Arrival>>>,
}

impl Observed {
    /// Indexes `sample` for the graphs of `model`, in at most `memory` bytes.
    pub fn new(
        model: &Hawkes,
        sample: Sample,
        threads: usize,
        memory: f64,
        poll: Poll,
    ) -> Result<Self> {
        check(&sample, model.n_nodes)?;
        let fits = |bytes: f64| match bytes > memory {
            true => Err(Error::TooLarge { what: WHAT.into(), bytes }),
            false => Ok(()),
        };
        let by_nodes = 8.0 * model.n_nodes as f64 * (3 + 2 * model.couplings.len()) as f64;
        fits(by_nodes)?;
        crate::graph::check_node_count("nodes", model.n_nodes, u32::MAX.into())?;
        let n_nodes = model.n_nodes as usize;
        let node = Vec::from_iter(sample.node.iter().map(|&node| node as u32));
        let by_node = Lists::new(n_nodes, |add| {
            (0..).zip(&node).for_each(|(event, &node)| add(node as usize, event));
            Ok(())
        })?;
        let count = |node: u32| by_node.range(node as usize).len() as u64;
        let active = Vec::from_iter((0..n_nodes as u32).filter(|&node| count(node) > 0));
        let degrees =
            model.couplings.iter().flat_map(|c| active.iter().map(|&n| c.graph.degree(n.into())));
        fits(by_nodes + 4.0 * degrees.map(|degree| degree as f64).sum::<f64>())?;
        let mut watch = Watch::alone(poll);
        let wirings = model.couplings.iter().map(|c| Wiring::new(&c.graph, &active, &mut watch));
        let wirings = wirings.collect::<Result<Vec<_>>>()?;
        let cost = |node: usize| {
            let sources = wirings.iter().flat_map(|wiring| wiring.sources.of(node));
            count(node as u32) + sources.map(|&source| count(source)).sum::<u64>()
        };

        let Sample { mut time, mark, trials, start, end, .. } = sample;
        let largest = time.iter().fold(0.0, |most: f64, time| most.max(time.abs()));
        let clock = Clock { origin: start };
        time.iter_mut().for_each(|time| *time = clock.elapsed(*time));
        let length = Must::NonNegative.check("end - start", clock.elapsed(end))?;
        let windows = (0..trials.len()).map(|trial| Window { trial, start, end, share: 1.0 });
        let scored = time.iter().map(|time| (0.0..=length).contains(time)).collect();
        Self {
            end: length,
            windows: Windows::default(),
            scored: None,
            slack: 4.0 * f64::EPSILON * largest.max(start.abs()),
            costs: (0..n_nodes).map(cost).collect(),
            threads: threads.max(1),
            kept: Vec::new(),
            n_nodes,
            clock,
            time,
            node,
            mark,
            trials,
            wirings,
            memory,
            by_node,
        }
        .within(windows, scored)
    }

    /// Scores only these `windows`, which lie from the start to the end, by trial and in order; and
    /// only the events that are marked as `scored`, which lie in them. All events still excite.
    pub fn within(
        mut self,
        windows: impl IntoIterator<Item = Window>,
        scored: Vec<bool>,
    ) -> Result<Self> {
        check_length("scored", scored.len(), self.time.len())?;
        self.windows = Windows::new(windows, self.trials.len(), self.clock, self.end)?;
        self.scored = None;
        if scored.contains(&false) {
            let by_node = Lists::new(self.n_nodes, |add| {
                let rows = (0..).zip(&self.node).zip(&scored).filter(|row| *row.1);
                rows.for_each(|((event, &node), _)| add(node as usize, event));
                Ok(())
            })?;
            self.scored = Some((scored, by_node));
        }
        Ok(self)
    }

    /// Prepares for many evaluations, at the cost of up to a few hundred megabytes.
    pub fn reused(mut self) -> Self {
        let lists = self.n_nodes * self.wirings.len();
        if self.cost() + 4 * lists as u64 <= KEPT {
            self.kept.resize_with(lists, OnceLock::new);
        }
        self
    }

    /// The number of events, and of times that one reaches a node.
    pub fn cost(&self) -> u64 {
        self.costs.iter().sum()
    }

    /// The rows of the events of `node`.
    pub(super) fn events_of(&self, node: usize) -> &[u32] {
        self.by_node.of(node)
    }

    /// The same, but only those that are scored.
    pub(super) fn scored_of(&self, node: usize) -> &[u32] {
        self.scored.as_ref().map_or(&self.by_node, |scored| &scored.1).of(node)
    }

    pub(super) fn is_scored(&self, row: usize) -> bool {
        self.scored.as_ref().is_none_or(|scored| scored.0[row])
    }

    #[inline]
    pub(super) fn trial_of(&self, row: usize) -> usize {
        self.trials.partition_point(|&stop| stop <= row)
    }

    pub(super) fn rows_of(&self, trial: usize) -> Range<usize> {
        trial.checked_sub(1).map_or(0, |before| self.trials[before])..self.trials[trial]
    }

    /// The events that reach `node` through a coupling, in the order of their rows.
    pub(super) fn arrivals(&self, node: usize, coupling: usize) -> Result<Cow<'_, [Arrival]>> {
        let kept = self.kept.get(node * self.wirings.len() + coupling);
        if let Some(arrivals) = kept.and_then(OnceLock::get) {
            return Ok(arrivals.into());
        }
        let lists =
            self.wirings[coupling].sources.of(node).iter().map(|&s| self.events_of(s as usize));
        let mut arrivals = Vec::new();
        reserve(&mut arrivals, lists.clone().map(<[u32]>::len).sum(), WHAT)?;
        for (edge, events) in (0..).zip(lists) {
            arrivals.extend(events.iter().map(|&event| Arrival { event, edge }));
        }
        arrivals.sort_by_key(|arrival| arrival.event);
        Ok(match kept {
            Some(kept) => kept.get_or_init(|| arrivals).into(),
            None => arrivals.into(),
        })
    }
}

fn check(Sample { time, node, trials, start, end, .. }: &Sample, n_nodes: u64) -> Result<()> {
    Must::Finite.check("start", *start)?;
    Must::Finite.check("end", *end)?;
    check_length("node", node.len(), time.len())?;
    if time.len() > u32::MAX as usize {
        return Err(Error::invalid("the number of events", "below 2^32", time.len()));
    }
    if let Some(node) = node.iter().find(|&&node| node as u64 >= n_nodes) {
        return Err(Error::invalid("node", format_args!("below {n_nodes}"), node));
    }
    if let Some(&time) = time.iter().find(|time| !time.is_finite()) {
        return Err(Error::invalid("time", "finite", show(time)));
    }
    let firsts = [&0].into_iter().chain(trials);
    let mut trials_in_order = firsts.zip(trials).map(|(&first, &stop)| time.get(first..stop));
    if trials.last() != Some(&time.len())
        || !trials_in_order.all(|t| t.is_some_and(<[f64]>::is_sorted))
    {
        return Err(Error::invalid("trials", "the ends of runs of ordered times", "others"));
    }
    Ok(())
}
