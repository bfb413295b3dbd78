//! The integral of a nonlinear intensity, by adaptive quadrature between its corners.

use std::ops::Range;

use super::sharing::Watch;
use super::stretch::Input;
use crate::hawkes::Link;
use crate::kernel::Shape;
use crate::rate::Position;
use crate::support::clock::resolution;
use crate::support::error::Result;
use crate::support::memory::reserve;

/// The points of the 7-point Kronrod rule on [-1, 1], with its weights and the 3-point Gauss rule's.
const RULE: [(f64, f64, f64); 7] = [
    (-0.960_491_268_708_020_3, 0.104_656_226_026_467_27, 0.0),
    (-0.774_596_669_241_483_4, 0.268_488_089_868_333_44, 5.0 / 9.0),
    (-0.434_243_749_346_802_56, 0.401_397_414_775_962_2, 0.0),
    (0.0, 0.450_916_538_658_474_14, 8.0 / 9.0),
    (0.434_243_749_346_802_56, 0.401_397_414_775_962_2, 0.0),
    (0.774_596_669_241_483_4, 0.268_488_089_868_333_44, 5.0 / 9.0),
    (0.960_491_268_708_020_3, 0.104_656_226_026_467_27, 0.0),
];

/// On the error of the Gauss rule. That of the Kronrod rule is far smaller where all is smooth.
const RELATIVE: f64 = 1e-7;
const ABSOLUTE: f64 = 1e-11;

/// A caller's function is looked at on at least this many panels of the window.
pub(super) const PANELS: f64 = 512.0;

/// Gives `sink` the time, weight and input of each point of a rule for `link(input)`, in order.
pub(super) fn adapt(
    input: &impl Fn(f64) -> Result<f64>,
    link: Link,
    Range { start, end }: Range<f64>,
    watch: &mut Watch,
    sink: &mut impl FnMut(f64, f64, f64),
) -> Result<()> {
    watch.tick()?;
    let (middle, half) = (start.midpoint(end), (end - start) / 2.0);
    let mut points = [(0.0, 0.0); 7];
    let (mut integral, mut error, mut highest) = (0.0, 0.0, 0.0f64);
    for (point, (place, kronrod, gauss)) in points.iter_mut().zip(RULE) {
        *point = (middle + half * place, input(middle + half * place)?);
        let intensity = link.apply(point.1);
        integral += half * kronrod * intensity;
        error += half * (kronrod - gauss) * intensity;
        highest = highest.max(intensity);
    }
    let tolerance = RELATIVE * integral + ABSOLUTE + 4.0 * highest * resolution(end);
    let mut cut = (error.abs() > tolerance).then_some(middle);
    if link == Link::Relu {
        cut = crossing(input, start..end, points)?.or(cut);
    }
    if let Some(cut) = cut.filter(|_| half > 64.0 * resolution(end) && half > 1e-250) {
        adapt(input, link, start..cut, watch, sink)?;
        return adapt(input, link, cut..end, watch, sink);
    }
    points.iter().zip(RULE).for_each(|(&(time, input), rule)| sink(time, half * rule.1, input));
    Ok(())
}

/// A time at which `input` changes sign, if `points` or the ends of their `panel` show one.
fn crossing(
    input: &impl Fn(f64) -> Result<f64>,
    panel: Range<f64>,
    points: [(f64, f64); 7],
) -> Result<Option<f64>> {
    let margin = (1e-6 * (panel.end - panel.start)).max(16.0 * resolution(panel.end));
    let (first, last) = (panel.start + margin, panel.end - margin);
    if first >= points[0].0 {
        return Ok(None);
    }
    let mut low = (first, input(first)?);
    for mut high in points.into_iter().chain([(last, input(last)?)]) {
        if low.1 * high.1 >= 0.0 {
            low = if high.1 == 0.0 { low } else { high };
            continue;
        }
        // The Illinois method, in which `high` is the latest point.
        for _ in 0..60 {
            let time = high.0 - high.1 * (high.0 - low.0) / (high.1 - low.1);
            if !(first..=last).contains(&time) || (time - high.0).abs() < 1e-3 * margin {
                break;
            }
            let value = input(time)?;
            low = if value * high.1 < 0.0 { high } else { (low.0, low.1 / 2.0) };
            high = (time, value);
        }
        return Ok(Some(high.0));
    }
    Ok(None)
}

/// Works along the scored part of a stretch.
pub(super) struct Integrator<'s, 'f> {
    input: Input<'s, 'f>,
    /// The corners still to come, the latest first.
    corners: Vec<f64>,
    now: f64,
    /// The node's own events up to now.
    fired: usize,
    /// The length of the first panel after a corner, and of any. Infinite if nothing varies.
    first_panel: f64,
    longest_panel: f64,
}

impl<'s, 'f> Integrator<'s, 'f> {
    pub fn new(input: Input<'s, 'f>) -> Result<Self> {
        let (stretch, mut corners) = (input.stretch, Vec::new());
        let (scorer, window) = (stretch.scorer, stretch.span());
        let mut add = |time: f64| {
            reserve(&mut corners, 1, "the corners of an intensity")?;
            corners.extend((window.start < time && time < window.end).then_some(time));
            Ok::<_, crate::Error>(())
        };
        let (mut first_panel, mut longest_panel) = (f64::INFINITY, f64::INFINITY);
        for (feed, coupling) in stretch.feeds.iter().zip(&scorer.model.couplings) {
            for lag in coupling.kernel.corners() {
                feed.arrivals
                    .iter()
                    .try_for_each(|a| add(stretch.time(a.event) + feed.delay + lag))?;
            }
            first_panel = first_panel.min(match coupling.kernel.shape() {
                _ if feed.arrivals.is_empty() => f64::INFINITY,
                Shape::Histogram(_) => f64::INFINITY,
                Shape::Exponential { rate } => 1.0 / rate,
                Shape::Curve(curve) => curve.spread(),
            });
        }
        let refractory = scorer.model.response.refractory;
        for position in (0..=stretch.events.len()).filter(|_| refractory > 0.0) {
            add(stretch.fired_before(position))?;
            add(stretch.fired_before(position) + refractory)?;
        }
        for timeline in stretch.terms.iter().map(|&(term, _)| &scorer.terms[term].1) {
            let ends =
                (timeline.position(window.start).0..).map(|k| timeline.segment(Position(k)).end);
            ends.take_while(|&end| end < window.end).try_for_each(&mut add)?;
            if timeline.is_function() {
                longest_panel = scorer.data.end / PANELS;
            }
            if !timeline.is_stepped() {
                first_panel = first_panel.min(f64::MAX);
            }
        }
        corners.sort_by(|a, b| b.total_cmp(a));
        Ok(Self { input, corners, now: window.start, fired: 0, first_panel, longest_panel })
    }

    /// Moves on to `time`. It gives `sink` the points of a rule for the integral over the windows
    /// up to there.
    pub fn advance(
        &mut self,
        time: f64,
        watch: &mut Watch,
        sink: &mut impl FnMut(f64, f64, f64),
    ) -> Result<()> {
        let stretch = self.input.stretch;
        for (_, part, share) in stretch.scorer.data.windows.parts(stretch.trial, self.now..time) {
            while self.corners.pop_if(|corner| *corner <= part.start).is_some() {}
            self.now = part.start;
            self.cover(part.end, watch, &mut |time, weight, input| {
                sink(time, share * weight, input)
            })?;
        }
        Ok(())
    }

    fn cover(
        &mut self,
        time: f64,
        watch: &mut Watch,
        sink: &mut impl FnMut(f64, f64, f64),
    ) -> Result<()> {
        let stretch = self.input.stretch;
        let response = stretch.scorer.model.response;
        while self.now < time {
            let end = self.corners.pop_if(|corner| *corner <= time).unwrap_or(time);
            let mut start = std::mem::replace(&mut self.now, end);
            let later = &stretch.events[self.fired..];
            self.fired += later.iter().take_while(|&&event| stretch.time(event) <= start).count();
            if end == start || start < stretch.fired_before(self.fired) + response.refractory {
                continue;
            }
            self.input.seek(start, start.next_up(), 0.0);
            let stepped = self.input.stepped(start.midpoint(end));
            let input = |time| Ok(stepped + self.input.smooth(time)?);
            if self.first_panel == f64::INFINITY {
                watch.tick()?;
                sink(start.midpoint(end), end - start, input(start.midpoint(end))?);
                continue;
            }
            // Panels double, so that none can step over what follows a corner.
            let mut length = self.first_panel;
            while start < end {
                let stop = (start + length.min(self.longest_panel)).max(start.next_up()).min(end);
                adapt(&input, response.link, start..stop, watch, sink)?;
                (start, length) = (stop, 2.0 * length);
            }
        }
        Ok(())
    }
}
