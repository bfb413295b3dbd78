//! Looking over a step for what the solver cannot see: it samples the equations at a few points.
//!
//! Interval arithmetic along the path splits the step into pieces on which no switch or condition
//! changes and every bend is gentle. Mostly the whole step is one such piece. The first change ends
//! the step, at the very float. Where bends were sharp, the equations are sampled on every piece,
//! and the step ends where the path stops solving them.

use super::system::System;
use crate::jump::ode::{Ode, Solver, Tolerances, first_float};
use crate::jump::program::{self, Operation};
use crate::jump::{EARLIEST, Function, Interval, Path};

/// The share of a step below which a piece is judged by its end alone.
const FINEST: f64 = 1e-13;

/// Arithmetic can never tell `x > y` while both move as one, so that share doubles after so many.
const PATIENCE: u32 = 8;

/// After so many clear pieces a step ends, if it has added this share to the time.
const MOST_PIECES: u32 = 256;
const HEADWAY: f64 = 1e-4;

/// The bounds that a step may spend on conditions that hold for less than its finest piece.
const BLIP_EFFORT: u32 = 96;

/// So many tolerances of defect are more than the path's own error can explain.
const DEFECT: f64 = 10.0;

/// A function this small, or as close to its limit, is flat.
const FLAT: f64 = 1e-30;

pub(super) enum Finding {
    Nothing,
    /// A switch or a condition changes at this time.
    Crossing(f64),
    /// The path is good up to `time`, and the next step should be no longer than `step`.
    Rough {
        time: f64,
        step: f64,
    },
}

/// Whether a few samples tell how a function runs, given bounds on its arguments and its value.
fn is_gentle(function: Function, a: Interval, b: Interval, value: Interval) -> bool {
    use Function::*;
    let width = |x: Interval| x.high - x.low;
    let within_twofold = |x: Interval| width(x) <= x.low.abs().min(x.high.abs());
    let beyond = |limit: f64| a.low > limit || a.high < -limit;
    if value.low == value.high || value.low.abs().max(value.high.abs()) < FLAT {
        return true;
    }
    match function {
        Divide => within_twofold(b),
        Sqrt | Log | Log2 | Log10 => a.high <= 8.0 * a.low,
        Log1p => 1.0 + a.high <= 8.0 * (1.0 + a.low),
        Power if width(b) == 0.0 && [1.0, 2.0, 3.0, 4.0].contains(&b.low) => true,
        Power => width(value) <= 8.0 * value.low.abs().min(value.high.abs()),
        Exp | ExpM1 | Sinh | Cosh => width(a) <= 2.0 || beyond(-FLAT.ln()),
        ExpRel => width(a) <= 2.0 || a.high < 0.0 && within_twofold(a) || a.low > -FLAT.ln(),
        Sin | Cos | Tan | Tanh => width(a) <= 1.5,
        Atan => width(a) <= 1.5 || within_twofold(a),
        Min | Max => a.high <= b.low || b.high <= a.low,
        Abs => a.low >= 0.0 || a.high <= 0.0,
        Modulo => (a.low / b.high).floor() == (a.high / b.low).floor(),
        If => !a.contains(0.0) || width(a) == 0.0,
        _ => true,
    }
}

impl System<'_> {
    /// Bounds the guards between two shares, which are at two times.
    fn enclose(&mut self, path: &Path, [from, to]: [f64; 2], times: [f64; 2]) {
        self.state.widen_time(times[0], times[1]);
        for &flow in &self.field.guarded_flows {
            self.state.ranges[self.field.flows[flow].0 as usize] = path.range(flow, from, to);
        }
        program::enclose(&self.field.guards, &mut self.state.ranges);
    }

    /// Whether these of the slots that step are sure to have kept their values.
    fn holds(&self, mut places: std::ops::Range<usize>) -> bool {
        places.all(|k| {
            let (range, held) = (self.state.ranges[self.field.stepping[k] as usize], self.held[k]);
            range == Interval::point(held) || held.is_nan()
        })
    }

    fn are_bends_gentle(&self) -> bool {
        self.field.bends.iter().all(|&Operation { function, arguments: [a, b, _], result }| {
            let [a, b, value] = [a, b, result].map(|slot| self.state.ranges[slot as usize]);
            is_gentle(function, a, b, value)
        })
    }

    /// The first float after `from` and up to `to` at which one of the first `watched` slots that
    /// step has changed, if one has at `to`.
    fn crossing(
        &mut self,
        path: &Path,
        length: f64,
        watched: usize,
        times: [f64; 2],
    ) -> Option<f64> {
        let mut has_changed = |time: f64| {
            self.enclose(path, [self.share(path, length, time); 2], [time; 2]);
            !self.holds(0..watched)
        };
        if times[1] <= times[0] || !has_changed(times[1]) {
            return None;
        }
        Some(first_float(times[0], times[1], has_changed).max(EARLIEST))
    }

    /// The first float between two times at which a condition has changed, though it may be back
    /// at the next, as `t % 24 < 1e-12` is. A switch so brief would not show, but a trigger does.
    fn blip(&mut self, path: &Path, length: f64, times: [f64; 2], effort: &mut u32) -> Option<f64> {
        let (mut pending, conditions) = (vec![times], self.field.n_conditions);
        while let Some([from, to]) = pending.pop().filter(|_| conditions > 0 && *effort > 0) {
            *effort -= 1;
            self.enclose(path, [from, to].map(|time| self.share(path, length, time)), [from, to]);
            if self.holds(0..conditions) {
                continue;
            }
            if to > from.next_up() {
                let middle = f64::from_bits(from.to_bits().midpoint(to.to_bits()));
                pending.extend([[middle, to], [from, middle]]);
            } else if let Some(time) = self.crossing(path, length, conditions, [from, to]) {
                return Some(time);
            }
        }
        None
    }

    /// Adds what the path misses of the equations between two shares to `defects`.
    fn add_defects(&mut self, path: &Path, length: f64, [from, to]: [f64; 2], defects: &mut [f64]) {
        let middle = from.midpoint(to);
        let values = Vec::from_iter((0..defects.len()).map(|i| path.at(i, middle)));
        let mut slopes = vec![0.0; values.len()];
        self.slopes(middle * length, &values, &mut slopes);
        for (i, defect) in defects.iter_mut().enumerate() {
            let missed = (length * slopes[i] - path.slope(i, middle)) * (to - from);
            *defect += if missed.is_finite() { missed } else { 0.0 };
        }
    }

    /// Looks over the step of `length` that `solver` has just left in `path`.
    pub(super) fn survey(
        &mut self,
        solver: &Solver,
        path: &Path,
        length: f64,
        tolerances: Tolerances,
    ) -> Finding {
        let field = self.field;
        if field.guards.is_empty() {
            return Finding::Nothing;
        }
        for &slot in &field.guarded_steady {
            self.state.ranges[slot as usize] = Interval::point(self.state.slots[slot as usize]);
        }
        let all = field.n_conditions + field.n_switches;
        let (watched, mut effort) = (self.n_watched(), BLIP_EFFORT);
        let end = self.time(path, length, 1.0);
        let (mut from, mut width, mut finest) = (0.0, 1.0, FINEST);
        let (mut clear, mut unclear, mut defects) = (0u32, 0u32, Vec::new());
        while from < 1.0 {
            let to = f64::min(from + width, 1.0);
            let times = [from, to].map(|share| self.time(path, length, share));
            self.enclose(path, [from, to], times);
            let holds = self.holds(0..watched);
            let is_gentle = self.are_bends_gentle() && self.holds(watched..all);
            if !(holds && is_gentle) && width > finest && times[1] > times[0].next_up() {
                if !is_gentle {
                    defects.resize(tolerances.absolute.len(), 0.0);
                }
                width /= 2.0;
                continue;
            }
            if !holds {
                let crossing = self.crossing(path, length, watched, times);
                if let Some(time) = crossing.or_else(|| self.blip(path, length, times, &mut effort))
                {
                    return Finding::Crossing(time);
                }
            }
            if !defects.is_empty() {
                self.add_defects(path, length, [from, to], &mut defects);
                let is_off = |(i, defect): (usize, &f64)| {
                    let allowed = DEFECT * tolerances.of(i, path.at(i, to));
                    defect.abs() > allowed * (1.0 + (to - from) * length * solver.damping(i))
                };
                if defects.iter().enumerate().any(is_off) {
                    return Finding::Rough { time: times[0], step: (to - from) * length };
                }
                // A stiff component soon forgets what it has missed.
                for (i, defect) in defects.iter_mut().enumerate() {
                    *defect /= 1.0 + (to - from) * length * solver.damping(i);
                }
            }
            if holds && is_gentle {
                clear += 1;
                if clear.is_multiple_of(MOST_PIECES) && to < 1.0 {
                    if times[1] - self.now >= HEADWAY * end {
                        return Finding::Rough { time: times[1], step: 2.0 * to * length };
                    }
                    finest *= 64.0;
                }
            } else {
                unclear += 1;
                finest *= if unclear.is_multiple_of(PATIENCE) { 2.0 } else { 1.0 };
            }
            (from, width) = (to, 2.0 * width);
        }
        Finding::Nothing
    }
}
