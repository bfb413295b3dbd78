//! One replicate of a run: burn-in, the event limit and recording, for every method alike.

use super::crowd::Crowd;
use super::plan::Plan;
use super::runaway::Runaway;
use crate::engine::{Engine, Goal, Work};
use crate::support::error::{Error, Result};
use crate::support::events::{Events, NO_PARENT};
use crate::support::state::{Reader, Table, Writer, row};

const PROGRESS: Table<8> = Table(
    "progress",
    ["time", "last_event", "next_id", "burned", "count", "cut_short", "candidates", "updates"],
);
const WAITING: Table<5> = Table("waiting", ["id", "time", "node", "parent", "mark"]);
const PROBED: Table<1> = Table("probed", ["value"]);

#[derive(Default)]
pub(super) struct Replicate {
    /// Made on first use and dropped at the end, so that few of a million exist at once.
    engine: Option<Box<dyn Engine>>,
    /// No event is missing up to this elapsed time.
    pub reached: f64,
    /// Whether the engine met its last goal, so that it is not in the middle of anything.
    at_rest: bool,
    last_event: f64,
    /// The events of the burn-in, by which all ids are lowered.
    burned: u64,
    /// The events since the start, recorded or not.
    pub count: u64,
    /// Whether `max_events` has ended this replicate. Then `reached` is its last event.
    pub cut_short: bool,
    /// The work of engines that no longer exist.
    earlier_work: Work,
    runaway: Runaway,
    crowd: Crowd,
    /// Those not yet taken, in the caller's time.
    pub events: Events,
    /// The state at each of the samples that have been reached, and how many those are.
    pub values: Vec<f64>,
    pub sampled: usize,
    /// All that the probes have noted.
    pub probed: Vec<f64>,
    /// The elapsed time of the next sample, if there is one.
    next_sample: Option<f64>,
}

impl Replicate {
    pub fn new(plan: &Plan) -> Self {
        let next_sample = plan.options.samples.first().map(|&time| plan.clock.elapsed(time));
        Self { next_sample, ..Self::default() }
    }

    pub fn work(&self) -> Work {
        let mut work = self.earlier_work;
        work += self.engine.as_ref().map(|engine| engine.work()).unwrap_or_default();
        work
    }

    /// Roughly the memory that its engine holds.
    pub fn bytes(&self) -> usize {
        self.engine.as_ref().map_or(0, |engine| engine.bytes())
    }

    pub fn has_reached(&self, until: f64) -> bool {
        self.cut_short || self.reached >= until && self.next_sample.is_none_or(|next| next > until)
    }

    /// Does a few milliseconds of work towards the elapsed time `until`, in a run that stops at `end`.
    pub fn advance(&mut self, plan: &Plan, number: usize, until: f64, end: f64) -> Result<()> {
        let options = &plan.options;
        let start = plan.clock.elapsed(options.start);
        let burning = self.reached < start;
        let earlier = self.burned + self.count;
        let (limit, count) = match burning {
            true => (options.max_events.filter(|_| options.limit_burn_in), &mut self.burned),
            false => (options.max_events, &mut self.count),
        };
        let allowed = limit.map(|limit| limit.saturating_sub(*count));
        // One more than is allowed tells a run that was cut short from one that just fitted.
        let wanted = allowed.map(|allowed| allowed.saturating_add(1));
        let stop = if burning { start } else { self.next_sample.unwrap_or(until) };
        let goal = Goal { until: stop.min(until), wanted, end, pace: plan.subject.pace };

        let engine = match &mut self.engine {
            Some(engine) => engine,
            empty => empty.insert(plan.engine(number)?),
        };
        let first = self.events.len();
        let mut outcome = engine.advance(goal, &mut self.events);
        self.at_rest = matches!(outcome, Ok(time) if time == goal.until);
        self.reached = self.reached.max(*outcome.as_ref().unwrap_or(&engine.complete()));
        if limit.is_none() && outcome.is_ok() {
            outcome =
                self.runaway.watch(plan, earlier, &self.events.time[first..], until).and(outcome);
        }
        let Events { time, node, .. } = &self.events;
        if (limit.is_none() || options.outlast_explosions)
            && let Some((row, error)) = self.crowd.watch(plan, &time[first..], &node[first..])
        {
            // Where a path stops must not depend on how much work this call got through.
            if options.outlast_explosions {
                self.reached = time[first + row];
                self.events.truncate(first + row + 1);
            }
            outcome = Err(error);
        }
        if let Some(allowed) =
            allowed.filter(|&allowed| (self.events.len() - first) as u64 > allowed)
        {
            let kept = first + allowed as usize;
            self.reached = if kept > first { self.events.time[kept - 1] } else { self.last_event };
            self.events.truncate(kept);
            self.cut_short = true;
        }
        self.cut_short |=
            options.outlast_explosions && matches!(outcome, Err(Error::Explosion { .. }));
        if self.at_rest && !self.cut_short && self.next_sample == Some(goal.until) {
            engine.observe(goal.until, &mut self.values);
            self.sampled += 1;
            self.next_sample =
                options.samples.get(self.sampled).map(|&time| plan.clock.elapsed(time));
        }
        engine.take_probed(self.reached, &mut self.probed);
        self.last_event = self.events.time[first..].last().copied().unwrap_or(self.last_event);
        *count += (self.events.len() - first) as u64;
        if burning {
            self.events.truncate(first);
        }
        self.publish(plan, first);

        if self.has_reached(end) {
            self.earlier_work = self.work();
            self.engine = None;
        } else if let Some(engine) =
            self.engine.as_mut().filter(|_| self.reached >= until && options.replicates > 1)
        {
            engine.rest();
        }
        if self.cut_short { Ok(()) } else { outcome.map(drop) }
    }

    /// Writes the state, having first finished whatever happens at the present moment.
    pub fn save(&mut self, plan: &Plan, writer: &mut Writer) -> Result<()> {
        let now = if self.reached == 0.0 { 0.0 } else { self.reached.next_up() };
        while !self.at_rest && !self.cut_short {
            self.advance(plan, writer.replicate, now, f64::INFINITY)?;
        }
        let (work, next_id) =
            (self.work(), self.engine.as_ref().map_or(0, |engine| engine.next_id()));
        let cut_short = u64::from(self.cut_short);
        let progress = row![
            self.reached,
            self.last_event,
            next_id,
            self.burned,
            self.count,
            cut_short,
            work.candidates,
            work.updates
        ];
        writer.put(&PROGRESS, [progress]);
        let Events { id, time, node, parent, mark } = &self.events;
        let waiting = |row: usize| {
            let parent = *parent.get(row).unwrap_or(&NO_PARENT);
            row![id[row], time[row], node[row], parent, *mark.get(row).unwrap_or(&0.0)]
        };
        writer.put(&WAITING, (0..id.len()).map(waiting));
        writer.put(&PROBED, self.probed.iter().map(|&value| row![value]));
        self.engine.iter().for_each(|engine| engine.save(writer));
        Ok(())
    }

    pub fn load(plan: &Plan, reader: &mut Reader) -> Result<Self> {
        let [time, last_event, next_id, burned, count, cut_short, candidates, updates] =
            reader.only(&PROGRESS)?;
        let mut replicate = Self {
            reached: time.time_from(0.0)?,
            last_event: last_event.float()?,
            burned: burned.unsigned()?,
            count: count.unsigned()?,
            cut_short: cut_short.index(2)? == 1,
            earlier_work: Work { candidates: candidates.unsigned()?, updates: updates.unsigned()? },
            at_rest: true,
            probed: reader.rows(&PROBED)?.map(|[value]| value.float()).collect::<Result<_>>()?,
            ..Self::default()
        };
        for [id, time, node, parent, mark] in reader.rows(&WAITING)? {
            let (node, parent) = (node.index(plan.subject.n_nodes as usize)?, parent.integer()?);
            replicate.events.push(
                id.integer()?,
                time.float()?,
                node,
                plan.options.ancestry.then_some(parent),
                plan.subject.marked.then_some(mark.mark()?),
            );
        }
        if !replicate.cut_short {
            let engine = replicate.engine.insert(plan.engine(reader.replicate)?);
            engine.load(reader, replicate.reached, next_id.integer()?)?;
        }
        Ok(replicate)
    }

    /// Puts the rows from `first` on into the caller's terms.
    fn publish(&mut self, plan: &Plan, first: usize) {
        match &plan.options.record {
            Some(record) if record.count() == 0 => self.events.truncate(first),
            Some(record) => self.events.retain_from(first, |node| record.contains(node)),
            None => {}
        }
        if plan.clock.origin != 0.0 {
            self.events.time[first..].iter_mut().for_each(|time| *time = plan.clock.time(*time));
        }
        if self.burned > 0 {
            let parents =
                self.events.parent.iter_mut().skip(first).filter(|parent| **parent != NO_PARENT);
            self.events.id[first..]
                .iter_mut()
                .chain(parents)
                .for_each(|id| *id -= self.burned as i64);
        }
    }
}
