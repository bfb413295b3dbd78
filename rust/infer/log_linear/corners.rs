//! The times at which features jump or bend, listed a short chunk of the record at a time.
//!
//! A sweep starts afresh in each chunk, so neither its memory nor its rounding grows with the record.

use std::ops::Range;

use super::LogLinear;
use crate::kernel::{Curve, Kernel, Shape};
use crate::rate::{Position, Timeline};
use crate::support::error::{Error, Result};
use crate::support::memory::reserve;

/// A chunk lasts this many reaches, as the events within one reach before it are listed again.
const REACHES: f64 = 8.0;
const FEWEST_EVENTS: usize = 32;
const MOST_SEGMENTS: u64 = 1024;

/// A lag at which some kernels jump, or at which some bend.
pub(super) struct Knot {
    pub lag: f64,
    pub jumps: bool,
    /// The kernels, and by how much the height or the slope of each changes.
    pub sizes: Vec<(usize, f64)>,
}

pub(super) fn knots(kernels: &[Kernel]) -> Result<Vec<Knot>> {
    let mut changes = Vec::new();
    for (index, kernel) in kernels.iter().enumerate() {
        let lines: Vec<_> = match kernel.shape() {
            Shape::Histogram(bins) => {
                bins.bins().map(|(a, b, height)| [a, b, height, height]).collect()
            }
            Shape::Curve(Curve::Table(table)) => table.lines().collect(),
            _ => return Err(Error::invalid("kernels", "made of straight lines", "a curve")),
        };
        let closing = lines.last().map(|line| [line[1], f64::INFINITY, 0.0, 0.0]);
        let (mut height, mut slope) = (0.0, 0.0);
        for [start, end, from, to] in lines.into_iter().chain(closing) {
            let (lag, new) = (kernel.delay() + start, (to - from) / (end - start));
            changes.extend([(lag, true, index, from - height), (lag, false, index, new - slope)]);
            (height, slope) = (to, new);
        }
    }
    changes.retain(|change| change.3 != 0.0);
    changes.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    let knot = |same: &[(f64, bool, usize, f64)]| Knot {
        lag: same[0].0,
        jumps: same[0].1,
        sizes: same.iter().map(|change| (change.2, change.3)).collect(),
    };
    Ok(changes.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).map(knot).collect())
}

/// A part of a window.
pub(super) struct Chunk {
    pub window: usize,
    times: Range<f64>,
    /// The events within it.
    own: Range<usize>,
    /// Those that can act within it.
    acting: Range<usize>,
}

#[derive(Clone, Copy)]
pub(super) enum Change {
    /// The input of every node jumps, or bends, by a row of the table.
    Jump {
        row: u32,
    },
    Bend {
        row: u32,
    },
    /// The same for a rate, whose sizes are not in the table.
    Rate {
        row: u32,
        jump: f64,
        bend: f64,
    },
    /// A scored event.
    Event {
        node: u32,
        row: u32,
    },
    /// A node's refractory time begins or ends.
    Gate {
        node: u32,
        opens: bool,
    },
    /// The chunk begins or ends.
    Edge {
        opens: bool,
    },
}

/// A change, at a time since the start of its chunk.
pub(super) type Corner = (f64, Change);

impl LogLinear<'_> {
    pub(super) fn chunks(&self) -> Vec<Chunk> {
        let (data, mut chunks) = (self.data, Vec::new());
        for (index, window) in data.windows.all.iter().enumerate() {
            let rows = data.rows_of(window.trial);
            let times = &data.time[rows.clone()];
            let before = |time: f64| rows.start + times.partition_point(|&t| t < time);
            let through = |time: f64| rows.start + times.partition_point(|&t| t <= time);
            let mut start = window.start;
            loop {
                let later = times.get(before(start) - rows.start + FEWEST_EVENTS);
                let mut end = later.map_or(f64::INFINITY, |t| t.max(start + REACHES * self.reach));
                for timeline in &self.timelines {
                    let far = Position(timeline.position(start).0 + MOST_SEGMENTS);
                    end = end.min(timeline.segment(far).start);
                }
                end = end.max(start.next_up()).min(window.end);
                let holds_end =
                    end == window.end && data.windows.holding(window.trial, end) == Some(index);
                chunks.push(Chunk {
                    window: index,
                    times: start..end,
                    own: before(start)..if holds_end { through(end) } else { before(end) },
                    acting: before(start - self.reach)..before(end),
                });
                if end == window.end {
                    break;
                }
                start = end;
            }
        }
        chunks
    }

    /// Every feature starts at 0 and ends at 0. At one time, an event sees a rate's new value, and
    /// a kernel's old one.
    pub(super) fn list_corners(&self, chunk: &Chunk, corners: &mut Vec<Corner>) -> Result<()> {
        let (data, Range { start, end }) = (self.data, chunk.times.clone());
        let since = |row: usize| data.time[row] - start;
        corners.clear();
        reserve(corners, chunk.acting.len() * (self.knots.len() + 3), "the corners of inputs")?;
        corners.push((0.0, Change::Edge { opens: true }));
        let mut closing = vec![(end - start, Change::Edge { opens: false })];
        for (row, timeline) in (data.n_nodes * self.knots.len()..).zip(&self.timelines) {
            closing.extend(list_rate(timeline, row as u32, start..end, corners));
        }
        for row in chunk.own.clone().filter(|&row| data.is_scored(row)) {
            corners.push((since(row), Change::Event { node: data.node[row], row: row as u32 }));
        }
        for (position, knot) in self.knots.iter().enumerate() {
            // A lag that rounding has put just past a corner counts as on it.
            let lag = knot.lag + if knot.lag > 0.0 && knot.jumps { data.slack } else { 0.0 };
            corners.extend(chunk.acting.clone().map(|event| {
                let row = (data.node[event] as usize * self.knots.len() + position) as u32;
                (
                    since(event) + lag,
                    if knot.jumps { Change::Jump { row } } else { Change::Bend { row } },
                )
            }));
        }
        for (lag, opens) in [(0.0, false), (self.refractory, true)] {
            let events = chunk.acting.clone().filter(|_| self.refractory > 0.0);
            corners.extend(
                events.map(|e| (since(e) + lag, Change::Gate { node: data.node[e], opens })),
            );
        }
        corners.extend(closing);
        // The sort is stable, and merges the runs that are in order already.
        corners.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(())
    }
}

/// Lists the corners of a rate within `times`, and returns the one that takes it back to 0.
fn list_rate(
    timeline: &Timeline,
    row: u32,
    times: Range<f64>,
    corners: &mut Vec<Corner>,
) -> Option<Corner> {
    let (mut height, mut slope, length) = (0.0, 0.0, times.end - times.start);
    for position in timeline.position(times.start).0.. {
        let segment = timeline.segment(Position(position));
        let (from, to) = (segment.start.max(times.start), segment.end.min(times.end));
        // A line this steep would leave more rounding in the sums than it has area.
        let is_sheer = segment.end - segment.start < 1e-8 * length;
        let (value, new) = match is_sheer {
            true => (segment.from.midpoint(segment.to), 0.0),
            false => (segment.value(from), segment.slope()),
        };
        if (value, new) != (height, slope) {
            let change = Change::Rate { row, jump: value - height, bend: new - slope };
            corners.push((from - times.start, change));
        }
        (height, slope) = (if is_sheer { value } else { segment.value(to) }, new);
        if segment.end > times.end {
            break;
        }
    }
    ((height, slope) != (0.0, 0.0))
        .then_some((length, Change::Rate { row, jump: -height, bend: -slope }))
}
