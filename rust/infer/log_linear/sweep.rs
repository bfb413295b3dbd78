//! One pass over the corners of a chunk, for eight nodes at once.
//!
//! The derivative by a coefficient is the integral of its feature against the residual: the events
//! less the intensity. By parts, that is a sum over the feature's corners of its jumps times the
//! residual so far, and of its bends times the integral of that. So one pass gives the gradient.

use super::corners::{Change, Corner};
use crate::support::vectors::{exp, lanes, larger, with_vectors};

pub(super) const LANES: usize = 8;

type Vector = [f64; LANES];

/// A row of a table, on a cache line of its own.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Lanes(pub Vector);

/// Up to this rise of the input between corners, the series below is exact to rounding.
const GENTLE: f64 = 0.125;

/// After so many steps by that series, the intensity is worked out from the input again.
const REFRESH: u32 = 64;

/// `(exp(z) - 1 - z) / z^2`.
#[inline(always)]
fn series(z: f64) -> f64 {
    let (z2, line) = (z * z, |a: f64, b: f64| 1.0 / a + z * (1.0 / b));
    let high = line(720.0, 5_040.0) + z2 * (line(40_320.0, 362_880.0) + z2 * (1.0 / 3_628_800.0));
    (line(2.0, 6.0) + z2 * line(24.0, 120.0)) + (z2 * z2) * high
}

/// Inputs are kept where no intensity overflows or becomes subnormal.
#[inline(always)]
fn intensities(inputs: &Vector) -> Vector {
    lanes(|k| exp(-larger(-larger(inputs[k], -600.0), -690.0)))
}

/// The nodes from `first` on, in a window that has this `share` of events detected.
pub(super) struct Sweep<'a> {
    pub first: usize,
    pub share: f64,
    /// How much each row changes the input or its slope.
    pub table: &'a [Lanes],
    /// The derivatives by the entries of the table, which are added to.
    pub slopes: &'a mut [Lanes],
}

#[derive(Default)]
struct State {
    input: Vector,
    slope: Vector,
    /// `exp(input)`, for as many more steps as are `left`.
    intensity: Vector,
    left: u32,
    /// The compensator; that less the count; and the integral of the latter.
    mass: Vector,
    excess: Vector,
    area: Vector,
}

impl State {
    /// Moves on by `step`, with the intensity of each node counted `live` times.
    #[inline(always)]
    fn integrate(&mut self, step: f64, live: &Vector) {
        if self.left == 0 {
            (self.intensity, self.left) = (intensities(&self.input), REFRESH);
        }
        let (rise, from): (Vector, _) = (lanes(|k| self.slope[k] * step), self.intensity);
        // The means over the step of the intensity, and of the same times the share still to come.
        let mut weighted: Vector = lanes(|k| from[k] * series(rise[k]));
        let mut mean: Vector = lanes(|k| from[k] + rise[k] * weighted[k]);
        self.input = lanes(|k| self.input[k] + rise[k]);
        if rise.iter().fold(true, |all, rise| all & (rise.abs() <= GENTLE)) {
            (self.intensity, self.left) = (lanes(|k| from[k] + rise[k] * mean[k]), self.left - 1);
        } else {
            (self.intensity, self.left) = (intensities(&self.input), REFRESH);
            let inverse: Vector = lanes(|k| 1.0 / rise[k]);
            let pick =
                |k: usize, gentle, steep| if rise[k].abs() <= GENTLE { gentle } else { steep };
            mean = lanes(|k| pick(k, mean[k], (self.intensity[k] - from[k]) * inverse[k]));
            weighted = lanes(|k| pick(k, weighted[k], (mean[k] - from[k]) * inverse[k]));
        }
        let length: Vector = lanes(|k| live[k] * step);
        self.area = lanes(|k| self.area[k] + step * (self.excess[k] + length[k] * weighted[k]));
        self.excess = lanes(|k| self.excess[k] + length[k] * mean[k]);
        self.mass = lanes(|k| self.mass[k] + length[k] * mean[k]);
    }

    /// The same outside the chunk.
    #[inline(always)]
    fn pass(&mut self, step: f64) {
        self.input = lanes(|k| self.input[k] + self.slope[k] * step);
        self.area = lanes(|k| self.area[k] + self.excess[k] * step);
    }
}

impl Sweep<'_> {
    /// The sum of the log-intensities at each node's events, and its compensator. `events` is
    /// given the row of each and the compensator up to it.
    pub fn over(
        self,
        corners: &[Corner],
        mut events: Option<&mut Vec<(u32, f64)>>,
    ) -> (Vector, Vector) {
        let (Self { first, share, table, slopes }, mut sums) = (self, ([0.0; LANES], [0.0; LANES]));
        with_vectors(
            #[inline(always)]
            || {
                let (mut state, mut logarithms) = (State::default(), [0.0; LANES]);
                let (mut now, mut is_open) = (corners[0].0, false);
                let (mut live, mut gates) = ([share; LANES], [0i32; LANES]);
                let lane_of = |node: u32| (node as usize).checked_sub(first).filter(|&k| k < LANES);
                for &(time, change) in corners {
                    let step = time - std::mem::replace(&mut now, time);
                    match is_open {
                        true if step > 0.0 => state.integrate(step, &live),
                        true => {}
                        false => state.pass(step),
                    }
                    let State { input, slope, excess, area, left, mass, .. } = &mut state;
                    match change {
                        Change::Bend { row } => {
                            let (by, sum) = (&table[row as usize].0, &mut slopes[row as usize].0);
                            *slope = lanes(|k| slope[k] + by[k]);
                            *sum = lanes(|k| sum[k] - area[k]);
                        }
                        Change::Jump { row } => {
                            let (by, sum) = (&table[row as usize].0, &mut slopes[row as usize].0);
                            (*input, *left) = (lanes(|k| input[k] + by[k]), 0);
                            *sum = lanes(|k| sum[k] + excess[k]);
                        }
                        Change::Rate { row, jump, bend } => {
                            let (by, sum) = (&table[row as usize].0, &mut slopes[row as usize].0);
                            (*input, *left) = (lanes(|k| input[k] + jump * by[k]), 0);
                            *slope = lanes(|k| slope[k] + bend * by[k]);
                            *sum = lanes(|k| sum[k] + jump * excess[k] - bend * area[k]);
                        }
                        Change::Event { node, row } => {
                            let Some(lane) = lane_of(node) else { continue };
                            let own: Vector = lanes(|k| f64::from(k == lane));
                            logarithms = lanes(|k| logarithms[k] + own[k] * input[k]);
                            *excess = lanes(|k| excess[k] - own[k]);
                            if let Some(events) = &mut events {
                                let copy = *mass;
                                events.push((row, copy[lane]));
                            }
                        }
                        Change::Gate { node, opens } => {
                            let Some(lane) = lane_of(node) else { continue };
                            gates[lane] += if opens { -1 } else { 1 };
                            live = lanes(|k| if gates[k] == 0 { share } else { 0.0 });
                        }
                        Change::Edge { opens } => is_open = opens,
                    }
                }
                sums = (logarithms, state.mass);
            },
        );
        sums
    }
}
