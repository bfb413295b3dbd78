//! Intensities and their integrals, at given times and at the events themselves.

use std::ops::Range;

use super::quadrature::{Integrator, PANELS, adapt};
use super::scorer::{Scorer, Tools};
use super::sharing::{Poll, Watch};
use super::stretch::{Input, Stretch};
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

    /// The integral of the intensity over the windows so far: by node, then by trial, then by time.
    ///
    /// `times` must be in order, from the start to the end.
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
                    rows.extend_from_slice(stretch.scored);
                    let times = stretch.scored.iter().map(|&event| stretch.time(event));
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

    /// The log-likelihood of a nonlinear model, by window.
    pub fn by_window(&self, poll: Poll) -> Result<Vec<f64>> {
        let (windows, link) = (&self.data.windows, self.model.response.link);
        let batches = self.share_out(&(0..self.model.n_nodes).into(), poll, |nodes, tools| {
            let mut sums = vec![0.0; windows.all.len()];
            for node in nodes {
                self.for_each_stretch(node, |stretch| {
                    let mut input = Input::new(stretch, &mut tools.filters);
                    for &event in stretch.scored {
                        let time = stretch.time(event);
                        let Some(window) = windows.holding(stretch.trial, time) else { continue };
                        sums[window] += match stretch.is_dead_at(event) {
                            true => f64::NEG_INFINITY,
                            false => link.logarithm(input.at(time)?, 0.0).0,
                        };
                    }
                    let mut integrator = Integrator::new(Input::new(stretch, &mut tools.filters))?;
                    for (window, part, _) in windows.parts(stretch.trial, stretch.span()) {
                        integrator.advance(part.end, tools.watch, &mut |_, weight, input| {
                            sums[window] -= weight * link.apply(input)
                        })?;
                    }
                    Ok(())
                })?;
            }
            Ok(sums)
        })?;
        let sum = |window: usize| batches.iter().map(|sums| sums[window]).sum();
        Ok((0..windows.all.len()).map(sum).collect())
    }

    /// The integral over `times` of a drive or covariate of a linear model.
    pub(super) fn term_mass(
        &self,
        term: usize,
        Range { start: mut from, end: to }: Range<f64>,
        watch: &mut Watch,
    ) -> Result<f64> {
        let timeline = &self.terms[term].1;
        if !timeline.is_function() {
            return Ok(timeline.mass(to) - timeline.mass(from));
        }
        let rate = |time| self.term_at(term, time);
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
    let (scorer, window) = (stretch.scorer, stretch.span());
    let (mut input, mut total) = (Input::new(stretch, filters), 0.0);
    let stops = times.map(|time| (time, true)).chain([(window.end, false)]);
    if scorer.model.is_linear() {
        // The mass of the inputs from events is `before` at the time `now`.
        let (mut now, mut before) = (f64::NEG_INFINITY, 0.0);
        for (time, wanted) in stops {
            watch.tick()?;
            for (_, part, share) in scorer.data.windows.parts(stretch.trial, now..time) {
                before = if part.start > now { input.mass(part.start) } else { before };
                let after = input.mass(part.end);
                let mut mass = scorer.model.baseline.of(stretch.node) * (part.end - part.start);
                for &(term, weight) in &stretch.terms {
                    mass += weight * scorer.term_mass(term, part.clone(), watch)?;
                }
                // Rounding must not make it fall.
                total += share * (mass + (after - before)).max(0.0);
                (now, before) = (part.end, after);
            }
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
