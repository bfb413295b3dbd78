//! The edges of one connection, from the side of their source. **None may ever change.**

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::bundles::Bundles;
use super::shares::{Shares, binomial};
use super::{Batch, Distribution};
use crate::graph::Graph;
use crate::support::error::{Error, Must, Result};
use crate::support::memory::prefetch;
use crate::support::random::derive;

/// A part is the least power of two of targets, from the first of these on, that gets the second
/// as its mean number of edges from a source.
const SMALLEST_PART: u64 = 256;
const EDGES_PER_BUNDLE: f64 = 128.0;

const MOST_EDGES: f64 = 1e14;

/// Who is connected to whom.
#[derive(Clone, Debug)]
pub enum Rule {
    /// Each pair has one edge with this probability.
    Probability(f64),
    /// Each target draws this many sources, with replacement.
    Indegree(u64),
    /// Each source draws this many targets, with replacement.
    Outdegree(u64),
    /// This many pairs are drawn, with replacement.
    Total(u64),
    /// The edges of a graph, whose weights multiply those drawn and whose delays add to them.
    Graph(Arc<Graph>),
}

/// What each of a projection's random streams is for.
#[derive(Clone, Copy)]
pub(super) enum Use {
    Sources,
    Counts,
    Targets,
    Weights,
    Delays,
}

/// The edges from one population to another.
#[derive(Debug)]
pub(in crate::circuit) struct Projection {
    rule: Rule,
    sources: u64,
    targets: u64,
    /// Whether the two populations are one, and no neuron may be its own target.
    pub(super) skips_self: bool,
    keys: [u64; 5],
    pub(super) weight: Distribution,
    pub(super) delay: Distribution,
    /// The targets in each part but the last.
    part: u64,
    /// The sources for each row of `firsts`: a power of two, which has no effect on the edges.
    pub stride: u64,
    /// For an in-degree or a total, the number of the first edge of every `stride`-th source.
    firsts: OnceLock<Vec<u64>>,
}

impl Projection {
    pub fn new(
        rule: Rule,
        (sources, targets): (u64, u64),
        skips_self: bool,
        (weight, delay): (Distribution, Distribution),
        key: u64,
    ) -> Result<Self> {
        let keys = std::array::from_fn(|index| derive(key, index as u64));
        let (part, stride, firsts) = (SMALLEST_PART, 1, OnceLock::new());
        let mut projection =
            Self { rule, sources, targets, skips_self, keys, weight, delay, part, stride, firsts };
        let name = match projection.rule {
            Rule::Probability(p) => Must::Probability.check("p", p).and(Ok("p"))?,
            Rule::Indegree(_) => "indegree",
            Rule::Outdegree(_) => "outdegree",
            Rule::Total(_) => "total",
            Rule::Graph(_) => return Ok(projection),
        };
        let edges = projection.expected_edges();
        if edges > MOST_EDGES {
            return Err(Error::invalid(
                name,
                "low enough for 1e14 edges",
                format_args!("{edges:e} edges"),
            ));
        }
        if edges > 0.0 && skips_self && targets == 1 {
            let expected = "0 for a single neuron that must not connect to itself";
            return Err(Error::invalid(name, expected, edges));
        }
        let density = edges / (sources as f64 * targets as f64);
        while projection.part < targets && density * (projection.part as f64) < EDGES_PER_BUNDLE {
            projection.part *= 2;
        }
        Ok(projection)
    }

    /// The mean number of edges; for a procedural graph, a bound on it.
    pub fn expected_edges(&self) -> f64 {
        let (sources, targets) = (self.sources as f64, self.targets as f64);
        match &self.rule {
            Rule::Probability(p) => p * sources * (targets - f64::from(self.skips_self)),
            Rule::Indegree(degree) => *degree as f64 * targets,
            Rule::Outdegree(degree) => *degree as f64 * sources,
            Rule::Total(total) => *total as f64,
            Rule::Graph(graph) => match &**graph {
                Graph::Stored(stored) => stored.targets().len() as f64,
                _ => graph.strength_bound() * sources,
            },
        }
    }

    /// The same for one source.
    pub fn expected_degree(&self) -> f64 {
        self.expected_edges() / self.sources as f64
    }

    /// The entries of the table of shares, at a stride of 1.
    pub fn table_size(&self) -> u64 {
        self.columns() * self.sources
    }

    /// The ways in which edges are shared out among the sources.
    fn columns(&self) -> u64 {
        match self.rule {
            Rule::Indegree(_) => self.targets.div_ceil(self.part),
            Rule::Total(_) => 1,
            _ => 0,
        }
    }

    pub(super) fn key(&self, purpose: Use, source: u64, part: u64) -> u64 {
        derive(derive(self.keys[purpose as usize], source), part)
    }

    /// The first target of `part`, and the number of its targets.
    pub(super) fn extent(&self, part: u64) -> (u64, u64) {
        (part * self.part, self.part.min(self.targets - part * self.part))
    }

    /// The numbers of the edges that fall to `source`: among all for a total, and among those into
    /// part number `column` for an in-degree.
    pub(super) fn share(&self, source: u64, column: u64) -> Range<u64> {
        // Under an in-degree, a target that must skip itself picks among one source fewer.
        let skips = self.skips_self && matches!(self.rule, Rule::Indegree(_));
        let (sources, columns, stride) =
            (self.sources - u64::from(skips), self.columns(), self.stride);
        if source >= sources {
            return 0..0;
        }
        let shares =
            |column| Shares { key: self.key(Use::Sources, 0, column), before: |place| place };
        let place =
            |source: u64, column: u64| (source.div_ceil(stride) * columns + column) as usize;
        let firsts = self.firsts.get_or_init(|| {
            let mut firsts = vec![0; place(sources, columns)];
            for column in 0..columns {
                let edges = match self.rule {
                    Rule::Indegree(degree) => degree * self.extent(column).1,
                    _ => self.expected_edges() as u64,
                };
                shares(column).walk(
                    0..sources,
                    0..edges,
                    &(0..sources),
                    stride,
                    &mut |first, own| {
                        firsts[place(first + 1, column)] = own.end;
                    },
                );
            }
            firsts
        });
        let first = source & !(stride - 1);
        let mut found = firsts[place(first, column)]..firsts[place(first + 1, column)];
        let (group, wanted) = (first..sources.min(first + stride), source..source + 1);
        shares(column).walk(group, found.clone(), &wanted, 1, &mut |_, own| found = own);
        found
    }

    /// Starts to fetch the shares of `source`, which is about to be visited.
    pub fn expect(&self, source: u64) {
        let row = (source >> self.stride.trailing_zeros()) * self.columns();
        let rows =
            self.firsts.get().and_then(|firsts| firsts.get(row as usize..)).unwrap_or_default();
        rows.iter().take(2 * self.columns() as usize + 7).step_by(8).take(4).for_each(prefetch);
    }

    /// The targets of `part` that `source` may have, and the first that it passes over.
    pub(super) fn choices(&self, source: u64, part: u64) -> (u64, u32) {
        let (first, size) = self.extent(part);
        match self.skips_self && (first..first + size).contains(&source) {
            true => (size - 1, source as u32),
            false => (size, u32::MAX),
        }
    }

    /// Under a probability, the edges from `source` into `part`.
    pub(super) fn hits(&self, source: u64, part: u64, p: f64) -> u64 {
        binomial(self.choices(source, part).0, p, self.key(Use::Counts, source, part))
    }

    /// The number of edges out of `sources`, if it is not [`Self::expected_edges`] for all of them.
    pub fn count(&self, sources: Range<u64>) -> Option<u64> {
        let parts = 0..self.targets.div_ceil(self.part);
        let degree = |source, p| parts.clone().map(|part| self.hits(source, part, p)).sum::<u64>();
        match &self.rule {
            Rule::Probability(p) => Some(sources.map(|source| degree(source, *p)).sum()),
            Rule::Graph(graph) => {
                let known = sources.start..sources.end.min(graph.n_nodes());
                Some(known.map(|source| graph.degree(source)).sum())
            }
            _ => None,
        }
    }

    /// Calls `visit` with all the edges from `source` into `wanted`, and perhaps with others.
    ///
    /// Their order does not depend on `wanted`.
    pub fn visit(
        &self,
        source: u64,
        wanted: Range<u64>,
        batch: &mut Batch,
        visit: &mut dyn FnMut(&Batch),
    ) {
        let mut bundles = Bundles::new(self, source, batch, visit);
        self.make(source, wanted, &mut bundles);
        bundles.send();
    }

    fn make(&self, source: u64, wanted: Range<u64>, out: &mut Bundles) {
        let shift = self.part.trailing_zeros();
        let parts = wanted.start >> shift..(wanted.end + self.part - 1) >> shift;
        let degree = match &self.rule {
            Rule::Graph(graph) => return out.follow(graph, wanted),
            Rule::Probability(p) => return parts.for_each(|part| out.distinct(part, *p)),
            Rule::Indegree(degree) => return parts.for_each(|part| out.drawn_by(part, *degree)),
            Rule::Outdegree(degree) => *degree,
            Rule::Total(_) => {
                let own = self.share(source, 0);
                own.end - own.start
            }
        };
        let before = |part: u64| {
            let first = (part * self.part).min(self.targets);
            first - u64::from(self.skips_self && source < first)
        };
        let shares = Shares { key: self.key(Use::Counts, source, 0), before };
        let all = 0..self.targets.div_ceil(self.part);
        shares.walk(all, 0..degree, &parts, 1, &mut |part, own| {
            out.uniform(part, own.end - own.start)
        });
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn edges(projection: &Projection, source: u64, wanted: Range<u64>) -> Vec<(u32, f64, f64)> {
        let mut all = Vec::new();
        projection.visit(source, wanted.clone(), &mut Batch::default(), &mut |batch| {
            all.extend(batch.edges().filter(|edge| wanted.contains(&edge.0.into())));
        });
        all
    }

    proptest! {
        #![proptest_config(crate::support::random::seeded_cases(64))]

        #[test]
        fn edges_depend_on_neither_the_stride_nor_the_other_targets(
            rule in 0usize..4, size in 2u64..1100, degree in 0u64..700, skips_self: bool, key: u64,
        ) {
            let rules = [
                Rule::Probability(degree as f64 / 699.0),
                Rule::Indegree(degree),
                Rule::Outdegree(degree),
                Rule::Total(degree * size),
            ];
            let law = Distribution::normal(1.0, 1.0).unwrap();
            let make = || {
                let laws = (law.clone(), law.clone());
                Projection::new(rules[rule].clone(), (size, size), skips_self, laws, key).unwrap()
            };
            let (source, cut) = (key % size, (key >> 32) % size);
            let mut whole = edges(&make(), source, 0..size);
            prop_assert!(!skips_self || whole.iter().all(|edge| u64::from(edge.0) != source));
            whole.retain(|edge| u64::from(edge.0) >= cut);
            prop_assert_eq!(edges(&Projection { stride: 8, ..make() }, source, cut..size), whole);
        }
    }
}
