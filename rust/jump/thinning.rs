//! A jump process as a [`Process`]: rates under bounds, and flows that are solved a step ahead.

use super::state::ROUNDING;
use super::window::Window;
use super::{Form, Interval, Path, Solver, State, Stride};
use crate::loops::process::{Affected, Fired, Process};
use crate::piecewise::{Candidate, Piece};
use crate::support::clock::resolution;
use crate::support::error::{Error, Result};
use crate::support::random::Stream;
use crate::support::state::{Reader, Table, Writer, row};

const BOUNDS: Table<3> = Table("bounds", ["jump", "lower", "window"]);
const STEP: Table<3> = Table("step", ["start", "end", "length"]);

/// The step of the flows that holds the present. There is none while the path is empty.
#[derive(Default)]
struct Step {
    path: Path,
    start: f64,
    end: f64,
    length: f64,
}

impl Step {
    #[inline]
    fn share(&self, time: f64) -> f64 {
        ((time - self.start) / self.length).min(1.0)
    }
}

/// What is kept of a jump's last envelope.
#[derive(Clone, Copy)]
struct Outlook {
    /// The lower bound that goes with it.
    lower: f64,
    /// The length of the next window to try.
    window: f64,
}

pub(crate) struct Thinning {
    state: State,
    solver: Solver,
    step: Step,
    outlooks: Vec<Outlook>,
    /// The jumps whose envelopes end with the step.
    riding: Vec<usize>,
    /// Whether time passes in steps: there are flows, or triggers to look out for.
    stepped: bool,
}

impl Thinning {
    pub fn new(state: State) -> Self {
        let channels = &state.model.channels;
        let riding = (0..channels.len()).filter(|&jump| channels[jump].flowing).collect();
        Self {
            outlooks: vec![Outlook { lower: 0.0, window: 1.0 }; channels.len()],
            riding,
            stepped: state.n_flows() > 0 || state.model.has_drifting_rules(),
            solver: Solver::default(),
            step: Step::default(),
            state,
        }
    }

    #[inline]
    fn seek(&mut self, time: f64) {
        if self.step.path.is_empty() {
            return self.state.set_time(time);
        }
        let share = self.step.share(time);
        self.state.set_flows(time, |flow| self.step.path.at(flow, share));
    }

    /// Moves only as much of the state as `jump` reads.
    #[inline]
    fn seek_for(&mut self, jump: usize, time: f64) {
        self.state.set_time(time);
        if !self.step.path.is_empty() {
            self.state.set_flows_of(jump, &self.step.path, self.step.share(time));
        }
    }

    /// Solves the flows a step on from `step.end`, where the state is.
    fn take_step(&mut self) -> Result<()> {
        let Self { state, solver, step, .. } = self;
        let (now, corner) = (step.end, state.next_corner);
        let lengths = state.step_lengths(now);
        let Stride { length, cut } =
            state.stride(solver, &mut step.path, now, Form::Flows, lengths)?;
        let end = if length >= corner - now { corner } else { now + length };
        (step.start, step.end, step.length) = (now, end.min(cut), length);
        Ok(())
    }

    /// Names the jumps that triggers and corners have affected, and sets the flows off anew from
    /// `time` if they are `deflected` or may be.
    fn follow_up(&mut self, time: f64, deflected: bool, affected: &mut Affected) {
        if self.stepped && (deflected || !self.state.touched.is_empty()) {
            self.step.path.clear();
            self.step.end = time;
            affected.stale.extend(&self.riding);
        }
        for slot in self.state.touched.drain(..) {
            affected.stale.extend(self.state.model.readers(slot).iter().map(|&jump| jump as usize));
        }
    }

    fn awaits_step(&self) -> bool {
        self.state.n_flows() > 0 && self.step.path.is_empty()
    }
}

impl Process for Thinning {
    const SINGLE_PIECE: bool = true;

    fn bytes(&self) -> usize {
        self.state.bytes() + size_of_val(&*self.outlooks)
    }

    fn n_nodes(&self) -> usize {
        self.outlooks.len()
    }

    fn prepare(&mut self) -> Result<bool> {
        Ok(true)
    }

    #[inline]
    fn envelope(&mut self, jump: usize, now: f64) -> Result<impl Iterator<Item = Piece>> {
        let channel = &self.state.model.channels[jump];
        let (timed, flowing) = (channel.timed, channel.flowing);
        if !timed && !flowing {
            self.state.set_time(now);
            self.outlooks[jump].lower = self.state.rate(jump)?;
            return Ok(std::iter::once(Piece {
                rate: self.outlooks[jump].lower,
                until: f64::INFINITY,
            }));
        }
        if flowing && self.awaits_step() {
            // The step is the next change, and makes this jump stale again.
            return Ok(std::iter::once(Piece { rate: 0.0, until: f64::INFINITY }));
        }
        self.seek_for(jump, now);
        let (step, Outlook { lower, window: length }) = (&self.step, &mut self.outlooks[jump]);
        let widen = |state: &mut State, from: f64, to: f64| {
            if flowing {
                state.widen_flows(jump, &step.path, step.share(from), step.share(to));
            }
        };
        let limit = if flowing { step.end } else { f64::INFINITY };
        let Window { bounds, until } = self.state.window(jump, now, limit, length, widen)?;
        *lower = bounds.low;
        Ok(std::iter::once(Piece { rate: bounds.high, until }))
    }

    #[inline]
    fn accept(
        &mut self,
        jump: usize,
        Candidate { time, bound }: Candidate,
        stream: &mut Stream,
    ) -> Result<bool> {
        let (low, channel) = (self.outlooks[jump].lower, &self.state.model.channels[jump]);
        if !channel.timed && !channel.flowing {
            return Ok(true);
        }
        // Below the lower bound the rate is not needed. One that was given is still spot-checked.
        let height = stream.uniform() * bound;
        if height < low && (channel.lower.is_none() || height > low / 8.0) {
            return Ok(true);
        }
        let low = if channel.lower.is_some() { low } else { 0.0 };
        self.seek_for(jump, time);
        let rate = self.state.rate(jump)?;
        self.state.check_bounds(
            jump,
            rate,
            Interval { low, high: bound + ROUNDING * self.state.model.tolerances.1 },
        )?;
        if height >= rate && bound * resolution(time) > 1e-2 {
            let needed_by = format!(
                "a bound of {bound:.3e} on the rate of {}",
                self.state.model.channels[jump].name
            );
            return Err(Error::Resolution {
                time: self.state.time(),
                resolution: resolution(time),
                needed_by,
            });
        }
        Ok(height < rate)
    }

    #[inline]
    fn fire(
        &mut self,
        jump: usize,
        time: f64,
        _: i64,
        affected: &mut Affected,
        stream: &mut Stream,
    ) -> Result<Fired> {
        self.seek(time);
        let mark = self.state.fire(jump, stream)?;
        let channel = &self.state.model.channels[jump];
        // The method renews the jump itself, and a change of course renews all that ride on it.
        let renewed = |&&other: &&u32| {
            other as usize == jump
                || channel.deflects && self.state.model.channels[other as usize].flowing
        };
        affected.stale.extend(
            channel.dependents.iter().filter(|other| !renewed(other)).map(|&other| other as usize),
        );
        self.follow_up(time, channel.deflects, affected);
        Ok(Fired { parent: None, mark })
    }

    #[inline]
    fn next_change(&self) -> f64 {
        if self.stepped {
            self.step.end.min(self.state.next_corner)
        } else {
            self.state.next_corner
        }
    }

    fn change(&mut self, affected: &mut Affected, stream: &mut Stream) -> Result<()> {
        let time = self.next_change();
        self.seek(time);
        if time == self.state.next_corner {
            self.state.turn_corner(stream)?;
            self.follow_up(time, false, affected);
        } else {
            if self.state.model.has_drifting_rules() {
                self.state.settle(stream)?;
                self.follow_up(time, false, affected);
            }
            self.take_step()?;
            affected.stale.extend(&self.riding);
        }
        Ok(())
    }

    fn observe(&mut self, time: f64, values: &mut Vec<f64>) {
        self.seek(time);
        self.state.observe(values);
    }

    fn save(&self, writer: &mut Writer) {
        self.state.save(writer);
        writer.put(
            &BOUNDS,
            self.outlooks.iter().enumerate().map(|(jump, o)| row![jump, o.lower, o.window]),
        );
        if self.stepped {
            writer.put(&STEP, [row![self.step.start, self.step.end, self.step.length]]);
            self.step.path.save(writer);
            self.solver.save(writer);
        }
    }

    fn load(&mut self, reader: &mut Reader, now: f64) -> Result<()> {
        self.state.load(reader, now)?;
        for [jump, lower, window] in reader.rows(&BOUNDS)? {
            let jump = jump.index(self.outlooks.len())?;
            self.outlooks[jump] = Outlook { lower: lower.float()?, window: window.float()? };
        }
        if self.stepped {
            let ([start, end, length], path) =
                (reader.only(&STEP)?, Path::load(reader, self.state.n_flows())?);
            self.step = Step {
                path,
                start: start.float()?,
                end: end.time_from(now)?,
                length: length.float()?,
            };
            self.solver = Solver::load(reader)?;
        }
        Ok(())
    }
}
