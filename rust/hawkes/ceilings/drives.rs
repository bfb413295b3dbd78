//! The segment that each drive is in, and the corners at which that changes.

use std::collections::BinaryHeap;

use crate::hawkes::look_ahead::Outlook;
use crate::rate::{Position, Segment, Timeline};
use crate::scheduler::Due;

pub(super) struct Drives {
    segments: Vec<Segment>,
    /// The end of each drive's segment, with the position of the next.
    corners: BinaryHeap<Due<(usize, Position)>>,
}

impl Drives {
    pub fn at(timelines: &[Timeline], now: f64) -> Self {
        let mut drives = Self { segments: Vec::new(), corners: BinaryHeap::new() };
        for (drive, timeline) in timelines.iter().enumerate() {
            let position = timeline.position(now);
            drives.segments.push(timeline.segment(position));
            drives.schedule(drive, position, now);
        }
        drives
    }

    fn schedule(&mut self, drive: usize, position: Position, now: f64) {
        let (time, item) = (self.segments[drive].end.max(now), (drive, Position(position.0 + 1)));
        self.corners.push(Due { time, tie: drive as u64, item });
    }

    #[inline]
    pub fn next_corner(&self) -> f64 {
        self.corners.peek().map_or(f64::INFINITY, |corner| corner.time)
    }

    /// Passes a corner, if one is due at `now`. Returns its drive, and the most by which that rises
    /// before the next.
    pub fn turn(&mut self, timelines: &[Timeline], now: f64) -> Option<(usize, f64)> {
        let (drive, position) = self.corners.peek().filter(|corner| corner.time <= now)?.item;
        let new = timelines[drive].segment(position);
        let old = std::mem::replace(&mut self.segments[drive], new);
        self.corners.pop();
        self.schedule(drive, position, now);
        Some((drive, new.from.max(new.to) - old.to))
    }

    /// Adds `drive` to `outlook`, as far as its next corner.
    #[inline]
    pub fn add_outlook(&self, drive: usize, now: f64, outlook: &mut Outlook) {
        let segment = &self.segments[drive];
        let value = segment.value(now);
        outlook.value += value;
        outlook.room += (segment.to - value).max(0.0);
        outlook.slope += segment.slope().max(0.0);
    }
}
