//! Intensities and their integrals, at given times and at the events themselves.

use super::crew::{Poll, Watch};
use super::quadrature::{Integrator, PANELS, adapt};
use super::target::{Input, Scorer, Stretch, Tools};
use crate::hawkes::Link;
use crate::support::error::{Error, Must, Result};
use crate::support::nodes::Nodes;

impl Scorer<'_> {
    /// The left limit of the intensity: by node, then by trial, then by time.
    ///
    /// `times` must be in order, and none after the end.
    pub fn intensity(&self, nodes: &Nodes, times: &[f64], poll: Poll) -> Result<Vec<f64>> {
        self.at_times(
            nodes,
            times,
            poll,
            |stretch, times, tools, values| {
                let mut input = Input::new(stretch, &mut tools.filters);
                for &time in times {
                    tools.watch.tick()?;
                    let earlier =
                        stretch.events.partition_point(|&event| stretch.time(event) < time);
                    let dead = stretch.is_dead(time, stretch.fired_before(earlier));
                    values.push(if dead {
                        0.0
                    } else {
                        self.model.response.link.apply(input.at(time)?)
                    });
                }
                Ok(0.0)
            },
            false,
        )
    }

    /// The integral of the intensity from the start: by node, then by trial, then by time.
    ///
    /// `times` must be in order, and within the window.
    pub fn compensator(&self, nodes: &Nodes, times: &[f64], poll: Poll) -> Result<Vec<f64>> {
        let work = |stretch: &Stretch, times: &[f64], tools: &mut Tools, values: &mut Vec<f64>| {
            compensate(stretch, times.iter().copied(), tools, |value| values.push(value))
        };
        self.at_times(nodes, times, poll, work, true)
    }

    /// Lets `work` append the values at the `times` within each stretch. What it returns is added
    /// to those of the later stretches of the trial.
    fn at_times(
        &self,
        nodes: &Nodes,
        times: &[f64],
        poll: Poll,
        work: impl Fn(&Stretch, &[f64], &mut Tools, &mut Vec<f64>) -> Result<f64> + Sync,
        from_start: bool,
    ) -> Result<Vec<f64>> {
        Must::Finite.check_all("times", times)?;
        let times = Vec::from_iter(times.iter().map(|&time| self.data.clock.elapsed(time)));
        let allowed = if from_start { 0.0 } else { f64::MIN }..=self.data.end;
        if !times.is_sorted() || !times.iter().all(|time| allowed.contains(time)) {
            return Err(Error::invalid("times", "in order and within the window", "others"));
        }
        let batches = self.share_out(nodes, poll, |batch, tools| {
            let (mut values, mut before) = (Vec::new(), 0.0);
            for node in batch.map(|position| nodes.get(position as u64) as usize) {
                self.for_each_stretch(node, |stretch| {
                    let [first, stop] = [stretch.after, stretch.through]
                        .map(|edge| times.partition_point(|&time| time <= edge));
                    let known = values.len();
                    let added = work(stretch, &times[first..stop], tools, &mut values)?;
                    values[known..].iter_mut().for_each(|value| *value += before);
                    before = if stretch.through.is_finite() { before + added } else { 0.0 };
                    Ok(())
                })?;
            }
            Ok(values)
        })?;
        Ok(batches.concat())
    }

    /// The compensator of its own node at each event of `nodes`, or NaN if it is not scored; and
    /// that at the end, by node and then by trial.
    pub fn rescale(&self, nodes: &Nodes, poll: Poll) -> Result<(Vec<f64>, Vec<f64>)> {
        let batches = self.share_out(nodes, poll, |batch, tools| {
            let (mut rows, mut values, mut totals, mut before) =
                (Vec::new(), Vec::new(), Vec::new(), 0.0);
            for node in batch.map(|position| nodes.get(position as u64) as usize) {
                self.for_each_stretch(node, |stretch| {
                    let scored = &stretch.events[stretch.scored()];
                    rows.extend_from_slice(scored);
                    let times = scored.iter().map(|&event| stretch.time(event));
                    before +=
                        compensate(stretch, times, tools, |value| values.push(before + value))?;
                    totals.extend(
                        (!stretch.through.is_finite()).then(|| std::mem::take(&mut before)),
                    );
                    Ok(())
                })?;
            }
            Ok((rows, values, totals))
        })?;
        let (mut rescaled, mut all_totals) = (vec![f64::NAN; self.data.time.len()], Vec::new());
        for (rows, values, totals) in batches {
            rows.iter().zip(values).for_each(|(&row, value)| rescaled[row as usize] = value);
            all_totals.extend(totals);
        }
        Ok((rescaled, all_totals))
    }

    /// The integral of a linear model's drive from `from` to `to`.
    pub(super) fn drive_mass(
        &self,
        drive: usize,
        mut from: f64,
        to: f64,
        watch: &mut Watch,
    ) -> Result<f64> {
        let timeline = &self.timelines[drive];
        if !timeline.is_function() {
            return Ok(timeline.mass(to) - timeline.mass(from));
        }
        let rate = |time| self.model.drives[drive].rate.value(self.data.clock.time(time));
        let mut mass = 0.0;
        while from < to {
            let stop = (from + self.data.end / PANELS).max(from.next_up()).min(to);
            adapt(&rate, Link::Linear, from..stop, watch, &mut |_, weight, rate| {
                mass += weight * rate
            })?;
            from = stop;
        }
        Ok(mass)
    }
}

/// Gives `sink` the integral over the scored part of `stretch` up to each of `times`, and returns
/// that over all of it.
fn compensate(
    stretch: &Stretch,
    times: impl Iterator<Item = f64>,
    Tools { filters, watch }: &mut Tools,
    mut sink: impl FnMut(f64),
) -> Result<f64> {
    let (scorer, window) = (stretch.scorer, stretch.window());
    let (mut input, mut total) = (Input::new(stretch, filters), 0.0);
    let stops = times.map(|time| (time, true)).chain([(window.end, false)]);
    if scorer.model.is_linear() {
        let (mut now, mut driven, before) = (0.0, 0.0, input.mass(0.0));
        for (time, wanted) in stops {
            watch.tick()?;
            for &drive in &stretch.drives {
                driven += scorer.drive_mass(drive, now, time, watch)?;
            }
            let steady = scorer.model.baseline.of(stretch.node) * time;
            // Rounding must not make it fall.
            (now, total) = (time, (steady + driven + (input.mass(time) - before)).max(total));
            wanted.then(|| sink(total));
        }
    } else {
        let (mut integrator, link) = (Integrator::new(input)?, scorer.model.response.link);
        for (time, wanted) in stops {
            integrator.advance(time, watch, &mut |_, weight, input| {
                total += weight * link.apply(input)
            })?;
            wanted.then(|| sink(total));
        }
    }
    Ok(total)
}
