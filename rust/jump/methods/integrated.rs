//! The inverse and CHV methods: the next jump is where the integral of the total rate passes an
//! exponential draw. They need no bounds, and are exact to the tolerances of the ODE solver.
//!
//! The inverse method adds that integral to the flows, and finds the root on the step that holds
//! it. CHV (Veltz, 2015) takes the integral as the independent variable and adds the time, so the
//! jump is at the end of a step. A jump that does nothing keeps its total rate above 0.

use crate::engine::{Engine, Goal, Pacer, Work};
use crate::jump::{Form, Interval, Path, Solver, State, Stride};
use crate::support::clock::resolution;
use crate::support::error::{Error, Result};
use crate::support::events::Events;
use crate::support::random::Stream;
use crate::support::state::{Reader, Table, Writer, row};

const LEG: Table<9> =
    Table("leg", ["start", "end", "length", "share", "mass", "idle", "reach", "fires", "key"]);

/// The part of a step that comes before the next jump or corner. The last component of its path is
/// the integral, or for CHV the time since the start.
#[derive(Default)]
struct Leg {
    path: Path,
    start: f64,
    end: f64,
    /// That of the whole step in its independent variable, and the share that the leg takes.
    length: f64,
    share: f64,
    /// The rate of the jump that does nothing.
    idle: f64,
    fires: bool,
}

pub(super) struct Integrated {
    chv: bool,
    calls_back: bool,
    state: State,
    solver: Solver,
    stream: Stream,
    leg: Leg,
    /// What is left of the exponential draw after the leg.
    mass: f64,
    /// About how much time the next leg may cover.
    reach: f64,
    next_id: i64,
    work: Work,
}

impl Integrated {
    pub fn new(state: State, key: u64, chv: bool) -> Self {
        let mut stream = Stream(key);
        let (solver, leg, mass) = (Solver::default(), Leg::default(), stream.exponential());
        Self {
            chv,
            calls_back: state.model.calls_back(),
            state,
            solver,
            stream,
            leg,
            mass,
            reach: 1e-3,
            next_id: 0,
            work: Work::default(),
        }
    }

    fn rates(&mut self) -> Result<Vec<f64>> {
        (0..self.state.model.n_jumps()).map(|jump| self.state.rate(jump)).collect()
    }

    fn seek(&mut self, time: f64) {
        let Leg { path, start, end, length, share, .. } = &self.leg;
        let share = match self.chv {
            _ if path.is_empty() => return self.state.set_time(time),
            _ if time >= *end => *share,
            true => path.solve(self.state.n_flows(), time - start, *share),
            false => (time - start) / length,
        };
        self.state.set_flows(time, |flow| path.at(flow, share));
    }

    /// Takes a step from the end of the last leg, where the state is.
    fn plan(&mut self, goal: Goal) -> Result<()> {
        let (now, chv, extra) = (self.leg.end, self.chv, self.state.n_flows());
        self.state.set_time(now);
        let (total, steady) = match self.state.total_rates() {
            // A rate may be infinite at the very start, as that of a Weibull law is.
            Err(Error::Explosion { .. }) if now == 0.0 && self.state.model.varying().is_some() => {
                (0.0, self.state.steady_rate()?)
            }
            rates => rates?,
        };
        let Self { state, solver, leg, .. } = self;
        let Interval { low: shortest, high: longest } = state.step_lengths(now);
        let room = state.rate_step(now, longest.min(self.reach))?;
        let mut limit = if room >= state.next_corner - now {
            state.next_corner
        } else {
            (now + room).max(now.next_up())
        };
        // The caller's functions are never asked about a time after the end.
        let last = if self.calls_back { goal.end } else { f64::INFINITY };

        let idle = if chv { 0.1 * total + 0.1 / room } else { 0.0 };
        let form = match chv {
            true => Form::Chv { steady: steady + idle, last, total: total + idle },
            false => Form::Inverse { steady, last },
        };
        let lengths = match chv {
            true => Interval {
                low: (shortest * idle).min(1e-12),
                high: self.mass.min(2.0 * room * (total + idle)),
            },
            false => Interval { low: shortest.min(1e-3 / total), high: limit - now },
        };
        let Stride { length, cut } = state.stride(solver, &mut leg.path, now, form, lengths)?;

        limit = limit.min(cut);
        let (path, whole) = (&leg.path, if chv { leg.path.at(extra, 1.0) } else { length });
        let cut = whole >= limit - now;
        let mut share = match chv {
            _ if !cut => 1.0,
            true => path.solve(extra, limit - now, 1.0),
            false => (limit - now) / length,
        };
        let used = if chv { share * length } else { path.at(extra, share).max(0.0) };
        let (fires, mut end) = (used >= self.mass, if cut { limit } else { now + whole.max(0.0) });
        if fires && !chv {
            share = path.solve(extra, self.mass, share);
            end = end.min(now + share * length);
        }
        (self.mass, self.reach) =
            (self.mass - used, (32.0 * whole).max(room / 2.0).clamp(1e3 * resolution(now), 1e300));
        *leg = Leg {
            path: std::mem::take(&mut leg.path),
            start: now,
            end: end.max(f64::MIN_POSITIVE),
            length,
            share,
            idle,
            fires,
        };
        self.work.updates += 1;
        Ok(())
    }

    /// Picks a jump at the end of the leg, and makes it.
    fn fire(&mut self, events: &mut Events) -> Result<()> {
        let (rates, mut stream) = (self.rates()?, self.stream.clone());
        let mut rest = stream.uniform() * (rates.iter().sum::<f64>() + self.leg.idle);
        let picked = rates.iter().position(|rate| {
            rest -= rate;
            rest < 0.0
        });
        if let Some(jump) = picked {
            let mark = self.state.fire(jump, &mut stream)?;
            events.push(self.next_id, self.leg.end, jump, None, mark);
            self.next_id += 1;
        }
        (self.mass, self.stream, self.leg.fires) = (stream.exponential(), stream, false);
        self.work.candidates += 1;
        Ok(())
    }
}

impl Engine for Integrated {
    fn advance(&mut self, goal: Goal, events: &mut Events) -> Result<f64> {
        let mut pacer = Pacer::new(goal, events, 4);
        while pacer.allows(events) {
            if self.leg.end > goal.until {
                return Ok(goal.until);
            }
            self.seek(self.leg.end);
            if self.leg.fires {
                self.fire(events)?;
            }
            self.leg.path.clear();
            while self.leg.end == self.state.next_corner {
                self.state.turn_corner(&mut self.stream)?;
            }
            if self.state.model.has_drifting_rules() {
                self.state.settle(&mut self.stream)?;
            }
            self.state.touched.clear();
            self.plan(goal)?;
        }
        Ok(self.complete())
    }

    fn complete(&self) -> f64 {
        if self.leg.path.is_empty() { self.leg.end } else { self.leg.start }.next_down()
    }

    fn bytes(&self) -> usize {
        self.state.bytes()
    }

    fn work(&self) -> Work {
        self.work
    }

    fn next_id(&self) -> i64 {
        self.next_id
    }

    fn observe(&mut self, time: f64, values: &mut Vec<f64>) {
        self.seek(time);
        self.state.observe(values);
    }

    fn save(&self, writer: &mut Writer) {
        let Leg { ref path, start, end, length, share, idle, fires } = self.leg;
        writer.put(
            &LEG,
            [row![
                start,
                end,
                length,
                share,
                self.mass,
                idle,
                self.reach,
                u64::from(fires),
                self.stream.0
            ]],
        );
        path.save(writer);
        self.solver.save(writer);
        self.state.save(writer);
    }

    fn load(&mut self, reader: &mut Reader, now: f64, next_id: i64) -> Result<()> {
        let [start, end, length, share, mass, idle, reach, fires, key] = reader.only(&LEG)?;
        self.leg = Leg {
            path: Path::load(reader, self.state.n_flows() + 1)?,
            start: start.float()?,
            end: end.time_from(now)?,
            length: length.float()?,
            share: share.rate()?,
            idle: idle.rate()?,
            fires: fires.index(2)? == 1,
        };
        (self.mass, self.reach, self.stream) =
            (mass.float()?, reach.float()?, Stream(key.unsigned()?));
        (self.solver, self.next_id) = (Solver::load(reader)?, next_id);
        self.state.load(reader, now)
    }
}
